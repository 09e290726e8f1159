"""Which spout may write to the sink, when several try."""

import logging
import uuid

from streambc.clock import Clock
from streambc.sinks.ports import CommitMetadata

log = logging.getLogger(__name__)

_TAKEOVER_TIMEOUT = 20.0  # seconds without a commit, after which the other owner counts as gone


class Lease:
    """A spout's right to open epochs in the sink.

    A new spout takes the lease at once. One that has lost it stands by until the other owner stops
    committing, or the two would fence each other in turn.
    """

    def __init__(self, clock: Clock) -> None:
        self.owner = uuid.uuid4().hex
        self._clock = clock
        self._timeout = 0.0
        self._other_owner_at: tuple[int, int] | None = None
        self._other_owner_moved = 0.0

    def allows(self, metadata: CommitMetadata | None) -> bool:
        if not self._timeout or metadata is None or metadata.owner == self.owner:
            return True
        if self._other_owner_at is None:
            log.warning("another spout writes to the sink: standing by for as long as it commits")
        if self._other_owner_at != (metadata.epoch, metadata.batch):
            self._other_owner_at = metadata.epoch, metadata.batch
            self._other_owner_moved = self._clock.now()
        return self._clock.now() - self._other_owner_moved >= self._timeout

    def begin(self) -> None:
        # Wait twice as long next time: the other owner may only have been busy with a long rebuild.
        self._timeout = 2 * self._timeout if self._other_owner_at else max(self._timeout, _TAKEOVER_TIMEOUT)
        self._other_owner_at = None
