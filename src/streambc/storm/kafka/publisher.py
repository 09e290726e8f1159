"""Sending dead letters and top-k messages to their Kafka topics."""

from collections.abc import Sequence

from kafka import KafkaProducer
from kafka.errors import KafkaError, MessageSizeTooLargeError, RecordListTooLargeError

from streambc.sinks.ports import Message, OutageError
from streambc.storm.kafka import clients
from streambc.storm.protocol.ports import TooLargeError
from streambc.storm.settings import KafkaSettings


class KafkaPublisher:
    """Sends to one Kafka topic. It writes to partition 0 alone, which keeps the messages in order."""

    def __init__(self, kafka: KafkaSettings, topic: str) -> None:
        self._kafka, self._topic = kafka, topic
        self._producer: KafkaProducer | None = None

    def publish(self, messages: Sequence[Message]) -> None:
        """Return once the broker holds them all, or raise OutageError."""
        try:
            producer = self._producer = self._producer or clients.producer(self._kafka)
            sent = [
                producer.send(self._topic, value.encode(), key.encode(), partition=0)
                for key, value in messages
            ]
            for receipt in sent:
                receipt.get(clients.TIMEOUT_MS / 1000)
        except (KafkaError, OSError) as error:
            self.close()  # or what it still holds would pile up with each retry
            too_large = isinstance(error, MessageSizeTooLargeError | RecordListTooLargeError)
            failure = TooLargeError if too_large else OutageError
            raise failure(f"cannot publish to the Kafka topic {self._topic}: {error}") from None

    def close(self) -> None:
        producer, self._producer = self._producer, None
        if producer:
            clients.abandon(producer)
