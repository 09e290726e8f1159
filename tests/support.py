"""What tests of every area share: real graphs, the oracle, and seeded streams."""

import os
import random
from pathlib import Path

import networkx as nx
import pytest

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"
GRAPHS = Path(os.environ.get("STREAMBC_GRAPHS", SHARED / "graphs"))


def real_graph(name):
    """The path of a public data set. Skips without it, but fails in a CI that is meant to have it."""
    path = GRAPHS / name
    if not path.exists():
        expected = os.environ.get("CI") and (SHARED.is_dir() or "STREAMBC_GRAPHS" in os.environ)
        (pytest.fail if expected else pytest.skip)(f"the data set {name} is not in STREAMBC_GRAPHS")
    return path


def require(available, what):
    """Skip for want of a service on a laptop; in CI that is a failure."""
    if not available:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def apply_to_networkx(graph, update):
    """Apply ("+" | "-", u, v) or ("+" | "-", vertex)."""
    sign, *ends = update
    if sign == "+":
        graph.add_nodes_from(ends)
        if len(set(ends)) == 2:
            graph.add_edge(*ends)
    elif len(ends) == 1:
        graph.remove_nodes_from(ends)
    else:
        graph.remove_edges_from([ends])


def mixed_stream(seed, length, vertices, density=2.0, directed=False, label=int):
    """Yield every kind of update, no-ops too, hovering near `density` edges a vertex."""
    rng = random.Random(seed)
    graph = nx.DiGraph() if directed else nx.Graph()
    for _ in range(length):
        u, v = label(rng.randrange(vertices)), label(rng.randrange(vertices))
        dice = rng.random()
        if dice < 0.08:
            update = rng.choice([("+", u), ("-", u), ("-", u, v)])
        elif dice < 0.08 + 0.46 * graph.number_of_edges() / (density * vertices):
            update = ("-", *rng.choice(list(graph.edges)))
        else:
            update = ("+", u, v)
        apply_to_networkx(graph, update)
        yield update


def assert_close(actual, expected, tolerance=1e-9):
    assert actual.keys() == expected.keys()
    for key, score in expected.items():
        assert abs(actual[key] - score) <= tolerance * max(1, score), (key, actual[key], score)
        assert actual[key] == 0 if score == 0 else actual[key] > 0, (key, actual[key], score)


def assert_matches_networkx(vertex_scores, edge_scores, graph, normalized=False):
    def keyed(scores):
        return scores if graph.is_directed() else {frozenset(edge): score for edge, score in scores.items()}

    assert len(edge_scores) == graph.number_of_edges()
    assert_close(vertex_scores, nx.betweenness_centrality(graph, normalized=normalized))
    assert_close(keyed(edge_scores), keyed(nx.edge_betweenness_centrality(graph, normalized=normalized)))


def assert_exact(bc, graph):
    assert_matches_networkx(bc.vertex_scores(), bc.edge_scores(), graph)


def empty_graph(directed):
    return nx.DiGraph() if directed else nx.Graph()
