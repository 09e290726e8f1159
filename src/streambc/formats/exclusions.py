"""Ranges of a stream that are left out: offsets of a topic partition, or times."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any, NamedTuple

from streambc.display import quoted
from streambc.errors import InputError
from streambc.formats.values.parsing import NUMBER, parse_time
from streambc.graph.updates import epoch_seconds
from streambc.spelling import option

NO_RANGES = "none"  # given as a range, it forgets the stored ones
_OFFSETS = re.compile(r"(\d{1,9}):(\d{1,18})(?:-(\d{1,18}))?", re.ASCII)


class OffsetRange(NamedTuple):
    """The offsets of one topic partition from `first` to `last`, both included."""

    partition: int
    first: int
    last: int

    def __str__(self) -> str:
        return f"{self.partition}:{self.first}-{self.last}"


def checked_range(text: str, timezone: str | None = None) -> str:
    """A range as it is stored. Its dates are in UTC, so that it does not depend on `timezone` any more."""
    if match := _OFFSETS.fullmatch(text.strip()):
        ends = first, last = int(match[2]), int(match[3] or match[2])
        stored = str(OffsetRange(int(match[1]), *ends))
    elif len(parts := [part.strip() for part in text.split("..")]) == 2 and all(parts):
        if len({NUMBER.fullmatch(part) is None for part in parts}) > 1:
            raise InputError(f"the range {quoted(text)} must have two dates, or two numbers")
        times = [parse_time(part, timezone) for part in parts]
        first, last = times  # type: ignore[assignment]
        stored = "..".join(map(_stored_time, parts, times))
    else:
        raise InputError(
            f"{option('exclude')} takes offsets of a topic partition, as in 0:1200-1550, or times, as in "
            f"2027-01-31T09:30Z..2027-01-31T09:35Z, not {quoted(text)}"
        )
    if first > last:
        raise InputError(f"the range {quoted(text)} ends before it begins")
    return stored


def _stored_time(text: str, time: float) -> str:
    if NUMBER.fullmatch(text):
        return text
    return datetime.fromtimestamp(time, UTC).isoformat().replace("+00:00", "Z")


def with_ranges(stored: Iterable[str], given: Iterable[str], timezone: str | None = None) -> list[str]:
    """The stored ranges and the given ones, each once."""
    asked = list(given)
    new = [checked_range(text, timezone) for text in asked if text != NO_RANGES]
    return list(dict.fromkeys([*(() if NO_RANGES in asked else stored), *new]))


class Exclusions:
    """Stored ranges, each with both of its ends. Unless times are `in_seconds`, they are taken as written.

    Its tests take one value, or an array.
    """

    def __init__(self, ranges: Iterable[str] = (), in_seconds: bool = True) -> None:
        self.offsets: list[OffsetRange] = []
        self.times: list[tuple[float, float]] = []
        for text in ranges:
            if match := _OFFSETS.fullmatch(text):
                self.offsets.append(OffsetRange(*map(int, match.groups())))
            else:
                ends = text.split("..")
                first, last = (
                    epoch_seconds(parse_time(end))
                    if in_seconds and NUMBER.fullmatch(end)
                    else parse_time(end)
                    for end in ends
                )
                self.times.append((first, last))

    def __bool__(self) -> bool:
        return bool(self.offsets or self.times)

    def has_offset(self, partition: int, offset: Any) -> Any:
        return _within(offset, [each[1:] for each in self.offsets if each.partition == partition])

    def has_time(self, time: Any) -> Any:
        return _within(time, self.times)

    def next_kept(self, partition: int, offset: int) -> int:
        """The first offset from this one on that no range of offsets has."""
        for each in sorted(self.offsets):
            if each.partition == partition and each.first <= offset <= each.last:
                offset = each.last + 1
        return offset


def _within(values: Any, ranges: Iterable[tuple[float, ...]]) -> Any:
    found = values < values
    for first, last in ranges:
        found |= (first <= values) & (values <= last)
    return found
