"""The clock that every choice by time reads, and the throttle for jobs that must not run too often.

Tests replace the functions of `CLOCK`, so that a seed decides those choices.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass


class WorkTimer:
    """A timer for the cost of work. It stands still while kernels are compiled or loaded."""

    def __init__(self) -> None:
        self._compiling: list[None] = []  # an entry for each thread or call that is at it; appends are atomic
        self._stopped_at = self._lost = 0.0

    def pause(self) -> None:
        if not self._compiling:
            self._stopped_at = time.perf_counter()
        self._compiling.append(None)

    def resume(self) -> None:
        if len(self._compiling) == 1:
            self._lost += time.perf_counter() - self._stopped_at
        if self._compiling:
            self._compiling.pop()

    def now(self) -> float:
        return (self._stopped_at if self._compiling else time.perf_counter()) - self._lost


WORK_TIMER = WorkTimer()


@dataclass
class Clock:
    """The time: `now` for intervals, `date` in epoch seconds, and `work` for what work costs.

    `processor` is the processor time of the calling thread.
    """

    now: Callable[[], float] = time.monotonic
    date: Callable[[], float] = time.time
    sleep: Callable[[float], None] = time.sleep
    work: Callable[[], float] = WORK_TIMER.now
    processor: Callable[[], float] = time.thread_time


CLOCK = Clock()


class Throttle:
    """Spaces out the runs of a job: at least `interval` seconds apart, and within a `fraction` of the time.

    One slow run, as on a busy host, is not taken for the job's cost. `pause` is the present gap between runs.
    """

    def __init__(self, interval: float = 0.0, fraction: float = 1.0, since: float = -math.inf) -> None:
        self._interval, self._fraction, self._since = interval, fraction, since
        self.pause, self._last_seconds = interval, 0.0

    def is_due(self, now: float) -> bool:
        return now >= self._since + self.pause

    def note(self, started: float, ended: float) -> None:
        """The job has run."""
        seconds, self._last_seconds = min(ended - started, self._last_seconds), ended - started
        self._since, self.pause = ended, max(self._interval, seconds / self._fraction)
