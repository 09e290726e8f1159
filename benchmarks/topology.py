"""The topology beside the embedded engine: throughput on a backlog, and latency under light load.

    python -m benchmarks.topology --graphs DIR [GRAPH ...]

Both start from the same built state with the same p and method, get the same backlog whole, and are timed
until its scores are durable. Kafka, Storm and the SQLite sink share the machine's cores with the partitions.

The sections `topology/latency` time single updates from the producer to the sink, and to `streambc serve`.
"""

import argparse
import json
import random
import shutil
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil

from benchmarks.backlog import as_updates, largest_difference, running_topology
from benchmarks.workloads import GRAPHS, built_state, mixed_backlog, undoing
from streambc.embedded.engine import Engine
from streambc.graph.updates import Update
from streambc.store.checkpoint import read_checkpoint
from tests.monitor.harness import serving

PARTITIONS = 2
WARM_UP = 4  # updates, applied and undone
LATENCY_GRAPHS = ("powerlaw-300", "powerlaw-3000", "ca-HepTh", "ca-CondMat")
LATENCY_SAMPLES = 100
PAUSES = 0.1, 1.1  # seconds between two samples, drawn so that they keep in step with no timer
IDLE_SECONDS = 20


class Plan(NamedTuple):
    """What is run on one graph. Rounds apply the backlog and undo it by turns; the first may be untimed."""

    method: str = "auto"
    replayed: int = 2000
    batched: int = 2000
    untimed_rounds: int = 1
    rounds: int = 5
    in_turns: bool = True  # only for rounds too short for Storm to miss its suspended processes


PLANS = {
    "ca-HepTh": Plan(),
    # A shorter replay only makes the topology's fixed costs count for more.
    "powerlaw-100000": Plan("on-demand", replayed=500, untimed_rounds=0, rounds=1, in_turns=False),
}


@contextmanager
def embedded_engine(built: Path, method: str) -> Iterator[Engine]:
    with (
        tempfile.TemporaryDirectory() as scratch,
        Engine(shutil.copytree(built, Path(scratch) / "state"), PARTITIONS, method=method) as engine,
    ):
        yield engine


def embedded_seconds_for(engine: Engine, batch: list[Update], replay: bool) -> float:
    started = time.perf_counter()
    engine.apply(batch, replay)
    engine.commit()
    return time.perf_counter() - started


def compare(name: str, graphs: Path, plan: Plan, replay: bool) -> dict[str, Any]:
    built, backlog = (
        built_state(name, graphs),
        mixed_backlog(name, plan.replayed if replay else plan.batched, graphs),
    )
    ways = as_updates(backlog), as_updates(undoing(backlog))
    rounds = plan.untimed_rounds + plan.rounds
    batches = [ways[0][:WARM_UP], ways[1][-WARM_UP:], *(ways[turn % 2] for turn in range(rounds))]
    start, costs = read_checkpoint(built), []
    with ExitStack() as stack:
        engine = stack.enter_context(embedded_engine(built, plan.method))
        # Before Kafka and Storm start, so that the embedded engine has the machine to itself.
        first = batches[: -plan.rounds] if plan.in_turns else batches
        embedded_seconds = [embedded_seconds_for(engine, batch, replay) for batch in first]
        topology = stack.enter_context(running_topology(start, PARTITIONS, plan.method, replay))
        for at, batch in enumerate(batches):
            if at >= len(first):
                with topology.suspended():
                    embedded_seconds.append(embedded_seconds_for(engine, batch, replay))
            costs.append(topology.cost_of(batch))
        costs, snapshot, expected = costs[-plan.rounds :], topology.snapshot(), engine.snapshot()
    updates = plan.rounds * len(backlog)
    ours, theirs = (
        updates / sum(cost.seconds for cost in costs),
        updates / sum(embedded_seconds[-plan.rounds :]),
    )
    processor = sum((cost.processor_seconds for cost in costs), Counter())
    return {
        "backlog": len(backlog),
        "topology_updates_per_second": ours,
        "embedded_updates_per_second": theirs,
        "ratio": ours / theirs,
        "topology_seconds": [cost.seconds for cost in costs],
        "embedded_seconds": embedded_seconds[-plan.rounds :],
        "topology_recomputes": snapshot.health.recomputes,
        "embedded_recomputes": expected.health.recomputes - start.health.recomputes,
        "processor_seconds_a_backlog": {role: seconds / plan.rounds for role, seconds in processor.items()},
        "largest_difference": largest_difference(snapshot, expected),
    }


def latency(graphs: Path, name: str, samples: int = LATENCY_SAMPLES) -> dict[str, Any]:
    """Also the share of a core that the server takes: while a client polls it, and while all is idle."""
    start, rng = read_checkpoint(built_state(name, graphs)), random.Random(0)
    updates = as_updates(mixed_backlog(name, WARM_UP + samples, graphs))
    pauses = [rng.uniform(*PAUSES) for _ in updates]
    with (
        running_topology(start, PARTITIONS, "auto", False) as topology,
        serving("--state", topology.state) as server,
    ):
        process = psutil.Process(server.process.pid)
        server.wait_for(position=0)
        topology.latencies(updates[:WARM_UP], pauses, server)
        process.cpu_percent()
        to_sql, to_http = zip(*topology.latencies(updates[WARM_UP:], pauses, server), strict=True)
        polled = process.cpu_percent()
        time.sleep(IDLE_SECONDS)
        idle = process.cpu_percent()
    return {
        "vertices": len(start.vertex_numbers),
        "edges": len(start.edge_numbers),
        **{
            f"{reader}_p{rank}_ms": 1000 * float(np.percentile(seconds, rank))
            for reader, seconds in (("sql", to_sql), ("http", to_http))
            for rank in (50, 99)
        },
        "server_percent_of_a_core": {"polled": polled, "idle": idle},
    }


def measure(
    graphs: Path, names: tuple[str, ...] = tuple(PLANS), ways: tuple[bool, ...] = (True, False)
) -> dict[str, Any]:
    figures = {}
    for name in names:
        plan = PLANS.get(name, Plan())
        figures[name] = {"partitions": PARTITIONS, "method": plan.method, "rounds": plan.rounds} | {
            "edge_by_edge" if replay else "batched": compare(name, graphs, plan, replay) for replay in ways
        }
    return figures


SECTIONS = {
    f"{name}/{way}": partial(measure, names=(name,), ways=(way == "replayed",))
    for name in PLANS
    for way in ("replayed", "batched")
} | {f"latency/{name}": partial(latency, name=name) for name in LATENCY_GRAPHS}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", default=list(PLANS), metavar="GRAPH", help=", ".join(PLANS))
    parser.add_argument("--graphs", type=Path, default=GRAPHS, metavar="DIR", help="the folder of data sets")
    parser.add_argument("--only", choices=["replayed", "batched"], help="both by default")
    args = parser.parse_args()
    ways = (args.only == "replayed",) if args.only else (True, False)
    print(json.dumps(measure(args.graphs, tuple(args.names), ways), indent=2))
