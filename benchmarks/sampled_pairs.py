"""Sampled pairs on one thread, beside exact scores and NetworKit's estimates; and how intervals hold."""

import random
import statistics
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import igraph
import numpy as np

from benchmarks import workloads
from benchmarks.figures import early
from benchmarks.workloads import Edge, Workload, agreed, seconds, summary, vertex_array
from streambc import Betweenness
from streambc.engine.verify import largest_error, recomputed
from streambc.graph.elements import EDGE, SQUARES, VERTEX
from streambc.scores.intervals import Z

PAIRS = 100_000
_LEADERS = 100
_SEEDS, _PEER_SEEDS, _COVERAGE_SEEDS = 5, 3, 100
_BATCH, _BATCHES = 256, 7
_EXACT_CHANGES = 64  # of the first batch; each takes seconds
_KADABRA_ERROR, _DYNAMIC_ERROR = 0.002, 0.02  # NetworKit's bounds on any normalised score's error
_SOURCES = 256
_FLOODS = 2, 2_000, 20_000, 200_000


def _timed(make: Callable[[], Any]) -> tuple[Any, float]:
    started = time.perf_counter()
    return make(), time.perf_counter() - started


def _built(edges: list[Edge], **options: Any) -> Betweenness:
    return Betweenness(edges, partitions=1, **options)


def _accuracy(estimates: np.ndarray, exact: np.ndarray) -> dict[str, float]:
    leaders = np.argsort(-exact)[:_LEADERS]
    errors = np.abs(estimates[leaders] / exact[leaders] - 1)
    found = np.intersect1d(leaders, np.argsort(-estimates)[:_LEADERS])
    return {"found": len(found), "median_error": float(np.median(errors)), "mean_error": float(errors.mean())}


def _means(rounds: list[dict[str, float]]) -> dict[str, float]:
    return {name: statistics.fmean(each[name] for each in rounds) for name in rounds[0]}


def _mixed_batches(workload: Workload) -> Iterator[list[tuple[str, int, int]]]:
    """Half of each adds held-out edges, and half removes others."""
    rng, half = random.Random(1), _BATCH // 2
    leaving = rng.sample(workload.base, len(workload.updates))
    for start in range(0, len(leaving), half):
        batch = [("+", *edge) for edge in workload.updates[start : start + half]]
        batch += [("-", *edge) for edge in leaving[start : start + half]]
        yield rng.sample(batch, len(batch))


def _scores(bc: Betweenness, vertices: int) -> np.ndarray:
    scores = bc.vertex_scores()
    return np.array([scores.get(vertex, 0.0) for vertex in range(vertices)])


def dblp(graphs: Path) -> dict[str, Any]:
    """Both builds take in the same list of edges."""
    workload = workloads.load(graphs, "com-dblp", count=_BATCHES * _BATCH // 2)
    batches = list(_mixed_batches(workload))
    workloads.warm_up("on-demand")
    workloads.warm_up("auto", sample_pairs=PAIRS)
    bc, exact_build = _timed(lambda: _built(workload.base, method="on-demand"))
    exact = _scores(bc, workload.vertices)
    # Exact scores may take a batch step by step or start over, whichever is the quicker.
    exact_steps = (
        seconds(partial(bc.apply, batches[0][:_EXACT_CHANGES], replay=True)) * _BATCH / _EXACT_CHANGES
    )
    bc.close()
    early(exact_build_s=exact_build, exact_steps_s=exact_steps)
    rounds = []
    for seed in range(_SEEDS):
        bc, build = _timed(partial(_built, workload.base, sample_pairs=PAIRS, seed=seed))
        accuracy = _accuracy(_scores(bc, workload.vertices), exact)
        times = [seconds(bc.apply, batch) for batch in batches]
        rounds.append(accuracy | {"build_s": build, "batch_s": statistics.fmean(times)})
    snapshot, figures = bc._engine.snapshot(), _means(rounds)
    fresh, afresh = _timed(lambda: recomputed(snapshot, 1))
    agreed([largest_error(snapshot, fresh).error], [0.0], "a recomputation")
    early(**figures)
    return figures | {
        "found_by_seed": [each["found"] for each in rounds],
        "exact_build_s": exact_build,
        "exact_steps_s": exact_steps,
        "build_gain": exact_build / figures["build_s"],
        "batch_gain": min(exact_steps, exact_build) / figures["batch_s"],
        "afresh_s": afresh,
        "larger_batches_s": _floods(bc, workload),
        "kadabra": _beside_kadabra(workload._replace(updates=[]), exact),
    }


def _floods(bc: Betweenness, workload: Workload) -> dict[int, float]:
    """Each batch removes edges, and puts back as many that the batch before has removed."""
    rng, times = random.Random(2), {}
    for size in _FLOODS:
        edges = rng.sample(workload.base, size)
        bc.apply([("-", *edge) for edge in edges[::2]])
        batch = [("+", *edge) for edge in edges[::2]] + [("-", *edge) for edge in edges[1::2]]
        times[size] = seconds(bc.apply, batch)
        bc.apply([("+", *edge) for edge in edges[1::2]])
    return times


def _peer_graph(workload: Workload, edges: list[Edge], seed: int) -> Any:
    import networkit

    networkit.setNumberOfThreads(1)
    networkit.setSeed(seed, True)
    graph = networkit.Graph(workload.vertices)
    for u, v in edges:
        graph.addEdge(u, v)
    return graph


def _pairs_for(
    error: float, workload: Workload, exact: np.ndarray, guess: int
) -> tuple[int, dict[str, float]]:
    """A number of pairs whose mean error on the leaders is at most `error`, and their figures."""
    while True:
        rounds = []
        for seed in range(_PEER_SEEDS):
            bc, build = _timed(partial(_built, workload.edges, sample_pairs=guess, seed=seed))
            rounds.append(_accuracy(_scores(bc, workload.vertices), exact) | {"build_s": build})
        if (figures := _means(rounds))["mean_error"] <= error:
            return guess, figures
        guess = int(guess * max(1.15, (figures["mean_error"] / error) ** 2))


def _beside_kadabra(workload: Workload, exact: np.ndarray) -> dict[str, Any]:
    """Our time includes taking in the graph, and NetworKit's does not. It takes no directed graph."""
    from networkit.centrality import KadabraBetweenness

    leaders, rounds = np.argsort(-exact)[:_LEADERS], []
    for seed in range(_PEER_SEEDS):
        graph = _peer_graph(workload, workload.edges, seed)
        peer = KadabraBetweenness(graph, _KADABRA_ERROR)
        figures = {"build_s": seconds(peer.run), "paths": peer.getNumberOfIterations()}
        # Its scores are all off by one factor of a few percent, which we do not hold against it.
        scores = np.array(peer.scores())
        rounds.append(figures | _accuracy(scores / np.median(scores[leaders] / exact[leaders]), exact))
    theirs = _means(rounds)
    pairs, ours = _pairs_for(theirs["mean_error"], workload, exact, int(theirs["paths"]) // 4)
    return {"theirs": theirs, "pairs": pairs, "ours": ours, "gain": theirs["build_s"] / ours["build_s"]}


def kadabra(name: str, graphs: Path) -> dict[str, Any]:
    workload = workloads.load(graphs, name)
    workloads.warm_up("auto", sample_pairs=PAIRS)
    return _beside_kadabra(workload, vertex_array(Betweenness(workload.edges)))


def dynamic(name: str, graphs: Path) -> dict[str, Any]:
    """Beside DynApproxBetweenness, which takes no removals or directions. Errors are those at the end."""
    from networkit.centrality import DynApproxBetweenness
    from networkit.dynamics import GraphEvent

    workload = workloads.load(graphs, name, count=2 * workloads.UPDATES)
    n, exact = workload.vertices, np.array(workload.as_igraph().betweenness())
    singles, batch = workload.updates[: workloads.UPDATES], workload.updates[workloads.UPDATES :]
    peer = DynApproxBetweenness(graph := _peer_graph(workload, workload.base, 0), _DYNAMIC_ERROR, 0.1, False)

    def added(edge: Edge) -> Any:
        graph.addEdge(*edge)
        return GraphEvent(GraphEvent.EDGE_ADDITION, *edge, 1.0)

    theirs: dict[str, Any] = {"build_s": seconds(peer.run), "paths": peer.getNumberOfSamples()}
    theirs["add_ms"] = summary([seconds(peer.update, added(edge)) for edge in singles])
    theirs["batch_ms"] = 1000 * seconds(peer.updateBatch, list(map(added, batch)))
    theirs |= _accuracy(n * (n - 1) / 2 * np.array(peer.scores()), exact)
    workloads.warm_up("auto", sample_pairs=PAIRS)
    pairs, ours = _pairs_for(theirs["mean_error"], workload, exact, theirs["paths"] // 4)
    bc = _built(workload.base, sample_pairs=pairs)
    bc.apply([("+", vertex) for vertex in range(n)])  # the peer has them all from the start
    add_ms = summary([seconds(bc.add_edge, *edge) for edge in singles])
    batch_ms = 1000 * seconds(bc.apply, [("+", *edge) for edge in batch])
    return {
        "theirs": theirs,
        "pairs": pairs,
        "ours": {**ours, "add_ms": add_ms, "batch_ms": batch_ms},
        "add_gain": theirs["add_ms"]["mean"] / add_ms["mean"],
        "batch_gain": theirs["batch_ms"] / batch_ms,
    }


def _groups(exact: np.ndarray) -> dict[str, np.ndarray]:
    """The leaders; the middle half of the other positive scores; their lowest quarter; and the zeros."""
    order = np.argsort(-exact)
    others = order[_LEADERS : np.count_nonzero(exact)]
    quarter = len(others) // 4
    groups = order[:_LEADERS], others[quarter:-quarter], others[-quarter:], np.flatnonzero(exact == 0)
    return dict(zip(("leaders", "middling", "small", "zero"), groups, strict=True))


def _variance_over_sources(peer: igraph.Graph, weights: Any, kind: int, some: np.ndarray) -> np.ndarray:
    """That of an estimate from _SOURCES sources, which the normal formula would try to estimate."""
    n, shares = peer.vcount(), peer.edge_betweenness if kind == EDGE else peer.betweenness
    terms = [
        np.array(shares(weights=weights, sources=[x]))[some] for x in random.Random(0).sample(range(n), 1000)
    ]
    return np.var(terms, axis=0) * n * (n - _SOURCES) / _SOURCES


def coverage(name: str, graphs: Path) -> dict[str, Any]:
    """How often the intervals hold igraph's exact scores, and their width over that of the normal formula."""
    if name == "OL.cedge":
        rows = np.loadtxt(graphs / name)
        lengths = {tuple(sorted(map(int, row[1:3]))): round(row[3] * 1e6) for row in rows}
        edges, weights, directed = list(lengths), list(lengths.values()), False
        graph: Any = [(*edge, {"length": length}) for edge, length in lengths.items()]
    else:
        directed = name == "wiki-Vote"
        graph = edges = workloads.load(graphs, name, directed).edges
        weights = None
    peer = igraph.Graph(edges, directed=directed)
    exact = np.array(peer.betweenness(weights=weights)), np.array(peer.edge_betweenness(weights=weights))
    options = {"weight": "length", "resolution": 1} if weights else {}
    figures: dict[str, Any] = {}
    # Few of 10,000 pairs meet even the leading edges of the directed graph, so it gets more of them too.
    for sampling in {"sample_pairs": 10_000}, *[{"sample_pairs": PAIRS}] * directed, {"samples": _SOURCES}:
        covered, widths = (
            [np.zeros(len(each)) for each in exact],
            [np.zeros((2, len(each))) for each in exact],
        )
        for seed in range(_COVERAGE_SEEDS):
            scores = Betweenness(graph, directed, seed=seed, **options, **sampling)._engine.snapshot()
            numbers = np.argsort(scores.graph.labels), scores.graph.numbers_of_edges(edges)
            for kind, intervals in (VERTEX, scores.vertex_intervals), (EDGE, scores.edge_intervals):
                low, high = intervals(numbers=numbers[kind])
                covered[kind] += (low <= exact[kind]) & (exact[kind] <= high)
                widths[kind][0] += high - low
                if pairs := sampling.get("sample_pairs"):
                    sums, squares = (
                        scores.totals_of(kind, numbers[kind], *moment) for moment in ((), (SQUARES,))
                    )
                    widths[kind][1] += 2 * Z * scores.scales().edge * np.sqrt(squares - sums**2 / pairs)
        for kind, kind_name in (VERTEX, "vertices"), (EDGE, "edges"):
            groups, shares = _groups(exact[kind]), covered[kind] / _COVERAGE_SEEDS
            ours, normal = widths[kind][:, groups["leaders"]] / _COVERAGE_SEEDS
            if "samples" in sampling:
                normal = 2 * Z * np.sqrt(_variance_over_sources(peer, weights, kind, groups["leaders"]))
            figures[f"{sampling}, {kind_name}"] = {
                **{group: float(shares[some].mean()) for group, some in groups.items() if len(some)},
                "width_over_normal": float(ours.sum() / normal.sum()),
                "leaders_wider_than_1.5_times": int((ours > 1.5 * normal).sum()),
            }
    return figures


SECTIONS: dict[str, Callable[[Path], Any]] = {
    "com-dblp": dblp,
    **{
        f"kadabra/{name}": partial(kadabra, name)
        for name in ("ca-GrQc", "power", "wiki-Vote", "ca-CondMat", "as-22july06")
    },
    **{f"dynamic/{name}": partial(dynamic, name) for name in ("CollegeMsg", "ca-GrQc", "power")},
    **{f"coverage/{name}": partial(coverage, name) for name in ("ca-HepTh", "wiki-Vote", "OL.cedge")},
}
