"""Log lines for a job that takes long, with the time it has left."""

import logging
from collections.abc import Callable

log = logging.getLogger(__name__)

_FIRST_AFTER, _INTERVAL = 10.0, 30.0  # seconds


class ProgressLog:
    """A progress callback that logs now and then how far the job has got."""

    def __init__(self, now: Callable[[], float]) -> None:
        self._now = now
        self.begin("")

    def begin(self, job: str) -> None:
        self._job, self._due = job, self._now() + _FIRST_AFTER
        self._first: tuple[float, float] | None = None

    def __call__(self, share: float) -> None:
        now = self._now()
        # The pace counts from the first report, since a job that was resumed does not start at 0.
        if self._first is None or share < self._first[1]:
            self._first = now, share
        since, first_share = self._first
        if now >= self._due and share > first_share:
            left = (now - since) * (1 - share) / (share - first_share)
            log.info("%s: %d%% done, about %s left", self._job, 100 * share, _duration(left))
            self._due = now + _INTERVAL


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
