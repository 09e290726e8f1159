"""What the formats that describe one whole graph have in common."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from streambc.display import quoted
from streambc.errors import InputError
from streambc.formats.graphs.weights import EdgeAttributes, added_edge
from streambc.formats.options import ReadPass
from streambc.formats.values.parsing import parse_label
from streambc.formats.values.spells import ALWAYS, Spell, timeline
from streambc.graph.updates import Op, Update
from streambc.graph.weights import keep_lightest

MOST_VERTICES = 100_000_000
DEEPEST_NESTING = 100
TOO_DEEP = f"the file is nested more than {DEEPEST_NESTING} levels deep, which is the limit"
NO_TIMES = "this graph file has no times"


class _Edge(NamedTuple):
    """One edge as its file gives it: by ids, and with its weight as text."""

    line: int
    source: str
    target: str
    directed: bool | None
    weight: str | None
    start: float
    end: float


class GraphFile:
    """Collects vertices and edges by id, since a vertex's label may come after its edges.

    A format whose edges have named attributes picks their weights through `attributes`.
    """

    def __init__(self, reading: ReadPass, attributes: EdgeAttributes | None = None) -> None:
        self._reading, self._attributes = reading, attributes
        self._labels: dict[str, str | None] = {}
        self._edges: list[_Edge] = []

    def add_vertex(
        self, line: int, vertex_id: str | None, label: str | None, may_rename: bool = False
    ) -> None:
        """A vertex may be declared again. Only with `may_rename` may it then have another label."""
        try:
            vertex_id = parse_label(vertex_id or "", "node's id")
            first, label = (
                self._labels.get(vertex_id),
                parse_label(label) if label and label.strip() else None,
            )
            if first and label and first != label:
                if not may_rename:
                    raise InputError(f"two nodes have the id {quoted(vertex_id)}, and different labels")
                self._reading.say("some nodes change their labels, and keep the first")
            self._labels[vertex_id] = first or label
        except InputError as error:
            self._reading.bad_line(line, error)

    def add_edge(
        self,
        line: int,
        source: str | None,
        target: str | None,
        directed: bool | None = None,
        weight: str | None = None,
        spell: tuple[float, float] = ALWAYS,
    ) -> None:
        try:
            ends = parse_label(source or "", "edge's source"), parse_label(target or "", "edge's target")
        except InputError as error:
            self._reading.bad_line(line, error)
        else:
            self._edges.append(_Edge(line, *ends, directed, weight, *spell))

    def _names(self) -> dict[str, str]:
        """Labels if they tell all vertices apart, else ids."""
        declared = len(self._labels)
        for edge in self._edges:
            self._labels.setdefault(edge.source, None)
            self._labels.setdefault(edge.target, None)
        if declared and len(self._labels) > declared:
            self._reading.say(f"added the {len(self._labels) - declared:,} nodes that only edges mention")
        if not self._reading.options.ids:
            names = {vertex_id: label or vertex_id for vertex_id, label in self._labels.items()}
            if len(set(names.values())) == len(names):
                return names
            self._reading.say("some nodes share a label, so all are named by their ids")
        return {vertex_id: vertex_id for vertex_id in self._labels}

    def updates(self, directed: bool | None) -> Iterator[Update]:
        """`directed` is what the file declares for the edges that do not say."""
        if self._attributes and self._edges:
            self._attributes.finish()
        names = self._names()
        times = (time for edge in self._edges for time in (edge.start, edge.end) if math.isfinite(time))
        beginning = min(times, default=None)
        if beginning is None and self._reading.timed_by:
            raise self._reading.error(self._reading.lacks_times(NO_TIMES))
        for name in names.values():
            yield Update(Op.ADD_VERTEX, name, None, beginning)
        additions = ((edge, each) for edge in self._edges for each in self._additions(edge, names, directed))
        if beginning is None:
            options = self._reading.options
            yield from keep_lightest(
                (each for _, each in additions), options.weighting, bool(options.directed)
            )
        else:
            self._reading.read_as += ", with each edge added at its start and removed at its end"
            spells = [Spell(edge.start, edge.end, addition) for edge, addition in additions]
            yield from timeline(spells, self._reading.options, beginning)

    def _additions(self, edge: _Edge, names: dict[str, str], directed: bool | None) -> Sequence[Update]:
        source, target = names[edge.source], names[edge.target]
        try:
            if self._reading.timed_by and edge.start == -math.inf:
                raise InputError(self._reading.lacks_times("it has no start"))
            addition = added_edge(self._reading, source, target, edge.weight)
        except InputError as error:
            lacks_weight = self._attributes and self._reading.options.weighting and edge.weight is None
            listing = self._attributes.listing() if self._attributes and lacks_weight else ""
            self._reading.bad_line(
                edge.line, f"the edge {quoted(source)} to {quoted(target)}: {error}{listing}"
            )
            return ()
        if self._reading.both_ways(directed if edge.directed is None else edge.directed):
            return addition, addition._replace(source=target, target=source)
        return (addition,)
