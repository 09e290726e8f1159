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


def longest_jump(span: Span) -> float:
    """How far one update may move the time of a stream that has this window, or this period."""
    return max(10 * span.length, _YEAR) if span.in_seconds else max(1000 * span.length, 1e5)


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

    def after(self, time: float, longest_jump: float) -> "StreamClock":
        """The clock once an update with this time has come. The caller fills in `jump_ends`."""
        newest, confirmed, jump, _ = self
        if newest is None or (not confirmed and time < newest - longest_jump):
            # This is the stream's first time, or it is so far behind the first that the first was an outlier.
            return StreamClock(time)
        if jump is not None and (believed := self.believed_jump(time, longest_jump)) is not None:
            newest = believed
        if time > newest + longest_jump:
            return StreamClock(newest, confirmed or jump is not None, time)
        return StreamClock(max(newest, time), True)

    def believed_jump(self, time: float, longest_jump: float) -> float | None:
        """With two jumps in a row the stream has really moved on. This is the time of the first of them."""
        if self.jump is None or self.newest is None or time <= self.newest + longest_jump:
            return None
        return self.jump if self.jump <= time + longest_jump else time

    def moved_to(self, time: float) -> "StreamClock":
        """The clock at a time that the stream has surely passed."""
        if self.jump is not None and self.jump > time:
            return self._replace(newest=time, confirmed=True)
        return StreamClock(time, True)


class Window:
    """A sliding window: it keeps when each vertex and edge was last seen, and says which have expired.

    `touched` holds the keys whose time may have changed since the caller last cleared it.
    """

    def __init__(self, span: Span, directed: bool, clock: StreamClock) -> None:
        self.clock = clock
        self.seen: dict[Key, float] = {}
        self.touched: set[Key] = set()
        self.span, self._directed, self._longest_jump = span, directed, longest_jump(span)
        # A key is queued once, however often it is seen: if it comes up before it expires, it is put back.
        self._queue: list[tuple[float, int, Key]] = []
        self._serial = itertools.count()

    def key(self, ends: tuple[Label, ...]) -> Key:
        return ends if self._directed or len(ends) == 1 else frozenset(ends)

    def advance(self, time: float | None, ends: tuple[Label, ...]) -> tuple[float, bool]:
        """Take in an update's time. Returns the time it counts as, and whether an outlier was found."""
        before = self.clock
        if time is None:
            return math.nan if before.newest is None else before.newest, False
        time = epoch_seconds(time) if self.span.in_seconds else time
        self.clock = clock = before.after(time, self._longest_jump)
        if not clock.confirmed and clock.jump is None:  # the clock starts here
            self.seen = dict.fromkeys(self.seen, time)
            self.touched.update(self.seen)
            self._requeue()
            return time, before.newest is not None
        if before.jump is not None:
            self._see_jump(before, before.believed_jump(time, self._longest_jump))
        if clock.jump is None or clock.newest is None:
            return time, False
        self.clock = clock._replace(jump_ends=ends)
        return clock.newest, True

    def move_to(self, time: float) -> None:
        """End the window at a time that the stream has surely passed."""
        before, self.clock = self.clock, self.clock.moved_to(time)
        if self.clock.jump is None:
            self._see_jump(before, before.jump)

    def _see_jump(self, clock: StreamClock, believed: float | None) -> None:
        if believed is not None and self.key(clock.jump_ends) in self.seen:
            self.mark_seen(clock.jump_ends, believed)

    def is_past(self, time: float) -> bool:
        return self.clock.newest is not None and time <= self.clock.newest - self.span.length

    def next_expiry(self) -> float:
        """When the next vertex or edge leaves, if no update comes."""
        return min(self.seen.values(), default=math.inf) + self.span.length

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
