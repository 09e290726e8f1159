"""What more partitions give a replayed backlog under `on-demand`, and a lone update under either method.

Two partitions are measured side by side. For more, each bolt is timed alone and the gain is modelled.
The machine's speed drifts, so all of that takes turns with the one long run at p=1.
"""

import statistics
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import workloads
from benchmarks.bolt_model import BoltModel
from benchmarks.distance_sum import check_sums
from benchmarks.workloads import agreed, seconds, summary, vertex_array
from streambc import Betweenness
from streambc.engine.partition import Partition
from streambc.graph.elements import EDGE, VERTEX, entries_of
from streambc.graph.labelled import LabelledGraph
from streambc.graph.options import Options
from streambc.graph.steps import ADD_EDGE, NONE, REMOVE_EDGE, padded
from streambc.inputs.reader import Reader
from streambc.store.checkpoint import read_checkpoint

_ROUNDS = 3


class Replay:
    """A graph's built state, and its mixed backlog as updates and as steps."""

    def __init__(self, name: str, graphs: Path) -> None:
        self.name = name
        self.start = read_checkpoint(workloads.built_state(name, graphs))
        self.updates = workloads.mixed_backlog(name, graphs=graphs)
        labelled = LabelledGraph(self.start.options, self.start.graph)
        self.steps = labelled.apply(Reader(Options()).stream(self.updates), True)
        workloads.warm_up(method="on-demand")
        self._yardsticks = [Partition(self.start.options, 0, 1) for _ in range(2)]
        for partition in self._yardsticks:
            partition.reset(self.start.structure, "on-demand")
        self.yardstick_seconds(2)

    def yardstick_seconds(self, threads: int = 1) -> float:
        """The wall time of a small fixed job, done whole by each thread: a few steps, and undoing them."""
        some = self.steps[: max(5, 500_000 // len(self.start.graph.labels))]
        back = some[::-1].copy()
        back[:, 0] = np.where(back[:, 0] == ADD_EDGE, REMOVE_EDGE, ADD_EDGE)
        job = np.concatenate([some, back])
        with ThreadPoolExecutor(threads) as pool:
            return seconds(list, pool.map(lambda each: each.advance(job), self._yardsticks[:threads]))

    def at_two_partitions(self) -> tuple[float, np.ndarray]:
        """The wall time of the embedded runtime at p=2, and its totals."""
        with workloads.copied_state(self.name) as state, Betweenness(state=state, partitions=2) as bc:
            return seconds(partial(bc.apply, replay=True), self.updates), bc._engine.totals

    def second_core_gives(self) -> float:
        return 2 * self.yardstick_seconds(1) / self.yardstick_seconds(2)


def in_turns(main: BoltModel, jobs: list[tuple[float, Callable[[], object]]]) -> None:
    """Run the one partition of `main`, and pause it for each job when it has come that far."""
    waiting = sorted(jobs, key=lambda job: -job[0])

    def run_due(done: float) -> None:
        while waiting and waiting[-1][0] <= done:
            waiting.pop()[1]()

    main.run_partition(0, run_due)
    run_due(1.0)


def backlog(name: str, modelled: tuple[int, ...], rounds: int, graphs: Path) -> dict[str, Any]:
    """Total processor time and the gain at p=2, which are measured, and the modelled gain beyond."""
    replay = Replay(name, graphs)
    models = {p: BoltModel(replay.start, replay.steps, p) for p in (1, *modelled)}
    at_two: list[tuple[float, np.ndarray]] = []
    ceilings: list[float] = []
    jobs: list[tuple[float, Callable[[], object]]] = [
        ((index + 0.5) / p, partial(models[p].run_partition, index)) for p in modelled for index in range(p)
    ]
    jobs.append((0.5, lambda: at_two.append(replay.at_two_partitions())))
    jobs += [(done / 10, lambda: ceilings.append(replay.second_core_gives())) for done in range(1, 10)]
    for _ in range(rounds):
        in_turns(models[1], jobs)
    one, expected = models[1].finish()
    ends = replay.start.structure.after(replay.steps).ends
    check_sums(
        ends[ends[:, 0] != NONE], False, *(entries_of(expected, kind).sum() for kind in (VERTEX, EDGE))
    )

    def error_of(totals: np.ndarray) -> float:
        size = max(len(totals), len(expected))
        return agreed(padded(totals, size, 0), padded(expected, size, 0), "p=1")

    # On a quiet machine, the one partition's processor time is its wall time.
    wall, ceiling = statistics.median(each for each, _ in at_two), statistics.median(ceilings)
    gain = one["slowest_partition_s"] / wall
    measured = {"wall_s": wall, "measured_gain": gain, "second_core_gives": ceiling}
    figures = {"p1": one, "p2": measured | {"share_of_that": gain / ceiling, "error": error_of(at_two[0][1])}}
    for p in modelled:
        own, totals = models[p].finish()
        figures[f"p{p}"] = own | {
            "processor_time_over_p1": own["processor_s"] / one["processor_s"],
            "modelled_gain": one["modelled_s"] / own["modelled_s"],
            "error": error_of(totals),
        }
    return figures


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


SECTIONS = {
    "lone-updates": partial(lone_updates, "ca-CondMat"),
    "ca-CondMat": partial(backlog, "ca-CondMat", (8, 16, 64), _ROUNDS),
    # Each p takes minutes here, and the part `bolts` has p=8.
    "powerlaw-100000": partial(backlog, "powerlaw-100000", (16, 64), 1),
}
