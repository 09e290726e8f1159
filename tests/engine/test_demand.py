"""Scores under demand, from a full pass and under updates, against the definition."""

import random
from dataclasses import replace

import igraph
import networkx as nx
import numpy as np
import pytest

from streambc.embedded.engine import Engine
from streambc.engine import partition
from streambc.engine.verify import largest_error, recomputed
from streambc.graph.updates import Op, Update
from streambc.kernels.totals import drain_elements
from tests.engine.test_full_pass import shrinkable_graph
from tests.oracles import apply_to_networkx, assert_matches_demand, empty_graph


def road_like_graph(seed, directed=False):
    """Edges of a graph of chains and trees, with bare cycles, loops on one junction, and parallel chains."""
    rng, edges = random.Random(seed), []
    size = junctions = rng.randint(1, 8)
    for _ in range(rng.randint(1, 12)):
        inner, size = list(range(size, size + (count := rng.choice([2, 2, 3, 5, 40])))), size + count
        a, b = rng.randrange(junctions), rng.randrange(junctions)
        ends = rng.choice([(a, b), (a, b), (a, a), (rng.randrange(inner[0]),), ()])
        path = [*ends[:1], *inner, *ends[1:]] if ends else [*inner, inner[0]]
        edges += list(nx.utils.pairwise(path)) + [(a, b)] * (a != b and rng.random() < 0.3)
    edges = list(nx.Graph(edges).edges)
    return edges + [(v, u) for u, v in edges if directed and rng.random() < 0.7]


def drawn_demand(rng, labels):
    """Sources and targets, as sets or with weights. Either may be None, and they may be the same."""
    weights = rng.choice([[1], [0, 1, 2, 7], [0.1, 1e-3, 2.5], [1e-6, 1, 3e7]])

    def drawn():
        listed = rng.sample(labels, rng.choice([1, 3, len(labels) // 2, len(labels)]))
        return {label: rng.choice(weights) for label in listed} | {listed[0]: weights[-1]}

    sources = drawn()
    return rng.choice([(sources, None), (None, sources), (sources, sources), (sources, drawn())])


def opened(sources=None, targets=None, **options):
    rows = {"sources": sources, "targets": targets}
    return Engine(**{name: each and each.items() for name, each in rows.items()}, **options)


def check(engine, graph, **asked):
    scores = engine.snapshot()
    assert_matches_demand(scores.vertex_scores(), scores.edge_scores(), graph, **asked)


@pytest.mark.parametrize(
    "shape", [road_like_graph, lambda seed, d: shrinkable_graph(seed, 25, d)], ids=["roads", "twins"]
)
@pytest.mark.parametrize("weight", [None, "w"])
def test_a_full_pass(shape, weight, directed):
    for seed in range(25):
        rng, graph = random.Random(seed), empty_graph(directed)
        longest = rng.choice([1, 2, 9, 1000])
        graph.add_weighted_edges_from(
            [(*edge, rng.randint(1, longest)) for edge in shape(seed, directed)], "w"
        )
        sources, targets = drawn_demand(rng, [*graph, -1]) if seed % 4 else (None, None)
        asked = {"sources": sources, "targets": targets, "weight": weight}
        asked["cutoff"] = rng.choice([None, None, None, 4 * longest])
        with opened(directed=directed, partitions=rng.choice([1, 2, 5]), **asked) as engine:
            engine.load([Update(Op.ADD, u, v, None, weight and w) for u, v, w in graph.edges(data="w")])
            check(engine, graph, **asked)
            assert largest_error(engine.snapshot(), recomputed(engine.snapshot(), 2)).error < 1e-12


@pytest.mark.parametrize("method", ["pairs", "on-demand"])
def test_updates_while_listed_vertices_come_and_go(method, directed):
    for seed in range(20):
        rng, graph, labels = random.Random(seed), empty_graph(directed), list(range(8 + 2 * seed))
        sources, targets = drawn_demand(rng, labels)
        with opened(sources, targets, directed=directed, method=method, partitions=1 + seed % 3) as engine:
            for _ in range(12):
                batch = [("+", *rng.sample(labels, 2)) for _ in range(rng.randint(0, len(labels) // 2))]
                batch += [("-", *edge) for edge in graph.edges if rng.random() < 0.1]
                batch += [("-", rng.choice(labels))] * rng.randint(0, 1)
                rng.shuffle(batch)
                kinds = {("+", 2): Op.ADD, ("-", 2): Op.REMOVE, ("-", 1): Op.REMOVE_VERTEX}
                engine.apply([Update(kinds[sign, len(ends)], *ends) for sign, *ends in batch], seed % 4 > 0)
                for update in batch:
                    apply_to_networkx(graph, update)
                check(engine, graph, sources=sources, targets=targets)


def test_sets_equal_igraphs(directed):
    peer = igraph.Graph(shrinkable_graph(1, 300, directed), directed=directed)
    ends = {"sources": list(range(0, peer.vcount(), 7)), "targets": list(range(0, peer.vcount(), 3))}
    with opened(directed=directed, **{name: dict.fromkeys(each, 1) for name, each in ends.items()}) as engine:
        engine.load([Update(Op.ADD, *edge) for edge in peer.get_edgelist()])
        of_vertices, of_edges = engine.snapshot().vertex_scores(), engine.snapshot().edge_scores()
    ours = [of_vertices.get(x, 0) for x in range(peer.vcount())], [of_edges[e] for e in peer.get_edgelist()]
    np.testing.assert_allclose(ours[0], peer.betweenness(**ends), rtol=1e-11)
    np.testing.assert_allclose(ours[1], peer.edge_betweenness(**ends), rtol=1e-11)


def test_a_small_score_is_not_lost_in_the_rounding_of_a_large_one():
    demand = {"city": 1e12, "farm": 1e-3}, {"port": 1e12, "mill": 1e-3}
    edges = [("city", "x"), ("x", "port"), ("farm", "x"), ("x", "mill")]
    with opened(*demand) as engine:
        engine.load([Update(Op.ADD, *edge) for edge in edges])
        engine.apply([Update(Op.REMOVE, *edge) for edge in edges[:2]], replay=True)
        assert engine.snapshot().vertex_scores()["x"] == pytest.approx(5e-7, rel=1e-9)


def test_a_list_may_be_far_longer_than_the_graph(monkeypatch):
    drained = []
    monkeypatch.setattr(
        partition, "drain_elements", lambda *job: drained.append(job[0]) or drain_elements(*job)
    )
    sources, graph = dict.fromkeys(range(5000), 1), nx.path_graph(range(10_000, 10_600))
    with opened(sources, method="on-demand", partitions=1) as engine:
        engine.load([Update(Op.ADD, *edge) for edge in graph.edges])
        for edge in (997, 998), (998, 999):
            engine.apply([Update(Op.ADD, *edge)])
        assert engine.snapshot().vertex_scores()[998] == 1
        assert np.concatenate(drained).max() < len(engine.snapshot().totals)


def test_verify_sees_a_wrong_score_however_small_the_weights_are():
    with opened({0: 1e-8}, {2: 1e-8}) as engine:
        engine.load([Update(Op.ADD, 0, 1), Update(Op.ADD, 1, 2)])
        right = engine.snapshot()
    assert largest_error(replace(right, totals=2 * right.totals), right).error == pytest.approx(0.5)
