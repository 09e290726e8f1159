"""The sliding window: when each vertex and edge was last seen, and which have expired."""

import heapq
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from streambc.graph.ledger.ledger import Ledger
from streambc.graph.time.spans import Span
from streambc.graph.time.stream_clock import JumpRule, StreamClock
from streambc.graph.updates import Label, epoch_seconds

Key = tuple[Label, ...] | frozenset[Label]  # one label for a vertex, two for an edge


def _rounded_up(times: Any, step: Fraction, steps_back: int = 0) -> Any:
    """The first whole multiple of the step at or after each time, less so many steps."""
    over, under = float(step.numerator), float(step.denominator)
    rough = times * (under / over)  # its rounding cannot take it past the nearest whole number
    count = np.rint(rough) if isinstance(rough, np.ndarray) else round(rough, 0)
    count += count * over / under < times
    count -= steps_back
    return count * over / under


class Window:
    """A sliding window: it keeps when each vertex and edge was last seen, and says which have expired.

    It holds times as they are `counted`. What was last seen at or before the `horizon` has expired.
    `touched` holds the keys whose time may have changed since the caller last cleared it. A `ledger` is given
    the stream's first time, and `on_jump` the key and the time of its event whose jump has proved real.
    """

    def __init__(self, span: Span, step: Span | None, directed: bool, clock: StreamClock) -> None:
        self.clock = clock
        self.ledger: Ledger | None = None
        self.on_jump: Callable[[str, float], None] = lambda key, time: None
        self._step = step and Fraction(repr(step.length))  # so that three steps of 0.1 end at 0.3
        self._steps_held = math.ceil(Fraction(repr(span.length)) / self._step) if self._step else 0
        self._horizon: tuple[float | None, float] = None, -math.inf  # with the newest time that it is for
        self.seen: dict[Key, float] = {}
        self.touched: set[Key] = set()
        self.span, self._directed, self._rule = span, directed, JumpRule.of(span)
        # A key is queued once, however often it is seen: if it comes up before it expires, it is put back.
        self._queue: list[tuple[float, int, Key]] = []
        self._serial = itertools.count()

    def key(self, ends: tuple[Label, ...]) -> Key:
        return ends if self._directed or len(ends) == 1 else frozenset(ends)

    def counted(self, times: Any) -> Any:
        """A time, or an array of them, rounded up to a step or down to the start of its calendar period."""
        if self.span.calendar:
            return self.span.start_of(times)
        return _rounded_up(times, self._step) if self._step else times

    def horizon_at(self, newest: Any) -> Any:
        """The horizon when this is the stream's time, or each of an array of them."""
        if self.span.calendar:
            return np.nextafter(self.span.start_of(newest), -math.inf)
        return _rounded_up(newest, self._step, self._steps_held) if self._step else newest - self.span.length

    @property
    def horizon(self) -> float:
        if (newest := self.clock.newest) != self._horizon[0]:
            self._horizon = newest, float(self.horizon_at(newest))
        return self._horizon[1]

    def advance(self, time: float | None, ends: tuple[Label, ...]) -> tuple[float, bool]:
        """Take in an update's time. Returns the time it counts as, and whether an outlier was found."""
        before = self.clock
        if time is None:
            return math.nan if before.newest is None else self.counted(before.newest), False
        time = epoch_seconds(time) if self.span.in_seconds else time
        self.clock = clock = before.after(time, self._rule)
        if not clock.confirmed and clock.jump is None:  # the clock starts here
            self.seen = dict.fromkeys(self.seen, time := self.counted(time))
            self.touched.update(self.seen)
            self._requeue()
            if self.ledger:
                self.ledger.restart_at(time)
            return time, before.newest is not None
        if before.jump is not None:
            self._see_jump(before, before.believed_jump(time, self._rule))
        if clock.jump is None or clock.newest is None:
            return self.counted(time), False
        self.clock = clock._replace(jump_ends=ends)
        return self.counted(clock.newest), True

    def move_to(self, time: float) -> None:
        """End the window at a time that the stream has surely passed."""
        before, self.clock = self.clock, self.clock.moved_to(time)
        if self.clock.jump is None:
            self._see_jump(before, before.jump)

    def _see_jump(self, clock: StreamClock, believed: float | None) -> None:
        if believed is not None and clock.jump_key:
            self.on_jump(clock.jump_key, self.counted(believed))
        elif believed is not None and self.key(clock.jump_ends) in self.seen:
            self.mark_seen(clock.jump_ends, self.counted(believed))

    def next_expiry(self) -> float:
        """If no update comes, nothing leaves before this time, and something does there or just after it."""
        oldest = min(self.seen.values(), default=math.inf)
        oldest = min(oldest, self.ledger.oldest) if self.ledger else oldest
        if oldest < math.inf and self.span.calendar:
            return float(self.span.start_of(oldest + 1.5 * self.span.length))
        return oldest + (float((self._steps_held - 1) * self._step) if self._step else self.span.length)

    def mark_seen(self, ends: tuple[Label, ...], time: float) -> None:
        """Note that a vertex was seen at `time`, or an edge and so its endpoints."""
        for key in (self.key(ends), *((end,) for end in ends)):
            if key not in self.seen:
                self.restore(key, time)
            elif time > self.seen[key]:
                self.seen[key] = time
            self.touched.add(key)

    def set_seen(self, ends: tuple[Label, Label], time: float) -> None:
        """As `mark_seen`, for an edge whose time may become earlier. Those of its endpoints do not."""
        if time < self.seen.get(key := self.key(ends), -math.inf):
            self.restore(key, time)
        self.mark_seen(ends, time)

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
        horizon = self.horizon
        while self._queue and self._queue[0][0] <= horizon:
            key = heapq.heappop(self._queue)[2]
            if key not in self.seen:
                continue
            if self.seen[key] <= horizon:
                yield key
            else:
                self.restore(key, self.seen[key])

    def _requeue(self) -> None:
        self._queue = list(zip(self.seen.values(), self._serial, self.seen, strict=False))
        heapq.heapify(self._queue)
