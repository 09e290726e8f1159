"""ca-CondMat on more partitions: measured for two, and modelled from each partition's own time beyond."""

import statistics
import tempfile
import time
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


def modelled_ms(workload: Workload, count: int) -> dict[str, float]:
    """The mean addition, were each partition on a core of its own: the slowest one's time, plus the merge."""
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
    size = 2 * partition.graph.edge_room
    aggregator, times = Aggregator(np.full(size, 1e9), np.zeros(size)), []
    for parts in zip(*deltas, strict=True):
        started = time.perf_counter()
        aggregator.merge(parts, partition.graph)
        times.append((max(part.work.seconds for part in parts), time.perf_counter() - started))
    slowest, merge = 1000 * np.mean(times, axis=0)
    repeated = 1000 * statistics.fmean(delta.work.repeated_seconds for delta in deltas[0])
    return {"total": slowest + merge, "slowest_partition": slowest, "repeated": repeated, "merge": merge}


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
    modelled = {count: modelled_ms(workload, count) for count in (1, 2, 4, 8, 16, 32, 64)}
    return {
        "measured_ms": {count: summary(each) for count, each in times.items()},
        "measured_speed_up": sum(times[1]) / sum(times[2]),
        "two_thread_ceiling": two_thread_ceiling(workload),
        "modelled_ms": modelled,
        "modelled_speed_up": {
            count: modelled[1]["total"] / each["total"] for count, each in modelled.items()
        },
    }
