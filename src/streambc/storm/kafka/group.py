"""Copying committed offsets to a consumer group, where lag tools look for them."""

import logging
import threading
import time
from collections.abc import Sequence

from kafka import KafkaAdminClient, OffsetAndMetadata, TopicPartition
from kafka.errors import KafkaError, NoError

from streambc.storm.kafka import clients
from streambc.storm.settings import KafkaSettings

log = logging.getLogger(__name__)

_INTERVAL = 1.0
_RENEWAL = 60.0  # Kafka forgets offsets that nobody commits again
_FAILURES_PASSED_OVER = 5  # as when a new cluster first sets up its groups


class GroupMirror:
    """Copies committed offsets to a consumer group. It only writes: the sink stays the truth.

    It has a thread of its own, so that the stream never waits for the group's coordinator.
    `problem` says why the copying fails.
    """

    def __init__(self, kafka: KafkaSettings, group: str, topic: str) -> None:
        self._kafka, self._group, self._topic = kafka, group, topic
        self.problem: str | None = None
        self._noted: Sequence[int] = ()
        self._admin: KafkaAdminClient | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="group mirror", daemon=True)
        self._thread.start()

    def note(self, offsets: Sequence[int]) -> None:
        self._noted = offsets

    def close(self) -> None:
        self._closing.set()
        self._thread.join(2 * _INTERVAL)

    def _run(self) -> None:
        written: Sequence[int] = ()
        renew_at, failures, is_last = 0.0, 0, False
        while not is_last:
            is_last, offsets = self._closing.wait(_INTERVAL), self._noted
            # A spout that stands by is given nothing new, and must not write old offsets again.
            if offsets is written or not offsets or (offsets == written and time.monotonic() < renew_at):
                continue
            try:
                self._write(offsets)
                written, renew_at, failures, self.problem = offsets, time.monotonic() + _RENEWAL, 0, None
            except (KafkaError, OSError) as error:
                self._disconnect()
                if (failures := failures + 1) == _FAILURES_PASSED_OVER:
                    self.problem = (
                        f"offsets cannot be copied to the consumer group {self._group}, so lag tools do not "
                        f"see them ({error}): grant READ on the group, or set consumer_group to an unused one"
                    )
                    log.warning("%s", self.problem)
        self._disconnect()

    def _write(self, offsets: Sequence[int]) -> None:
        self._admin = self._admin or clients.admin(self._kafka)
        committed = {
            TopicPartition(self._topic, partition): OffsetAndMetadata(offset, "", -1)
            for partition, offset in enumerate(offsets)
        }
        for outcome in self._admin.alter_group_offsets(self._group, committed).values():
            if outcome is not NoError:
                raise outcome()

    def _disconnect(self) -> None:
        clients.close(self._admin)
        self._admin = None
