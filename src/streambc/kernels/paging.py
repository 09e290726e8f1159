"""Hints to the operating system about a mapped array. In an interpreted kernel they do nothing."""

import mmap
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils

from streambc.kernels.jit.lowering import call_c, compiles


def is_resident(array: np.ndarray, index: int) -> bool:
    """Whether array[index] can be read without waiting for the disk."""
    return True


def read_ahead(array: np.ndarray, start: int, stop: int) -> None:
    """Start reading array[start:stop] from the disk. Linux may cut a request to 128 KB."""


def _call_on_pages(builder: Any, name: str, array: Any, start: Any, stop: Any, last: Any) -> None:
    """Call `name(address, length, last)` in the C library, for the pages of array[start:stop]."""
    start, stop = (builder.ptrtoint(builder.gep(array, [at]), cgutils.intp_t) for at in (start, stop))
    page = builder.and_(start, cgutils.intp_t(-mmap.PAGESIZE))
    address, length = builder.inttoptr(page, cgutils.voidptr_t), builder.sub(stop, page)
    call_c(builder, name, cgutils.int32_t, address, length, last)


@compiles(is_resident, types.boolean, types.Array, types.Integer)
def _is_resident(builder: Any, array: Any, index: Any) -> Any:
    flags = cgutils.alloca_once_value(builder, cgutils.int8_t(1))  # stays "resident" if the call fails
    _call_on_pages(builder, "mincore", array, index, builder.add(index, index.type(1)), flags)
    return builder.trunc(builder.load(flags), cgutils.bool_t)


@compiles(read_ahead, types.none, types.Array, types.Integer, types.Integer)
def _read_ahead(builder: Any, array: Any, start: Any, stop: Any) -> None:
    _call_on_pages(builder, "madvise", array, start, stop, cgutils.int32_t(mmap.MADV_WILLNEED))
