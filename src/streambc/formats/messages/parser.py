"""Updates as lines of text or JSON objects: the form of a Kafka record. See docs/reference/messages.md."""

import json
import re
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

from streambc.display import quoted
from streambc.errors import InputError
from streambc.formats.messages.binlog_tools import binlog_change
from streambc.formats.messages.column_types import Temporal, payload_of
from streambc.formats.messages.debezium import (
    FILTERED,
    Change,
    Envelope,
    Parsed,
    RowRules,
    debezium_change,
    old_ends_unknown,
)
from streambc.formats.messages.field_paths import ENDS, Fields, alternatives, spread
from streambc.formats.messages.framing import parse_json, record_text
from streambc.formats.messages.json_objects import JsonObject
from streambc.formats.messages.log_order import flattened_order
from streambc.formats.messages.operations import KeyKind
from streambc.formats.messages.record_filter import FILTERED_MARK, STANDARD_KEYS, RecordFilter, Verdict
from streambc.formats.messages.record_key import RecordKey
from streambc.formats.messages.update_lines import update_from_line
from streambc.formats.values.names import plain
from streambc.formats.values.parsing import NUMBER, parse_time
from streambc.graph.time.zones import local_seconds
from streambc.graph.updates import Op, Update
from streambc.graph.weights import Weighting
from streambc.spelling import option

MESSAGE_VERSION = 1

_USUAL = Fields()
_DELETES_REMEMBERED = 100_000
_FLATTENED = frozenset(["__op", "__deleted", "__ts_ms", "__source_ts_ms", "__table", "__lsn", "__source_lsn"])
_DOCUMENT_AS_TEXT = re.compile(r'"\{\s*\\"(?:[^"\\]|\\.)*+"')


class MessageParser:
    """Reads the records of one stream. Whatever one holds, the outcome is updates or an InputError.

    It remembers the keys of recent deletes, to pass over the tombstones that follow them. With
    `has_own_unit`, times are in a unit of the stream's own, so a column of dates stays the number that it is.
    Otherwise such a column is in `timezone`. `fields` must be `selecting` the paths of `where`.
    With `counts_events`, each addition counts and none has a key.
    """

    def __init__(
        self,
        fields: Fields | None = None,
        weighting: Weighting | None = None,
        read_time: Callable[[str], float] = parse_time,
        has_own_unit: bool = False,
        where: RecordFilter | None = None,
        timezone: str | None = None,
        counts_events: bool = False,
    ) -> None:
        self._fields, self._weighting, self._read_time = fields or _USUAL, weighting, read_time
        self._has_own_unit, self._timezone = has_own_unit, timezone
        self._where, self._counts_events = where, counts_events
        self._deleted: dict[int, str | None] = {}  # with the edge's key that each removed
        self._no_key = RecordKey(None, self._fields)

    def parse(self, value: bytes | None, key: bytes | None = None) -> Parsed:
        """Read a Kafka record. One without a value is a tombstone."""
        return self._tombstone(self.key(key)) if value is None else self.parse_text(record_text(value), key)

    def parse_text(self, text: str, key: bytes | None = None) -> Parsed:
        """Read a JSON object or an update line, without space around it."""
        if text.startswith('"{') and _DOCUMENT_AS_TEXT.fullmatch(text):
            text = parse_json(text).strip()
        if not text.startswith(("{", "[")) and text != "null":
            return self._line(text)
        if self._where and self._where.sift([text.encode(errors="surrogatepass")]) == [Verdict.FAILS]:
            return FILTERED
        record, is_typed = payload_of(text)
        if record is None:
            return self._tombstone(self.key(key))
        if not isinstance(record, dict):
            raise InputError('expected one JSON object such as {"source": "a", "target": "b"}')
        if record.get("streambc", str(MESSAGE_VERSION)) != str(MESSAGE_VERSION):
            raise InputError(f"the message is not of version {MESSAGE_VERSION}: a newer streambc may read it")
        parsed = self._object(record, is_typed, self.key(key))
        if self._fields.key and parsed.updates:
            _check_keys(parsed.updates)
            if parsed.updates[0].op is Op.REMOVE and hash(key) in self._deleted:
                self.remember_delete(key, parsed.updates[0].key)
        return parsed

    def key(self, data: bytes | None) -> RecordKey:
        return RecordKey(data, self._fields) if data else self._no_key

    def _object(self, record: dict[str, Any], is_typed: bool, key: RecordKey) -> Parsed:
        if change := _as_change(record, self._fields, self._weighting):
            if record.get("op") == "d" or change.op == "d":
                self.remember_delete(key.data)
            rules = RowRules(change.fields, key, self._where, self._counts_events, record)
            return Envelope(change, rules, is_typed).read(self._time, self._has_own_unit)
        is_untyped = not is_typed and not _FLATTENED.isdisjoint(record)
        rows = _as_objects(record, self._fields, self._weighting, is_untyped)
        parsed = self._flat(rows[0], record, key) if len(rows) == 1 else self._many(rows, record, key)
        order = flattened_order(record)
        return parsed if order is None or parsed.is_filtered else parsed._replace(order=order)

    def _time(self, text: str) -> float:
        if not isinstance(text, Temporal) or (self._has_own_unit and NUMBER.fullmatch(text)):
            return self._read_time(text)
        if text.seconds is None:
            raise InputError(
                f"the time {quoted(text)} is a time of day, a duration or an infinite date: name another "
                f"column, or take the time of the change with {option('fields', 'time=source.ts_ms')}"
            )
        if self._timezone and text.lacks_zone:
            return local_seconds(text.seconds, self._timezone)
        return self._read_time(text) if text.shows_unit else text.seconds

    def _line(self, text: str) -> Parsed:
        if not text:
            raise InputError("the message is empty")
        if "\n" in text or "\r" in text:
            raise InputError("the message has several lines: send one update a message")
        if text.startswith(("#", "%")):
            raise InputError("the message is a comment")
        update = update_from_line(text, self._weighting, self._read_time, self._fields.key)
        if self._where is None:
            return Parsed((update,))
        row = JsonObject(parse_json(encode_message(update).decode()), Fields(tested=self._fields.tested))
        return Parsed((update,)) if self._rules(self._no_key).keeps(row) else FILTERED

    def _many(self, rows: list[JsonObject], record: dict[str, Any], key: RecordKey) -> Parsed:
        """A record with a list of edges, which is refused whole if one of them is."""
        if not rows:
            return self._without_edges(record, key)
        parts = []
        for number, row in enumerate(rows, 1):
            try:
                parts.append(self._flat(row, record, key))
            except InputError as error:
                raise InputError(f"edge {number} of {len(rows)}: {error}") from None
        if all(part.is_filtered for part in parts):
            return FILTERED
        updates = tuple(update for part in parts for update in part.updates)
        ignored = tuple({name: None for part in parts for name in part.ignored})
        return Parsed(updates, ignored, next((part.warning for part in parts if part.warning), None))

    def _without_edges(self, record: dict[str, Any], key: RecordKey) -> Parsed:
        """A record whose list is empty. It may still be about its vertex, or be followed by a tombstone."""
        row = JsonObject(record, self._fields)
        if "*" in (self._fields.op or "") or row.is_skipped():
            return Parsed()
        op = row.decision().op
        if op in (Op.REMOVE, Op.REMOVE_VERTEX):
            self.remember_delete(key.data)
        if op in (Op.ADD_VERTEX, Op.REMOVE_VERTEX):
            return Parsed((row.update(op, self._time),))
        return Parsed(warning=old_ends_unknown() if record.get("__op") == "u" else None)

    def _flat(self, row: JsonObject, record: dict[str, Any], key: RecordKey) -> Parsed:
        if "__op" in record or "__deleted" in record:
            return self._flattened(row, record, key)
        if self._where is None or FILTERED_MARK in record or self._rules(self._no_key).keeps(row):
            return self._row(row, key)
        if self._where.trusts_standard_form and _is_standard(record) and self._where.keeps(row.cells(), True):
            return self._row(row, key)._replace(
                warning=f"messages in the standard form lack what {option('where')} tests, and all of them "
                "pass: give the filter to `streambc publish`"
            )
        return FILTERED

    def _flattened(self, row: JsonObject, record: dict[str, Any], key: RecordKey) -> Parsed:
        """A change event that has only its row: the new one, or for a delete the old one."""
        rules, is_update = self._rules(key), record.get("__op") == "u"
        if is_delete := record.get("__op") == "d" or str(record.get("__deleted")).lower() == "true":
            self.remember_delete(key.data)
        is_kept = rules.kept(row) if is_delete else rules.keeps(row)
        if not (is_kept or (is_update and rules.kept())):
            return FILTERED
        if (is_update or is_delete) and not row.is_skipped():
            rules.check_change()
        warning = old_ends_unknown() if is_update and rules.may_leave_an_edge else None
        if not is_kept or (is_update and self._fields.key and row.lost_an_end()):
            return Parsed((removal,), (), warning) if (removal := rules.removal(row)) else FILTERED
        return self._row(row, key, warning)

    def _row(self, row: JsonObject, key: RecordKey, warning: str | None = None) -> Parsed:
        if row.is_skipped():
            return Parsed()
        decision = row.decision()
        ignored, kinds = row.ignored(decision), decision.keys.values()
        if decision.op in (Op.REMOVE, Op.REMOVE_VERTEX):
            self.remember_delete(key.data)
        if decision.op is Op.REMOVE and KeyKind.CONNECTOR in kinds and not row.has("vertex"):
            update = self._rules(key).deletion(row)
            # A row's own time tells when it was made, not when it was removed.
            if row.key("time").startswith("__") and (time := row.text("time")):
                update = update._replace(time=parse_time(time))
            return Parsed((update,), ignored)
        update = row.update(decision.op, self._time)
        if decision.op is Op.REMOVE and KeyKind.FLAG in kinds and "created" in plain(row.key("time")):
            update = update._replace(time=None)
        return Parsed((update,), ignored, warning)

    def _rules(self, key: RecordKey) -> RowRules:
        return RowRules(self._fields, key, self._where, self._counts_events)

    def remember_delete(self, key: bytes | None, edge_key: str | None = None) -> None:
        if key:
            if len(self._deleted) >= _DELETES_REMEMBERED:
                self._deleted = dict(list(self._deleted.items())[_DELETES_REMEMBERED // 2 :])
            self._deleted.pop(hash(key), None)
            self._deleted[hash(key)] = edge_key

    def _tombstone(self, key: RecordKey) -> Parsed:
        if not key.data:
            raise InputError("the message is empty, and has no key that could name an edge to remove")
        if not self._rules(key).kept():
            return FILTERED
        follows_delete, edge_key = hash(key.data) in self._deleted, key.as_edge_key()
        # If that delete removed another key, the records are keyed by something else.
        if edge_key and (key.edge_key or self._deleted.get(hash(key.data), edge_key) == edge_key):
            return Parsed((Update(Op.REMOVE, None, key=edge_key),))
        if key.ends and not (follows_delete and (self._fields.key or self._counts_events)):
            return Parsed((Update(Op.REMOVE, *key.ends),))
        if follows_delete:
            return Parsed()
        try:
            shown = quoted(record_text(key.data))
        except InputError as error:
            raise InputError(f"the tombstone's key cannot be read: {error}") from None
        raise InputError(
            f"the tombstone's key {shown} does not name an edge, so it removes nothing: key the records by "
            f"{option('edge_key') if self._fields.key else 'both endpoints'}, or have the producer send its "
            "deletes with their endpoints"
        )


def _check_keys(updates: tuple[Update, ...]) -> None:
    edges: dict[str, Update] = {}
    for update in updates if len(updates) > 1 else ():
        if update.key and update.op is Op.ADD and edges.setdefault(update.key, update)[1:3] != update[1:3]:
            raise InputError(
                f"the record gives the key {quoted(update.key)} to several edges, and a key names one: add "
                f"an endpoint to it, as in {option('edge_key', 'id,target')}"
            )


def _as_change(record: dict[str, Any], fields: Fields, weighting: Weighting | None) -> Change | None:
    return debezium_change(record, fields, weighting) or binlog_change(record, fields, weighting)


def _is_standard(record: dict[str, Any]) -> bool:
    return "op" in record and record.keys() <= STANDARD_KEYS


def _as_objects(
    record: dict[str, Any], fields: Fields, weighting: Weighting | None, is_untyped: bool = False
) -> list[JsonObject]:
    """One object for each edge of a record that is no change event."""
    if _is_standard(record) and not (
        fields.has_lists and any(isinstance(each, list) for each in record.values())
    ):
        return [JsonObject(record, _standard_fields(fields, frozenset(record)), weighting)]
    return [JsonObject(item, fields, weighting, is_untyped) for item in spread(record, fields)]


@lru_cache(maxsize=64)
def _standard_fields(fields: Fields, keys: frozenset[str]) -> Fields:
    """What `encode_message` wrote is read in its own terms, among any producer's records."""
    is_marked = "streambc" in keys and ("weight" in keys or "key" in keys)
    if (
        fields.key
        and "key" in keys
        and (is_marked or any(keys.isdisjoint(alternatives(part)) for part in fields.key))
    ):
        fields = replace(fields, key=("key",))
    if is_marked:
        return Fields(weight="weight", key=fields.key, tested=fields.tested)
    own = {
        role: "|".join(path for path in fields.paths_of(role) if path in STANDARD_KEYS) or None
        for role in fields.paths()
    }
    if any(end in own and own[end] is None for end in ENDS):
        own |= dict.fromkeys(ENDS)
    return replace(fields, **own)  # type: ignore[arg-type]


def describe_keys(text: str, fields: Fields, weighting: Weighting | None) -> str:
    """Which keys play which part in a record that has been read, in words that follow the format's name."""
    record = payload_of(text)[0] if text.startswith("{") else None
    if not isinstance(record, dict):
        return ""
    if change := _as_change(record, fields, weighting):
        envelope = Envelope(change, RowRules(fields, RecordKey(None, fields)))
        kind, found = f" of {change.tool}'s change events", envelope.first_edge()
    else:
        kind, found = "", next(iter(_as_objects(record, fields, weighting)), None)
    if found is None:
        return kind
    roles = [role for role in ("source", "target", "time", "weight") if found.has(role)]
    return f"{kind}, with {', '.join(f'{role} {quoted(found.key(role))}' for role in roles)}"


def encode_message(update: Update, is_filtered: bool = False) -> bytes:
    """The standard form. A message that `is_filtered` already passes any filter."""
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
    if is_filtered:
        message[FILTERED_MARK] = True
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
