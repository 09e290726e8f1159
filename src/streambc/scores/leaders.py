"""The highest scores of a running engine, found without looking at every vertex or edge."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from streambc.graph.elements import EDGE, VERTEX, entries_of, numbers_of
from streambc.graph.steps import NONE
from streambc.graph.updates import Label
from streambc.scores.ranking import Edge, least_ranked, ranked_edges, ranked_vertices
from streambc.scores.totals import Scores

_SPARE = 32  # candidates beyond twice those asked for, so that few updates use up the reserve
_SCAN_FRACTION = 16  # once this share of the elements has changed, a scan beats looking each one up
_MARGIN = 1 - 1e-4  # wider than any chain of ties that a ranking follows


class _Scoring(NamedTuple):
    """How one query finds and scores vertices, or edges."""

    present: Callable[[np.ndarray], np.ndarray]  # those of these numbers that are in the graph
    scores: Callable[[np.ndarray], np.ndarray]  # of these numbers
    least_factor: float
    greatest_factor: float
    moments: int


class _Candidates:
    """The numbers of all vertices, or all edges, whose total is at least a threshold.

    Changes are only noted, and taken in at the next query, so updates that nobody reads after pay nothing.
    """

    def __init__(self, kind: int) -> None:
        self._kind = kind
        self._threshold = math.inf
        self._numbers = np.empty(0, np.int64)
        self._most = 0  # with more candidates than this, the threshold is raised
        self._changed: list[np.ndarray] | None = None  # None: anything may have
        self._budget = 0  # how many more changes are worth noting

    def note(self, touched: list[np.ndarray] | None) -> None:
        if self._changed is not None and touched is not None:
            self._budget -= sum(len(elements) + 1 for elements in touched)
            if self._budget >= 0:
                self._changed += [elements.copy() for elements in touched]  # a view would keep its buffer
                return
        self._changed = None

    def leading(
        self, count: int, all_totals: np.ndarray, bound: int, scoring: _Scoring
    ) -> tuple[np.ndarray, np.ndarray]:
        """Rising numbers below `bound`, and their scores: at least all that a ranking of `count` looks at."""
        totals = entries_of(all_totals, self._kind, scoring.moments)[:bound]
        self._catch_up(totals, scoring.moments)
        self._budget = len(all_totals) // _SCAN_FRACTION
        if len(self._numbers) > max(self._most, 2 * count + _SPARE):
            self._choose(self._numbers, totals, count, scoring)
        if found := self._if_enough(count, scoring):
            return found
        self._threshold = 0.0
        self._choose(np.flatnonzero(totals > 0), totals, count, scoring)
        if found := self._if_enough(count, scoring):
            return found
        # Scores of 0 make the list, and labels decide among all of those.
        numbers = scoring.present(np.arange(bound))
        return numbers, scoring.scores(numbers)

    def _catch_up(self, totals: np.ndarray, moments: int) -> None:
        if self._changed is None:
            self._numbers = np.flatnonzero(totals >= self._threshold)
        elif self._changed:
            changed = numbers_of(np.concatenate(self._changed), self._kind, moments)
            numbers = np.concatenate([self._numbers, changed[changed < len(totals)]])
            self._numbers = np.unique(numbers[totals[numbers] >= self._threshold])
        self._changed = []

    def _choose(self, numbers: np.ndarray, totals: np.ndarray, count: int, scoring: _Scoring) -> None:
        """Raise the threshold as far as leaves a reserve. `numbers` are all that reach it now."""
        values, kept = totals[numbers], 2 * count + _SPARE
        threshold = 0.0
        if len(values) > kept:
            first_out, last_in = np.partition(values, [-kept - 1, -count])[[-kept - 1, -count]]
            # Just above the first one out, so that a large group of equal totals stays out with it.
            needed = last_in * _MARGIN * scoring.least_factor / scoring.greatest_factor
            threshold = min(needed, math.nextafter(first_out, math.inf))
        self._threshold = max(self._threshold, threshold, math.ulp(0.0))
        self._numbers = numbers[values >= self._threshold]
        self._most = 4 * len(self._numbers)

    def _if_enough(self, count: int, scoring: _Scoring) -> tuple[np.ndarray, np.ndarray] | None:
        numbers = scoring.present(self._numbers)
        if len(numbers) < count:
            return None
        scores = scoring.scores(numbers)
        best_left_out = self._threshold * scoring.greatest_factor
        return (numbers, scores) if least_ranked(scores, count) > best_left_out else None


class Leaders:
    """Ranks the live totals of one engine exactly as its Snapshot would. Set `note` as its `on_change`."""

    def __init__(self) -> None:
        self._vertices, self._edges = _Candidates(VERTEX), _Candidates(EDGE)

    def note(self, touched: list[np.ndarray] | None) -> None:
        """The totals of these elements have changed; with None, any may have."""
        self._vertices.note(touched)
        self._edges.note(touched)

    def top_vertices(self, scores: Scores, count: int, normalized: bool = False) -> list[tuple[Label, float]]:
        if not count:
            return []
        labels, scale = scores.graph.labels, scores.scales(normalized)
        scoring = _Scoring(
            lambda numbers: numbers[np.array([labels[x] is not None for x in numbers.tolist()], bool)],
            partial(scores.vertex_values, normalized),
            scale.vertex,
            scale.sampled_vertex,
            scores.options.moments,
        )
        return ranked_vertices(
            labels, *self._vertices.leading(count, scores.totals, len(labels), scoring), count
        )

    def top_edges(self, scores: Scores, count: int, normalized: bool = False) -> list[tuple[Edge, float]]:
        if not count:
            return []
        ends, scale = scores.graph.ends, scores.scales(normalized).edge
        values = partial(scores.edge_values, normalized)
        scoring = _Scoring(
            lambda numbers: numbers[ends[numbers, 0] != NONE], values, scale, scale, scores.options.moments
        )
        numbers, leading = self._edges.leading(count, scores.totals, len(ends), scoring)
        return ranked_edges(scores.graph.labels, ends[numbers], leading, scores.options.directed, count)
