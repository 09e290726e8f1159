"""Where the library takes weights from, and what it says of bad ones."""

from decimal import Decimal
from fractions import Fraction

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest

from streambc import Betweenness, InputError, StateError
from streambc.embedded.initial_graph import graph_digest
from streambc.graph.options import Options
from streambc.inputs.reader import Reader
from tests.oracles import assert_close
from tests.support import real_graph

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TRIANGLE = [(0, 1, 0.1), (1, 2, 0.2), (0, 2, 0.3)]


def triangle(kind=float):
    return [(u, v, {"km": kind(weight)}) for u, v, weight in TRIANGLE]


@pytest.mark.parametrize(
    "graph",
    [
        *(triangle(kind) for kind in (float, str, np.float32, Fraction, lambda x: Decimal(str(x)))),
        nx.Graph(triangle(str)),
        nx.Graph(triangle()).edges(data="km"),
        nx.MultiGraph([(0, 2, {"km": 9}), *triangle(), (1, 0, {"km": 5}), (1, 1, {})]),
        igraph.Graph([edge[:2] for edge in TRIANGLE], edge_attrs={"km": [0.1, 0.2, 0.3]}),
        nx.to_scipy_sparse_array(nx.Graph(triangle()), weight="km", dtype=np.float32),
        pd.DataFrame(TRIANGLE, columns=["u", "v", "km"]),
        pd.DataFrame(TRIANGLE, columns=["source", "target", "km"]),
        pd.DataFrame(TRIANGLE, columns=["from", "to", "km"]).astype({"km": np.float32}),
    ],
)
def test_decimal_lengths_tie_in_every_form(graph):
    assert Betweenness(graph, weight="km").vertex_scores() == {0: 0, 1: 0.5, 2: 0}


def test_weights_from_a_file(tmp_path):
    (tmp_path / "roads.csv").write_text("source,target,km\na,b,0.1\nb,c,0.2\na,c,0.3\na,c,7\n")
    assert Betweenness(tmp_path / "roads.csv", weight="km").score("b") == 0.5


def test_weights_count_only_when_asked_for():
    bc = Betweenness(triangle())
    bc.apply([("+", 0, 2, {"weight": 9})])
    assert bc.score(1) == 0
    with pytest.raises(InputError, match=r"edge \(0, 2\) was given a weight, but this graph is unweighted"):
        bc.add_edge(0, 2, weight=9)


def test_after_the_initial_graph_the_latest_weight_counts(tmp_path):
    Betweenness(triangle(), state=tmp_path, weight="km").close()
    with Betweenness(triangle(), state=tmp_path) as bc:
        bc.add_edge(2, 0, weight=4)
        assert bc.score(1) == 1
        bc.apply([("+", 0, 2, {"km": 0.1}), ("+", 0, 2, {"km": "0.3", "time": 5})])
        assert bc.score(1) == 0.5 and bc.counts["reweighted"] == 3


def test_the_other_settings():
    strengths = [(0, 1, {"calls": 4}), (1, 2, {"calls": 4}), (0, 2, {"calls": 2}), (0, 2, {"calls": 1})]
    assert Betweenness(strengths, weight="calls", reciprocal=True).score(1) == 0.5
    untidy = [(0, 1, {"km": 0}), (1, 2, {"km": 1.1}), (0, 2, {"km": pd.NA})]
    assert Betweenness(untidy, weight="km", min_weight=1, default_weight=2, resolution=1).score(1) == 0.5
    assert Betweenness(nx.path_graph(5), cutoff=2).vertex_scores() == {0: 0, 1: 1, 2: 1, 3: 1, 4: 0}
    minutes = [(u, v, {"time": weight * 1000}) for u, v, weight in TRIANGLE]
    assert Betweenness(minutes, weight="time", window=10).score(1) == 0.5


@pytest.mark.parametrize(
    ("weight", "cause"),
    [
        (0, "min_weight"),
        (-1, "not a positive"),
        (10**400, "not a positive"),
        (None, "default_weight"),
        (pd.NA, "default_weight"),
        ("far", "not a number"),
        ([1, 2], "not a number"),
        (True, "not a number"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_weight_is_refused_with_its_place(weight, cause):
    bc, edges = Betweenness(weight="km"), [(0, 1, {"km": 1}), (1, 2, {"km": weight})]
    frame = pd.DataFrame({"source": [0, 1], "target": [1, 2], "km": [1, weight]}, dtype=object)
    for place, call in {
        r"edge 1 of the graph, \(1, 2": lambda: Betweenness(nx.MultiGraph(edges), weight="km"),
        "edge 1 of the graph": lambda: Betweenness(edges, weight="km"),
        "update 1 of the batch": lambda: bc.apply([("+", *edge) for edge in edges]),
        "row 1 of the DataFrame": lambda: bc.apply(frame),
        r"edge \(1, 2\)": lambda: bc.add_edge(1, 2, weight=weight),
    }.items():
        with pytest.raises(InputError, match=f"{place}.*{cause}"):
            call()
    assert bc.position == 0


def test_a_weight_in_the_place_of_the_time_is_pointed_out():
    with pytest.raises(InputError, match=r"is a time: give weights as \(u, v, \{'km': w\}\)"):
        Betweenness(TRIANGLE, weight="km")
    with pytest.raises(InputError, match="pass weight="):
        Betweenness(weight="km").add_edge(0, 1, 2.5)
    with pytest.warns(UserWarning, match="give weights as"):
        bc = Betweenness(TRIANGLE, weight="km", default_weight=1)
    with pytest.warns(UserWarning, match="give weights as"):
        bc.apply([("+", 2, 3, 2.5)])


def test_a_state_tells_weighted_initial_graphs_apart(tmp_path):
    with Betweenness(triangle(), state=tmp_path, weight="km") as bc:
        bc.remove_edge(0, 1)
    Betweenness([(2, 0, {"km": 8}), *triangle(str)[::-1]], state=tmp_path).close()
    swapped = [(0, 1, {"km": 0.2}), (1, 2, {"km": 0.1}), (0, 2, {"km": 0.3})]
    with pytest.raises(StateError, match="did not begin with this one"):
        Betweenness(swapped, state=tmp_path)


def test_the_digest_of_an_unweighted_graph_is_as_it_was_stored():
    stored = "bd39d772403a8291689df0e0518fd3e20614d51b70e7d990a0d429c204486f13"
    assert graph_digest(Reader(Options()).graph(triangle()), Options()) == stored


def test_a_road_network_as_osmnx_writes_it_matches_networkx():
    roads = nx.read_graphml(real_graph("piedmont.graphml"), force_multigraph=True)
    Betweenness(roads, weight="length").set_attributes(roads)
    for *_, attributes in roads.edges(data=True):
        attributes["length"] = float(attributes["length"])
    settings = {"weight": "length", "normalized": False, "backend": "networkx"}
    assert_close(nx.get_node_attributes(roads, "betweenness"), nx.betweenness_centrality(roads, **settings))
    assert_close(
        nx.get_edge_attributes(roads, "betweenness"), nx.edge_betweenness_centrality(roads, **settings)
    )
