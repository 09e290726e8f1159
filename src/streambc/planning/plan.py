"""From timings to a table of partition counts, and the fewest that keep up."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from streambc.engine.footprint import bd_bytes, working_bytes
from streambc.errors import CapacityError, InputError
from streambc.planning.model import misses
from streambc.planning.timing import JobProgress, Timing, fits, time_partitions, warm_up
from streambc.planning.trial import Trial
from streambc.planning.wording import verdict

FORMAT_VERSION = 1
MEASURED = (1, 2, 4)
LISTED = (1, 2, 4, 8, 16, 32, 64)
_ROOM_TO_SPARE = 4  # a graph too large for this machine is timed on a share that takes a quarter of it


def make_plan(
    trial: Trial,
    *,
    rate: float | None = None,
    speed: float = 1.0,
    measured: Sequence[int] | None = None,
    listed: Sequence[int] = LISTED,
    directory: Path | None = None,
    progress: JobProgress = lambda job, done: None,
) -> dict[str, Any]:
    """The plan as JSON. `rate` defaults to the stream's own, played `speed` times as fast."""
    if trial.arrivals is not None:
        trial = trial._replace(arrivals=(trial.arrivals - trial.arrivals[0]) / speed)
    rate = rate or _own_rate(trial)
    counts = sorted(set(measured or _measurable(trial, directory)))
    progress("preparing the kernels", 0.0)
    warm_up(trial.options)
    timings = [time_partitions(trial, count, directory, progress) for count in counts]
    needed = fewest_partitions(timings, rate, trial.sources)
    basis = _basis(timings, needed or trial.sources)
    shown = {*counts, *(count for count in listed if count <= trial.sources), needed or 1}
    return {
        "version": FORMAT_VERSION,
        "vertices": trial.vertices,
        "edges": trial.edges,
        "updates": len(trial.steps),
        "timestamped": trial.arrivals is not None,
        "rate": rate,
        "costs": basis.costs._asdict(),
        "costs_timed_at": basis.partitions,
        "partitions_needed": needed,
        "text": verdict(basis.costs, rate, needed),
        "rows": [_row(trial, _basis(timings, count), count, rate) for count in sorted(shown)],
    }


def fewest_partitions(timings: Sequence[Timing], rate: float, sources: int) -> int | None:
    """Each timing speaks for the counts from its own up to the next one's."""
    starts = [1, *(timing.partitions for timing in timings[1:])]
    for timing, start, stop in zip(timings, starts, [*starts[1:], sources + 1], strict=True):
        needed = timing.costs.partitions_for(rate, sources)
        if needed is not None and max(needed, start) < stop:
            return max(needed, start)
    return None


def _basis(timings: Sequence[Timing], count: int) -> Timing:
    return next((timing for timing in reversed(timings) if timing.partitions <= count), timings[0])


def _own_rate(trial: Trial) -> float:
    if trial.arrivals is None:
        raise InputError("the input has no times: say how many updates a second to plan for, with --rate")
    if not trial.arrivals[-1] > 0:
        raise InputError("the timed updates all have the same time: give --rate, or time more with --updates")
    return float((len(trial.arrivals) - 1) / trial.arrivals[-1])


def _measurable(trial: Trial, directory: Path | None) -> Sequence[int]:
    if fits(trial, 1, 1, directory):
        return [count for count in MEASURED if count <= trial.sources]
    for count in (1 << power for power in range(1, trial.sources.bit_length())):
        if fits(trial, _ROOM_TO_SPARE, count, directory):
            return [count]
    raise CapacityError(
        f"not even a small share of {trial.vertices:,} vertices fits here: plan on a larger machine"
    )


def _row(trial: Trial, timing: Timing, count: int, rate: float) -> dict[str, Any]:
    seconds = timing.seconds(count)
    row = {
        "partitions": count,
        "basis": "measured" if count == timing.partitions == timing.timed else "modelled",
        "timed_at": timing.partitions,
        "update_seconds": float(seconds.mean()),
        "load": rate * float(seconds.mean()),
        "bd_bytes_each": round(timing.widening * bd_bytes(trial.options, trial.vertices, count)),
        "memory_bytes_each": working_bytes(trial.vertices, trial.edges),
    }
    if trial.arrivals is not None:
        missed, delay, with_ties = misses(trial.arrivals, seconds)
        row |= {"missed": missed, "mean_delay_seconds": delay, "missed_with_ties": with_ties}
    return row
