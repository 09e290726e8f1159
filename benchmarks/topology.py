"""The topology beside the embedded engine: throughput on a backlog, and latency under light load.

    python -m benchmarks.topology --graphs DIR

Both start from the same graph with BD on disk and the same p, get the same backlog whole, and are timed until
its scores are durable. Kafka, Storm and the SQLite sink share the machine's cores with the partitions.
"""

import argparse
import json
import random
import tempfile
import time
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import psutil

from examples.background import BackgroundLocal
from streambc.engine.embedded import Engine
from streambc.formats.messages import encode_message
from streambc.graph.updates import Op, Update
from streambc.sinks.sql import SqlStore
from streambc.store.snapshot import Snapshot
from streambc.storm.kafka import clients
from streambc.storm.kafka.updates import UpdateProducer

GRAPH = "ca-HepTh.txt"
PARTITIONS = 2
WARM_UP = 200
BACKLOG = 4000
ROUNDS = 3
LATENCY_SAMPLES = 200
SECONDS_BETWEEN_SAMPLES = 0.2


def workload(path: Path) -> tuple[list[Update], list[Update]]:
    """An initial graph, and updates that add and remove by turns. No edge comes twice, so none cancels."""
    whole = nx.read_edgelist(path)
    component = max(nx.connected_components(whole), key=len)
    edges = sorted((u, v) for u, v in whole.edges if u != v and u in component)
    random.Random(0).shuffle(edges)
    half = (WARM_UP + ROUNDS * BACKLOG + LATENCY_SAMPLES) // 2
    initial = [Update(Op.ADD_VERTEX, vertex) for vertex in sorted(component)]
    initial += [Update(Op.ADD, *edge) for edge in edges[half:]]
    pairs = zip(edges[:half], edges[half : 2 * half], strict=True)
    return initial, [each for new, old in pairs for each in (Update(Op.ADD, *new), Update(Op.REMOVE, *old))]


def largest_difference(ours: Snapshot, theirs: Snapshot) -> float:
    def scores(snapshot: Snapshot) -> dict[Any, float]:
        edges = {frozenset(edge): score for edge, score in snapshot.edge_scores().items()}
        return {**snapshot.vertex_scores(), **edges}

    left, right = scores(ours), scores(theirs)
    if left.keys() != right.keys():
        raise SystemExit("the topology and the embedded engine hold different graphs")
    difference = max(abs(left[key] - score) / max(1, score) for key, score in right.items())
    if not difference <= 1e-9:
        raise SystemExit(f"the topology and the embedded engine differ by {difference:.2g}")
    return difference


class Topology:
    def __init__(self, local: BackgroundLocal) -> None:
        self.local = local
        self.reader = SqlStore(local.sink, read_only=True)
        self.sent = 0

    def await_sink(self, pause: float) -> None:
        deadline = time.monotonic() + 120
        while self.reader.metadata().position < self.sent:
            if time.monotonic() > deadline:
                raise SystemExit(f"the topology is stuck:\n{self.local.output.read_text()}")
            time.sleep(pause)

    def seconds_for(self, backlog: Sequence[Update]) -> float:
        """The spout is held still while the backlog builds up in Kafka."""
        processes = psutil.Process(self.local.watchdog_pid).children(recursive=True)
        (spout,) = (each for each in processes if each.cmdline()[-1].endswith("streambc-spout.py"))
        spout.suspend()
        try:
            UpdateProducer(self.local.kafka, "edges").send(backlog)
        finally:
            spout.resume()
        started = time.perf_counter()
        self.sent += len(backlog)
        self.await_sink(0.02)
        return time.perf_counter() - started

    def latencies(self, updates: Sequence[Update]) -> list[float]:
        """From handing one update to the producer until a reader of the sink sees its position."""
        seconds = []
        with closing(clients.producer(self.local.kafka)) as producer:
            producer.partitions_for("edges")
            for update in updates:
                started = time.perf_counter()
                producer.send("edges", encode_message(update))
                self.sent += 1
                self.await_sink(0.002)
                seconds.append(time.perf_counter() - started)
                time.sleep(max(0, SECONDS_BETWEEN_SAMPLES - seconds[-1]))
        return seconds


def embedded_run(
    state: Path, initial: list[Update], batches: list[list[Update]], replay: bool
) -> tuple[list[float], Snapshot]:
    seconds = []
    with Engine(state, PARTITIONS) as engine:
        engine.load(initial)
        for batch in batches:
            started = time.perf_counter()
            engine.apply(batch, replay)
            engine.commit()
            seconds.append(time.perf_counter() - started)
        return seconds, engine.snapshot()


def compare(scratch: Path, initial: list[Update], updates: list[Update], replay: bool) -> dict[str, Any]:
    starts = range(WARM_UP, len(updates) - LATENCY_SAMPLES, BACKLOG)
    batches = [updates[:WARM_UP], *(updates[start : start + BACKLOG] for start in starts)]
    # Before Kafka and Storm start, so that the embedded engine has the machine to itself.
    embedded_seconds, expected = embedded_run(scratch / "embedded", initial, batches, replay)
    graph = scratch / "graph.jsonl"
    graph.write_bytes(b"\n".join(map(encode_message, initial)))
    arguments = ["-p", str(PARTITIONS), "--graph", str(graph), *["--replay"] * replay]
    local = BackgroundLocal(scratch / "topology", *arguments)
    try:
        local.start()
        topology = Topology(local)
        topology_seconds = [topology.seconds_for(batch) for batch in batches]
        difference = largest_difference(topology.reader.load().snapshot, expected)
        latencies = [] if replay else topology.latencies(updates[-LATENCY_SAMPLES:])
    finally:
        local.stop()
    ours, theirs = (ROUNDS * BACKLOG / sum(seconds[1:]) for seconds in (topology_seconds, embedded_seconds))
    figures = {
        "topology_updates_per_second": ours,
        "embedded_updates_per_second": theirs,
        "ratio": ours / theirs,
        "largest_difference": difference,
    }
    return figures | {
        f"latency_p{rank}_ms": 1000 * float(np.percentile(latencies, rank)) for rank in (50, 99) if latencies
    }


def measure(graphs: Path) -> dict[str, Any]:
    initial, updates = workload(graphs / GRAPH)
    figures: dict[str, Any] = {"graph": GRAPH, "partitions": PARTITIONS, "backlog": BACKLOG, "rounds": ROUNDS}
    for name, replay in [("edge_by_edge", True), ("batched", False)]:
        with tempfile.TemporaryDirectory() as scratch:
            figures[name] = compare(Path(scratch), initial, updates, replay)
    return figures


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--graphs", type=Path, required=True, metavar="DIR", help=f"where {GRAPH} is")
    print(json.dumps(measure(parser.parse_args().graphs), indent=2))
