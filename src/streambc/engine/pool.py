"""Runs the same job on every partition, each on a thread of its own."""

import os
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextvars import copy_context
from pathlib import Path
from typing import TypeVar

import numpy as np

from streambc.engine.partition import Delta, Partition
from streambc.engine.progress import ProgressCallback, no_progress
from streambc.graph.options import Options

Result = TypeVar("Result")

WORTH_THREADS = 5e-4  # seconds; a shorter job loses more by waking threads than it gains from them


class PartitionPool:
    """The partitions of one process, with a thread for each.

    The first runs on the caller's thread, where it calls `on_progress` and meets Ctrl-C.
    """

    def __init__(self, options: Options, count: int, bd_root: Path | None = None) -> None:
        self.partitions = partitions = [Partition(options, index, count, bd_root) for index in range(count)]
        self.on_progress: ProgressCallback = no_progress
        self._start_threads()
        self._cancelled = False
        partitions[0].on_progress = lambda done: self.on_progress(done)
        for partition in partitions[1:]:
            partition.on_progress = self._stop_if_cancelled

    def each(self, job: Callable[[Partition], Result], threaded: bool = True) -> list[Result]:
        """If one fails the others stop early, and none is still running when this raises."""
        first, *others = self.partitions
        if not (threaded and others):
            return [job(partition) for partition in self.partitions]
        if self._process != os.getpid():  # a forked child has none of its parent's threads
            self._start_threads()
        self._cancelled = False
        futures = []
        try:
            for partition in others:
                futures.append(self._threads.submit(copy_context().run, job, partition))
            return [job(first), *(future.result() for future in futures)]
        except BaseException:
            self._cancelled = True
            wait(futures)
            raise

    def use(self, method: str) -> None:
        """Switch every partition to this method."""
        if self.partitions[0].method != method:
            self.each(lambda partition: partition.use(method))

    def step(self, steps: np.ndarray, threaded: bool) -> list[Delta]:
        """Apply steps one by one. For a single step, the partitions divide what each would repeat."""
        first, *others = self.partitions
        alike = others and all(other.graph.vertex_capacity == first.graph.vertex_capacity for other in others)
        shared = first.shared_search(steps) if alike else None
        return self.each(lambda partition: partition.apply_sharing(steps, shared), threaded)

    def close(self) -> None:
        self._threads.shutdown()
        for partition in self.partitions:
            partition.close()

    def _start_threads(self) -> None:
        self._threads = ThreadPoolExecutor(max(1, len(self.partitions) - 1), "streambc-partition")
        self._process = os.getpid()

    def _stop_if_cancelled(self, done: float) -> None:
        if self._cancelled:
            raise CancelledError
