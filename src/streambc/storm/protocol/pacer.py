"""How large a batch is, and whether the partitions step through it or recompute."""

from streambc.engine.planner import Planner
from streambc.graph.ledger import Ledger
from streambc.store.health import Health
from streambc.storm.settings import Settings

_COSTLY = 0.1  # seconds; a recomputation below this costs no more than the batch's way through Storm
_LARGEST_GROWTH = 100  # times batch_limit
_TRIAL_SHARE = 0.05  # of a recomputation's cost is spent on timing a few steps
_RECOMPUTES_BETWEEN_TRIALS = 4


class Pacer:
    """The spout cannot time the partitions, so it learns their costs from the committed Health."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._planner = Planner(settings.options, settings.partitions)
        self._untried = _RECOMPUTES_BETWEEN_TRIALS

    def start(self, ledger: Ledger, health: Health) -> None:
        self._ledger, self._known = ledger, health

    def learn(self, health: Health) -> None:
        known, self._known = self._known, health
        if health.steps > known.steps:
            before = known.partition_seconds
            if len(before) != len(health.partition_seconds):
                before = [0.0] * len(health.partition_seconds)
            seconds = max(new - old for new, old in zip(health.partition_seconds, before, strict=True))
            self._planner.observe_steps(health.steps - known.steps, seconds, *self._size)
        if health.recomputes > known.recomputes:
            seconds = health.recompute_seconds - known.recompute_seconds
            self._planner.observe_recompute(seconds / (health.recomputes - known.recomputes), *self._size)

    @property
    def recompute_is_costly(self) -> bool:
        return self._planner.recompute_seconds(*self._size) > _COSTLY

    def limit(self, backlog: int) -> int:
        """The most records for the next batch. One recomputation may as well cover a whole backlog."""
        limit = self._settings.batch_limit
        if self._settings.replay or not self.recompute_is_costly:
            return limit
        if self._trial_is_due:
            return min(limit, self._trial_steps)
        largest = _LARGEST_GROWTH * limit
        return largest if self._planner.prefers_recompute(min(backlog, largest), *self._size) else limit

    def recomputes(self, steps: int) -> bool:
        """Decide for the batch that the ledger has just taken."""
        if self._settings.replay or not steps:
            return False
        trial = self._trial_is_due and steps <= 2 * self._trial_steps
        recompute = not trial and self._planner.prefers_recompute(steps, *self._size)
        self._untried = self._untried + 1 if recompute else 0
        return recompute

    @property
    def _size(self) -> tuple[int, int]:
        return self._ledger.vertex_count, self._ledger.edge_count

    @property
    def _trial_is_due(self) -> bool:
        """Without one, a single slow measurement of steps would never be corrected."""
        return self._untried >= _RECOMPUTES_BETWEEN_TRIALS and self.recompute_is_costly

    @property
    def _trial_steps(self) -> int:
        planner = self._planner
        return 2 + int(
            _TRIAL_SHARE * planner.recompute_seconds(*self._size) / planner.step_seconds(*self._size)
        )
