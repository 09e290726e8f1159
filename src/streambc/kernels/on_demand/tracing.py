"""The old shortest paths of many sources at once, one source in each lane of a vector.

Nearby sources reach their targets along much the same arcs. So the arcs are found once, each with a mask of
the lanes that use it, and Brandes' two passes run over that one list. This is step 5 in docs/on-demand.md.
"""

from typing import NamedTuple

import numpy as np

from streambc.kernels.adjacency import Adjacency, degree
from streambc.kernels.lanes import (
    LANES,
    add_to,
    blend,
    broadcast,
    lane_sum,
    load,
    prefetch_row,
    store,
)
from streambc.kernels.intrinsics import lowest_bit, prefetch
from streambc.kernels.jit import signed, subkernel, unsigned
from streambc.kernels.on_demand.arrivals import (
    TELLING_WORDS,
    WORDS,
    Arrivals,
    arriving_at,
    time_of,
    where_bit_is_clear,
)
from streambc.kernels.search import Credit, new_vertex_list

NO_SLOT = -1
SLOTS, ARCS, ENTRIES, LATEST = range(4)  # the entries of Trace.size
TAIL, HEAD, EDGE, MASK = range(4)  # the columns of Trace.arcs
TARGET, ENTRY_MASK, NEXT_ENTRY = range(3)  # the columns of Trace.entries
_AHEAD = 8


class Trace(NamedTuple):
    """The paths of up to LANES sources, among n vertices and m edges. Source i has slot i.

    slot     (n,) int32: where a vertex on these paths keeps its numbers, or NO_SLOT
    vertex   (n + LANES + 1,) uint32: the vertex of each slot; `used` is the lanes that pass it
    rows     float64: row 2s holds slot s's path counts, and row 2s + 1 its flows
    arcs     (3m, 4) uint32, latest first: the slots of tail and head, the edge, and the lanes that use it
    entries  (3n, 3) uint32: a target with lanes that reach it at one time, chained from first_entry[time]
    wanted   (n,) uint32: the lanes in which a vertex of the `frontier` needs its predecessors
    """

    slot: np.ndarray
    vertex: np.ndarray
    used: np.ndarray
    rows: np.ndarray
    through: np.ndarray
    arcs: np.ndarray
    entries: np.ndarray
    first_entry: np.ndarray
    wanted: np.ndarray
    frontier: np.ndarray
    size: np.ndarray


def new_rows(count: int) -> np.ndarray:
    rows = np.zeros(LANES * count + 8)
    return rows[-rows.ctypes.data // 8 % 8 :]


def new_trace(vertices: int, edges: int) -> Trace:
    slots = vertices + LANES + 1
    return Trace(
        slot=np.full(vertices, NO_SLOT, np.int32),
        vertex=np.zeros(slots, np.uint32),
        used=np.zeros(slots, np.uint32),
        rows=new_rows(2 * slots),
        through=np.zeros(slots),
        arcs=np.zeros((3 * edges + _AHEAD + 1, 4), np.uint32),
        entries=np.zeros((3 * vertices + LANES + 1, 3), np.uint32),
        first_entry=np.zeros(2 * vertices + 2, np.uint32),
        wanted=np.zeros(vertices, np.uint32),
        frontier=new_vertex_list(vertices),
        size=np.zeros(4, np.int64),
    )


@subkernel
def take_slot(trace: Trace, x: int, lanes: int, slots: int) -> tuple[int, int]:
    """x's slot, which is the next free one if it has none, and the new number of slots."""
    known = signed(trace.slot[x])
    slot = slots if known == NO_SLOT else known
    trace.slot[x], trace.vertex[unsigned(slot)] = slot, x
    trace.used[unsigned(slot)] |= lanes
    return slot, slots + (known == NO_SLOT)


@subkernel
def want(trace: Trace, x: int, lanes: int, count: int) -> int:
    """Put x in the frontier for these lanes; return the frontier's new size."""
    before = trace.wanted[x]
    trace.wanted[x], trace.frontier[unsigned(count)] = before | lanes, x
    return count + (before == 0)


@subkernel
def enter_targets(
    trace: Trace, arrivals: Arrivals, targets: np.ndarray, masks: np.ndarray, shift: int, chosen: int
) -> bool:
    """File each target under the times at which its `chosen` lanes arrive. False if there are too many."""
    slots, count, latest = trace.size[SLOTS], 1, 0  # entry 0 ends a chain
    for i in range(len(targets)):
        target, lanes = signed(targets[i]), signed(masks[i] >> np.uint64(shift) & np.uint64(chosen))
        if lanes == 0:
            continue
        if count + LANES > len(trace.entries):
            break
        slots = take_slot(trace, target, lanes, slots)[1]
        while lanes:
            time = time_of(arrivals, target, shift + lowest_bit(np.uint64(lanes)))
            together = arriving_at(arrivals, target, time, 0, arrivals.facts[WORDS])
            same, entry = (
                signed(together >> np.uint64(shift) & np.uint64(lanes)),
                trace.entries[unsigned(count)],
            )
            entry[TARGET], entry[ENTRY_MASK], entry[NEXT_ENTRY] = (
                target,
                same,
                trace.first_entry[unsigned(time)],
            )
            trace.first_entry[unsigned(time)], latest = count, max(latest, time)
            count, lanes = count + 1, lanes ^ same
    trace.size[SLOTS], trace.size[LATEST] = slots, latest
    return count + LANES <= len(trace.entries)


@subkernel
def collect_predecessors(
    trace: Trace, backward: Adjacency, arrivals: Arrivals, size: int, time: int, shift: int
) -> bool:
    """Append the arcs into the frontier from vertices reached at `time`. False if there are too many.

    It leaves each arc's tail as a vertex, not a slot, and empties the frontier.
    """
    arcs, planes, count, fits = trace.arcs, arrivals.planes[0], trace.size[ARCS], True
    low, high, words = where_bit_is_clear(time, 0), where_bit_is_clear(time, 1), arrivals.facts[TELLING_WORDS]
    for i in range(size):
        prefetch(backward.neighbour, backward.first[trace.frontier[unsigned(min(i + _AHEAD, size - 1))]])
        prefetch(backward.edge, backward.first[trace.frontier[unsigned(min(i + _AHEAD, size - 1))]])
        y = trace.frontier[unsigned(i)]
        wanted, head, trace.wanted[y] = np.uint64(trace.wanted[y]) << np.uint64(shift), trace.slot[y], 0
        if count + degree(backward, y) + _AHEAD >= len(arcs):
            fits = False
            continue
        for at in range(unsigned(backward.first[y]), unsigned(backward.end[y])):
            x, arc = backward.neighbour[at], unsigned(count)
            lanes = wanted & (planes[x, 0] ^ low) & (planes[x, 1] ^ high)
            if words > 1:
                lanes &= arriving_at(arrivals, x, time, 1, words)
            arcs[arc, TAIL], arcs[arc, HEAD] = x, head
            arcs[arc, EDGE], arcs[arc, MASK] = backward.edge[at], lanes >> np.uint64(shift)
            count += lanes != 0
    trace.size[ARCS] = count
    return fits


@subkernel
def trace_lanes(
    trace: Trace,
    backward: Adjacency,
    arrivals: Arrivals,
    sources: np.ndarray,
    targets: np.ndarray,
    masks: np.ndarray,
    shift: int,
    chosen: int,
) -> bool:
    """Find the arcs of all shortest paths from the `chosen` of `sources` to their targets.

    sources[i] is lane `shift` + i of `arrivals`, and masks[j] is the lanes of which targets[j] is a target.
    False if the arrays are too small, which they never are for a single lane. `end_trace` comes next.
    """
    for lane in range(len(sources)):
        take_slot(trace, signed(sources[lane]), 1 << lane, lane)
    trace.size[SLOTS], trace.size[ARCS] = len(sources), 0
    fits, size = enter_targets(trace, arrivals, targets, masks, shift, chosen), 0
    trace.first_entry[0] = 0  # those that are never reached have no paths
    for time in range(trace.size[LATEST], 0, -1):
        entry, trace.first_entry[time] = trace.first_entry[time], 0
        while entry and fits:
            size = want(trace, trace.entries[entry, TARGET], trace.entries[entry, ENTRY_MASK], size)
            entry = trace.entries[entry, NEXT_ENTRY]
        start = trace.size[ARCS]
        fits &= collect_predecessors(trace, backward, arrivals, size, time - 1, shift)
        size, slots = 0, trace.size[SLOTS]
        for arc in range(unsigned(start), unsigned(trace.size[ARCS] if fits else start)):
            x, lanes = trace.arcs[arc, TAIL], trace.arcs[arc, MASK]
            trace.arcs[arc, TAIL], slots = take_slot(trace, x, lanes, slots)
            if time > 2:  # at time 1 there are only sources
                size = want(trace, x, lanes, size)
        trace.size[SLOTS] = slots
    return fits


@subkernel
def count_paths(trace: Trace, sources: int) -> None:
    arcs, rows = trace.arcs, trace.rows
    for lane in range(sources):
        store(rows, 2 * lane, 1 << lane, broadcast(1.0))
    for i in range(trace.size[ARCS] - 1, -1, -1):
        arc, upcoming = arcs[unsigned(i)], arcs[unsigned(max(0, i - _AHEAD))]
        prefetch_row(rows, 2 * signed(upcoming[HEAD]), upcoming[MASK])
        prefetch_row(rows, 2 * signed(upcoming[TAIL]), upcoming[MASK])
        add_to(rows, 2 * signed(arc[HEAD]), arc[MASK], load(rows, 2 * signed(arc[TAIL]), arc[MASK]))


@subkernel
def accumulate_lanes(trace: Trace, sources: int, credit: Credit) -> None:
    """Brandes' accumulation. On entry a target's flow is the share of one shortest path to it."""
    arcs, rows, count = trace.arcs, trace.rows, trace.size[ARCS]
    for i in range(count):
        arc, upcoming = arcs[unsigned(i)], arcs[unsigned(min(i + _AHEAD, count - 1))]
        prefetch_row(rows, 2 * signed(upcoming[HEAD]) + 1, upcoming[MASK])
        prefetch_row(rows, 2 * signed(upcoming[TAIL]), upcoming[MASK])
        prefetch_row(rows, 2 * signed(upcoming[TAIL]) + 1, upcoming[MASK])
        tail, lanes = signed(arc[TAIL]), signed(arc[MASK])
        beyond = load(rows, 2 * signed(arc[HEAD]) + 1, lanes)
        add_to(rows, 2 * tail + 1, lanes, beyond)
        shares = beyond * load(rows, 2 * tail, lanes)
        share = lane_sum(shares)
        credit.edge[arc[EDGE]] += share
        if tail < sources:  # in its own lane a source is an endpoint, which gets nothing
            share = lane_sum(blend(1 << tail, broadcast(0.0), shares))
        trace.through[unsigned(tail)] += share


@subkernel
def end_trace(trace: Trace, credit: Credit) -> None:
    """Credit the vertices on the paths, and wipe every slot."""
    for i in range(trace.size[SLOTS]):
        slot = unsigned(i)
        x, lanes = trace.vertex[slot], trace.used[slot]
        credit.vertex[x] += trace.through[slot]
        trace.slot[x], trace.used[slot], trace.through[slot] = NO_SLOT, 0, 0.0
        store(trace.rows, 2 * i, lanes, broadcast(0.0))
        store(trace.rows, 2 * i + 1, lanes, broadcast(0.0))
