"""Bring the stored distances up to date after an edge arrives or leaves.

Only a pair whose endpoints both have a saving can change its distance. This is step 6 in
docs/internals/method.md. A removal finds the affected targets and then settles only those, as in
Ramalingam and Reps, "On the Computational Complexity of Dynamic Graph Problems" (1996).
"""

import numpy as np

from streambc.kernels.adjacency import Adjacency
from streambc.kernels.distances import DistanceRow, Distances, cell, prefetch_row, row_of
from streambc.kernels.jit import kernel, signed, subkernel, unsigned
from streambc.kernels.jit.intrinsics import prefetch
from streambc.kernels.pairs.scratch import Scratch
from streambc.kernels.pairs.sides import TO_REPAIR, Side, is_bridge, members, radius, saving
from streambc.kernels.pairs.tracing import sort_reachable
from streambc.kernels.pairs.walk import affected_targets
from streambc.kernels.search import UNREACHED

_ROWS_AHEAD = 10


@subkernel
def shorten_cells(row: DistanceRow, other: Side, to_root: int, targets: np.ndarray) -> int:
    """Write the distances via the edge; return the longest."""
    for target in targets:
        row.cells[cell(row, target)] = min(to_root + signed(other.near.depth[target]), row.unreachable)
    return to_root + signed(other.near.depth[targets[-1]])


@subkernel
def has_neighbour_within(backward: Adjacency, row: DistanceRow, target: int, distance: int) -> bool:
    for at in range(unsigned(backward.first[target]), unsigned(backward.end[target])):
        if row.cells[cell(row, backward.neighbour[at])] <= distance:
            return True
    return False


@subkernel
def detour(own: Side, other: Side, source: int, target: int, unreachable: int) -> int:
    """A bound on a pair's distance: that of the better way through one end of the edge."""
    length = (
        own.near.depth[source]
        + 1
        + other.near.depth[target]
        + min(saving(own, source), saving(other, target))
    )
    return int(unreachable if length >= UNREACHED else min(length, unreachable - 1))


@subkernel
def raise_cells(
    backward: Adjacency,
    row: DistanceRow,
    own: Side,
    other: Side,
    source: int,
    deepest: int,
    affected: np.ndarray,
) -> int:
    """List by depth the targets whose every shortest path used the edge, and write their detours."""
    tree, root = other.tree, other.members[0]
    affected[0] = root
    row.cells[cell(row, root)] = detour(own, other, source, root, row.unreachable)
    via_edge, start, count = signed(own.near.depth[source]) + 1, 0, 1
    for _ in range(deepest):
        via_edge, stop = via_edge + 1, count
        if start == stop or via_edge >= row.unreachable:
            break
        for x in affected[start:stop]:
            for child in tree.children[tree.start[x, TO_REPAIR[0]] : tree.start[x, TO_REPAIR[1]]]:
                at = cell(row, child)
                if row.cells[at] == via_edge and not has_neighbour_within(backward, row, child, via_edge - 1):
                    row.cells[at] = detour(own, other, source, child, row.unreachable)
                    affected[count] = child
                    count += 1
        start = stop
    return count


@subkernel
def relax_cells(
    adjacency: tuple[Adjacency, Adjacency], row: DistanceRow, targets: np.ndarray, scratch: Scratch
) -> None:
    """Lower these cells, which hold upper bounds, to their distances. All other cells are right."""
    forward, backward = adjacency
    bound, unsettled, queue = scratch.row, scratch.marked, scratch.descent
    for target in targets:
        best = signed(row.cells[cell(row, target)])
        for neighbour in backward.neighbour[backward.first[target] : backward.end[target]]:
            best = min(best, signed(row.cells[cell(row, neighbour)]) + 1)
        bound[target], unsettled[target] = best, 1
    # Dijkstra's order without a heap: merge the sorted bounds with a queue of those lowered since.
    seeds = scratch.by_distance[: sort_reachable(targets, bound, row.unreachable, scratch)]
    next_seed, head, tail = 0, 0, 0
    while next_seed < len(seeds) or head < tail:
        if head == tail or (next_seed < len(seeds) and bound[seeds[next_seed]] <= bound[queue[head]]):
            x, next_seed = seeds[next_seed], next_seed + 1
            if not unsettled[x]:
                continue
        else:
            x, head = queue[head], head + 1
        for y in forward.neighbour[forward.first[x] : forward.end[x]]:
            if unsettled[y] and signed(bound[x]) + 1 < bound[y]:
                bound[y], unsettled[y] = bound[x] + 1, 0
                queue[tail] = y
                tail += 1
    for target in targets:
        row.cells[cell(row, target)], unsettled[target] = bound[target], 0


@subkernel
def lengthen_cells(
    adjacency: tuple[Adjacency, Adjacency],
    row: DistanceRow,
    own: Side,
    other: Side,
    source: int,
    targets: np.ndarray,
    scratch: Scratch,
) -> int:
    """Turn the detours of `targets` into distances; return the longest."""
    if saving(own, source) > 1 and own.near.depth[source] > 0:
        # A detour one step longer than the lost path, or to the root, is the distance already.
        count = 0
        for target in targets[1:]:
            scratch.ascent[unsigned(count)] = target
            count += saving(other, target) > 1
        relax_cells(adjacency, row, scratch.ascent[:count], scratch)
    longest = 0
    for target in targets:
        distance = signed(row.cells[cell(row, target)])
        longest = max(longest, distance if distance != row.unreachable else 0)
    return longest


@subkernel
def repair_side(
    adjacency: tuple[Adjacency, Adjacency],
    own: Side,
    other: Side,
    added: bool,
    distances: Distances,
    row_index: np.ndarray,
    scratch: Scratch,
) -> int:
    """Repair our rows on one side; return the longest distance written."""
    deepest, changed, affected, longest = scratch.deepest, scratch.changed, scratch.affected, 0
    # Listed first, so that each row's cell for the root can be fetched a few rows ahead.
    sources, count = scratch.sources, 0
    for source in members(own):
        sources[unsigned(count)] = source
        count += saving(own, source) > 0
    last = count - 1
    for i, source in enumerate(sources[:count]):
        upcoming = row_of(distances, max(0, signed(row_index[sources[min(i + _ROWS_AHEAD, last)]])))
        prefetch(upcoming.cells, cell(upcoming, other.members[0]))
        depth = signed(own.near.depth[source])
        limit = signed(deepest[own.tree.parent[source]]) if depth else radius(other)
        expected = signed(changed[own.tree.parent[source]]) if depth else len(members(other))
        deepest[source], changed[source] = limit, expected
        if row_index[source] < 0:
            continue
        row = row_of(distances, signed(row_index[source]))
        # With more cells to change than tiles, most of the row is about to be read.
        if expected > len(row.tile_start):
            prefetch_row(row)
        if added:
            count = affected_targets(other, TO_REPAIR, row, depth + 2, limit, affected)
            written = shorten_cells(row, other, depth + 1, affected[:count])
        else:
            count = raise_cells(adjacency[1], row, own, other, signed(source), limit, affected)
            written = lengthen_cells(adjacency, row, own, other, signed(source), affected[:count], scratch)
        deepest[source], longest = other.near.depth[affected[count - 1]], max(longest, written)
        changed[source] = count
    return longest


@subkernel
def repair_across_bridge(
    own: Side, other: Side, added: bool, distances: Distances, row_index: np.ndarray
) -> int:
    longest = 0
    for source in members(own):
        if row_index[source] >= 0:
            row = row_of(distances, signed(row_index[source]))
            to_root = signed(own.near.depth[source]) + 1 if added else row.unreachable
            longest = max(longest, shorten_cells(row, other, to_root, members(other)))
    return longest if added else 0


@kernel
def repair_rows(
    adjacency: tuple[Adjacency, Adjacency],
    u_side: Side,
    v_side: Side,
    added: bool,
    directed: bool,
    distances: Distances,
    row_index: np.ndarray,
    scratch: Scratch,
) -> bool:
    """Rewrite the cells of `distances` that the edge changes (step 6 in docs/internals/method.md).

    `row_index` is (n,) int32: each source's row, or negative if another partition has it. False if a
    distance outgrew the cells, which must then be rebuilt wider.
    """
    if not len(distances.cells):  # with more partitions than sampled sources, some have no row
        return True
    longest = 0
    for turn in range(1 if directed else 2):
        own, other = (u_side, v_side) if turn == 0 else (v_side, u_side)
        if is_bridge(u_side, directed):
            written = repair_across_bridge(own, other, added, distances, row_index)
        else:
            written = repair_side(adjacency, own, other, added, distances, row_index, scratch)
        longest = max(longest, written)
    return longest < distances.unreachable - 1
