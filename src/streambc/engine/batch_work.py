"""Working a batch on the partitions of one process: step by step, or by a full pass where that is cheaper."""

import numpy as np

from streambc.clock import CLOCK
from streambc.engine.partition import Delta
from streambc.engine.policy.method import MethodPolicy
from streambc.engine.policy.planner import Planner
from streambc.engine.pool import WORTH_THREADS, PartitionPool
from streambc.graph.options import Options
from streambc.store.limits import usable_cores


class BatchWork:
    """Turns steps into the partitions' deltas. A `size` is the vertices and edges after the steps."""

    def __init__(self, options: Options, pool: PartitionPool, methods: MethodPolicy) -> None:
        self._pool, self._methods = pool, methods
        self._takes_batches_whole = options.sample_pairs is not None  # and never at more than a full pass
        self._planner = Planner(options, min(len(pool.partitions), usable_cores()))

    def cheapest(
        self, steps: np.ndarray, size: tuple[int, int], replay: bool = False, may_build_bd: bool = True
    ) -> list[Delta]:
        """Go step by step, a slice at a time, for as long as the rest looks cheaper that way."""
        if self._takes_batches_whole:
            return self._pool.step(steps, threaded=True)
        planner = self._planner
        # BD is not worth building just to time a few steps.
        needs_bd = may_build_bd and (replay or not planner.prefers_recompute(len(steps), *size))
        planner.method = self._use_method(not may_build_bd, needs_bd)
        trial = planner.trial_seconds(*size)
        while not replay and len(steps) > 1:
            count = int(trial / planner.step_seconds(*size)) + 1
            if count >= len(steps):
                break
            if planner.prefers_recompute(len(steps) // 8, *size):
                return self.recompute(steps, size)
            some, steps, started = steps[:count], steps[count:], CLOCK.work()
            self._pool.each(lambda partition: partition.advance(some), trial > WORTH_THREADS)  # noqa: B023
            planner.observe_steps(count, CLOCK.work() - started, *size)
            if planner.prefers_recompute(len(steps), *size):
                return self.recompute(steps, size)
        threaded, started = len(steps) * planner.step_seconds(*size) > WORTH_THREADS, CLOCK.work()
        deltas = self._pool.step(steps, threaded)
        planner.observe_steps(len(steps), CLOCK.work() - started, *size)
        return deltas

    def recompute(self, steps: np.ndarray, size: tuple[int, int]) -> list[Delta]:
        started = CLOCK.work()
        self._use_method(without_bd=True)
        deltas = self._pool.each(lambda partition: partition.apply(steps, recompute=True))
        self._planner.observe_recompute(CLOCK.work() - started, *size)
        return deltas

    def _use_method(self, without_bd: bool, needs_bd: bool = False) -> str:
        method = self._methods.for_batch(self._pool.partitions[0].method, without_bd, needs_bd)
        self._pool.use(method)
        return method
