"""Vectors of int64 with one lane for each of 32 sources, beside the float64 ones of kernels/lanes.py."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

from streambc.kernels.lanes import LANES, LANES_PER_LINE, compiles

ALL_LANES = (1 << LANES) - 1


def new_int_rows(count: int) -> np.ndarray:
    """This many rows of zeros, starting on a cache line. Not for kernels."""
    cells = np.zeros(LANES * count + LANES_PER_LINE, np.int64)
    return cells[-cells.ctypes.data // 8 % LANES_PER_LINE :]


def int_broadcast(value: int) -> np.ndarray:
    """`value` in every lane."""
    return np.full(LANES, value, np.int64)


def int_load(rows: np.ndarray, row: int) -> np.ndarray:
    """A copy of a row."""
    return rows[int(row) * LANES :][:LANES].copy()


def int_store(rows: np.ndarray, row: int, vector: np.ndarray) -> None:
    """Replace a row."""
    rows[int(row) * LANES :][:LANES] = vector


def int_blend(mask: int, chosen: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Lane i of `chosen` where bit i of `mask` is set, and of `others` elsewhere."""
    return np.where(int(mask) >> np.arange(LANES) & 1, chosen, others)


def plus(vector: np.ndarray, value: int) -> np.ndarray:
    """`value` added to every lane."""
    return vector + value


def below(vector: np.ndarray, other: np.ndarray) -> int:
    """The mask of the lanes that are less than those of `other`."""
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
_WORDS = ir.VectorType(_WORD, LANES)


class _IntVector(types.Type):
    """numba's type for a vector."""


@register_model(_IntVector)
class _IntVectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _IntVector) -> None:
        super().__init__(manager, kind, _WORDS)


_VECTOR = _IntVector("IntVector")


def _row_address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [builder.mul(row, row.type(LANES))]), _WORDS.as_pointer())


@compiles(int_broadcast, _VECTOR, types.Integer)
def _broadcast(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    value = context.cast(builder, arguments[-1], signature.args[-1], types.int64)
    first = builder.insert_element(_WORDS(None), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))


@compiles(int_load, _VECTOR, types.Array, types.Integer)
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_row_address(context, builder, signature, arguments), align=8)


@compiles(int_store, types.none, types.Array, types.Integer, _IntVector)
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.store(arguments[2], _row_address(context, builder, signature, arguments), align=8)
    return context.get_dummy_value()


@compiles(int_blend, _VECTOR, types.Integer, _IntVector, _IntVector)
def _blend(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    mask, chosen, others = arguments
    bits = builder.bitcast(builder.trunc(mask, _MASK), ir.VectorType(_BIT, LANES))
    return builder.select(bits, chosen, others)


@compiles(plus, _VECTOR, _IntVector, types.Integer)
def _plus(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.add(arguments[0], _broadcast(context, builder, signature, arguments))


@compiles(below, types.int64, _IntVector, _IntVector)
def _below(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.zext(builder.bitcast(builder.icmp_signed("<", *arguments), _MASK), _WORD)


@compiles(equal, types.int64, _IntVector, _IntVector)
def _equal(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.zext(builder.bitcast(builder.icmp_signed("==", *arguments), _MASK), _WORD)


@compiles(kept_below, _VECTOR, _IntVector, _IntVector, _IntVector)
def _kept_below(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    vector, limit, others = arguments
    return builder.select(builder.icmp_signed("<", vector, limit), vector, others)


@compiles(least, types.int64, _IntVector)
def _least(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, name = ir.FunctionType(_WORD, [_WORDS]), f"llvm.vector.reduce.smin.v{LANES}i64"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)
