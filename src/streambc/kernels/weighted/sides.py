"""The two sides of an edge: finding them, and crediting the paths that cross the edge."""

from typing import NamedTuple

import numpy as np

from streambc.graph.demand import VertexDemand
from streambc.graph.steps import NONE
from streambc.kernels.adjacency import degree
from streambc.kernels.jit import kernel, signed, subkernel, unsigned
from streambc.kernels.search import MOST_PATHS, Credit
from streambc.kernels.totals import kahan_add
from streambc.kernels.weighted.buckets import Buckets
from streambc.kernels.weighted.dijkstra import Dijkstra, dijkstra
from streambc.kernels.weighted.graph import (
    DONE,
    LONGEST_PATH,
    NO_CUTOFF,
    TOO_LONG,
    TOO_MANY_PATHS,
    UNREACHABLE,
    Oriented,
)
from streambc.kernels.weighted.heap import Heap
from streambc.kernels.weighted.row_search import RowQuery, search_row
from streambc.kernels.weighted.rows import TiledRows, stored_distance
from streambc.kernels.weighted.tracing import GroupTrace, touch

_CELLS_TO_A_VERTEX = 32  # reading this many cells of a row takes as long as searching one vertex


class SideTree(NamedTuple):
    """The vertices whose shortest path to the edge's far end may take the edge, as a tree from its near end.

    `near` and `far` are the searches from those ends. index_of[x] is x's index among the size[0] `members`,
    which are listed nearest first, and the other arrays are by that index:

    parent    the member before it in `near`
    edge      the edge from its parent, if that is known to be its only way to the near end; else NONE
    rank      how many members are at most as far; unlike the index, it is the same in every partition
    farthest  the greatest distance from the far end, among the members up to here
    share     the sum of its affected pairs' shares
    last      a bound on the ranks of its affected targets

    `preorder` lists the indices depth first, and a subtree there ends before after[index].
    last_weighted[role] is the highest rank of a member with any weight in that role, or 0.
    """

    near: Dijkstra
    far: Dijkstra
    members: np.ndarray
    index_of: np.ndarray
    parent: np.ndarray
    edge: np.ndarray
    rank: np.ndarray
    last: np.ndarray
    preorder: np.ndarray
    after: np.ndarray
    farthest: np.ndarray
    share: np.ndarray
    flow: np.ndarray
    last_weighted: np.ndarray
    size: np.ndarray


# A side's weights by vertex, in two roles. A pair weighs the mean, over the roles, of its ends' product.
Weights = tuple[np.ndarray, np.ndarray]


class ChangedEdge(NamedTuple):
    """The edge that comes or goes. It is not in the graph's lists."""

    u: int
    v: int
    edge: int
    length: int
    added: bool


def weights_of_sides(sources: np.ndarray, targets: np.ndarray, directed: bool) -> tuple[Weights, Weights]:
    """With direction, pairs start on side 0. Without, each role is one of a pair's two orders."""
    return ((sources, sources), (targets, targets)) if directed else ((sources, targets), (targets, sources))


def new_side(near: Dijkstra, far: Dijkstra) -> SideTree:
    n = len(near.order)
    numbers, (share, flow) = np.zeros((7, n), np.uint32), np.zeros((2, n))
    members, index_of, parent, rank, last, preorder, after = numbers
    tree = members, index_of, parent, np.full(n, NONE, np.int32), rank, last, preorder, after
    return SideTree(
        near, far, *tree, np.zeros(n, np.int64), share, flow, np.zeros(2, np.int64), np.zeros(1, np.int64)
    )


@subkernel
def is_member(side: SideTree, x: int) -> bool:
    member = side.index_of[unsigned(x)]
    return bool(member < side.size[0] and side.members[member] == x)


@subkernel
def list_members(side: SideTree, length: int, cutoff: int, is_filtered: bool) -> None:
    """Fill a side from its searches. If `is_filtered`, the near one has reached nothing but members."""
    near, count, farthest = side.near, 0, 0
    for x in near.order[: near.size[0]]:
        far = UNREACHABLE if is_filtered else side.far.distance[x]
        if near.distance[x] + length <= min(far, cutoff):
            at, farthest = unsigned(count), max(farthest, far)
            side.members[at], side.index_of[x], side.farthest[at] = x, count, farthest
            side.parent[at], side.after[at] = side.index_of[near.parent[x]], 1
            side.share[at] = side.flow[at] = 0.0
            side.edge[at] = side.edge[at] if is_filtered else NONE
            count += 1
    side.size[0] = count


@subkernel
def arrange_members(side: SideTree) -> None:
    """Work out the members' ranks, and their order depth first."""
    near, count, rank = side.near, side.size[0], side.size[0]
    for at in range(count - 1, -1, -1):  # for now `after` holds a subtree's size, and `last` its offset
        side.rank[at] = rank
        if at:
            if near.distance[side.members[at - 1]] < near.distance[side.members[at]]:
                rank = at
            side.last[at] = side.after[side.parent[at]]
            side.after[side.parent[at]] += side.after[at]
    side.last[0] = 0
    for at in range(count):
        side.last[at] += side.last[side.parent[at]]
        side.preorder[side.last[at]] = at
        side.after[at] += side.last[at]
    for at in range(count):
        side.last[at] = 0


@subkernel
def find_last_weighted(side: SideTree, weights: Weights) -> None:
    for role in range(2):
        at = side.size[0] - 1
        while at >= 0 and not weights[role][side.members[at]]:
            at -= 1
        side.last_weighted[role] = side.rank[at] if at >= 0 else 0


@kernel
def find_sides(
    graphs: tuple[Oriented, Oriented],
    edges: np.ndarray,
    directed: bool,
    changed: ChangedEdge,
    rows: tuple[TiledRows, TiledRows],
    row_index: np.ndarray,
    sides: tuple[SideTree, SideTree],
    buckets: Buckets,
    heap: Heap,
) -> int:
    """The endpoint searches. Both sides are left empty if the edge lies on no shortest path.

    `graphs` and `rows` are forward and backward, and `edges` has each edge's ends. Side 0 is that of u, which
    is searched backward. The stored rows of both ends spare the searches.
    Returns DONE, TOO_MANY_PATHS or TOO_LONG.
    This is step 1 in docs/internals/weighted-method.md.
    """
    ends, length, cutoff = (changed.u, changed.v), changed.length, graphs[0].cutoff
    sides[0].size[0] = sides[1].size[0] = 0
    has_rows = len(rows[0].cells) > 0 and len(rows[1].cells) > 0
    has_rows = has_rows and row_index[changed.u] != NONE and row_index[changed.v] != NONE
    if length > cutoff or (has_rows and stored_distance(rows[0], row_index[changed.u], changed.v) < length):
        return DONE
    # Under a cutoff, a search may be quicker than reading whole rows. The latest edge's sides are the guide.
    reached = sides[0].near.size[0] + sides[1].near.size[0]
    has_rows = has_rows and (cutoff == NO_CUTOFF or _CELLS_TO_A_VERTEX * reached >= len(row_index))
    for which in range(2 if has_rows else 0):
        side, near, far = sides[which], signed(row_index[ends[which]]), signed(row_index[ends[1 - which]])
        query = RowQuery(near, far, length, directed, which == 0)
        outcome = search_row(
            graphs[1 - which], edges, rows[1 - which], query, side.near, side.edge, buckets, heap
        )
        if outcome != DONE:
            return outcome
    for search in range(0 if has_rows else 4 if directed else 2):
        which, is_near = search % 2, not directed or search >= 2
        found = sides[which].near if is_near else sides[which].far
        root, other_end = (ends[which], ends[1 - which]) if is_near else (ends[1 - which], ends[which])
        # With direction, a short way from v round to u says nothing about the edge.
        rival_length = 0 if directed and is_near else length
        outcome = dijkstra(graphs[1 - which], root, found, heap, other_end, rival_length)
        if outcome != DONE or found.distance[other_end] < rival_length:
            return outcome
    for side in sides:
        list_members(side, length, cutoff, has_rows)
        arrange_members(side)
    return DONE


@subkernel
def is_bridge(graph: Oriented, sides: tuple[SideTree, SideTree]) -> bool:
    """Whether one side is a whole component, in an undirected graph."""
    side, lists = sides[0] if sides[0].size[0] < sides[1].size[0] else sides[1], graph.outgoing
    for x in side.members[: side.size[0]]:
        for at in range(lists.first[x], lists.end[x]):
            if not is_member(side, lists.neighbour[at]):
                return False
    return True


@kernel
def fold_trees(
    graph: Oriented, sides: tuple[SideTree, SideTree], demand: VertexDemand, folded: VertexDemand
) -> None:
    """Copy the members' `demand` to `folded`, with that of each hanging tree moved to the vertex it hangs on.

    The old and the new paths of its pairs are the same inside the tree, so only that vertex need be scored.
    That holds without direction or a cutoff. Pairs across a bridge have no old paths, and are left alone.
    """
    folds = not is_bridge(graph, sides)
    for side in sides:
        for x in side.members[: side.size[0]]:
            folded.sources[x], folded.targets[x] = demand.sources[x], demand.targets[x]
        for member in range(side.size[0] - 1 if folds else 0, 0, -1):  # for now `last` counts folded children
            x, parent = side.members[unsigned(member)], side.parent[unsigned(member)]
            if signed(side.last[unsigned(member)]) + 1 == degree(graph.outgoing, x):
                side.last[parent] += 1
                for weights in folded:
                    weights[side.members[parent]] += weights[x]
                    weights[x] = 0.0
            side.last[unsigned(member)] = 0
        side.last[0] = 0


@subkernel
def weight_of_members(side: SideTree, weights: np.ndarray, place: np.ndarray, only_sources: bool) -> float:
    """Their sum, by Kahan's method, so that its rounding error does not grow with the side."""
    total = compensation = 0.0
    for x in side.members[: side.size[0]]:
        if not only_sources or place[x] != NONE:
            total, compensation = kahan_add(total, compensation, weights[x])
    return total


@subkernel
def share_across_bridge(
    sides: tuple[SideTree, SideTree], weights: tuple[Weights, Weights], length: int, place: np.ndarray
) -> int:
    """Every pair across a bridge is affected, and has no old path. place[x] is NONE unless x is a source."""
    longest, most_paths = length, 1.0
    for which in range(2):
        side, other, paths = sides[which], sides[1 - which], 1.0
        as_source, as_target = weights[which][which], weights[which][1 - which]
        sources = weight_of_members(other, as_source, place, True)
        targets = weight_of_members(other, as_target, place, False)
        for at in range(side.size[0]):
            x = side.members[at]
            paths = max(paths, side.near.paths[x])
            side.share[at] = 0.5 * (as_target[x] * sources + (place[x] != NONE) * as_source[x] * targets)
        longest += side.near.distance[side.members[side.size[0] - 1]]
        most_paths *= paths
    return TOO_LONG if longest > LONGEST_PATH else DONE if most_paths < MOST_PATHS else TOO_MANY_PATHS


@kernel
def credit_side(graph: Oriented, side: SideTree, trace: GroupTrace, credit: Credit) -> float:
    """Credit the members' shares along their shortest paths to the edge, and return the shares' sum.

    `graph.outgoing` leads toward the edge. The root gets no credit here: side.flow[0] is what passes it.
    """
    lists, distance, paths, flow = graph.outgoing, side.near.distance, side.near.paths, 0.0
    for member in range(side.size[0] - 1, -1, -1):
        x = side.members[member]
        flow = side.flow[member] + side.share[member] / paths[x]
        if flow:
            credit.vertex[x] += paths[x] * side.flow[member] if member else 0.0
            touch(trace, x)
            if side.edge[member] != NONE:
                side.flow[side.parent[member]] += flow
                credit.edge[unsigned(side.edge[member])] += paths[x] * flow
                continue
            for at in range(lists.first[x], lists.end[x]):
                y, edge = lists.neighbour[at], lists.edge[at]
                if distance[y] + graph.lengths[edge] == distance[x]:
                    side.flow[side.index_of[y]] += flow
                    credit.edge[edge] += paths[y] * flow
    return flow
