"""METIS, and what it shares with the other formats that number their vertices from 1."""

from collections.abc import Iterator, Sequence
from itertools import zip_longest

from streambc.display import quoted
from streambc.errors import InputError
from streambc.formats.graphs.files import MOST_VERTICES
from streambc.formats.graphs.weights import added_edge, expect_values
from streambc.formats.options import Line, ReadPass
from streambc.formats.text.input_text import InputText
from streambc.formats.values.parsing import NUMBER
from streambc.graph.updates import Op, Update
from streambc.spelling import option


def is_count(text: str) -> bool:
    return text.isascii() and text.isdigit() and len(text) < 19


def vertex_number(text: str, vertices: int) -> str:
    if not is_count(text) or not 1 <= int(text) <= vertices:
        raise InputError(f"{quoted(text)} is not a vertex number from 1 to {vertices:,}")
    return str(int(text))


def sizes(fields: Sequence[str], least: int, form: str, line: int, reading: ReadPass) -> list[int]:
    if len(fields) < least or not all(map(is_count, fields)):
        raise reading.error(f"expected {form}; if this is another format, pass {option('format')}", line)
    if int(fields[0]) > MOST_VERTICES:
        raise reading.error(f"declares {int(fields[0]):,} vertices, and the limit is {MOST_VERTICES:,}", line)
    return [int(field) for field in fields]


def is_nonzero(text: str) -> bool:
    if not NUMBER.fullmatch(text):
        raise InputError("a matrix must hold only numbers")
    return float(text) != 0


def entries_of(lines: Iterator[Line]) -> Iterator[tuple[int, list[str]]]:
    split = ((number, text.split()) for number, text in lines)
    return ((number, cells) for number, cells in split if cells and cells[0][0] != "%")


def all_vertices(vertices: int, side: str = "") -> Iterator[Update]:
    return (Update(Op.ADD_VERTEX, f"{side}{number}") for number in range(1, vertices + 1))


def read_metis(file: InputText, reading: ReadPass) -> Iterator[Update]:
    lines = file.lines()
    number, fields = next(entries_of(lines), (1, []))
    header = sizes(fields, 2, "the METIS header 'VERTICES EDGES [FMT [NCON]]'", number, reading)
    vertices, edges, flags, constraints, *_ = *header, 0, 0
    has_size, has_weights, has_edge_weights = flags // 100 % 10, flags // 10 % 10, flags % 10
    skipped = bool(has_size) + (max(constraints, 1) if has_weights else 0)
    expect_values(reading, bool(has_edge_weights))
    both_ways = reading.both_ways(False)
    yield from all_vertices(vertices)
    vertex = listed = 0
    for number, text in lines:
        fields = text.split()
        if text.startswith("%") or (vertex >= vertices and not fields):
            continue
        vertex += 1
        try:
            if vertex > vertices:
                raise InputError(
                    f"the header declares only {vertices:,} vertices (is it an edge list? see "
                    f"{option('format')})"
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
