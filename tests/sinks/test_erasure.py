"""Erasing a label from a sink and from a `local` directory, under the topology's own spout and bolts."""

import contextlib
import json
import sqlite3
import threading
from dataclasses import replace
from pathlib import Path

import networkx as nx
import psycopg
import pytest

from streambc.cli.commands import erase
from streambc.errors import InputError
from streambc.formats.output.export import Export, read_export, write_export
from streambc.graph.updates import Op, Update
from streambc.sinks.erasure import erase_from_sink
from streambc.sinks.orders import change_watch, order_rebuild
from streambc.sinks.sql import SqlStore
from streambc.store import sqlite_files
from streambc.storm.local.directory import Directory
from streambc.storm.settings import Settings
from tests.oracles import assert_matches_networkx
from tests.released.commands import command, printed_scores
from tests.sinks.support import execute, writing
from tests.storm.protocol.world import Lines, World
from tests.traces import LABEL, calls, graph_without_label, holds_label, tables_with_label, traces_in

BAD = [json.dumps({"source": LABEL, "weight": "?", "to": [LABEL]}), '{"source": "p1", "op": "neither"}']
OPTIONS = [
    {"window": "1h", "edge_key": "id", "directed": True},
    {"repeats": "count", "min_repeats": 2, "samples": 5},
    {
        "sources": [(LABEL, 1), ("p1", 2), ("absent", 1)],
        "targets": [(LABEL, 2), ("p3", 1)],
        "sample_pairs": 30,
    },
]


def records(start, stop):
    late = {"source": LABEL, "target": "p1", "time": 1_717_000_000, "id": "old", f"seen by {LABEL}": 1}
    return [*map(json.dumps, [*calls(0, start, stop), late] if start else calls(0, start, stop)), *BAD]


@contextlib.contextmanager
def running(url, lines, **options):
    with contextlib.closing(SqlStore(url)) as store:
        world = World(Lines(lines, **options), store=store, batch_limit=20, top_k=15, watch=(LABEL, "p1"))
        try:
            yield world
        finally:
            world.topology.stop()


def connected(url):
    return psycopg.connect(url.replace("+psycopg", "").partition("?")[0], autocommit=True)


def traces(url):
    """On PostgreSQL it searches every file of the database, and so its catalogs and statistics too."""
    if url.startswith("sqlite"):
        return traces_in(Path(url.removeprefix("sqlite:///")).parent)
    with connected(url) as connection:

        def query(statement):
            return connection.execute(statement).fetchall()

        connection.execute("CHECKPOINT")
        [(data,)] = query("SHOW data_directory")
        [(database,)] = query("SELECT oid FROM pg_database WHERE datname = current_database()")
        names = dict(query("SELECT CAST(pg_relation_filenode(oid) AS TEXT), relname FROM pg_class"))
        files = Path(data, "base", str(database)).iterdir()
        ours = query("SELECT CAST(CAST(relid AS REGCLASS) AS TEXT) FROM pg_stat_user_tables")
        found = tables_with_label(query, ["pg_stats", *(name for (name,) in ours)])
        return found | {names.get(path.name, path.name) for path in files if holds_label(path.read_bytes())}


def has_stand_in(world):
    graph = world.store.load().snapshot.graph
    return any(map(graph.erased.is_stand_in, graph.labels))


@pytest.mark.parametrize("options", OPTIONS, ids=["keys", "repeats", "demand"])
def test_no_byte_holds_the_label_at_once_nor_after_more_input(url, options):
    first, more = [*records(0, 40), *records(40, 60)], records(60, 80)
    with running(url, first + more, **options) as world:
        world.run_to(len(first))
        change_watch(None, url, ["p2"], [])
        world.run_for(15)
        world.store.refuse(f"no {LABEL} here")
        execute(url, "ANALYZE")
        assert traces(url) >= {
            f"streambc_{x}" for x in ("state", "vertices", "rules", "history", "dead_letters")
        }
        before = world.store.load().snapshot.vertex_scores()
        erased, points, hindrance = erase_from_sink(world.store, LABEL)
        assert points and hindrance is None and traces(url) == set()
        assert world.store.load().snapshot.vertex_scores() == {
            erased.stand_in(x): s for x, s in before.items()
        }
        assert len(world.store.dead_letters(10)) == 2
        command("verify", "--sink", url)
        world.run_until(lambda: not has_stand_in(world))
        world.run_to(len(first + more))
        world.run_for(15)
        assert world.snapshots[-1].watch == ("p1", "p2") and world.snapshots[-1].graph.counts["erased"]
        assert traces(url) == set()
    command("verify", "--sink", url)


def test_messages_that_wait_keep_their_sequence_and_a_rebuild_keeps_the_label_out(url):
    before, after = list(calls(1, 0, 40)), list(calls(1, 40, 60))
    with running(url, list(map(json.dumps, before + after))) as world:
        world.top.publish, publish = lambda messages: None, world.top.publish
        world.store.commit = lambda what, commit=world.store.commit: commit(what._replace(published=0))
        world.run_to(40)
        world.topology.stop()
        execute(url, "ANALYZE")
        assert "streambc_outbox" in traces(url)
        said = command("erase", LABEL, "--sink", url, "--yes")
        assert "counts in the scores as erased-" in said and "Kafka's topics" in said and traces(url) == set()
        del world.store.commit
        world.top.publish = publish
        world.submit()
        world.run_to(60)
        world.run_for(15)
        assert_matches_networkx(*printed_scores("--sink", url), graph_without_label(before, after))
        sequences = [json.loads(message.value)["sequence"] for message in world.top.messages]
        assert sorted(set(sequences)) == list(range(1, max(sequences) + 1))
        assert not any(holds_label(message.value.encode()) for message in world.top.messages)
        order_rebuild(world.store, {"window": "1d"}, [], False)
        world.run_until(lambda: world.snapshots[-1].options.window)
        assert_matches_networkx(*printed_scores("--sink", url), graph_without_label(before, after))
        assert traces(url) == set()


def test_a_rebuild_that_is_under_way_ends_without_the_label(tmp_path):
    url, stream = f"sqlite:///{tmp_path}/scores.db", list(calls(3, 0, 60))
    with running(url, list(map(json.dumps, stream)), window="20m") as world:
        world.run_to(60)
        order_rebuild(world.store, {"window": "1d"}, [], False)
        assert "until the rebuild has finished" in command("erase", LABEL, "--sink", url, "--yes")
        assert traces(url) == set()
        world.run_until(lambda: not world.store.rules().rebuild)
    graph = nx.Graph((x["source"], x["target"]) for x in stream if LABEL not in x.values())
    assert_matches_networkx(*printed_scores("--sink", url), graph)
    assert traces(url) == set()


def test_the_command_waits_for_a_topology_that_runs(tmp_path, monkeypatch):
    monkeypatch.setattr(erase, "_SILENT_SECONDS", float("inf"))  # the simulation has dates of its own
    url, stream, is_done = f"sqlite:///{tmp_path}/scores.db", list(calls(2, 0, 40)), threading.Event()
    with running(url, list(map(json.dumps, stream))) as world:
        world.run_to(40)

        def keep_running():
            while not is_done.wait(0.002):
                world.step()

        (thread := threading.Thread(target=keep_running)).start()
        try:
            said = command("erase", LABEL, "--sink", url, "--yes")
        finally:
            is_done.set()
            thread.join()
        assert "The scores are those of the graph without it" in said and traces(url) == set()
    assert_matches_networkx(*printed_scores("--sink", url), graph_without_label(stream, []))


def test_an_update_that_awaits_the_confirmation_of_its_time_is_erased(tmp_path):
    url, ahead = f"sqlite:///{tmp_path}/scores.db", 1_800_000_000
    lines = ["a b 1717000000", "b c 1717000001", f"{LABEL} a {ahead}", "c d", f"d e {ahead + 1}"]
    with running(url, lines, window="1h") as world:
        world.run_to(4)
        assert len(world.snapshots[-1].bookmarks["topic"]["jump"]["updates"]) == 2
        erase_from_sink(world.store, LABEL)
        assert traces(url) == set()
        world.run_to(5)
        assert world.snapshots[-1].vertex_scores() == {"c": 0, "d": 1, "e": 0}


def test_a_reader_that_can_still_see_the_label_is_reported(url, monkeypatch):
    is_sqlite = url.startswith("sqlite")
    with writing(url) as writer:
        writer.commit([(LABEL, "a")])
        reader = sqlite3.connect(url.removeprefix("sqlite:///")) if is_sqlite else connected(url)
        with contextlib.closing(reader), monkeypatch.context() as patch:
            patch.setattr(sqlite_files, "PURGE_SECONDS", 0)
            reader.execute("BEGIN" if is_sqlite else "BEGIN ISOLATION LEVEL REPEATABLE READ")
            reader.execute("SELECT * FROM streambc_edges").fetchall()
            assert "transaction" in erase_from_sink(writer.store, LABEL).hindrance
            assert traces(url)
        assert erase_from_sink(writer.store, LABEL).hindrance is None and traces(url) == set()


def test_a_user_who_owns_only_the_schema_is_told_of_the_statistics(postgres):
    url = postgres.new_database()
    execute(url, "CREATE SCHEMA mine AUTHORIZATION guarded")
    own = url.replace("postgres@", f"guarded:{postgres.password}@") + "?schema=mine"
    with writing(own) as writer:
        writer.commit([(LABEL, "a")])
        execute(url, "ANALYZE")
        assert "may rewrite pg_statistic," in erase_from_sink(writer.store, LABEL).hindrance
        assert traces(url) <= {"pg_statistic"}
    command("erase", LABEL, "--sink", f"{url}?schema=mine", "--yes")
    assert traces(url) == set()


def test_the_last_label_of_a_demand_is_refused(tmp_path):
    with running(url := f"sqlite:///{tmp_path}/scores.db", [f"{LABEL} a"], sources=[(LABEL, 1)]) as world:
        world.run_to(1)
        before = world.store.metadata()
        with pytest.raises(InputError, match="none of the sources"):
            erase_from_sink(world.store, LABEL)
        assert world.store.metadata() == before and traces(url)


@pytest.mark.parametrize("is_export", [False, True])
def test_a_local_directory_loses_it_from_its_graph_its_settings_and_its_logs(is_export, tmp_path):
    directory, edges = Directory(tmp_path), [(LABEL, "a"), ("a", "b"), ("b", "c")]
    with running(
        directory.sink_url, [" ".join(each) for each in edges], sources=[(LABEL, 1), ("a", 1)]
    ) as world:
        world.run_to(3)
        settings, snapshot = world.settings, world.snapshots[-1]
    if is_export:
        write_export(directory.initial_graph, Export.of(snapshot))
    else:
        directory.keep_initial_graph(
            [Update(Op.ADD_VERTEX, LABEL), *(Update(Op.ADD, *each) for each in edges)]
        )
    with directory:
        place = ("--sink", directory.sink_url) if is_export else ("--state", tmp_path)
    (tmp_path / "storm").mkdir()
    (tmp_path / "storm" / "settings.json").write_text(settings.to_json())
    (directory.logs / "workers").mkdir(parents=True)
    with open(path := directory.logs / "workers" / "spout.log", "w", buffering=1) as log:
        log.write("started\n" * 1500 + f"absent: {LABEL!a}\nready\n")
        said = command("erase", LABEL, *place, "--yes")
        log.write("still writing\n")
    assert "until the topology next starts" in said and str(tmp_path / "kafka") in said
    assert traces_in(tmp_path) == set()
    assert [line.strip("-") for line in path.read_text().splitlines()[1499:]] == [
        "started",
        "",
        "ready",
        "still writing",
    ]
    expected = replace(settings, watch=("p1",), options=replace(settings.options, sources=[("a", 1)]))
    assert Settings.from_json((tmp_path / "storm" / "settings.json").read_text()) == expected
    if is_export:
        export = read_export(str(directory.initial_graph))
        assert (export.labels, len(export.ends), export.topic["offsets"]) == (["a", "b", "c"], 2, [3])
    else:
        assert len(directory.initial_graph.read_text().splitlines()) == 2
