"""A series: the exact scores at each period boundary of the stream's time."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from typing import Any

from streambc.embedded.engine import Engine
from streambc.errors import InputError, StateError
from streambc.graph.options import whole_number
from streambc.graph.periods import Boundary, Periods, parse_period
from streambc.graph.updates import Label, Update, UpdateList
from streambc.history.file import HistoryFile
from streambc.history.points import moment_of, shown_time
from streambc.history.reader import History
from streambc.store.snapshot import Snapshot

Turn = Callable[[], contextlib.AbstractContextManager[Any]]


class SeriesPoint:
    """The scores of every vertex and edge at the end of one period. Later updates leave it alone.

    Its four methods are those of `Betweenness`.

    Attributes
    ----------
    time : datetime or float
        The boundary: a date in UTC or, if the period is a bare number, a time in the stream's own unit.
    position : int
        How many updates the scores reflect.
    """

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self.time, self.position = shown_time(*moment_of(snapshot)), snapshot.position

    def __repr__(self) -> str:
        return f"<SeriesPoint at {self.time}, of {len(self._snapshot.vertex_numbers):,} vertices>"

    def vertex_scores(self, normalized: bool = False) -> dict[Any, float]:
        """The betweenness of every vertex."""
        return self._snapshot.vertex_scores(normalized)

    def edge_scores(self, normalized: bool = False) -> dict[tuple[Any, Any], float]:
        """The betweenness of every edge."""
        return self._snapshot.edge_scores(normalized)

    def top(self, k: int = 10, normalized: bool = False) -> list[tuple[Any, float]]:
        """The `k` vertices with the highest betweenness, highest first."""
        return self._snapshot.top_vertices(whole_number("k", k, 0), normalized)

    def top_edges(self, k: int = 10, normalized: bool = False) -> list[tuple[tuple[Any, Any], float]]:
        """The `k` edges with the highest betweenness, highest first."""
        return self._snapshot.top_edges(whole_number("k", k, 0), normalized)


def series(
    engine: Engine, updates: Iterable[Update], every: object, turn: Turn = contextlib.nullcontext
) -> Iterator[SeriesPoint]:
    """Apply updates period by period, and yield each point. `turn` gives the lock on the engine.

    No commit passes a point before the caller has come back for the next one.
    """
    period = parse_period(every)
    with turn():
        if engine.labelled.timeline.period:
            raise StateError("another series of this Betweenness is under way: finish or close that one")
        engine.labelled.timeline.use_period(period)
        periods, position = Periods(engine.labelled.timeline, _timed(updates)), engine.position
    try:
        for batch, until in _batches(periods):
            with turn():
                if engine.position != position:
                    raise StateError("the graph was updated while a series was under way, so that has ended")
                engine.commit_if_due()
                engine.apply(batch, until=until)
                position, point = engine.position, None if until is None else SeriesPoint(engine.snapshot())
            if point:
                yield point
    finally:
        engine.labelled.timeline.use_period(None)


def _timed(updates: Iterable[Update]) -> Iterator[Update]:
    for index, update in enumerate(updates):
        if update.time is None and update.target is not None:
            raise InputError(f"update {index} has no time, and a series needs one on each edge")
        yield update


def _batches(periods: Periods) -> Iterator[tuple[UpdateList, float | None]]:
    """The updates of each period with its end, and then those of the period that is still open."""
    batch = UpdateList()
    for item in periods:
        if isinstance(item, Boundary):
            yield batch, item.time
            batch = UpdateList()
        elif item:
            batch.append(item)
    if batch:
        yield batch, None


def recorded_scores(engine: Engine, vertex: Label = None) -> list[tuple[datetime | float, Any, float]]:
    """The committed history of one vertex, or of all that were kept, as (time, label, score)."""
    if engine.directory is None:
        raise StateError("history is kept only in a state: pass state=, or take a series")
    points = History(HistoryFile(engine.directory).reading).scores()
    return [
        (shown_time(summary.time, summary.clock), label, score)
        for summary, scores in points
        for label, score, _ in scores
        if vertex is None or label == vertex
    ]
