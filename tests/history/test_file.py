import contextlib
import math
import shutil
import sqlite3

import pytest

from streambc.embedded.engine import Engine
from streambc.errors import InputError, StateError
from streambc.graph.updates import Op, Update
from streambc.history import file, table
from streambc.sinks.reader import open_scores
from streambc.store import checkpoint

START = 1_700_000_000


def grow(engine, *seconds):
    """Lengthen a path, with a commit for each edge."""
    for second in seconds:
        engine.apply([Update(Op.ADD, engine.position, engine.position + 1, second and START + second)])
        engine.commit()


def positions(state):
    """Of the points that our reader gives, and of those in the view."""
    with open_scores(state) as reader, contextlib.closing(sqlite3.connect(state / "history.db")) as client:
        viewed = client.execute("SELECT DISTINCT position FROM vertex_betweenness_history ORDER BY 1")
        return [each.position for each in reader.history.summaries()], [row[0] for row in viewed]


@pytest.mark.parametrize("second", [2, 3], ids=["replacing a point", "adding one"])
def test_a_crash_on_either_side_of_the_checkpoint(tmp_path, monkeypatch, second):
    replace_file = checkpoint.replace_file

    def copying(path, parts):
        shutil.copytree(tmp_path / "state", tmp_path / "before")
        replace_file(path, parts)
        shutil.copytree(tmp_path / "state", tmp_path / "after")

    with Engine(tmp_path / "state", 1) as engine:
        grow(engine, 1, 2)
        with monkeypatch.context() as patch:
            patch.setattr(checkpoint, "replace_file", copying)
            grow(engine, second)
    new = [1, 3] if second == 2 else [1, 2, 3]
    for name, expected in ("before", [1, 2]), ("after", new):
        assert positions(tmp_path / name) == (expected, [1, 2])
        with Engine(tmp_path / name, 1) as engine:
            assert engine.position == expected[-1] and positions(tmp_path / name) == (expected, expected)
    assert positions(tmp_path / "state") == (new, new)


def test_a_failed_commit_shows_no_point_and_the_next_one_loses_none(tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    with Engine(tmp_path, 1) as engine:
        grow(engine, 1)
        with monkeypatch.context() as patch, pytest.raises(StateError, match="No space"):
            patch.setattr(checkpoint, "replace_file", full_disk)
            engine._commits.pause = math.inf
            engine.apply([Update(Op.ADD, 1, 2, START + 2)], until=START + 10.0)
            grow(engine, 11)
        assert positions(tmp_path) == ([1], [1])
    assert positions(tmp_path) == ([1, 2, 3], [1, 2, 3])


def test_an_older_checkpoint_takes_history_back_with_it(tmp_path):
    with Engine(tmp_path, 1) as engine:
        grow(engine, 1)
        backup = (tmp_path / "checkpoint").read_bytes()
        grow(engine, 2, 3)
    (tmp_path / "checkpoint").write_bytes(backup)
    Engine(tmp_path, 1).close()
    assert positions(tmp_path) == ([1], [1])


def test_a_reader_follows_vertices_while_points_come_and_are_thinned(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "MOST_POINTS", 5)
    with Engine(tmp_path, 1) as engine, open_scores(tmp_path) as reader:
        history = reader.history
        assert history.track(["1"]) == {"1": []} and history.at(math.inf) is None
        for second in range(1, 12):
            grow(engine, second)
            tracks = history.track(["1", "nobody"])
            assert [(each.position - 1, 1) for each, _ in tracks["1"]] == [
                (x.score, x.label) for _, x in tracks["1"]
            ]
            assert [score for _, score in tracks["nobody"]] == [None] * min(second, 5)
        times = [each.time for each in history.summaries()]
        assert [each.time for each, _ in history.track(["1"], times[1], times[3])["1"]] == times[1:4]
        assert history.at(START) is None and history.at(times[2] - 0.5).summary.time == times[1]


def test_a_stream_that_gains_times_keeps_its_earlier_points_in_the_view(tmp_path):
    with Engine(tmp_path, 1) as engine:
        grow(engine, None, None)
        assert positions(tmp_path) == ([1, 2], [1, 2])
        grow(engine, 1)
    assert positions(tmp_path) == ([3], [1, 2, 3])


def test_a_state_remembers_its_watch_list_and_that_history_is_off(tmp_path):
    with Engine(tmp_path, 1, history=False, watch=[7, "a", "7"]) as engine:
        grow(engine, 1)
    with Engine(tmp_path, 1) as engine, open_scores(tmp_path) as reader:
        grow(engine, 2)
        assert reader.read().watch == ("7", "a") and not (tmp_path / "history.db").exists()
    with Engine(tmp_path, 1, history=True, watch=[]) as engine, open_scores(tmp_path) as reader:
        engine.commit()
        assert reader.read().watch == () and positions(tmp_path) == ([2], [2])


@pytest.mark.parametrize(
    "setting", [{"watch": "ab"}, {"watch": range(101)}, {"watch": [None]}, {"history": "no"}]
)
def test_a_bad_setting_is_refused_before_a_state_is_made(tmp_path, setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        Engine(tmp_path / "state", 1, **setting)
    assert not (tmp_path / "state").exists()


def test_a_newer_or_damaged_file_is_refused_and_the_way_out_works(tmp_path):
    with Engine(tmp_path, 1) as engine:
        grow(engine, 1, 2)
    with contextlib.closing(sqlite3.connect(tmp_path / "history.db")) as client:
        client.execute(f"PRAGMA user_version = {file.VERSION + 1}")
    with pytest.raises(StateError, match="newer"):
        Engine(tmp_path, 1)
    (tmp_path / "history.db").write_text("not a database, " * 100)
    with pytest.raises(StateError, match=r"damaged.*delete it"):
        Engine(tmp_path, 1)
    assert open_scores(tmp_path).read().position == 2
    (tmp_path / "history.db").unlink()
    Engine(tmp_path, 1).close()
    assert positions(tmp_path) == ([2], [2])
