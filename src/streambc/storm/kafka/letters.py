"""Reading the dead-letter topic, and finding the records that its letters are about."""

import contextlib
import json
import re
import time
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from kafka import KafkaConsumer, TopicPartition
from kafka.errors import KafkaError, OffsetOutOfRangeError

from streambc.errors import InputError
from streambc.sinks.ports import Message
from streambc.storm.input.dead_letters import (
    CUTS,
    DEAD_LETTER_VERSION,
    LEAST_REASON,
    QUOTED_KEY_BYTES,
    letter_message,
)
from streambc.storm.input.records import quoted_bytes
from streambc.storm.kafka import clients
from streambc.storm.kafka.letter_file import BadRecord, RecordPlace, in_topic_order, text_field, whole_field
from streambc.storm.settings import KafkaSettings

_ESCAPED_BYTE = re.compile(r"\\x[89a-f][0-9a-f]")
_PARTICULARS = re.compile(r"((?<!\w)'.*?'(?!\w)|(?<![\w-])\d+(?:[,.]\d+)*)")
_SMALL_FETCH = 1 << 17  # bytes; the records sought may lie far apart


@dataclass(frozen=True)
class DeadLetter:
    """The latest letter about one record. `timestamp` is the record's, and `sent_at` the letter's, in ms."""

    place: RecordPlace
    timestamp: int | None
    sent_at: int
    reason: str
    size: int
    key: str | None
    message: str

    @property
    def time(self) -> float:
        """In epoch seconds. A letter of an earlier release has only its own."""
        return (self.timestamp or self.sent_at) / 1000

    def is_about(self, record: Any) -> bool:
        """False for what took the record's offset after the topic was made again, or was truncated."""
        value, key = record.value or b"", record.key
        return (
            len(value) == self.size
            and self.timestamp in (None, record.timestamp)
            and _is_quoted_from(self.message, value)
            and (key is None if self.key is None else _is_quoted_from(self.key, key or b""))
        )

    def as_quoted(self, topic: str) -> BadRecord:
        """The record by the letter alone, with bytes only where these are certain."""
        value, key = _exact_bytes(self.message), _exact_bytes(self.key or "")
        has_value = value is not None and len(value) == self.size > 0  # an empty one may be a tombstone
        # A key is cut no shorter than its value, so one that is shorter than a whole value is whole.
        has_key = key is not None and len(key) < QUOTED_KEY_BYTES
        has_key &= len(key or b"") not in CUTS or (has_value and len(key or b"") < self.size)
        return BadRecord(
            topic,
            self.place,
            self.timestamp,
            self.reason,
            key if has_key and self.key is not None else self.key,
            value if has_value else self.message,
        )


def _exact_bytes(quotation: str) -> bytes | None:
    r"""None where `\xff` may stand for one byte or for four."""
    return None if _ESCAPED_BYTE.search(quotation) else quotation.encode(errors="surrogatepass")


def _is_quoted_from(quotation: str, data: bytes) -> bool:
    return any(quoted_bytes(data, cut) == quotation for cut in CUTS)


def counts_by_reason(letters: Iterable[DeadLetter]) -> list[tuple[str, int]]:
    """The commonest first. Reasons that differ only in what they quote, or in numbers, count as one."""
    alike: dict[tuple[str, ...], list[list[str]]] = {}
    for letter in letters:
        parts = _PARTICULARS.split(letter.reason)  # every second one is a particular
        alike.setdefault(tuple(parts[::2]), []).append(parts)
    counts: Counter[str] = Counter()
    for group in alike.values():
        shared = (each[0] if len(set(each)) == 1 else "..." for each in zip(*group, strict=True))
        counts["".join(shared)] += len(group)
    return counts.most_common()


def receipt(record: BadRecord, offset: int) -> Message:
    """The note that a record was sent again, to this offset.

    To a consumer that knows nothing of `resent`, it is the letter come again, in its shortest form.
    """
    body = {"topic": record.topic, **record.place._asdict(), "timestamp": record.timestamp}
    body |= {"reason": record.reason[:LEAST_REASON], "size": len(record.value or b"")}
    return letter_message(body | {"key": None if record.key is None else "", "message": "", "resent": offset})


@dataclass
class LetterBox:
    """What a dead-letter topic says of one input topic.

    `resent` has the offset to which each record was last sent again. `foreign` counts the letters of other
    topics, and `unreadable` the records that are no letters of this version.
    """

    topic: str
    letters: dict[RecordPlace, DeadLetter] = field(default_factory=dict)
    resent: dict[RecordPlace, int] = field(default_factory=dict)
    foreign: Counter[str] = field(default_factory=Counter)
    unreadable: int = 0

    def add(self, record: Any) -> None:
        try:
            body = json.loads(record.value or b"")
            if not isinstance(body, dict) or body.get("streambc") != DEAD_LETTER_VERSION:
                raise ValueError
            if text_field(body, "topic") != self.topic:
                self.foreign[body["topic"]] += "resent" not in body
            else:
                # The first release named neither, and an empty key counts as one that was cut.
                self._add({"partition": 0, "key": ""} | body, record.timestamp)
        except (ValueError, InputError, RecursionError):
            self.unreadable += 1

    def _add(self, body: dict[str, Any], sent_at: int) -> None:
        place = RecordPlace(whole_field(body, "partition"), whole_field(body, "offset"))
        if "resent" in body:
            self.resent[place] = whole_field(body, "resent")
            return
        letter = DeadLetter(
            place,
            None if body.get("timestamp") is None else whole_field(body, "timestamp"),
            sent_at,
            text_field(body, "reason"),
            whole_field(body, "size"),
            None if body.get("key") is None else text_field(body, "key"),
            text_field(body, "message"),
        )
        earlier = self.letters.get(place)
        if earlier and (earlier.size != letter.size or earlier.timestamp not in (None, letter.timestamp)):
            self.resent.pop(place, None)  # it is about another record, so the topic was made again
        self.letters[place] = letter


def read_letters(kafka: KafkaSettings, topic: str, dead_letter_topic: str) -> LetterBox:
    box = LetterBox(topic)
    with _consumer(kafka) as consumer:
        if not consumer.partitions_for_topic(dead_letter_topic):
            raise InputError(f"Kafka at {kafka.bootstrap} has no topic {dead_letter_topic}")
        partition = TopicPartition(dead_letter_topic, 0)  # the only one that is written to
        for record in _records(consumer, partition):
            box.add(record)
    return box


def bad_records(kafka: KafkaSettings, topic: str, letters: Sequence[DeadLetter]) -> list[BadRecord]:
    """The letters' records: whole from the input topic where it still has them, and otherwise as quoted."""
    sought = {letter.place: letter for letter in letters}
    records = {letter.place: letter.as_quoted(topic) for letter in letters}
    with _consumer(kafka, max_partition_fetch_bytes=_SMALL_FETCH) as consumer:
        for number in consumer.partitions_for_topic(topic) or ():
            offsets = sorted(place.offset for place in sought if place.partition == number)
            for found in _records(consumer, TopicPartition(topic, number), offsets):
                if sought[place := RecordPlace(number, found.offset)].is_about(found):
                    timestamp = found.timestamp if found.timestamp > 0 else None
                    records[place] = replace(
                        records[place], timestamp=timestamp, key=found.key, value=found.value
                    )
    return list(in_topic_order(records.values()))


@contextlib.contextmanager
def _consumer(kafka: KafkaSettings, **overrides: int) -> Iterator[KafkaConsumer]:
    try:
        # A fetch at the end of one partition must not hold up that of the next.
        with clients.consumer(kafka, fetch_max_wait_ms=10, **overrides) as consumer:
            yield consumer
    except KafkaError as error:
        raise clients.failure(kafka, error) from None


def _records(
    consumer: KafkaConsumer, partition: TopicPartition, offsets: Sequence[int] | None = None
) -> Iterator[Any]:
    """What the partition holds now, or those of its records that have these offsets, which are sorted."""
    consumer.assign([partition])
    at, end = consumer.beginning_offsets([partition])[partition], consumer.end_offsets([partition])[partition]
    ahead, wanted = deque(offsets or ()), set(offsets or ())
    consumer.seek(partition, at)
    moved_at = time.monotonic()
    while at < end:
        while ahead and ahead[0] < at:
            ahead.popleft()
        if offsets is not None and not (ahead and ahead[0] < end):
            return
        if ahead and ahead[0] > at:
            consumer.seek(partition, at := ahead[0])
        try:
            found = consumer.poll(timeout_ms=100, max_records=10_000).get(partition, ())
        except OffsetOutOfRangeError:  # retention has just deleted it
            found = ()
            consumer.seek_to_beginning(partition)
        yield from (each for each in found if offsets is None or each.offset in wanted)
        if (reached := consumer.position(partition, timeout_ms=clients.TIMEOUT_MS) or 0) > at:
            at, moved_at = reached, time.monotonic()
        elif time.monotonic() - moved_at > clients.TIMEOUT_MS / 1000:
            raise KafkaError(f"the topic {partition.topic} gives nothing from offset {at:,} on")
