"""METIS: a line for each vertex, with the numbers of its neighbours."""

from collections.abc import Iterator
from itertools import zip_longest

from streambc.errors import InputError
from streambc.formats.graphs.files import (
    added_edge,
    all_vertices,
    check_declared,
    entries_of,
    expect_values,
    sizes,
    vertex_number,
)
from streambc.formats.options import ReadPass
from streambc.formats.text.input_text import InputText
from streambc.graph.updates import Update
from streambc.spelling import option


def read_metis(file: InputText, reading: ReadPass) -> Iterator[Update]:
    lines = file.lines()
    number, fields = next(entries_of(lines), (1, []))
    header = sizes(fields, 2, "the METIS header 'VERTICES EDGES [FMT [NCON]]'", number, reading)
    vertices, edges, flags, constraints, *_ = *header, 0, 0
    check_declared(vertices, file, reading)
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
