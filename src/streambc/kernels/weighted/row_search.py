"""What Dijkstra's search from a vertex would find, worked out more quickly from that vertex's stored row."""

from typing import NamedTuple

import numpy as np

from streambc.graph.steps import NONE
from streambc.kernels.distances import TILE_COLUMNS
from streambc.kernels.jit import kernel, signed, subkernel, unsigned
from streambc.kernels.search import MOST_PATHS
from streambc.kernels.weighted.buckets import Buckets, sort_exactly
from streambc.kernels.weighted.dijkstra import Dijkstra
from streambc.kernels.weighted.graph import (
    DONE,
    LONGEST_PATH,
    TOO_LONG,
    TOO_MANY_PATHS,
    UNREACHABLE,
    Oriented,
)
from streambc.kernels.weighted.heap import Heap
from streambc.kernels.weighted.rows import TiledRows, cell_at

_ONE_WAY = 1 << 32
_SWEEP_FROM = 4  # once a search has reached one vertex in this many, a sweep over all edges is quicker


class RowQuery(NamedTuple):
    """A search from the source of `row`, which goes against the arcs if it is `backward`.

    It keeps the vertices that are at least `length` nearer to that source than to the source of row `rival`.
    """

    row: int
    rival: int
    length: int
    directed: bool
    backward: bool


@subkernel
def read_distances(
    rows: TiledRows, query: RowQuery, cutoff: int, found: Dijkstra, buckets: Buckets, heap: Heap
) -> None:
    """Fill in the order and the distances."""
    count, columns, listed = unsigned(0), len(rows.vertex), found.parent
    for x in found.order[: found.size[0]]:
        found.distance[x] = UNREACHABLE
    for first in range(0, columns, TILE_COLUMNS):
        own, rival = cell_at(rows, query.row, first), cell_at(rows, query.rival, first)
        for at in range(unsigned(min(TILE_COLUMNS, columns - first))):
            distance, limit = rows.cells[own + at], min(rows.cells[rival + at], cutoff)
            buckets.key[count], listed[count] = distance, rows.vertex[unsigned(first) + at]
            count += unsigned(distance + query.length <= limit)
    sort_exactly(buckets, signed(count), heap)
    for at in range(count):
        x = found.order[at] = listed[buckets.order[at]]
        found.distance[x] = buckets.key[buckets.order[at]]
    found.size[0] = count


@subkernel
def sweep_edges(
    ends: np.ndarray, lengths: np.ndarray, query: RowQuery, distance: np.ndarray, buckets: Buckets
) -> None:
    """For each edge on which a shortest path reaches x, add _ONE_WAY and its number to buckets.key[x]."""
    ways, listed, sign = buckets.key, buckets.order, -1 if query.backward else 1
    for x in range(unsigned(len(ways))):
        ways[x] = 0
    for first in range(0, len(ends), len(listed)):
        count = unsigned(0)
        for edge in range(unsigned(first), unsigned(min(first + len(listed), len(ends)))):
            if ends[edge, 0] != NONE:
                rise = distance[unsigned(ends[edge, 1])] - distance[unsigned(ends[edge, 0])]
                listed[count] = edge
                count += unsigned((sign * rise if query.directed else abs(rise)) == lengths[edge])
        for edge in listed[:count]:
            is_rising = distance[unsigned(ends[edge, 1])] > distance[unsigned(ends[edge, 0])]
            ways[unsigned(ends[edge, unsigned(is_rising)])] += _ONE_WAY + signed(edge)


@kernel
def search_row(
    graph: Oriented,
    ends: np.ndarray,
    rows: TiledRows,
    query: RowQuery,
    found: Dijkstra,
    only_edge: np.ndarray,
    buckets: Buckets,
    heap: Heap,
) -> int:
    """Fill `found`. `ends` has each edge's, or NONE. Returns DONE, TOO_MANY_PATHS or TOO_LONG.

    only_edge[i] becomes the one edge on which shortest paths reach found.order[i], or NONE if there are more.
    """
    read_distances(rows, query, graph.cutoff, found, buckets, heap)
    lists, distance, paths, ways, root = (
        graph.incoming,
        found.distance,
        found.paths,
        buckets.key,
        found.order[0],
    )
    if distance[found.order[found.size[0] - 1]] > LONGEST_PATH:
        return TOO_LONG
    is_swept = _SWEEP_FROM * found.size[0] >= len(distance)
    if is_swept:
        sweep_edges(ends, graph.lengths, query, distance, buckets)
    paths[root], found.parent[root], only_edge[0] = 1.0, root, NONE
    for index in range(unsigned(1), unsigned(found.size[0])):
        x = found.order[index]
        if is_swept and ways[x] < 2 * _ONE_WAY:
            edge = unsigned(ways[x] - _ONE_WAY)
            parent = unsigned(signed(ends[edge, 0]) + signed(ends[edge, 1]) - signed(x))
            paths[x], found.parent[x], only_edge[index] = paths[parent], parent, edge
            continue
        paths[x] = 0.0
        for at in range(unsigned(lists.first[x]), unsigned(lists.end[x])):
            y = lists.neighbour[at]
            if distance[y] + graph.lengths[lists.edge[at]] == distance[x]:
                only_edge[index] = NONE if paths[x] else signed(lists.edge[at])
                paths[x], found.parent[x] = paths[x] + paths[y], y
        if not paths[x] < MOST_PATHS:
            return TOO_MANY_PATHS
    return DONE
