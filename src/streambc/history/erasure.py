"""Taking erased labels out of the points of history. What the points say of other vertices stays."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from streambc.graph.erased import ErasedLabels
from streambc.graph.updates import Label
from streambc.history.incident import IncidentEdges
from streambc.history.points import Point
from streambc.history.table import PointTable

_POINTS_AT_ONCE = 50
_LABELS_CACHED = 1 << 16


def erase_from_history(table: PointTable, erased: ErasedLabels) -> int:
    """Rewrite the points that name an erased label, and count them."""

    @lru_cache(_LABELS_CACHED, typed=True)
    def stays(label: Label) -> bool:
        return label not in erased

    numbers, count = [number for number, _ in table.summaries()], 0
    for start in range(0, len(numbers), _POINTS_AT_ONCE):
        points = {number: table.point(number) for number in numbers[start : start + _POINTS_AT_ONCE]}
        if named := {n: _with_only(x, stays) for n, x in points.items() if not all(map(stays, _labels(x)))}:
            table.write(named)
            count += len(named)
    return count


def _labels(point: Point) -> list[Label]:
    scored = (each.label for each in point.vertices)
    ends = (end for edge in point.edges for end in edge[:2])
    return [*point.watch, *scored, *ends, *point.incident.labels, *(point.incident.whole or ())]


def _with_only(point: Point, stays: Callable[[Label], bool]) -> Point:
    return replace(
        point,
        watch=tuple(filter(stays, point.watch)),
        vertices=[each for each in point.vertices if stays(each.label)],
        edges=[each for each in point.edges if stays(each.source) and stays(each.target)],
        incident=_edges_among(point.incident, stays),
    )


def _edges_among(edges: IncidentEdges, stays: Callable[[Label], bool]) -> IncidentEdges:
    kept = np.array(list(map(stays, edges.labels)), bool)[edges.ends].all(axis=1)
    places, ends = np.unique(edges.ends[kept], return_inverse=True)
    return edges._replace(
        labels=[edges.labels[place] for place in places.tolist()],
        ends=ends.reshape(-1, 2),
        scores=edges.scores[kept],
        weights=edges.weights[kept] if len(edges.weights) else edges.weights,
        whole=None if edges.whole is None else frozenset(filter(stays, edges.whole)),
        intervals=None if edges.intervals is None else edges.intervals[kept],
    )
