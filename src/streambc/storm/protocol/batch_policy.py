"""How large a batch is, and whether the partitions step through it or recompute."""

from streambc.engine.policy.planner import Planner
from streambc.graph.labelled import LabelledGraph
from streambc.store.health import Health
from streambc.storm.settings import Settings

_COSTLY = 0.02  # seconds; a recomputation below this costs no more than the batch's way through Storm
_WORTH_GATHERING = 0.1  # seconds
_GATHER_FRACTION = 0.1  # of a costly batch's time
_LARGEST_GROWTH = 100  # times batch_limit
_FASTEST_GROWTH = 8  # times the latest batch
_FORETELLING = 100  # fewer records say nothing of the share of repeats among the next
_RECOMPUTES_BETWEEN_TRIALS = 4
_CLEAR_MARGIN = 8  # where recomputing looks this many times cheaper, trials are as many times rarer


class BatchPolicy:
    """Decides for the spout how many records a batch takes, and whether it is recomputed.

    The spout cannot time the partitions, so the policy learns their costs from the committed Health.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._planner = Planner(settings.options, settings.partitions)
        self._untried, self._awaits_trial = _CLEAR_MARGIN * _RECOMPUTES_BETWEEN_TRIALS, False
        self._growth = 1  # the records that are expected for each change of the graph
        self.is_trial = False  # whether the latest batch goes step by step only so that steps are timed

    def start(self, graph: LabelledGraph, health: Health) -> None:
        self._graph, self._known = graph, health

    def use(self, method: str) -> None:
        """Estimate the cost of steps for this method."""
        self._planner.method = method

    def learn(self, health: Health) -> None:
        known, self._known = self._known, health
        if health.steps > known.steps:
            before = known.partition_seconds
            if len(before) != len(health.partition_seconds):
                before = [0.0] * len(health.partition_seconds)
            seconds = max(new - old for new, old in zip(health.partition_seconds, before, strict=True))
            if self._awaits_trial:
                self._planner.forget_steps()
                self._awaits_trial = False
            self._planner.observe_steps(health.steps - known.steps, seconds, *self._size)
        if health.recomputes > known.recomputes:
            seconds = health.recompute_seconds - known.recompute_seconds
            self._planner.observe_recompute(seconds / (health.recomputes - known.recomputes), *self._size)

    @property
    def recompute_seconds(self) -> float:
        return self._planner.recompute_seconds(*self._size)

    @property
    def recompute_is_costly(self) -> bool:
        return self.recompute_seconds > _COSTLY

    def goes_alone(self, recompute: bool) -> bool:
        """Whether a batch has the pipeline to itself, so that a backlog gathers for a single batch."""
        return recompute and self.recompute_is_costly

    def observe(self, records: int, repeats: int, steps: int) -> None:
        """Take note of a batch's records, of those that only repeated something, and of its steps."""
        if records:
            limit = self._settings.batch_limit
            growth = min(records // max(records - repeats, steps, 1), _LARGEST_GROWTH)
            fastest = _FASTEST_GROWTH * records // limit if records >= _FORETELLING else 1
            self._growth = max(1, min(growth, fastest))

    def limit(self, backlog: int) -> int:
        """The most records for the next batch.

        Records that only repeat an edge are not counted, as far as the latest batch foretells their share.
        And one recomputation may as well cover a whole backlog.
        """
        if self._settings.replay:
            return self._settings.batch_limit
        limit, largest = (
            self._growth * self._settings.batch_limit,
            _LARGEST_GROWTH * self._settings.batch_limit,
        )
        if not self.recompute_is_costly:
            return limit
        if self._trial_is_due(backlog // self._growth):
            return min(limit, self._growth * self._trial_steps)
        steps = min(backlog, largest) // self._growth
        return largest if self._planner.prefers_recompute(steps, *self._size) else limit

    def seconds_to_gather(self, records: int) -> float:
        """How long it is worth waiting for more records, which one recomputation might also cover."""
        planner = self._planner
        cost = min(
            records / self._growth * planner.step_seconds(*self._size), planner.recompute_seconds(*self._size)
        )
        return _GATHER_FRACTION * cost if cost > _WORTH_GATHERING and not self._settings.replay else 0.0

    def recomputes(self, steps: int) -> bool:
        """Decide for the batch that the spout's graph has just taken."""
        if self._settings.replay:
            return False
        due = self._trial_is_due(steps)
        trial = due and 0 < steps <= 4 * self._trial_steps
        recompute = not trial and self._planner.prefers_recompute(steps, *self._size)
        self.is_trial = trial
        self._awaits_trial |= trial
        # A trial gets one small batch, whether or not that had a number of steps fit for timing.
        self._untried = self._untried + 1 if recompute and not due else 0
        return recompute

    @property
    def _size(self) -> tuple[int, int]:
        return self._graph.vertex_count, self._graph.edge_count

    def _trial_is_due(self, steps: int) -> bool:
        """Without one, a single slow measurement of steps would never be corrected."""
        is_clear = self._planner.prefers_recompute(steps // _CLEAR_MARGIN, *self._size)
        between = _RECOMPUTES_BETWEEN_TRIALS * (_CLEAR_MARGIN if is_clear else 1)
        return self._untried >= between and self.recompute_is_costly

    @property
    def _trial_steps(self) -> int:
        planner = self._planner
        return 2 + int(planner.trial_seconds(*self._size) / planner.step_seconds(*self._size))


class SampledPairsPolicy(BatchPolicy):
    """A batch takes all that waits, since its cost has a bound. A queue would only age the scores."""

    @property
    def recompute_seconds(self) -> float:
        return 0.0

    def goes_alone(self, recompute: bool) -> bool:
        return True

    def limit(self, backlog: int) -> int:
        limit = self._settings.batch_limit
        return limit if self._settings.replay else max(_LARGEST_GROWTH * limit, backlog)

    def seconds_to_gather(self, records: int) -> float:
        return 0.0

    def recomputes(self, steps: int) -> bool:
        return False


def batch_policy(settings: Settings) -> BatchPolicy:
    return (SampledPairsPolicy if settings.options.sample_pairs else BatchPolicy)(settings)
