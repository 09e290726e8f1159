"""Labels that differ only in letter case, character width or a final full stop."""

import base64
import logging
import random
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest

from streambc import Betweenness, StateError
from streambc.formats.options import ReadOptions
from streambc.formats.values.labels import settled_label
from streambc.store.checkpoint import read_checkpoint
from tests.cli.conftest import streambc  # noqa: F401
from tests.cli.test_blocks import use_blocks

FOLDED = {"labels": "folded"}
FILES = {
    "a.csv": "source,target\nann,{}\n{},bob\n",
    "a.jsonl": '{{"op":"add","source":"ann","target":"{}"}}\n{{"source":"{}","target":"bob"}}\n',
    "a.net": '*Vertices 4\n1 "ann"\n2 "{}"\n3 "{}"\n4 "bob"\n*Edges\n1 2\n3 4\n',
    "a.sif": "ann knows {}\n{} knows bob\n",
    "matrix.csv": ",ann,{0},{1},bob\nann,0,1,0,0\n{0},1,0,0,0\n{1},0,0,0,1\nbob,0,0,1,0\n",
}
PATH = nx.betweenness_centrality(nx.path_graph(["ann", "quay", "bob"]), normalized=False)


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("other", ["QUAY", "quay.", "ｑｕａｙ"])
def test_they_stay_apart_with_a_notice_whose_advice_joins_them(read, name, other):
    content = FILES[name].format(other, "quay")
    assert read.edges(content, name) == [("ann", other), ("quay", "bob")]
    assert read.said("--labels folded") == 1
    assert read.edges(content, name, labels="folded") == [("ann", "quay"), ("quay", "bob")]
    assert read.edges(content, name, labels="text") == [("ann", other), ("quay", "bob")]
    assert read.said("--labels") == 0


def test_what_is_folded_and_that_folding_twice_changes_nothing():
    spellings = {"Straße": "strasse", "ｶﾞｽ。": "ガス", "Acme Inc.": "acme inc", "７.0": "7", "É": "é"}
    spellings |= {label: label for label in (".", "so...", "a.b", "007", "a .")}
    for label, expected in spellings.items():
        assert settled_label(label, ReadOptions(**FOLDED)) == expected
        assert settled_label(expected, ReadOptions(**FOLDED)) == expected


@pytest.mark.parametrize("in_blocks", [True, False])
def test_ids_in_base64_get_one_line(read, monkeypatch, in_blocks):
    use_blocks(monkeypatch, in_blocks)
    rng = random.Random(1)
    ids = [base64.b64encode(rng.randbytes(2)).decode() for _ in range(1200)]
    content = "source,target\n" + "1,2\n" * 1100 + "".join(f"x{one},y\n" for one in ids)
    assert {u for u, _ in read.edges(content)} == {"1", *(f"x{one}" for one in ids)}
    assert read.said("letter case") == 1
    assert {u for u, _ in read.edges(content, **FOLDED)} == {"1", *(f"x{one.lower()}" for one in ids)}


@pytest.mark.parametrize(
    ("early", "late"), [("quay", "Quay"), ("Quay", "quay"), ("QUAY", "Quay"), ("5", "5.")]
)
def test_a_pair_is_noticed_in_blocks_that_lie_apart(read, monkeypatch, early, late):
    use_blocks(monkeypatch)
    read(("a b\n" * 1100).join(["", f"{early} b\n", f"{late} b\n", ""]))
    assert read.said(f"'{early}' and '{late}'") == 1


def test_the_spells_sides_and_keys_of_two_spellings_are_one_edge_s(read, tmp_path):
    spells = "source,target,start,end\nAnn,bob,1,3\nann,BOB,2,\n"
    assert {update.op for update in read(spells, **FOLDED)} == {"add"}
    assert read.edges("source,target\nAnn,ANN\n", two_mode=True, **FOLDED) == [("Lann", "Rann")]
    (path := tmp_path / "keys.csv").write_text("op,u,v,id\nadd,Ann,b,xY\nadd,Ann,b,Xy\nremove,ANN,B,xY\n")
    bc = Betweenness(path, edge_key="id,u,v", read=FOLDED)
    assert bc.edge_frame(keys=True)["key"].tolist() == ["Xy,ann,b"]


def test_python_s_own_inputs_and_lists_of_sources_are_folded_too(tmp_path, caplog):
    edges = [("Ann", "QUAY"), ("Quay.", "bob")]
    frame = pd.DataFrame(edges, columns=["source", "target"])
    for graph in edges, nx.Graph(edges), frame:
        assert Betweenness(graph, read=FOLDED).vertex_scores() == PATH
    (homes := tmp_path / "homes.csv").write_text("label\nANN\n")
    bc = Betweenness(edges[:1], sources=homes, targets=["Bob"], read=FOLDED)
    bc.apply([("+", *edges[1]), ("+", 7, "BOB")])
    assert bc.vertex_scores() == {"ann": 0, "quay": 0.5, "bob": 0, 7: 0}
    with caplog.at_level(logging.WARNING, "streambc"):
        assert len(Betweenness(frame).vertex_scores()) == 4
    assert caplog.text.count("letter case") == 1


def test_a_state_remembers_it(streambc):  # noqa: F811
    Path("log.txt").write_text("Ann QUAY\n")
    streambc("run log.txt --state s --labels folded")
    Path("log.txt").write_text("Ann QUAY\nQuay. BOB\n")
    assert "resuming after 1 update" in streambc("run log.txt --state s").err
    assert read_checkpoint(Path("s")).vertex_scores() == PATH
    assert "cannot continue with" in streambc("run log.txt --state s --labels text", status=2).err
    Path("cut.txt").write_text("- ANN Quay\n")
    assert "ann -- quay" in streambc("what-if --state s cut.txt").out
    with Betweenness(state="s") as bc:
        bc.apply("cut.txt")
        assert list(bc.edge_scores()) == [("quay", "bob")]


def test_a_later_input_s_spelling_gets_a_notice_and_a_state_is_not_half_folded(streambc):  # noqa: F811
    streambc("run - --state s", stdin="ann QUAY\n")
    assert "'QUAY' and 'quay'" in streambc("run - --state s", stdin="quay bob\n").err
    assert "letter case" not in streambc("run - --state s", stdin="bob cy\n").err
    with pytest.raises(StateError, match="has the vertex 'QUAY'"):
        Betweenness(state="s", read=FOLDED)
