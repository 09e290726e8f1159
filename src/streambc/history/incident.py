"""The edges that a point keeps at its vertices, to show later why a score changed."""

import json
import struct
import zlib
from typing import NamedTuple, Self

import numpy as np

from streambc.graph.updates import Label, as_label
from streambc.scores.intervals import Interval, as_rows
from streambc.store.snapshot import Snapshot

MOST_EDGES = 4000  # beside those of the watch list
MOST_AT_A_VERTEX = 200
_FIRST_SERVED = 10  # leaders; the others follow from the lowest degree up, so that most lists are whole
_LENGTHS = struct.Struct("<II")  # of the header, and the number of edges
_WITH_INTERVALS = "intervals"  # in the header if intervals lie between the scores and the weights


class KeptEdge(NamedTuple):
    """One of the edges at a vertex."""

    source: Label
    target: Label
    score: float
    weight: float | None
    interval: Interval | None


class IncidentEdges(NamedTuple):
    """Some edges of a graph, whose `ends` index `labels`. `weights` is empty in an unweighted graph.

    `whole` holds the text of the vertices that have all their edges here, or is None if every vertex has.
    `intervals` has a row of low and high for each edge, or is None if the point holds none.
    `demand` is the digest of the demand under which they were scored, if there was one.
    """

    labels: list[Label]
    ends: np.ndarray
    scores: np.ndarray
    weights: np.ndarray
    whole: frozenset[str] | None
    intervals: np.ndarray | None
    demand: str | None = None

    def has_all_at(self, text: str) -> bool:
        return self.whole is None or text in self.whole

    def at(self, text: str) -> list[KeptEdge]:
        """The kept edges at this vertex."""
        places = [place for place, label in enumerate(self.labels) if str(label) == text]
        rows = np.flatnonzero(np.isin(self.ends, places).any(axis=1))
        weights = self.weights[rows].tolist() if len(self.weights) else [None] * len(rows)
        intervals = [None] * len(rows) if self.intervals is None else as_rows(self.intervals[rows].T)
        sources, targets = ([self.labels[x] for x in ends] for ends in self.ends[rows].T.tolist())
        return list(map(KeptEdge, sources, targets, self.scores[rows].tolist(), weights, intervals))

    def to_bytes(self) -> bytes:
        whole = None if self.whole is None else sorted(self.whole)
        intervals = [] if self.intervals is None else [self.intervals]
        fields: list[object] = [self.labels, whole, *[_WITH_INTERVALS] * len(intervals)]
        fields += [{"demand": self.demand}] if self.demand else []
        header = zlib.compress(json.dumps(fields, default=int).encode(), 1)
        arrays = self.ends.astype("<u2"), *(a.astype("<f8") for a in (self.scores, *intervals, self.weights))
        return b"".join([_LENGTHS.pack(len(header), len(self.ends)), header, *(a.tobytes() for a in arrays)])

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        length, count = _LENGTHS.unpack_from(content)
        start = _LENGTHS.size + length
        labels, whole, *marks = json.loads(zlib.decompress(content[_LENGTHS.size : start]))
        ends = np.frombuffer(content, "<u2", 2 * count, start).reshape(-1, 2)
        has_intervals, values = _WITH_INTERVALS in marks, np.frombuffer(content[start + ends.nbytes :], "<f8")
        scores, intervals, weights = np.split(values, [count, 3 * count if has_intervals else count])
        return cls(
            list(map(as_label, labels)),
            ends,
            scores,
            weights,
            None if whole is None else frozenset(whole),
            intervals.reshape(-1, 2) if has_intervals else None,
            next((mark["demand"] for mark in marks if isinstance(mark, dict)), None),
        )


def incident_edges(
    snapshot: Snapshot, scores: np.ndarray, watched: np.ndarray, leaders: np.ndarray
) -> IncidentEdges:
    """All edges of a small graph, or else the highest at these vertices. `scores` are all its edges'."""
    graph, numbers, whole = snapshot.graph, snapshot.edge_numbers, None
    if len(numbers) > MOST_EDGES:
        ends = graph.ends.take(numbers, axis=0)
        degree = np.bincount(ends.ravel(), minlength=len(graph.labels))
        served = _served(degree, watched, leaders[~np.isin(leaders, watched)])
        whole = frozenset(str(graph.labels[x]) for x in served[degree[served] <= MOST_AT_A_VERTEX].tolist())
        kept = _highest_at(served, ends, scores, len(degree))
        numbers, scores = numbers[kept], scores[kept]
    vertices, places = np.unique(graph.ends[numbers], return_inverse=True)
    weights = graph.weights[numbers] if snapshot.options.is_weighted else np.empty(0)
    labels = [graph.labels[x] for x in vertices.tolist()]
    intervals = np.column_stack(snapshot.edge_intervals(numbers=numbers)) if snapshot.is_estimate else None
    digest = snapshot.options.demand.digest if snapshot.options.demand else None
    return IncidentEdges(labels, places.reshape(-1, 2), scores, weights, whole, intervals, digest)


def _served(degree: np.ndarray, watched: np.ndarray, leaders: np.ndarray) -> np.ndarray:
    """The vertices whose edges are kept."""
    first, rest = leaders[:_FIRST_SERVED], leaders[_FIRST_SERVED:]
    queue = np.concatenate([first, rest[np.argsort(degree[rest], kind="stable")]])
    fits = np.cumsum(np.minimum(degree[queue], MOST_AT_A_VERTEX)) <= MOST_EDGES
    return np.concatenate([watched, queue[fits]])


def _highest_at(vertices: np.ndarray, ends: np.ndarray, scores: np.ndarray, bound: int) -> np.ndarray:
    """The rows of `ends` that are among the highest at one of these vertices."""
    is_served = np.zeros(bound, bool)
    is_served[vertices] = True
    rows, sides = np.divmod(np.flatnonzero(is_served[ends.ravel()]), 2)
    order = np.lexsort((-scores[rows], ends[rows, sides]))
    rows, owners = rows[order], ends[rows, sides][order]
    place = np.arange(len(rows)) - np.searchsorted(owners, owners)
    return np.unique(rows[place < MOST_AT_A_VERTEX])
