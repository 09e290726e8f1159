"""What one kind of scores costs on a graph and how far off it is, scaled from a trial to any K and p."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streambc.embedded.runner import gathering_seconds
from streambc.engine.policy.footprint import bd_bytes, working_bytes
from streambc.engine.policy.method import choose_method
from streambc.graph.elements import VERTEX
from streambc.graph.options import ON_DEMAND, Options
from streambc.planning.model import TIGHT_LOAD, Costs
from streambc.scores.scales import Scales, scales

EXACT, BY_SOURCES, BY_PAIRS = "exact", "sampled sources", "sampled pairs"
_RATE_WITHOUT_PAUSES = 50  # updates a second; a pipe that is slower pauses, which ends a batch


class TimedBatch(NamedTuple):
    """The seconds of a whole batch of `updates` that is applied by its steps."""

    updates: int
    costs: Costs


class Accuracy(NamedTuple):
    """How far off a trial's sample is on the leading vertices, which have these `scores`.

    `error` is the median relative error. `squares` are the leaders' totals of squares, where those are kept.
    """

    error: float
    scores: np.ndarray
    squares: np.ndarray | None = None


class Profile(NamedTuple):
    """The measurements of a trial with `options`, which hold its K.

    `batches` are by method, in rising size. `path_bytes` is the memory of the sampled pairs' paths.
    `sample` is that of the trial's graph, which says what part of any demand is present.
    """

    options: Options
    vertices: int
    edges: int
    full_pass: Costs
    batches: Mapping[str, Sequence[TimedBatch]]
    accuracy: Accuracy | None = None
    path_bytes: int = 0
    sample: np.ndarray | None = None

    @property
    def scale(self) -> Scales:
        return scales(self.options, self.vertices, sample=self.sample)

    @property
    def kind(self) -> str:
        return BY_SOURCES if self.options.samples else BY_PAIRS if self.options.sample_pairs else EXACT

    @property
    def size(self) -> int | None:
        return self.options.sample_size

    def resized(self, size: int | None) -> "Profile":
        """The profile that a trial with a sample of this size is expected to give."""
        if not (size and self.size):
            return self
        factor, options, accuracy = size / self.size, with_size(self.options, size), self.accuracy

        def scaled(costs: Costs) -> Costs:
            return costs._replace(shared=factor * costs.shared)

        if accuracy:
            old, new = (each.scale.unsampled for each in (self, self._replace(options=options)))
            squares = None if accuracy.squares is None else factor * accuracy.squares
            accuracy = Accuracy(accuracy.error * math.sqrt(new / old / factor), accuracy.scores, squares)
        return self._replace(
            options=options,
            full_pass=scaled(self.full_pass),
            batches={
                method: [TimedBatch(updates, scaled(costs)) for updates, costs in batches]
                for method, batches in self.batches.items()
            },
            accuracy=accuracy,
            path_bytes=round(factor * self.path_bytes),
        )

    def method(self, partitions: int, memory: float) -> str:
        return choose_method(self.options, self.vertices, self.edges, partitions, memory)

    def memory_bytes(self, partitions: int, method: str) -> int:
        """For all partitions together."""
        working = working_bytes(self.options, self.vertices, self.edges, method)
        return (
            partitions * (working + bd_bytes(self.options, self.vertices, partitions, method))
            + self.path_bytes
        )

    def age(self, rate: float, intake: float, partitions: int, method: str) -> float:
        """How old the scores get, once a batch holds what arrived since the last. Infinite if it never does.

        An update waits for the batch under way, for its own to be gathered, and then for that to be applied.
        A batch takes a full pass at most. It takes less if some size of timed batch keeps up, and every
        larger one too. `intake` is the seconds to read and fold an update.
        """
        if (spare := 1 - rate * intake) <= 0:
            return math.inf

        def gathering(seconds: float) -> float:
            return gathering_seconds(seconds) if rate > _RATE_WITHOUT_PAUSES else 0.0

        batch = self.full_pass.seconds(partitions) / spare
        for updates, costs in reversed(self.batches.get(method) or self.batches.get(ON_DEMAND, ())):
            seconds = costs.seconds(partitions) / spare
            if rate * max(seconds / TIGHT_LOAD, seconds + gathering(seconds)) > updates:
                break
            batch = min(batch, seconds)
        return 2 * batch + gathering(batch)

    def interval_width(self) -> float | None:
        """The median width of the leaders' 95% intervals, as a fraction of their scores."""
        if not self.accuracy:
            return None
        _, scores, squares = self.accuracy
        low, high = self.scale.intervals(VERTEX, scores, squares)
        return float(np.median((high - low) / scores))


def with_size(options: Options, size: int) -> Options:
    """Sampled options, with a sample of another size."""
    return replace(options, samples=size) if options.samples else replace(options, sample_pairs=size)
