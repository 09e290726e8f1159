"""Stored rows of weighted distances."""

from typing import NamedTuple

import numpy as np

from streambc.kernels.distances import TILE_COLUMNS, TILE_ROWS
from streambc.kernels.jit import kernel, subkernel, unsigned


class TiledRows(NamedTuple):
    """Rows in tiles, as in kernels/distances.py. Vertex x has the column column[x].

    `vertex` is the reverse. Columns are ordered so that nearby vertices share a cache line.
    `cells` is empty if there are no rows.
    """

    cells: np.ndarray
    tile_start: np.ndarray
    column: np.ndarray
    vertex: np.ndarray


def no_rows() -> TiledRows:
    return TiledRows(np.empty(0, np.int64), np.empty((0, 0), np.int64), *np.empty((2, 0), np.uint32))


@subkernel
def root_of(leader: np.ndarray, x: int) -> int:
    while leader[x] != x:
        leader[x] = leader[leader[x]]
        x = leader[x]
    return x


@kernel
def span_forest(ends: np.ndarray, leader: np.ndarray, is_kept: np.ndarray) -> None:
    """Keep each edge that closes no cycle with those before it. `leader` starts as 0, 1, 2 and so on.

    From Kruskal, "On the Shortest Spanning Subtree of a Graph and the Traveling Salesman Problem" (1956).
    """
    for edge in range(len(ends)):
        first, second = root_of(leader, ends[edge, 0]), root_of(leader, ends[edge, 1])
        is_kept[edge], leader[first] = first != second, second


@subkernel
def cell_at(rows: TiledRows, row: int, column: int) -> int:
    """Where in `rows.cells` a distance lies."""
    down, across = unsigned(row), unsigned(column)
    height, width = unsigned(TILE_ROWS), unsigned(TILE_COLUMNS)
    return unsigned(rows.tile_start[down // height, across // width]) + down % height * width + across % width


@subkernel
def stored_distance(rows: TiledRows, row: int, x: int) -> int:
    return rows.cells[cell_at(rows, row, rows.column[unsigned(x)])]
