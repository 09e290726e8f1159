"""A steady stream of updates into a running topology, and the graph that its sink must arrive at."""

import contextlib
import itertools
import random
import shutil
import signal
import tempfile
import threading
import time
import zlib
from collections.abc import Iterator
from pathlib import Path

import networkx as nx
import pytest

from streambc.errors import StateError
from streambc.sinks.reader import open_scores
from streambc.store.snapshot import Snapshot
from streambc.storm.kafka import clients
from streambc.storm.settings import KafkaSettings
from tests.oracles import apply_to_networkx
from tests.storm.nimbus import own_network

UPDATES_A_SECOND = 20
_STUCK_AFTER = 240  # seconds
_SECONDS_BETWEEN_LOOKS = 0.05


@contextlib.contextmanager
def cluster_directory(keep: bool = False) -> Iterator[Path]:
    """A scratch directory, and a network for a cluster that reaches no other. A failure keeps the logs."""
    if not shutil.which("lein"):
        raise SystemExit("this needs lein, which `sparse submit` builds its jar with")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it cleans up as after Ctrl-C
    try:
        with own_network():
            directory = Path(tempfile.mkdtemp(prefix="streambc-cluster-"))
            try:
                yield directory
            except (Exception, SystemExit):
                keep = True
                raise
            finally:
                if keep:
                    print(f"The cluster's logs are kept in {directory}", flush=True)
                else:
                    shutil.rmtree(directory)
    except pytest.skip.Exception as missing:
        raise SystemExit(f"this {missing.msg}") from None


class LiveStream:
    """Adds and removes random edges among the vertices of `graph`, and keeps `graph` up to date.

    An edge keeps to one partition of the topic, so the result does not depend on how they are merged.
    """

    def __init__(self, kafka: KafkaSettings, partitions: int, sink: str, graph: nx.Graph, seed: int) -> None:
        self.graph, self.sent = graph, 0
        self._partitions, self._rng = partitions, random.Random(seed)
        self._vertices, self._edges = list(graph), list(graph.edges)
        self._usual_size = len(self._edges)
        # It waits out every fault, so the topic holds exactly what was sent.
        patience = dict.fromkeys(("max_block_ms", "delivery_timeout_ms"), 1000 * _STUCK_AFTER)
        self._producer, self._scores = clients.producer(kafka, **patience), open_scores(sink=sink)
        self._failures: list[BaseException] = []
        self._turn, self._over = threading.RLock(), threading.Event()
        self._thread = threading.Thread(target=self._flow, daemon=True)
        self._marks: list[str] = []
        self._rounds = itertools.count()

    def start(self) -> None:
        for edge in self._edges:
            self._send(("+", *edge))
        self._thread.start()

    def stop(self) -> None:
        self._over.set()
        clients.abandon(self._producer)
        self._scores.close()

    def await_new_records(self) -> Snapshot:
        """Publish a new vertex to each partition of the topic, and wait until the sink has them all."""
        with self._turn:
            for partition, mark in enumerate(self._marks):
                self._send(("-", mark), partition)
            number = next(self._rounds)
            self._marks = [f"mark-{number}-{partition}" for partition in range(self._partitions)]
            for partition, mark in enumerate(self._marks):
                self._send(("+", mark), partition)
        deadline, seen = time.monotonic() + _STUCK_AFTER, None
        while time.monotonic() < deadline and not self._failures:
            with contextlib.suppress(StateError):
                if (revision := self._scores.revision()) != seen:
                    snapshot, seen = self._scores.read(), revision
                    if set(self._marks) <= set(snapshot.graph.labels):
                        return snapshot
            time.sleep(_SECONDS_BETWEEN_LOOKS)
        problem = self._failures[0] if self._failures else self._scores.health().problem
        raise SystemExit(f"the stream is stuck: {problem or f'nothing new after {_STUCK_AFTER} s'}")

    def drain(self) -> tuple[Snapshot, nx.Graph]:
        """Hold the stream until all of it is committed. Returns the sink's state and the true graph."""
        with self._turn:
            snapshot = self.await_new_records()
            if snapshot.health.updates != self.sent:
                raise SystemExit(f"{self.sent:,} updates were sent, and {snapshot.health.updates:,} applied")
            return snapshot, self.graph.copy()

    def _flow(self) -> None:
        try:
            while not self._over.wait(1 / UPDATES_A_SECOND):
                with self._turn:
                    self._send(self._next_update())
        except Exception as error:
            self._failures.append(error)

    def _next_update(self) -> tuple[str, ...]:
        edges, rng = self._edges, self._rng
        if rng.random() < len(edges) / (2 * self._usual_size):
            return "-", *edges.pop(rng.randrange(len(edges)))
        while self.graph.has_edge(*(edge := tuple(rng.sample(self._vertices, 2)))):
            pass
        edges.append(edge)
        return "+", *edge

    def _send(self, update: tuple[str, ...], partition: int | None = None) -> None:
        if partition is None:
            partition = zlib.crc32(" ".join(sorted(update[1:])).encode()) % self._partitions
        receipt = self._producer.send("edges", " ".join(update).encode(), partition=partition)
        receipt.add_errback(self._failures.append)
        apply_to_networkx(self.graph, update)
        self.sent += 1


def generated_graph(vertices: int) -> nx.Graph:
    return nx.relabel_nodes(nx.powerlaw_cluster_graph(vertices, 3, 0.3, seed=0), str)
