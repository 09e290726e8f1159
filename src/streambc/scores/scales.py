"""The factors that turn totals into scores."""

from typing import NamedTuple

import numpy as np

from streambc.graph.options import Options


class Scales(NamedTuple):
    """The factors that turn a total into a score: for a vertex, a sampled vertex and an edge."""

    vertex: float
    sampled_vertex: float
    edge: float
    normalized: bool

    def of_vertices(self, numbers: np.ndarray, totals: np.ndarray, sample: np.ndarray) -> np.ndarray:
        """The scores of the vertices `numbers`, which have these `totals`."""
        if self.sampled_vertex == self.vertex:
            return self._capped(totals * self.vertex)
        return self._capped(totals * np.where(np.isin(numbers, sample), self.sampled_vertex, self.vertex))

    def of_edges(self, totals: np.ndarray) -> np.ndarray:
        return self._capped(totals * self.edge)

    def _capped(self, scores: np.ndarray) -> np.ndarray:
        return np.minimum(scores, 1.0) if self.normalized else scores


def scales(options: Options, vertices: int, normalized: bool = False) -> Scales:
    """Every scaling convention: NetworkX's normalisation, and the step from a sample to an estimate."""
    vertex = sampled_vertex = edge = 1.0
    if options.samples and options.samples < vertices:
        # A vertex adds nothing to its own score, so only the other vertices are its population.
        vertex, sampled_vertex = (vertices - 1) / options.samples, (vertices - 1) / (options.samples - 1)
        edge = vertices / options.samples
    if normalized:
        orders = 1 if options.directed else 2
        per_vertex_pair = orders / max(1, (vertices - 1) * (vertices - 2))
        vertex, sampled_vertex = vertex * per_vertex_pair, sampled_vertex * per_vertex_pair
        edge *= orders / max(1, vertices * (vertices - 1))
    return Scales(vertex, sampled_vertex, edge, normalized)


def normalizers(options: Options, vertices: int) -> tuple[float, float]:
    """The factors that turn a vertex's score, and an edge's, into a normalised one."""
    plain, normalized = scales(options, vertices), scales(options, vertices, normalized=True)
    return normalized.vertex / plain.vertex, normalized.edge / plain.edge
