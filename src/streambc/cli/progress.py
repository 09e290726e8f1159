"""A line on standard error that says how far a long task has come."""

import os
import sys
import threading
import time
from typing import Self

from streambc.cli.arguments import CLEAR_LINE

_TERMINAL_PERIOD = 0.25
_FIRST_LOG_LINE = 2.0
_LONGEST_LOG_PERIOD = 60.0
_LONG_BATCH = 5.0  # seconds; a shorter batch gets no time left of its own


def duration(seconds: float) -> str:
    minutes, whole_seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    if hours or minutes:
        return f"{hours} h {minutes:02} min" if hours else f"{minutes} min {whole_seconds:02} s"
    return f"{seconds:.1f} s" if seconds < 10 else f"{whole_seconds} s"


class Progress:
    """The progress line of a command, drawn on standard error by a thread of its own.

    On a terminal it is redrawn in place. In a log it is a new line at ever longer intervals, up to a minute.
    """

    def __init__(self, enabled: bool = True) -> None:
        self._enabled = enabled
        self._on_terminal = sys.stderr.isatty()
        self._batch: tuple[float, float, float] | None = None  # its start, its share then, its share now
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._draw_until_ended, name="streambc-progress", daemon=True)
        self.begin("starting")

    def begin(self, task: str, unit: str = "", total: float | None = None, done: float = 0) -> None:
        """Start a task. Set `done` as it advances; without a unit it is shown as a share of `total`."""
        self.done: float = done
        self._total: float | None = total
        self._task, self._unit, self._start = task, unit, (time.monotonic(), done)
        self.end_batch()

    def share_done(self, share: float) -> None:
        """For a task of unknown phases, each of which goes from 0 to 1."""
        if share < self.done or self._total is None:
            self.begin(self._task, total=1, done=share)
        self.done = share

    def batch_done(self, share: float) -> None:
        """How far the batch under way has come, in a task that counts updates. It may hide a long build."""
        batch = self._batch
        started = batch[:2] if batch and share >= batch[2] else (time.monotonic(), share)
        self._batch = (*started, share)

    def end_batch(self) -> None:
        self._batch = None

    def text(self) -> str:
        return self._task_text() + self._batch_text()

    def _batch_text(self) -> str:
        started, share_at_start, share = self._batch or (0.0, 0.0, 0.0)
        elapsed = time.monotonic() - started
        if share <= share_at_start or elapsed < _LONG_BATCH:
            return ""
        left = elapsed * (1 - share) / (share - share_at_start)
        return f"; this batch: {int(100 * share)}%, {duration(left)} left"

    def _task_text(self) -> str:
        (started, done_at_start), done, total = self._start, self.done, self._total
        elapsed = max(time.monotonic() - started, 1e-6)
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
            sys.stderr.write(CLEAR_LINE if self._on_terminal else "")

    def _draw_until_ended(self) -> None:
        period = _TERMINAL_PERIOD if self._on_terminal else _FIRST_LOG_LINE
        logged = None
        while not self._ended.wait(period):
            if self._on_terminal:
                columns = os.get_terminal_size(sys.stderr.fileno()).columns or 80
                sys.stderr.write(CLEAR_LINE + self.text()[: columns - 1])
            elif logged != (logged := (self._task, self.done, self._batch)):
                sys.stderr.write(f"streambc: {self.text()}\n")
                period = min(2 * period, _LONGEST_LOG_PERIOD)
            sys.stderr.flush()
