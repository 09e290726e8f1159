"""Counters by which the kernels of several threads divide tasks between them.

A thread waits only for tasks that another has claimed. Nothing can interrupt a compiled kernel, so
that wait always ends, however late the other threads start and even if they never do.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from streambc.kernels.jit import subkernel

# With the JIT off the counters are not atomic, and Ctrl-C could leave a claimed task undone.
ATOMICS_WORK = not numba.config.DISABLE_JIT  # type: ignore[attr-defined]


def fetch_add(counters: np.ndarray, index: int, amount: int) -> int:
    """Add to a counter and return what it was. Whoever reads the sum sees all that we wrote before."""
    counters[index] += amount
    return int(counters[index] - amount)


def yield_core() -> None:
    """Let another thread run here, if one is waiting to."""


@subkernel
def claim(counters: np.ndarray, index: int) -> bool:
    """True for the first thread to ask."""
    return fetch_add(counters, index, 1) == 0


@subkernel
def await_count(counters: np.ndarray, index: int, count: int) -> None:
    while fetch_add(counters, index, 0) < count:
        yield_core()


@intrinsic
def _fetch_add(typing: Any, counters: Any, index: Any, amount: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        return builder.atomic_rmw("add", builder.gep(data, [arguments[1]]), arguments[2], "acq_rel")

    return types.int64(counters, types.intp, types.int64), generate


@intrinsic
def _yield_core(typing: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        kind = ir.FunctionType(cgutils.int32_t, [])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "sched_yield"), [])

    return types.void(), generate


@overload(fetch_add)
def _compile_fetch_add(counters: Any, index: Any, amount: Any) -> Callable[..., Any]:
    def compiled(counters: Any, index: Any, amount: Any) -> Any:
        return _fetch_add(counters, index, amount)  # type: ignore[call-arg]

    return compiled


@overload(yield_core)
def _compile_yield_core() -> Callable[..., Any]:
    def compiled() -> None:
        _yield_core()  # type: ignore[call-arg]

    return compiled
