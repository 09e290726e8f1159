"""Turning Ctrl-C and SIGTERM into a request to stop at the next safe point."""

import contextlib
import os
import signal
import threading
from typing import Any, Self


class Stopped(Exception):
    """A signal asked the command to stop."""


class StopSignals:
    """A context in which Ctrl-C and SIGTERM only ask the command to stop.

    A second signal ends the process at once, which a state survives as it does any crash.
    """

    def __init__(self) -> None:
        self.requested = 0
        self._previous: dict[int, Any] = {}

    @property
    def exit_status(self) -> int:
        return 128 + self.requested

    def check(self) -> None:
        if self.requested:
            raise Stopped

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                self._previous[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    def _handle(self, number: int, _: object) -> None:
        self.requested = number
        for each in self._previous:
            signal.signal(each, signal.SIG_DFL)
        # Not through sys.stderr, whose lock the interrupted code may hold.
        with contextlib.suppress(OSError):
            os.write(2, b"\nstreambc: stopping; a second signal ends it at once\n")
