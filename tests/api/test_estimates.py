"""Estimates and their intervals, as the library gives them."""

import networkx as nx
import pytest

from streambc import Betweenness, InputError, StateError
from tests.oracles import assert_close

CLUB = nx.Graph(nx.karate_club_graph().edges)
SAMPLED = pytest.mark.parametrize("sampled", [{"samples": 12}, {"sample_pairs": 3000}], ids=str)


@SAMPLED
@pytest.mark.parametrize("normalized", [False, True])
def test_intervals_hold_the_estimate_and_mostly_the_exact_score(sampled, normalized):
    bc = Betweenness(CLUB, partitions=1, **sampled)
    rows = [
        (bc.interval(v, normalized), bc.score(v, normalized), exact)
        for v, exact in nx.betweenness_centrality(CLUB, normalized=normalized).items()
    ] + [
        (bc.edge_interval(v, u, normalized), bc.edge_score(u, v, normalized), exact)
        for (u, v), exact in nx.edge_betweenness_centrality(CLUB, normalized=normalized).items()
    ]
    assert all(0 <= low <= score < high for (low, high), score, _ in rows)
    assert sum(low <= exact <= high for (low, high), _, exact in rows) > 0.85 * len(rows)
    assert {type(end) for end in rows[0][0]} == {float}


@pytest.mark.parametrize("sampled", [{}, {"samples": 34}], ids=str)
def test_an_exact_score_is_its_own_interval(sampled):
    bc = Betweenness(CLUB, **sampled)
    assert bc.interval(0) == (bc.score(0),) * 2
    assert bc.edge_interval(1, 0, normalized=True) == (bc.edge_score(0, 1, normalized=True),) * 2
    assert list(bc.vertex_frame()) == ["vertex", "betweenness"] and "estimated" not in repr(bc)


def test_intervals_refuse_what_scores_refuse():
    bc = Betweenness(directed=True)
    (point,) = bc.series([("+", "1", "2", 5), ("+", "2", "1", 15)], every=10)
    bc.remove_edge("2", "1")
    for scores in bc, point:
        assert scores.edge_interval("1", "2") == (1, 1)
        with pytest.raises(KeyError, match="no vertex 1, but it has '1'"):
            scores.interval(1)
        with pytest.raises(InputError, match=r"no edge \('2', '1'\)"):
            scores.edge_interval("2", "1")
        with pytest.raises(InputError):
            scores.interval(None)


@SAMPLED
def test_frames_and_attributes_carry_the_intervals(sampled):
    bc, graph = Betweenness(CLUB, partitions=1, **sampled), nx.MultiGraph(CLUB)
    bc.remove_vertex(3)  # so that numbers and rows differ
    graph.remove_node(3)
    graph.add_edge(0, 1)
    assert ("low" in bc.vertex_frame()) == (bc.method == "sampled-pairs")
    vertices, edges = bc.vertex_frame(normalized=True, intervals=True), bc.edge_frame(intervals=True)
    assert list(vertices) == ["vertex", "betweenness", "low", "high"]
    assert all((low, high) == bc.interval(v, True) for v, _, low, high in vertices.itertuples(index=False))
    assert all((low, high) == bc.edge_interval(u, v) for u, v, _, low, high in edges.itertuples(index=False))
    bc.set_attributes(graph, "load")
    assert all((data["load_low"], data["load_high"]) == bc.interval(v) for v, data in graph.nodes(data=True))
    assert 2 * graph.edges[0, 1, 1]["load_high"] == bc.edge_interval(0, 1)[1]


@SAMPLED
def test_a_point_keeps_the_intervals_of_its_time(sampled):
    bc = Betweenness(partitions=1, **sampled)
    (point,) = bc.series([*(("+", u, v, 5) for u, v in CLUB.edges), ("+", 16, "new", 15)], every=10)
    then = Betweenness(CLUB, partitions=1, **sampled)
    assert point.is_estimate and "estimated" in repr(point)
    assert point.interval(0, True) == pytest.approx(then.interval(0, True))
    assert point.edge_interval(31, 0) == pytest.approx(then.edge_interval(0, 31))
    assert point.interval(0) != bc.interval(0)


@pytest.mark.parametrize("sampled", [{}, {"samples": 12}, {"sample_pairs": 3000}], ids=str)
def test_history_gives_intervals_on_request(tmp_path, sampled):
    updates = [("+", u, v, time) for time, (u, v) in enumerate(CLUB.edges)]
    with Betweenness(state=tmp_path, partitions=1, **sampled) as bc:
        points = {point.time: point for point in bc.series(updates, every=10)}
        bc.commit()
        rows = bc.history(intervals=True)
        assert [row[:3] for row in rows] == bc.history()
        assert bc.history(0, intervals=True) == [row for row in rows if row[1] == 0]
    assert points.keys() <= {row[0] for row in rows}
    assert all(tuple(ends) == points[time].interval(v) for time, v, _, *ends in rows if time in points)


def test_a_state_remembers_its_pairs_and_its_initial_graph(tmp_path):
    roads = [(u, v, {"km": 1 + (u + v) % 3}) for u, v in CLUB.edges]
    with Betweenness(roads, state=tmp_path, weight="km", sample_pairs=2000, seed=3) as bc:
        bc.remove_edge(0, 31)
    with Betweenness(roads, state=tmp_path) as reopened:
        assert reopened.method == "sampled-pairs" and "estimated from 2,000 sampled pairs" in repr(reopened)
        assert (reopened.top(3), reopened.interval(0)) == (bc.top(3), bc.interval(0))
    with pytest.raises(StateError, match="sample_pairs=2000"):
        Betweenness(state=tmp_path, sample_pairs=500)


@pytest.mark.parametrize("updates", [[("-", 0, 31), ("+", 16, 25)], [("-", 2), ("+", 16, "new")]])
def test_what_if_gives_what_apply_would_do_to_the_estimates(updates):
    bc = Betweenness(CLUB, partitions=1, sample_pairs=500)
    before, changes = bc.vertex_scores(), bc.what_if(updates)
    bc.apply(updates)
    after = bc.vertex_scores()
    assert changes.vertices
    assert_close({v: before.get(v, 0) + changes.vertices[v] for v in after}, after)


@pytest.mark.parametrize(
    ("asked", "reason"),
    [
        ({"sample_pairs": 0}, "at least 1"),
        ({"sample_pairs": 1e5}, "whole number"),
        ({"sample_pairs": 9, "samples": 4}, "sample_pairs=.*samples="),
        ({"sample_pairs": 9, "method": "pairs"}, 'sample_pairs=.*method="pairs"'),
    ],
)
def test_a_sample_that_cannot_be_drawn_is_refused(asked, reason):
    with pytest.raises(InputError, match=reason):
        Betweenness(CLUB, **asked)
