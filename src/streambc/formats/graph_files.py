"""What the formats that describe one whole graph have in common."""

import re
from collections.abc import Iterator, Sequence

from streambc.errors import InputError
from streambc.formats.options import ReadPass
from streambc.formats.text import quoted
from streambc.formats.values import parse_label
from streambc.graph.updates import Op, Update

WEIGHTS_IGNORED = "ignored the edge weights: every edge has length 1"
MOST_VERTICES = 100_000_000
_WEIGHT_WORD = re.compile(r"weight|length|distance|cost|strength|^value$|^w$", re.IGNORECASE)


def note_ignored(reading: ReadPass, what: str, names: Sequence[str]) -> None:
    """Tell the user of keys or attributes that were not used, and how to use one that looks like a weight."""
    weights = [name for name in names if _WEIGHT_WORD.search(name) and not reading.options.weighting]
    advice = f": weights do not count without --weight {quoted(weights[0])}" if weights else ""
    reading.say(f"ignored the {what} {quoted(', '.join(names), 200)}{advice}")


class GraphFile:
    """Collects vertices and edges by id, since a vertex's label may come after its edges."""

    def __init__(self, reading: ReadPass) -> None:
        self._reading = reading
        self._labels: dict[str, str | None] = {}
        self._edges: list[tuple[str, str, bool | None]] = []

    def add_vertex(self, line: int, vertex_id: str | None, label: str | None) -> None:
        try:
            vertex_id = parse_label(vertex_id or "", "node's id")
            if self._labels.get(vertex_id) is not None:
                raise InputError(f"two nodes have the id {quoted(vertex_id)}")
            self._labels[vertex_id] = parse_label(label) if label and label.strip() else None
        except InputError as error:
            self._reading.bad_line(line, error)

    def add_edge(self, line: int, source: str | None, target: str | None, directed: bool | None) -> None:
        try:
            ends = parse_label(source or "", "edge's source"), parse_label(target or "", "edge's target")
        except InputError as error:
            self._reading.bad_line(line, error)
        else:
            self._edges.append((*ends, directed))

    def _names(self) -> dict[str, str]:
        """Labels if they tell all vertices apart, else ids."""
        declared = len(self._labels)
        for source, target, _ in self._edges:
            self._labels.setdefault(source, None)
            self._labels.setdefault(target, None)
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
        names = self._names()
        for name in names.values():
            yield Update(Op.ADD_VERTEX, name)
        for source, target, own in self._edges:
            yield Update(Op.ADD, names[source], names[target])
            if self._reading.both_ways(directed if own is None else own):
                yield Update(Op.ADD, names[target], names[source])
