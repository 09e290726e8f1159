"""--sources and --targets in the commands of the embedded runtime."""

import json
from pathlib import Path

import networkx as nx
import pytest


@pytest.fixture(autouse=True)
def files(streambc):
    Path("path.txt").write_text("a b\nb c\nc d\n")
    Path("homes.csv").write_text("label,weight\na,120\nb,3\nq,5\n")
    Path("shops.txt").write_text("d\n")


def scores(result):
    return {row["vertex"]: row["betweenness"] for row in map(json.loads, result.out.splitlines())}


def test_a_state_remembers_replaces_and_clears_its_demand(streambc):
    def run(flags):
        return streambc(f"run --state s --vertices - --output-format jsonl {flags}")

    first = run("path.txt --directed --sources homes.csv")
    assert "1 of 3 sources is not in the graph" in first.err and "3 weighted sources, position 3" in first.err
    assert scores(first) == {"b": 240, "c": 123, "a": 0, "d": 0}
    assert "recomputing" not in run("--sources homes.csv").err
    with open("path.txt", "a") as file:
        file.write("q c\n")
    second = run("path.txt --targets shops.txt")
    assert "3 weighted sources and 1 target, in place of 3 weighted sources" in second.err
    assert "applied 1 update" in second.err and "not in the graph" not in second.err
    assert scores(second)["c"] == 128 and ": ok" in streambc("verify --state s").out
    streambc("scores --state s --normalized --vertices out.graphml")
    expected = {"label": "c", "betweenness": 1.0, "demand": "3 weighted sources and 1 target"}
    assert nx.read_graphml("out.graphml").nodes["c"] == expected
    assert scores(run("--sources all --targets all"))["c"] == 3


def test_a_run_that_fails_keeps_the_stored_demand(streambc):
    streambc("run path.txt --state s --targets shops.txt")
    Path("bad.csv").write_text("a,1\nb,-1\n")
    assert "bad.csv, line 2" in streambc("run --state s --sources bad.csv", status=2).err
    refused = streambc("run --graph homes.csv --state s --sources homes.csv", status=2)
    assert "keeps its earlier demand" in refused.err
    assert "3 edges, 1 target, position 3" in streambc("scores --state s").err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run path.txt --sources homes.csv --samples 2", "--sources cannot be used with --samples"),
        ("run path.txt --targets shops.txt --method dependency", "--targets cannot be used with --method"),
        ("communities path.txt --targets shops.txt", "communities cannot be used with --targets"),
        ("run path.txt --sources -", "take a file"),
        ("run path.txt --sources a", "no such file"),
        ("run path.txt --sources homes.csv --vertices homes.csv", "homes.csv"),
    ],
)
def test_refusals(streambc, line, message):
    assert message in streambc(line, status=2).err


def test_plan_times_and_chooses_under_demand(streambc):
    nx.write_edgelist(nx.karate_club_graph(), "karate.txt", data=False)
    Path("homes.csv").write_text("0,2\n16,1\n25,4\n99,1\n")
    line = "plan karate.txt --sources homes.csv --rate 1 --updates 10"
    timed = streambc(line + " --measure 1 --json")
    assert json.loads(timed.out)["partitions_needed"] and "1 of 4 sources" in timed.err
    plan = json.loads(streambc(line + " --age 1h --json").out)
    assert [choice["scores"] for choice in plan["choices"]] == ["exact", "sampled pairs"]
    assert "--sources homes.csv" in plan["command"] and 0 < plan["choices"][1]["error"] < 0.1
    assert "sampled pairs" in streambc(line + " --sample-pairs 500").out
