"""Short trials of a real partition, which give a profile for each kind of scores in about a minute."""

import contextlib
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streambc.engine.aggregator import Aggregator
from streambc.engine.partition import Partition
from streambc.engine.policy.method import choose_method
from streambc.engine.progress import no_progress
from streambc.engine.warm_up import warm_up_aggregator, warm_up_partition
from streambc.errors import InputError
from streambc.graph.elements import SQUARES, SUM, VERTEX, element_of
from streambc.graph.options import ON_DEMAND, PAIRS, Options
from streambc.graph.steps import NONE, REMOVE_EDGE
from streambc.planning.model import Costs
from streambc.planning.profile import Accuracy, Profile, TimedBatch, with_size
from streambc.planning.stopwatch import Stopwatch
from streambc.planning.timing import JobProgress, stand_in_aggregator
from streambc.planning.trial import Trial
from streambc.scores.scales import scales
from streambc.scores.totals import totals_at
from streambc.store.limits import free_memory

LEADERS = 100
_TRIAL_SECONDS = 4.0  # for a pass, for further seeds, and for steps
_PACE_FRACTION = 0.4  # of that time, after which a pass is given up if it will not end within it
_TRIAL_SOURCES, _TRIAL_PAIRS, _TRIAL_PAIRS_PER_VERTEX = 1024, 50_000, 20
_LEAST_SEEDS, _MOST_SEEDS = 2, 8
_MEDIAN_DEVIATION = 0.6745  # of a normal distribution, in standard deviations


class _OutOfTime(Exception):
    """Stops a partition's job, of which the fraction `done` is done."""

    def __init__(self, done: float) -> None:
        self.done = done


class _Pass(NamedTuple):
    """A timed pass. Unless it was given up, it has each vertex's score, and its totals by moment."""

    costs: Costs
    scores: np.ndarray | None = None
    totals: np.ndarray | None = None
    path_bytes: int = 0


class _Probed(NamedTuple):
    """A profile that has no accuracy yet, and its passes that were finished, each with another seed."""

    profile: Profile
    passes: list[_Pass]

    def leaders(self) -> tuple[np.ndarray, np.ndarray]:
        """The leading vertices that have a score, and those scores."""
        scores = np.mean([each.scores for each in self.passes if each.scores is not None], axis=0)
        leaders = np.argsort(-scores, kind="stable")[:LEADERS]
        leaders = leaders[scores[leaders] > 0]
        return leaders, scores[leaders]

    def accuracy(self, leaders: np.ndarray, scores: np.ndarray) -> Accuracy | None:
        """None if these are exact scores, or if the trial saw too little to tell."""
        options = self.profile.options
        if not (options.is_sampled and len(leaders)):
            return None
        if (totals := self.passes[0].totals) is not None and options.sample_pairs:
            sums, squares = totals[SUM, leaders], totals[SQUARES, leaders]
            # The trial gives the size of a credit, at worst 1, and `scores` how often one comes.
            credit = np.divide(squares, sums, out=np.ones(len(sums)), where=sums > 0)
            sums = scores / self.profile.scale.vertex
            spread = np.sqrt(np.maximum(0.0, credit / sums - 1 / options.sample_pairs))
            return Accuracy(_MEDIAN_DEVIATION * float(np.median(spread)), scores, credit * sums)
        # The intervals of sampled sources are far wider than their errors, so seeds are compared.
        estimates = [each.scores[leaders] for each in self.passes if each.scores is not None]
        gaps = [np.where(a + b > 0, abs(a - b), np.inf) for a, b in itertools.combinations(estimates, 2)]
        error = float(np.median(np.array(gaps) / scores)) / math.sqrt(2)
        return Accuracy(error, scores) if math.isfinite(error) else None


def take_profiles(trial: Trial, asked: Options, progress: JobProgress) -> list[Profile]:
    """A profile for the kind of sample that is `asked` for, or else for each kind. `trial` has no sample."""
    exact, n = trial.options, trial.end.vertex_count
    if not trial.end.edge_count:
        raise InputError("the input ends with no edges, so there is nothing to measure")
    # Sampled sources take no demand.
    sources = [] if exact.demand else [replace(exact, samples=max(2, min(_TRIAL_SOURCES, n // 4)))]
    pairs = replace(exact, sample_pairs=min(_TRIAL_PAIRS, _TRIAL_PAIRS_PER_VERTEX * n))
    if asked.gives_estimates(n):
        kinds = sources if asked.samples else [pairs]
    else:
        kinds = [exact] if asked.samples or n <= 2 else [exact, *sources, pairs]
    if exact.demand:  # each trial keeps one sample throughout
        trial = trial._replace(steps=[steps[steps[:, 0] <= REMOVE_EDGE] for steps in trial.steps])
    progress("preparing the kernels", 0.0)
    warm_up_aggregator()
    for options in kinds:
        warm_up_partition(options, 1)
    probed = [_probe(trial, options, progress) for options in kinds]
    leaders = min((each for each in probed if each.passes), key=_own_error).leaders()
    return [each.profile._replace(accuracy=each.accuracy(*leaders)) for each in probed]


def _own_error(probed: _Probed) -> float:
    """A poor sample's leaders are those that it overrates, so the best trial names the leaders for all."""
    if not probed.profile.options.is_sampled:
        return 0.0
    accuracy = probed.accuracy(*probed.leaders())
    return accuracy.error if accuracy else math.inf


def _probe(trial: Trial, options: Options, progress: JobProgress) -> _Probed:
    profile = Profile(options, trial.end.vertex_count, trial.end.edge_count, Costs(0.0, 0.0, 0.0), {})
    profile = profile._replace(sample=trial.end.sample)
    progress(f"trying {profile.kind}", 0.0)
    with contextlib.ExitStack() as cleanup:

        def run(seed: int, seconds: float) -> tuple[Partition, _Pass]:
            cleanup.close()
            cleanup.callback((partition := Partition(options, 0, 1)).close)
            return partition, _time_pass(trial, partition, seed, seconds)

        partition, first = run(0, _TRIAL_SECONDS)
        if first.scores is None and profile.size:
            options = with_size(options, max(2, int(profile.size * _TRIAL_SECONDS / first.costs.shared)))
            partition, first = run(0, math.inf)
        passes = [] if first.scores is None else [first]
        if options.samples:
            seeds = min(_MOST_SEEDS, max(_LEAST_SEEDS, int(_TRIAL_SECONDS / first.costs.seconds(1))))
            for seed in range(1, seeds):
                partition, further = run(seed, math.inf)
                passes.append(further)
        costs = Costs(*np.median([each.costs for each in passes or [first]], axis=0).tolist())
        progress(f"trying {profile.kind}", 0.5)
        batches = _time_methods(trial, partition, may_build_bd=bool(passes))
    profile = profile._replace(options=options, full_pass=costs, batches=batches, path_bytes=first.path_bytes)
    return _Probed(profile, passes)


def _sample(trial: Trial, options: Options, seed: int) -> np.ndarray:
    """Drawn here, since a labelled graph for each sample would take longer than the trial itself."""
    if options.demand:  # which has only one seed
        return trial.end.snapshot().refitted(options).sample
    random, vertices = np.random.default_rng([options.seed, seed]), trial.end.vertex_numbers()
    return random.choice(vertices, options.places, not options.samples).astype(np.int32)


def _time_pass(trial: Trial, partition: Partition, seed: int, seconds: float) -> _Pass:
    """What comes before the first report of progress, such as planning, is repeated by each partition."""
    options, vertices = partition.graph.options, trial.end.vertex_numbers()
    goal = trial.end.structure()._replace(sample=_sample(trial, options, seed))
    unsampled = goal._replace(sample=np.full(options.places, NONE, np.int32))
    partition.reset(unsampled)
    steps, repeated = unsampled.steps_to(goal, options.directed), math.inf

    def on_progress(done: float) -> None:
        nonlocal repeated
        repeated = min(repeated, now := watch.seconds())
        if done and now - repeated > seconds * max(done, _PACE_FRACTION):
            raise _OutOfTime(done)

    partition.on_progress, watch = on_progress, Stopwatch()
    try:
        delta = partition.apply(steps, recompute=True)
    except _OutOfTime as stop:
        return _Pass(Costs((watch.seconds() - repeated) / stop.done, repeated, 0.0))
    whole, aggregator = watch.seconds(), Aggregator(np.zeros(0), np.zeros(0))
    aggregator.merge([delta], partition.graph)
    repeated = min(repeated, whole)
    costs = Costs(whole - repeated, repeated, watch.seconds() - whole)
    moments = options.moments
    totals = np.array(
        [totals_at(aggregator.totals, element_of(vertices, VERTEX, moments, each)) for each in range(moments)]
    )
    scale = scales(options, len(vertices), sample=goal.sample)
    scores = scale.of_vertices(vertices, totals[SUM], goal.sample)
    return _Pass(costs, scores, totals, partition.path_bytes())


def _time_methods(trial: Trial, partition: Partition, may_build_bd: bool) -> dict[str, list[TimedBatch]]:
    """Timed batches for each method that `auto` may take. BD takes about as long to build as a pass."""
    options, start = partition.graph.options, trial.start._replace(sample=partition.graph.structure().sample)
    methods = [options.fixed_method or ON_DEMAND]
    if may_build_bd and choose_method(options, trial.vertices, trial.edges, 1, free_memory()) == PAIRS:
        methods = [PAIRS] if options.samples else [ON_DEMAND, PAIRS]
    batches = {}
    for method in methods:
        partition.on_progress = no_progress
        partition.reset(start, method)
        batches[method] = _time_batches(trial, partition)
    return batches


def _time_batches(trial: Trial, partition: Partition) -> list[TimedBatch]:
    """Ever larger batches, until the updates or the time run out.

    Sampled pairs take a batch whole, and a large one costs less for each update. The other methods go step by
    step, and steps differ widely in cost, so each of their batches is counted together with all before it.
    """
    options, batches = partition.graph.options, list[TimedBatch]()
    aggregator, watch = stand_in_aggregator(trial, options), Stopwatch()

    def on_progress(done: float) -> None:
        if watch.seconds() > _TRIAL_SECONDS and not options.sample_pairs:
            raise _OutOfTime(done)

    def apply(updates: Sequence[np.ndarray]) -> TimedBatch:
        started = watch.seconds()
        try:
            delta = partition.apply(np.concatenate(updates))
        except _OutOfTime as stop:
            return TimedBatch(int(stop.done * len(updates)) + 1, Costs(watch.seconds() - started, 0.0, 0.0))
        seconds = watch.seconds() - started
        aggregator.merge([delta], partition.graph)
        repeated = seconds * min(1.0, delta.work.repeated_seconds / (delta.work.seconds or 1))
        return TimedBatch(
            len(updates), Costs(seconds - repeated, repeated, watch.seconds() - started - seconds)
        )

    partition.on_progress = on_progress
    for parts in _doubling_batches(trial):
        timed = [] if options.sample_pairs else batches[-1:]
        for updates in parts:
            timed.append(apply(updates))
            if watch.seconds() > _TRIAL_SECONDS and not options.sample_pairs:
                break
        costs = Costs(*np.sum([each.costs for each in timed], axis=0).tolist())
        batches.append(TimedBatch(sum(each.updates for each in timed), costs))
        if watch.seconds() > _TRIAL_SECONDS:
            break
    return batches


def _doubling_batches(trial: Trial) -> Iterator[list[list[np.ndarray]]]:
    """The trial's updates in batches of doubling size, of which the last takes all that are left.

    Where edges are taken out and put back, a batch has a part for each, so that the two cannot cancel.
    """
    parts = 2 if trial.arrivals is None else 1
    rest, size = trial.steps, parts
    while rest:
        size = size if len(rest) >= 3 * size else len(rest)
        if any(map(len, rest[:size])):  # repeats alone would pass for a quick batch
            yield [rest[part:size:parts] for part in range(parts)]
        rest, size = rest[size:], 2 * size
