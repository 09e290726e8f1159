"""Vectors of float64 with one lane for each of 32 sources, and masks with one bit for each.

Each function says what happens, and runs when the JIT is off. Compiled kernels use LLVM's generic vector
types instead, which LLVM maps to whatever registers the processor has. Vectors also take +, * and /.
A row is one of the vectors that lie end to end in an array.
"""

import inspect
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 32
LANES_PER_LINE = 8


def new_rows(count: int) -> np.ndarray:
    """This many rows of zeros, starting on a cache line. Not for kernels."""
    cells = np.zeros(LANES * count + LANES_PER_LINE)
    return cells[-cells.ctypes.data // 8 % LANES_PER_LINE :]


def broadcast(value: float) -> np.ndarray:
    """`value` in every lane."""
    return np.full(LANES, value, np.float64)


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
    """The sum of the lanes, in any order."""
    return float(vector.sum())


def all_below(vector: np.ndarray, limit: np.ndarray) -> bool:
    """Whether every lane is less than that of `limit`."""
    return bool((vector < limit).all())


def lane_count(mask: int) -> int:
    """How many lanes are masked."""
    return int(mask).bit_count()


_BIT, _INDEX, _MASK, _DOUBLE = ir.IntType(1), ir.IntType(32), ir.IntType(LANES), ir.DoubleType()
_DOUBLES = ir.VectorType(_DOUBLE, LANES)


class _Vector(types.Type):
    """numba's type for a vector."""


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, _DOUBLES)


_VECTOR = _Vector("Vector")


def compiles(function: Callable[..., Any], result: Any, *arguments: Any) -> Callable[..., Any]:
    """Register a generator of LLVM code for `function`. Unlike an overload, that takes no time to compile."""

    def typer(context: Any) -> Callable[..., Any]:
        def result_type(*given: Any) -> Any:
            return result if len(given) == len(arguments) and all(map(isinstance, given, arguments)) else None

        result_type.pysig = inspect.signature(function)  # type: ignore[attr-defined]
        return result_type

    type_callable(function)(typer)
    return lower_builtin(function, *arguments)


def _define_operator(operation: Callable[..., Any], instruction: str) -> None:
    @compiles(operation, _VECTOR, _Vector, _Vector)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments, flags=["contract"])


_define_operator(operator.add, "fadd")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def _row_address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [builder.mul(row, row.type(LANES))]), _DOUBLES.as_pointer())


@compiles(broadcast, _VECTOR, types.Float)
def _broadcast(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    value = context.cast(builder, arguments[0], signature.args[0], types.float64)
    first = builder.insert_element(_DOUBLES(None), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))


@compiles(blend, _VECTOR, types.Integer, _Vector, _Vector)
def _blend(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    mask, chosen, others = arguments
    bits = builder.bitcast(builder.trunc(mask, _MASK), ir.VectorType(_BIT, LANES))
    return builder.select(bits, chosen, others)


@compiles(load, _VECTOR, types.Array, types.Integer)
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_row_address(context, builder, signature, arguments), align=8)


@compiles(store, types.none, types.Array, types.Integer, _Vector)
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.store(arguments[2], _row_address(context, builder, signature, arguments), align=8)
    return context.get_dummy_value()


@compiles(lane_sum, types.float64, _Vector)
def _lane_sum(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = ir.FunctionType(_DOUBLE, [_DOUBLE, _DOUBLES])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.fadd.v{LANES}f64")
    return builder.call(function, [_DOUBLE(-0.0), arguments[0]], fastmath=["reassoc", "contract"])


@compiles(all_below, types.boolean, _Vector, _Vector)
def _all_below(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.icmp_signed("==", builder.bitcast(builder.fcmp_ordered("<", *arguments), _MASK), _MASK(-1))


@compiles(lane_count, types.int64, types.Integer)
def _lane_count(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.zext(builder.ctpop(builder.trunc(arguments[0], _MASK)), ir.IntType(64))
