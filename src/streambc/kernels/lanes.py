"""Vectors of float64 or int64 with one lane for each of 32 sources, and masks with one bit for each.

Each function says what happens, and runs in an interpreted kernel. Compiled kernels use LLVM's generic vector
types instead, which LLVM maps to whatever registers the processor has. Vectors also take +, and
those of float64 * and /. No operation is fused or reordered, so both forms round alike.
A row is one of the vectors that lie end to end in an array.
"""

import operator
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import models, register_model

from streambc.kernels.jit.lowering import call_c, compiles

LANES = 32
LANES_PER_LINE = 8
ALL_LANES = (1 << LANES) - 1


def new_rows(count: int, kind: type = np.float64) -> np.ndarray:
    """This many rows of zeros, starting on a cache line. Not for kernels."""
    cells: np.ndarray = np.zeros(LANES * count + LANES_PER_LINE, kind)
    return cells[-cells.ctypes.data // 8 % LANES_PER_LINE :]


def broadcast(value: float) -> np.ndarray:
    """`value` in every lane."""
    return np.full(LANES, value, np.float64 if isinstance(value, float) else np.int64)


def blend(mask: int, chosen: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Lane i of `chosen` where bit i of `mask` is set, and of `others` elsewhere."""
    return np.where(int(mask) >> np.arange(LANES) & 1, chosen, others)


def load(rows: np.ndarray, row: int) -> np.ndarray:
    """A copy of a row."""
    return rows[int(row) * LANES :][:LANES].copy()


def store(rows: np.ndarray, row: int, vector: np.ndarray) -> None:
    """Replace a row."""
    rows[int(row) * LANES :][:LANES] = vector


def lane_sum(vector: np.ndarray) -> float:
    """The sum of the lanes, by adding one half to the other until one lane is left."""
    while half := len(vector) // 2:
        vector = vector[:half] + vector[half:]
    return float(vector[0])


def all_below(vector: np.ndarray, limit: np.ndarray) -> bool:
    """Whether every lane is less than that of `limit`."""
    return bool((vector < limit).all())


def lane_count(mask: int) -> int:
    """How many lanes are masked."""
    return int(mask).bit_count()


def below(vector: np.ndarray, other: np.ndarray) -> int:
    """Of int64, as are the next three: the mask of the lanes that are less than those of `other`."""
    return int(((vector < other) << np.arange(LANES)).sum())


def equal(vector: np.ndarray, other: np.ndarray) -> int:
    """The mask of the lanes that equal those of `other`."""
    return int(((vector == other) << np.arange(LANES)).sum())


def kept_below(vector: np.ndarray, limit: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The lanes that are less than those of `limit`, and `others` elsewhere. It makes no mask."""
    return np.where(vector < limit, vector, others)


def least(vector: np.ndarray) -> int:
    """The smallest lane."""
    return int(vector.min())


_BIT, _INDEX, _MASK, _WORD = ir.IntType(1), ir.IntType(32), ir.IntType(LANES), ir.IntType(64)


class _Vector(types.Type):
    """numba's type for a vector."""


class _Floats(_Vector):
    lane = ir.DoubleType()


class _Ints(_Vector):
    lane = _WORD


@register_model(_Floats)
@register_model(_Ints)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Floats | _Ints) -> None:
        super().__init__(manager, kind, ir.VectorType(kind.lane, LANES))


_FLOATS, _INTS = _Floats("Floats"), _Ints("Ints")


def _vector_of(number: Any) -> _Vector:
    return _FLOATS if isinstance(number, types.Float) else _INTS


def _float_operation(instruction: str, builder: Any, *vectors: Any) -> Any:
    return getattr(builder, instruction)(*vectors)


for _operation, _instruction in (operator.add, "fadd"), (operator.mul, "fmul"), (operator.truediv, "fdiv"):
    compiles(_operation, _FLOATS, _Floats, _Floats)(partial(_float_operation, _instruction))


@compiles(operator.add, _INTS, _Ints, _Ints)
def _add(builder: Any, vector: Any, other: Any) -> Any:
    return builder.add(vector, other)


def _row_address(builder: Any, rows: Any, row: Any) -> Any:
    kind = ir.VectorType(rows.type.pointee, LANES)
    return builder.bitcast(builder.gep(rows, [builder.mul(row, row.type(LANES))]), kind.as_pointer())


@compiles(broadcast, _vector_of, types.Number)
def _broadcast(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, LANES)(None), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))


@compiles(
    blend, lambda mask, chosen, others: chosen if chosen == others else None, types.Integer, _Vector, _Vector
)
def _blend(builder: Any, mask: Any, chosen: Any, others: Any) -> Any:
    bits = builder.bitcast(builder.trunc(mask, _MASK), ir.VectorType(_BIT, LANES))
    return builder.select(bits, chosen, others)


@compiles(load, lambda rows, row: _vector_of(rows.dtype), types.Array, types.Integer)
def _load(builder: Any, rows: Any, row: Any) -> Any:
    return builder.load(_row_address(builder, rows, row), align=8)


@compiles(store, types.none, types.Array, types.Integer, _Vector)
def _store(builder: Any, rows: Any, row: Any, vector: Any) -> None:
    builder.store(vector, _row_address(builder, rows, row), align=8)


@compiles(lane_sum, types.float64, _Floats)
def _lane_sum(builder: Any, vector: Any) -> Any:
    while half := vector.type.count // 2:
        picks = (ir.VectorType(_INDEX, half)(list(range(first, first + half))) for first in (0, half))
        vector = builder.fadd(*(builder.shuffle_vector(vector, vector, each) for each in picks))
    return builder.extract_element(vector, _INDEX(0))


@compiles(all_below, types.boolean, _Floats, _Floats)
def _all_below(builder: Any, *vectors: Any) -> Any:
    return builder.icmp_signed("==", builder.bitcast(builder.fcmp_ordered("<", *vectors), _MASK), _MASK(-1))


@compiles(lane_count, types.int64, types.Integer)
def _lane_count(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.ctpop(builder.trunc(mask, _MASK)), _WORD)


def _mask_of(relation: str, builder: Any, *vectors: Any) -> Any:
    return builder.zext(builder.bitcast(builder.icmp_signed(relation, *vectors), _MASK), _WORD)


compiles(below, types.int64, _Ints, _Ints)(partial(_mask_of, "<"))
compiles(equal, types.int64, _Ints, _Ints)(partial(_mask_of, "=="))


@compiles(kept_below, _INTS, _Ints, _Ints, _Ints)
def _kept_below(builder: Any, vector: Any, limit: Any, others: Any) -> Any:
    return builder.select(builder.icmp_signed("<", vector, limit), vector, others)


@compiles(least, types.int64, _Ints)
def _least(builder: Any, vector: Any) -> Any:
    return call_c(builder, f"llvm.vector.reduce.smin.v{LANES}i64", _WORD, vector)
