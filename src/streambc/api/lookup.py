"""Finding the vertex or edge that a caller names by its labels."""

from typing import Any

import numpy as np

from streambc.errors import InputError
from streambc.graph.labelled import LabelledGraph
from streambc.graph.updates import Label
from streambc.inputs.values import checked_label
from streambc.scores.intervals import Interval, Intervals
from streambc.scores.totals import Scores


class NotInGraphError(InputError, KeyError):
    """A score was asked for of a vertex or edge that the graph does not have."""

    __str__ = Exception.__str__  # KeyError would put the message in quotes


class SnapshotIndex:
    """The numbers of a snapshot's vertices and edges, by label, as a LabelledGraph gives them."""

    def __init__(self, scores: Scores) -> None:
        self._directed = scores.options.directed
        self._vertices = dict(zip(scores.vertex_labels(), scores.vertex_numbers.tolist(), strict=True))
        edges = zip(*scores.edge_labels(), strict=True)
        self._edges = dict(zip(edges, scores.edge_numbers.tolist(), strict=True))

    def vertex_number(self, label: Label) -> int | None:
        return self._vertices.get(label)

    def edge_number(self, u: Label, v: Label) -> int | None:
        return self._edges.get((u, v), None if self._directed else self._edges.get((v, u)))


def number_of(graph: LabelledGraph | SnapshotIndex, *labels: Any) -> np.ndarray:
    """The number of this vertex or edge, as an array of one."""
    u, *v = map(checked_label, labels)
    if (number := graph.edge_number(u, *v) if v else graph.vertex_number(u)) is None:
        as_text = not isinstance(u, str) and graph.vertex_number(str(u)) is not None
        hint = f", but it has {str(u)!r}: labels from files are text" if as_text else ""
        raise NotInGraphError(f"the graph has no {f'edge {labels!r}' if v else f'vertex {u!r}'}{hint}")
    return np.array([number])


def only_interval(intervals: Intervals) -> Interval:
    """The interval of the one vertex or edge that `number_of` found."""
    low, high = intervals
    return low.item(), high.item()
