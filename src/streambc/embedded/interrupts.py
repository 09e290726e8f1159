"""Turning Ctrl-C and SIGTERM into a request to stop at the next safe point."""

import contextlib
import os
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Stopped(Exception):
    """A signal asked the command to stop."""


@contextlib.contextmanager
def on_signals(handler: Callable[[int, Any], object] = signal.default_int_handler) -> Iterator[None]:
    """Handle Ctrl-C and SIGTERM in this way, by default as a KeyboardInterrupt, but only within the block.

    A handler that outlived a command would be inherited by forked children, which can then miss a SIGTERM.
    """
    numbers = _SIGNALS if threading.current_thread() is threading.main_thread() else ()
    previous = [signal.signal(number, handler) for number in numbers]
    try:
        yield
    finally:
        for number, before in zip(numbers, previous, strict=True):
            signal.signal(number, before)


class StopSignals:
    """As the handler of `on_signals`, it makes Ctrl-C and SIGTERM only ask the command to stop.

    A second signal ends the process at once, which a state survives as it does any crash.
    """

    def __init__(self) -> None:
        self.requested = 0

    @property
    def exit_status(self) -> int:
        return 128 + self.requested

    def check(self) -> None:
        if self.requested:
            raise Stopped

    def __call__(self, number: int, _: object) -> None:
        self.requested = number
        for each in _SIGNALS:
            signal.signal(each, signal.SIG_DFL)
        # Not through sys.stderr, whose lock the interrupted code may hold.
        with contextlib.suppress(OSError):
            os.write(2, b"\nstreambc: stopping; a second signal ends it at once\n")
