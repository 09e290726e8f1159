"""A point of history: the leading scores at one moment, and the edges at the vertices that had them."""

import contextlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from streambc.graph.elements import EDGE, VERTEX
from streambc.graph.options import Options
from streambc.graph.time.periods import UNTIMED_RUN, calendar_of
from streambc.graph.time.spans import Span
from streambc.graph.time.zones import zone_named
from streambc.graph.updates import Label
from streambc.history.incident import IncidentEdges, incident_edges
from streambc.history.rule_changes import RuleChange, present_rules, rule_changes
from streambc.scores.intervals import Interval, Intervals, as_rows
from streambc.scores.ranking import (
    label_order,
    labelled_edges,
    least_ranked,
    ranked,
    ranked_edges,
    ranks_among,
)
from streambc.scores.scales import Scales, normalizers, scales
from streambc.store.snapshot import Snapshot

STREAM, COMMIT, OWN_UNIT = ("stream", "commit", "unit")
LEADING_VERTICES, LEADING_EDGES = 250, 100
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_EARLIEST_DATE = 1e8  # 1973; with no unit given, a smaller time is taken for a plain number
_LARGEST_TIE = 2000  # beyond this, numbers and not labels choose among equal scores, as sorting is slow


class Summary(NamedTuple):
    """When a point was taken, and of how large a graph.

    `time` is in epoch seconds unless `clock` is OWN_UNIT. A score times its normalizer is normalised. No
    vertex that the point leaves out scores more than `floor`, which is None if it leaves out none. Among
    estimates, no interval of such a vertex reaches above `floor`. `rules` counts the rebuilds before it.
    """

    time: float
    clock: str
    position: int
    vertex_count: int
    edge_count: int
    estimate: bool
    directed: bool
    vertex_normalizer: float
    edge_normalizer: float
    floor: float | None
    rules: int = 0


class Score(NamedTuple):
    """A vertex's score at one point. Its rank is one more than the number of higher scores.

    An exact score has no `interval`. Nor has an estimate of format 1, until `with_intervals` derives it.
    """

    label: Label
    score: float
    rank: int
    interval: Interval | None = None


class EdgeScore(NamedTuple):
    """An edge's score, rank and interval at one point, as in Score."""

    source: Label
    target: Label
    score: float
    rank: int
    interval: Interval | None = None


@dataclass(frozen=True)
class Point:
    """What history keeps of one moment. Scores are highest first, and labels are looked up by their text."""

    summary: Summary
    watch: tuple[str, ...]
    vertices: list[Score]
    edges: list[EdgeScore]
    incident: IncidentEdges

    @cached_property
    def by_text(self) -> dict[str, Score]:
        return {str(each.label): each for each in self.vertices}

    def score_of(self, text: str) -> Score | None:
        return self.by_text.get(text)

    def lacks(self, text: str) -> bool:
        """Whether the vertex is known not to have been in the graph."""
        return text not in self.by_text and (self.summary.floor is None or text in self.watch)

    def has_all_edges_at(self, text: str) -> bool:
        return self.incident.has_all_at(text) or self.lacks(text)

    @property
    def lacks_intervals(self) -> bool:
        """Whether these are estimates of format 1, whose `floor` is only the highest estimate left out."""
        return self.summary.estimate and self.incident.intervals is None


class RulesCrossed(NamedTuple):
    """How the rules differ between two points. If they do, so may the scores, though nothing happened."""

    rebuilds: list[RuleChange]
    has_new_demand: bool

    @classmethod
    def between(cls, before: Point, after: Point, changes: list[RuleChange]) -> "RulesCrossed":
        rebuilds = changes[before.summary.rules : after.summary.rules]
        return cls(rebuilds, before.incident.demand != after.incident.demand)

    def notes(self) -> list[str]:
        """What a comparison with the present must say."""
        what = "; ".join(map(str, self.rebuilds))
        rebuilt = f"the rules have changed since ({what}), so scores differ even where the stream does not"
        replaced = "the demand has been replaced since, so scores differ even where the graph does not"
        return [rebuilt] * bool(self.rebuilds) + [replaced] * self.has_new_demand


def options_of_format_1(options: Options, bookmarks: Mapping[str, Any]) -> Options:
    """Those that the intervals of such points depend on. They were all taken before the first rebuild."""
    then = {"directed": options.directed, "samples": options.samples}
    for change in reversed(rule_changes(bookmarks)):
        then |= {name: old for name, (old, _) in change.changed.items() if name in then}
    return Options.from_stored(then)


def with_intervals(point: Point, options: Options) -> Point:
    """The point, with intervals even if it is of format 1. `options` are from `options_of_format_1`."""
    if not point.lacks_intervals:
        return point
    summary, incident = point.summary, point.incident
    scale = scales(options, summary.vertex_count)
    of_edges = _widest(scale, EDGE, [edge.score for edge in point.edges])
    return replace(
        point,
        summary=summary._replace(floor=_highest_end(scale, summary.floor)),
        vertices=scores_with_intervals(point.vertices, summary, options),
        edges=[edge._replace(interval=each) for edge, each in zip(point.edges, of_edges, strict=True)],
        incident=incident._replace(intervals=np.column_stack(scale.intervals(EDGE, incident.scores))),
    )


def scores_with_intervals(scores: list[Score], summary: Summary, options: Options) -> list[Score]:
    """As `with_intervals`, for some of the vertex scores of one point."""
    if not summary.estimate or all(each.interval for each in scores):
        return scores
    derived = _widest(scales(options, summary.vertex_count), VERTEX, [each.score for each in scores])
    return [score._replace(interval=each) for score, each in zip(scores, derived, strict=True)]


def _widest(scale: Scales, kind: int, scores: Sequence[float]) -> list[Interval]:
    """The widest intervals that these scores can have. Under sampled sources they have no others."""
    return as_rows(scale.intervals(kind, np.array(scores, float)))


def _highest_end(scale: Scales, score: float | None) -> float | None:
    """How high the interval of a vertex with at most this score can reach."""
    return None if score is None else _widest(scale, VERTEX, [score])[0][1]


def moment_of(snapshot: Snapshot) -> tuple[float, str]:
    """The stream's time or, if its updates have none, that of the commit; and which clock that is.

    Where points are taken by the calendar, the stream's time counts as the start of its period.
    """
    clock, window = snapshot.graph.clock, snapshot.options.window
    time = clock.get("newest")
    if time is None or clock.get("untimed", 0) >= UNTIMED_RUN:
        return snapshot.health.committed_at, COMMIT
    if period := calendar_of(clock):
        return period.start_of(time), STREAM
    in_seconds = Span.parse(window).in_seconds if window else clock.get("in_seconds")
    return time, STREAM if (time >= _EARLIEST_DATE if in_seconds is None else in_seconds) else OWN_UNIT


def shown_time(time: float, clock: str, calendar: Span | None = None) -> datetime | float:
    """A time as users get it: a number in the stream's own unit, or a date in the calendar's zone or UTC."""
    zone = zone_named(calendar.timezone if calendar else None)
    with contextlib.suppress(OverflowError):
        return time if clock == OWN_UNIT else (_EPOCH + timedelta(seconds=time)).astimezone(zone)
    return time


def shown_time_of(snapshot: Snapshot) -> datetime | float:
    return shown_time(*moment_of(snapshot), calendar_of(snapshot.graph.clock))


def take_point(snapshot: Snapshot, also: Iterable[str] = ()) -> Point:
    """The point of a snapshot. The vertices `also` are kept as those of its watch list are."""
    watch, labels = tuple(dict.fromkeys([*snapshot.watch, *also])), snapshot.graph.labels
    numbers, scores, edge_scores = snapshot.vertex_numbers, snapshot.vertex_values(), snapshot.edge_values()
    watched = _places_of(watch, labels, numbers)

    def in_order(some: np.ndarray, count: int | None = None) -> np.ndarray:
        return some[ranked(scores[some], lambda i: label_order(labels[numbers[some[i]]]), count)]

    kept = in_order(_contenders(scores, LEADING_VERTICES), LEADING_VERTICES)
    kept = np.concatenate([kept, in_order(np.setdiff1d(watched, kept))])
    columns = [labels[x] for x in numbers[kept].tolist()], scores[kept].tolist(), _ranks(scores, scores[kept])
    intervals = snapshot.vertex_intervals(numbers=numbers[kept]) if snapshot.is_estimate else None
    return Point(
        _summary(snapshot, np.delete(scores, kept)),
        watch,
        list(map(Score, *columns, _or_none(intervals, len(kept)))),
        _leading_edges(snapshot, edge_scores),
        incident_edges(snapshot, edge_scores, numbers[watched], numbers[kept]),
    )


def _places_of(texts: Sequence[str], labels: list[Label], numbers: np.ndarray) -> np.ndarray:
    """The places in `numbers` of the vertices whose labels have these texts."""
    if not texts:
        return np.empty(0, np.int64)
    # A snapshot has no index of its labels. These maps at least run no Python code for each.
    is_named = np.fromiter(map(frozenset(texts).__contains__, map(str, labels)), bool, len(labels))
    return np.flatnonzero(is_named[numbers])


def _or_none(intervals: Intervals | None, count: int) -> Sequence[Interval | None]:
    return [None] * count if intervals is None else as_rows(intervals)


def _summary(snapshot: Snapshot, left_out: np.ndarray) -> Summary:
    options, vertices = snapshot.options, len(snapshot.vertex_numbers)
    return Summary(
        *moment_of(snapshot),
        snapshot.position,
        vertices,
        len(snapshot.edge_numbers),
        snapshot.is_estimate,
        options.directed,
        *normalizers(options, vertices, snapshot.graph.sample),
        _highest_end(snapshot.scales(), float(left_out.max()) if len(left_out) else None),
        present_rules(snapshot.bookmarks),
    )


def _leading_edges(snapshot: Snapshot, scores: np.ndarray) -> list[EdgeScore]:
    graph, some = snapshot.graph, _contenders(scores, LEADING_EDGES)
    numbers = snapshot.edge_numbers[some]
    ends = graph.ends[numbers]
    top = ranked_edges(graph.labels, ends, scores[some], snapshot.options.directed, LEADING_EDGES)
    ranks = _ranks(scores, np.array([score for _, score in top]))
    intervals = snapshot.edge_intervals(numbers=numbers) if snapshot.is_estimate else None
    interval_of = dict(zip(labelled_edges(graph.labels, ends), _or_none(intervals, len(some)), strict=True))
    rows = zip(top, ranks, strict=True)
    return [EdgeScore(*edge, score, rank, interval_of[edge]) for (edge, score), rank in rows]


def _contenders(scores: np.ndarray, count: int) -> np.ndarray:
    """The indices of the scores that may be among the `count` highest. Of many scores, 0 never is."""
    if len(scores) <= count:
        return np.arange(len(scores))
    some = np.flatnonzero(scores > 0)  # first, since most estimates in a large graph are 0
    if len(some) > count:
        some = some[scores[some] >= least_ranked(scores[some], count)]
    if len(some) > count + _LARGEST_TIE:
        some = some[np.argpartition(-scores[some], count)[:count]]
    return some


def _ranks(scores: np.ndarray, some: np.ndarray) -> list[int]:
    return ranks_among(np.sort(scores[scores > some.min(initial=np.inf)]), some).tolist()
