"""What `explain` answers, and the part of it that comes from history."""

import contextlib
import math
from datetime import datetime
from typing import Any, NamedTuple

from streambc.display import quoted
from streambc.errors import InputError, StateError
from streambc.formats.values.dates import named_period
from streambc.graph.time.spans import Span
from streambc.graph.time.zones import timestamp_of
from streambc.graph.updates import Label, epoch_seconds
from streambc.history.changes import edge_changes
from streambc.history.past import Past, SharedHistory
from streambc.history.points import shown_time
from streambc.history.reader import History
from streambc.inputs.values import checked_time, span_text
from streambc.scores.intervals import Interval
from streambc.scores.ranking import Edge
from streambc.spelling import option
from streambc.store.snapshot import Snapshot


class EdgeSince(NamedTuple):
    """An edge that "came", "went", "gained" or "lost", or is "unsure" since one moment may have left it out.

    A score is None where that moment does not hold the edge.
    """

    edge: Edge
    kind: str
    before: float | None
    after: float | None


class Earlier(NamedTuple):
    """A vertex at a moment of history, and those of its edges that have changed since, most changed first.

    `rank` is None if it was not in the graph. So is `score` if history did not keep it.
    """

    time: datetime | float
    position: int
    score: float | None
    rank: int | None
    edges: list[EdgeSince]


class Explanation(NamedTuple):
    """Why a vertex has its score. `note` says what history could not tell, or is None."""

    label: Label
    score: float
    interval: Interval
    rank: int
    edges: list[tuple[Edge, float]]
    pairs: list[tuple[Edge, float]]
    before: Earlier | None
    note: str | None


def time_named(name: str, text: str, past: Past) -> float:
    """A number or, on a clock that has dates, a date in ISO 8601 or the name of a calendar period."""
    if past.calendar and (period := named_period(text)):
        return timestamp_of(period[1], past.timezone)
    with contextlib.suppress(ValueError):
        if math.isfinite(number := float(text)):
            return epoch_seconds(number) if past.has_dates else number
    with contextlib.suppress(ValueError):
        if past.has_dates:
            return timestamp_of(datetime.fromisoformat(text), past.timezone)
    form = "epoch seconds or a date such as 2024-05-31T14:00:00Z" if past.has_dates else "a number"
    raise InputError(f"{name} must be {form}, not {quoted(text)}")


def _time_of(since: Any, past: Past) -> float:
    if since is None:
        return -math.inf
    text = span_text(since)
    if not isinstance(text, str):
        text = repr(checked_time(since, past.timezone))
    with contextlib.suppress(InputError):
        if past.has_dates and (span := Span.parse(text)).in_seconds:
            return past.now.time - span.length
    return time_named(option("since"), text, past)


def earlier(
    snapshot: Snapshot, history: History | None, label: Label, since: Any, count: int | None, normalized: bool
) -> tuple[Earlier | None, str | None]:
    """The vertex at the moment that held at `since`, or else at the first; and what history cannot tell."""
    if history is None:
        return None, "there is no history to compare with, since only a state keeps one"
    past, text = Past(snapshot, SharedHistory(history)).with_stored(), str(label)
    try:
        moment = past.between(start := _time_of(since, past), math.inf)[0]
        then, now = past.point(moment, text), past.point(past.now, text)
    except StateError as error:
        return None, f"the history cannot be read: {error}"
    if len(past.moments) == 1:
        reason = "it has no earlier moment yet" if snapshot.keeps_history else "it is turned off"
        return None, f"there is no history to compare with: {reason}"
    if moment == past.now:
        return None, f"there is nothing to compare with: {option('since')} is not before the latest update"
    scales = [each.summary.edge_normalizer if normalized else 1.0 for each in (then, now)]
    kinds = edge_changes(then, now, text).kinds
    moves = sorted(((kind, move) for kind in kinds for move in kinds[kind]), key=lambda x: -abs(x[1].change))
    edges = [
        EdgeSince(
            (source, target),
            kind,
            *(side and side.score * scale for side, scale in zip(sides, scales, strict=True)),
        )
        for kind, (source, target, *sides) in moves[:count]
    ]
    notes = ["history begins later, so this is its first moment"] * (-math.inf < start < moment.time)
    notes += past.crossed(then, now).notes()
    if kept := then.score_of(text):
        score: float | None = kept.score * (moment.vertex_normalizer if normalized else 1.0)
    elif then.lacks(text):
        score = 0.0
    else:
        score = None
        notes.append("history did not keep this vertex then: it keeps the leaders and the watch list")
    time = shown_time(moment.time, moment.clock, past.calendar)
    return Earlier(time, moment.position, score, kept and kept.rank, edges), "; ".join(notes) or None
