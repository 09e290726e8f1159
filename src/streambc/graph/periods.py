"""The period boundaries at which a series takes its points. See docs/guides/history.md."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from streambc.errors import InputError
from streambc.graph.options import Span
from streambc.graph.stream_clock import JumpRule, StreamClock
from streambc.graph.updates import Label, Update, epoch_seconds
from streambc.graph.window import Window

MOST_SILENT_POINTS = 1000  # in one gap between updates; later ones are taken only where something expires
UNTIMED_RUN = 100  # after this many updates in a row without a time, a stream counts as having none
_SECOND = Span(1.0, True)


def check_period(period: Span | None, window: str | None) -> None:
    if period and window and period.in_seconds != Span.parse(window).in_seconds:
        raise InputError(
            f"every ({period}) and window ({window}) must both have a unit, or both be bare numbers in "
            "the stream's own unit"
        )


class Timeline:
    """The time that a stream has reached, and the last point that was taken of it.

    Under a window the clock is the window's. `point` is the time of the last point, and `silent` counts the
    points since the last update.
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
        self.use_period(self.period)

    @property
    def clock(self) -> StreamClock:
        return self._window.clock if self._window else self._clock

    def use_period(self, period: Span | None) -> None:
        check_period(period, str(self._window.span) if self._window else None)
        if period:
            if self._in_seconds not in (None, period.in_seconds):
                self._clock, self.point = StreamClock(), None  # times in another unit say nothing of these
            self._in_seconds = period.in_seconds
        self.period = period
        self.rule = JumpRule.of(self._window.span if self._window else period or _SECOND)

    def in_unit(self, time: float) -> float:
        return time if self._in_seconds is False else epoch_seconds(time)

    def note(self, time: float | None) -> None:
        """Take in an update's time. A window does that for itself."""
        self.silent = 0
        if self._window:
            return
        if time is not None:
            self._clock, self._untimed = self._clock.after(self.in_unit(time), self.rule), 0
        elif self._untimed < UNTIMED_RUN and self._clock.newest is not None:
            self._untimed += 1

    def take_point(self, time: float) -> None:
        """Move the clock on to a boundary. The caller removes what has left the window."""
        if self._window:
            self._window.move_to(time)
        clock = self._clock.moved_to(time)
        self._clock, self._untimed, self.point, self.silent = clock, 0, time, self.silent + 1

    def boundary_from(self, time: float, period: Span) -> float:
        """The first whole multiple of the period that is at or after `time`, and after the last point."""
        if self.point is not None and time <= self.point:
            time = math.nextafter(self.point, math.inf)
        length = Fraction(repr(period.length))  # so that three periods of 0.1 end at 0.3
        return float(math.ceil(Fraction(repr(float(time))) / length) * length)

    def next_boundary(self, before: float, period: Span) -> float | None:
        """The time of the next point before `before`, if no update has come since the last one."""
        assert self.point is not None
        time = self.point
        if self.silent >= MOST_SILENT_POINTS:
            time = self._window.next_expiry() if self._window else math.inf
        return boundary if time < before and (boundary := self.boundary_from(time, period)) < before else None

    def to_json(self, number: dict[Label, int]) -> dict[str, Any]:
        if self._window:
            stored = self._window.clock.to_json(number)
        elif self._clock.newest is None:
            return {}
        else:
            stored = self._clock.to_json(number) | {"in_seconds": self._in_seconds, "untimed": self._untimed}
        return stored if self.point is None else stored | {"point": self.point, "silent": self.silent}


class Boundary(NamedTuple):
    """The end of a period, at which a point is due."""

    time: float


class Periods:
    """A stream of updates, with a Boundary before each update that passes the end of a period.

    On a Boundary, apply every update so far with `until` at its time, and only then take the next item.
    None, for a pause, is passed on. `ahead` holds what has been read and not yet yielded: the update that
    passes a boundary and, after a time jump, the next one, which says whether the jump is real.
    `behind` counts the updates that came after the point of their own period.
    """

    def __init__(self, timeline: Timeline, updates: Iterable[Update | None]) -> None:
        assert timeline.period is not None
        self._timeline, self._period, self._updates = timeline, timeline.period, updates
        self._clock, self._is_silent = timeline.clock, timeline.silent > 0
        self._due = -math.inf  # no boundary lies before this
        self.behind = 0
        self.ahead: deque[Update] = deque()

    def __iter__(self) -> Iterator[Update | Boundary | None]:
        try:
            for update in self._updates:
                if update is None:
                    yield None
                else:
                    self.ahead.append(update)
                    yield from self._release(may_wait=True)
        except Exception:
            yield from self._release(may_wait=False)  # a pipe cannot be read again
            raise
        yield from self._release(may_wait=False)

    def _release(self, may_wait: bool) -> Iterator[Update | Boundary]:
        timeline, ahead = self._timeline, self.ahead
        while ahead:
            if (stated := ahead[0].time) is not None:
                time = passed = timeline.in_unit(stated)
                if self._clock.jump is not None and time >= self._clock.jump:
                    self._clock = self._clock.moved_to(self._clock.jump)
                if timeline.rule.is_jump(self._clock.newest, time):
                    if may_wait and len(ahead) == 1:
                        return
                    passed = self._confirmed_jump(time)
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

    def _confirmed_jump(self, time: float) -> float:
        """How far a jump surely takes the stream. Nowhere, if it starts from a lone first time."""
        following = self.ahead[1].time if len(self.ahead) > 1 else None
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


def next_point(timeline: Timeline, updates: Iterable[Update]) -> tuple[int, float] | None:
    """How many of these updates come before the next point, and its time. None if they reach no point."""
    if timeline.period:
        for count, item in enumerate(Periods(timeline, updates)):
            if isinstance(item, Boundary):
                return count, item.time
    return None
