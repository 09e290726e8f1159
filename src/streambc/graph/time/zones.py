"""Time zones, which options name as the IANA database does."""

from datetime import UTC, datetime, timedelta, tzinfo
from difflib import get_close_matches
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from streambc.errors import InputError

EPOCH = datetime(1970, 1, 1)


@cache
def _names() -> dict[str, str]:
    """Each zone's name, under its lower case. `localtime` would differ from one machine to the next."""
    return {name.lower(): name for name in available_timezones() - {"localtime"}}


def checked_timezone(zone: object) -> str:
    """The name of a zone that is given by name, in any case, or as a tzinfo that has one."""
    name = getattr(zone, "key", None) or getattr(zone, "zone", None) or str(zone)
    if (lower := name.strip().lower()) == "utc":
        return "UTC"
    if lower in _names():
        return _names()[lower]
    cities = [each for each in _names() if each.endswith("/" + lower.replace(" ", "_"))]
    near = cities or get_close_matches(lower, _names(), 1, 0.8)
    example = f"did you mean {_names()[min(near)]}?" if near else "give one such as Europe/Paris, or UTC"
    raise InputError(f"timezone {name!r} is not a name in the IANA time zone database: {example}")


@cache
def zone_named(name: str | None) -> tzinfo:
    """The zone of a checked name. None means UTC."""
    return UTC if name in (None, "UTC") else ZoneInfo(name)


def timestamp_of(moment: datetime, timezone: str | None = None) -> float:
    """Epoch seconds. A moment without a zone is in `timezone`.

    A time that the clocks skip or repeat is read with the offset from before the change.
    """
    return (moment if moment.tzinfo else moment.replace(tzinfo=zone_named(timezone))).timestamp()


def local_seconds(seconds: float, timezone: str | None) -> float:
    """The epoch seconds of a time without a zone that was read as if it were in UTC."""
    try:
        offset = zone_named(timezone).utcoffset(EPOCH + timedelta(seconds=seconds // 1))
    except (OverflowError, ValueError):
        return seconds
    return seconds - offset.total_seconds() if offset else seconds
