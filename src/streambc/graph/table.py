"""Numbered rows whose numbers are reused, and whose latest changes can be taken back."""

import heapq
import math
from typing import Any, NamedTuple

import numpy as np

from streambc.graph.steps import padded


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
        self.begin()

    def __len__(self) -> int:
        return self.size - len(self._free)

    def begin(self) -> None:
        self._old_size = self.size
        self._overwritten: dict[int, tuple[Any, float, float]] = {}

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
        self._remember(number)
        self.values[number] = value

    def set_seen(self, number: int, time: float) -> None:
        self._remember(number)
        self.seen[number] = time

    def set_weight(self, number: int, weight: float) -> None:
        assert self.weights is not None
        self._remember(number)
        self.weights[number] = weight

    def changed(self) -> list[int]:
        return [*self._overwritten, *range(self._old_size, self.size)]

    def copy(self) -> Rows:
        weights = np.empty(0) if self.weights is None else self.weights[: self.size].copy()
        return Rows(self.values[: self.size].copy(), self.seen[: self.size].copy(), weights)

    def copy_as_at_begin(self) -> Rows:
        values, seen, weights = rows = self.copy()
        for number, (value, time, weight) in self._overwritten.items():
            values[number], seen[number] = value, time
            if self.weights is not None:
                weights[number] = weight
        return Rows(*(column[: self._old_size] for column in rows))

    def _lengthen(self, length: int) -> None:
        self.values, self.seen = padded(self.values, length, self._blank), padded(self.seen, length, math.nan)
        if self.weights is not None:
            self.weights = padded(self.weights, length, math.nan)

    def _remember(self, number: int) -> None:
        if number < self._old_size and number not in self._overwritten:
            value = self.values[number].tolist() if self.values.ndim > 1 else self.values[number]
            weight = math.nan if self.weights is None else self.weights[number]
            self._overwritten[number] = value, self.seen[number], weight
