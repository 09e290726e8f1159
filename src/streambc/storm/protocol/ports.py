"""The interfaces through which the logic reaches Storm and the input topic. See also sinks/ports.py."""

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from typing import Any, NamedTuple, Protocol

from streambc.errors import StateError, StreamBCError
from streambc.sinks.ports import OutageError, Store

Handle = Any  # whatever names an input tuple to Storm
SpoutEmit = Callable[[str, list[Any], str], None]  # stream, values, the tuple's id


class Collector(Protocol):
    """A bolt's way to emit tuples, and to ack or fail those it was given."""

    def emit(self, stream: str, values: list[Any], anchors: list[Handle]) -> None: ...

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


class RecordSource(Protocol):
    """The input topic. Its lists have an entry for each topic partition. Any call may raise OutageError."""

    def describe(self) -> Topic: ...

    def first_offsets(self, partitions: int) -> list[int]: ...

    def stable_ends(self, partitions: int) -> list[int]:
        """How far each partition can be read now: to its end, or to its first open transaction."""

    def read(self, offsets: Sequence[int], wanted: Set[int], limit: int, wait: float) -> dict[int, Fetch]:
        """Read the `wanted` partitions. Raises StateError if one of them no longer holds its offset."""

    def reread(self, offsets: Mapping[int, int]) -> dict[int, Record | None]:
        """Each partition's record at that offset, or None. One that retention has deleted is left out."""

    def close(self) -> None: ...


class OffsetMirror(Protocol):
    """Where committed offsets are copied for other tools to see. `problem` says why that fails."""

    problem: str | None

    def note(self, offsets: Sequence[int]) -> None:
        """Never waits."""

    def close(self) -> None: ...


class TooLargeError(OutageError):
    """A topic does not take a message of this size."""


@contextlib.contextmanager
def showing_refusals(store: Store) -> Iterator[None]:
    """Put what stops the topology where a dashboard finds it, and let it stop the topology."""
    try:
        yield
    except StreamBCError as refusal:
        with contextlib.suppress(StateError):
            store.refuse(str(refusal))
        raise
