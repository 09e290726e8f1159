"""Numbered rows whose numbers are reused, and whose latest changes can be taken back."""

import heapq
import math
from typing import Any, NamedTuple

import numpy as np

from streambc.graph.steps import padded

_NO_WEIGHTS = np.empty(0)


class Rows(NamedTuple):
    """A copy of a Table's columns. `weights` is empty if it has none."""

    values: np.ndarray
    seen: np.ndarray
    weights: np.ndarray


class Table:
    """The vertices or the edges of a graph, by number.

    Each row is a value, the time it was last seen and, if `weights` are given, a weight. A free row holds
    `blank`, and its number is used again.
    """

    def __init__(
        self,
        values: np.ndarray,
        seen: np.ndarray,
        used: np.ndarray,
        blank: Any,
        weights: np.ndarray | None = None,
    ) -> None:
        self.values, self.seen, self.size = values.copy(), seen.copy(), len(values)
        self._blank, self.weights = blank, None if weights is None else weights.copy()
        self._free: list[int] = np.delete(np.arange(self.size), used).tolist()
        # The rows as they were at `begin`, and the numbers of those that have changed since.
        self._old, self._old_size = self.copy(), self.size
        self._overwritten: dict[int, None] = {}

    def __len__(self) -> int:
        return self.size - len(self._free)

    def begin(self) -> None:
        if self._overwritten or self.size > self._old_size:
            if self.size > len(self._old.values):
                self._old = Rows(*(column.copy() for column in self._columns))
            changed = self.changed()
            rows = changed[0] if len(changed) == 1 else np.array(changed)  # one number is much the quicker
            for old, column in zip(self._old, self._columns, strict=True):
                if len(column):
                    old[rows] = column[rows]
            self._old_size, self._overwritten = self.size, {}

    def begin_empty(self) -> None:
        """Count every row as new since `begin`."""
        self._old_size = 0

    def insert(self, value: Any) -> int:
        """Take the lowest free number, which keeps BD compact."""
        if self._free:
            number = heapq.heappop(self._free)
        else:
            number, self.size = self.size, self.size + 1
            if number == len(self.values):
                self._lengthen(2 * number + 64)
        self.set_value(number, value)
        return number

    def extend(self, values: np.ndarray) -> range:
        """Insert many rows at once, if no number is free."""
        numbers = range(self.size, self.size + len(values))
        if numbers.stop > len(self.values):
            self._lengthen(max(numbers.stop + numbers.stop // 8, 2 * self.size))
        self.values[numbers.start : numbers.stop], self.size = values, numbers.stop
        return numbers

    def delete(self, number: int) -> None:
        self.set_value(number, self._blank)
        self.seen[number] = math.nan
        if self.weights is not None:
            self.weights[number] = math.nan
        heapq.heappush(self._free, number)

    def set_value(self, number: int, value: Any) -> None:
        self._overwritten[number] = None
        self.values[number] = value

    def set_seen(self, numbers: list[int], times: list[float]) -> None:
        self._overwritten.update(dict.fromkeys(numbers))
        self.seen[numbers] = times

    def set_weight(self, number: int, weight: float) -> None:
        assert self.weights is not None
        self._overwritten[number] = None
        self.weights[number] = weight

    def set_weights(self, numbers: list[int], weights: np.ndarray) -> None:
        assert self.weights is not None
        self._overwritten.update(dict.fromkeys(numbers))
        self.weights[numbers] = weights

    def changed(self) -> list[int]:
        return list(self._overwritten | dict.fromkeys(range(self._old_size, self.size)))

    def copy(self) -> Rows:
        return Rows(*(column[: self.size].copy() for column in self._columns))

    def copy_as_at_begin(self) -> Rows:
        return Rows(*(column[: self._old_size].copy() for column in self._old))

    @property
    def _columns(self) -> tuple[np.ndarray, ...]:
        return self.values, self.seen, _NO_WEIGHTS if self.weights is None else self.weights

    def _lengthen(self, length: int) -> None:
        self.values, self.seen = padded(self.values, length, self._blank), padded(self.seen, length, math.nan)
        if self.weights is not None:
            self.weights = padded(self.weights, length, math.nan)
