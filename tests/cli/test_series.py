import csv
import gzip
import json
import os
import shutil
import signal
import time
from collections import defaultdict
from datetime import datetime
from pathlib import Path

import igraph
import networkx as nx
import numpy as np
import pytest

from streambc.embedded import engine as embedded
from streambc.embedded.series_file import SeriesFile
from streambc.sinks.reader import open_scores
from tests.cli.harness import lines, wait_for_position
from tests.history.support import boundaries, graph_at, timed_stream
from tests.oracles import assert_close
from tests.support import real_graph

HOUR, START = 3600, 1_700_006_400
STREAM = timed_stream(5, start=START, unit=360)
FLAGS = "--window 3h --every 1h --series out.csv"


def read_series(path):
    """The scores at each time, in which no vertex may come twice."""
    with (gzip.open if str(path).endswith(".gz") else open)(path, "rt", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["time", "vertex", "betweenness"] and len({tuple(row[:2]) for row in rows}) == len(rows)
    points = defaultdict(dict)
    for when, vertex, score in rows:
        points[datetime.fromisoformat(when).timestamp()][vertex] = float(score)
    assert list(points) == sorted(points)
    return points


def assert_is_the_series(path, stream=STREAM, window=3 * HOUR, state=None):
    graphs = {time: graph_at(stream, time, window) for time in boundaries(stream, HOUR)}
    points = read_series(path)
    assert list(points) == [time for time, graph in graphs.items() if graph]
    for when, scores in points.items():
        assert_close(scores, nx.betweenness_centrality(graphs[when], normalized=False))
    if state:
        with open_scores(Path(state)) as reader:
            history = {
                each.time: {x.label: x.score for x in scores} for each, scores in reader.history.scores()
            }
        assert list(history) == list(graphs)
        for when, scores in history.items():
            assert_close(scores, points.get(when, {}))


@pytest.mark.parametrize("way", ["in.txt -p1", "in.txt -p2 --replay", "-", "- --replay --method dependency"])
def test_files_and_pipes_give_the_same_series_and_history(streambc, way):
    Path("in.txt").write_text(lines(STREAM))
    result = streambc(f"run {way} {FLAGS} --state s", stdin=lines(STREAM))
    assert_is_the_series("out.csv", state="s")
    assert f"took {len(boundaries(STREAM, HOUR))} points, every 1h" in result.err
    assert result.out == streambc("run in.txt --window 3h").out


def test_a_file_is_sorted_even_without_a_window(streambc):
    stream = [update for update in STREAM if update[0] == "+"]
    Path("in.txt").write_text(lines(update[1:] for update in reversed(stream)))
    streambc("run in.txt --every 1h --series out.csv")
    assert_is_the_series("out.csv", stream, window=None)


def test_the_forms_of_a_series(streambc):
    text = "=a b 1700006399\nb c 1700006400\nc d 1700006401\n"
    assert streambc("run - --every 1d --series -", stdin=text).out == (
        "time,vertex,betweenness\n"
        "2023-11-15T00:00:00Z,b,1.0\n2023-11-15T00:00:00Z,'=a,0.0\n2023-11-15T00:00:00Z,c,0.0\n"
    )
    streambc("run - --every 100 --series out.jsonl --samples 2", stdin=text)
    first = json.loads(Path("out.jsonl").read_text().splitlines()[0])
    assert (first["time"], first["estimated_from_samples"]) == (1700006400, 2)
    result = streambc("run - --every 7d --series out.tsv", stdin=text)
    assert Path("out.tsv").read_text() == "time\tvertex\tbetweenness\n" and "no period" in result.err
    late = streambc("run - --every 1d --series out.csv", stdin=text + "d e 1700006300\n")
    assert "count from the next: 1" in late.err


@pytest.mark.parametrize(
    ("source", "out"), [("in.txt", "out.csv"), ("shuffled.txt", "out.csv.gz"), ("-", "out.csv")]
)
def test_a_crash_after_any_point_loses_and_doubles_nothing(streambc, monkeypatch, source, out):
    """Each copy is what a kill would leave: points written that no commit covers, and half a row."""
    stream = STREAM[:45]
    Path("in.txt").write_text(lines(stream))
    Path("shuffled.txt").write_text(lines(sorted(stream, key=lambda update: -update[3])))
    write_point, copies = SeriesFile._write_point, []

    def copying(self, *point):
        write_point(self, *point)
        copies.append(copy := shutil.copytree("s", Path(f"copy-{len(copies)}")))
        (copy / out).write_bytes(Path(out).read_bytes() + b"2023-11-")
        self._engine._commits.pause = 0 if len(copies) % 3 else float("inf")

    line = f"run {source} --window 3h --every 1h -p1 --series"
    with monkeypatch.context() as patch:
        patch.setattr(SeriesFile, "_write_point", copying)
        streambc(line, out, "--state", "s", stdin=lines(stream))
    assert len(copies) > 10
    for copy in copies:
        streambc(line, copy / out, "--state", copy, stdin=lines(stream))
        assert_is_the_series(copy / out, stream, state=copy)


def test_a_real_kill(start, streambc, tmp_path):
    process = start(f"run - {FLAGS} --state s")
    process.stdin.write(lines(STREAM[:70]))
    process.stdin.flush()
    wait_for_position(tmp_path / "s", 70, process)
    size = os.path.getsize("out.csv")
    process.stdin.write(lines(STREAM[70:100]))
    process.stdin.flush()
    while os.path.getsize("out.csv") == size and process.poll() is None:
        time.sleep(0.001)
    process.send_signal(signal.SIGKILL)
    process.wait()
    streambc(f"run - {FLAGS} --state s", stdin=lines(STREAM))
    assert_is_the_series("out.csv", state="s")


def test_a_growing_file_and_a_mended_line_continue_the_series(streambc):
    for text, status in (
        (lines(STREAM[:40]), 0),
        (lines(STREAM[:80]) + "+ a b never\n", 2),
        *[(lines(STREAM), 0)] * 2,
    ):
        Path("in.txt").write_text(text)
        streambc(f"run in.txt {FLAGS} --state s", status=status)
    assert_is_the_series("out.csv", state="s")


def test_a_point_that_cannot_be_written_is_not_committed(streambc, monkeypatch):
    Path("in.txt").write_text(lines(STREAM))
    append = SeriesFile._append

    def filling(self, text):
        append(self, text)
        if self._length > 2000:
            raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(SeriesFile, "_append", filling)
        patch.setattr(embedded, "_COMMIT_INTERVAL", 0)
        assert "cannot write out.csv: No space" in streambc(f"run in.txt {FLAGS} --state s", status=2).err
    streambc(f"run in.txt {FLAGS} --state s")
    assert_is_the_series("out.csv", state="s")


def test_a_series_is_not_continued_in_another_form_or_a_changed_file(streambc):
    Path("in.txt").write_text(lines(STREAM[:60]))
    streambc(f"run in.txt {FLAGS} --state s")
    Path("in.txt").write_text(lines(STREAM))
    written = Path("out.csv").read_text()
    for other in "--every 2h", "--normalized":
        assert "keep those" in streambc(f"run in.txt {FLAGS} --state s {other}", status=2).err
    Path("out.csv").write_text(written[:-9])
    assert "move it away" in streambc(f"run in.txt {FLAGS} --state s", status=2).err
    Path("out.csv").unlink()
    assert "begins where the state is" in streambc(f"run in.txt {FLAGS} --state s").err
    Path("all.csv").write_text(written + Path("out.csv").read_text().partition("\n")[2])
    assert_is_the_series("all.csv")


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("--series out.csv", "needs --every"),
        ("--every 1d", "needs a place"),
        ("--every 1d --series out.gexf", "grows point by point"),
        ("--every 1d --series in.txt", "already an input"),
        ("--every 1d --series out.csv --vertices out.csv", "another output"),
        ("--every 1x --series out.csv", "every '1x'"),
        ("--every 5 --window 1d --series out.csv", "both have a unit"),
        ("--watch a", "need --state"),
    ],
)
def test_what_makes_no_series_is_refused(streambc, flags, reason):
    Path("in.txt").write_text(lines(STREAM))
    assert reason in streambc(f"run in.txt {flags}", status=2).err
    assert not Path("out.csv").exists()


def test_updates_without_times_are_refused_and_leave_the_file_alone(streambc):
    Path("out.csv").write_text("earlier work")
    assert "--every needs" in streambc("run - --every 1d --series out.csv", stdin="a b\nb c\n", status=2).err
    assert Path("out.csv").read_text() == "earlier work"


def test_weights_that_were_changed_or_rounded_are_reported(streambc):
    edges = ("a", "b", 1.26), ("b", "c", 2), ("b", "c", 3)
    text = "".join(json.dumps({"source": u, "target": v, "km": km}) + "\n" for u, v, km in edges)
    err = streambc("run - --weight km --resolution 0.1", stdin=text).err
    assert "more than a millionth: 1. To round less" in err and "changes of an edge's weight: 1" in err


def test_collegemsg_by_the_day_matches_igraph_and_so_does_its_history(streambc):
    path, day = real_graph("CollegeMsg.txt"), 24 * HOUR
    streambc("run --window 7d --every 1d --series out.csv --state s", path)
    rows, points = np.loadtxt(path, np.int64), read_series("out.csv")
    assert list(points) == list(range(-(-rows[0, 2] // day) * day, rows[-1, 2], day))
    with open_scores(Path("s")) as reader:
        history = reader.history.scores()
    assert [summary.time for summary, _ in history] == list(points)
    for (when, scores), (summary, kept) in zip(points.items(), history, strict=True):
        edges = rows[(when - 7 * day < rows[:, 2]) & (rows[:, 2] <= when), :2].astype(str)
        graph = igraph.Graph.TupleList(edges.tolist()).simplify()
        assert_close(scores, dict(zip(graph.vs["name"], graph.betweenness(), strict=True)))
        assert kept[0].label == next(iter(scores)) and all(scores[label] == x for label, x, *_ in kept)
        assert summary.vertex_count == len(scores)
