"""Hints to the operating system about a mapped array. With the JIT off they do nothing."""

import mmap
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload


def is_resident(array: np.ndarray, index: int) -> bool:
    """Whether array[index] can be read without waiting for the disk."""
    return True


def read_ahead(array: np.ndarray, start: int, stop: int) -> None:
    """Start reading array[start:stop] from the disk. Linux may cut a request to 128 KB."""


def _call_on_pages(context: Any, builder: Any, signature: Any, arguments: Any, name: str, last: Any) -> None:
    """Call `name(address, length, last)` in the C library, for the pages of array[start:stop]."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    start, stop = (builder.ptrtoint(builder.gep(data, [at]), cgutils.intp_t) for at in arguments[1:])
    page = builder.and_(start, cgutils.intp_t(-mmap.PAGESIZE))
    operands = [builder.inttoptr(page, cgutils.voidptr_t), builder.sub(stop, page), last]
    kind = ir.FunctionType(cgutils.int32_t, [operand.type for operand in operands])
    builder.call(cgutils.get_or_insert_function(builder.module, kind, name), operands)


@intrinsic
def _mincore(typing: Any, array: Any, start: Any, stop: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        flags = cgutils.alloca_once_value(builder, cgutils.int8_t(1))  # stays "resident" if the call fails
        _call_on_pages(context, builder, signature, arguments, "mincore", flags)
        return builder.trunc(builder.load(flags), cgutils.bool_t)

    return types.boolean(array, types.intp, types.intp), generate


@intrinsic
def _madvise(typing: Any, array: Any, start: Any, stop: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        _call_on_pages(context, builder, signature, arguments, "madvise", cgutils.int32_t(mmap.MADV_WILLNEED))

    return types.void(array, types.intp, types.intp), generate


@overload(is_resident)
def _compile_is_resident(array: Any, index: Any) -> Callable[..., Any]:
    def compiled(array: Any, index: Any) -> Any:
        return _mincore(array, index, index + 1)  # type: ignore[call-arg]

    return compiled


@overload(read_ahead)
def _compile_read_ahead(array: Any, start: Any, stop: Any) -> Callable[..., Any]:
    def compiled(array: Any, start: Any, stop: Any) -> None:
        _madvise(array, start, stop)  # type: ignore[call-arg]

    return compiled
