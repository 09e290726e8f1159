"""Formats that number their vertices from 1: MatrixMarket and METIS."""

from collections.abc import Iterator, Sequence
from itertools import chain, zip_longest

from streambc.errors import InputError
from streambc.formats.graph_files import MOST_VERTICES
from streambc.formats.graph_weights import added_edge, expect_values
from streambc.formats.input_text import InputText, Line
from streambc.formats.options import ReadPass
from streambc.formats.text import quoted
from streambc.formats.values import NUMBER
from streambc.graph.updates import Op, Update


def _is_count(text: str) -> bool:
    return text.isascii() and text.isdigit() and len(text) < 19


def vertex_number(text: str, vertices: int) -> str:
    if not _is_count(text) or not 1 <= int(text) <= vertices:
        raise InputError(f"{quoted(text)} is not a vertex number from 1 to {vertices:,}")
    return str(int(text))


def sizes(fields: Sequence[str], least: int, form: str, line: int, reading: ReadPass) -> list[int]:
    if len(fields) < least or not all(map(_is_count, fields)):
        raise reading.error(f"expected {form}; if this is another format, pass --format", line)
    if int(fields[0]) > MOST_VERTICES:
        raise reading.error(f"declares {int(fields[0]):,} vertices, and the limit is {MOST_VERTICES:,}", line)
    return [int(field) for field in fields]


def is_nonzero(text: str) -> bool:
    if not NUMBER.fullmatch(text):
        raise InputError("a matrix must hold only numbers")
    return float(text) != 0


def _entries(lines: Iterator[Line]) -> Iterator[tuple[int, list[str]]]:
    split = ((number, text.split()) for number, text in lines)
    return ((number, cells) for number, cells in split if cells and cells[0][0] != "%")


def _all_vertices(vertices: int) -> Iterator[Update]:
    return (Update(Op.ADD_VERTEX, str(number)) for number in range(1, vertices + 1))


def _matrix_size(
    lines: Iterator[Line], fields_in_entry: int, reading: ReadPass
) -> tuple[list[int], Iterator[Line]]:
    """The rows, columns and entries, and the lines that follow. Some collections comment the size out."""
    commented: list[int] = []
    number, text = 1, ""
    for number, text in lines:  # noqa: B007
        cells = text.lstrip("% \t").split()
        if text.lstrip().startswith("%"):
            if len(cells) == 3 and all(map(_is_count, cells)):
                first, second, third = map(int, cells)
                # KONECT's comment puts the number of entries first.
                order = [1, 2, 0] if first != second == third else [0, 1, 2]
                commented = [int(cells[at]) for at in order]
        elif cells:
            break
    else:
        text = ""
    cells = text.split()
    if commented and commented[0] == commented[1] <= MOST_VERTICES:
        is_square = len(cells) == 3 and cells[0] == cells[1] and all(map(_is_count, cells))
        if not is_square or (
            fields_in_entry == 3 and int(cells[0]) <= commented[0] and not _repeats(cells, commented)
        ):
            return commented, chain([(number, text)], lines)
    return sizes(cells, 3, "'ROWS COLUMNS ENTRIES'", number, reading)[:3], lines


def _repeats(cells: Sequence[str], numbers: Sequence[int]) -> bool:
    return list(map(int, cells)) == list(numbers)


def _dense_entries(lines: Iterator[Line], size: int, symmetry: str) -> Iterator[tuple[int, list[str]]]:
    """An array gives its values column by column, and of a symmetric matrix only the lower triangle."""
    below = {"general": None, "skew-symmetric": 1}.get(symmetry, 0)
    places = (
        (row, column)
        for column in range(1, size + 1)
        for row in range(1 if below is None else column + below, size + 1)
    )
    for number, cells in _entries(lines):
        yield number, [*map(str, next(places, (0, 0))), *cells]


def read_matrix_market(file: InputText, reading: ReadPass) -> Iterator[Update]:
    lines = file.lines()
    banner = next((text for _, text in lines if text.strip()), "").lower().lstrip("% ").split()
    if (
        len(banner) < 5
        or banner[:2] != ["matrixmarket", "matrix"]
        or banner[2] not in ("coordinate", "array")
    ):
        raise reading.error(
            "expected '%%MatrixMarket matrix coordinate FIELD SYMMETRY', or else --format edges",
            1,
        )
    is_dense, kind, symmetry = banner[2] == "array", banner[3], banner[4]
    if is_dense:
        number, cells = next(_entries(lines), (1, []))
        rows, columns, *_ = sizes(cells, 2, "'ROWS COLUMNS'", number, reading)
        declared = {"general": rows * rows, "skew-symmetric": rows * (rows - 1) // 2}.get(
            symmetry, rows * (rows + 1) // 2
        )
        entries = _dense_entries(lines, rows, symmetry)
    else:
        (rows, columns, declared), lines = _matrix_size(lines, 2 if kind == "pattern" else 3, reading)
        entries = _entries(lines)
    if rows != columns:
        raise reading.error(f"a {rows:,} by {columns:,} matrix is not square, so not an adjacency matrix")
    if kind == "complex" and reading.options.weighting:
        raise reading.error("complex numbers cannot be weights: leave --weight out")
    expect_values(reading, kind != "pattern")
    both_ways = reading.both_ways(symmetry == "general")
    yield from _all_vertices(rows)
    found = number = 0
    for found, (number, cells) in enumerate(entries, 1):  # noqa: B007
        try:
            if len(cells) < 2:
                raise InputError("expected a row and a column")
            row, column = vertex_number(cells[0], rows), vertex_number(cells[1], rows)
            if is_dense and not any(map(is_nonzero, cells[2:])):
                continue
            edge = added_edge(reading, row, column, "".join(cells[2:3]))
        except InputError as error:
            reading.bad_line(number, error)
            continue
        yield edge
        if both_ways and row != column:
            yield edge._replace(source=column, target=row)
    if found != declared:
        reading.bad_line(number, f"the file declares {declared:,} entries, and has {found:,}")


def read_metis(file: InputText, reading: ReadPass) -> Iterator[Update]:
    lines = file.lines()
    number, fields = next(_entries(lines), (1, []))
    header = sizes(fields, 2, "the METIS header 'VERTICES EDGES [FMT [NCON]]'", number, reading)
    vertices, edges, flags, constraints, *_ = *header, 0, 0
    has_size, has_weights, has_edge_weights = flags // 100 % 10, flags // 10 % 10, flags % 10
    skipped = bool(has_size) + (max(constraints, 1) if has_weights else 0)
    expect_values(reading, bool(has_edge_weights))
    both_ways = reading.both_ways(False)
    yield from _all_vertices(vertices)
    vertex = listed = 0
    for number, text in lines:
        fields = text.split()
        if text.startswith("%") or (vertex >= vertices and not fields):
            continue
        vertex += 1
        try:
            if vertex > vertices:
                raise InputError(
                    f"the header declares only {vertices:,} vertices (is it an edge list? see --format)"
                )
            neighbours = [
                vertex_number(field, vertices) for field in fields[skipped :: 2 if has_edge_weights else 1]
            ]
            weights = fields[skipped + 1 :: 2] if has_edge_weights else []
            # Each edge is listed at both of its ends.
            additions = [
                added_edge(reading, str(vertex), neighbour, weight)
                for neighbour, weight in zip_longest(neighbours, weights)
                if both_ways or int(neighbour) >= vertex
            ]
        except InputError as error:
            reading.bad_line(number, error)
            continue
        listed += len(neighbours)
        yield from additions
    if listed != 2 * edges and not reading.skipped:
        reading.bad_line(number, f"the header declares {edges:,} edges, and the file lists {listed / 2:,g}")
