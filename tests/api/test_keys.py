"""Keys, filters and zones in the library, and what it exports under them."""

import logging
import sys
from datetime import UTC, date, datetime

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from streambc import Betweenness, InputError, girvan_newman
from tests.oracles import assert_matches_igraph

# Three ways from a to b, whose edge scores 2 in all.
PARALLEL = [("a", "b", "x", 1), ("a", "b", "y", 1), ("b", "a", "z", 4), ("b", "c", "w", 2)]


def multigraph():
    return nx.MultiGraph([(u, v, key, {"km": km}) for u, v, key, km in PARALLEL])


def keys_of(bc):
    return sorted(bc.edge_frame(keys=True).key)


def test_an_edge_stays_until_its_last_key_goes_however_that_is_written():
    bc = Betweenness([("a", "b", {"id": 7}), ("a", "b", {"key": 8.0})], edge_key="id")
    bc.add_edge("b", "a", key=("p,q", 1))
    bc.add_edge("a", "b", key=np.float32(7))
    assert keys_of(bc) == ['"p,q",1', "7", "8"]
    bc.remove_edge("b", "a", key="7")
    bc.apply([("-", None, None, {"id": 8})])
    assert list(bc.edge_scores()) == [("a", "b")]
    bc.remove_edge(key='"p,q",1')
    assert not bc.edge_scores()


def test_a_key_may_leave_out_its_endpoints(caplog):
    bc = Betweenness(edge_key="line,source,target")
    for key in "red", ("red", 1, 2), "red,1,2":
        bc.add_edge(1, 2, key=key)
    bc.apply([("+", 1, 2, {"line": "red"}), ("+", 2, 3, {"line": "red"})])
    assert keys_of(bc) == ["red,1,2", "red,2,3"]
    bc.remove_edge(3, 2, key="red")
    assert "for 'red,2,3', give u and v the other way round" in caplog.text


@pytest.mark.parametrize(
    ("edge_key", "call", "cause"),
    [
        (None, lambda bc: bc.add_edge(1, 2, key="a"), "this graph has none"),
        (None, lambda bc: bc.remove_edge(key="a"), "this graph has none"),
        (None, lambda bc: bc.edge_frame(keys=True), "keys=True .* edge_key="),
        (None, lambda bc: bc.to_networkx(keys=True), "keys=True .* edge_key="),
        ("id", lambda bc: bc.add_edge(1, 2, 5), "has no key.* pass key="),
        ("id", lambda bc: bc.add_edge(1, 2, key=float("nan")), "has no key"),
        ("id", lambda bc: bc.add_edge(1, 2, key=[1]), "neither a label"),
        ("id", lambda bc: bc.apply([("+", 1, 2)]), "update 0 .* has no key"),
        ("id", lambda bc: bc.remove_edge(), "None cannot be a label"),
        ("id", lambda bc: bc.remove_edge(1, key="a"), "None cannot be a label"),
        ("id,source,target", lambda bc: bc.remove_edge(key="a"), "has 1 part, .* names 3"),
        ("id,source,target", lambda bc: bc.apply([("-", None, None, {"id": 1})]), "no attribute 'source'"),
    ],
)
def test_refusals(edge_key, call, cause):
    with pytest.raises(InputError, match=cause):
        call(Betweenness(edge_key=edge_key))


def test_a_batch_is_filtered_where_it_has_attributes(caplog):
    bc = Betweenness(where="kind=call")
    bc.apply([("+", 1, 2, {"kind": "call"}), ("+", 2, 3, {"kind": "mail"}), ("+", 3, 4), ("+", 4, 5)])
    bc.apply([("-", 1, 2, {"kind": "mail"})])
    bc.apply([("-", 4, 5, {"time": 1})])
    assert list(bc.edge_scores()) == [(1, 2), (3, 4)]
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]
    bc.apply([("+", 5, 6, {"knid": "call"})])
    assert "no edge has the attribute 'kind'" in caplog.text


@pytest.mark.parametrize("edge_key", [None, "key"])
@pytest.mark.parametrize(
    ("options", "shares"),
    [
        ({}, [2 / 3] * 3),
        ({"repeats": "count"}, [2 / 3] * 3),
        ({"weight": "km"}, [1, 1, 0]),
        ({"weight": "km", "reciprocal": True}, [0, 0, 2]),
        ({"weight": "km", "repeats": "sum"}, [2 / 3] * 3),
        ({"weight": "km", "repeats": "mean"}, [2 / 3] * 3),
        ({"weight": "km", "repeats": "min", "reciprocal": True}, [1, 1, 0]),
    ],
)
def test_every_export_shares_a_score_among_the_edges_that_make_the_weight(edge_key, options, shares):
    graph, expected = multigraph(), pytest.approx(dict(zip("xyzw", [*shares, 2], strict=True)))
    bc = Betweenness(graph, edge_key=edge_key, **options)
    bc.set_attributes(graph)
    for each in [graph, bc.to_networkx(keys=True)] if edge_key else [graph]:
        assert {key: score for *_, key, score in each.edges(keys=True, data="betweenness")} == expected
    if edge_key:
        assert bc.edge_frame(keys=True).set_index("key").betweenness.to_dict() == expected


def test_what_was_filtered_out_or_removed_gets_no_score():
    graph = multigraph()
    bc = Betweenness(graph, edge_key="source,target,key", where="km<4")
    bc.remove_edge("a", "b", key="x")
    with pytest.warns(UserWarning, match="2 of the 7"):
        bc.set_attributes(graph)
    assert nx.get_edge_attributes(graph, "betweenness") == {("a", "b", "y"): 2, ("b", "c", "w"): 2}


@pytest.mark.parametrize("directed", [False, True])
def test_to_networkx_gives_the_graph_that_was_scored(directed):
    rows = [(u, v, {"km": 1 + (u * v) % 3}) for u, v in nx.gnm_random_graph(12, 30, 1, directed).edges]
    bc = Betweenness(rows, directed, weight="km")
    bc.add_vertex(("lone", 1))
    bc.remove_vertex(3)
    graph = bc.to_networkx()
    assert type(graph) is (nx.DiGraph if directed else nx.Graph)
    assert graph.number_of_edges() == sum(3 not in row[:2] for row in rows)
    scores = nx.get_node_attributes(graph, "betweenness"), nx.get_edge_attributes(graph, "betweenness")
    assert_matches_igraph(*scores, graph, weight="km")
    normalized = nx.get_node_attributes(bc.to_networkx(True), "betweenness")
    assert normalized == pytest.approx(nx.betweenness_centrality(graph, weight="km"))


@pytest.mark.parametrize("edge_key", ["key", "source,target,key", "line"])
def test_a_keyed_export_is_the_same_graph(edge_key):
    bc = Betweenness(weight="km", edge_key=edge_key)
    bc.apply([("+", u, v, {"key": key, "km": km}) for u, v, key, km in PARALLEL])
    assert not bc.sync(bc.to_networkx(keys=True))
    assert not Betweenness(edge_key=edge_key).to_networkx(keys=True)


def test_estimates_are_exported_with_their_intervals():
    bc = Betweenness(multigraph(), edge_key="key", sample_pairs=100)
    assert bc.to_networkx().nodes["b"]["betweenness_high"] == bc.interval("b")[1]
    ends = bc.edge_frame(keys=True).query("key != 'w'")[["low", "high"]].sum()
    assert tuple(ends) == pytest.approx(bc.edge_interval("a", "b"))


def test_to_networkx_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "networkx", None)
    with pytest.raises(ImportError, match="pip install networkx"):
        Betweenness().to_networkx()


def test_what_if_and_the_leaders_follow_a_sync():
    bc = Betweenness(nx.path_graph(5))
    bc.what_if([("+", 0, 4)]), bc.top(1)
    bc.sync(star := nx.star_graph(4), force=True)
    assert bc.top(1) == [(0, 6)]
    star.add_edge(1, 2)
    assert bc.what_if([("+", 1, 2)]).vertices[0] == nx.betweenness_centrality(star, normalized=False)[0] - 6


@pytest.mark.parametrize(
    "time",
    [
        date(2024, 3, 1),
        datetime(2024, 3, 1),
        np.datetime64("2024-03"),
        pd.Period("2024-03"),
        202403,
        "2024-03",
    ],
    ids=repr,
)
def test_a_time_without_a_zone_is_in_the_graphs(time):
    (point,) = Betweenness(timezone="America/New_York").series([("+", 1, 2, time)], "month")
    assert point.time == datetime(2024, 3, 1, 5, tzinfo=UTC)


def test_communities_by_count_are_those_of_the_counted_graph():
    events = [(u, v) for u, v, count in nx.karate_club_graph().edges(data="weight") for _ in range(count)]
    counted = girvan_newman(nx.karate_club_graph(), weight="weight", reciprocal=True)
    assert set(map(frozenset, next(girvan_newman(events, repeats="count")))) == set(
        map(frozenset, next(counted))
    )
