"""How the logic reaches Storm, and the values that it reads from Kafka. See also sinks/ports.py."""

import math
from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from streambc.sinks.ports import OutageError

Handle = Any  # whatever names an input tuple to Storm
SpoutEmit = Callable[[str, list[Any], str], None]  # stream, values, the tuple's id


class Collector(Protocol):
    """A bolt's way to emit tuples, and to ack or fail those it was given."""

    def emit(self, values: list[Any], stream: str, anchors: list[Handle]) -> None: ...

    def ack(self, handle: Handle) -> None: ...

    def fail(self, handle: Handle) -> None: ...


class Record(NamedTuple):
    """One Kafka record. `published_at` is its timestamp, in epoch seconds, and `epoch` its leader epoch.

    `sequence` is on the records of `streambc publish`: the name of that run, and the record's number in it.
    """

    offset: int
    value: bytes | None
    published_at: float
    key: bytes | None = None
    epoch: int = -1
    sequence: tuple[str, int] | None = None


@dataclass(frozen=True)
class RecordColumns(Sequence[Record]):
    """Records by column, which spares an object for each."""

    offsets: Sequence[int]
    values: Sequence[bytes | None]
    published_at: Sequence[float]
    keys: Sequence[bytes | None]
    epochs: Sequence[int]
    sequences: Sequence[tuple[str, int] | None]

    @classmethod
    def of(cls, records: Sequence[Record]) -> "RecordColumns":
        return records if isinstance(records, cls) else cls(*zip(*records, strict=True))

    def __len__(self) -> int:
        return len(self.offsets)

    def rows(self, places: Sequence[int]) -> "RecordColumns":
        return RecordColumns(*(list(map(column.__getitem__, places)) for column in vars(self).values()))

    def __getitem__(self, row: Any) -> Any:
        return Record(*(column[row] for column in vars(self).values()))


class Fetch(NamedTuple):
    """The result of one read of a topic partition.

    `offset` is the next one to read. `end` is the partition's, with open transactions, if it is known.
    """

    records: Sequence[Record]
    offset: int
    end: int | None


class Topic(NamedTuple):
    """What the broker says of a topic. `identity` changes when it is deleted and made again.

    `compacted` is None if the broker does not tell. Compaction keeps a tombstone for `tombstone_seconds`.
    """

    identity: str | None
    partitions: int
    compacted: bool | None = False
    tombstone_seconds: float = math.inf


class TopicSource(Protocol):
    """The input topic. KafkaSource says what each call does."""

    def describe(self) -> Topic: ...

    def first_offsets(self, partitions: int) -> list[int]: ...

    def offsets_at(self, time: float, partitions: int) -> list[int]: ...

    def ends(self, partitions: int) -> list[int]: ...

    def stable_ends(self, partitions: int) -> list[int]: ...

    def read(self, offsets: Sequence[int], wanted: Set[int], limit: int, wait: float) -> dict[int, Fetch]: ...

    def reread(self, offsets: Mapping[int, int]) -> dict[int, Record | None]: ...

    def close(self) -> None: ...


class TooLargeError(OutageError):
    """A topic does not take a message of this size."""
