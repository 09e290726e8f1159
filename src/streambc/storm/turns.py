"""Turns on a host's cores, for partition bolts that outnumber them.

The kernel would switch among the bolts every few milliseconds, and each would then find the processor's
caches filled with another's arrays. So a bolt in a long job books a core for a far longer turn, and sleeps
until then. A booking is only a time in a file and never a lock, so a dead bolt costs the others one turn.
"""

import contextlib
import os
import time
from pathlib import Path

import numpy as np

from streambc.clock import Clock

_SHORTEST_TURN, _LONGEST_TURN = 0.04, 0.25  # seconds
_TURN_FRACTION = 0.25  # of the work that a job has done, and of what it has left, at most
_FILE_NAME = "turns"


def allowed_cores() -> list[int]:
    """The numbers of the cores that this process may run on. A quota of time does not narrow them."""
    return sorted(os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1))


class Turns:
    """One partition's turns. Call `begin` before each job, and `wait` with each report of its progress.

    The file in `directory` holds a float64 for each core: the time until which it is booked.
    """

    def __init__(self, directory: Path | None, partitions: int, clock: Clock) -> None:
        self._cores, self._clock = np.array(allowed_cores()), clock
        self._path = directory / _FILE_NAME if directory and partitions > len(self._cores) else None
        self._longest_wait = partitions * _LONGEST_TURN
        self._ends_at = self._began = 0.0

    def begin(self) -> None:
        self._began = time.thread_time()

    def wait(self, done: float) -> None:
        """If our turn is over, sleep until the next."""
        if self._path is None or done <= 0 or (now := self._clock.now()) < self._ends_at:
            return
        # What a job leaves of its last turn is lost, so short jobs take none, and long ones none at the end.
        worked = time.thread_time() - self._began
        seconds = min(_LONGEST_TURN, _TURN_FRACTION * min(worked, worked * (1 - done) / done))
        if seconds >= _SHORTEST_TURN:
            starts_at = now
            with contextlib.suppress(OSError):  # without turns the job is only slower
                starts_at = self._book(self._path, now, seconds)
            self._ends_at = starts_at + seconds
            self._clock.sleep(starts_at - now)

    def _book(self, path: Path, now: float, seconds: float) -> float:
        """Book the core that is free first, and return when it is. Two that book at once share a turn."""
        path.parent.mkdir(parents=True, exist_ok=True)
        with open(os.open(path, os.O_RDWR | os.O_CREAT, 0o644), "r+b", buffering=0) as file:
            booked = np.zeros(self._cores[-1] + 1)
            file.readinto(booked.data)
            ours = booked[self._cores]
            # A time beyond any queue of ours is from before the host was restarted.
            free_at = np.where((now < ours) & (ours <= now + self._longest_wait), ours, now)
            file.seek(booked.itemsize * int(self._cores[free_at.argmin()]))
            file.write((free_at.min() + seconds).tobytes())
        return float(free_at.min())
