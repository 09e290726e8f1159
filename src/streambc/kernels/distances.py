"""The distance matrix of the `pairs` method, and how it is first filled.

Cells lie in tiles of one page each, 16 rows by 256 columns. An update changes a few long rows and
a few long columns, and tiles keep either to few pages; and the matrix grows by appending tiles.
"""

from typing import NamedTuple

import numpy as np

from streambc.kernels.adjacency import Adjacency
from streambc.kernels.jit import kernel, signed, subkernel, unsigned
from streambc.kernels.jit.intrinsics import lowest_bit, prefetch_in_bulk
from streambc.kernels.paging import is_resident, read_ahead

_ROW_BITS, _COLUMN_BITS = 4, 8
TILE_ROWS, TILE_COLUMNS = 1 << _ROW_BITS, 1 << _COLUMN_BITS
TILE_CELLS = TILE_ROWS * TILE_COLUMNS
_CACHE_LINE = 64
_LONG_ROW = 128  # tiles; from here on, asking whether a row is in memory costs little beside reading it
_TILES_A_REQUEST = 32
BFS_LANES = 64  # searches that share one traversal


class Distances(NamedTuple):
    """The stored rows. The largest value of a cell is the mark `unreachable`.

    A distance just below that mark calls for wider cells.
    """

    cells: np.ndarray
    tile_start: np.ndarray
    unreachable: int


class DistanceRow(NamedTuple):
    """One source's distances. That to vertex t is cells[cell(row, t)]."""

    cells: np.ndarray
    tile_start: np.ndarray
    unreachable: int


class MultiSourceBFS(NamedTuple):
    """The working arrays of 64 breadth-first searches at once. Bit i of a word is search i."""

    seen: np.ndarray
    arrived: np.ndarray
    arriving: np.ndarray
    frontier: np.ndarray
    next_frontier: np.ndarray


def new_multi_source_bfs(vertices: int) -> MultiSourceBFS:
    words = (np.zeros(vertices, np.uint64) for _ in range(3))
    return MultiSourceBFS(*words, *(np.zeros(vertices + 1, np.uint32) for _ in range(2)))


@subkernel
def row_of(distances: Distances, index: int) -> DistanceRow:
    cells = distances.cells[(index & (TILE_ROWS - 1)) << _COLUMN_BITS :]
    return DistanceRow(cells, distances.tile_start[index >> _ROW_BITS], distances.unreachable)


@subkernel
def cell(row: DistanceRow, target: int) -> int:
    """Where in `row.cells` the distance to `target` lies."""
    column = unsigned(target)
    return unsigned(row.tile_start[column >> unsigned(_COLUMN_BITS)]) + (column & unsigned(TILE_COLUMNS - 1))


@subkernel
def read_row_ahead(row: DistanceRow) -> None:
    """Ask the disk for the whole row, in runs of adjoining tiles. Faults would wait for it page by page."""
    starts, first = row.tile_start, 0
    for end in range(1, len(starts) + 1):
        last = starts[end - 1]
        if end == len(starts) or starts[end] != last + TILE_CELLS or end - first == _TILES_A_REQUEST:
            read_ahead(row.cells, starts[first], last + TILE_COLUMNS)
            first = end


@subkernel
def prefetch_row(row: DistanceRow) -> None:
    """One sweep lets the processor fetch many tiles at once, which scattered reads would not."""
    tiles = len(row.tile_start)
    if tiles >= _LONG_ROW and not is_resident(row.cells, row.tile_start[tiles // 2]):
        read_row_ahead(row)
    for start in row.tile_start:
        for line in range(0, TILE_COLUMNS, _CACHE_LINE // row.cells.itemsize):
            prefetch_in_bulk(row.cells, start + line)


@subkernel
def copy_row(row: DistanceRow, copy: np.ndarray) -> None:
    prefetch_row(row)
    for tile in range(len(row.tile_start)):
        start, copy_start = unsigned(row.tile_start[tile]), unsigned(tile * TILE_COLUMNS)
        for i in range(TILE_COLUMNS):
            copy[copy_start + unsigned(i)] = row.cells[start + unsigned(i)]


@kernel
def write_row(distances: Distances, index: int, order: np.ndarray, depth: np.ndarray) -> bool:
    """Make a row say what a search found. False if its cells are too narrow."""
    row = row_of(distances, index)
    for start in row.tile_start:
        row.cells[start : start + TILE_COLUMNS] = row.unreachable
    for x in order:
        row.cells[cell(row, x)] = min(signed(depth[x]), row.unreachable)
    return bool(depth[order[-1]] < row.unreachable - 1)


@subkernel
def spread(forward: Adjacency, bfs: MultiSourceBFS, size: int) -> int:
    """Move every search one level on; return the size of its new frontier."""
    count = 0
    for x in bfs.frontier[:size]:
        searches, bfs.arrived[x] = bfs.arrived[x], 0
        for y in forward.neighbour[forward.first[x] : forward.end[x]]:
            fresh, before = searches & ~bfs.seen[y], bfs.arriving[y]
            bfs.arriving[y] = before | fresh
            bfs.next_frontier[unsigned(count)] = y
            count += (before == 0) & (fresh != 0)
    for i in range(count):
        y = bfs.next_frontier[i]
        bfs.frontier[i], bfs.arrived[y], bfs.arriving[y] = y, bfs.arriving[y], 0
        bfs.seen[y] |= bfs.arrived[y]
    return count


@kernel
def fill_rows(
    forward: Adjacency, sources: np.ndarray, distances: Distances, first_row: int, bfs: MultiSourceBFS
) -> bool:
    """Fill the BFS_LANES rows from `first_row` on with the distances from `sources`, by multi-source BFS.

    A negative source has no row. False if the cells are too narrow.
    The search is that of Then et al., "The More the Merrier: Efficient Multi-Source Graph Traversal" (2014).
    """
    cells, tile_start = distances.cells, distances.tile_start[first_row >> _ROW_BITS :]
    for band in range(BFS_LANES // TILE_ROWS):
        for start in tile_start[band]:
            cells[start : start + TILE_CELLS] = distances.unreachable
    bfs.seen[:] = 0
    size = 0
    for lane in range(len(sources)):
        if sources[lane] >= 0:
            bfs.frontier[size] = sources[lane]
            bfs.seen[sources[lane]] = bfs.arrived[sources[lane]] = np.uint64(1) << np.uint64(lane)
            size += 1
    for level in range(distances.unreachable - 1):
        for x in bfs.frontier[:size]:
            searches, tile, column = bfs.arrived[x], x >> _COLUMN_BITS, x & (TILE_COLUMNS - 1)
            while searches:
                lane = lowest_bit(searches)
                start = tile_start[unsigned(lane >> _ROW_BITS), unsigned(tile)]
                cells[unsigned(start + (lane & (TILE_ROWS - 1)) * TILE_COLUMNS + column)] = level
                searches &= searches - np.uint64(1)
        size = spread(forward, bfs, size)
        if size == 0:
            return True
    return False
