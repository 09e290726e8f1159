"""The full pass on one thread, for vertices and edges, beside igraph's pass for vertices alone."""

import statistics
import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import workloads
from benchmarks.workloads import Workload, agreed, seconds
from streambc.engine.full_pass.brandes import credit_portion, new_credit
from streambc.engine.full_pass.plan import plan_pass
from streambc.engine.replica import Replica

_UNDIRECTED = ("CollegeMsg", "ca-GrQc", "power", "ca-HepTh", "wiki-Vote", "ca-CondMat", "as-22july06")
_DIRECTED = ("wiki-Vote", "p2p-Gnutella08")
_OUR_RUNS = 3  # before igraph's one, and as many after: the machine's speed drifts


def _our_times(graph: Replica) -> list[float]:
    return [seconds(credit_portion, graph, new_credit(graph)) for _ in range(_OUR_RUNS)]


def compare(workload: Workload) -> dict[str, Any]:
    """Our time includes shrinking and planning. It is a median."""
    graph, peer = workload.as_replica(), workload.as_igraph()
    credit = new_credit(graph)
    credit_portion(graph, credit)  # also compiles or loads the kernels
    times, started = _our_times(graph), time.perf_counter()
    their_scores = peer.betweenness()
    theirs = time.perf_counter() - started
    ours = statistics.median(times + _our_times(graph))
    edges = len(workload.edges)
    return {
        "vertices": workload.vertices,
        "edges": edges,
        "vertices_after_shrinking": len(plan_pass(graph, graph.source_weights).blocks.twins),
        "pass_ms": 1000 * ours,
        "igraph_ms": 1000 * theirs,
        "gain_on_igraph": theirs / ours,
        "vertex_error": agreed(credit.vertex[: workload.vertices], np.array(their_scores), "igraph"),
        "edge_error": agreed(credit.edge[:edges], np.array(peer.edge_betweenness()), "igraph"),
    }


def measure(graphs: Path) -> dict[str, Any]:
    figures: dict[str, Any] = {name: compare(workloads.load(graphs, name)) for name in _UNDIRECTED}
    mean_gain = statistics.geometric_mean(each["gain_on_igraph"] for each in figures.values())
    for name in _DIRECTED:
        figures[f"{name}, directed"] = compare(workloads.load(graphs, name, directed=True))
    return {**figures, "undirected_geometric_mean_gain": mean_gain}
