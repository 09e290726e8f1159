"""The running totals, for all elements or for one shard of them."""

from collections.abc import Sequence

import numpy as np

from streambc.engine.full_pass.brandes import credit_sources, longest_sum, new_credit
from streambc.engine.full_pass.weighted import sources_through
from streambc.engine.partition import Delta
from streambc.engine.replica import Replica
from streambc.graph.elements import EDGE, VERTEX, element_count, interleave, numbers_of, shard_of
from streambc.graph.options import Options
from streambc.graph.steps import NONE, padded
from streambc.kernels.search import UNREACHED, new_search, search
from streambc.kernels.totals import (
    HALF_ULP,
    Before,
    SparseValues,
    add_changes,
    clear_residues,
    error_of_sum,
    new_before,
)

# A quarter of the 1e-9 that users are promised, as the error is an estimate.
_TOLERANCE = 2.5e-10
_LARGEST_RESIDUE = 1e-5  # under demand, of the least that a pair can count for


class Aggregator:
    """Sums deltas, and recomputes any total whose rounding error may have grown too large.

    That happens when a score falls by four or five orders of magnitude, or after a million changes.
    `totals` and `error` are indexed by element, as in a Snapshot; only our shard's entries count.
    """

    def __init__(self, totals: np.ndarray, error: np.ndarray, shard: int = 0, shards: int = 1) -> None:
        self.totals, self.error = totals.copy(), error.copy()
        self._shard, self._shards = shard, shards
        if shards > 1:
            others = shard_of(np.arange(len(totals)), shards) != shard
            self.totals[others] = self.error[others] = 0.0
        self._searches = 0
        self.begin()

    def begin(self) -> None:
        """Set the point that `undo` goes back to. `merge` does so too."""
        self._before: list[Before] = []

    def undo(self) -> None:
        for elements, total, error, filled in reversed(self._before):
            if filled[0]:
                self.totals[elements], self.error[elements] = total, error

    def merge(self, deltas: Sequence[Delta], graph: Replica) -> list[np.ndarray]:
        """Add one batch's p deltas; `graph` is any replica that has applied that batch.

        The totals of sampled pairs are exact, so for them the replica's options are all that is read.
        Returns arrays that between them name each element whose total changed, some more than once.
        """
        self.begin()
        touched = [delta.changes.element for delta in deltas]
        self._cover(max((int(elements[-1]) + 1 for elements in touched if len(elements)), default=0))
        if deltas[0].work.recomputed:
            touched.append(self._clear())
        least, residue, unit = _smallest_totals(graph)
        rounding = 0.0 if graph.options.sample_pairs else HALF_ULP
        candidates = [self._add(delta.changes, least, rounding) for delta in deltas]
        over_tolerance = [
            clear_residues(some, self.totals, self.error, least, residue, unit, _TOLERANCE)
            for some in candidates
        ]
        if any(over_tolerance):
            over_limit = (self.error > _TOLERANCE * np.maximum(unit, self.totals)) | (self.totals < 0)
            touched.append(self._refresh(self._ours(np.flatnonzero(over_limit)), graph))
        return touched

    def _clear(self) -> np.ndarray:
        elements = np.flatnonzero(self.totals).astype(np.uint32)
        self._before.append(Before(elements, self.totals[elements], self.error[elements], np.ones(1, bool)))
        self.totals[:] = self.error[:] = 0.0
        return elements

    def _add(self, changes: SparseValues, least_score: float, rounding: float) -> np.ndarray:
        self._before.append(before := new_before(changes.element))
        candidates = np.empty(len(changes.element), np.uint32)
        count = add_changes(
            changes, self.totals, self.error, least_score, rounding, _TOLERANCE, before, candidates
        )
        return candidates[:count]

    def _cover(self, size: int) -> None:
        if size > len(self.totals):
            size += size // 8
            self.totals, self.error = padded(self.totals, size, 0), padded(self.error, size, 0)

    def _ours(self, elements: np.ndarray) -> np.ndarray:
        return elements[shard_of(elements, self._shards) == self._shard].astype(np.uint32)

    def _refresh(self, elements: np.ndarray, replica: Replica) -> np.ndarray:
        graph = Replica(replica.options)
        graph.load(replica.structure(), replica.vertex_capacity)
        self._cover(element_count(*graph.capacity))
        # Once picking sources has cost a full pass, a full pass it is: that renews every total.
        arcs, budget = _arcs_through(elements, graph), np.count_nonzero(graph.source_weights)
        self._searches += len(arcs)
        if self._searches <= budget:
            sources = _sources_through(arcs, graph)
            self._searches += len(sources)
        if self._searches > budget:
            sources, elements, self._searches = graph.sources, self._ours(np.arange(len(self.totals))), 0
        credit = new_credit(graph)
        credit_sources(graph, sources, credit)
        self.totals[elements] = padded(interleave(*credit), len(self.totals), 0)[elements]
        self.error[elements] = self.totals[elements] * error_of_sum(
            longest_sum(graph, len(sources)) + graph.largest_degree
        )
        return elements


def unit_of(options: Options) -> float:
    """The score below which errors are measured against it, and not against the score itself."""
    return min(1.0, options.demand.least_pair) if options.demand else 1.0


def _smallest_totals(graph: Replica) -> tuple[float, float, float]:
    """The `least_score`, `largest_residue` and `unit` of `clear_residues`."""
    options, n = graph.options, graph.vertex_capacity
    if options.demand and not options.sample_pairs:
        return 0.0, _LARGEST_RESIDUE * options.demand.least_pair, unit_of(options)
    if options.is_sampled or options.is_weighted:
        return 0.0, np.inf, min(1.0, (options.samples or n) / n)  # a sample's totals are scaled up
    return 1 / n, 0.5 / n, 1.0  # with every pair, and no weights, a score is 0 or at least 1/n


def _arcs_through(elements: np.ndarray, graph: Replica) -> list[tuple[int, int, int]]:
    """Every path through one of these elements takes one of these arcs: a tail, a head and an edge."""
    ends, adjacency = graph.ends, graph.forward
    edges = numbers_of(elements, EDGE)
    edges = edges[edges < len(ends)]
    arcs = [(u, v, e) for (u, v), e in zip(ends[edges].tolist(), edges.tolist(), strict=True) if u != NONE]
    if not graph.options.directed:
        arcs += [(v, u, e) for u, v, e in arcs]
    for x in numbers_of(elements, VERTEX).tolist():
        if x < graph.vertex_capacity:
            lists = range(adjacency.first[x], adjacency.end[x])
            arcs += [(x, int(adjacency.neighbour[at]), int(adjacency.edge[at])) for at in lists]
    return arcs


def _sources_through(arcs: list[tuple[int, int, int]], graph: Replica) -> np.ndarray:
    """The sources with a shortest path along one of these arcs. Where scores are small, they are few."""
    if not graph.options.counts_hops_without_limit:
        return np.flatnonzero(sources_through(arcs, graph) * graph.source_weights)
    to_tail, to_head = (new_search(*graph.capacity) for _ in range(2))
    through = np.zeros(graph.vertex_capacity, bool)
    for tail, head, _ in arcs:
        search(graph.backward, graph.forward, tail, to_tail)
        search(graph.backward, graph.forward, head, to_head)
        through |= (to_tail.depth != UNREACHED) & (to_head.depth > to_tail.depth)
    return np.flatnonzero(through * graph.source_weights)
