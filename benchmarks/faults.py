"""A soak of seeded faults on two worker hosts, under a flowing stream. It needs root, for the namespaces.

    python -m benchmarks.faults [--faults N] [--seed S] [--kinds KIND ...]

A fault's recovery time runs from its end until records published after that are committed. After each
fault, every score must equal NetworkX's, and every update must have counted once.
"""

import argparse
import contextlib
import random
import shutil
import statistics
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from benchmarks.figures import show
from benchmarks.hosts import MASTER, Host, MasterKafka, MasterPostgres, TwoHostCluster
from benchmarks.live_stream import UPDATES_A_SECOND, LiveStream, cluster_directory, generated_graph
from streambc.graph.options import Options
from streambc.storm.kafka import clients
from streambc.storm.local.service import LOOPBACK
from streambc.storm.settings import KafkaSettings, Settings
from tests.oracles import assert_matches_networkx
from tests.storm.nimbus import tasks_among
from tests.storm.services import eventually, running

_VERTICES, _TOPIC_PARTITIONS = 150, 3
_SHORT_CUT = (1.0, 4.0)  # seconds; Storm does not give up on a host for that
_OUTAGE = (0.0, 2.0)  # seconds between killing a server and starting it
_CALM = (0.2, 0.8)  # seconds of flow before each fault


class Soak:
    """A running cluster, and what can be done to it. Each fault returns when it has ended."""

    def __init__(self, directory: Path, services: contextlib.ExitStack, seed: int, topic_partitions: int):
        self.rng = random.Random(seed)
        self.storm = services.enter_context(running(TwoHostCluster(directory)))
        self.broker = services.enter_context(running(MasterKafka(self.storm.master_disk / "kafka")))
        # Not in `directory`, which only its owner may enter.
        database_directory = Path(services.enter_context(tempfile.TemporaryDirectory()))
        self.postgres = services.enter_context(running(MasterPostgres(database_directory)))
        self.settings = Settings(
            sink=self.postgres.new_database().replace(LOOPBACK, MASTER),
            bd_directory=str(self.storm.bd_directory),
            kafka=KafkaSettings(self.broker.bootstrap),
            options=Options(method="pairs"),
            replay=True,  # a backlog then goes through BD too
        )
        clients.provide_topics(self.broker.settings, self.settings.topics, topic_partitions)
        self.storm.submit(self.settings, options=())
        graph = generated_graph(_VERTICES)
        stream = LiveStream(self.broker.settings, topic_partitions, self.settings.sink, graph, seed)
        self.stream = services.enter_context(running(stream))
        self.absent: Host | None = None
        self.rebuilds = self._rebuilds_due = 0

    def kill_task(self, component: str) -> None:
        self.rng.choice(self.storm.tasks(component)).kill()

    def kill_worker(self) -> None:
        tasks_among(self._any_host().processes())[0].parent().kill()

    def kill_supervisor(self) -> None:
        host = self._any_host()
        host.kill_supervisor()
        host.start_supervisor()

    def lose_bd(self) -> None:
        host = self._any_host()
        (partition,) = tasks_among(host.processes(), "PartitionBolt")
        partition.suspend()
        shares = list(host.bd.iterdir())
        assert shares, f"{host.name} had no BD to lose"
        for share in shares:
            shutil.rmtree(share)
        partition.kill()
        self._rebuilds_due = self.rebuilds + 1

    def cut_link(self) -> None:
        host = self._any_host()
        host.disconnect()
        time.sleep(self.rng.uniform(*_SHORT_CUT))
        host.connect()

    def cut_between_hosts(self) -> None:
        for host in self.storm.hosts:
            host.isolate(True)
        time.sleep(self.rng.uniform(*_SHORT_CUT))
        for host in self.storm.hosts:
            host.isolate(False)

    def restart_broker(self) -> None:
        self.broker.kill()
        time.sleep(self.rng.uniform(*_OUTAGE))
        self.broker.start()

    def restart_database(self) -> None:
        self.postgres.stop()
        time.sleep(self.rng.uniform(*_OUTAGE))
        self.postgres.start()

    def cut_host_off(self) -> None:
        """It stays away until the other host has taken over. Its stale tasks run on, and return with it."""
        self.absent = self._any_host()
        self.absent.disconnect()

    def lose_host(self) -> None:
        """The same, but all its processes die."""
        self.cut_host_off()
        self.absent.kill_supervisor()
        for process in self.absent.processes():
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()

    def recover(self) -> None:
        self.stream.await_new_records()

    def bring_host_back(self) -> None:
        self.absent.connect()
        self.absent = None
        self.settle()

    def settle(self) -> None:
        """Wait until the stream flows through both hosts."""
        while True:
            tasks = eventually(self._spread_tasks, 240, "a partition on each host")
            self.stream.await_new_records()
            if self._spread_tasks() == tasks:
                return

    def check(self) -> None:
        snapshot, graph = self.stream.drain()
        assert_matches_networkx(snapshot.vertex_scores(), snapshot.edge_scores(), graph)
        self.rebuilds = snapshot.health.rebuilds
        assert self.rebuilds >= self._rebuilds_due, "BD was lost, yet no partition rebuilt it"

    def _any_host(self) -> Host:
        return self.rng.choice(self.storm.hosts)

    def _spread_tasks(self) -> set[psutil.Process]:
        """Every task, if each runs once and each host has a partition."""
        if not self.storm.attend():
            return set()
        by_host = [tasks_among(host.processes()) for host in self.storm.hosts]
        tasks = {task for some in by_host for task in some}
        is_whole = len(tasks) == 2 + self.settings.partitions + self.settings.aggregators
        is_spread = all(len(tasks_among(some, "PartitionBolt")) == 1 for some in by_host)
        return tasks if is_whole and is_spread else set()


class Kind(NamedTuple):
    """A kind of fault, and how many of a hundred are of it."""

    share: int
    cause: Callable[[Soak], None]


KINDS = {
    "spout-killed": Kind(8, partial(Soak.kill_task, component="UpdateSpout")),
    "partition-killed": Kind(8, partial(Soak.kill_task, component="PartitionBolt")),
    "aggregator-killed": Kind(6, partial(Soak.kill_task, component="AggregatorBolt")),
    "sink-killed": Kind(8, partial(Soak.kill_task, component="SinkBolt")),
    "worker-killed": Kind(8, Soak.kill_worker),
    "supervisor-killed": Kind(8, Soak.kill_supervisor),
    "bd-lost": Kind(8, Soak.lose_bd),
    "link-cut": Kind(10, Soak.cut_link),
    "link-between-hosts-cut": Kind(8, Soak.cut_between_hosts),
    "broker-restarted": Kind(10, Soak.restart_broker),
    "database-restarted": Kind(12, Soak.restart_database),
    "host-cut-off": Kind(3, Soak.cut_host_off),
    "host-lost": Kind(3, Soak.lose_host),
}


def schedule(count: int, kinds: Sequence[str], rng: random.Random) -> list[str]:
    """Faults in the proportions of KINDS, in random order. No kind comes twice unless all come once."""
    faults: list[str] = []
    while len(faults) < count:
        repeats = [kind for kind in kinds for _ in range(KINDS[kind].share - 1)]
        faults += rng.sample(kinds, len(kinds)) + rng.sample(repeats, len(repeats))
    return rng.sample(faults[:count], count)


def _seconds_for(job: Callable[[], None]) -> float:
    started = time.monotonic()
    job()
    return time.monotonic() - started


def _recoveries(soak: Soak, kind: str) -> Iterator[tuple[str, float]]:
    """Cause one fault. A host's return disturbs the stream again, so it is timed as well."""
    time.sleep(soak.rng.uniform(*_CALM))
    KINDS[kind].cause(soak)
    yield kind, _seconds_for(soak.recover)
    if soak.absent:
        soak.check()
        yield "host-back", _seconds_for(soak.bring_host_back)
    else:
        soak.settle()
    soak.check()


def measure(
    graphs: Path | None = None,
    faults: int = 100,
    seed: int = 0,
    kinds: Sequence[str] = tuple(KINDS),
    topic_partitions: int = _TOPIC_PARTITIONS,
    keep_logs: bool = False,
) -> dict[str, Any]:
    seconds: dict[str, list[float]] = defaultdict(list)
    started = time.monotonic()
    with cluster_directory(keep_logs) as directory, contextlib.ExitStack() as services:
        soak = Soak(directory, services, seed, topic_partitions)
        soak.settle()
        soak.check()
        for number, kind in enumerate(schedule(faults, kinds, soak.rng), 1):
            print(f"{time.strftime('%X')} fault {number} of {faults} ({kind}):", end="", flush=True)
            for name, taken in _recoveries(soak, kind):
                seconds[name].append(taken)
                print(f" {'recovered' if name == kind else name} in {taken:.1f} s;", end="", flush=True)
            print(f" equal to NetworkX after {soak.stream.sent:,} updates", flush=True)
    return {
        "recovery_seconds": {
            name: {"count": len(times), "median": statistics.median(times), "worst": max(times)}
            for name in (*KINDS, "host-back")
            if (times := seconds[name])
        },
        "run": {"faults": faults, "seed": seed, "minutes": (time.monotonic() - started) / 60},
        "stream": {
            "updates": soak.stream.sent,
            "updates_a_second": UPDATES_A_SECOND,
            "vertices": _VERTICES,
            "topic_partitions": topic_partitions,
            "bd_rebuilds": soak.rebuilds,
        },
        "settings_other_than_the_defaults": {
            "streambc": {"method": soak.settings.options.method, "replay": soak.settings.replay},
            "storm": soak.storm.configuration,
            "kafka": "those of streambc local",
        },
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--faults", type=int, default=100, metavar="N", help="how many (default: 100)")
    parser.add_argument("--seed", type=int, default=0, metavar="S", help="of the faults and the stream")
    parser.add_argument(
        "--kinds", nargs="+", choices=KINDS, default=list(KINDS), metavar="KIND", help=", ".join(KINDS)
    )
    parser.add_argument("--topic-partitions", type=int, default=_TOPIC_PARTITIONS, metavar="N")
    parser.add_argument("--keep-logs", action="store_true", help="as it does anyway after a failure")
    show(measure(**vars(parser.parse_args())))
