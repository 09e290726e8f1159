"""A crash, a power cut or a full disk at every write, and Ctrl-C at any line."""

import errno
import itertools
import os
import random
import shutil
import sys
from pathlib import Path

import networkx as nx
import pytest

from streambc import Betweenness, StreamBCError
from streambc.engine.policy.method import choose_method
from tests.oracles import apply_to_networkx, assert_exact
from tests.support import mixed_stream

STREAM = list(mixed_stream(1, 150, 90, density=1.2))
WRITES = ("write", "fsync", "replace", "unlink", "mkdir", "rmdir", "posix_fallocate")


def graph_after(count):
    graph = nx.Graph()
    for update in STREAM[:count]:
        apply_to_networkx(graph, update)
    return graph


@pytest.fixture
def memory_for_64_vertices(monkeypatch):
    """`auto` starts with `pairs`, and must switch to `on-demand` part of the way through STREAM."""

    def choose(options, vertices, edges, partitions, memory, current):
        return choose_method(options, vertices, edges, partitions, 50_000, current)

    monkeypatch.setattr("streambc.engine.policy.method.choose_method", choose)


def feed(state, partitions, stop, committed, method="pairs"):
    with Betweenness(state=state, partitions=partitions, method=method) as bc:
        while bc.position < stop:
            bc.apply(STREAM[bc.position : bc.position + 25], replay=True)
            bc.commit()
            committed.append(bc.position)


def assert_recovers(state, committed):
    with Betweenness(state=state, partitions=1) as bc:
        assert bc.position >= committed
        assert_exact(bc, graph_after(bc.position))
        bc.apply(STREAM[bc.position :], replay=True)
        assert_exact(bc, graph_after(len(STREAM)))


class Recorder:
    """Copies the state before each write: as kill -9 would leave it, and as a power cut could."""

    def __init__(self, state, copies, committed, monkeypatch):
        self.state, self.copies, self.committed = state, copies, committed
        self.images, self.copying, self.rng = [], False, random.Random(0)
        self.flushed = {path.stat().st_ino: path.read_bytes() for path in state.glob("checkpoint")}
        self.surely_named = next(iter(self.flushed.values()), None)
        for name in WRITES:
            if hasattr(os, name):
                monkeypatch.setattr(os, name, self.around(name, getattr(os, name)))

    def around(self, name, call):
        def recorded(*arguments, **keywords):
            if not self.copying:
                self.copy()
                self.note(name, arguments)
            return call(*arguments, **keywords)

        return recorded

    def note(self, name, arguments):
        if name not in ("write", "fsync"):
            return
        inode = os.fstat(arguments[0]).st_ino
        if name == "write":
            self.flushed.pop(inode, None)
        elif self.state.exists() and inode == self.state.stat().st_ino:
            self.surely_named = self.flushed_checkpoint()
        else:
            files = (path for path in self.state.glob("checkpoint*") if path.stat().st_ino == inode)
            self.flushed.update((inode, path.read_bytes()) for path in files)

    def flushed_checkpoint(self):
        path = self.state / "checkpoint"
        return self.flushed.get(path.stat().st_ino, b"") if path.exists() else None

    def copy(self):
        if not self.state.exists():
            return
        self.copying = True
        self.image()
        # After a power cut, a rename that was not flushed may or may not have happened.
        for checkpoint in {self.surely_named, self.flushed_checkpoint()}:
            image = self.image()
            (image / "checkpoint").unlink(missing_ok=True)
            if checkpoint is not None:
                (image / "checkpoint").write_bytes(checkpoint)
            for path in image.glob("bd/*/distances"):
                with open(path, "r+b") as file:
                    file.seek(self.rng.randrange(4) * 4096)
                    file.write(bytes(4096))
        self.copying = False

    def image(self):
        image = Path(shutil.copytree(self.state, self.copies / str(len(self.images))))
        self.images.append((image, max(self.committed)))
        return image


def images_of_a_run(state, copies, committed, stop, method="pairs"):
    with pytest.MonkeyPatch.context() as monkeypatch:
        recorder = Recorder(state, copies, committed, monkeypatch)
        feed(state, 1, stop, committed, method)
        recorder.copy()
    return recorder.images


def test_a_crash_or_power_cut_at_every_write_of_commit(tmp_path):
    images = images_of_a_run(tmp_path / "state", tmp_path / "copies", [0], stop=75)
    assert len(images) > 80
    for image, committed in images:
        assert_recovers(image, committed)


@pytest.mark.parametrize("method", ["on-demand", "auto"])
def test_a_crash_or_power_cut_at_every_write_without_bd_or_while_leaving_it(
    tmp_path, memory_for_64_vertices, method, caplog
):
    images = images_of_a_run(tmp_path / "state", tmp_path / "copies", [0], 125, method)
    assert ("the method is now on-demand" in caplog.text) == (method == "auto")
    assert len(images) > 80 and not list(tmp_path.glob("state/bd/*"))
    for image, committed in images:
        assert_recovers(image, committed)


@pytest.mark.parametrize("stopped", ["cleanly", "by a crash"])
def test_a_crash_or_power_cut_at_every_write_of_recovery(tmp_path, stopped):
    feed(tmp_path / "state", 2 if stopped == "by a crash" else 1, 50, [])
    if stopped == "by a crash":
        for stamp in tmp_path.glob("state/bd/*/stamp.json"):
            stamp.unlink()
    images = images_of_a_run(tmp_path / "state", tmp_path / "copies", [50], stop=75)
    assert len(images) > 30
    for image, committed in images:
        assert_recovers(image, committed)


def test_a_disk_that_fills_at_any_write(tmp_path):
    for room in itertools.count():
        committed, writes = [0], itertools.count()

        def while_there_is_room(call, room=room, writes=writes):
            def write(*arguments):
                if next(writes) >= room:
                    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
                return call(*arguments)

            return write

        with pytest.MonkeyPatch.context() as monkeypatch:
            for name in {"write", "fsync", "posix_fallocate"} & set(dir(os)):
                monkeypatch.setattr(os, name, while_there_is_room(getattr(os, name)))
            try:
                feed(tmp_path / str(room), 1, 75, committed)
                break
            except StreamBCError as error:
                assert "No space left" in str(error)
        assert_recovers(tmp_path / str(room), max(committed))
    assert room > 20


@pytest.mark.parametrize("settings", [{}, {"samples": 200, "window": 10**4}], ids=["exact", "sampled window"])
@pytest.mark.parametrize("method", ["pairs", "on-demand", "auto"])
def test_ctrl_c_at_any_line_applies_a_batch_whole_or_not_at_all(memory_for_64_vertices, method, settings):
    rng, outcomes = random.Random(0), set()
    bc = Betweenness(partitions=1, method=method, **settings)
    bc.apply(STREAM[:10], replay=True)
    while bc.position < len(STREAM) - 2:
        start, lines = bc.position, itertools.count(rng.randrange(600), -1)

        def interrupt(frame, event, argument, lines=lines):
            if frame.f_globals.get("__name__", "").startswith("streambc.") and next(lines) == 0:
                raise KeyboardInterrupt
            return interrupt

        sys.settrace(interrupt)
        try:
            bc.apply(STREAM[start : start + 2], replay=True)
        except KeyboardInterrupt:
            outcomes.add(bc.position - start)
        finally:
            sys.settrace(None)
        # A trace, unlike a signal, can raise between a `with` block and its exit.
        if bc._guard._is_ours():
            bc._guard._lock.release()
        assert_exact(bc, graph_after(bc.position))
        bc.apply(STREAM[bc.position : bc.position + 1])
        assert_exact(bc, graph_after(bc.position))
    assert {0} <= outcomes <= {0, 2}
