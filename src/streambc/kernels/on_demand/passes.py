"""Brandes' two passes over a trace: paths are counted outward, and shares flow back.

Where few lanes use each arc, taking them one by one is quicker than whole vectors.
Each lane follows Brandes, "A Faster Algorithm for Betweenness Centrality" (2001), Theorem 6.
"""

import numpy as np

from streambc.kernels.jit import signed, subkernel, unsigned
from streambc.kernels.jit.intrinsics import lowest_bit, prefetch
from streambc.kernels.lanes import LANES, blend, broadcast, lane_sum, load, store
from streambc.kernels.on_demand.tracing import ARCS, LANE_ARCS, NO_SLOT, SLOTS, Trace
from streambc.kernels.search import Credit

_AHEAD = 12  # arcs
_LANES_FOR_VECTORS = 5  # on an arc, in the mean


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
