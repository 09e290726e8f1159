"""Find the two sides of an edge. Partitions that share `sides` and a counters divide this between them."""

import numpy as np

from streambc.kernels.adjacency import Adjacency, degree
from streambc.kernels.atomics import await_count, claim, fetch_add
from streambc.kernels.jit import kernel, subkernel, unsigned
from streambc.kernels.pairs.sides import (
    LEVEL,
    LEVEL_LEAF,
    SAVING,
    SAVING_LEAF,
    Side,
    is_bridge,
    members,
    saving,
)
from streambc.kernels.search import ARCS, UNREACHED, VERTICES, search

# Where a counters's counters are: one for each of four searches, one for each of two sides, and three more.
_SEARCH_CLAIMS, _SIDE_CLAIMS, _SEARCHES_DONE, _SIDES_DONE, _UNCOUNTABLE = 0, 4, 6, 7, 8


def new_task_counters() -> np.ndarray:
    """A counters serves for one search_endpoints."""
    return np.zeros(_UNCOUNTABLE + 1, np.int64)


@subkernel
def select_members(side: Side) -> None:
    near, far_depth = side.near, side.far.depth
    count = 0
    for x in near.order[: near.size[VERTICES]]:
        side.members[unsigned(count)] = x
        count += near.depth[x] < far_depth[x]
        side.ball[unsigned(near.depth[x])] = count
    side.size[VERTICES] = count
    count = 0
    for arc in range(near.size[ARCS]):
        head, kept = near.arcs.head[arc], unsigned(count)
        side.arcs.tail[kept], side.arcs.head[kept] = near.arcs.tail[arc], head
        side.arcs.edge[kept] = near.arcs.edge[arc]
        count += near.depth[head] < far_depth[head]
    side.size[ARCS] = count


@subkernel
def kind_of(side: Side, x: int) -> int:
    folded = side.tree.multiplicity[x] == 0
    return (SAVING_LEAF if folded else SAVING) if saving(side, x) > 0 else (LEVEL_LEAF if folded else LEVEL)


@subkernel
def grow_tree(side: Side, adjacency: Adjacency, fold_leaves: bool) -> None:
    parent, children, start, multiplicity = side.tree
    for arc in range(side.size[ARCS]):
        parent[side.arcs.head[arc]] = side.arcs.tail[arc]
    for x in members(side):
        multiplicity[x], side.reach[x] = 1, UNREACHED
        for kind in range(4):
            start[x, kind] = 0
    for x in members(side)[1:]:
        folded = fold_leaves & (degree(adjacency, x) == 1)
        multiplicity[x] -= folded
        multiplicity[parent[x]] += folded
        start[parent[x], unsigned(kind_of(side, x))] += 1
    used = 0
    for x in members(side):
        for kind in range(4):
            used += start[x, kind]
            start[x, kind] = used
    for x in members(side)[1:]:
        kind = unsigned(kind_of(side, x))
        start[parent[x], kind] -= 1
        children[start[parent[x], kind]] = x


@kernel
def search_endpoints(
    adjacency: tuple[Adjacency, Adjacency],
    directed: bool,
    fold_leaves: bool,
    ends: tuple[int, int],
    sides: tuple[Side, Side],
    counters: np.ndarray,
    first_task: int,
) -> bool:
    """False on too many paths. Threads that start on different tasks each stay with one end's arrays."""
    # Without direction, one side's far search is the other's near one.
    searches = 4 if directed else 2
    for attempt in range(searches):
        task = (first_task + attempt) % searches
        if claim(counters, _SEARCH_CLAIMS + task):
            end, is_far = task % 2, task // 2
            found = sides[end].far if is_far else sides[end].near
            # The paths of u's side lead to the edge, so its searches go against the adjacency.
            if not search(adjacency[1 - end], adjacency[end], ends[end ^ is_far], found):
                fetch_add(counters, _UNCOUNTABLE, 1)
            fetch_add(counters, _SEARCHES_DONE, 1)
    await_count(counters, _SEARCHES_DONE, searches)
    for attempt in range(2):
        end = (first_task + attempt) % 2
        if claim(counters, _SIDE_CLAIMS + end):
            select_members(sides[end])
            if not is_bridge(sides[end], directed):
                grow_tree(sides[end], adjacency[0], fold_leaves)
            fetch_add(counters, _SIDES_DONE, 1)
    await_count(counters, _SIDES_DONE, 2)
    return bool(counters[_UNCOUNTABLE] == 0)
