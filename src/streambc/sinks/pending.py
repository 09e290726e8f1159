"""The next commit, as it gathers in memory."""

import math
from typing import Any, NamedTuple

import numpy as np

from streambc.engine.leaders import Leaders
from streambc.graph.elements import element_count
from streambc.graph.options import Options
from streambc.graph.snapshot import GraphChanges
from streambc.graph.steps import NONE, padded
from streambc.sinks.leaders import Ranking
from streambc.sinks.ports import ChangedRows, Message
from streambc.sinks.sparse import union
from streambc.store.snapshot import Snapshot


class _StoredGraph(NamedTuple):
    """The sink's graph, as a RankedGraph."""

    options: Options
    labels: np.ndarray
    ends: np.ndarray
    sample: np.ndarray
    vertex_count: int


class PendingCommit:
    """The state that the sink will commit next, and which of its rows differ from the stored ones.

    It takes over a stored snapshot, and overwrites it batch by batch.
    """

    def __init__(self, stored: Snapshot) -> None:
        self.position, self.bookmarks, self.health = stored.position, stored.bookmarks, stored.health
        self._options, self._graph = stored.options, stored.graph
        self._totals, self._error = stored.totals, stored.error
        self._vertex_count, self._edge_count = len(stored.vertex_numbers), len(stored.edge_numbers)
        self._labels = np.fromiter(stored.graph.labels, object, len(stored.graph.labels))
        self._leaders = Leaders()
        self._buffers: dict[str, np.ndarray] = {}
        self.mark_stored()

    def mark_stored(self) -> None:
        self._vertices: set[int] = set()
        self._edges: set[int] = set()
        self._places: set[int] = set()
        self._elements: list[np.ndarray] = []
        self._stored_at = self.position, self.bookmarks
        self._overwritten = False

    @property
    def differs(self) -> bool:
        return self._overwritten or self._stored_at != (self.position, self.bookmarks)

    def overwrite_graph(self, changes: GraphChanges) -> None:
        graph = self._graph
        self._grow(*(max((row[0] for row in rows), default=NONE) + 1 for rows in changes[:2]))
        for x, label, seen in changes.vertices:
            self._vertex_count += (label is not None) - (graph.labels[x] is not None)
            graph.labels[x], self._labels[x], graph.vertex_seen[x] = label, label, seen
            self._vertices.add(x)
        if changes.edges:
            numbers, sources, targets, times = zip(*changes.edges, strict=True)
            edges = np.array(numbers)
            self._edge_count += int((graph.ends[edges, 0] == NONE).sum()) - sources.count(NONE)
            graph.ends[edges, 0], graph.ends[edges, 1], graph.edge_seen[edges] = sources, targets, times
            self._edges.update(numbers)
        for place, x in changes.sample:
            graph.sample[place] = x
            self._places.add(place)
        graph.clock, graph.counts = changes.clock, changes.counts
        self._overwritten = True

    def overwrite_totals(self, elements: np.ndarray, totals: np.ndarray, error: np.ndarray) -> None:
        """Call after `overwrite_graph`, with `elements` in rising order."""
        inside = np.searchsorted(elements, len(self._totals))  # the rest is an aggregator's spare capacity
        elements = elements[:inside]
        self._totals[elements], self._error[elements] = totals[:inside], error[:inside]
        self._elements.append(elements)
        self._leaders.note([elements])

    def snapshot(self) -> Snapshot:
        """Not a copy: good until the next overwrite."""
        return Snapshot(
            self._options, self._graph, self._totals, self._error, self.position, self.health, self.bookmarks
        )

    def ranking(self, count: int) -> Ranking:
        """The top `count`, found without looking at every score."""
        options, graph = self._options, self._graph
        view = _StoredGraph(options, self._labels, graph.ends, graph.sample, self._vertex_count)
        vertices = self._leaders.top_vertices(view, self._totals, count, normalized=False)
        edges = self._leaders.top_edges(view, self._totals, count, normalized=False)
        return Ranking(
            vertices, edges, self.position, options.gives_estimates(self._vertex_count), options.directed
        )

    def change(self, leaders: dict[str, Any], messages: dict[int, Message]) -> ChangedRows:
        self._elements = [union(self._elements, len(self._totals))]
        vertices, edges, places = sorted(self._vertices), sorted(self._edges), sorted(self._places)
        size = self._vertex_count, self._edge_count
        return ChangedRows(vertices, edges, places, self._elements[0], leaders, messages, size)

    def _grow(self, vertices: int, edges: int) -> None:
        graph, size = self._graph, element_count(vertices, edges)
        graph.labels += [None] * (vertices - len(graph.labels))
        self._labels = self._lengthened("labels", self._labels, vertices, None)
        graph.vertex_seen = self._lengthened("vertex_seen", graph.vertex_seen, vertices, math.nan)
        graph.ends = self._lengthened("ends", graph.ends, edges, NONE)
        graph.edge_seen = self._lengthened("edge_seen", graph.edge_seen, edges, math.nan)
        self._totals = self._lengthened("totals", self._totals, size, 0)
        self._error = self._lengthened("error", self._error, size, 0)

    def _lengthened(self, name: str, array: np.ndarray, length: int, fill: Any) -> np.ndarray:
        """`array` with at least this length, as a view of a longer buffer, so that few additions copy it."""
        if length <= len(array):
            return array
        if length > len(self._buffers.get(name, ())):
            self._buffers[name] = padded(array, length + length // 8, fill)
        return self._buffers[name][:length]
