"""Working a batch on the partitions of one process: step by step, or by a full pass where that is cheaper."""

import numpy as np

from streambc.engine.clock import work_time
from streambc.engine.partition import Delta
from streambc.engine.policy.planner import Planner
from streambc.engine.pool import WORTH_THREADS, PartitionPool
from streambc.graph.labelled import LabelledGraph
from streambc.graph.options import AUTO, ON_DEMAND, PAIRS, Options


class BatchWork:
    """Turns steps into the partitions' deltas. `labelled` has already applied them."""

    def __init__(self, options: Options, labelled: LabelledGraph, pool: PartitionPool, cores: int) -> None:
        self._options, self._labelled, self._pool = options, labelled, pool
        self._planner = Planner(options, min(len(pool.partitions), cores))

    def cheapest(self, steps: np.ndarray, method: str, replay: bool) -> list[Delta]:
        """Go step by step, a slice at a time, for as long as the rest looks cheaper that way."""
        size, planner = (self._labelled.vertex_count, self._labelled.edge_count), self._planner
        if method == PAIRS and not replay and planner.prefers_recompute(len(steps), *size):
            method = self._pool.partitions[0].method  # BD is not worth building just to time a few steps
        self._pool.use(method)
        planner.method, trial = method, planner.trial_seconds(*size)
        while not replay and len(steps) > 1:
            count = int(trial / planner.step_seconds(*size)) + 1
            if count >= len(steps):
                break
            if planner.prefers_recompute(len(steps) // 8, *size):
                return self.recompute(steps)
            some, steps, started = steps[:count], steps[count:], work_time()
            self._pool.each(lambda partition: partition.advance(some), trial > WORTH_THREADS)  # noqa: B023
            planner.observe_steps(count, work_time() - started, *size)
            if planner.prefers_recompute(len(steps), *size):
                return self.recompute(steps)
        threaded, started = len(steps) * planner.step_seconds(*size) > WORTH_THREADS, work_time()
        deltas = self._pool.step(steps, threaded)
        planner.observe_steps(len(steps), work_time() - started, *size)
        return deltas

    def recompute(self, steps: np.ndarray) -> list[Delta]:
        started = work_time()
        if self._options.method == AUTO:
            self._pool.use(ON_DEMAND)
        deltas = self._pool.each(lambda partition: partition.apply(steps, recompute=True))
        self._planner.observe_recompute(
            work_time() - started, self._labelled.vertex_count, self._labelled.edge_count
        )
        return deltas
