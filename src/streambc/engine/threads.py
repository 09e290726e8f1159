"""One job in shares, each on a thread of its own, with one account of their progress."""

from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextvars import copy_context
from functools import partial
from threading import Event
from typing import TypeVar

from streambc.engine.progress import ProgressCallback

ShareResult = TypeVar("ShareResult")

_SECONDS_BETWEEN_REPORTS = 0.02  # while the caller's thread waits for the others


def on_threads(
    count: int, work: Callable[[int, ProgressCallback], ShareResult], on_progress: ProgressCallback
) -> list[ShareResult]:
    """The results of `work` for each index below `count`.

    Share 0 runs on the caller's thread, which alone calls `on_progress` and meets Ctrl-C. If that raises, the
    other shares stop at their next report. None is still running when this returns or raises.
    """
    done, stopped = [0.0] * count, Event()

    def report(index: int, fraction: float) -> None:
        done[index] = fraction
        if index == 0:
            on_progress(sum(done) / count)
        elif stopped.is_set():
            raise CancelledError

    with ThreadPoolExecutor(count, "streambc-share") as pool:
        try:
            others = [pool.submit(copy_context().run, work, i, partial(report, i)) for i in range(1, count)]
            first = work(0, partial(report, 0))
            while wait(others, _SECONDS_BETWEEN_REPORTS).not_done:
                report(0, 1.0)
        finally:
            stopped.set()
    return [first, *(other.result() for other in others)]
