"""The capacity model of Kourtellis et al., with the part of an update that every partition repeats."""

import math
from typing import NamedTuple

import numpy as np

TIGHT_LOAD = 0.7  # a higher load leaves little room for bursts


class Costs(NamedTuple):
    """The mean seconds that an update takes, in three parts.

    More partitions divide `shared` alone, which is the paper's t_S·n. Each does all of `repeated`, and
    `merge` adds up their deltas.
    """

    shared: float
    repeated: float
    merge: float

    @property
    def floor(self) -> float:
        return self.repeated + self.merge

    def seconds(self, partitions: int) -> float:
        return self.floor + self.shared / partitions

    def in_longer_batches(self, factor: float) -> "Costs":
        """The costs of `on-demand` in batches this many times as long, if that is more than 1.

        What is repeated or merged is so about once a batch. The other steps' searches are dealt out.
        """
        kept = 1 / max(1.0, factor)
        return Costs(self.shared + (1 - kept) * self.repeated, kept * self.repeated, kept * self.merge)

    def partitions_for(self, rate: float, sources: int) -> int | None:
        """The fewest that keep up with `rate` updates a second, or None. A source cannot be divided."""
        if rate * self.seconds(max(1, sources)) >= 1:
            return None
        return math.floor(rate * self.shared / (1 - rate * self.floor)) + 1


class Misses(NamedTuple):
    """How many updates of a stream are finished late, and by how much.

    An update is missed when a later one arrives before it is done. Updates with one timestamp arrive
    together. `fraction_with_ties` counts each of those but the last as missed, as no speed would finish it
    before the next.
    """

    fraction: float
    mean_delay: float
    fraction_with_ties: float


def misses(arrivals: np.ndarray, seconds: np.ndarray) -> Misses:
    """Queue updates that arrive at these rising times and take this long, and serve them one by one."""
    arrivals = arrivals - arrivals[0]
    work_done = np.cumsum(seconds)
    finished = work_done + np.maximum.accumulate(arrivals - (work_done - seconds))
    deadlines = np.append(arrivals, math.inf)
    delays = finished - deadlines[np.searchsorted(arrivals, arrivals, "right")]
    late = delays[delays > 0]
    return Misses(
        fraction=len(late) / len(arrivals),
        mean_delay=float(late.mean()) if len(late) else 0.0,
        fraction_with_ties=float((finished > deadlines[1:]).mean()),
    )
