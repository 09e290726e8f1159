"""When a spout may open an epoch."""

import logging
import uuid

from streambc.sinks.ports import Head
from streambc.storm.protocol.ports import Clock

log = logging.getLogger(__name__)

_PATIENCE = 20.0  # seconds without a commit, after which the spout that displaced us counts as gone


class Tenure:
    """A new spout takes over at once. A displaced one stands by, or they would fence each other in turn."""

    def __init__(self, clock: Clock) -> None:
        self.owner = uuid.uuid4().hex
        self._clock = clock
        self._patience = 0.0
        self._rival_at: tuple[int, int] | None = None
        self._rival_moved = 0.0

    def allows(self, head: Head | None) -> bool:
        if not self._patience or head is None or head.owner == self.owner:
            return True
        if self._rival_at is None:
            log.warning("another spout writes to the sink: standing by for as long as it commits")
        if self._rival_at != (head.epoch, head.batch):
            self._rival_at, self._rival_moved = (head.epoch, head.batch), self._clock.now()
        return self._clock.now() - self._rival_moved >= self._patience

    def begin(self) -> None:
        # Twice as patient next time: the rival may only have been busy with a long rebuild.
        self._patience = 2 * self._patience if self._rival_at else max(self._patience, _PATIENCE)
        self._rival_at = None
