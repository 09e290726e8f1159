"""How the weights of an edge's events make the edge's weight."""

import math
import operator
from collections.abc import Sequence

import numpy as np

from streambc.display import quoted
from streambc.errors import InputError
from streambc.graph.ledger.entries import Entries, ValueMerge
from streambc.graph.options import COUNT, LEAST, MEAN, SUM, Options
from streambc.graph.weights import LONGEST_EDGE

_GREATEST = "max"
_MERGES: dict[str | None, tuple[ValueMerge, np.ufunc | None]] = {
    SUM: (operator.add, np.add),
    MEAN: (operator.add, np.add),
    LEAST: (min, np.minimum),
    _GREATEST: (max, np.maximum),
}
_LATER: tuple[ValueMerge, None] = lambda earlier, later: later, None


class RepeatRule:
    """The rule that combines weights, and the *values* on which it works.

    A value is a weight times a power of two that makes every valid weight a whole number. Sums of values are
    exact, so they depend neither on the order of events nor on those that have come and gone.
    """

    def __init__(self, options: Options) -> None:
        self._weighting, self._name, self._shift = options.weighting, options.repeats, 0
        self._has_values = options.weight is not None
        if options.edge_key and not options.combines_repeats:  # the shortest key counts
            self._name = _GREATEST if options.reciprocal else LEAST
        self.merge, self._ufunc = _MERGES.get(self._name, _LATER)
        if options.resolution:
            least = 1 / (options.resolution * LONGEST_EDGE) if options.reciprocal else options.resolution / 2
            self._shift = 54 - math.frexp(least)[1]

    def value(self, weight: float | None) -> int:
        return int(math.ldexp(weight or 0.0, self._shift)) if self._has_values else 0

    def values(self, weights: np.ndarray, starts: np.ndarray) -> list[int]:
        """The value of each run of weights, from one of `starts` to the next."""
        if not self._has_values:
            return [0] * len(starts)
        scaled = np.ldexp(weights, self._shift)
        if self._ufunc is np.add:
            return list(np.add.reduceat(np.array(list(map(int, scaled.tolist())), object), starts))
        kept = self._ufunc.reduceat(scaled, starts) if self._ufunc else scaled[np.append(starts[1:], 0) - 1]
        return list(map(int, kept.tolist()))

    def weight(self, value: int) -> float | None:
        return math.ldexp(value, -self._shift) if self._has_values else None

    def as_weights(self, values: list[int]) -> tuple[np.ndarray, np.ndarray]:
        """Weights that add up to exactly these values, and which value each belongs to.

        Each value has one, in order. After those come the remainders of sums that no single float holds.
        """
        owners = np.arange(len(values))
        if not self._has_values:
            return np.full(len(values), math.nan), owners
        rest, parts, all_owners = np.array(values, object), [], []
        while len(rest):
            parts.append(rest.astype(float))
            all_owners.append(owners)
            rest = rest - np.array(list(map(int, parts[-1].tolist())), object)
            rest, owners = rest[inexact := rest != 0], owners[inexact]
        return np.ldexp(np.concatenate(parts), -self._shift), np.concatenate(all_owners)

    def combined(self, edges: Sequence[Entries]) -> np.ndarray:
        """The checked weights of edges that have events, in a weighted graph."""
        assert self._weighting is not None
        found = [entries.count for entries in edges] if self._name == COUNT else map(self._combined, edges)
        weights = np.fromiter(found, float, len(edges))
        for row in np.flatnonzero(np.isnan(self._weighting.all_checked(weights))).tolist():
            try:
                self._weighting.checked(weights.item(row))
            except InputError as error:
                u, v = map(quoted, edges[row].ends)
                raise InputError(f"the {self._name} of the events from {u} to {v}: {error}") from None
        return weights

    def _combined(self, entries: Entries) -> float:
        if self._ufunc is np.add and entries.count > 1:
            total = math.ldexp(entries.total, -self._shift)
            # Fifteen digits, so that 0.1 and 0.2 make 0.3.
            return float(f"{total / entries.count if self._name == MEAN else total:.15g}")
        pick = min if self._name == LEAST else max if self._name == _GREATEST else None
        return math.ldexp(pick(entries.values) if pick else entries.values[-1], -self._shift)
