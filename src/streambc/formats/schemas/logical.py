"""Typed values as JSON that reads in one way only, whatever their unit or width.

A value that cannot be written so becomes an object. That is refused where a label, a time or a weight is
wanted, and does no harm in a column that is not used.
"""

import math
from datetime import date, datetime, timedelta
from decimal import Decimal

import numpy as np

_EPOCH = datetime(1970, 1, 1)
_MOST_DIGITS = 128
_LONGEST_UNSCALED = 64  # bytes

Written = str | dict[str, str]


def _out_of_range(value: object) -> dict[str, str]:
    return {"out_of_range": str(value)}


def moment(ticks: int, digits: int) -> Written:
    """ISO 8601 for a count of 10^-digits seconds since the epoch."""
    seconds, fraction = divmod(ticks, 10**digits)
    try:
        whole = (_EPOCH + timedelta(seconds=seconds)).isoformat()
    except OverflowError:
        return _out_of_range(ticks)
    return f"{whole}.{fraction:0{digits}}Z" if fraction else f"{whole}Z"


class Zoneless(str):
    """A date and time that has no zone."""


def wall_clock(ticks: int, digits: int) -> Written:
    written = moment(ticks, digits)
    return Zoneless(written.removesuffix("Z")) if isinstance(written, str) else written


def day(days: int) -> Written:
    """ISO 8601 for a count of days since the epoch."""
    written = moment(86_400 * days, 0)
    return written[:10] if isinstance(written, str) else _out_of_range(days)


def calendar_day(year: int, month: int, day: int) -> Written:
    try:
        return date(year, month, day).isoformat()
    except ValueError:
        return _out_of_range(f"{year}-{month}-{day}")


def time_of_day(ticks: int, digits: int) -> Written:
    """As text: the number would pass for a time in 1970."""
    written = moment(ticks, digits)
    return (
        written[11:-1] if isinstance(written, str) and written[:10] == "1970-01-01" else _out_of_range(ticks)
    )


def decimal(unscaled: bytes, scale: int) -> Written:
    """The digits of a big-endian two's complement number, times 10^-scale."""
    if len(unscaled) > _LONGEST_UNSCALED or abs(scale) > _MOST_DIGITS:
        return _out_of_range(f"{len(unscaled)} bytes with scale {scale}")
    return format(Decimal(f"{int.from_bytes(unscaled, signed=True)}e{-scale}"), "f")


def double(value: float) -> float | dict[str, str]:
    """JSON has no infinity, and null would pass for a missing weight. NaN is one."""
    return _out_of_range(value) if math.isinf(value) else value


def single(value: float) -> float | dict[str, str]:
    """The shortest decimal for a 32-bit float, so that its 0.1 is 0.1 and equal paths stay equal."""
    return double(float(str(np.float32(value))))
