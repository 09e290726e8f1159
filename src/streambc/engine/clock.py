"""A clock for the cost of work. It stands still while kernels are compiled or loaded."""

import time

from numba.core import event


class _WorkClock(event.Listener):
    """A timer that listens to numba, and leaves out the time for which its compiler is busy."""

    def __init__(self) -> None:
        self._compiling: list[None] = []  # an entry for each thread or call that is at it; appends are atomic
        self._stopped_at = self._lost = 0.0

    def on_start(self, _: object) -> None:
        if not self._compiling:
            self._stopped_at = time.perf_counter()
        self._compiling.append(None)

    def on_end(self, _: object) -> None:
        if len(self._compiling) == 1:
            self._lost += time.perf_counter() - self._stopped_at
        if self._compiling:
            self._compiling.pop()

    def now(self) -> float:
        return (self._stopped_at if self._compiling else time.perf_counter()) - self._lost


_CLOCK = _WorkClock()
event.register("numba:compiler_lock", _CLOCK)
work_time = _CLOCK.now
