"""Updates as lines of text or JSON objects: the form of a Kafka record. See docs/reference/messages.md."""

import json
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from streambc.display import quoted
from streambc.errors import InputError
from streambc.formats.messages.binlog_tools import binlog_change
from streambc.formats.messages.column_types import Temporal, has_schema, typed
from streambc.formats.messages.debezium import (
    Change,
    Ends,
    Envelope,
    Parsed,
    debezium_change,
    deleted_ends,
    old_ends_unknown,
)
from streambc.formats.messages.field_paths import Fields, spread
from streambc.formats.messages.framing import parse_json, record_text, without_schema
from streambc.formats.messages.json_objects import JsonObject, shared_parent
from streambc.formats.messages.log_order import flattened_order
from streambc.formats.messages.operations import KeyKind
from streambc.formats.messages.update_lines import update_from_line
from streambc.formats.text.fields import split_update_line
from streambc.formats.values.names import plain
from streambc.formats.values.parsing import NUMBER, parse_label, parse_time
from streambc.graph.updates import Op, Update
from streambc.graph.weights import Weighting
from streambc.spelling import option

MESSAGE_VERSION = 1

_USUAL = Fields()
_OWN_KEYS = {"streambc", "op", "source", "target", "vertex", "time", "weight"}
_DELETES_REMEMBERED = 100_000
_FLATTENED = frozenset(["__op", "__deleted", "__ts_ms", "__source_ts_ms", "__table", "__lsn", "__source_lsn"])
_DOCUMENT_AS_TEXT = re.compile(r'"\{\s*\\"(?:[^"\\]|\\.)*+"')


class MessageParser:
    """Reads the records of one stream. Whatever one holds, the outcome is updates or an InputError.

    It remembers the keys of recent deletes, to pass over the tombstones that follow them. With
    `has_own_unit`, times are in a unit of the stream's own, so a column of dates stays the number that it is.
    """

    def __init__(
        self,
        fields: Fields | None = None,
        weighting: Weighting | None = None,
        read_time: Callable[[str], float] = parse_time,
        has_own_unit: bool = False,
    ) -> None:
        self._has_own_unit = has_own_unit
        self._fields, self._weighting, self._read_time = fields or _USUAL, weighting, read_time
        self._deleted: dict[int, None] = {}

    def parse(self, value: bytes | None, key: bytes | None = None) -> Parsed:
        """Read a Kafka record. One without a value is a tombstone."""
        return self._tombstone(key) if value is None else self.parse_text(record_text(value), key)

    def parse_text(self, text: str, key: bytes | None = None) -> Parsed:
        """Read a JSON object or an update line, without space around it."""
        if text.startswith('"{') and _DOCUMENT_AS_TEXT.fullmatch(text):
            text = parse_json(text).strip()
        if not text.startswith(("{", "[")) and text != "null":
            return self._line(text)
        record, is_typed = _payload(text)
        if record is None:
            return self._tombstone(key)
        if not isinstance(record, dict):
            raise InputError('expected one JSON object such as {"source": "a", "target": "b"}')
        if record.get("streambc", str(MESSAGE_VERSION)) != str(MESSAGE_VERSION):
            raise InputError(f"the message is not of version {MESSAGE_VERSION}: a newer streambc may read it")
        if change := _as_change(record, self._fields, self._weighting):
            if record.get("op") == "d" or change.op == "d":
                self.remember_delete(key)
            envelope = Envelope(change, lambda: self.key_ends(key), is_typed)
            return envelope.read(self._time, self._has_own_unit)
        is_untyped = not is_typed and not _FLATTENED.isdisjoint(record)
        rows = _as_objects(record, self._fields, self._weighting, is_untyped)
        parsed = self._flat(rows[0], record, key) if len(rows) == 1 else self._many(rows, record, key)
        order = flattened_order(record)
        return parsed if order is None else parsed._replace(order=order)

    def _time(self, text: str) -> float:
        if not isinstance(text, Temporal) or (self._has_own_unit and NUMBER.fullmatch(text)):
            return self._read_time(text)
        if text.seconds is None:
            raise InputError(
                f"the time {quoted(text)} is a time of day, a duration or an infinite date: name another "
                f"column, or take the time of the change with {option('fields', 'time=source.ts_ms')}"
            )
        return text.seconds

    def _line(self, text: str) -> Parsed:
        if not text:
            raise InputError("the message is empty")
        if "\n" in text or "\r" in text:
            raise InputError("the message has several lines: send one update a message")
        if text.startswith(("#", "%")):
            raise InputError("the message is a comment")
        return Parsed((update_from_line(text, self._weighting, self._read_time),))

    def _many(self, rows: list[JsonObject], record: dict[str, Any], key: bytes | None) -> Parsed:
        """A record with a list of edges, which is refused whole if one of them is."""
        if not rows:
            return self._without_edges(record, key)
        parts = []
        for number, row in enumerate(rows, 1):
            try:
                parts.append(self._flat(row, record, key))
            except InputError as error:
                raise InputError(f"edge {number} of {len(rows)}: {error}") from None
        updates = tuple(update for part in parts for update in part.updates)
        ignored = tuple({name: None for part in parts for name in part.ignored})
        return Parsed(updates, ignored, next((part.warning for part in parts if part.warning), None))

    def _without_edges(self, record: dict[str, Any], key: bytes | None) -> Parsed:
        """A record whose list is empty. It may still be about its vertex, or be followed by a tombstone."""
        row = JsonObject(record, self._fields)
        if "*" in (self._fields.op or "") or row.is_skipped():
            return Parsed()
        op = row.decision().op
        if op in (Op.REMOVE, Op.REMOVE_VERTEX):
            self.remember_delete(key)
        if op in (Op.ADD_VERTEX, Op.REMOVE_VERTEX):
            return Parsed((row.update(op, self._time),))
        return Parsed(warning=old_ends_unknown() if record.get("__op") == "u" else None)

    def _flat(self, row: JsonObject, record: dict[str, Any], key: bytes | None) -> Parsed:
        if row.is_skipped():
            if str(record.get("__deleted")).lower() == "true":
                self.remember_delete(key)
            return Parsed()
        decision = row.decision()
        ignored, kinds = row.ignored(decision), decision.keys.values()
        if decision.op in (Op.REMOVE, Op.REMOVE_VERTEX):
            self.remember_delete(key)
        if decision.op is Op.REMOVE and KeyKind.CONNECTOR in kinds and not row.has("vertex"):
            update = Update(Op.REMOVE, *deleted_ends(row, lambda: self.key_ends(key)))
            # A row's own time tells when it was made, not when it was removed.
            if row.key("time").startswith("__") and (time := row.text("time")):
                update = update._replace(time=parse_time(time))
            return Parsed((update,), ignored)
        update = row.update(decision.op, self._time)
        if decision.op is Op.REMOVE and KeyKind.FLAG in kinds and "created" in plain(row.key("time")):
            update = update._replace(time=None)
        in_doubt = record.get("__op") == "u" and not self.key_ends(key)
        return Parsed((update,), ignored, old_ends_unknown() if in_doubt else None)

    def remember_delete(self, key: bytes | None) -> None:
        if key:
            if len(self._deleted) >= _DELETES_REMEMBERED:
                self._deleted = dict.fromkeys(list(self._deleted)[_DELETES_REMEMBERED // 2 :])
            self._deleted.pop(hash(key), None)
            self._deleted[hash(key)] = None

    def _tombstone(self, key: bytes | None) -> Parsed:
        if not key:
            raise InputError("the message is empty, and has no key that could name an edge to remove")
        if ends := self.key_ends(key):
            return Parsed((Update(Op.REMOVE, *ends),))
        if hash(key) in self._deleted:
            return Parsed()
        try:
            shown = quoted(record_text(key))
        except InputError as error:
            raise InputError(f"the tombstone's key cannot be read: {error}") from None
        raise InputError(
            f"the tombstone's key {shown} does not name an edge, so it removes nothing: key the records by "
            "both endpoints, or have the producer send its deletes with their endpoints"
        )

    def key_ends(self, key: bytes | None) -> Ends | None:
        """The edge that a record's key names: as an object, as an array of two, or as two words."""
        try:
            text = record_text(key or b"")
            named = _payload(text)[0] if text.startswith(("{", "[")) else text
            if isinstance(named, dict):
                if named.keys() == {"id"} and isinstance(named["id"], str) and named["id"].startswith("{"):
                    named = {"_id": parse_json(named["id"])}  # MongoDB's, as text
                found = (JsonObject(named, fields).ends() for fields in _key_fields(self._fields))
                return next(filter(None, found), None)
            cells = split_update_line(named) if isinstance(named, str) else named
            if isinstance(cells, list) and len(cells) == 2 and all(isinstance(cell, str) for cell in cells):
                return parse_label(cells[0]), parse_label(cells[1])
        except InputError:
            pass
        return None


def _payload(text: str) -> tuple[Any, bool]:
    """What a JSON message holds, and whether a schema gave its values their types."""
    message = parse_json(text)
    if has_schema(message):
        return typed(without_schema(message), message["schema"]), True
    return without_schema(message), False


def _as_change(record: dict[str, Any], fields: Fields, weighting: Weighting | None) -> Change | None:
    return debezium_change(record, fields, weighting) or binlog_change(record, fields, weighting)


def _as_objects(
    record: dict[str, Any], fields: Fields, weighting: Weighting | None, is_untyped: bool = False
) -> list[JsonObject]:
    """One object for each edge of a record that is no change event."""
    is_standard = "op" in record and record.keys() <= _OWN_KEYS
    if is_standard and not (fields.each and any(isinstance(value, list) for value in record.values())):
        return [_as_object(record, fields, weighting)]
    return [JsonObject(item, fields, weighting, is_untyped) for item in spread(record, fields)]


def _as_object(record: dict[str, Any], fields: Fields, weighting: Weighting | None) -> JsonObject:
    """What `encode_message` wrote is read in its own terms, among any producer's records."""
    if "op" in record and record.keys() <= _OWN_KEYS:
        if "streambc" in record and "weight" in record:
            fields = Fields(weight="weight")
        elif fields is not _USUAL and not record.keys() >= set(fields.paths().values()):
            fields = _own_names(fields)
    return JsonObject(record, fields, weighting)


def _own_names(fields: Fields) -> Fields:
    """The fields without the paths that the standard form has no key for."""
    foreign = {role: None for role, path in fields.paths().items() if path not in _OWN_KEYS}
    if foreign.keys() & {"source", "target"}:
        foreign |= {"source": None, "target": None}
    return replace(fields, **foreign)  # type: ignore[arg-type]


def _key_fields(fields: Fields) -> list[Fields]:
    """A key names the endpoints as its value does, or without the objects around them, or as usual."""
    if fields.source is None or fields.target is None:
        return [_USUAL]
    start = len(shared_parent(fields.source, fields.target))
    return [
        Fields(fields.source, fields.target),
        Fields(fields.source[start:], fields.target[start:]),
        _USUAL,
    ]


def describe_keys(text: str, fields: Fields, weighting: Weighting | None) -> str:
    """Which keys play which part in a record that has been read, in words that follow the format's name."""
    record = _payload(text)[0] if text.startswith("{") else None
    if not isinstance(record, dict):
        return ""
    if change := _as_change(record, fields, weighting):
        kind, found = f" of {change.tool}'s change events", Envelope(change, lambda: None).first_edge()
    else:
        kind, found = "", next(iter(_as_objects(record, fields, weighting)), None)
    if found is None:
        return kind
    roles = [role for role in ("source", "target", "time", "weight") if found.has(role)]
    return f"{kind}, with {', '.join(f'{role} {quoted(found.key(role))}' for role in roles)}"


def encode_message(update: Update) -> bytes:
    message: dict[str, object] = {"op": update.op.value, **_names(update)}
    if update.key is not None:
        message["key"] = update.key
    if update.time is not None:
        message["time"] = int(update.time) if update.time % 1 == 0 else update.time
    if update.weight is not None:
        message["weight"] = update.weight
    if update.weight is not None or update.key is not None:
        # The version marks the standard form, in which `time` is never the weight, even of --weight time.
        message["streambc"] = MESSAGE_VERSION
    return json.dumps(message, separators=(",", ":")).encode()


def encode_key(update: Update, directed: bool) -> bytes:
    """A record's key, which is the same for all updates of one edge key, one edge or one vertex."""
    names = _names(update) if update.key is None else {"key": update.key}
    ordered = names if directed else dict(zip(names, sorted(names.values()), strict=True))
    return json.dumps(ordered, separators=(",", ":")).encode()


def _names(update: Update) -> dict[str, str]:
    if update.op in (Op.ADD, Op.REMOVE):
        return {} if update.source is None else {"source": str(update.source), "target": str(update.target)}
    return {"vertex": str(update.source)}
