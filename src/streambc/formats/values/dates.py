"""Dates as people write them: `5 Jan 2024`, `Mon, 14 May 2001 16:39:00 -0700`, `1/31/2024 9:30 PM`."""

import re
from datetime import datetime, timedelta

from streambc.graph.time.zones import timestamp_of

ORDERS = ("dmy", "mdy")

_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    name[:length]: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for length in (3, 4, None)
}
_TIME_OF_DAY = re.compile(
    r"""(?<!\d) (\d\d?) : (\d\d) (?: : (\d\d(?:[.,]\d+)?) )?
        (?: \s* ([ap]) \.?m\.? )?
        (?: \s* (z|utc|gmt) )? (?: \s* ([+-]) (\d\d) :? (\d\d)? (?: \s* \([a-z\ ]+\) )? )?
    """,
    re.VERBOSE | re.ASCII,
)
_FILLER = re.compile(
    r"\b(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?|at|of)\b|(?<=\d)(?:st|nd|rd|th|t)\b"
)
_GAP = r"[\s,./:\[\]-]"
_THREE_PARTS = re.compile(rf"{_GAP}*+(\w++){_GAP}++(\w++){_GAP}++(\w++){_GAP}*+", re.ASCII)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:(\d\d)(\d\d)(\d\d)?)?(?:\.0)?", re.ASCII)
_YEAR, _PART = r"(?P<year>[12]\d{3})", r"(?P<part>q[1-4]|m?\d\d?|[a-z]{3,9})"
_YEAR_OR_PART = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        rf"{_YEAR}(?P<part>\d\d)?(?:\.0)?",
        rf"{_YEAR}(?:[ /_-]|(?=[a-z])){_PART}",
        rf"{_PART}(?:[ /_-]|(?<=[a-z])[.,] ?|(?<=\d\d)\.){_YEAR}",
    )
]
_LONGEST_DATE = 80


def _since_midnight(match: re.Match[str]) -> timedelta:
    """The time of day: in UTC if it has an offset, which may put it on another day."""
    hours, minutes, seconds, half, _, sign, zone_hours, zone_minutes = match.groups("0")
    hour, second = int(hours), float(seconds.replace(",", "."))
    if hour > (23 if half == "0" else 12) or int(minutes) > 59 or second >= 61:
        raise ValueError
    if half != "0":
        hour = hour % 12 + 12 * (half == "p")
    offset = timedelta(hours=int(zone_hours), minutes=int(zone_minutes))
    return timedelta(hours=hour, minutes=int(minutes), seconds=second) + (offset if sign == "-" else -offset)


def time_of_day(text: str) -> float | None:
    """A time without a date, such as `9:30 PM` or `21:30:00.123456789`, in seconds since midnight."""
    match = _TIME_OF_DAY.fullmatch(text.lower())
    try:
        return _since_midnight(match).total_seconds() if match else None
    except ValueError:
        return None


def _day(parts: tuple[str, ...], order: str | None) -> datetime:
    first, second, third = parts
    if len(first) == 4 and first.isdigit():
        year, month, day = parts
    elif len(third) != 4 and (len(third) != 2 or order is None):
        raise ValueError
    elif first in _MONTHS or (order == "mdy" and second not in _MONTHS):
        month, day, year = parts
    elif second in _MONTHS or order == "dmy":
        day, month, year = parts
    else:
        raise ValueError
    # Two digits name a year from 1969 to 2068, as they do for strptime.
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    return datetime(century + int(year), _MONTHS.get(month) or int(month), int(day))


def written_date(text: str, order: str | None = None, timezone: str | None = None) -> float | None:
    """Epoch seconds, or None if the text is no date.

    Without an `order`, the year must have four digits, and come first unless the month is a word.
    """
    if len(text) > _LONGEST_DATE:
        return None
    text = text.lower().replace("\u202f", " ").replace("\xa0", " ")
    clock = _TIME_OF_DAY.search(text)
    if clock:
        text = f"{text[: clock.start()]} {text[clock.end() :]}"
    parts = _THREE_PARTS.fullmatch(_FILLER.sub(" ", text))
    if not parts:
        return None
    try:
        moment = _day(parts.groups(), order) + (_since_midnight(clock) if clock else timedelta())
        return timestamp_of(moment, None if clock and (clock[5] or clock[6]) else timezone)
    except (ValueError, OverflowError):
        return None


def possible_orders(text: str) -> list[str]:
    """Which of day first and month first make the text a date."""
    return [order for order in ORDERS if written_date(text, order) is not None]


def compact_date(text: str, timezone: str | None = None) -> float | None:
    """YYYYMMDD, YYYYMMDDhhmm or YYYYMMDDhhmmss as epoch seconds, or None."""
    if not (match := _COMPACT.fullmatch(text)):
        return None
    year, month, day, hour, minute, second = map(int, match.groups("0"))
    try:
        return timestamp_of(datetime(year, month, day, hour, minute, second), timezone)
    except ValueError:
        return None


def named_period(text: str) -> tuple[str, datetime] | None:
    """The kind and first day of a year, quarter or month such as 2019, 2019Q1, 201903 or Mar 2019."""
    text = text.lower()
    if not (match := next(filter(None, (pattern.fullmatch(text) for pattern in _YEAR_OR_PART)), None)):
        return None
    if (part := match["part"]) is None:
        kind, month = "year", 1
    elif part[0] == "q" and part[1].isdigit():
        kind, month = "quarter", 3 * int(part[1]) - 2
    else:
        kind, month = "month", int(part.lstrip("m")) if part[-1].isdigit() else _MONTHS.get(part, 0)
    return (kind, datetime(int(match["year"]), month, 1)) if 1 <= month <= 12 else None
