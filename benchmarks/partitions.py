"""What more partitions give a replayed backlog under `on-demand`, and a lone update under either method.

Two partitions are measured side by side. For more, each bolt is timed alone and the gain is modelled.
The backlog is timed once at p=1 for each version of the code, and every other p is compared with that.
"""

import json
import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import workloads
from benchmarks.bolt_model import BoltModel
from benchmarks.distance_sum import check_sums
from benchmarks.figures import early
from benchmarks.workloads import CACHE, agreed, seconds, summary, vertex_array
from streambc import Betweenness
from streambc.engine.inputs import checked_batch
from streambc.engine.partition import Partition
from streambc.graph.elements import EDGE, VERTEX, entries_of
from streambc.graph.labelled import LabelledGraph
from streambc.graph.steps import ADD_EDGE, NONE, REMOVE_EDGE, padded
from streambc.store.checkpoint import read_checkpoint
from streambc.storm.conf import code_digest

GRAPHS = ("ca-CondMat", "powerlaw-100000")
_ROUNDS = 3


class Replay:
    """A graph's built state, and its mixed backlog as updates and as steps."""

    def __init__(self, name: str, graphs: Path) -> None:
        self.name = name
        self.start = read_checkpoint(workloads.built_state(name, graphs))
        self.updates = workloads.mixed_backlog(name, graphs=graphs)
        labelled = LabelledGraph(self.start.options, self.start.graph)
        self.steps = labelled.apply(checked_batch(self.updates, True), True)
        workloads.warm_up(method="on-demand")
        self._yardsticks = [Partition(self.start.options, 0, 1) for _ in range(2)]
        for partition in self._yardsticks:
            partition.reset(self.start.graph.structure, "on-demand")
        self.yardstick_seconds(2)

    def yardstick_seconds(self, threads: int = 1) -> float:
        """The wall time of a small fixed job, done whole by each thread: a few steps, and undoing them."""
        some = self.steps[: max(5, 500_000 // len(self.start.graph.labels))]
        back = some[::-1].copy()
        back[:, 0] = np.where(back[:, 0] == ADD_EDGE, REMOVE_EDGE, ADD_EDGE)
        job = np.concatenate([some, back])
        with ThreadPoolExecutor(threads) as pool:
            return seconds(list, pool.map(lambda each: each.advance(job), self._yardsticks[:threads]))

    def one_partition(self) -> tuple[dict[str, Any], np.ndarray]:
        """The figures and final totals at p=1, which are kept until the code changes."""
        kept = CACHE / f"{self.name}-p1-{code_digest()[:12]}.npz"
        if not kept.exists():
            model, before = BoltModel(self.start, self.steps, 1), self.yardstick_seconds()
            model.run_partition(0)
            figures, totals = model.finish()
            figures["yardstick_s"] = statistics.fmean([before, self.yardstick_seconds()])
            early(p1=figures)
            ends = self.start.graph.structure.after(self.steps).ends
            sums = (entries_of(totals, kind).sum() for kind in (VERTEX, EDGE))
            check_sums(ends[ends[:, 0] != NONE], False, *sums)
            np.savez(kept, figures=json.dumps(figures), totals=totals)
        with np.load(kept) as stored:
            return json.loads(str(stored["figures"])), stored["totals"]

    def compared(self, totals: np.ndarray, yardsticks: list[float]) -> dict[str, Any]:
        """Check totals against p=1. `machine_slowdown` is how much slower the yardstick is now than then."""
        one, expected = self.one_partition()
        size = max(len(totals), len(expected))
        return {
            "p1": one,
            "error": agreed(padded(totals, size, 0), padded(expected, size, 0), "p=1"),
            "machine_slowdown": statistics.median(yardsticks) / one["yardstick_s"],
        }


def modelled(name: str, partitions: int, graphs: Path) -> dict[str, Any]:
    """Total processor time, which is measured, and the gain, which is modelled."""
    replay, yardsticks = Replay(name, graphs), []
    model = BoltModel(replay.start, replay.steps, partitions)
    for index in range(partitions):
        if index == partitions // 2:
            replay.one_partition()  # if it must be timed, then midway, where a steady drift cancels
        if index % max(1, partitions // 4) == 0:
            yardsticks.append(replay.yardstick_seconds())
        early(**{f"partition {index} of {partitions}, s": model.run_partition(index)})
    own, totals = model.finish()
    figures = {f"p{partitions}": own} | replay.compared(totals, yardsticks)
    return figures | {
        "processor_time_over_p1": own["processor_s"] / figures["p1"]["processor_s"],
        "modelled_gain": figures["p1"]["modelled_s"] / own["modelled_s"],
    }


def measured(name: str, graphs: Path) -> dict[str, Any]:
    """The wall time of the embedded runtime at p=2, beside what a second core gives the yardstick.

    The time at p=1 is the one partition bolt's processor time, which on a quiet machine is its wall time.
    """
    replay = Replay(name, graphs)
    one, _ = replay.one_partition()

    def yardsticks() -> list[tuple[float, float]]:
        return [(replay.yardstick_seconds(1), replay.yardstick_seconds(2)) for _ in range(_ROUNDS)]

    with workloads.copied_state(name, graphs) as state, Betweenness(state=state, partitions=2) as bc:
        rounds = yardsticks()
        started, processor = time.perf_counter(), time.process_time()
        bc.apply(replay.updates, replay=True)
        figures = early(wall_s=time.perf_counter() - started, processor_s=time.process_time() - processor)
        rounds += yardsticks()
        figures |= replay.compared(bc._engine.totals, [alone for alone, _ in rounds])
    gain = one["slowest_partition_s"] / figures["wall_s"]
    ceiling = statistics.median(2 * alone / together for alone, together in rounds)
    return figures | {"measured_gain": gain, "second_core_gives": ceiling, "share_of_that": gain / ceiling}


def lone_updates(name: str, graphs: Path) -> dict[str, Any]:
    """Additions and removals one at a time, with every method and p taking turns."""
    workload, methods = workloads.load(graphs, name), ("pairs", "on-demand")
    times: dict[tuple[str, int], list[float]] = {(method, p): [] for method in methods for p in (1, 2)}
    with ExitStack() as stack:
        engines = [stack.enter_context(workloads.on_disk(workload, p, method=m))[0] for m, p in times]
        for timed in (workloads.time_additions, workloads.time_removals) * _ROUNDS:
            for bc, own in zip(engines, times.values(), strict=True):
                own += timed(bc, workload)
                agreed(vertex_array(bc), vertex_array(engines[0]), "pairs at p=1")
    return {
        method: {
            "p1_ms": summary(times[method, 1]),
            "p2_ms": summary(times[method, 2]),
            "measured_gain": sum(times[method, 1]) / sum(times[method, 2]),
        }
        for method in methods
    }


SECTIONS = {"lone-updates": partial(lone_updates, "ca-CondMat")} | {
    f"{name}/p{p}": partial(measured, name) if p == 2 else partial(modelled, name, p)
    for name in GRAPHS
    for p in (8, 2, 16, 64)
}
