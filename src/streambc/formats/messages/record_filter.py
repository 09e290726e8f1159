"""Applying the conditions of `where` to JSON records: to one that is parsed, or to many that are not."""

from collections.abc import Sequence
from enum import IntEnum

import msgspec

from streambc.display import quoted
from streambc.errors import InputError
from streambc.formats.messages.field_paths import VALUES, parents, spellings
from streambc.formats.messages.framing import is_text
from streambc.formats.where import Filter
from streambc.spelling import option

# The key of a message that was filtered before it was written, and so has none of the filter's columns.
FILTERED_MARK = "streambc_filtered"
STANDARD_KEYS = frozenset(
    ["streambc", FILTERED_MARK, "op", "source", "target", "vertex", "time", "weight", "key"]
)
_OF_CHANGE_EVENTS = ("before", "after", "database")
_decode_members = msgspec.json.Decoder(dict[str, msgspec.Raw]).decode

Members = dict[str, msgspec.Raw]


class Verdict(IntEnum):
    """What the values at the filter's paths say of a record."""

    HOLDS = 0
    FAILS = 1
    LACKS = 2  # it fails only for want of a value, so it passes if it is a removal or a vertex
    UNSURE = 3


class RecordFilter:
    """The filter of one stream of JSON records. `unseen` are the paths at which no record has had a value.

    If it `trusts_standard_form`, a message in that form passes where it lacks a path.
    """

    def __init__(self, where: Filter, trusts_standard_form: bool = False) -> None:
        self.where, self.trusts_standard_form = where, trusts_standard_form
        self.paths = tuple(condition.name for condition in where.conditions)
        self.unseen = set(self.paths)

    def keeps(self, cells: Sequence[str | None], may_lack: bool = False) -> bool:
        """As `Filter.keeps`, with a cell for each path."""
        if self.unseen:
            self.unseen -= {path for path, cell in zip(self.paths, cells, strict=True) if cell is not None}
        return self.where.keeps([cell or None for cell in cells], may_lack)

    def note_filtered_before(self) -> None:
        self.where.has_matched, self.unseen = True, set()

    def describe_unseen(self) -> str | None:
        if not self.unseen:
            return None
        return f"no record has a value at {quoted(min(self.unseen))}, which {option('where')} names"

    def sift(self, records: Sequence[bytes]) -> list[Verdict]:
        """Judge records by the filter's paths alone. One that fails need not be an update at all."""
        objects = _objects(records)
        if not is_text(records):
            objects = [each if is_text([text]) else None for each, text in zip(objects, records, strict=True)]
        key_sets = [each and tuple(each) for each in objects]
        by_keys = {keys: self._verdict_by_keys(keys or ()) for keys in set(key_sets)}
        readable = [each or {} for each in objects]
        rows = list(zip(key_sets, *(_column(readable, spellings(path)) for path in self.paths), strict=True))
        verdicts = {
            row: self._verdict(row[0], row[1:]) if (known := by_keys[row[0]]) is None else known
            for row in dict.fromkeys(rows)
        }
        return list(map(verdicts.__getitem__, rows))

    def _verdict_by_keys(self, keys: Sequence[str]) -> Verdict | None:
        if FILTERED_MARK in keys:
            self.note_filtered_before()
            return Verdict.HOLDS
        may_be_change = any(key in _OF_CHANGE_EVENTS or key.startswith("__") for key in keys)
        return Verdict.UNSURE if may_be_change or {"schema", "payload"}.issuperset(keys) else None

    def _verdict(self, keys: Sequence[str], values: Sequence[bytes | None]) -> Verdict:
        try:
            cells = list(map(_cell, values))
            if not self.keeps(cells, may_lack=True):
                return Verdict.FAILS
            if all(cells):
                return Verdict.HOLDS
            # The parser knows which keys hold the parts, and has a word to say of the standard form.
            lacks_a_part = any(
                path in VALUES and not cell for path, cell in zip(self.paths, cells, strict=True)
            )
            if lacks_a_part or (self.trusts_standard_form and STANDARD_KEYS.issuperset(keys)):
                return Verdict.UNSURE
            return Verdict.HOLDS if self.keeps(cells) else Verdict.LACKS
        except (InputError, ValueError):
            return Verdict.UNSURE


def _objects(texts: Sequence[bytes]) -> list[Members | None]:
    """The members of each text, or None for one that is no JSON object."""
    objects: list[Members | None] = []
    decoding = map(_decode_members, texts)
    while len(objects) < len(texts):
        try:
            objects.extend(decoding)  # which keeps those before a misfit, and goes on after it
        except (ValueError, RecursionError):
            objects.append(None)
    return objects


def _column(objects: Sequence[Members], paths: Sequence[str]) -> list[bytes | None]:
    """The JSON that each object has at the first of these paths that it has, or None."""
    found: list[bytes | None] = [None] * len(objects)
    for path in reversed(dict.fromkeys(paths)):
        for parent in parents(path):
            rows = [row for row, each in enumerate(objects) if parent in each]
            texts = [bytes(objects[row][parent]) for row in rows]
            below = _column([each or {} for each in _objects(texts)], [path[len(parent) + 1 :]])
            for row, text, value in zip(rows, texts, below, strict=True):
                found[row] = text if text.startswith(b"[") else value or found[row]
        pairs = zip(objects, found, strict=True)
        found = [bytes(each[path]) if path in each else other for each, other in pairs]
    return found


def _cell(value: bytes | None) -> str | None:
    if value is None or value == b"null":
        return None
    if value.startswith((b"{", b"[")):
        raise ValueError  # the parser can look inside
    return msgspec.json.decode(value, type=str) if value.startswith(b'"') else value.decode()
