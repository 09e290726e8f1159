"""Stored rows of weighted distances."""

from typing import NamedTuple

import numpy as np

from streambc.kernels.distances import TILE_COLUMNS, TILE_ROWS
from streambc.kernels.jit import subkernel, unsigned


class TiledRows(NamedTuple):
    """Rows in tiles, as in kernels/distances.py. Vertex x has the column column[x].

    Columns are ordered so that nearby vertices share a cache line. `cells` is empty if there are no rows.
    """

    cells: np.ndarray
    tile_start: np.ndarray
    column: np.ndarray


def no_rows() -> TiledRows:
    return TiledRows(np.empty(0, np.int64), np.empty((0, 0), np.int64), np.empty(0, np.uint32))


@subkernel
def cell_at(rows: TiledRows, row: int, column: int) -> int:
    """Where in `rows.cells` a distance lies."""
    down, across = unsigned(row), unsigned(column)
    height, width = unsigned(TILE_ROWS), unsigned(TILE_COLUMNS)
    return unsigned(rows.tile_start[down // height, across // width]) + down % height * width + across % width


@subkernel
def stored_distance(rows: TiledRows, row: int, x: int) -> int:
    return rows.cells[cell_at(rows, row, rows.column[unsigned(x)])]
