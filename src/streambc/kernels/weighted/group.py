"""The distances from a group of 32 sources, side by side: searched together, or read from stored rows."""

from typing import NamedTuple

import numpy as np

from streambc.graph.steps import NONE
from streambc.kernels.jit import kernel, signed, subkernel, unsigned
from streambc.kernels.jit.intrinsics import lowest_bit, prefetch_in_bulk
from streambc.kernels.lanes import (
    ALL_LANES,
    LANES,
    below,
    broadcast,
    kept_below,
    least,
    load,
    new_rows,
    store,
)
from streambc.kernels.lines import LINE, transpose_lines
from streambc.kernels.weighted.graph import UNREACHABLE, Oriented
from streambc.kernels.weighted.heap import Heap, new_heap, offer, pop
from streambc.kernels.weighted.rows import TiledRows, cell_at

_EIGHT_LANES = (1 << LINE) - 1


class Group(NamedTuple):
    """Lane i belongs to source[i], whose stored row, if there is one, is row[i].

    A vertex gets a *slot* when it is first met, so that the work and the memory touched follow the size of
    the neighbourhood and not that of the graph. slot[x] is x's slot or NONE, and vertex[k] the reverse.
    By slot: `distances` has a row of lanes, and `known` masks those that were read or, in a search, those
    that a path may go on from. `unsettled` masks the lanes that a repair may still shorten.
    `starts` and `places` say where eight lines are read from, and where their cells go.
    """

    source: np.ndarray
    row: np.ndarray
    slot: np.ndarray
    vertex: np.ndarray
    slots: np.ndarray
    distances: np.ndarray
    known: np.ndarray
    unsettled: np.ndarray
    starts: np.ndarray
    places: np.ndarray
    heap: Heap


def new_group(vertices: int) -> Group:
    source, row = np.zeros((2, LANES), np.int64)
    known, unsettled = np.zeros((2, vertices), np.int64)
    slots = np.full(vertices, NONE, np.int32), np.zeros(vertices, np.uint32), np.zeros(1, np.int64)
    starts, places = np.zeros((2, LINE), np.int64)
    return Group(
        source,
        row,
        *slots,
        new_rows(vertices, np.int64),
        known,
        unsettled,
        starts,
        places,
        new_heap(vertices),
    )


@subkernel
def new_slot(group: Group, x: int) -> int:
    """Give x a slot, whose lanes have no particular value."""
    slot = group.slots[0]
    group.slots[0], group.slot[unsigned(x)], group.vertex[unsigned(slot)] = slot + 1, slot, x
    group.known[unsigned(slot)], group.unsettled[unsigned(slot)] = 0, 0
    return slot


@subkernel
def slot_of(group: Group, x: int) -> int:
    """x's slot. A new one has no distances."""
    slot = signed(group.slot[unsigned(x)])
    if slot == NONE:
        slot = new_slot(group, x)
        store(group.distances, slot, broadcast(UNREACHABLE))
    return slot


@subkernel
def begin_group(group: Group, sources: int) -> None:
    """Free every slot, and give slot i to source i."""
    for x in group.vertex[: group.slots[0]]:
        group.slot[x] = NONE
    group.slots[0] = 0
    for lane in range(sources):
        slot_of(group, group.source[lane])


@subkernel
def read_lines(group: Group, rows: TiledRows, x: int, lanes: int) -> None:
    """Read these lanes for all eight vertices of x's cache line, and round the lanes up to whole eights."""
    first = signed(rows.column[unsigned(x)]) & -LINE
    for lane in range(LANES):  # the line beside this one is likely to be next
        if lanes >> (lane & -LINE) & _EIGHT_LANES:
            start = cell_at(rows, group.row[unsigned(lane)], first)
            prefetch_in_bulk(rows.cells, start)
            prefetch_in_bulk(rows.cells, start ^ unsigned(LINE))
    for cell in range(LINE):
        y = rows.vertex[unsigned(first + cell)]
        slot = signed(group.slot[y])
        group.places[cell] = LANES * (new_slot(group, y) if slot == NONE else slot)
    known = group.known[unsigned(group.places[0]) // unsigned(LANES)]
    while lanes & ~known:
        lane = lowest_bit(np.uint64(lanes & ~known)) & -LINE
        for line in range(LINE):
            group.starts[line] = cell_at(rows, group.row[unsigned(lane + line)], first)
        transpose_lines(rows.cells, group.starts, group.distances, group.places, lane)
        known |= _EIGHT_LANES << lane
    for cell in range(LINE):
        group.known[unsigned(group.places[cell]) // unsigned(LANES)] = known


@subkernel
def read_lanes(group: Group, rows: TiledRows, x: int, lanes: int) -> int:
    """x's slot, with at least these lanes read from their stored rows."""
    slot = signed(group.slot[unsigned(x)])
    if slot == NONE or lanes & ~group.known[unsigned(slot)]:
        read_lines(group, rows, x, lanes)
        slot = signed(group.slot[unsigned(x)])
    return slot


@subkernel
def write_lanes(group: Group, rows: TiledRows, slot: int, lanes: int) -> None:
    """Store these lanes of a slot in their rows."""
    column = rows.column[group.vertex[unsigned(slot)]]
    while lanes:
        lane = lowest_bit(np.uint64(lanes))
        rows.cells[cell_at(rows, group.row[unsigned(lane)], column)] = group.distances[
            unsigned(slot * LANES + lane)
        ]
        lanes &= lanes - 1


@kernel
def correct_distances(graph: Oriented, group: Group, radius: int) -> None:
    """A label-correcting search from the queued slots, up to `radius`, in all lanes at once.

    A slot is scanned again whenever a lane shortens, which for sources near each other is two or three times.
    See docs/internals/weighted-method.md#groups-of-sources.
    """
    lists, beyond, unreachable = graph.outgoing, broadcast(radius + 1), broadcast(UNREACHABLE)
    while group.heap.size[0]:
        room, tail = radius - group.heap.key[1], pop(group.heap)
        x, group.known[unsigned(tail)] = group.vertex[unsigned(tail)], ALL_LANES
        for at in range(lists.first[x], lists.end[x]):
            length = graph.lengths[lists.edge[at]]
            if length > room:
                continue
            head = slot_of(group, lists.neighbour[at])
            offered, current = load(group.distances, tail) + broadcast(length), load(group.distances, head)
            if below(offered, current):
                shorter = kept_below(offered, current, unreachable)
                nearest = least(shorter)
                store(group.distances, head, kept_below(shorter, beyond, current))
                if nearest < radius:
                    offer(group.heap, head, nearest)


@subkernel
def search_group(graph: Oriented, group: Group, sources: int, radius: int) -> None:
    """Find the distances up to `radius` from the first `sources` of the group."""
    begin_group(group, sources)
    for lane in range(sources):
        group.distances[lane * LANES + lane] = 0
        offer(group.heap, lane, 0)
    correct_distances(graph, group, radius)


@kernel
def fill_rows(
    graph: Oriented, sources: np.ndarray, row_index: np.ndarray, group: Group, rows: TiledRows
) -> None:
    """Write the distances from at most 32 `sources` into their rows, which say UNREACHABLE on entry."""
    for lane, source in enumerate(sources):
        group.source[lane], group.row[lane] = source, row_index[source]
    search_group(graph, group, len(sources), graph.cutoff)
    for lane in range(len(sources)):
        for slot in range(group.slots[0]):
            rows.cells[cell_at(rows, group.row[lane], rows.column[group.vertex[slot]])] = group.distances[
                slot * LANES + lane
            ]
