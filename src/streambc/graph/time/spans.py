"""Lengths of time, as windows, steps and periods have them."""

import math
import re
from dataclasses import dataclass
from typing import Any, Self

from streambc.errors import InputError

_UNIT_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400, "w": 604800}


@dataclass(frozen=True)
class Span:
    """A length of time: seconds if it was written with a unit, else in the stream's own unit."""

    length: float
    in_seconds: bool
    calendar: str | None = None

    @classmethod
    def parse(cls, text: object, name: str = "window", timezone: str | None = None) -> Self:
        match = re.fullmatch(r"((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*([smhdw]?)", str(text).strip())
        length = float(match[1]) * _UNIT_SECONDS.get(match[2], 1) if match else 0.0
        if match is None or not 0 < length < math.inf:
            raise InputError(
                f"{name} {text!r} is not a length of time: give a positive number with a unit "
                "(s, m, h, d or w, as in 7d), or a bare number in the stream's own unit"
            )
        return cls(length, bool(match[2]))

    def start_of(self, times: Any) -> Any:
        """The start of the calendar period that holds a time, or each of an array of them."""
        raise NotImplementedError

    def __str__(self) -> str:
        if self.in_seconds:
            for unit in "dhm":
                if self.length % _UNIT_SECONDS[unit] == 0:
                    return f"{int(self.length // _UNIT_SECONDS[unit])}{unit}"
        return repr(self.length).removesuffix(".0") + ("s" if self.in_seconds else "")


def checked_timezone(name: object) -> str:
    return str(name)


def check_period(period: Span | None, window: str | None) -> None:
    if period and window and period.in_seconds != Span.parse(window).in_seconds:
        raise InputError(
            f"every ({period}) and window ({window}) must both have a unit, or both be bare numbers in "
            "the stream's own unit"
        )
