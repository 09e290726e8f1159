"""The records of a topic that a topology's sink does not hold yet."""

import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass

from streambc.display import counted
from streambc.errors import StateError
from streambc.sinks.reader import ScoreReader
from streambc.store.snapshot import Snapshot
from streambc.storm.kafka.clients import DELIVERY_TIMEOUT
from streambc.storm.kafka.source import KafkaSource
from streambc.storm.settings import KafkaSettings

# After a publisher was killed, the spout may wait for a missing record for as long as it could be delivered.
LONGEST_WAIT = 2 * DELIVERY_TIMEOUT
_PAUSE = 0.25


@dataclass(frozen=True)
class Backlog:
    """Compares what a sink holds with its input topic, since updates that wait would undo a difference."""

    kafka: KafkaSettings
    topic: str

    def wait(self, scores: ScoreReader, notice: Callable[[str], None]) -> Snapshot:
        """What the sink holds once no record waits. Raises StateError if that takes too long."""
        revision, stored, deadline = scores.revision(), scores.read(), time.monotonic() + LONGEST_WAIT
        with closing(KafkaSource(self.kafka, self.topic)) as source:
            if size := self._size(stored, source):
                notice(
                    f"waiting for the topology to apply {counted(size, 'record')} of the topic {self.topic}"
                )
            while self._size(stored, source):
                if time.monotonic() > deadline:
                    raise StateError(
                        f"the topology has not caught up with the topic {self.topic} in {LONGEST_WAIT} s, so "
                        "nothing was sent: check that it runs and that other producers pause, and try again"
                    )
                time.sleep(_PAUSE)
                if (latest := scores.revision()) != revision and not scores.health().lag:
                    revision, stored = latest, scores.read()
        return stored

    def require_none(self, stored: Snapshot) -> None:
        with closing(KafkaSource(self.kafka, self.topic)) as source:
            if self._size(stored, source):
                raise StateError(
                    f"records reached the topic {self.topic} while the snapshot was compared, so nothing was "
                    "sent: pause its other producers, and try again"
                )

    def _size(self, stored: Snapshot, source: KafkaSource) -> int:
        if (known := stored.bookmarks.get("topic")) is None:
            raise StateError("this state is not a topology's: give the snapshot to `streambc run --snapshot`")
        topic = source.describe()
        size = sum(source.ends(topic.partitions)) - stored.position
        is_same = known.get("name", self.topic) == self.topic and known.get("id") in (None, topic.identity)
        if size < 0 or not is_same:
            raise StateError(
                f"the sink does not hold the scores of the topic {self.topic} at {self.kafka.bootstrap}: "
                "check --kafka and --topic"
            )
        return size
