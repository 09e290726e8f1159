"""How far the input topic reached at which date, from which the age of the scores follows."""

import math
from collections import deque
from collections.abc import Sequence
from itertools import zip_longest

_BUSY_INTERVAL, _IDLE_INTERVAL = 0.25, 1.0  # seconds between two looks at the topic's ends
_MOST_KEPT = 1024


class TopicEnds:
    """The ends of the topic's partitions at recent dates.

    The timestamps of records play no part, since producers may set them to anything.
    """

    def __init__(self) -> None:
        self._ends: deque[tuple[float, list[int]]] = deque()  # those that are not reached yet, oldest first
        self.latest: list[int] = []
        self._reached: float | None = None
        self._noted_at, self._position = -math.inf, 0

    def is_due(self, now: float, position: int) -> bool:
        return now >= self._noted_at + (_IDLE_INTERVAL if position == self._position else _BUSY_INTERVAL)

    def note(self, date: float, ends: list[int], now: float, position: int) -> None:
        """The broker gave these `ends` when it was asked after `date`."""
        if self._ends and self._ends[-1][1] == ends:
            self._ends.pop()
        if len(self._ends) >= _MOST_KEPT:
            self._ends = deque(list(self._ends)[::2])
        self._ends.append((date, ends))
        self.latest, self._noted_at, self._position = ends, now, position

    def end_at(self, now: float) -> float:
        """The topic's end as a position, if it was noted about then or later. Otherwise infinity."""
        return sum(self.latest) if self._noted_at >= now - _BUSY_INTERVAL else math.inf

    def current_at(self, offsets: Sequence[int]) -> float | None:
        """The latest known date by which nothing had arrived from these offsets on. They must never fall."""
        while self._ends and all(
            at >= end for at, end in zip_longest(offsets, self._ends[0][1], fillvalue=0)
        ):
            self._reached, _ = self._ends.popleft()
        return self._reached
