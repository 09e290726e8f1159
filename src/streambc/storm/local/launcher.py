"""Start Kafka and Storm, say when they are ready, and restart what dies."""

import contextlib
import json
import math
import shutil
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NoReturn

from kafka.errors import KafkaError

from streambc.errors import StreamBCError
from streambc.scores.notices import absent_notices
from streambc.storm import conf
from streambc.storm.heap import trim_heap
from streambc.storm.kafka import clients
from streambc.storm.local import jars, versions
from streambc.storm.local.broker import Broker
from streambc.storm.local.directory import Directory
from streambc.storm.local.service import Service
from streambc.storm.overrides import overridden, without_erased_labels
from streambc.storm.settings import KafkaSettings, Settings

_LONGEST_PAUSE = 30
_STEADY_SECONDS = 60
_SECONDS_BETWEEN_CHECKS = 0.2
_SECONDS_FOR_KAFKA = 180
_ATTEMPTS_TO_START = 5


class Storm(Service):
    """The process that runs the topology in Storm's local mode."""

    def __init__(
        self, directory: Directory, settings: Settings, storm_conf: Mapping[str, Any], version: str
    ) -> None:
        jars.classpath("storm", version)
        self._directory, self._scratch = directory, directory.path / "storm"
        self._status = self._scratch / "status"
        self._tasks = 1 + settings.partitions + settings.aggregators + 1
        self.started_at = math.inf
        # A file, since the lists of a demand may be too long for a command line.
        self._settings, self._settings_file = settings, self._scratch / "settings.json"
        more_conf = {
            **storm_conf,
            conf.STATUS: str(self._status),
            conf.SETTINGS_FILE: str(self._settings_file),
        }
        command: Sequence[str | Path] = [
            *(sys.executable, "-P", "-m", "streambc.storm.local.cluster"),
            *(self._scratch, directory.logs, json.dumps(more_conf)),
        ]
        environment = {"STREAMBC_JARS": str(jars.cache_directory()), versions.VARIABLE: version}
        super().__init__("storm", command, directory.logs, environment, directory.holds)

    def start(self) -> None:
        # Storm keeps nothing that matters, and would trip over its predecessor's state.
        shutil.rmtree(self._scratch, ignore_errors=True)
        self._status.mkdir(parents=True)
        settings = without_erased_labels(self._settings, self._directory.rules())
        self._settings_file.write_text(settings.to_json(), encoding="utf-8")
        self.started_at = time.time()
        super().start()

    def is_up(self) -> bool:
        return len(list(self._status.glob("*-*"))) == self._tasks

    def raise_any_refusal(self) -> None:
        # Before the first start, a refusal there is the one that ended an earlier launcher.
        if self.started_at < math.inf and (refusal := self._status / conf.REFUSAL).exists():
            raise StreamBCError(refusal.read_text(encoding="utf-8"))


class _Restarts:
    """Restarts a service at once, or after a growing pause if it keeps dying soon after its start."""

    def __init__(self, service: Service, notice: Callable[[str], None]) -> None:
        self.deaths = 0
        self._service = service
        self._notice = notice
        self._started = time.monotonic()
        self._next_pause = 0
        self._due: float | None = None

    def attend(self, most_deaths: float) -> None:
        now = time.monotonic()
        if self._due is None:
            self.deaths += 1
            if self.deaths >= most_deaths:
                raise self._service.failure_to_start()
            pause = 0 if now - self._started > _STEADY_SECONDS else self._next_pause
            self._due, self._next_pause = now + pause, min(2 * pause + 1, _LONGEST_PAUSE)
            self._notice(f"{self._service.name} died; restarting it (its logs are in {self._service.logs})")
        if now >= self._due:
            self._service.start()
            self._started, self._due = now, None


class Supervision:
    """Keeps services running while its caller waits.

    Until `has_worked` is set, a service that dies again and again is taken to be unable to start.
    """

    def __init__(self, raise_any_refusal: Callable[[], None], notice: Callable[[str], None]) -> None:
        self.has_worked = False
        self._raise_any_refusal, self._notice = raise_any_refusal, notice
        self._restarts: dict[Service, _Restarts] = {}

    def start(self, service: Service) -> None:
        service.start()
        self._restarts[service] = _Restarts(service, self._notice)

    def wait_until(self, condition: Callable[[], bool]) -> None:
        while self._restart_the_dead() or not condition():
            time.sleep(_SECONDS_BETWEEN_CHECKS)

    def wait_for_a_death(self) -> None:
        while not self._restart_the_dead():
            time.sleep(_SECONDS_BETWEEN_CHECKS)

    def _restart_the_dead(self) -> bool:
        dead = [service for service in self._restarts if not service.is_running()]
        # Only now: a task leaves its refusal before it dies, and a restart would wipe it.
        self._raise_any_refusal()
        for service in dead:
            self._restarts[service].attend(math.inf if self.has_worked else _ATTEMPTS_TO_START)
        return bool(dead)


def _provide_compacted_topic(kafka: KafkaSettings, topic: str) -> None:
    with clients.admin(kafka) as client:
        if topic not in client.list_topics():
            # Only closed segments are compacted, and the broker's usual ones close at 128 MiB.
            configs = {"cleanup.policy": "compact", "segment.bytes": str(2**24)}
            client.create_topics({topic: {"num_partitions": 1, "configs": configs}}, wait_for_metadata=True)


def _start_kafka(
    broker: Broker, supervision: Supervision, settings: Settings, partitions: int | None
) -> None:
    supervision.start(broker)
    deadline = time.monotonic() + _SECONDS_FOR_KAFKA

    def has_topics() -> bool:
        if time.monotonic() > deadline:
            raise broker.failure_to_start()
        with contextlib.suppress(KafkaError):  # it may die at any moment
            if broker.is_serving():
                if settings.changes_topic:
                    _provide_compacted_topic(settings.kafka, settings.changes_topic)
                clients.provide_topics(settings.kafka, settings.topics, partitions)
                return True
        return False

    supervision.wait_until(has_topics)


def launch(
    directory: Directory,
    settings: Settings,
    kafka_port: int,
    storm_conf: Mapping[str, Any],
    notice: Callable[[str], None],
    topic_partitions: int | None = None,
    storm_version: str = versions.STORM_VERSION,
) -> NoReturn:
    """Run until interrupted, or until a task refuses to go on.

    The input topic gets `topic_partitions` partitions. Without that it keeps its own, and a new one gets one.
    """
    broker = Broker(directory.path / "kafka", directory.logs, kafka_port, directory.holds)
    storm = Storm(directory, settings, storm_conf, storm_version)
    supervision = Supervision(storm.raise_any_refusal, notice)

    def is_ready() -> bool:
        options = overridden(settings, directory.rules()).options
        has_scores = storm.is_up() and directory.has_commit_since(storm.started_at, options)
        return has_scores and broker.is_serving()

    trim_heap()
    try:
        notice("starting Kafka")
        _start_kafka(broker, supervision, settings, topic_partitions)
        notice(f"starting Storm {storm_version}; its partitions first compile any kernels not in the cache")
        supervision.start(storm)
        if directory.rules().rebuild:
            notice("a rebuild is ordered, and comes first")
        while True:
            supervision.wait_until(is_ready)
            if settings.options.demand and not supervision.has_worked and (stored := directory.last_commit()):
                for line in absent_notices(stored.options, stored.graph):
                    notice(line)
            supervision.has_worked = True
            notice(f"ready: publish to the topic {settings.topic} at {settings.kafka.bootstrap}")
            supervision.wait_for_a_death()
    finally:
        storm.stop()
        broker.stop()
