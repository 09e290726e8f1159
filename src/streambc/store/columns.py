"""The three columns of the `dependency` method, each a matrix in a buffer of its own, row after row."""

from typing import Any

import numpy as np

from streambc.kernels.dependency.rows import Columns
from streambc.store.bd import BD
from streambc.store.buffers import Buffer

_CELLS_MOVED_AT_ONCE = 1 << 17


def _matrix(buffer: Buffer, shape: tuple[int, int], cell_type: np.dtype) -> np.ndarray:
    return buffer.data[: shape[0] * shape[1] * cell_type.itemsize].view(cell_type).reshape(shape)


def _blank(cell_type: np.dtype) -> int:
    """What a cell holds for an unreachable vertex."""
    return int(np.iinfo(cell_type).max) if cell_type.kind == "u" else 0


def _spread(old: np.ndarray, new: np.ndarray) -> None:
    """Move rows to their wider places in the same buffer: the last first, so that none is overwritten."""
    rows, width = old.shape
    old_blank, blank = _blank(old.dtype), _blank(new.dtype)
    piece = _CELLS_MOVED_AT_ONCE // width + 1
    new[rows:] = blank
    for stop in range(rows, 0, -piece):
        some = slice(max(0, stop - piece), stop)
        moved = new[some, :width]
        moved[:] = old[some].copy()
        if blank != old_blank:
            moved[moved == old_blank] = blank
        new[some, width:] = blank


class ColumnStore:
    """The BD of the `dependency` method: three matrices that can grow and widen.

    Rows are contiguous, as an update jumps about in one at a time. They move when the matrices grow.
    """

    def __init__(self, bd: BD) -> None:
        self._buffers = [bd.buffer(name) for name in Columns._fields[:3]]
        self._view((0, 0), 1)

    def layout(self) -> dict[str, Any]:
        return {"shape": self.columns.depth.shape, "depth_bytes": self.columns.depth.itemsize}

    def restore(self, layout: dict[str, Any]) -> None:
        self._view(tuple(layout["shape"]), layout["depth_bytes"])

    def allocate(self, rows: int, width: int) -> None:
        """Start afresh, with cells of no particular value."""
        self._resize((rows, width), 1)

    def grow(self, rows: int, width: int) -> None:
        """Add cells that say "unreachable"."""
        self._enlarge((rows, width), self.columns.depth.itemsize)

    def widen(self) -> None:
        """Double the bytes of each distance."""
        self._enlarge(self.columns.depth.shape, 2 * self.columns.depth.itemsize)

    def _enlarge(self, shape: tuple[int, int], depth_bytes: int) -> None:
        before = [(matrix.shape, matrix.dtype) for matrix in self.columns[:3]]
        self._resize(shape, depth_bytes)
        for buffer, old, new in zip(self._buffers, before, self.columns[:3], strict=True):
            if old != (new.shape, new.dtype):
                _spread(_matrix(buffer, *old), new)

    def _resize(self, shape: tuple[int, int], depth_bytes: int) -> None:
        self.columns = Columns(np.empty((0, 0), np.uint8), np.empty((0, 0)), np.empty((0, 0)), 0)
        for buffer, cell_bytes in zip(self._buffers, (depth_bytes, 8, 8), strict=True):
            buffer.resize(shape[0] * shape[1] * cell_bytes)
        self._view(shape, depth_bytes)

    def _view(self, shape: tuple[int, int], depth_bytes: int) -> None:
        depth, paths, dependency = (
            _matrix(buffer, shape, np.dtype(code))
            for buffer, code in zip(self._buffers, (f"u{depth_bytes}", "f8", "f8"), strict=True)
        )
        self.columns = Columns(depth, paths, dependency, _blank(depth.dtype))
