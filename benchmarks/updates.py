"""Single updates on one thread, beside static passes and NetworKit's DynBetweenness."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import networkit
import numpy as np

from benchmarks import workloads
from benchmarks.workloads import Workload, agreed, seconds, summary, vertex_array
from streambc.engine.brandes import credit_sources, new_credit

UNDIRECTED = ("CollegeMsg", "ca-GrQc", "power", "ca-HepTh", "elec", "wiki-Vote")
DIRECTED = ("wiki-Vote", "p2p-Gnutella08")
TOO_LARGE_FOR_NETWORKIT = ("ca-CondMat", "as-22july06", "slashdot-threads")
# The mean speed-ups over Brandes that Kourtellis et al. report for their method, in memory.
PAPER = {"ca-GrQc": 31, "ca-HepTh": 42, "wiki-Vote": 75, "ca-CondMat": 94, "as-22july06": 70}
# Vertices. Beyond, 17 bytes a pair are more than Linux lets stay dirty, and the disk sets the pace.
_DEPENDENCY_ON_DISK_UP_TO = 10_000


class OwnPass:
    """The Brandes pass that builds initial scores, recomputes batches and backs `streambc verify`.

    It is made in thirds, before, between and after the updates, so that a noisy spell hits both alike.
    """

    def __init__(self, workload: Workload) -> None:
        self._graph = workload.as_replica()
        self._thirds = np.array_split(self._graph.sources, 3)
        self.credit, self.seconds = new_credit(self._graph), 0.0

    def go_on(self) -> None:
        self.seconds += seconds(credit_sources, self._graph, self._thirds.pop(), self.credit)


def networkit_additions(workload: Workload) -> tuple[list[float], np.ndarray]:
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


def own_updates(
    workload: Workload, method: str, expected: np.ndarray, between: Callable[[], None] = lambda: None
) -> dict[str, Any]:
    in_memory = method == "dependency" and workload.vertices > _DEPENDENCY_ON_DISK_UP_TO
    with workloads.on_disk(workload, in_memory=in_memory, method=method) as (bc, state):
        before = vertex_array(bc)
        between()
        additions = workloads.time_additions(bc, workload)
        error = agreed(vertex_array(bc), expected, "igraph")
        between()
        removals = workloads.time_removals(bc, workload)
        between()
        agreed(vertex_array(bc), before, "the base graph")
        return {
            "add_ms": summary(additions),
            "remove_ms": summary(removals),
            "bytes_a_pair": None if in_memory else workloads.bytes_under(state / "bd") / workload.vertices**2,
            "error": error,
        }


def compare(workload: Workload, with_networkit: bool, paper: int | None) -> dict[str, Any]:
    workloads.warm_up()
    figures: dict[str, Any] = {"vertices": workload.vertices, "edges": len(workload.edges)}
    peer, started = workload.as_igraph(), time.perf_counter()
    expected = np.array(peer.betweenness())
    figures["igraph_ms"] = 1000 * (time.perf_counter() - started)
    own_pass = OwnPass(workload)
    figures["pairs"] = own_updates(workload, "pairs", expected, own_pass.go_on)
    figures["brandes_ms"] = 1000 * own_pass.seconds
    agreed(own_pass.credit.vertex[: workload.vertices], expected, "igraph")
    figures["gain_on_brandes"] = {
        kind: figures["brandes_ms"] / figures["pairs"][f"{kind}_ms"]["mean"] for kind in ("add", "remove")
    }
    if with_networkit:
        times, scores = networkit_additions(workload)
        # Its own sums drift past 1e-9. This only shows that it did the same work.
        figures["networkit_error"] = agreed(expected, scores, "NetworKit", tolerance=1e-6)
        figures["networkit_add_ms"] = summary(times)
        figures["gain_on_networkit"] = (
            figures["networkit_add_ms"]["mean"] / figures["pairs"]["add_ms"]["mean"]
        )
    if paper:
        figures |= {"dependency": own_updates(workload, "dependency", expected), "paper_speed_up": paper}
    return figures


def measure(graphs: Path) -> dict[str, Any]:
    figures = {}
    for name in UNDIRECTED + TOO_LARGE_FOR_NETWORKIT:
        figures[name] = compare(workloads.load(graphs, name), name in UNDIRECTED, PAPER.get(name))
    for name in DIRECTED:
        figures[f"{name}, directed"] = compare(workloads.load(graphs, name, directed=True), True, None)
    return figures
