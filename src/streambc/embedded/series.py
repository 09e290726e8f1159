"""A series: the scores at each period boundary of the stream's time."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from streambc.embedded.batches import Batch, Items
from streambc.embedded.engine import Engine
from streambc.errors import InputError, StateError
from streambc.graph.blocks import Block, Part, gathered
from streambc.graph.time.periods import Periods
from streambc.graph.time.spans import Span
from streambc.graph.updates import Update
from streambc.store.snapshot import Snapshot

Turn = Callable[[], contextlib.AbstractContextManager[Any]]


def series(
    engine: Engine,
    updates: Iterable[Update],
    period: Span,
    turn: Turn = contextlib.nullcontext,
    final_point: bool = False,
) -> Iterator[Snapshot]:
    """Apply updates period by period, and yield each point. `turn` gives the lock on the engine.

    The period in which they end gets a point too, if that is of the calendar or with `final_point`.

    No commit passes a point before the caller has come back for the next one. The series lasts while the
    timeline has this very `period`, so whoever gives it another, or none, ends the series.
    """
    timeline = engine.labelled.timeline
    with turn():
        timeline.use_period(period)
        items, is_last = Items(Periods(timeline, _timed(updates))), False
    try:
        while not is_last:
            parts = list(gathered((batch := Batch(items)).parts))
            until, is_last = batch.until, batch.is_last
            with turn():
                if timeline.period is not period:
                    raise StateError("the graph was updated while a series was under way, so that has ended")
                if batch.failure:
                    raise batch.failure
                engine.commit_if_due()
                if parts or until is not None:
                    engine.apply(parts, until=until)
                point = None if until is None else engine.snapshot()
                if is_last and (final_point or period.calendar):
                    point = engine.take_final_point()
            if point:
                yield point
    finally:
        if timeline.period is period:
            timeline.use_period(None)


def _timed(updates: Iterable[Update]) -> Iterator[Part]:
    if isinstance(updates, Block) and not np.isnan(updates.times).any():
        yield updates
        return
    for index, update in enumerate(updates):
        if update.time is None and update.target is not None:
            raise InputError(f"update {index} has no time, and a series needs one on each edge")
        yield update
