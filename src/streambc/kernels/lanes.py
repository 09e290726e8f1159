"""Vectors of float64 with one lane for each source of a wave, and masks with one bit for each.

Each function says what happens, and runs when the JIT is off. Compiled kernels use LLVM's generic vector
types instead, which LLVM maps to whatever registers the processor has. Vectors also take +, * and /.

A row is one of the vectors that lie end to end in an array. It spans several cache lines, and a large
graph's pass waits mostly for those, so only the lines that hold a masked lane are touched.
"""

import inspect
import operator
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 32
LANES_PER_LINE = 8


def broadcast(value: float) -> np.ndarray:
    """`value` in every lane."""
    return np.full(LANES, value, np.float64)


def blend(mask: int, chosen: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Lane i of `chosen` where bit i of `mask` is set, and of `others` elsewhere."""
    return np.where(int(mask) >> np.arange(LANES) & 1, chosen, others)


def load(rows: np.ndarray, row: int, mask: int) -> np.ndarray:
    """The masked lanes of a row, and zero in the others."""
    return blend(mask, rows[int(row) * LANES :][:LANES], broadcast(0.0))


def store(rows: np.ndarray, row: int, mask: int, vector: np.ndarray) -> None:
    """Replace the masked lanes of a row."""
    lanes = rows[int(row) * LANES :][:LANES]
    lanes[:] = blend(mask, vector, lanes)


def add_to(rows: np.ndarray, row: int, mask: int, vector: np.ndarray) -> None:
    """Add to a row a vector that is zero outside `mask`."""
    rows[int(row) * LANES :][:LANES] += vector


def prefetch_row(rows: np.ndarray, row: int, mask: int) -> None:
    """Start fetching the masked lanes of a row into the cache. Harmless out of bounds."""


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
_DOUBLES, _LINE = ir.VectorType(_DOUBLE, LANES), ir.VectorType(_DOUBLE, LANES_PER_LINE)


class _Vector(types.Type):
    """numba's type for a vector."""


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, _DOUBLES)


_VECTOR = _Vector("Vector")
_MASKED_ROW = (types.Array, types.Integer, types.Integer)


def _compiles(function: Callable[..., Any], result: Any, *arguments: Any) -> Callable[..., Any]:
    """Register a generator of LLVM code for `function`. Unlike an overload, that takes no time to compile."""

    def typer(context: Any) -> Callable[..., Any]:
        def result_type(*given: Any) -> Any:
            return result if len(given) == len(arguments) and all(map(isinstance, given, arguments)) else None

        result_type.pysig = inspect.signature(function)  # type: ignore[attr-defined]
        return result_type

    type_callable(function)(typer)
    return lower_builtin(function, *arguments)


def _define_operator(operation: Callable[..., Any], instruction: str) -> None:
    @_compiles(operation, _VECTOR, _Vector, _Vector)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments, flags=["contract"])


_define_operator(operator.add, "fadd")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def _select(builder: Any, mask: Any, chosen: Any, others: Any) -> Any:
    lanes = chosen.type.count
    bits = builder.bitcast(builder.trunc(mask, ir.IntType(lanes)), ir.VectorType(_BIT, lanes))
    return builder.select(bits, chosen, others)


def _shuffle(builder: Any, first: Any, second: Any, lanes: range) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INDEX, len(lanes))(list(lanes)))


def _lines(
    context: Any, builder: Any, signature: Any, arguments: Any, stand_in: Any = None
) -> Iterator[tuple[int, Any, Any]]:
    """The first lane, address and mask of each line of a masked row.

    A branch on the mask would be mispredicted, so `stand_in`, or else row 0, replaces unwanted lines.
    """
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    stand_in = builder.bitcast(stand_in or data, data.type)
    first = builder.gep(data, [builder.mul(row, row.type(LANES))])
    for lane in range(0, LANES, LANES_PER_LINE):
        mask = builder.trunc(builder.lshr(arguments[2], arguments[2].type(lane)), ir.IntType(LANES_PER_LINE))
        chosen = builder.select(builder.icmp_unsigned("!=", mask, mask.type(0)), first, stand_in)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        yield lane, builder.bitcast(builder.gep(chosen, [row.type(lane)]), _LINE.as_pointer()), mask


@_compiles(broadcast, _VECTOR, types.Float)
def _broadcast(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    value = context.cast(builder, arguments[0], signature.args[0], types.float64)
    first = builder.insert_element(_DOUBLES(None), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))


@_compiles(blend, _VECTOR, types.Integer, _Vector, _Vector)
def _blend(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _select(builder, *arguments)


@_compiles(load, _VECTOR, *_MASKED_ROW)
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    parts = [
        _select(builder, mask, builder.load(address, align=8), _LINE(None))
        for _, address, mask in _lines(context, builder, signature, arguments)
    ]
    while len(parts) > 1:
        lanes = range(2 * parts[0].type.count)
        parts = [_shuffle(builder, a, b, lanes) for a, b in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


def _define_update(function: Callable[..., None], combine: Callable[..., Any]) -> None:
    @_compiles(function, types.none, *_MASKED_ROW, _Vector)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # Stores to the stand-in would hold up the next loads from it, so they go to the stack.
        discard = cgutils.alloca_once(builder, _LINE, LANES // LANES_PER_LINE)
        discard.align = 8 * LANES_PER_LINE
        sources = _lines(context, builder, signature, arguments)
        targets = _lines(context, builder, signature, arguments, discard)
        for (lane, source, mask), (_, target, _) in zip(sources, targets, strict=True):
            given = _shuffle(builder, arguments[3], arguments[3], range(lane, lane + LANES_PER_LINE))
            builder.store(combine(builder, mask, given, builder.load(source, align=8)), target, align=8)
        return context.get_dummy_value()


_define_update(store, _select)
_define_update(add_to, lambda builder, mask, given, old: builder.fadd(given, old, flags=["contract"]))


@_compiles(prefetch_row, types.none, *_MASKED_ROW)
def _prefetch_row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[_INDEX] * 3])
    function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
    for_reading, first_level, as_data = _INDEX(0), _INDEX(3), _INDEX(1)
    for _, address, _ in _lines(context, builder, signature, arguments):
        builder.call(
            function, [builder.bitcast(address, cgutils.voidptr_t), for_reading, first_level, as_data]
        )
    return context.get_dummy_value()


@_compiles(lane_sum, types.float64, _Vector)
def _lane_sum(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = ir.FunctionType(_DOUBLE, [_DOUBLE, _DOUBLES])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.fadd.v{LANES}f64")
    return builder.call(function, [_DOUBLE(-0.0), arguments[0]], fastmath=["reassoc", "contract"])


@_compiles(all_below, types.boolean, _Vector, _Vector)
def _all_below(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.icmp_signed("==", builder.bitcast(builder.fcmp_ordered("<", *arguments), _MASK), _MASK(-1))


@_compiles(lane_count, types.int64, types.Integer)
def _lane_count(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.zext(builder.ctpop(builder.trunc(arguments[0], _MASK)), ir.IntType(64))
