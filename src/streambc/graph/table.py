"""Numbered rows whose numbers are reused, and whose latest changes can be taken back."""

import heapq
import math
from typing import Any

import numpy as np

from streambc.graph.steps import padded


class Table:
    """The vertices or the edges of a graph, by number.

    Each row is a value and the time it was last seen. A free row holds `blank`, and its number is used again.
    """

    def __init__(self, values: np.ndarray, seen: np.ndarray, used: np.ndarray, blank: Any) -> None:
        self.values, self.seen, self.size = values.copy(), seen.copy(), len(values)
        self._blank = blank
        self._free: list[int] = np.delete(np.arange(self.size), used).tolist()
        self.begin()

    def __len__(self) -> int:
        return self.size - len(self._free)

    def begin(self) -> None:
        self._old_size = self.size
        self._overwritten: dict[int, tuple[Any, float]] = {}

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
        heapq.heappush(self._free, number)

    def set_value(self, number: int, value: Any) -> None:
        self._remember(number)
        self.values[number] = value

    def set_seen(self, number: int, time: float) -> None:
        self._remember(number)
        self.seen[number] = time

    def changed(self) -> list[int]:
        return [*self._overwritten, *range(self._old_size, self.size)]

    def copy(self) -> tuple[np.ndarray, np.ndarray]:
        return self.values[: self.size].copy(), self.seen[: self.size].copy()

    def copy_as_at_begin(self) -> tuple[np.ndarray, np.ndarray]:
        values, seen = self.copy()
        for number, (value, time) in self._overwritten.items():
            values[number], seen[number] = value, time
        return values[: self._old_size], seen[: self._old_size]

    def _lengthen(self, length: int) -> None:
        self.values, self.seen = padded(self.values, length, self._blank), padded(self.seen, length, math.nan)

    def _remember(self, number: int) -> None:
        if number < self._old_size and number not in self._overwritten:
            value = self.values[number]
            self._overwritten[number] = (value.tolist() if self.values.ndim > 1 else value, self.seen[number])
