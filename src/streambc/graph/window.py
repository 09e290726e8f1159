"""The sliding window: when each vertex and edge was last seen, and what time the stream has reached."""

import heapq
import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

from streambc.graph.options import Span
from streambc.graph.updates import Label, epoch_seconds

Key = tuple[Label, ...] | frozenset[Label]  # one label for a vertex, two for an edge

_YEAR = 365 * 86400


class StreamClock(NamedTuple):
    """How far the stream's time has got, guarded against wrong timestamps.

    `newest` is the latest time that is believed, and `confirmed` says that a second time has agreed with the
    first. `jump` is a time so far ahead that it counts as an outlier unless the next update is far ahead too.
    `jump_ends` is the vertex or edge that came with it.
    """

    newest: float | None = None
    confirmed: bool = False
    jump: float | None = None
    jump_ends: tuple[Label, ...] = ()

    @classmethod
    def from_json(cls, stored: dict[str, Any], labels: list[Label]) -> Self:
        if not stored:
            return cls()
        ends = tuple(labels[x] for x in stored["leap_ends"])
        return cls(stored["newest"], stored["confirmed"], stored["leap"], ends)

    def to_json(self, number: dict[Label, int]) -> dict[str, Any]:
        """The stored form, which names vertices by `number` and calls a jump a leap."""
        ends = [number[end] for end in self.jump_ends]
        return {"newest": self.newest, "confirmed": self.confirmed, "leap": self.jump, "leap_ends": ends}


class Window:
    """A sliding window: it keeps when each vertex and edge was last seen, and says which have expired.

    `touched` holds the keys whose time may have changed since the caller last cleared it.
    """

    def __init__(self, span: Span, directed: bool, clock: StreamClock) -> None:
        self.clock = clock
        self.seen: dict[Key, float] = {}
        self.touched: set[Key] = set()
        self._span, self._directed = span, directed
        self._longest_jump = max(10 * span.length, _YEAR) if span.in_seconds else max(1000 * span.length, 1e5)
        # A key is queued once, however often it is seen: if it comes up before it expires, it is put back.
        self._queue: list[tuple[float, int, Key]] = []
        self._serial = itertools.count()

    def key(self, ends: tuple[Label, ...]) -> Key:
        return ends if self._directed or len(ends) == 1 else frozenset(ends)

    def advance(self, time: float | None, ends: tuple[Label, ...]) -> tuple[float, bool]:
        """Take in an update's time. Returns the time it counts as, and whether an outlier was found."""
        newest, confirmed, jump, jump_ends = self.clock
        if time is None:
            return math.nan if newest is None else newest, False
        time = epoch_seconds(time) if self._span.in_seconds else time
        if newest is None or (not confirmed and time < newest - self._longest_jump):
            # This is the stream's first time, or it is so far behind the first that the first was an outlier.
            self.clock = StreamClock(time)
            self.seen = dict.fromkeys(self.seen, time)
            self.touched.update(self.seen)
            self._requeue()
            return time, newest is not None
        if jump is not None and time > newest + self._longest_jump:
            # Two in a row: the stream has really moved on, at least to the earlier of them.
            newest = min(jump, time)
            believed = jump if jump <= newest + self._longest_jump else newest
            newest = max(newest, believed)
            if self.key(jump_ends) in self.seen:
                self.mark_seen(jump_ends, believed)
        if time > newest + self._longest_jump:
            self.clock = StreamClock(newest, confirmed or jump is not None, time, ends)
            return newest, True
        self.clock = StreamClock(max(newest, time), True)
        return time, False

    def is_past(self, time: float) -> bool:
        return self.clock.newest is not None and time <= self.clock.newest - self._span.length

    def mark_seen(self, ends: tuple[Label, ...], time: float) -> None:
        """Note that a vertex was seen at `time`, or an edge and so its endpoints."""
        for key in (self.key(ends), *((end,) for end in ends)):
            if key not in self.seen:
                self.restore(key, time)
            elif time > self.seen[key]:
                self.seen[key] = time
            self.touched.add(key)

    def restore(self, key: Key, time: float) -> None:
        self.seen[key] = time
        heapq.heappush(self._queue, (time, next(self._serial), key))
        if len(self._queue) > 2 * len(self.seen) + 64:
            self._requeue()

    def forget(self, ends: tuple[Label, ...]) -> None:
        self.seen.pop(self.key(ends), None)
        if self.key(ends) == self.key(self.clock.jump_ends):
            self.clock = self.clock._replace(jump_ends=())

    def expired(self) -> Iterator[Key]:
        """Yield what has left the window. The caller removes and forgets each."""
        while self._queue and self.is_past(self._queue[0][0]):
            key = heapq.heappop(self._queue)[2]
            if key not in self.seen:
                continue
            if self.is_past(self.seen[key]):
                yield key
            else:
                self.restore(key, self.seen[key])

    def _requeue(self) -> None:
        self._queue = [(time, next(self._serial), key) for key, time in self.seen.items()]
        heapq.heapify(self._queue)
