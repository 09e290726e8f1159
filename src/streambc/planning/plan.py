"""From timings to a table of partition counts, and the fewest that keep up."""

import bisect
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from streambc.engine.policy.footprint import bd_bytes, working_bytes
from streambc.engine.policy.method import choose_method
from streambc.engine.warm_up import warm_up_aggregator, warm_up_partition
from streambc.errors import CapacityError
from streambc.graph.options import AUTO, ON_DEMAND, PAIRS
from streambc.planning.model import misses
from streambc.planning.timing import JobProgress, Timing, fits, time_partitions
from streambc.planning.trial import Trial
from streambc.planning.wording import verdict
from streambc.store.limits import free_memory

FORMAT_VERSION = 1
MEASURED = (1, 2, 4)
LISTED = (1, 2, 4, 8, 16, 32, 64)
_ROOM_TO_SPARE = 4  # a graph too large for this machine is timed on one partition that takes a quarter of it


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
    """The plan as JSON. `rate` defaults to the stream's own, played `speed` times as fast.

    `methods` has a plan for each method that was timed. The top level is for the method that was asked for
    or, under `auto`, for whichever that takes at each number of partitions.
    """
    trial = trial.at_speed(speed)
    rate = rate or trial.own_rate()
    ranges = _counts_by_method(trial)
    timings = {method: _time(trial.by_method(method), measured, directory, progress) for method in ranges}
    for method, counts in ranges.items():  # with none that keeps up, the last one stands
        if needed := fewest_partitions(timings[method], rate, counts.stop - 1, counts.start):
            break
    shown = {count for count in listed if count <= trial.sources} | {needed or 1}
    shown |= {timing.partitions for each in timings.values() for timing in each}
    methods = {}
    for name, each in timings.items():
        own, fewest = trial.by_method(name), fewest_partitions(each, rate, trial.sources)
        rows = [_row(own, _basis(each, count), count, rate) for count in sorted(shown | {fewest or 1})]
        methods[name] = {**_conclusion(own, each, rate, fewest), "rows": rows}
    return {
        "version": FORMAT_VERSION,
        "vertices": trial.vertices,
        "edges": trial.edges,
        "updates": len(trial.steps),
        "timestamped": trial.arrivals is not None,
        "rate": rate,
        "auto": trial.options.method == AUTO,
        **_conclusion(trial.by_method(method), timings[method], rate, needed),
        "rows": [
            row
            for name, counts in ranges.items()
            for row in methods[name]["rows"]
            if row["partitions"] in counts or row["partitions"] >= counts.stop > trial.sources
        ],
        "methods": methods,
        "pairs_bd_bytes": bd_bytes(trial.options, trial.vertices, 1, PAIRS),
    }


def fewest_partitions(timings: Sequence[Timing], rate: float, most: int, least: int = 1) -> int | None:
    """The fewest that keep up, or None. Each timing speaks for the counts from its own to the next one's."""
    starts = [1, *(timing.partitions for timing in timings[1:])]
    for timing, start, stop in zip(timings, starts, [*starts[1:], most + 1], strict=True):
        needed = timing.costs.partitions_for(rate, most)
        if needed is not None and max(needed, start, least) < min(stop, most + 1):
            return max(needed, start, least)
    return None


def _counts_by_method(trial: Trial) -> dict[str, range]:
    """The methods to time, each with the partition counts at which it would be used."""
    counts, memory = range(1, trial.sources + 1), free_memory()
    if trial.options.method != AUTO:
        return {trial.options.method: counts}

    def is_on_demand(count: int) -> bool:
        return choose_method(trial.options, trial.vertices, trial.edges, count, memory) == ON_DEMAND

    with_pairs = bisect.bisect_left(counts, True, key=is_on_demand)
    if not with_pairs:
        return {ON_DEMAND: counts}
    if with_pairs == len(counts):  # timed all the same, for comparison
        return {ON_DEMAND: range(0), PAIRS: counts}
    return {PAIRS: counts[:with_pairs], ON_DEMAND: counts[with_pairs:]}


def _time(
    trial: Trial, measured: Sequence[int] | None, directory: Path | None, progress: JobProgress
) -> list[Timing]:
    counts = sorted(set(measured or _measurable(trial, directory)))
    progress("preparing the kernels", 0.0)
    warm_up_aggregator()
    warm_up_partition(trial.options, 2)
    return [time_partitions(trial, count, directory, progress) for count in counts]


def _conclusion(trial: Trial, timings: Sequence[Timing], rate: float, needed: int | None) -> dict[str, Any]:
    basis = _basis(timings, needed or trial.sources)
    return {
        "method": trial.options.method,
        "costs": basis.costs._asdict(),
        "costs_timed_at": basis.partitions,
        "partitions_needed": needed,
        "text": verdict(basis.costs, rate, needed, trial.options.method),
    }


def _basis(timings: Sequence[Timing], count: int) -> Timing:
    return next((timing for timing in reversed(timings) if timing.partitions <= count), timings[0])


def _measurable(trial: Trial, directory: Path | None) -> Sequence[int]:
    if fits(trial, 1, 1, directory):
        return [count for count in MEASURED if count <= trial.sources]
    for count in (1 << power for power in range(1, trial.sources.bit_length())):
        if fits(trial, _ROOM_TO_SPARE, count, directory):
            return [count]
    raise CapacityError(
        f"not even a small part of {trial.vertices:,} vertices fits here: plan on a larger machine"
    )


def _row(trial: Trial, timing: Timing, count: int, rate: float) -> dict[str, Any]:
    seconds, sustained = timing.seconds(count), timing.costs.seconds(count)
    row = {
        "method": trial.options.method,
        "partitions": count,
        "basis": "measured" if count == timing.partitions == timing.timed else "modelled",
        "timed_at": timing.partitions,
        "update_seconds": float(seconds.mean()),
        "backlog_update_seconds": sustained,
        "load": rate * sustained,
        "bd_bytes_each": round(timing.widening * bd_bytes(trial.options, trial.vertices, count)),
        "memory_bytes_each": working_bytes(trial.options, trial.vertices, trial.edges, trial.options.method),
    }
    if trial.arrivals is not None:
        missed, delay, with_ties = misses(trial.arrivals, seconds)
        row |= {"missed": missed, "mean_delay_seconds": delay, "missed_with_ties": with_ties}
    return row
