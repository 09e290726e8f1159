"""From many rows of a table to a block, with Arrow. RowReader has the rules; this finds where none applies.

A row is *plain* if it holds nothing but two labels, and perhaps an operation, a time, a weight and a key, and
passes the filter. It is *out* if the filter surely drops it. Each distinct text of a column is read once, by
the function that reads it in a row.
"""

import contextlib
import math
import re
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute, csv

from streambc.errors import InputError
from streambc.formats.options import ReadPass
from streambc.formats.tables.dialect import COMMENT_STARTS
from streambc.formats.tables.layout import Layout
from streambc.formats.tables.rows import RowReader
from streambc.formats.text.containers import arrow_fields
from streambc.formats.text.fields import WHITESPACE, split_fields
from streambc.formats.text.input_text import Chunk
from streambc.formats.text.lines_and_blocks import Decoded
from streambc.formats.values.parsing import (
    LONGEST_LABEL,
    MISSING_MARKS,
    NUMBER,
    SIGNS,
    is_quantity,
    parse_label,
    parse_operation,
    parse_weight,
)
from streambc.formats.where import ORDERS, Condition
from streambc.graph.blocks import ADD, OPS, REMOVE, Block, in_epoch_seconds
from streambc.graph.steps import NONE
from streambc.graph.time.zones import local_seconds
from streambc.graph.updates import Label

Array = Any  # one of Arrow's
_Rows = tuple[Block, np.ndarray, np.ndarray]  # with which are plain, and which are out

_ISO_TIME = r"^\d{4}-\d\d-\d\d([T ]\d\d:\d\d:\d\d(\.\d{1,6})?(Z|[+-]\d\d:\d\d)?)?$"
_CELLS_REMEMBERED = 10_000  # or more, where a chunk has many
_EXACT_MICROSECONDS = 2**53
_IS_ALPHANUMERIC = np.array([chr(byte).isalnum() and byte < 128 for byte in range(256)])
_MAY_SHIFT_WORDS = np.array([chr(byte) in "#{" or (byte < 32 and byte != 10) for byte in range(256)])
_DAY = 86_400
_TEN_DIGITS = 1e9  # epoch times from here on are never mistaken for YYYYMMDD
_CELLS_SHOWN = 20
_ARROW_ERRORS = (pa.ArrowInvalid, pa.ArrowNotImplementedError)


class ColumnReader:
    """Reads the plain rows of a chunk as `rows` would. `header` is the row that may come again."""

    def __init__(
        self, rows: RowReader, layout: Layout, delimiter: str, header: Collection[str], reading: ReadPass
    ) -> None:
        self._rows, self._delimiter, self._reading = rows, delimiter, reading
        self._roles, self._width, self._weighting = layout.roles, layout.width, reading.options.weighting
        self._selection = rows.selection
        self._is_signed = rows.takes_signs and rows.all_signed
        self._no_labels = {*rows.marks, *SIGNS, *header}
        # Blocks share one list of labels, which only grows, so that a label that repeats is read once.
        self._labels: list[Label] = []
        self._places: dict[Label, int] = {}
        self._place_of_cell: dict[str, int] = {}

    def read(self, chunk: Chunk) -> Decoded | None:
        """A row for each line, which of them are plain and, under a filter, which are out."""
        found = self._read_chunk(chunk)
        return found if self._selection.tested or not found else found[:2]

    def _read_chunk(self, chunk: Chunk) -> _Rows | None:
        if self._weighting and (self._is_signed or "weight" not in self._roles):
            return None
        if isinstance(chunk.content, str):
            with contextlib.suppress(UnicodeEncodeError, *_ARROW_ERRORS):
                return self._read_text(chunk.content)
            return None
        return self._read_columns(chunk.content.columns, self._roles)

    def _read_text(self, text: str) -> _Rows | None:
        delimiter, roles, width = self._delimiter, self._roles, self._width
        if not delimiter.isascii():
            return None
        data = (text.replace("\t", " ") if delimiter == WHITESPACE else text).encode()
        ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))
        starts = np.concatenate([[0], ends[:-1] + 1])
        columns, fits = _split(data, starts, delimiter)
        if self._is_signed:
            roles, width = {"op": 0, "source": 1, "target": 2} | ({"time": 3} if len(columns) > 3 else {}), 4
        if not (found := self._read_columns(columns, roles)):
            return None
        block, is_plain, is_out = found
        is_row = np.ones(len(block), bool)  # whose cells are those that a single row would have
        for place, column in enumerate(columns):
            if place >= (width or len(columns)):
                is_row &= _each_distinct(column, lambda cell: not cell and delimiter != WHITESPACE) == 1
            elif delimiter == WHITESPACE and place not in (*roles.values(), *self._selection.positions):
                is_row &= ~np.isnan(_numbers(column, lambda cell: 0 if is_quantity(cell) else math.nan))
            if delimiter == WHITESPACE and place not in (roles["source"], roles["target"]):
                is_row &= _values(compute.binary_length(column)) > 0  # two spaces part no empty cell
        if not fits.all():
            rows = np.maximum(np.cumsum(fits) - 1, 0)
            block, is_plain, is_out, is_row = block[rows], is_plain[rows], is_out[rows], is_row[rows] & fits
        codes = np.frombuffer(data, np.uint8)
        first = codes[starts]
        starts_well = _IS_ALPHANUMERIC[first] | ((first == ord('"')) & (not self._rows.takes_signs))
        if 0 not in (roles["source"], roles["target"], roles.get("op")):  # it might start a comment
            is_row &= starts_well
        if self._selection:
            has_both_labels = (block.sources != NONE) & (block.targets != NONE)
            is_out &= has_both_labels | (starts_well & (delimiter not in (WHITESPACE, "\t")))
            if delimiter == WHITESPACE:
                is_row &= ~np.logical_or.reduceat(_MAY_SHIFT_WORDS[codes], starts)
        return block, is_plain & is_row, is_out & is_row

    def _read_columns(self, columns: list[Array], roles: dict[str, int]) -> _Rows | None:
        if len(columns) <= max(*roles.values(), *self._selection.positions) or not (count := len(columns[0])):
            return None
        block, is_plain = self._edges(columns[roles["source"]], columns[roles["target"]])
        is_out, has_op = np.zeros(count, bool), np.ones(count, bool)
        if "op" in roles:
            codes = _each_distinct(columns[roles["op"]], self._operation)
            is_plain &= (has_op := codes <= REMOVE)
            block = replace(block, ops=np.nan_to_num(codes).astype(np.uint8))
        if self._selection.tested:
            is_plain, is_out = self._filter(columns, block, is_plain)
        if self._selection.keyed:
            block, is_plain = self._keys(columns, block, is_plain)
        if "time" in roles:
            block = replace(block, times=self._times(columns[roles["time"]]))
        if "time" in roles or self._reading.timed_by:
            is_plain &= ~np.isnan(block.times)
        if self._weighting:
            is_weighed = (block.ops == ADD) & (block.sources != block.targets)
            weights = self._weights(columns[roles["weight"]])
            # Between spaces, a cell that is no weight may be the start of a comment.
            is_plain &= ~(np.isnan(weights) & (is_weighed | (self._delimiter == WHITESPACE)))
            block = replace(block, weights=np.where(is_weighed, weights, np.full(count, math.nan)))
        return block, is_plain, is_out & has_op

    def _filter(
        self, columns: list[Array], block: Block, is_edge: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Which rows surely pass, and which surely fail. `is_edge` marks those that add or remove one."""
        passes, fails = is_edge.copy(), np.zeros(len(block), bool)
        # Without a label, it may be a blank line or the header.
        has_a_label = (block.sources != NONE) | (block.targets != NONE)
        for index, place in enumerate(self._selection.tested):
            verdicts = self._verdicts(self._reading.conditions[index], columns[place])
            if not self._reading.filter.has_matched:
                self._show_to_filter(index, columns[place], np.where(has_a_label, verdicts, math.nan))
            # A blank cell passes in a removal. In a row that is no edge, the rules for rows decide.
            is_end = place in (self._roles["source"], self._roles["target"])
            rows = np.flatnonzero((verdicts == 0) & ((block.ops != ADD) | ~(is_edge | is_end)))
            blanks = rows[_each_distinct(_taken(columns[place], rows), self._selection.is_blank) == 1]
            verdicts[blanks] = np.where(is_edge[blanks], 1, math.nan)
            passes &= verdicts == 1
            fails |= verdicts == 0
        return passes, fails & has_a_label

    def _show_to_filter(self, index: int, column: Array, verdicts: np.ndarray) -> None:
        """Let it see a few cells that fail and one that passes, so that it can say why nothing matches."""
        rows = np.concatenate(
            [np.flatnonzero(verdicts == 0)[:_CELLS_SHOWN], np.flatnonzero(verdicts == 1)[:1]]
        )
        cells, places = _distinct(_taken(column, rows))
        for place in places.tolist():
            self._reading.filter.holds(index, cells[place].strip())

    def _verdicts(self, condition: Condition, column: Array) -> np.ndarray:
        """1 where the condition holds, 0 where it does not, and NaN where that is not known."""
        holds = partial(condition.holds, read_time=self._reading.filter.read_time)
        if condition.bound is None:
            return _each_distinct(column, holds)
        values, bound = self._ordered(condition, column), float(condition.bound)
        verdicts: np.ndarray = ORDERS[condition.sign](values, bound).astype(float)
        rows = np.flatnonzero(np.isnan(values) | (values == bound))  # floats do not settle a tie
        verdicts[rows] = _each_distinct(_taken(column, rows), holds)
        return verdicts

    def _ordered(self, condition: Condition, column: Array) -> np.ndarray:
        """The numbers or times that a condition compares, with NaN for those that are not plain."""
        times, unknown = self._reading.times, np.full(len(column), math.nan)
        if not condition.is_about_time:
            return unknown if condition.decimal == "," else _numbers(column, _plain_number)
        if times.converts_numbers and not times.reads_iso:
            return unknown
        if (dates := _dates(column, times.timezone)) is not None:
            return dates
        seconds = unknown if times.converts_numbers else in_epoch_seconds(_numbers(column, _plain_number))
        return np.where((seconds >= _TEN_DIGITS) & (seconds < 10 * _TEN_DIGITS), seconds, math.nan)

    def _keys(self, columns: list[Array], block: Block, is_wanted: np.ndarray) -> tuple[Block, np.ndarray]:
        """The block with the keys of the wanted rows, and which of those are still plain."""
        rows = np.flatnonzero(is_wanted)
        parts = [_distinct(_taken(columns[place], rows)) for place in self._selection.keyed]
        codes = np.zeros(len(rows), np.int64)
        for cells, places in parts:
            _, firsts, codes = np.unique(codes * len(cells) + places, return_index=True, return_inverse=True)
        keys, is_read = np.full(len(firsts), None), np.zeros(len(firsts), bool)
        distinct = zip(
            *(map(cells.__getitem__, places[firsts].tolist()) for cells, places in parts), strict=True
        )
        for code, texts in enumerate(distinct):
            with contextlib.suppress(InputError):
                keys[code] = self._selection.key([text.strip() for text in texts])
                is_read[code] = all(map(str.isprintable, texts))
        all_keys, is_plain = np.full(len(block), None), np.zeros(len(block), bool)
        all_keys[rows] = keys[codes]
        is_plain[rows] = is_read[codes] & (keys.astype(bool)[codes] | (block.ops[rows] == REMOVE))
        return replace(block, keys=all_keys), is_plain

    def _edges(self, sources: Array, targets: Array) -> tuple[Block, np.ndarray]:
        columns, known, places = [_distinct(sources), _distinct(targets)], self._place_of_cell, self._places
        if len(known) > max(_CELLS_REMEMBERED, 2 * sum(len(cells) for cells, _ in columns)):
            self._labels = []  # earlier blocks keep the old list
            known.clear()
            places.clear()
        for cell in {*columns[0][0], *columns[1][0]}.difference(known):
            label = self._label(cell)
            known[cell] = NONE if label is None else places.setdefault(label, len(places))
            if len(places) > len(self._labels):
                self._labels.append(label)
        u, v = (np.fromiter(map(known.get, cells), np.int32, len(cells))[rows] for cells, rows in columns)
        nothing = np.full(len(u), math.nan)
        return Block(self._labels, np.zeros(len(u), np.uint8), u, v, nothing, nothing), (u != NONE) & (
            v != NONE
        )

    def _label(self, cell: str) -> str | None:
        """The label in a cell, or None if the cell may mean more than that."""
        if cell.isalnum() and cell.isascii() and len(cell) <= LONGEST_LABEL:
            return None if cell in self._no_labels else cell
        text = cell.strip()
        if text in self._no_labels or text.startswith((*COMMENT_STARTS, "//", "{")) or not cell.isprintable():
            return None
        try:
            return parse_label(text)
        except InputError:
            return None

    def _operation(self, cell: str) -> float:
        return OPS.index(parse_operation(cell)) if cell in SIGNS or not self._is_signed else math.nan

    def _times(self, column: Array) -> np.ndarray:
        reader = self._reading.times

        def read(cell: str) -> float:
            return math.nan if cell in MISSING_MARKS or "=" in cell else reader.read_for_sure(cell)

        if reader.reads_iso and (seconds := _dates(column, reader.timezone)) is not None:
            return seconds
        return (
            _numbers(column, read, reader.per_second) if reader.per_second else _each_distinct(column, read)
        )

    def _weights(self, column: Array) -> np.ndarray:
        weighting, decimal = self._weighting, self._rows.decimal
        assert weighting is not None

        def read(cell: str) -> float:
            return parse_weight(cell, weighting, decimal)

        weights = _each_distinct(column, read) if decimal == "," else _numbers(column, read)
        return np.where(np.isnan(weights), math.nan, weighting.all_checked(weights))


def _split(data: bytes, starts: np.ndarray, delimiter: str) -> tuple[list[Array], np.ndarray]:
    """The columns of those lines that split like the middle one, and which lines those are."""
    start = starts[len(starts) // 2]
    middle = data[start : data.index(b"\n", start)].decode()
    try:
        width = middle.count(" ") + 1 if delimiter == WHITESPACE else len(split_fields(middle, delimiter))
    except InputError:
        width = middle.count(delimiter) + 1
    if b'"' not in data:
        with contextlib.suppress(pa.ArrowInvalid):
            if len((columns := _read_csv(data, width, delimiter))[0]) == len(starts):
                return columns, np.ones(len(starts), bool)
    mark = re.escape(delimiter).replace("\\\t", "\\t")
    cell = f'[^"{mark}\\n]*' if delimiter == WHITESPACE else f'("([^"]|"")*"|[^"{mark}\\n]*)'
    offsets = np.append(starts, len(data)).astype(np.int32)
    lines = pa.StringArray.from_buffers(len(starts), pa.py_buffer(offsets), pa.py_buffer(data))
    fits = _values(compute.match_substring_regex(lines, f"^{cell}({mark}{cell}){{{width - 1}}}\\n$"))
    fits = fits & (np.diff(offsets) > 1)
    if not fits.all():
        data = np.frombuffer(data, np.uint8)[np.repeat(fits, np.diff(offsets))].tobytes()
    return _read_csv(data, width, delimiter), fits


def _read_csv(data: bytes, width: int, delimiter: str) -> list[Array]:
    names = list(map(str, range(width)))
    table = csv.read_csv(
        pa.py_buffer(data),
        csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=names),
        csv.ParseOptions(delimiter=delimiter),
        csv.ConvertOptions(check_utf8=False, column_types=dict.fromkeys(names, pa.string())),
    )
    return [column.combine_chunks() for column in table.columns]


def _values(array: Array) -> np.ndarray:
    """Numbers or truth values as numpy's, with anything for a null. Arrow's `to_numpy` would load pandas."""
    if pa.types.is_boolean(array.type):
        return _values(array.cast(pa.int8())) != 0
    dtype = np.dtype(f"{'f' if pa.types.is_floating(array.type) else 'i'}{array.type.bit_width // 8}")
    return np.frombuffer(array.buffers()[1], dtype, len(array), array.offset * dtype.itemsize)


def _taken(column: Array, rows: np.ndarray) -> Array:
    """These rows of a column. Arrow's `array` would load pandas."""
    return column.take(pa.Array.from_buffers(pa.int64(), len(rows), [None, pa.py_buffer(rows)]))


def _distinct(column: Array) -> tuple[list[str], np.ndarray]:
    """A column's distinct cells as a line of text would have them, and each row's place among them."""
    if pa.types.is_nested(column.type) or column.null_count == len(column):
        return [""], np.zeros(len(column), np.int32)
    coded = column.dictionary_encode()
    cells, rows = coded.dictionary, _values(coded.indices.cast(pa.int32()))
    if len(cells) > len(column):  # a Parquet file's dictionary may cover far more than these rows
        return _distinct(coded.dictionary_decode())
    if column.null_count:
        rows = np.where(_values(column.is_null()), len(cells), rows)
    if pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type):
        texts = cells.to_pylist()
    elif pa.types.is_integer(cells.type):
        texts = cells.cast(pa.string()).to_pylist()
    else:
        texts = [split_fields(field, ",")[0] for field in arrow_fields(cells)]
    return [*texts, ""], rows


def _each_distinct(column: Array, read: Callable[[str], float]) -> np.ndarray:
    """What `read` makes of each row's cell, with NaN where it refuses."""

    def attempt(cell: str) -> float:
        try:
            return read(cell.strip()) if cell.isprintable() else math.nan
        except InputError:
            return math.nan

    cells, rows = _distinct(column)
    return np.array(list(map(attempt, cells)), np.float64)[rows]


def _numbers(column: Array, read: Callable[[str], float], divisor: int = 1) -> np.ndarray:
    """A column of plain numbers, with NaN for any that is not finite. Any other column is left to `read`."""
    types, kind = pa.types, column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    if types.is_string(kind) or types.is_integer(kind) or types.is_float64(kind):
        with contextlib.suppress(*_ARROW_ERRORS):
            cast = column.cast(kind).cast(pa.float64(), safe=False)
            numbers = _values(cast) / divisor
            return np.where(np.isfinite(numbers) & _values(cast.is_valid()), numbers, math.nan)
    return _each_distinct(column, read)


def _plain_number(cell: str) -> float:
    return float(cell) if NUMBER.fullmatch(cell) and math.isfinite(float(cell)) else math.nan


def _dates(column: Array, timezone: str | None) -> np.ndarray | None:
    """A column of timestamps, or of ISO 8601's dates, in epoch seconds. None for any other."""
    kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    moments, is_local = None, True
    if pa.types.is_timestamp(kind):
        ticks = _values(column.cast(kind).cast(pa.int64()))
        is_local, digits = kind.tz is None, 3 * ["s", "ms", "us", "ns"].index(kind.unit) - 6
        fits = np.abs(ticks / 10.0**digits) < _EXACT_MICROSECONDS
        moments = np.where(
            fits, ticks // 10**digits if digits > 0 else ticks * 10**-digits, _EXACT_MICROSECONDS
        )
    elif pa.types.is_string(kind) and re.match(_ISO_TIME, column[0].as_py() or ""):
        texts = column.cast(kind)
        for zone in (
            (None, "UTC") if compute.all(compute.match_substring_regex(texts, _ISO_TIME)).as_py() else ()
        ):
            with contextlib.suppress(*_ARROW_ERRORS):
                moments = _values(texts.cast(pa.timestamp("us", zone)).cast(pa.int64()))
                is_local = zone is None
    if moments is None:
        return None
    is_known = (np.abs(moments) < _EXACT_MICROSECONDS) & _values(column.is_valid())
    if timezone and is_local:
        moments = moments + 10**6 * _shifts(np.where(is_known, moments // 10**6, 0), timezone)
    return np.where(is_known, moments / 1e6, math.nan)


def _shifts(seconds: np.ndarray, timezone: str) -> np.ndarray:
    """What to add to local times that were read as if in UTC. It changes only on a few days."""

    def each(times: np.ndarray) -> np.ndarray:
        distinct, rows = np.unique(times, return_inverse=True)
        return np.array([local_seconds(time, timezone) - time for time in distinct.tolist()], np.int64)[rows]

    midnights = seconds // _DAY * _DAY
    shifts = each(midnights)
    changes = shifts != each(midnights + _DAY)
    shifts[changes] = each(seconds[changes])
    return shifts
