"""What changed between two points: who rose and fell, and which of a vertex's edges did."""

from typing import NamedTuple

from streambc.graph.updates import Label
from streambc.history.points import Point, Score
from streambc.scores.ranking import label_order

_ROUNDING = 1e-8  # a smaller relative change is none


class Move(NamedTuple):
    """The change in a vertex's normalised score. Plain scores would all rise when the graph grows.

    `exact` is False if one point left the vertex out, and `change` is then the least that it can be.
    """

    label: Label
    before: Score | None
    after: Score | None
    change: float
    exact: bool


class Movers(NamedTuple):
    """The vertices that rose and that fell, each with the largest change first."""

    risers: list[Move]
    fallers: list[Move]


class EdgeChange(NamedTuple):
    """An edge's score and weight at two points, with None where a point does not hold it."""

    source: Label
    target: Label
    before: float | None
    after: float | None
    weight_before: float | None
    weight_after: float | None

    @property
    def change(self) -> float:
        return (self.after or 0.0) - (self.before or 0.0)


class EdgeChanges(NamedTuple):
    """How the edges at one vertex changed, with the largest changes first.

    `unsure` are held by one point, and may have been left out by the other. `whole_before` and `whole_after`
    say whether a point holds every edge at the vertex. The counts are of all that surely came and went.
    """

    came: list[EdgeChange]
    went: list[EdgeChange]
    gained: list[EdgeChange]
    lost: list[EdgeChange]
    unsure: list[EdgeChange]
    whole_before: bool
    whole_after: bool
    came_count: int
    went_count: int


def movers(before: Point, after: Point, count: int = 10) -> Movers:
    risers, fallers = [], []
    for text, known in (before.by_text | after.by_text).items():
        (least_then, most_then), (least_now, most_now) = _bounds(before, text), _bounds(after, text)
        exact = all(text in point.by_text or point.lacks(text) for point in (before, after))
        sides = known.label, before.score_of(text), after.score_of(text)
        if least_now - most_then > _ROUNDING * least_now:
            risers.append(Move(*sides, least_now - most_then, exact))
        elif least_then - most_now > _ROUNDING * least_then:
            fallers.append(Move(*sides, most_now - least_then, exact))
    for moves in risers, fallers:
        moves.sort(key=lambda move: (-abs(move.change), label_order(move.label)))
    return Movers(risers[:count], fallers[:count])


def _bounds(point: Point, text: str) -> tuple[float, float]:
    """The least and the most that a vertex's normalised score was."""
    normalizer = point.summary.vertex_normalizer
    if found := point.score_of(text):
        return min(1.0, found.score * normalizer), min(1.0, found.score * normalizer)
    return 0.0, 0.0 if point.lacks(text) else min(1.0, (point.summary.floor or 0.0) * normalizer)


def edge_changes(before: Point, after: Point, text: str, count: int = 10) -> EdgeChanges | None:
    """None if neither point holds anything about this vertex's edges."""
    edges = _paired(before, after, text)
    wholes = _has_all_at(before, text), _has_all_at(after, text)
    if not edges and not (all(wholes) and (before.score_of(text) or after.score_of(text))):
        return None
    came, went, gained, lost, unsure = kinds = tuple(list[EdgeChange]() for _ in range(5))
    for edge in sorted(edges, key=lambda edge: -abs(edge.change)):
        if edge.before is None or edge.after is None:
            other, certain = (before, came) if edge.before is None else (after, went)
            is_certain = any(_has_all_at(other, str(end)) for end in edge[:2])
            (certain if is_certain else unsure).append(edge)
        elif abs(edge.change) > _ROUNDING * max(edge.before, edge.after):
            (gained if edge.change > 0 else lost).append(edge)
    counts = len(came), len(went)
    for kind in kinds:
        del kind[count:]
    return EdgeChanges(came, went, gained, lost, unsure, *wholes, *counts)


def _has_all_at(point: Point, text: str) -> bool:
    return point.incident.has_all_at(text) or point.lacks(text)


def _paired(before: Point, after: Point, text: str) -> list[EdgeChange]:
    key = tuple if after.summary.directed else frozenset
    edges = {
        key((u, v)): EdgeChange(u, v, score, None, weight, None)
        for u, v, score, weight in before.incident.at(text)
    }
    for u, v, score, weight in after.incident.at(text):
        earlier = edges.get(key((u, v))) or EdgeChange(u, v, None, None, None, None)
        edges[key((u, v))] = earlier._replace(after=score, weight_after=weight)
    return list(edges.values())
