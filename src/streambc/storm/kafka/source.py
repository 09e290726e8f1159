"""The input topic, read through kafka-python."""

import contextlib
import gc
import json
import math
import re
import time
from collections.abc import Iterator, Mapping, Sequence, Set
from operator import attrgetter
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, TopicPartition
from kafka.admin import ConfigResource, OffsetSpec, OffsetTimestamp
from kafka.errors import (
    KafkaError,
    LogTruncationError,
    OffsetOutOfRangeError,
    UnsupportedCodecError,
    for_code,
)

from streambc.errors import StateError
from streambc.sinks.ports import OutageError
from streambc.storm.kafka import clients
from streambc.storm.protocol.ports import Fetch, Record, RecordColumns, Topic
from streambc.storm.settings import KafkaSettings

_CONFIG_INTERVAL = 5.0
# A broker holds a fetch of idle partitions this long, and a partition with a backlog queues behind it.
_FRACTIOND_FETCH_WAIT_MS = 50
# A new consumer waits twice before its first fetch: to ask for metadata, and for a poll to end.
_REREAD_PAUSE_MS = 5
_SEQUENCE = re.compile(rb"(\w{1,32}) ([0-9]{1,18})")
_FIELDS = [attrgetter(name) for name in ("offset", "value", "timestamp", "key", "leader_epoch", "headers")]
_CODEC_PACKAGES = {"lz4": "lz4", "snappy": "python-snappy", "zstd": "zstandard"}


def _sequence(headers: list[tuple[str, bytes | None]]) -> tuple[str, int] | None:
    for name, value in reversed(headers):
        if name == clients.SEQUENCE_HEADER and (match := _SEQUENCE.fullmatch(value or b"")):
            return match[1].decode(), int(match[2])
    return None


def _columns(found: Sequence[Any]) -> RecordColumns:
    offsets, values, stamps, keys, epochs, headers = (list(map(field, found)) for field in _FIELDS)
    sequences = list(map(_sequence, headers)) if any(headers) else [None] * len(found)
    return RecordColumns(offsets, values, [stamp / 1000 for stamp in stamps], keys, epochs, sequences)


@contextlib.contextmanager
def _without_collecting_cycles() -> Iterator[None]:
    """A fetch makes two short-lived objects for each record, which would set off scans of the whole heap."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class KafkaSource:
    """The input topic. It connects when first used, and afresh after any failure.

    Its lists have an entry for each topic partition. Any call may raise OutageError.
    """

    def __init__(self, kafka: KafkaSettings, topic: str) -> None:
        self._kafka, self._topic = kafka, topic
        self._consumer: KafkaConsumer | None = None
        self._admin: KafkaAdminClient | None = None
        self._consumer_at: list[int | None] = []
        self._compaction: tuple[bool | None, float] = None, math.inf
        self._config_due = 0.0

    def describe(self) -> Topic:
        with self._reaching_kafka():
            [found] = self._connected_admin().describe_topics([self._topic])
            if found["error_code"]:
                raise for_code(found["error_code"])()
            if time.monotonic() >= self._config_due:
                self._compaction, self._config_due = self._read_config(), time.monotonic() + _CONFIG_INTERVAL
            identity = found.get("topic_id")  # brokers before 2.8 have none
            return Topic(str(identity) if identity else None, len(found["partitions"]), *self._compaction)

    def first_offsets(self, partitions: int) -> list[int]:
        return self._offsets(partitions, OffsetSpec.EARLIEST)

    def offsets_at(self, time: float, partitions: int) -> list[int]:
        """The first offset of each partition whose timestamp is this time or later, or else its end."""
        ends = self.stable_ends(partitions)  # first, so that no record that comes meanwhile is passed over
        found = self._offsets(partitions, OffsetTimestamp(max(0, math.ceil(1000 * time))))
        return [end if offset < 0 else offset for offset, end in zip(found, ends, strict=True)]

    def ends(self, partitions: int) -> list[int]:
        """The end of each partition, with its open transactions."""
        return self._offsets(partitions, OffsetSpec.LATEST)

    def stable_ends(self, partitions: int) -> list[int]:
        """How far each partition can be read now: to its end, or to its first open transaction."""
        return self._offsets(partitions, OffsetSpec.LATEST, "read_committed")

    def read(self, offsets: Sequence[int], wanted: Set[int], limit: int, wait: float) -> dict[int, Fetch]:
        """Read the `wanted` partitions. Raises StateError if one of them no longer holds its offset."""
        with self._reaching_kafka():
            consumer, fetches = self._consumer_for(offsets, wanted), {}
            try:
                with _without_collecting_cycles():
                    polled = consumer.poll(timeout_ms=int(1000 * wait), max_records=limit)
                    found = {partition: _columns(polled.pop(partition)) for partition in list(polled)}
                for number in wanted:
                    partition = TopicPartition(self._topic, number)
                    # Past the last record, since transactions and compaction leave gaps.
                    reached = consumer.position(partition, timeout_ms=clients.TIMEOUT_MS)
                    if reached is None:
                        raise KafkaError("the broker did not confirm the position")
                    records = found.get(partition, ())
                    fetches[number] = Fetch(records, reached, consumer.highwater(partition))
                    self._consumer_at[number] = reached
            except (OffsetOutOfRangeError, LogTruncationError):
                self.close()
                raise self._loss(offsets) from None
        return fetches

    def reread(self, offsets: Mapping[int, int]) -> dict[int, Record | None]:
        """Each partition's record at that offset, or None. One that retention has deleted is left out."""
        first, ends = self.first_offsets(max(offsets) + 1), self.ends(max(offsets) + 1)
        kept = {number: offset for number, offset in offsets.items() if offset >= first[number]}
        present = {number: offset for number, offset in kept.items() if offset < ends[number]}
        return dict.fromkeys(kept) | (self._records_at(present) if present else {})

    def close(self) -> None:
        opened = self._consumer, self._admin
        self._consumer, self._admin, self._consumer_at, self._config_due = None, None, [], 0.0
        for client in opened:
            clients.close(client)

    @contextlib.contextmanager
    def _reaching_kafka(self) -> Iterator[None]:
        try:
            yield
        except UnsupportedCodecError as error:
            self.close()
            raise self._missing_codec(str(error)) from None
        except (KafkaError, OSError) as error:
            self.close()
            raise OutageError(f"cannot read the Kafka topic {self._topic}: {error}") from None

    def _connected_admin(self) -> KafkaAdminClient:
        self._admin = self._admin or clients.admin(self._kafka)
        return self._admin

    def _read_config(self) -> tuple[bool | None, float]:
        asked = ConfigResource("topic", self._topic, ["cleanup.policy", "delete.retention.ms"])
        config = self._connected_admin().describe_configs([asked], config_filter="all")["topic"][self._topic]
        if "cleanup.policy" not in config:  # the answer to a client without DESCRIBE_CONFIGS
            return None, math.inf
        kept = float(config.get("delete.retention.ms", {}).get("value") or math.inf)
        return "compact" in config["cleanup.policy"]["value"], kept / 1000

    def _offsets(
        self, count: int, which: OffsetSpec | OffsetTimestamp, isolation: str = "read_uncommitted"
    ) -> list[int]:
        partitions = [TopicPartition(self._topic, number) for number in range(count)]
        with self._reaching_kafka():
            found = self._connected_admin().list_partition_offsets(
                dict.fromkeys(partitions, which), isolation
            )
        return [found[partition].offset for partition in partitions]

    def _consumer_for(self, offsets: Sequence[int], wanted: Set[int]) -> KafkaConsumer:
        """The consumer, at these offsets, with all but the wanted partitions paused."""
        partitions = [TopicPartition(self._topic, number) for number in range(len(offsets))]
        if self._consumer is None or len(offsets) != len(self._consumer_at):
            if self._consumer:
                self._consumer.close()
            waiting = {"fetch_max_wait_ms": _FRACTIOND_FETCH_WAIT_MS} if len(offsets) > 1 else {}
            self._consumer = clients.consumer(self._kafka, **waiting)
            self._consumer_at = [None] * len(offsets)
            self._consumer.assign(partitions)
        for number, (partition, offset) in enumerate(zip(partitions, offsets, strict=True)):
            if offset != self._consumer_at[number]:
                self._consumer.seek(partition, offset)
            self._consumer_at[number] = None if number in wanted else offset
            (self._consumer.resume if number in wanted else self._consumer.pause)(partition)
        return self._consumer

    def _records_at(self, offsets: Mapping[int, int]) -> dict[int, Record | None]:
        """A consumer of its own does this, since the other may hold records that it fetched earlier."""
        small = {"max_partition_fetch_bytes": 1 << 16, "fetch_max_wait_ms": 0}
        waiting = {TopicPartition(self._topic, number): offset for number, offset in offsets.items()}
        records, deadline = dict.fromkeys(offsets), time.monotonic() + clients.TIMEOUT_MS / 1000
        with self._reaching_kafka(), clients.consumer(self._kafka, **small) as consumer:
            # kafka-python does not pass the setting on to here, and so would wait 100 ms.
            consumer._cluster.config["retry_backoff_ms"] = _REREAD_PAUSE_MS
            consumer.assign(list(waiting))
            for partition, offset in waiting.items():
                consumer.seek(partition, offset)
            while waiting:
                if time.monotonic() > deadline:
                    raise KafkaError("the broker did not return a record that was read before")
                found = consumer.poll(timeout_ms=_REREAD_PAUSE_MS, max_records=1)
                for partition, offset in list(waiting.items()):
                    if partition in found and found[partition][0].offset == offset:
                        records[partition.partition] = _columns(found[partition])[0]
                    if (consumer.position(partition, timeout_ms=clients.TIMEOUT_MS) or 0) > offset:
                        consumer.pause(partition)
                        del waiting[partition]
        return records

    def _missing_codec(self, error: str) -> StateError:
        codec = next((name for name in _CODEC_PACKAGES if name in error), None)
        if codec is None:
            return StateError(f"the topic {self._topic} has records in an unknown compression: {error}")
        return StateError(
            f"the topic {self._topic} has records compressed with {codec}, which this worker cannot read: "
            f"pip install {_CODEC_PACKAGES[codec]} in its environment, and start again. Nothing is lost"
        )

    def _loss(self, offsets: Sequence[int]) -> StateError:
        first, is_single = self.first_offsets(len(offsets)), len(offsets) == 1
        behind = {str(number): first[number] for number, at in enumerate(offsets) if at < first[number]}
        if not behind:
            where = f"offset {offsets[0]:,}" if is_single else f"the offsets {list(offsets)}"
            return StateError(
                f"the topic {self._topic} no longer reaches {where}, where the scores stand: Kafka lost "
                "records, or skip_to is too high. Start a new sink from a current initial graph"
            )
        number = int(next(iter(behind)))
        place = f"the topic {self._topic}" if is_single else f"partition {number} of the topic {self._topic}"
        return StateError(
            f"offsets {offsets[number]:,} to {first[number] - 1:,} of {place} were deleted before they were "
            "applied. Start a new sink from a current initial graph, or set "
            f"skip_to={first[0] if is_single else json.dumps(behind)} to go on without those updates"
        )
