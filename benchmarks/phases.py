"""Where the time of an update goes, under the `pairs` method."""

import contextlib
import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest.mock import patch

from benchmarks import workloads
from benchmarks.workloads import Workload, agreed, vertex_array
from streambc import Betweenness
from streambc.engine.aggregator import Aggregator
from streambc.engine.methods.pairs import PairsMethod
from streambc.engine.partition import Partition

_PARTITIONS = {"ca-GrQc": [1], "ca-HepTh": [1], "wiki-Vote": [1], "ca-CondMat": [1, 2]}
_ROUNDS = 5
_PHASES = {
    "sides": (PairsMethod, "_search_endpoints"),
    "loss_and_gain": (PairsMethod, "_score"),
    "repair": (PairsMethod, "_repair"),
    "delta": (Partition, "take_delta"),
    "merge": (Aggregator, "merge"),
}


def timed(function: Callable[..., Any], times: list[float]) -> Callable[..., Any]:
    def call(*arguments: Any, **named: Any) -> Any:
        started = time.perf_counter()
        result = function(*arguments, **named)
        times.append(time.perf_counter() - started)
        return result

    return call


def time_round(bc: Betweenness, workload: Workload, times: dict[str, list[float]]) -> None:
    with contextlib.ExitStack() as patches:
        for phase, (owner, name) in _PHASES.items():
            patches.enter_context(patch.object(owner, name, timed(getattr(owner, name), times[phase])))
        times["total"] += workloads.time_additions(bc, workload) + workloads.time_removals(bc, workload)


def means_ms(times: dict[str, list[float]]) -> dict[str, float]:
    """Means of additions and removals, and of the partitions. The rest is Python, commits and waiting."""
    means = {phase: workloads.summary(each)["mean"] for phase, each in times.items()}
    return means | {"rest": means["total"] - sum(means[phase] for phase in _PHASES)}


def measure(graphs: Path) -> dict[str, Any]:
    figures = {}
    for name, counts in _PARTITIONS.items():
        workload = workloads.load(graphs, name)
        times: dict[int, dict[str, list[float]]] = {count: defaultdict(list) for count in counts}
        with contextlib.ExitStack() as stack:
            engines = {count: stack.enter_context(workloads.on_disk(workload, count))[0] for count in counts}
            before = vertex_array(engines[1])
            # In turns, so that a noisy moment is as likely to hit either.
            for count in counts * _ROUNDS:
                time_round(engines[count], workload, times[count])
                agreed(vertex_array(engines[count]), before, "the base graph")
        figures |= {f"{name}, p={count}": means_ms(times[count]) for count in counts}
    return figures
