"""Chains of vertices of degree 2, which the searches of a weighted pass step over.

docs/internals/full-pass.md#with-weights has the method. The idea is that of Bentert et al., "An Adaptive
Version of Brandes' Algorithm for Betweenness Centrality" (2018).
"""

from typing import NamedTuple

import numpy as np

from streambc.graph.steps import NONE
from streambc.kernels.adjacency import degree
from streambc.kernels.jit import kernel, signed, subkernel, unsigned
from streambc.kernels.lanes import below, blend, broadcast, equal, lane_sum, load, store
from streambc.kernels.search import Credit
from streambc.kernels.weighted.graph import UNREACHABLE, Oriented
from streambc.kernels.weighted.group import Group
from streambc.kernels.weighted.tracing import GroupTrace


class Chains(NamedTuple):
    """An undirected graph's chains, laid end to end in size[0] positions, each with a junction at both ends.

    A *stop* is a junction or a source of the present group, and a *segment* runs from one stop to the next.
    The graph's lists show a segment as one edge, whose number is `first_segment` plus its first position.
    position[x] is that of a vertex inside a chain, or NONE. The other arrays are by position:

    vertex, offset  the vertex there, and its distance along the chain
    edge            the edge to the next position
    up, down        where the vertex's list has its arcs to the next position, and to the one before
    next_stop       for a stop, the next one, or itself at the end of a chain; NONE for any other position
    arriving        scratch: the demand that ends there
    """

    position: np.ndarray
    vertex: np.ndarray
    offset: np.ndarray
    edge: np.ndarray
    up: np.ndarray
    down: np.ndarray
    next_stop: np.ndarray
    arriving: np.ndarray
    size: np.ndarray
    first_segment: int


def new_chains(vertices: int, edges: int, positions: int) -> Chains:
    vertex, offset, edge, up, down, next_stop = np.full((6, positions), NONE, np.int64)
    rest = np.zeros(positions), np.zeros(1, np.int64), edges
    return Chains(np.full(vertices, NONE, np.int64), vertex, offset, edge, up, down, next_stop, *rest)


@subkernel
def join(graph: Oriented, chains: Chains, start: int, end: int) -> None:
    """Make one segment of the positions from `start` to `end`."""
    lists, up, down = graph.outgoing, chains.up[start], chains.down[end]
    lists.neighbour[up], lists.neighbour[down] = chains.vertex[end], chains.vertex[start]
    lists.edge[up] = lists.edge[down] = segment = chains.first_segment + start
    graph.lengths[segment], chains.next_stop[start] = chains.offset[end] - chains.offset[start], end


@subkernel
def lay_chain(graph: Oriented, chains: Chains, junction: int, arc: int) -> None:
    """Follow the chain that leaves a junction by this arc."""
    lists = graph.outgoing
    start = at = chains.size[0]
    chains.vertex[at], chains.offset[at] = junction, 0
    while True:
        x, edge = signed(lists.neighbour[arc]), signed(lists.edge[arc])
        chains.up[at], chains.edge[at] = arc, edge
        at, back = at + 1, signed(lists.first[x])
        while lists.edge[back] != edge:
            back += 1
        chains.vertex[at], chains.down[at] = x, back
        chains.offset[at] = chains.offset[at - 1] + graph.lengths[edge]
        if x == junction or degree(lists, x) != 2:
            break
        chains.position[x], arc = at, back + 1 if back == lists.first[x] else back - 1
    chains.next_stop[at], chains.size[0] = at, at + 1
    join(graph, chains, start, at)


@kernel
def fold_chains(graph: Oriented, chains: Chains) -> None:
    """Fill `chains`, and put their segments in the graph's lists. A bare cycle starts at its first vertex."""
    lists = graph.outgoing
    for in_cycle in range(2):
        for x in range(len(chains.position)):
            if (degree(lists, x) == 2) == in_cycle and chains.position[x] == NONE:
                for arc in range(lists.first[x], lists.end[x]):
                    if lists.edge[arc] < chains.first_segment and degree(lists, lists.neighbour[arc]) == 2:
                        lay_chain(graph, chains, x, signed(arc))


@subkernel
def set_stop(graph: Oriented, chains: Chains, x: int, is_stop: bool) -> None:
    """Split x's segment at x, or undo that. A junction is always a stop."""
    at = chains.position[x]
    if at != NONE:
        before = at - 1
        while chains.next_stop[before] == NONE:
            before -= 1
        if is_stop:
            join(graph, chains, at, chains.next_stop[before])
            join(graph, chains, before, at)
        else:
            join(graph, chains, before, chains.next_stop[at])
            chains.next_stop[at] = NONE


@subkernel
def credit_from_end(
    chains: Chains,
    near: int,
    far: int,
    weights: np.ndarray,
    targets: np.ndarray,
    group: Group,
    trace: GroupTrace,
    credit: Credit,
) -> np.ndarray:
    """Credit the paths that enter a segment at the stop `near` and end inside it. Returns their demand."""
    here, there = (
        signed(group.slot[unsigned(chains.vertex[unsigned(near)])]),
        signed(group.slot[unsigned(chains.vertex[unsigned(far)])]),
    )
    step, start, none = 1 if near < far else -1, chains.offset[unsigned(near)], broadcast(0.0)
    distances, entering = load(group.distances, here), none
    by_far_end = load(group.distances, there) + broadcast(abs(chains.offset[unsigned(far)] - start))
    reached, at = below(distances, broadcast(UNREACHABLE)), near + step
    while at != far:
        # What the way from here adds, the way from the far end saves.
        by_near_end = distances + broadcast(2 * abs(chains.offset[unsigned(at)] - start))
        shorter, tied = reached & below(by_near_end, by_far_end), reached & equal(by_near_end, by_far_end)
        if not shorter | tied:
            break
        shares = blend(shorter, weights, none)
        if tied:
            paths = blend(tied, load(trace.paths, here), broadcast(1.0))
            shares = blend(tied, weights * (paths / (paths + load(trace.paths, there))), shares)
        shares = shares * broadcast(targets[unsigned(chains.vertex[unsigned(at)])])
        entering, chains.arriving[unsigned(at)] = entering + shares, lane_sum(shares)
        at += step
    passing = 0.0
    for position in range(at - step, near, -step):
        credit.vertex[unsigned(chains.vertex[unsigned(position)])] += passing
        passing += chains.arriving[unsigned(position)]
        credit.edge[unsigned(chains.edge[unsigned(min(position, position - step))])] += passing
    return entering


@subkernel
def credit_segment_targets(
    chains: Chains,
    sources: int,
    weights: np.ndarray,
    targets: np.ndarray,
    group: Group,
    trace: GroupTrace,
    credit: Credit,
) -> None:
    """Credit the paths that end inside segments from their last stop on, and add their demand to its flow.

    `weights` has a lane for each of the group's `sources`, and `targets` is by vertex.
    """
    start = 0
    while start < chains.size[0]:
        end = chains.next_stop[unsigned(start)]
        is_reached = end > start + 1 and group.slot[unsigned(chains.vertex[unsigned(start)])] != NONE
        for turn in range(2 if is_reached else 0):
            near, far = (end, start) if turn else (start, end)
            entering = credit_from_end(chains, near, far, weights, targets, group, trace, credit)
            x = unsigned(chains.vertex[unsigned(near)])
            slot = signed(group.slot[x])
            store(trace.flow, slot, load(trace.flow, slot) + entering)
            # A source gets nothing for its own paths.
            credit.vertex[x] += lane_sum(blend(1 << slot if slot < sources else 0, broadcast(0.0), entering))
        start = max(end, start + 1)


@subkernel
def spread_segments(chains: Chains, credit: Credit) -> None:
    """Move each segment's credit, for the paths that run through all of it, to its edges and vertices."""
    start = 0
    while start < chains.size[0]:
        end, segment = chains.next_stop[unsigned(start)], unsigned(chains.first_segment + start)
        through, credit.edge[segment] = credit.edge[segment], 0.0
        for at in range(start, end if through else start):
            credit.edge[unsigned(chains.edge[unsigned(at)])] += through
            credit.vertex[unsigned(chains.vertex[unsigned(at)])] += through * (at > start)
        start = max(end, start + 1)
