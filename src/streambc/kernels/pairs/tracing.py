"""The shortest paths from a source to a few targets, found by its row: step 4 in docs/internals/method.md."""

import numpy as np

from streambc.kernels.adjacency import Adjacency
from streambc.kernels.jit import signed, subkernel, unsigned
from streambc.kernels.pairs.scratch import Scratch, note_touched
from streambc.kernels.search import (
    MOST_PATHS,
    Credit,
    accumulate,
    collect_arcs,
    extend_paths,
    reverse,
    scan_cost,
)
from streambc.kernels.sorting import sort_by_distance

# A level found from the source holds mostly arcs that lead to no target, and each is visited twice more.
_BLIND_STEP_COST = 4


@subkernel
def sort_reachable(vertices: np.ndarray, row: np.ndarray, unreachable: int, scratch: Scratch) -> int:
    """List in `scratch.by_distance` those of `vertices` that `row` can reach, nearest first."""
    return sort_by_distance(vertices, row, unreachable, scratch.bucket, scratch.by_distance)


@subkernel
def mark(vertices: np.ndarray, scratch: Scratch, count: int) -> int:
    """Append to the ascent those of `vertices` that are not in it yet."""
    for x in vertices:
        scratch.ascent[unsigned(count)] = x
        count += scratch.marked[x] == 0
        scratch.marked[x] = 1
    return count


@subkernel
def trace_paths(
    forward: Adjacency,
    backward: Adjacency,
    source: int,
    row: np.ndarray,
    targets: np.ndarray,
    scratch: Scratch,
) -> tuple[int, int, int, int]:
    """Note the arcs of all shortest paths to `targets` (nearest first), and count the paths.

    A descent from the source and an ascent from the farthest targets take turns, the cheaper
    first, until they meet: that way the long lists of the hubs in the middle are seldom read.
    Returns how many vertices and arcs the descent holds, and the same for the ascent.
    """
    descent, ascent = scratch.descent, scratch.ascent
    descent[0], scratch.paths[source] = source, 1.0
    top, top_start, descended, descent_arcs = 0, 0, 1, 0
    bottom, bottom_start, ascended, ascent_arcs = signed(row[targets[-1]]), 0, 0, 0
    waiting = len(targets)
    descent_cost = scan_cost(forward, descent[:1])
    while top < bottom:
        level_end = waiting
        while waiting > 0 and row[targets[waiting - 1]] == bottom:
            waiting -= 1
        ascended = mark(targets[waiting:level_end], scratch, ascended)
        ascent_cost = scan_cost(backward, ascent[bottom_start:ascended])
        while top + 1 < bottom and _BLIND_STEP_COST * descent_cost < ascent_cost:
            top, first_arc = top + 1, descent_arcs
            descent_arcs = collect_arcs(
                forward, descent[top_start:descended], row, top, scratch.descent_arcs, first_arc
            )
            top_start = descended
            descended = extend_paths(
                scratch.descent_arcs, first_arc, descent_arcs, scratch.paths, descent, descended
            )
            descent_cost = scan_cost(forward, descent[top_start:descended])
        bottom, first_arc = bottom - 1, ascent_arcs
        if top == bottom and descent_cost < ascent_cost:
            frontier = descent[top_start:descended]
            ascent_arcs = collect_arcs(forward, frontier, scratch.marked, 1, scratch.ascent_arcs, first_arc)
        else:
            frontier = ascent[bottom_start:ascended]
            ascent_arcs = collect_arcs(
                backward, frontier, row, bottom, reverse(scratch.ascent_arcs), first_arc
            )
        if top < bottom:
            bottom_start = ascended
            ascended = mark(scratch.ascent_arcs.tail[first_arc:ascent_arcs], scratch, ascended)
    for arc in range(ascent_arcs - 1, -1, -1):
        tail, head = scratch.ascent_arcs.tail[unsigned(arc)], scratch.ascent_arcs.head[unsigned(arc)]
        scratch.paths[head] += scratch.paths[tail]
    return descended, descent_arcs, ascended, ascent_arcs


@subkernel
def accumulate_trace(source: int, trace: tuple[int, int, int, int], scratch: Scratch, credit: Credit) -> bool:
    """Credit `scratch.flow` along a trace, and wipe it. False if it counted too many paths."""
    descended, descent_arcs, ascended, ascent_arcs = trace
    paths, flow = scratch.paths, scratch.flow
    shares = Credit(scratch.through, credit.edge)
    accumulate(scratch.ascent_arcs, range(ascent_arcs), paths, flow, shares)
    accumulate(scratch.descent_arcs, range(descent_arcs - 1, -1, -1), paths, flow, shares)
    scratch.through[source] = 0.0
    countable = True
    for visited in (scratch.descent[:descended], scratch.ascent[:ascended]):
        note_touched(visited, scratch)
        for x in visited:
            credit.vertex[x] += scratch.through[x]
            countable &= paths[x] < MOST_PATHS
            paths[x] = flow[x] = scratch.through[x] = 0.0
            scratch.marked[x] = 0
    return countable
