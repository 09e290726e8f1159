"""The `pairs` method on every core, with its betweenness data (BD) in the page cache and out of it."""

import mmap
import os
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks import workloads
from benchmarks.distance_sum import check_snapshot
from benchmarks.memory import PeakMemory
from benchmarks.workloads import seconds, summary
from streambc import Betweenness

_COLD_UPDATES = 10


def evict(bc: Betweenness, state: Path) -> None:
    """Drop BD from the page cache. Mapped pages must be written and unmapped first."""
    for partition in bc._engine._pool.partitions:
        for buffer in partition._bd._buffers.values():
            assert buffer._map is not None
            buffer._map.flush()
            buffer._map.madvise(mmap.MADV_DONTNEED)
    for path in state.glob("bd/*/distances"):
        with open(path, "rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def warm_and_cold(name: str, graphs: Path) -> dict[str, Any]:
    edges = [(u, v) for op, u, v in workloads.mixed_backlog(name, 2 * workloads.UPDATES, graphs) if op == "+"]
    workloads.warm_up()
    with (
        workloads.copied_state(name, graphs) as state,
        PeakMemory() as peak,
        Betweenness(state=state, method="pairs") as bc,
    ):
        additions = [seconds(bc.add_edge, *edge) for edge in edges]
        removals, cold = [seconds(bc.remove_edge, *edge) for edge in reversed(edges)], []
        for edge in edges[:_COLD_UPDATES]:
            evict(bc, state)
            cold.append(seconds(bc.add_edge, *edge))
        disk = workloads.bytes_under(state)
    return {
        "add_ms": summary(additions),
        "remove_ms": summary(removals),
        "cold_add_ms": summary(cold),
        "private_mb": peak.private / 1e6,
        "disk_mb": disk / 1e6,
        "error_of_sums": check_snapshot(bc._engine.snapshot()),
    }


SECTIONS = {name: partial(warm_and_cold, name) for name in ("powerlaw-10000", "powerlaw-100000")}
