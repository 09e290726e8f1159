"""The stream behind the stored samples, the settings of each sample, and NetworkX's scores for them."""

import json
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import networkx as nx

from tests.support import apply_to_networkx, assert_close, empty_graph

SAMPLES = Path(__file__).with_name("samples")
STORED, END = 200, 300  # a sample holds the first STORED updates, and a test applies the rest


class Case(NamedTuple):
    """How a sample was begun: with which options, from graph.txt or from nothing, and by which runtime."""

    options: dict
    has_graph: bool = False
    by_library: bool = False

    @property
    def label(self):
        return int if self.by_library else str

    @property
    def flags(self):
        flags = [
            f"--{name}" if value is True else f"--{name}={value}" for name, value in self.options.items()
        ]
        return [*flags, "--graph", SAMPLES / "graph.txt"] if self.has_graph else flags


CASES = {
    "plain": Case({}, has_graph=True),
    "library": Case({}, has_graph=True, by_library=True),
    "window": Case({"directed": True, "window": "90"}),
    "sampled": Case({"samples": 8, "seed": 3}),
    "dependency": Case({"method": "dependency"}, has_graph=True),
}
SINKS = [("sqlite", "window"), ("sqlite", "dependency"), ("postgres", "plain"), ("postgres", "sampled")]


def command(*arguments, stdin=""):
    """Run `streambc`, which must succeed, and return what it printed."""
    line = [sys.executable, "-m", "streambc", *map(str, arguments)]
    result = subprocess.run(line, input=stdin, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def lines(start=0, stop=END):
    return (SAMPLES / "updates.txt").read_text().splitlines(keepends=True)[start:stop]


def updates(case, start=0, stop=END):
    """As `Betweenness.apply` takes them."""
    rows = [line.split() for line in lines(start, stop)]
    return [(row[0], *map(case.label, row[1:3]), *map(int, row[3:])) for row in rows]


def initial_edges(case):
    rows = (SAMPLES / "graph.txt").read_text().splitlines() if case.has_graph else []
    return [tuple(map(case.label, row.split())) for row in rows]


def recorded(name, position):
    """The `counts` and the sampled `sources` that the release had at STORED and at END."""
    return json.loads((SAMPLES / "recorded.json").read_text())[name][str(position)]


def graph_at(case, position):
    graph, last_seen, now = empty_graph(case.options.get("directed")), {}, 0
    graph.add_edges_from(initial_edges(case))
    for update in updates(case, 0, position):
        if "window" in case.options and len(update) == 4:
            now = update[3]
            expired = [key for key, time in last_seen.items() if time <= now - int(case.options["window"])]
            graph.remove_edges_from(key for key in expired if isinstance(key, tuple))
            graph.remove_nodes_from(expired)
        apply_to_networkx(graph, update[:3])
        if update[0] == "+":
            last_seen |= dict.fromkeys(update[1:3], now)
            last_seen |= {update[1:3]: now} if len(update) == 4 else {}
    return graph


def assert_scores(name, position, vertex_scores, edge_scores):
    """These must be the scores of the case `name` after `position` updates."""
    case = CASES[name]
    graph = graph_at(case, position)
    if "samples" in case.options:
        sources, n = recorded(name, position)["sources"], len(graph)
        vertices = nx.betweenness_centrality_subset(graph, sources, list(graph))
        vertices = {v: total * (n - 1) / (len(sources) - (v in sources)) for v, total in vertices.items()}
        edges = nx.edge_betweenness_centrality_subset(graph, sources, list(graph))
        edges = {edge: total * n / len(sources) for edge, total in edges.items()}
    else:
        vertices = nx.betweenness_centrality(graph, normalized=False)
        edges = nx.edge_betweenness_centrality(graph, normalized=False)
    key = tuple if graph.is_directed() else frozenset
    assert len(edge_scores) == len(edges)
    assert_close(vertex_scores, vertices)
    assert_close(*({key(edge): score for edge, score in each.items()} for each in (edge_scores, edges)))


def printed_scores(*where):
    """The vertex and the edge scores that `streambc scores` exports from a --state or a --sink."""
    vertices, edges = (
        [row.split(",") for row in command("scores", *where, flag, "-").splitlines()[1:]]
        for flag in ("--vertices", "--edges")
    )
    return {row[0]: float(row[1]) for row in vertices}, {tuple(row[:2]): float(row[2]) for row in edges}
