"""The routes of the JSON API that compute: best new edges, failures, what-if and explanations.

A route checks its query and returns the work to do. So the server can refuse a bad request at once, and leave
the work to its worker process (see worker.py).
"""

import unicodedata
from collections.abc import Callable
from datetime import datetime
from typing import TYPE_CHECKING, Any, NamedTuple

from streambc.api.explanation import Earlier
from streambc.graph.updates import Label, Op, Update
from streambc.monitor.query import LONGEST_LIST, Query, bad_request
from streambc.monitor.score_index import Json, interval_fields

if TYPE_CHECKING:  # the server itself never loads the kernels
    from streambc.api.decisions import Decisions

Answering = Callable[["Decisions"], Json]
_WEIGHT_FORMS = "no add_weight", "add_weight"


def _is_set(query: Query, name: str) -> bool:
    return query.choice(name, ["true", "false"], "false") == "true"


def _label(decisions: "Decisions", text: str) -> Label:
    """Files and Kafka store accents composed, so a label typed the other way is found too."""
    label = decisions.label(text)
    is_there = decisions.index.vertex_number(label) is not None
    return label if is_there else decisions.label(unicodedata.normalize("NFC", text))


def _edges(query: Query, prefix: str = "") -> list[tuple[str, str]]:
    sources, targets = query.lists[f"{prefix}source"], query.lists[f"{prefix}target"]
    if len(sources) != len(targets):
        raise bad_request(f"give one {prefix}target for each {prefix}source")
    return list(zip(sources, targets, strict=True))


def _named(*labels: Any) -> Json:
    names = ("label",) if len(labels) == 1 else ("source", "target")
    return dict(zip(names, map(str, labels), strict=True))


def _suggest(query: Query) -> Answering:
    text, limit, incoming = query.text("label"), query.limit(most=LONGEST_LIST), _is_set(query, "incoming")
    weight, normalized = query.text("weight") if query.has("weight") else None, _is_set(query, "normalized")

    def answer(decisions: "Decisions") -> Json:
        label = _label(decisions, text)
        candidates = [_label(decisions, each) for each in query.lists["candidate"]] or None
        edges = [
            _named(*((other, label) if incoming else (label, other))) | {"gain": gain}
            for other, gain in decisions.best_edges(label, limit, normalized, weight, candidates, incoming)
        ]
        return {**_named(label), "edges": edges}

    return answer


def _failures(query: Query) -> Answering:
    edges, vertices, both_ways = _edges(query), query.lists["vertex"], _is_set(query, "both_ways")
    by = query.choice("by", ["pairs_cut", "added_distance"], "pairs_cut")
    top_edges, top_vertices = (query.number(name, 0, 0, LONGEST_LIST) for name in ("edges", "vertices"))
    if sum(map(bool, (edges, vertices, top_edges, top_vertices))) != 1:
        raise bad_request("give one of: edges=K, vertices=K, source and target, or vertex")

    def answer(decisions: "Decisions") -> Json:
        if vertices or top_vertices:
            chosen = top_vertices or [_label(decisions, text) for text in vertices]
            rows = decisions.worst_failures(vertices=chosen, by=by)
            return {"vertices": [_named(label) | _harm(*harm) for label, *harm in rows]}
        pairs = top_edges or [(_label(decisions, u), _label(decisions, v)) for u, v in edges]
        rows = decisions.worst_failures(edges=pairs, both_ways=both_ways, by=by)
        return {"edges": [_named(*edge) | _harm(*harm) for edge, *harm in rows]}

    return answer


def _harm(pairs_cut: float | None, added_distance: float | None) -> Json:
    return {"pairs_cut": pairs_cut, "added_distance": added_distance}


def _what_if(query: Query) -> Answering:
    removed, vertices, added = _edges(query), query.lists["vertex"], _edges(query, "add_")
    limit, normalized = query.limit(most=LONGEST_LIST), _is_set(query, "normalized")
    weights: list[str | None] = [*query.lists["add_weight"]] or [None] * len(added)
    if len(weights) != len(added):
        raise bad_request("give one add_weight for each add_source, or none")
    if not (removed or vertices or added):
        raise bad_request("nothing to try: give source and target, vertex, or add_source and add_target")

    def answer(decisions: "Decisions") -> Json:
        def labels(*texts: str) -> list[Any]:
            return [_label(decisions, text) for text in texts]

        updates = [Update(Op.REMOVE, *labels(*edge)) for edge in removed]
        updates += [Update(Op.REMOVE_VERTEX, label) for label in labels(*vertices)]
        for update in updates:  # or a misspelt label would be answered with "no harm"
            decisions.number(*(label for label in update[1:3] if label is not None))
        for (u, v), weight in zip(added, weights, strict=True):
            updates.append(
                decisions.addition(_label(decisions, u), _label(decisions, v), weight, _WEIGHT_FORMS)
            )
        changes = decisions.what_if(updates, normalized)
        # The harm is exact, which on a graph that needs a sample would take the time that estimates save.
        body = _harm(None, None) if decisions.snapshot.is_estimate else _harm(*decisions.harm_of(changes))
        for name, column in zip(("vertices", "edges"), changes.columns, strict=True):
            ends, before, after = column.ranked(limit)
            rows = zip(ends.T.tolist(), before.tolist(), after.tolist(), strict=True)
            body[name] = [
                _named(*x) | {"before": old, "after": new, "change": new - old} for x, old, new in rows
            ]
        return body

    return answer


def _explain(query: Query) -> Answering:
    text, limit, normalized = (
        query.text("label"),
        query.limit(most=LONGEST_LIST),
        _is_set(query, "normalized"),
    )

    def answer(decisions: "Decisions") -> Json:
        since = query.text("since") if query.has("since") else None
        why = decisions.explain(_label(decisions, text), limit, normalized, since)
        return {
            **_named(why.label),
            "score": why.score,
            **interval_fields(why.interval if decisions.snapshot.is_estimate else None),
            "rank": why.rank,
            "edges": [_named(*edge) | {"score": score} for edge, score in why.edges],
            "pairs": [_named(*pair) | {"score": score} for pair, score in why.pairs],
            "before": why.before and _earlier(why.before),
            "note": why.note,
        }

    return answer


def _earlier(before: Earlier) -> Json:
    return before._asdict() | {
        "time": before.time.timestamp() if isinstance(before.time, datetime) else before.time,
        "edges": [
            _named(*edge) | {"kind": kind, "before": old, "after": new}
            for edge, kind, old, new in before.edges
        ],
    }


class ComputingRoute(NamedTuple):
    """A route's check, its parameters, those that may be repeated, and the command that asks the same."""

    check: Callable[[Query], Answering]
    parameters: tuple[str, ...]
    lists: tuple[str, ...]
    command: str

    def work_for(self, query: str) -> Answering:
        return self.check(Query(query, self.parameters, self.lists))


_FAILING = ("source", "target", "vertex")
_ADDED = ("add_source", "add_target", "add_weight")
ROUTES = {
    "suggest": ComputingRoute(
        _suggest, ("label", "limit", "weight", "incoming", "normalized"), ("candidate",), "suggest"
    ),
    "failures": ComputingRoute(_failures, ("edges", "vertices", "both_ways", "by"), _FAILING, "what-if"),
    "what-if": ComputingRoute(_what_if, ("limit", "normalized"), _FAILING + _ADDED, "what-if"),
    "explain": ComputingRoute(_explain, ("label", "limit", "since", "normalized"), (), "explain"),
}
