"""The next commit, as it gathers in memory."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from streambc.clock import CLOCK, Throttle
from streambc.graph.elements import element_count
from streambc.graph.snapshot import GraphChanges
from streambc.graph.steps import NONE
from streambc.history.points import Point, take_point
from streambc.history.settings import HistorySettings
from streambc.scores.leaders import Leaders
from streambc.sinks.leaders import LeaderIntervals, Ranking
from streambc.sinks.ports import ChangedRows, Message
from streambc.sinks.sparse import union
from streambc.store.snapshot import Snapshot

_POINT_INTERVAL = 5.0  # seconds
_POINT_FRACTION = 0.005  # of the time, at most, goes to taking points
_DEFAULT_HISTORY = HistorySettings()


class PendingCommit:
    """The state that the sink will commit next, and which of its rows differ from the stored ones.

    It takes over a stored snapshot, and overwrites it batch by batch. It takes the points of history too.
    Of the ledger's journal it holds only what is yet to be stored. If the snapshot `is_refit` to other
    options, its first change stores those, and the whole sample.
    """

    def __init__(
        self, stored: Snapshot, history: HistorySettings = _DEFAULT_HISTORY, is_refit: bool = False
    ) -> None:
        self.position, self.bookmarks, self.health = stored.position, stored.bookmarks, stored.health
        self._options, self._graph = stored.options, stored.graph
        self._totals, self._error = stored.totals, stored.error
        self._vertex_count, self._edge_count = len(stored.vertex_numbers), len(stored.edge_numbers)
        self._leaders, self._intervals = Leaders(), LeaderIntervals()
        self._buffers: dict[str, np.ndarray] = {}
        self._history, self._last_boundary = history, stored.graph.clock.get("point")
        self._points: list[Point] = []
        self._pace, self._is_recorded = Throttle(_POINT_INTERVAL, _POINT_FRACTION), False
        self.mark_stored()
        self._overwritten = (stored.watch, stored.keeps_history) != (history.watch, history.enabled)
        if is_refit:
            self._places.append(np.arange(len(stored.graph.sample)))
            self._is_refit = True

    def mark_stored(self) -> None:
        self._vertices: list[np.ndarray] = []
        self._edges: list[np.ndarray] = []
        self._replaced_vertices: list[np.ndarray] = []
        self._replaced_edges: list[np.ndarray] = []
        self._places: list[np.ndarray] = []
        self._elements: list[np.ndarray] = []
        self._journal, self._restarts_journal = bytearray(), False
        self.dead_letters: list[dict[str, Any]] = []
        self._stored_at = self.position, self.bookmarks
        self._overwritten = self._is_refit = False

    @property
    def differs(self) -> bool:
        return self._overwritten or self._stored_at != (self.position, self.bookmarks)

    def overwrite_graph(self, changes: GraphChanges) -> None:
        graph, vertices, edges = self._graph, changes.vertices.tolist(), changes.edges
        self._grow(max(vertices, default=NONE) + 1, int(edges.max(initial=NONE)) + 1)
        relabelled = []
        for x, label in zip(vertices, changes.labels, strict=True):
            if label != graph.labels[x]:
                self._vertex_count += (label is not None) - (graph.labels[x] is not None)
                graph.labels[x] = label
                relabelled.append(x)
        graph.vertex_seen[changes.vertices] = changes.vertex_seen
        self._edge_count += int((graph.ends[edges, 0] == NONE).sum() - (changes.ends[:, 0] == NONE).sum())
        is_replaced = (graph.ends[edges] != changes.ends).any(axis=1)
        graph.ends[edges], graph.edge_seen[edges] = changes.ends, changes.edge_seen
        if self._options.is_weighted:
            is_replaced |= graph.weights[edges] != changes.weights
            graph.weights[edges] = changes.weights
        graph.sample[changes.places] = changes.sample
        self._vertices.append(np.sort(changes.vertices))
        self._edges.append(np.sort(edges))
        self._replaced_vertices.append(np.sort(np.array(relabelled, np.int32)))
        self._replaced_edges.append(np.sort(edges[is_replaced]))
        self._places.append(changes.places)
        if changes.restarts_journal:
            self._journal, self._restarts_journal = bytearray(), True
        self._journal += changes.journal.data
        graph.clock, graph.counts = changes.clock, changes.counts
        self._overwritten, self._is_recorded = True, False

    def overwrite_totals(self, elements: np.ndarray, totals: np.ndarray, error: np.ndarray) -> None:
        """Call after `overwrite_graph`, with `elements` in rising order."""
        inside = np.searchsorted(elements, len(self._totals))  # the rest is an aggregator's spare capacity
        elements, totals, error = elements[:inside], totals[:inside], error[:inside]
        if self._options.sample_pairs:
            # The sums are exact, so most come out of a recomputation as they were, and all errors are zero.
            is_new = self._totals[elements] != totals
            elements, totals = elements[is_new], totals[is_new]
        else:
            self._error[elements] = error
        self._totals[elements] = totals
        self._elements.append(elements)
        self._leaders.note([elements])

    def end_batch(self) -> None:
        """Take a point, if the batch that has just been written ends at a period boundary."""
        boundary = self._graph.clock.get("point")
        if self._history.period and boundary not in (None, self._last_boundary):
            self._points.append(take_point(self.snapshot()))
        self._last_boundary = boundary

    def due_points(self, now: float, closing: bool = False) -> Sequence[Point]:
        """The points to commit: those of boundaries or else, now and then, that of the present scores."""
        is_wanted = self._history.enabled and not self._history.every and not self._is_recorded
        if is_wanted and (closing or self._pace.is_due(now)) and (self.position or self._vertex_count):
            started = CLOCK.work()
            self._points, self._is_recorded = [take_point(self.snapshot())], True
            self._pace.note(now, now + CLOCK.work() - started)
        return self._points

    def forget_points(self) -> None:
        """Call once they are committed."""
        self._points = []

    def snapshot(self) -> Snapshot:
        """Not a copy: good until the next overwrite."""
        scores, history = (self._totals, self._error), (self._history.watch, self._history.enabled)
        snapshot = Snapshot(
            self._options, self._graph, *scores, self.position, self.health, self.bookmarks, *history
        )
        snapshot.vertex_count = self._vertex_count  # or it would look at every label
        return snapshot

    def ranking(self, count: int) -> Ranking:
        """The top `count`, found without looking at every score."""
        scores = self.snapshot()
        rows = count + scores.is_estimate
        vertices, edges = self._leaders.top_vertices(scores, rows), self._leaders.top_edges(scores, rows)
        intervals = partial(self._intervals.of, scores) if scores.is_estimate else None
        return Ranking(vertices, edges, count, self.position, self._options.directed, intervals)

    def change(self, leaders: dict[str, Any], messages: dict[int, Message]) -> ChangedRows:
        self._elements = [union(self._elements, len(self._totals))]
        vertices, edges = len(self._graph.labels), len(self._graph.ends)
        return ChangedRows(
            union(self._vertices, vertices),
            union(self._edges, edges),
            union(self._places, len(self._graph.sample)),
            self._elements[0],
            leaders,
            messages,
            (self._vertex_count, self._edge_count),
            (union(self._replaced_vertices, vertices), union(self._replaced_edges, edges)),
            bytes(self._journal),
            self._restarts_journal,
            self._is_refit,
            self.dead_letters,
        )

    def _grow(self, vertices: int, edges: int) -> None:
        graph, size = self._graph, element_count(vertices, edges, self._options.moments)
        graph.labels += [None] * (vertices - len(graph.labels))
        graph.vertex_seen = self._lengthened("vertex_seen", graph.vertex_seen, vertices, math.nan)
        graph.ends = self._lengthened("ends", graph.ends, edges, NONE)
        graph.edge_seen = self._lengthened("edge_seen", graph.edge_seen, edges, math.nan)
        if self._options.is_weighted:
            graph.weights = self._lengthened("weights", graph.weights, edges, math.nan)
        self._totals = self._lengthened("totals", self._totals, size, 0)
        self._error = self._lengthened("error", self._error, size, 0)

    def _lengthened(self, name: str, array: np.ndarray, length: int, fill: Any) -> np.ndarray:
        """`array` with at least this length, as a view of a longer buffer, so that few additions copy it."""
        if length <= len(array):
            return array
        if length > len(self._buffers.get(name, ())):
            # Zeros take no memory until they are written.
            self._buffers[name] = buffer = np.zeros((length + length // 8, *array.shape[1:]), array.dtype)
            buffer[: len(array)] = array
            if fill:
                buffer[len(array) :] = fill
        return self._buffers[name][:length]
