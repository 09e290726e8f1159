"""Adjacency matrices written out in full, with or without labels."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from streambc.errors import InputError
from streambc.formats.dialect import COMMENT_STARTS, Row, names_endpoints, split
from streambc.formats.input_text import InputText
from streambc.formats.opening import Opening
from streambc.formats.options import ReadPass
from streambc.formats.text import counted, quoted
from streambc.formats.values import MISSING_MARKS, decimal_mark, parse_label, parse_number, parse_weight
from streambc.graph.updates import Op, Update
from streambc.graph.weights import keep_lightest

_WORDS = {"": 0.0, "0": 0.0, "1": 1.0, "-": 0.0, "inf": 0.0, "false": 0.0, "true": 1.0, "x": 1.0}
_WIDE = 500  # more columns than any edge table has, so that the last rows need not be seen


class Shape(NamedTuple):
    """Where a matrix begins, the labels of its columns if it has them, and whether its rows have labels."""

    first_line: int
    size: int
    labels: Sequence[str]
    has_row_labels: bool


def _entry(cell: str) -> float | None:
    """0 where there is no edge, and None for a cell that is no entry of a matrix."""
    if (value := _WORDS.get(cell.lower())) is not None:
        return value
    if cell in MISSING_MARKS:
        return 0.0
    value = parse_number(cell, ".")
    return parse_number(cell, ",") if value is None else value


def _hold_entries(rows: Sequence[Sequence[str]]) -> bool:
    return all(_entry(cell) is not None for cell in {cell for row in rows[:50] for cell in row})


def _has_no_loops(rows: Sequence[Sequence[str]]) -> bool:
    return not any(index < len(row) and _entry(row[index]) for index, row in enumerate(rows))


def _is_binary(rows: Sequence[Sequence[str]]) -> bool:
    return all(_entry(cell) in (0, 1) for cell in {cell for row in rows for cell in row})


def _is_symmetric(rows: Sequence[Sequence[str]]) -> bool:
    square = [[*row, *[""] * len(rows)][: len(rows)] for row in rows]
    return square == [list(column) for column in zip(*square, strict=True)]


def _is_square(rows: Sequence[object], size: int) -> bool:
    return len(rows) == size or (size > _WIDE and len(rows) < size)


def _labelled_shape(rows: Sequence[Row], is_asked: bool) -> Shape | None:
    """A header of labels, with or without a corner, above rows that begin with a label or do not."""
    header, body = rows[0].cells, [row.cells for row in rows[1:]]
    row_labels, entries = [row[0] for row in body], [row[1:] for row in body]
    longest, first_line = max(map(len, body)), rows[1].line
    labels = header if longest > len(header) or set(header) == set(row_labels) else header[1:]
    if longest <= len(labels) + 1 and len(labels) > 1 and _hold_entries(entries):
        # A small list of edges may have its first row's numbers in its first column by accident.
        is_square = _is_square(body, len(labels)) and (
            is_asked
            or not header[0]
            or not _hold_entries([header])
            or (len(labels) > 2 and _is_adjacency(entries))
        )
        if is_square and len(set(row_labels)) == len(body) and set(row_labels) <= set(labels):
            return Shape(first_line, len(labels), labels, True)
        # R puts an X before a name that begins with a digit, and calls unnamed columns V1, V2 and so on.
        if is_square and [label.lstrip("XV") for label in labels] == [
            label.lstrip("XV") for label in row_labels
        ]:
            return Shape(first_line, len(labels), row_labels, True)
        if is_asked and not (header[0] and labels != header and _hold_entries([row_labels])):
            return Shape(first_line, len(labels), labels, True)
    is_header = not _hold_entries([header]) or header == [str(number) for number in range(len(header))]
    fits = is_header and longest <= len(header) and _is_square(body, len(header)) and _hold_entries(body)
    if fits and (is_asked or (len(header) > 2 and _is_adjacency(body) and not names_endpoints(header))):
        return Shape(first_line, len(header), header, False)
    return None


def _is_adjacency(rows: Sequence[Sequence[str]]) -> bool:
    """Whether a square of numbers is no list of edges, which `1 2 3`, `2 3 4`, `3 4 5` is."""
    has_diagonal = all(index < len(row) for index, row in enumerate(rows[:-1]))
    return (
        (has_diagonal and _has_no_loops(rows)) or _is_binary(rows) or (len(rows) > 3 and _is_symmetric(rows))
    )


def _headless_shape(rows: Sequence[Row], is_asked: bool) -> Shape | None:
    """Rows of one length, with or without a label before each."""
    cells = [row.cells for row in rows]
    size, labels, entries = len(cells[0]), [row[0] for row in cells], [row[1:] for row in cells]
    if any(len(row) != size for row in cells):
        return None
    if _hold_entries(cells) and (is_asked or (_is_square(cells, size) and _is_adjacency(cells))):
        return Shape(rows[0].line, size, (), False)
    has_labels = size > 3 and len(set(labels)) == len(cells) == size - 1 and _hold_entries(entries)
    return Shape(rows[0].line, size - 1, labels, True) if has_labels and _is_adjacency(entries) else None


def _is_incidence(rows: Sequence[Row]) -> bool:
    """Whether names stand above three or more columns of 0 and 1."""
    header, entries = rows[0].cells, [row.cells[1:] for row in rows[1:]]
    return (
        len(header) > 3
        and not (_hold_entries([header[1:]]) or names_endpoints(header))
        and _is_binary(entries)
    )


def find_matrix(opening: Opening, reading: ReadPass) -> Shape | None:
    """The shape of the matrix that the table is, if it is one."""
    options, is_asked = reading.options, reading.options.format == "matrix"
    titles = next((index for index, row in enumerate(opening.rows) if len(row.cells) > 1), 0)
    rows = opening.rows[titles:]
    is_small = len(rows) < 3 or all(len(row.cells) < 3 for row in rows)
    if not rows or (not is_asked and (options.columns or opening.konect or is_small)):
        return None
    shape = _labelled_shape(rows, is_asked) if len(rows) > 1 and options.header is not False else None
    if shape := shape or _headless_shape(rows, is_asked):
        return shape
    if is_asked:
        raise reading.error("expected a matrix: rows of numbers, perhaps with labels above and before them")
    if not _is_incidence(rows):
        return None
    if not options.two_mode:
        raise reading.error(
            "this looks like a matrix whose rows and columns are different vertices: pass --two-mode, or "
            "--columns if two of its columns hold the endpoints"
        )
    return _labelled_shape(rows, is_asked=True)


def read_matrix(file: InputText, opening: Opening, shape: Shape, reading: ReadPass) -> Iterator[Update]:
    """Each entry but 0 is an edge from its row's vertex to its column's."""
    options = reading.options
    if reading.window:
        raise reading.error("--window needs a time on each edge, and a matrix has none")
    reading.read_as = f"an adjacency matrix of {counted(shape.size, 'column')}"
    reading.read_as += "" if shape.labels else ", with its vertices numbered from 0"
    reading.read_as += ", with its entries as the weights" if options.weighting else ""
    updates = _read_entries(file, opening, shape, reading)
    return (
        _once_each(keep_lightest(updates, options.weighting, False)) if options.directed is False else updates
    )


def _once_each(updates: Iterator[Update]) -> Iterator[Update]:
    """Leave out each edge's second entry, which a symmetric matrix has, unless it changes the weight."""
    weights: dict[tuple[object, object], float | None] = {}
    for update in updates:
        if weights.pop((update.target, update.source), math.nan) != update.weight:
            weights[update.source, update.target] = update.weight
            yield update


def _read_entries(file: InputText, opening: Opening, shape: Shape, reading: ReadPass) -> Iterator[Update]:
    options, count = reading.options, 0
    row_side, column_side = ("L", "R") if options.two_mode else ("", "")
    names = shape.labels or [str(number) for number in range(shape.size)]
    try:
        columns = [column_side + parse_label(name, "column's label") for name in names]
    except InputError as error:
        raise reading.error(error) from None
    if len(set(columns)) < len(columns):
        raise reading.error("two columns of the matrix have the same label")
    known = set(names)
    body = [row.cells[shape.has_row_labels :] for row in opening.rows if row.line >= shape.first_line]
    decimal = options.decimal or decimal_mark(list({cell for row in body for cell in row}))
    yield from (Update(Op.ADD_VERTEX, label) for label in columns)
    for number, text in file.lines():
        is_comment = (
            text.lstrip().startswith(COMMENT_STARTS)
            and text.lstrip().split(opening.delimiter)[0] not in known
        )
        if number < shape.first_line or is_comment or not text.strip(opening.delimiter + " \t"):
            continue
        count += 1
        try:
            cells = split(text, opening.delimiter)
            name = names[count - 1] if count <= len(names) else str(count - 1)
            name = cells.pop(0) if shape.has_row_labels else name
            updates = _read_row(row_side + parse_label(name, "row's label"), cells, columns, decimal, reading)
        except InputError as error:
            reading.bad_line(number, error)
            continue
        yield from updates
    if count != shape.size and not options.two_mode and not shape.has_row_labels:
        raise reading.error(
            f"the matrix has {counted(count, 'row')} and {counted(shape.size, 'column')}: if they are "
            "different vertices, pass --two-mode"
        )


def _read_row(
    source: str, cells: Sequence[str], columns: Sequence[str], decimal: str | None, reading: ReadPass
) -> list[Update]:
    weighting, updates = reading.options.weighting, [Update(Op.ADD_VERTEX, source)] * (source not in columns)
    if any(cells[len(columns) :]):
        raise InputError(f"found more than the {len(columns):,} entries that each row has")
    for target, cell in zip(columns, cells, strict=False):
        if cell == "0" or (value := _entry(cell)) == 0 or target == source:
            continue
        if value is None:
            raise InputError(f"the entry {quoted(cell)} is not a number")
        if value != 1 and not weighting:
            reading.say("weights do not count without --weight value: any entry but 0 is an edge", "weights")
        text = "1" if cell.lower() in _WORDS else cell
        updates.append(
            Update(
                Op.ADD, source, target, None, parse_weight(text, weighting, decimal) if weighting else None
            )
        )
    return updates
