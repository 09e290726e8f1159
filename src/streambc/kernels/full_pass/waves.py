"""Brandes' algorithm for a wave of nearby sources at once, one in each lane of a vector."""

import numpy as np

from streambc.kernels.full_pass.lanes import (
    Width,
    all_below,
    bit_count,
    blend,
    broadcast,
    lane_sum,
    load,
    store,
)
from streambc.kernels.full_pass.scratch import (
    ARCS_AHEAD,
    END_SOURCE,
    END_VERTEX,
    FIRST_SOURCE,
    FIRST_VERTEX,
    LANES,
    STAGE,
    Blocks,
    Scratch,
    Sources,
)
from streambc.kernels.intrinsics import prefetch
from streambc.kernels.jit import kernel, signed, subkernel, unsigned
from streambc.kernels.search import MOST_PATHS, Credit

WAVES_PER_SUBTOTAL = 8  # short sums round less than one long one

_WIDE, _SINGLE = (0,) * LANES, (0,)
_ALL_LANES = (1 << LANES) - 1
_LANES_PER_LINE = 8
_DENSE = 16  # a sweep of all vertices pays once one in this many is wanted
_LEAST_OCCUPANCY = 2.5  # with fewer lanes than this in the average visit, single sources are quicker
_SINGLE_WAVES = 15  # after a sparse wave, this many go one source at a time
_NO_ROOM, _TOO_MANY_PATHS = -1.0, -2.0


@subkernel
def prefetch_row(rows: np.ndarray, x: int, width: Width) -> None:
    for lane in range(0, len(width), _LANES_PER_LINE):
        prefetch(rows, signed(x) * len(width) + lane)


@subkernel
def list_arcs(block: Blocks, scratch: Scratch, first: int, end: int) -> bool:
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
def extend_paths(block: Blocks, scratch: Scratch, first: int, end: int, width: Width) -> int:
    """Count paths along the arcs of visits first:end, and add a visit for each head; return the new end."""
    rows, arriving, zero, found = scratch.rows, scratch.arriving, broadcast(0.0, width), end
    for at in range(unsigned(scratch.visit_arcs[first]), unsigned(scratch.visit_arcs[end])):
        if len(width) > 1:
            prefetch_row(rows, block.neighbour[scratch.arc[unsigned(signed(at) + ARCS_AHEAD)]], width)
        x, y, mask = scratch.arc_tail[at], block.neighbour[scratch.arc[at]], scratch.arc_mask[at]
        paths = blend(mask, load(rows, x, width), zero) * broadcast(block.twins[x], width)
        store(rows, y, load(rows, y, width) + paths)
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
def count_paths(block: Blocks, sources: Sources, scratch: Scratch, width: Width) -> tuple[int, bool]:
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
                scratch.rows[x * len(width) + lane] = 1.0 / block.twins[x]  # a path starts at just one twin
                scratch.source_count[lane] = sources.multiplicity[lane]
                waiting, end = waiting - 1, end + 1
        has_room = end + len(block.twins) + LANES < len(scratch.visit_vertex)
        if not (has_room and list_arcs(block, scratch, first, end)):
            return end, False
        first, end, depth = end, extend_paths(block, scratch, first, end, width), depth - 1
    return end, True


@subkernel
def accumulate(
    block: Blocks, stage: int, scratch: Scratch, visits: int, credit: Credit, width: Width
) -> float:
    """Brandes' accumulation, deepest visit first. Returns the mean lanes of a visit, or _TOO_MANY_PATHS.

    A vertex's flow is what one path to it is worth. An arc's share is the paths that leave its tail times
    the flow at its head, and a vertex's is that of the arcs that leave it.
    """
    rows, zero, one = scratch.rows, broadcast(0.0, width), broadcast(1.0, width)
    source_count, occupied = load(scratch.source_count, 0, width), 0
    for back in range(visits):
        visit = unsigned(visits - 1 - back)
        if len(width) > 1:
            prefetch_row(rows, scratch.visit_vertex[unsigned(max(signed(visit) - ARCS_AHEAD, 0))], width)
        x, mask = scratch.visit_vertex[visit], scratch.visit_mask[visit]
        paths, twins = blend(mask, load(rows, x, width), one), broadcast(block.twins[x], width)
        if not all_below(paths, broadcast(MOST_PATHS, width)):
            return _TOO_MANY_PATHS
        beyond, through = zero, 0.0
        first, at = signed(scratch.visit_arcs[visit]), signed(scratch.visit_arcs[unsigned(visits - back)])
        while at > first:
            at -= 1
            if len(width) > 1:
                prefetch_row(rows, block.neighbour[scratch.arc[unsigned(at - ARCS_AHEAD)]], width)
            arc = scratch.arc[unsigned(at)]
            flow = blend(scratch.arc_mask[unsigned(at)], load(rows, block.neighbour[arc], width), zero)
            share = lane_sum(paths * flow) * block.twins[x]
            credit.edge[arc] += share
            beyond, through = beyond + flow, through + share
        if mask != scratch.origin[x]:
            credit.vertex[x] += through
        # A target of a later stage will not search back to these sources, so the pair counts twice here.
        targets = block.targets[x] * (2.0 if block.stage[x] > stage else 1.0)
        flow = source_count * broadcast(targets, width) / paths + twins * beyond
        store(rows, x, blend(mask, flow, load(rows, x, width)))
        occupied += bit_count(mask)
    return occupied / visits


@subkernel
def credit_wave(
    block: Blocks, sources: Sources, stage: int, scratch: Scratch, credit: Credit, width: Width
) -> float:
    """Credit the pairs that start at `sources`. Returns what `accumulate` does, or _NO_ROOM if it did not."""
    vertices = len(block.twins)
    for x in range(vertices if stage else 0):
        scratch.seen[x] = _ALL_LANES if block.stage[x] < stage else 0
    visits, finished = count_paths(block, sources, scratch, width)
    outcome = accumulate(block, stage, scratch, visits, credit, width) if finished else _NO_ROOM
    everywhere = stage > 0 or visits > vertices
    for i in range(vertices if everywhere else visits):
        x = i if everywhere else signed(scratch.visit_vertex[i])
        if scratch.seen[unsigned(x)] and block.stage[unsigned(x)] >= stage:
            store(scratch.rows, x, broadcast(0.0, width))
        scratch.seen[unsigned(x)] = scratch.origin[unsigned(x)] = 0
    return outcome


@subkernel
def move_sums(subtotal: np.ndarray, total: np.ndarray, first: int, end: int) -> None:
    for i in range(unsigned(first), unsigned(end)):
        total[i] += subtotal[i]
        subtotal[i] = 0.0


@kernel
def credit_waves(
    blocks: Blocks, sources: Sources, waves: np.ndarray, scratch: Scratch, subtotal: Credit, total: Credit
) -> bool:
    """Add to `total` the shares of all pairs that start in `waves` (step 5 of docs/full-pass.md).

    `waves` is (w, 5), with the columns that scratch.py names, and sorted by block. `subtotal` and `total`
    have an entry for each vertex and each arc of `blocks`; `subtotal` is zero before and after.
    False if a path count passes MOST_PATHS.
    """
    for i in range(len(waves)):
        first, end, stage = waves[i, FIRST_SOURCE], waves[i, END_SOURCE], waves[i, STAGE]
        low, high = waves[i, FIRST_VERTEX], waves[i, END_VERTEX]
        start, neighbour, twins, targets, stages = blocks
        block = Blocks(start[low : high + 1], neighbour, twins[low:high], targets[low:high], stages[low:high])
        credit, outcome = Credit(subtotal.vertex[low:high], subtotal.edge), _NO_ROOM
        if scratch.single_waves[0]:
            scratch.single_waves[0] -= 1
        elif end - first > _LEAST_OCCUPANCY:
            some = Sources(
                sources.vertex[first:end], sources.multiplicity[first:end], sources.depth[first:end]
            )
            outcome = credit_wave(block, some, stage, scratch, credit, _WIDE)
            if outcome < _LEAST_OCCUPANCY and end - first == LANES:
                scratch.single_waves[0] = _SINGLE_WAVES
        for at in range(first, end if outcome == _NO_ROOM else first):
            one = Sources(
                sources.vertex[at : at + 1], sources.multiplicity[at : at + 1], sources.depth[at : at + 1]
            )
            if credit_wave(block, one, stage, scratch, credit, _SINGLE) == _TOO_MANY_PATHS:
                return False
        if outcome == _TOO_MANY_PATHS:
            return False
        leaves_block = i + 1 < len(waves) and waves[i + 1, FIRST_VERTEX] != low
        if leaves_block:
            scratch.single_waves[0] = 0
        if leaves_block or i + 1 == len(waves) or (i + 1) % WAVES_PER_SUBTOTAL == 0:
            move_sums(subtotal.vertex, total.vertex, low, high)
            move_sums(subtotal.edge, total.edge, signed(start[low]), signed(start[high]))
    return True
