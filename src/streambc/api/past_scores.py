"""The rows that `Betweenness.history` returns."""

from typing import Any

from streambc.graph.options import Options
from streambc.graph.updates import Label
from streambc.history.points import scores_with_intervals, shown_time
from streambc.history.reader import History


def past_scores(history: History, vertex: Label | None) -> list[tuple[Any, ...]]:
    """The time, label and score of this vertex, or of all that were kept, at each point."""
    return [
        (shown_time(summary.time, summary.clock), each.label, each.score)
        for summary, scores in history.scores()
        for each in scores
        if vertex is None or each.label == vertex
    ]


def with_past_intervals(
    rows: list[tuple[Any, ...]], history: History, options: Options
) -> list[tuple[Any, ...]]:
    """Rows of `past_scores`, each with the two ends of its interval after it."""
    intervals = {}
    for text, track in history.track([str(label) for _, label, _ in rows]).items():
        for summary, kept in track:
            if kept:
                (score,) = scores_with_intervals([kept], summary, options)
                when = shown_time(summary.time, summary.clock)
                intervals[when, text] = score.interval or (score.score, score.score)
    return [(when, label, score, *intervals[when, str(label)]) for when, label, score in rows]
