"""Where the tiles of a distance matrix lie in their buffer."""

from typing import Any

import numpy as np

from streambc.kernels.distances import BFS_LANES, TILE_CELLS, TILE_COLUMNS, TILE_ROWS, Distances
from streambc.kernels.weighted.graph import UNREACHABLE
from streambc.store.buffers import Buffer

LENGTH_BYTES = 8  # cells this wide hold weighted distances


def tiles_for(rows: int, columns: int) -> tuple[int, int]:
    """How many tiles down and across. Rows are built BFS_LANES at a time."""
    return -(-rows // BFS_LANES) * (BFS_LANES // TILE_ROWS), -(-columns // TILE_COLUMNS)


class TiledMatrix:
    """The BD of the `pairs` method: a matrix of distances, in tiles.

    Growing appends tiles and moves none, so the shapes it has had say where each tile is.
    """

    def __init__(self, buffer: Buffer) -> None:
        self._buffer = buffer
        self._shapes: list[tuple[int, int]] = []
        self.cell_type: np.dtype = np.dtype(np.uint8)
        self._tile_start = np.empty((0, 0), np.int64)
        self.distances: Distances
        self._view()

    def layout(self) -> dict[str, Any]:
        return {"cell_bytes": self.cell_type.itemsize, "shapes": self._shapes}

    def restore(self, layout: dict[str, Any]) -> None:
        self._forget_tiles(layout["cell_bytes"])
        for shape in layout["shapes"]:
            self._number_tiles(*shape)
        self._view()

    def allocate(self, rows: int, columns: int, cell_bytes: int) -> None:
        """Start afresh, with cells of no particular value."""
        self._forget_tiles(cell_bytes)
        self._append_tiles(rows, columns)

    def grow(self, rows: int, columns: int) -> None:
        """Add cells that say "unreachable"."""
        old_cells = len(self.distances.cells)
        self._append_tiles(rows, columns)
        self.distances.cells[old_cells:] = self.distances.unreachable

    def zero(self, rows: np.ndarray, columns: np.ndarray) -> None:
        tiles = self._tile_start[rows // TILE_ROWS, columns // TILE_COLUMNS]
        self.distances.cells[tiles + rows % TILE_ROWS * TILE_COLUMNS + columns % TILE_COLUMNS] = 0

    def forget_row(self, row: int) -> None:
        """Make a whole row say "unreachable"."""
        starts = self._tile_start[row // TILE_ROWS] + row % TILE_ROWS * TILE_COLUMNS
        self.distances.cells[starts[:, None] + np.arange(TILE_COLUMNS)] = self.distances.unreachable

    def _forget_tiles(self, cell_bytes: int) -> None:
        self.cell_type = np.dtype(np.int64 if cell_bytes == LENGTH_BYTES else f"u{cell_bytes}")
        self._shapes, self._tile_start = [], np.empty((0, 0), np.int64)

    def _append_tiles(self, rows: int, columns: int) -> None:
        self._number_tiles(*tiles_for(rows, columns))
        self.distances = self.distances._replace(cells=np.empty(0, self.cell_type))
        self._buffer.resize(self._tile_start.size * TILE_CELLS * self.cell_type.itemsize)
        self._view()

    def _number_tiles(self, down: int, across: int) -> None:
        old = self._tile_start
        if (down, across) != old.shape:
            self._shapes.append((down, across))
            self._tile_start = np.full((down, across), -1, np.int64)
            self._tile_start[: old.shape[0], : old.shape[1]] = old
            self._tile_start[self._tile_start < 0] = np.arange(old.size, down * across) * TILE_CELLS

    def _view(self) -> None:
        unreachable = min(UNREACHABLE, int(np.iinfo(self.cell_type).max))
        self.distances = Distances(self._buffer.data.view(self.cell_type), self._tile_start, unreachable)
