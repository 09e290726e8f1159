"""MatrixMarket files of adjacency matrices, sparse or dense."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from streambc.errors import InputError
from streambc.formats.graphs import files
from streambc.formats.graphs.files import (
    added_edge,
    all_vertices,
    check_declared,
    entries_of,
    expect_values,
    is_count,
    is_nonzero,
    sizes,
    vertex_number,
)
from streambc.formats.options import Line, ReadPass
from streambc.formats.text.input_text import InputText
from streambc.graph.updates import Update
from streambc.spelling import option


class _Matrix(NamedTuple):
    """A matrix's size, the number of entries that it declares, and each entry's line and fields."""

    rows: int
    columns: int
    declared: int
    entries: Iterator[tuple[int, list[str]]]


def _sparse(lines: Iterator[Line], has_values: bool, reading: ReadPass) -> _Matrix:
    """Some collections put the size in a comment, which counts unless a line of its own gives it too."""
    commented: list[int] = []
    first: Line = (1, "")
    for line in lines:
        cells = line[1].lstrip("% \t").split()
        if cells and not line[1].lstrip().startswith("%"):
            first = line
            break
        if len(cells) == 3 and all(map(is_count, cells)):
            size = list(map(int, cells))
            # KONECT's comment puts the number of entries first.
            commented = [*size[1:], size[0]] if size[0] != size[1] == size[2] else size
    cells = first[1].split()
    if commented and commented[0] == commented[1]:
        given = list(map(int, cells)) if len(cells) == 3 and all(map(is_count, cells)) else []
        may_be_entry = has_values and given != commented and max(given[:2], default=0) <= commented[0]
        if not given or may_be_entry:
            rows, columns, declared = sizes(list(map(str, commented)), 3, "", first[0], reading)
            return _Matrix(rows, columns, declared, entries_of(chain([first], lines)))
    rows, columns, declared, *_ = sizes(cells, 3, "'ROWS COLUMNS ENTRIES'", first[0], reading)
    return _Matrix(rows, columns, declared, entries_of(lines))


def _dense(lines: Iterator[Line], symmetry: str, reading: ReadPass) -> _Matrix:
    """An array gives its values column by column, and of a symmetric matrix only the lower triangle."""
    values = entries_of(lines)
    number, cells = next(values, (1, []))
    rows, columns, *_ = sizes(cells, 2, "'ROWS COLUMNS'", number, reading)
    is_whole, below = symmetry == "general", int(symmetry == "skew-symmetric")
    places = (
        (str(row), str(column))
        for column in range(1, columns + 1)
        for row in range(1 if is_whole else column + below, rows + 1)
    )
    declared = rows * columns if is_whole else rows * (rows + 1) // 2 - below * rows
    entries = ((number, [*next(places, ("0", "0")), *cells]) for number, cells in values)
    return _Matrix(rows, columns, declared, entries)


def _banner(lines: Iterator[Line], reading: ReadPass) -> list[str]:
    """The matrix's layout, the kind of its values, and its symmetry."""
    words = next((text for _, text in lines if text.strip()), "").lower().lstrip("% ").split()
    if len(words) < 5 or words[:2] != ["matrixmarket", "matrix"] or words[2] not in ("coordinate", "array"):
        raise reading.error(
            f"expected '%%MatrixMarket matrix coordinate FIELD SYMMETRY', or {option('format', 'edges')}", 1
        )
    if words[3] == "complex" and reading.options.weighting:
        raise reading.error(f"complex numbers cannot be weights: leave {option('weight')} out")
    return words[2:5]


def _vertices(matrix: _Matrix, symmetry: str, reading: ReadPass) -> Iterator[Update]:
    if reading.options.two_mode:
        if symmetry != "general" or matrix.columns > files.MOST_VERTICES:
            raise reading.error(
                f"{option('two_mode', True)} needs a general matrix, of at most {files.MOST_VERTICES:,} "
                "columns"
            )
        reading.read_as += ", with its rows as L1, L2, ... and its columns as R1, R2, ..."
        return chain(all_vertices(matrix.rows, "L"), all_vertices(matrix.columns, "R"))
    if matrix.rows != matrix.columns:
        raise reading.error(
            f"a {matrix.rows:,} by {matrix.columns:,} matrix is not square, so not an adjacency matrix: if "
            f"its rows and its columns are two kinds of vertex, pass {option('two_mode', True)}"
        )
    return all_vertices(matrix.rows)


def read_matrix_market(file: InputText, reading: ReadPass) -> Iterator[Update]:
    lines = file.lines()
    layout, kind, symmetry = _banner(lines, reading)
    is_dense, has_values = layout == "array", kind != "pattern"
    matrix = _dense(lines, symmetry, reading) if is_dense else _sparse(lines, has_values, reading)
    vertices = _vertices(matrix, symmetry, reading)
    check_declared(matrix.rows + matrix.columns * bool(reading.options.two_mode), file, reading)
    expect_values(reading, has_values)
    left, right = ("L", "R") if reading.options.two_mode else ("", "")
    both_ways = not reading.options.two_mode and reading.both_ways(symmetry == "general")
    yield from vertices
    found = number = 0
    for number, cells in matrix.entries:
        found += 1
        try:
            if len(cells) < 2:
                raise InputError("expected a row and a column")
            row, column = vertex_number(cells[0], matrix.rows), vertex_number(cells[1], matrix.columns)
            if is_dense and not any(map(is_nonzero, cells[2:])):
                continue
            edge = added_edge(reading, left + row, right + column, "".join(cells[2:3]))
        except InputError as error:
            reading.bad_line(number, error)
            continue
        yield edge
        if both_ways and row != column:
            yield edge._replace(source=column, target=row)
    if found != matrix.declared:
        reading.bad_line(number, f"the file declares {matrix.declared:,} entries, and has {found:,}")
