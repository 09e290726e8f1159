"""From profiles to the choice among exact scores, sampled sources and sampled pairs, with K and p."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from streambc.graph.options import MOST_SAMPLED_PAIRS, Options
from streambc.planning.model import TIGHT_LOAD
from streambc.planning.plan import FORMAT_VERSION
from streambc.planning.probe import take_profiles
from streambc.planning.profile import BY_SOURCES, EXACT, Profile
from streambc.planning.timing import JobProgress
from streambc.planning.trial import Trial, folding_seconds
from streambc.store.limits import free_memory, usable_cores

GOOD_ERROR = 0.01  # no larger sample is advised once its median error is this small
_ENOUGH_TO_TIME_READING = 10_000  # updates; the time of fewer is mostly that of starting
_NEARLY_AS_YOUNG = 1.25
_MOST_SUGGESTED_PARTITIONS = 64
_SOURCE_SIZES = [1 << power for power in range(5, 24)]
_PAIR_SIZES = [digit * 10**power for power in range(3, 8) for digit in (1, 2, 5)]


class Goal(NamedTuple):
    """Scores at most `age` seconds old at `rate` updates a second, on one of these counts of partitions.

    `intake` is the seconds to read and fold an update, and `memory` the bytes that are free. `size` fixes K.
    """

    rate: float
    age: float | None
    intake: float
    partitions: Sequence[int]
    memory: float
    size: int | None = None


class Setup(NamedTuple):
    """One way to run, with what to expect of it. `error` is infinite if the trial could not tell."""

    profile: Profile
    partitions: int
    method: str
    age: float
    memory: int
    error: float
    limit: str | None  # why it does not fit: "rate", "memory" or "age"


def make_choice(
    trial: Trial,
    asked: Options,
    rate: float,
    age: float | None,
    partitions: Sequence[int] | None,
    reading: tuple[int, float],
    progress: JobProgress,
) -> dict[str, Any]:
    """Try the kinds of scores that `asked` leaves open, and choose. `trial` has no sample.

    `reading` is the number of updates in the input, and the seconds that it took to read them.
    """
    memory, (count, seconds) = free_memory(), reading
    profiles = take_profiles(trial, asked, progress)
    intake = folding_seconds(trial.end) + (seconds / count if count >= _ENOUGH_TO_TIME_READING else 0.0)
    counts = partitions or range(1, usable_cores() + 1)
    return choose(profiles, Goal(rate, age, intake, counts, memory, asked.sample_size))


def choose(profiles: Sequence[Profile], goal: Goal) -> dict[str, Any]:
    """The choice as JSON: exact scores if they fit, or else the sample with the least error."""
    setups = [_best_setup(profile, goal) for profile in profiles]
    best = min((each for each in setups if not each.limit), key=_preference, default=None)
    return {
        "version": FORMAT_VERSION,
        "vertices": profiles[0].vertices,
        "edges": profiles[0].edges,
        "rate": goal.rate,
        "age_seconds": goal.age,
        "most_rate": 1 / goal.intake,
        "choices": [_as_json(each) for each in setups],
        "choice": best and _as_json(best),
        "partitions_for_exact": _partitions_for_exact(profiles, goal),
    }


def _preference(setup: Setup) -> tuple[bool, float, float]:
    """Among samples that are good enough, the one with the least work."""
    return setup.profile.kind != EXACT, max(GOOD_ERROR, setup.error), setup.age * setup.partitions


def _setup(profile: Profile, partitions: int, goal: Goal) -> Setup:
    method = profile.method(partitions, goal.memory)
    age = profile.age(goal.rate, goal.intake, partitions, method)
    memory = profile.memory_bytes(partitions, method)
    error = 0.0 if profile.kind == EXACT else profile.accuracy.error if profile.accuracy else math.inf
    limits = {"rate": math.isinf(age), "memory": memory > goal.memory, "age": age > (goal.age or math.inf)}
    return Setup(profile, partitions, method, age, memory, error, next(filter(limits.get, limits), None))


def _setup_for_size(profile: Profile, goal: Goal) -> Setup:
    """The fewest partitions that give the age with room to spare, or else those that give the least age."""
    setups = [_setup(profile, count, goal) for count in sorted(goal.partitions)]
    ample = [each for each in setups if not each.limit and each.age <= TIGHT_LOAD * (goal.age or 0)]
    return ample[0] if ample else min(setups, key=lambda each: (each.limit == "memory", each.age))


def _best_setup(profile: Profile, goal: Goal) -> Setup:
    """The smallest sample that is good enough, or else the largest that fits, or else one that comes near."""
    setups = [_setup_for_size(profile.resized(size), goal) for size in _sizes(profile, goal)]
    if not (usable := [each for each in setups if not each.limit]):
        near = _NEARLY_AS_YOUNG * setups[0].age
        usable = [each for each in setups if each.limit == "age" and each.age <= near] or setups[:1]
    return next((each for each in usable if each.error <= GOOD_ERROR), usable[-1])


def _sizes(profile: Profile, goal: Goal) -> Sequence[int | None]:
    if profile.kind == EXACT or goal.size:
        return [goal.size]
    if profile.kind == BY_SOURCES:
        return [size for size in _SOURCE_SIZES if 2 * size <= profile.vertices] or [profile.size]
    return [size for size in _PAIR_SIZES if size <= MOST_SAMPLED_PAIRS]


def _partitions_for_exact(profiles: Sequence[Profile], goal: Goal) -> int | None:
    """The fewest that give exact scores the age, on whatever hosts that takes."""
    exact = [profile for profile in profiles if profile.kind == EXACT]
    counts = range(1, max(_MOST_SUGGESTED_PARTITIONS, *goal.partitions) + 1)
    setups = (_setup(profile, count, goal) for profile in exact for count in counts)
    return next((each.partitions for each in setups if each.age <= (goal.age or 0)), None)


def _as_json(setup: Setup) -> dict[str, Any]:
    profile = setup.profile
    return {
        "scores": profile.kind,
        "samples": profile.options.samples,
        "sample_pairs": profile.options.sample_pairs,
        "partitions": setup.partitions,
        "method": setup.method,
        "fits": not setup.limit,
        "limit": setup.limit,
        "age_seconds": setup.age if math.isfinite(setup.age) else None,
        "first_pass_seconds": profile.full_pass.seconds(setup.partitions),
        "memory_bytes": setup.memory,
        "error": setup.error if math.isfinite(setup.error) else None,
        "interval_width": 0.0 if profile.kind == EXACT else profile.interval_width(),
        "largest_timed_batch": min((each[-1].updates for each in profile.batches.values()), default=0),
    }
