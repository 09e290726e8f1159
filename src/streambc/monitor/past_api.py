"""The routes of the JSON API that answer from the stored history."""

import math
from http import HTTPStatus
from weakref import WeakKeyDictionary

from streambc.display import quoted
from streambc.history.changes import EdgeMove, Move, edge_changes, movers
from streambc.history.incident import KeptEdge
from streambc.history.past import Past, listed
from streambc.history.points import EdgeScore, Point, Score, Summary
from streambc.history.reader import MOST_PEAKS, vertices_held
from streambc.monitor.query import Query, Refusal, bad_request
from streambc.monitor.score_index import (
    ESTIMATE_FIELDS,
    LINKS_PER_NEIGHBOUR,
    Json,
    LabelSearch,
    interval_fields,
    ranking,
    scored,
    scored_edge,
)
from streambc.monitor.watcher import ApiData

RANGES = {"hour": 3600.0, "day": 86400.0, "week": 604800.0, "all": math.inf}
PERIOD = ("range", "from", "to")
_MOST_RESULTS = 100
_MOST_OFFSET = 999_999_999
_STANDING_FIELDS = ("score", "normalized", "rank")
# Kept for the next keystroke, until the scores change.
_STORED_VERTICES: WeakKeyDictionary[Past, tuple[dict[str, float], LabelSearch]] = WeakKeyDictionary()


def _moments(past: Past, start: float, stop: float) -> list[Summary]:
    moments = past.between(start, stop)
    if not moments:
        raise Refusal(HTTPStatus.NOT_FOUND, f"history begins later, at the time {past.moments[0].time!r}")
    return moments


def _period(past: Past, query: Query) -> list[Summary]:
    """The moments that `range`, `from` and `to` ask for."""
    name = query.choice("range", list(RANGES), "all")
    if query.has("range") and query.has("from"):
        raise bad_request("give either range or from")
    if name != "all" and not past.has_dates:
        raise bad_request(f"this stream's times are bare numbers, so it has no {name}: give from and to")
    stop = query.time("to", past.now.time, past)
    start = query.time("from", stop - RANGES[name], past)
    if start > stop and query.has("to"):
        raise bad_request("from must not be later than to")
    return _moments(past, min(start, stop), stop)


def _moment_at(past: Past, query: Query, default: Summary) -> Summary:
    time = query.time("at", default.time, past)
    return _moments(past, time, time)[-1]


def _moment(past: Past, moment: Summary) -> Json:
    size = {"vertices": moment.vertex_count, "edges": moment.edge_count}
    period = {"period": past.period_of(moment)} if past.calendar else {}
    rules = {"rules": moment.rules, "directed": moment.directed} if past.rule_changes else {}
    return {"time": moment.time, **period, "position": moment.position, **size, **rules}


def _as_of(moment: Summary) -> Json:
    return {"position": moment.position, "estimate": moment.estimate}


def _standing(score: Score | None, moment: Summary, is_absent: bool = False) -> Json | None:
    """None where history holds nothing. A vertex that was not in the graph has no rank."""
    if score:
        return scored(score.score, moment.vertex_normalizer, score.rank, score.interval)
    if is_absent or moment.floor is None:
        return scored(0.0, 0.0, None, (0.0, 0.0) if moment.estimate else None)
    return None


def _fields(*moments: Summary) -> tuple[str, ...]:
    """The fields that a standing has at any of these moments."""
    return _STANDING_FIELDS + (ESTIMATE_FIELDS if any(moment.estimate for moment in moments) else ())


def _standing_in(point: Point, label: str) -> Json | None:
    return _standing(point.score_of(label), point.summary, point.lacks(label))


def _vertex_in(point: Point, label: str, degree: int | None = None) -> Json:
    standing = _standing_in(point, label) or dict.fromkeys(_fields(point.summary))
    return {"label": label, **standing, "degree": degree}


def _edge(point: Point, edge: EdgeScore | KeptEdge, rank: int | None, weight: float | None) -> Json:
    standing = scored(edge.score, point.summary.edge_normalizer, rank, edge.interval)
    return scored_edge(edge.source, edge.target, standing, weight)


def _holds_nothing(label: str, when: str) -> Refusal:
    return Refusal(HTTPStatus.NOT_FOUND, f"history holds nothing about the vertex {quoted(label)} {when}")


def leaders(data: ApiData, query: Query) -> Json:
    past, limit = data.past, query.limit(most=_MOST_RESULTS)
    point = past.point(_moment_at(past, query, past.now))
    if point.summary == past.now:
        vertices, edges = data.index.top_vertices(limit), data.index.top_edges(limit)
    else:
        vertices, edges = _leading_vertices(point, limit), _leading_edges(point, limit)
    return {
        **_as_of(point.summary),
        "moment": _moment(data.past, point.summary),
        "vertices": vertices,
        "edges": edges,
    }


def _leading_vertices(point: Point, limit: int) -> list[Json]:
    labels = [str(vertex.label) for vertex in point.vertices[: limit + 1]]
    rows = [{"label": label, **(_standing_in(point, label) or {})} for label in labels]
    return ranking(rows, limit, point.summary.floor)


def _leading_edges(point: Point, limit: int) -> list[Json]:
    rows = [_edge(point, edge, edge.rank, _weight_of(point, *edge[:2])) for edge in point.edges[: limit + 1]]
    # A point has no bound for the edges that it leaves out, so the last one's order is not known.
    return ranking(rows, limit, math.inf if len(point.edges) < point.summary.edge_count else None)


def _weight_of(point: Point, source: object, target: object) -> float | None:
    edges = point.incident.at(str(source)) if len(point.incident.weights) else []
    return next((edge.weight for edge in edges if edge[:2] == (source, target)), None)


def _stored_vertices(past: Past) -> tuple[dict[str, float], LabelSearch]:
    if past not in _STORED_VERTICES:
        last_held = past.last_held()
        _STORED_VERTICES[past] = last_held, LabelSearch(last_held)
    return _STORED_VERTICES[past]


def search(data: ApiData, query: Query) -> Json:
    """Equally close matches come as the moment `at` ranks them, then as the present does, then the latest."""
    past, text, limit = data.past, query.text("q"), query.limit()
    point = past.point(_moment_at(past, query, past.now))
    is_present = point.summary == past.now
    last_held, stored = _stored_vertices(past)
    searches = ([] if is_present else [LabelSearch(vertices_held(point))]) + [data.index.search, stored]
    looseness = {label: loose for each in searches for label, loose in each.closest(text, limit).items()}

    def match(label: str) -> Json:
        now = data.index.vertex_named(label)
        absent = {"label": label, **(_standing(None, past.now, is_absent=True) or {}), "degree": 0}
        vertex = (now or absent) if is_present else _vertex_in(point, label)
        return vertex | {"last_seen": past.now.time if now else last_held.get(label, point.summary.time)}

    return {
        **_as_of(point.summary),
        "moment": _moment(past, point.summary),
        "vertices": list(map(match, sorted(looseness, key=looseness.__getitem__)[:limit])),
    }


def _followed(data: ApiData, query: Query, moments: list[Summary]) -> list[str]:
    """The vertex asked for, or the leaders of the moment `at`, or else those with the highest peaks."""
    if query.has("label"):
        return [query.label("label", data.index)]
    limit = query.limit(most=MOST_PEAKS)
    if query.choice("by", ["moment", "peak"], "moment") == "moment":
        point = data.past.point(_moment_at(data.past, query, moments[-1]))
        return [str(vertex.label) for vertex in point.vertices[:limit]]
    return data.past.highest_peaks(moments, limit)


def trends(data: ApiData, query: Query) -> Json:
    past, moments = data.past, _period(data.past, query)
    moments, tracks = past.track(_followed(data, query, moments), moments)
    fields, vertices = _fields(*moments), []
    for label, track in tracks.items():
        if query.has("label") and not any(track) and data.index.find(label) is None:
            raise _holds_nothing(label, "in that range")
        standings = [_standing(s, m, m == past.now) for s, m in zip(track, moments, strict=True)]
        columns = {name: [each and each.get(name) for each in standings] for name in fields}
        vertices.append({"label": label, **columns})
    return {
        **_as_of(moments[-1]),
        "moments": [_moment(past, each) for each in moments],
        "vertices": vertices,
        **listed(past.rule_changes[moments[0].rules : moments[-1].rules]),
    }


def _compared(past: Past, query: Query, *labels: str) -> tuple[Point, Point, Json]:
    moments = _period(past, query)
    before, after = past.point(moments[0], *labels), past.point(moments[-1], *labels)
    period = {"from": _moment(past, before.summary), "to": _moment(past, after.summary)}
    crossed = past.crossed(before, after)
    marks = listed(crossed.rebuilds) | ({"demand_changed": True} if crossed.has_new_demand else {})
    return before, after, {**_as_of(after.summary), **period, **marks}


def _of_estimates(before: Point, after: Point, **fields: object) -> Json:
    """Fields that a comparison of exact scores does not have."""
    return fields if before.summary.estimate or after.summary.estimate else {}


def risers_and_fallers(data: ApiData, query: Query) -> Json:
    before, after, period = _compared(data.past, query)

    def mover(move: Move) -> Json:
        label = str(move.label)
        sides = {"before": _standing_in(before, label), "after": _standing_in(after, label)}
        return {"label": label, **sides, "normalized_gain": move.change, "exact": move.exact}

    found = movers(before, after, query.limit(most=_MOST_RESULTS))
    return {
        **period,
        "risers": list(map(mover, found.risers)),
        "fallers": list(map(mover, found.fallers)),
        **_of_estimates(before, after, vertices_within_error=len(found.within_error)),
    }


def _changed_edge(edge: EdgeMove) -> Json:
    before, after = edge.before, edge.after
    weights = {"weight_before": before and before.weight, "weight": after and after.weight}
    return {
        "source": str(edge.source),
        "target": str(edge.target),
        "score_before": before and before.score,
        "score": after and after.score,
        "gain": edge.change,
        **(weights if any(weights.values()) else {}),
        **interval_fields(before.interval if before else None, "_before"),
        **interval_fields(after.interval if after else None),
    }


def changes(data: ApiData, query: Query) -> Json:
    label, offset = query.label("label", data.index), query.number("offset", 0, 0, _MOST_OFFSET)
    page = slice(offset, offset + query.limit())
    before, after, period = _compared(data.past, query, label)
    if not any(point.score_of(label) or point.incident.at(label) for point in (before, after)):
        raise _holds_nothing(label, "at either moment")
    kinds, hidden = edge_changes(before, after, label)
    is_noise = label in movers(before, after).within_error
    return {
        **period,
        "label": label,
        "before": _standing_in(before, label),
        "after": _standing_in(after, label),
        "all_edges_before": before.has_all_edges_at(label),
        "all_edges_after": after.has_all_edges_at(label),
        "edges": {kind: list(map(_changed_edge, edges[page])) for kind, edges in kinds.items()},
        "counts": {kind: len(edges) for kind, edges in kinds.items()},
        **_of_estimates(before, after, within_error=is_noise, edges_within_error=hidden),
    }


def neighbourhood(data: ApiData, query: Query, limit: int) -> Json | None:
    """As much of a vertex's neighbourhood as the moment `at` holds. None if that is the present."""
    moment, label = _moment_at(data.past, query, data.past.now), query.label("label", data.index)
    if moment == data.past.now:
        return None
    point = data.past.point(moment)
    edges = sorted(point.incident.at(label), key=lambda edge: -edge[2])
    if not (edges or point.score_of(label)):
        raise _holds_nothing(label, "at that moment")
    spokes = edges[:limit]
    names = [name for name in dict.fromkeys(str(end) for edge in spokes for end in edge[:2]) if name != label]
    among = [edge for name in names for edge in point.incident.at(name) if str(edge[0]) == name]
    links = sorted((edge for edge in among if str(edge[1]) in names), key=lambda edge: -edge[2])
    degree = len(edges) if point.incident.has_all_at(label) else None
    drawn = spokes + links[: LINKS_PER_NEIGHBOUR * limit]
    return {
        **_as_of(point.summary),
        "moment": _moment(data.past, point.summary),
        "vertex": _vertex_in(point, label, degree),
        "neighbours": [_vertex_in(point, name) for name in names],
        "edges": [_edge(point, edge, None, edge.weight) for edge in drawn],
        "edges_left_out": None if degree is None else degree - len(spokes),
    }
