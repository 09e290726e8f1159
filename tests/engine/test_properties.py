"""Seeded random streams, compared with NetworkX."""

import itertools
import random

import networkx as nx
import pytest

from streambc import Betweenness
from tests.oracles import apply_to_networkx, assert_exact, assert_matches_networkx, empty_graph
from tests.support import mixed_stream

SHAPES = {"disconnected": (24, 0.6), "sparse": (24, 1.3), "dense": (12, 4.0)}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("partitions", [1, 2, 5])
def test_every_update_matches_networkx(shape, partitions, directed, method):
    vertices, density = SHAPES[shape]
    graph = empty_graph(directed)
    with Betweenness(directed=directed, partitions=partitions, method=method) as bc:
        for update in mixed_stream(partitions, 250, vertices, density * (1 + directed), directed):
            bc.apply([update])
            apply_to_networkx(graph, update)
            assert_exact(bc, graph)


@pytest.mark.parametrize("replay", [False, True])
def test_batches_on_disk_while_the_graph_grows(tmp_path, replay, directed, method):
    rng, graph = random.Random(1), empty_graph(directed)
    stream = mixed_stream(2, 10**6, 200, 1.5 * (1 + directed), directed, label=str)
    for partitions in (3, 3, 1):
        with Betweenness(directed=directed, state=tmp_path, partitions=partitions, method=method) as bc:
            for _ in range(8):
                batch = list(itertools.islice(stream, rng.choice([1, 2, 5, 30, 200])))
                bc.apply(batch, replay=replay)
                for update in batch:
                    apply_to_networkx(graph, update)
                assert_exact(bc, graph)
            assert_matches_networkx(bc.vertex_scores(True), bc.edge_scores(True), graph, normalized=True)


@pytest.mark.parametrize(
    "make",
    [
        lambda: nx.grid_2d_graph(7, 8),
        lambda: nx.connected_watts_strogatz_graph(70, 4, 0.05, seed=1),
        lambda: nx.powerlaw_cluster_graph(90, 3, 0.5, seed=1),
        lambda: nx.complete_bipartite_graph(5, 9),
        lambda: nx.circular_ladder_graph(25),
    ],
    ids=["grid", "ring", "power-law", "bipartite", "ladder"],
)
def test_taking_a_graph_apart_and_putting_it_back(make, directed, method):
    rng, graph = random.Random(3), make().to_directed() if directed else make()
    edges = rng.sample(list(graph.edges), graph.number_of_edges() * 2 // 3)
    updates = [("-", *edge) for edge in edges] + [("+", *edge) for edge in rng.sample(edges, len(edges))]
    with Betweenness(graph, partitions=2, method=method) as bc:
        for index, update in enumerate(updates):
            bc.apply([update])
            apply_to_networkx(graph, update)
            if index % 20 == 0:
                assert_exact(bc, graph)
        assert_exact(bc, graph)
