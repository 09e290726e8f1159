"""`where`, `edge_key` and `repeats` on graph files and on the graphs of other libraries."""

import json
import logging
import random
from collections import Counter

import igraph
import networkx as nx
import pytest
import scipy.sparse

from streambc import Betweenness, InputError
from tests.oracles import assert_matches_igraph
from tests.support import real_graph


def as_file(write):
    def written(graph, path):
        write(graph, path)
        return path

    return written


def as_json(data):
    return as_file(lambda graph, path: path.write_text(json.dumps(data(graph))))


def as_igraph(graph, _):
    edges = [
        {"source": u, "target": v, "key": k, **data} for u, v, k, data in graph.edges(keys=True, data=True)
    ]
    peer = igraph.Graph.DictList([{"name": x} for x in graph], edges, graph.is_directed())
    del peer.es["source"], peer.es["target"]
    return peer


FORMS = {
    "gml": as_file(nx.write_gml),
    "graphml": as_file(nx.write_graphml),
    "gexf": as_file(nx.write_gexf),
    "node-link": as_json(lambda graph: nx.node_link_data(graph, edges="edges")),
    "adjacency": as_json(nx.adjacency_data),
    "networkx": lambda graph, _: graph,
    "igraph": as_igraph,
    "tuples": lambda graph, _: [
        (u, v, {"key": k, **data}) for u, v, k, data in graph.edges(keys=True, data=True)
    ],
}
each_form = pytest.mark.parametrize("form", FORMS)


def streets(directed=False):
    rng, graph = random.Random(3), nx.MultiDiGraph() if directed else nx.MultiGraph()
    for _ in range(60):
        graph.add_edge(
            *rng.sample("abcdefgh", 2), km=rng.randint(1, 4), kind=rng.choice(["road", "road", "path"])
        )
    return graph


def merged(graph, combine, keeps=lambda data: True):
    simple = nx.DiGraph() if graph.is_directed() else nx.Graph()
    simple.add_nodes_from(graph)
    for u, v in graph.edges():
        if lengths := [data["km"] for data in graph[u][v].values() if keeps(data)]:
            simple.add_edge(u, v, km=combine(lengths))
    return simple


def assert_scores(bc, graph, weight="km"):
    assert_matches_igraph(bc.vertex_scores(), bc.edge_scores(), graph, weight=weight)


@each_form
def test_a_filter_chooses_among_parallel_edges_and_counts_the_rest(tmp_path, caplog, form):
    caplog.set_level(logging.INFO)
    graph = streets(directed=True)
    bc = Betweenness(FORMS[form](graph, tmp_path / "g"), True, weight="km", where=["kind=road", "km>1"])

    def keeps(data):
        return data["kind"] == "road" and data["km"] > 1

    assert_scores(bc, merged(graph, min, keeps))
    assert f"left out {sum(not keeps(data) for *_, data in graph.edges(data=True))} edges" in caplog.text


@each_form
@pytest.mark.parametrize("directed", [False, True])
def test_each_parallel_edge_is_one_event(tmp_path, form, directed):
    graph = streets(directed)
    source = FORMS[form](graph, tmp_path / "g")
    assert_scores(Betweenness(source, directed, weight="km", repeats="sum"), merged(graph, sum))
    twice = merged(graph, len)
    twice.remove_edges_from([edge for *edge, count in twice.edges(data="km") if count < 2])
    assert_scores(Betweenness(source, directed, min_repeats=2), twice, None)


@each_form
def test_a_multigraph_loses_its_edges_key_by_key(tmp_path, form):
    graph = streets(directed=True)
    bc = Betweenness(FORMS[form](graph, tmp_path / "g"), True, weight="km", edge_key="source,target,key")
    for u, v, key in list(graph.edges(keys=True))[::3]:
        graph.remove_edge(u, v, key)
        bc.remove_edge(u, v, key=key)
    assert_scores(bc, merged(graph, min))
    assert (bc.counts["keys_removed"], bc.counts["absent"]) == (20, 0)


@each_form
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"where": "knid!=road"}, "no edge has the attribute 'knid', which --where names: .*'kind'"),
        ({"where": "kind=rail"}, "nothing matches .*kind=rail.* edges: 'kind' has .*'road'"),
        ({"where": "kind>3"}, "is not a number"),
        ({"edge_key": "km,nmae"}, "attribute 'nmae'"),
        ({"edge_key": "kind"}, "both have the key"),
    ],
)
def test_refusals_name_the_cause(tmp_path, form, options, cause):
    with pytest.raises(InputError, match=cause):
        Betweenness(FORMS[form](streets(), tmp_path / "g"), **options)


@pytest.mark.parametrize("form", sorted(FORMS.keys() - {"tuples"}))
def test_one_key_cannot_name_two_arcs(tmp_path, form):
    with pytest.raises(InputError, match=r"--directed .* two arcs.* --edge-key"):
        Betweenness(FORMS[form](streets(), tmp_path / "g"), True, edge_key="source,target,key")


def test_a_graph_file_as_updates_cannot_move_its_own_keys(tmp_path):
    with pytest.raises(InputError, match="both have the key"):
        Betweenness(edge_key="key").apply(FORMS["graphml"](streets(), tmp_path / "g"))


@pytest.mark.parametrize("options", [{"where": "a=b"}, {"edge_key": "id"}])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("g.mtx", "%%MatrixMarket matrix coordinate pattern general\n2 2 1\n1 2\n"),
        ("g.metis", "2 1\n2\n1\n"),
        ("g.sif", "a pp b\n"),
        ("g.adjlist", "a b c\n"),
        ("", ""),
    ],
)
def test_what_has_no_attributes_refuses_to_be_asked_for_them(tmp_path, name, text, options):
    source = tmp_path / name if name else scipy.sparse.eye(3)
    if name:
        source.write_text(text)
    with pytest.raises(InputError, match=r"has no \w+ for --where or --edge-key"):
        Betweenness(source, **options)


def test_pajek_is_filtered_by_relation_and_value_and_keeps_its_vertices(tmp_path):
    text = '*Vertices 4\n*Edges :1 "likes"\n1 2 3\n2 3 1\n*Edges :2 "fears"\n3 4 5\n'
    (path := tmp_path / "g.net").write_text(text)
    bc = Betweenness(path, where=["relation=likes", "weight>2"])
    assert (list(bc.vertex_scores()), list(bc.edge_scores())) == (list("1234"), [("1", "2")])


def test_the_spells_of_gexf_end_their_own_keys(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    (path := tmp_path / "g.gexf").write_text(
        '<gexf><graph mode="dynamic"><edges>'
        '<edge id="x" source="a" target="b" start="1" end="3"/><edge id="y" source="a" target="b" start="2"/>'
        '<edge id="z" source="b" target="c">'
        '<spells><spell start="1" end="2"/><spell start="4"/></spells></edge>'
        "</edges></graph></gexf>"
    )
    assert Betweenness(path, edge_key="id", where="id!=z").edge_frame(keys=True).key.tolist() == ["y"]
    assert "left out 1 edge\n" in caplog.text


def test_a_heavier_parallel_edge_brings_a_notice_unless_it_is_combined(tmp_path, caplog):
    nx.write_gml(nx.MultiGraph([(0, 1, {"km": 1}), (0, 1, {"km": 2})]), path := tmp_path / "g.gml")
    Betweenness(path, weight="km", repeats="sum")
    assert not caplog.text
    Betweenness(path, weight="km")
    assert caplog.text.count("--repeats sum") == 1


def test_the_streets_of_piedmont_share_scores_as_in_networkx():
    path = real_graph("piedmont.graphml")
    graph = nx.read_graphml(path, force_multigraph=True)
    bc = Betweenness(path, True, weight="length", edge_key="source,target,key")
    for *_, data in graph.edges(data=True):
        data["mm"] = round(1000 * float(data["length"]))
    expected = nx.edge_betweenness_centrality(graph, normalized=False, weight="mm")
    assert max(Counter(graph.edges()).values()) > 1
    bc.set_attributes(graph)
    assert nx.get_edge_attributes(graph, "betweenness") == pytest.approx(expected)
    by_key = {f"{u},{v},{key}": score for (u, v, key), score in expected.items() if u != v}
    assert bc.edge_frame(keys=True).set_index("key").betweenness.to_dict() == pytest.approx(by_key)
