"""From the cells of one row to an update, once it is known which column is which."""

import math
from collections.abc import Sequence
from functools import partial

from streambc.display import counted, quoted
from streambc.errors import InputError
from streambc.formats.messages.operations import VERTEX_OPS
from streambc.formats.messages.update_lines import LINE_FORMS, update_from_fields, update_from_line
from streambc.formats.options import ReadPass
from streambc.formats.tables.dialect import Row
from streambc.formats.tables.evidence import Column
from streambc.formats.tables.layout import Layout
from streambc.formats.tables.opening import Opening
from streambc.formats.tables.selection import Selection
from streambc.formats.text.fields import WHITESPACE
from streambc.formats.values.dates import named_period
from streambc.formats.values.labels import MissingLabels, on_two_sides
from streambc.formats.values.number_spellings import NumberSpellings
from streambc.formats.values.parsing import (
    MISSING_MARKS,
    NAMES_OF_SUMS,
    NUMBER,
    SIGNS,
    decimal_mark,
    is_clock_reading,
    is_quantity,
    is_time,
    parse_label,
    parse_operation,
    parse_weight,
)
from streambc.formats.values.times import looks_like_time
from streambc.graph.ledger.keys import key_text
from streambc.graph.updates import Op, Update
from streambc.graph.weights import weight_advice
from streambc.spelling import option

_NO_END = ("inf", "infinity", "9999-12-31", "99991231", "12/31/9999", "31/12/9999")


class RowReader:
    """Reads rows by a layout. `rows` are the first of them, which show how labels and numbers are written."""

    def __init__(
        self, layout: Layout, rows: Sequence[Row], opening: Opening, two_mode: bool, reading: ReadPass
    ) -> None:
        self._layout, self._two_mode, self._reading = layout, two_mode, reading
        self._delimiter = opening.delimiter
        self._weighting, roles = reading.options.weighting, layout.roles
        self._source, self._target = roles["source"], roles["target"]
        self._time, self._op, self._weight = roles.get("time"), roles.get("op"), roles.get("weight")
        self.takes_signs = layout.inferred and not layout.names and self._op is None
        rows = [row for row in rows if not (self.takes_signs and row.cells[0] in SIGNS)]
        self.all_signed = not rows
        self.selection = Selection(layout, rows, reading)
        self._missing = MissingLabels([label for label, _ in self._labels(rows)], opening.text, reading)
        self.marks = self._missing.marks
        if reading.options.labels is None and not two_mode:
            # Refused before the first update, a file leaves no wrong vertex in a state.
            spellings = NumberSpellings(reading)
            kept = [row for row in rows if self.selection.would_keep(partial(_cell, row.cells))]
            for label, line in self._labels(kept):
                spellings.check(label, line)
        weights = Column(self._weight, (), rows).values if self._weight is not None else ()
        self.decimal = reading.options.decimal or decimal_mark(weights)
        self.without_edge = self.first_without_edge = 0

    def _labels(self, rows: Sequence[Row]) -> list[tuple[str, int]]:
        ends = self._source, self._target
        return [(row.cells[end], row.line) for row in rows for end in ends if end < len(row.cells)]

    def is_selected(self, cells: list[str]) -> bool:
        """Whether the row passes the filter. Its cells must be in their places for that to be known."""
        if self._is_update_line(cells):
            return True
        if not (self._weighs_as_line(cells) or self._has_late_third_column(cells)):
            self._check_width(cells)
        return self.selection.keeps(partial(_cell, cells))

    def missing_ends(self, cells: list[str], line: int, text: str) -> tuple[bool, bool]:
        """Whether the source and the target are marked as missing. No skipping gets past its doubts."""
        if self.marks.isdisjoint(cells) or (self.takes_signs and cells[0] in SIGNS):
            return False, False
        source, target = _cell(cells, self._source), _cell(cells, self._target)
        is_missing = self._missing.is_missing
        return is_missing(source, target, line, text), is_missing(target, source, line, text)

    def read(self, cells: list[str], missing: tuple[bool, bool], line: int, text: str) -> Update | None:
        """`cells` ends with the last that holds something, and `text` is the row as it is written."""
        if self.takes_signs:
            if self._is_update_line(cells):
                update = self._read_update_line(cells, text, self._reading.options.key_names)
                if update.op is Op.ADD and self._reading.conditions:
                    raise InputError(f"an update line has no columns for {option('where')} to name")
                return on_two_sides(update) if self._two_mode else update
            if self._weighs_as_line(cells):
                return self._finished(self._read_update_line(cells, text), cells)
            if self._has_late_third_column(cells):
                return self._finished(self._read_late_third_column(cells), cells)
        return self._read_columns(cells, missing, line, text)

    def _finished(self, update: Update, cells: list[str]) -> Update:
        """The update with its sides and its key."""
        update = on_two_sides(update) if self._two_mode else update
        if not self._layout.keyed:
            return update
        needs_key = update.op is Op.ADD and update.source != update.target
        return update._replace(key=self._key(cells) or (key_text([]) if needs_key else None))

    def _key(self, cells: list[str]) -> str | None:
        return self.selection.key([_cell(cells, position) for position in self._layout.keyed])

    def spans_of(self, edge: Update, cells: list[str]) -> list[tuple[float, float]]:
        """When the row's edge starts and ends. Databases write the last day that they know for never."""
        text = _cell(cells, self._layout.roles["end"])
        if self._layout.has_intervals:
            return self._layout.intervals_in(text, self._reading)
        never_ends = not text or text in MISSING_MARKS or text.lower().startswith(_NO_END)
        start = -math.inf if edge.time is None else edge.time
        if (end := math.inf if never_ends else self._reading.read_time(text)) < start:
            raise InputError("the edge ends before it starts")
        return [(start, end)]

    def _is_update_line(self, cells: list[str]) -> bool:
        return self.takes_signs and (cells[0] in SIGNS or self._layout.has_only_lines)

    def _weighs_as_line(self, cells: list[str]) -> bool:
        """Where no column holds the weights, a line may hold its own, as NetworkX's attributes do."""
        has_no_column = self.takes_signs and self._weighting is not None and self._weight is None
        return has_no_column and self._layout.width == 2 <= len(cells)

    def _has_late_third_column(self, cells: list[str]) -> bool:
        return self.takes_signs and self._layout.width == 2 and len(cells) == 3 and is_time(cells[2])

    def _read_update_line(self, cells: list[str], text: str, key_names: Sequence[str] = ()) -> Update:
        read_time = self._reading.read_time
        if (
            len(cells) == 2
            and cells[0] in SIGNS
            and self._delimiter != WHITESPACE
            and text.count(self._delimiter) > 1
        ):
            cells = [*cells, ""]  # `-,a,` has lost its target, and must not remove the vertex
        self._reading.lists_vertices = True
        if self._weight is not None and cells[0] == "+":
            # A position counts the sign only in a list whose every line has one.
            place = self._weight + (not self.all_signed)
            if 2 < place < len(cells):
                cells = [*cells[:place], f"weight={cells[place]}", *cells[place + 1 :]]
        if self._delimiter == WHITESPACE and text.rstrip().endswith("}"):
            return update_from_line(text.strip(), self._weighting, read_time, key_names)
        return update_from_fields(cells, self._weighting, read_time, key_names)

    def _read_late_third_column(self, cells: list[str]) -> Update:
        update = update_from_fields(cells, None, self._reading.read_time)
        is_period = self._reading.times.calendar and named_period(cells[2])
        if is_clock_reading(cells[2]) or is_period or self._reading.has_own_unit:
            return update
        self._reading.say(f"ignored column 3: {weight_advice('3')}", "weights")
        return update._replace(time=None)

    def _read_columns(
        self, cells: list[str], missing: tuple[bool, bool], line: int, text: str
    ) -> Update | None:
        self._check_width(cells)
        op = Op.ADD if self._op is None else parse_operation(_cell(cells, self._op))
        time = self._read_time(_cell(cells, self._time)) if self._time is not None else None
        source = "" if missing[0] else _cell(cells, self._source)
        target = "" if missing[1] else _cell(cells, self._target)
        if op is Op.ADD_VERTEX or op is Op.REMOVE_VERTEX:
            if target:
                raise InputError(f"{op} takes one vertex, and no target")
            self._reading.lists_vertices = True
            return self._vertex(VERTEX_OPS[op], source, "L", time)
        if op is Op.REMOVE and not (source or target) and (key := self._key(cells)):
            self._reading.lists_vertices = True
            return Update(op, None, None, time, None, key)
        has_target_cell = len(cells) > self._target or text.count(self._delimiter) >= self._target
        if op is Op.ADD and (missing[0] or (source and not target and has_target_cell)):
            if source.lower() in NAMES_OF_SUMS and len(cells) > self._target:
                raise InputError(f"{quoted(source)} has no target, and looks like a row of totals")
            self.without_edge += 1
            self.first_without_edge = self.first_without_edge or line
            vertex = source or target
            return self._vertex(Op.ADD_VERTEX, vertex, "L" if source else "R", time) if vertex else None
        if op is Op.ADD and not (source or target):
            raise InputError("the source is empty, and so is the target, as in a row of units or totals")
        if source == target == "-":
            raise InputError("both endpoints are dashes, as in a row of units")
        source, target, weight = parse_label(source, "source"), parse_label(target, "target"), None
        if self._weighting and op is Op.ADD and (source != target or self._two_mode):
            written = None if self._weight is None else _cell(cells, self._weight)
            weight = parse_weight(written, self._weighting, self.decimal)
        return self._finished(Update(op, source, target, time, weight), cells)

    def _vertex(self, op: Op, label: str, side: str, time: float | None) -> Update:
        return Update(op, side * self._two_mode + parse_label(label, "vertex"), None, time)

    def _check_width(self, cells: list[str]) -> None:
        width = self._layout.width
        if width is not None and len(cells) > width:
            hint = "spaces" if self._delimiter == WHITESPACE else quoted(self._delimiter)
            raise InputError(f"found {len(cells)} fields, not {width} (a label with {hint} needs quotes)")
        if self._delimiter != WHITESPACE:
            return
        is_bare = self.takes_signs and self._time is None and self._weight is None
        if (len(cells) <= self._target and self._op is None) or (is_bare and not self._ends_as_usual(cells)):
            raise InputError(f"found {counted(len(cells), 'field')}, and an update is {LINE_FORMS}")

    def _ends_as_usual(self, cells: list[str]) -> bool:
        """Words after the endpoints may be the rest of a name that holds spaces."""
        rest = enumerate(cells[self._target + 1 :], self._target + 1)
        return all(is_quantity(cell) or position in self.selection.positions for position, cell in rest)

    def _read_time(self, text: str) -> float | None:
        try:
            if self._layout.has_intervals:
                return self._layout.first_start_in(text, self._reading)
            return self._reading.read_time(text) if text and text not in MISSING_MARKS else None
        except InputError as error:
            needed = (
                self._reading.time_matters or self._reading.options.time_format or "end" in self._layout.roles
            )
            # Without a header, a word in the time's place may be the rest of a name.
            if needed or not (self._layout.names or NUMBER.fullmatch(text) or looks_like_time(text)):
                raise
            self._reading.say(f"ignored times that cannot be read, since none is needed: {error}", "times")
            return None


def _cell(cells: Sequence[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""
