"""When the points of an embedded state are taken."""

import contextlib
from pathlib import Path

from streambc.history.file import HistoryFile
from streambc.history.points import Point, take_point
from streambc.history.reader import History
from streambc.store.checkpoint import read_revision, write_checkpoint
from streambc.store.snapshot import Snapshot

_MOST_WAITING = 100  # points in memory


class Recorder:
    """Commits a state's checkpoints together with their points of history."""

    def __init__(
        self, directory: Path, stored: Snapshot | None, enabled: bool, begins_history: bool = True
    ) -> None:
        self._directory, self._enabled, self._file = directory, enabled, HistoryFile(directory)
        self._waiting: list[Point] = []
        has_points = self._file.recover(stored)
        if stored and enabled and begins_history and not has_points:
            with self._file.committing([take_point(stored)], str(read_revision(directory))):
                pass  # history begins at the checkpoint that is there

    @property
    def is_full(self) -> bool:
        return len(self._waiting) >= _MOST_WAITING

    def add(self, point: Point) -> None:
        """Keep a point for the next commit."""
        self._waiting.append(point)

    def end_rules(self, snapshot: Snapshot) -> None:
        """Keep the last scores of the old rules for the next commit, if no point is as late."""
        if self._enabled:
            latest, point = History(self._file.reading).summaries()[-1:], take_point(snapshot)
            if not any(
                each.clock == point.summary.clock and each.time >= point.summary.time for each in latest
            ):
                self.add(point)

    def commit(self, snapshot: Snapshot, is_point: bool) -> None:
        """Write the checkpoint, with the points that wait and, if `is_point`, one of its own."""
        is_point = is_point and self._enabled and bool(snapshot.position or snapshot.graph.labels)
        points = self._waiting + ([take_point(snapshot)] if is_point else [])

        def with_points(revision: str) -> contextlib.AbstractContextManager[None]:
            is_needed = points or not self._file.is_settled
            return self._file.committing(points, revision) if is_needed else contextlib.nullcontext()

        write_checkpoint(self._directory, snapshot, with_points)
        self._waiting = []
