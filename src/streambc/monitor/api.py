"""The read-only JSON API. Each route turns one view and a query into an answer."""

from collections.abc import Callable
from http import HTTPStatus

from streambc.display import quoted
from streambc.errors import StateError
from streambc.history.checksums import DamageError
from streambc.monitor import past_api
from streambc.monitor.query import Query, Refusal
from streambc.monitor.recent import MOST_POINTS, risers
from streambc.monitor.score_index import MOST_RESULTS, Json, heading
from streambc.monitor.watcher import ApiData, View

PREFIX = "/api/v1/"
_MOST_NEIGHBOURS = 100
_MOST_TRENDS = 100


def _top_vertices(data: ApiData, query: Query) -> Json:
    points = query.number("history", 0, 0, MOST_POINTS)
    vertices = data.index.top_vertices(query.limit(most=_MOST_TRENDS if points else MOST_RESULTS))
    if points:
        for vertex, past in zip(
            vertices, data.recent.of([v["label"] for v in vertices], points), strict=True
        ):
            vertex["history"] = past
    return {"vertices": vertices}


def _top_edges(data: ApiData, query: Query) -> Json:
    return {"edges": data.index.top_edges(query.limit())}


def _risers(data: ApiData, query: Query) -> Json:
    before = data.recent.before
    assert before is not None
    since = {"time": before.time, "position": before.position}
    return {"since": since, "vertices": risers(data.index, before, query.limit())}


def _vertex(data: ApiData, query: Query) -> Json:
    return data.index.vertex(query.vertex("label", data.index))


def _edge(data: ApiData, query: Query) -> Json:
    source, target = query.text("source"), query.text("target")
    edge = data.index.edge(query.vertex("source", data.index), query.vertex("target", data.index))
    if edge is None:
        raise Refusal(HTTPStatus.NOT_FOUND, f"there is no edge from {quoted(source)} to {quoted(target)}")
    return edge


def _history(data: ApiData, query: Query) -> Json:
    """A vertex that has left the graph keeps the points it had."""
    label = query.label("label", data.index)
    [points] = data.recent.of([label], query.limit(MOST_POINTS, MOST_POINTS))
    if not points:
        query.vertex("label", data.index)
    return {"label": label, "history": points}


def _neighbourhood(data: ApiData, query: Query) -> Json:
    limit = query.limit(20, _MOST_NEIGHBOURS)
    earlier = past_api.neighbourhood(data, query, limit)
    return earlier or data.index.neighbourhood(query.vertex("label", data.index), limit)


def _search(data: ApiData, query: Query) -> Json:
    if query.has("at"):
        return past_api.search(data, query)
    labels = data.index.search.closest(query.text("q"), query.limit())
    return {"vertices": [data.index.vertex_named(label) for label in labels]}


def _dead_letters(data: ApiData, query: Query) -> Json:
    """The latest few are in memory. They are all that is given while the others cannot be read."""
    limit, letters, problem = query.limit(), data.health.dead_letters, {}
    if len(letters) < min(limit, data.health.rejected):
        try:
            letters = data.dead_letters(limit) or letters
        except (StateError, DamageError) as error:
            problem = {"problem": str(error)}
    return {"rejected": data.health.rejected, "dead_letters": letters[::-1][:limit], **problem}


def _late_drops(data: ApiData, query: Query) -> Json:
    return {"late": data.health.late, "late_drops": data.health.late_drops[::-1][: query.limit()]}


def _skipped_lines(data: ApiData, query: Query) -> Json:
    return {"skipped": data.health.skipped, "skipped_lines": data.health.skipped_lines[::-1][: query.limit()]}


ROUTES: dict[str, tuple[Callable[[ApiData, Query], Json], tuple[str, ...]]] = {
    "vertices": (_top_vertices, ("limit", "history")),
    "edges": (_top_edges, ("limit",)),
    "risers": (_risers, ("limit",)),
    "vertex": (_vertex, ("label",)),
    "edge": (_edge, ("source", "target")),
    "history": (_history, ("label", "limit")),
    "neighbourhood": (_neighbourhood, ("label", "limit", "at")),
    "search": (_search, ("q", "limit", "at")),
    "leaders": (past_api.leaders, ("at", "limit")),
    "trends": (past_api.trends, (*past_api.PERIOD, "label", "by", "at", "limit")),
    "movers": (past_api.risers_and_fallers, (*past_api.PERIOD, "limit")),
    "changes": (past_api.changes, (*past_api.PERIOD, "label", "limit", "offset")),
    "dead-letters": (_dead_letters, ("limit",)),
    "late-drops": (_late_drops, ("limit",)),
    "skipped-lines": (_skipped_lines, ("limit",)),
}


def answer(view: View, route: str, query: str) -> Json:
    handler, parameters = ROUTES[route]
    parsed = Query(query, parameters)
    if view.score_index is None or view.past is None:
        raise Refusal(HTTPStatus.SERVICE_UNAVAILABLE, view.error or "no scores are stored yet")
    data = ApiData(view.score_index, view.past, view.recent, view.metrics.health, view.dead_letters)
    try:
        body = handler(data, parsed)
    except StateError as error:
        raise Refusal(HTTPStatus.SERVICE_UNAVAILABLE, f"the history cannot be read: {error}") from None
    return heading(data.index.snapshot, data.health) | body
