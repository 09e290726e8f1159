"""The file of `streambc dead-letters`: JSON Lines, each a record to mend. See docs/reference/kafka.md."""

import base64
import heapq
import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

from streambc.display import printable, quoted
from streambc.errors import InputError
from streambc.formats.messages.framing import REPEATED, object_of

LETTER_FILE_VERSION = 1
_PLAIN_FIELDS = ("streambc", "topic", "partition", "offset", "timestamp", "reason")
# A line has exactly one of each group.
_KEY_FORMS = ("key", "key_base64", "key_excerpt")
_MESSAGE_FORMS = ("message", "message_base64", "message_excerpt", "tombstone")


class RecordPlace(NamedTuple):
    """Where a record is in the input topic."""

    partition: int
    offset: int

    def __str__(self) -> str:
        return f"{self.partition}:{self.offset}"


@dataclass(frozen=True)
class BadRecord:
    """A record that became a dead letter, as it was or mended. `timestamp` is Kafka's, in milliseconds.

    Where the bytes of its key or value are lost, it has the letter's excerpt, as text.
    """

    topic: str
    place: RecordPlace
    timestamp: int | None
    reason: str
    key: bytes | str | None
    value: bytes | str | None

    @property
    def is_whole(self) -> bool:
        return not (isinstance(self.key, str) or isinstance(self.value, str))

    def to_line(self) -> str:
        plain = LETTER_FILE_VERSION, self.topic, *self.place, self.timestamp, self.reason
        fields = dict(zip(_PLAIN_FIELDS, plain, strict=True)) | _written("key", self.key)
        fields |= {"tombstone": True} if self.value is None else _written("message", self.value)
        line = json.dumps(fields, ensure_ascii=False)
        return (line if printable(line) == line else json.dumps(fields)) + "\n"


def _written(name: str, data: bytes | str | None) -> dict[str, object]:
    if isinstance(data, str):
        return {f"{name}_excerpt": data}
    try:
        return {name: None if data is None else data.decode()}
    except UnicodeDecodeError:
        return {f"{name}_base64": base64.b64encode(data or b"").decode()}


def in_topic_order(records: Iterable[BadRecord]) -> Iterator[BadRecord]:
    """By offset within a partition, and by timestamp between partitions."""
    by_place = sorted(records, key=lambda record: record.place)
    partitions = [list(group) for _, group in groupby(by_place, lambda record: record.place.partition)]
    return heapq.merge(*partitions, key=lambda record: record.timestamp or 0)


def whole_field(fields: dict[str, Any], name: str) -> int:
    value = fields.get(name)
    if type(value) is not int or not 0 <= value < 2**63:
        raise InputError(f'"{name}" must be a whole number that is not negative')
    return value


def text_field(fields: dict[str, Any], name: str) -> str:
    value = fields.get(name)
    if not isinstance(value, str):
        hint = ": in jq, end with `| tojson`" * isinstance(value, dict)
        raise InputError(f'"{name}" must be text, in quotes{hint}')
    return value


def record_of_line(line: bytes) -> BadRecord:
    """Raises InputError unless the line says, in one way only, what to send and where."""
    fields = _fields(line)
    place = RecordPlace(whole_field(fields, "partition"), whole_field(fields, "offset"))
    has_no_timestamp = fields.get("timestamp", 0) is None
    timestamp = None if has_no_timestamp else whole_field(fields, "timestamp")
    key, value = _content(fields, _KEY_FORMS), _content(fields, _MESSAGE_FORMS)
    if key is None and value is None:
        raise InputError("a tombstone needs a key")
    return BadRecord(text_field(fields, "topic"), place, timestamp, str(fields.get("reason", "")), key, value)


def _fields(line: bytes) -> dict[str, Any]:
    try:
        fields = json.loads(line.decode("utf-8-sig"), object_pairs_hook=object_of)
    except json.JSONDecodeError as error:
        raise InputError(
            f"not valid JSON: {error.msg} (character {error.pos + 1}). A record takes one line, as from jq -c"
        ) from None
    except (ValueError, RecursionError):
        raise InputError("not JSON in UTF-8") from None
    if not isinstance(fields, dict) or "streambc" not in fields or "size" in fields:
        raise InputError("not a line that `streambc dead-letters export` wrote")
    if fields["streambc"] != LETTER_FILE_VERSION:
        raise InputError(f"not of version {LETTER_FILE_VERSION}: a newer streambc may read it")
    for name, value in fields.items():
        if name not in (*_PLAIN_FIELDS, *_KEY_FORMS, *_MESSAGE_FORMS):
            raise InputError(f"the field {quoted(name)} is unknown")
        if value is REPEATED:
            raise InputError(f"the field {quoted(name)} is given twice")
    return fields


def _content(fields: dict[str, Any], forms: tuple[str, ...]) -> bytes | None:
    name, given = forms[0], [form for form in forms if form in fields]
    if not given:
        raise InputError(f'"{name}" is missing')
    if len(given) > 1:
        raise InputError(f'it has both "{given[0]}" and "{given[1]}": delete one')
    [form] = given
    if form.endswith("_excerpt"):
        raise InputError(
            f'Kafka no longer had this record, and "{form}" may be cut or garbled: put the whole {name} in '
            f'its place, as "{name}", or delete the line'
        )
    # A null message is no tombstone: jq gives null for any wrong path, and a tombstone removes an edge.
    if form == "tombstone" and fields[form] is not True:
        raise InputError('"tombstone" can only be true')
    if form == "tombstone" or (form == "key" and fields[form] is None):
        return None
    text = text_field(fields, form)
    try:
        return text.encode() if form == name else base64.b64decode(text, validate=True)
    except ValueError:
        raise InputError(f'"{form}" is not valid {"Unicode" if form == name else "base64"}') from None
