"""Graphs that break narrow cells, integer path counts, and careless sums."""

import random

import networkx as nx
import numpy as np
import pytest

from streambc import Betweenness, PathCountError
from streambc.embedded.engine import Engine
from streambc.engine.aggregator import Aggregator
from streambc.engine.partition import Delta, Work
from streambc.engine.replica import Replica
from streambc.engine.verify import largest_error, recomputed
from streambc.graph.options import Options
from streambc.graph.updates import Op, Update
from streambc.kernels.totals import SparseValues
from tests import oracles
from tests.oracles import assert_exact, empty_graph


def assert_matches_igraph(bc, graph):
    oracles.assert_matches_igraph(bc.vertex_scores(), bc.edge_scores(), graph)


def diamonds(count):
    """Hubs are the multiples of 3."""
    return [(3 * i + hub, 3 * i + side) for i in range(count) for side in (1, 2) for hub in (0, 3)]


def test_path_counts_past_int64(method):
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(50, 50))
    bc = Betweenness(graph, method=method)
    bc.apply([("-", 1275, 1276), ("+", 0, 51), ("-", 2498, 2499)], replay=True)
    graph.remove_edges_from([(1275, 1276), (2498, 2499)])
    graph.add_edge(0, 51)
    assert_matches_igraph(bc, graph)


def test_path_counts_near_the_limit_of_float64(method):
    bc = Betweenness(diamonds(900)[:-1], method=method)
    bc.add_edge(*diamonds(900)[-1])
    scores = bc.vertex_scores()
    assert [scores[3 * i] for i in range(1, 900)] == pytest.approx(
        [9 * i * (900 - i) + 1 for i in range(1, 900)]
    )


def test_path_counts_past_float64_are_an_error_and_nothing_is_lost(method):
    with pytest.raises(PathCountError, match="shortest paths"):
        Betweenness(diamonds(1100), method=method)
    shortcut = (3, 3297)
    bc = Betweenness([*diamonds(1100), shortcut], method=method)
    before = bc.vertex_scores(), bc.edge_scores()
    with pytest.raises(PathCountError):
        bc.apply([("+", 0, "leaf"), ("-", *shortcut)], replay=True)
    assert (bc.vertex_scores(), bc.edge_scores(), bc.position) == (*before, 0)
    bc.add_edge(0, 3301)
    assert_matches_igraph(bc, nx.Graph([*diamonds(1100), shortcut, (0, 3301)]))


@pytest.mark.parametrize("on_disk", [False, True])
def test_cells_widen_when_a_removal_stretches_a_ring(tmp_path, on_disk, directed, method):
    graph = nx.cycle_graph(400).to_directed() if directed else nx.cycle_graph(400)
    with Betweenness(graph, state=tmp_path if on_disk else None, partitions=2, method=method) as bc:
        for sign, u, v in [("-", 0, 399), ("+", 20, 380), ("-", 200, 201), ("+", 0, 399)]:
            bc.apply([(sign, u, v)])
            (graph.add_edge if sign == "+" else graph.remove_edge)(u, v)
            assert_matches_igraph(bc, graph)
    if on_disk:
        with Betweenness(state=tmp_path, partitions=2) as bc:
            bc.remove_edge(20, 380)
            graph.remove_edge(20, 380)
            assert_matches_igraph(bc, graph)


def test_cells_widen_as_a_path_grows(directed, method):
    bc = Betweenness(directed=directed, partitions=1, method=method)
    graph = nx.path_graph(270, empty_graph(directed))
    for edge in graph.edges:
        bc.add_edge(*edge)
    for edge in [(0, 256), (1, 269), (269, 0)]:
        bc.add_edge(*edge)
        graph.add_edge(*edge)
    assert_matches_igraph(bc, graph)


@pytest.mark.parametrize("remaining", [0, 10, 100])
def test_a_huge_score_that_falls_to_a_small_one_keeps_its_digits(remaining, method):
    """Two hubs with 1,500 leaves each meet through three vertices, until they meet directly.

    Sums of so many thirds round badly, and all the same way.
    """
    edges = [(hub, middle) for hub in "AB" for middle in "xyz"] + [("x", "y"), ("x", "z")]
    edges += [("AB"[leaf % 2], leaf) for leaf in range(3000)]
    # Each of these needs x, or else A or B, to reach the others.
    edges += [(end, f"small {i}") for i in range(round((6 * remaining) ** 0.5)) for end in "xAB"]
    with Engine(method=method, partitions=1) as engine:
        engine.load([Update(Op.ADD, *edge) for edge in edges])
        huge = engine.snapshot().vertex_scores()["x"]
        engine.apply([Update(Op.ADD, "A", "B")])
        assert 0 < engine.snapshot().vertex_scores()["x"] < 2 * remaining + 1 < huge / 400
        assert largest_error(engine.snapshot(), recomputed(engine.snapshot())).error < 2.5e-10


@pytest.mark.parametrize("samples", [None, 40])
@pytest.mark.parametrize("inexact", [1, 10**6], ids=["one", "all"])
def test_a_inexact_total_is_recomputed(inexact, samples, directed):
    graph = nx.gnm_random_graph(150, 260, seed=2, directed=directed)
    with Engine(directed=directed, samples=samples) as engine:
        engine.load([Update(Op.ADD, *edge) for edge in graph.edges])
        aggregator, rng = engine._aggregator, random.Random(0)
        for round_ in range(12):
            scoring = [x for x in aggregator.totals.argsort().tolist() if aggregator.totals[x] > 0]
            spoiled = scoring[round_ : round_ + inexact]
            aggregator.totals[spoiled] *= 1 + 1e-6
            aggregator.error[spoiled] = 1e-6 * aggregator.totals[spoiled]
            assert largest_error(engine.snapshot(), recomputed(engine.snapshot())).error > 1e-8 or round_
            # Any inexact total that an update touches sets off the refresh of them all.
            hub = engine.snapshot().top_vertices(1)[0][0]
            number = engine.snapshot().graph.labels.index(hub)
            aggregator.error[2 * number] = 1e-6 * aggregator.totals[2 * number]
            engine.apply([Update(Op.ADD, hub, ("leaf", rng.random()))])
            assert largest_error(engine.snapshot(), recomputed(engine.snapshot())).error < 1e-12


def test_a_graph_taken_down_to_a_clique_has_no_residues(method):
    graph = nx.powerlaw_cluster_graph(40, 3, 0.4, seed=5)
    bc = Betweenness(graph, method=method)
    bc.apply([("+", *edge) for edge in nx.complement(graph).edges], replay=True)
    assert set(bc.vertex_scores().values()) == {0}
    assert_exact(bc, nx.complete_graph(40))


@pytest.mark.parametrize("recomputed", [False, True])
def test_undoing_a_merge_restores_totals_that_several_deltas_changed(recomputed):
    totals, error = np.arange(600.0), np.arange(600.0) * 1e-15
    aggregator, work = Aggregator(totals, error), Work(1, 0.0, 0.0, recomputed, 0, 0)
    deltas = [
        Delta(
            SparseValues(np.array(elements, np.uint32), np.array([5.0, 7.0]), np.zeros(2, np.float32)), work
        )
        for elements in ([0, 3], [3, 8])
    ]
    aggregator.merge(deltas, Replica(Options()))
    assert aggregator.totals[[0, 3, 8]].tolist() == ([5, 12, 7] if recomputed else [5, 15, 15])
    aggregator.undo()
    assert aggregator.totals.tolist() == totals.tolist() and aggregator.error.tolist() == error.tolist()
