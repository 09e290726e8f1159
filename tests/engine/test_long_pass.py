"""The notice that a first pass will take over ten minutes. The clock is the test's own."""

import itertools

import networkx as nx
import pytest

from streambc import Betweenness
from streambc.cli import main
from streambc.clock import CLOCK
from streambc.engine.progress import LongPassNotice, no_progress
from streambc.graph.options import Options
from streambc.spelling import as_setting, spelled
from tests.storm.protocol.streams import varied_stream
from tests.storm.protocol.world import World

EDGES = list(nx.gnm_random_graph(300, 900, seed=1).edges)


@pytest.fixture
def watched(monkeypatch):
    """Plays reports of (seconds, fraction done), and returns what was said, each with its time."""

    def play(reports, is_pass=True, **options):
        said, now = [], 0.0
        monkeypatch.setattr(CLOCK, "work", lambda: now)
        notice = LongPassNotice(Options(**options), no_progress, lambda text: said.append((now, text)))
        for _ in range(2):
            notice.begin(is_pass)
            for now, done in reports:  # noqa: B007 (the clock reads it)
                notice(done)
        return said

    return play


def steady(seconds, start=0.0):
    return [(now / 2, start + now / 2 / seconds) for now in range(40)]


def test_it_is_said_once_within_seconds_with_the_time_and_the_flag(watched):
    [(when, text)] = watched(steady(3 * 3600))
    assert when == 3 and "about 3 hours" in text and "sample_pairs=100000" in text


def test_a_resumed_pass_counts_only_what_is_left(watched):
    assert "about 50 minutes" in watched(steady(6000, start=0.5))[0][1]
    assert not watched(steady(6000, start=0.95))


def test_nothing_is_said_of_a_short_pass_a_slow_start_a_stall_or_steps(watched):
    assert not watched(steady(590))
    assert not watched([(0, 0.0), (5, 0.0001), *((5 + now, done) for now, done in steady(100, 0.001)[1:])])
    assert not watched([(now + 1000 * (now > 7), done) for now, done in steady(100)])
    assert not watched(steady(6000), is_pass=False)


def test_a_pass_that_slows_down_is_caught_then(watched):
    [(when, _)] = watched([*steady(100), *((20 + now, done) for now, done in steady(6000, 0.2))])
    assert 20 < when < 26


@pytest.mark.parametrize(
    ("options", "way_out"),
    [
        ({"sample_pairs": 1_000_000}, "A smaller sample (options.sample_pairs: 20000)"),
        ({"samples": 5000}, "A smaller sample (options.samples: 100)"),
        ({"method": "pairs"}, "options.sample_pairs: 100000, without options.method"),
    ],
)
def test_the_way_out_suits_the_options(watched, options, way_out):
    with spelled(as_setting):
        assert way_out in watched(steady(6000), **options)[0][1]


@pytest.fixture
def slow(monkeypatch):
    """Every reading of the clock is an hour later, and a pass reports after each group of sources."""
    monkeypatch.setattr(CLOCK, "work", itertools.count(step=3600.0).__next__)
    monkeypatch.setattr("streambc.engine.full_pass.portion._COST_BETWEEN_REPORTS", 1)


@pytest.mark.parametrize("as_graph", [["--graph"], []])
def test_the_command_says_it_even_without_progress(slow, tmp_path, capsys, as_graph):
    (path := tmp_path / "graph.txt").write_text("".join(f"{u} {v}\n" for u, v in EDGES))
    assert main(["run", *as_graph, str(path), "--no-progress", "-p", "1"]) == 0
    assert capsys.readouterr().err.count("use --sample-pairs 100000") == 1


def test_the_library_logs_a_warning(slow, caplog):
    Betweenness(EDGES, partitions=2).close()
    [record] = [each for each in caplog.records if "will take about" in each.message]
    assert record.levelname == "WARNING" and "sample_pairs=100000" in record.message


def test_one_partition_of_the_topology_logs_it(monkeypatch, caplog):
    monkeypatch.setattr("streambc.engine.progress.Forecast.seconds_left", lambda *_: 1200.0)
    World(varied_stream(8)).run_to(0)
    assert sum("will take about 20 minutes" in message for message in caplog.messages) == 1
