"""Rates, latency, dropped records and capacity advice, from how the writer's counters moved lately."""

from dataclasses import dataclass
from itertools import pairwise, takewhile
from typing import NamedTuple, Self

import numpy as np

from streambc.display import counted
from streambc.graph.options import ON_DEMAND, SAMPLED_PAIRS
from streambc.monitor.score_index import Json
from streambc.planning.model import Costs
from streambc.planning.wording import duration, verdict
from streambc.store.health import LATENCY_BOUNDS, Health

WINDOW = 30.0
_TREND_SPACING = 5.0
_MOST_SAMPLES, _SAMPLE_SPACING = 300, 1.0
_BACKLOG_BATCH_SECONDS = 1.0  # of arrivals, that a batch is taken to hold once updates have to wait
_BEHIND_SECONDS = 5.0  # of arrivals; a lag that grew by less may be one batch under way
_BEHIND_BATCHES = 3  # of arrivals: under sampled pairs, long batches make the lag swing by about as much
_ELSEWHERE = " Yet the lag grows: look for the limit in Kafka, the network or the sink."
_FEWEST_RECORDS = 20  # on a slow stream, "recent" reaches back this far
_FEWEST_DROPS = 3  # one bad record on a quiet stream is no pattern


class CounterSample(NamedTuple):
    """The writer's counters at one moment, timed by the server's own monotonic clock."""

    time: float
    health: Health


def _quantile(counts: np.ndarray, fraction: float) -> float:
    """Interpolated within a bucket, as Prometheus does."""
    reached = np.cumsum(counts)
    wanted = fraction * reached[-1]
    bucket = int(np.searchsorted(reached, wanted))
    if bucket >= len(LATENCY_BOUNDS):
        return LATENCY_BOUNDS[-1]
    low, high = (0.0, *LATENCY_BOUNDS)[bucket : bucket + 2]
    return float(high - (high - low) * (reached[bucket] - wanted) / counts[bucket])


@dataclass(frozen=True)
class MetricsWindow:
    """Recent samples of the writer's counters, and the rates that follow from them.

    Figures cover the last WINDOW seconds, and are None until there is something to cover.
    """

    samples: tuple[CounterSample, ...] = ()

    def after(self, health: Health, time: float) -> Self:
        earlier = self.samples if self.samples and _continues(self.samples[-1].health, health) else ()
        if len(earlier) > 1 and earlier[-1].time - earlier[-2].time < _SAMPLE_SPACING:
            earlier = earlier[:-1]  # or frequent requests would shorten the window
        return type(self)((*earlier, CounterSample(time, health))[-_MOST_SAMPLES:])

    @property
    def health(self) -> Health:
        return self.samples[-1].health if self.samples else Health()

    def rate(self) -> float | None:
        """Updates applied a second."""
        old, new, seconds = self._window()
        return (new.updates - old.updates) / seconds if seconds else None

    def arrival_rate(self) -> float | None:
        """Those applied, plus the growth of the backlog where the writer can see one."""
        old, new, seconds = self._window()
        growth = 0 if old.lag is None or new.lag is None else new.lag - old.lag
        return max(0, new.updates - old.updates + growth) / seconds if seconds else None

    def latency(self) -> Json | None:
        old, new, _ = self._window()
        counts = np.subtract(new.latency_counts, old.latency_counts)
        if counts.sum() <= 0:
            return None
        mean = (new.latency_seconds - old.latency_seconds) / int(counts.sum())
        return {"mean": mean, "p50": _quantile(counts, 0.5), "p99": _quantile(counts, 0.99)}

    def rate_trend(self) -> list[float]:
        spaced = list(self.samples[:1])
        for sample in self.samples:
            if sample.time - spaced[-1].time >= _TREND_SPACING:
                spaced.append(sample)
        return [(b.health.updates - a.health.updates) / (b.time - a.time) for a, b in pairwise(spaced)]

    def advice(self, sources: int) -> Json | None:
        """What `streambc plan` would say, from the time that edge changes took one by one."""
        rate = self.arrival_rate()
        if rate and self.health.method == SAMPLED_PAIRS:
            return self._advice_on_batches(rate)
        if not (rate and (costs := self._costs(rate))):
            return None
        needed = costs.partitions_for(rate, sources)
        figures = self._figures(costs, rate, needed, _BEHIND_SECONDS)
        text = verdict(costs, rate, needed, self.health.method)
        if figures["recomputes"]:
            text += " Some batches are recomputed instead, which is cheaper."
        elif figures["falling_behind"] and figures["load"] < 1:
            text += _ELSEWHERE
        return {"text": text, **figures}

    def _advice_on_batches(self, rate: float) -> Json | None:
        """Sampled pairs bound the cost of a batch, so partitions decide how long one takes, and no more."""
        old, new, _ = self._window()
        batches, updates = new.batches - old.batches, new.updates - old.updates
        running = len(new.partition_seconds)
        if not (batches > 0 and updates and running):
            return None
        before = old.partition_seconds if len(old.partition_seconds) == running else 0.0
        slowest = float(np.subtract(new.partition_seconds, before).max())
        repeated = new.repeated_seconds - old.repeated_seconds
        divided = max(0.0, slowest - repeated) + new.recompute_seconds - old.recompute_seconds
        merge = new.merge_seconds - old.merge_seconds
        costs = Costs(divided * running / updates, repeated / updates, merge / updates)
        seconds, doubled = (costs.seconds(each) * updates / batches for each in (running, 2 * running))
        figures = self._figures(costs, rate, 1, max(_BEHIND_SECONDS, _BEHIND_BATCHES * seconds))
        text = (
            "With sampled pairs, a higher rate makes batches larger, and more partitions make them quicker. "
            f"A batch takes {duration(seconds)} on {counted(running, 'partition')}, "
            f"and would take {duration(doubled)} on {2 * running}."
        )
        return {"text": text + _ELSEWHERE * figures["falling_behind"], **figures, "batch_seconds": seconds}

    def _figures(self, costs: Costs, rate: float, needed: int | None, behind_seconds: float) -> Json:
        old, new, _ = self._window()
        running = len(new.partition_seconds)
        return {
            "partitions": running,
            "partitions_needed": needed,
            "rate": rate,
            "load": rate * costs.seconds(running),
            "falling_behind": (new.lag or 0) - (old.lag or 0) > behind_seconds * rate,
            "costs": costs._asdict(),
            "recomputes": new.recomputes - old.recomputes,
        }

    def _costs(self, rate: float) -> Costs | None:
        # Another method's costs say nothing of this one's, and the first steps of all also pay for compiling.
        method = self.health.method
        alike = takewhile(lambda sample: sample.health.method == method, reversed(self.samples))
        warm = type(self)(tuple(sample for sample in alike if sample.health.steps)[::-1])
        if not warm.samples:
            return None
        old, new, _ = warm._window()
        if new.steps == old.steps:  # as when a backlog is recomputed: look as far back as we can
            old = warm.samples[0].health
        steps, updates = new.steps - old.steps, new.updates - old.updates
        if not (steps and updates and new.partition_seconds):
            return None
        # Updates in a recomputed batch took no steps; one by one, each would take about one.
        per_update = 1 / (steps if new.recomputes > old.recomputes else updates)
        slowest = float(np.subtract(new.partition_seconds, old.partition_seconds).max())
        repeated = new.repeated_seconds - old.repeated_seconds
        costs = Costs(
            shared=max(0.0, slowest - repeated) * len(new.partition_seconds) * per_update,
            repeated=repeated * per_update,
            merge=(new.merge_seconds - old.merge_seconds) * per_update,
        )
        if method != ON_DEMAND:
            return costs
        # A writer that keeps up gets short batches, whose steps every partition searches. More load makes
        # batches longer, and their steps are dealt out.
        batches = new.batches - old.batches - (new.recomputes - old.recomputes)
        return costs.in_longer_batches(rate * _BACKLOG_BATCH_SECONDS * batches * per_update)

    def _window(self) -> tuple[Health, Health, float]:
        last = self.samples[-1]
        first = next(
            (sample for sample in self.samples[::-1] if sample.time <= last.time - WINDOW), self.samples[0]
        )
        return first.health, last.health, last.time - first.time


def _continues(old: Health, new: Health) -> bool:
    """False across a rescale, a restore or either end of a rebuild, where differences mean nothing."""
    if bool(old.rebuild) != bool(new.rebuild):
        return False
    before, after = old.partition_seconds, new.partition_seconds
    same_partitions = not old.steps or (len(before) == len(after) and sum(after) >= sum(before))
    return same_partitions and new.updates >= old.updates and new.steps >= old.steps


class RecordCounts(NamedTuple):
    """Records read, and those of them that were late, rejected as dead letters or skipped as bad lines."""

    read: int = 0
    late: int = 0
    rejected: int = 0
    skipped: int = 0

    @classmethod
    def of(cls, health: Health) -> Self:
        read = health.updates + health.rejected + health.skipped
        return cls(read, health.late, health.rejected, health.skipped)

    @property
    def dropped(self) -> int:
        return self.late + self.rejected + self.skipped

    @property
    def mostly_dropped(self) -> bool:
        return self.dropped >= _FEWEST_DROPS and 2 * self.dropped > self.read


@dataclass(frozen=True)
class DropWindow:
    """The counts of records at recent moments, each with its time by the server's monotonic clock."""

    samples: tuple[tuple[float, RecordCounts], ...] = ()

    @classmethod
    def starting_at(cls, counts: RecordCounts, time: float) -> Self:
        """A window in which none of these records is recent."""
        return cls(((time, counts), (time, counts)))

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
