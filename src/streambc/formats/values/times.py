"""Reading the times of one input, whose spelling may show only in the column as a whole."""

import re
from collections.abc import Callable, Sequence
from copy import copy
from datetime import datetime

from streambc.display import quoted
from streambc.errors import InputError
from streambc.formats.values.dates import (
    ORDERS,
    compact_date,
    named_period,
    possible_orders,
    time_of_day,
    written_date,
)
from streambc.formats.values.parsing import (
    EARLIEST_CLOCK_READING,
    NUMBER,
    calendar_time,
    is_clock_reading,
    parse_time,
)
from streambc.graph.time.spans import Span
from streambc.graph.time.zones import local_seconds, timestamp_of
from streambc.spelling import option

_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_SPREADSHEET_EPOCH = 25_569  # the day number of 1970-01-01
_NAMED_FORMATS = (*ORDERS, *_PER_SECOND, "excel")
_FULL_YEAR = re.compile(r"\d{4}")
_BEYOND_MICROSECONDS = re.compile(r"(?<=[.,:]\d{6})\d+")  # which strptime's %f does not take
TIME_FORMATS = f"{', '.join(_NAMED_FORMATS)}, or a strptime pattern such as %Y-%m"


def check_time_format(format: str) -> None:
    if format not in _NAMED_FORMATS and "%" not in format:
        raise InputError(f"{option('time_format')} must be {TIME_FORMATS}, not {quoted(format)}")


def looks_like_time(text: str) -> bool:
    """Whether the text is a clock reading or a date, even one whose day and month cannot be told apart."""
    if NUMBER.fullmatch(text):
        return is_clock_reading(text) or compact_date(text) is not None
    has_date_marks = "/" in text or _FULL_YEAR.search(text) is not None
    return is_clock_reading(text) or (has_date_marks and bool(possible_orders(text)))


class TimeReader:
    """Reads times as `--time-format` says, or as the times themselves show.

    It goes by the times that `learn` is given, or else by the first. With `own_unit`, no number is a date.
    Under a `calendar` period a time may be a year, a quarter or a month, and `say` hears if that is coarse.
    If it `takes_times_of_day`, a time without a date is read as seconds since midnight.
    """

    def __init__(
        self,
        format: str | None,
        own_unit: bool,
        timezone: str | None = None,
        calendar: str | None = None,
        say: Callable[[str], None] = lambda text: None,
    ) -> None:
        self.timezone, self.calendar, self._say = timezone, calendar, say
        self.takes_times_of_day = False
        self._has_years = False  # whether a small number is a year or a month, and never seconds
        self._format = None if format in ORDERS else format
        self._order = format if format in ORDERS else None
        self._is_compact: bool | None = False if own_unit else None

    @property
    def converts_numbers(self) -> bool:
        return bool(self._format or self._is_compact or self._has_years)

    @property
    def per_second(self) -> int | None:
        """What a number is divided by to give its time. None if numbers are dates, or may yet prove to be."""
        if self._format:
            return _PER_SECOND.get(self._format)
        return 1 if self._is_compact is False and not self._has_years else None

    @property
    def reads_iso(self) -> bool:
        """Whether ISO 8601 is read as it says, with nothing left to learn from it."""
        return "%" not in self._format if self._format else self._is_compact is False

    def read_for_sure(self, text: str) -> float:
        """As `read`, for a time that is read ahead of its turn. It refuses one that has anything to teach."""
        trial = copy(self)
        time = trial.read(text)
        if vars(trial) != vars(self):
            raise InputError("the time must be read in its turn")
        return time

    def learn(self, times: Sequence[str]) -> None:
        if self._is_compact is None and times:
            self._is_compact = 2 * sum(compact_date(time) is not None for time in times) > len(times)
            if self.calendar and not self._format:
                self._learn_periods(times, Span.parse(self.calendar))
        if self._order is None:
            dates = (time for time in set(times) if not NUMBER.fullmatch(time) and _FULL_YEAR.search(time))
            shown = {orders[0] for orders in map(possible_orders, dates) if len(orders) == 1}
            self._order = shown.pop() if len(shown) == 1 else None

    def _learn_periods(self, times: Sequence[str], period: Span) -> None:
        self._has_years = 2 * sum(map(_is_large_number, times)) <= len(times)
        named = list(map(named_period, times))
        if all(each and Span.parse(each[0]).length > period.length for each in named) and named[0]:
            self._say(
                f"times such as {quoted(times[0])} name only a {named[0][0]}, so each counts in its first "
                f"{period}: for a finer time, put the whole date in one column"
            )

    def lacks_order(self, text: str) -> bool:
        """Whether this date cannot be read until another shows if the day or the month comes first."""
        known = self._order or self._format or written_date(text) is not None
        return not known and bool(possible_orders(text))

    def read(self, text: str) -> float:
        text = text.strip()
        if self._format:
            return _in_format(text, self._format, self.timezone)
        if self.takes_times_of_day and (seconds := time_of_day(text)) is not None:
            return seconds
        if self._is_compact is None:
            self.learn([text])
        if self._is_compact and NUMBER.fullmatch(text):
            if (time := compact_date(text, self.timezone)) is None:
                raise InputError(
                    f"the time {quoted(text)} is not a date written as YYYYMMDD, as those before it are "
                    f"({option('time_format', 's')} reads them all as seconds)"
                )
            return time
        is_small = self._has_years and NUMBER.fullmatch(text) and not _is_large_number(text)
        if is_small and not named_period(text) and compact_date(text) is None:
            raise InputError(
                f"the time {quoted(text)} is not a year, a month such as 201903, or a clock reading: pass "
                f"{option('time_format', 's')} for seconds since 1970, or {option('time_format', 'excel')} "
                "for a spreadsheet's day numbers"
            )
        try:
            if self._has_years or (self.calendar and not NUMBER.fullmatch(text)):
                return calendar_time(text, self.timezone)
            return parse_time(text, self.timezone)
        except InputError as error:
            return self._read_by_order(text, error)

    def _read_by_order(self, text: str, error: InputError) -> float:
        self.learn([text])
        if self._order and (time := written_date(text, self._order, self.timezone)) is not None:
            return time
        if not possible_orders(text):
            raise InputError(
                f"{error}; for a file, {option('time_format')} takes a strptime pattern"
            ) from None
        if self._order:
            raise InputError(f"the date {quoted(text)} is not in the order {self._order}, as the others are")
        raise InputError(
            f"the date {quoted(text)} can be read in more than one way: pass {option('time_format', 'dmy')} "
            f"if the day comes first, or {option('time_format', 'mdy')} if the month does"
        )


def _is_large_number(text: str) -> bool:
    return NUMBER.fullmatch(text) is not None and abs(float(text)) >= EARLIEST_CLOCK_READING


def _in_format(text: str, format: str, timezone: str | None) -> float:
    if "%" in format:
        shortened = _BEYOND_MICROSECONDS.sub("", text) if "%f" in format else text
        try:
            return timestamp_of(datetime.strptime(shortened, format), None if "%Z" in format else timezone)
        except (ValueError, OverflowError, re.error) as error:
            raise InputError(
                f"the time {quoted(text)} does not fit {option('time_format', format)}: {quoted(error, 120)}"
            ) from None
    if not NUMBER.fullmatch(text):
        return parse_time(text, timezone)
    if format == "excel":
        return local_seconds(parse_time(f"{(parse_time(text) - _SPREADSHEET_EPOCH) * 86400:.3f}"), timezone)
    return parse_time(text) / _PER_SECOND[format]
