"""Sampled sources: what com-dblp costs, and how well ca-CondMat's leaders are found."""

import random
import statistics
import time
from pathlib import Path
from typing import Any

from benchmarks import workloads
from benchmarks.memory import PeakMemory
from benchmarks.workloads import agreed, summary
from streambc import Betweenness
from streambc.engine.verify import recomputed

_STREAM = 2000
_SEEDS = 3


def dblp(graphs: Path) -> dict[str, Any]:
    workload = workloads.load(graphs, "com-dblp")
    started = time.perf_counter()
    with PeakMemory() as peak, workloads.on_disk(workload, 2, samples=1024) as (bc, state):
        build_seconds = time.perf_counter() - started
        additions, snapshot = workloads.time_additions(bc, workload), bc._engine.snapshot()
        removals, disk = workloads.time_removals(bc, workload), workloads.bytes_under(state)
    return {
        "vertices": workload.vertices,
        "build_s": build_seconds,
        "add_ms": summary(additions),
        "remove_ms": summary(removals),
        "resident_mb": peak.resident / 1e6,
        "disk_mb": disk / 1e6,
        "error": agreed(snapshot.vertex_values(), recomputed(snapshot).vertex_values(), "a recomputation"),
    }


def overlaps(graphs: Path) -> dict[int, Any]:
    """After a stream in which edges and whole vertices come and go, applied update by update."""
    workload, rng = workloads.load(graphs, "ca-CondMat", count=_STREAM * 7 // 10), random.Random(2)
    stream: list[tuple[Any, ...]] = [("+", *edge) for edge in workload.updates]
    stream += [("-", *edge) for edge in rng.sample(workload.base, _STREAM // 4)]
    stream += [("-", vertex) for vertex in rng.sample(range(workload.vertices), _STREAM // 20)]
    rng.shuffle(stream)

    def leaders(replay: bool, **settings: Any) -> set[int]:
        with Betweenness(workload.base, **settings) as bc:
            bc.apply(stream, replay=replay)
            return {vertex for vertex, _ in bc.top(100)}

    exact, figures = leaders(replay=False), {}
    for samples in (64, 256, 1024, 4096):
        # An estimate depends on the final graph and the seed alone, so one replay stands for all.
        found = [len(exact & leaders(seed == 0, samples=samples, seed=seed)) for seed in range(_SEEDS)]
        figures[samples] = {"mean": statistics.fmean(found), "least": min(found)}
    return figures


def measure(graphs: Path) -> dict[str, Any]:
    return {"com-dblp": dblp(graphs), "top_100_overlap": overlaps(graphs)}
