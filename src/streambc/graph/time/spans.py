"""Lengths of time, as windows, steps and periods have them."""

import math
import re
from bisect import bisect_right
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any, Self

from streambc.errors import InputError
from streambc.graph.time.zones import EPOCH, timestamp_of, zone_named

_DAY = 86400
_UNIT_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": _DAY, "w": 7 * _DAY}
_CALENDAR_DAYS = {"day": 1, "week": 7, "month": 31, "quarter": 92, "year": 366}  # at most
_MONTHS = {"month": 1, "quarter": 3, "year": 12}
_EARLIEST, _LATEST = -62e9, 253e9  # the years 5 and 9987: `datetime` holds little more


@dataclass(frozen=True)
class Span:
    """A length of time: seconds if it was written with a unit, else in the stream's own unit.

    Or a period of the calendar in `timezone`, such as "month", whose `length` is only nominal.
    """

    length: float
    in_seconds: bool
    calendar: str | None = None
    timezone: str | None = None

    @classmethod
    def parse(cls, text: object, name: str = "window", timezone: str | None = None) -> Self:
        if (word := str(text).strip().lower()) in _CALENDAR_DAYS:
            return cls(float(_CALENDAR_DAYS[word] * _DAY), True, word, timezone)
        match = re.fullmatch(r"((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*([smhdw]?)", str(text).strip())
        length = float(match[1]) * _UNIT_SECONDS.get(match[2], 1) if match else 0.0
        if match is None or not 0 < length < math.inf:
            words = ", or one of day, week, month, quarter and year" * (name in ("window", "every"))
            raise InputError(
                f"{name} {text!r} is not a length of time: give a positive number with a unit "
                f"(s, m, h, d or w, as in 7d), or a bare number in the stream's own unit{words}"
            )
        return cls(length, bool(match[2]))

    def start_of(self, times: Any) -> Any:
        """The start of the calendar period that holds a time, or each of an array of them.

        NaN, and a time beyond the calendar's years, is its own start.
        """
        if isinstance(times, float | int):
            if not _EARLIEST <= times <= _LATEST:
                return times
            starts = _starts_around(self.calendar, self.timezone, times // _DAY)
            return starts[bisect_right(starts, times) - 1]
        import numpy as np

        result = np.array(times, float)
        known = result[is_known := (result >= _EARLIEST) & (result <= _LATEST)]
        days = np.unique(np.floor(known).astype(np.int64) // _DAY).tolist()
        every = np.unique(
            [each for day in days for each in _starts_around(self.calendar, self.timezone, day)]
        )
        result[is_known] = every[np.searchsorted(every, known, "right") - 1]
        return result

    def end_of(self, time: float) -> float:
        """The last time that the calendar period of this one holds: the float before the next start."""
        if not _EARLIEST <= time <= _LATEST:
            return time
        starts = _starts_around(self.calendar, self.timezone, time // _DAY)
        return math.nextafter(starts[bisect_right(starts, time)], -math.inf)

    def name_of(self, time: float) -> str | None:
        """The name of the calendar period that holds a time, such as 2024-03, 2024-W09 or 2024-Q1."""
        if not _EARLIEST <= time <= _LATEST:
            return None
        day = datetime.fromtimestamp(self.start_of(time), zone_named(self.timezone)).date()
        if self.calendar == "week":
            return "{:04}-W{:02}".format(*day.isocalendar())
        if self.calendar == "quarter":
            return f"{day.year:04}-Q{(day.month + 2) // 3}"
        return day.isoformat()[: {"year": 4, "month": 7}.get(str(self.calendar))]

    def in_zone(self, timezone: str | None) -> Self:
        return replace(self, timezone=timezone) if self.calendar else self

    def __str__(self) -> str:
        if self.calendar:
            return self.calendar
        if self.in_seconds:
            for unit in "dhm":
                if self.length % _UNIT_SECONDS[unit] == 0:
                    return f"{int(self.length // _UNIT_SECONDS[unit])}{unit}"
        return repr(self.length).removesuffix(".0") + ("s" if self.in_seconds else "")


@lru_cache(maxsize=1 << 14)
def _starts_around(calendar: str, timezone: str | None, day: float) -> tuple[float, ...]:
    """The starts of the periods from before this day of UTC until after it. Day 0 is 1970-01-01."""
    first = EPOCH + timedelta(day - 1)
    if months := _MONTHS.get(calendar):
        month = 12 * first.year + (first.month - 1) // months * months
        dates = [datetime(each // 12, each % 12 + 1, 1) for each in range(month, month + 3 * months, months)]
    else:
        days = _CALENDAR_DAYS[calendar]
        dates = [first + timedelta(count * days - first.weekday() % days) for count in range(4)]
    return tuple(_first_instant(date, timezone) for date in dates)


def _first_instant(midnight: datetime, timezone: str | None) -> float:
    """When the clocks first show this midnight, or jump over it."""
    time, other = (timestamp_of(midnight.replace(fold=fold), timezone) for fold in (0, 1))
    while other < time and datetime.fromtimestamp(time - 1, zone_named(timezone)).date() >= midnight.date():
        time -= 1  # the jump began before midnight
    return time


def reading_span(window: Span | None, period: Span | None) -> Span | None:
    """The span that says how times are read: the shortest of the calendar's, or else the window or period."""
    calendars = [span for span in (window, period) if span and span.calendar]
    return min(calendars, key=lambda span: span.length, default=window or period)


def check_period(period: Span | None, window: str | None) -> None:
    if period and window and period.in_seconds != Span.parse(window).in_seconds:
        raise InputError(
            f"every ({period}) and window ({window}) must both have a unit, or both be bare numbers in "
            "the stream's own unit"
        )
