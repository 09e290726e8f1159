"""Estimates and their intervals, in the command's tables and files."""

import json
from dataclasses import replace
from pathlib import Path

import networkx as nx
import pandas
import pytest

from streambc import Betweenness
from streambc.embedded.series_file import SeriesFile
from streambc.store.checkpoint import read_checkpoint, write_checkpoint
from tests.cli.harness import lines
from tests.oracles import assert_matches_networkx

CLUB = nx.relabel_nodes(nx.Graph(nx.karate_club_graph().edges), str)
SAMPLED = pytest.mark.parametrize(
    ("flag", "size", "mark"),
    [("--samples", 12, "estimated_from_samples"), ("--sample-pairs", 3000, "estimated_from_sample_pairs")],
)
TIMED = [(u, v, time) for time, (u, v) in enumerate(CLUB.edges)]


def table(path):
    texts = dict.fromkeys(("vertex", "source", "target"), str)
    if path.endswith(".parquet"):
        return pandas.read_parquet(path)
    if ".jsonl" in path:
        return pandas.read_json(path, lines=True, dtype=texts, precise_float=True)
    return pandas.read_csv(path, sep="\t" if ".tsv" in path else ",", dtype=texts)


@SAMPLED
def test_every_file_has_the_librarys_intervals_and_reads_back_as_the_graph(streambc, flag, size, mark):
    streambc(f"run - {flag} {size} --state s -p1", stdin=lines(CLUB.edges))
    with Betweenness(state="s", partitions=1) as bc:
        of_vertices = {v: (bc.score(v, True), size, *bc.interval(v, True)) for v in CLUB}
        of_edges = {
            edge: (x, size, *bc.edge_interval(*edge, True)) for edge, x in bc.edge_scores(True).items()
        }
    columns = ["betweenness", mark, "low", "high"]
    for suffix in "csv", "tsv", "jsonl", "parquet", "graphml", "gexf":
        streambc(f"scores --state s --normalized --vertices v.{suffix} --edges e.{suffix}")
        if suffix in ("graphml", "gexf"):
            graph = getattr(nx, f"read_{suffix}")(f"e.{suffix}")
            vertices = {v: tuple(map(graph.nodes[v].get, columns)) for v in graph}
            edges = {edge: tuple(map(graph.edges[edge].get, columns)) for edge in of_edges}
        else:
            assert list(table(f"e.{suffix}")) == ["source", "target", *columns]
            vertices = {row[0]: row[1:] for row in table(f"v.{suffix}").itertuples(index=False)}
            edges = {row[:2]: row[2:] for row in table(f"e.{suffix}").itertuples(index=False)}
        assert vertices | edges == {key: pytest.approx(row) for key, row in (of_vertices | of_edges).items()}
        again = Betweenness(f"e.{suffix}", partitions=1)
        assert_matches_networkx(again.vertex_scores(), again.edge_scores(), CLUB)


def test_a_table_shows_intervals_and_marks_uncertain_ranks(streambc):
    # The hub is far ahead. Then a and b tie, though only one of them is shown.
    arms = lines([*(("hub", leaf) for leaf in "abcdefgh"), ("a", "x"), ("b", "y")])
    out, err, _ = streambc("run - --sample-pairs 5000 --top 2 --state s -p1", stdin=arms)
    header, first, second = map(str.split, out.splitlines()[:3])
    assert "estimates from 5,000 sampled pairs" in err
    assert " ".join(header) == "rank vertex estimated betweenness 95% low 95% high"
    with Betweenness(state="s") as bc:
        assert first == ["1", "hub", *(f"{x:.2f}" for x in (bc.score("hub"), *bc.interval("hub")))]
    assert second[0] == "~2" and out.splitlines()[-1].startswith("~ the rank is uncertain")


def test_a_table_of_sure_ranks_has_no_mark(streambc):
    out = streambc("run - --sample-pairs 5000 --top 1 -p1", stdin="a b\nb c\nc d\nd e\nb f\nb g\n").out
    assert "95% low" in out and "~" not in out


@SAMPLED
@pytest.mark.parametrize("out", ["out.csv", "out.jsonl.gz"])
def test_a_series_has_intervals_in_every_run(streambc, out, flag, size, mark):
    for count in 40, len(TIMED):
        Path("in.txt").write_text(lines(("+", *row) for row in TIMED[:count]))
        streambc(f"run in.txt {flag} {size} --every 10 --series {out} --state s -p1")
    rows = table(out)
    assert list(rows) == ["time", "vertex", "betweenness", mark, "low", "high"]
    exact = rows[rows[mark].isna()]
    assert len(exact) == (0 if flag == "--sample-pairs" else 2 + 12) and (exact.low == exact.high).all()
    then = Betweenness([row[:2] for row in TIMED[:71]], partitions=1, **{flag[2:].replace("-", "_"): size})
    for _, vertex, *figures in rows[rows.time == 70].itertuples(index=False):
        assert figures == pytest.approx([then.score(vertex), size, *then.interval(vertex)])


@pytest.mark.parametrize("out", ["out.csv", "out.tsv.xz", "out.jsonl"])
def test_a_series_that_began_without_intervals_goes_on_without_them(streambc, monkeypatch, out):
    begin = SeriesFile.__init__

    def as_released(self, *arguments):
        begin(self, *arguments)
        self._has_intervals = False

    line = f"run in.txt --samples 12 --every 10 --series {out} --state s -p1"
    Path("in.txt").write_text(lines(("+", *row) for row in TIMED[:40]))
    with monkeypatch.context() as patch:
        patch.setattr(SeriesFile, "__init__", as_released)
        streambc(line)
    Path("in.txt").write_text(lines(("+", *row) for row in TIMED))
    assert "began without low and high" in streambc(line).err
    assert list(table(out)) == ["time", "vertex", "betweenness", "estimated_from_samples"]
    assert list(table(out).time.unique()) == list(range(0, 80, 10))


def test_verify_repairs_sampled_pairs_and_their_intervals(streambc):
    streambc("run - --sample-pairs 500 --state s -p1", stdin=lines(CLUB.edges))
    assert "500 sampled pairs, and were recomputed from the same pairs" in streambc("verify --state s").out
    right, stored = streambc("scores --state s --vertices -").out, read_checkpoint(Path("s"))
    write_checkpoint(Path("s"), replace(stored, totals=stored.totals * 2))
    assert "FAILED" in streambc("verify --state s", status=1).out
    streambc("verify --state s --repair")
    assert streambc("scores --state s --vertices -").out == right


@SAMPLED
def test_a_what_if_of_estimates_says_so(streambc, flag, size, mark):
    streambc(f"run - {flag} {size} --state s -p1", stdin=lines(CLUB.edges))
    out, err, _ = streambc("what-if --state s --remove 0 31 --vertices v.csv -p1")
    assert "estimated change" in out and f"estimates from {size:,} sampled" in err
    changes = table("v.csv")
    assert list(changes) == ["vertex", "before", "after", "change", mark]
    after = streambc("run - --state s -p1 --vertices - --output-format jsonl", stdin="- 0 31\n").out
    scores = {row["vertex"]: row["betweenness"] for row in map(json.loads, after.splitlines())}
    assert len(changes) and list(changes.after) == pytest.approx([scores[v] for v in changes.vertex])


@pytest.mark.parametrize("other", ["--samples 4", "--sample 4", "--method on-demand"])
@pytest.mark.parametrize("command", ["run -", "local"])
def test_a_refusal_names_both_options(streambc, command, other):
    err = streambc(f"{command} --state s --sample-pairs 100 {other}", stdin="a b\n", status=2).err
    assert "--sample-pairs" in err and other.split()[0] in err.partition("cannot be used with")[2]
    assert not Path("s", "checkpoint").exists()
