"""Repairing a group's stored rows at its affected targets.

A removal follows Ramalingam and Reps, "On the Computational Complexity of Dynamic Graph Problems" (1996).
"""

import numpy as np

from streambc.graph.steps import NONE
from streambc.kernels.jit import kernel, signed, subkernel, unsigned
from streambc.kernels.lanes import below, blend, broadcast, kept_below, least, load, store
from streambc.kernels.weighted.graph import UNREACHABLE, Oriented
from streambc.kernels.weighted.group import Group, read_lanes, write_lanes
from streambc.kernels.weighted.heap import offer, pop
from streambc.kernels.weighted.rows import TiledRows


@subkernel
def shorten(group: Group, slot: int, offered: np.ndarray, cutoff: int) -> None:
    """Take the `offered` distances in the unsettled lanes they shorten, and queue the slot by the least."""
    current = load(group.distances, slot)
    shorter = below(offered, current) & group.unsettled[unsigned(slot)]
    if shorter:
        taken = blend(shorter, offered, broadcast(UNREACHABLE))
        store(group.distances, slot, kept_below(taken, broadcast(cutoff + 1), current))
        nearest = least(taken)
        if nearest < cutoff:
            offer(group.heap, slot, nearest)


@subkernel
def settle(graph: Oriented, group: Group) -> None:
    """As `correct_distances`, but it keeps to the slots and lanes that are unsettled."""
    lists = graph.outgoing
    while group.heap.size[0]:
        tail = pop(group.heap)
        x = group.vertex[unsigned(tail)]
        for at in range(lists.first[x], lists.end[x]):
            head = signed(group.slot[lists.neighbour[at]])
            if head != NONE and group.unsettled[unsigned(head)]:
                offered = load(group.distances, tail) + broadcast(graph.lengths[lists.edge[at]])
                shorten(group, head, offered, graph.cutoff)


@kernel
def repair_after_removal(graph: Oriented, group: Group, rows: TiledRows, affected: np.ndarray) -> None:
    """Forget the `affected` distances, each a slot and its lanes, and search them again from the others."""
    lists = graph.incoming
    for at in range(len(affected)):
        slot, lanes = affected[at, 0], affected[at, 1]
        forgotten = blend(lanes, broadcast(UNREACHABLE), load(group.distances, slot))
        store(group.distances, slot, forgotten)
        group.unsettled[unsigned(slot)] = lanes
    for at in range(len(affected)):
        slot, lanes = affected[at, 0], affected[at, 1]
        x, nearest = group.vertex[unsigned(slot)], broadcast(UNREACHABLE)
        for arc in range(lists.first[x], lists.end[x]):
            tail = read_lanes(group, rows, lists.neighbour[arc], lanes)
            offered = load(group.distances, tail) + broadcast(graph.lengths[lists.edge[arc]])
            nearest = kept_below(offered, nearest, nearest)
        shorten(group, slot, nearest, graph.cutoff)
    settle(graph, group)
    for at in range(len(affected)):
        write_lanes(group, rows, affected[at, 0], affected[at, 1])
