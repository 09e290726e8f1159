"""Where the time of an update goes."""

import contextlib
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest.mock import patch

from benchmarks import workloads
from benchmarks.workloads import Workload, agreed, vertex_array
from streambc.engine.aggregator import Aggregator
from streambc.engine.methods.pairs import PairsMethod
from streambc.engine.partition import Partition

_RUNS = (("ca-HepTh", 1), ("wiki-Vote", 1), ("ca-CondMat", 1), ("ca-CondMat", 2))
_ROUNDS = 3
_PHASES = {
    "sides": (PairsMethod, "_survey"),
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


def phases_ms(workload: Workload, partitions: int) -> dict[str, float]:
    """Means of additions and removals, and of the partitions. The rest is Python, commits and waiting."""
    times: dict[str, list[float]] = {phase: [] for phase in (*_PHASES, "total")}
    with workloads.on_disk(workload, partitions) as (bc, _), contextlib.ExitStack() as patches:
        before = vertex_array(bc)
        for phase, (owner, name) in _PHASES.items():
            patches.enter_context(patch.object(owner, name, timed(getattr(owner, name), times[phase])))
        for _ in range(_ROUNDS):
            times["total"] += workloads.time_additions(bc, workload) + workloads.time_removals(bc, workload)
        agreed(vertex_array(bc), before, "the base graph")
    means = {phase: workloads.summary(each)["mean"] for phase, each in times.items()}
    return means | {"rest": means["total"] - sum(means[phase] for phase in _PHASES)}


def measure(graphs: Path) -> dict[str, Any]:
    return {f"{name}, p={count}": phases_ms(workloads.load(graphs, name), count) for name, count in _RUNS}
