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
    number (see Ledger), so that `total` stays exact. `count` is that of all events. `due` is the time under
    which the edge waits for expiry. `number` is the edge's in the graph, or NONE if that must be looked up.
    """

    __slots__ = ("count", "counts", "due", "ends", "keys", "number", "times", "total", "values")

    def __init__(self, u: Label, v: Label) -> None:
        self.ends, self.count, self.total, self.due = (u, v), 0, 0, math.inf
        self.times, self.number = array("d"), NONE
        self.counts: list[int] = []
        self.values: list[int] = []
        self.keys: list[str | None] = []

    def add(self, time: float, count: int, value: int, key: str | None, merge: ValueMerge) -> None:
        at = bisect_right(self.times, time)
        self.count += count
        if at and key is None and self.times[at - 1] == time and self.keys[at - 1] is None:
            before = self.values[at - 1]
            self.counts[at - 1] += count
            self.values[at - 1] = merged = merge(before, value)
            self.total += merged - before
            return
        self.times.insert(at, time)
        self.counts.insert(at, count)
        self.values.insert(at, value)
        self.keys.insert(at, key)
        self.total += value

    def append(self, time: float, count: int, value: int) -> None:
        """Add a keyless entry that is later than all of ours. Most events of a live stream come this way."""
        self.times.append(time)
        self.counts.append(count)
        self.values.append(value)
        self.keys.append(None)
        self.count += count
        self.total += value

    def extend(self, times: "array[float]", counts: list[int], values: list[int]) -> None:
        """The same for several, whose times rise."""
        self.times += times
        self.counts += counts
        self.values += values
        self.keys += [None] * len(times)
        self.count += sum(counts)
        self.total += sum(values)

    def index(self, key: str, time: float) -> int:
        return self.keys.index(key, bisect_left(self.times, time))

    def delete(self, start: int, stop: int) -> None:
        if stop - start == 1:  # twice as fast as by slices
            self.count -= self.counts.pop(start)
            self.total -= self.values.pop(start)
            del self.times[start], self.keys[start]
            return
        self.count -= sum(self.counts[start:stop])
        self.total -= sum(self.values[start:stop])
        del self.times[start:stop], self.counts[start:stop], self.values[start:stop], self.keys[start:stop]

    def newest(self, count: int) -> list[float]:
        """The times of the `count` newest events, or of all if there are fewer. The oldest comes first."""
        times: list[float] = []
        for time, events in zip(reversed(self.times), reversed(self.counts), strict=True):
            times += [time] * min(events, count - len(times))
            if len(times) == count:
                break
        return times[::-1]
