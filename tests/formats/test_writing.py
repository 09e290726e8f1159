import csv
import gzip
import json
import os
from itertools import pairwise

import networkx as nx
import pytest

from streambc.display import printable
from streambc.errors import InputError
from streambc.formats.options import ReadOptions, ReadPass
from streambc.formats.output.files import check_writable, write_csv
from streambc.formats.output.scores import (
    GRAPH_FORMATS,
    TABLE_FORMATS,
    Sampling,
    ScoredGraph,
    output_format,
    write_scores,
)
from streambc.formats.tables.dialect import COMMENT_STARTS
from streambc.formats.tables.opening import JSON_START
from streambc.formats.values.parsing import MISSING_MARKS, NAMES_OF_SUMS
from streambc.graph.weights import Weighting
from streambc.inputs.demand_file import read_demand_file
from tests.formats.support import read_updates

ODD = '<a href="x">Zoë, & co</a>'
VERTICES = [(ODD, 1 / 3), ("\x1b[2J", 0.0), ("\\x1b[2J", 0.0)]
EDGES = [((ODD, "\x1b[2J"), 2.0), ((ODD, "\\x1b[2J"), 2.0)]


def rows(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize(
    ("label", "cell"),
    [
        ("=1+1", "'=1+1"),
        ("'=1+1", "''=1+1"),
        ("''=1+1", "'''=1+1"),
        ("'-5", "''-5"),
        ("@SUM(A1)", "'@SUM(A1)"),
        ("+cmd", "'+cmd"),
        ("-1+1", "'-1+1"),
        ("\t=1", "'\t=1"),
        ("\r=1", "\\r=1"),
        ("\x1b[31m", "\\x1b[31m"),
        *((same, same) for same in ["-5", "-2.5", "007", ODD, "two\nlines", "a;b", "'s-Hertogenbosch"]),
    ],
)
def test_a_label_stays_text_in_a_spreadsheet(tmp_path, label, cell):
    write_csv(tmp_path / "out.csv", ["vertex", "betweenness"], [(label, 0.1)])
    assert rows(tmp_path / "out.csv") == [["vertex", "betweenness"], [cell, "0.1"]]


MISTAKEN = [
    *sorted(MISSING_MARKS),
    *(f"{start}note" for start in (*COMMENT_STARTS, *JSON_START)),
    *["a|b", "a b", "a\tb", "two\nlines", 'say "NA"', "source", "target", "sep=;", "add"],
]


@pytest.mark.parametrize("format", ["csv", "tsv"])
def test_written_edges_are_read_back(tmp_path, format):
    path = tmp_path / f"edges.{format}"
    pairs = [[(label, "x"), ("y", label)] for label in MISTAKEN]
    for edges in [*pairs, list(pairwise(MISTAKEN))]:
        write_scores(path, format, ScoredGraph([], [(edge, 1.0) for edge in edges]), of_edges=True)
        assert [(update.source, update.target) for update in read_updates(path)] == edges


@pytest.mark.parametrize("format", ["csv", "tsv"])
def test_written_vertices_are_read_back_as_a_demand(tmp_path, format):
    path = tmp_path / f"vertices.{format}"
    for last in map(str.title, NAMES_OF_SUMS):
        vertices = [(label, 2.0) for label in [*MISTAKEN, last]]
        write_scores(path, format, ScoredGraph(vertices, []))
        assert read_demand_file(str(path), ReadPass("it", ReadOptions(), print)) == vertices


def test_only_active_characters_are_spelled_out():
    assert printable("é\x1b]0;x\x07\x9b\u202e\n😀") == "é\\x1b]0;x\\x07\\x9b\\u202e\\n😀"


def test_a_failed_write_leaves_the_old_file(tmp_path):
    def failing():
        yield from [("a", 1)] * 10_000
        raise OSError(28, "No space left on device")

    path = tmp_path / "out.csv"
    path.write_text("old")
    with pytest.raises(InputError, match=r"out\.csv: No space left"):
        write_csv(path, ["a", "b"], failing())
    assert (os.listdir(tmp_path), path.read_text()) == (["out.csv"], "old")


def test_replacing_keeps_links_and_permissions(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link.csv.gz"
    real.touch(0o600)
    link.symlink_to(real)
    write_csv(link, ["a"], [(1,)])
    assert (gzip.decompress(real.read_bytes()), real.stat().st_mode & 0o777) == (b"a\n1\n", 0o600)


def test_outputs_that_cannot_be_written_are_refused_early(tmp_path):
    for path in (tmp_path, tmp_path / "absent" / "out.csv"):
        with pytest.raises(InputError, match="cannot write"):
            check_writable(path)
    with pytest.raises(InputError, match="--output-format"):
        output_format("scores.xlsx")


@pytest.mark.parametrize("format", TABLE_FORMATS + GRAPH_FORMATS)
def test_a_suffix_picks_its_format(format):
    assert output_format(f"out.{format}") == output_format(f"OUT.{format.upper()}.gz") == format


def test_json_lines_keep_labels_exactly(tmp_path):
    write_scores(tmp_path / "out", "jsonl", ScoredGraph(VERTICES, EDGES), of_edges=True)
    text = (tmp_path / "out").read_text()
    assert "\x1b" not in text
    assert list(map(json.loads, text.splitlines())) == [
        {"source": u, "target": v, "betweenness": score} for (u, v), score in EDGES
    ]


@pytest.mark.parametrize(
    ("sampling", "marks"),
    [
        (None, {}),
        (Sampling(2), {"estimated_from_samples": 2, "low": 0.25, "high": 1.5}),
        (Sampling(9, of_pairs=True), {"estimated_from_sample_pairs": 9, "low": 0.25, "high": 1.5}),
    ],
)
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(("format", "load"), [("graphml", nx.read_graphml), ("gexf", nx.read_gexf)])
def test_networkx_reads_the_scored_graph(tmp_path, format, load, directed, sampling, marks):
    intervals = {"vertex_intervals": [(0.25, 1.5)] * 3, "edge_intervals": [(1.0, 3.0)] * 2}
    write_scores(tmp_path / "out", format, ScoredGraph(VERTICES, EDGES, directed, sampling, **intervals))
    graph = load(tmp_path / "out")
    assert (len(graph), graph.is_directed()) == (3, directed)
    assert graph.nodes[ODD] == {"label": ODD, "betweenness": 1 / 3, **marks}
    assert [high for *_, high in graph.edges(data="high")] == [sampling and 3] * 2
    assert [score for *_, score in graph.edges(data="betweenness")] == [2, 2]


WEIGHTED = ScoredGraph(
    [("a", 0.0), ("b", 0.0)],
    [(("a", "b"), 1.0)],
    cutoff=3.0,
    weighting=Weighting("<mails>", reciprocal=True),
    weights={("a", "b"): 2.5},
)


def test_tables_carry_the_weights_their_kind_and_the_cutoff(tmp_path):
    write_scores(tmp_path / "out", "csv", WEIGHTED, of_edges=True)
    assert rows(tmp_path / "out") == [
        ["source", "target", "betweenness", "weight", "weight_kind", "cutoff"],
        ["a", "b", "1.0", "2.5", "strength", "3.0"],
    ]


@pytest.mark.parametrize(("format", "load"), [("graphml", nx.read_graphml), ("gexf", nx.read_gexf)])
def test_graphs_carry_the_weights_their_kind_and_the_cutoff(tmp_path, format, load):
    write_scores(tmp_path / "out", format, WEIGHTED)
    edge = load(tmp_path / "out").edges["a", "b"]
    assert (edge["weight"], edge["weight_kind"], edge["cutoff"]) == (2.5, "strength", 3)
