"""What the objects that the library returns mean. surface/python.txt pins only their names."""

from datetime import UTC, datetime

import networkx as nx
import pytest

from streambc import Betweenness
from tests.oracles import assert_close, assert_matches_networkx


def test_a_point_of_a_series_keeps_its_time_its_position_and_its_scores():
    times = [datetime(2025, 3, day, 9, tzinfo=UTC) for day in (1, 1, 2, 3)]
    updates = [("+", u, u + 1, time) for u, time in enumerate(times)]
    with Betweenness() as bc:
        first, second = bc.series(updates, every="1d")
    assert (first.time, first.position) == (datetime(2025, 3, 2, tzinfo=UTC), 2)
    assert (second.time, second.position) == (datetime(2025, 3, 3, tzinfo=UTC), 3)
    assert_matches_networkx(first.vertex_scores(), first.edge_scores(), nx.path_graph(3))
    assert_matches_networkx(second.vertex_scores(True), second.edge_scores(True), nx.path_graph(4), True)
    assert (second.top(2), second.top_edges(1)) == ([(1, 2), (2, 2)], [((1, 2), 4)])


def test_a_bare_period_gives_plain_numbers_as_times():
    with Betweenness() as bc:
        assert [point.time for point in bc.series([("+", 0, 1, 5), ("+", 1, 2, 25)], every=10)] == [10, 20]


def test_what_if_gives_changes_with_the_largest_first_and_0_for_any_other_key():
    with Betweenness(nx.cycle_graph("abcd")) as bc:
        changes = bc.what_if([("-", "a", "d"), ("-", "a", "c")])
        assert bc.score("b") == 0.5
    assert changes.vertices == {"a": -0.5, "b": 1.5, "c": 1.5, "d": -0.5}
    assert [abs(change) for change in changes.edges.values()] == [2, 2, 1, 1]
    assert (changes.edges["a", "d"], changes.edges["d", "a"], changes.edges["b", "c"]) == (-2, -2, 2)
    assert changes.vertices["nobody"] == changes.edges["a", "c"] == 0
    assert (changes.counts["removed"], changes.counts["absent"]) == (1, 1)


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (nx.betweenness_centrality, {}),
        (nx.betweenness_centrality, {"normalized": False, "weight": "weight", "endpoints": True}),
        (nx.edge_betweenness_centrality, {}),
        (nx.edge_betweenness_centrality, {"normalized": False, "weight": "weight"}),
        (nx.betweenness_centrality, {"k": 8, "seed": 1}),
        (nx.edge_betweenness_centrality, {"k": 8, "seed": 1}),
    ],
)
def test_networkx_finds_the_backend_by_its_name_and_gets_its_own_results(function, arguments):
    if "k" in arguments:
        pytest.importorskip("networkx", minversion="3.6")
    graph = nx.karate_club_graph()
    assert_close(function(graph, backend="streambc", **arguments), function(graph, **arguments))
