"""The clock that every choice by time reads, and the throttle for jobs that must not run too often.

Tests replace the functions of `CLOCK`, so that a seed decides those choices.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass


class WorkTimer:
    """A timer for the cost of work. It stands still while kernels are compiled, loaded or interpreted.

    One thread at a time may pause it, and any may read it.
    """

    def __init__(self) -> None:
        # The seconds lost, and the reading at which it stands. They change together.
        self._state: tuple[float, float | None] = 0.0, None

    def pause(self) -> None:
        self._state = self._state[0], self.now()

    def resume(self) -> None:
        if (reading := self._state[1]) is not None:
            self._state = time.perf_counter() - reading, None

    def now(self) -> float:
        lost, reading = self._state
        return time.perf_counter() - lost if reading is None else reading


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
