"""Dealing a batch's steps among partitions that cannot talk to each other.

Every partition estimates each step's cost and gives it to whoever has least so far, or divides it if it is
heavy. All come to the same answer, since it depends on the graph alone and not on how a copy is laid out.
docs/internals/on-demand.md#partitions gives the rule.
"""

from typing import NamedTuple

import numpy as np

from streambc.graph.steps import ADD_EDGE, NONE, REMOVE_EDGE
from streambc.kernels.adjacency import Adjacency, degree, delete_edge, has_space, insert_edge
from streambc.kernels.jit import kernel, signed, subkernel
from streambc.kernels.pairs.endpoint_searches import search_nearby
from streambc.kernels.pairs.sides import Side
from streambc.kernels.search import UNREACHED, VERTICES

# Costs are whole numbers, from operations that every processor rounds alike, so partitions always agree.
SEARCHES_COST = 1000  # of the endpoint searches, which every partition of a group repeats
_TYPICAL_COST = 6 * SEARCHES_COST
_PIECES_OF_A_LOAD = 6  # a step is divided until a piece is this small a part of a partition's expected load
_ROWS_COST = 1.5 * SEARCHES_COST
_HUB_RATIO = 16  # an end with more neighbours than this many times the other's costs no more


class Deal(NamedTuple):
    """The dealing of one batch. load[i] is the estimated cost given to partition i so far."""

    partition: int
    largest_piece: int
    load: np.ndarray
    in_group: np.ndarray


def new_deal(partition: int, partitions: int, steps: np.ndarray) -> Deal:
    piece = max(SEARCHES_COST, len(steps) * _TYPICAL_COST // partitions // _PIECES_OF_A_LOAD)
    # The edge's number decides who starts, so that short batches do not all fall to the first partition.
    load = (np.arange(partitions) + int(steps[0, 3])) % partitions
    return Deal(partition, piece, load, np.zeros(partitions, np.bool_))


@subkernel
def side_share(adjacency: Adjacency, side: Side) -> float:
    """The share of the graph that a side seems to hold, by the arcs that leave the rim of its searches."""
    near, far = side.near, side.far
    rim = max(near.depth[near.order[near.size[VERTICES] - 1]], far.depth[far.order[far.size[VERTICES] - 1]])
    ours, others = 0, 1
    for x in near.order[: near.size[VERTICES]]:
        if near.depth[x] == rim and far.depth[x] == UNREACHED:
            ours += max(0, degree(adjacency, x) - 1)
    for x in far.order[: far.size[VERTICES]]:
        if far.depth[x] == rim and near.depth[x] >= rim:
            others += max(0, degree(adjacency, x) - 1)
    return ours / (ours + others)


@subkernel
def divisible_cost(
    adjacency: tuple[Adjacency, Adjacency], directed: bool, ends: tuple[int, int], sides: tuple[Side, Side]
) -> int:
    """An estimate of the work on a step's rows, or -1 if the whole step is negligible.

    The work grows with both sides' shares of the graph and with both ends' degrees. The formula is a fit to
    co-authorship and power-law graphs. A poor estimate costs balance, and never exactness.
    """
    if search_nearby(adjacency, directed, ends, sides):
        return -1
    shares = side_share(adjacency[1], sides[0]) * side_share(adjacency[0], sides[1])
    u_degree, v_degree = degree(adjacency[1], ends[0]), degree(adjacency[0], ends[1])
    degrees = min(u_degree, _HUB_RATIO * v_degree) * min(v_degree, _HUB_RATIO * u_degree)
    return signed(_ROWS_COST * np.sqrt(shares * degrees))


@subkernel
def assign(deal: Deal, divisible: int) -> tuple[int, int]:
    """Give a step to the least loaded partitions; return our rank among them, or NONE, and their number."""
    group = min(len(deal.load), max(0, divisible) // deal.largest_piece + 1)
    cost = SEARCHES_COST // 50 if divisible < 0 else SEARCHES_COST + divisible // group
    deal.in_group[:] = False
    our_rank = NONE
    for rank in range(group):
        least = NONE
        for partition in range(len(deal.load)):
            if not deal.in_group[partition] and (least == NONE or deal.load[partition] < deal.load[least]):
                least = partition
        deal.in_group[least] = True
        deal.load[least] += cost
        our_rank = rank if least == deal.partition else our_rank
    return our_rank, group


@kernel
def next_own_step(
    adjacency: tuple[Adjacency, Adjacency],
    ends: np.ndarray,
    directed: bool,
    steps: np.ndarray,
    start: int,
    sides: tuple[Side, Side],
    deal: Deal,
) -> tuple[int, int, int]:
    """Apply other partitions' steps to the graph, from `start` on, until one needs the caller.

    `steps` is (k, 4), and `ends` is (m, 2). Returns that step's index, our rank in its group and the
    group's size. The rank is NONE for a step that is not ours but cannot be applied here: a change of
    sources, or an addition for which the lists must be packed afresh. The index is k at the end.
    """
    forward, backward = adjacency
    for at in range(start, len(steps)):
        kind, u, v, edge = (
            signed(steps[at, 0]),
            signed(steps[at, 1]),
            signed(steps[at, 2]),
            signed(steps[at, 3]),
        )
        if kind > REMOVE_EDGE:
            return at, NONE, 0
        if kind == REMOVE_EDGE:
            delete_edge(forward, backward, u, v, edge)
        rank, group = assign(deal, divisible_cost(adjacency, directed, (u, v), sides))
        if rank != NONE or (kind == ADD_EDGE and not has_space(forward, backward, u, v)):
            if kind == REMOVE_EDGE:
                insert_edge(forward, backward, u, v, edge)
            return at, rank, group
        if kind == ADD_EDGE:
            insert_edge(forward, backward, u, v, edge)
        ends[edge, 0], ends[edge, 1] = (u, v) if kind == ADD_EDGE else (NONE, NONE)
    return len(steps), NONE, 0
