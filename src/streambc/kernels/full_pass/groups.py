"""Brandes' algorithm for a group of nearby sources at once, one in each lane of a vector."""

import numpy as np

from streambc.kernels.full_pass.scratch import (
    ARCS_AHEAD,
    END_SOURCE,
    END_VERTEX,
    FIRST_SOURCE,
    FIRST_VERTEX,
    STAGE,
    Blocks,
    GroupScratch,
    Sources,
    targets_at,
)
from streambc.kernels.jit import kernel, signed, subkernel, unsigned
from streambc.kernels.jit.intrinsics import prefetch
from streambc.kernels.lanes import (
    ALL_LANES,
    LANES,
    LANES_PER_LINE,
    all_below,
    blend,
    broadcast,
    lane_count,
    lane_sum,
    load,
    store,
)
from streambc.kernels.search import MOST_PATHS, Credit

_GROUPS_PER_SUBTOTAL = 8  # short sums round less than one long one
_VISITS_AHEAD = 16
_DENSE = 16  # a sweep of all vertices pays once one in this many is wanted
_VISIT_COST = 2.5  # a group's visit takes as long as this many of a single source
_NEAR_LEVELS = 8
_RETRY_FRACTION = 1 / 32  # of the work done by single sources, this much may be lost in trying lanes again
_DONE, _NO_ROOM, _TOO_MANY_PATHS = range(3)


@subkernel
def credit_source(
    block: Blocks, source: int, multiplicity: float, stage: int, scratch: GroupScratch, credit: Credit
) -> int:
    """Credit the pairs that start at `source`. Returns the vertices reached, or 0 on too many paths.

    It is for sources too far apart to share a group.
    It borrows a group's scratch arrays, and leaves zero those that it found so.
    It follows Brandes, "A Faster Algorithm for Betweenness Centrality" (2001), Theorem 6.
    """
    vertices = len(block.twins)
    paths, flow = scratch.rows[:vertices], scratch.rows[vertices : 2 * vertices]
    through = scratch.rows[2 * vertices : 3 * vertices]
    order, depth = scratch.visit_vertex, scratch.seen
    order[0], depth[source], paths[source] = source, 1, 1.0 / block.twins[source]
    done, reached, count = 0, 1, 0
    while done < reached:
        x = order[unsigned(done)]
        done += 1
        if paths[x] >= MOST_PATHS:
            return 0
        # From here on, x has the paths through all of its twins, and the flow through one.
        paths[x] *= block.twins[x]
        flow[x] = multiplicity * targets_at(block, x, stage) / paths[x]
        leaving, level = paths[x], signed(depth[x]) + 1
        for arc in range(unsigned(block.start[x]), unsigned(block.start[unsigned(signed(x) + 1)])):
            y = block.neighbour[arc]
            if depth[y] == 0:
                order[unsigned(reached)], depth[y] = y, level
                reached += 1
            if depth[y] == level:
                paths[y] += leaving
                scratch.arc[unsigned(count)], scratch.arc_tail[unsigned(count)] = arc, x
                count += 1
    for at in range(count - 1, -1, -1):
        arc, x = scratch.arc[unsigned(at)], scratch.arc_tail[unsigned(at)]
        y = block.neighbour[arc]
        beyond = flow[y] * block.twins[y]
        flow[x] += beyond
        through[x] += paths[x] * beyond
        credit.edge[arc] += paths[x] * beyond
    through[source] = 0.0
    for at in range(reached):
        x = order[unsigned(at)]
        credit.vertex[x] += through[x]
        paths[x] = flow[x] = through[x] = 0.0
        depth[x] = 0
    return reached


@subkernel
def prefetch_row(rows: np.ndarray, x: int) -> None:
    # Picking out the lines that a mask needs takes longer than fetching all of them.
    for lane in range(0, LANES, LANES_PER_LINE):
        prefetch(rows, signed(x) * LANES + lane)


@subkernel
def list_arcs(block: Blocks, scratch: GroupScratch, first: int, end: int) -> bool:
    """List the arcs by which visits first:end take some lane to a new vertex. False if there is no room."""
    count = signed(scratch.visit_arcs[unsigned(first)])
    for visit in range(unsigned(first), unsigned(end)):
        x, mask = scratch.visit_vertex[visit], scratch.visit_mask[visit]
        start, stop = block.start[x], block.start[unsigned(signed(x) + 1)]
        if count + signed(stop - start) + ARCS_AHEAD >= len(scratch.arc):
            return False
        for arc in range(unsigned(start), unsigned(stop)):
            # The test is as good as a coin toss, so every arc is written and only the count depends on it.
            fresh, at = mask & ~scratch.seen[block.neighbour[arc]], unsigned(count)
            scratch.arc[at], scratch.arc_tail[at], scratch.arc_mask[at] = arc, x, fresh
            count += fresh != 0
        scratch.visit_arcs[unsigned(signed(visit) + 1)] = count
    return True


@subkernel
def extend_paths(block: Blocks, scratch: GroupScratch, first: int, end: int) -> int:
    """Count paths along the arcs of visits first:end, and add a visit for each head; return the new end."""
    rows, arriving, found = scratch.rows, scratch.arriving, end
    for at in range(unsigned(scratch.visit_arcs[first]), unsigned(scratch.visit_arcs[end])):
        prefetch_row(rows, block.neighbour[scratch.arc[unsigned(signed(at) + ARCS_AHEAD)]])
        x, y, mask = scratch.arc_tail[at], block.neighbour[scratch.arc[at]], scratch.arc_mask[at]
        paths = blend(mask, load(rows, x), broadcast(0.0)) * broadcast(block.twins[x])
        store(rows, y, load(rows, y) + paths)
        scratch.visit_vertex[unsigned(found)] = y
        found += arriving[y] == 0
        arriving[y] |= mask
    if (found - end) * _DENSE > len(block.twins):
        # In rising order, the next level reads its lists and rows from one end of memory to the other.
        found = end
        for y in range(len(block.twins)):
            scratch.visit_vertex[unsigned(found)] = y
            found += arriving[y] != 0
    for visit in range(unsigned(end), unsigned(found)):
        y = scratch.visit_vertex[visit]
        scratch.visit_mask[visit] = arriving[y]
        scratch.seen[y] |= arriving[y]
        arriving[y] = 0
    return found


@subkernel
def count_paths(block: Blocks, sources: Sources, scratch: GroupScratch) -> tuple[int, bool]:
    """Search from all of `sources`. Returns the number of visits, and whether there was room to finish."""
    waiting, depth, first, end = len(sources.vertex), 0, 0, 0
    for lane in range(waiting):
        depth = max(depth, sources.depth[lane])
    scratch.visit_arcs[0] = ARCS_AHEAD
    while waiting or first < end:
        for lane in range(len(sources.vertex) if waiting else 0):
            if sources.depth[lane] == depth:
                x = signed(sources.vertex[lane])
                scratch.visit_vertex[end] = x
                scratch.visit_mask[end] = scratch.origin[x] = 1 << lane
                scratch.seen[x] |= 1 << lane
                scratch.rows[x * LANES + lane] = 1.0 / block.twins[x]  # a path starts at just one twin
                scratch.source_count[lane] = sources.multiplicity[lane]
                waiting, end = waiting - 1, end + 1
        has_room = end + len(block.twins) + LANES < len(scratch.visit_vertex)
        if not (has_room and list_arcs(block, scratch, first, end)):
            return end, False
        first, end, depth = end, extend_paths(block, scratch, first, end), depth - 1
    return end, True


@subkernel
def accumulate(block: Blocks, stage: int, scratch: GroupScratch, visits: int, credit: Credit) -> bool:
    """Brandes' accumulation, deepest visit first. False if a path count passes MOST_PATHS.

    A vertex's flow is what one path to it is worth. An arc's share is the paths that leave its tail times
    the flow at its head, and a vertex's is that of the arcs that leave it.
    """
    rows, source_count, occupied = scratch.rows, load(scratch.source_count, 0), 0
    for back in range(visits):
        visit, ahead = unsigned(visits - 1 - back), unsigned(max(visits - back - _VISITS_AHEAD, 0))
        prefetch_row(rows, scratch.visit_vertex[ahead])
        x, mask = scratch.visit_vertex[visit], scratch.visit_mask[visit]
        paths = blend(mask, load(rows, x), broadcast(1.0))
        if not all_below(paths, broadcast(MOST_PATHS)):
            return False
        beyond, through, twins = broadcast(0.0), 0.0, block.twins[x]
        first, at = signed(scratch.visit_arcs[visit]), signed(scratch.visit_arcs[unsigned(visits - back)])
        while at > first:
            at -= 1
            prefetch_row(rows, block.neighbour[scratch.arc[unsigned(at - ARCS_AHEAD)]])
            arc = scratch.arc[unsigned(at)]
            flow = blend(scratch.arc_mask[unsigned(at)], load(rows, block.neighbour[arc]), broadcast(0.0))
            share = lane_sum(paths * flow) * twins
            credit.edge[arc] += share
            beyond, through = beyond + flow, through + share
        if mask != scratch.origin[x]:
            credit.vertex[x] += through
        ending = source_count * broadcast(targets_at(block, x, stage)) / paths
        store(rows, x, blend(mask, ending + broadcast(twins) * beyond, load(rows, x)))
        occupied += lane_count(mask)
    scratch.saving[0] += occupied
    return True


@subkernel
def credit_group(block: Blocks, sources: Sources, stage: int, scratch: GroupScratch, credit: Credit) -> int:
    """Credit the pairs that start at `sources`, and return _DONE; or say what prevented that."""
    vertices, outcome = len(block.twins), _NO_ROOM
    for x in range(vertices if stage else 0):
        scratch.seen[x] = ALL_LANES if block.stage[x] < stage else 0
    visits, finished = count_paths(block, sources, scratch)
    scratch.saving[0] -= _VISIT_COST * visits
    if finished:
        outcome = _DONE if accumulate(block, stage, scratch, visits, credit) else _TOO_MANY_PATHS
    everywhere = stage > 0 or visits > vertices
    for i in range(vertices if everywhere else visits):
        x = unsigned(i if everywhere else signed(scratch.visit_vertex[i]))
        if scratch.seen[x] and block.stage[x] >= stage:
            store(scratch.rows, x, broadcast(0.0))
        scratch.seen[x] = scratch.origin[x] = 0
    return outcome


@subkernel
def are_near(sources: Sources, first: int, end: int) -> bool:
    """Whether sources first:end may be worth a group, as far as their depths can tell."""
    near = 1
    for at in range(first + 1, end):
        near += abs(sources.depth[at] - sources.depth[at - 1]) <= _NEAR_LEVELS
    return near > _VISIT_COST and 2 * near > end - first


@subkernel
def move_sums(subtotal: np.ndarray, total: np.ndarray, first: int, end: int) -> None:
    for i in range(unsigned(first), unsigned(end)):
        total[i] += subtotal[i]
        subtotal[i] = 0.0


@kernel
def credit_groups(
    blocks: Blocks,
    sources: Sources,
    groups: np.ndarray,
    scratch: GroupScratch,
    subtotal: Credit,
    total: Credit,
) -> bool:
    """Add to `total` the shares of all pairs that start in `groups` (step 5 of docs/internals/full-pass.md).

    `groups` is (w, 5), with the columns that scratch.py names, and sorted by block. `subtotal` and `total`
    have an entry for each vertex and each arc of `blocks`; `subtotal` is zero before and after.
    False if a path count passes MOST_PATHS.
    Each lane follows Brandes, "A Faster Algorithm for Betweenness Centrality" (2001), Theorem 6. Lanes share
    one traversal as in Then et al., "The More the Merrier: Efficient Multi-Source Graph Traversal" (2014).
    """
    for i in range(len(groups)):
        first, end, stage = groups[i, FIRST_SOURCE], groups[i, END_SOURCE], groups[i, STAGE]
        low, high = groups[i, FIRST_VERTEX], groups[i, END_VERTEX]
        start, neighbour, twins, targets, stages = blocks
        block = Blocks(start[low : high + 1], neighbour, twins[low:high], targets[low:high], stages[low:high])
        credit, outcome = Credit(subtotal.vertex[low:high], subtotal.edge), _NO_ROOM
        if scratch.saving[0] >= 0 and are_near(sources, first, end):
            some = Sources(
                sources.vertex[first:end], sources.multiplicity[first:end], sources.depth[first:end]
            )
            outcome = credit_group(block, some, stage, scratch, credit)
        if outcome == _TOO_MANY_PATHS:
            return False
        for at in range(first, end if outcome == _NO_ROOM else first):
            reached = credit_source(
                block, sources.vertex[at], sources.multiplicity[at], stage, scratch, credit
            )
            if not reached:
                return False
            scratch.saving[0] += _RETRY_FRACTION * reached
        leaves_block = i + 1 < len(groups) and groups[i + 1, FIRST_VERTEX] != low
        if leaves_block:
            scratch.saving[0] = 0.0
        if leaves_block or i + 1 == len(groups) or (i + 1) % _GROUPS_PER_SUBTOTAL == 0:
            move_sums(subtotal.vertex, total.vertex, low, high)
            move_sums(subtotal.edge, total.edge, signed(start[low]), signed(start[high]))
    return True
