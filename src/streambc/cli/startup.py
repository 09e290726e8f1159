"""Preparing the process for a command that computes."""

import atexit
import contextlib
import gc
from collections.abc import Callable, Iterator

from streambc.formats.output.progress import notice

_ALLOCATIONS_BETWEEN_COLLECTIONS = 200_000
_KEPT_PIECE = 24 << 20


@contextlib.contextmanager
def computing(on_notice: Callable[[str], None] = notice) -> Iterator[None]:
    """Explain the wait for a compilation, and spare millions of tuples the cycle collector's visits."""
    from streambc.kernels.jit.notices import NOTICES

    atexit.register(gc.freeze)  # a last collection among numba's objects would only delay the exit
    _keep_freed_memory()
    thresholds = gc.get_threshold()
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    try:
        with NOTICES.given_to(on_notice):
            yield
    finally:
        gc.set_threshold(*thresholds)


def _keep_freed_memory() -> None:
    """Have glibc reuse the memory of a block's arrays, and not return it and fault it in again each time.

    It keeps up to twice the largest piece that has been freed. This one is never touched, so it is free.
    """
    bytes(_KEPT_PIECE)
