"""Keys in what the commands write and try, and one airline that leaves a real network."""

import csv
import json

import networkx as nx
import pandas as pd
import pytest

from streambc import Betweenness
from tests.cli.harness import read_outputs
from tests.oracles import assert_matches_igraph
from tests.sinks.support import writing
from tests.support import real_graph

KEYED = "--edge-key id --weight km"
ROWS = 'source,target,id,km\na,b,=1+1,1\na,b,"<y, ""z"">",1\nb,a,007,4\nb,c,w,2\n'
SHARES = {"w": 2, '<y, "z">': 1, "=1+1": 1, "007": 0}


@pytest.fixture
def state(streambc, tmp_path):
    (tmp_path / "in.csv").write_text(ROWS)
    streambc(f"run in.csv {KEYED} --state s")


def test_a_table_has_a_row_for_each_key_as_text(streambc, state):
    result = streambc("scores --state s --keys --edges -")
    assert "keyed by id, weighted by km" in result.err
    assert [row[:5] for row in csv.reader(result.out.splitlines())] == [
        ["source", "target", "key", "betweenness", "weight"],
        ["b", "c", "w", "2.0", "2.0"],
        ["a", "b", '<y, "z">', "1.0", "1.0"],
        ["a", "b", "'=1+1", "1.0", "1.0"],
        ["a", "b", "007", "0.0", "4.0"],
    ]


def test_a_sink_has_its_keys_too(streambc, tmp_path):
    with writing(url := f"sqlite:///{tmp_path}/sink.db", edge_key="id") as writer:
        writer.commit([("a", "b", None, None, "x"), ("a", "b", None, None, "y")])
    result = streambc("scores --keys --edges - --sink", url)
    assert result.out.splitlines()[1:] == ["a,b,x,0.5", "a,b,y,0.5"]


@pytest.mark.parametrize("suffix", ["jsonl", "parquet", "graphml", "gexf"])
def test_an_export_by_key_reads_back(streambc, state, tmp_path, suffix):
    streambc(f"scores --state s --keys --edges e.{suffix}")
    again = f"run e.{suffix} --edge-key key --weight weight --keys --edges - --output-format jsonl"
    rows = map(json.loads, streambc(again).out.splitlines())
    assert {row["key"]: row["betweenness"] for row in rows} == SHARES
    if load := {"graphml": nx.read_graphml, "gexf": nx.read_gexf}.get(suffix):
        assert sorted(score for *_, score in load(tmp_path / f"e.{suffix}").edges(data="betweenness")) == [
            0,
            1,
            1,
            2,
        ]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("scores --state s --keys", "needs --edges"),
        ("scores --state s --keys --edges -", "made with --edge-key"),
        ("run - --keys --edges -", "made with --edge-key"),
        ("what-if --state s --remove-key x", "without --edge-key"),
        ("what-if --state s --add a c 2", "weighted by counting: give U V"),
    ],
)
def test_refusals(streambc, line, cause):
    streambc("run - --repeats count --state s", stdin="a b\n")
    assert cause in streambc(line, status=2).err


@pytest.mark.parametrize(
    ("flags", "of_b"),
    [
        ("--remove-key =1+1", []),
        ("--remove-key w", ["0.0"]),
        ("--remove a b", ["0.0"]),
        ("--add a c 3", ["0.5"]),
    ],
)
def test_what_if_on_a_keyed_state(streambc, state, flags, of_b):
    rows = csv.DictReader(streambc(f"what-if --state s {flags} --vertices -").out.splitlines())
    assert [row["after"] for row in rows] == of_b


def test_what_if_adds_one_event(streambc):
    streambc("run - --min-repeats 2 --state s", stdin="a b\na b\nb c\nb c\n")
    assert "too few events" in streambc("what-if --state s --add a c").err
    assert "b,1.0,0.0" in streambc("what-if --state s --add a c --add c a --vertices -").out


def test_communities_take_filters_and_repeats(streambc):
    rows = "source,target,kind\n" + "a,b,x\nc,d,x\n" * 2 + "b,c,x\nb,c,y\n"
    result = streambc("communities - --where kind=x --min-repeats 2 --repeats count", stdin=rows)
    assert "2 edges: 2 communities" in result.err


def test_openflights_loses_one_airline(streambc, tmp_path):
    path = real_graph("openflights-routes.dat")
    names = ["airline", "source", "target"]
    routes = pd.read_csv(path, header=None, usecols=[0, 2, 4], names=names, keep_default_na=False)
    gone, left = routes[routes.airline == "AA"], routes[routes.airline != "AA"]
    graph = nx.from_pandas_edgelist(left[left.source != left.target], create_using=nx.DiGraph)
    graph.add_nodes_from([*gone.source, *gone.target])
    # Other airlines fly most of its routes, but not all.
    assert 0 < sum(not graph.has_edge(u, v) for _, u, v in gone.values) < len(gone) / 2

    with Betweenness(path, True, method="on-demand", edge_key="1,3,5", read={"columns": "3,5"}) as bc:
        bc.apply(("-", None, None, {"key": tuple(route)}) for route in gone.values)
        assert bc.counts["keys_removed"] == len(gone)
    removals = (json.dumps({"op": "remove", "key": ",".join(route)}) + "\n" for route in gone.values)
    (tmp_path / "gone.jsonl").write_text("".join(removals))
    streambc("run --directed --columns 3,5 --edge-key 1,3,5 --method on-demand --state s", path)
    streambc("run gone.jsonl --state s --vertices v.csv --edges e.csv")
    of_vertices, of_edges = read_outputs(tmp_path)
    assert_matches_igraph(of_vertices, of_edges, graph)
    assert (bc.vertex_scores(), bc.edge_scores()) == (pytest.approx(of_vertices), pytest.approx(of_edges))
