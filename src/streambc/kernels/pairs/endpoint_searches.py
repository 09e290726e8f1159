"""The searches from an edge's two ends, which find its two sides: step 1 in docs/internals/method.md."""

import numpy as np

from streambc.graph.demand import VertexDemand
from streambc.kernels.adjacency import ARC_COUNT, Adjacency, degree
from streambc.kernels.jit import kernel, subkernel, unsigned
from streambc.kernels.jit.atomics import await_count, claim, fetch_add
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
from streambc.kernels.search import (
    ARCS,
    UNREACHED,
    VERTICES,
    Search,
    add_level,
    collect_arcs,
    restart,
    scan_cost,
    search,
)

# The task counters: a claim on each of four searches and two sides, and then one counter each.
_SEARCH_CLAIMS, _SIDE_CLAIMS = 0, 4
_NEARBY_CLAIM, _NEARBY_DONE, _NEARBY_SUFFICED, _SEARCHES_DONE, _SIDES_DONE, _UNCOUNTABLE = range(6, 12)
_NEARBY_FRACTION, _LEAST_NEARBY_BUDGET = 32, 64  # the nearby searches read at most 1/32 of the arcs


def new_task_counters() -> np.ndarray:
    """The counters by which threads divide one call of `search_endpoints`."""
    return np.zeros(_UNCOUNTABLE + 1, np.int64)


def was_nearby(counters: np.ndarray) -> bool:
    """Whether `search_endpoints` found both sides near the edge, and so searched no farther."""
    return bool(counters[_NEARBY_SUFFICED])


@subkernel
def search_in_step(forward: Adjacency, roots: tuple[int, int], searches: tuple[Search, Search]) -> bool:
    """Search from both roots a level at a time, on a small budget. True if going on would tell no more.

    That is so when both have ended, or have reached the same vertices: all others are then equally far.
    """
    budget = max(_LEAST_NEARBY_BUDGET, forward.usage[ARC_COUNT] // _NEARBY_FRACTION)
    first, second = searches
    restart(first, roots[0])
    restart(second, roots[1])
    starts, level, common = (0, 0), 0, 0
    while True:
        stops = first.size[VERTICES], second.size[VERTICES]
        while common < stops[0] and second.depth[first.order[common]] != UNREACHED:
            common += 1
        if common == stops[0] == stops[1] or (starts[0] == stops[0] and starts[1] == stops[1]):
            return True
        for i in range(2):
            budget -= scan_cost(forward, searches[i].order[starts[i] : stops[i]])
        if budget < 0 and level > 0:
            return False
        level += 1
        for i in range(2):
            found, frontier = searches[i], searches[i].order[starts[i] : stops[i]]
            arc_count = collect_arcs(forward, frontier, found.depth, UNREACHED, found.arcs, found.size[ARCS])
            if not add_level(found, level, arc_count):
                return False
        starts = stops


@kernel
def search_nearby(
    adjacency: tuple[Adjacency, Adjacency], directed: bool, ends: tuple[int, int], sides: tuple[Side, Side]
) -> bool:
    """Start every endpoint search. True if both sides lie near the edge, so that the searches can stay."""
    sufficed = True
    for end in range(2 if directed else 1):
        roots, searches = (ends[end], ends[1 - end]), (sides[end].near, sides[end].far)
        sufficed &= search_in_step(adjacency[1 - end], roots, searches)
    return sufficed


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
    folded = side.tree.is_folded[x]
    return (SAVING_LEAF if folded else SAVING) if saving(side, x) > 0 else (LEVEL_LEAF if folded else LEVEL)


@subkernel
def grow_tree(side: Side, adjacency: Adjacency, demand: VertexDemand, fold_leaves: bool) -> None:
    parent, children, start, is_folded, (sources, targets) = side.tree
    for arc in range(side.size[ARCS]):
        parent[side.arcs.head[arc]] = side.arcs.tail[arc]
    for x in members(side):
        is_folded[x], side.reach[x] = False, UNREACHED
        sources[x], targets[x] = demand.sources[x], demand.targets[x]
        for kind in range(4):
            start[x, kind] = 0
    for x in members(side)[1:]:
        is_folded[x] = folded = fold_leaves & (degree(adjacency, x) == 1)
        sources[parent[x]] += folded * sources[x]
        targets[parent[x]] += folded * targets[x]
        sources[x] *= not folded
        targets[x] *= not folded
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
    demand: VertexDemand,
    directed: bool,
    fold_leaves: bool,
    ends: tuple[int, int],
    sides: tuple[Side, Side],
    counters: np.ndarray,
    first_task: int,
) -> bool:
    """Fill in `sides` for the edge between `ends`, which the graph lacks. False on too many paths.

    Threads that pass the same `sides` and `counters` divide the work. Those that start on different
    tasks each stay with one end's arrays.
    """
    if claim(counters, _NEARBY_CLAIM):
        fetch_add(counters, _NEARBY_SUFFICED, 1 if search_nearby(adjacency, directed, ends, sides) else 0)
        fetch_add(counters, _NEARBY_DONE, 1)
    await_count(counters, _NEARBY_DONE, 1)
    # Without direction, one side's far search is the other's near one.
    searches = 0 if counters[_NEARBY_SUFFICED] else 4 if directed else 2
    for attempt in range(searches):
        task = (first_task + attempt) % searches
        if claim(counters, _SEARCH_CLAIMS + task):
            end, is_far = task % 2, task // 2
            found = sides[end].far if is_far else sides[end].near
            # The paths of u's side lead to the edge, so its searches go against the arcs.
            if not search(adjacency[1 - end], adjacency[end], ends[end ^ is_far], found):
                fetch_add(counters, _UNCOUNTABLE, 1)
            fetch_add(counters, _SEARCHES_DONE, 1)
    await_count(counters, _SEARCHES_DONE, searches)
    for attempt in range(2):
        end = (first_task + attempt) % 2
        if claim(counters, _SIDE_CLAIMS + end):
            select_members(sides[end])
            if not is_bridge(sides[end], directed):
                grow_tree(sides[end], adjacency[0], demand, fold_leaves)
            fetch_add(counters, _SIDES_DONE, 1)
    await_count(counters, _SIDES_DONE, 2)
    return bool(counters[_UNCOUNTABLE] == 0)
