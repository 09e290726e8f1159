"""Operations on whole cache lines of stored rows, each of eight int64 cells.

As in kernels/lanes.py, each function says what happens, and compiled kernels use LLVM's vectors instead.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from streambc.kernels.jit.lowering import call_c, compiles
from streambc.kernels.lanes import LANES_PER_LINE

LINE = LANES_PER_LINE


def transpose_lines(
    cells: np.ndarray, starts: np.ndarray, into: np.ndarray, places: np.ndarray, offset: int
) -> None:
    """Copy cell j of the line at cells[starts[i]] to into[places[j] + offset + i], for eight lines."""
    steps = np.arange(LINE)
    into[places[:LINE, None] + offset + steps] = cells[starts[:LINE] + steps[:, None]]


def lower_line(
    cells: np.ndarray, start: int, distances: np.ndarray, first: int, offset: int, cutoff: int
) -> bool:
    """Lower a line's cells to `offset` plus the `distances` from `first` on, where that is within the cutoff.

    Returns whether any cell changed. No other is written, so a page that stays the same stays clean.
    """
    line, offered = cells[start:][:LINE], distances[first:][:LINE] + offset
    shorter = (offered < line) & (offered <= cutoff)
    line[shorter] = offered[shorter]
    return bool(shorter.any())


_WORD, _INDEX = ir.IntType(64), ir.IntType(32)
_CELLS, _PICKS = ir.VectorType(_WORD, LINE), ir.VectorType(_INDEX, LINE)


def _line_at(builder: Any, array: Any, start: Any) -> Any:
    return builder.bitcast(builder.gep(array, [start]), _CELLS.as_pointer())


def _eight_entries(builder: Any, array: Any) -> list[Any]:
    return [builder.load(builder.gep(array, [_WORD(at)])) for at in range(LINE)]


def _in_every_cell(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_CELLS(None), number, _INDEX(0))
    return builder.shuffle_vector(first, first, _PICKS(None))


@compiles(transpose_lines, types.none, *[types.Array] * 4, types.Integer)
def _transpose_lines(builder: Any, cells: Any, starts: Any, into: Any, places: Any, offset: Any) -> None:
    lines = [builder.load(_line_at(builder, cells, at), align=8) for at in _eight_entries(builder, starts)]
    for bit in 1, 2, 4:  # each round swaps one bit of the line's number with that of the cell's
        lines = [
            builder.shuffle_vector(
                lines[i & ~bit],
                lines[i | bit],
                _PICKS([(j & ~bit | i & bit) + LINE * bool(j & bit) for j in range(LINE)]),
            )
            for i in range(LINE)
        ]
    for line, place in zip(lines, _eight_entries(builder, places), strict=True):
        builder.store(line, _line_at(builder, into, builder.add(place, offset)), align=8)


@compiles(lower_line, types.boolean, types.Array, types.Integer, types.Array, *[types.Integer] * 3)
def _lower_line(
    builder: Any, cells: Any, start: Any, distances: Any, first: Any, offset: Any, cutoff: Any
) -> Any:
    line = _line_at(builder, cells, start)
    offered = builder.add(
        builder.load(_line_at(builder, distances, first), align=8), _in_every_cell(builder, offset)
    )
    shorter = builder.and_(
        builder.icmp_signed("<", offered, builder.load(line, align=8)),
        builder.icmp_signed("<=", offered, _in_every_cell(builder, cutoff)),
    )
    call_c(builder, f"llvm.masked.store.v{LINE}i64.p0", ir.VoidType(), offered, line, _INDEX(8), shorter)
    return builder.icmp_signed("!=", builder.bitcast(shorter, ir.IntType(LINE)), ir.IntType(LINE)(0))
