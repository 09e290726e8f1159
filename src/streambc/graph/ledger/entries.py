"""The events of one edge."""

import math
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Callable

from streambc.graph.steps import NONE
from streambc.graph.updates import Label

ValueMerge = Callable[[int, int], int]  # the value of two entries as one, from the earlier's and the later's


class Entries:
    """One edge's events, oldest first. An entry is one key, or the keyless events of one time.

    Each entry has a time, a count of events, a value and a key or None. A value is a weight as a whole
    number (see RepeatRule), so that `total` stays exact. `count` is that of all events. `due` is the time
    under which the edge waits for expiry. `number` is the edge's in the graph, or NONE if not known.
    """

    __slots__ = ("_details", "count", "counts", "due", "ends", "number", "times", "total")

    def __init__(self, u: Label, v: Label) -> None:
        self.ends, self.count, self.total, self.due = (u, v), 0, 0, math.inf
        self.times, self.counts, self.number = array("d"), array("q"), NONE
        # The values and the keys. Plain counting has neither, and is much faster without their lists.
        self._details: tuple[list[int], list[str | None]] | None = None

    @property
    def values(self) -> list[int]:
        return self._details[0] if self._details else [0] * len(self.times)

    @property
    def keys(self) -> list[str | None]:
        return self._details[1] if self._details else [None] * len(self.times)

    def add(self, time: float, count: int, value: int, key: str | None, merge: ValueMerge) -> None:
        if (details := self._details) is None and (value or key):
            details = self._details = self.values, self.keys
        at = bisect_right(self.times, time)
        self.count += count
        if at and self.times[at - 1] == time and not (details and (key or details[1][at - 1])):
            self.counts[at - 1] += count
            if details:
                before = details[0][at - 1]
                details[0][at - 1] = merged = merge(before, value)
                self.total += merged - before
            return
        self.times.insert(at, time)
        self.counts.insert(at, count)
        if details:
            details[0].insert(at, value)
            details[1].insert(at, key)
            self.total += value

    def extend(self, times: "array[float]", counts: "array[int]", values: list[int], events: int) -> None:
        """Add keyless entries whose times rise, and are later than all of ours. `events` is their count."""
        if self._details or any(values):
            old_values, keys = self._details = self.values, self.keys
            old_values += values
            keys += [None] * len(values)
            self.total += sum(values)
        self.times += times
        self.counts += counts
        self.count += events

    def index(self, key: str, time: float) -> int:
        return self.keys.index(key, bisect_left(self.times, time))

    def delete(self, start: int, stop: int) -> None:
        self.count -= self.counts[start] if stop - start == 1 else sum(self.counts[start:stop])
        del self.times[start:stop], self.counts[start:stop]
        if self._details:
            values, keys = self._details
            self.total -= sum(values[start:stop])
            del values[start:stop], keys[start:stop]

    def newest(self, count: int) -> list[float]:
        """The times of the `count` newest events, or of all if there are fewer. The oldest comes first."""
        times: list[float] = []
        for time, events in zip(reversed(self.times), reversed(self.counts), strict=True):
            times += [time] * min(events, count - len(times))
            if len(times) == count:
                break
        return times[::-1]
