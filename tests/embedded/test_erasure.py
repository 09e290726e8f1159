"""Erasing a label from an embedded state. The differential test checks the scores under every option."""

import contextlib
import json
import shutil
import sqlite3
import sys

import networkx as nx
import numpy as np
import pytest

from streambc import Betweenness, InputError, StateError
from streambc.cli import main
from streambc.embedded import engine
from streambc.formats.output.export import Export, write_export
from streambc.history import incident
from streambc.history.file import HistoryFile
from streambc.history.reader import History
from streambc.store import checkpoint, sqlite_files
from streambc.store.checkpoint import read_checkpoint
from tests.oracles import assert_exact, assert_matches_networkx
from tests.released.commands import command, printed_scores
from tests.traces import LABEL, calls, graph_without_label, traces_in

OPTIONS = [
    {},
    {"window": "40m", "directed": True},
    {"window": "1h", "edge_key": "id", "min_repeats": 2},
    {"repeats": "count", "samples": 5},
    {"sources": [LABEL, "p1", "p2"], "targets": {LABEL: 2, "p3": 1}, "sample_pairs": 30},
]


def feed(bc, records):
    names = ["time", *["id"] * bool(bc._engine.options.edge_key)]
    bc.apply(
        [("+", each["source"], each["target"], {name: each[name] for name in names}) for each in records]
    )
    bc.commit()


def filled(state, seed=0, **options):
    bc = Betweenness(state=state, partitions=1, watch=[LABEL, "p1"], **options)
    for start in range(0, 120, 20):
        feed(bc, calls(seed, start, start + 20))
    return bc


def points_of(state):
    history = History(HistoryFile(state).reading)
    return [history.at(each.time) for each in history.summaries()]


def written(path, records):
    path.write_text("".join(json.dumps(each) + "\n" if isinstance(each, dict) else each for each in records))
    return path


@pytest.mark.parametrize(("seed", "options"), list(enumerate(OPTIONS)))
def test_no_file_holds_the_label_and_history_keeps_the_rest(seed, options, tmp_path, monkeypatch):
    monkeypatch.setattr(incident, "MOST_EDGES", 4000 if seed % 2 else 20)
    with filled(state := tmp_path / "state", seed, **options) as bc:
        for name in "history.db.damaged", "history.db.damaged-wal", "history.db.new":
            shutil.copy(state / "history.db", state / name)
        before = points_of(state)
        assert traces_in(state) >= {"checkpoint", "history.db", "streambc_history"}
        bc.erase(LABEL)
        assert traces_in(state) == set()
        for old, new in zip(before, points_of(state), strict=True):
            assert (new.summary, new.watch) == (old.summary, ("p1",))
            assert new.vertices == [each for each in old.vertices if each.label != LABEL]
            assert new.edges == [each for each in old.edges if LABEL not in each[:2]]
            assert new.incident.at("p1") == [each for each in old.incident.at("p1") if LABEL not in each[:2]]
        feed(bc, calls(seed, 120, 140))
    with Betweenness(state=state, watch=[LABEL], **options) as bc:  # as the same script would open it
        feed(bc, calls(seed, 140, 160))
        assert bc.counts["erased"] == sum(
            LABEL in x.values() for x in [*calls(seed, 120, 140), *calls(seed, 140, 160)]
        )
    assert traces_in(state) == set()
    command("verify", "--state", state)


@pytest.mark.parametrize("has_state", [False, True])
def test_the_scores_are_those_without_it_whatever_names_it_later(has_state, tmp_path):
    before, after = list(calls(1, 0, 25)), list(calls(1, 25, 40))
    with Betweenness(state=tmp_path if has_state else None) as bc:
        feed(bc, before)
        bc.erase(LABEL)
        assert bc.position == 25
        assert_exact(bc, graph_without_label(before, []))
        assert not any(bc.what_if([("+", LABEL, "p1"), ("+", LABEL, "new")]).vertices.values())
        feed(bc, after)
        assert_exact(bc, graph := graph_without_label(before, after))
        assert not bc.sync([*graph.edges, (LABEL, "new")])


@pytest.mark.parametrize(
    ("stored", "given", "later"),
    [(7, np.int64(7), 7.0), (7, 7.0, "7"), ((1, "a"), (np.int8(1), "a"), (1.0, "a"))],
)
def test_labels_that_are_not_text(stored, given, later, tmp_path):
    with Betweenness([(0, stored), (stored, 2), (2, 3), (3, 70)], state=tmp_path) as bc:
        bc.erase(given)
    with Betweenness(state=tmp_path) as bc:
        bc.add_edge(0, later)
        assert_exact(bc, nx.Graph({0: [], 3: [2, 70]}))
        assert {label for _, label, _ in bc.history()} == {0, 2, 3, 70}


def test_a_label_that_is_only_in_history_or_nowhere_yet(tmp_path):
    with filled(tmp_path / "old") as bc:
        bc.remove_vertex(LABEL)
        bc.erase(LABEL)
    with Betweenness(state=tmp_path / "new") as bc:
        bc.erase(LABEL)
    with Betweenness([("a", LABEL), ("a", "b")], state=tmp_path / "new") as bc:
        assert_exact(bc, nx.Graph(["ab"]))
    assert traces_in(tmp_path) == set()


def test_the_last_label_of_a_demand_is_refused_and_nothing_changes(tmp_path):
    with filled(tmp_path, sources={LABEL: 1, "p1": 0}) as bc:
        stored = (tmp_path / "checkpoint").read_bytes(), bc.history()
        with pytest.raises(InputError, match=r"none of the sources.*sources=.all."):
            bc.erase(LABEL)
        assert ((tmp_path / "checkpoint").read_bytes(), bc.history()) == stored
        bc.set_demand(sources="all")
        bc.erase(LABEL)
        with pytest.raises(InputError, match="none of the targets"):
            bc.set_demand(targets=[LABEL])


@pytest.mark.parametrize(
    ("owner", "name"),
    [
        (engine, "erase_from_history"),
        (engine.Engine, "_work_out"),
        (checkpoint, "replace_file"),
        (HistoryFile, "purge"),
    ],
)
def test_an_erasure_that_is_cut_short_is_finished_by_another(owner, name, tmp_path, monkeypatch):
    def kill(*_, **__):
        shutil.copytree(tmp_path / "state", tmp_path / "killed")
        raise KeyboardInterrupt

    with filled(tmp_path / "state", repeats="count") as bc:
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(owner, name, kill)
            bc.erase(LABEL)
        bc.erase(LABEL)
    command("erase", LABEL, "--state", tmp_path / "killed", "--yes")
    assert traces_in(tmp_path) == set()
    for state in tmp_path.iterdir():
        command("verify", "--state", state)
        assert len(points_of(state)) == 6


def test_a_reader_that_holds_the_old_pages_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite_files, "PURGE_SECONDS", 0)
    with filled(tmp_path) as bc, contextlib.closing(sqlite3.connect(tmp_path / "history.db")) as reader:
        reader.executescript("BEGIN; SELECT * FROM streambc_history")
        with pytest.raises(StateError, match=r"freed pages.*erase the label again"):
            bc.erase(LABEL)
        reader.rollback()
        bc.erase(LABEL)
        assert traces_in(tmp_path) == set()


def test_the_command_cleans_what_a_run_remembers_of_its_input(tmp_path):
    late, bad = f"{LABEL.upper()} p1 1717000000\n", f"{LABEL} p1 at noon or so\n"
    rows = [f"{x['source']} {x['target']} {x['time']}\n" for x in calls(2, 0, 60)]
    state, log = tmp_path / "state", tmp_path / "calls.txt"
    flags = "--state", state, "--window", "1d", "--labels", "folded", "--skip-bad-lines", "--every", "10m"
    command("run", "-", *flags, stdin="".join([*rows, late, bad]))
    before = read_checkpoint(state)
    assert before.health.late_drops and before.health.skipped_lines
    said = command("erase", LABEL.title(), "--state", state, "--yes")
    assert "leaves the graph with its" in said and "Not reached:" in said and "guess" in said
    after = read_checkpoint(state)
    assert (after.graph.clock, after.position, after.health.skipped) == (
        before.graph.clock,
        before.position,
        1,
    )
    assert traces_in(state) == set()
    command("run", written(log, [f"{LABEL.upper()} p2 1717200000\n", late, bad]), *flags)
    assert traces_in(state) == set()


def test_a_half_written_last_line_leaves_no_trace_and_is_still_taken_back(tmp_path):
    state, log = tmp_path / "state", tmp_path / "log.txt"
    command("run", written(log, ["a b\nb c\n", f"{LABEL} d"]), "--state", state)
    command("erase", LABEL, "--state", state, "--yes")
    assert traces_in(state) == set()
    command("run", written(log, ["a b\nb c\n", f"{LABEL} dx\nc e\n", f"e {LABEL}"]), "--state", state)
    assert traces_in(state) == set()
    assert_matches_networkx(*printed_scores("--state", state), nx.path_graph("abce"))


def test_what_must_go_on_mentioning_the_label_is_named(tmp_path, caplog):
    records = [{"source": "a", "target": "b", "id": f"for {LABEL}", "by": "x"}]
    flags = "--state", tmp_path / "state", "--edge-key", "id", "--where", f"by!={LABEL}"
    command("run", written(tmp_path / f"{LABEL}.jsonl", records), *flags)
    said = command("erase", LABEL, "--state", tmp_path / "state", "--yes")
    assert all(words in said for words in ("a condition of --where", "remembered path", "1 key of edges"))
    with Betweenness(state=tmp_path / "state") as bc:
        bc.erase(LABEL)
    assert "still mentioned in 1 key" in caplog.text


@pytest.mark.parametrize(("answer", "status"), [("y\n", 0), ("\n", 1), ("", 1), (None, 2)])
def test_the_command_asks_first_and_needs_a_terminal_for_that(answer, status, tmp_path, monkeypatch, capsys):
    filled(state := tmp_path / "state").close()
    with open(written(tmp_path / "typed", [answer if answer is not None else "y\n"])) as typed:
        typed.isatty = lambda: answer is not None
        monkeypatch.setattr(sys, "stdin", typed)
        assert main(["erase", LABEL, "--state", str(state)]) == status
    assert "it leaves the watch list" in capsys.readouterr().out
    assert bool(traces_in(state)) == bool(status)


def test_an_export_from_before_the_erasure_does_not_bring_it_back(tmp_path):
    with filled(tmp_path / "old", repeats="count") as bc:
        bc.erase("p1")
    write_export(export := tmp_path / "export.jsonl", Export.of(read_checkpoint(tmp_path / "old")))
    with Betweenness(state=tmp_path / "new", repeats="count") as bc:
        bc.erase(LABEL)
    with Betweenness(export, state=tmp_path / "new") as bc:
        bc.apply([("+", "p1", "p2"), ("+", LABEL, "p2")])
        assert set(bc.vertex_scores()) == {f"p{x}" for x in range(14)} - {"p1"}
    assert traces_in(tmp_path / "new") == set()
    command("verify", "--state", tmp_path / "new")


def test_a_rebuild_does_not_bring_it_back(tmp_path):
    state, log = tmp_path / "state", written(tmp_path / "calls.jsonl", records := list(calls(3, 0, 60)))
    command("run", log, "--state", state, "--window", "10m", "--where", f"source!={LABEL}")
    command("rebuild", "--state", state, log, "--no-where")
    command("erase", LABEL, "--state", state, "--yes")
    command("rebuild", "--state", state, log, "--window", "1d")
    graph = nx.Graph((x["source"], x["target"]) for x in records if LABEL not in x.values())
    assert_matches_networkx(*printed_scores("--state", state), graph)
    assert traces_in(state) == set()
