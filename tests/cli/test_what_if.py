"""`streambc what-if` on stored scores."""

import csv

import networkx as nx
import pytest

from streambc import Betweenness
from tests.cli.harness import read_outputs
from tests.released.databases import restored_postgres, restored_sqlite
from tests.storm.services import postgres  # noqa: F401

RING = "a b\nb c\nc d\nd a\n"


def test_a_failing_edge_and_nothing_stored_changes(streambc, tmp_path):
    streambc("run - --state state", stdin=RING)
    before = (tmp_path / "state" / "checkpoint").read_bytes()
    assert streambc("what-if --state state --remove a d --top 2").out.splitlines() == [
        "rank  vertex  before  after  change",
        "   1  b         0.50   2.00   +1.50",
        "   2  c         0.50   2.00   +1.50",
        "",
        "rank  edge    before  after  change",
        "   1  b -- c    2.00   4.00   +2.00",
        "   2  d -- a    2.00   0.00   -2.00",
        "",
        "harm: 0.00 pairs cut, 2.00 added distance",
    ]
    assert (tmp_path / "state" / "checkpoint").read_bytes() == before


def test_a_file_and_flags_in_order_beside_a_writer_whose_labels_are_numbers(streambc, tmp_path):
    graph = nx.karate_club_graph()
    before = nx.betweenness_centrality(graph)
    with Betweenness(graph, state=tmp_path / "state"):
        line = (
            "what-if - --state state --remove-vertex 0 --add 0 =new --add 0 9 --normalized --vertices v.csv"
        )
        streambc(line, stdin="+ 5 33\n+ 0 20\n")
    graph.remove_node(0)
    graph.add_edges_from([(5, 33), (0, "new"), (0, 9)])
    after = nx.betweenness_centrality(graph)
    with open(tmp_path / "v.csv") as file:
        rows = {int(row.pop("vertex")): list(map(float, row.values())) for row in csv.DictReader(file)}
    changed = (x for x in before if abs(after[x] - before[x]) > 1e-12)
    assert rows == {x: pytest.approx([before[x], after[x], after[x] - before[x]]) for x in changed}


def test_a_weighted_state(streambc, tmp_path):
    Betweenness([(0, 1, {"km": 0.1}), (1, 2, {"km": 0.2})], state=tmp_path / "state", weight="km").close()
    out = streambc("what-if --state state --add 0 2 0.3 --vertices -").out
    assert out == "vertex,before,after,change,weight_kind\n1,1.0,0.5,-0.5,length\n"
    assert "give U V W" in streambc("what-if --state state --add 0 2", status=2).err


def test_updates_that_do_nothing_and_bad_requests(streambc):
    streambc("run - --state state", stdin=RING)
    result = streambc("what-if --state state --remove a typo")
    assert result.out == "no score would change\n" and "removals of something absent: 1" in result.err
    for flags, message in {
        "": "nothing to try",
        "--add a c 2": "--add a c 2: the stored graph is unweighted",
        "--add a c --edges out.graphml": ".csv or .tsv",
    }.items():
        assert message in streambc(f"what-if --state state {flags}", status=2).err


@pytest.mark.parametrize("kind", ["sqlite", "postgres"])
def test_a_sink(streambc, tmp_path, kind, request):
    if kind == "sqlite":
        url, graph = restored_sqlite("window", tmp_path), nx.DiGraph()
    else:
        url, graph = restored_postgres("plain", request.getfixturevalue("postgres")), nx.Graph()
    streambc("scores --vertices v.csv --edges e.csv --sink", url)
    scores, edges = read_outputs(tmp_path)
    graph.add_edges_from(edges)
    graph.remove_node(leader := next(iter(scores)))
    after = nx.betweenness_centrality(graph, normalized=False)
    out = streambc("what-if --vertices - --sink", url, "--remove-vertex", leader).out
    changed = {row["vertex"]: float(row["after"]) for row in csv.DictReader(out.splitlines())}
    assert changed[leader] == 0 and scores | changed == pytest.approx(dict.fromkeys(scores, 0) | after)
