"""Sending dead letters and top-k messages to their Kafka topics."""

from collections.abc import Callable, Sequence

from kafka import KafkaProducer
from kafka.errors import KafkaError, MessageSizeTooLargeError, RecordListTooLargeError

from streambc.sinks.ports import Message, OutageError
from streambc.storm.kafka.clients import TIMEOUT_MS, abandon
from streambc.storm.protocol.ports import TooLargeError


class KafkaPublisher:
    """A Publisher for one Kafka topic. It writes to partition 0 alone, which keeps the messages in order."""

    def __init__(self, connect: Callable[[], KafkaProducer], topic: str) -> None:
        self._connect, self._topic = connect, topic
        self._producer: KafkaProducer | None = None

    def publish(self, messages: Sequence[Message]) -> None:
        try:
            producer = self._producer = self._producer or self._connect()
            sent = [
                producer.send(self._topic, value.encode(), key.encode(), partition=0)
                for key, value in messages
            ]
            for receipt in sent:
                receipt.get(TIMEOUT_MS / 1000)
        except (KafkaError, OSError) as error:
            self.close()  # or what it still holds would pile up with each retry
            too_large = isinstance(error, MessageSizeTooLargeError | RecordListTooLargeError)
            failure = TooLargeError if too_large else OutageError
            raise failure(f"cannot publish to the Kafka topic {self._topic}: {error}") from None

    def close(self) -> None:
        producer, self._producer = self._producer, None
        if producer:
            abandon(producer)
