"""One snapshot, indexed for the API's questions. Labels go in and come out as text."""

import unicodedata
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from streambc.graph.steps import NONE
from streambc.graph.updates import Label
from streambc.scores.intervals import Interval, uncertain_order
from streambc.scores.ranking import edge_order, label_order, ranked, ranks_among
from streambc.scores.scales import normalizers
from streambc.store.health import Health
from streambc.store.snapshot import Snapshot

Json = dict[str, Any]

MOST_RESULTS = 1000
LINKS_PER_NEIGHBOUR = 3
_ABSENT_LABELS_NAMED = 10
ESTIMATE_FIELDS = ("low", "high", "normalized_low", "normalized_high")


def _folded(text: str) -> str:
    """Without case and accents, as people type a name."""
    if text.isascii():
        return text.lower()
    return "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))


class LabelSearch:
    """Labels, ready to be searched. Equally close matches come by `priority`, or else in the given order."""

    def __init__(self, labels: Iterable[str], priority: np.ndarray | None = None) -> None:
        self._labels = list(labels)
        self._folded = list(map(_folded, self._labels))
        self._priority = np.zeros(len(self._labels)) if priority is None else priority

    def closest(self, text: str, count: int) -> dict[str, int]:
        """The best matches, each with its looseness.

        That is 0 if it is the text, 1 if it is but for case and accents, 2 if it begins so, and 3 otherwise.
        """
        wanted, labels, folded = _folded(text.strip()), self._labels, self._folded
        found = [place for place, label in enumerate(folded) if wanted in label]
        looseness = [
            int(labels[i] != text.strip())
            if folded[i] == wanted
            else 2
            if folded[i].startswith(wanted)
            else 3
            for i in found
        ]
        best = np.lexsort((-self._priority[found], np.array(looseness)))[:count]
        return {labels[found[i]]: looseness[i] for i in best}


def scored(score: float, normalizer: float, rank: int | None, interval: Interval | None = None) -> Json:
    """A score as the API gives it. Only an estimate has an `interval`."""
    standing = {"score": score, "normalized": min(1.0, score * normalizer), "rank": rank}
    if interval is None:
        return standing
    ends = *interval, *(min(1.0, end * normalizer) for end in interval)
    return standing | dict(zip(ESTIMATE_FIELDS, ends, strict=True))


def heading(snapshot: Snapshot, health: Health) -> Json:
    """The fields that every answer begins with."""
    return {"position": snapshot.position, "estimate": snapshot.is_estimate, "outdated": bool(health.rebuild)}


def interval_fields(interval: Interval | None, suffix: str = "") -> Json:
    return {f"low{suffix}": interval[0], f"high{suffix}": interval[1]} if interval else {}


def ranking(rows: list[Json], count: int, floor: float | None = None) -> list[Json]:
    """The first `count` rows, where each estimate says whether its order is uncertain.

    Pass a row more if there is one, or else the `floor` that no later row's interval reaches above.
    """
    if rows and "low" in rows[0]:
        intervals = [(row["low"], row["high"]) for row in rows] + ([] if floor is None else [(0.0, floor)])
        rows = [
            row | {"order_uncertain": is_uncertain}
            for row, is_uncertain in zip(rows, uncertain_order(intervals), strict=False)
        ]
    return rows[:count]


def interval_at(intervals: np.ndarray | None, row: int) -> Interval | None:
    return None if intervals is None else (float(intervals[row, 0]), float(intervals[row, 1]))


def scored_edge(source: Label, target: Label, standing: Json, weight: float | None) -> Json:
    edge = {"source": str(source), "target": str(target), **standing}
    return edge if weight is None else {**edge, "weight": weight}


class RankedScores:
    """The scores of all vertices or all edges. Equal scores share a rank."""

    def __init__(self, values: np.ndarray, normalizer: float) -> None:
        self.values, self.normalizer = values, normalizer
        self.rising = np.sort(values)

    def describe(self, score: float, interval: Interval | None) -> Json:
        return scored(float(score), self.normalizer, int(ranks_among(self.rising, score)), interval)


class ScoreIndex:
    """A snapshot, indexed to look up, rank and search its scores.

    It is read-only once made. Vertices and edges are indexed by their place among those present.
    `vertex_intervals` has a row of low and high for each vertex, or is None if scores are exact.
    """

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        graph, numbers = snapshot.graph, snapshot.vertex_numbers
        self.labels = [str(graph.labels[x]) for x in numbers.tolist()]
        self._index = dict(zip(self.labels, range(len(numbers)), strict=True))
        self._ends = np.searchsorted(numbers, graph.ends[snapshot.edge_numbers])
        self._degree = np.bincount(self._ends.reshape(-1), minlength=len(numbers))
        of_vertices, of_edges = normalizers(snapshot.options, len(numbers), graph.sample)
        self.vertices = RankedScores(snapshot.vertex_values(), of_vertices)
        self.edges = RankedScores(snapshot.edge_values(), of_edges)
        self.vertex_intervals = np.column_stack(snapshot.vertex_intervals()) if snapshot.is_estimate else None
        # One more than is ever shown, to tell whether the last row's order is certain.
        self._top_vertices = ranked(
            self.vertices.values, lambda i: label_order(self.labels[i]), MOST_RESULTS + 1
        )
        self._top_edges = ranked(
            self.edges.values,
            lambda i: edge_order(self.labels, self._ends[i], snapshot.options.directed),
            MOST_RESULTS + 1,
        )

    def find(self, label: str) -> int | None:
        """Files and Kafka store accents composed, so a label typed the other way is found too."""
        return self._index.get(label, self._index.get(unicodedata.normalize("NFC", label)))

    def vertex(self, index: int) -> Json:
        standing = self.vertices.describe(
            self.vertices.values[index], interval_at(self.vertex_intervals, index)
        )
        return {"label": self.labels[index], **standing, "degree": int(self._degree[index])}

    def vertex_named(self, label: str) -> Json | None:
        index = self._index.get(label)
        return None if index is None else self.vertex(index)

    def edge(self, source: int, target: int) -> Json | None:
        place = self._place_of_edge(source, target)
        return None if place is None else self._edges_at([place])[0]

    def top_vertices(self, count: int) -> list[Json]:
        return ranking([self.vertex(index) for index in self._top_vertices[: count + 1]], count)

    def top_edges(self, count: int) -> list[Json]:
        return ranking(self._edges_at(self._top_edges[: count + 1]), count)

    def neighbourhood(self, centre: int, count: int) -> Json:
        """The neighbours along the vertex's `count` highest edges, and the highest edges among those."""
        at_centre = (self._ends[:, 0] == centre) | (self._ends[:, 1] == centre)
        spokes = self._highest_edges(at_centre, count)
        neighbours = [x for x in dict.fromkeys(self._ends[spokes].reshape(-1).tolist()) if x != centre]
        among = np.isin(self._ends[:, 0], neighbours) & np.isin(self._ends[:, 1], neighbours)
        links = self._highest_edges(among, LINKS_PER_NEIGHBOUR * count)
        return {
            "vertex": self.vertex(centre),
            "neighbours": [self.vertex(index) for index in neighbours],
            "edges": self._edges_at([*spokes, *links]),
            "edges_left_out": int(self._degree[centre]) - len(spokes),
        }

    @cached_property
    def demand(self) -> Json | None:
        """The demand in brief, since its lists may be as long as the graph."""
        options = self.snapshot.options
        if options.demand is None:
            return None
        absent = np.flatnonzero(options.demand.vertices_in(self.snapshot.graph.sample) == NONE)
        return {
            "sources": options.sources and len(options.sources),
            "targets": options.targets and len(options.targets),
            "absent": len(absent),
            "absent_labels": [str(options.demand.labels[x]) for x in absent[:_ABSENT_LABELS_NAMED]],
        }

    @cached_property
    def search(self) -> LabelSearch:
        return LabelSearch(self.labels, self.vertices.values)

    @cached_property
    def _sorted_edges(self) -> tuple[np.ndarray, np.ndarray]:
        """Each edge's ends as one number, sorted, and the places of the edges in that order."""
        ends = self._ends if self.snapshot.options.directed else np.sort(self._ends, axis=1)
        keys = ends[:, 0] * len(self.labels) + ends[:, 1]
        order = np.argsort(keys)
        return keys[order], order

    def _place_of_edge(self, source: int, target: int) -> int | None:
        tail, head = (source, target) if self.snapshot.options.directed else sorted((source, target))
        (keys, places), key = self._sorted_edges, tail * len(self.labels) + head
        found = np.searchsorted(keys, key)
        return int(places[found]) if found < len(keys) and keys[found] == key else None

    def _highest_edges(self, chosen: np.ndarray, count: int) -> np.ndarray:
        indices = np.flatnonzero(chosen)
        return indices[np.argsort(-self.edges.values[indices], kind="stable")[:count]]

    def _edges_at(self, indices: list[int]) -> list[Json]:
        """Edges are many, so their intervals are worked out only when asked for."""
        snapshot, numbers = self.snapshot, self.snapshot.edge_numbers[indices]
        intervals = (
            np.column_stack(snapshot.edge_intervals(numbers=numbers)) if snapshot.is_estimate else None
        )
        edges = []
        for row, index in enumerate(indices):
            source, target = (self.labels[x] for x in self._ends[index])
            standing = self.edges.describe(self.edges.values[index], interval_at(intervals, row))
            weight = float(snapshot.graph.weights[numbers[row]]) if snapshot.options.is_weighted else None
            edges.append(scored_edge(source, target, standing, weight))
        return edges
