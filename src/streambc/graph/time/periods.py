"""The period boundaries at which a series takes its points. See docs/guides/history.md."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from streambc.graph.blocks import Block, Part, each_part, in_epoch_seconds, size_of
from streambc.graph.time.spans import Span, check_period
from streambc.graph.time.stream_clock import JumpRule, StreamClock
from streambc.graph.time.window import Window
from streambc.graph.updates import Label, epoch_seconds

MOST_SILENT_POINTS = 1000  # in one gap between updates; later ones are taken only where something expires
UNTIMED_RUN = 100  # after this many updates in a row without a time, a stream counts as having none
_SECOND = Span(1.0, True)
_ROWS_SEARCHED = 8192  # of a block at a time, for the next boundary


def calendar_of(clock: dict[str, Any]) -> Span | None:
    """The calendar period at which points were being taken, by a GraphSnapshot's clock."""
    return Span.parse(clock["every"], "every", clock["timezone"]) if "every" in clock else None


class Timeline:
    """The time that a stream has reached, and the last point that was taken of it.

    Under a window the clock is the window's. `point` is the time of the last point, and `silent` counts the
    points since the last update. `calendar` is the calendar period of the points, which outlasts `period`
    until an update comes without one.
    """

    def __init__(self, period: Span | None) -> None:
        self.period = period

    def load(self, stored: dict[str, Any], window: Window | None) -> None:
        """Start from a GraphSnapshot's clock."""
        self._window = window
        self._clock = StreamClock.from_json({} if window else stored, [])
        self._in_seconds: bool | None = window.span.in_seconds if window else stored.get("in_seconds")
        self._untimed: int = stored.get("untimed", 0)
        self.point: float | None = stored.get("point")
        self.silent: int = stored.get("silent", 0)
        self.calendar = calendar_of(stored)
        self.use_period(self.period)

    @property
    def clock(self) -> StreamClock:
        return self._window.clock if self._window else self._clock

    def use_period(self, period: Span | None) -> None:
        check_period(period, str(self._window.span) if self._window else None)
        if period:
            if self._in_seconds not in (None, period.in_seconds):
                self._clock, self.point = StreamClock(), None  # times in another unit say nothing of these
            self._in_seconds, self.calendar = period.in_seconds, period if period.calendar else None
        self.period = period
        self.rule = JumpRule.of(self._window.span if self._window else period or _SECOND)

    def in_unit(self, time: float) -> float:
        return time if self._in_seconds is False else epoch_seconds(time)

    def all_in_unit(self, times: np.ndarray) -> np.ndarray:
        return times if self._in_seconds is False else in_epoch_seconds(times)

    def note_steady(self, times: np.ndarray) -> np.ndarray:
        """Take in the leading times that need no thought, and return the stream's time after each.

        They are in the stream's unit. The caller removes what has left the window.
        """
        timed = np.flatnonzero(~np.isnan(times))
        newest = self.clock.steady(times, self.rule) if len(timed) or self._window else times
        if not len(newest):
            return newest
        self.silent, self.calendar = 0, self.period and self.calendar
        count = int(np.searchsorted(timed, len(newest)))
        if self._window:
            self._window.clock = StreamClock(float(newest[-1]), True)
        elif count:
            self._clock = StreamClock(float(newest[-1]), True)
            self._untimed = min(UNTIMED_RUN, len(newest) - 1 - int(timed[count - 1]))
        elif self._clock.newest is not None:
            self._untimed = min(UNTIMED_RUN, self._untimed + len(newest))
        return newest

    def note(self, time: float | None) -> None:
        """Take in an update's time. A window does that for itself."""
        self.silent, self.calendar = 0, self.period and self.calendar
        if self._window:
            return
        if time is not None:
            self._clock, self._untimed = self._clock.after(self.in_unit(time), self.rule), 0
        elif self._untimed < UNTIMED_RUN and self._clock.newest is not None:
            self._untimed += 1

    def note_untimed(self) -> None:
        """Have history date the graph by its commits, until an update brings a time again."""
        self._untimed = UNTIMED_RUN

    def take_point(self, time: float) -> None:
        """Move the clock on to a boundary. The caller removes what has left the window."""
        if self._window:
            self._window.move_to(time)
        clock = self._clock.moved_to(time)
        self._clock, self._untimed, self.point, self.silent = clock, 0, time, self.silent + 1

    def boundary_from(self, time: float, period: Span) -> float:
        """The first boundary that is at or after `time`, and after the last point.

        A boundary is a whole multiple of the period, or the last time that a calendar period holds.
        """
        if self.point is not None and time <= self.point:
            time = math.nextafter(self.point, math.inf)
        if period.calendar:
            return period.end_of(time)
        if period.length.is_integer() and abs(time) < 2**52:
            return float(-(-math.ceil(time) // int(period.length)) * int(period.length))
        length = Fraction(repr(period.length))  # so that three periods of 0.1 end at 0.3
        return float(math.ceil(Fraction(repr(float(time))) / length) * length)

    def next_boundary(self, before: float, period: Span) -> float | None:
        """The time of the next point before `before`, if no update has come since the last one."""
        assert self.point is not None
        time = self.point
        if self.silent >= MOST_SILENT_POINTS:
            time = self._window.next_expiry() if self._window else math.inf
        return boundary if time < before and (boundary := self.boundary_from(time, period)) < before else None

    def open_boundary(self) -> float | None:
        """The end of the period that the stream is in. None if no update has come since the last point."""
        newest = self.clock.newest
        return (
            self.boundary_from(newest, self.period)
            if self.period and newest is not None and not self.silent
            else None
        )

    def to_json(self, number: dict[Label, int]) -> dict[str, Any]:
        if self._window:
            stored = self._window.clock.to_json(number)
        elif self._clock.newest is None:
            return {}
        else:
            stored = self._clock.to_json(number) | {"in_seconds": self._in_seconds, "untimed": self._untimed}
        if self.calendar:
            stored |= {"every": str(self.calendar), "timezone": self.calendar.timezone}
        return stored if self.point is None else stored | {"point": self.point, "silent": self.silent}


class Boundary(NamedTuple):
    """The end of a period, at which a point is due."""

    time: float


class Periods:
    """A stream of updates, with a Boundary before each update that passes the end of a period.

    On a Boundary, apply every update so far with `until` at its time, and only then take the next item.
    None, for a pause, is passed on. `ahead` holds what has been read and not yet yielded: the update that
    passes a boundary, the rest of its block and, after a time jump, the next part, which says whether the
    jump is real. `behind` counts the updates that came after the point of their own period, and
    `outliers` the jumps that passed no boundary.
    """

    def __init__(self, timeline: Timeline, updates: Iterable[Part | None]) -> None:
        assert timeline.period is not None
        self._timeline, self._period, self._updates = timeline, timeline.period, updates
        self._clock, self._is_silent = timeline.clock, timeline.silent > 0
        self._due = -math.inf  # no boundary lies before this
        self.behind = self.outliers = 0
        self.ahead: deque[Part] = deque()

    def __iter__(self) -> Iterator[Part | Boundary | None]:
        try:
            for update in self._updates:
                if update is None:
                    yield None
                elif size_of(update):
                    self.ahead.append(update)
                    yield from self._release(may_wait=True)
        except Exception:
            yield from self._release(may_wait=False)  # a pipe cannot be read again
            raise
        yield from self._release(may_wait=False)

    def _release(self, may_wait: bool) -> Iterator[Part | Boundary]:
        timeline, ahead = self._timeline, self.ahead
        while ahead:
            if isinstance(first := ahead[0], Block):
                count = self._pass_within_period(first[:_ROWS_SEARCHED])
                ahead.popleft()
                if len(rest := first[count or 1 :]):
                    ahead.appendleft(rest)
                if count:
                    yield first[:count]
                else:
                    ahead.appendleft(first[0])
                continue
            if (stated := first.time) is not None:
                time = passed = timeline.in_unit(stated)
                if self._clock.jump is not None and time >= self._clock.jump:
                    self._clock = self._clock.moved_to(self._clock.jump)
                if timeline.rule.is_jump(self._clock.newest, time):
                    if may_wait and len(ahead) == 1:
                        return
                    passed = self._confirmed_jump(time)
                    self.outliers += passed == -math.inf
                if passed > self._due and (boundary := self._boundary_before(passed)) is not None:
                    yield Boundary(boundary)
                    self._clock, self._is_silent = timeline.clock, True
                    continue
                self.behind += timeline.point is not None and time <= timeline.point
                self._clock = self._clock.after(time, timeline.rule)
                if not self._clock.confirmed:
                    self._due = -math.inf  # the first time may yet prove wrong
            self._is_silent = False
            yield ahead.popleft()

    def _pass_within_period(self, block: Block) -> int:
        """Take in the leading rows that can neither pass a boundary nor be a jump, and count them."""
        timeline, times = self._timeline, self._timeline.all_in_unit(block.times)
        newest = self._clock.steady(times, timeline.rule)
        if count := int(np.searchsorted(newest, self._due, "right")):
            self._clock, self._is_silent = StreamClock(float(newest[count - 1]), True), False
            if timeline.point is not None:
                self.behind += int((times[:count] <= timeline.point).sum())
        return count

    def _confirmed_jump(self, time: float) -> float:
        """How far a jump surely takes the stream. Nowhere, if it starts from a lone first time."""
        part = self.ahead[1] if len(self.ahead) > 1 else None
        following = (part[0] if isinstance(part, Block) else part).time if part else None
        if following is None or not self._clock.confirmed:
            return -math.inf
        ahead, timeline = self._clock._replace(jump=time), self._timeline
        believed = ahead.believed_jump(following := timeline.in_unit(following), timeline.rule)
        return -math.inf if believed is None else min(believed, following)

    def _boundary_before(self, time: float) -> float | None:
        if self._is_silent:
            return self._timeline.next_boundary(time, self._period)
        if self._clock.newest is None:
            return None
        self._due = self._timeline.boundary_from(self._clock.newest, self._period)
        return self._due if self._due < time else None


def next_point(timeline: Timeline, updates: Iterable[Part]) -> tuple[int, float] | None:
    """How many of these updates come before the next point, and its time. None if they reach no point."""
    count = 0
    for item in Periods(timeline, each_part(updates)) if timeline.period else ():
        if isinstance(item, Boundary):
            return count, item.time
        count += size_of(item) if item else 0
    return None
