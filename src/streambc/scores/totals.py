"""Scores read straight from a running engine's totals, without the copy that a Snapshot takes."""

from typing import Any

import numpy as np

from streambc.errors import InputError
from streambc.graph.elements import edge_element, vertex_element
from streambc.graph.labelled import LabelledGraph
from streambc.graph.steps import NONE
from streambc.graph.updates import Label
from streambc.store.snapshot import scales


class NotInGraphError(InputError, KeyError):
    """A score was asked for of a vertex or edge that the graph does not have."""

    __str__ = Exception.__str__  # KeyError would put the message in quotes


def totals_at(totals: np.ndarray, elements: np.ndarray) -> np.ndarray:
    """The totals of these elements. The array may end before a vertex that has never had an edge."""
    if not len(totals):
        return np.zeros(len(elements))
    return np.where(elements < len(totals), totals.take(elements, mode="clip"), 0.0)


class LiveScores:
    """The scores of a graph with these totals. It is good only until the next batch."""

    def __init__(self, graph: LabelledGraph, totals: np.ndarray, normalized: bool = False) -> None:
        self.graph, self._totals = graph, totals
        self._scale = scales(graph.options, graph.vertex_count, normalized)

    def of_vertices(self, numbers: np.ndarray) -> np.ndarray:
        totals = totals_at(self._totals, vertex_element(numbers))
        return self._scale.of_vertices(numbers, totals, self.graph.sample)

    def of_edges(self, numbers: np.ndarray) -> np.ndarray:
        return self._scale.of_edges(totals_at(self._totals, edge_element(numbers)))

    def of_vertex(self, label: Label) -> float:
        if (number := self.graph.vertex_number(label)) is None:
            raise NotInGraphError(f"the graph has no vertex {label!r}{self._hint(label)}")
        return float(self.of_vertices(np.array([number]))[0])

    def of_edge(self, u: Label, v: Label) -> float:
        if (number := self.graph.edge_number(u, v)) is None:
            raise NotInGraphError(f"the graph has no edge {(u, v)!r}{self._hint(u)}")
        return float(self.of_edges(np.array([number]))[0])

    def vertex_columns(self) -> tuple[list[Any], list[float]]:
        """Every vertex's label and score."""
        numbers = vertex_numbers(self.graph)
        return self.graph.labels[numbers].tolist(), self.of_vertices(numbers).tolist()

    def edge_columns(self) -> tuple[list[Any], list[Any], list[float]]:
        """Every edge's source, target and score."""
        numbers = edge_numbers(self.graph)
        sources, targets = (self.graph.labels.take(ends.take(numbers)).tolist() for ends in self.graph.ends.T)
        return sources, targets, self.of_edges(numbers).tolist()

    def _hint(self, label: Label) -> str:
        as_text = not isinstance(label, str) and self.graph.vertex_number(str(label)) is not None
        return f", but it has {str(label)!r}: labels from files are text" if as_text else ""


def vertex_numbers(graph: LabelledGraph) -> np.ndarray:
    """The numbers that are in use, rising."""
    if graph.vertex_count == graph.vertex_bound:
        return np.arange(graph.vertex_bound)
    return np.flatnonzero([label is not None for label in graph.labels.tolist()])


def edge_numbers(graph: LabelledGraph) -> np.ndarray:
    """The numbers that are in use, rising."""
    return np.flatnonzero(graph.ends[:, 0] != NONE)
