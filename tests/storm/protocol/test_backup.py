"""The commands of the guide to backups, run as the page has them on real databases that are being written."""

import contextlib
import os
import shutil
from pathlib import Path

import networkx as nx
import pytest

from streambc import Betweenness
from streambc.cli import main
from streambc.sinks.reader import open_scores
from streambc.sinks.sql import SqlStore
from streambc.storm.local.service import LOOPBACK
from tests.examples import blocks_of, run_in_shell
from tests.oracles import WindowedGraph, assert_close, assert_matches_networkx
from tests.storm.protocol.world import Lines, World
from tests.storm.services import postgres, postgres_programs  # noqa: F401
from tests.support import ROOT, mixed_stream, require

# ruff: noqa: F811

BLOCKS = [block for language, block in blocks_of(ROOT / "docs/guides/backup.md") if language == "sh"]
SQLITE, DATABASE, SCHEMA, EMBEDDED = zip(BLOCKS[::2], BLOCKS[1::2], strict=True)  # a backup and its restore
WINDOW, EVERY = 30, 10
UPDATES = [update for update in mixed_stream(5, 150, 12, label=str) if len(update) == 3][:100]
LINES = [f"{' '.join(update)} {time}" for time, update in enumerate(UPDATES, 1)]


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(block, after_each=lambda: None, **environment):
    for command in block.splitlines():
        run_in_shell(command, **environment)
        after_each()


def graph_at(end):
    oracle = WindowedGraph(False, WINDOW)
    for time, update in enumerate(UPDATES[:end], 1):
        oracle.apply(update, time)
    return oracle.graph


def assert_whole(**place):
    """The scores are those of the whole stream, and each period has its one point."""
    with open_scores(**place) as scores:
        snapshot, times = scores.read(), [each.time for each in scores.history.summaries()]
        assert_matches_networkx(snapshot.vertex_scores(), snapshot.edge_scores(), graph_at(len(LINES)))
        scores.check_history()
        assert times == list(range(EVERY, len(LINES), EVERY))
        for time in times:
            expected = nx.betweenness_centrality(graph_at(int(time)), normalized=False)
            assert_close({each.label: each.score for each in scores.history.at(time).vertices}, expected)


@contextlib.contextmanager
def topology(url):
    with contextlib.closing(SqlStore(url)) as store:
        stream = Lines(LINES, window=str(WINDOW))
        world = World(stream, store=store, bd_root=Path("bd"), method="pairs", every=EVERY, batch_limit=20)
        yield world
        world.topology.stop()


def go_on(url):
    """From the backup, with a topic that has lost all before it: those points can only be the backup's."""
    with open_scores(sink=url) as scores:
        assert scores.read().position == 45
    with topology(url) as world:
        world.topic.start = 45
        world.run_to(len(LINES))
    assert_whole(sink=url)


def test_an_sqlite_sink_is_restored_after_a_crash():
    require(shutil.which("sqlite3"), "sqlite3")
    (live := Path("live").absolute()).mkdir()
    with topology(url := f"sqlite:///{live}/scores.db") as world:
        world.run_to(45)
        run(SQLITE[0])
        shutil.copy(live / "scores.db", "plain-copy.db")
        world.run_to(75)
        shutil.copytree(live, "crashed")  # with its -wal, which a clean stop would empty
    with open_scores(sink="sqlite:///plain-copy.db") as scores:
        assert scores.revision() is None
    shutil.rmtree(live)
    Path("crashed").rename(live)
    assert (live / "scores.db-wal").stat().st_size
    run(SQLITE[1])
    go_on(url)


@pytest.mark.parametrize(
    ("commands", "before", "after"),
    [(DATABASE, "scores", "restored"), (SCHEMA, "scores?schema=calls", "scores?schema=calls")],
    ids=["database", "schema"],
)
def test_a_postgres_sink_is_restored(postgres, commands, before, after):
    server = {"PGHOST": LOOPBACK, "PGPORT": str(postgres.port), "PGUSER": "postgres"}
    server["PATH"] = f"{postgres_programs()}{os.pathsep}{os.environ['PATH']}"
    run("dropdb --if-exists --force scores\ncreatedb scores", **server)
    url = f"postgresql://postgres@{LOOPBACK}:{postgres.port}/"
    with topology(url + before) as world:
        world.run_to(45)
        run(commands[0], **server)
        world.run_to(75)
    run(commands[1], **server)
    go_on(url + after)


def test_an_embedded_state_is_restored_though_it_moved_on_during_the_backup():
    require(shutil.which("sqlite3"), "sqlite3")
    ends = iter(range(35, len(LINES), 10))

    def apply(state, end):
        Path("log.txt").write_text("".join(f"{line}\n" for line in LINES[:end]))
        assert main(f"run log.txt --state {state} --window {WINDOW} --every {EVERY} -p 1".split()) == 0

    apply("week", next(ends))
    run(EMBEDDED[0], after_each=lambda: apply("week", next(ends)))
    run(EMBEDDED[1])
    with open_scores(Path("restored")) as scores:
        assert scores.read().position == 45
    apply("restored", len(LINES))
    assert_whole(state=Path("restored"))


def test_the_backup_of_an_open_state_has_its_demand():
    require(shutil.which("sqlite3"), "sqlite3")
    with Betweenness(nx.path_graph("abcd"), state="week", sources=["a"]) as bc:
        run(EMBEDDED[0].rpartition("streambc verify")[0])
        bc.add_edge("a", "d")
    with Betweenness(state="backup") as restored:
        assert restored.vertex_scores() == nx.betweenness_centrality_subset(
            nx.path_graph("abcd"), "a", "abcd"
        )
