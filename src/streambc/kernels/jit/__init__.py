"""How every kernel is compiled: cached, without the GIL, and without reference counting."""

import functools
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from streambc.kernels.jit.dispatch import Kernel

Function = TypeVar("Function", bound=Callable[..., Any])

# An unsigned index spares a hot loop numba's test for negative ones.
unsigned = cast(Callable[[Any], int], np.uintp)
# Narrow array entries are widened before arithmetic, so that they also behave when interpreted.
signed = cast(Callable[[Any], int], np.int64)

IS_JIT_ON = not numba.config.DISABLE_JIT  # type: ignore[attr-defined]
OPTIONS: Any = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def _compiled(function: Function, **options: Any) -> Function:
    return cast(Function, Kernel(function, **options)) if IS_JIT_ON else function


def view(function: Function) -> Function:
    """Compile `function` into its callers: without the runtime, that is how to return a slice."""
    return _compiled(function, inline="always")


def subkernel(function: Function) -> Function:
    """A kernel that only kernels call. It is inlined: its arguments may run to hundreds of words."""
    return cast(Function, register_jitable(forceinline=True, **OPTIONS)(function))


def kernel(function: Function) -> Function:
    """Compile `function`. It may not allocate: callers pass in scratch arrays.

    That lets us turn off numba's runtime, which would count references to each array of a
    named tuple at every call from one kernel to another.
    """
    return _compiled(function, **OPTIONS)


def by_cell_type(compiled: Callable[..., Any]) -> Callable[..., Any]:
    """Call a kernel without working out its argument types, which takes numba longer than a small update.

    The caller first passes a key that stands for those types: the type of the rows' cells, or None.
    """
    entries: dict[Hashable, Callable[..., Any]] = {}

    @functools.wraps(compiled, updated=())
    def call(cell_type: Hashable, *arguments: Any) -> Any:
        if cell_type in entries:
            return entries[cell_type](*arguments)
        if not isinstance(compiled, Kernel):  # the JIT is off
            return compiled(*arguments)
        return compiled.call_without_code(
            *arguments, on_code=functools.partial(entries.__setitem__, cell_type)
        )

    return call
