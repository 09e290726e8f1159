"""The settings that give scores their meaning. They are stored with the state."""

import math
import re
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any, Self

from streambc.errors import InputError, StateError

METHODS = AUTO, PAIRS, ON_DEMAND, DEPENDENCY = ("auto", "pairs", "on-demand", "dependency")
_UNIT_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400, "w": 604800}


@dataclass(frozen=True)
class Span:
    """A length of time: seconds if it was written with a unit, else in the stream's own unit."""

    length: float
    in_seconds: bool

    @classmethod
    def parse(cls, text: str | float) -> Self:
        match = re.fullmatch(r"((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*([smhdw]?)", str(text).strip())
        length = float(match[1]) * _UNIT_SECONDS.get(match[2], 1) if match else 0.0
        if match is None or not 0 < length < math.inf:
            raise InputError(
                f"window {text!r} is not a length of time: give a positive number with a unit "
                "(s, m, h, d or w, as in 7d), or a bare number in the stream's own unit"
            )
        return cls(length, bool(match[2]))

    def __str__(self) -> str:
        if self.in_seconds:
            for unit in "dhm":
                if self.length % _UNIT_SECONDS[unit] == 0:
                    return f"{int(self.length // _UNIT_SECONDS[unit])}{unit}"
        return repr(self.length).removesuffix(".0") + ("s" if self.in_seconds else "")


def whole_number(name: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


@dataclass(frozen=True)
class Options:
    """What is computed, and by which method. Validated on construction.

    It holds plain values only, so `asdict` gives JSON and `Options(**it)` reads it.
    """

    directed: bool = False
    window: str | None = None
    method: str = AUTO
    samples: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if self.directed not in (True, False):
            raise InputError(f"directed must be true or false, not {self.directed!r}")
        if self.method not in METHODS:
            raise InputError(
                f"method must be {', '.join(METHODS[:-1])} or {METHODS[-1]}, not {self.method!r}"
            )
        object.__setattr__(self, "directed", bool(self.directed))
        object.__setattr__(self, "seed", whole_number("seed", self.seed, 0))
        if self.window is not None:
            object.__setattr__(self, "window", str(Span.parse(self.window)))
        if self.samples is not None:
            # One source says nothing about its own score, so an unbiased estimate takes two.
            object.__setattr__(self, "samples", whole_number("samples", self.samples, 2))

    def gives_estimates(self, vertices: int) -> bool:
        return self.samples is not None and self.samples < vertices

    @classmethod
    def resolve(cls, stored: "Options | None", place: str, **asked: Any) -> "Options":
        """Combine what the user asked for (None: no preference) with what is stored at `place`.

        The method may change, since it only decides the form of BD, which is a cache.
        """
        asked = {name: value for name, value in asked.items() if value is not None}
        options = cls(**{**(vars(stored) if stored else {}), **asked})
        for field in fields(cls) if stored else ():
            old, new = getattr(stored, field.name), getattr(options, field.name)
            if old != new and field.name != "method":
                raise StateError(
                    f"{place} was made with {field.name}={old}, and cannot continue with "
                    f"{field.name}={new}: drop that setting, or start a new state"
                )
        return options
