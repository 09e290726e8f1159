"""The next commit, as it gathers in memory."""

import math
from typing import Any

import numpy as np

from streambc.graph.elements import element_count
from streambc.graph.snapshot import GraphChanges
from streambc.graph.steps import NONE, padded
from streambc.sinks.ports import ChangedRows, Message
from streambc.store.snapshot import Snapshot


class PendingCommit:
    """The state that the sink will commit next, and which of its rows differ from the stored ones.

    It takes over a stored snapshot, and overwrites it batch by batch.
    """

    def __init__(self, stored: Snapshot) -> None:
        self.position, self.bookmarks, self.health = stored.position, stored.bookmarks, stored.health
        self._options, self._graph = stored.options, stored.graph
        self._totals, self._error = stored.totals, stored.error
        self.mark_stored()

    def mark_stored(self) -> None:
        self._vertices: set[int] = set()
        self._edges: set[int] = set()
        self._places: set[int] = set()
        self._stale = np.zeros(len(self._totals), bool)
        self._stored_at = self.position, self.bookmarks
        self._overwritten = False

    @property
    def differs(self) -> bool:
        return self._overwritten or self._stored_at != (self.position, self.bookmarks)

    def overwrite_graph(self, changes: GraphChanges) -> None:
        graph = self._graph
        self._grow(*(max((row[0] for row in rows), default=NONE) + 1 for rows in changes[:2]))
        for x, label, seen in changes.vertices:
            graph.labels[x], graph.vertex_seen[x] = label, seen
            self._vertices.add(x)
        for edge, u, v, seen in changes.edges:
            graph.ends[edge], graph.edge_seen[edge] = (u, v), seen
            self._edges.add(edge)
        for place, x in changes.sample:
            graph.sample[place] = x
            self._places.add(place)
        graph.clock, graph.counts = changes.clock, changes.counts
        self._overwritten = True

    def overwrite_totals(self, elements: np.ndarray, totals: np.ndarray, error: np.ndarray) -> None:
        """Call after `overwrite_graph`: an element past the graph is an aggregator's spare room."""
        inside = elements < len(self._totals)
        elements = elements[inside]
        self._totals[elements], self._error[elements], self._stale[elements] = (
            totals[inside],
            error[inside],
            True,
        )

    def snapshot(self) -> Snapshot:
        """Not a copy: good until the next overwrite."""
        return Snapshot(
            self._options, self._graph, self._totals, self._error, self.position, self.health, self.bookmarks
        )

    def change(self, leaders: dict[str, Any], messages: dict[int, Message]) -> ChangedRows:
        vertices, edges, places = sorted(self._vertices), sorted(self._edges), sorted(self._places)
        return ChangedRows(vertices, edges, places, np.flatnonzero(self._stale), leaders, messages)

    def _grow(self, vertices: int, edges: int) -> None:
        graph = self._graph
        if vertices > len(graph.labels):
            graph.labels += [None] * (vertices - len(graph.labels))
            graph.vertex_seen = padded(graph.vertex_seen, vertices, math.nan)
        if edges > len(graph.ends):
            graph.ends, graph.edge_seen = (
                padded(graph.ends, edges, NONE),
                padded(graph.edge_seen, edges, math.nan),
            )
        size = element_count(vertices, edges)
        if size > len(self._totals):
            self._totals, self._error, self._stale = (
                padded(each, size, 0) for each in (self._totals, self._error, self._stale)
            )
