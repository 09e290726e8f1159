"""`top` and `top_edges` rank the live totals exactly as a snapshot does, from a few candidates."""

import random

import networkx as nx
import numpy as np
import pytest

from streambc import Betweenness
from streambc.embedded.engine import Engine
from streambc.graph.elements import element_count
from streambc.graph.labelled import LabelledGraph
from streambc.graph.options import Options
from streambc.graph.updates import Op, Update
from streambc.scores import leaders
from streambc.scores.totals import Scores
from streambc.store.snapshot import Snapshot
from tests.support import mixed_stream


def assert_ranks_as_snapshot(bc, k, normalized=False):
    snapshot = bc._engine.snapshot()
    assert bc.top(k, normalized) == snapshot.top_vertices(k, normalized)
    assert bc.top_edges(k, normalized) == snapshot.top_edges(k, normalized)


@pytest.fixture
def small_reserve(monkeypatch):
    """So that small graphs have vertices outside the candidates, and changes that are looked up."""
    monkeypatch.setattr(leaders, "_SPARE", 1)
    monkeypatch.setattr(leaders, "_SCAN_FRACTION", 2)


@pytest.mark.parametrize("samples", [None, 2, 9])
@pytest.mark.parametrize("density", [0.7, 2.0])
def test_a_mixed_stream(small_reserve, directed, samples, density):
    rng, bc = random.Random(0), Betweenness(directed=directed, samples=samples, partitions=1)
    for update in mixed_stream(5, 300, 50, density, directed):
        bc.apply([update])
        if rng.random() < 0.7:
            assert_ranks_as_snapshot(bc, rng.choice([0, 1, 1, 2, 3, 3, 5, 5, 8, 200]), rng.random() < 0.5)


@pytest.mark.parametrize("samples", [None, 2, 20])
def test_any_totals_with_chains_of_near_ties_and_scores_that_are_capped(small_reserve, samples):
    rng, options = np.random.default_rng(0), Options(samples=samples)
    graph, live = LabelledGraph(options), leaders.Leaders()
    graph.apply(Update(Op.ADD, u, str(v)) for u, v in nx.gnm_random_graph(40, 150, seed=1).edges)
    totals = np.zeros(element_count(graph.vertex_bound, graph.edge_count))
    for _ in range(500):
        changed = rng.integers(len(totals), size=rng.choice([1, 5, 40, 1000])).astype(np.uint32)
        levels = rng.choice([0, 1, 2, 3, 50, 70, 5000], rng.integers(1, 4))
        totals[changed] = rng.choice(levels, len(changed)) * (1 + 7e-10 * rng.integers(9, size=len(changed)))
        live.note([changed])
        snapshot, query = (
            Snapshot(options, graph.snapshot(), totals, totals),
            (rng.integers(9), rng.integers(2)),
        )
        assert live.top_vertices(Scores(graph, totals), *query) == snapshot.top_vertices(*query)
        assert live.top_edges(Scores(graph, totals), *query) == snapshot.top_edges(*query)


def test_a_batch_that_is_undone_leaves_the_ranking(small_reserve, monkeypatch):
    bc = Betweenness(nx.path_graph(30), partitions=1)
    before = bc.top(3), bc.top_edges(3)

    def read_then_fail(*_):
        assert (bc.top(3), bc.top_edges(3)) != before
        raise KeyboardInterrupt

    monkeypatch.setattr("streambc.embedded.engine.record_work", read_then_fail)
    with pytest.raises(KeyboardInterrupt):
        bc.remove_edge(14, 15)
    assert (bc.top(3), bc.top_edges(3)) == before


def test_after_a_small_update_nothing_of_the_size_of_the_graph_is_read(monkeypatch):
    graph = nx.disjoint_union_all([nx.barabasi_albert_graph(1500, 2, seed=1), nx.path_graph(60)])
    bc = Betweenness(graph, partitions=1, method="on-demand")
    [(leader, _)], _ = bc.top(1), bc.top_edges(1)
    bc.apply([("+", "a", "b"), ("+", "b", "c")], replay=True)
    flatnonzero, lengths = np.flatnonzero, []
    with monkeypatch.context() as patch:
        patch.setattr(Engine, "snapshot", lambda _: pytest.fail("took a snapshot"))
        patch.setattr(np, "flatnonzero", lambda array: lengths.append(len(array)) or flatnonzero(array))
        assert (bc.top(1)[0][0], len(bc.top_edges(1))) == (leader, 1)
    assert max(lengths) < 100
    assert_ranks_as_snapshot(bc, 10)
