"""Single updates on one thread: the methods beside each other, beside full passes, and beside NetworKit."""

import statistics
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import plot, revision, workloads
from benchmarks.distance_sum import check_snapshot
from benchmarks.figures import early
from benchmarks.workloads import Workload, agreed, seconds, summary, vertex_array
from streambc.engine.full_pass.brandes import credit_sources, new_credit

UNDIRECTED = ("CollegeMsg", "ca-GrQc", "power", "ca-HepTh", "wiki-Vote", "ca-CondMat", "as-22july06")
DIRECTED = ("wiki-Vote-directed", "p2p-Gnutella08-directed")
KINDS = ("add", "remove")
# The mean speed-ups over Brandes that Kourtellis et al. report for their method, in memory.
PAPER = {"ca-GrQc": 31, "ca-HepTh": 42, "wiki-Vote": 75, "ca-CondMat": 94, "as-22july06": 70}
_ROUNDS = 3
# Vertices. Beyond, igraph takes minutes and NetworKit too much memory.
_PEERS_UP_TO = 10_000
# Vertices. Beyond, 17 bytes a pair are more than Linux lets stay dirty, and the disk sets the pace.
_DEPENDENCY_ON_DISK_UP_TO = 10_000


def load(graphs: Path, name: str) -> Workload:
    return workloads.load(graphs, name.removesuffix("-directed"), directed=name in DIRECTED)


def full_pass(workload: Workload) -> tuple[float, np.ndarray]:
    """The milliseconds of our full pass, and its scores: the vertices', then those of `workload.edges`."""
    graph = workload.as_replica()
    credit_sources(graph, graph.sources[:300], new_credit(graph))  # compile or load the kernels
    credit = new_credit(graph)
    taken = seconds(credit_sources, graph, graph.sources, credit)
    return 1000 * taken, np.append(credit.vertex[: workload.vertices], credit.edge[: len(workload.edges)])


def in_turns(workload: Workload, methods: tuple[str, ...], rounds: int) -> tuple[dict[str, Any], np.ndarray]:
    """Each method's figures, and the graph's vertex scores. Turns let a noisy spell hit all methods alike."""
    pass_ms, expected = full_pass(workload)
    figures = {"vertices": workload.vertices, "edges": len(workload.edges), "full_pass_ms": pass_ms}
    times: dict[str, dict[str, list[float]]] = {method: {kind: [] for kind in KINDS} for method in methods}
    errors = []
    with ExitStack() as stack:
        engines = {}
        for method in methods:
            in_memory = method == "dependency" and workload.vertices > _DEPENDENCY_ON_DISK_UP_TO
            engines[method], state = stack.enter_context(workloads.on_disk(workload, 1, in_memory, method))
            bd_bytes = None if in_memory else workloads.bytes_under(state / "bd") / workload.vertices**2
            figures[method] = {"bd_bytes_a_pair": bd_bytes}
        base = vertex_array(engines[methods[0]])
        for method in methods * rounds:
            bc = engines[method]
            times[method]["add"] += workloads.time_additions(bc, workload)
            by_edge = bc.edge_scores()
            ours = np.append(vertex_array(bc), [by_edge[edge] for edge in workload.edges])
            errors.append(agreed(ours, expected, "the full pass"))
            times[method]["remove"] += workloads.time_removals(bc, workload)
            errors.append(agreed(vertex_array(bc), base, "the base graph"))
        check_snapshot(bc._engine.snapshot())
    for method in methods:
        own = {f"{kind}_ms": summary(times[method][kind]) for kind in KINDS}
        own["gain_on_full_pass"] = {kind: pass_ms / own[f"{kind}_ms"]["mean"] for kind in KINDS}
        figures[method] |= own
    return figures | {"error": max(errors)}, expected[: workload.vertices]


def ratios(figures: dict[str, Any], method: str) -> dict[str, float]:
    """The mean time of `method` over that of `pairs`."""
    return {
        kind: figures[method][f"{kind}_ms"]["mean"] / figures["pairs"][f"{kind}_ms"]["mean"] for kind in KINDS
    }


def networkit_additions(workload: Workload) -> tuple[list[float], np.ndarray]:
    import networkit

    networkit.setNumberOfThreads(1)
    graph = networkit.Graph(workload.vertices, directed=workload.directed)
    for u, v in workload.base:
        graph.addEdge(u, v)
    peer = networkit.centrality.DynBetweenness(graph)
    peer.run()
    event, times = networkit.dynamics.GraphEvent, []
    for u, v in workload.updates:
        graph.addEdge(u, v)
        times.append(seconds(peer.update, event(event.EDGE_ADDITION, u, v, 1.0)))
    return times, np.array(peer.scores()) / (1 if workload.directed else 2)


def peers(workload: Workload, ours: np.ndarray) -> dict[str, Any]:
    graph, started = workload.as_igraph(), time.perf_counter()
    expected = graph.betweenness()
    figures = {"igraph_ms": 1000 * (time.perf_counter() - started)}
    figures["igraph_error"] = agreed(ours, expected, "igraph")
    times, scores = networkit_additions(workload)
    # Its own sums drift past 1e-9. This only shows that it did the same work.
    figures["networkit_error"] = agreed(expected, scores, "NetworKit", tolerance=1e-6)
    return figures | {"networkit_add_ms": summary(times)}


def compare_methods(name: str, graphs: Path) -> dict[str, Any]:
    workload, methods = load(graphs, name), ("pairs", "on-demand")
    figures, scores = in_turns(workload, methods, _ROUNDS)
    figures |= early(on_demand_over_pairs=ratios(figures, "on-demand"))
    if workload.vertices <= _PEERS_UP_TO:
        figures |= peers(workload, scores)
        theirs = figures["networkit_add_ms"]["mean"]
        figures["gain_on_networkit"] = {each: theirs / figures[each]["add_ms"]["mean"] for each in methods}
    return figures


def compare_dependency(name: str, graphs: Path) -> dict[str, Any]:
    figures, _ = in_turns(load(graphs, name), ("pairs", "dependency"), 1)
    return figures | {"dependency_over_pairs": ratios(figures, "dependency"), "paper_speed_up": PAPER[name]}


def compare_revision(name: str, graphs: Path) -> dict[str, Any]:
    return revision.compare(load(graphs, name))


def spread(values: list[float]) -> dict[str, float]:
    figures = {"geometric_mean": statistics.geometric_mean(values), "least": min(values), "most": max(values)}
    return figures | {"graphs": len(values)}


def summarise(saved: dict[str, Any], output: Path) -> dict[str, Any]:
    """Each ratio over the graphs that have been measured, and the plot."""

    def across(section: str, names: tuple[str, ...], ratio: str) -> dict[str, Any]:
        rows = [row for name in names if (row := saved.get(f"{section}/{name}", {}).get(ratio))]
        return {key: spread([row[key] for row in rows]) for key in rows[0]} if rows else {}

    plotted = {name.partition("/")[2]: each for name, each in saved.items() if "on-demand" in each}
    if plotted:
        plot.draw(plotted, output / "updates.png")
    return {
        "on_demand_over_pairs": across("methods", UNDIRECTED, "on_demand_over_pairs"),
        "on_demand_over_pairs_directed": across("methods", DIRECTED, "on_demand_over_pairs"),
        "gain_on_networkit": across("methods", UNDIRECTED + DIRECTED, "gain_on_networkit"),
        "ours_over_revision": across("revision", UNDIRECTED + DIRECTED, "ours_over_revision"),
    }


SECTIONS = {
    **{f"methods/{name}": partial(compare_methods, name) for name in UNDIRECTED + DIRECTED},
    **{f"revision/{name}": partial(compare_revision, name) for name in UNDIRECTED + DIRECTED},
    "large/slashdot-threads": partial(compare_methods, "slashdot-threads"),
    **{f"dependency/{name}": partial(compare_dependency, name) for name in PAPER},
}
