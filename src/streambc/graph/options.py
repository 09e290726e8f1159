"""The settings that give scores their meaning. They are stored with the state."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from numbers import Integral, Real
from typing import Any

from streambc.errors import InputError, StateError
from streambc.graph.demand import ROLES, Demand, Listed, checked_listed
from streambc.graph.ledger.keys import key_names
from streambc.graph.time.spans import Span
from streambc.graph.time.zones import checked_timezone
from streambc.graph.weights import LENGTH_RESOLUTION, STRENGTH_RESOLUTION, Weighting
from streambc.spelling import option

METHODS = AUTO, PAIRS, ON_DEMAND, DEPENDENCY = ("auto", "pairs", "on-demand", "dependency")
SAMPLED_PAIRS = "sampled-pairs"  # the method that `sample_pairs` brings with it
METHODS_WITH_BD = PAIRS, DEPENDENCY
MOST_SAMPLED_PAIRS = MOST_SAMPLED_SOURCES = 10_000_000
REPEATS = LATEST, COUNT, SUM, MEAN, LEAST = ("latest", "count", "sum", "mean", "min")
MOST_MIN_REPEATS = 10_000  # an event that arrives by itself looks back over this many
_SHORTEST_STEP = 1e-9
# The method decides only the form of BD, which is a cache. The next three decide only how updates are read.
# A writer recomputes the scores for another demand.
_CHANGEABLE = ("method", "min_weight", "default_weight", "where", *ROLES)
_WEIGHT_AMOUNTS = ("resolution", "min_weight", "default_weight")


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


def checked_conditions(where: object) -> tuple[str, ...]:
    """The texts of the conditions in `where`, which is one or a list of them. formats/where.py reads them."""
    conditions = [where] if isinstance(where, str) else where
    if not isinstance(conditions, list | tuple) or not all(isinstance(each, str) for each in conditions):
        raise InputError(f'where must be a condition such as "kind=call", or a list of them, not {where!r}')
    return tuple(conditions)


@dataclass(frozen=True)
class Options:
    """What is computed, and by which method. Validated on construction.

    It holds plain values only, so `as_dict` gives JSON and `Options(**it)` reads it. `Weighting` explains
    the fields from `weight` to `default_weight`. `repeats` is None where no rule was chosen, which works as
    "latest" does. `edge_key` is one name, or several with commas between. `sources` and `targets` are rows of
    a label and its weight, or None for every vertex.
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
    repeats: str | None = None
    min_repeats: int = 1
    step: str | None = None
    edge_key: str | None = None
    where: tuple[str, ...] = ()
    timezone: str | None = None
    sources: Listed | None = None
    targets: Listed | None = None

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
        object.__setattr__(self, "where", checked_conditions(() if self.where is None else self.where))
        self._check_times()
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
        self._check_repeats()
        self._check_weights()
        self._check_demand()
        if self.method == DEPENDENCY and not self.counts_hops_without_limit:
            counts = f", and {option('repeats', COUNT)} makes weights" * (self.repeats == COUNT)
            raise InputError(
                f"the method dependency takes no weights and no cutoff{counts}: use pairs or on-demand"
            )
        if self.sample_pairs and (self.samples or self.method != AUTO):
            other = option("samples") if self.samples else option("method", self.method)
            raise InputError(
                f"{option('sample_pairs')} has a sample and a method of its own, so it cannot be used with "
                f"{other}: drop one of them, and start a new state if that one is stored"
            )

    def _check_demand(self) -> None:
        for name in ROLES:
            object.__setattr__(self, name, checked_listed(name, getattr(self, name)))
            if getattr(self, name) and self.samples:
                raise InputError(
                    f"{option(name)} cannot be used with {option('samples')}, which draws every source "
                    f"alike: {option('sample_pairs')} draws its pairs by demand"
                )
            if getattr(self, name) and self.method == DEPENDENCY:
                raise InputError(
                    f"{option(name)} cannot be used with {option('method', DEPENDENCY)}, which counts every "
                    "pair alike: use pairs or on-demand"
                )

    def as_dict(self) -> dict[str, Any]:
        """The fields by name, as JSON can hold them."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def demand(self) -> Demand | None:
        """None where every pair counts once."""
        return Demand.of(self.sources, self.targets)

    @staticmethod
    def from_stored(stored: Mapping[str, Any]) -> "Options":
        """From what `as_dict` gave, in this release or an earlier one."""
        options = Options(**stored)
        if "sources" in stored:
            return options
        earlier = _EarlierOptions(**stored)
        return options if earlier.cutoff_length == options.cutoff_length else earlier

    @property
    def cutoff_length(self) -> int | None:
        """The greatest distance at which a pair counts, in hops or in units of the resolution."""
        if self.cutoff is None:
            return None
        return self.weighting.units_within(self.cutoff) if self.weighting else int(self.cutoff)

    @property
    def rounds_cutoff_up(self) -> bool:
        """Whether these describe totals from before 0.7 that count pairs beyond the cutoff."""
        return isinstance(self, _EarlierOptions)

    def needs_recompute(self, stored: "Options") -> bool:
        """Whether totals stored under the other options are wrong under these, which may continue them."""
        ours, theirs = ((each.sources, each.targets, each.cutoff_length) for each in (self, stored))
        return ours != theirs

    def _check_times(self) -> None:
        if self.timezone is not None:
            object.__setattr__(self, "timezone", checked_timezone(self.timezone))
        if window := None if self.window is None else Span.parse(self.window):
            object.__setattr__(self, "window", str(window))
        if self.step is None:
            return
        object.__setattr__(self, "step", str(step := Span.parse(self.step, "step")))
        if window is None:
            raise InputError(f"{option('step')} says how a window moves, so it needs {option('window')}")
        both = f"{option('step', self.step)} cannot be used with {option('window', self.window)}"
        if window.calendar:
            raise InputError(f"{both}, which moves a whole {window} at a time: drop the step")
        if step.calendar:
            raise InputError(f"{both}: a step has a fixed length, such as 1d")
        if step.in_seconds != window.in_seconds:
            raise InputError(f"{both}: give both a unit, or both as bare numbers in the stream's own unit")
        if step.length > window.length:
            raise InputError(f"{both}: a step is at most as long as the window")
        if step.length < _SHORTEST_STEP:
            raise InputError(f"{option('step', self.step)} is too short: the least is {_SHORTEST_STEP:g}")

    def _check_repeats(self) -> None:
        if self.repeats not in (None, *REPEATS):
            raise InputError(
                f"repeats must be {', '.join(REPEATS[:-1])} or {REPEATS[-1]}, not {self.repeats!r}"
            )
        least = whole_number("min_repeats", 1 if self.min_repeats is None else self.min_repeats, 1)
        if least > MOST_MIN_REPEATS:
            raise InputError(f"min_repeats must be at most {MOST_MIN_REPEATS}, not {least}")
        object.__setattr__(self, "min_repeats", least)
        if self.repeats == COUNT and self.weight is not None:
            raise InputError(
                f"{option('repeats', COUNT)} makes the weights itself, so it cannot be used with "
                f"{option('weight', self.weight)}: drop that, or add the weights up with "
                f"{option('repeats', SUM)}"
            )
        if self.repeats in (SUM, MEAN, LEAST) and self.weight is None:
            raise InputError(
                f"{option('repeats', self.repeats)} combines weights, so it needs {option('weight')}; "
                f"{option('repeats', COUNT)} needs none"
            )
        if self.edge_key is not None:
            object.__setattr__(self, "edge_key", ",".join(key_names(self.edge_key)))

    def _check_weights(self) -> None:
        for name in _WEIGHT_AMOUNTS:
            if getattr(self, name) is not None:
                object.__setattr__(self, name, positive_number(name, getattr(self, name)))
        if self.weight is None:
            used = ("reciprocal", "resolution") if self.repeats == COUNT else ()
            for name in ("reciprocal", *_WEIGHT_AMOUNTS):
                if getattr(self, name) and name not in used:
                    raise InputError(
                        f"{name} has no effect without weight, which names where the weights are"
                    )
            object.__setattr__(self, "reciprocal", self.repeats == COUNT)
        elif (
            isinstance(self.weight, bool) or not isinstance(self.weight, str | Integral) or self.weight == ""
        ):
            raise InputError(f"weight must name an attribute, a key or a column, not {self.weight!r}")
        else:
            object.__setattr__(self, "weight", str(self.weight))
        if self.is_weighted and self.resolution is None:
            object.__setattr__(
                self, "resolution", STRENGTH_RESOLUTION if self.reciprocal else LENGTH_RESOLUTION
            )

    @property
    def window_span(self) -> Span | None:
        return Span.parse(self.window, timezone=self.timezone) if self.window else None

    @property
    def step_span(self) -> Span | None:
        return Span.parse(self.step) if self.step else None

    @property
    def is_weighted(self) -> bool:
        return self.weight is not None or self.repeats == COUNT

    @property
    def weighting(self) -> Weighting | None:
        """That of the graph's edges."""
        if self.resolution is None:
            return None
        name = self.weight or COUNT
        return Weighting(name, self.reciprocal, self.resolution, self.min_weight, self.default_weight)

    @property
    def input_weighting(self) -> Weighting | None:
        """That of the updates, which have none where their count is the weight."""
        return None if self.weight is None else self.weighting

    @property
    def key_names(self) -> tuple[str, ...]:
        return key_names(self.edge_key) if self.edge_key else ()

    @property
    def combines_repeats(self) -> bool:
        return self.repeats not in (None, LATEST)

    @property
    def keeps_parallel_edges(self) -> bool:
        """Whether each of a graph's parallel edges keeps its own weight, and not that of the shortest."""
        return self.combines_repeats or self.edge_key is not None

    @property
    def has_ledger(self) -> bool:
        """Whether the events or keys behind each edge are kept."""
        return self.keeps_parallel_edges or self.min_repeats > 1

    @property
    def counts_events(self) -> bool:
        """Whether an addition that is applied twice counts twice, as it has no key to be known by."""
        return self.has_ledger and self.edge_key is None

    @property
    def as_final_graph(self) -> "Options":
        """These options for a graph that is given as it is: no window, and each edge once with its weight."""
        weight = self.weighting.name if self.weighting else None
        return replace(
            self, window=None, step=None, repeats=None, min_repeats=1, edge_key=None, where=(), weight=weight
        )

    @property
    def counts_hops_without_limit(self) -> bool:
        """Whether this is plain betweenness, with no weights and no cutoff."""
        return not self.is_weighted and self.cutoff is None

    @property
    def is_sampled(self) -> bool:
        return self.sample_size is not None

    @property
    def sample_size(self) -> int | None:
        """K: the number of sampled sources or pairs, or None for exact scores."""
        return self.samples or self.sample_pairs

    @property
    def drawn_places(self) -> int:
        """The places for drawn vertices: one for a sampled source, and two for a sampled pair."""
        return self.samples or 2 * (self.sample_pairs or 0)

    @property
    def places(self) -> int:
        """All places of the sample: the drawn ones, and then one for each label of the demand."""
        return self.drawn_places + (len(self.demand.labels) if self.demand else 0)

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

    def changes_for(self, asked: Mapping[str, Any]) -> dict[str, Any]:
        """All fields that change if these do. None clears a field, and those that depend on it."""
        values = self.as_dict() | dict(asked)
        defaults, cleared = Options().as_dict(), list[str]()
        if values["window"] is None:
            cleared += ["step"]
        if values["weight"] is None:
            cleared += ["min_weight", "default_weight"]
        if (values["weight"] is None, values["repeats"] == COUNT) != (
            self.weight is None,
            self.repeats == COUNT,
        ):
            cleared += ["reciprocal", "resolution"]
        elif values["reciprocal"] != self.reciprocal:
            cleared += ["resolution"]
        values |= {name: None for name in cleared if name not in asked}
        new = Options.resolve(
            {name: defaults[name] if value is None else value for name, value in values.items()}
        )
        return {
            name: value
            for name, value in new.as_dict().items()
            if name in asked or value != getattr(self, name)
        }

    def require_continuation(self, stored: "Options", place: str, way_out: str) -> None:
        """Refuse options that would give the scores stored at `place` another meaning."""
        for name, value in self.as_dict().items():
            is_same_rule = name == "repeats" and not (self.combines_repeats or stored.combines_repeats)
            if name not in _CHANGEABLE and value != getattr(stored, name) and not is_same_rule:
                raise StateError(
                    f"{place} was made with {name}={getattr(stored, name)}, and cannot continue with "
                    f"{name}={value}: {way_out}, or change it with `streambc rebuild`"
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
        kept = stored.as_dict() if stored else {}
        options = cls(**(kept | dict(asked) if complete else in_force(asked, kept)))
        if (options.samples or 0) > MOST_SAMPLED_SOURCES and options.samples != kept.get("samples"):
            # Each place costs memory even while it is empty, and on a smaller graph the scores are the same.
            options = replace(options, samples=MOST_SAMPLED_SOURCES)
        if stored and place:
            options.require_continuation(stored, place, "drop that setting, start a new state")
        return options


class _EarlierOptions(Options):
    """Options stored before 0.7, whose cutoff was rounded up. They describe those totals, for readers.

    `Options.resolve` gives plain Options, for which `needs_recompute` then holds.
    """

    def as_dict(self) -> dict[str, Any]:
        return {name: value for name, value in super().as_dict().items() if name not in ROLES}

    @property
    def cutoff_length(self) -> int | None:
        weighting = self.weighting
        return weighting.units(self.cutoff) if weighting and self.cutoff else super().cutoff_length
