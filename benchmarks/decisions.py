"""The questions for decisions on one thread, beside igraph, in the thread's processor time.

The best new edges and the pairs of neighbours stand beside one of igraph's passes for betweenness. The harm
of failures stands beside finding all distances again for each, which is timed once.
"""

import statistics
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import igraph
import numpy as np

from benchmarks import weights, workloads
from benchmarks.workloads import FILES, agreed
from streambc.engine.decisions.questions import Questions
from streambc.graph.elements import EDGE, VERTEX
from streambc.graph.labelled import LabelledGraph
from streambc.graph.options import Options
from streambc.graph.updates import Op, Update
from streambc.scores.totals import Scores

_DIRECTED = ("wiki-Vote", "p2p-Gnutella08")
_ROADS = "OL.cedge"
_GRID = "grid-80x80"  # the slowest kind of graph for new edges, for its ties
_FAILURES = 20
_ROWS_AT_ONCE = 500  # of igraph's distances, which come as lists


class Subject(NamedTuple):
    """A graph twice, with the same numbers for vertices and edges. `lengths` are whole numbers, or None."""

    ours: Scores
    peer: igraph.Graph
    lengths: list[int] | None


def load(graphs: Path, name: str) -> Subject:
    """A whole file, with all its components. A name that ends in "-giant" keeps only the largest."""
    directed, lengths = name in _DIRECTED, None
    if name == _ROADS:
        by_edge = weights.load(graphs, name).lengths
        peer, lengths = igraph.Graph(list(by_edge)), list(by_edge.values())
    elif name == _GRID:
        peer = igraph.Graph.Lattice([80, 80], circular=False)
    else:
        rows = workloads.read_stream(graphs / FILES[name.removesuffix("-giant")])
        peer = igraph.Graph.TupleList((row[1:3] for row in rows if row.op is Op.ADD), directed).simplify()
        peer = peer.connected_components().giant() if name.endswith("-giant") else peer
    graph = LabelledGraph(Options(directed, weight=lengths and "length", resolution=lengths and 1))
    graph.apply([Update(Op.ADD_VERTEX, x) for x in range(peer.vcount())])
    edges = zip(peer.get_edgelist(), lengths or [None] * peer.ecount(), strict=True)
    graph.apply([Update(Op.ADD, *ends, weight=length) for ends, length in edges], replay=True)
    return Subject(Scores(graph, np.zeros(0)), peer, lengths)


def timed(action: Callable[[], Any]) -> tuple[float, Any]:
    started, answer = time.thread_time(), action()
    return time.thread_time() - started, answer


def asked(subject: Subject, question: str, *arguments: Any) -> tuple[float, Any]:
    """The time includes copying the graph and laying it out."""
    return timed(lambda: getattr(Questions(subject.ours), question)(*arguments))


def load_kernels() -> None:
    graph = LabelledGraph(Options())
    graph.apply([Update(Op.ADD, x, x + 1) for x in range(9)])
    questions = Questions(Scores(graph, np.zeros(0)))
    questions.best_edges(1, 1), questions.neighbour_pairs(1, 1), questions.harms(EDGE, np.arange(1))


def best_edges(subject: Subject, scores: np.ndarray, one_pass: float) -> dict[str, float]:
    """For the leader, a middling vertex and a marginal one. igraph checks the best edge of the second."""
    _, peer, lengths = subject
    ranking = np.argsort(-scores)[: np.count_nonzero(scores)].tolist()
    length, vertices = (
        lengths and statistics.median_low(lengths),
        [ranking[0], ranking[len(ranking) // 2], ranking[-1]],
    )
    times, answers = zip(*(asked(subject, "best_edges", x, 10, length) for x in vertices), strict=True)
    x, (y, gain) = vertices[1], answers[1][0]
    after = (peer + [(x, y)]).betweenness(x, weights=lengths and [*lengths, length])  # noqa: RUF005
    return {
        "ms": 1000 * statistics.fmean(times),
        "igraph_passes": statistics.fmean(times) / one_pass,
        "igraph_passes_at_most": max(times) / one_pass,
        "error": agreed(gain, after - scores[x], "igraph"),
    }


def neighbour_pairs(subject: Subject, scores: np.ndarray, one_pass: float) -> dict[str, float]:
    """For the leader. All its pairs must add up to igraph's score."""
    x = int(scores.argmax())
    seconds, _ = asked(subject, "neighbour_pairs", x, 10)
    total = sum(part for _, part in Questions(subject.ours).neighbour_pairs(x, None))
    figures = {
        "neighbours": subject.peer.degree(x),
        "ms": 1000 * seconds,
        "igraph_passes": seconds / one_pass,
    }
    return figures | {"error": agreed(total, scores[x], "igraph")}


def recomputed_harms(subject: Subject, failures: list[list[int]]) -> tuple[float, np.ndarray]:
    """The seconds that igraph takes for all distances, and the harm that they show for each set of edges."""
    _, peer, lengths = subject
    seconds, harms = 0.0, np.zeros((len(failures), 2))
    afters = [(peer.copy(), lengths and np.delete(lengths, edges).tolist()) for edges in failures]
    for (after, _), edges in zip(afters, failures, strict=True):
        after.delete_edges(edges)
    for start in range(0, peer.vcount(), _ROWS_AT_ONCE):
        sources = range(start, min(start + _ROWS_AT_ONCE, peer.vcount()))
        more, rows = timed(partial(peer.distances, sources, weights=lengths))
        seconds, old = seconds + more, np.array(rows, float)
        for harm, (after, kept) in zip(harms, afters, strict=True):
            new = np.array(after.distances(sources, weights=kept), float)
            stays = np.isfinite(new)
            harm += np.isfinite(old).sum() - stays.sum(), (new[stays] - old[stays]).sum()
    return seconds, harms / (1 if peer.is_directed() else 2)


def harms(subject: Subject, scores: np.ndarray, one_pass: float) -> dict[str, dict[str, float]]:
    """For the edges, and the vertices, with the highest scores. igraph checks the longest detour of each."""
    _, peer, lengths = subject
    times, worst, failures = [], [], []
    for kind, of_kind in (EDGE, np.array(peer.edge_betweenness(weights=lengths))), (VERTEX, scores):
        leaders = np.argsort(-of_kind)[:_FAILURES]
        seconds, found = asked(subject, "harms", kind, leaders)
        harm, number = max(zip(found, leaders.tolist(), strict=True), key=lambda row: row[0].added_distance)
        times.append(seconds)
        worst.append(harm)
        failures.append([number] if kind == EDGE else peer.incident(number, "all"))
    theirs, expected = recomputed_harms(subject, failures)
    return {
        f"harm_of_top_{name}": {
            "ms": 1000 * times[at],
            "igraph_passes": times[at] / one_pass,
            "gain_on_igraph_distances": _FAILURES * theirs / times[at],
            "error": agreed(worst[at], expected[at], "igraph"),
        }
        for at, name in enumerate(["edges", "vertices"])
    }


def compare(name: str, graphs: Path) -> dict[str, Any]:
    load_kernels()
    subject = _, peer, lengths = load(graphs, name)
    one_pass, scores = timed(lambda: np.array(peer.betweenness(weights=lengths)))
    return {
        "vertices": peer.vcount(),
        "edges": peer.ecount(),
        "igraph_pass_ms": 1000 * one_pass,
        "best_edges": best_edges(subject, scores, one_pass),
        "neighbour_pairs": neighbour_pairs(subject, scores, one_pass),
        **harms(subject, scores, one_pass),
    }


SECTIONS = {
    name: partial(compare, name)
    for name in ("ca-GrQc-giant", "ca-GrQc", "CollegeMsg", *_DIRECTED, _ROADS, _GRID)
}
