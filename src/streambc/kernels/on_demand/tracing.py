"""The old shortest paths of many sources at once, one source in each lane of a vector.

Nearby sources reach their targets along much the same arcs. So the arcs are found once, each with a mask of
the lanes that use it, and Brandes' two passes run over that one list: paths are counted outward, and shares
flow back. Where few lanes use each arc, taking them one by one is quicker than whole vectors.

This is step 5 in docs/internals/on-demand.md.
Each lane follows Brandes, "A Faster Algorithm for Betweenness Centrality" (2001), Theorem 6.
"""

from typing import NamedTuple

import numpy as np

from streambc.kernels.adjacency import Adjacency, degree
from streambc.kernels.jit import signed, subkernel, unsigned
from streambc.kernels.jit.intrinsics import lowest_bit, prefetch
from streambc.kernels.lanes import LANES, blend, broadcast, lane_count, lane_sum, load, new_rows, store
from streambc.kernels.neighbour_filter import filter_neighbours
from streambc.kernels.on_demand.arrivals import (
    TELLING_WORDS,
    WORDS,
    Arrivals,
    arriving_at,
    time_of,
    where_bit_is_clear,
)
from streambc.kernels.search import Arcs, Credit, new_arcs, new_vertex_list, prefetch_list, reverse, scan_cost

NO_SLOT = -1
_LOW_HALF = np.uint64(2**32 - 1)
SLOTS, ARCS, LANE_ARCS, LATEST = range(4)  # the entries of Trace.size
TARGET, ENTRY_MASK, NEXT_ENTRY = range(3)  # the columns of Trace.entries
_AHEAD = 12  # arcs
_LANES_FOR_VECTORS = 5  # on an arc, in the mean


class Trace(NamedTuple):
    """The paths of up to LANES sources, among n vertices and m edges. Source i has slot i.

    slot     (n,) int32: where a vertex on these paths keeps its numbers, or NO_SLOT
    vertex   (n + LANES + 1,) uint32: the vertex of each slot
    rows     float64: row 2s holds slot s's path counts, and row 2s + 1 its flows
    arcs     each (3m,) uint32, latest first, with slots for tail and head; `lanes` is those that use each
    entries  (3n, 3) uint32: a target with lanes that reach it at one time, chained from first_entry[time]
    wanted   (n,) uint32: the lanes in which a vertex of the `frontier` needs its predecessors
    earlier  (n,) uint32: the lanes in which a vertex is reached just before the frontier
    """

    slot: np.ndarray
    vertex: np.ndarray
    rows: np.ndarray
    through: np.ndarray
    arcs: Arcs
    lanes: np.ndarray
    entries: np.ndarray
    first_entry: np.ndarray
    wanted: np.ndarray
    earlier: np.ndarray
    frontier: np.ndarray
    size: np.ndarray


def new_trace(vertices: int, edges: int) -> Trace:
    slots = vertices + LANES + 1
    return Trace(
        slot=np.full(vertices, NO_SLOT, np.int32),
        vertex=np.zeros(slots, np.uint32),
        rows=new_rows(2 * slots),
        through=np.zeros(slots),
        arcs=new_arcs(3 * edges + 1),
        lanes=np.zeros(3 * edges + 1, np.uint32),
        entries=np.zeros((3 * vertices + LANES + 1, 3), np.uint32),
        first_entry=np.zeros(2 * vertices + 2, np.uint32),
        wanted=np.zeros(vertices, np.uint32),
        earlier=np.zeros(vertices, np.uint32),
        frontier=new_vertex_list(vertices),
        size=np.zeros(4, np.int64),
    )


@subkernel
def take_slot(trace: Trace, x: int, slots: int) -> tuple[int, int]:
    """x's slot, which is the next free one if it has none, and the new number of slots."""
    known = signed(trace.slot[x])
    slot = slots if known == NO_SLOT else known
    trace.slot[x], trace.vertex[unsigned(slot)] = slot, x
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
        slots = take_slot(trace, target, slots)[1]
        while lanes:
            time = time_of(arrivals, target, shift + lowest_bit(np.uint64(lanes)))
            together = arriving_at(arrivals, target, time, arrivals.facts[WORDS])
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
    trace: Trace, backward: Adjacency, arrivals: Arrivals, frontier: np.ndarray, time: int, shift: int
) -> bool:
    """Append the arcs into `frontier` from vertices reached at `time`, between vertices and not yet slots.

    False if there are too many.
    """
    earlier, count, words = trace.earlier, trace.size[ARCS], arrivals.facts[TELLING_WORDS]
    if 4 * scan_cost(backward, frontier) > words * len(earlier):  # one sweep beats many scattered reads
        for word in range(words):
            planes, kept = arrivals.planes[word], np.uint32(0 if word else 2**32 - 1)
            low, high = where_bit_is_clear(time, 2 * word), where_bit_is_clear(time, 2 * word + 1)
            for x in range(len(earlier)):
                agreeing = (planes[x, 0] ^ low) & (planes[x, 1] ^ high)
                earlier[x] = (earlier[x] | kept) & (agreeing >> np.uint64(shift) & _LOW_HALF)
    else:
        for y in frontier:
            for x in backward.neighbour[backward.first[y] : backward.end[y]]:
                earlier[x] = arriving_at(arrivals, signed(x), time, words) >> np.uint64(shift) & _LOW_HALF
    for i, y in enumerate(frontier):
        if count + degree(backward, y) >= len(trace.lanes):
            return False
        prefetch_list(backward, frontier, i)
        count = filter_neighbours(backward, y, earlier, trace.wanted[y], True, reverse(trace.arcs), count)
    trace.size[ARCS] = count
    return True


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
        take_slot(trace, signed(sources[lane]), lane)
    trace.size[:4] = 0
    trace.size[SLOTS] = len(sources)
    fits, size = enter_targets(trace, arrivals, targets, masks, shift, chosen), 0
    trace.first_entry[0] = 0  # those that are never reached have no paths
    for time in range(trace.size[LATEST], 0, -1):
        entry, trace.first_entry[time] = trace.first_entry[time], 0
        while entry and fits:
            size = want(
                trace, signed(trace.entries[entry, TARGET]), signed(trace.entries[entry, ENTRY_MASK]), size
            )
            entry = trace.entries[entry, NEXT_ENTRY]
        start, frontier, arcs = trace.size[ARCS], trace.frontier[:size], trace.arcs
        fits &= collect_predecessors(trace, backward, arrivals, frontier, time - 1, shift)
        new, slots, lane_arcs = range(unsigned(start), unsigned(trace.size[ARCS])), trace.size[SLOTS], 0
        for arc in new:
            head = arcs.head[arc]
            trace.lanes[arc], arcs.head[arc] = (
                trace.earlier[arcs.tail[arc]] & trace.wanted[head],
                trace.slot[head],
            )
        for y in frontier:
            trace.wanted[y] = 0
        size = 0
        for arc in new:
            x, lanes = signed(arcs.tail[arc]), signed(trace.lanes[arc])
            arcs.tail[arc], slots = take_slot(trace, x, slots)
            lane_arcs += lane_count(lanes)
            if time > 2:  # at time 1 there are only sources
                size = want(trace, x, lanes, size)
        trace.size[SLOTS] = slots
        trace.size[LANE_ARCS] += lane_arcs
    return fits


@subkernel
def is_dense(trace: Trace) -> bool:
    return bool(trace.size[LANE_ARCS] >= _LANES_FOR_VECTORS * trace.size[ARCS])


@subkernel
def path_cell(slot: int, lanes: int) -> int:
    """Where in `Trace.rows` a slot's path count is, for the first of `lanes`. Its flow is one row on."""
    return unsigned(2 * LANES * signed(slot) + lowest_bit(np.uint64(lanes)))


@subkernel
def count_paths(trace: Trace, sources: int) -> None:
    (tails, heads, _), rows, dense = trace.arcs, trace.rows, is_dense(trace)
    for lane in range(sources):
        rows[path_cell(lane, 1 << lane)] = 1.0
    for i in range(trace.size[ARCS] - 1, -1, -1):
        arc, upcoming = unsigned(i), unsigned(max(0, i - _AHEAD))
        tail, head, lanes = signed(tails[arc]), signed(heads[arc]), signed(trace.lanes[arc])
        if dense:
            store(rows, 2 * head, load(rows, 2 * head) + blend(lanes, load(rows, 2 * tail), broadcast(0.0)))
            continue
        prefetch(rows, path_cell(signed(heads[upcoming]), signed(trace.lanes[upcoming])))
        prefetch(rows, path_cell(signed(tails[upcoming]), signed(trace.lanes[upcoming])))
        while lanes:
            rows[path_cell(head, lanes)] += rows[path_cell(tail, lanes)]
            lanes &= lanes - 1


@subkernel
def accumulate_lanes(trace: Trace, sources: int, credit: Credit) -> None:
    """Brandes' accumulation. On entry a target's flow is the share of one shortest path to it."""
    (tails, heads, edges), rows, count, dense = trace.arcs, trace.rows, trace.size[ARCS], is_dense(trace)
    flows = rows[LANES:]
    for i in range(count):
        arc, upcoming = unsigned(i), unsigned(min(i + _AHEAD, count - 1))
        tail, head, lanes = signed(tails[arc]), signed(heads[arc]), signed(trace.lanes[arc])
        prefetch(credit.edge, unsigned(edges[upcoming]))
        if dense or tail < sources:
            beyond = blend(lanes, load(rows, 2 * head + 1), broadcast(0.0))
            store(rows, 2 * tail + 1, load(rows, 2 * tail + 1) + beyond)
            shares = beyond * load(rows, 2 * tail)
            share = through = lane_sum(shares)
            if tail < sources:  # in its own lane a source is an endpoint, which gets nothing
                through = lane_sum(blend(1 << tail, broadcast(0.0), shares))
        else:
            ahead, share = path_cell(signed(tails[upcoming]), signed(trace.lanes[upcoming])), 0.0
            prefetch(rows, ahead)
            prefetch(flows, ahead)
            prefetch(flows, path_cell(signed(heads[upcoming]), signed(trace.lanes[upcoming])))
            while lanes:
                at, flow = path_cell(tail, lanes), flows[path_cell(head, lanes)]
                flows[at] += flow
                share += rows[at] * flow
                lanes &= lanes - 1
            through = share
        credit.edge[edges[arc]] += share
        trace.through[unsigned(tail)] += through


@subkernel
def end_trace(trace: Trace, credit: Credit) -> None:
    """Credit the vertices on the paths, and wipe every slot."""
    slots = trace.size[SLOTS]
    for slot, x in enumerate(trace.vertex[:slots]):
        credit.vertex[x] += trace.through[slot]
        trace.slot[x], trace.through[slot] = NO_SLOT, 0.0
        store(trace.rows, 2 * slot, broadcast(0.0))
        store(trace.rows, 2 * slot + 1, broadcast(0.0))
