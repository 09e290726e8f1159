"""Time, memory and disk on clustered power-law graphs of 1,000 to 100,000 vertices, on every core."""

import mmap
import os
import time
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from benchmarks import workloads
from benchmarks.memory import PeakMemory
from benchmarks.workloads import Workload, agreed, seconds, summary, vertex_array
from streambc import Betweenness
from streambc.engine.crew import usable_cores

_COLD_UPDATES = 10


def evict(bc: Betweenness, state: Path) -> None:
    """Drop BD from the page cache. Mapped pages must be written and unmapped first."""
    for partition in bc._engine._crew.partitions:
        for buffer in partition._bd._buffers.values():
            assert buffer._map is not None
            buffer._map.flush()
            buffer._map.madvise(mmap.MADV_DONTNEED)
    for path in state.glob("bd/*/distances"):
        with open(path, "rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def run(workload: Workload) -> dict[str, Any]:
    started = time.perf_counter()
    with PeakMemory() as peak, workloads.on_disk(workload, usable_cores()) as (bc, state):
        build_seconds, before = time.perf_counter() - started, vertex_array(bc)
        additions, after = workloads.time_additions(bc, workload), vertex_array(bc)
        removals = workloads.time_removals(bc, workload)
        error = agreed(vertex_array(bc), before, "the base graph")
        cold = []
        for u, v in workload.updates[:_COLD_UPDATES]:
            evict(bc, state)
            cold.append(seconds(bc.add_edge, u, v))
        disk = workloads.bytes_under(state)
    # Independent of us, and far cheaper than betweenness: on a connected graph, scores sum to Σ (d - 1).
    pairs = workload.vertices * (workload.vertices - 1) / 2
    peer = workload.as_igraph()
    agreed(np.sum(after), pairs * (peer.average_path_length() - 1), "igraph's sum of distances")
    return {
        "edges": len(workload.edges),
        "build_s": build_seconds,
        "add_ms": summary(additions),
        "remove_ms": summary(removals),
        "cold_add_ms": summary(cold),
        "private_mb": peak.private / 1e6,
        "disk_mb": disk / 1e6,
        "error": error,
    }


def measure(graphs: Path) -> dict[str, Any]:
    workloads.warm_up()
    figures = {}
    for vertices in (1_000, 10_000, 100_000):
        edges = list(nx.powerlaw_cluster_graph(vertices, 6, 0.5, seed=1).edges)
        figures[str(vertices)] = run(workloads.with_random_updates(vertices, edges, workloads.UPDATES))
    return figures
