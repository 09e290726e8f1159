import networkx as nx
import pytest

from streambc.errors import InputError
from streambc.graph.updates import Op
from tests.formats.support import read_updates

WRITERS = {"gml": nx.write_gml, "graphml": nx.write_graphml, "gexf": nx.write_gexf, "net": nx.write_pajek}
PATHS = {
    "a.gml": 'Creator "x"\ngraph [ # note\n edge [ source 1 target 2 ] edge [ source 2 target 1 ]\n'
    'comment "two\nlines ]" node [ id 1 graphics [ id 9 ] ] node [ id 2 ] node [ id 3 ] node [ id 4 ]\n'
    "edge [ source 2 target 3 ] ]",
    "a.graphml": '<graphml><graph><edge source="1" target="2"/><node id="1"/><node id="2"/><node id="3"/>'
    '<node id="4"/><edge source="2" target="3"/></graph></graphml>',
    "list.net": "*Vertices 4\n*Edgeslist\n2 1 3\n",
    "matrix.net": "*Network n\n*vertices 4\n*matrix\n0 1 0 0\n1 0 1 0\n0 1 0 0\n0 0 0 0\n*Partition p\n1\n",
    "a.mtx": "%%MatrixMarket matrix coordinate real symmetric\n% note\n4 4 2\n2 1 0.5\n3 2 1\n",
    "a.graph": "% note\n4 2\n2\n1 3\n2\n\n",
    "weights.graph": "4 2 011 2\n7 7 2 9\n7 7 1 9 3 9\n7 7 2 9\n7 7\n",
}


def graph_of(updates, kind=nx.Graph):
    graph = kind()
    for op, source, target, *_ in updates:
        graph.add_node(source) if op is Op.ADD_VERTEX else graph.add_edge(source, target)
    return graph


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("suffix", WRITERS)
def test_what_networkx_writes_is_read_without_its_suffix(tmp_path, suffix, directed):
    graph = nx.gnm_random_graph(30, 25, seed=1, directed=directed)
    graph = nx.relabel_nodes(graph, lambda vertex: f"Zoë & <{vertex}>")
    WRITERS[suffix](graph, tmp_path / "graph")
    notices = []
    found = graph_of(read_updates(tmp_path / "graph", notice=notices.append), type(graph))
    assert found.adj == graph.adj
    assert sum("declares itself directed" in notice for notice in notices) == directed


@pytest.mark.parametrize("name", PATHS)
def test_a_path_and_an_isolated_vertex(read, name):
    assert graph_of(read(PATHS[name], name)).adj == nx.Graph({"2": ["1", "3"], "4": []}).adj


@pytest.mark.parametrize("name", ["a.gml", "list.net", "a.mtx", "a.graph"])
def test_undirected_edges_go_both_ways_in_a_directed_graph(read, name):
    assert set(read.edges(PATHS[name], name, directed=True)) == {
        ("1", "2"),
        ("2", "1"),
        ("2", "3"),
        ("3", "2"),
    }


def test_labels_name_the_vertices_unless_they_clash(read):
    gml = 'graph [ node [ id 1 label "a" ] node [ id 2 label "%s" ] edge [ source 1 target 2 ] ]'
    assert read.edges(gml % "b") == [("a", "b")]
    assert read.edges(gml % "b", ids=True) == [("1", "2")]
    assert read.edges(gml % "a") == [("1", "2")]
    assert read.said("share a label") == 1


def test_xml_is_decoded_as_it_declares(read):
    xml = '<?xml version="1.0" encoding="KOI8-R"?><graphml><graph>'
    xml += '<edge source="Дом" target="b"/></graph></graphml>'
    assert read(xml.encode("koi8-r"))[0].source == "Дом"


@pytest.mark.parametrize(
    ("name", "content", "reason"),
    [
        ("a.gml", "graph [\nnode [ id 1 ]\n", "line 2: .*cut short"),
        ("a.gml", "graph [\nedge [ source 1 ]\n]", "line 2: .*target is empty"),
        ("a.gml", 'graph [\nnode [ label "a ]\n]', "line 2: .*never closed"),
        ("a.graphml", "<graphml>\n<graph>\n</graphml>", "line 3: not valid XML"),
        ("a.graphml", '<!DOCTYPE a [<!ENTITY b "c">]><graphml/>', "entity"),
        ("a.graphml", "<graphml><graph><hyperedge/></graph></graphml>", "hyperedge"),
        ("a.gexf", "<html></html>", "not GraphML or GEXF"),
        ("a.net", "*Vertices 2\n*Edges\n1 3\n", "line 3: '3' is not a vertex"),
        ("a.net", "*Vertices 99999999999\n", "limit"),
        ("a.mtx", "%%MatrixMarket matrix coordinate pattern general\n2 3 1\n1 3\n", "not square"),
        ("a.mtx", "%%MatrixMarket matrix coordinate pattern general\n2 2 2\n1 2\n", "declares 2 entries"),
        ("a.graph", "3 2\n2\n1\n", "declares 2 edges"),
        ("a.graph", "a b\n", "--format"),
    ],
)
def test_a_broken_graph_file_is_refused(read, name, content, reason):
    with pytest.raises(InputError, match=reason):
        read(content, name)
