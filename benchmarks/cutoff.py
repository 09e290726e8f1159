"""A cutoff, on one thread: the cost of an update on grids of two sizes, and com-dblp beside igraph."""

import random
import statistics
import time
from pathlib import Path
from typing import Any

import igraph
import numpy as np

from benchmarks import workloads
from benchmarks.figures import early
from benchmarks.memory import peak_resident_bytes
from benchmarks.workloads import Edge, agreed, seconds, summary, vertex_array
from streambc import Betweenness

_GRID_SIDES, _GRID_CUTOFF, _ROUNDS, _UPDATES = (100, 1000), 10, 5, 200
_DBLP_CUTOFF = 3


def grid_edges(side: int) -> list[Edge]:
    across = [(x, x + 1) for x in range(side * side) if (x + 1) % side]
    return across + [(x, x + side) for x in range(side * (side - 1))]


def inner_edges(side: int, rng: random.Random) -> list[Edge]:
    """Edges whose neighbourhood is whole. Near a border it is smaller, which would favour the small grid."""
    inner = range(_GRID_CUTOFF, side - _GRID_CUTOFF - 1)
    tails = (rng.choice(inner) * side + rng.choice(inner) for _ in range(_UPDATES))
    return [(x, x + rng.choice((1, side))) for x in tails]


def grids(graphs: Path) -> dict[str, Any]:
    """Random edges are removed and put back, in rounds that the two grids take in turns."""
    workloads.warm_up("on-demand", cutoff=_GRID_CUTOFF)
    figures: dict[str, Any] = {}
    engines, times, rng = {}, {side: [] for side in _GRID_SIDES}, random.Random(0)
    for side in _GRID_SIDES:
        edges, started = grid_edges(side), time.perf_counter()
        engines[side] = Betweenness(edges, partitions=1, cutoff=_GRID_CUTOFF)
        figures[f"{side}x{side}"] = {"build_s": time.perf_counter() - started}
    built = {side: vertex_array(bc) for side, bc in engines.items()}
    for side in _GRID_SIDES * _ROUNDS:
        for edge in inner_edges(side, rng):
            times[side] += [seconds(engines[side].remove_edge, *edge), seconds(engines[side].add_edge, *edge)]
    small, large = _GRID_SIDES
    expected = igraph.Graph(grid_edges(small)).betweenness(cutoff=_GRID_CUTOFF)
    figures["igraph_error"] = agreed(vertex_array(engines[small]), expected, "igraph")
    for side in _GRID_SIDES:
        error = agreed(vertex_array(engines[side]), built[side], "the full pass")
        figures[f"{side}x{side}"] |= {"update_ms": summary(times[side]), "error": error}
    figures["large_over_small"] = statistics.fmean(times[large]) / statistics.fmean(times[small])
    return figures | {"peak_mb": peak_resident_bytes() / 1e6}


def dblp(graphs: Path) -> dict[str, Any]:
    """Our build includes taking in the edges, and scores edges too. igraph's pass is for vertices alone."""
    workloads.warm_up("on-demand", cutoff=_DBLP_CUTOFF)
    edges = [(u, v) for u, v in np.concatenate(workloads.split_edges("com-dblp", graphs)).tolist()]
    workload = workloads.with_random_updates(max(map(max, edges)) + 1, edges, workloads.UPDATES)
    started = time.perf_counter()
    bc = Betweenness(workload.edges, partitions=1, cutoff=_DBLP_CUTOFF)
    figures = early(build_s=time.perf_counter() - started, peak_mb=peak_resident_bytes() / 1e6)
    removals, additions = workloads.time_removals(bc, workload), workloads.time_additions(bc, workload)
    figures |= early(add_ms=summary(additions), remove_ms=summary(removals))
    peer, started = workload.as_igraph(), time.perf_counter()
    expected = peer.betweenness(cutoff=_DBLP_CUTOFF)
    theirs = time.perf_counter() - started
    return figures | {
        "igraph_s": theirs,
        "build_gain_on_igraph": theirs / figures["build_s"],
        "update_gain_on_igraph": theirs / statistics.fmean(removals + additions),
        "igraph_error": agreed(vertex_array(bc), expected, "igraph"),
    }


SECTIONS = {"grids": grids, "com-dblp": dblp}
