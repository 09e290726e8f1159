"""Edge weights, and the whole-numbered lengths that they become. docs/guides/weights.md gives the rules."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from streambc.errors import InputError
from streambc.graph.updates import Label, Op, Update
from streambc.spelling import option

if TYPE_CHECKING:
    import numpy as np

LENGTH_RESOLUTION = 1e-9
# Every whole number up to 30 divides this one, so that three edges of strength 3 tie with one of strength 1.
STRENGTH_RESOLUTION = 1 / 2_329_089_562_800
LONGEST_EDGE = 1 << 60  # in units of the resolution; kernels/weighted/ has the limit of a path
IGNORED_WEIGHTS = "weights do not count"  # every notice of weights that were left unread has these words
_EXACT_BELOW = 2.0**48  # from here on, a float's own rounding could change the nearest whole number
_NOTICEABLE_ROUNDING = 1e-6
_FLOAT_ROUNDING = 2.0**-50  # what a few operations on floats may lose


@dataclass(frozen=True)
class Weighting:
    """How weights become lengths: whole multiples of `resolution`, which add up and tie exactly.

    `name` is the attribute, key or column that holds the weights. With `reciprocal` a weight is a strength,
    and its length is 1/weight. A missing weight counts as `default`, and one from 0 up to `least` as `least`.
    """

    name: str
    reciprocal: bool = False
    resolution: float = LENGTH_RESOLUTION
    least: float | None = None
    default: float | None = None

    def __str__(self) -> str:
        return f"{self.name} as a {self.meaning}" + " (the length is 1/weight)" * self.reciprocal

    @property
    def meaning(self) -> str:
        return "strength" if self.reciprocal else "length"

    @property
    def some_weight(self) -> float:
        """A weight that is valid at this resolution, for graphs that only warm up the kernels."""
        return 1 / (1000 * self.resolution) if self.reciprocal else 1000 * self.resolution

    def checked(self, weight: float | None) -> float:
        """The weight that counts. None or NaN is a missing one. The error gives the way out, but no place."""
        if weight is None or weight != weight:
            if self.default is None:
                raise InputError(
                    f"the weight ({self.name}) is missing: set {option('default_weight')} to the "
                    "weight of such edges"
                )
            weight = self.default
        if weight < 0 or weight == math.inf:
            raise InputError(
                f"the weight {weight:g} is not a positive, finite number, so it cannot be a length or a "
                "strength: take weights from another column, or leave this edge out"
            )
        weight = max(weight, self.least or 0.0)
        if weight == 0:
            raise InputError(
                "the weight is 0, and shortest paths can be counted only over positive weights: set "
                f"{option('min_weight')} to a small weight for such edges, as in "
                f"{option('min_weight', 0.001)}"
            )
        units = self._in_units(weight)
        if not 0.5 < units < LONGEST_EDGE:
            length = 1 / weight if self.reciprocal else weight
            fitting = float(
                f"1e{round(math.log10(min(max(length, 1e-290), 1e300))) - (6 if units < 1 else 12)}"
            )
            raise InputError(
                f"the weight {weight:g} is a length too {'short' if units < 1 else 'long'} for the "
                f"resolution {self.resolution:g}: start a new state with {option('resolution', fitting)}"
            )
        return weight

    def all_checked(self, weights: "np.ndarray") -> "np.ndarray":
        """`checked` for an array, with NaN where that raises."""
        import numpy as np

        weights = np.where(np.isnan(weights), self.default or math.nan, weights)
        with np.errstate(all="ignore"):
            units = self._in_units(counted := np.maximum(weights, self.least or 0.0))
        return np.where((weights >= 0) & (units > 0.5) & (units < LONGEST_EDGE), counted, math.nan)

    def length(self, weight: float) -> int:
        """The length of a checked weight. Stored scores rest on this rule, so it must never change."""
        units = self._in_units(weight)
        if units < _EXACT_BELOW:
            return round(units)
        return self.units(1 / Fraction(repr(weight)) if self.reciprocal else weight)

    def units(self, length: float | Fraction) -> int:
        """A length of any size in units of the resolution, to the nearest."""
        return round(self._exact_units(length))

    def units_within(self, cutoff: float) -> int:
        """The most units that a cutoff allows. It rounds down, unless it only just misses a whole number."""
        units = self._exact_units(cutoff)
        # An edge of strength 31 must lie within a cutoff of 1/31, though its own length is rounded up.
        slack = _NOTICEABLE_ROUNDING if self.resolution == STRENGTH_RESOLUTION else _FLOAT_ROUNDING
        return round(units) if abs(round(units) - units) / units <= slack else math.floor(units)

    def _exact_units(self, length: float | Fraction) -> Fraction:
        """A float is taken for the decimal that it shows."""
        resolution = Fraction(repr(self.resolution))
        if self.resolution == STRENGTH_RESOLUTION:
            resolution = Fraction(1, round(1 / STRENGTH_RESOLUTION))
        return (length if isinstance(length, Fraction) else Fraction(repr(length))) / resolution

    def lengths(self, weights: "np.ndarray") -> "np.ndarray":
        """`length` for an array, with 0 for NaN."""
        import numpy as np  # late, so that `streambc --help` does not wait for it

        units = np.nan_to_num(self._in_units(weights))
        lengths: np.ndarray = np.rint(units).astype(np.int64)
        large = np.flatnonzero(units >= _EXACT_BELOW)
        lengths[large] = [self.length(weight) for weight in weights[large].tolist()]
        return lengths

    def is_rounded(self, weight: Any) -> Any:
        """Whether the resolution changes a weight's length, or each of an array, by over a millionth."""
        units = self._in_units(weight)
        return (units % 1 > _NOTICEABLE_ROUNDING * units) & (-units % 1 > _NOTICEABLE_ROUNDING * units)

    def _in_units(self, weight: Any) -> Any:
        return (1 / weight if self.reciprocal else weight) / self.resolution


def weight_advice(name: object) -> str:
    """For an input that seems to have weights under this name, while none are read."""
    return f"{IGNORED_WEIGHTS} without {option('weight', name)}"


def repeats_advice() -> str:
    """For an input that repeats edges with other weights, while no rule for that has been chosen."""
    return (
        "of parallel edges the latest counts in a stream, and the shortest in a graph; to combine their "
        f"weights, pass {option('repeats', 'sum')}, mean or min"
    )


def keep_lightest(graph: Iterable[Update], weighting: Weighting | None, directed: bool) -> Iterator[Update]:
    """Turn a graph, where the shortest of parallel edges counts, into a stream, where the latest does."""
    if weighting is None:
        yield from graph
        return
    better = max if weighting.reciprocal else min
    best: dict[tuple[Label, Label], float] = {}
    for update in graph:
        op, u, v = update[:3]
        key = (v, u) if not directed and (v, u) in best else (u, v)
        if op is Op.ADD and u != v:
            weight = weighting.checked(update.weight)
            best[key] = better(weight, best.get(key, weight))
            update = update._replace(weight=best[key])
        elif op is Op.REMOVE:
            best.pop(key, None)
        elif op is Op.REMOVE_VERTEX:
            best = {ends: weight for ends, weight in best.items() if u not in ends}
        yield update
