"""What demand saves on one thread: 1% of the vertices as sources, beside all of them and beside igraph."""

import random
import statistics
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import weights, workloads
from benchmarks.updates import spread
from benchmarks.workloads import Edge, Workload, agreed, seconds, vertex_array
from streambc import Betweenness
from streambc.engine.full_pass.brandes import credit_portion, new_credit
from streambc.engine.replica import Replica
from streambc.graph.options import Options
from streambc.graph.steps import Structure

_UNWEIGHTED = ("ca-GrQc", "power", "ca-HepTh", "wiki-Vote", "ca-CondMat", "as-22july06", "com-dblp")
_DIRECTED = ("wiki-Vote", "p2p-Gnutella08")
_METHODS = ("pairs", "on-demand")
_LARGE = 100_000  # vertices; from here on the pass from all of them runs once, and `pairs` does not fit
_ROUNDS = 3


def _replica(workload: Workload, lengths: list[int] | None, sources: list[int] | None) -> Replica:
    listed = sources and tuple((x, 1.0) for x in sources)
    options = Options(directed=workload.directed, weight=lengths and "length", sources=listed)
    sample = np.array(options.demand.labels if options.demand else [], np.int32)
    graph = Replica(options)
    graph.load(Structure(np.array(workload.edges, np.int32), sample, lengths and np.array(lengths)))
    return graph


def first_pass(workload: Workload, lengths: list[int] | None, sources: list[int]) -> tuple[Any, np.ndarray]:
    """The figures, and igraph's vertex scores. Our times are medians, and include planning."""
    few, everyone = _replica(workload, lengths, sources), _replica(workload, lengths, None)
    credit_portion(few, credit := new_credit(few))
    times = [
        [seconds(credit_portion, graph, new_credit(graph)) for graph in (few, everyone)]
        for _ in range(1 if workload.vertices > _LARGE else 2 * _ROUNDS)
    ]
    (ours, whole), peer = map(statistics.median, zip(*times, strict=True)), workload.as_igraph()
    started = time.perf_counter()
    expected = np.array(peer.betweenness(weights=lengths, sources=sources))
    theirs = time.perf_counter() - started
    return {
        "ms": 1000 * ours,
        "all_sources_ms": 1000 * whole,
        "gain_on_all_sources": whole / ours,
        "gain_on_igraph": theirs / ours,
        "error": agreed(credit.vertex[: workload.vertices], expected, "igraph"),
    }, expected


def updates(
    workload: Workload, lengths: dict[Edge, int], sources: list[int], expected: np.ndarray, method: str
) -> dict[str, float]:
    """The mean time of removing and adding each of the workload's updates, in two states that take turns."""

    def opened(sources: list[int] | None) -> Betweenness:
        edges = [(*edge, {"length": lengths[edge]}) if lengths else edge for edge in workload.edges]
        weight = {"weight": "length", "resolution": 1} if lengths else {}
        return Betweenness(edges, workload.directed, None, 1, method, sources=sources, **weight)

    def one_round(bc: Betweenness) -> float:
        times = workloads.time_removals(bc, workload)
        times += [seconds(partial(bc.add_edge, weight=lengths.get(edge)), *edge) for edge in workload.updates]
        return statistics.fmean(times)

    with opened(sources) as few, opened(None) as everyone:
        rounds = [(one_round(few), one_round(everyone)) for _ in range(1 + _ROUNDS)][1:]
        error = agreed(vertex_array(few), expected, "igraph")
    ours, whole = map(statistics.median, zip(*rounds, strict=True))
    return {
        "ms": 1000 * ours,
        "all_sources_ms": 1000 * whole,
        "gain_on_all_sources": whole / ours,
        "error": error,
    }


def compare(name: str, directed: bool, graphs: Path) -> dict[str, Any]:
    if name in weights.ROADS:
        workload, lengths = weights.load(graphs, name)
    else:
        workload, lengths = workloads.load(graphs, name, directed), {}
    sources = random.Random(0).sample(range(workload.vertices), workload.vertices // 100)
    of_pass, expected = first_pass(
        workload, [lengths[edge] for edge in workload.edges] if lengths else None, sources
    )
    figures = {"vertices": workload.vertices, "first_pass": of_pass}
    if workload.vertices < _LARGE:
        figures |= {method: updates(workload, lengths, sources, expected, method) for method in _METHODS}
    return figures


def summarise(saved: dict[str, Any], output: Path) -> dict[str, Any]:
    gains = {
        kind: [row[kind]["gain_on_all_sources"] for row in saved.values() if kind in row]
        for kind in ("first_pass", *_METHODS)
    }
    return {kind: spread(each) for kind, each in gains.items() if each}


SECTIONS = {name: partial(compare, name, False) for name in (*_UNWEIGHTED, *weights.ROADS)}
SECTIONS |= {f"directed-{name}": partial(compare, name, True) for name in _DIRECTED}
