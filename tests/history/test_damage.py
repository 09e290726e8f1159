"""A damaged history.db gives the right answer or a clear error, and its repair loses little."""

import contextlib
import re
import shlex
import shutil
import sqlite3
from dataclasses import replace

import networkx as nx
import pytest

from streambc import Betweenness, StateError
from streambc.history import file
from streambc.history.file import HistoryFile
from streambc.monitor.query import Refusal
from streambc.sinks.reader import open_scores
from streambc.store import checkpoint
from tests.history.flips import (
    BATCHES,
    PAGE,
    POINTS,
    READERS,
    SETTINGS,
    TIMES,
    bits,
    command,
    copied,
    points,
    store,
)
from tests.monitor.harness import Bystander, added, commit_moments, store_moments
from tests.oracles import assert_close
from tests.released.cases import SAMPLES
from tests.released.databases import query
from tests.sinks.support import execute


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return store(tmp_path_factory.mktemp("sound") / "state")


@pytest.fixture
def state(sound, tmp_path):
    return copied(sound, tmp_path / "a state")


def url_of(state):
    return f"sqlite:///{state}/history.db"


def follow_advice(refusal):
    """Run the command that the error gives. Returns what it printed."""
    status, said = command(*shlex.split(re.search("`streambc (.+?)`", str(refusal))[1]), "-p1")
    assert status == 0, said
    return said


def refused_and_repaired(state):
    with pytest.raises(StateError, match=r"history\.db is damaged: ") as refusal:
        points(state)
    return follow_advice(refusal.value)


def test_after_a_flipped_bit_every_reader_is_right_or_gives_a_way_out_that_works(sound, state):
    right = {name: read(state) for name, read in READERS.items()}
    for count, (_, _, vertices, *_) in enumerate(right["points"], 1):
        graph = nx.Graph([edge for batch in BATCHES[:count] for edge in batch])
        assert_close({x.label: x.score for x in vertices}, nx.betweenness_centrality(graph, normalized=False))
    refused, losses = set(), []
    for bit in bits(sound, 48, seed=1):
        copied(sound, state, bit)
        refusals = {}
        for name, read in READERS.items():
            try:
                assert read(state) == right[name], (bit, name)
            except StateError as error:
                assert f"{state}/history.db is damaged: " in str(error), (bit, name)
                refusals[name] = error
        refused |= refusals.keys()
        if refusals:
            follow_advice(refusals.popitem()[1])
            kept = READERS["run"](state)
            assert all(point in right["run"] for point in kept if point[0].time != TIMES[-1]), bit
            losses.append(POINTS + 1 - len(kept))
    assert refused == READERS.keys() and sum(losses) < len(losses)


@pytest.mark.parametrize(
    ("damage", "lost"),
    [
        ("DELETE FROM streambc_history WHERE position = 6", [1]),
        ("UPDATE streambc_history SET number = 99 WHERE position = 6", [1]),
        ("UPDATE streambc_history SET moment = moment + 1 WHERE position = 6", [1]),
        ("UPDATE streambc_history SET position = 999 WHERE position = 6", [1]),
        ("UPDATE streambc_history SET edges = '[]' WHERE position = 6", [1]),
        ("UPDATE streambc_settled SET through = through - 1", []),
        ("DELETE FROM streambc_history_checksums", []),
        ("DROP VIEW edge_betweenness_history", []),
        *((f"PRAGMA user_version = {file.VERSION ^ bit}", []) for bit in (1, 2, 4)),
        ("PRAGMA user_version = 0", []),
    ],
)
def test_a_repair_loses_only_the_damaged_point_and_keeps_users_views(state, damage, lost):
    before = points(state)
    execute(
        url_of(state), "CREATE VIEW mine AS SELECT DISTINCT moment FROM vertex_betweenness_history", damage
    )
    status, said = command("verify", "--state", state, "-p1")
    assert status == 1 and "history FAILED" in said and "tolerance 1e-09: ok" in said
    assert f"keeps {POINTS - len(lost)} of its" in refused_and_repaired(state)
    kept = [point for place, point in enumerate(before) if place not in lost]
    assert points(state) == kept
    assert sorted(row["moment"] for row in query(url_of(state), "SELECT * FROM mine")) == [
        point[0].time for point in kept
    ]
    assert command("verify", "--state", state, "-p1")[0] == 0


@pytest.mark.parametrize("page", [0, 2, 3], ids=["the schema", "the root of the points", "their index"])
def test_a_lost_page_without_points_costs_none_and_the_damaged_file_is_kept(state, page):
    before, damaged = points(state), bytearray((state / "history.db").read_bytes())
    damaged[page * PAGE : (page + 1) * PAGE] = bytes(PAGE)
    (state / "history.db").write_bytes(damaged)
    assert f"keeps {POINTS} of its {POINTS} points" in refused_and_repaired(state)
    assert points(state) == before and (state / "history.db.damaged").read_bytes() == damaged


def test_a_header_that_forbids_writing_is_damage(sound, state):
    copied(sound, state, bit=8 * 18 + 2)
    assert points(state) == points(sound)
    with pytest.raises(StateError, match="damaged: its header") as refusal:
        Betweenness(state=state, **SETTINGS)
    follow_advice(refusal.value)
    assert READERS["run"](state)[:-1] == points(sound)


def test_a_damaged_point_leaves_the_others_readable_and_later_commits_do_not_hide_it(sound, state):
    execute(url_of(state), "UPDATE streambc_history SET vertices = '[]' WHERE position = 6")
    with Betweenness(state=state, **SETTINGS) as bc:
        bc.add_edge("v1", "new", TIMES[-1] + 1)
    with open_scores(state) as reader:
        assert reader.history.at(TIMES[2]).vertices == points(sound)[2][2]
        assert len(reader.history.track(["v0"], TIMES[2])["v0"]) == POINTS - 1
        for read in (lambda: reader.history.at(TIMES[1]), lambda: reader.history.track(["v0"])):
            with pytest.raises(StateError, match="a point does not match its checksum"):
                read()


def test_a_repair_after_a_crash_keeps_what_was_committed_and_no_more(state, tmp_path, monkeypatch):
    replace_file = checkpoint.replace_file

    def copying(path, parts):
        shutil.copytree(state, tmp_path / "before")
        replace_file(path, parts)
        shutil.copytree(state, tmp_path / "after")

    execute(url_of(state), "UPDATE streambc_history SET edges = '[]' WHERE position = 1")
    with Betweenness(state=state, **SETTINGS) as bc, monkeypatch.context() as patch:
        patch.setattr(checkpoint, "replace_file", copying)
        bc.add_edge("v1", "new", TIMES[-1] + 1)
        bc.commit()
        patch.undo()
    for name, last in ("before", []), ("after", [TIMES[-1] + 1]):
        assert (tmp_path / name / "history.db-wal").stat().st_size
        refused_and_repaired(tmp_path / name)
        assert [point[0].time for point in points(tmp_path / name)] == TIMES[1:] + last


def test_a_repair_waits_for_the_writer_and_leaves_a_newer_format_alone(state):
    with Betweenness(state=state, **SETTINGS):
        execute(url_of(state), "UPDATE streambc_history SET edges = '[]'")
        status, said = command("verify", "--state", state, "--repair")
        assert status == 2 and "in use by another writer" in said
    newer = "UPDATE streambc_settled SET checksum = 1", f"PRAGMA user_version = {file.VERSION + 1}"
    execute(url_of(state), *newer)
    status, said = command("verify", "--state", state, "--repair")
    assert status == 2 and "upgrade it" in said and not (state / "history.db.damaged").exists()


@pytest.mark.parametrize("upgraded", [False, True])
def test_what_cannot_be_decoded_in_a_file_without_checksums_is_damage_too(tmp_path, upgraded):
    state = shutil.copytree(SAMPLES / "cce23be" / "states" / "series", tmp_path / "state")
    before = points(state)
    execute(url_of(state), "UPDATE streambc_history SET vertices = '[[1' WHERE number = 1")
    if upgraded:
        Betweenness(state=state, partitions=1).close()
    with open_scores(state) as reader, pytest.raises(StateError, match="cannot be decoded"):
        reader.history.scores()
    assert ("had no checksum" in refused_and_repaired(state)) != upgraded
    assert points(state) == before[1:]


def test_a_point_can_be_rewritten(state):
    expected = points(state)
    with HistoryFile(state)._writing() as table:
        number, _ = table.summaries()[3]
        point = table.point(number)
        table.write({number: replace(point, vertices=point.vertices[1:])})
        table.query("COMMIT")
    del expected[3][2][0]
    assert points(state) == expected


def test_a_vacuumed_backup_is_sound(state, sound):
    with contextlib.closing(sqlite3.connect(sound / "history.db")) as client:
        (state / "history.db").unlink()
        client.execute("VACUUM INTO ?", (str(state / "history.db"),))
    assert READERS["run"](state)[:-1] == points(sound)


@pytest.mark.parametrize("place", ["state", "sink"])
def test_a_server_that_runs_through_a_repair_forgets_the_lost_point(place, tmp_path):
    moments = {time: added(batch) for time, batch in zip(TIMES[:3], BATCHES, strict=False)}
    if place == "state":
        store_moments(tmp_path, moments)
    else:
        commit_moments(tmp_path / "scores.db", moments)
    server = Bystander(tmp_path)
    server.look()
    [database] = tmp_path.glob("*.db")
    execute(f"sqlite:///{database}", "UPDATE streambc_history SET vertices = '[]' WHERE position = 6")
    with pytest.raises(Refusal, match="is damaged"):
        server.get("trends", label="v0")
    assert command("verify", "--state", tmp_path, "--repair", "-p1")[0] == 0
    assert [each["time"] for each in server.get("trends", label="v0")["moments"]] == [TIMES[0], TIMES[2]]
