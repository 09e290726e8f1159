"""The distance from one root to each vertex, and the number of shortest paths there.

The search is that of Dijkstra, "A Note on Two Problems in Connexion with Graphs" (1959).
"""

from typing import NamedTuple

import numpy as np

from streambc.kernels.jit import kernel, signed, subkernel, unsigned
from streambc.kernels.search import MOST_PATHS
from streambc.kernels.weighted.graph import (
    DONE,
    LONGEST_PATH,
    TOO_LONG,
    TOO_MANY_PATHS,
    UNREACHABLE,
    Oriented,
)
from streambc.kernels.weighted.heap import Heap, offer, pop


class Dijkstra(NamedTuple):
    """The result of a search over n vertices. Each array is (n,), and `size` counts those reached.

    order     the vertices reached, nearest first
    distance  from the root, or UNREACHABLE
    paths     the number of shortest paths from the root
    parent    the vertex before, on one of them
    """

    order: np.ndarray
    distance: np.ndarray
    paths: np.ndarray
    parent: np.ndarray
    size: np.ndarray


def new_dijkstra(vertices: int) -> Dijkstra:
    order, parent = np.zeros((2, vertices), np.uint32)
    return Dijkstra(order, np.full(vertices, UNREACHABLE), np.zeros(vertices), parent, np.zeros(1, np.int64))


@subkernel
def settle_next(found: Dijkstra, heap: Heap) -> int:
    x = pop(heap)
    found.order[unsigned(found.size[0])] = x
    found.size[0] += 1
    return x


@kernel
def dijkstra(graph: Oriented, root: int, found: Dijkstra, heap: Heap, goal: int, rival: int) -> int:
    """Search from `root` as far as the cutoff. Returns DONE, TOO_MANY_PATHS or TOO_LONG.

    It gives up on reaching `goal` by a path shorter than `rival`, so never if that is 0.
    """
    lists, distance, paths = graph.outgoing, found.distance, found.paths
    outcome = DONE
    for x in found.order[: found.size[0]]:
        distance[x] = UNREACHABLE
    found.size[0], distance[root], paths[root], found.parent[root] = 0, 0, 1.0, root
    offer(heap, root, 0)
    while heap.size[0] and outcome == DONE and distance[goal] >= rival:
        x = unsigned(settle_next(found, heap))
        if distance[x] > LONGEST_PATH or not paths[x] < MOST_PATHS:
            outcome = TOO_LONG if distance[x] > LONGEST_PATH else TOO_MANY_PATHS
        for at in range(lists.first[x], lists.end[x]):
            y, farther = lists.neighbour[at], distance[x] + graph.lengths[lists.edge[at]]
            if farther > min(distance[y], graph.cutoff):
                continue
            if farther == distance[y]:
                paths[y] += paths[x]
            else:
                distance[y], paths[y], found.parent[y] = farther, paths[x], x
                offer(heap, signed(y), farther)
    for x in heap.item[1 : heap.size[0] + 1]:  # left over if it gave up, and to be reset like the others
        found.order[found.size[0]], heap.place[x] = x, 0
        found.size[0] += 1
    heap.size[0] = 0
    return outcome
