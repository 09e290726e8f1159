"""Sending mended dead letters back to the input topic."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from functools import partial
from typing import Any, Self

from kafka.admin import ConfigResource
from kafka.errors import KafkaError

from streambc.display import counted, printable, quoted
from streambc.errors import InputError, StreamBCError
from streambc.sinks.ports import Message, OutageError
from streambc.storm.kafka import clients
from streambc.storm.kafka.letter_file import BadRecord, RecordPlace, in_topic_order, record_of_line
from streambc.storm.kafka.letters import receipt
from streambc.storm.kafka.publisher import KafkaPublisher
from streambc.storm.kafka.updates import InputProducer
from streambc.storm.settings import KafkaSettings

_USUAL_LIMIT = 1 << 20  # bytes of a batch of records, if the topic does not tell
_RECEIPTS_AT_ONCE = 2000  # few enough to be delivered in time
_FRAMING = 200  # bytes that a batch of one record has besides its key and value, with room to spare


class Resender(InputProducer[BadRecord]):
    """Sends each record to the partition of its letter, with its key and timestamp, and notes that it has."""

    _noun = "record"

    def __init__(self, kafka: KafkaSettings, topic: str, partitions: int, config: dict[str, str]) -> None:
        self._limit = int(config.get("max.message.bytes", _USUAL_LIMIT))
        super().__init__(
            kafka,
            topic,
            max_request_size=self._limit,
            batch_size=min(2**14, self._limit // 2),
            # After a refusal, the client reports its other requests as failed, even if they were stored.
            max_in_flight_requests_per_connection=1,
        )
        self._partitions, self._needs_keys = partitions, "compact" in config.get("cleanup.policy", "")
        self.keeps_timestamps = config.get("message.timestamp.type") != "LogAppendTime"
        self._receipts: list[Message] = []

    @classmethod
    def connect(cls, kafka: KafkaSettings, topic: str) -> Self:
        asked = ConfigResource(
            "topic", topic, ["max.message.bytes", "cleanup.policy", "message.timestamp.type"]
        )
        try:
            with clients.admin(kafka) as admin:
                clients.require_topic(admin, kafka, topic)
                partitions = len(admin.describe_topics([topic])[0]["partitions"])
                # It is empty for a client without DESCRIBE_CONFIGS.
                config = admin.describe_configs([asked], config_filter="all")["topic"][topic]
        except KafkaError as error:
            raise clients.failure(kafka, error) from None
        return cls(kafka, topic, partitions, {name: each["value"] for name, each in config.items()})

    def checked(self, lines: Iterable[bytes], name: str) -> list[BadRecord]:
        """A file's records, in the order to send them. Raises InputError at a line that cannot be sent."""
        records: list[BadRecord] = []
        first_lines: dict[tuple[RecordPlace, object, object], int] = {}
        for number, line in enumerate(lines, 1):
            if not line.strip():
                continue
            try:
                self._check(record := record_of_line(line))
                if (
                    first := first_lines.setdefault((record.place, record.key, record.value), number)
                ) < number:
                    raise InputError(f"it repeats line {first:,}")
            except InputError as error:
                raise InputError(f"{printable(name)}, line {number:,}: {error}. Nothing was sent") from None
            records.append(record)
        return list(in_topic_order(records))

    def resend(self, records: Iterable[BadRecord], dead_letter_topic: str) -> None:
        """Even after a failure or Ctrl-C, each record that Kafka has confirmed gets its receipt."""
        try:
            self.send(records)
        finally:
            if self._receipts:
                self._send_receipts(dead_letter_topic)

    def _check(self, record: BadRecord) -> None:
        topic, size = self._topic, len(record.key or b"") + len(record.value or b"")
        if record.topic != topic:
            raise InputError(f"it is from the topic {quoted(record.topic)}, not {topic}")
        if record.place.partition >= self._partitions:
            raise InputError(f"the topic {topic} has no partition {record.place.partition}")
        if size > (most := self._limit - _FRAMING):
            raise InputError(f"its key and message are {size:,} bytes long, and {topic} takes {most:,}")
        if record.key is None and self._needs_keys:
            raise InputError(f"the topic {topic} is compacted, so it needs a key")

    def _sent(self, producer: Any, items: Iterable[BadRecord]) -> Iterator[Any]:
        for record in items:
            self._raise_failure()
            headers = [(clients.RESENT_HEADER, str(record.place).encode())]
            sent = producer.send(
                self._topic, record.value, record.key, headers, record.place.partition, record.timestamp
            )
            yield sent.add_callback(partial(self._note, record))

    def _note(self, record: BadRecord, stored: Any) -> None:
        self._receipts.append(receipt(record, max(stored.offset, 0)))  # a retry may be confirmed without one

    def _send_receipts(self, dead_letter_topic: str) -> None:
        try:
            with closing(KafkaPublisher(self._kafka, dead_letter_topic)) as publisher:
                for start in range(0, len(self._receipts), _RECEIPTS_AT_ONCE):
                    publisher.publish(self._receipts[start : start + _RECEIPTS_AT_ONCE])
        except OutageError as outage:
            raise StreamBCError(
                f"{counted(len(self._receipts), 'record')} reached the topic {self._topic}, but may still be "
                f"listed as open, and would then be sent again with the same file: {outage}"
            ) from None
