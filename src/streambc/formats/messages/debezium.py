"""Change events, each of which holds a table's rows before and after one change. Debezium's are the model."""

import contextlib
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from streambc.errors import InputError
from streambc.formats.messages.column_types import doubt_about_days
from streambc.formats.messages.field_paths import ENDS, Fields, path_outside_rows, spread, value_at
from streambc.formats.messages.framing import parse_json
from streambc.formats.messages.json_objects import JsonObject
from streambc.formats.messages.log_order import Order, debezium_order
from streambc.formats.messages.operations import TRUNCATED
from streambc.formats.messages.record_filter import RecordFilter
from streambc.formats.messages.record_key import NamedEnds, RecordKey
from streambc.formats.values.parsing import parse_time
from streambc.graph.updates import Op, Update
from streambc.graph.weights import Weighting
from streambc.spelling import option

WHOLE_ROWS = "have the database log whole rows (in PostgreSQL, ALTER TABLE ... REPLICA IDENTITY FULL)"
_WHOLE_DOCUMENTS = (
    "enable changeStreamPreAndPostImages on the collection, and set the connector's capture.mode to "
    "change_streams_update_full_with_pre_image"
)
_DROPPED = (
    "a table or a database was dropped: if it held edges, the graph keeps them all, so start a new sink from "
    "a new snapshot"
)
_TABLE_KEYS = ("database", "table")  # Maxwell's and Canal's; Debezium's are under `source`
_ENVELOPE_KEYS = ("op", "source", "ts_ms", "ts_us", "ts_ns")
# Where only the primary key was logged, Debezium fills other columns with null, "" or a zero of their type.
_ZERO = re.compile(r"0(?:\.0+)?|AA==|0{8}(?:-0{4}){3}-0{12}|1970-01-01T00:00:00(?:\.0+)?Z")


class Parsed(NamedTuple):
    """What one record holds: its updates, the keys that were not used, and any doubt about its effect.

    `order` is a change event's place in its database's log. It compares between the events of one source.
    A record that `is_filtered` holds nothing else.
    """

    updates: tuple[Update, ...] = ()
    ignored: tuple[str, ...] = ()
    warning: str | None = None
    order: Order | None = None
    is_filtered: bool = False


FILTERED = Parsed(is_filtered=True)


class Change(NamedTuple):
    """One change event, whichever `tool` wrote the `record`.

    `op` is Debezium's letter, or "drop". `before` and `after` hold rows, as objects or their text, and are
    None if they were not logged. `whole_rows` says how to get them logged. `fields` and `weighting` are for
    reading a row. The time of the change is at the first of `time_paths` that has one, and counts for rows
    without a time, or for all unless `rows_have_times`.
    """

    tool: str
    record: Mapping[str, Any]
    op: str
    fields: Fields
    weighting: Weighting | None
    before: Sequence[Any] | None = None
    after: Sequence[Any] | None = None
    order: Order | None = None
    time_paths: tuple[str, ...] = ("source.ts_ms", "ts_ms")
    rows_have_times: bool = True
    whole_rows: str = WHOLE_ROWS

    def timed_by(self, path: str) -> "Change":
        """The change with its time taken from outside its rows."""
        return self._replace(fields=self.fields.without("time"), time_paths=(path,), rows_have_times=False)


def is_envelope(record: Mapping[str, Any]) -> bool:
    if record.get("op") in ("t", "m"):
        return isinstance(record.get("source"), dict)
    has_row = "before" in record or "after" in record
    return has_row and record.get("op") in ("c", "r", "u", "d") and "target" not in record


def debezium_change(record: Mapping[str, Any], fields: Fields, weighting: Weighting | None) -> Change | None:
    """The change in an event of Debezium's that is not flattened, or None if the record is no such event."""
    if not is_envelope(record):
        return None
    op, source = record["op"], record.get("source")
    before, after = (None if record.get(name) is None else [record[name]] for name in ("before", "after"))
    cure = _WHOLE_DOCUMENTS if value_at(source, "connector") == "mongodb" else WHOLE_ROWS
    order = debezium_order(source, op)
    fields = fields.without("op") if _outside_the_row(record, fields.op) else fields
    op = "m" if op in fields.skip else op
    change = Change("Debezium", record, op, fields, weighting, before, after, order, whole_rows=cure)
    return change.timed_by(path) if (path := _outside_the_row(record, fields.time)) else change


def _outside_the_row(record: Mapping[str, Any], part: str | None) -> str | None:
    if part is None:
        return None
    rows = [record.get("before"), record.get("after")]

    def is_outside(path: str) -> bool:
        top = path.removeprefix("payload.").partition(".")[0]
        return top in _ENVELOPE_KEYS and not any(isinstance(row, dict) and path in row for row in rows)

    latest = record.get("after") or record.get("before")
    if "|" in part and isinstance(latest, str):
        latest = parse_json(latest)
    return path_outside_rows(part, is_outside, record, [latest])


def old_ends_unknown(whole_rows: str = WHOLE_ROWS) -> str:
    return (
        "an update does not give the row's earlier endpoints, so if it moved one, the old edge is still in "
        f"the graph: {whole_rows}, and do not flatten the events"
    )


def _lacks_ends(whole_rows: str) -> InputError:
    return InputError(
        "the delete does not name both endpoints (it may carry only the primary key), so the edge is still "
        f"in the graph: {whole_rows}, or name the endpoints' columns with {option('fields')}"
    )


def _logged_ends(row: JsonObject | None) -> NamedEnds | None:
    ends = row.ends() if row else None
    return None if ends and all(map(_ZERO.fullmatch, ends)) else ends


def _is_filler(value: object) -> bool:
    return not value or (isinstance(value, str) and _ZERO.fullmatch(value) is not None)


class RowRules:
    """Which of a change's rows pass the filter, and which edge or key a row stood for before the change.

    A database may log only the primary key of an old row. `key`, the Kafka record's, then says what is known.
    `envelope` is the event around the rows. With `counts_events`, each addition counts, and none has a key.
    """

    def __init__(
        self,
        fields: Fields,
        key: RecordKey,
        where: RecordFilter | None = None,
        counts_events: bool = False,
        envelope: Mapping[str, Any] | None = None,
    ) -> None:
        self._fields, self.key, self._where = fields, key, where
        self._counts_events, self._envelope = counts_events, envelope

    def keeps(self, row: JsonObject) -> bool:
        """Whether the row, as it is now, passes the filter."""
        if self._where is None:
            return True
        cells = self._completed(row.cells())
        if not self._where.keeps(cells, may_lack=True):
            return False
        return all(cells) or self._where.keeps(cells) or not (row.is_skipped() or row.adds_an_edge())

    def kept(self, row: JsonObject | None = None) -> bool:
        """Whether an old row passed the filter, or may have."""
        if self._where is None:
            return True
        key = self.key
        # No other row has this one's edge, so removing it does no harm, and the rest may be placeholders.
        is_only = key.ends and (len(key.columns) <= len(ENDS) or key.edge_key)
        if row is None or is_only or not _logged_ends(row):
            return self._where.keeps(self._completed([None] * len(self._where.paths)), may_lack=True)
        is_bare = self._is_bare(row)
        cells = [None if is_bare and _is_filler(cell) else cell for cell in row.cells()]
        return self._where.keeps(self._completed(cells), may_lack=is_bare)

    def removal(self, row: JsonObject | None) -> Update | None:
        """The update that takes the row's edge away, or its key. None if the row does not say which."""
        if not self._fields.key:
            return (ends := _logged_ends(row)) and Update(Op.REMOVE, *ends)
        key = self.key.edge_key or (row and self._logged_key(row))
        return Update(Op.REMOVE, None, key=key) if key else None

    def deletion(self, row: JsonObject | None, whole_rows: str = WHOLE_ROWS) -> Update:
        """The removal for a deleted row, which the row or else the record's key must name."""
        if removal := self.removal(row):
            return removal
        if self._fields.key:
            raise InputError(
                f"the delete does not name the edge's key (it may carry only the primary key), so the edge "
                f"is still in the graph: {whole_rows}, or make the primary key the {option('edge_key')}"
            )
        if self.key.ends is None:
            raise _lacks_ends(whole_rows)
        return Update(Op.REMOVE, *self.key.ends)

    @property
    def may_leave_an_edge(self) -> bool:
        """Whether an update without its old row may leave an old edge behind.

        A change of the primary key comes as a delete and a create, so endpoints in the key have not moved.
        """
        return bool(self._fields.has_lists or not self._fields.key) and not self.key.ends

    def check_change(self) -> None:
        """Call it for an update or a delete that passes the filter."""
        if self._counts_events:
            raise InputError(
                "a row was updated or deleted, and where repeats count, nothing says which of its edge's "
                f"events that row was: start again with the table's primary key as {option('edge_key')}, or "
                f"pass over such changes with {option('fields', 'skip=WORD')}"
            )

    def _completed(self, cells: Sequence[str | None]) -> list[str | None]:
        return [
            self.key.cell(place) or self._about_the_table(place) if cell is None else cell
            for place, cell in enumerate(cells)
        ]

    def _about_the_table(self, place: int) -> str | None:
        path = self._fields.tested[place].removeprefix("payload.")
        value = value_at(self._envelope, path) if path.startswith("source.") or path in _TABLE_KEYS else None
        return value if isinstance(value, str) else None

    def _is_bare(self, row: JsonObject) -> bool:
        return all(map(_is_filler, row.other_values(self.key.columns)))

    def _logged_key(self, row: JsonObject) -> str | None:
        """A part that is empty or zero is a placeholder if the primary key is seen to be another."""
        with contextlib.suppress(InputError):
            parts = zip(self._fields.key, row.key_parts(), strict=True)
            fillers = {path for path, part in parts if _is_filler(part)}
            if _logged_ends(row):
                is_in_doubt = bool(self.key.ends) and self._is_bare(row)
            else:
                is_in_doubt = not (fillers.isdisjoint(ENDS) and all(map(_is_filler, row.other_values())))
            return None if fillers and is_in_doubt else row.edge_key()
        return None


def as_removal(update: Update) -> Update:
    """The update that takes this one's key away wherever it is, or else its edge."""
    return Update(Op.REMOVE, None, key=update.key) if update.key else Update(Op.REMOVE, *update[1:3])


class Envelope:
    """Reads one change event."""

    def __init__(self, change: Change, rules: RowRules, has_schema: bool = False) -> None:
        self._change, self._weighting, self._rules = change, change.weighting, rules
        self._fields, self._rows_have_times = change.fields, change.rows_have_times
        self._is_untyped = change.tool == "Debezium" and not has_schema

    def read(self, read_time: Callable[[str], float], has_own_unit: bool = False) -> Parsed:
        change, rules = self._change, self._rules
        if change.op == "m":
            return Parsed(order=change.order)
        if change.op in ("t", "drop") and not rules.kept():
            return FILTERED
        if change.op == "drop":
            return Parsed(warning=_DROPPED, order=change.order)
        if change.op == "t":
            raise InputError(TRUNCATED)
        before, after = self._edges(change.before, "before"), self._edges(change.after, "after")
        if change.op == "d":
            return self._deleted(before)
        if after is None:
            cure = f": {change.whole_rows}" if change.whole_rows is _WHOLE_DOCUMENTS else ""
            raise InputError(f"the change event has no row under 'after'{cure}")
        is_update, wanted = change.op == "u", list(filter(rules.keeps, after))
        were_edges = [row for row in before or () if not row.is_skipped()]
        logged = [(old, row) for row in were_edges if is_update and (old := rules.removal(row))]
        olds = {old: row for old, row in logged if rules.kept(row)}
        may_lose = is_update and (logged or self._fields.key)
        rows = [row for row in wanted if not row.is_skipped() and not (may_lose and row.lost_an_end())]
        lacks_old = is_update and not logged and (before is None or were_edges) and rules.kept()
        if lacks_old:  # a row that gives no edge now may have given one before
            left = (row for row in after if row not in (rows if self._fields.key else wanted))
            olds = {old: row for row in left if (old := rules.removal(row))}
        if not (olds or wanted) and after:
            return FILTERED
        if is_update:
            rules.check_change()
        ignored: dict[str, None] = {}
        updates = [self._update(row, read_time, ignored) for row in rows]
        kept = set(map(as_removal, updates)) if olds else ()
        # Removals come first, since one row may take the endpoints that another gives up.
        moved = [self._timed(old, after[0] if after else row) for old, row in olds.items() if old not in kept]
        updates.sort(key=lambda update: update.op is not Op.REMOVE)
        warning = None
        if lacks_old and (rows or olds or not after) and rules.may_leave_an_edge:
            warning = old_ends_unknown(change.whole_rows)
        elif self._is_untyped and not has_own_unit and rows and self._has_own_time(rows[0]):
            warning = doubt_about_days(rows[0].key("time"), rows[0].time_text(), self._sent_at())
        return Parsed((*moved, *updates), tuple(ignored), warning, change.order)

    def first_edge(self) -> JsonObject | None:
        """The first of the rows, or of their lists' items, that stands for an edge."""
        edges = self._edges(self._change.after, "after") or self._edges(self._change.before, "before")
        return edges[0] if edges else None

    def _update(self, row: JsonObject, read_time: Callable[[str], float], ignored: dict[str, None]) -> Update:
        decision = row.decision()
        ignored |= dict.fromkeys(row.ignored(decision))
        update = row.update(decision.op, read_time if self._rows_have_times else lambda text: 0.0)
        if update.key and update.op is Op.REMOVE:  # the same change may have moved the row
            update = as_removal(update)._replace(time=update.time)
        if not self._has_own_time(row):
            return update._replace(time=self._time())
        return update._replace(time=None) if update.op is Op.REMOVE and self._change.op == "u" else update

    def _deleted(self, before: list[JsonObject] | None) -> Parsed:
        change, rules = self._change, self._rules
        rows = [None] if before is None else [row for row in before if not row.is_skipped()]
        if not (wanted := list(filter(rules.kept, rows))) and rows:
            return FILTERED
        rules.check_change()
        updates = tuple(self._timed(rules.deletion(row, change.whole_rows), row) for row in wanted)
        ends = [end for update in updates if not update.key for end in update[1:3]]
        has_zero = before == [] or any(map(_is_filler, ends))
        return Parsed(updates, (), self._doubt_about_zero() if has_zero else None, change.order)

    def _doubt_about_zero(self) -> str | None:
        """An endpoint of 0, or a list without items, may stand in for what PostgreSQL did not log."""
        row, cure = self._change.record.get("before"), self._change.whole_rows
        is_postgres = value_at(self._change.record, "source.connector") == "postgresql"
        if not is_postgres or not isinstance(row, dict) or self._rules.key.ends:
            return None
        is_bare, has_empty_text = (
            sum(not _is_filler(value) for value in row.values()) <= 1,
            "" in row.values(),
        )
        if is_bare and has_empty_text:
            raise _lacks_ends(cure)
        if not is_bare and not has_empty_text:
            return None
        return (
            "a deleted row has zeros or empty values that may stand in for columns which were not logged. If "
            f"it carries only its primary key, its edge is still in the graph: {cure}"
        )

    def _edges(self, rows: Sequence[Any] | None, name: str) -> list[JsonObject] | None:
        """One object for each edge of the rows."""
        if rows is None:
            return None
        edges: list[JsonObject] = []
        for row in rows:
            row = parse_json(row) if isinstance(row, str) else row  # MongoDB's documents come as text
            if not isinstance(row, dict):
                raise InputError(f"'{name}' must be one JSON object")
            items = spread(row, self._fields)
            edges += (JsonObject(item, self._fields, self._weighting, self._is_untyped) for item in items)
        return edges

    def _has_own_time(self, row: JsonObject | None) -> bool:
        return self._rows_have_times and row is not None and row.has("time")

    def _timed(self, removal: Update, row: JsonObject | None) -> Update:
        """A row's own time tells when it was made, not when it was removed."""
        return removal._replace(time=None if self._has_own_time(row) else self._time())

    def _time(self) -> float | None:
        for path in self._change.time_paths:
            value = value_at(self._change.record, path.removeprefix("payload."))
            # Some connectors date the rows of a snapshot 0.
            if isinstance(value, str) and value != "0":
                return parse_time(value)
        return None

    def _sent_at(self) -> float | None:
        try:
            return self._time()
        except InputError:
            return None
