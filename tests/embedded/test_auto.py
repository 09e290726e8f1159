"""`auto`: which method it takes, and its switch in mid-stream."""

import resource

import networkx as nx
import pytest

from streambc import Betweenness, CapacityError
from streambc.embedded import engine as embedded
from streambc.engine.policy.method import choose_method
from streambc.graph.options import Options
from streambc.store import buffers
from streambc.store.checkpoint import read_checkpoint
from tests.engine.test_numerics import assert_matches_igraph
from tests.oracles import apply_to_networkx, assert_exact, empty_graph
from tests.support import mixed_stream

GB = 10**9


@pytest.mark.parametrize(
    ("options", "vertices", "partitions", "memory", "current", "expected"),
    [
        (Options(), 20_000, 1, 8 * GB, None, "pairs"),
        (Options(), 20_000, 8, 8 * GB, None, "on-demand"),
        (Options(), 300_000, 1, 8 * GB, None, "on-demand"),
        (Options(), 60_000, 1, 8 * GB, None, "on-demand"),
        (Options(), 60_000, 1, 8 * GB, "pairs", "pairs"),
        (Options(samples=1024), 300_000, 8, 8 * GB, None, "pairs"),
        (Options(method="pairs"), 300_000, 8, GB, None, "pairs"),
        (Options(method="on-demand"), 10, 1, 8 * GB, None, "on-demand"),
    ],
)
def test_the_choice(options, vertices, partitions, memory, current, expected):
    assert choose_method(options, vertices, 5 * vertices, partitions, memory, current) == expected


def bd_of(state):
    return sorted(path.name for path in state.glob("bd/*"))


def test_bd_is_built_at_the_first_update_and_reused_after_a_restart(tmp_path):
    graph = nx.karate_club_graph()
    with Betweenness(graph, state=tmp_path, partitions=1) as bc:
        assert (bc.method, bd_of(tmp_path)) == ("pairs", [])
        bc.add_edge(0, 9)
    stored = tmp_path / "bd" / "partition-0-of-1-pairs" / "distances"
    with open(stored, "rb") as held, Betweenness(state=tmp_path, partitions=1) as bc:
        bc._engine._pool.use("pairs")
        assert bc._engine._pool.partitions[0]._bd.sealed and held.read(1)
        bc.add_edge(3, 30)
        graph.add_edges_from([(0, 9), (3, 30)])
        assert_exact(bc, graph)


@pytest.mark.parametrize("partitions", [1, 2])
@pytest.mark.parametrize("batch", [1, 20])
def test_a_stream_that_outgrows_memory_switches_and_says_so(
    tmp_path, monkeypatch, caplog, batch, partitions, directed
):
    monkeypatch.setattr(embedded, "free_memory", lambda: 50_000 * partitions)
    graph, methods = empty_graph(directed), []
    stream = list(mixed_stream(3, 400, 200, 2.0, directed))
    with Betweenness(directed=directed, state=tmp_path, partitions=partitions) as bc:
        for start in range(0, len(stream), batch):
            bc.apply(stream[start : start + batch], replay=True)
            for update in stream[start : start + batch]:
                apply_to_networkx(graph, update)
            methods.append(bc.method)
            if methods[-2:] == ["pairs", "on-demand"]:
                assert_exact(bc, graph)
        assert_exact(bc, graph)
        assert bc.position == len(stream)
    assert methods == sorted(methods, reverse=True) and set(methods) == {"pairs", "on-demand"}
    assert caplog.text.count("the method is now on-demand") == 1 and bd_of(tmp_path) == []
    stored = read_checkpoint(tmp_path)
    assert (stored.options.method, stored.health.method) == ("auto", "on-demand")


def test_cells_that_cannot_widen_make_it_switch(monkeypatch, caplog):
    graph = nx.cycle_graph(400)
    bc = Betweenness(graph, partitions=1)
    bc.add_edge(0, 2)
    assert bc.method == "pairs"

    def refuse(*arguments):
        raise CapacityError("no room")

    monkeypatch.setattr(buffers.Buffer, "_ensure_memory", refuse)
    bc.remove_edge(200, 201)
    graph.add_edge(0, 2)
    graph.remove_edge(200, 201)
    assert_matches_igraph(bc, graph)
    assert (bc.method, bc.position) == ("on-demand", 2) and "no longer fits" in caplog.text


def test_a_file_that_cannot_grow_makes_it_switch(tmp_path):
    graph, limits = nx.karate_club_graph(), resource.getrlimit(resource.RLIMIT_FSIZE)
    with Betweenness(graph, state=tmp_path, partitions=1) as bc:
        bc.add_edge(0, 9)
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, limits[1]))
        try:
            bc.apply([("+", 0, x) for x in range(34, 400)], replay=True)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        graph.add_edges_from((0, x) for x in [9, *range(34, 400)])
        assert_matches_igraph(bc, graph)
        assert bc.method == "on-demand"


def test_a_stored_method_is_obeyed_until_another_is_named(tmp_path):
    Betweenness([(0, 1)], state=tmp_path, method="dependency").close()
    for asked, expected in (
        (None, "dependency"),
        ("on-demand", "on-demand"),
        (None, "on-demand"),
        ("auto", "pairs"),
    ):
        with Betweenness(state=tmp_path, partitions=1, method=asked) as bc:
            assert bc.method == expected
