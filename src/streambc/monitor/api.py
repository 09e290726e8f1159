"""The read-only JSON API. Each route turns one view and a query into an answer."""

from collections.abc import Callable
from http import HTTPStatus
from urllib.parse import parse_qsl

from streambc.formats.text import quoted
from streambc.monitor.history import MOST_POINTS
from streambc.monitor.score_index import MOST_RESULTS, Json, ScoreIndex
from streambc.monitor.watcher import View

PREFIX = "/api/v1/"
_MOST_PARAMETERS = 8
_MOST_NEIGHBOURS = 100
_MOST_TRENDS = 100


class Refusal(Exception):
    """A request that is answered with an HTTP error status and a reason."""

    def __init__(self, status: HTTPStatus, reason: str) -> None:
        super().__init__(reason)
        self.status = status


def _bad(reason: str) -> Refusal:
    return Refusal(HTTPStatus.BAD_REQUEST, reason)


class Query:
    """A request's query parameters, checked.

    One that the route does not take is refused, so that a misspelt one is noticed.
    """

    def __init__(self, text: str, known: tuple[str, ...]) -> None:
        try:
            decoded = text.encode("latin-1").decode()  # WSGI hands over bytes as Latin-1
            pairs = parse_qsl(decoded, True, errors="strict", max_num_fields=_MOST_PARAMETERS)
        except ValueError:
            raise _bad(f"the query must be UTF-8, with at most {_MOST_PARAMETERS} parameters") from None
        self._values = dict(pairs)
        if len(self._values) < len(pairs):
            raise _bad("a parameter is given twice")
        for name in self._values.keys() - set(known):
            raise _bad(f"there is no parameter {quoted(name)}: this route takes {', '.join(known) or 'none'}")

    def text(self, name: str) -> str:
        if name not in self._values:
            raise _bad(f"the parameter {name} is missing")
        return self._values[name]

    def number(self, name: str, default: int, least: int, most: int) -> int:
        text = self._values.get(name, str(default))
        if not (text.isascii() and text.isdigit() and len(text) < 10 and least <= int(text) <= most):
            raise _bad(f"{name} must be a whole number from {least} to {most}, not {quoted(text)}")
        return int(text)

    def limit(self, default: int = 10, most: int = MOST_RESULTS) -> int:
        return self.number("limit", default, 1, most)

    def vertex(self, name: str, score_index: ScoreIndex) -> int:
        index = score_index.find(self.text(name))
        if index is None:
            raise Refusal(HTTPStatus.NOT_FOUND, f"there is no vertex {quoted(self.text(name))}")
        return index


def _top_vertices(score_index: ScoreIndex, view: View, query: Query) -> Json:
    points = query.number("history", 0, 0, MOST_POINTS)
    vertices = score_index.top_vertices(query.limit(most=_MOST_TRENDS if points else MOST_RESULTS))
    if points:
        for vertex, past in zip(
            vertices, view.history.of([v["label"] for v in vertices], points), strict=True
        ):
            vertex["history"] = past
    return {"vertices": vertices}


def _top_edges(score_index: ScoreIndex, view: View, query: Query) -> Json:
    return {"edges": score_index.top_edges(query.limit())}


def _risers(score_index: ScoreIndex, view: View, query: Query) -> Json:
    before = view.history.baselines[0]
    since = {"time": before.time, "position": before.position}
    return {"since": since, "vertices": view.history.rising[: query.limit()]}


def _vertex(score_index: ScoreIndex, view: View, query: Query) -> Json:
    return score_index.vertex(query.vertex("label", score_index))


def _edge(score_index: ScoreIndex, view: View, query: Query) -> Json:
    source, target = query.text("source"), query.text("target")
    edge = score_index.edge(query.vertex("source", score_index), query.vertex("target", score_index))
    if edge is None:
        raise Refusal(HTTPStatus.NOT_FOUND, f"there is no edge from {quoted(source)} to {quoted(target)}")
    return edge


def _history(score_index: ScoreIndex, view: View, query: Query) -> Json:
    """A vertex that has left the graph keeps the points it had."""
    label, index = query.text("label"), score_index.find(query.text("label"))
    label = label if index is None else score_index.labels[index]
    [points] = view.history.of([label], query.limit(MOST_POINTS, MOST_POINTS))
    if not points:
        query.vertex("label", score_index)
    return {"label": label, "history": points}


def _neighbourhood(score_index: ScoreIndex, view: View, query: Query) -> Json:
    return score_index.neighbourhood(query.vertex("label", score_index), query.limit(20, _MOST_NEIGHBOURS))


def _search(score_index: ScoreIndex, view: View, query: Query) -> Json:
    return {"vertices": score_index.search(query.text("q"), query.limit())}


def _dead_letters(score_index: ScoreIndex, view: View, query: Query) -> Json:
    health = view.metrics.health
    return {"rejected": health.rejected, "dead_letters": health.dead_letters[::-1][: query.limit()]}


ROUTES: dict[str, tuple[Callable[[ScoreIndex, View, Query], Json], tuple[str, ...]]] = {
    "vertices": (_top_vertices, ("limit", "history")),
    "edges": (_top_edges, ("limit",)),
    "risers": (_risers, ("limit",)),
    "vertex": (_vertex, ("label",)),
    "edge": (_edge, ("source", "target")),
    "history": (_history, ("label", "limit")),
    "neighbourhood": (_neighbourhood, ("label", "limit")),
    "search": (_search, ("q", "limit")),
    "dead-letters": (_dead_letters, ("limit",)),
}


def answer(view: View, route: str, query: str) -> Json:
    handler, parameters = ROUTES[route]
    parsed = Query(query, parameters)
    if view.score_index is None:
        raise Refusal(HTTPStatus.SERVICE_UNAVAILABLE, view.error or "no scores are stored yet")
    snapshot = view.score_index.snapshot
    body = handler(view.score_index, view, parsed)
    return {"position": snapshot.position, "estimate": snapshot.is_estimate, **body}
