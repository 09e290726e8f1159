"""Brandes' algorithm with path lengths summed in floating point from the source, as NetworkX sums them.

The engine rounds lengths to whole numbers, so that 0.1 + 0.2 ties with 0.3. In NetworkX it does not, and a
backend must agree with NetworkX. Distances do not depend on the order in which equal ones leave the heap,
so long as no weight is small enough to vanish in a sum.
Lengths and edge scores are variants from
Brandes, "On Variants of Shortest-Path Betweenness Centrality and their Generic Computation" (2008).
"""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from streambc.kernels.jit import kernel, subkernel
from streambc.kernels.weighted.heap import Heap, new_heap, offer, pop

_SOURCES_PER_TASK = 64


class _Arcs(NamedTuple):
    """The arcs from vertex x are at first[x]:first[x + 1] of the other three."""

    first: np.ndarray
    head: np.ndarray
    weight: np.ndarray
    edge: np.ndarray


class _Scratch(NamedTuple):
    """Five arrays by vertex, and a heap."""

    distance: np.ndarray
    paths: np.ndarray
    dependency: np.ndarray
    order: np.ndarray
    predecessors: np.ndarray
    heap: Heap


@subkernel
def _search(arcs: _Arcs, source: int, scratch: _Scratch) -> int:
    """Dijkstra's search, counting paths. Returns how many vertices it put in `order`, nearest first."""
    distance, paths, _, order, predecessors, heap = scratch
    distance[source], paths[source], reached = 0.0, 1.0, 0
    offer(heap, source, 0.0)
    while heap.size[0]:
        x = pop(heap)
        order[reached] = x
        reached += 1
        for arc in range(arcs.first[x], arcs.first[x + 1]):
            y, further = arcs.head[arc], distance[x] + arcs.weight[arc]
            if further < distance[y]:
                distance[y], paths[y], predecessors[y] = further, paths[x], 1
                offer(heap, y, further)
            elif further == distance[y]:
                paths[y] += paths[x]
                predecessors[y] += 1
    return reached


@kernel
def _credit(
    arcs: _Arcs,
    sources: np.ndarray,
    is_target: np.ndarray,
    evenly: bool,
    scratch: _Scratch,
    through: np.ndarray,
    along: np.ndarray,
) -> None:
    """Add each source's dependencies to `through`, by vertex, and `along`, by edge."""
    distance, paths, dependency, order, predecessors, _ = scratch
    for source in sources:
        reached = _search(arcs, source, scratch)
        for place in range(reached - 1, -1, -1):
            x, total = order[place], 0.0
            for arc in range(arcs.first[x], arcs.first[x + 1]):
                y = arcs.head[arc]
                if distance[x] + arcs.weight[arc] == distance[y]:
                    if evenly and not is_target[y]:
                        share = dependency[y] / predecessors[y]
                    else:
                        share = paths[x] / paths[y] * (is_target[y] + dependency[y])
                    along[arcs.edge[arc]] += share
                    total += share
            dependency[x] = total
            if place:
                through[x] += total
        for place in range(reached):
            distance[order[place]] = np.inf


def _arcs(vertices: int, ends: np.ndarray, weights: np.ndarray, directed: bool) -> _Arcs:
    tails, heads = (ends if directed else np.concatenate([ends, ends[:, ::-1]])).T
    order = np.argsort(tails, kind="stable")
    edges = order % len(ends)
    first = np.searchsorted(tails[order], np.arange(vertices + 1))
    return _Arcs(first, heads[order].astype(np.int64), weights[edges], edges)


def float_path_shares(
    vertices: int,
    ends: np.ndarray,
    weights: np.ndarray,
    directed: bool,
    sources: np.ndarray,
    threads: int,
    targets: np.ndarray | None = None,
    evenly: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """For each vertex and edge of a simple graph, its share of the shortest paths from these sources.

    With `evenly`, what passes through a vertex that is no target is split evenly among the arcs that lead to
    it, and not by their numbers of paths.
    """
    arcs = _arcs(vertices, ends, weights, directed)
    is_target = np.ones(vertices, bool) if targets is None else np.isin(np.arange(vertices), targets)

    def task(start: int) -> np.ndarray:
        (paths, dependency), (order, predecessors) = np.empty((2, vertices)), np.empty((2, vertices), int)
        distance, heap = np.full(vertices, np.inf), new_heap(vertices, np.float64)
        scratch = _Scratch(distance, paths, dependency, order, predecessors, heap)
        sums = np.zeros(vertices + len(ends))
        _credit(
            arcs,
            sources[start : start + _SOURCES_PER_TASK],
            is_target,
            evenly,
            scratch,
            sums[:vertices],
            sums[vertices:],
        )
        return sums

    with ThreadPoolExecutor(threads) as pool:
        sums = sum(pool.map(task, range(0, len(sources), _SOURCES_PER_TASK)), np.zeros(vertices + len(ends)))
    return sums[:vertices], sums[vertices:]
