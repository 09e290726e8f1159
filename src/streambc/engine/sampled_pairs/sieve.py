"""Ruling out the pairs that new edges cannot change, for as long as that is cheaper than scoring them."""

from collections.abc import Callable, Iterator

import numpy as np

from streambc.engine.replica import Replica
from streambc.graph.steps import NONE
from streambc.kernels.distances import BFS_LANES, new_multi_source_bfs
from streambc.kernels.sampled_pairs.nearness import hops_from_groups, lengths_from_group, mark_within_bound
from streambc.kernels.sampled_pairs.paths import StoredPaths
from streambc.kernels.search import VISIT_COST
from streambc.kernels.weighted.heap import new_heap

# Of the work that scoring the remaining pairs would take: what the first round spends, and any at most.
_FIRST_ROUND, _LARGEST_ROUND = 1 / 16, 1 / 2
_LEVELS_FOR_A_VISIT = 8  # in a search of 64 lanes, a vertex is visited about once for this many levels


def may_be_changed(
    graph: Replica, edges: np.ndarray, stored: StoredPaths, report: Callable[[], None]
) -> np.ndarray:
    """The pairs, of those not stale yet, that `edges` may have changed by joining the graph.

    A round deals the edges into groups, and searches from each group. The smaller the groups, the more pairs
    are ruled out. Each round has twice the searches of the last, and comes only if that one paid for itself.
    """
    pairs = np.flatnonzero(stored.bound > 0)
    if not (len(edges) and len(pairs)):
        return pairs[:0]
    weighted, work = graph.options.is_weighted, int(stored.work[pairs].sum())
    lanes, mark = (1, _mark_by_lengths) if weighted else (BFS_LANES, _mark_by_hops)
    depth = 0 if weighted else int(stored.bound[stored.size > 0].max(initial=0))
    visits = min(lanes, len(edges), 1 + depth // _LEVELS_FOR_A_VISIT) * (1 + graph.options.directed)
    search_work, enough = (
        visits * (graph.search_size + VISIT_COST * graph.vertex_capacity),
        -(-len(edges) // lanes),
    )
    searches, shuffling = max(1, int(_FIRST_ROUND * work / search_work)), np.random.default_rng(0)
    while (searches := min(searches, enough)) * search_work <= _LARGEST_ROUND * work:
        # Groups of like lengths lose least by counting as their shortest. New groups make new mistakes.
        order = np.argsort(graph.lengths[edges]) if weighted else shuffling.permutation(len(edges))
        marked = np.zeros(len(pairs), bool)
        for _ in mark(
            graph, np.array_split(edges[order], searches), graph.pairs[pairs], stored.bound[pairs], marked
        ):
            report()
        pairs, before = pairs[marked], work
        work = int(stored.work[pairs].sum())
        if searches == enough or before - work < searches * search_work or not len(pairs):
            break
        searches *= 2
    return pairs


def _roots(graph: Replica, edges: np.ndarray) -> list[np.ndarray]:
    """For each side of a search, a row of roots for each edge. Without direction, one search serves both."""
    ends = graph.ends[edges]
    return [ends[:, 1:].copy(), ends[:, :1].copy()] if graph.options.directed else [ends]


def _mark_by_hops(
    graph: Replica, searches: list[np.ndarray], pairs: np.ndarray, bounds: np.ndarray, marked: np.ndarray
) -> Iterator[None]:
    n = graph.vertex_capacity
    row_of, bfs = np.full(n, NONE, np.int32), new_multi_source_bfs(n)
    row_of[pairs] = 0
    wanted = np.flatnonzero(row_of == 0)
    row_of[wanted] = np.arange(len(wanted))
    rows, width = row_of[pairs], int(bounds[bounds < n].max(initial=0)).bit_length()
    for edges in searches:
        found = []
        for roots, adjacency in zip(
            _roots(graph, edges), (graph.adjacency, graph.adjacency[::-1]), strict=False
        ):
            found.append(np.zeros((len(wanted), width + 1), np.uint64))
            hops_from_groups(adjacency, roots, int(bounds.max()) - 1, row_of, found[-1], bfs)
        mark_within_bound(found[-1], found[0], rows, bounds, marked)
        yield


def _mark_by_lengths(
    graph: Replica, searches: list[np.ndarray], pairs: np.ndarray, bounds: np.ndarray, marked: np.ndarray
) -> Iterator[None]:
    distance, heap = np.zeros((2, graph.vertex_capacity), np.int64), new_heap(graph.vertex_capacity)
    for edges in searches:
        slack, sides = bounds - graph.lengths[edges].min(), _roots(graph, edges)
        for roots, lists, found in zip(sides, graph.adjacency, distance, strict=False):
            lengths_from_group(lists, graph.lengths, roots.ravel(), int(slack.max()), found, heap)
        marked |= distance[len(sides) - 1, pairs[:, 0]] <= slack - distance[0, pairs[:, 1]]
        yield
