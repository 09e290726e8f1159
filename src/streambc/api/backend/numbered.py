"""A NetworkX graph by number, and the sums over its shortest paths."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from streambc.errors import PathCountError
from streambc.graph.options import ON_DEMAND, Options
from streambc.graph.snapshot import GraphSnapshot
from streambc.graph.steps import NONE, padded
from streambc.store.limits import usable_cores

_EXACT_SUMS_BELOW = 2.0**52


def _weights(graph: Any, weight: Any) -> np.ndarray:
    """One for each edge, where NetworkX's sums of them can be matched."""
    if callable(weight):
        raise NotImplementedError("the weight is a function: put the weights in an attribute of the edges")
    values = [attributes.get(weight, 1) for _, _, attributes in graph.edges(data=True)]
    if not all(issubclass(kind, Integral | float) for kind in set(map(type, values))):
        raise NotImplementedError("a weight is neither an int nor a float")
    if not all(0 < value < 1e300 for value in values):
        raise NotImplementedError("a weight is not a positive, finite number")
    weights = np.array(values, float)
    has_whole = any(issubclass(kind, Integral) for kind in set(map(type, values)))
    if weights.sum() >= _EXACT_SUMS_BELOW * weights.min(initial=1.0 if has_whole else np.inf):
        raise NotImplementedError(
            "the weights are so far apart, or so large, that a float sum could lose one"
        )
    return weights


class NumberedEdges:
    """The simple graph under a NetworkX graph: no self loops, and the lightest of parallel edges.

    Vertices are numbered in the graph's order. `ends` has a row for each simple edge.
    """

    def __init__(self, graph: Any, weight: Any) -> None:
        self.directed, self._vertices = graph.is_directed(), len(graph)
        number = {vertex: index for index, vertex in enumerate(graph)}
        given = np.fromiter((number[end] for edge in graph.edges() for end in edge), np.int64).reshape(-1, 2)
        weights = np.ones(len(given)) if weight is None else _weights(graph, weight)
        self._given, links = len(given), np.flatnonzero(given[:, 0] != given[:, 1])
        pairs = given[links] if self.directed else np.sort(given[links], axis=1)
        _, first, simple = np.unique(pairs[:, 0] << 32 | pairs[:, 1], return_index=True, return_inverse=True)
        self.ends, self._weights = pairs[first].astype(np.int32), np.full(len(first), np.inf)
        np.minimum.at(self._weights, simple, weights[links])
        lightest = weights[links] == self._weights[simple]
        self._lightest, self._simple = links[lightest], simple[lightest]

    def shared_out(self, scores: np.ndarray) -> np.ndarray:
        """The scores of the graph's own edges: the lightest of parallel ones share theirs equally."""
        shares = np.zeros(self._given)
        shares[self._lightest] = scores[self._simple] / np.bincount(self._simple)[self._simple]
        return shares

    def path_shares(self, sample: list[int] | None) -> tuple[np.ndarray, np.ndarray]:
        """For each vertex and edge, its share of the shortest paths of all ordered pairs, or the sample's."""
        if not len(self.ends):
            return np.zeros(self._vertices), np.zeros(0)
        if self._has_whole_lengths:
            return self._by_whole_lengths(sample)
        return self._by_floats(range(self._vertices) if sample is None else sample)

    def subset_shares(
        self, sources: list[int], targets: list[int], evenly: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """As `path_shares`, for the pairs of a source and a target. `float_path_shares` explains `evenly`."""
        if not (len(self.ends) and sources and targets):
            return np.zeros(self._vertices), np.zeros(len(self.ends))
        if self._has_whole_lengths and not evenly:
            rows = [[(x, 1) for x in each] for each in (sources, targets)]
            return self._by_whole_lengths(None, sources=rows[0], targets=rows[1])
        return self._by_floats(sources, np.array(targets), evenly)

    @property
    def _has_whole_lengths(self) -> bool:
        weights = self._weights
        return bool((weights == weights.round()).all() and weights.sum() < _EXACT_SUMS_BELOW)

    def _by_floats(
        self, sources: Sequence[int], targets: np.ndarray | None = None, evenly: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        from streambc.kernels.weighted.float_paths import float_path_shares

        graph = self._vertices, self.ends, self._weights, self.directed
        return float_path_shares(*graph, np.array(sources, np.int64), usable_cores(), targets, evenly)

    def _by_whole_lengths(self, sample: list[int] | None, **demand: Any) -> tuple[np.ndarray, np.ndarray]:
        from streambc.engine.verify import recomputed
        from streambc.graph.elements import EDGE, VERTEX, element_count, entries_of
        from streambc.store.snapshot import Snapshot

        n, m = self._vertices, len(self.ends)
        places = None if sample is None else max(2, len(sample))  # the fewest that Options takes
        weighted: dict[str, Any] = {"weight": "weight", "resolution": 1} if np.ptp(self._weights) else {}
        options = Options(self.directed, method=ON_DEMAND, samples=places, **weighted, **demand)
        sources = padded(np.array(sample or [], np.int32), places or 0, NONE)
        graph = GraphSnapshot(
            list(range(n)), np.empty(0), self.ends, np.empty(0), sources, weights=self._weights
        ).refitted(options)
        zeros = np.zeros(element_count(n, m))
        try:
            totals = recomputed(Snapshot(options, graph, zeros, zeros)).totals * (1 if self.directed else 2)
        except PathCountError as error:
            raise NotImplementedError("two vertices have too many shortest paths to count") from error
        return entries_of(totals, VERTEX)[:n], entries_of(totals, EDGE)[:m]
