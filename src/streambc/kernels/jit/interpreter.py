"""Running kernels as plain Python, while that is quicker than compiling them.

Compiling takes a job tens of seconds, and a small graph needs a few milliseconds of Python. So a kernel that
is not in the cache is interpreted, until a graph is large or the process has spent a few seconds in that
way. From then on all are compiled. See docs/guides/compiling.md.
"""

import contextlib
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from typing import Any

import numpy as np

from streambc.clock import CLOCK
from streambc.errors import InputError

SETTING = "STREAMBC_UNCOMPILED_SECONDS"
_SECONDS = 4.0  # of processor time
_LARGEST_PASS = 700_000  # in vertices and edges read, which takes Python about that long
# Before version 2, NumPy makes a float of an unsigned number and a literal, where compiled code does not.
_HAS_NUMPY_2 = not np.__version__.startswith("1.")


def _allowed_seconds() -> float:
    text = os.environ.get(SETTING) or str(_SECONDS)
    with contextlib.suppress(ValueError):
        if float(text) >= 0:
            return float(text) if _HAS_NUMPY_2 else 0.0
    raise InputError(f"{SETTING} must be a number of seconds, such as 0, not {text!r}")


def _plain(value: Any) -> Any:
    """A number as compiled code returns it: Python's own, and never one of NumPy's narrow ones."""
    return value.item() if isinstance(value, np.generic) else value


class Interpreter:
    """Decides which calls run uncompiled, and runs them."""

    def __init__(self) -> None:
        self._seconds_spent, self._has_stopped = 0.0, False
        self._inside = threading.local()

    def is_on(self) -> bool:
        return not self._has_stopped and self._seconds_spent < _allowed_seconds()

    def is_running(self) -> bool:
        """Whether the caller is itself an interpreted kernel."""
        return bool(getattr(self._inside, "is_running", False))

    def expect(self, pass_size: int) -> None:
        """Stop before a graph gets so large that one call, which cannot be cut short, might take long."""
        if pass_size > _LARGEST_PASS:
            self.stop()

    def stop(self) -> None:
        """Have every kernel compiled from now on."""
        self._has_stopped = True

    def run(self, function: Callable[..., Any], arguments: Sequence[Any]) -> Any:
        """Call it as compiled code would be called: to its end, whatever signal comes, and without warnings.

        Callers rely on that to undo a batch. Signals are handled on the main thread, so it runs on another.
        """
        outcome: Future[Any] = Future()

        def work() -> None:
            if outcome.set_running_or_notify_cancel():
                try:
                    outcome.set_result(self._timed(function, arguments))
                except BaseException as error:
                    outcome.set_exception(error)

        try:
            try:
                threading.Thread(target=work, name="streambc-interpreter").start()
            except RuntimeError:  # there are no threads to be had, as at exit
                work()
            return outcome.result()
        finally:
            while not (outcome.cancel() or outcome.done()):
                with contextlib.suppress(BaseException):  # one exception is on its way already
                    wait([outcome])

    def _timed(self, function: Callable[..., Any], arguments: Sequence[Any]) -> Any:
        started, self._inside.is_running = CLOCK.processor(), True
        try:
            with np.errstate(all="ignore"):
                result = function(*arguments)
        finally:
            self._inside.is_running = False
            self._seconds_spent += CLOCK.processor() - started
        return tuple(map(_plain, result)) if isinstance(result, tuple) else _plain(result)


INTERPRETER = Interpreter()
