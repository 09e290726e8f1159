"""Times real partitions on a trial. Each runs by itself, so there may be more of them than cores."""

import contextlib
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from streambc.engine.aggregator import Aggregator
from streambc.engine.partition import Partition
from streambc.engine.policy.footprint import bd_bytes, ensure_fits
from streambc.errors import CapacityError
from streambc.graph.options import ON_DEMAND, Options
from streambc.graph.steps import LENGTH
from streambc.planning.model import Costs
from streambc.planning.stopwatch import Stopwatch
from streambc.planning.trial import Trial

JobProgress = Callable[[str, float], None]

# Merging takes as long whatever the totals are, and true ones would cost a whole Brandes pass.
# No delta brings this one near zero, where the aggregator would recompute it.
_STAND_IN_TOTAL = 1e15


class Timing(NamedTuple):
    """The seconds that each update of a trial took by itself, at one partition count.

    `timed` of the `partitions` ran. `widening` is the size of the betweenness data (BD) over its estimate.
    `backlog` is the cost of an update when all come as one batch, for a method that deals them out.
    """

    partitions: int
    timed: int
    slowest: np.ndarray
    repeated: np.ndarray
    merge: np.ndarray
    widening: float
    backlog: Costs | None = None

    @property
    def shared(self) -> np.ndarray:
        """From the slowest partition, which the others wait for."""
        shared: np.ndarray = (self.slowest - self.repeated) * self.partitions
        return shared

    @property
    def costs(self) -> Costs:
        """Those that decide whether the partitions keep up."""
        if self.backlog:
            return self.backlog
        return Costs(float(self.shared.mean()), float(self.repeated.mean()), float(self.merge.mean()))

    def seconds(self, partitions: int) -> np.ndarray:
        """As measured if `partitions` is our own number; else as the model scales that."""
        seconds: np.ndarray = self.repeated + self.merge + self.shared / partitions
        return seconds


def fits(trial: Trial, here: int, partitions: int, directory: Path | None) -> bool:
    try:
        ensure_fits(trial.options, trial.vertices, trial.edges, directory, 0, here, partitions)
    except CapacityError:
        return False
    return True


def stand_in_aggregator(trial: Trial, options: Options) -> Aggregator:
    """An aggregator on which to time the merging of the trial's deltas."""
    highest = max(
        len(trial.start.ends), trial.start.vertex_bound, int(np.concatenate(trial.steps)[:, :LENGTH].max())
    )
    elements = options.moments * (4 * highest + 1024)  # covers the room that partitions keep to spare
    return Aggregator(np.full(elements, _STAND_IN_TOTAL), np.zeros(elements))


def time_partitions(trial: Trial, count: int, directory: Path | None, progress: JobProgress) -> Timing:
    """All `count` partitions if their BD fits here; else the first, which then stands for each."""
    timed = count if fits(trial, count, count, directory) else 1
    with contextlib.ExitStack() as cleanup:
        root = directory and Path(cleanup.enter_context(tempfile.TemporaryDirectory("", "plan-", directory)))
        partitions = []
        for index in range(timed):
            progress(f"building {trial.options.method} at p={count}", index / timed)
            partitions.append(Partition(trial.options, index, count, root))
            cleanup.callback(partitions[-1].close)
            partitions[-1].reset(trial.start)
        slowest, repeated, merge = _replay(trial, trial.steps, partitions, count, progress).T
        widening, backlog = 1.0, None
        if trial.options.method == ON_DEMAND:
            backlog = _time_backlog(trial, partitions, count, progress)
        else:
            widening = max(1.0, partitions[0].held_bytes() / bd_bytes(trial.options, trial.vertices, count))
    return Timing(count, timed, slowest, repeated, merge + trial.labelling_seconds, widening, backlog)


def _time_backlog(trial: Trial, partitions: list[Partition], count: int, progress: JobProgress) -> Costs:
    """The same updates again, as one batch."""
    for partition in partitions:
        partition.reset(trial.start)
    [seconds] = _replay(trial, [np.concatenate(trial.steps)], partitions, count, progress)
    slowest, repeated, merge = (seconds / len(trial.steps)).tolist()
    return Costs((slowest - repeated) * count, repeated, merge + float(trial.labelling_seconds.mean()))


def _replay(
    trial: Trial,
    batches: Sequence[np.ndarray],
    partitions: list[Partition],
    count: int,
    progress: JobProgress,
) -> np.ndarray:
    """A row a batch: the slowest partition's seconds, the repeated part of those, and the merge's."""
    job = f"timing {'a backlog, ' * (batches is not trial.steps)}{trial.options.method} at p={count}"
    aggregator = stand_in_aggregator(trial, trial.options)
    seconds = np.zeros((len(batches), 3))
    for index, steps in enumerate(batches):
        progress(job, index / len(batches))
        if not len(steps):
            continue
        deltas, taken = [], []
        for partition in partitions:
            watch = Stopwatch()
            deltas.append(partition.apply(steps))
            taken.append(watch.seconds())
        watch = Stopwatch()
        aggregator.merge(deltas * (count // len(deltas)), partitions[0].graph)
        merging, slowest = watch.seconds(), max(taken)
        work = deltas[taken.index(slowest)].work
        seconds[index] = slowest, slowest * work.repeated_seconds / work.seconds, merging
    return seconds
