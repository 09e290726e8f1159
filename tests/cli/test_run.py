import json
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

from streambc.formats.output.progress import Progress
from streambc.store.checkpoint import read_checkpoint, write_checkpoint
from tests.cli.harness import assert_state_is, graph_after, lines, read_outputs
from tests.oracles import assert_matches_networkx
from tests.support import ROOT, mixed_stream

PATH = "a b\nb c\nc d\n"


@pytest.mark.parametrize("flags", ["", "--directed", "--normalized -p 3", "--replay", "--replay --directed"])
@pytest.mark.parametrize("source", ["in.txt", "-"])
def test_a_mixed_stream_scores_as_networkx(streambc, tmp_path, source, flags):
    directed = "--directed" in flags
    stream = list(mixed_stream(1, 400, 30, directed=directed, label=str))
    Path("in.txt").write_text(lines(stream))
    streambc(f"run {source} --vertices v.csv --edges e.csv {flags}", stdin=lines(stream))
    assert_matches_networkx(*read_outputs(tmp_path), graph_after(stream, directed), "--normalized" in flags)


def test_the_table_of_leaders(streambc):
    assert streambc("run - --top 2", stdin="a 東京\n東京 \x1b[2J\n\x1b[2J d\n").out == (
        "rank  vertex   betweenness\n"
        "   1  \\x1b[2J         2.00\n"
        "   2  東京            2.00\n"
        "\n"
        "rank  edge             betweenness\n"
        "   1  東京 -- \\x1b[2J         4.00\n"
        "   2  \\x1b[2J -- d            3.00\n"
    )


def test_standard_output_holds_only_the_scores_asked_for(streambc):
    assert streambc("run --vertices -", stdin=PATH).out == "vertex,betweenness\nb,2.0\nc,2.0\na,0.0\nd,0.0\n"
    out = streambc("run - --edges - --output-format jsonl", stdin="a b\n").out
    assert json.loads(out) == {"source": "a", "target": "b", "betweenness": 1}


def test_an_empty_input_gives_empty_outputs(streambc, tmp_path):
    Path("in.txt").touch()
    assert "no updates" in streambc("run in.txt --normalized --vertices v.csv --edges e.csv").err
    assert read_outputs(tmp_path) == ({}, {})


def test_what_was_ignored_is_said_once(streambc):
    Path("in.txt").write_text("# Directed graph\na b 0.5\nb a 0.5\na b 2\nc c 1\n- x y\noops\n")
    err = streambc("run in.txt --skip-bad-lines --replay").err
    for text in ("weights", "itself directed", "present: 2", "absent: 1", "self loops: 1", "1 bad line"):
        assert err.count(text) == 1, text


def test_a_file_cancels_what_it_can_unless_replayed(streambc):
    Path("in.txt").write_text("a b\n" + "+ b c\n- b c\n" * 50)
    streambc("run in.txt --state bulk")
    streambc("run in.txt --state replay --replay")
    assert read_checkpoint(Path("bulk")).health.steps <= 1
    assert read_checkpoint(Path("replay")).health.steps == 101


@pytest.mark.parametrize("output", ["-", "v.csv", "v.jsonl", "v.graphml", "v.gexf"])
def test_every_output_of_a_sampled_run_says_it_is_an_estimate(streambc, output):
    edges = lines(nx.karate_club_graph().edges)
    for samples, is_estimate in ((5, True), (34, False)):
        for command in (f"run - --samples {samples}", "scores"):
            out, err, _ = streambc(f"{command} --state s{samples} --vertices {output}", stdin=edges)
            written = out if output == "-" else Path(output).read_text()
            assert ["estimate" in text for text in (out, err, written)] == [is_estimate] * 3
        assert ("estimate" in streambc(f"verify --state s{samples}").out) == is_estimate


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("absent.txt", "absent.txt: cannot be read"),
        ("in.txt --vertices no/folder.csv", "cannot write no/folder.csv"),
        ("in.txt --vertices in.txt", "already an input"),
        ("in.txt --vertices o.csv --edges o.csv", "another output"),
        ("in.txt --edges e.xlsx", "--output-format"),
        ("in.txt --window 7d", "--window needs a time"),
        ("in.txt --window soon", "not a length of time"),
        ("in.txt --columns 1", "--columns"),
        ("in.txt -p 0", "at least 1"),
        ("in.txt --samples 1", "at least 2"),
        ("", "nothing to read"),
    ],
)
def test_mistakes_are_refused_before_a_state_is_made(streambc, line, reason):
    Path("in.txt").write_text(PATH)
    assert reason in streambc(f"run {line} --state s", status=2).err
    assert not Path("s").exists()
    assert Path("in.txt").read_text() == PATH


def test_a_graph_too_large_is_refused_and_the_way_out_works(streambc, monkeypatch):
    Path("in.txt").write_text(lines((f"a{number}", f"b{number}") for number in range(1000)))
    monkeypatch.setattr("streambc.store.capacity.free_disk", lambda _: 4_000_000)
    assert "2,000 vertices" in streambc("run in.txt --state s --method pairs", status=2).err
    assert "position 1,000" in streambc("run in.txt --state s --samples 16").err
    assert "position 1,000" in streambc("run in.txt --state auto").err


def test_a_state_remembers_its_settings(streambc):
    streambc("run - --state s --directed", stdin="a b\n")
    streambc("run - --state s", stdin="c b\n")
    assert_state_is(Path("s"), [("+", "a", "b"), ("+", "c", "b")])
    assert "samples" in streambc("run - --state s --samples 4", status=2).err


def test_dated_removals_are_put_in_time_order(streambc):
    Path("in.txt").write_text("- a b 1700000009\n+ a b 1700000001\n+ b c 1700000002\n")
    out, err, _ = streambc("run in.txt --edges -")
    assert (out, "sorted" in err) == ("source,target,betweenness\nb,c,1.0\n", True)


def test_scores_repeats_what_run_reported(streambc):
    assert streambc("run - --state s", stdin=PATH).out == streambc("scores --state s").out
    streambc("scores --state absent", status=2)


def test_verify_finds_a_wrong_score(streambc):
    streambc("run - --state s", stdin=PATH)
    assert "largest error 0," in streambc("verify --state s").out
    snapshot = read_checkpoint(Path("s"))
    snapshot.totals[2 * snapshot.graph.labels.index("b")] += 0.5
    write_checkpoint(Path("s"), snapshot)
    out = streambc("verify --state s", status=1).out
    assert "largest error 0.25," in out
    assert "vertex 'b' is stored as 2.5, and recomputes to 2.0" in out
    streambc("verify --state s --tolerance 0.3")


def test_progress_gives_the_time_left(monkeypatch):
    monkeypatch.setattr("streambc.clock.CLOCK.now", lambda: now)
    now = 0
    progress = Progress()
    progress.begin("replaying", "updates", total=10_000, done=1000)
    now, progress.done = 20, 2000
    assert progress.text() == "replaying: 2,000 updates, 50 a second, 20%, 2 min 40 s left"


@pytest.mark.parametrize("command", ["", "run", "scores", "verify"])
def test_help_loads_nothing_heavy(command):
    line = [sys.executable, "-X", "importtime", "-m", "streambc", *command.split(), "--help"]
    imports = subprocess.run(line, capture_output=True, text=True, check=True).stderr
    assert "streambc.cli" in imports
    assert not any(name in imports for name in ("numpy", "numba", "networkx", "sqlalchemy"))


def test_a_closed_standard_output_ends_quietly_with_141(start):
    process = start("run - --vertices -")
    process.stdout.close()
    process.stdin.write(PATH)
    process.stdin.close()
    assert process.wait() == 141
    assert "Traceback" not in process.stderr.read()


def test_the_demo_runs():
    demo = subprocess.run([sys.executable, ROOT / "examples" / "demo.py"], capture_output=True, text=True)
    assert (demo.returncode, "Valjean 1,624" in demo.stdout) == (0, True), demo.stderr


@pytest.mark.parametrize(
    ("flags", "kind", "middle"), [("", "length", "b"), ("--reciprocal", "strength", "c")]
)
def test_reports_and_exports_carry_the_weights(streambc, flags, kind, middle):
    Path("in.csv").write_text("from;to;km\na;b;0,5\nb;c;1\na;c;8\n")
    for command in (f"run in.csv --weight km --cutoff 9 {flags}", "scores"):
        out, err, _ = streambc(f"{command} --state s --edges e.jsonl")
        assert f"weighted by km as a {kind}" in err
        assert "cutoff 9" in err
        assert out.splitlines()[1].split() == ["1", middle, "1.00"]
        assert out.split("\n\n")[1].splitlines()[0].endswith(kind)
        edges = [json.loads(line) for line in Path("e.jsonl").read_text().splitlines()]
        assert {edge["source"] + edge["target"]: edge["weight"] for edge in edges} == {
            "ab": 0.5,
            "bc": 1,
            "ac": 8,
        }
        assert {(edge["weight_kind"], edge["cutoff"]) for edge in edges} == {(kind, 9)}


def test_parquet_passes_through_a_pipe(streambc, start):
    streambc("run - --edges e.parquet", stdin=PATH)
    process = start("run - --vertices -")
    process.stdin.buffer.write(Path("e.parquet").read_bytes())
    assert process.communicate()[0] == "vertex,betweenness\nb,2.0\nc,2.0\na,0.0\nd,0.0\n"


@pytest.mark.parametrize(
    "content",
    [
        "source,target,time\na,b,1704067200000000000\nb,c,1704931200000000000\nc,d,1705104000000000000\n",
        "source,target,day\na,b,20240120\nb,c,20240130\nc,d,20240201\n",
        "a,b,20 Jan 2024\nb,c,30 Jan 2024\nc,d,1 Feb 2024\n",
    ],
)
def test_a_week_in_other_spellings_of_time(streambc, content):
    out = streambc("run - --window 7d --vertices -", stdin=content).out
    assert out == "vertex,betweenness\nc,1.0\nb,0.0\nd,0.0\n"
