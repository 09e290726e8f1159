"""`streambc local` as a child process, for live.py, the benchmarks and the tests."""

import sys
from collections.abc import Mapping
from pathlib import Path

from streambc.storm.local.directory import Directory
from streambc.storm.local.service import LOOPBACK, Service, free_port
from streambc.storm.settings import KafkaSettings

# Long enough to fetch the jars over a slow line.
_SECONDS_TO_START = 1800


class BackgroundLocal(Service):
    """Runs `streambc local` on a state directory. `start` returns once it is ready for updates."""

    def __init__(
        self, state: Path, *arguments: str, port: int = 0, environment: Mapping[str, str] | None = None
    ) -> None:
        self.state = state.resolve()
        self.port = port or free_port()
        self.kafka = KafkaSettings(f"{LOOPBACK}:{self.port}")
        self.sink = Directory(state).sink_url
        command = [sys.executable, "-m", "streambc", "local", "--state", str(self.state), *arguments]
        logs = self.state.with_name(f"{self.state.name}-logs")
        super().__init__("local", [*command, "--kafka-port", str(self.port)], logs, environment)

    def times_ready(self) -> int:
        return self.output.read_bytes().count(b"streambc: ready")

    def start(self) -> None:
        super().start()
        self.wait_until(lambda: self.times_ready() > 0, _SECONDS_TO_START)
