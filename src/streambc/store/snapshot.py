"""The durable truth: a graph, its scores, and the input position that both reflect."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from streambc.graph.elements import edge_element, vertex_element
from streambc.graph.options import Options
from streambc.graph.snapshot import GraphSnapshot
from streambc.graph.steps import Structure
from streambc.graph.updates import Label
from streambc.scores.ranking import Edge, labelled_edges, ranked_edges, ranked_vertices
from streambc.store.health import Health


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


@dataclass
class Snapshot:
    """A graph with its scores at one input position. It is read-only once made.

    `totals` are sums over the sources, indexed by element (see graph/elements.py), and `error` estimates
    their rounding error; both cover every number in `graph`. `bookmarks` is JSON that the feeder of the
    updates keeps, to find its place again. `watch` is the watch list of history, as text.
    """

    options: Options
    graph: GraphSnapshot
    totals: np.ndarray
    error: np.ndarray
    position: int = 0
    health: Health = field(default_factory=Health)
    bookmarks: dict[str, Any] = field(default_factory=dict)
    watch: tuple[str, ...] = ()
    keeps_history: bool = True

    @classmethod
    def empty(cls, options: Options) -> Self:
        return cls(options, GraphSnapshot.empty(options), np.zeros(0), np.zeros(0))

    @cached_property
    def vertex_numbers(self) -> np.ndarray:
        return self.graph.vertex_numbers()

    @cached_property
    def edge_numbers(self) -> np.ndarray:
        return self.graph.edge_numbers()

    @property
    def structure(self) -> Structure:
        return self.graph.structure(self.options)

    @property
    def is_estimate(self) -> bool:
        return self.options.gives_estimates(len(self.vertex_numbers))

    def vertex_values(self, normalized: bool = False) -> np.ndarray:
        """Scores in the order of `vertex_numbers`."""
        numbers = self.vertex_numbers
        scale = scales(self.options, len(numbers), normalized)
        return scale.of_vertices(numbers, self.totals[vertex_element(numbers)], self.graph.sample)

    def edge_values(self, normalized: bool = False) -> np.ndarray:
        """Scores in the order of `edge_numbers`."""
        scale = scales(self.options, len(self.vertex_numbers), normalized)
        return scale.of_edges(self.totals[edge_element(self.edge_numbers)])

    def vertex_scores(self, normalized: bool = False) -> dict[Label, float]:
        labels = (self.graph.labels[x] for x in self.vertex_numbers.tolist())
        return dict(zip(labels, self.vertex_values(normalized).tolist(), strict=True))

    def edge_scores(self, normalized: bool = False) -> dict[Edge, float]:
        edges = labelled_edges(self.graph.labels, self.graph.ends[self.edge_numbers])
        return dict(zip(edges, self.edge_values(normalized).tolist(), strict=True))

    def top_vertices(self, count: int | None = None, normalized: bool = False) -> list[tuple[Label, float]]:
        """Highest first, ties in the order of their labels; all of them if `count` is None."""
        return ranked_vertices(self.graph.labels, self.vertex_numbers, self.vertex_values(normalized), count)

    def top_edges(self, count: int | None = None, normalized: bool = False) -> list[tuple[Edge, float]]:
        ends, scores = self.graph.ends[self.edge_numbers], self.edge_values(normalized)
        return ranked_edges(self.graph.labels, ends, scores, self.options.directed, count)
