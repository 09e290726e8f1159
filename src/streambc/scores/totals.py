"""Reading scores from a graph and its totals, whether those are stored or still changing."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from streambc.graph.elements import EDGE, SQUARES, SUM, VERTEX, element_of
from streambc.graph.labelled import LabelledGraph
from streambc.graph.options import Options
from streambc.graph.snapshot import GraphSnapshot
from streambc.graph.updates import Label
from streambc.scores.intervals import Interval, Intervals, as_rows
from streambc.scores.ranking import Edge, ranked_edges, ranked_vertices
from streambc.scores.scales import Scales, scales


def totals_at(totals: np.ndarray, elements: np.ndarray) -> np.ndarray:
    """The totals of these elements. The array may end before a vertex that has never had an edge."""
    if not len(totals):
        return np.zeros(len(elements))
    return np.where(elements < len(totals), totals.take(elements, mode="clip"), 0.0)


class Scores:
    """The scores of a graph with these totals. Neither is copied, so it is good only until they change."""

    def __init__(self, graph: LabelledGraph, totals: np.ndarray) -> None:
        self.graph: GraphSnapshot | LabelledGraph = graph
        self.options: Options = graph.options
        self.totals, self.vertex_count = totals, graph.vertex_count

    @cached_property
    def vertex_count(self) -> int:
        return len(self.vertex_numbers)

    @cached_property
    def vertex_numbers(self) -> np.ndarray:
        """The numbers that are in use, rising. So are the next."""
        return self.graph.vertex_numbers()

    @cached_property
    def edge_numbers(self) -> np.ndarray:
        return self.graph.edge_numbers()

    @property
    def is_estimate(self) -> bool:
        return self.options.gives_estimates(self.vertex_count)

    def scales(self, normalized: bool = False) -> Scales:
        return scales(self.options, self.vertex_count, normalized, self.graph.sample)

    def vertex_values(self, normalized: bool = False, numbers: np.ndarray | None = None) -> np.ndarray:
        """The scores of these vertices, by default of `vertex_numbers`."""
        numbers = self.vertex_numbers if numbers is None else numbers
        return self.scales(normalized).of_vertices(
            numbers, self.totals_of(VERTEX, numbers), self.graph.sample
        )

    def edge_values(self, normalized: bool = False, numbers: np.ndarray | None = None) -> np.ndarray:
        """The scores of these edges, by default of `edge_numbers`."""
        numbers = self.edge_numbers if numbers is None else numbers
        return self.scales(normalized).of_edges(self.totals_of(EDGE, numbers))

    def totals_of(self, kind: int, numbers: np.ndarray, moment: int = SUM) -> np.ndarray:
        return totals_at(self.totals, element_of(numbers, kind, self.options.moments, moment))

    def vertex_intervals(self, normalized: bool = False, numbers: np.ndarray | None = None) -> Intervals:
        """The 95% intervals of `vertex_values`. Both ends are the score where that is exact."""
        numbers = self.vertex_numbers if numbers is None else numbers
        return self._intervals(VERTEX, numbers, self.vertex_values(normalized, numbers), normalized)

    def edge_intervals(self, normalized: bool = False, numbers: np.ndarray | None = None) -> Intervals:
        numbers = self.edge_numbers if numbers is None else numbers
        return self._intervals(EDGE, numbers, self.edge_values(normalized, numbers), normalized)

    def _intervals(self, kind: int, numbers: np.ndarray, scores: np.ndarray, normalized: bool) -> Intervals:
        squares = self.totals_of(kind, numbers, SQUARES) if self.options.moments > SQUARES else None
        return self.scales(normalized).intervals(kind, scores, squares)

    def top_vertex_intervals(
        self, top: Sequence[tuple[Label, float]], normalized: bool = False
    ) -> list[Interval]:
        """The intervals of the rows of a ranking."""
        numbers = self.graph.numbers_of_vertices([label for label, _ in top])
        return as_rows(self.vertex_intervals(normalized, numbers))

    def top_edge_intervals(
        self, top: Sequence[tuple[Edge, float]], normalized: bool = False
    ) -> list[Interval]:
        numbers = self.graph.numbers_of_edges([edge for edge, _ in top])
        return as_rows(self.edge_intervals(normalized, numbers))

    def vertex_labels(self) -> list[Any]:
        return list(self._labels.take(self.vertex_numbers).tolist())

    def edge_labels(self) -> list[list[Any]]:
        """The sources of `edge_numbers`, and their targets."""
        return [self._labels.take(ends.take(self.edge_numbers)).tolist() for ends in self.graph.ends.T]

    @cached_property
    def _labels(self) -> np.ndarray:
        labels = self.graph.labels
        return labels if isinstance(labels, np.ndarray) else np.fromiter(labels, object, len(labels))

    def vertex_scores(self, normalized: bool = False) -> dict[Label, float]:
        return dict(zip(self.vertex_labels(), self.vertex_values(normalized).tolist(), strict=True))

    def edge_scores(self, normalized: bool = False) -> dict[Edge, float]:
        return dict(
            zip(zip(*self.edge_labels(), strict=True), self.edge_values(normalized).tolist(), strict=True)
        )

    def top_vertices(self, count: int | None = None, normalized: bool = False) -> list[tuple[Label, float]]:
        """Highest first, ties in the order of their labels; all of them if `count` is None."""
        return ranked_vertices(self.graph.labels, self.vertex_numbers, self.vertex_values(normalized), count)

    def top_edges(self, count: int | None = None, normalized: bool = False) -> list[tuple[Edge, float]]:
        ends, scores = self.graph.ends[self.edge_numbers], self.edge_values(normalized)
        return ranked_edges(self.graph.labels, ends, scores, self.options.directed, count)
