"""A running topology that starts from a built state's scores, and what a backlog costs it."""

import math
import sqlite3
import tempfile
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import igraph
import numpy as np
import psutil

from benchmarks.workloads import Backlog
from examples.background import BackgroundLocal
from streambc.formats.messages.parser import encode_message
from streambc.graph.updates import Op, Update
from streambc.sinks.ports import ChangedRows, Commit
from streambc.sinks.reader import open_scores
from streambc.sinks.sql import SqlStore
from streambc.store.health import Health
from streambc.store.snapshot import Snapshot
from streambc.store.state import LOCAL_SINK_NAME
from streambc.storm.kafka import clients
from streambc.storm.kafka.updates import UpdateProducer
from tests.monitor.harness import Server
from tests.storm.services import suspended

_ROLES = {
    "watchdog.py": "watchdogs",  # first, since a watchdog's command holds its child's
    **{f"streambc-{task}.py": task for task in ("spout", "partition", "aggregator", "sink")},
    "streambc.storm.local.cluster": "storm",
    "kafka.Kafka": "kafka",
    "-m streambc local": "launcher",
}
_BACKLOG_AGE = 1.5  # seconds that a backlog lies in Kafka before the spout sees it
_STUCK_AFTER = 3600
_REQUEST_INTERVAL = 0.01


class Cost(NamedTuple):
    """The time until a backlog's scores were durable, and the processor time of each kind of process."""

    seconds: float
    processor_seconds: Counter[str]


def as_updates(backlog: Backlog) -> list[Update]:
    return [Update(Op.ADD if sign == "+" else Op.REMOVE, u, v) for sign, u, v in backlog]


def largest_difference(ours: Snapshot, theirs: Snapshot) -> float:
    """Relative to max(1, score). A benchmark of wrong scores stops here."""

    def scores(snapshot: Snapshot) -> dict[object, float]:
        edges = {frozenset(edge): score for edge, score in snapshot.edge_scores().items()}
        return {**snapshot.vertex_scores(), **edges}

    left, right = scores(ours), scores(theirs)
    if left.keys() != right.keys():
        raise SystemExit("two runs of one backlog ended in different graphs")
    difference = max(abs(left[key] - score) / max(1, score) for key, score in right.items())
    # A path has one edge more than it has inner vertices, so the sums differ by the connected pairs.
    ends, edge_sum = ours.graph.ends[ours.edge_numbers], math.fsum(ours.edge_values())
    pairs = sum(math.comb(size, 2) for size in igraph.Graph(ends.tolist()).connected_components().sizes())
    inner_sum = math.fsum(ours.vertex_values())
    imbalance = 0.0 if ours.is_estimate else abs(edge_sum - inner_sum - pairs) / edge_sum
    if not (difference <= 1e-9 and imbalance <= 1e-9):
        raise SystemExit(f"two runs differ by {difference:.2g}, and the sums are off by {imbalance:.2g}")
    return difference


def roles_under(pid: int) -> dict[psutil.Process, str]:
    """What each lasting process of a `streambc local` is. Storm's holds ZooKeeper too."""
    roles = {}
    for process in psutil.Process(pid).children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            command = " ".join(process.cmdline())
            if role := next((role for mark, role in _ROLES.items() if mark in command), None):
                roles[process] = role
    return roles


def _seed_sink(path: Path, start: Snapshot) -> None:
    """Make a sink that holds these scores at the start of the topic."""
    start = replace(start, position=0, health=Health(), bookmarks={})
    places, elements = np.arange(len(start.graph.sample)), np.arange(len(start.totals))
    rows = start.vertex_numbers, start.edge_numbers, places, elements
    with closing(SqlStore(path)) as store:
        epoch = store.open_epoch(start.options, "benchmark", 1)
        store.commit(Commit(epoch, 0, 1, start, ChangedRows(*rows, {}, {})))


class Topology:
    """Feeds `streambc local`, and watches its sink and its processes."""

    def __init__(self, local: BackgroundLocal, sink: sqlite3.Connection) -> None:
        self.state, self._local, self._sink, self._sent = local.state, local, sink, 0
        self._roles = roles_under(local.watchdog_pid)

    def snapshot(self) -> Snapshot:
        with open_scores(self.state) as scores:
            return scores.read()

    def suspended(self) -> AbstractContextManager[None]:
        """Hold Kafka, Storm and every task still, so that something else has the machine to itself."""
        return suspended(
            [each for each, role in self._roles.items() if role not in ("launcher", "watchdogs")]
        )

    def cost_of(self, backlog: Sequence[Update]) -> Cost:
        """The spout is held still while the backlog builds up in Kafka."""
        (spout,) = (process for process, role in self._roles.items() if role == "spout")
        with suspended([spout]):
            UpdateProducer(self._local.kafka, "edges").send(backlog)
            time.sleep(_BACKLOG_AGE)
            before, started = self._processor_seconds(), time.perf_counter()
        self._await_more(len(backlog))
        return Cost(time.perf_counter() - started, self._processor_seconds() - before)

    def latencies(
        self, updates: Sequence[Update], pauses: Iterable[float], server: Server
    ) -> list[tuple[float, float]]:
        """From handing one update to the producer until its position is in the sink, and in the HTTP API."""

        def when_served(position: int) -> float:
            while server.get("vertices")["position"] < position and self._local.is_running():
                time.sleep(_REQUEST_INTERVAL)
            return time.perf_counter()

        seconds = []
        with closing(clients.producer(self._local.kafka)) as producer, ThreadPoolExecutor(1) as pool:
            producer.partitions_for("edges")
            for update, pause in zip(updates, pauses, strict=False):
                started, served = time.perf_counter(), pool.submit(when_served, self._sent + 1)
                producer.send("edges", encode_message(update))
                self._await_more(1)
                seconds.append((time.perf_counter() - started, served.result() - started))
                time.sleep(pause)
        return seconds

    def _processor_seconds(self) -> Counter[str]:
        seconds: Counter[str] = Counter()
        for process, role in self._roles.items():
            seconds[role] += sum(process.cpu_times()[:2])
        return seconds

    def _await_more(self, records: int) -> None:
        self._sent, started = self._sent + records, time.monotonic()
        while self._sink.execute("SELECT position FROM streambc_state").fetchall()[0][0] < self._sent:
            waited = time.monotonic() - started
            if waited > _STUCK_AFTER or not self._local.is_running():
                raise SystemExit(f"the topology is stuck:\n{self._local.output.read_text()}")
            time.sleep(max(0.001, waited / 500))


@contextmanager
def running_topology(
    start: Snapshot, partitions: int, method: str, replay: bool, *flags: str
) -> Iterator[Topology]:
    with tempfile.TemporaryDirectory() as scratch:
        state = Path(scratch) / "state"
        state.mkdir()
        _seed_sink(state / LOCAL_SINK_NAME, start)
        local = BackgroundLocal(
            state, "-p", str(partitions), "--method", method, *["--replay"] * replay, *flags
        )
        try:
            local.start()
            with closing(sqlite3.connect(state / LOCAL_SINK_NAME)) as sink:
                yield Topology(local, sink)
        finally:
            local.stop()
