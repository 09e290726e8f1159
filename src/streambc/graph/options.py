"""The settings that give scores their meaning. They are stored with the state."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Self

from streambc.errors import InputError, StateError
from streambc.graph.weights import LENGTH_RESOLUTION, STRENGTH_RESOLUTION, Weighting
from streambc.spelling import option

METHODS = AUTO, PAIRS, ON_DEMAND, DEPENDENCY = ("auto", "pairs", "on-demand", "dependency")
SAMPLED_PAIRS = "sampled-pairs"  # the method that `sample_pairs` brings with it
METHODS_WITH_BD = PAIRS, DEPENDENCY
MOST_SAMPLED_PAIRS = 10_000_000
# The method decides only the form of BD, which is a cache. The other two decide only how updates are read.
_CHANGEABLE = ("method", "min_weight", "default_weight")
_WEIGHT_AMOUNTS = ("resolution", "min_weight", "default_weight")
_UNIT_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400, "w": 604800}


@dataclass(frozen=True)
class Span:
    """A length of time: seconds if it was written with a unit, else in the stream's own unit."""

    length: float
    in_seconds: bool

    @classmethod
    def parse(cls, text: object, name: str = "window") -> Self:
        match = re.fullmatch(r"((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*([smhdw]?)", str(text).strip())
        length = float(match[1]) * _UNIT_SECONDS.get(match[2], 1) if match else 0.0
        if match is None or not 0 < length < math.inf:
            raise InputError(
                f"{name} {text!r} is not a length of time: give a positive number with a unit "
                "(s, m, h, d or w, as in 7d), or a bare number in the stream's own unit"
            )
        return cls(length, bool(match[2]))

    def __str__(self) -> str:
        if self.in_seconds:
            for unit in "dhm":
                if self.length % _UNIT_SECONDS[unit] == 0:
                    return f"{int(self.length // _UNIT_SECONDS[unit])}{unit}"
        return repr(self.length).removesuffix(".0") + ("s" if self.in_seconds else "")


def check_period(period: Span | None, window: str | None) -> None:
    if period and window and period.in_seconds != Span.parse(window).in_seconds:
        raise InputError(
            f"every ({period}) and window ({window}) must both have a unit, or both be bare numbers in "
            "the stream's own unit"
        )


def in_force(asked: Mapping[str, Any], stored: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Flags or keywords by name: each as asked or, where that is None, as stored."""
    return {**(stored or {}), **{name: value for name, value in asked.items() if value is not None}}


def whole_number(name: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def positive_number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a positive number, not {value!r}")
    return float(value)


@dataclass(frozen=True)
class Options:
    """What is computed, and by which method. Validated on construction.

    It holds plain values only, so `asdict` gives JSON and `Options(**it)` reads it. `Weighting` explains
    the fields from `weight` to `default_weight`.
    """

    directed: bool = False
    window: str | None = None
    method: str = AUTO
    samples: int | None = None
    seed: int = 0
    cutoff: float | None = None
    weight: str | None = None
    reciprocal: bool = False
    resolution: float | None = None
    min_weight: float | None = None
    default_weight: float | None = None
    sample_pairs: int | None = None

    def __post_init__(self) -> None:
        for name in ("directed", "reciprocal"):
            if getattr(self, name) not in (True, False):
                raise InputError(f"{name} must be true or false, not {getattr(self, name)!r}")
            object.__setattr__(self, name, bool(getattr(self, name)))
        if self.method not in METHODS:
            raise InputError(
                f"method must be {', '.join(METHODS[:-1])} or {METHODS[-1]}, not {self.method!r}"
            )
        object.__setattr__(self, "seed", whole_number("seed", self.seed, 0))
        if self.window is not None:
            object.__setattr__(self, "window", str(Span.parse(self.window)))
        if self.samples is not None:
            # One source says nothing about its own score, so an unbiased estimate takes two.
            object.__setattr__(self, "samples", whole_number("samples", self.samples, 2))
        if self.sample_pairs is not None:
            pairs = whole_number("sample_pairs", self.sample_pairs, 1)
            if pairs > MOST_SAMPLED_PAIRS:
                raise InputError(f"sample_pairs must be at most {MOST_SAMPLED_PAIRS}, not {pairs}")
            object.__setattr__(self, "sample_pairs", pairs)
        if self.cutoff is not None:
            object.__setattr__(self, "cutoff", positive_number("cutoff", self.cutoff))
        self._check_weights()
        if self.method == DEPENDENCY and not self.counts_hops_without_limit:
            raise InputError("the method dependency takes no weights and no cutoff: use pairs or on-demand")
        if self.sample_pairs and (self.samples or self.method != AUTO):
            other = option("samples") if self.samples else option("method", self.method)
            raise InputError(
                f"{option('sample_pairs')} has a sample and a method of its own, so it cannot be used with "
                f"{other}: drop one of them, and start a new state if that one is stored"
            )

    def _check_weights(self) -> None:
        for name in _WEIGHT_AMOUNTS:
            if getattr(self, name) is not None:
                object.__setattr__(self, name, positive_number(name, getattr(self, name)))
        if self.weight is None:
            if idle := [name for name in ("reciprocal", *_WEIGHT_AMOUNTS) if getattr(self, name)]:
                raise InputError(f"{idle[0]} has no effect without weight, which names where the weights are")
            return
        if isinstance(self.weight, bool) or not isinstance(self.weight, str | Integral) or self.weight == "":
            raise InputError(f"weight must name an attribute, a key or a column, not {self.weight!r}")
        object.__setattr__(self, "weight", str(self.weight))
        if self.resolution is None:
            object.__setattr__(
                self, "resolution", STRENGTH_RESOLUTION if self.reciprocal else LENGTH_RESOLUTION
            )

    @property
    def window_span(self) -> Span | None:
        return Span.parse(self.window) if self.window else None

    @property
    def weighting(self) -> Weighting | None:
        if self.weight is None or self.resolution is None:
            return None
        return Weighting(self.weight, self.reciprocal, self.resolution, self.min_weight, self.default_weight)

    @property
    def counts_hops_without_limit(self) -> bool:
        """Whether this is plain betweenness, with no weights and no cutoff."""
        return self.weight is None and self.cutoff is None

    @property
    def is_sampled(self) -> bool:
        return self.places > 0

    @property
    def sample_size(self) -> int | None:
        """K: the number of sampled sources or pairs, or None for exact scores."""
        return self.samples or self.sample_pairs

    @property
    def places(self) -> int:
        """The places for vertices in the sample: one for a sampled source, and two for a sampled pair."""
        return self.samples or 2 * (self.sample_pairs or 0)

    @property
    def moments(self) -> int:
        """How many totals a vertex or an edge has. See graph/elements.py."""
        return 2 if self.sample_pairs else 1

    @property
    def fixed_method(self) -> str | None:
        """The method that partitions must use, or None if `auto` is free to choose."""
        return SAMPLED_PAIRS if self.sample_pairs else None if self.method == AUTO else self.method

    def gives_estimates(self, vertices: int) -> bool:
        return self.sample_pairs is not None or (self.samples is not None and self.samples < vertices)

    def require_continuation(self, stored: "Options", place: str, way_out: str) -> None:
        """Refuse options that would give the scores stored at `place` another meaning."""
        for name, value in vars(self).items():
            if name not in _CHANGEABLE and value != getattr(stored, name):
                raise StateError(
                    f"{place} was made with {name}={getattr(stored, name)}, and cannot continue with "
                    f"{name}={value}: {way_out}"
                )

    @classmethod
    def resolve(
        cls,
        asked: Mapping[str, Any],
        stored: "Options | None" = None,
        place: str = "",
        complete: bool = False,
    ) -> "Options":
        """The options in force: each as asked, or else as stored, or else the default.

        None in `asked` is no preference, unless `asked` is `complete`, as a topology's settings are. With a
        `place`, there are scores in it that the options must fit.
        """
        kept = vars(stored) if stored else {}
        options = cls(**(kept | dict(asked) if complete else in_force(asked, kept)))
        if stored and place:
            options.require_continuation(stored, place, "drop that setting, or start a new state")
        return options
