"""A crash just before and just after each write of a first start, of commits, recoveries and switches."""

import itertools

import pytest
from sqlalchemy import event

from streambc.graph.options import Options
from streambc.sinks.sql import SqlStore
from streambc.store.bd import BD
from tests.demands import with_demand
from tests.storm.protocol.operated import OperatedWorld
from tests.storm.protocol.services import MemoryPublisher
from tests.storm.protocol.streams import DEMANDS, WINDOW, Stream
from tests.storm.protocol.topology import Crash, Task
from tests.storm.protocol.world import World
from tests.storm.services import postgres  # noqa: F401

STREAM = Stream(14, Options(window=str(WINDOW), samples=3, edge_key="id"), initial=True)  # with bad records
TABLES = ("state", "vertices", "edges", "sample", "totals", "times", "outbox", "history", "journal", "demand")
TABLES += ("history_checksums", "dead_letters", "rules")


class Fuse:
    """Counts the write points that it passes, and crashes at one of them."""

    def __init__(self):
        self.arm(None)

    def arm(self, point):
        self.point, self.passed = point, []

    def touch(self, name):
        self.passed.append(name)
        if len(self.passed) - 1 == self.point:
            raise Crash

    def around(self, write, name):
        def guarded(*arguments):
            self.touch(name)
            result = write(*arguments)
            self.touch(name)
            return result

        return guarded

    def watch(self, store):
        """A statement's effects show only at COMMIT, so the point after one is the point before the next."""
        database = store._database
        writing = set()

        def before(connection, cursor, statement, *more):
            if statement == database.begin_write:
                writing.add(connection)
            if connection in writing and not statement.startswith("SELECT"):
                self.touch(" ".join(statement.split()[:5]))

        def after(connection, cursor, statement, *more):
            if statement == "COMMIT" and connection in writing:
                self.touch("committed")

        event.listen(database._engine, "before_cursor_execute", before)
        event.listen(database._engine, "after_cursor_execute", after)
        if database._engine.name == "postgresql":  # COPY goes past SQLAlchemy
            replace = database.replace

            def guarded(connection, table, numbers, rows):
                (self.around(replace, f"COPY {table}") if rows else replace)(connection, table, numbers, rows)

            database.replace = guarded


def live_through_a_restart(store, bd_root):
    """Under `auto`: an initial graph on demand, steps with BD, a restart, and a fall back to on-demand."""
    world = World(STREAM, store=store, bd_root=bd_root, partitions=1, batch_limit=50, replay=True)
    world.run_to(STREAM.end // 2)
    assert world.snapshots[-1].health.bd_bytes
    world.run_for(1.5)
    world.topology.stop()
    world.bd_overflows = True
    world.submit()
    world.finish()
    assert world.snapshots[-1].health.method == "on-demand"


@pytest.mark.parametrize("kind", ["sqlite", "postgres"])
def test_a_crash_at_every_write_of_a_new_demand(kind, request, tmp_path):
    """The World checks that each commit has the scores of the demand that it names."""
    fuse, stream = Fuse(), Stream(14, with_demand(Options(), DEMANDS[0]), initial=True)
    stream.demands = DEMANDS
    store = SqlStore(request.getfixturevalue(kind).new_database() if kind == "postgres" else tmp_path / "db")
    fuse.watch(store)
    world = World(stream, store=store, partitions=1, batch_limit=50)
    world.run_to(stream.end)
    for point in itertools.count():
        world.topology.stop()
        fuse.arm(point)
        world.submit(demand=DEMANDS[2 - 2 * (point % 2)])
        world.run_to_its_demand()
        passed = fuse.passed
        fuse.arm(None)
        if len(passed) <= point:
            break
    world.finish()
    assert world.seen["refits"] == point + 1
    store.close()
    assert all(f"streambc_{table}" in " ".join(passed) for table in ("state", "demand", "sample", "totals"))


@pytest.mark.parametrize("kind", ["sqlite", "postgres"])
def test_a_crash_at_every_write_of_a_rebuild(kind, request, tmp_path):
    is_postgres = kind == "postgres"
    url = request.getfixturevalue(kind).new_database() if is_postgres else f"sqlite:///{tmp_path}/db"
    fuse, store = Fuse(), SqlStore(url)
    fuse.watch(store)
    world = OperatedWorld(STREAM, 0, url, store=store, method="auto", partitions=1, batch_limit=50)
    world.run_to(STREAM.end)
    for point in itertools.count():
        world.rebuild({"window": str(WINDOW + 5 * (1 - point % 2))}, [])
        fuse.arm(point)
        world.run_until(lambda: world.seen["rebuilds"] > point)  # noqa: B023
        passed = fuse.passed
        fuse.arm(None)
        if len(passed) <= point:
            break
    world.finish()
    store.close()
    assert all(f"streambc_{table}" in " ".join(passed) for table in ("edges", "journal", "rules", "totals"))


@pytest.mark.parametrize("kind", ["sqlite", "postgres"])
def test_a_crash_at_every_write_point(kind, request, tmp_path, monkeypatch):
    fuse = Fuse()
    store = SqlStore(
        request.getfixturevalue("postgres").new_database() if kind == "postgres" else tmp_path / "db"
    )
    fuse.watch(store)
    if kind == "sqlite":  # these do not depend on the database
        for owner, name in (MemoryPublisher, "publish"), (BD, "seal"), (BD, "unseal"):
            monkeypatch.setattr(owner, name, fuse.around(getattr(owner, name), name))
        ack = Task.ack
        monkeypatch.setattr(
            Task,
            "ack",
            lambda task, handle: (fuse.around(ack, "ack") if task.role[0] == "sink" else ack)(task, handle),
        )
    for point in itertools.count():
        fuse.arm(point)
        live_through_a_restart(store, tmp_path / f"bd-{point}" if kind == "sqlite" else None)
        passed = fuse.passed
        fuse.arm(None)
        with store._database.transaction(write=True) as connection:
            for thing in (
                "VIEW vertex_betweenness_history",
                "VIEW edge_betweenness_history",
                "VIEW betweenness_status",
                "VIEW vertex_intervals",
                "VIEW edge_intervals",
                "VIEW vertex_betweenness",
                "VIEW edge_betweenness",
                *(f"TABLE streambc_{x}" for x in TABLES),
            ):
                connection.exec_driver_sql(f"DROP {thing}")
        if len(passed) <= point:
            break
    store.close()
    writes = " ".join(name for name in passed if not name.startswith("CREATE"))
    assert point > 60 and all(f"streambc_{table}" in writes for table in TABLES)
    assert kind == "postgres" or {"publish", "seal", "unseal", "ack", "committed"} <= set(passed)
