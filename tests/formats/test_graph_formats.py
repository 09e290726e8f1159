"""Telling graph formats apart, and the untidy forms in which they come."""

import json

import igraph
import networkx as nx
import pytest

from streambc.errors import InputError
from streambc.formats.graphs.files import DEEPEST_NESTING
from tests.formats.support import read_updates
from tests.formats.test_graph_files import graph_of

NAMES = [{"name": name} for name in "abcd"]
IDS = [{"id": name} for name in "abcd"]
BY_ID = [{"source": "b", "target": "a"}, {"source": "b", "target": "c"}]
BY_POSITION = [{"source": 1, "target": 0}, {"source": 1, "target": 2}]
DOCUMENTS = {
    "d3": {"nodes": IDS, "links": BY_ID},
    "d3 by position": {"nodes": NAMES, "links": BY_POSITION},
    "d3 by name": {"links": BY_ID, "nodes": NAMES},
    "d3 after a layout": {"nodes": IDS, "links": [{"source": IDS[1], "target": IDS[at]} for at in (0, 2)]},
    "old networkx": {"graph": {}, "nodes": IDS, "links": BY_POSITION},
    "vis": {
        "nodes": [{"id": at, "label": name} for at, name in enumerate("abcd", 1)],
        "edges": [{"from": 2, "to": 1}, {"from": 2, "to": 3}],
    },
    "graphology": {"nodes": [{"key": name, "attributes": {}} for name in "abcd"], "edges": BY_ID},
    "cytoscape's list": {"elements": [{"data": item} for item in IDS + BY_ID]},
    "json graph format": {"graphs": [{"nodes": {name: {} for name in "abcd"}, "edges": BY_ID}]},
    "pairs": {"nodes": list("abcd"), "edges": [["b", "a"], ["b", "c"]]},
}
PAJEK = '*Vertices 4\n1 "a"\n2 "b"\n3 "c"\n4 "d"\n*Edges\n1 2\n2 3\n'
FILES = {
    "a.sif": "a binds b\nc inhibits b\nd\n",
    "several.sif": "b\tis near\ta\tc\nd\n",
    "header.sif": "PARTICIPANT_A\tINTERACTION_TYPE\tPARTICIPANT_B\tPAPER\nb\tx\ta\t7\nb\tx\tc\t8\nd\n",
    "sif.txt": "b pp a c\nd\n",
    "a.adjlist": "# made by hand\nb a c # the middle\nd\n",
    "colons.adjlist": "a: b\nb: a, c\nc:\nd:\n",
    "arrows.adjlist": "b -> a c\nd ->\n",
    "gephi.adjlist": "b;a;c\nd\n",
    "title.txt": "Who knows whom, 1998\n(second wave)\n\n" + PAJEK,
    "project.paj": "*Partition p\n*Vertices 4\n1\n1\n2\n2\n*Vector v\n*Vertices 1\n0.5\n*Network n\n" + PAJEK,
    "unnamed.paj": "*Partition p\n*Vertices 1\n1\n" + PAJEK + "*Network other\n*Vertices 9\n*Arcs\n1 9\n",
    "two-mode.net": '*Vertices 4 2\n1 "b"\n2 "d"\n3 "a"\n4 "c"\n*Matrix\n1 1\n0 0\n',
    "again.gexf": '<gexf><graph mode="dynamic">'
    '<nodes><node id="1" label="a" start="1" end="2"/><node id="b"/>'
    '<node id="c"/><node id="d"/><node id="1" label="a" start="4" end="5"/><node id="1" label="z" start="6"/>'
    '</nodes><edges><edge source="1" target="b"/><edge source="b" target="c"/></edges></graph></gexf>',
    **{f"{name}.json": json.dumps(document) for name, document in DOCUMENTS.items()},
    **{f"{name}, indented": json.dumps(document, indent=1) for name, document in DOCUMENTS.items()},
}
FOREIGN = [
    ("UCINET DL", "dl n=3\nformat = edgelist1\ndata:\n1 2\n"),
    ("UCINET DL", "DL\nN=2\nDATA:\n0 1\n1 0\n"),
    ("DOT", "graph\n{\n a -- b\n}\n"),
    ("DOT", '// a note\n/* and\nanother */\nstrict digraph "a b" {\n a -> b;\n}\n'),
    ("Mermaid", "graph TD\nA --> B\n"),
    ("DIMACS", "c a note\nc\np edge 3 2\ne 1 2\ne 2 3\n"),
    ("DIMACS", "p sp 3 2\na 1 2 7\na 2 3 7\n"),
    ("graph6", nx.to_graph6_bytes(nx.petersen_graph()).decode()),
    ("graph6", nx.to_graph6_bytes(nx.petersen_graph(), header=False).decode()),
    ("sparse6", nx.to_sparse6_bytes(nx.petersen_graph(), header=False).decode()),
    ("LEDA", "#header\nLEDA.GRAPH\nstring\nint\n-1\n"),
    ("TLP", '(tlp "2.3"\n(nodes 0 1)\n(edge 0 0 1)\n)'),
    ("GDF", "nodedef>name VARCHAR\na\nb\nedgedef>node1 VARCHAR,node2 VARCHAR\na,b\n"),
    ("VNA", "*node data\nID\na\n*tie data\nfrom to\na b\n"),
    ("TGF", "1 Ann\n2 Bob\n#\n1 2\n"),
    ("XGMML", '<?xml version="1.0"?>\n<graph label="g"><node id="1"/></graph>'),
    ("XGMML", '<graph label="g">\n<node id="1"/></graph>'),
    ("GXL", "<gxl><graph/></gxl>"),
    ("N-Triples", "<urn:a> <urn:knows> <urn:b> .\n"),
    ("multiline", "\n".join(nx.generate_multiline_adjlist(nx.path_graph(3)))),
]


@pytest.mark.parametrize("name", FILES)
def test_a_path_and_an_isolated_vertex(read, name):
    assert graph_of(read(FILES[name], name)).adj == nx.Graph({"b": ["a", "c"], "d": []}).adj


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("as_data", [nx.node_link_data, nx.adjacency_data, nx.cytoscape_data, None])
def test_what_networkx_writes(tmp_path, as_data, directed):
    graph = nx.relabel_nodes(nx.gnm_random_graph(30, 25, seed=1, directed=directed), lambda at: 29 - at)
    if as_data:
        (tmp_path / "graph").write_text(json.dumps(as_data(graph)))
    else:
        nx.write_adjlist(graph, tmp_path / "graph")
    assert graph_of(read_updates(tmp_path / "graph"), type(graph)).adj == nx.relabel_nodes(graph, str).adj


def test_node_link_json_on_one_long_line_with_tuples_for_ids(read):
    graph = nx.grid_2d_graph(3, 3)
    graph.graph["note"] = "x" * 2**20
    document = nx.node_link_data(graph)
    assert graph_of(read(json.dumps(document), "a.json")).adj == nx.relabel_nodes(graph, str).adj


def test_fields_name_the_ends_of_links(read):
    document = '{"nodes": [], "links": [{"a": {"x": 1}, "b": 2}]}'
    with pytest.raises(InputError, match="--fields"):
        read(document)
    assert read.edges(document, fields="source=a.x,target=b") == [("1", "2")]


@pytest.mark.parametrize("content", ["1\t2 3\n2\t3\n", "1:2,3\n2:3\n", "1: [2, 3]\n2: [3]\n"])
def test_any_separator_will_do_between_numbers(read, content):
    assert read.edges(content, format="adjlist") == [("1", "2"), ("1", "3"), ("2", "3")]


@pytest.mark.parametrize("size", ["% 4 4 2", "% 2 4 4", "% 2024 1 31\n4 4 2", "% 4 4 2\n4 4 2"])
def test_a_matrix_may_give_its_size_in_a_comment(read, size):
    for kind, value in [("pattern", ""), ("integer", " 5")]:
        content = f"%MatrixMarket matrix coordinate {kind} symmetric\n{size}\n2 1{value}\n3 2{value}\n"
        assert graph_of(read(content)).adj == nx.Graph({"2": ["1", "3"], "4": []}).adj


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.mtx", "%%MatrixMarket matrix coordinate pattern general\n2 3 4\n1 1\n1 2\n2 2\n2 3\n"),
        ("a.mtx", "%%MatrixMarket matrix array real general\n2 3\n1\n0\n1\n1\n0\n1\n"),
        ("a.adjlist", "1 1 2\n2 2 3\n"),
    ],
)
def test_the_two_sides_of_a_two_mode_file_stay_apart(read, name, content):
    assert (
        graph_of(read(content, name, two_mode=True)).adj == nx.path_graph(["R1", "L1", "R2", "L2", "R3"]).adj
    )


def test_comments_among_neighbour_lists_are_counted_or_read(read):
    content = "# tags\na c #b\n#b c\n"
    assert read.edges(content, "a.adjlist") == [("a", "c")]
    assert read.said("dropped 1 line") and read.said("--no-comments")
    assert read.edges(content, "a.adjlist", comments=False) == [
        ("a", "c"),
        ("a", "#b"),
        ("#b", "c"),
    ]


@pytest.mark.parametrize(
    "content", ["graph [ node [ id 1 ] ]", "*Vertices 2\n", '{"nodes": [1], "links": []}']
)
def test_a_graph_file_without_edges_is_refused(read, content):
    with pytest.raises(InputError, match="no edge"):
        read(content)


@pytest.mark.parametrize(("format", "content"), FOREIGN, ids=[name for name, _ in FOREIGN])
def test_a_format_that_is_not_read_is_named(read, format, content):
    with pytest.raises(InputError, match=f"this is .*{format}.*, which streambc does not read"):
        read(content)


@pytest.mark.parametrize(("format", "name"), [("dot", "DOT"), ("leda", "LEDA"), ("lgl", "LGL")])
def test_what_igraph_writes_is_named(tmp_path, format, name):
    graph = igraph.Graph.Formula("a-b-c")
    graph.es["weight"] = 1
    graph.write(str(tmp_path / f"a.{format}"), format)
    with pytest.raises(InputError, match=name):
        list(read_updates(tmp_path / f"a.{format}"))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.txt", "dl nb\nnb dl\n"),
        ("a.txt", "graph theory {}\ntheory graph {}\n"),
        ("a.txt", "c p\np c\n"),
        ("a.txt", "1 2\n2 1\n#\n"),
        ("a.sif", "a b\nb a\n"),
        ("a.json", '{"source": 1, "target": 2, "links": []}\n{"source": 2, "target": 1}'),
    ],
)
def test_an_edge_list_is_not_taken_for_another_format(read, name, content):
    there, back = read.edges(content, name)
    assert there == back[::-1]


@pytest.mark.parametrize(
    ("name", "content", "reason"),
    [
        ("a.sif", "a pp b\nb c\n", "line 2: found 2 fields"),
        ("a.sif", "a pp b 0.9\n", "line 1: '0.9' looks like a weight"),
        ("a.adjlist", "1\t2,10\t3,5\n", "line 1: .*in pairs"),
        ("a.json", '{\n"links": [\n{"source": 1,}]}', "line 3: not valid JSON"),
        ("a.json", '{\n"name": "root", "children": []\n}', "'name, children', has no 'links'"),
        ("a.json", '{"links": [{"source": 1, "target": 2}, {"source": 1}]}', "link 2: .*target is empty"),
        ("a.json", '{"links": ' + "[" * 100_000, "nested too deeply"),
        ("a.paj", "*Partition p\n*Vertices 1\n1\n", r"expected a network's \*Vertices"),
        ("a.gml", 'graph [ node [ id 1 label "a" ] node [ id 1 label "b" ] ]', "two nodes have the id"),
        ("a.gml", "graph [ " + "a [ " * DEEPEST_NESTING, "more than 100 levels"),
        ("a.graphml", "<graphml>" + "<a>" * DEEPEST_NESTING, "more than 100 levels"),
    ],
    ids=range(11),
)
def test_a_broken_file_is_refused(read, name, content, reason):
    with pytest.raises(InputError, match=reason):
        read(content, name)


@pytest.mark.parametrize("frame", ["```json\n{}\n```\n", "// exported today\n{}", "# one\n\n# two\n{}"])
def test_node_link_may_have_remarks_around_it(read, frame):
    text = json.dumps(DOCUMENTS["d3"], indent=1)
    assert read.edges(frame.format(text)) == [("b", "a"), ("b", "c")]
    with pytest.raises(InputError, match="remove the comma that comes before a closing bracket"):
        read(frame.format(text.replace("}\n ]", "},\n ]")))
