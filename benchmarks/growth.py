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
from streambc.kernels.distances import BFS_LANES, fill_rows, new_multi_source_bfs
from streambc.store.buffers import Buffer
from streambc.store.limits import usable_cores
from streambc.store.tiles import TiledMatrix

_COLD_UPDATES = 10
_IGRAPH_LIMIT = 10_000  # vertices; at 100,000 it takes half an hour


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


def sum_of_scores(workload: Workload) -> float:
    """On a connected graph, vertex scores sum to d - 1 over the pairs. Uses no stored BD and no update."""
    graph, matrix = workload.as_replica(), TiledMatrix(Buffer(None))
    matrix.allocate(BFS_LANES, graph.vertex_capacity, 1)
    wave, (cells, _, unreachable), total = new_multi_source_bfs(graph.vertex_capacity), matrix.distances, 0
    for first in range(0, workload.vertices, BFS_LANES):
        fill_rows(graph.forward, graph.sources[first : first + BFS_LANES], matrix.distances, 0, wave)
        total += int(cells.sum(dtype=np.int64)) - unreachable * int(np.count_nonzero(cells == unreachable))
    return (total - workload.vertices * (workload.vertices - 1)) / 2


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
    if workload.vertices <= _IGRAPH_LIMIT:
        error = max(error, agreed(after, workload.as_igraph().betweenness(), "igraph"))
    else:
        agreed(np.sum(after), sum_of_scores(workload), "the sum of distances")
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
