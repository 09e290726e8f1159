"""What changed between two points: who rose and fell, and which of a vertex's edges did."""

from typing import NamedTuple

from streambc.graph.updates import Label
from streambc.history.points import Point
from streambc.scores.ranking import label_order

_ROUNDING = 1e-8  # a smaller relative change is none


class Move(NamedTuple):
    """The change in a vertex's normalised score. Plain scores would all rise when the graph grows.

    `exact` is False if one point left the vertex out, and `change` is then the least that it can be.
    """

    label: Label
    change: float
    exact: bool


class Movers(NamedTuple):
    """The vertices that rose and that fell, each with the largest change first."""

    risers: list[Move]
    fallers: list[Move]


class EdgeMove(NamedTuple):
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


def movers(before: Point, after: Point, count: int = 10) -> Movers:
    risers, fallers = [], []
    for text, known in (before.by_text | after.by_text).items():
        (least_then, most_then), (least_now, most_now) = _bounds(before, text), _bounds(after, text)
        exact = all(text in point.by_text or point.lacks(text) for point in (before, after))
        if least_now - most_then > _ROUNDING * least_now:
            risers.append(Move(known.label, least_now - most_then, exact))
        elif least_then - most_now > _ROUNDING * least_then:
            fallers.append(Move(known.label, most_now - least_then, exact))
    for moves in risers, fallers:
        moves.sort(key=lambda move: (-abs(move.change), label_order(move.label)))
    return Movers(risers[:count], fallers[:count])


def _bounds(point: Point, text: str) -> tuple[float, float]:
    """The least and the most that a vertex's normalised score was."""
    normalizer = point.summary.vertex_normalizer
    if found := point.score_of(text):
        return min(1.0, found.score * normalizer), min(1.0, found.score * normalizer)
    return 0.0, 0.0 if point.lacks(text) else min(1.0, (point.summary.floor or 0.0) * normalizer)


def edge_changes(before: Point, after: Point, text: str) -> dict[str, list[EdgeMove]]:
    """The edges at one vertex by how they changed, with the largest changes first.

    Those that are `unsure` are held by one point, and may have been left out by the other.
    """
    kinds: dict[str, list[EdgeMove]] = {kind: [] for kind in ("came", "went", "gained", "lost", "unsure")}
    for edge in sorted(_paired(before, after, text), key=lambda edge: -abs(edge.change)):
        if edge.before is None or edge.after is None:
            other, certain = (before, "came") if edge.before is None else (after, "went")
            is_certain = any(other.has_all_edges_at(str(end)) for end in edge[:2])
            kinds[certain if is_certain else "unsure"].append(edge)
        elif abs(edge.change) > _ROUNDING * max(edge.before, edge.after):
            kinds["gained" if edge.change > 0 else "lost"].append(edge)
    return kinds


def _paired(before: Point, after: Point, text: str) -> list[EdgeMove]:
    key = tuple if after.summary.directed else frozenset
    edges = {
        key((u, v)): EdgeMove(u, v, score, None, weight, None)
        for u, v, score, weight in before.incident.at(text)
    }
    for u, v, score, weight in after.incident.at(text):
        earlier = edges.get(key((u, v))) or EdgeMove(u, v, None, None, None, None)
        edges[key((u, v))] = earlier._replace(after=score, weight_after=weight)
    return list(edges.values())
