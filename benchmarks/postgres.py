"""What a steady stream on ca-GrQc costs PostgreSQL in write-ahead log (WAL) and in table size.

The working tree and a git revision read one Kafka topic at the same time. Each has a server of its own, on
stock settings. STREAMBC_BENCH_SECONDS is the stream's duration: 900 is the long form.
"""

import json
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import igraph
import psycopg

from benchmarks.revision import exported
from benchmarks.workloads import Edge, agreed, load
from streambc.storm.kafka import clients
from tests.storm.services import Kafka, running, running_postgres

REVISION = os.environ.get("STREAMBC_BENCH_REVISION", "5d27218")  # the last with schema 3
SECONDS = int(os.environ.get("STREAMBC_BENCH_SECONDS", 45))
_SOURCE = Path(__file__).resolve().parent.parent / "src"
_LONG_FROM = 300  # seconds; the long form leaves out the side with no limit on its writes
_TABLES = "FROM pg_class WHERE relkind = 'r' AND relname LIKE 'streambc%'"
_GRAPH_TABLES = f"{_TABLES} AND relname NOT LIKE 'streambc_history%'"  # history grows by design


class Side:
    """One streambc with its own PostgreSQL."""

    def __init__(self, stack: ExitStack, source: Path, query: str, settings: dict[str, Any]) -> None:
        url = stack.enter_context(running_postgres()).new_database()
        self._sql = stack.enter_context(psycopg.connect(url.replace("+psycopg", ""), autocommit=True))
        own = {"sink": url + query, "bd_directory": stack.enter_context(tempfile.TemporaryDirectory())}
        self._worker = subprocess.Popen(
            [
                sys.executable,
                "-P",
                Path(__file__).with_name("postgres_worker.py"),
                json.dumps(settings | own),
            ],
            env=os.environ | {"PYTHONPATH": str(source)},
            stdout=subprocess.PIPE,
            text=True,
        )
        stack.enter_context(self._worker)
        stack.callback(self._worker.kill)
        self._source, self.peak_bytes = source, 0

    def confirm_source(self) -> None:
        imported = self._worker.stdout.readline().strip()
        if not Path(imported).is_relative_to(self._source):
            raise SystemExit(f"the worker for {self._source} imported {imported or 'nothing'}")

    def one(self, query: str) -> Any:
        return self._sql.execute(query).fetchone()[0]

    def wait_for(self, position: int) -> None:
        while not (self.one(f"SELECT count(*) {_TABLES}") and self._position() == position):
            if self._worker.poll() is not None:
                raise SystemExit("a worker stopped, with the error above")
            time.sleep(0.1)

    def _position(self) -> int:
        return self.one("SELECT position FROM streambc_state")

    def note_size(self) -> None:
        size = self.one(f"SELECT sum(pg_total_relation_size(oid)) {_GRAPH_TABLES}")
        self.peak_bytes = max(self.peak_bytes, int(size))

    def live_bytes(self) -> int:
        tables = self.one(f"SELECT array_agg(CAST(relname AS TEXT)) {_GRAPH_TABLES}")
        return sum(self.one(f"SELECT COALESCE(sum(pg_column_size(t.*)), 0) FROM {x} t") for x in tables)

    def counters(self) -> dict[str, float]:
        """Commits are counted by their transaction ids, of which the server itself uses very few."""
        health = json.loads(self.one("SELECT health FROM streambc_state"))
        return {
            "wal": float(self.one("SELECT pg_current_wal_insert_lsn() - '0/0'")),
            "commits": int(self.one("SELECT CAST(CAST(xmin AS TEXT) AS BIGINT) FROM streambc_state")),
            "records": health["updates"],
            "latency": health["latency_seconds"],
            "time": time.monotonic(),
        }

    def check(self, vertices: int, edges: list[Edge]) -> None:
        scores = dict(self._sql.execute("SELECT vertex, betweenness FROM vertex_betweenness"))
        agreed(
            [scores[str(x)] for x in range(vertices)], igraph.Graph(vertices, edges).betweenness(), "igraph"
        )


def bursts(present: list[Edge], absent: list[Edge], renewals: int) -> Iterator[list[tuple[str, Edge]]]:
    """Each adds or removes one of the graph's edges, in turns, and repeats `renewals` of those present."""
    rng = random.Random(0)
    while True:
        for sign, origin, target in ("+", absent, present), ("-", present, absent):
            target.append(origin.pop(rng.randrange(len(origin))))
            yield [(sign, target[-1]), *(("+", edge) for edge in rng.sample(present, renewals))]


def figures(side: Side, before: dict[str, float]) -> dict[str, float]:
    spent, live = {name: value - before[name] for name, value in side.counters().items()}, side.live_bytes()
    return {
        "commits_a_second": spent["commits"] / spent["time"],
        "wal_kb_a_commit": spent["wal"] / spent["commits"] / 1e3,
        "wal_kb_a_second": spent["wal"] / spent["time"] / 1e3,
        "live_mb": live / 1e6,
        "peak_tables_mb": side.peak_bytes / 1e6,
        "peak_over_live": side.peak_bytes / live,
        "history_mb": side.one("SELECT pg_total_relation_size('streambc_history')") / 1e6,
        "mean_latency_ms": 1000 * spent["latency"] / spent["records"],
    }


def compare(graphs: Path, rate: int, renewals: int) -> dict[str, Any]:
    """Publish `rate` bursts a second."""
    workload = load(graphs, "ca-GrQc")
    present, absent = list(workload.edges), []
    sources = {"revision": (exported(REVISION), ""), "ours": (_SOURCE, "")}
    if SECONDS < _LONG_FROM:
        sources["ours_unlimited"] = _SOURCE, "?write_rate=unlimited"
    with ExitStack() as stack:
        kafka = stack.enter_context(running(Kafka(Path(stack.enter_context(tempfile.TemporaryDirectory())))))
        producer, topic = stack.enter_context(clients.producer(kafka.settings)), kafka.new_topic()

        def publish(updates: list[tuple[str, Edge]]) -> int:
            stamp = f" {time.time():.3f}" if renewals else ""
            sent = [producer.send(topic, f"{sign} {u} {v}{stamp}".encode()) for sign, (u, v) in updates]
            return sent[-1].get(60).offset + 1

        settings = {
            "kafka": {"bootstrap": kafka.settings.bootstrap},
            "topic": topic,
            "dead_letter_topic": kafka.new_topic(),
            "consumer_group": None,
            "partitions": 1,
            "batch_limit": 20_000,
            "options": {"method": "pairs", "window": "1d" if renewals else None},
        }
        absent += [present.pop() for _ in workload.updates]
        stream = bursts(present, absent, renewals)
        position = publish([*(("+", edge) for edge in workload.edges), *(("-", edge) for edge in absent)])
        sides = {
            name: Side(stack, *source, settings | {"top_topic": kafka.new_topic()})
            for name, source in sources.items()
        }
        for side in sides.values():
            side.confirm_source()
        for _ in range(4):  # these build BD, and load the kernels
            for side in sides.values():
                side.wait_for(position)
            position = publish(next(stream))
        for side in sides.values():
            side.wait_for(position)
        before, started = {name: side.counters() for name, side in sides.items()}, time.monotonic()
        for number in range(rate * SECONDS):
            time.sleep(max(0.0, started + number / rate - time.monotonic()))
            position = publish(next(stream))
            for side in sides.values() if number % (5 * rate) == 0 else ():
                side.note_size()
        found = {}
        for name, side in sides.items():
            side.wait_for(position)
            side.note_size()
            found[name] = figures(side, before[name])
        for side in sides.values():
            side.check(workload.vertices, present)
    old, new = found["revision"], found["ours"]
    ratios = {
        name: old[name] / new[name] for name in ("wal_kb_a_second", "wal_kb_a_commit", "peak_tables_mb")
    }
    return {"commit": REVISION, "seconds": SECONDS, **found, "revision_over_ours": ratios}


SECTIONS = {
    "updates": partial(compare, rate=10, renewals=0),
    "window": partial(compare, rate=2, renewals=2000),
}
