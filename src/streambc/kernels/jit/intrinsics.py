"""Processor instructions that numba has no name for, each with a plain version for when the JIT is off."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

_FIRST_LEVEL, _SECOND_LEVEL = 3, 2  # LLVM's numbers for the caches


def prefetch(array: np.ndarray, index: int) -> None:
    """Start fetching array[index] into the cache. Harmless out of bounds."""


def prefetch_in_bulk(array: np.ndarray, index: int) -> None:
    """The same, but only as far as the second-level cache, which can await many more lines at once."""


def lowest_bit(word: np.uint64) -> int:
    """The place of the lowest set bit."""
    return (int(word) & -int(word)).bit_length() - 1


@intrinsic(prefer_literal=True)
def _prefetch(typing: Any, array: Any, index: Any, locality: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        for_reading, level, as_data = (cgutils.int32_t(flag) for flag in (0, locality.literal_value, 1))
        builder.call(function, [address, for_reading, level, as_data])

    return types.void(array, types.uintp, locality), generate


@intrinsic
def _lowest_bit(typing: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.true_bit)

    return types.int64(types.uint64), generate


@overload(prefetch)
def _compile_prefetch(array: Any, index: Any) -> Callable[..., Any]:
    def compiled(array: Any, index: Any) -> None:
        _prefetch(array, index, _FIRST_LEVEL)  # type: ignore[call-arg]

    return compiled


@overload(prefetch_in_bulk)
def _compile_prefetch_in_bulk(array: Any, index: Any) -> Callable[..., Any]:
    def compiled(array: Any, index: Any) -> None:
        _prefetch(array, index, _SECOND_LEVEL)  # type: ignore[call-arg]

    return compiled


@overload(lowest_bit)
def _compile_lowest_bit(word: Any) -> Callable[..., Any]:
    def compiled(word: Any) -> Any:
        return _lowest_bit(word)  # type: ignore[call-arg]

    return compiled
