"""The rows of 64 sources near a root, by multi-source BFS. For any graph, at a cost that follows its reach.

This is step 3 in docs/on-demand.md, where layers do not suit.
"""

from typing import NamedTuple

import numpy as np

from streambc.kernels.adjacency import Adjacency
from streambc.kernels.distances import BFS_LANES, MultiSourceBFS, new_multi_source_bfs, spread
from streambc.kernels.intrinsics import lowest_bit
from streambc.kernels.jit import signed, subkernel, unsigned
from streambc.kernels.search import new_vertex_list

_UNREACHABLE = 2**32 - 1
_STAGGER = 16  # cells between rows, so that one column does not fall into one set of the cache


class SearchedRows(NamedTuple):
    """The working arrays of a multi-source BFS over n vertices.

    cells    (64 * stride,) uint32: row i starts at i * stride
    visited  (n + 1,) uint32: the first `visited_count[0]` are the vertices that have a distance in some row
    """

    cells: np.ndarray
    unreachable: int
    stride: int
    bfs: MultiSourceBFS
    visited: np.ndarray
    visited_count: np.ndarray


def new_searched_rows(vertices: int) -> SearchedRows:
    stride, bfs = vertices + _STAGGER, new_multi_source_bfs(vertices)
    cells = np.full(BFS_LANES * stride, _UNREACHABLE, np.uint32)
    return SearchedRows(cells, _UNREACHABLE, stride, bfs, new_vertex_list(vertices), np.zeros(1, np.int64))


@subkernel
def clear_rows(rows: SearchedRows) -> None:
    seen, visited, lanes_used = rows.bfs.seen, rows.visited[: rows.visited_count[0]], np.uint64(0)
    one_by_one = 16 * len(visited) < rows.stride
    for x in visited:
        lanes, seen[x] = seen[x], 0
        lanes_used |= lanes
        while one_by_one and lanes:
            rows.cells[unsigned(lowest_bit(lanes) * rows.stride + signed(x))] = _UNREACHABLE
            lanes &= lanes - np.uint64(1)
    while lanes_used and not one_by_one:
        start = lowest_bit(lanes_used) * rows.stride
        rows.cells[start : start + rows.stride] = _UNREACHABLE
        lanes_used &= lanes_used - np.uint64(1)


@subkernel
def search_rows(
    rows: SearchedRows, forward: Adjacency, depth: np.ndarray, sources: np.ndarray, horizon: int
) -> None:
    """Fill the rows of `sources`, which come nearest to the root first, up to `horizon` steps past the root.

    Each source starts as early as it is deep. All then pass the root together, and share what follows.
    """
    clear_rows(rows)
    bfs, waiting, size, count = rows.bfs, len(sources), 0, 0
    time = -signed(depth[sources[-1]])
    while size or waiting:
        while waiting and depth[sources[waiting - 1]] == -time:
            waiting -= 1
            source, bit = sources[waiting], np.uint64(1) << np.uint64(waiting)
            bfs.frontier[size] = source
            size += bfs.arrived[source] == 0
            bfs.arrived[source] |= bit
            bfs.seen[source] |= bit
        for x in bfs.frontier[:size]:
            lanes = bfs.arrived[x]
            rows.visited[unsigned(count)] = x
            count += lanes == bfs.seen[x]
            while lanes:
                lane = lowest_bit(lanes)
                rows.cells[unsigned(lane * rows.stride + signed(x))] = time + signed(
                    depth[sources[unsigned(lane)]]
                )
                lanes &= lanes - np.uint64(1)
        if time == horizon:
            for x in bfs.frontier[:size]:
                bfs.arrived[x] = 0
            break
        time, size = time + 1, spread(forward, bfs, size)
    rows.visited_count[0] = count
