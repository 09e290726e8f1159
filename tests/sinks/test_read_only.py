"""A user who may only read can read SQLite files, whether or not their writer runs."""

import os
import sqlite3
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from streambc import Betweenness
from streambc.store.sqlite_files import ReadOnlyConnection
from tests.sinks.support import path_edges, writing

# Root may write anything, so it turns into nobody, once it has loaded what that user may not reach.
READER = """
import os, sqlite3, sys
from streambc.sinks.reader import open_scores
from streambc.sinks.sql import SqlStore
SqlStore("sqlite:///unused.db", read_only=True)
if os.geteuid() == 0:
    os.setgid(65534)
    os.setuid(65534)
with open_scores(sys.argv[1]) as reader:
    print(reader.read().top_vertices(1), reader.history.at(1e99).vertices[0].score)
for name in sys.argv[2:]:
    client = sqlite3.connect(f"file:{sys.argv[1]}/{name}?mode=ro", uri=True)
    print(client.execute("SELECT MAX(betweenness) FROM vertex_betweenness_history").fetchone()[0])
"""


@pytest.fixture
def folder():
    with tempfile.TemporaryDirectory() as name:  # only its owner may enter pytest's
        yield Path(name)


def read_without_rights(folder, *files_for_a_plain_client, folder_mode=0o555):
    before = sorted(folder.iterdir())
    for path in before:
        path.chmod(0o555 if path.is_dir() else 0o444)
    folder.chmod(folder_mode)
    try:
        command = [sys.executable, "-c", READER, folder, *files_for_a_plain_client]
        return subprocess.check_output(command, text=True).splitlines()
    finally:
        folder.chmod(0o755)
        assert sorted(folder.iterdir()) == before


def test_a_running_sink(folder):
    with writing(folder / "scores.db") as writer:
        writer.commit(path_edges(0, 2))
        assert read_without_rights(folder, "scores.db") == ["[('1', 1.0)] 1.0", "1.0"]


def test_a_stopped_sink_with_any_client(folder):
    with writing(folder / "scores.db") as writer:
        writer.commit(path_edges(0, 2))
    assert read_without_rights(folder, "scores.db") == ["[('1', 1.0)] 1.0", "1.0"]


@pytest.mark.parametrize("folder_mode", [0o555, 0o777])
def test_a_copy_of_the_file_alone(folder, folder_mode):
    with writing(folder / "scores.db") as writer:
        writer.commit(path_edges(0, 2))
    for log in folder.glob("scores.db-*"):
        log.unlink()
    assert read_without_rights(folder, folder_mode=folder_mode) == ["[('1', 1.0)] 1.0"]


def test_the_history_of_a_state(folder):
    Betweenness(path_edges(0, 2), state=folder).close()
    assert read_without_rights(folder, "history.db") == ["[('1', 1.0)] 1.0", "1.0"]


def test_a_read_without_locks_notices_a_writer(folder, monkeypatch):
    path = folder / "scores.db"
    with writing(path):
        pass
    for log in folder.glob("scores.db-*"):
        log.unlink()
    with monkeypatch.context() as patch:
        patch.setattr(os, "access", lambda *_: False)
        connection = ReadOnlyConnection(path)
    connection.confirm_unchanged()
    with writing(path) as writer:
        writer.commit(path_edges(0, 200))
    with pytest.raises(sqlite3.OperationalError, match="a writer started"):
        connection.confirm_unchanged()
    connection.close()
