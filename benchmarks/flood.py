"""A large scale-free graph on the real topology with sampled pairs, under a steady flood of changes.

    python -m benchmarks.flood [--vertices N] [--seconds S] [--rate R] [--pairs K]

Memory is the sum of the resident sizes of all processes of `streambc local`, from its start on, so shared
libraries count several times. The age of the scores is taken from outside: the time since the oldest change
that the sink lacks was due to be sent.
"""

import argparse
import json
import random
import socket
import sqlite3
import struct
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import igraph
import numpy as np
import psutil
from kafka.record.default_records import DefaultRecordBatchBuilder
from kafka.record.util import calc_crc32c

from benchmarks.backlog import roles_under
from benchmarks.figures import early
from examples.background import BackgroundLocal
from streambc.engine.pool import PartitionPool
from streambc.engine.verify import TOLERANCE, largest_error, recomputed
from streambc.graph.steps import step_array
from streambc.sinks.reader import open_scores
from streambc.store.health import Health
from streambc.store.snapshot import Snapshot
from streambc.store.state import LOCAL_SINK_NAME
from streambc.storm.local.service import LOOPBACK

PARTITIONS, EDGES_A_VERTEX, SEED = 2, 5, 1
_TICK = 0.1  # seconds between two sends, and between two looks at the sink or at memory
_STUCK_AFTER = 600


class Flood(NamedTuple):
    """A graph's edges, and the changes that follow: a removal and an addition by turns."""

    edges: np.ndarray
    removed: np.ndarray
    added: np.ndarray

    def record_batches(self, size: int) -> list[bytearray]:
        """The changes in Kafka's own format, so many to a batch, with no date yet."""
        changes, batches = np.stack([self.removed, self.added], axis=1).reshape(-1, 2), []
        form, ops = b'{"op":"%b","source":"%d","target":"%d"}', (b"remove", b"add")
        for first in range(0, len(changes), size):
            builder = DefaultRecordBatchBuilder(2, 0, False, -1, -1, -1, batch_size=1 << 30)
            for at, (u, v) in enumerate(changes[first : first + size].tolist()):
                builder.append(at, 0, None, form % (ops[(first + at) % 2], u, v), [])
            batches.append(builder.build())
        return batches


class Look(NamedTuple):
    """What a reader of the sink saw, so many seconds into the flood."""

    second: float
    position: int
    stated_age: float


def _keys(edges: np.ndarray) -> np.ndarray:
    return edges.min(axis=1).astype(np.int64) << 32 | edges.max(axis=1)


def make_flood(vertices: int, changes: int) -> Flood:
    """An end of a random edge is a vertex drawn by its degree, so both kinds of change favour hubs."""
    igraph.set_random_number_generator(random.Random(SEED))
    edges = np.array(igraph.Graph.Barabasi(vertices, EDGES_A_VERTEX).get_edgelist(), np.int32)
    rng, half = np.random.default_rng(SEED), changes // 2
    if half > len(edges):
        raise SystemExit(f"{len(edges):,} edges are too few for {half:,} removals")
    drawn = rng.choice(edges.ravel(), (2 * half, 2))
    drawn = drawn[np.sort(np.unique(_keys(drawn), return_index=True)[1])]
    is_new = (drawn[:, 0] != drawn[:, 1]) & ~np.isin(_keys(drawn), _keys(edges))
    return Flood(edges, rng.permutation(edges)[:half], drawn[is_new][:half])


class MemoryWatch:
    """The peaks of resident memory, in bytes: of all processes at one time, and of each kind."""

    def __init__(self) -> None:
        self.peaks: Counter[str] = Counter()

    @contextmanager
    def watching(self, pid: int) -> Iterator[None]:
        over = threading.Event()
        thread = threading.Thread(target=self._watch, args=(pid, over))
        thread.start()
        try:
            yield
        finally:
            over.set()
            thread.join()

    def gigabytes(self) -> dict[str, float]:
        return {role: size / 1e9 for role, size in self.peaks.most_common()}

    def _watch(self, pid: int, over: threading.Event) -> None:
        roles, listed_at = {}, 0.0
        while not over.wait(_TICK):
            if time.monotonic() > listed_at + 1:
                roles, listed_at = roles_under(pid), time.monotonic()
            sizes: Counter[str] = Counter()
            for process, role in roles.items():
                with suppress(psutil.NoSuchProcess):
                    sizes[role] += process.memory_info().rss
            self.peaks |= sizes + Counter(all=sizes.total())


def _feed(port: int, batches: list[bytearray], started: float) -> list[float]:
    """Send a batch at the end of each tick. Returns the second by which Kafka had each.

    These are plain Produce requests of version 3, since a producer would take a sixth of a core.
    """
    header = struct.pack(">hhih hhi ih5s ii", 0, 3, 0, -1, -1, -1, 60_000, 1, 5, b"edges", 1, 0)
    arrived = []
    with socket.create_connection((LOOPBACK, port)) as broker, broker.makefile("rb") as answers:
        for tick, batch in enumerate(batches, 1):
            time.sleep(max(0.0, started + tick * _TICK - time.time()))
            struct.pack_into(">qq", batch, 27, *[int(1000 * time.time())] * 2)  # the first and last timestamp
            struct.pack_into(">I", batch, 17, calc_crc32c(bytes(batch[21:])))
            request = header + len(batch).to_bytes(4) + batch
            broker.sendall(len(request).to_bytes(4) + request)
            answer = answers.read(int.from_bytes(answers.read(4)))
            if error := struct.unpack_from(">h", answer, 23)[0]:
                raise SystemExit(f"Kafka refused a batch with the error code {error}")
            arrived.append(time.time() - started)
    return arrived


def _follow(local: BackgroundLocal, changes: int, rate: float, started: float) -> list[Look]:
    """Look at the sink until it has all changes."""
    looks, position = [], 0
    with closing(sqlite3.connect(local.state / LOCAL_SINK_NAME)) as sink:
        while position < changes:
            time.sleep(_TICK)
            ((position, health),) = sink.execute("SELECT position, health FROM streambc_state").fetchall()
            second = time.time() - started
            if second - position / rate > _STUCK_AFTER or not local.is_running() or local.times_ready() > 1:
                raise SystemExit(f"the topology is stuck, or was restarted:\n{local.output.read_text()}")
            if position < changes:
                stated = Health.from_json(json.loads(health)).age(started + second)
                looks.append(Look(second, position, stated))
    return looks


def _await_known_age(local: BackgroundLocal) -> None:
    with open_scores(local.state) as scores:
        local.wait_until(lambda: (scores.health().age(time.time()) or np.inf) < 3, _STUCK_AFTER)


def _processor_seconds(local: BackgroundLocal) -> Counter[str]:
    seconds = Counter({"benchmark": time.process_time()})
    for process, role in roles_under(local.watchdog_pid).items():
        seconds[role] += sum(process.cpu_times()[:2])
    return seconds


def rebuild_seconds(snapshot: Snapshot) -> float:
    """How long the partitions take to score their whole sample afresh, side by side: the median of three."""
    seconds = []
    with closing(PartitionPool(snapshot.options, PARTITIONS)) as pool:
        pool.each(lambda partition: partition.reset(snapshot.structure))
        for _ in range(3):
            started = time.perf_counter()
            pool.each(lambda partition: partition.apply(step_array([]), recompute=True))
            seconds.append(time.perf_counter() - started)
    return float(np.median(seconds))


def checked_error(snapshot: Snapshot, flood: Flood) -> float:
    """The sink must hold the flood's last graph, and the scores of its sample on that graph."""
    expected = np.concatenate([np.setdiff1d(_keys(flood.edges), _keys(flood.removed)), _keys(flood.added)])
    found = _keys(np.array(snapshot.graph.labels, np.int32)[snapshot.graph.ends[snapshot.edge_numbers]])
    if not np.array_equal(np.sort(found), np.sort(expected)):
        raise SystemExit("the sink holds another graph than was sent")
    worst = largest_error(snapshot, recomputed(snapshot, PARTITIONS))
    if not worst.error <= TOLERANCE:
        raise SystemExit(f"the sink differs from a recomputation: {worst}")
    return worst.error


def measure(
    graphs: Path, vertices: int = 1_000_000, seconds: int = 600, rate: int = 5000, pairs: int = 100_000
) -> dict[str, Any]:
    flood, memory = make_flood(vertices, seconds * rate), MemoryWatch()
    changes, per_tick = 2 * len(flood.added), round(rate * _TICK)
    batches, rate = flood.record_batches(per_tick), per_tick / _TICK
    with tempfile.TemporaryDirectory() as scratch:
        np.savetxt(graph := Path(scratch) / "graph.txt", flood.edges, "%d")
        flags = "--graph", str(graph), "-p", str(PARTITIONS), "--sample-pairs", str(pairs)
        local, started = BackgroundLocal(Path(scratch) / "state", *flags), time.time()
        try:
            with memory.watching(psutil.Process().pid), ThreadPoolExecutor(1) as feeder:
                local.start()
                _await_known_age(local)
                start = early(seconds_to_start=time.time() - started, gigabytes_to_start=memory.gigabytes())
                with open_scores(local.state) as scores:
                    before, used, started = scores.health(), _processor_seconds(local), time.time()
                feeding = feeder.submit(_feed, local.port, batches, started)
                looks = _follow(local, changes, rate, started)
                used, arrived = _processor_seconds(local) - used, feeding.result()
        finally:
            local.stop()
        with open_scores(local.state) as scores:
            snapshot = scores.read()
    second, position, stated_age = map(np.array, zip(*looks, strict=True))
    backlog, age = np.minimum(changes, second * rate) - position, second - position / rate
    excess = stated_age - (second - np.array(arrived)[position // per_tick])
    minutes = [(second // 60 == minute) & (second < seconds) for minute in range(-(-seconds // 60))]
    rebuild, health = rebuild_seconds(snapshot), snapshot.health
    return start | {
        "vertices": vertices,
        "edges": len(flood.edges),
        "changes": changes,
        "peak_gigabytes": memory.gigabytes(),
        "mean_backlog_by_minute": [float(backlog[each].mean()) for each in minutes],
        "largest_backlog_by_minute": [int(backlog[each].max()) for each in minutes],
        "age_seconds": {"median": np.median(age), "p99": np.percentile(age, 99), "largest": age.max()},
        "stated_age_less_wait_in_kafka": {
            "least": excess.min(),
            "median": np.median(excess),
            "largest": excess.max(),
        },
        "rebuild_seconds": rebuild,
        "largest_age_in_rebuilds": age.max() / rebuild,
        "batches": health.batches - before.batches,
        "recomputes": health.recomputes - before.recomputes,
        "cores_used": {role: each / second[-1] for role, each in used.most_common()},
        "largest_error": checked_error(snapshot, flood),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    for name in "vertices", "seconds", "rate", "pairs":
        parser.add_argument(f"--{name}", type=int, default=argparse.SUPPRESS)
    print(json.dumps(measure(Path(), **vars(parser.parse_args())), indent=2))
