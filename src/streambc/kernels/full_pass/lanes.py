"""Vectors of float64 with one lane for each source of a wave.

Each function says what happens, and runs when the JIT is off. Compiled kernels use LLVM's generic vector
types instead, which LLVM maps to whatever registers the processor has. Vectors also take +, * and /.

A `width` is a tuple with an entry for each lane: its length is part of its type, so the compiler knows it.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

Width = tuple[int, ...]

_BIT, _INDEX = ir.IntType(1), ir.IntType(32)


def broadcast(value: float, width: Width) -> np.ndarray:
    """`value` in every lane."""
    return np.full(len(width), value, np.float64)


def load(rows: np.ndarray, row: int, width: Width) -> np.ndarray:
    """One of the vectors that lie end to end in `rows`."""
    return rows[int(row) * len(width) :][: len(width)].copy()


def store(rows: np.ndarray, row: int, vector: np.ndarray) -> None:
    """Replace one of the vectors that lie end to end in `rows`."""
    rows[int(row) * len(vector) :][: len(vector)] = vector


def blend(mask: int, chosen: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Lane i of `chosen` where bit i of `mask` is set, and of `others` elsewhere."""
    return np.where(int(mask) >> np.arange(len(chosen)) & 1, chosen, others)


def lane_sum(vector: np.ndarray) -> float:
    """The sum of the lanes, in any order."""
    return float(vector.sum())


def all_below(vector: np.ndarray, limit: np.ndarray) -> bool:
    """Whether every lane is less than that of `limit`."""
    return bool((vector < limit).all())


def bit_count(mask: int) -> int:
    """How many lanes a uint32 masks."""
    return int(mask).bit_count()


class _Vector(types.Type):
    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        super().__init__(f"Vector({lanes})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.DoubleType(), kind.lanes))


def _compiles(
    function: Callable[..., Any], argument_types: tuple[Any, ...], result_type: Callable[..., Any]
) -> Callable[..., Any]:
    """Register a generator of LLVM code for `function`. Unlike an overload, that takes no time to compile."""
    type_callable(function)(lambda context: result_type)
    return lower_builtin(function, *argument_types)


def _define_operator(operation: Callable[..., Any], instruction: str) -> None:
    @_compiles(operation, (_Vector, _Vector), lambda left, right: left if isinstance(left, _Vector) else None)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments, flags=["contract"])


_define_operator(operator.add, "fadd")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def _row_address(context: Any, builder: Any, signature: Any, arguments: Any, kind: _Vector) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    first = builder.gep(data, [builder.mul(row, row.type(kind.lanes))])
    return builder.bitcast(first, context.get_value_type(kind).as_pointer())


@_compiles(broadcast, (types.Float, types.BaseTuple), lambda value, width: _Vector(len(width)))
def _broadcast(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    blank = context.get_value_type(signature.return_type)(None)
    value = context.cast(builder, arguments[0], signature.args[0], types.float64)
    first = builder.insert_element(blank, value, _INDEX(0))
    return builder.shuffle_vector(first, blank, ir.VectorType(_INDEX, blank.type.count)(None))


@_compiles(load, (types.Array, types.Integer, types.BaseTuple), lambda rows, row, width: _Vector(len(width)))
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_row_address(context, builder, signature, arguments, signature.return_type), align=8)


@_compiles(store, (types.Array, types.Integer, _Vector), lambda rows, row, vector: types.none)
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address = _row_address(context, builder, signature, arguments, signature.args[2])
    builder.store(arguments[2], address, align=8)
    return context.get_dummy_value()


@_compiles(blend, (types.Integer, _Vector, _Vector), lambda mask, chosen, others: chosen)
def _blend(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    mask, chosen, others = arguments
    bits = builder.trunc(mask, ir.IntType(chosen.type.count))
    return builder.select(builder.bitcast(bits, ir.VectorType(_BIT, chosen.type.count)), chosen, others)


@_compiles(lane_sum, (_Vector,), lambda vector: types.float64)
def _lane_sum(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    vector, double = arguments[0], ir.DoubleType()
    name = f"llvm.vector.reduce.fadd.v{vector.type.count}f64"
    kind = ir.FunctionType(double, [double, vector.type])
    function = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(function, [double(-0.0), vector], fastmath=["reassoc", "contract"])


@_compiles(all_below, (_Vector, _Vector), lambda vector, limit: types.boolean)
def _all_below(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered("<", *arguments), ir.IntType(arguments[0].type.count))
    return builder.icmp_signed("==", bits, bits.type(-1))


@_compiles(bit_count, (types.uint32,), lambda mask: types.uint32)
def _bit_count(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.ctpop(arguments[0])
