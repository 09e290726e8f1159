"""The graphs and updates that every benchmark uses, and how they are timed and checked."""

import random
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import igraph
import numpy as np

from streambc import Betweenness
from streambc.engine.replica import Replica
from streambc.formats.reading import read_updates
from streambc.graph.options import Options
from streambc.graph.steps import Structure
from streambc.graph.updates import Op

Edge = tuple[int, int]

UPDATES = 100
FILES = {
    "CollegeMsg": "CollegeMsg.txt",
    "ca-GrQc": "ca-GrQc.txt",
    "power": "power.gml",
    "ca-HepTh": "ca-HepTh.txt",
    "elec": "elec.uvt.txt",
    "wiki-Vote": "wiki-Vote.txt",
    "p2p-Gnutella08": "p2p-Gnutella08.txt",
    "ca-CondMat": "ca-CondMat.txt",
    "as-22july06": "as-22july06.gml",
    "slashdot-threads": "slashdot-threads.uvt.txt",
    "com-dblp": "com-dblp.txt",
}


class Workload(NamedTuple):
    """Vertices are 0 to `vertices` - 1. Adding `updates` to `base` gives the whole graph."""

    vertices: int
    base: list[Edge]
    updates: list[Edge]
    directed: bool = False

    @property
    def edges(self) -> list[Edge]:
        return self.base + self.updates

    def as_replica(self) -> Replica:
        graph = Replica(Options(directed=self.directed))
        graph.load(Structure(np.array(self.edges, np.int32), np.empty(0, np.int32)))
        return graph

    def as_igraph(self) -> igraph.Graph:
        return igraph.Graph(self.vertices, self.edges, directed=self.directed)


def with_random_updates(vertices: int, edges: list[Edge], count: int, directed: bool = False) -> Workload:
    updates = random.Random(0).sample(edges, count)
    taken = set(updates)
    return Workload(vertices, [edge for edge in edges if edge not in taken], updates, directed)


def load(graphs: Path, name: str, directed: bool = False, count: int = UPDATES) -> Workload:
    """The largest component. Its last edges by time are the updates or, without times, seeded random ones."""
    rows = [
        row for row in read_updates(graphs / FILES[name]) if row.op is Op.ADD and row.source != row.target
    ]
    timed = rows[0].time is not None
    if timed:
        rows.sort(key=lambda row: row.time or 0)
    number: dict[Any, int] = {}
    distinct: dict[Edge, None] = {}
    for _, source, target, _ in rows:
        u, v = number.setdefault(source, len(number)), number.setdefault(target, len(number))
        if directed or (v, u) not in distinct:
            distinct[u, v] = None
    component = max(igraph.Graph(len(number), list(distinct)).connected_components(), key=len)
    kept = {vertex: index for index, vertex in enumerate(component)}
    edges = [(kept[u], kept[v]) for u, v in distinct if u in kept]
    if timed:
        return Workload(len(kept), edges[:-count], edges[-count:], directed)
    return with_random_updates(len(kept), edges, count, directed)


def seconds(action: Callable[..., object], *arguments: Any) -> float:
    started = time.perf_counter()
    action(*arguments)
    return time.perf_counter() - started


def summary(times: list[float]) -> dict[str, float]:
    """In milliseconds."""
    figures = {
        "mean": statistics.fmean(times),
        "median": statistics.median(times),
        "p99": np.percentile(times, 99),
    }
    return {name: 1000 * float(value) for name, value in figures.items()}


def warm_up(**settings: Any) -> None:
    """Compile or load every kernel, on a graph of no account."""
    with Betweenness([(0, 1), (1, 2), (2, 3)], **settings) as bc:
        bc.add_edge(0, 3)
        bc.remove_edge(0, 1)


@contextmanager
def on_disk(
    workload: Workload, partitions: int = 1, in_memory: bool = False, **settings: Any
) -> Iterator[tuple[Betweenness, Path]]:
    """The base graph, warmed up, in a state that is deleted afterwards."""
    warm_up(directed=workload.directed, **settings)
    with (
        tempfile.TemporaryDirectory() as state,
        Betweenness(
            workload.base, workload.directed, None if in_memory else state, partitions, **settings
        ) as bc,
    ):
        bc.apply([("+", vertex) for vertex in range(workload.vertices)])
        for edge in random.Random(1).sample(workload.base, 5):
            bc.remove_edge(*edge)
            bc.add_edge(*edge)
        yield bc, Path(state)


def time_additions(bc: Betweenness, workload: Workload) -> list[float]:
    return [seconds(bc.add_edge, u, v) for u, v in workload.updates]


def time_removals(bc: Betweenness, workload: Workload) -> list[float]:
    return [seconds(bc.remove_edge, u, v) for u, v in reversed(workload.updates)]


def vertex_array(bc: Betweenness) -> np.ndarray:
    scores = bc.vertex_scores()
    return np.array([scores[vertex] for vertex in range(len(scores))])


def agreed(ours: Any, theirs: Any, peer: str, tolerance: float = 1e-9) -> float:
    """The largest error relative to max(1, score). A benchmark of wrong scores stops here."""
    error = float(np.max(np.abs(np.subtract(ours, theirs)) / np.maximum(1, theirs)))
    if not error <= tolerance:
        raise SystemExit(f"scores differ from {peer}'s by {error:.2g}")
    return error


def bytes_under(directory: Path) -> int:
    return sum(path.stat().st_size for path in directory.rglob("*") if path.is_file())
