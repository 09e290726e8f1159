"""`streambc local` and `streambc serve` on a windowed stream of ever-new labels: does anything grow?

The live graph keeps its size, so memory, disk and restart time must too. Three things are kept on purpose,
each up to a cap: history, the records of the topics, and the logs. So that they reach their caps within an
hour, history takes a point for each second's rows, and the topics' retention is lowered.
"""

import json
import os
import random
import signal
import sqlite3
import sys
import tempfile
import time
import urllib.error
import urllib.request
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import networkx as nx
import psutil
from kafka.admin import ConfigResource

from benchmarks import workloads
from benchmarks.backlog import roles_under
from benchmarks.figures import show
from benchmarks.memory import private_bytes
from examples.background import BackgroundLocal
from streambc.history.table import MOST_POINTS, TABLE
from streambc.monitor.api import PREFIX
from streambc.sinks.reader import open_scores
from streambc.store.state import LOCAL_SINK_NAME
from streambc.storm.kafka import clients
from streambc.storm.local.service import LOOPBACK, Service, free_port
from streambc.storm.settings import Settings

ROWS_A_SECOND = 500
_FIRST_TIME = 1_700_000_000  # the stream's time moves a second with each row
_WINDOW = 2000  # rows
_ROWS_A_LABEL, _LABELS_IN_USE = 4, 200
_BURSTS = (495, 5)  # rows, by turns: one to recompute, and one to apply step by step
_LEAD_IN = 5 * _WINDOW  # rows before the early restart
_PARTITIONS, _TOPIC_PARTITIONS = 2, 3
_RETENTION = {"retention.bytes": 2**22, "segment.bytes": 2**20, "file.delete.delay.ms": 0}
# MB that a deletion leaves, at most, in the input topic's partitions and the top-k topic's one.
_TOPICS_CAP = (_TOPIC_PARTITIONS + 1) * (_RETENTION["retention.bytes"] + _RETENTION["segment.bytes"]) / 1e6
_ROWS_BETWEEN_DELETIONS = 330 * ROWS_A_SECOND  # at most: the broker looks every five minutes
_MOST_AHEAD = 2 * _WINDOW  # rows that may await their commit, so that a busy machine makes no larger batches
_SECONDS_BETWEEN_SAMPLES = 5
_STUCK_AFTER = 600  # seconds
# MB: three files of 10 MB each for Kafka and for Storm, and the size to which SQLite cuts its log back.
_LOG_CAPS = {"logs": 60, "sink_log": 67}
_MOST_GROWTH, _MOST_RESTART_GROWTH = 1.2, 1.5
_DISK_SLACK = 1.0  # MB: ZooKeeper and Kafka clear their own logs only in steps of about this size
_GROWS = "GROWS"
_FILLING = "kept on purpose, and not seen to reach its cap in this run"
_LEVEL = "kept on purpose, and level at its cap"

Edge = tuple[str, str]


class Sample(NamedTuple):
    """Megabytes of private memory by component, and of disk by what it holds, after this many rows."""

    rows: int
    memory: dict[str, float]
    disk: dict[str, float]
    points: int


class Restart(NamedTuple):
    """What it took from starting `streambc local` until it was ready, after this many rows."""

    rows: int
    seconds: float
    processor_seconds: float


def edges() -> Iterator[Edge]:
    """Edges among the newest labels, for ever. A label that has left never returns."""
    rng, row = random.Random(0), 0
    while True:
        u, v = (f"user-{row // _ROWS_A_LABEL + each:010}" for each in rng.sample(range(_LABELS_IN_USE), 2))
        row += 1
        yield u, v


def _part_of(path: Path) -> str:
    """What a file in the state directory holds, by its path from there."""
    first, *rest = path.parts
    if first == "kafka":
        return "topics" if rest[1:] and rest[1].startswith(Settings.topic) else "kafka"
    if first == "storm":
        return "zookeeper" if rest[0] == "zookeeper" else "storm"
    if first.startswith(LOCAL_SINK_NAME):
        return "history" if first == LOCAL_SINK_NAME else "sink_log"
    return first if first in ("bd", "logs") else "other"


class Soak:
    """Feeds one state directory, and takes samples of everything that works on it."""

    def __init__(self, local: BackgroundLocal, serve: Service, port: int) -> None:
        self.local, self._serve, self._address = local, serve, f"http://{LOOPBACK}:{port}"
        self.sent, self._edges = 0, edges()
        self.answers: Counter[str] = Counter()
        self.window: deque[Edge] = deque(maxlen=_WINDOW)

    def lower_retention(self) -> None:
        topics = Settings.topic, Settings.top_topic
        config = {key: str(value) for key, value in _RETENTION.items()}
        with clients.admin(self.local.kafka) as admin:
            admin.alter_configs([ConfigResource("topic", topic, config) for topic in topics])

    def feed(self, rows: int, on_sample: Callable[[Sample], None] = lambda sample: None) -> None:
        """Send more rows, and wait for their commit. On a busy machine it slows down, and never hurries."""
        goal, sampled_at = self.sent + rows, time.monotonic()
        patience = dict.fromkeys(("max_block_ms", "delivery_timeout_ms"), 1000 * _STUCK_AFTER)
        with closing(clients.producer(self.local.kafka, linger_ms=200, **patience)) as producer:
            while self.sent < goal:
                started = time.monotonic()
                for burst in _BURSTS:
                    receipts = [self._send(producer) for _ in range(min(burst, goal - self.sent))]
                    producer.flush()
                    for receipt in receipts:
                        receipt.get()
                    time.sleep(0.1)
                self._await(self.sent - _MOST_AHEAD)
                if started >= sampled_at + _SECONDS_BETWEEN_SAMPLES:
                    sampled_at = started
                    on_sample(self._sample())
                time.sleep(max(0.0, started + sum(_BURSTS) / ROWS_A_SECOND - time.monotonic()))
        self._await(self.sent)
        on_sample(self._sample())

    def restart(self) -> Restart:
        self.local.stop()
        started = time.perf_counter()
        self.local.start()
        return Restart(self.sent, time.perf_counter() - started, sum(self.processor_seconds().values()))

    def processor_seconds(self) -> Counter[str]:
        seconds: Counter[str] = Counter()
        for process, role in roles_under(self.local.watchdog_pid).items():
            seconds[role] += sum(process.cpu_times()[:2])
        return seconds

    def largest_error(self) -> float:
        """Of the sink's scores, against NetworkX on the rows that are in the window."""
        with open_scores(self.local.state) as scores:
            snapshot, graph = scores.read(), nx.Graph(list(self.window))
        ours = snapshot.vertex_scores() | {frozenset(e): x for e, x in snapshot.edge_scores().items()}
        theirs = nx.betweenness_centrality(graph, normalized=False) | {
            frozenset(e): x for e, x in nx.edge_betweenness_centrality(graph, normalized=False).items()
        }
        if ours.keys() != theirs.keys() or snapshot.health.updates != self.sent:
            raise SystemExit(
                f"of {self.sent:,} rows {snapshot.health.updates:,} were applied, and the sink differs from "
                f"the window in {len(ours.keys() ^ theirs.keys()):,} vertices and edges"
            )
        return workloads.agreed([ours[key] for key in theirs], list(theirs.values()), "NetworkX")

    def _send(self, producer: Any) -> Any:
        self.window.append(edge := next(self._edges))
        self.sent += 1
        value = json.dumps({"source": edge[0], "target": edge[1], "time": _FIRST_TIME + self.sent})
        return producer.send(Settings.topic, value.encode(), partition=self.sent % _TOPIC_PARTITIONS)

    def _query(self, statement: str, *parameters: str) -> list[Any]:
        uri = f"{(self.local.state / LOCAL_SINK_NAME).as_uri()}?mode=ro"
        with closing(sqlite3.connect(uri, _STUCK_AFTER, uri=True)) as sink:
            return [row[0] for row in sink.execute(statement, parameters)]

    def _await(self, position: int) -> None:
        deadline = time.monotonic() + _STUCK_AFTER
        while self._query("SELECT position FROM streambc_state")[0] < position:
            if time.monotonic() > deadline or not self.local.is_running():
                raise SystemExit(f"the topology is stuck:\n{self.local.output.read_text()}")
            time.sleep(0.2)

    def _sample(self) -> Sample:
        if self.local.times_ready() != 1 or not self._serve.is_running():
            raise SystemExit(f"a process died, which hides its growth:\n{self.local.output.read_text()}")
        self._browse()
        (points,) = self._query(f"SELECT COUNT(*) FROM {TABLE}")
        return Sample(self.sent, self._memory(), self._disk(), points)

    def _browse(self) -> None:
        """Ask what the dashboard and Prometheus ask, and about a label that was never asked about."""
        label = self.window[0][0]
        routes = "status", "vertices", "edges", "risers", "leaders", "movers"
        about_label = (f"{route}?label={label}" for route in ("history", "trends", "neighbourhood"))
        for path in ("/metrics", *(PREFIX + route for route in (*routes, *about_label))):
            try:
                with urllib.request.urlopen(self._address + path, timeout=_STUCK_AFTER) as answer:
                    answer.read()
                self.answers["ok"] += 1
            except urllib.error.HTTPError as refusal:
                refusal.close()
                # The server may not have the label yet, or may have waited too long for the history.
                if refusal.code != 503 and not (refusal.code == 404 and label in path):
                    raise
                self.answers[str(refusal.code)] += 1
            except OSError:  # it drops a client that a busy machine holds up for ten seconds
                self.answers["dropped"] += 1

    def _memory(self) -> dict[str, float]:
        roles = roles_under(self.local.watchdog_pid)
        roles |= dict.fromkeys(psutil.Process(self._serve.watchdog_pid).children(), "serve")
        memory: Counter[str] = Counter()
        partitions = iter(range(_PARTITIONS))
        for process, role in sorted(roles.items(), key=lambda item: item[0].pid):
            name = f"partition_{next(partitions)}" if role == "partition" else role
            memory[name] += private_bytes(process) / 1e6
        return dict(memory)

    def _disk(self) -> dict[str, float]:
        state, used = self.local.state, dict.fromkeys(("bd", "sink_log"), 0.0)
        for folder, _, names in os.walk(state):
            for path in (Path(folder, name) for name in names):
                with suppress(FileNotFoundError):  # Kafka's indexes are sparse, so blocks count, not sizes
                    part = _part_of(path.relative_to(state))
                    used[part] = used.get(part, 0.0) + 512 * path.lstat().st_blocks / 1e6
        used["logs"] += workloads.bytes_under(self.local.logs) / 1e6
        names = self._query(
            "SELECT name FROM sqlite_master WHERE rootpage > 0 AND tbl_name NOT LIKE ?", f"{TABLE}%"
        )
        pages = (self._query("SELECT TOTAL(pgsize) FROM dbstat WHERE name = ?", name)[0] for name in names)
        used["sink"] = sum(pages) / 1e6
        used["history"] = max(0.0, used["history"] - used["sink"])  # they share a file, and its free pages
        return used


@contextmanager
def running_soak() -> Iterator[Soak]:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it cleans up as after Ctrl-C
    with ExitStack() as stack:
        state, port = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "state", free_port()
        local = BackgroundLocal(
            state,
            *("-p", str(_PARTITIONS), "--topic-partitions", str(_TOPIC_PARTITIONS)),
            *("--window", f"{_WINDOW}s", "--every", f"{ROWS_A_SECOND}s"),
        )
        command = [sys.executable, "-m", "streambc", "serve", "--state", state, "--port", str(port)]
        serve = Service("serve", command, local.logs)
        for service in local, serve:
            stack.callback(service.stop)
            service.start()
        serve.wait_until(lambda: b"Dashboard" in serve.output.read_bytes())
        yield Soak(local, serve, port)


def _peak(samples: list[Sample], kind: str, name: str, start: float, stop: float) -> float:
    """The most between two fractions of the rows, with the first sample after them."""
    first, rows = samples[0].rows, samples[-1].rows - samples[0].rows
    low, high = (sum(each.rows < first + share * rows for each in samples) for share in (start, stop))
    return float(max(getattr(each, kind).get(name, 0.0) for each in samples[low : high + 1]))


def judge_memory(samples: list[Sample]) -> dict[str, dict[str, Any]]:
    """Each component's peak over all rows, against its peak over the first tenth of them."""
    figures = {}
    for name in sorted(samples[-1].memory):
        tenth, half, whole = (_peak(samples, "memory", name, 0, share) for share in (0.1, 0.5, 1))
        figures[name] = {"tenth": tenth, "half": half, "all": whole, "ratio": whole / tenth}
        figures[name]["verdict"] = "flat" if whole <= _MOST_GROWTH * tenth else _GROWS
    return figures


def judge_disk(samples: list[Sample]) -> dict[str, dict[str, Any]]:
    """Each part's peak in the last third of the rows, against that in the third before."""
    figures, last_third = {}, samples[2 * len(samples) // 3 :]
    for name in sorted(samples[-1].disk):
        tenth, middle, last = (
            _peak(samples, "disk", name, *shares) for shares in ((0, 0.1), (1 / 3, 2 / 3), (2 / 3, 1))
        )
        verdict = _disk_verdict(name, middle, last, last_third)
        figures[name] = {"tenth": tenth, "middle_third": middle, "last_third": last, "verdict": verdict}
    return figures


def _disk_verdict(name: str, middle: float, last: float, last_third: list[Sample]) -> str:
    is_flat = last <= _MOST_GROWTH * middle
    if name == "history":
        if last_third[0].points < MOST_POINTS:
            return _FILLING
        return _LEVEL if is_flat and last_third[-1].points <= MOST_POINTS else _GROWS
    if name == "topics":  # a sawtooth, whose peaks follow the machine's speed; its troughs do not
        if last_third[-1].rows - last_third[0].rows < _ROWS_BETWEEN_DELETIONS:
            return _FILLING
        return _LEVEL if min(each.disk[name] for each in last_third) <= _MOST_GROWTH * _TOPICS_CAP else _GROWS
    if is_flat:
        return "flat"
    if last < _LOG_CAPS.get(name, 0):
        return _FILLING
    return "grew by under a megabyte" if last < middle + _DISK_SLACK else _GROWS


def measure(graphs: Path, minutes: float = 60, log: Path | None = None) -> dict[str, Any]:
    """Feed rows for at least `minutes`, between two restarts. Each sample is added to `log` as JSON."""
    samples: list[Sample] = []

    def keep(sample: Sample) -> None:
        samples.append(sample)
        if log:
            with log.open("a") as file:
                print(json.dumps(sample._asdict()), file=file)

    with running_soak() as soak:
        soak.lower_retention()
        soak.feed(min(_LEAD_IN, int(6 * minutes * ROWS_A_SECOND)))
        early, started, before = soak.restart(), time.monotonic(), soak.processor_seconds()
        soak.feed(0, keep)
        soak.feed(int(60 * minutes * ROWS_A_SECOND), keep)
        seconds, busy = time.monotonic() - started, soak.processor_seconds() - before
        error, late = soak.largest_error(), soak.restart()
        soak.feed(_WINDOW // 2)
        error = max(error, soak.largest_error())
    ratio = late.processor_seconds / early.processor_seconds
    figures: dict[str, Any] = {
        "rows": late.rows - early.rows,
        "labels": (late.rows - early.rows) // _ROWS_A_LABEL,
        "minutes": seconds / 60,
        "cores_used": {role: used / seconds for role, used in busy.items()},
        "answers_of_serve": dict(soak.answers),
        "largest_error": error,
        "memory_mb": judge_memory(samples),
        "disk_mb": judge_disk(samples),
        "restart": {"early": early._asdict(), "late": late._asdict(), "processor_ratio": ratio},
    }
    grown = [
        f"{name} ({kind})"
        for kind in ("memory", "disk")
        for name, each in figures[f"{kind}_mb"].items()
        if each["verdict"] == _GROWS
    ] + ["restart time"] * (ratio > _MOST_RESTART_GROWTH)
    if grown:
        show(figures)
        raise SystemExit(f"these grew with the stream's age: {', '.join(grown)}")
    return figures
