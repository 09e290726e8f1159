"""The marks by which a state knows its inputs again. They are stored in its bookmarks.

An input is known by a digest of its updates, not of its bytes, so mending a bad line, compressing the file or
changing its line ends leaves it the same input.
"""

import hashlib
import os
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple, cast

import numpy as np

from streambc.errors import StateError
from streambc.formats.text.input_text import is_live
from streambc.graph.blocks import OPS, Block, Part, cut_at
from streambc.graph.updates import Update

VERSION = 3  # version 2 has no `read`, and version 1 no `times` and no `open_line` either
EXCLUDED = "excluded"  # the bookmark with the ranges of times that are left out of every input
_INPUTS_REMEMBERED = 100
_OPERATIONS = np.array([f"{op!s}\0" for op in OPS], object)


def input_name(path: str) -> str:
    return "-" if is_live(path) else os.path.realpath(path)


def text_digest(text: str) -> str:
    return hashlib.blake2b(text.encode(errors="surrogatepass"), digest_size=12).hexdigest()


class Prefix(NamedTuple):
    """The first `length` updates of an input. `times` is a digest of their times, if `digest` has none."""

    length: int
    digest: str
    times: str


class Fingerprint:
    """A running digest of updates. `trail` holds what it was after 1, 2, 4, 8, ... of them.

    Under a window the times are part of it. Otherwise they have their own, since not every run reads them.
    `noted` is its prefix after `note_at` updates.
    """

    def __init__(self, with_times: bool, note_at: int | None = None) -> None:
        self.count, self._with_times, self._note_at = 0, with_times, note_at
        self.trail: list[str] = []
        self.first_time: float | None = None
        self._hash, self._times = hashlib.blake2b(digest_size=12), hashlib.blake2b(digest_size=12)
        self.noted = self.prefix

    @property
    def prefix(self) -> Prefix:
        times = "" if self.first_time is None else self._times.hexdigest()
        return Prefix(self.count, self._hash.hexdigest(), times)

    def copy(self) -> "Fingerprint":
        other = copy(self)
        other.trail, other._hash, other._times = self.trail[:], self._hash.copy(), self._times.copy()
        return other

    def add(self, part: Part) -> Part:
        if isinstance(part, Block):
            stops = [1 << power for power in range(62)] + [self._note_at or 0]
            for piece in cut_at([part], *(stop - self.count for stop in stops)):
                self._add_block(cast(Block, piece))
        else:
            self._add_update(part)
        return part

    def _add_update(self, update: Update) -> None:
        op, source, target, when, weight, key = update
        ends = f"{'' if source is None else source}\0{target or ''}"
        self._hash.update(f"{op!s}\0{ends}\0{when if self._with_times else ''}\0".encode())
        if weight is not None:
            self._hash.update(f"{weight!r}\0".encode())
        if key is not None:
            self._hash.update(f"key {key}\0".encode())
        if when is not None and not self._with_times:
            self._times.update(f"{when}\0".encode())
            self.first_time = when if self.first_time is None else self.first_time
        self._count(1)

    def _add_block(self, block: Block) -> None:
        """The same bytes as for each of its rows."""
        block = block.compacted()
        labels = np.array([*(f"{label}\0" for label in block.labels), "\0"], object)
        columns = [_OPERATIONS[block.ops], labels[block.sources], labels[block.targets]]
        times = _texts(block.times, "None\0" if self._with_times else "")
        columns.append(times if self._with_times else np.array(["\0"], object).repeat(len(block)))
        if not np.isnan(block.weights).all():
            columns.append(_texts(block.weights, ""))
        if block.keys is not None:
            columns.append(np.array([f"key {key}\0" if key else "" for key in block.keys.tolist()], object))
        self._hash.update("".join(np.column_stack(columns).ravel().tolist()).encode())
        if not self._with_times and len(timed := np.flatnonzero(~np.isnan(block.times))):
            self._times.update("".join(times.tolist()).encode())
            self.first_time = block.times.item(timed[0]) if self.first_time is None else self.first_time
        self._count(len(block))

    def _count(self, updates: int) -> None:
        self.count += updates
        if self.count & (self.count - 1) == 0:
            self.trail.append(self._hash.hexdigest())
        if self.count == self._note_at:
            self.noted = self.prefix


def _texts(numbers: np.ndarray, for_none: str) -> np.ndarray:
    """Each number as Python writes it, with a NUL after it."""
    distinct, rows = np.unique(np.ascontiguousarray(numbers).view(np.int64), return_inverse=True)
    texts = [f"{number}\0" if number == number else for_none for number in distinct.view(np.float64).tolist()]
    return np.array(texts, object)[rows]


class OpenLine(NamedTuple):
    """A last line that had no line end when it was applied, and so may have been only half written.

    `length` and `digest` are those of its text, and `before` is the Prefix of the updates before it.
    `undo` has the updates that take it back, if any can.
    """

    number: int
    length: int
    digest: str
    before: list[Any]
    undo: list[Any] | None

    def has_grown_into(self, text: str) -> bool:
        return len(text) > self.length and text_digest(text[: self.length]) == self.digest


@dataclass(frozen=True)
class Mark:
    """A stored note of how far one input has been applied.

    The first `count` updates of the input have this digest and these `times`, and all but `pending` of them
    are applied. Those from `sorted_from` on go in time order. `position` is the state's own when the mark was
    made, and `where` the filter through which the input was read. Until a file is finished, `read` has the
    reading options that were given for it.
    """

    name: str
    count: int
    digest: str
    trail: list[str]
    sorted_from: int
    pending: int
    finished: bool
    position: int
    times: str | None = None
    open_line: OpenLine | None = None
    where: Sequence[str] = ()
    read: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "open_line", self.open_line and OpenLine(*self.open_line))


def stored_marks(bookmarks: Mapping[str, Any]) -> list[Mark]:
    """The marks in a state's bookmarks, the latest last."""
    if bookmarks.get("version", VERSION) > VERSION:
        raise StateError("this state was last written by a newer streambc: upgrade to continue it")
    return [Mark(**mark) for mark in bookmarks.get("inputs", ())]


def without_marks(bookmarks: Mapping[str, Any]) -> dict[str, Any]:
    stored_marks(bookmarks)  # refuses those of a newer release
    return {name: value for name, value in bookmarks.items() if name not in ("version", "inputs")}


def with_mark(marks: Sequence[Mark], latest: Mark) -> dict[str, Any]:
    """The bookmarks that hold these marks and one more. Earlier releases can read those that are plain."""
    others = [replace(each, trail=each.trail[:1]) for each in marks if each.name != latest.name]
    inputs = [asdict(each) for each in [*others, latest][-_INPUTS_REMEMBERED:]]
    for each in inputs:
        for name in ("where", "read"):
            if not each[name]:
                del each[name]
    return {"version": VERSION if any("read" in each for each in inputs) else 2, "inputs": inputs}
