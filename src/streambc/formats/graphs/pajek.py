"""Pajek networks, and the first network of a Pajek project."""

import re
from collections.abc import Iterator, Sequence

from streambc.display import quoted
from streambc.errors import InputError
from streambc.formats.graphs.files import (
    GraphFile,
    check_declared,
    expect_values,
    is_nonzero,
    sizes,
    vertex_number,
)
from streambc.formats.options import Line, ReadPass
from streambc.formats.text.fields import WHITESPACE, split_fields
from streambc.formats.text.input_text import InputText
from streambc.graph.updates import Update

_DIRECTED = {"*arcs": True, "*arcslist": True, "*edges": False, "*edgeslist": False, "*matrix": None}
_RELATION = re.compile(r'\*\w+\s+:\s*(\d+)\s*(?:"([^"]*)")?')  # as in *Arcs :2 "likes"
_OTHER_OBJECTS = ("*partition", "*vector", "*cluster", "*permutation", "*hierarchy")


def _first_network(file: InputText, reading: ReadPass) -> Iterator[Line]:
    """The lines from the network's `*Vertices` on. A title, or a project's other objects, may come before."""
    started = within_other = False
    for number, text in file.lines():
        text = text.strip()
        section = text.split()[0].lower() if text.startswith("*") else ""
        if started and section in ("*network", *_OTHER_OBJECTS):
            reading.say(f"ignored what follows the first network, from line {number}")
            return
        if not started and section in ("*network", "*vertices", *_OTHER_OBJECTS):
            # A partition or a vector has a *Vertices line of its own.
            started = section == "*vertices" and not within_other
            within_other = section in _OTHER_OBJECTS
        elif not started and section in _DIRECTED:
            raise reading.error(f"expected *Vertices N before {quoted(text)}", number)
        if started and text and not text.startswith("%"):
            yield number, text


class _Network:
    """Reads the sections of one network, whose first `first_mode` vertices are one side if it has two."""

    def __init__(self, reading: ReadPass, vertices: int, first_mode: int = 0) -> None:
        self._reading, self._vertices, self._first_mode = reading, vertices, first_mode
        self._graph = GraphFile(reading)
        self._labels: dict[str, tuple[int, str]] = {}
        self._section, self._row, self._has_values = "*vertices", 0, False
        self._relation: dict[str, str] = {}
        weighting = reading.options.weighting
        self._unwritten_value = "1" if weighting and weighting.default is None else None

    def read(self, number: int, text: str) -> None:
        cells = text.split()
        if text.startswith("*"):
            self._section, self._row = cells[0].lower(), 0
            if self._section not in _DIRECTED:
                raise self._reading.error(f"did not expect the Pajek section {quoted(cells[0])} here", number)
            named = _RELATION.match(text)
            self._relation = {"relation": named[2] or named[1]} if named else {}
            return
        try:
            if self._section == "*vertices":
                vertex, label, *_ = *split_fields(text, WHITESPACE), ""
                self._labels[vertex_number(vertex, self._vertices)] = number, label
                return
            edges = [
                (vertex_number(source, self._vertices), vertex_number(target, self._vertices), value)
                for source, target, value in self._edges(cells)
            ]
        except InputError as error:
            self._reading.bad_line(number, error)
            return
        for source, target, value in edges:
            self._has_values = self._has_values or value is not None
            picked = self._graph.cells({"weight": value or "1", **self._relation})
            weight = value or self._unwritten_value
            self._graph.add_edge(number, source, target, _DIRECTED[self._section], weight, cells=picked)

    def _edges(self, cells: Sequence[str]) -> Sequence[tuple[str, str, str | None]]:
        if self._section == "*matrix":
            self._row += 1
            columns = enumerate(cells, self._first_mode + 1)
            return [(str(self._row), str(column), cell) for column, cell in columns if is_nonzero(cell)]
        if self._section.endswith("list"):
            vertex_number(cells[0], self._vertices)
            return [(cells[0], target, None) for target in cells[1:]]
        if len(cells) < 2:
            raise InputError("expected two vertex numbers")
        if cells[-1].endswith("]"):
            self._reading.say("ignored the times in brackets: every edge is taken as present")
        # After the value, or in its place, come options such as `c Blue`, and times.
        has_value = len(cells) > 2 and not cells[2].startswith("[") and not (cells[2].isalpha() and cells[3:])
        return [(cells[0], cells[1], cells[2] if has_value else None)]

    def updates(self) -> Iterator[Update]:
        expect_values(self._reading, self._has_values)
        for vertex in map(str, range(1, self._vertices + 1)):
            number, label = self._labels.get(vertex, (0, ""))
            self._graph.add_vertex(number, vertex, label)
        return self._graph.updates(None)


def read_pajek(file: InputText, reading: ReadPass) -> Iterator[Update]:
    lines = _first_network(file, reading)
    number, text = next(lines, (0, ""))
    counts = sizes(text.split()[1:3], 1, "a network's *Vertices N", number, reading)
    check_declared(counts[0], file, reading)
    network = _Network(reading, *counts)
    for number, text in lines:
        network.read(number, text)
    return network.updates()
