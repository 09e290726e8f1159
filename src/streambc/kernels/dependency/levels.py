"""Which vertices of a row an edge affects, and the levels they rise or drop to. No row is written here.

They are the sub-DAG under the edge's lower end, in the graph that has the edge. With the edge or
without it, no arc leaves that set.
The cases are those of Kourtellis et al., "Scalable Online Betweenness Centrality in Evolving Graphs" (2015).
"""

import numpy as np

from streambc.kernels.adjacency import Adjacency
from streambc.kernels.dependency.rows import DependencyRow
from streambc.kernels.dependency.scratch import OUTSIDE, Descent, Fall
from streambc.kernels.jit import kernel, signed, unsigned
from streambc.kernels.search import UNREACHED
from streambc.kernels.sorting import sort_by_distance


@kernel
def find_sub_dag(forward: Adjacency, row: DependencyRow, low: int, low_level: int, descent: Descent) -> int:
    """List the members by their level with the edge, to which an addition raises them; return how many."""
    members, level = descent.members, descent.level
    members[0], level[low] = low, low_level
    done, count = 0, 1
    while done < count:
        x = members[unsigned(done)]
        done, below, start = done + 1, signed(level[x]) + 1, count
        least = min(below, row.unreachable)
        for at in range(unsigned(forward.first[x]), unsigned(forward.end[x])):
            y = forward.neighbour[at]
            members[unsigned(count)] = y
            count += (row.depth[y] >= least) & (level[y] == OUTSIDE)
        for listed in range(unsigned(start), unsigned(count)):
            level[members[listed]] = below
    return count


@kernel
def list_fallen(
    row: DependencyRow, members: np.ndarray, arc_count: int, descent: Descent, fallen: np.ndarray
) -> int:
    """List the members whose every path began with arc 0, the removed edge, and make them UNREACHED."""
    level, arcs = descent.level, descent.arcs
    for y in members:
        level[y] = UNREACHED
    for arc in range(unsigned(1), unsigned(arc_count)):
        if level[arcs.tail[arc]] != UNREACHED:
            level[arcs.head[arc]] = row.depth[arcs.head[arc]]
    count = 0
    for y in members:
        fallen[unsigned(count)] = y
        count += level[y] == UNREACHED
    return count


@kernel
def level_under_pivots(backward: Adjacency, row: DependencyRow, y: int, level: np.ndarray) -> int:
    """One more than the best level known among y's neighbours, or UNREACHED."""
    best = UNREACHED
    for x in backward.neighbour[backward.first[y] : backward.end[y]]:
        known = signed(row.depth[x]) if row.depth[x] != row.unreachable else UNREACHED
        best = min(best, (known if level[x] == OUTSIDE else signed(level[x])) + 1)
    return best


@kernel
def sort_by_level(vertices: np.ndarray, level: np.ndarray, fall: Fall) -> int:
    """List in `fall.by_level` those of `vertices` that are reached, nearest first; return how many."""
    return sort_by_distance(vertices, level, UNREACHED, fall.bucket, fall.by_level)


@kernel
def search_from_pivots(forward: Adjacency, seeds: np.ndarray, level: np.ndarray, fall: Fall) -> None:
    """Settle the fallen in level order. `seeds`, nearest first, hang under a pivot and join in their turn."""
    queue, queued = fall.queue, fall.queued
    next_seed, head, tail = 0, 0, 0
    while next_seed < len(seeds) or head < tail:
        if head == tail or (next_seed < len(seeds) and level[seeds[next_seed]] <= level[queue[head]]):
            x, next_seed = seeds[next_seed], next_seed + 1
            if queued[x]:
                continue
        else:
            x, head = queue[head], head + 1
        for y in forward.neighbour[forward.first[x] : forward.end[x]]:
            if level[y] > level[x] + 1:
                level[y], queued[y], queue[tail] = level[x] + 1, 1, y
                tail += 1
    for y in queue[:tail]:
        queued[y] = 0


@kernel
def drop_levels(
    adjacency: tuple[Adjacency, Adjacency],
    row: DependencyRow,
    members: np.ndarray,
    arc_count: int,
    descent: Descent,
    fall: Fall,
) -> int:
    """Find the levels once members[0] has lost its last predecessor. With no pivot they stay UNREACHED.

    Returns how many members are still reached, and lists them in `fall.by_level`.
    """
    forward, backward = adjacency
    level, low = descent.level, signed(members[0])
    fallen = fall.fallen[: list_fallen(row, members, arc_count, descent, fall.fallen)]
    if level_under_pivots(backward, row, low, level) == signed(row.depth[low]) + 1:
        # It hangs under a former sibling, so every lost path has a stand-in just one step longer.
        for y in fallen:
            level[y] = signed(row.depth[y]) + 1
    else:
        for y in fallen:
            level[y] = level_under_pivots(backward, row, signed(y), level)
        search_from_pivots(forward, fall.by_level[: sort_by_level(fallen, level, fall)], level, fall)
    return sort_by_level(members, level, fall)
