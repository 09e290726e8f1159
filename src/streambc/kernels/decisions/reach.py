"""One search for every kind of graph, and the weights of the pairs that it joins."""

from typing import NamedTuple

import numpy as np

from streambc.kernels.jit import kernel, subkernel
from streambc.kernels.search import Search, new_search, scan_cost, search
from streambc.kernels.weighted.dijkstra import Dijkstra, dijkstra, new_dijkstra
from streambc.kernels.weighted.graph import DONE, TOO_MANY_PATHS, UNREACHABLE, Oriented
from streambc.kernels.weighted.heap import Heap, new_heap

EXACT_PATHS = 2.0**53  # a path count below this has no rounding error
HEAP_COST = 4  # a search with a heap takes about this many times as long as one without


class Searcher(NamedTuple):
    """The arrays of a search. Its result is in `found`, whether it goes `by_hops` or by lengths.

    work[0] grows by about the number of neighbours that could be read in the time taken.
    """

    found: Dijkstra
    heap: Heap
    breadth_first: Search
    by_hops: bool
    work: np.ndarray


class PairWeights(NamedTuple):
    """The pair of a search's root r and a vertex v weighs root[r] @ far[v]. Both are (n, 2) float64.

    The second column is for graphs without direction, where one search may serve both orders of a pair.
    """

    root: np.ndarray
    far: np.ndarray


def new_searcher(vertices: int, edges: int, by_hops: bool) -> Searcher:
    found, levels = new_dijkstra(vertices), new_search(vertices * by_hops, edges * by_hops)
    if by_hops:
        found = found._replace(order=levels.order, paths=levels.paths, size=levels.size)
    return Searcher(found, new_heap(vertices), levels, by_hops, np.zeros(1, np.int64))


@subkernel
def pair_weight(weights: PairWeights, root: int, v: int) -> float:
    return weights.root[root, 0] * weights.far[v, 0] + weights.root[root, 1] * weights.far[v, 1]


@kernel
def reach(graph: Oriented, root: int, searcher: Searcher) -> int:
    """Find the distances and path counts from `root`. Returns DONE, TOO_MANY_PATHS or TOO_LONG."""
    found = searcher.found
    if not searcher.by_hops:
        outcome = dijkstra(graph, root, found, searcher.heap, root, 0)
        searcher.work[0] += HEAP_COST * scan_cost(graph.outgoing, found.order[: found.size[0]])
        return outcome
    for v in found.order[: found.size[0]]:
        found.distance[v] = UNREACHABLE
    is_countable = search(graph.outgoing, graph.incoming, root, searcher.breadth_first)
    for v in found.order[: found.size[0]]:
        found.distance[v] = searcher.breadth_first.depth[v]
    searcher.work[0] += scan_cost(graph.outgoing, found.order[: found.size[0]])
    return DONE if is_countable else TOO_MANY_PATHS
