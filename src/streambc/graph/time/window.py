"""The sliding window: when each vertex and edge was last seen, and which have expired."""

import heapq
import itertools
import math
from collections.abc import Iterable, Iterator

from streambc.graph.time.spans import Span
from streambc.graph.time.stream_clock import JumpRule, StreamClock
from streambc.graph.updates import Label, epoch_seconds

Key = tuple[Label, ...] | frozenset[Label]  # one label for a vertex, two for an edge


class Window:
    """A sliding window: it keeps when each vertex and edge was last seen, and says which have expired.

    `touched` holds the keys whose time may have changed since the caller last cleared it.
    """

    def __init__(self, span: Span, directed: bool, clock: StreamClock) -> None:
        self.clock = clock
        self.seen: dict[Key, float] = {}
        self.touched: set[Key] = set()
        self.span, self._directed, self._rule = span, directed, JumpRule.of(span)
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
        self.clock = clock = before.after(time, self._rule)
        if not clock.confirmed and clock.jump is None:  # the clock starts here
            self.seen = dict.fromkeys(self.seen, time)
            self.touched.update(self.seen)
            self._requeue()
            return time, before.newest is not None
        if before.jump is not None:
            self._see_jump(before, before.believed_jump(time, self._rule))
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

    def keys(self, *ends: Iterable[Label]) -> Iterator[Key]:
        """The keys of these vertices, or of the edges between these sources and targets."""
        rows = zip(*ends, strict=True)
        return rows if self._directed or len(ends) == 1 else map(frozenset, rows)

    def renew(self, keys: Iterable[Key], times: Iterable[float]) -> None:
        """Set the times of many keys, of which none becomes earlier."""
        renewed = dict(zip(keys, times, strict=True))
        are_most = 2 * len(renewed) > len(self.seen)
        for key in () if are_most else [key for key in renewed if key not in self.seen]:
            self.restore(key, renewed[key])
        self.seen.update(renewed)
        self.touched.update(renewed)
        if are_most:  # cheaper than putting each back when its old time comes up
            self._requeue()

    def restore(self, key: Key, time: float) -> None:
        self.seen[key] = time
        heapq.heappush(self._queue, (time, next(self._serial), key))
        if len(self._queue) > 2 * len(self.seen) + 64:
            self._requeue()

    def forget(self, ends: tuple[Label, ...]) -> None:
        self.seen.pop(key := self.key(ends), None)
        self.touched.discard(key)
        if key == self.key(self.clock.jump_ends):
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
        self._queue = list(zip(self.seen.values(), self._serial, self.seen, strict=False))
        heapq.heapify(self._queue)
