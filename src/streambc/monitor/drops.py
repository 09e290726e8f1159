"""How many of the latest records were dropped, as late or as dead letters."""

from dataclasses import dataclass
from typing import NamedTuple, Self

from streambc.monitor.metrics_window import WINDOW
from streambc.store.snapshot import Snapshot

_FEWEST_RECORDS = 20  # on a slow stream, "recent" reaches back this far
_FEWEST_DROPS = 3  # one bad record on a quiet stream is no pattern


class RecordCounts(NamedTuple):
    """Records read, and those of them that were dropped as late or rejected as dead letters."""

    read: int = 0
    late: int = 0
    rejected: int = 0

    @classmethod
    def of(cls, snapshot: Snapshot) -> Self:
        health = snapshot.health
        late = max(health.late, snapshot.graph.counts["late"])  # an embedded writer keeps only the second
        return cls(health.updates + health.rejected, late, health.rejected)

    @property
    def dropped(self) -> int:
        return self.late + self.rejected

    @property
    def mostly_dropped(self) -> bool:
        return self.dropped >= _FEWEST_DROPS and 2 * self.dropped > self.read


@dataclass(frozen=True)
class DropWindow:
    """The counts of records at recent moments, each with its time by the server's monotonic clock."""

    samples: tuple[tuple[float, RecordCounts], ...] = ()

    def after(self, counts: RecordCounts, time: float) -> Self:
        if counts == self.total:
            return self
        restored = any(new < old for new, old in zip(counts, self.total, strict=True))
        samples = (*(() if restored else self.samples), (time, counts))
        far_enough = [
            place
            for place, (then, old) in enumerate(samples)
            if then <= time - WINDOW and counts.read - old.read >= _FEWEST_RECORDS
        ]
        return type(self)(samples[max(far_enough, default=0) :])

    @property
    def total(self) -> RecordCounts:
        return self.samples[-1][1] if self.samples else RecordCounts()

    @property
    def recent(self) -> RecordCounts:
        """Until the server has seen a record arrive, the totals are all that it can judge by."""
        if len(self.samples) < 2:
            return self.total
        return RecordCounts(*(new - old for new, old in zip(self.total, self.samples[0][1], strict=True)))
