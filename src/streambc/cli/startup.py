"""Preparing the process for a command that computes."""

import contextlib
import gc
from collections.abc import Iterator

from streambc.cli.arguments import notice

_ALLOCATIONS_BETWEEN_COLLECTIONS = 200_000


@contextlib.contextmanager
def computing() -> Iterator[None]:
    """Explain the wait for a first compilation, and spare millions of tuples the cycle collector's visits."""
    thresholds = gc.get_threshold()
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    from numba.core import event

    class CompileListener(event.Listener):
        """Says once that numba has begun to compile."""

        said = False

        def on_start(self, _: object) -> None:
            if not self.said:
                self.said = True
                notice("compiling the kernels; they are cached, so only the first run waits for this")

        def on_end(self, _: object) -> None:
            pass

    try:
        with event.install_listener("numba:compile", CompileListener()):
            yield
    finally:
        gc.set_threshold(*thresholds)
