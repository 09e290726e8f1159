"""`streambc suggest`, `streambc explain`, and the ranking of failures by `streambc what-if`."""

import csv
import signal

import networkx as nx
import pytest

from streambc import Betweenness
from tests.api.test_decisions import gain, harm, town
from tests.monitor.harness import DAY, NOW, added, commit_moments
from tests.released.surface import meanings_of_abbreviations


def rows(result):
    return list(csv.DictReader(result.out.splitlines()))


def harms(result, *names):
    return {
        tuple(row[name] for name in names): (float(row["pairs_cut"]), float(row["added_distance"]))
        for row in rows(result)
    }


@pytest.fixture
def streets(streambc, tmp_path):
    """A state of a directed multigraph as OSMnx exports it. The streets at the vertex 0 have no name."""
    graph = nx.relabel_nodes(town(2), str)
    export = nx.MultiDiGraph(graph)
    export.add_edge("3", "3", km=1)
    for u, v, attributes in export.edges(data=True):
        attributes["km"] = str(attributes["km"])
        if "0" not in (u, v):
            attributes["name"] = f'=Street, "{min(u, v)}"'
    nx.write_graphml(export, tmp_path / "town.graphml")
    streambc("run town.graphml --directed --weight km --state town")
    return graph


def test_suggest_beside_a_writer_whose_labels_are_numbers(streambc, tmp_path):
    with Betweenness(graph := town(1), weight="km", state=tmp_path / "town"):
        line = "suggest 3 --state town --weight 2"
        result = streambc(f"{line} --incoming --candidates - --edges -", stdin="label\n0\n4\n7\nnowhere\n")
        table = streambc(f"{line} --top 1").out.splitlines()
    expected = {(x, 3): gain(graph, 3, (x, 3), 2) for x in (0, 4, 7) if not graph.has_edge(x, 3)}
    found = {(int(row["source"]), int(row["target"])): float(row["gain"]) for row in rows(result)}
    assert found == pytest.approx(expected) and "left out 1 vertex that the graph does not have" in result.err
    best = max(gain(graph, 3, (3, x), 2) for x in graph if x != 3 and not graph.has_edge(3, x))
    assert len(table) == 2 and table[1].startswith("   1  3 -> ") and table[1].endswith(f"+{best:.2f}")


def test_explain_from_a_sink_with_history(streambc, tmp_path):
    sink = f"sqlite:///{tmp_path}/scores.db"
    commit_moments(sink, {NOW - DAY: added(["ab", "bc"]), NOW: added([("b", "=d\x1b"), ("a", "c")])})
    assert streambc("explain b --top 2 --since 2h --sink", sink).out.splitlines() == [
        "b: betweenness 2.00, rank 1",
        "",
        "rank  its edge     betweenness",
        "   1  b -- =d\\x1b         3.00",
        "   2  a -- b              2.00",
        "",
        "rank  paths through it  betweenness",
        "   1  =d\\x1b -- b -- a         1.00",
        "   2  =d\\x1b -- b -- c         1.00",
        "",
        "at 2024-05-30 12:00:00+00:00, position 2: betweenness 1.00, rank 1",
        "",
        "rank  its edge     since then  before  after",
        "   1  b -- =d\\x1b        came       -   3.00",
    ]
    assert "'=d\\x1b,a,1.0" in streambc("explain b --pairs - --sink", sink).out


def test_the_harm_of_updates(streambc, streets):
    edge = max(streets.edges, key=lambda edge: harm(streets, [edge])[1])
    cut, distance = harm(streets, [edge])
    last = streambc("what-if --state town --remove", *edge).out.splitlines()[-1]
    assert last == f"harm: {cut:.2f} pairs cut, {distance:.2f} added distance"
    assert harms(streambc("what-if --state town --harm - --remove", *edge)) == {(): (cut, distance)}


def test_estimates_get_their_exact_harm_only_on_request(streambc):
    streambc("run - --state state --sample-pairs 50", stdin="a b\nb c\n")
    result = streambc("what-if --state state --remove a b")
    assert "harm:" not in result.out and "--harm OUT gives" in result.err
    assert (
        streambc("what-if --state state --remove a b --harm -").out == "pairs_cut,added_distance\n2.0,0.0\n"
    )
    assert "--sample-pairs" in streambc("suggest a --state state", status=2).err


def test_each_street_of_an_export_with_its_name(streambc, streets):
    line = "what-if --state town --each-edge town.graphml --name name --both-ways --edges -"
    found = harms(streambc(f"{line} --rank-by added-distance"), "source", "target", "name")
    assert len(found) == streets.to_undirected().number_of_edges()
    for (u, v, name), figures in found.items():
        assert figures == harm(streets, [(u, v), (v, u)])
        assert name == ("" if "0" in (u, v) else f'\'=Street, "{min(u, v)}"')
    assert [x for _, x in found.values()] == sorted((x for _, x in found.values()), reverse=True)
    top = harms(streambc("what-if --state town --top-edges 3 --both-ways --edges -"), "source", "target")
    listed = harms(streambc(f"{line} --top-edges 3"), "source", "target")
    assert len(top) == 3 and set(map(frozenset, top)) == set(map(frozenset, listed))
    groups = harms(streambc(f"{line} --group-by-name"), "source", "target", "name")
    assert len(groups) == len({name or (u, v) for u, v, name in found})
    for (u, v, name), figures in groups.items():
        edges = [(a, b) for a, b, each in found if each == name] if name else [(u, v)]
        assert figures == harm(streets, edges + [edge[::-1] for edge in edges])


def test_lists_of_vertices_and_flags(streambc, streets):
    result = streambc("what-if --state town --each-vertex - --each --remove-v 5 --vertices -", stdin="1\n2\n")
    assert harms(result, "vertex") == {(v,): harm(streets, vertices=[v]) for v in "125"}
    tables = streambc("what-if --state town --top-vertices 2 --each --remove", *next(iter(streets.edges))).out
    assert [len(table.splitlines()) for table in tables.split("\n\n")] == [3, 2]


def test_bad_requests(streambc, streets):
    for line, message in {
        "what-if --both-ways --remove 1 2": "--both-ways has no effect without --top-edges",
        "what-if --top-edges 3 --name name": "--name has no effect without --each-edge",
        "what-if --top-edges 3 --remove 1 2": "--top-edges ranks single failures by their harm",
        "what-if --each --add 1 2 3": "cannot be used with --add",
        "what-if --top-edges 3 --normalized": "cannot be used with --normalized",
        "what-if --each": "needs something to try",
        "what-if --each --remove-vertex typo": "no vertex 'typo'",
        "what-if --top-edges 3 --vertices v.csv": "--vertices writes failures of vertices",
        "what-if --each-edge town.graphml --name nmae": "nmae",
        "what-if --each-edge -": "standard input: it lists nothing that the graph has, such as 'x' to 'y'",
        "what-if --each-edge - --name name": "must be a file",
        "suggest 1": "needs a weight",
        "suggest 1 --weight far": "'far' is not a number",
        "suggest 1 --weight 1 --edges out.json": ".csv or .tsv",
        "explain typo": "no vertex 'typo'",
        "explain 1 --since soon": "--since must be",
    }.items():
        assert message in streambc(f"{line} --state town", stdin="x y\n", status=2).err, line


def test_abbreviations_keep_their_meaning():
    meanings = meanings_of_abbreviations("what-if")
    for short, flag in {
        "--to": "--top",
        "--hea": "--header",
        "--ed": "--edges",
        "--no-m": "--no-missing",
    }.items():
        assert meanings(short) == [flag]


def test_a_long_job_shows_progress_and_ends_on_ctrl_c(start, tmp_path):
    Betweenness(nx.grid_2d_graph(120, 120), state=tmp_path / "grid", sample_pairs=10, history=False).close()
    process = start("what-if --state grid --top-edges 100000 -p 1")
    assert any("trying failures of edges" in line for line in process.stderr)
    process.send_signal(signal.SIGINT)
    out, err = process.communicate(timeout=120)
    assert (process.returncode, out) == (130, "") and "Traceback" not in err


def test_a_small_demand_does_not_show_as_no_harm(streambc, tmp_path):
    Betweenness(nx.path_graph("abc"), state=tmp_path / "state", sources={"a": 0.002, "later": 1}).close()
    result = streambc("what-if --state state --top-edges 1")
    assert result.out.splitlines()[1].split()[-2:] == ["0.002000", "0.00"] and "'later'" in result.err
