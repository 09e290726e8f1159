"""Dead letters: the records that are not updates, each with the reason."""

import json
from collections.abc import Sequence
from typing import Any

from streambc.sinks.ports import Message
from streambc.storm.input.records import ParsedRecord, quoted_bytes
from streambc.storm.kafka.publisher import KafkaPublisher
from streambc.storm.protocol.ports import TooLargeError

DEAD_LETTER_VERSION = 1
_QUOTED_BYTES = 65536  # even if every byte needs escaping, a dead letter stays under Kafka's usual 1 MiB
CUTS = (*(_QUOTED_BYTES // 4**times for times in range(9)), 0)  # the bytes that a letter may quote at most
QUOTED_KEY_BYTES = 1024
LEAST_REASON = 80


def letter_message(body: dict[str, Any]) -> Message:
    """A letter as it is sent. All letters about one record have the same key."""
    key = f"{body['partition']}:{body['offset']}" if body["partition"] else str(body["offset"])
    return Message(key, json.dumps({"streambc": DEAD_LETTER_VERSION, **body}))


class DeadLetters:
    """Sends dead letters, quoting as much of each record as their topic takes."""

    def __init__(self, topic: str, publisher: KafkaPublisher) -> None:
        self._topic, self._publisher = topic, publisher
        self._quoted = _QUOTED_BYTES
        self.forget()

    def forget(self) -> None:
        """The input topic is another one, so its offsets have had no letters."""
        self._sent_to: dict[int, int] = {}

    def send(self, partition: int, records: Sequence[ParsedRecord]) -> None:
        """Return once the broker holds a letter for each bad one of these, or raise OutageError."""
        sent_to = self._sent_to.get(partition, 0)
        bad = [each for each in records if each.reason is not None and each.record.offset >= sent_to]
        while bad:
            try:
                self._publisher.publish([self._letter(partition, each) for each in bad])
                self._sent_to[partition], bad = bad[-1].record.offset + 1, []
            except TooLargeError:
                if not self._quoted:
                    self._quoted = _QUOTED_BYTES  # for when the topic's limit has been raised
                    raise
                self._quoted //= 4

    def close(self) -> None:
        self._publisher.close()

    def _letter(self, partition: int, bad: ParsedRecord) -> Message:
        record = bad.record
        body = {
            "topic": self._topic,
            "partition": partition,
            "offset": record.offset,
            "timestamp": round(1000 * record.published_at) if record.published_at > 0 else None,
            "reason": str(bad.reason)[: max(self._quoted, LEAST_REASON)],
            "size": len(record.value or b""),
            "key": None
            if record.key is None
            else quoted_bytes(record.key, min(self._quoted, QUOTED_KEY_BYTES)),
            "message": quoted_bytes(record.value, self._quoted),
        }
        return letter_message(body)
