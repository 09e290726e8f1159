"""ca-CondMat on more partitions: measured for two, and modelled from each partition's own time beyond."""

import statistics
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import workloads
from benchmarks.workloads import Workload, agreed, seconds, summary, vertex_array
from streambc.engine.aggregator import Aggregator
from streambc.engine.brandes import credit_sources, new_credit
from streambc.engine.partition import Partition
from streambc.graph.options import Options
from streambc.graph.steps import ADD_EDGE, Structure, step_array

_ROUNDS = 3
_MODELLED = (1, 2, 4, 8, 16, 32, 64)


def time_alone(workload: Workload, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The partitions' seconds, by [whole or repeated, addition, partition], and each addition's merge."""
    base = Structure(np.array(workload.base, np.int32), np.empty(0, np.int32))
    steps = [step_array([(ADD_EDGE, u, v, len(base.ends) + i)]) for i, (u, v) in enumerate(workload.updates)]
    deltas = []
    with tempfile.TemporaryDirectory() as root:
        for index in range(count):
            partition = Partition(Options(), index, count, Path(root))
            partition.reset(base)
            deltas.append([partition.apply(step) for step in steps])
            partition.close()
    # Totals far from zero, so that merging does its usual work without the true scores.
    size = 2 * partition.graph.edge_capacity
    aggregator = Aggregator(np.full(size, 1e9), np.zeros(size))
    merges = [seconds(aggregator.merge, parts, partition.graph) for parts in zip(*deltas, strict=True)]
    work = [[(delta.work.seconds, delta.work.repeated_seconds) for delta in own] for own in deltas]
    return np.transpose(work), np.array(merges)


def modelled_ms(rounds: list[tuple[np.ndarray, np.ndarray]]) -> dict[str, float]:
    """The mean addition, were each partition on a core of its own: the slowest one's time, plus the merge.

    Each time is its median over the rounds. Otherwise the slowest of many would be the one that noise hit.
    """
    (whole, repeated), merges = (1000 * np.median(each, axis=0) for each in zip(*rounds, strict=True))
    slowest, merge = whole.max(axis=1).mean(), merges.mean()
    return {
        "total": slowest + merge,
        "slowest_partition": slowest,
        "mean_partition": whole.mean(),
        "repeated": repeated.mean(),
        "merge": merge,
    }


def two_thread_ceiling(workload: Workload) -> float:
    """What a second thread gives this machine on work that divides perfectly: searches from 2,000 sources."""
    graph = workload.as_replica()

    def on_threads(count: int) -> None:
        with ThreadPoolExecutor(count) as pool:
            for index in range(count):
                pool.submit(credit_sources, graph, graph.sources[index:2000:count], new_credit(graph))

    return statistics.median(seconds(on_threads, 1) / seconds(on_threads, 2) for _ in range(_ROUNDS))


def measure(graphs: Path) -> dict[str, Any]:
    workload = workloads.load(graphs, "ca-CondMat")
    times: dict[int, list[float]] = {1: [], 2: []}
    with workloads.on_disk(workload, 1) as (one, _), workloads.on_disk(workload, 2) as (two, _):
        # In turns, so that a noisy moment is as likely to hit either.
        for _ in range(_ROUNDS):
            for timed in (workloads.time_additions, workloads.time_removals):
                times[1] += timed(one, workload)
                times[2] += timed(two, workload)
                agreed(vertex_array(two), vertex_array(one), "p=1")
    rounds = [{count: time_alone(workload, count) for count in _MODELLED} for _ in range(_ROUNDS)]
    modelled = {count: modelled_ms([each[count] for each in rounds]) for count in _MODELLED}
    return {
        "measured_ms": {count: summary(each) for count, each in times.items()},
        "measured_speed_up": sum(times[1]) / sum(times[2]),
        "two_thread_ceiling": two_thread_ceiling(workload),
        "modelled_ms": modelled,
        "modelled_speed_up": {
            count: modelled[1]["total"] / each["total"] for count, each in modelled.items()
        },
    }
