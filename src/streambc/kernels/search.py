"""Breadth-first search that counts shortest paths, and Brandes' accumulation back along them."""

from typing import NamedTuple

import numpy as np

from streambc.graph.demand import VertexDemand
from streambc.kernels.adjacency import ARC_COUNT, Adjacency, degree
from streambc.kernels.jit import kernel, signed, subkernel, unsigned
from streambc.kernels.jit.intrinsics import prefetch
from streambc.kernels.neighbour_filter import FILTER_WIDTH, filter_neighbours

UNREACHED = 1 << 29  # the sum of three of these still fits an int32
MOST_PATHS = 1e300  # beyond this, the reciprocal of a path count starts to lose digits
_LISTS_AHEAD = 6
VISIT_COST = 10  # starting on a vertex's list costs about as much as reading this many neighbours


class Arcs(NamedTuple):
    """Edges of a shortest-path DAG, each from the `tail` nearer the root to the `head` one level on."""

    tail: np.ndarray
    head: np.ndarray
    edge: np.ndarray


class Search(NamedTuple):
    """The result of a search over n vertices and m edges.

    order  (n + 1,) uint32: the vertices reached, level by level
    depth  (n,) int32: the distance from the root, or UNREACHED
    paths  (n,) float64: the number of shortest paths from the root
    arcs   each (m + 8,) uint32: the arcs of those paths, level by level
    size   how many entries of `order` and of `arcs` are filled
    """

    order: np.ndarray
    depth: np.ndarray
    paths: np.ndarray
    arcs: Arcs
    size: np.ndarray


VERTICES, ARCS = 0, 1  # the entries of Search.size


class Credit(NamedTuple):
    """Sums of path shares, by vertex and by edge."""

    vertex: np.ndarray
    edge: np.ndarray


def new_vertex_list(vertices: int) -> np.ndarray:
    # Branch-free appends write one entry past the last.
    return np.zeros(vertices + 1, np.uint32)


def new_arcs(edges: int) -> Arcs:
    return Arcs(*(np.zeros(edges + FILTER_WIDTH, np.uint32) for _ in Arcs._fields))


def new_search(vertices: int, edges: int) -> Search:
    depth = np.full(vertices, UNREACHED, np.int32)
    return Search(
        new_vertex_list(vertices), depth, np.zeros(vertices), new_arcs(edges), np.zeros(2, np.int64)
    )


@subkernel
def prefetch_list(adjacency: Adjacency, vertices: np.ndarray, at: int) -> None:
    """Start fetching the neighbours of the vertex a few places after vertices[at]."""
    upcoming = adjacency.first[vertices[unsigned(min(at + _LISTS_AHEAD, len(vertices) - 1))]]
    prefetch(adjacency.neighbour, upcoming)
    prefetch(adjacency.edge, upcoming)


@subkernel
def collect_arcs(
    adjacency: Adjacency, vertices: np.ndarray, marks: np.ndarray, wanted: int, noted: Arcs, count: int
) -> int:
    """Append each arc from `vertices` to a neighbour marked `wanted`; return the new count."""
    for i, x in enumerate(vertices):
        prefetch_list(adjacency, vertices, i)
        count = filter_neighbours(adjacency, x, marks, wanted, False, noted, count)
    return count


@subkernel
def reverse(arcs: Arcs) -> Arcs:
    return Arcs(arcs.head, arcs.tail, arcs.edge)


@subkernel
def scan_cost(adjacency: Adjacency, vertices: np.ndarray) -> int:
    cost = VISIT_COST * len(vertices)
    for x in vertices:
        cost += degree(adjacency, x)
    return cost


@subkernel
def extend_paths(
    arcs: Arcs, start: int, stop: int, paths: np.ndarray, order: np.ndarray, reached: int
) -> int:
    """Count paths along these arcs, appending each head to `order` at its first."""
    for arc in range(unsigned(start), unsigned(stop)):
        head = arcs.head[arc]
        order[unsigned(reached)] = head
        reached += paths[head] == 0
        paths[head] += paths[arcs.tail[arc]]
    return reached


@subkernel
def list_unreached(depth: np.ndarray, listed: np.ndarray) -> int:
    count = 0
    for x in range(len(depth)):
        listed[unsigned(count)] = x
        count += depth[x] == UNREACHED
    return count


@subkernel
def restart(found: Search, root: int) -> None:
    """Forget the previous search, and put `root` on level 0."""
    for x in found.order[: found.size[VERTICES]]:
        found.depth[x], found.paths[x] = UNREACHED, 0.0
    found.order[0], found.depth[root], found.paths[root] = root, 0, 1.0
    found.size[VERTICES], found.size[ARCS] = 1, 0


@subkernel
def add_level(found: Search, level: int, arc_count: int) -> bool:
    """Make a level of the heads of the new arcs, up to `arc_count`. False if a count passes MOST_PATHS."""
    order, depth, paths, arcs, size = found
    start, most = size[VERTICES], 1.0
    size[VERTICES] = extend_paths(arcs, size[ARCS], arc_count, paths, order, start)
    size[ARCS] = arc_count
    for x in order[start : size[VERTICES]]:
        depth[x] = level
        most = max(most, paths[x])
    return most < MOST_PATHS


@kernel
def search(forward: Adjacency, backward: Adjacency, root: int, found: Search) -> bool:
    """Find each vertex's distance from `root` and its number of shortest paths, and the arcs on them.

    The first half of Brandes' algorithm, and step 1 in docs/internals/method.md. Each level is found from the
    frontier or from the unreached vertices, whichever has fewer neighbours, as in Beamer, Asanović and
    Patterson, "Direction-Optimizing Breadth-First Search" (2012). False if a path count passes MOST_PATHS.
    """
    order, depth, _, arcs, size = found
    restart(found, root)
    level, level_start, countable = 0, 0, True
    unreached_cost = forward.usage[ARC_COUNT] + (VISIT_COST + 1) * len(depth)
    while level_start < size[VERTICES]:
        frontier, reached = order[level_start : size[VERTICES]], size[VERTICES]
        unreached_cost -= scan_cost(backward, frontier)
        if scan_cost(forward, frontier) <= unreached_cost:
            arc_count = collect_arcs(forward, frontier, depth, UNREACHED, arcs, size[ARCS])
        else:
            unreached = order[reached : reached + list_unreached(depth, order[reached:])]
            arc_count = collect_arcs(backward, unreached, depth, level, reverse(arcs), size[ARCS])
        level, level_start = level + 1, reached
        countable &= add_level(found, level, arc_count)
    return countable


@subkernel
def accumulate(arcs: Arcs, span: range, paths: np.ndarray, flow: np.ndarray, credit: Credit) -> None:
    """Credit vertices and edges with their shares of the paths, over arcs that `span` lists deepest first.

    On entry flow[t] is the multiplier of one shortest path to t. An arc's share is then the paths to
    its tail times the flow beyond its head, and a vertex's is that of the arcs that leave it.
    The recurrence is Theorem 6 of Brandes, "A Faster Algorithm for Betweenness Centrality" (2001).
    """
    for arc in span:
        tail, beyond = arcs.tail[unsigned(arc)], flow[arcs.head[unsigned(arc)]]
        share = paths[tail] * beyond
        flow[tail] += beyond
        credit.vertex[tail] += share
        credit.edge[arcs.edge[unsigned(arc)]] += share


@subkernel
def pay_vertices(vertices: np.ndarray, flow: np.ndarray, through: np.ndarray, credit: Credit) -> None:
    """Move one source's shares into `credit`, and zero `flow`. Short sums round less than one long one."""
    for x in vertices:
        credit.vertex[x] += through[x]
        flow[x] = through[x] = 0.0


@subkernel
def accumulate_search(found: Search, flow: np.ndarray, through: np.ndarray, credit: Credit) -> None:
    """Credit the paths from a search's root, which as their endpoint gets nothing."""
    accumulate(
        found.arcs, range(found.size[ARCS] - 1, -1, -1), found.paths, flow, Credit(through, credit.edge)
    )
    through[found.order[0]] = 0.0
    pay_vertices(found.order[: found.size[VERTICES]], flow, through, credit)


@kernel
def brandes(
    forward: Adjacency,
    backward: Adjacency,
    sources: np.ndarray,
    demand: VertexDemand,
    found: Search,
    flow: np.ndarray,
    through: np.ndarray,
    credit: Credit,
) -> bool:
    """Brandes' algorithm, a source at a time: credit its demand for each pair that starts at `sources`.

    `flow` and `through` are (n,) float64, and all zero between calls. False on too many paths.
    This is Algorithm 1, with edge scores added, of
    Brandes, "On Variants of Shortest-Path Betweenness Centrality and their Generic Computation" (2008).
    """
    for source in sources:
        if not search(forward, backward, signed(source), found):
            return False
        for x in found.order[: found.size[VERTICES]]:
            flow[x] = demand.sources[source] * demand.targets[x] / found.paths[x]
        accumulate_search(found, flow, through, credit)
    return True
