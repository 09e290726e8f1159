"""DataFrames and other tables in memory, whose columns are found by the same rules as a file's."""

import datetime
import math
from collections.abc import Sequence
from functools import cache, partial
from typing import Any

from streambc.errors import InputError
from streambc.formats.options import FOLDED, ReadOptions, ReadPass
from streambc.formats.tables.dialect import Row
from streambc.formats.tables.layout import Layout, find_layout, parse_columns
from streambc.formats.tables.selection import Selection
from streambc.formats.values.labels import as_whole_number, joins_labels, missing_marks, settled_update
from streambc.formats.values.lookalikes import Lookalikes, texts_among
from streambc.formats.values.parsing import parse_operation, parse_weight
from streambc.formats.values.spells import Spell, timeline
from streambc.graph.updates import Op, Update
from streambc.inputs.frame_columns import FrameColumns, columns_of
from streambc.inputs.mistakes import warn
from streambc.inputs.values import UpdateChecker, cell_text, checked_time, is_missing
from streambc.spelling import option

_SAMPLED_ROWS = 1000
_FOR_FILES_ALONE = (
    "format",
    "fields",
    "delimiter",
    "header",
    "encoding",
    "ids",
    "sheet",
    "comments",
    "one_header",
)
_ON_VERTEX = (Op.ADD_VERTEX, Op.REMOVE_VERTEX)


def _first_rows(table: FrameColumns) -> list[Row]:
    columns = (table.cells(position, _SAMPLED_ROWS) for position in range(len(table.names)))
    return [Row(number, list(map(cell_text, row))) for number, row in enumerate(zip(*columns, strict=True))]


def _layout(names: list[str], rows: Sequence[Row], reading: ReadPass) -> Layout:
    weighting = reading.options.weighting
    # A frame's columns may be named by numbers, which in a file's flags are positions.
    asked = {"weight": str(names.index(weighting.name) + 1)} if weighting and weighting.name in names else {}
    asked |= parse_columns(reading.options.columns)
    return find_layout(asked, names, rows, reading, numbers_are_names=True)


def _refuse_row(label: Any, error: InputError, reading: ReadPass) -> None:
    if not reading.options.skip_bad_lines:
        raise InputError(f"row {label} of the DataFrame: {error}") from None
    reading.bad_line(label, error)


def _texts(table: FrameColumns, position: int) -> list[str]:
    return [cell_text(cell).strip() for cell in table.cells(position, None)]


def _filtered(table: FrameColumns, selection: Selection, reading: ReadPass) -> FrameColumns:
    """The rows that pass the filter."""
    column, kept = cache(partial(_texts, table)), []
    for place in range(len(table.rows)):
        try:
            if selection.keeps(lambda position: column(position)[place]):  # noqa: B023
                kept.append(place)
        except InputError as error:
            _refuse_row(table.rows[place], error, reading)

    def among(values: Sequence[Any]) -> list[Any]:
        return [values[place] for place in kept]

    return FrameColumns(
        table.names, among(list(table.rows)), lambda at, stop: among(table.cells(at, None))[:stop]
    )


def _label(cell: Any, side: str, read: ReadOptions) -> Any:
    """The label in a cell, or None where `read` says that it is missing. Its other options make it text."""
    if read.missing and (not cell_text(cell) or cell_text(cell) in missing_marks(read)):
        return None
    if not (read.labels or read.two_mode) or not cell_text(cell):
        return cell
    return side * bool(read.two_mode) + (
        as_whole_number(cell_text(cell)) if joins_labels(read) else cell_text(cell)
    )


def _read_times(cells: dict[str, list[Any]], layout: Layout, reading: ReadPass) -> None:
    """Read written times. As in a file, one that cannot be read is an error only where times are needed."""

    def read(cell: str) -> float | InputError | None:
        try:
            return layout.first_start_in(cell, reading) if layout.has_intervals else reading.read_time(cell)
        except InputError as error:
            return error if reading.time_matters or "end" in cells else None

    def is_written(cell: Any) -> bool:
        """pandas makes floats of years where one is missing."""
        is_year = has_periods and type(cell) is float and math.isfinite(cell)
        return type(cell) in (str, int, datetime.time) or is_year or layout.has_intervals

    roles, has_periods = cells.keys() & {"time", "end"}, reading.times.calendar is not None
    written = (cell_text(cell) for role in roles for cell in cells[role] if is_written(cell))
    reading.times.learn(layout.written_times(written))
    for role in roles - {"end"} if layout.has_intervals else roles:
        cells[role] = [read(cell_text(cell)) if is_written(cell) else cell for cell in cells[role]]


def _spells(edge: Update, end: Any, layout: Layout, reading: ReadPass) -> list[Spell]:
    """An edge whose end is missing has not ended."""
    if layout.has_intervals:
        return [Spell(*bounds, edge) for bounds in layout.intervals_in(cell_text(end), reading)]
    if isinstance(end, InputError):
        raise end
    stop = None if is_missing(end) else checked_time(end, reading.options.timezone)
    if edge.time is None or (stop is not None and stop < edge.time):
        raise InputError("the edge has no start, or ends before it starts")
    return [Spell(edge.time, math.inf if stop is None else stop, edge)]


def _warn_of_lookalikes(updates: Sequence[Update], reading: ReadPass) -> None:
    labels = {end for update in updates for end in update[1:3]}
    if not (lookalikes := Lookalikes(reading)).pass_at_once(texts := texts_among(labels)):
        for label in sorted(texts):
            lookalikes.note(label)
    numbers = (label for label in labels if type(label) in (int, float))
    for number in numbers:
        if (text := str(number).removesuffix(".0")) in labels:
            warn(f"the DataFrame has both {number!r} and {text!r}, which are two vertices: see its dtypes")
            return


def _update(
    checker: UpdateChecker, read: ReadOptions, selection: Selection, row: tuple[Any, ...]
) -> Update | None:
    word, u, v, time, weight, *parts = row
    op, u, v = parse_operation(str(word)), _label(u, "L", read), _label(v, "R", read)
    if isinstance(time, InputError):
        raise time
    if op in _ON_VERTEX:
        if cell_text(v):
            raise InputError(f"{op} takes one vertex, and no target")
        return checker.vertex(op, u, time)
    if read.missing and op is Op.ADD and (u is None or v is None):
        return None if u is v else checker.vertex(Op.ADD_VERTEX, v if u is None else u, time)
    if read.decimal and checker.weighting and op is Op.ADD and isinstance(weight, str):
        weight = parse_weight(weight, checker.weighting, read.decimal)
    key = selection.key(parts) if parts else None
    if key and op is Op.REMOVE and not (cell_text(u) or cell_text(v)):
        u = v = None
    return checker.edge(op, u, v, time, weight, key)


def frame_updates(frame: Any, checker: UpdateChecker, reading: ReadPass) -> list[Update]:
    """The updates in a DataFrame, one for each row. Labels keep their types."""
    for name in _FOR_FILES_ALONE:
        if getattr(reading.options, name) != getattr(ReadOptions, name):
            raise InputError(f"{option(name)} is for files, and has no effect on a DataFrame")
    table = columns_of(frame, reading)
    if not len(table.rows):
        return []
    layout, reading.unit = _layout(table.names, rows := _first_rows(table), reading), "row"
    selection = Selection(layout, rows, reading)
    table = _filtered(table, selection, reading) if selection.tested else table
    cells, count = (
        {role: table.cells(column, None) for role, column in layout.roles.items()},
        len(table.rows),
    )
    _read_times(cells, layout, reading)
    if reading.timed_by and "time" not in cells:
        raise reading.error(f"{reading.lacks_times('no column is known to hold times')}: call it time")
    cells.setdefault("op", ["add"] * count)
    columns = [cells.get(role, [None] * count) for role in ("op", "source", "target", "time", "weight")]
    columns += [_texts(table, position) for position in selection.keyed]
    updates, spells = [], []
    for place, row in enumerate(zip(*columns, strict=True)):
        try:
            update = _update(checker, reading.options, selection, row)
            if update and "end" in cells and update.target is not None:
                spells += _spells(update, cells["end"][place], layout, reading)
            elif update:
                updates.append(update)
        except InputError as error:
            _refuse_row(table.rows[place], error, reading)
    reading.finish()
    if spells:
        reading.say("it has times at which edges end, and each is removed then")
        updates = [each._replace(time=None) for each in updates] + list(timeline(spells, reading.options))
    if reading.options.labels == FOLDED:
        updates = [settled_update(update, reading.options) for update in updates]
    _warn_of_lookalikes(updates, reading)
    return updates
