"""What the components ask of Storm, of the input topic and of time. See also sinks/ports.py."""

import contextlib
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

from streambc.errors import StateError, StreamBCError
from streambc.sinks.ports import Store

Handle = Any  # whatever names an input tuple to Storm
SpoutEmit = Callable[[str, list[Any], str], None]  # stream, values, the tuple's id


class Collector(Protocol):
    def emit(self, stream: str, values: list[Any], anchors: list[Handle]) -> None: ...

    def ack(self, handle: Handle) -> None: ...

    def fail(self, handle: Handle) -> None: ...


class Record(NamedTuple):
    offset: int
    value: bytes | None
    published_at: float


class Fetch(NamedTuple):
    """`position` is the next offset to read, and `lag` how far the topic's end is from there, if known."""

    records: Sequence[Record]
    position: int
    lag: int | None


class Topic(NamedTuple):
    """`identity` changes when a topic is deleted and made again."""

    identity: str | None
    partitions: int


class Source(Protocol):
    """Both questions may raise OutageError."""

    def describe(self) -> Topic: ...

    def read(self, position: int, limit: int, wait: float) -> Fetch:
        """Raises StateError if the topic no longer holds `position`."""

    def close(self) -> None: ...


class Clock(NamedTuple):
    """`now` is for intervals, `date` for epoch seconds."""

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
