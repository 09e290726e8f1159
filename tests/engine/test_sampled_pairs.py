import collections
import itertools
import random

import networkx as nx
import numpy as np
import pytest

from streambc import Betweenness, CapacityError, InputError, PathCountError, PathLengthError
from streambc.engine.sampled_pairs import scorer, sieve
from streambc.engine.verify import largest_error, recomputed
from streambc.graph.elements import EDGE, SQUARES, VERTEX, element_of
from streambc.graph.labelled import LabelledGraph
from streambc.graph.options import Options
from streambc.graph.updates import Op, Update
from tests.oracles import apply_to_networkx, assert_close, assert_matches_igraph, empty_graph, igraph_scores
from tests.support import mixed_stream, pairs_drawn_from, pairs_in


def snapshot(bc):
    return bc._engine.snapshot()


def assert_scores_its_pairs(bc, graph, **asked):
    assert_matches_igraph(
        bc.vertex_scores(), bc.edge_scores(), graph, pairs=pairs_in(snapshot(bc).graph), **asked
    )


def with_weights(graph, seed=0):
    rng = random.Random(seed)
    nx.set_edge_attributes(graph, {edge: rng.randint(1, 3) for edge in graph.edges}, "w")
    return graph


@pytest.fixture
def searched(monkeypatch):
    """How many pairs each call has scored."""
    counts, score = [], scorer.PairScorer.score

    def counting(self, chosen, *rest):
        counts.append(len(chosen))
        score(self, chosen, *rest)

    monkeypatch.setattr(scorer.PairScorer, "score", counting)
    return counts


@pytest.mark.parametrize("weight", [None, "w"])
def test_sums_and_squares_are_those_of_the_pairs(directed, weight):
    graph = with_weights(nx.gnm_random_graph(40, 110, seed=1, directed=directed))
    scores = snapshot(Betweenness(graph, sample_pairs=300, weight=weight))
    pairs, factor = pairs_in(scores.graph), scores.scales().vertex
    assert_matches_igraph(scores.vertex_scores(), scores.edge_scores(), graph, weight=weight, pairs=pairs)
    for kind, expected in zip(
        (VERTEX, EDGE), igraph_scores(graph, weight, pairs=pairs, power=2), strict=True
    ):
        numbers = (scores.graph.numbers_of_edges if kind == EDGE else scores.graph.numbers_of_vertices)(
            [*expected]
        )
        assert scores.totals_of(kind, numbers, SQUARES) * factor**2 == pytest.approx([*expected.values()])


def test_many_pairs_come_close_to_the_exact_scores(directed):
    graph = nx.gnm_random_graph(12, 26, seed=2, directed=directed)
    bc = Betweenness(graph, sample_pairs=200_000)
    for normalized in (False, True):
        exact = nx.betweenness_centrality(graph, normalized=normalized)
        assert bc.vertex_scores(normalized) == pytest.approx(exact, rel=0.08)
        exact = nx.edge_betweenness_centrality(graph, normalized=normalized)
        assert bc.edge_scores(normalized) == pytest.approx(exact, rel=0.08)


def test_scores_are_the_same_to_the_last_bit_whatever_p_batches_and_restarts(tmp_path, directed):
    stream, graph = list(mixed_stream(3, 400, 40, 2, directed)), empty_graph(directed)
    for update in stream:
        apply_to_networkx(graph, update)
    for partitions, start in enumerate(range(0, 400, 100), 1):
        with Betweenness(None, directed, tmp_path, partitions, sample_pairs=500, seed=4) as bc:
            for at in range(start, start + 100, size := 100 // partitions**2 if partitions != 3 else 1):
                bc.apply(stream[at : min(at + size, start + 100)], replay=partitions == 2)
    assert bc.vertex_scores() == Betweenness(graph, partitions=1, sample_pairs=500, seed=4).vertex_scores()
    assert bc.vertex_scores() != Betweenness(graph, sample_pairs=500, seed=5).vertex_scores()
    assert_scores_its_pairs(bc, graph)


def test_totals_stay_exact_across_a_restart_where_path_counts_are_rounded(tmp_path):
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(45, 45))  # up to 1e25 paths
    edges = random.Random(0).sample(list(graph.edges), 200)
    with Betweenness(graph, state=tmp_path, sample_pairs=150) as bc:
        bc.apply([("-", *edge) for edge in edges])
        bc.apply([("+", *edge) for edge in edges])  # the lists now have another order than a restart gives
    with Betweenness(state=tmp_path, partitions=3) as bc:
        assert np.array_equal(snapshot(bc).totals, recomputed(snapshot(bc)).totals)
        bc.apply([("-", *edge) for edge in graph.edges])
        assert not snapshot(bc).totals.any()


@pytest.mark.parametrize(
    "options", [{}, {"weight": "w"}, {"cutoff": 4}, {"weight": "w", "cutoff": 7}], ids=str
)
@pytest.mark.parametrize("edges", [1, 200])
def test_the_sieve_rules_out_pairs_but_none_that_changed(monkeypatch, searched, directed, options, edges):
    monkeypatch.setattr(sieve, "_FIRST_ROUND", 1)
    monkeypatch.setattr(sieve, "_LARGEST_ROUND", 100)
    graph = with_weights(nx.gnm_random_graph(2000, 5000, seed=edges, directed=directed))
    held = random.Random(0).sample(list(graph.edges(data=True)), edges)
    graph.remove_edges_from(held)
    bc = Betweenness(graph, partitions=1, sample_pairs=4000, **options)
    bc.apply([("+", *edge) for edge in held])
    assert searched[-1] < (200 if edges == 1 else 3800)
    assert largest_error(snapshot(bc), recomputed(snapshot(bc), 1)).error == 0


def test_the_sieve_on_a_graph_whose_distances_need_many_digits(monkeypatch, searched):
    monkeypatch.setattr(sieve, "_LARGEST_ROUND", 100)
    graph = nx.union(nx.path_graph(600), nx.path_graph(range(600, 1500)))
    bc = Betweenness(graph, partitions=1, sample_pairs=100)
    for edge in (590, 599), (1499, 0), (300, 700):
        bc.add_edge(*edge)
        graph.add_edge(*edge)
        assert_scores_its_pairs(bc, graph)
    assert searched[-3] < 10


def test_a_flood_scores_each_pair_once_and_gives_up_on_the_sieve(monkeypatch, searched):
    graph, searches, search = nx.gnm_random_graph(2000, 12_000, seed=0), [], sieve.hops_from_groups
    monkeypatch.setattr(sieve, "hops_from_groups", lambda *arguments: searches.append(search(*arguments)))
    bc = Betweenness(list(graph.edges)[::2], partitions=1, sample_pairs=5000)
    searched.clear()
    bc.apply([("+", *edge) for edge in graph.edges])
    assert len(searched) == 1 and searched[0] > 4900 and len(searches) <= 3


def test_the_pairs_stay_uniform_and_independent_as_vertices_come_and_go():
    labelled = LabelledGraph(Options(sample_pairs=40_000))
    labelled.apply(Update(Op.ADD_VERTEX, x) for x in range(20))
    labelled.apply((Update(Op.REMOVE_VERTEX, x) for x in range(5, 15)), replay=True)
    labelled.apply((Update(Op.ADD_VERTEX, x) for x in range(20, 30)), replay=True)
    pairs, present = pairs_in(labelled.snapshot()), [*range(5), *range(15, 30)]
    assert pairs == pairs_drawn_from(reversed(present), labelled.options)
    picks = collections.Counter(pairs)
    assert picks.keys() == set(itertools.product(present, repeat=2))
    assert 310 < sum((count - 100) ** 2 / 100 for count in picks.values()) < 500  # chi-squared, 399 degrees


def test_a_vertex_that_comes_or_goes_moves_only_its_own_places():
    labelled = LabelledGraph(Options(sample_pairs=5000))
    labelled.apply(Update(Op.ADD_VERTEX, x) for x in range(99))
    before = labelled.sample
    labelled.apply([Update(Op.ADD_VERTEX, "new")])
    assert (
        set(labelled.sample[labelled.sample != before]) == {99} and 60 < (labelled.sample == 99).sum() < 140
    )
    labelled.apply([Update(Op.REMOVE_VERTEX, "new")])
    assert np.array_equal(labelled.sample, before)


def test_labels_that_read_alike_are_drawn_as_often_as_others():
    labelled = LabelledGraph(options := Options(sample_pairs=2000))
    labelled.apply((Update(Op.ADD_VERTEX, x) for x in ("1", "b", 1, 2)), replay=True)
    picks = collections.Counter(itertools.chain(*pairs_in(labelled.snapshot())))
    assert len(picks) == 4 and min(picks.values()) > 900
    assert pairs_in(labelled.snapshot()) == pairs_drawn_from([2, 1, "b", "1"], options)
    labelled.apply([Update(Op.REMOVE_VERTEX, "1")])
    assert pairs_in(labelled.snapshot()) == pairs_drawn_from([2, 1, "b"], options)


def test_the_sample_that_stored_scores_rest_on_never_changes():
    assert pairs_drawn_from("abcdefgh", Options(sample_pairs=4, seed=3)) == [
        ("h", "d"),
        ("a", "b"),
        ("a", "a"),
        ("g", "a"),
    ]


def test_what_if_foresees_a_batch_and_leaves_no_trace():
    bc = Betweenness(nx.karate_club_graph(), partitions=2, sample_pairs=400)
    for batch in [("-", 0, 31), ("+", 4, 29)], [("+", "new", 3), ("-", 33)], [("-", 0, 2)]:
        assert bc.what_if([("-", 2)]).is_estimate
        before, foreseen = bc.vertex_scores(), bc.what_if(batch).vertices
        bc.apply(batch)
        assert_close(
            {x: round(before.get(x, 0) + foreseen[x], 11) for x in bc.vertex_scores()}, bc.vertex_scores()
        )


def test_verify_finds_a_wrong_sum_of_squares():
    scores = snapshot(Betweenness(nx.path_graph(5), sample_pairs=50))
    scores.totals[element_of(2, VERTEX, 2, SQUARES)] += 1
    found = largest_error(scores, recomputed(scores))
    assert found.error > 0.01 and found.labels == (2,)


def test_paths_that_are_too_many_or_too_long_are_refused_and_change_nothing():
    layers = [((at, i), (at + 1, j)) for at in range(560) for i in range(4) for j in range(4)]
    bc = Betweenness([edge for edge in layers if edge[0][0] != 280], sample_pairs=400)
    before = bc.vertex_scores()
    with pytest.raises(PathCountError):
        bc.apply([("+", *edge) for edge in layers])
    assert bc.vertex_scores() == before
    bc = Betweenness(
        [(x, x + 1, {"w": 1e18}) for x in (0, 1, 3, 4)], weight="w", resolution=1, sample_pairs=500
    )
    before = bc.vertex_scores()
    with pytest.raises(PathLengthError):
        bc.add_edge(2, 3, weight=1e18)
    bc.add_edge(0, 2, weight=1e18)
    bc.remove_edge(0, 2)
    assert bc.vertex_scores() == before


def test_paths_that_do_not_fit_in_memory_are_refused(monkeypatch):
    monkeypatch.setattr(scorer, "free_memory", lambda: 100_000)
    with pytest.raises(CapacityError, match=r"paths of the sampled pairs .* smaller sample_pairs="):
        Betweenness(nx.path_graph(500), partitions=1, sample_pairs=1000)
    assert Betweenness(nx.path_graph(500), partitions=1, sample_pairs=50).score(250) > 0


@pytest.mark.parametrize(
    "options, words",
    [
        ({"samples": 5}, "sample_pairs=.*samples="),
        ({"method": "pairs"}, 'sample_pairs=.*method="pairs"'),
        ({"sample_pairs": 0}, "at least 1"),
        ({"sample_pairs": 10**9}, "at most 10000000"),
    ],
)
def test_options_that_cannot_work_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        Betweenness(**{"sample_pairs": 10} | options)
