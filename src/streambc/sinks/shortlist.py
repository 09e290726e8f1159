"""Finding the top-k after a commit without looking at every score."""

import math

import numpy as np

from streambc.graph.elements import EDGE, VERTEX, edge_element, entries_of, numbers_of, vertex_element
from streambc.graph.steps import NONE
from streambc.sinks.sparse import distinct
from streambc.store.ranking import TIE_TOLERANCE
from streambc.store.snapshot import Snapshot, scales


class _Excerpt(Snapshot):
    """A snapshot that lists only some vertices and edges, with the scores they have in the whole graph."""

    vertex_count: int

    @property
    def is_estimate(self) -> bool:
        return self.options.gives_estimates(self.vertex_count)

    def vertex_values(self, normalized: bool = False) -> np.ndarray:
        scale, totals = (
            scales(self.options, self.vertex_count),
            self.totals[vertex_element(self.vertex_numbers)],
        )
        if not self.is_estimate:
            return totals
        sampled = np.isin(self.vertex_numbers, self.graph.sample)
        return totals * np.where(sampled, scale.sampled_vertex, scale.vertex)

    def edge_values(self, normalized: bool = False) -> np.ndarray:
        return self.totals[edge_element(self.edge_numbers)] * scales(self.options, self.vertex_count).edge


class Shortlist:
    """Every vertex and edge whose total is above a floor, which lies well below the top `count`.

    A total that did not change cannot have crossed the floor, so only the changed ones are looked at.
    All are scanned for a new floor when the list grows long, or too short to be sure of the leaders.
    """

    def __init__(self, count: int) -> None:
        self._count, self._length = count, 4 * count + 32
        self._floor = {VERTEX: math.inf, EDGE: math.inf}
        self._numbers = {VERTEX: np.empty(0, np.int64), EDGE: np.empty(0, np.int64)}

    def excerpt(self, snapshot: Snapshot, changed: np.ndarray, vertex_count: int) -> Snapshot:
        """A snapshot with the same top `count`. `changed` has each element changed since the last call."""
        graph, totals = snapshot.graph, snapshot.totals
        scale = scales(snapshot.options, vertex_count)
        changed = changed[totals[changed] > min(self._floor.values())]
        vertices = self._candidates(snapshot, VERTEX, changed, scale.sampled_vertex / scale.vertex)
        edges = self._candidates(snapshot, EDGE, changed, 1.0)
        excerpt = _Excerpt(snapshot.options, graph, totals, snapshot.error, snapshot.position)
        excerpt.vertex_count = vertex_count
        excerpt.vertex_numbers = snapshot.vertex_numbers if vertices is None else vertices
        excerpt.edge_numbers = snapshot.edge_numbers if edges is None else edges
        return excerpt

    def _candidates(
        self, snapshot: Snapshot, kind: int, changed: np.ndarray, spread: float
    ) -> np.ndarray | None:
        """None if ties reach down to the floor. Scaling may favour one total by `spread` over another."""
        totals = entries_of(snapshot.totals, kind)
        if len(totals) <= self._length:
            return None
        numbers = np.concatenate([self._numbers[kind], numbers_of(changed, kind)])
        numbers = numbers[totals[numbers] > self._floor[kind]]
        if len(numbers) <= 8 * self._length and self._suffices(snapshot, kind, numbers, spread):
            return self._numbers[kind]
        positive = totals[totals > 0]  # selection is slow among the many zeros
        long = len(positive) > self._length
        self._floor[kind] = np.partition(positive, -self._length)[-self._length] if long else 0.0
        numbers = np.flatnonzero(totals > self._floor[kind])
        return self._numbers[kind] if self._suffices(snapshot, kind, numbers, spread) else None

    def _suffices(self, snapshot: Snapshot, kind: int, numbers: np.ndarray, spread: float) -> bool:
        """Keep those of `numbers` that are in the graph. True if no other can lead, or tie with a leader."""
        graph, numbers = snapshot.graph, distinct(np.sort(numbers))
        if kind == EDGE:
            numbers = numbers[numbers < len(graph.ends)]
            numbers = numbers[graph.ends[numbers, 0] != NONE]
        else:
            numbers = numbers[numbers < len(graph.labels)]
            numbers = numbers[np.array([graph.labels[x] is not None for x in numbers.tolist()], bool)]
        self._numbers[kind] = numbers
        clear = self._floor[kind] * spread * (1 + 2000 * TIE_TOLERANCE)
        return bool((entries_of(snapshot.totals, kind)[numbers] > clear).sum() >= self._count)
