"""The graphs and updates that every benchmark uses, and how they are timed and checked."""

import fcntl
import json
import multiprocessing
import os
import random
import shutil
import statistics
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import igraph
import numpy as np

from benchmarks.memory import peak_resident_bytes
from streambc import Betweenness
from streambc.engine.replica import Replica
from streambc.formats.options import ReadOptions
from streambc.graph.options import Options
from streambc.graph.steps import Structure
from streambc.graph.updates import Op, Update
from streambc.inputs.reader import Reader
from streambc.store.limits import usable_cores

Edge = tuple[int, int]
Backlog = list[tuple[str, str, str]]  # ("+" or "-", u, v)

GRAPHS = Path(os.environ.get("STREAMBC_GRAPHS", "graphs"))
CACHE = Path(os.environ.get("STREAMBC_BENCH_CACHE", "_results/cache")).resolve()
UPDATES = 100
_NETWORKX_UP_TO = 100_000  # vertices; beyond, its generator takes many minutes
HELD_OUT = 1000  # edges that a built state lacks, for a backlog to add
FILES = {
    "CollegeMsg": "CollegeMsg.txt",
    "ca-GrQc": "ca-GrQc.txt",
    "power": "power.gml",
    "ca-HepTh": "ca-HepTh.txt",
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


def read_stream(path: Path, by_time: bool = False, read: Any = None, **options: Any) -> Iterable[Update]:
    return Reader(Options(**options), ReadOptions.of(read), lambda notice: None).stream(path, by_time)


def with_random_updates(vertices: int, edges: list[Edge], count: int, directed: bool = False) -> Workload:
    updates = random.Random(0).sample(edges, count)
    taken = set(updates)
    return Workload(vertices, [edge for edge in edges if edge not in taken], updates, directed)


def load(graphs: Path, name: str, directed: bool = False, count: int = UPDATES) -> Workload:
    """The largest component. Its last edges by time are the updates or, without times, seeded random ones."""
    rows = [row for row in read_stream(graphs / FILES[name]) if row.op is Op.ADD and row.source != row.target]
    timed = rows[0].time is not None
    if timed:
        rows.sort(key=lambda row: row.time or 0)
    number: dict[Any, int] = {}
    distinct: dict[Edge, None] = {}
    for _, source, target, *_ in rows:
        u, v = number.setdefault(source, len(number)), number.setdefault(target, len(number))
        if directed or (v, u) not in distinct:
            distinct[u, v] = None
    component = max(igraph.Graph(len(number), list(distinct)).connected_components(), key=len)
    kept = {vertex: index for index, vertex in enumerate(component)}
    edges = [(kept[u], kept[v]) for u, v in distinct if u in kept]
    if timed:
        return Workload(len(kept), edges[:-count], edges[-count:], directed)
    return with_random_updates(len(kept), edges, count, directed)


def split_edges(name: str, graphs: Path = GRAPHS, hold: int = HELD_OUT) -> tuple[np.ndarray, np.ndarray]:
    """A connected undirected graph's edges in two arrays: those of its built state, and those held out.

    `name` is a key of FILES, or "powerlaw-N" for `networkx.powerlaw_cluster_graph(N, 6, 0.5, seed=1)`.
    The graph is read or generated once, and cached.
    """
    path = CACHE / f"{name}.npy"
    with _only_writer(path):
        if not path.exists():
            np.save(partial := CACHE / f"{name}.partial.npy", np.array(_whole_graph(name, graphs), np.int32))
            partial.rename(path)
    edges = np.load(path)
    held = random.Random(0).sample(range(len(edges)), min(hold, len(edges) // 4))
    return np.delete(edges, held, axis=0), edges[held]


def _whole_graph(name: str, graphs: Path) -> list[Edge]:
    if not name.startswith("powerlaw-"):
        return load(graphs, name).edges
    import networkx as nx

    vertices = int(name.removeprefix("powerlaw-"))
    if vertices > _NETWORKX_UP_TO:
        return _holme_kim(vertices, 6, 0.5)
    return list(nx.powerlaw_cluster_graph(vertices, 6, 0.5, seed=1).edges)


def _holme_kim(vertices: int, edges_each: int, triangle_chance: float) -> list[Edge]:
    """The model of `networkx.powerlaw_cluster_graph`, without its scan of a hub's list for each triangle."""
    rng, ends = random.Random(1), list(range(edges_each))
    neighbours: list[list[int]] = [[] for _ in range(vertices)]
    for new in range(edges_each, vertices):
        chosen = [popular := rng.choice(ends)]
        while len(chosen) < edges_each:
            closes = neighbours[popular] and rng.random() < triangle_chance
            target = rng.choice(neighbours[popular] if closes else ends)
            if target not in chosen:
                chosen.append(target)
                popular = popular if closes else target
        for target in chosen:
            neighbours[target].append(new)
            ends += (target, new)
        neighbours[new] = chosen
    return [(old, new) for new in range(edges_each, vertices) for old in neighbours[new][:edges_each]]


def mixed_backlog(name: str, count: int = 2000, graphs: Path = GRAPHS, hold: int = HELD_OUT) -> Backlog:
    """Seeded updates to `built_state(name)`, shuffled: half remove its edges, half add held-out ones.

    No edge occurs twice, so nothing cancels in a batch. Labels are text, as those from Kafka are.
    With another `hold`, the updates are to the graph that `split_edges` gives for it.
    """
    (base, held_out), rng = split_edges(name, graphs, hold), random.Random(1)
    additions = count // 2
    if additions > len(held_out):
        raise ValueError(f"{name} has {len(held_out)} edges held out, too few for a backlog of {count}")
    removed = base[rng.sample(range(len(base)), count - additions)]
    backlog = [("+", str(u), str(v)) for u, v in held_out[:additions].tolist()]
    backlog += [("-", str(u), str(v)) for u, v in removed.tolist()]
    rng.shuffle(backlog)
    return backlog


def undoing(backlog: Backlog) -> Backlog:
    """The updates that lead back to the graph before `backlog`."""
    return [("-" if op == "+" else "+", u, v) for op, u, v in reversed(backlog)]


def built_state(name: str, graphs: Path = GRAPHS) -> Path:
    """The directory of an `on-demand` state with the exact scores of a graph less its held-out edges.

    It is built once, in a process of its own, and cached: copy it before you change it. Its labels are
    vertex numbers as text. `build_figures` says what the build cost.
    """
    if not (CACHE / name).exists():
        split_edges(name, graphs)  # reading and compiling must not count towards the build's memory
        warm_up(method="on-demand")
        in_child(build_state, name, usable_cores())
    return CACHE / name


@contextmanager
def copied_state(name: str, graphs: Path = GRAPHS) -> Iterator[Path]:
    """A copy of `built_state(name)` that is deleted afterwards."""
    with tempfile.TemporaryDirectory() as scratch:
        yield Path(shutil.copytree(built_state(name, graphs), Path(scratch, "state")))


def build_state(name: str, partitions: int) -> None:
    """Build the state of `built_state` in this process, unless it exists. An interrupted build goes on."""
    state, partial = CACHE / name, CACHE / f"{name}.partial"
    with _only_writer(state):
        if state.exists():
            return
        warm_up(method="on-demand")
        base, resumed = split_edges(name)[0], partial.exists()
        labels = [str(vertex) for vertex in range(base.max() + 1)]
        edges = ((labels[u], labels[v]) for u, v in base)
        started, processor = time.perf_counter(), time.process_time()
        Betweenness(edges, state=partial, partitions=partitions, method="on-demand").close()
        figures = {
            "vertices": len(np.unique(base)),
            "edges": len(base),
            "partitions": partitions,
            "build_s": time.perf_counter() - started,
            "build_processor_s": time.process_time() - processor,
            "build_peak_mb": peak_resident_bytes() / 1e6,
            "resumed": resumed,  # if so, the times cover only the last stretch
        }
        (CACHE / f"{name}.json").write_text(json.dumps(figures, indent=2))
        partial.rename(state)


def build_figures(name: str) -> dict[str, Any]:
    """The size of `built_state(name)`, and the seconds and peak resident memory of its build."""
    return dict(json.loads((CACHE / f"{name}.json").read_text()))


def in_child(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function in a new interpreter, whose peak memory is then its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


@contextmanager
def _only_writer(path: Path) -> Iterator[None]:
    """Wait for any other run that is making this entry of the cache."""
    CACHE.mkdir(parents=True, exist_ok=True)
    with open(f"{path}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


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


def warm_up(method: str = "pairs", **settings: Any) -> None:
    """Compile or load the kernels, on graphs of no account. Some run only on tiny graphs, some on larger."""
    rng = random.Random(0)
    larger = [(x, rng.randrange(x)) for x in range(1, 2000) for _ in range(2)]
    for edges, partitions in (([(0, 1), (1, 2), (2, 3), (3, 0)], 1), (larger, 2)):
        with Betweenness(edges, partitions=partitions, method=method, **settings) as bc:
            for edge in (some := edges[-20:]):
                bc.remove_edge(*edge)
                bc.add_edge(*edge)
            bc.apply([("-", *edge) for edge in some], replay=True)


@contextmanager
def on_disk(
    workload: Workload, partitions: int = 1, in_memory: bool = False, method: str = "pairs", **settings: Any
) -> Iterator[tuple[Betweenness, Path]]:
    """The base graph, warmed up, in a state that is deleted afterwards."""
    warm_up(method, directed=workload.directed, **settings)
    with (
        tempfile.TemporaryDirectory() as state,
        Betweenness(
            workload.base, workload.directed, None if in_memory else state, partitions, method, **settings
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
