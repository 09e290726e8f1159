import doctest
import inspect
import itertools
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import networkx as nx
import numpy as np
import pytest

import streambc
from streambc import Betweenness, InputError, StateError
from streambc.embedded.engine import Engine
from streambc.graph.updates import Op, Update
from tests.oracles import assert_exact, assert_matches_networkx, empty_graph

PUBLIC = {name: getattr(streambc, name) for name in streambc.__all__}
PUBLIC |= {name: member for name, member in inspect.getmembers(Betweenness) if not name.startswith("_")}


@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_member_has_an_example_that_runs(name):
    names = {"Betweenness": Betweenness, "girvan_newman": streambc.girvan_newman}
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, 0)
    result = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert result.attempted and not result.failed


def test_the_public_names_are_exported_and_no_others():
    errors = {
        "CapacityError",
        "InputError",
        "PathCountError",
        "PathLengthError",
        "StateError",
        "StreamBCError",
    }
    imported = {}
    exec("from streambc import *", imported)
    del imported["__builtins__"]
    assert {name: value.__name__ for name, value in imported.items()} == {
        name: name for name in errors | {"Betweenness", "girvan_newman"}
    }
    assert all(issubclass(imported[name], streambc.StreamBCError) for name in errors)
    assert not hasattr(streambc, "Engine")


def test_literal_scores_of_a_path_that_closes_into_a_ring():
    bc = Betweenness([(0, 1), (1, 2), (2, 3)])
    assert bc.vertex_scores() == {0: 0, 1: 2, 2: 2, 3: 0}
    assert bc.edge_scores() == {(0, 1): 3, (1, 2): 4, (2, 3): 3}
    bc.add_edge(3, 0)
    assert bc.vertex_scores() == dict.fromkeys(range(4), 0.5)
    assert bc.edge_scores() == dict.fromkeys([(0, 1), (1, 2), (2, 3), (3, 0)], 2)


@pytest.mark.parametrize("size", [0, 1, 2, 3])
@pytest.mark.parametrize("normalized", [False, True])
def test_the_smallest_graphs(size, normalized, directed, method):
    graph = nx.path_graph(size, empty_graph(directed))
    bc = Betweenness(graph, method=method)
    assert_matches_networkx(bc.vertex_scores(normalized), bc.edge_scores(normalized), graph, normalized)
    assert len(bc.top(5)) == size and bc.top(0) == []


def test_updates_that_change_nothing_are_counted():
    bc = Betweenness([("a", "b")])
    bc.apply([("+", "b", "a"), ("+", "a"), ("-", "a", "z"), ("-", "z"), ("+", "c", "c")])
    assert bc.vertex_scores() == {"a": 0, "b": 0, "c": 0}
    counts = {name: count for name, count in bc.counts.items() if count}
    assert counts == {"added": 1, "repeated": 2, "absent": 2, "self_loops": 1}
    assert bc.position == 5


def test_labels_come_back_as_given(tmp_path):
    labels = [7, "7", "007", (1, ("x", 2)), 2.5, "", "naïve\n\ud800", 10**30]
    edges = list(itertools.pairwise(labels))
    with Betweenness(edges, state=tmp_path) as bc:
        before = bc.vertex_scores(), bc.edge_scores()
    with Betweenness(state=tmp_path) as bc:
        assert (bc.vertex_scores(), bc.edge_scores()) == before
        assert [(type(label), label) for label in bc.vertex_scores()] == [(type(x), x) for x in labels]
        assert list(bc.edge_scores()) == edges


def test_numpy_edges_and_labels(tmp_path):
    with Betweenness(np.array([[0, 1], [1, 2]]), state=tmp_path) as bc:
        bc.add_edge(np.int64(2), np.int32(3))
    with Betweenness(state=tmp_path) as bc:
        assert_exact(bc, nx.path_graph(4))


def test_networkx_inputs():
    digraph = nx.gnp_random_graph(15, 0.2, seed=1, directed=True)
    assert_exact(Betweenness(digraph), digraph)
    assert_exact(Betweenness(digraph, directed=False), digraph.to_undirected())
    graph = nx.karate_club_graph()
    assert_exact(Betweenness(graph, directed=True), graph.to_directed())
    assert_exact(Betweenness(graph.edges(data=True)), graph)
    assert_exact(Betweenness(nx.MultiGraph([(0, 1), (0, 1), (1, 2)])), nx.path_graph(3))


def test_ties_rank_by_label_whatever_the_rounding():
    edges = list(nx.complete_bipartite_graph(3, 9).edges)
    for partitions in (1, 2, 5):
        bc = Betweenness(partitions=partitions)
        bc.apply([("+", *edge) for edge in edges[::-1]], replay=True)
        assert [label for label, _ in bc.top(12)] == list(range(12))
        assert [edge for edge, _ in bc.top_edges(5)] == edges[:5]


@pytest.mark.parametrize(
    "bad",
    [("*", 1, 2), ("+",), "+12", ("+", 1, None), ("+", [1], 2), ("+", 1, 2, "noon"), ("+", 1, np.nan), 5],
)
def test_a_bad_update_is_named_and_its_batch_not_applied(bad):
    bc = Betweenness([(1, 2)])
    with pytest.raises(InputError, match="update 1 of the batch"):
        bc.apply([("+", 2, 3), bad])
    assert bc.edge_scores() == {(1, 2): 1} and bc.position == 0


@pytest.mark.parametrize(
    "settings",
    [
        {"partitions": 0},
        {"method": "magic"},
        {"samples": 1},
        {"window": "soon"},
        {"window": 0},
        {"directed": "no"},
    ],
)
def test_bad_settings_are_refused_before_the_state_is_made(tmp_path, settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        Betweenness(state=tmp_path / "state", **settings)
    assert not (tmp_path / "state").exists()


def test_a_label_that_cannot_be_stored_is_refused_at_once(tmp_path):
    label = datetime(2020, 1, 1, tzinfo=UTC)
    assert Betweenness([(label, 1)]).vertex_scores() == {label: 0, 1: 0}
    with Betweenness(state=tmp_path) as bc, pytest.raises(InputError, match="cannot be stored"):
        bc.add_vertex(label)


def test_after_close_scores_can_be_read_but_not_changed():
    with Betweenness([(0, 1), (1, 2)]) as bc:
        pass
    assert bc.top(1) == [(1, 1)]
    with pytest.raises(StateError, match="closed"):
        bc.add_edge(0, 2)


def test_a_batch_skips_what_cancels_unless_replayed():
    ring = [Update(Op.ADD, x, (x + 1) % 9) for x in range(9)]
    flicker = [Update(Op.REMOVE_VERTEX, 0), Update(Op.ADD, 1, 0), Update(Op.ADD, 8, 0)]
    flicker += [Update(Op.ADD, 2, "new"), Update(Op.REMOVE_VERTEX, "new")]
    for replay, steps in ((False, 0), (True, 6)):
        with Engine() as engine:
            engine.load(ring)
            engine.apply(flicker, replay)
            assert (engine.health.steps, engine.health.recomputes) == (steps, 1)
            assert list(engine.snapshot().vertex_scores().values()) == pytest.approx([6] * 9)


def test_a_long_batch_is_recomputed_unless_replayed():
    updates = [Update(Op.ADD, u, v) for u, v in nx.gnm_random_graph(60, 1500, seed=1).edges]
    for replay in (False, True):
        with Engine() as engine:
            engine.apply(updates, replay)
            assert (engine.health.steps, engine.health.recomputes) == ((1500, 0) if replay else (0, 1))


def test_threads_take_turns():
    graph, bc = nx.gnm_random_graph(80, 300, seed=4), Betweenness()

    def add_and_read(edge):
        bc.add_edge(*edge)
        assert bc.edge_scores()[edge] >= 1

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add_and_read, graph.edges))
    assert_exact(bc, nx.Graph(graph.edges))
