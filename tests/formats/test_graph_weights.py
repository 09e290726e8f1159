"""Weights and times in graph files."""

import json
import random
from itertools import groupby

import networkx as nx
import pytest
from scipy.io import mmwrite

from streambc.errors import InputError
from streambc.formats.options import ReadOptions
from streambc.graph.updates import Op
from streambc.graph.weights import Weighting, keep_lightest
from tests.formats.support import read_updates
from tests.support import real_graph

WEIGHT, LENGTH = Weighting("weight"), Weighting("length")
WRITERS = {
    "gml": nx.write_gml,
    "graphml": nx.write_graphml,
    "gexf": nx.write_gexf,
    "pajek": nx.write_pajek,
    "node-link": lambda graph, path: path.write_text(json.dumps(nx.node_link_data(graph, edges="edges"))),
}


def apply(graph, updates):
    for op, source, target, _, weight, _ in updates:
        if op is Op.ADD and source != target:
            graph.add_edge(source, target, weight=weight)
        elif op is Op.REMOVE:
            graph.remove_edge(source, target)
    return graph


def weights(updates, directed=False):
    edges = apply(nx.DiGraph() if directed else nx.Graph(), updates).edges(data="weight")
    return {"".join((u, v) if directed else sorted((u, v))): weight for u, v, weight in edges}


def graphml(edges, keys=""):
    return f"<graphml>{keys}<graph>\n" + "\n".join(edges) + "</graph></graphml>"


def gexf(edges, head=""):
    return f'<gexf><graph mode="dynamic">{head}<edges>\n' + "\n".join(edges) + "</edges></graph></gexf>"


def edge(ends, inner="", **attributes):
    more = " ".join(f'{name}="{value}"' for name, value in attributes.items())
    return f'<edge source="{ends[0]}" target="{ends[1]}" {more}>{inner}</edge>'


@pytest.mark.parametrize("reciprocal", [False, True])
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("format", WRITERS)
def test_the_lightest_of_parallel_edges_counts(tmp_path, format, directed, reciprocal):
    rng, graph, expected = random.Random(0), nx.MultiDiGraph() if directed else nx.MultiGraph(), {}
    for _ in range(40):
        ends, weight = rng.sample("abcde", 2), rng.randint(1, 99) / 10
        graph.add_edge(*ends, weight=weight)
        key = "".join(ends if directed else sorted(ends))
        expected[key] = (max if reciprocal else min)(weight, expected.get(key, weight))
    WRITERS[format](graph, tmp_path / "graph")
    options = ReadOptions(directed=directed, weighting=Weighting("Weight", reciprocal))
    assert weights(read_updates(tmp_path / "graph", options), directed) == expected


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.net", "*Vertices 3\n*Edges\n1 2 2.5 c Blue\n2 3 c Red\n1 1 0\n"),
        ("a.net", "*Vertices 3\n*Matrix\n0 2.5 0\n4 0 1\n0 1 0\n"),
        ("a.mtx", "%%MatrixMarket matrix coordinate real general\n3 3 4\n1 2 2.5\n2 1 4\n3 2 1\n1 1 -1\n"),
        ("a.mtx", "%%MatrixMarket matrix coordinate real symmetric\n% 3 3 3\n1 1 2\n2 1 2.5\n3 2 1\n"),
        ("a.graph", "3 2 11\n7 2 2.5\n7 1 2.5 3 1\n7 2 1\n"),
        ("a.gexf", gexf([edge("12", weight="2.5"), edge("23")])),
        ("a.gml", 'graph [ edge [ source 1 target 2 Weight "2,5" ] edge [ source 2 target 3 weight 1 ] ]'),
        ("a.json", '{"edges": [[1, 2, 2.5], [2, 3, 1]]}'),
        (
            "a.graphml",
            graphml([edge(ends, f'<data key="weight">{w}</data>') for ends, w in [("12", 2.5), ("23", 1)]]),
        ),
        (
            "a.graphml",
            graphml(
                [edge("12", '<data key="d0"> 2.5 </data>'), edge("23")],
                '<key id="d0" for="edge" attr.name="weight" attr.type="string"><default>1</default></key>'
                '<key id="d1" for="node" attr.name="weight"><default>9</default></key>',
            ),
        ),
    ],
    ids=range(10),
)
def test_each_format_gives_its_weights_only_when_asked(read, name, content):
    assert weights(read(content, name, weighting=WEIGHT)) == {"12": 2.5, "23": 1}
    assert read.said("weights; the first") + read.said("weights from") == 1
    assert read.said("weights") - 1 == read.said("--repeats sum") == ("4" in content)
    assert weights(read(content, name)) == {"12": None, "23": None}
    assert read.said("weights do not count") == 1


@pytest.mark.parametrize("symmetry", ["general", "symmetric"])
def test_a_dense_matrix_as_scipy_writes_it(tmp_path, symmetry):
    graph = nx.DiGraph([(0, 1, {"weight": 2.5}), (2, 0, {"weight": 4}), (2, 3, {"weight": 1})])
    graph = graph if symmetry == "general" else graph.to_undirected().to_directed()
    mmwrite(tmp_path / "a.mtx", nx.to_numpy_array(graph), symmetry=symmetry)
    found = weights(read_updates(tmp_path / "a.mtx", ReadOptions(directed=True, weighting=WEIGHT)), True)
    assert found == {f"{u + 1}{v + 1}": weight for u, v, weight in graph.edges(data="weight")}


def test_gexf_attributes_by_title_with_their_default(read):
    head = (
        '<attributes class="edge"><attribute id="0" title="length"><default>7</default></attribute>'
        '</attributes><attributes class="node">'
        '<attribute id="0" title="age"><default>9</default></attribute></attributes>'
    )
    content = gexf(
        [edge("ab", '<attvalues><attvalue for="0" value="2"/></attvalues>', weight=5), edge("bc")], head
    )
    assert weights(read(content, weighting=LENGTH)) == {"ab": 2, "bc": 7}


ROADS = graphml(
    [edge("ab", '<data key="d1">3</data><data key="d2">Elm</data>'), edge("bc", '<data key="d3">0</data>')],
    '<key id="d2" attr.name="street"/><key id="d3" attr.name="toll"/>',
)


@pytest.mark.parametrize(
    ("content", "weighting", "reason"),
    [
        (ROADS, LENGTH, "no edge has the attribute 'length'.*'d1', 'toll', 'street'"),
        (ROADS, Weighting("length", default=1), "no edge has the attribute 'length'"),
        (ROADS, Weighting("d1"), "line 3: the edge 'b' to 'c': .*missing.*--default-weight.*'toll'"),
        (ROADS, Weighting("toll", default=1), "line 3: .*--min-weight"),
        (ROADS, Weighting("d2"), "line 2: .*'Elm' is not a number"),
        ('{"links": [{"source": 1, "target": 2, "length": [1]}]}', LENGTH, "link 1: .*not a number"),
        ("*Vertices 2\n*Edges\n1 2\n", LENGTH, "edges have none"),
        ("*Vertices 2\n*Edges\n1 2 -1\n", LENGTH, "line 3: .*not a positive"),
        ("%%MatrixMarket matrix coordinate pattern general\n2 2 1\n1 2\n", LENGTH, "edges have none"),
        ("%%MatrixMarket matrix coordinate complex general\n2 2 1\n1 2 1 1\n", LENGTH, "complex"),
        ("a pp b\n", LENGTH, "edges have none"),
    ],
    ids=range(11),
)
def test_a_bad_weight_is_refused_with_its_place(read, content, weighting, reason):
    with pytest.raises(InputError, match=reason):
        read(content, weighting=weighting)


def test_the_ways_out_give_every_edge_a_weight(read):
    assert weights(read(ROADS, weighting=Weighting("toll", least=0.5, default=2))) == {"ab": 2, "bc": 0.5}
    assert weights(read("a pp b\n", weighting=Weighting("length", default=2))) == {"ab": 2}


@pytest.mark.parametrize(("name", "key"), [("piedmont.graphml", "length"), ("lesmis.graphml", "weight")])
def test_real_weights_are_those_that_networkx_reads(name, key):
    expected = {}
    for u, v, weight in nx.read_graphml(real_graph(name)).edges(data=key):
        if u != v:
            expected[frozenset((u, v))] = min(float(weight), expected.get(frozenset((u, v)), float("inf")))
    options = ReadOptions(ids=True, weighting=Weighting(key))
    found = apply(nx.Graph(), read_updates(real_graph(name), options)).edges(data="weight")
    assert {frozenset((u, v)): weight for u, v, weight in found} == expected


def test_real_files_of_one_graph_have_the_same_weights():
    for name in ["lesmis.graph", "LesMiserables.gexf"]:
        graph = apply(nx.Graph(), read_updates(real_graph(name), ReadOptions(weighting=WEIGHT)))
        assert graph.size("weight") == nx.les_miserables_graph().size("weight")


def changes(updates):
    return [
        (update.op.value, update.source + update.target, update.time) for update in updates if update.target
    ]


@pytest.mark.parametrize(
    "written",
    [
        [edge("ab", '<spells><spell start="5" end="7"/><spell start="1" end="3"/></spells>')],
        [edge("ab", '<slices><slice start="1" endopen="3"/><slice startopen="5" end="7"/></slices>')],
        [edge("ab", intervals="&lt;[1.0, 3.0]; [5.0, 7.0]&gt;")],
        [edge("ab", start=1, end=3), edge("ab", start=5, end=7)],
    ],
    ids=range(4),
)
def test_spells_are_additions_and_removals(read, written):
    content = gexf([edge("bc", start=4, end="Infinity"), *written, edge("cd")])
    assert changes(read(content)) == [
        *[("add", "cd", 1), ("add", "ab", 1), ("remove", "ab", 3)],
        *[("add", "bc", 4), ("add", "ab", 5), ("remove", "ab", 7)],
    ]
    with pytest.raises(InputError, match="'c' to 'd': it has no start"):
        read(content, window="2")


def test_timestamps_add_edges_and_dates_are_times(read):
    content = gexf(
        [edge("ab", timestamps="&lt;[1970-01-02, 1970-01-04]&gt;"), edge("bc", timestamp="1970-01-03")]
    )
    assert changes(read(content, window="1d")) == [
        ("add", "ab", 86400),
        ("add", "bc", 172800),
        ("add", "ab", 259200),
    ]


@pytest.mark.parametrize(
    "times", [{"start": 3, "end": 1}, {"start": "soon"}, {"intervals": "1 to 2"}], ids=str
)
def test_a_bad_spell_is_refused(read, times):
    with pytest.raises(InputError, match="line 2: "):
        read(gexf([edge("ab", **times)]))


def test_a_weight_may_change_with_time(read):
    values = "".join(
        f'<attvalue for="weight" value="{w}" start="{t}" end="{t + 1}"/>' for w, t in [(9, 4), (2, 1)]
    )
    updates = read(gexf([edge("ab", f"<attvalues>{values}</attvalues>", start=2, end=8)]), weighting=WEIGHT)
    assert {update.time: update.weight for update in updates if update.target} == {2: 2, 4: 9, 8: None}


def test_an_initial_graph_does_not_keep_the_weight_of_a_spell_that_ended(read):
    updates = read(
        gexf([edge("ab", start=1, end=2, weight=1), edge("ab", start=1, weight=5)]), weighting=WEIGHT
    )
    assert weights(keep_lightest(updates, WEIGHT, False)) == {"ab": 5}


@pytest.mark.parametrize("directed", [False, True])
def test_at_each_time_an_edge_has_the_lightest_weight_of_its_spells(read, directed):
    rng = random.Random(0)
    spells = [
        (rng.sample("abc", 2), start, start + rng.randrange(4), rng.randint(1, 5))
        for start in rng.choices(range(30), k=60)
    ]
    content = gexf([edge(ends, start=start, end=end, weight=weight) for ends, start, end, weight in spells])
    graph, times = nx.DiGraph() if directed else nx.Graph(), []
    for time, updates in groupby(
        read(content, directed=directed, weighting=WEIGHT), lambda update: update.time
    ):
        expected = type(graph)()
        lasting = [(*ends, weight) for ends, start, end, weight in spells if start <= time < end]
        expected.add_weighted_edges_from(sorted(lasting, key=lambda each: -each[2]))
        assert nx.utils.edges_equal(apply(graph, updates).edges(data=True), expected.edges(data=True))
        times.append(time)
    assert times == sorted(set(times)) and len(times) > 20 and not graph.edges
