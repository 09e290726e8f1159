"""Start Kafka and Storm, say when they are ready, and restart what dies."""

import json
import math
import shutil
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NoReturn

from streambc.errors import StreamBCError
from streambc.storm import conf
from streambc.storm.kafka import clients
from streambc.storm.local import jars
from streambc.storm.local.broker import Broker
from streambc.storm.local.directory import Directory
from streambc.storm.local.service import Service
from streambc.storm.settings import Settings

_LONGEST_PAUSE = 30
_STEADY_SECONDS = 60


class Storm(Service):
    """The process that runs the topology in Storm's local mode."""

    def __init__(self, directory: Directory, settings: Settings, storm_conf: Mapping[str, Any]) -> None:
        jars.classpath("storm")
        self._scratch = directory.path / "storm"
        self._status = self._scratch / "status"
        self._tasks = 1 + settings.partitions + settings.aggregators + 1
        more_conf = {**storm_conf, conf.STATUS: str(self._status)}
        command: Sequence[str | Path] = [
            *(sys.executable, "-P", "-m", "streambc.storm.local.cluster"),
            *(settings.to_json(), self._scratch, directory.logs, json.dumps(more_conf)),
        ]
        super().__init__(
            "storm", command, directory.logs, {"STREAMBC_JARS": str(jars.cache_directory())}, directory.holds
        )

    def start(self) -> None:
        # Storm keeps nothing that matters, and would trip over its predecessor's state.
        shutil.rmtree(self._scratch, ignore_errors=True)
        self._status.mkdir(parents=True)
        self.started_at = time.time()
        super().start()

    def is_up(self) -> bool:
        return len(list(self._status.glob("*-*"))) == self._tasks

    def raise_any_refusal(self) -> None:
        if (refusal := self._status / conf.REFUSAL).exists():
            raise StreamBCError(refusal.read_text(encoding="utf-8"))


class _Restarts:
    """Restarts a service at once, or after a growing pause if it keeps dying soon after its start."""

    def __init__(self, service: Service, notice: Callable[[str], None]) -> None:
        self._service = service
        self._notice = notice
        self._started = time.monotonic()
        self._next_pause = 0
        self._due: float | None = None

    def attend(self) -> None:
        now = time.monotonic()
        if self._due is None:
            pause = 0 if now - self._started > _STEADY_SECONDS else self._next_pause
            self._due, self._next_pause = now + pause, min(2 * pause + 1, _LONGEST_PAUSE)
            self._notice(f"{self._service.name} died; restarting it (its logs are in {self._service.logs})")
        if now >= self._due:
            self._service.start()
            self._started, self._due = now, None


def launch(
    directory: Directory,
    settings: Settings,
    kafka_port: int,
    storm_conf: Mapping[str, Any],
    notice: Callable[[str], None],
) -> NoReturn:
    """Run until interrupted, or until a task refuses to go on."""
    broker = Broker(directory.path / "kafka", directory.logs, kafka_port, directory.holds)
    storm = Storm(directory, settings, storm_conf)

    def is_ready() -> bool:
        return storm.is_up() and directory.has_commit_since(storm.started_at)

    try:
        notice("starting Kafka")
        broker.start()
        broker.wait_until_serving()
        clients.create_topics(settings.kafka, settings.topics)
        notice("starting Storm; the first time, its partitions also compile their kernels")
        storm.start()
        try:
            storm.wait_until(storm.is_up, math.inf)
        finally:
            storm.raise_any_refusal()
        restarts = {service: _Restarts(service, notice) for service in (broker, storm)}
        was_ready = False
        while True:
            dead = [service for service in restarts if not service.is_running()]
            storm.raise_any_refusal()
            for service in dead:
                restarts[service].attend()
            if dead:
                was_ready = False
            elif not was_ready and is_ready() and broker.is_serving():
                was_ready = True
                notice(f"ready: publish to the topic {settings.topic} at {settings.kafka.bootstrap}")
            time.sleep(0.2)
    finally:
        storm.stop()
        broker.stop()
