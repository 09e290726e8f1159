import math

import networkx as nx
import numpy as np
import pytest

from streambc import Betweenness
from streambc.scores.intervals import Z, intervals, uncertain_order


@pytest.mark.parametrize("draws", [20, 300, 1000])
def test_a_count_is_covered_however_rare_or_common_it_is(draws):
    counts = np.arange(draws + 1.0)
    low, high = intervals(counts, counts, draws, draws)
    ways = np.array([math.log(math.comb(draws, k)) for k in range(draws + 1)])
    rare = np.geomspace(1e-3 / draws, 0.5, 300)
    for chance in [*rare, *(1 - rare)]:
        likelihood = np.exp(ways + counts * math.log(chance) + (draws - counts) * math.log1p(-chance))
        assert likelihood[(low <= chance * draws) & (chance * draws <= high)].sum() >= 0.935, chance


@pytest.mark.parametrize("large_terms", [0.3, 1, 2.5, 4, 10])
def test_rare_large_terms_are_covered_among_many_small_ones(large_terms):
    found = np.random.default_rng(0).poisson(large_terms, 20_000)
    low, high = intervals(found + 5.0, found + 0.005, 5000, 5000)
    assert np.mean((low <= large_terms + 5) & (large_terms + 5 <= high)) >= 0.95


def test_a_large_score_gets_the_normal_interval():
    (low,), (high,) = intervals(np.array([4000.0]), np.array([1600.0]), 100_000, 100_000)
    assert high - low == pytest.approx(2 * Z * math.sqrt(1600 - 4000**2 / 100_000), rel=0.02)


@pytest.mark.parametrize("sampling", [{"sample_pairs": 150}, {"samples": 8}], ids=str)
@pytest.mark.parametrize("normalized", [False, True])
def test_intervals_hold_the_exact_scores(directed, sampling, normalized):
    graph = nx.gnm_random_graph(30, 45 + 25 * directed, seed=1, directed=directed)
    exact = nx.betweenness_centrality(graph, normalized=normalized)
    exact |= nx.edge_betweenness_centrality(graph, normalized=normalized)
    held, ruled_out = [], []
    for seed in range(12):
        scores = Betweenness(graph, partitions=1, seed=seed, **sampling)._engine.snapshot()
        vertices, edges = scores.top_vertices(None, normalized), scores.top_edges(None, normalized)
        found = scores.top_vertex_intervals(vertices, normalized) + scores.top_edge_intervals(
            edges, normalized
        )
        for (element, score), (low, high) in zip(vertices + edges, found, strict=True):
            assert 0 <= low <= score <= high <= (1 if normalized else 900)
            held.append(low <= exact[element] <= high)
            ruled_out.append(high < 5 * max(exact.values()))
    assert np.mean(held) >= 0.94 and np.mean(ruled_out) > 0.9


def test_the_interval_of_an_exact_score_is_that_score():
    for options in {}, {"samples": 9}:
        scores = Betweenness(nx.path_graph(4), **options)._engine.snapshot()
        assert scores.top_vertex_intervals(scores.top_vertices(2)) == [(2, 2), (2, 2)]


def test_the_order_is_uncertain_where_neighbouring_intervals_overlap():
    assert uncertain_order([(9, 11), (6, 8), (5, 7), (1, 2)]) == [False, True, True, False]
    assert uncertain_order([(1, 2)]) == [False] and uncertain_order([]) == []
