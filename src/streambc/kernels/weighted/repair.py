"""Repairing a group's stored rows at its affected targets."""

import numpy as np

from streambc.kernels.jit import kernel, unsigned
from streambc.kernels.weighted.graph import UNREACHABLE, Oriented
from streambc.kernels.weighted.group import Group, correct_distances, read_lanes, shorten, write_lanes
from streambc.kernels.weighted.int_lanes import below, int_blend, int_broadcast, int_load, int_store, plus
from streambc.kernels.weighted.rows import Rows


@kernel
def repair_after_removal(graph: Oriented, group: Group, rows: Rows, affected: np.ndarray) -> None:
    """Forget the `affected` distances, each a slot and its lanes, and search them again from the others."""
    lists, beyond = graph.incoming, int_broadcast(graph.cutoff + 1)
    for at in range(len(affected)):
        slot, lanes = affected[at, 0], affected[at, 1]
        forgotten = int_blend(lanes, int_broadcast(UNREACHABLE), int_load(group.distances, slot))
        int_store(group.distances, slot, forgotten)
        group.unsettled[unsigned(slot)] = lanes
    for at in range(len(affected)):
        slot, lanes = affected[at, 0], affected[at, 1]
        x, nearest = group.vertex[unsigned(slot)], int_broadcast(UNREACHABLE)
        for arc in range(lists.first[x], lists.end[x]):
            tail = read_lanes(group, rows, lists.neighbour[arc], lanes)
            offered = plus(int_load(group.distances, tail), graph.lengths[lists.edge[arc]])
            nearest = int_blend(below(offered, nearest), offered, nearest)
        shorten(group, slot, nearest, lanes & below(nearest, beyond), graph.cutoff)
    correct_distances(graph, group, graph.cutoff, len(affected) < 0)
    for at in range(len(affected)):
        write_lanes(group, rows, affected[at, 0], affected[at, 1])
