"""The factors that turn totals into scores."""

from typing import NamedTuple

import numpy as np

from streambc.graph.elements import EDGE
from streambc.graph.options import Options
from streambc.scores.intervals import Intervals, intervals


class Scales(NamedTuple):
    """The factors that turn a total into a score: for a vertex, a sampled vertex and an edge.

    The fields from `draws` on are the arguments of `intervals`, with a ceiling for each kind of element.
    `draws` is 0 where scores are exact.
    """

    vertex: float
    sampled_vertex: float
    edge: float
    normalized: bool
    draws: int = 0
    vertex_ceiling: float = 0.0
    edge_ceiling: float = 0.0
    unsampled: float = 1.0

    def of_vertices(self, numbers: np.ndarray, totals: np.ndarray, sample: np.ndarray) -> np.ndarray:
        """The scores of the vertices `numbers`, which have these `totals`."""
        if self.sampled_vertex == self.vertex:
            return self._capped(totals * self.vertex)
        return self._capped(totals * np.where(np.isin(numbers, sample), self.sampled_vertex, self.vertex))

    def of_edges(self, totals: np.ndarray) -> np.ndarray:
        return self._capped(totals * self.edge)

    def intervals(self, kind: int, scores: np.ndarray, squares: np.ndarray | None = None) -> Intervals:
        """The intervals of these scores of vertices, or of edges. `squares` are totals, if any are kept."""
        if not self.draws:
            return scores, scores
        factor, ceiling = (
            (self.edge, self.edge_ceiling) if kind == EDGE else (self.vertex, self.vertex_ceiling)
        )
        squares = None if squares is None else squares * factor**2
        low, high = intervals(scores, squares, ceiling, self.draws, self.unsampled)
        return low, self._capped(high)

    def _capped(self, scores: np.ndarray) -> np.ndarray:
        return np.minimum(scores, 1.0) if self.normalized else scores


def scales(
    options: Options, vertices: int, normalized: bool = False, sample: np.ndarray | None = None
) -> Scales:
    """Every scaling convention: NetworkX's normalisation, and the step from a sample to an estimate.

    Under demand it needs the graph's `sample`, and a normalised score is a fraction of all the demand.
    """
    n, orders, draws = vertices, 1 if options.directed else 2, float(vertices * vertices)
    vertex_pairs, edge_pairs = max(1, (n - 1) * (n - 2)) / orders, max(1, n * (n - 1)) / orders
    if options.demand and (normalized or options.sample_pairs):
        assert sample is not None
        sums = options.demand.sums(sample, n)
        vertex_pairs = edge_pairs = (sums.pairs or 1) / orders
        draws = sums.sources * sums.targets
    per_vertex, per_edge = (1 / vertex_pairs, 1 / edge_pairs) if normalized else (1.0, 1.0)
    if pairs := options.sample_pairs:
        # Both ends are drawn from all vertices, so a pair may have one vertex twice. It then credits nothing.
        population = (draws or 1) / orders
        vertex, edge = population * per_vertex, population * per_edge
        return Scales(vertex / pairs, vertex / pairs, edge / pairs, normalized, pairs, vertex, edge)
    if (sources := options.samples) and sources < n:
        # A vertex adds nothing to its own score, so only the other vertices are its population.
        vertex, sampled_vertex = (n - 1) / sources * per_vertex, (n - 1) / (sources - 1) * per_vertex
        spread = sources - 1, vertex_pairs * per_vertex, edge_pairs * per_edge, (n - sources) / (n - 1)
        return Scales(vertex, sampled_vertex, n / sources * per_edge, normalized, *spread)
    return Scales(per_vertex, per_vertex, per_edge, normalized)


def normalizers(options: Options, vertices: int, sample: np.ndarray | None = None) -> tuple[float, float]:
    """The factors that turn a vertex's score, and an edge's, into a normalised one."""
    plain, normalized = (scales(options, vertices, each, sample) for each in (False, True))
    return normalized.vertex / plain.vertex, normalized.edge / plain.edge
