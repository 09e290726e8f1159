"""Telling whether a table is an adjacency matrix, and where its labels are."""

from collections.abc import Sequence
from typing import NamedTuple

from streambc.formats.options import ReadPass
from streambc.formats.tables.dialect import Row, most, names_endpoints
from streambc.formats.tables.opening import Opening
from streambc.formats.values.parsing import MISSING_MARKS, parse_number
from streambc.spelling import option

ENTRY_WORDS = {"": 0.0, "0": 0.0, "1": 1.0, "-": 0.0, "inf": 0.0, "false": 0.0, "true": 1.0, "x": 1.0}
_TITLE_ROWS = 5
_WIDE = 500  # more columns than any edge table has, so that the last rows need not be seen


class Shape(NamedTuple):
    """Where a matrix begins, the labels of its columns if it has them, and whether its rows have labels."""

    first_line: int
    size: int
    labels: Sequence[str]
    has_row_labels: bool


def entry_value(cell: str) -> float | None:
    """0 where there is no edge, and None for a cell that is no entry of a matrix."""
    if (value := ENTRY_WORDS.get(cell.lower())) is not None:
        return value
    if cell in MISSING_MARKS:
        return 0.0
    value = parse_number(cell, ".")
    return parse_number(cell, ",") if value is None else value


def _hold_entries(rows: Sequence[Sequence[str]]) -> bool:
    return all(entry_value(cell) is not None for cell in {cell for row in rows[:50] for cell in row})


def _has_no_loops(rows: Sequence[Sequence[str]]) -> bool:
    return not any(index < len(row) and entry_value(row[index]) for index, row in enumerate(rows))


def _is_binary(rows: Sequence[Sequence[str]]) -> bool:
    return all(entry_value(cell) in (0, 1) for cell in {cell for row in rows for cell in row})


def _is_symmetric(rows: Sequence[Sequence[str]]) -> bool:
    square = [[*row, *[""] * len(rows)][: len(rows)] for row in rows]
    return square == [list(column) for column in zip(*square, strict=True)]


def _is_square(rows: Sequence[object], size: int) -> bool:
    return len(rows) == size or (size > _WIDE and len(rows) < size)


def _mostly_named(labels: Sequence[str], row_labels: Sequence[str]) -> bool:
    """Whether the rows have the columns' labels. A few that differ are faults, for the reader to name."""
    common = {label.casefold() for label in labels} & {label.casefold() for label in row_labels}
    return len(common) > 1 and 2 * len(common) > (len(row_labels) if len(labels) > _WIDE else len(labels))


def _vertices(
    header: Sequence[str], labels: Sequence[str], body: Sequence[list[str]]
) -> Sequence[str] | None:
    """The vertices of the columns, if the rows begin with the same vertices and go on with entries."""
    row_labels, entries = [row[0] for row in body], [row[1:] for row in body]
    if not most([entry_value(cell) is not None for row in entries[:50] for cell in row[:50]]):
        return None
    # R puts an X before a name that begins with a digit, and calls unnamed columns V1, V2 and so on.
    ours, theirs = ([label.lstrip("XV").casefold() for label in side] for side in (labels, row_labels))
    if not _hold_entries([header]):
        if ours != theirs and _mostly_named(labels, row_labels):
            return labels
        # Names are often shortened above the columns.
        is_alike = len(body) == len(labels) > 2 and _has_no_loops(entries) and not names_endpoints(header)
        return (
            row_labels if ours == theirs or (is_alike and (len(body) > 4 or _is_symmetric(entries))) else None
        )
    # A small list of edges may have its first row's numbers in its first column by accident.
    is_sure = (not header[0] and len(labels) > 3) or (len(labels) > 2 and _is_adjacency(entries))
    same = _is_square(body, len(labels)) and len(set(labels) & set(row_labels)) == len(body)
    return labels if is_sure and same else None


def _labelled_shape(rows: Sequence[Row], is_asked: bool) -> Shape | None:
    """A header of labels, with or without a corner, above rows that begin with a label or do not."""
    header, body = rows[0].cells, [row.cells for row in rows[1:]]
    row_labels, longest, first_line = [row[0] for row in body], max(map(len, body)), rows[1].line
    labels = header if longest > len(header) or set(header) == set(row_labels) else header[1:]
    fits = longest <= len(labels) + 1 and len(labels) > 1 and len(body) <= len(labels) + 2
    if fits and (vertices := _vertices(header, labels, body)):
        return Shape(first_line, len(labels), vertices, True)
    is_header = not _hold_entries([header]) or not header[0]
    if is_asked and is_header and not (header[0] and labels != header and _hold_entries([row_labels])):
        return Shape(first_line, len(labels), labels, True)
    is_header = is_header or header == [str(number) for number in range(len(header))]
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
    starts = range(0 if options.header is False else min(len(rows) - 1, _TITLE_ROWS))
    shapes = (
        _labelled_shape(rows[start:], is_asked) for start in starts if not start or not rows[start].cells[0]
    )
    shape = next(filter(None, shapes), None)
    if shape := shape or _headless_shape(rows, is_asked):
        return shape
    if is_asked:
        raise reading.error("expected a matrix: rows of numbers, perhaps with labels above and before them")
    if not _is_incidence(rows):
        return None
    if not options.two_mode:
        raise reading.error(
            "this looks like a matrix whose rows and columns are different vertices: pass "
            f"{option('two_mode', True)}, or {option('columns')} if two of its columns hold the endpoints"
        )
    return _labelled_shape(rows, is_asked=True)
