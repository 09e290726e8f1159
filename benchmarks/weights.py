"""Weighted graphs on one thread: updates beside NetworKit's, and the full pass beside igraph's."""

import random
import statistics
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks import workloads
from benchmarks.updates import KINDS, spread
from benchmarks.workloads import UPDATES, Edge, Workload, agreed, seconds, summary, vertex_array
from streambc import Betweenness
from streambc.engine.full_pass.brandes import credit_portion, new_credit
from streambc.engine.replica import Replica
from streambc.graph.options import Options
from streambc.graph.steps import Structure
from streambc.graph.updates import Op

_METHODS = ("pairs", "on-demand")
_PASS_ALONE = "cal.cedge"  # NetworKit would keep over 10 GB for its pairs
_ROUNDS = 2  # before NetworKit's one, and as many after: the machine's speed drifts
# The files' lengths are whole multiples of this. Peers get the multiples, so that their ties are exact too:
# with fractions, NetworKit's scores become NaN.
_UNIT = 1e-6
ROADS: dict[str, dict[str, Any]] = {
    "OL.cedge": {"read": {"columns": "2,3"}, "weight": "4", "directed": False},
    "cal.cedge": {"read": {"columns": "2,3"}, "weight": "4", "directed": False},
    "manhattan.graphml": {"weight": "d1", "directed": True},
}


class Weighted(NamedTuple):
    """A workload with each edge's length, in multiples of `_UNIT`."""

    workload: Workload
    lengths: dict[Edge, int]


def load(graphs: Path, name: str) -> Weighted:
    """A whole road file with its own lengths, or a graph's largest component with seeded ones, 1 to 100."""
    if name not in ROADS:
        workload, rng = workloads.load(graphs, name), random.Random(0)
        return Weighted(workload, {edge: rng.randint(1, 100) * round(1 / _UNIT) for edge in workload.edges})
    number: dict[Any, int] = {}
    lengths: dict[Edge, int] = {}
    directed = ROADS[name]["directed"]
    for op, source, target, _, weight, _ in workloads.read_stream(graphs / name, **ROADS[name]):
        if op is Op.ADD and source != target and weight:
            u, v = number.setdefault(source, len(number)), number.setdefault(target, len(number))
            edge, length = (u, v) if directed or u < v else (v, u), round(weight / _UNIT)
            lengths[edge] = min(length, lengths.get(edge, length))
    return Weighted(workloads.with_random_updates(len(number), list(lengths), UPDATES, directed), lengths)


def full_pass(graph: Weighted) -> tuple[dict[str, Any], np.ndarray]:
    """Our pass for vertices and edges beside igraph's for vertices alone; and igraph's scores for both."""
    workload, lengths = graph.workload, [graph.lengths[edge] for edge in graph.workload.edges]
    replica = Replica(Options(directed=workload.directed, weight="length"))
    replica.load(Structure(np.array(workload.edges, np.int32), np.empty(0, np.int32), np.array(lengths)))
    credit_portion(replica, credit := new_credit(replica))
    times, peer = [seconds(credit_portion, replica, new_credit(replica))], workload.as_igraph()
    started = time.perf_counter()
    expected = np.array(peer.betweenness(weights=lengths))
    theirs = time.perf_counter() - started
    ours = statistics.fmean([*times, seconds(credit_portion, replica, new_credit(replica))])
    expected = np.append(expected, peer.edge_betweenness(weights=lengths))
    scores = np.append(credit.vertex[: workload.vertices], credit.edge[: len(lengths)])
    figures = {"ms": 1000 * ours, "igraph_ms": 1000 * theirs, "gain_on_igraph": theirs / ours}
    return figures | {"error": agreed(scores, expected, "igraph")}, expected


def networkit_additions(graph: Weighted) -> tuple[list[float], np.ndarray]:
    import networkit

    networkit.setNumberOfThreads(1)
    workload, event, times = graph.workload, networkit.dynamics.GraphEvent, []
    peer_graph = networkit.Graph(workload.vertices, weighted=True, directed=workload.directed)
    for edge in workload.base:
        peer_graph.addEdge(*edge, graph.lengths[edge])
    peer = networkit.centrality.DynBetweenness(peer_graph)
    peer.run()
    for edge in workload.updates:
        peer_graph.addEdge(*edge, weight := graph.lengths[edge])
        times.append(seconds(peer.update, event(event.EDGE_ADDITION, *edge, weight)))
    return times, np.array(peer.scores()) / (1 if workload.directed else 2)


def time_round(
    bc: Betweenness, graph: Weighted, expected: np.ndarray, times: dict[str, list[float]]
) -> float:
    """Add the updates, check the scores, and remove them again. Returns the largest error."""
    workload = graph.workload
    for edge in workload.updates:
        times["add"].append(seconds(partial(bc.add_edge, weight=graph.lengths[edge] * _UNIT), *edge))
    by_edge = bc.edge_scores()
    error = agreed(
        np.append(vertex_array(bc), [by_edge[edge] for edge in workload.edges]), expected, "igraph"
    )
    times["remove"] += workloads.time_removals(bc, workload)
    return error


def start(graph: Weighted, method: str, state: Path) -> Betweenness:
    """The base graph in a state on disk, after a few updates that load the kernels."""
    workload, weights = graph.workload, {edge: length * _UNIT for edge, length in graph.lengths.items()}
    base = [(*edge, {"length": weights[edge]}) for edge in workload.base]
    bc = Betweenness(base, workload.directed, state, 1, method, weight="length")
    bc.apply([("+", vertex) for vertex in range(workload.vertices)])
    for edge in random.Random(1).sample(workload.base, 5):
        bc.remove_edge(*edge)
        bc.add_edge(*edge, weight=weights[edge])
    return bc


def compare(name: str, graphs: Path) -> dict[str, Any]:
    graph = load(graphs, name)
    pass_figures, expected = full_pass(graph)
    figures: dict[str, Any] = {
        "vertices": graph.workload.vertices,
        "edges": len(graph.lengths),
        "full_pass": pass_figures,
    }
    if name == _PASS_ALONE:
        return figures
    times: dict[str, dict[str, list[float]]] = {each: {kind: [] for kind in KINDS} for each in _METHODS}
    with tempfile.TemporaryDirectory() as root:
        ours = {method: start(graph, method, Path(root, method)) for method in _METHODS}
        errors = [time_round(ours[each], graph, expected, times[each]) for each in _METHODS * _ROUNDS]
        their_times, their_scores = networkit_additions(graph)
        errors += [time_round(ours[each], graph, expected, times[each]) for each in _METHODS * _ROUNDS]
        for bc in ours.values():
            bc.close()
    right = expected[: graph.workload.vertices]
    figures |= {
        "error": max(errors),
        "networkit_add_ms": summary(their_times),
        "networkit_error": float(np.max(np.abs(their_scores - right) / np.maximum(1, right))),
    }
    for method in _METHODS:
        add, remove = (summary(times[method][kind]) for kind in KINDS)
        figures[method] = {
            "add_ms": add,
            "remove_ms": remove,
            "removal_over_addition": remove["mean"] / add["mean"],
            "gain_on_networkit": figures["networkit_add_ms"]["mean"] / add["mean"],
        }
    return figures


def summarise(saved: dict[str, Any], output: Path) -> dict[str, Any]:
    gains = {
        each: [row[each]["gain_on_networkit"] for row in saved.values() if each in row] for each in _METHODS
    }
    gains["full_pass"] = [row["full_pass"]["gain_on_igraph"] for row in saved.values()]
    gains["full_pass_on_roads"] = [
        saved[name]["full_pass"]["gain_on_igraph"] for name in ROADS if name in saved
    ]
    return {kind: spread(each) for kind, each in gains.items() if each}


SECTIONS = {name: partial(compare, name) for name in (*ROADS, "ca-GrQc")}
