"""The distance matrix of the `pairs` method, and how it is first filled.

Cells lie in square tiles of one page each. An update changes a few long rows and a few long
columns, and so dirties n/64 pages for either; and the matrix grows by appending tiles.
"""

from typing import NamedTuple

import numpy as np

from streambc.kernels.jit import kernel, signed, unsigned
from streambc.kernels.links import Links

TILE_SHIFT = 6
TILE = 1 << TILE_SHIFT

# Multiplying by this de Bruijn sequence puts a different number in the top six bits for each bit.
_DE_BRUIJN = np.uint64(0x03F79D71B4CB0A89)
_BIT_INDEX = np.argsort((np.uint64(1) << np.arange(64, dtype=np.uint64)) * _DE_BRUIJN >> np.uint64(58))


class Distances(NamedTuple):
    """`far`, the largest value of a cell, means unreachable; a distance of far - 1 calls for wider cells."""

    cells: np.ndarray
    tile_start: np.ndarray
    far: int


class Row(NamedTuple):
    cells: np.ndarray
    tile_start: np.ndarray
    far: int


class Wave(NamedTuple):
    """64 searches at once: bit i of a vertex's word speaks of search i."""

    seen: np.ndarray
    arrived: np.ndarray
    arriving: np.ndarray
    frontier: np.ndarray
    next_frontier: np.ndarray


def new_wave(vertices: int) -> Wave:
    words = (np.zeros(vertices, np.uint64) for _ in range(3))
    return Wave(*words, *(np.zeros(vertices + 1, np.uint32) for _ in range(2)))


@kernel
def row_of(distances: Distances, index: int) -> Row:
    cells = distances.cells[(index & (TILE - 1)) << TILE_SHIFT :]
    return Row(cells, distances.tile_start[index >> TILE_SHIFT], distances.far)


@kernel
def cell(row: Row, target: int) -> int:
    """Where in `row.cells` the distance to `target` lies."""
    column = unsigned(target)
    return unsigned(row.tile_start[column >> unsigned(TILE_SHIFT)]) + (column & unsigned(TILE - 1))


@kernel
def copy_row(row: Row, copy: np.ndarray) -> None:
    for tile in range(len(row.tile_start)):
        start, copy_start = unsigned(row.tile_start[tile]), unsigned(tile * TILE)
        for i in range(TILE):
            copy[copy_start + unsigned(i)] = row.cells[start + unsigned(i)]


@kernel
def write_row(distances: Distances, index: int, order: np.ndarray, depth: np.ndarray) -> bool:
    """Make a row say what a search found. False if its cells are too narrow."""
    row = row_of(distances, index)
    for start in row.tile_start:
        row.cells[start : start + TILE] = row.far
    for x in order:
        row.cells[cell(row, x)] = min(signed(depth[x]), row.far)
    return bool(depth[order[-1]] < row.far - 1)


@kernel
def spread(forward: Links, wave: Wave, size: int) -> int:
    """Move the wave one level on; return the size of its new frontier."""
    count = 0
    for x in wave.frontier[:size]:
        searches = wave.arrived[x]
        for y in forward.neighbour[forward.first[x] : forward.end[x]]:
            fresh, before = searches & ~wave.seen[y], wave.arriving[y]
            wave.arriving[y] = before | fresh
            wave.next_frontier[unsigned(count)] = y
            count += (before == 0) & (fresh != 0)
    for i in range(count):
        y = wave.next_frontier[i]
        wave.frontier[i], wave.arrived[y], wave.arriving[y] = y, wave.arriving[y], 0
        wave.seen[y] |= wave.arrived[y]
    return count


@kernel
def fill_rows(forward: Links, sources: np.ndarray, distances: Distances, first_row: int, wave: Wave) -> bool:
    """Fill the TILE rows from `first_row` on; a negative source has none. False if cells are too narrow."""
    top = row_of(distances, first_row)
    for start in top.tile_start:
        top.cells[start : start + TILE * TILE] = top.far
    wave.seen[:] = 0
    size = 0
    for lane in range(len(sources)):
        if sources[lane] >= 0:
            wave.frontier[size] = sources[lane]
            wave.seen[sources[lane]] = wave.arrived[sources[lane]] = np.uint64(1) << np.uint64(lane)
            size += 1
    for level in range(top.far - 1):
        for x in wave.frontier[:size]:
            searches, column = wave.arrived[x], cell(top, x)
            while searches:
                others = searches & (searches - np.uint64(1))
                lane = _BIT_INDEX[np.multiply(searches ^ others, _DE_BRUIJN) >> np.uint64(58)]
                top.cells[column + unsigned(lane << TILE_SHIFT)] = level
                searches = others
        size = spread(forward, wave, size)
        if size == 0:
            return True
    return False
