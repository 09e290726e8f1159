"""Brandes' two sweeps for a group: counting the shortest paths to some targets, and crediting them.

Lanes visit vertices in different orders, so there is no one order to sweep in. A depth-first walk back from
each target makes one: it lists an arc, for some lanes, once every arc before it is listed for those lanes.
The crediting follows Brandes, "A Faster Algorithm for Betweenness Centrality" (2001), Theorem 6.
"""

from typing import NamedTuple

import numpy as np

from streambc.graph.steps import NONE
from streambc.kernels.jit import kernel, signed, subkernel, unsigned
from streambc.kernels.lanes import LANES, blend, broadcast, equal, lane_sum, load, new_rows, store
from streambc.kernels.search import Credit
from streambc.kernels.weighted.graph import Oriented
from streambc.kernels.weighted.group import Group, read_lanes
from streambc.kernels.weighted.rows import TiledRows

_TAIL, _HEAD, _EDGE, _LANES = range(4)  # the columns of GroupTrace.arcs
_SLOT, _WANTED, _CURSOR = range(3)  # and of GroupTrace.stack
ARCS, VISITED, TOUCHED = range(3)  # the entries of GroupTrace.size


class GroupTrace(NamedTuple):
    """The shortest paths found so far for a group.

    By slot: `paths` and `flow` have a row of lanes, `counted` masks the lanes whose paths are counted, and
    `through` sums the slot's credit. `visited` lists the slots with any such lane, and `arcs` their arcs.
    `targets` is for the caller to fill.
    `touched` lists the vertices that were credited, by any group, as far as it has room.
    """

    paths: np.ndarray
    flow: np.ndarray
    counted: np.ndarray
    through: np.ndarray
    visited: np.ndarray
    arcs: np.ndarray
    targets: np.ndarray
    stack: np.ndarray
    touched: np.ndarray
    is_touched: np.ndarray
    size: np.ndarray


def new_trace(vertices: int, edges: int) -> GroupTrace:
    by_slot = np.zeros(vertices, np.int64), np.zeros(vertices), np.zeros(vertices, np.uint32)
    arcs, stack = np.zeros((2 * edges, 4), np.uint32), np.zeros((vertices + 1, 3), np.int64)
    lists = (
        arcs,
        np.zeros((vertices, 4), np.int64),
        stack,
        np.zeros(vertices // 32, np.uint32),
        np.zeros(vertices, np.bool_),
    )
    return GroupTrace(new_rows(vertices), new_rows(vertices), *by_slot, *lists, np.zeros(3, np.int64))


def with_more_room(trace: GroupTrace) -> GroupTrace:
    return trace._replace(arcs=np.zeros((2 * len(trace.arcs), 4), np.uint32))


def take_touched(trace: GroupTrace) -> np.ndarray | None:
    """Empty the list of touched vertices, and return them; or None if they were too many to list."""
    count, trace.size[TOUCHED] = int(trace.size[TOUCHED]), 0
    trace.is_touched[trace.touched[:count]] = False
    return trace.touched[:count] if count <= len(trace.touched) else None


@subkernel
def touch(trace: GroupTrace, x: int) -> None:
    count = trace.size[TOUCHED]
    if count <= len(trace.touched) and not trace.is_touched[unsigned(x)]:
        if count < len(trace.touched):
            trace.touched[count], trace.is_touched[unsigned(x)] = x, True
        trace.size[TOUCHED] = count + 1


@subkernel
def visit(trace: GroupTrace, slot: int, lanes: int) -> None:
    if not trace.counted[unsigned(slot)]:
        trace.visited[unsigned(trace.size[VISITED])] = slot
        trace.size[VISITED] += 1
        store(trace.paths, slot, broadcast(0.0))
        store(trace.flow, slot, broadcast(0.0))
    trace.counted[unsigned(slot)] |= lanes


@subkernel
def begin_trace(sources: int, trace: GroupTrace) -> None:
    """Forget the last group's paths, and give each source its one path to itself."""
    for slot in trace.visited[: trace.size[VISITED]]:
        trace.counted[slot] = 0
    trace.size[ARCS] = trace.size[VISITED] = 0
    for lane in range(sources):
        visit(trace, lane, 1 << lane)
        trace.paths[lane * LANES + lane] = 1.0


@subkernel
def push(trace: GroupTrace, depth: int, slot: int, lanes: int, cursor: int) -> None:
    at = unsigned(depth)
    trace.stack[at, _SLOT], trace.stack[at, _WANTED], trace.stack[at, _CURSOR] = slot, lanes, cursor


@kernel
def count_paths(
    graph: Oriented, group: Group, rows: TiledRows, targets: np.ndarray, trace: GroupTrace
) -> bool:
    """Count the shortest paths to `targets`, whose rows are a slot and the lanes wanted for it.

    Rows come from `rows`, or from the group's search if `rows` is empty. False if `trace.arcs` is full.
    """
    lists, is_stored, arcs, count = graph.incoming, len(rows.cells) > 0, trace.arcs, trace.size[ARCS]
    for target in range(len(targets)):
        head, depth = targets[target, 0], 0
        wanted = targets[target, 1] & ~trace.counted[unsigned(head)]
        if not wanted:
            continue
        visit(trace, head, wanted)
        at = signed(lists.first[group.vertex[unsigned(head)]])
        while depth >= 0:
            if at == lists.end[group.vertex[unsigned(head)]]:
                depth -= 1
                top = unsigned(max(0, depth))
                head, wanted, at = (
                    trace.stack[top, _SLOT],
                    trace.stack[top, _WANTED],
                    trace.stack[top, _CURSOR],
                )
                continue
            y, edge, tight = lists.neighbour[unsigned(at)], lists.edge[unsigned(at)], 0
            tail = read_lanes(group, rows, y, wanted) if is_stored else signed(group.slot[y])
            if tail != NONE and group.known[unsigned(tail)]:
                through_tail = load(group.distances, tail) + broadcast(graph.lengths[edge])
                tight = wanted & equal(through_tail, load(group.distances, head))
            uncounted = tight & ~trace.counted[unsigned(tail)] if tight else 0
            if uncounted:
                push(trace, depth, head, wanted, at)  # this arc is looked at again on the way back
                visit(trace, tail, uncounted)
                head, wanted, at, depth = tail, uncounted, signed(lists.first[y]), depth + 1
                continue
            if tight:
                if count == len(arcs):
                    return False
                arriving = blend(tight, load(trace.paths, tail), broadcast(0.0))
                store(trace.paths, head, load(trace.paths, head) + arriving)
                arc = unsigned(count)
                arcs[arc, _TAIL], arcs[arc, _HEAD], arcs[arc, _EDGE], arcs[arc, _LANES] = (
                    tail,
                    head,
                    edge,
                    tight,
                )
                count += 1
            at += 1
    trace.size[ARCS] = count
    return True


@kernel
def credit_paths(group: Group, sources: int, trace: GroupTrace, credit: Credit) -> None:
    """Brandes' accumulation over the traced arcs.

    On entry the flow of a target is, in each lane, the multiplier of one shortest path to it.
    """
    arcs, none = trace.arcs, broadcast(0.0)
    for index in range(trace.size[ARCS] - 1, -1, -1):
        arc = unsigned(index)
        tail, lanes = arcs[arc, _TAIL], signed(arcs[arc, _LANES])
        beyond = blend(lanes, load(trace.flow, arcs[arc, _HEAD]), none)
        store(trace.flow, tail, load(trace.flow, tail) + beyond)
        shares = load(trace.paths, tail) * beyond
        share = lane_sum(shares)
        credit.edge[arcs[arc, _EDGE]] += share
        if tail < sources:  # a source gets nothing for its own paths
            share = lane_sum(blend(1 << signed(tail), none, shares))
        trace.through[tail] += share
    for slot in trace.visited[: trace.size[VISITED]]:
        credit.vertex[group.vertex[slot]] += trace.through[slot]
        trace.through[slot] = 0.0
        touch(trace, group.vertex[slot])
