"""A table in PostgreSQL, followed by Debezium, three topic partitions and `streambc local`, through kills."""

import contextlib
import itertools
import json
import random
from datetime import date, timedelta
from decimal import Decimal

import networkx as nx
import psycopg
import pytest

from examples.background import BackgroundLocal
from streambc.graph.options import Options
from streambc.storm.settings import Settings
from tests.oracles import assert_close
from tests.storm.debezium.connect import Connect
from tests.storm.protocol.pipeline import Pipeline
from tests.storm.services import eventually, find, process_of, records_of, running, running_postgres
from tests.storm.streams import snapshot_at

pytestmark = pytest.mark.jvm

TODAY, WINDOW_DAYS = date(2024, 3, 18), 30
FLAGS = (
    *("-p", "2", "--topic-partitions", "3", "--directed", "--weight", "km", "--window", f"{WINDOW_DAYS}d"),
    *("--fields", "source=origin,target=goal,time=signed"),
)


class Routes:
    """A table whose key is no endpoint, so that the rows of one edge go to any partition."""

    def __init__(self, connection):
        self._connection, self._rng, self._ids = connection, random.Random(0), itertools.count(1)
        self.run(
            "CREATE TABLE routes (id int PRIMARY KEY, origin text NOT NULL, goal numeric(6) NOT NULL, "
            "km numeric(8, 2) NOT NULL, signed date NOT NULL, deleted_on date, UNIQUE (origin, goal))"
        )
        self.run("ALTER TABLE routes REPLICA IDENTITY FULL")

    def run(self, statement, *values):
        return self._connection.execute(statement, values)

    def insert(self, ends=None, age=0):
        km = Decimal(self._rng.randint(1, 2000)) / 100
        signed = TODAY - timedelta(age + self._rng.randrange(10))
        values = next(self._ids), *(ends or self._free_ends()), km, signed
        self.run("INSERT INTO routes VALUES (%s, %s, %s, %s, %s)", *values)

    def rewrite(self, count):
        """Delete rows and insert their edges again under new keys, in one transaction."""
        with self._connection.transaction():
            for key in self._some(count):
                self.insert(
                    self.run("DELETE FROM routes WHERE id = %s RETURNING origin, goal", key).fetchone()
                )

    def change(self):
        """One change of each kind, in one transaction."""
        with self._connection.transaction():
            moved, renamed, reweighed, retired, deleted = self._some(5)
            self.run("UPDATE routes SET origin = %s, goal = %s WHERE id = %s", *self._free_ends(), moved)
            self.run("UPDATE routes SET id = %s WHERE id = %s", next(self._ids), renamed)
            self.run("UPDATE routes SET km = km + 1.25 WHERE id = %s", reweighed)
            self.run("UPDATE routes SET deleted_on = %s WHERE id = %s", TODAY, retired)
            self.run("DELETE FROM routes WHERE id = %s", deleted)
            self.insert()
            self.insert()
            self.insert(age=200)
            self.rewrite(10)

    def graph(self):
        graph = nx.DiGraph()
        for origin, goal, km in self._live("origin, goal, km"):
            graph.add_edge(origin, str(goal), km=int(100 * km))
        return graph

    def _live(self, columns):
        query = f"SELECT {columns} FROM routes WHERE deleted_on IS NULL AND signed > %s ORDER BY id"
        return self.run(query, TODAY - timedelta(WINDOW_DAYS)).fetchall()

    def _some(self, count):
        return [key for (key,) in self._rng.sample(self._live("id"), count)]

    def _free_ends(self):
        while True:
            origin, goal = self._rng.sample(range(1, 61), 2)
            if not self.run("SELECT FROM routes WHERE origin = %s AND goal = %s", str(origin), goal).rowcount:
                return str(origin), goal


@pytest.fixture
def postgres():
    with running_postgres() as server:
        with psycopg.connect(server.new_database().replace("+psycopg", ""), autocommit=True) as connection:
            connection.execute("ALTER SYSTEM SET wal_level = logical")
        server.stop()
        server.start()
        yield server


def all_records(local):
    return [record for number in range(3) for record in records_of(local.kafka, "edges", partition=number)]


def events(records):
    return [json.loads(record.value)["payload"] for record in records if record.value]


def wait_for_the_topic(routes, local):
    """Insert one more row, wait until the topic has it and has stopped growing, and give its records."""
    routes.insert()
    (last,) = routes.run("SELECT max(id) FROM routes").fetchone()
    seen = []

    def is_complete():
        before, seen[:] = len(seen), all_records(local)
        return len(seen) == before and any((event["after"] or {}).get("id") == last for event in events(seen))

    eventually(is_complete, 120, "Debezium to send every change")
    return seen


def assert_mirrors(routes, local):
    snapshot = snapshot_at(local.sink, len(wait_for_the_topic(routes, local)))
    graph, vertex_scores = routes.graph(), snapshot.vertex_scores()
    assert snapshot.health.rejected == 0, snapshot.health.dead_letters
    assert snapshot.edge_scores().keys() == set(graph.edges)
    graph.add_nodes_from(vertex_scores)
    assert_close(vertex_scores, nx.betweenness_centrality(graph, normalized=False, weight="km"))
    assert_close(snapshot.edge_scores(), nx.edge_betweenness_centrality(graph, normalized=False, weight="km"))


def assert_keys_mirror_a_table_that_logs_only_its_primary_key(routes, local, directory):
    """A second graph reads the same topic, which now has the changes of two tables."""
    run, rng = routes.run, random.Random(1)
    run(
        "CREATE TABLE calls (ref int PRIMARY KEY, caller int NOT NULL, callee int NOT NULL, "
        "state text NOT NULL DEFAULT 'new')"
    )
    for ref in range(120):
        run("INSERT INTO calls VALUES (%s, %s, %s, 'open')", ref, rng.randrange(7), rng.randrange(7, 16))
    run("DELETE FROM calls WHERE mod(ref, 3) = 0")
    run("UPDATE calls SET callee = callee + 1 WHERE mod(ref, 4) = 0")
    run("UPDATE calls SET state = 'closed' WHERE mod(ref, 5) < 2")
    run("UPDATE calls SET ref = ref + 1000, state = 'open' WHERE mod(ref, 7) = 0")
    settings = Settings(
        f"sqlite:///{directory}/calls.db",
        bd_directory=str(directory / "bd"),
        options=Options(where=["source.table=calls", "state=open"]),
        fields="source=caller,target=callee,key=ref",
        kafka=local.kafka,
        top_topic=None,
        consumer_group=None,
    )
    with Pipeline(settings) as pipeline:
        snapshot = pipeline.run_to(len(wait_for_the_topic(routes, local)))
    graph = nx.Graph(run("SELECT caller::text, callee::text FROM calls WHERE state = 'open'").fetchall())
    assert (snapshot.health.rejected, snapshot.health.warnings) == (0, [])
    assert set(map(frozenset, snapshot.edge_scores())) == set(map(frozenset, graph.edges))
    graph.add_nodes_from(snapshot.vertex_scores())
    assert_close(snapshot.vertex_scores(), nx.betweenness_centrality(graph, normalized=False))


def test_the_scores_are_those_of_the_table_s_rows_through_kills(postgres, tmp_path):
    url = postgres.new_database().replace("+psycopg", "")
    with contextlib.ExitStack() as stack:
        routes = Routes(stack.enter_context(psycopg.connect(url, autocommit=True)))
        for _ in range(300):
            routes.insert()
        local = stack.enter_context(running(BackgroundLocal(tmp_path / "state", *FLAGS)))
        connect = Connect(tmp_path, local.kafka, "edges", postgres, url.rpartition("/")[2])
        stack.enter_context(running(connect))
        connect.wait_until(lambda: len(all_records(local)) == 300)
        routes.rewrite(300)
        assert_mirrors(routes, local)

        # Connect is killed with changes sent but not noted, so it sends them again, while Storm is away.
        noted = connect.offsets.stat().st_mtime_ns if connect.offsets.exists() else 0
        routes.change()
        eventually(lambda: connect.offsets.exists() and connect.offsets.stat().st_mtime_ns > noted)
        times_ready, sent = local.times_ready(), len(all_records(local))
        find(local, "streambc-partition.py").kill()
        for _ in range(15):
            routes.change()
        eventually(lambda: len(all_records(local)) > sent + 200)
        process_of(connect).kill()
        routes.change()
        connect.start()
        changes = [
            (event["op"], event["source"]["sequence"]) for event in events(wait_for_the_topic(routes, local))
        ]
        changes = [each for each in changes if each[0] != "r"]
        assert len(set(changes)) < len(changes), "Connect sent nothing twice"
        eventually(lambda: local.times_ready() > times_ready, 240, "the restart of Storm")
        assert_mirrors(routes, local)

        times_ready = local.times_ready()
        for number in range(10):
            routes.change()
            if number == 5:
                find(local, "kafka.Kafka").kill()
        eventually(lambda: local.times_ready() > times_ready, 240, "the restart of Kafka")
        assert_mirrors(routes, local)
        assert_keys_mirror_a_table_that_logs_only_its_primary_key(routes, local, tmp_path)
