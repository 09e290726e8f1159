"""Weights and a cutoff, through each command that takes them."""

import csv
import json
import shutil

import networkx as nx
import pytest

from streambc.store.checkpoint import read_checkpoint, write_checkpoint
from tests.oracles import assert_close
from tests.support import ROOT, real_graph


@pytest.fixture
def roads(tmp_path):
    shutil.copy(ROOT / "examples" / "roads.csv", tmp_path)


def vertex_scores(path):
    with open(path, newline="") as file:
        return {row["vertex"]: float(row["betweenness"]) for row in csv.DictReader(file)}


@pytest.mark.parametrize("place", ["{}", "--graph {}"])
def test_a_road_network_by_length_matches_networkx(streambc, tmp_path, place):
    path = real_graph("piedmont.graphml")
    streambc(f"run {place.format(path)} --directed --weight length --ids --vertices v.csv")
    graph = nx.read_graphml(path)
    for *_, attributes in graph.edges(data=True):
        attributes["length"] = float(attributes["length"])
    expected = nx.betweenness_centrality(graph, weight="length", normalized=False)
    assert_close(vertex_scores(tmp_path / "v.csv"), expected)


def test_a_state_remembers_its_weights_and_verify_uses_them(streambc, roads, tmp_path):
    streambc("run --graph roads.csv --weight km --cutoff 1.2 --state state")
    streambc("run - --state state --vertices v.csv", stdin="+ harbour station 0.4\n- school mill\n")
    expected = dict.fromkeys(["harbour", "station", "mill", "school", "farm"], 0) | {"market": 3}
    assert vertex_scores(tmp_path / "v.csv") == expected
    streambc("verify --state state")
    snapshot = read_checkpoint(tmp_path / "state")
    snapshot.graph.weights[0] = 5.0
    write_checkpoint(tmp_path / "state", snapshot)
    assert "FAILED" in streambc("verify --state state", status=1).out


def test_plan_times_the_weighted_methods(streambc, roads):
    def plan(flags):
        return json.loads(streambc(f"plan roads.csv --rate 1 --updates 6 --measure 1 --json {flags}").out)

    assert plan("--weight km")["pairs_bd_bytes"] == 8 * plan("")["pairs_bd_bytes"]
    assert list(plan("--weight km --cutoff 1")["methods"]) == ["on-demand"]


def test_communities_follow_lengths(streambc, tmp_path):
    (tmp_path / "ring.csv").write_text("from,to,km\na,b,1\nb,c,1\nc,d,1\nd,a,9\n")
    assert streambc("communities ring.csv -k 2 --weight km").out.split()[1:] == ["a,1", "b,1", "c,2", "d,2"]
    assert streambc("communities ring.csv -k 2").out.split()[1:] == ["a,1", "d,1", "b,2", "c,2"]


def test_dependency_refuses_weights(streambc, roads):
    assert "takes no weights" in streambc("run roads.csv --weight km --method dependency", status=2).err
