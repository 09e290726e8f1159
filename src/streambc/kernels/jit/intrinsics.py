"""Processor instructions that numba has no name for, each with a plain version for interpreted kernels."""

from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from streambc.kernels.jit.lowering import compiles

_FIRST_LEVEL, _SECOND_LEVEL = 3, 2  # LLVM's numbers for the caches


def prefetch(array: np.ndarray, index: int) -> None:
    """Start fetching array[index] into the cache. Harmless out of bounds."""


def prefetch_in_bulk(array: np.ndarray, index: int) -> None:
    """The same, but only as far as the second-level cache, which can await many more lines at once."""


def lowest_bit(word: np.uint64) -> int:
    """The place of the lowest set bit."""
    return (int(word) & -int(word)).bit_length() - 1


def _prefetch(level: int, builder: Any, array: Any, index: Any) -> None:
    address = builder.bitcast(builder.gep(array, [index]), cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
    function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
    for_reading, as_data = cgutils.int32_t(0), cgutils.int32_t(1)
    builder.call(function, [address, for_reading, cgutils.int32_t(level), as_data])


compiles(prefetch, types.none, types.Array, types.Integer)(partial(_prefetch, _FIRST_LEVEL))
compiles(prefetch_in_bulk, types.none, types.Array, types.Integer)(partial(_prefetch, _SECOND_LEVEL))


@compiles(lowest_bit, types.int64, types.Integer)
def _lowest_bit(builder: Any, word: Any) -> Any:
    return builder.cttz(word, cgutils.true_bit)
