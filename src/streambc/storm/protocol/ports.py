"""The interfaces through which the logic reaches Storm, the input topic and time. See also sinks/ports.py."""

import contextlib
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

from streambc.errors import StateError, StreamBCError
from streambc.sinks.ports import Store

Handle = Any  # whatever names an input tuple to Storm
SpoutEmit = Callable[[str, list[Any], str], None]  # stream, values, the tuple's id


class Collector(Protocol):
    """A bolt's way to emit tuples, and to ack or fail those it was given."""

    def emit(self, stream: str, values: list[Any], anchors: list[Handle]) -> None: ...

    def ack(self, handle: Handle) -> None: ...

    def fail(self, handle: Handle) -> None: ...


class Record(NamedTuple):
    """One Kafka record. `published_at` is its timestamp, in epoch seconds."""

    offset: int
    value: bytes | None
    published_at: float


class Fetch(NamedTuple):
    """The result of one read of the topic.

    `position` is the next offset to read, and `lag` how far the topic's end is from there, if known.
    """

    records: Sequence[Record]
    position: int
    lag: int | None


class Topic(NamedTuple):
    """What the broker says of a topic. `identity` changes when it is deleted and made again."""

    identity: str | None
    partitions: int


class RecordSource(Protocol):
    """The input topic. `describe` and `read` may raise OutageError."""

    def describe(self) -> Topic: ...

    def read(self, position: int, limit: int, wait: float) -> Fetch:
        """Raises StateError if the topic no longer holds `position`."""

    def close(self) -> None: ...


class Clock(NamedTuple):
    """The time, which a simulation can replace. `now` is for intervals, `date` for epoch seconds."""

    now: Callable[[], float] = time.monotonic
    date: Callable[[], float] = time.time
    sleep: Callable[[float], None] = time.sleep


@contextlib.contextmanager
def showing_refusals(store: Store) -> Iterator[None]:
    """Put what stops the topology where a dashboard finds it, and let it stop the topology."""
    try:
        yield
    except StreamBCError as refusal:
        with contextlib.suppress(StateError):
            store.refuse(str(refusal))
        raise
