"""Series by the calendar, and the point of the period in which an input ends."""

import json
import shutil
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import igraph
import networkx as nx
import pandas as pd
import pytest

from streambc import Betweenness
from streambc.embedded.engine import Engine
from streambc.embedded.series_file import SeriesFile
from streambc.errors import InputError
from streambc.sinks.reader import open_scores
from streambc.store.checkpoint import read_checkpoint
from tests.cli.harness import lines
from tests.cli.test_series import read_series
from tests.history.support import boundaries, calendar_graphs, graph_at, timed_stream
from tests.oracles import assert_close
from tests.support import real_graph

HOUR, DAY, ZONE = 3600, 86400, "America/Los_Angeles"
START = int(pd.Timestamp("2023-10-30", tz=ZONE).timestamp())  # the clocks go back six days later
STREAM = timed_stream(5, start=START, unit=HOUR)
WINDOWS = {"": None, "--window day": True, "--window 30h": 30 * HOUR}


def assert_has_the_points(graphs, path, state=None):
    points = read_series(path)
    assert list(points) == [time for time, graph in graphs.items() if graph]
    for when, scores in points.items():
        assert_close(scores, nx.betweenness_centrality(graphs[when], normalized=False))
    if state:
        with open_scores(Path(state)) as reader:
            history = reader.history.scores()
        assert [summary.time for summary, _ in history] == list(graphs)
        for summary, scores in history:
            assert_close({each.label: each.score for each in scores}, points.get(summary.time, {}))


@pytest.mark.parametrize(
    ("every", "hours", "way"),
    [
        ("day", 1, "-"),
        ("week", 6, "in.txt --replay"),
        ("month", 24, "in.txt"),
        ("quarter", 48, "in.txt"),
        ("year", 160, "-"),
    ],
)
def test_each_period_is_scored_by_itself(streambc, every, hours, way):
    stream = timed_stream(5, start=START, unit=hours * HOUR)
    Path("in.txt").write_text(text := lines(stream))
    flags = f"--window {every} --every {every} --timezone {ZONE} --series out.csv --state s"
    result = streambc(f"run {way} {flags}", stdin=text)
    assert_has_the_points(graphs := calendar_graphs(stream, every, ZONE, True), "out.csv", "s")
    assert f"took {len(graphs)} points, every {every}" in result.err
    assert every != "day" or not all(graphs.values())


@pytest.mark.parametrize("window", WINDOWS)
def test_a_growing_log_replaces_its_last_point(streambc, window):
    zone = f"--timezone {ZONE}"
    for length in 1, 30, 31, 33, 33, 80, len(STREAM):
        Path("in.txt").write_text(lines(STREAM[:length]))
        result = streambc(
            f"run in.txt {window} {zone} --every day --series out.csv.gz --state s --vertices now.csv"
        )
        assert_has_the_points(
            calendar_graphs(STREAM[:length], "day", ZONE, WINDOWS[window]), "out.csv.gz", "s"
        )
        streambc(f"run in.txt {window} --timezone {ZONE} --vertices plain.csv")
        assert_close(*(dict(pd.read_csv(name).values) for name in ("now.csv", "plain.csv")))
        assert "late" not in result.err and "count from the next" not in result.err
        assert read_checkpoint(Path("s")).graph.clock["newest"] == STREAM[length - 1][3]
        zone = ""  # it is stored


@pytest.mark.parametrize("method", ["pairs", "on-demand"])
def test_a_final_point_closes_a_span_for_now(streambc, method):
    for length in 40, 41, 70:
        Path("in.txt").write_text(lines(stream := STREAM[:length]))
        streambc(
            f"run in.txt --window 30h --every 1d --final-point --series out.csv --state s --method {method}"
        )
        times = [*boundaries(stream, DAY), -(-stream[-1][3] // DAY) * DAY]
        assert_has_the_points({time: graph_at(stream, time, 30 * HOUR) for time in times}, "out.csv", "s")
    assert "needs --every" in streambc("run in.txt --final-point", status=2).err


@pytest.mark.parametrize("options", ["--repeats count --step 2h", "--min-repeats 2", "--sample-pairs 40"])
def test_last_points_leave_no_trace_in_later_ones(streambc, options):
    line = f"run in.txt --window 60h --every day --timezone {ZONE} {options} --series"
    for length in 20, 23, 50, 80:
        Path("in.txt").write_text(lines(timed_stream(5, length, 6, START, HOUR)))
        streambc(line, "grown.csv", "--state", "s")
    streambc(line, "whole.csv")
    grown, whole = (pd.read_csv(name, index_col=[0, 1]).betweenness for name in ("grown.csv", "whole.csv"))
    assert whole.any()
    assert_close(grown.to_dict(), whole.to_dict())


def test_a_run_that_applies_nothing_leaves_the_last_point(streambc):
    Path("in.txt").write_text(lines(STREAM[:3]))
    Path("bad.txt").write_text("+ a b never\n")
    flags = "--every month --series out.jsonl --state s"
    streambc(f"run in.txt {flags} --timezone {ZONE}")
    written = Path("out.jsonl").read_text()
    assert json.loads(written.splitlines()[0])["time"] == "2023-10-01T00:00:00-07:00"
    streambc(f"run {flags}")
    streambc(f"run bad.txt {flags}", status=2)
    assert Path("out.jsonl").read_text() == written
    streambc("run in.txt --every year --series other.jsonl --state s")


def test_a_crash_around_the_last_point_loses_and_doubles_nothing(streambc, monkeypatch):
    """Each copy is what a kill would leave: before a point or a commit, or after one."""
    copies = []

    def copy():
        copies.append(folder := shutil.copytree("s", Path(f"copy-{len(copies)}")))
        if Path("out.csv").exists():
            shutil.copy("out.csv", folder)

    def copying(method):
        return lambda *arguments: (copy(), method(*arguments), copy())

    line = f"run in.txt --window 30h --every day --timezone {ZONE} -p1 --series"
    with monkeypatch.context() as patch:
        patch.setattr(SeriesFile, "_write_point", copying(SeriesFile._write_point))
        patch.setattr(Engine, "commit", copying(Engine.commit))
        for length in 12, 13, 24:
            Path("in.txt").write_text(lines(STREAM[:length]))
            streambc(line, "out.csv", "--state", "s")
    graphs = calendar_graphs(STREAM[:24], "day", ZONE, 30 * HOUR)
    assert len(graphs) > 1 and len(copies) > 12
    for folder in copies:
        streambc(line, folder / "out.csv", "--state", folder)
        assert_has_the_points(graphs, folder / "out.csv", folder)


@pytest.mark.parametrize("method", ["pairs", "auto"])
@pytest.mark.parametrize("window", [None, 30 * HOUR])
def test_the_library_goes_on_after_the_last_point(window, method, tmp_path):
    points = {}
    with Betweenness(window=window and f"{window}s", method=method, state=tmp_path) as bc:
        for start in range(0, len(STREAM), 25):
            points |= {
                p.time: p for p in bc.series(STREAM[start : start + 25], "day", timezone=ZoneInfo(ZONE))
            }
            now = graph_at(STREAM[: bc.position], STREAM[bc.position - 1][3], window)
            assert_close(bc.vertex_scores(), nx.betweenness_centrality(now, normalized=False))
        bc.commit()
        assert {(time, time.tzinfo) for time, *_ in bc.history()} <= {(time, time.tzinfo) for time in points}
    graphs = calendar_graphs(STREAM, "day", ZONE, window)
    assert [time.timestamp() for time in points] == list(graphs)
    for point, graph in zip(points.values(), graphs.values(), strict=True):
        assert point.time == datetime.fromisoformat(point.period).replace(tzinfo=ZoneInfo(ZONE))
        assert_close(point.vertex_scores(), nx.betweenness_centrality(graph, normalized=False))


@pytest.mark.parametrize("options", [{"timezone": "Asia/Tokyo"}, {"window": "month"}])
def test_a_series_cannot_have_another_zone_than_its_graph(options):
    with pytest.raises(InputError, match="give the zone to Betweenness itself"):
        Betweenness(**options).series([], "month", timezone=ZONE)


def test_notices_of_what_may_surprise(streambc):
    text = "a b 2019-01-05\nb c 2019-01-06\nc d 2021-01-01\n"
    assert "no period of its own: 1" in streambc("run - --every month --series -", stdin=text).err
    assert "--every day" in streambc(f"run - --every 1d --timezone {ZONE} --series -", stdin=text).err


def test_the_months_of_a_real_message_log(streambc):
    path = real_graph("CollegeMsg.txt")
    streambc(f"run {path} --window month --every month --timezone {ZONE} --series out.csv")
    messages = pd.read_csv(path, sep=" ", names=["u", "v", "time"], dtype={"u": str, "v": str})
    times = pd.to_datetime(messages.time, unit="s", utc=True).dt.tz_convert(ZONE).dt.tz_localize(None)
    months, points = messages.groupby(times.dt.to_period("M")), read_series("out.csv")
    assert len(points) == len(months) == 7
    for month, rows in months:
        graph = igraph.Graph.TupleList(zip(rows.u, rows.v, strict=True)).simplify()
        expected = dict(zip(graph.vs["name"], graph.betweenness(), strict=True))
        assert_close(points[month.start_time.tz_localize(ZONE).timestamp()], expected)
