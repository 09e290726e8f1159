"""Telling the user how far a long task has come: on standard error, or in a log."""

import logging
import math
import os
import sys
import threading
from collections.abc import Callable
from typing import NamedTuple, Self

from streambc.clock import CLOCK
from streambc.display import printable

log = logging.getLogger(__name__)

_CLEAR_LINE = "\r\x1b[K"
_FIRST_JOB_LINE, _JOB_LINE_PERIOD = 10.0, 30.0
_TERMINAL_PERIOD = 0.25
_FIRST_LOG_LINE = 2.0
_LONGEST_LOG_PERIOD = 60.0
_LONG_BATCH = 5.0  # seconds; a shorter batch gets no time left of its own


def notice(text: str) -> None:
    """Tell the user something on standard error, in place of any progress line."""
    sys.stderr.write(f"{_CLEAR_LINE if sys.stderr.isatty() else ''}streambc: {printable(text)}\n")
    sys.stderr.flush()


def duration(seconds: float) -> str:
    minutes, whole_seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    if hours or minutes:
        return f"{hours} h {minutes:02} min" if hours else f"{minutes} min {whole_seconds:02} s"
    return f"{seconds:.1f} s" if seconds < 10 else f"{whole_seconds} s"


class _Pace(NamedTuple):
    """How far a job has come. Its pace counts from its first report, since a resumed job starts past 0."""

    since: float = 0.0
    first: float = math.inf
    done: float = math.inf

    def after(self, done: float, now: float) -> "_Pace":
        return self._replace(done=done) if done >= self.done else _Pace(now, done, done)

    def text(self, now: float) -> str:
        left = (now - self.since) * (1 - self.done) / (self.done - self.first)
        return f"{int(100 * self.done)}%, {duration(left)} left"


class ProgressLog:
    """A progress callback that logs now and then how far the job has come."""

    def __init__(self, now: Callable[[], float]) -> None:
        self._now = now
        self.begin("")

    def begin(self, job: str) -> None:
        self._job, self._due, self._pace = job, self._now() + _FIRST_JOB_LINE, _Pace()

    def __call__(self, done: float) -> None:
        self._pace = self._pace.after(done, now := self._now())
        if now >= self._due and done > self._pace.first:
            log.info("%s: %s", self._job, self._pace.text(now))
            self._due = now + _JOB_LINE_PERIOD


class Progress:
    """The progress line of a command, drawn on standard error by a thread of its own.

    On a terminal it is redrawn in place. In a log it is a new line at ever longer intervals, up to a minute.
    """

    def __init__(self, enabled: bool = True) -> None:
        self._enabled, self._batch = enabled, _Pace()
        self._on_terminal = sys.stderr.isatty()
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._draw_until_ended, name="streambc-progress", daemon=True)
        self.begin("starting")

    def begin(self, task: str, unit: str = "", total: float | None = None, done: float = 0) -> None:
        """Start a task. Set `done` as it advances; without a unit it is shown as a fraction of `total`."""
        self.done: float = done
        self._total: float | None = total
        self._task, self._unit, self._start = task, unit, (CLOCK.now(), done)
        self.end_batch()

    def fraction_done(self, fraction: float) -> None:
        """For a task of unknown phases, each of which goes from 0 to 1."""
        if fraction < self.done or self._total is None:
            self.begin(self._task, total=1, done=fraction)
        self.done = fraction

    def batch_done(self, fraction: float) -> None:
        """How far the batch under way has come, in a task that counts updates. It may hide a long build."""
        self._batch = self._batch.after(fraction, CLOCK.now())

    def end_batch(self) -> None:
        self._batch = _Pace()

    def text(self) -> str:
        batch, now = self._batch, CLOCK.now()
        is_long = batch.done > batch.first and now - batch.since >= _LONG_BATCH
        return self._task_text() + (f"; this batch: {batch.text(now)}" if is_long else "")

    def _task_text(self) -> str:
        (started, done_at_start), done, total = self._start, self.done, self._total
        elapsed = max(CLOCK.now() - started, 1e-6)
        if done <= done_at_start:
            return f"{self._task}, {duration(elapsed)} so far"
        rate = (done - done_at_start) / elapsed
        parts = (
            [f"{done:,.0f} {self._unit}", f"{rate:,.{0 if rate >= 10 else 2}f} a second"]
            if self._unit
            else []
        )
        if total and done <= total:
            parts += [f"{int(100 * done / total)}%", f"{duration((total - done) / rate)} left"]
        return f"{self._task}: {', '.join(parts)}"

    def __enter__(self) -> Self:
        if self._enabled:
            self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        if self._enabled:
            self._thread.join()
            sys.stderr.write(_CLEAR_LINE if self._on_terminal else "")

    def _draw_until_ended(self) -> None:
        period = _TERMINAL_PERIOD if self._on_terminal else _FIRST_LOG_LINE
        logged = None
        while not self._ended.wait(period):
            if self._on_terminal:
                columns = os.get_terminal_size(sys.stderr.fileno()).columns or 80
                sys.stderr.write(_CLEAR_LINE + self.text()[: columns - 1])
            elif logged != (logged := (self._task, self.done, self._batch)):
                sys.stderr.write(f"streambc: {self.text()}\n")
                period = min(2 * period, _LONGEST_LOG_PERIOD)
            sys.stderr.flush()
