"""The NetworkX backend gives what NetworkX gives, or declines."""

import os
import random
import re
import subprocess
import sys
from fractions import Fraction

import networkx as nx
import pytest

from tests.support import ROOT, real_graph, require

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

FUNCTIONS = (nx.betweenness_centrality, nx.edge_betweenness_centrality)
SUBSET_FUNCTIONS = (nx.betweenness_centrality_subset, nx.edge_betweenness_centrality_subset)
WEIGHTS = {"unweighted": [1], "whole": [1, 2, 3.0], "float": [0.1, 0.2, 0.3, 0.4, 1]}


@pytest.fixture(autouse=True)
def installed():
    require("streambc" in nx.config.backends, "streambc to be installed with its entry points")


def assert_same(function, graph, **settings):
    ours, theirs = (function(graph, backend=name, **settings) for name in ("streambc", "networkx"))
    assert list(ours) == list(theirs) and set(map(type, ours.values())) <= {float}
    assert ours == pytest.approx(theirs, rel=1e-9, abs=1e-12, nan_ok=True), settings


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_random_graphs_with_every_argument(kind, weights):
    rng = random.Random(weights)
    for size in [0, 1, 2, 3, *(rng.randint(4, 25) for _ in range(8)), 70]:
        graph, labels = kind(), [rng.choice([x, f"v{x}", (x, "x")]) for x in rng.sample(range(size), size)]
        graph.add_nodes_from(labels)
        for _ in range(rng.randint(size, 3 * size)):
            attributes = {"km": rng.choice(WEIGHTS[weights])} if rng.random() < 0.9 else {}
            graph.add_edge(*rng.choices(labels, k=2), **attributes)
        for k in {None, size or None, rng.randint(1, size) if size else None, min(1, size) or None}:
            settings = {"k": k, "seed": 5, "normalized": rng.random() < 0.5}
            settings["weight"] = None if weights == "unweighted" else "km"
            for function in FUNCTIONS:
                assert_same(function, graph, **settings)
            assert_same(nx.betweenness_centrality, graph, endpoints=True, **settings)
        for count in (0, 1, size) if size else (0,):
            sources, targets = rng.choices(labels, k=count), [*rng.choices(labels, k=size // 3), "absent"]
            settings = {"weight": settings["weight"], "normalized": rng.random() < 0.5}
            for function in SUBSET_FUNCTIONS:
                assert_same(function, graph, sources=sources, targets=targets, **settings)


def test_float_ties_break_as_in_networkx_and_a_changed_weight_is_seen():
    graph = nx.Graph([(0, 1, {"km": 0.1}), (1, 2, {"km": 0.2}), (0, 2, {"km": 0.3})])
    assert nx.betweenness_centrality(graph, weight="km", backend="streambc")[1] == 0
    graph[0][2]["km"] = 0.1 + 0.2
    assert nx.betweenness_centrality(graph, weight="km", backend="streambc")[1] == 0.5


def test_a_road_network():
    roads = nx.read_graphml(real_graph("piedmont.graphml"), force_multigraph=True)
    for *_, attributes in roads.edges(data=True):
        attributes["length"] = float(attributes["length"])
    assert_same(nx.edge_betweenness_centrality, roads, weight="length")


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize("odd", [0, -1, 1e-20, 2**60, float("inf"), Fraction(1, 3), lambda u, v, edge: 2])
def test_what_cannot_be_matched_is_declined_and_left_to_networkx(function, odd, monkeypatch):
    graph, weight = nx.cycle_graph(6), odd if callable(odd) else "km"
    graph[0][1]["km"] = odd
    with pytest.raises(NotImplementedError):
        function(graph, weight=weight, backend="streambc")
    expected = function(graph, weight=weight)
    monkeypatch.setattr("streambc.api.backend.interface._WORTH_STARTING", 0)
    monkeypatch.setattr(nx.config.backend_priority, "algos", ["streambc"])
    assert function(graph, weight=weight) == expected


COUNTS_CALLS = """
import sys, networkx, pytest
assert not {"numba", "numpy"} & set(sys.modules), "import networkx must stay quick"
import streambc.api.backend.interface as backend
assert backend.__file__.startswith(sys.argv[1])
calls = []
def counted(function):
    def call(*arguments, **settings):
        calls.append(function)
        try:
            return function(*arguments, **settings)
        except NotImplementedError as error:
            raise AssertionError("declined") from error
    return call
for name in ("betweenness_centrality", "edge_betweenness_centrality"):
    setattr(backend, name, counted(getattr(backend, name)))
module = "networkx.algorithms.centrality.tests.test_betweenness_centrality"
status = pytest.main(["-q", "-p", "no:cacheprovider", "--pyargs", module])
print(len(calls), "calls")
sys.exit(status)
"""


def test_networkx_own_tests_pass_against_the_installed_package(tmp_path):
    site, offline = tmp_path / "site", ["--no-deps", "--no-index", "--no-build-isolation"]
    subprocess.run(
        [sys.executable, "-m", "pip", "-q", "install", *offline, "--target", site, ROOT], check=True
    )
    # Falling back is for the functions that build the tests' graphs. The script forbids it for ours.
    environment = {
        "PYTHONPATH": str(site),
        "NETWORKX_TEST_BACKEND": "streambc",
        "NETWORKX_FALLBACK_TO_NX": "1",
    }
    done = subprocess.run(
        [sys.executable, "-c", COUNTS_CALLS, site],
        cwd=tmp_path,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    passed, calls = map(int, re.search(r"(\d+) passed.*\n(\d+) calls", done.stdout).groups())
    assert calls >= passed >= 40 and not re.search("skipped|xfailed", done.stdout)


@pytest.mark.parametrize("function", SUBSET_FUNCTIONS)
def test_a_subset_with_an_unknown_source_or_with_iterators(function):
    graph = nx.path_graph(4)
    with pytest.raises(KeyError):
        function(graph, [0, 9], [3], backend="streambc")
    assert function(graph, iter([0, 1]), [3], backend="streambc") == function(graph, [0, 1], [3])
    with pytest.raises(NotImplementedError):
        function(graph, [0, 1], iter([3]), backend="streambc")
