"""The input topic, read through kafka-python."""

import contextlib
from collections.abc import Iterator

from kafka import KafkaAdminClient, KafkaConsumer, TopicPartition
from kafka.errors import KafkaError, LogTruncationError, OffsetOutOfRangeError, for_code

from streambc.errors import StateError
from streambc.sinks.ports import OutageError
from streambc.storm.kafka import clients
from streambc.storm.protocol.ports import Fetch, Record, Topic
from streambc.storm.settings import KafkaSettings


class KafkaSource:
    """The RecordSource for a Kafka topic. It connects when first used, and afresh after any failure."""

    def __init__(self, kafka: KafkaSettings, topic: str) -> None:
        self._kafka, self._partition = kafka, TopicPartition(topic, 0)
        self._consumer: KafkaConsumer | None = None
        self._admin: KafkaAdminClient | None = None
        self._consumer_at: int | None = None

    def describe(self) -> Topic:
        with self._reaching_kafka():
            self._admin = self._admin or clients.admin(self._kafka)
            [found] = self._admin.describe_topics([self._partition.topic])
            if found["error_code"]:
                raise for_code(found["error_code"])()
            identity = found.get("topic_id")  # brokers before 2.8 have none
            return Topic(str(identity) if identity else None, len(found["partitions"]))

    def read(self, position: int, limit: int, wait: float) -> Fetch:
        with self._reaching_kafka():
            if self._consumer is None:
                self._consumer = clients.consumer(self._kafka)
                self._consumer.assign([self._partition])
            consumer = self._consumer
            if position != self._consumer_at:
                consumer.seek(self._partition, position)
            self._consumer_at = None
            try:
                found = consumer.poll(timeout_ms=int(1000 * wait), max_records=limit).get(self._partition, [])
                # Past the last record, since transactions and compaction leave gaps.
                reached = consumer.position(self._partition, timeout_ms=clients.TIMEOUT_MS)
            except (OffsetOutOfRangeError, LogTruncationError):
                raise self._loss(consumer, position) from None
            if reached is None:
                raise KafkaError("the broker did not confirm the position")
            self._consumer_at, end = reached, consumer.highwater(self._partition)
        records = [Record(each.offset, each.value, each.timestamp / 1000) for each in found]
        return Fetch(records, reached, None if end is None else max(0, end - reached))

    def close(self) -> None:
        opened = self._consumer, self._admin
        self._consumer = self._admin = self._consumer_at = None
        for client in filter(None, opened):
            with contextlib.suppress(KafkaError, OSError):
                client.close()

    @contextlib.contextmanager
    def _reaching_kafka(self) -> Iterator[None]:
        try:
            yield
        except (KafkaError, OSError) as error:
            self.close()
            raise OutageError(f"cannot read the Kafka topic {self._partition.topic}: {error}") from None

    def _loss(self, consumer: KafkaConsumer, position: int) -> StateError:
        topic = self._partition.topic
        first = consumer.beginning_offsets([self._partition], clients.TIMEOUT_MS)[self._partition]
        if position < first:
            return StateError(
                f"offsets {position:,} to {first - 1:,} of the topic {topic} were deleted before they were "
                f"applied. Start a new sink from a current initial graph, or set skip_to={first} to go on "
                "without those updates"
            )
        return StateError(
            f"the topic {topic} no longer reaches offset {position:,}, where the scores stand: Kafka lost "
            "records, or skip_to is too high. Start a new sink from a current initial graph"
        )
