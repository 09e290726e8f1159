"""Counters by which the kernels of several threads divide tasks between them.

A thread waits only for tasks that another has claimed. Nothing can interrupt a compiled kernel, so
that wait always ends, however late the other threads start and even if they never do.
"""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils

from streambc.kernels.jit import subkernel
from streambc.kernels.jit.lowering import call_c, compiles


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


@compiles(fetch_add, types.int64, types.Array, types.Integer, types.Integer)
def _fetch_add(builder: Any, counters: Any, index: Any, amount: Any) -> Any:
    return builder.atomic_rmw("add", builder.gep(counters, [index]), amount, "acq_rel")


@compiles(yield_core, types.none)
def _yield_core(builder: Any) -> None:
    call_c(builder, "sched_yield", cgutils.int32_t)
