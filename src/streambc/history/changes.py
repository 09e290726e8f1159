"""What changed between two points: who rose and fell, and which of a vertex's edges did.

An estimate has risen or fallen only if its intervals at the two points are apart.
"""

import math
from typing import NamedTuple

from streambc.graph.updates import Label
from streambc.history.incident import KeptEdge
from streambc.history.points import Point, Score
from streambc.scores.intervals import Interval, are_apart
from streambc.scores.ranking import label_order

_ROUNDING = 1e-8  # a smaller relative change is none
_UNKNOWN = 0.0, math.inf


class Move(NamedTuple):
    """The change in a vertex's normalised score. Plain scores would all rise when the graph grows.

    `exact` is False if one point left the vertex out, and `change` is then the least that it can be.
    """

    label: Label
    change: float
    exact: bool


class Movers(NamedTuple):
    """The vertices that rose and that fell, each with the largest change first.

    `within_error` holds the text of those whose estimates moved, but by no more than sampling noise may.
    """

    risers: list[Move]
    fallers: list[Move]
    within_error: set[str]


class EdgeMove(NamedTuple):
    """An edge at two points, with None where a point does not hold it."""

    source: Label
    target: Label
    before: KeptEdge | None
    after: KeptEdge | None

    @property
    def change(self) -> float:
        return (self.after.score if self.after else 0.0) - (self.before.score if self.before else 0.0)


class EdgeChanges(NamedTuple):
    """The edges at one vertex by how they changed, and the number that moved within the sampling error.

    Those of the kind `unsure` are held by one point, and may have been left out by the other.
    """

    kinds: dict[str, list[EdgeMove]]
    within_error: int


def movers(before: Point, after: Point, count: int = 10) -> Movers:
    moves, within_error = [], set()
    for text, known in (before.by_text | after.by_text).items():
        (then, bounds_then), (now, bounds_now) = _share(before, text), _share(after, text)
        if then is None or now is None:
            nearest_ends = max(bounds_then[0], bounds_now[0]), min(bounds_then[1], bounds_now[1])
            if are_apart(bounds_then, bounds_now) and _differ(*nearest_ends):
                gap = nearest_ends[0] - nearest_ends[1]
                moves.append(Move(known.label, gap if bounds_now > bounds_then else -gap, False))
        elif _differ(then, now):
            if are_apart(bounds_then, bounds_now):
                moves.append(Move(known.label, now - then, True))
            else:
                within_error.add(text)
    moves.sort(key=lambda move: (-abs(move.change), label_order(move.label)))
    risers, fallers = [m for m in moves if m.change > 0], [m for m in moves if m.change < 0]
    return Movers(risers[:count], fallers[:count], within_error)


def _differ(one: float, other: float) -> bool:
    return abs(one - other) > _ROUNDING * max(one, other)


def _bounds(point: Point, kept: Score | KeptEdge) -> Interval:
    """The least and the most that a kept score was."""
    return kept.interval or (_UNKNOWN if point.summary.estimate else (kept.score, kept.score))


def _share(point: Point, text: str) -> tuple[float | None, Interval]:
    """A vertex's normalised score, or None if the point left it out; and the least and most that it was."""

    def share(score: float) -> float:
        return min(1.0, score * point.summary.vertex_normalizer)

    if found := point.score_of(text):
        low, high = _bounds(point, found)
        return share(found.score), (share(low), share(high))
    if point.lacks(text):
        return 0.0, (0.0, 0.0)
    return None, (0.0, 1.0 if point.lacks_intervals else share(point.summary.floor or 0.0))


def edge_changes(before: Point, after: Point, text: str) -> EdgeChanges:
    """What became of the edges at one vertex, with the largest changes first."""
    kinds: dict[str, list[EdgeMove]] = {kind: [] for kind in ("came", "went", "gained", "lost", "unsure")}
    within_error = 0
    for edge in sorted(_paired(before, after, text), key=lambda edge: -abs(edge.change)):
        if edge.before is None or edge.after is None:
            other, certain = (before, "came") if edge.before is None else (after, "went")
            is_certain = any(other.has_all_edges_at(str(end)) for end in edge[:2])
            kinds[certain if is_certain else "unsure"].append(edge)
        elif _differ(edge.before.score, edge.after.score):
            if are_apart(_bounds(before, edge.before), _bounds(after, edge.after)):
                kinds["gained" if edge.change > 0 else "lost"].append(edge)
            else:
                within_error += 1
    return EdgeChanges(kinds, within_error)


def _paired(before: Point, after: Point, text: str) -> list[EdgeMove]:
    """If a rebuild changed the direction, no edge of one point is an edge of the other."""

    def key(point: Point, edge: KeptEdge) -> object:
        return edge[:2] if point.summary.directed else frozenset(edge[:2])

    edges = {key(before, edge): EdgeMove(*edge[:2], edge, None) for edge in before.incident.at(text)}
    for edge in after.incident.at(text):
        earlier = edges.get(key(after, edge)) or EdgeMove(*edge[:2], None, None)
        edges[key(after, edge)] = earlier._replace(after=edge)
    return list(edges.values())
