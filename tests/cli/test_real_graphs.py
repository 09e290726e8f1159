import csv
from pathlib import Path

import igraph
import networkx as nx
import pytest

from tests.cli.harness import graph_after, lines, read_outputs
from tests.oracles import assert_matches_igraph, assert_matches_networkx
from tests.support import real_graph

WEEK = 7 * 86400


def college_messages():
    return [line.split() for line in real_graph("CollegeMsg.txt").read_text().splitlines()]


@pytest.mark.parametrize("flags", ["-p 1 --replay", "-p 2 --replay", "-p 5 --replay", "-p 2"])
@pytest.mark.parametrize("directed", [False, True])
def test_college_messages_match_igraph(streambc, tmp_path, directed, flags):
    line = f"run --state s --vertices v.csv --edges e.csv {flags} {'--directed' * directed}"
    streambc(line, real_graph("CollegeMsg.txt"))
    graph = graph_after((("+", u, v) for u, v, _ in college_messages()), directed)
    assert_matches_igraph(*read_outputs(tmp_path), graph)


@pytest.mark.parametrize("flags", ["", "--replay"])
def test_a_week_of_college_messages_at_ten_points(streambc, tmp_path, flags):
    rows = college_messages()
    for point in range(1, 11):
        seen = rows[: len(rows) * point // 10]
        Path("in.txt").write_text(lines(seen))
        err = streambc(f"run in.txt --state s --window 7d --vertices v.csv --edges e.csv {flags}").err
        assert f"position {len(seen):,}" in err
        recent = (("+", u, v) for u, v, time in seen if int(time) > int(seen[-1][2]) - WEEK)
        assert_matches_igraph(*read_outputs(tmp_path), graph_after(recent))


def read_table(path):
    with open(path, newline="", encoding="utf-8") as file:
        return nx.Graph([row[:2] for row in list(csv.reader(file))[1:]])


def read_metis(path):
    header, *rows = path.read_text().splitlines()
    step = 2 if header.split()[2] == "1" else 1
    return nx.Graph({str(vertex): row.split()[::step] for vertex, row in enumerate(rows, 1) if row.strip()})


def read_pajek(path):
    graph = igraph.Graph.Read_Pajek(str(path))
    return nx.Graph([graph.vs[edge]["name"] for edge in graph.get_edgelist()])


SMALL = {
    "karate.gml": lambda path: nx.relabel_nodes(nx.read_gml(path, label="id"), str),
    "adjnoun.gml": nx.read_gml,
    "football.gml": nx.read_gml,
    "lesmis.graphml": nx.read_graphml,
    "LesMiserables.gexf": lambda path: nx.read_gexf(path, relabel=True),
    "USAir97.net": read_pajek,
    "karate.graph": read_metis,
    "lesmis.graph": read_metis,
    "chesapeake.mtx": lambda path: nx.parse_edgelist(path.read_text().splitlines()[3:]),
    "quaker-edges.csv": read_table,
    "poetry-little-review-edges.csv": read_table,
}


@pytest.mark.parametrize("name", SMALL)
def test_small_graphs_score_as_networkx(streambc, tmp_path, name):
    streambc("run --vertices v.csv --edges e.csv", real_graph(name))
    assert_matches_networkx(*read_outputs(tmp_path), SMALL[name](real_graph(name)))
