"""Formats that number their vertices from 1: Pajek, MatrixMarket and METIS."""

from collections.abc import Iterator, Sequence

from streambc.errors import InputError
from streambc.formats.fields import WHITESPACE, split_fields
from streambc.formats.graph_files import MOST_VERTICES, WEIGHTS_IGNORED, GraphFile
from streambc.formats.input_text import InputText, Line
from streambc.formats.options import ReadPass
from streambc.formats.text import quoted
from streambc.formats.values import NUMBER
from streambc.graph.updates import Op, Update

_PAJEK_DIRECTED = {"*arcs": True, "*arcslist": True, "*edges": False, "*edgeslist": False, "*matrix": None}


def _is_count(text: str) -> bool:
    return text.isascii() and text.isdigit() and len(text) < 19


def _vertex(text: str, vertices: int) -> str:
    if not _is_count(text) or not 1 <= int(text) <= vertices:
        raise InputError(f"{quoted(text)} is not a vertex number from 1 to {vertices:,}")
    return str(int(text))


def _sizes(fields: Sequence[str], least: int, form: str, line: int, reading: ReadPass) -> list[int]:
    if len(fields) < least or not all(map(_is_count, fields)):
        raise reading.error(f"expected {form}; if this is another format, pass --format", line)
    if int(fields[0]) > MOST_VERTICES:
        raise reading.error(f"declares {int(fields[0]):,} vertices, and the limit is {MOST_VERTICES:,}", line)
    return [int(field) for field in fields]


def _first_entry(lines: Iterator[Line]) -> tuple[int, list[str]]:
    entries = ((number, text.split()) for number, text in lines)
    return next(((number, fields) for number, fields in entries if fields and fields[0][0] != "%"), (1, []))


def _all_vertices(vertices: int) -> Iterator[Update]:
    return (Update(Op.ADD_VERTEX, str(number)) for number in range(1, vertices + 1))


def _pajek_ends(section: str, fields: Sequence[str], row: int, reading: ReadPass) -> Sequence[str]:
    """A line's source, followed by its targets."""
    if section == "*matrix":
        if not all(NUMBER.fullmatch(field) for field in fields):
            raise InputError("a row of the matrix must hold only numbers")
        return [str(row), *(str(column) for column, field in enumerate(fields, 1) if float(field))]
    if section.endswith("list"):
        return fields
    if len(fields) < 2:
        raise InputError("expected two vertex numbers")
    if len(fields) > 2:
        reading.say(WEIGHTS_IGNORED)
    return fields[:2]


def read_pajek(file: InputText, reading: ReadPass) -> Iterator[Update]:
    graph = GraphFile(reading)
    labels: dict[str, tuple[int, str]] = {}
    section, vertices, first_mode, row = "", None, 0, 0
    for number, text in file.lines():
        fields = text.split()
        if not fields or fields[0].startswith("%"):
            continue
        if fields[0].startswith("*"):
            section, row = fields[0].lower(), 0
            if section in ("*partition", "*vector", "*cluster", "*permutation") or (
                section == "*network" and vertices is not None
            ):
                reading.say(f"ignored what follows the first network, from line {number}")
                break
            if section == "*vertices" and vertices is None:
                vertices, first_mode, *_ = *_sizes(fields[1:3], 1, "*Vertices N", number, reading), 0
            elif section != "*network" and (section not in _PAJEK_DIRECTED or vertices is None):
                raise reading.error(f"did not expect the Pajek section {quoted(fields[0])} here", number)
            if section == "*matrix" and first_mode:
                raise reading.error("a two-mode *Matrix is not read: save the network with *Edges", number)
            continue
        if vertices is None:
            raise reading.error("expected *Vertices N; if this is another format, pass --format", number)
        try:
            if section == "*vertices":
                vertex, label, *_ = *split_fields(text, WHITESPACE), ""
                labels[_vertex(vertex, vertices)] = number, label
                continue
            row += 1
            start, *ends = [_vertex(end, vertices) for end in _pajek_ends(section, fields, row, reading)]
        except InputError as error:
            reading.bad_line(number, error)
            continue
        for end in ends:
            graph.add_edge(number, start, end, _PAJEK_DIRECTED[section])
    for vertex in map(str, range(1, (vertices or 0) + 1)):
        number, label = labels.get(vertex, (0, ""))
        graph.add_vertex(number, vertex, label)
    return graph.updates(None)


def read_matrix_market(file: InputText, reading: ReadPass) -> Iterator[Update]:
    lines = file.lines()
    banner = next((text for _, text in lines if text.strip()), "").lower().lstrip("% ").split()
    if banner[:3] != ["matrixmarket", "matrix", "coordinate"] or len(banner) < 5:
        raise reading.error("expected '%%MatrixMarket matrix coordinate FIELD SYMMETRY'", 1)
    number, fields = _first_entry(lines)
    rows, columns, entries, *_ = _sizes(fields, 3, "'ROWS COLUMNS ENTRIES'", number, reading)
    if rows != columns:
        raise reading.error(
            f"a {rows:,} by {columns:,} matrix is not square, so not an adjacency matrix", number
        )
    if banner[3] != "pattern":
        reading.say(WEIGHTS_IGNORED)
    both_ways = reading.both_ways(banner[4] == "general")
    yield from _all_vertices(rows)
    found = 0
    for number, text in lines:
        fields = text.split()
        if not fields or fields[0].startswith("%"):
            continue
        found += 1
        try:
            if len(fields) < 2:
                raise InputError("expected a row and a column")
            row, column = _vertex(fields[0], rows), _vertex(fields[1], rows)
        except InputError as error:
            reading.bad_line(number, error)
            continue
        yield Update(Op.ADD, row, column)
        if both_ways and row != column:
            yield Update(Op.ADD, column, row)
    if found != entries:
        reading.bad_line(number, f"the file declares {entries:,} entries, and has {found:,}")


def read_metis(file: InputText, reading: ReadPass) -> Iterator[Update]:
    lines = file.lines()
    number, fields = _first_entry(lines)
    sizes = _sizes(fields, 2, "the METIS header 'VERTICES EDGES [FMT [NCON]]'", number, reading)
    vertices, edges, flags, constraints, *_ = *sizes, 0, 0
    has_size, has_weights, has_edge_weights = flags // 100 % 10, flags // 10 % 10, flags % 10
    skipped = bool(has_size) + (max(constraints, 1) if has_weights else 0)
    if has_edge_weights:
        reading.say(WEIGHTS_IGNORED)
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
                _vertex(field, vertices) for field in fields[skipped :: 2 if has_edge_weights else 1]
            ]
        except InputError as error:
            reading.bad_line(number, error)
            continue
        listed += len(neighbours)
        for neighbour in neighbours:
            # Each edge is listed at both of its ends.
            if both_ways or int(neighbour) >= vertex:
                yield Update(Op.ADD, str(vertex), neighbour)
    if listed != 2 * edges and not reading.skipped:
        reading.bad_line(number, f"the header declares {edges:,} edges, and the file lists {listed / 2:,g}")
