"""The cost model that decides whether a batch is applied step by step or recomputed."""

from collections.abc import Sequence

from streambc.engine.partition import Work
from streambc.graph.options import DEPENDENCY, ON_DEMAND, Options
from streambc.store.health import Health

# First guesses, until there are measurements.
_SEARCH_SECONDS_PER_VERTEX, _SEARCH_SECONDS_PER_EDGE = 17e-9, 2e-9
_SEARCHES_PER_STEP = 15
_STEP_OVERHEAD = 4e-5
_RECOMPUTE_OVERHEAD = 1e-3
_PASS_SPEEDUP = 5  # of a full pass over plain searches, which `dependency` still needs for its rows
_TRIAL_FRACTION = 0.05  # of a recomputation's cost
_STEP_MEMORY = 200  # steps after which an older measurement has half its weight


def _search_seconds(vertices: int, edges: int) -> float:
    return _SEARCH_SECONDS_PER_VERTEX * vertices + _SEARCH_SECONDS_PER_EDGE * edges


class Planner:
    """A rough model of the time of a step and of a recomputation, corrected by measurements."""

    def __init__(self, options: Options, partitions: int) -> None:
        self._sources = len(options.sources) if options.sources else options.samples
        self._partitions = partitions
        self.method, self._has_cutoff = options.method, options.cutoff is not None
        self._recompute_factor = 1.0
        self.forget_steps()

    def forget_steps(self) -> None:
        self._steps_measured = self._steps_modelled = 0.0

    def step_seconds(self, vertices: int, edges: int) -> float:
        # A cutoff shortens the searches of a step as it does those of a recomputation.
        guess = self._recompute_factor if self._has_cutoff else 1.0
        factor = self._steps_measured / self._steps_modelled if self._steps_modelled else guess
        return factor * self._model_step(vertices, edges)

    def recompute_seconds(self, vertices: int, edges: int) -> float:
        return self._recompute_factor * self._model_recompute(vertices, edges)

    def trial_seconds(self, vertices: int, edges: int) -> float:
        """How long to spend on timing steps, before choosing between them and a recomputation."""
        return _TRIAL_FRACTION * self.recompute_seconds(vertices, edges)

    def prefers_recompute(self, steps: int, vertices: int, edges: int) -> bool:
        """For a batch that ends in a graph of this size."""
        return steps > 1 and steps * self.step_seconds(vertices, edges) > self.recompute_seconds(
            vertices, edges
        )

    def observe_steps(self, steps: int, seconds: float, vertices: int, edges: int) -> None:
        kept = 0.5 ** (steps / _STEP_MEMORY)
        self._steps_measured = kept * self._steps_measured + seconds
        self._steps_modelled = kept * self._steps_modelled + steps * self._model_step(vertices, edges)

    def observe_recompute(self, seconds: float, vertices: int, edges: int) -> None:
        # Bounded, since one stall must not rule recomputing out for good.
        self._recompute_factor = min(8.0 * _PASS_SPEEDUP, seconds / self._model_recompute(vertices, edges))

    def _model_step(self, vertices: int, edges: int) -> float:
        dividing = self._partitions if self.method == ON_DEMAND else 1
        searches = 2 / dividing + _SEARCHES_PER_STEP / self._partitions
        return _STEP_OVERHEAD + searches * _search_seconds(vertices, edges)

    def _model_recompute(self, vertices: int, edges: int) -> float:
        searches = min(vertices, self._sources or vertices) / self._partitions
        searches /= 1 if self.method == DEPENDENCY else _PASS_SPEEDUP
        return _RECOMPUTE_OVERHEAD + searches * _search_seconds(vertices, edges)


def record_work(health: Health, work: Sequence[Work], merge_seconds: float) -> None:
    """Add one batch to `health`, from what each partition did for it."""
    health.batches += 1
    health.method = work[0].method
    health.bd_bytes = sum(each.bd_bytes for each in work)
    health.rebuilds += sum(each.rebuilds for each in work)
    if len(health.partition_seconds) != len(work):
        health.partition_seconds = [0.0] * len(work)
    if work[0].recomputed:
        health.recomputes += 1
        health.recompute_seconds += max(each.seconds for each in work)
    elif work[0].steps:
        health.steps += work[0].steps
        health.repeated_seconds += work[0].repeated_seconds
        health.merge_seconds += merge_seconds
        for index, each in enumerate(work):
            health.partition_seconds[index] += each.seconds
