"""Exact scores of large graphs under `on-demand` at p=2: time and memory, and checks that they are right.

The checks are sections of their own. They time nothing, so they may run beside other work.
"""

import shutil
import time
from functools import partial
from pathlib import Path
from typing import Any

import igraph
import numpy as np

from benchmarks import workloads
from benchmarks.distance_sum import check_snapshot
from benchmarks.figures import early
from benchmarks.memory import peak_resident_bytes
from benchmarks.workloads import CACHE, agreed, seconds
from streambc import Betweenness
from streambc.engine.partition import Delta
from streambc.engine.pool import PartitionPool
from streambc.graph.elements import EDGE, VERTEX, element_count, entries_of
from streambc.graph.options import Options
from streambc.graph.steps import ADD_EDGE, NONE, REMOVE_EDGE, Structure, step_array
from streambc.store.checkpoint import read_checkpoint
from streambc.store.snapshot import Snapshot

_PARTITIONS = 2
_UPDATES = 200
_SAMPLES = 64
_EDGES_WITHOUT_A_BUILD = 3  # each is added and then removed


def spread(times: list[float]) -> dict[str, float]:
    return {"mean": float(np.mean(times)), "median": float(np.median(times)), "worst": max(times)}


def updated_state(name: str) -> Path:
    """Where `build_and_update` leaves its state, for the checks."""
    return CACHE / f"{name}.updated"


def build_and_update(name: str) -> dict[str, Any]:
    """Build the state unless it is cached, and apply mixed updates to a copy, one at a time."""
    workloads.build_state(name, _PARTITIONS)
    figures, times = early(**workloads.build_figures(name)), []
    workloads.warm_up(method="on-demand")
    shutil.rmtree(updated_state(name), ignore_errors=True)
    with workloads.copied_state(name) as state:
        with Betweenness(state=state, partitions=_PARTITIONS) as bc:
            for update in workloads.mixed_backlog(name, _UPDATES):
                times.append(seconds(bc.apply, [update]))
                if len(times) % 20 == 0:
                    early(**{f"{len(times)} updates, s": spread(times)})
        shutil.copytree(state, updated_state(name))
    return figures | {
        "update_s": spread(times),
        "build_over_update": {kind: figures["build_s"] / each for kind, each in spread(times).items()},
        "peak_mb": max(figures["build_peak_mb"], peak_resident_bytes() / 1e6),
        "disk_mb": workloads.bytes_under(updated_state(name)) / 1e6,
    }


def in_own_process(function: Any, name: str, graphs: Path) -> dict[str, Any]:
    """Reading the graph and compiling come first, so that they count towards neither time nor memory."""
    workloads.split_edges(name, graphs)
    workloads.warm_up(method="on-demand")
    return dict(workloads.in_child(function, name))


def timed_and_checked(name: str, graphs: Path) -> dict[str, Any]:
    figures = early(**in_own_process(build_and_update, name, graphs))
    return figures | check_distances(name, graphs)


def update_without_build(name: str) -> dict[str, Any]:
    """Time partitions alone, which need no scores. The merge and the labels count in neither figure."""
    workloads.warm_up(method="on-demand")
    base, held_out = workloads.split_edges(name)
    structure, options = Structure(base, np.empty(0, np.int32)), Options(method="on-demand")
    pool = PartitionPool(options, _PARTITIONS)
    pool.each(lambda partition: partition.reset(structure, "on-demand"))
    times, errors = [], []
    for u, v in held_out[:_EDGES_WITHOUT_A_BUILD].tolist():
        both = []
        for kind in (ADD_EDGE, REMOVE_EDGE):
            started = time.perf_counter()
            both.append(pool.step(step_array([(kind, u, v, len(base))]), True))
            times.append(time.perf_counter() - started)
            early(**{f"update {len(times)}, s": times[-1]})
        peak = peak_resident_bytes()
        errors.append(check_deltas(base, (u, v), *both))
    pool.close()
    return {
        "vertices": structure.vertex_bound,
        "edges": len(base),
        "updates": len(times),
        "update_s": spread(times),
        "peak_mb": peak / 1e6,  # with the checks before the last
        "error": max(errors),
    }


def check_deltas(base: np.ndarray, edge: tuple[int, int], added: list[Delta], removed: list[Delta]) -> float:
    """A check without scores, for an edge that is no bridge.

    A path enters and leaves each vertex inside it, so a vertex changes by half of what its edges do in all.
    And the removal takes back what the addition gave.
    """
    change = np.zeros(element_count(base.max() + 1, len(base) + 1))
    for delta in added:
        np.add.at(change, delta.changes.element, delta.changes.value)
    by_vertex, by_edge = entries_of(change, VERTEX), entries_of(change, EDGE)
    scale = by_edge[len(base)]  # the new edge's score, which bounds every change and so the rounding
    if not scale >= 1:
        raise SystemExit(f"the new edge {edge} got a score of {scale}")
    around = np.zeros(len(by_vertex))
    for column in base.T:
        np.add.at(around, column, by_edge[: len(base)])
    around[list(edge)] += scale
    error = agreed(around / 2 / scale, by_vertex / scale, "the edges' sum")
    for delta in removed:
        np.add.at(change, delta.changes.element, delta.changes.value)
    return max(error, agreed(change / scale, 0, "the base graph"))


def read_updated(name: str) -> Snapshot:
    if not updated_state(name).exists():
        raise SystemExit(f"there is nothing to check: first run scale/timed/{name}")
    return read_checkpoint(updated_state(name))


def check_distances(name: str, graphs: Path) -> dict[str, Any]:
    return {"error_of_sums": check_snapshot(read_updated(name))}


def check_undoing(name: str, graphs: Path) -> dict[str, Any]:
    """Undoing the updates, edge by edge, must lead back to every score of the build."""
    read_updated(name)
    built = read_checkpoint(workloads.built_state(name, graphs))
    with workloads.copied_state(updated_state(name).name) as state, Betweenness(state=state) as bc:
        bc.apply(workloads.undoing(workloads.mixed_backlog(name, _UPDATES)), replay=True)
        undone = bc.vertex_scores() | bc.edge_scores()
    expected = built.vertex_scores() | built.edge_scores()
    # A vertex that came with an update stays, without edges.
    keys = list(undone.keys() | expected.keys())
    ours, theirs = ([scores.get(key, 0.0) for key in keys] for scores in (undone, expected))
    return {"error": agreed(ours, theirs, "the build")}


def check_sampled(name: str, graphs: Path) -> dict[str, Any]:
    """The same graph and updates on sampled sources, whose sums igraph can compute."""
    edges = [(str(u), str(v)) for u, v in workloads.split_edges(name, graphs)[0].tolist()]
    with Betweenness(edges, method="on-demand", samples=_SAMPLES) as bc:
        bc.apply(workloads.mixed_backlog(name, _UPDATES), replay=True)
        snapshot = bc._engine.snapshot()
    ends, sample = snapshot.structure
    used, vertices = np.flatnonzero(ends[:, 0] != NONE), len(snapshot.graph.labels)
    peer, sources = igraph.Graph(vertices, ends[used].tolist()), sample.tolist()
    ours = np.append(entries_of(snapshot.totals, VERTEX)[:vertices], entries_of(snapshot.totals, EDGE)[used])
    theirs = peer.betweenness(sources=sources) + peer.edge_betweenness(sources=sources)
    return {"sources": len(sources), "error": agreed(ours, theirs, "igraph")}


SECTIONS = {
    "timed/powerlaw-10000": partial(timed_and_checked, "powerlaw-10000"),
    "timed/powerlaw-100000": partial(timed_and_checked, "powerlaw-100000"),
    "timed/powerlaw-1000000": partial(in_own_process, update_without_build, "powerlaw-1000000"),
    "timed/com-dblp": partial(in_own_process, build_and_update, "com-dblp"),
    "checks/distances": partial(check_distances, "com-dblp"),
    "checks/undoing": partial(check_undoing, "com-dblp"),
    "checks/sampled": partial(check_sampled, "com-dblp"),
}
