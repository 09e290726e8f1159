"""The distances from a group of 32 sources, side by side: searched together, or read from stored rows."""

from typing import NamedTuple

import numpy as np

from streambc.graph.steps import NONE
from streambc.kernels.intrinsics import lowest_bit
from streambc.kernels.jit import kernel, signed, subkernel, unsigned
from streambc.kernels.lanes import LANES
from streambc.kernels.weighted.graph import UNREACHABLE, Oriented
from streambc.kernels.weighted.heap import Heap, new_heap, offer, pop
from streambc.kernels.weighted.int_lanes import (
    ALL_LANES,
    below,
    int_blend,
    int_broadcast,
    int_load,
    int_store,
    least,
    new_int_rows,
    plus,
)
from streambc.kernels.weighted.rows import Rows, cell_at


class Group(NamedTuple):
    """Lane i belongs to source[i], whose stored row, if there is one, is row[i].

    A vertex gets a *slot* when it is first met, so that the work and the memory touched follow the size of
    the neighbourhood and not that of the graph. slot[x] is x's slot or NONE, and vertex[k] the reverse.
    By slot: `distances` has a row of lanes, and `known` masks those that were read or, in a search, those
    that a path may go on from. `unsettled` masks the lanes that a search may still shorten.
    """

    source: np.ndarray
    row: np.ndarray
    slot: np.ndarray
    vertex: np.ndarray
    slots: np.ndarray
    distances: np.ndarray
    known: np.ndarray
    unsettled: np.ndarray
    heap: Heap


def new_group(vertices: int) -> Group:
    source, row = np.zeros((2, LANES), np.int64)
    known, unsettled = np.zeros((2, vertices), np.int64)
    slots = np.full(vertices, NONE, np.int32), np.zeros(vertices, np.uint32), np.zeros(1, np.int64)
    return Group(source, row, *slots, new_int_rows(vertices), known, unsettled, new_heap(vertices))


@subkernel
def slot_of(group: Group, x: int, unsettled: int) -> int:
    """x's slot. A new one has no distances, and these `unsettled` lanes."""
    slot = signed(group.slot[unsigned(x)])
    if slot == NONE:
        slot = group.slots[0]
        group.slots[0], group.slot[unsigned(x)], group.vertex[unsigned(slot)] = slot + 1, slot, x
        group.known[unsigned(slot)], group.unsettled[unsigned(slot)] = 0, unsettled
        int_store(group.distances, slot, int_broadcast(UNREACHABLE))
    return slot


@subkernel
def begin_group(group: Group, sources: int, unsettled: int) -> None:
    """Free every slot, and give slot i to source i."""
    for x in group.vertex[: group.slots[0]]:
        group.slot[x] = NONE
    group.slots[0] = 0
    for lane in range(sources):
        slot_of(group, group.source[lane], unsettled)


@subkernel
def read_lanes(group: Group, rows: Rows, x: int, lanes: int) -> int:
    """x's slot, with these lanes read from their stored rows."""
    slot = slot_of(group, x, 0)
    missing, column = lanes & ~group.known[unsigned(slot)], rows.column[unsigned(x)]
    group.known[unsigned(slot)] |= lanes
    while missing:
        lane = lowest_bit(np.uint64(missing))
        group.distances[unsigned(slot * LANES + lane)] = rows.cells[
            cell_at(rows, group.row[unsigned(lane)], column)
        ]
        missing &= missing - 1
    return slot


@subkernel
def write_lanes(group: Group, rows: Rows, slot: int, lanes: int) -> None:
    """Store these lanes of a slot in their rows."""
    column = rows.column[group.vertex[unsigned(slot)]]
    while lanes:
        lane = lowest_bit(np.uint64(lanes))
        rows.cells[cell_at(rows, group.row[unsigned(lane)], column)] = group.distances[
            unsigned(slot * LANES + lane)
        ]
        lanes &= lanes - 1


@subkernel
def shorten(group: Group, slot: int, offered: np.ndarray, lanes: int, radius: int) -> None:
    """Take the `offered` distances where they are shorter, and queue the slot by the least of those."""
    current = int_load(group.distances, slot)
    shorter = lanes & below(offered, current) & group.unsettled[unsigned(slot)]
    if shorter:
        int_store(group.distances, slot, int_blend(shorter, offered, current))
        nearest = least(int_blend(shorter, offered, int_broadcast(UNREACHABLE)))
        if nearest < radius:
            offer(group.heap, slot, nearest)


@kernel
def correct_distances(graph: Oriented, group: Group, radius: int, may_spread: bool) -> None:
    """A label-correcting search from the queued slots, up to `radius`, in all lanes at once.

    A slot is scanned again whenever a lane shortens, which for sources near each other is two or three
    times. Unless it `may_spread`, the search keeps to the slots and lanes that are unsettled already.
    """
    lists, beyond = graph.outgoing, int_broadcast(radius + 1)
    while group.heap.size[0]:
        tail = pop(group.heap)
        x, from_tail = group.vertex[unsigned(tail)], int_load(group.distances, tail)
        if may_spread:
            group.known[unsigned(tail)] = ALL_LANES
        for at in range(lists.first[x], lists.end[x]):
            y = lists.neighbour[at]
            if may_spread or (group.slot[y] != NONE and group.unsettled[unsigned(group.slot[y])]):
                offered = plus(from_tail, graph.lengths[lists.edge[at]])
                lanes = below(offered, beyond)
                if lanes:
                    shorten(group, slot_of(group, y, ALL_LANES), offered, lanes, radius)


@subkernel
def search_group(graph: Oriented, group: Group, sources: int, radius: int) -> None:
    """Find the distances up to `radius` from the first `sources` of the group."""
    begin_group(group, sources, ALL_LANES)
    for lane in range(sources):
        group.distances[lane * LANES + lane] = 0
        offer(group.heap, lane, 0)
    correct_distances(graph, group, radius, sources > 0)


@kernel
def fill_rows(graph: Oriented, sources: np.ndarray, row_index: np.ndarray, group: Group, rows: Rows) -> None:
    """Write the distances from at most 32 `sources` into their rows, which say UNREACHABLE on entry."""
    for lane, source in enumerate(sources):
        group.source[lane], group.row[lane] = source, row_index[source]
    search_group(graph, group, len(sources), graph.cutoff)
    for lane in range(len(sources)):
        for slot in range(group.slots[0]):
            rows.cells[cell_at(rows, group.row[lane], rows.column[group.vertex[slot]])] = group.distances[
                slot * LANES + lane
            ]
