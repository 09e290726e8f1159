import collections
import itertools

import networkx as nx
import numpy as np
import pytest

from streambc import Betweenness
from streambc.graph.labelled import LabelledGraph
from streambc.graph.options import Options
from streambc.graph.updates import Op, Update
from tests.oracles import apply_to_networkx, assert_close, assert_exact, empty_graph
from tests.support import mixed_stream


def sources(image):
    return {image.labels[x] for x in image.sample if x >= 0}


@pytest.mark.parametrize("partitions", [1, 3])
def test_estimates_are_the_scaled_scores_of_the_sampled_sources(tmp_path, partitions, directed, method):
    graph, stream, size = empty_graph(directed), mixed_stream(4, 300, 22, 1.5 + directed, directed), 6
    for _ in range(2):
        with Betweenness(None, directed, tmp_path, partitions, method, samples=size, seed=1) as bc:
            for update in itertools.islice(stream, 150):
                bc.apply([update])
                apply_to_networkx(graph, update)
                chosen, n = sources(bc._engine.snapshot().graph), len(graph)
                assert len(chosen) == min(size, n) and bc.is_estimate == (n > size)
                if n <= size:
                    assert_exact(bc, graph)
                    continue
                totals = nx.betweenness_centrality_subset(graph, chosen, list(graph))
                expected = {x: total * (n - 1) / (size - (x in chosen)) for x, total in totals.items()}
                assert_close(bc.vertex_scores(), expected)
                # Each pair's edges add up to its distance.
                lengths = sum(sum(nx.shortest_path_length(graph, source).values()) for source in chosen)
                assert sum(bc.edge_scores().values()) == pytest.approx(lengths * n / size / (2 - directed))


def test_the_mean_over_all_samples_is_the_exact_score(directed):
    graph = nx.gnm_random_graph(6, 9, seed=3, directed=directed)
    by_sample = {}
    for seed in range(150):
        bc = Betweenness(graph, partitions=1, samples=2, seed=seed)
        by_sample[frozenset(sources(bc._engine.snapshot().graph))] = {
            **bc.vertex_scores(),
            **bc.edge_scores(),
        }
    assert len(by_sample) == 15
    exact = nx.betweenness_centrality(graph, normalized=False)
    exact |= nx.edge_betweenness_centrality(graph, normalized=False)
    assert_close({key: np.mean([each[key] for each in by_sample.values()]) for key in exact}, exact)


def test_the_sample_stays_uniform_as_vertices_come_and_go():
    updates = [Update(Op.ADD_VERTEX, x) for x in range(20)] + [
        Update(Op.REMOVE_VERTEX, x) for x in range(5, 15)
    ]
    updates += [Update(Op.ADD_VERTEX, x) for x in range(20, 30)]
    picks = collections.Counter()
    for seed in range(600):
        labelled = LabelledGraph(Options(samples=5, seed=seed))
        labelled.apply(updates, replay=True)
        picks.update(sources(labelled.snapshot()))
    assert picks.keys() == {*range(5), *range(15, 30)}
    assert (
        sum((count - 150) ** 2 / 150 for count in picks.values()) < 43.8
    )  # chi-squared, 19 degrees, p = 0.001


def test_a_seed_gives_the_same_estimate_however_the_graph_came_about():
    graph = nx.les_miserables_graph()
    streamed = Betweenness(partitions=3, samples=10, seed=5)
    streamed.apply([("+", "x", "Valjean"), *(("+", *edge) for edge in graph.edges), ("-", "x")], replay=True)
    assert_close(streamed.vertex_scores(), Betweenness(graph, samples=10, seed=5).vertex_scores())
    assert streamed.top(5) != Betweenness(graph, samples=10, seed=6).top(5)


def test_a_star_scores_exactly_one_whatever_the_sample():
    for seed in range(10):
        bc = Betweenness(nx.star_graph(5), samples=2, seed=seed)
        assert bc.vertex_scores(normalized=True)[0] == pytest.approx(1)
        assert bc.vertex_scores()[0] == pytest.approx(10)
        assert max(bc.edge_scores(normalized=True).values()) <= 1
