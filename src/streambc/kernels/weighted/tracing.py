"""Brandes' two sweeps for a group: counting the shortest paths to some targets, and crediting them.

Lanes visit vertices in different orders, so there is no one order to sweep in. A depth-first walk back from
each target makes one: it lists an arc, for some lanes, once every arc before it is listed for those lanes.
The crediting follows Brandes, "A Faster Algorithm for Betweenness Centrality" (2001), Theorem 6.
"""

from typing import NamedTuple

import numpy as np

from streambc.graph.steps import NONE
from streambc.kernels.adjacency import degree
from streambc.kernels.jit import kernel, signed, subkernel, unsigned
from streambc.kernels.lanes import LANES, blend, broadcast, equal, lane_sum, load, new_rows, store
from streambc.kernels.search import Credit
from streambc.kernels.weighted.graph import Oriented
from streambc.kernels.weighted.group import Group, read_lines
from streambc.kernels.weighted.rows import TiledRows

_TAIL, _HEAD, _EDGE, _LANES = range(4)  # the columns of GroupTrace.arcs
ARCS, VISITED, TOUCHED, SOURCES, TIES = range(5)  # the entries of GroupTrace.size


class GroupTrace(NamedTuple):
    """The shortest paths found so far for a group.

    By slot: `paths` and `flow` have a row of lanes, `counted` masks the lanes whose paths are counted, and
    `through` sums the slot's credit. `visited` lists the slots with any such lane, and `arcs` their arcs.
    The far end of `arcs` is a stack of those that wait for the arcs before them.
    size[TIES] masks the lanes that reach some slot on several arcs. `targets` is for the caller to fill.
    `touched` lists the vertices that were credited, by any group, as far as it has room.
    """

    paths: np.ndarray
    flow: np.ndarray
    counted: np.ndarray
    through: np.ndarray
    visited: np.ndarray
    arcs: np.ndarray
    targets: np.ndarray
    touched: np.ndarray
    is_touched: np.ndarray
    size: np.ndarray


def new_trace(vertices: int, edges: int) -> GroupTrace:
    by_slot = np.zeros(vertices, np.int64), np.zeros(vertices), np.zeros(vertices, np.uint32)
    lists = (
        np.zeros((2 * edges, 4), np.uint32),
        np.zeros((vertices, 4), np.int64),
        np.zeros(vertices // 32, np.uint32),
        np.zeros(vertices, np.bool_),
    )
    return GroupTrace(new_rows(vertices), new_rows(vertices), *by_slot, *lists, np.zeros(5, np.int64))


def with_more_room(trace: GroupTrace) -> GroupTrace:
    return trace._replace(arcs=np.zeros((2 * len(trace.arcs), 4), np.uint32))


def take_touched(trace: GroupTrace) -> np.ndarray | None:
    """Empty the list of touched vertices, and return them; or None if they were too many to list."""
    count, trace.size[TOUCHED] = int(trace.size[TOUCHED]), 0
    if count:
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
    trace.counted[unsigned(slot)] |= lanes


@subkernel
def begin_trace(sources: int, trace: GroupTrace) -> None:
    """Forget the last group's paths, and start from the first `sources` slots."""
    for slot in trace.visited[: trace.size[VISITED]]:
        trace.counted[slot] = 0
    trace.size[ARCS] = trace.size[VISITED] = 0
    for lane in range(sources):
        visit(trace, lane, 1 << lane)
    trace.size[SOURCES], trace.size[TIES] = sources, 0


@subkernel
def stack_arcs(
    graph: Oriented, group: Group, rows: TiledRows, head: int, lanes: int, trace: GroupTrace, top: int
) -> int:
    """Put the arcs on which these lanes reach `head` below `top`. Returns the new top."""
    lists, x, here = graph.incoming, group.vertex[unsigned(head)], load(group.distances, head)
    arcs, reached, tied = trace.arcs, 0, 0
    for at in range(unsigned(lists.first[x]), unsigned(lists.end[x])):
        y, edge = lists.neighbour[at], lists.edge[at]
        tail = signed(group.slot[y])
        if tail == NONE or lanes & ~group.known[unsigned(tail)]:
            if not len(rows.cells):
                continue
            read_lines(group, rows, y, lanes)
            tail = signed(group.slot[y])
        # The test is as good as a coin toss, so every arc is written and only the top depends on it.
        tight = lanes & equal(load(group.distances, tail) + broadcast(graph.lengths[edge]), here)
        arc = unsigned(top - 1)
        arcs[arc, _TAIL], arcs[arc, _HEAD], arcs[arc, _EDGE], arcs[arc, _LANES] = tail, head, edge, tight
        top, reached, tied = top - (tight != 0), reached | tight, tied | reached & tight
    trace.size[TIES] |= tied
    return top


@kernel
def trace_arcs(
    graph: Oriented, group: Group, rows: TiledRows, targets: np.ndarray, trace: GroupTrace
) -> bool:
    """List the arcs of the shortest paths to `targets`, whose rows are a slot and the lanes wanted for it.

    It is quickest if the nearest come first. Distances come from `rows`, or from the group's search if `rows`
    is empty. False if `trace.arcs` is full. If not, the visited slots have no flow yet.
    """
    arcs, count, top = trace.arcs, trace.size[ARCS], len(trace.arcs)
    for target in range(len(targets)):
        slot = targets[target, 0]
        lanes = targets[target, 1] & ~trace.counted[unsigned(slot)]
        while lanes:
            if count + degree(graph.incoming, group.vertex[unsigned(slot)]) > top:
                return False
            visit(trace, slot, lanes)
            top, lanes = stack_arcs(graph, group, rows, slot, lanes, trace, top), 0
            while top < len(arcs):
                slot = signed(arcs[unsigned(top), _TAIL])
                lanes = signed(arcs[unsigned(top), _LANES]) & ~trace.counted[unsigned(slot)]
                if lanes:
                    break
                for column in range(4):
                    arcs[unsigned(count), column] = arcs[unsigned(top), column]
                count, top = count + 1, top + 1
    trace.size[ARCS] = count
    for slot in trace.visited[: trace.size[VISITED]]:
        store(trace.flow, slot, broadcast(0.0))
    return True


@subkernel
def add_up_paths(trace: GroupTrace) -> None:
    """Count the paths along the listed arcs. Without ties each count is 1, and nothing reads them."""
    arcs = trace.arcs
    for slot in trace.visited[: trace.size[VISITED]]:
        store(trace.paths, slot, broadcast(0.0))
    for lane in range(trace.size[SOURCES]):
        trace.paths[lane * LANES + lane] = 1.0
    for arc in range(unsigned(trace.size[ARCS])):
        arriving = blend(arcs[arc, _LANES], load(trace.paths, arcs[arc, _TAIL]), broadcast(0.0))
        store(trace.paths, arcs[arc, _HEAD], load(trace.paths, arcs[arc, _HEAD]) + arriving)


@subkernel
def count_paths(
    graph: Oriented, group: Group, rows: TiledRows, targets: np.ndarray, trace: GroupTrace
) -> bool:
    """As `trace_arcs`, and then count the paths to every slot that was visited."""
    if not trace_arcs(graph, group, rows, targets, trace):
        return False
    add_up_paths(trace)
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
        shares = load(trace.paths, tail) * beyond if trace.size[TIES] else beyond
        share = lane_sum(shares)
        credit.edge[arcs[arc, _EDGE]] += share
        if tail < sources:  # a source gets nothing for its own paths
            share = lane_sum(blend(1 << signed(tail), none, shares))
        trace.through[tail] += share
    for slot in trace.visited[: trace.size[VISITED]]:
        credit.vertex[group.vertex[slot]] += trace.through[slot]
        trace.through[slot] = 0.0
        touch(trace, group.vertex[slot])
