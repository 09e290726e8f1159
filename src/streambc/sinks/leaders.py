"""What the Kafka sink says about the top-k: who left it, who entered, and the list itself."""

import contextlib
import json
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from streambc.graph.elements import EDGE, VERTEX
from streambc.graph.snapshot import GraphSnapshot
from streambc.graph.steps import NONE
from streambc.graph.updates import Label
from streambc.scores.intervals import Interval, are_apart, as_rows, uncertain_order
from streambc.scores.ranking import Edge
from streambc.sinks.ports import Message
from streambc.store.snapshot import Snapshot

MESSAGE_VERSION = 1
_LONGEST_MESSAGE = 900_000  # bytes; a message that the broker refused would block all that follow

_KINDS = {VERTEX: ("vertex", "vertices", ("vertex",)), EDGE: ("edge", "edges", ("source", "target"))}

Entry = dict[str, Any]
Name = tuple[Label, ...]  # a vertex's label, or those of an edge's ends
# Given a kind, the names in its ranking and those that have left that: the intervals of all that are present.
FindIntervals = Callable[[int, Sequence[Name], Sequence[Name]], dict[Name, Interval]]


class Ranking(NamedTuple):
    """The top `count_shown` of one commit, highest first, and what its messages say about that commit.

    Estimates have `intervals`, and the first row beyond the top too.
    """

    vertices: list[tuple[Label, float]]
    edges: list[tuple[Edge, float]]
    count_shown: int
    position: int
    directed: bool
    intervals: FindIntervals | None = None


class LeaderIntervals:
    """Finds the intervals of leaders. It keeps their numbers, since finding one reads the whole graph."""

    def __init__(self) -> None:
        self._numbers: dict[int, dict[Name, int]] = {VERTEX: {}, EDGE: {}}

    def of(
        self, scores: Snapshot, kind: int, ranked: Sequence[Name], left: Sequence[Name]
    ) -> dict[Name, Interval]:
        graph, wanted = scores.graph, {*ranked, *left}
        known = self._numbers[kind].items()
        numbers = {name: at for name, at in known if name in wanted and _name_of(graph, kind, at) == name}
        if new := [name for name in ranked if name not in numbers]:
            numbers |= zip(new, _numbers_of(graph, kind, new), strict=True)
        for name in left:
            for written in (name, name[::-1]) if kind == EDGE and not scores.options.directed else (name,):
                if name not in numbers:
                    with contextlib.suppress(KeyError):  # it has left the graph
                        (numbers[name],) = _numbers_of(graph, kind, [written])
        self._numbers[kind] = numbers
        find = scores.edge_intervals if kind == EDGE else scores.vertex_intervals
        ends = find(numbers=np.array(list(numbers.values()), np.int64))
        return dict(zip(numbers, as_rows(ends), strict=True))


def _name_of(graph: GraphSnapshot, kind: int, number: int) -> Name:
    vertices = graph.ends[number].tolist() if kind == EDGE else [number]
    return tuple(graph.labels[x] for x in vertices if x != NONE)


def _numbers_of(graph: GraphSnapshot, kind: int, names: Sequence[Name]) -> list[int]:
    if kind == EDGE:
        return list(graph.numbers_of_edges([(u, v) for u, v in names]).tolist())
    return list(graph.numbers_of_vertices([label for (label,) in names]).tolist())


def announce(before: dict[str, Any], ranking: Ranking) -> tuple[dict[str, Any], dict[int, Message]]:
    """The leaders to store with this commit, and the numbered messages that lead there from `before`."""
    top: dict[str, list[Entry]] = {}
    bodies: list[Entry] = []
    names = {}
    for kind, (_, plural, roles) in _KINDS.items():
        old = [tuple(entry[role] for role in roles) for entry in before.get(plural, [])]
        top[plural], events = _list_and_events(ranking, kind, old)
        names[plural] = [{role: entry[role] for role in roles} for entry in top[plural]]
        bodies += events
    bodies.append({"type": "top", **_fitted(top)})
    is_estimate = ranking.intervals is not None
    common = {"streambc": MESSAGE_VERSION, "position": ranking.position, "estimate": is_estimate}
    messages = {
        sequence: Message(
            "top" if body["type"] == "top" else str(sequence),
            json.dumps({**common, "sequence": sequence, **body}),
        )
        for sequence, body in enumerate(bodies, before.get("sequence", 0) + 1)
    }
    return {**names, "sequence": max(messages)}, messages


def _list_and_events(ranking: Ranking, kind: int, old: list[Name]) -> tuple[list[Entry], list[Entry]]:
    """The entries of one kind's list, and the events that lead there from the `old` one."""
    word, _, roles = _KINDS[kind]
    rows: Sequence[tuple[Name, float]] = (
        ranking.edges if kind == EDGE else [((x,), s) for x, s in ranking.vertices]
    )
    ranked, count = [name for name, _ in rows], ranking.count_shown
    identity: Callable[[Name], object] = tuple if ranking.directed else frozenset
    was_in, is_in = set(map(identity, old)), set(map(identity, ranked[:count]))
    left = [name for name in old if identity(name) not in is_in]
    intervals = ranking.intervals(kind, ranked, left) if ranking.intervals else {}

    def event(type_: str, name: Name, fields: Entry, across: list[Name]) -> Entry:
        """`across` has the nearest row on the other side of the list's end, if there is one."""
        body = {"type": type_, "kind": word, **fields}
        if ranking.intervals:
            is_present = name in intervals
            body["beyond_noise"] = not is_present or all(
                are_apart(intervals[name], intervals[x]) for x in across
            )
        return body

    entries = [dict(zip(roles, name, strict=True), betweenness=score) for name, score in rows[:count]]
    if ranking.intervals:
        in_order = [intervals[name] for name in ranked]
        for entry, (low, high), is_uncertain in zip(
            entries, in_order, uncertain_order(in_order), strict=False
        ):
            entry |= {"low": low, "high": high, "order_uncertain": is_uncertain}
    last_in = ranked[:count][-1:]
    events = [event("leave", name, dict(zip(roles, name, strict=True)), last_in) for name in left]
    events += [
        event("enter", name, entry | {"rank": rank}, ranked[count:])
        for rank, (name, entry) in enumerate(zip(ranked, entries, strict=False), 1)
        if identity(name) not in was_in
    ]
    return entries, events


def _fitted(top: dict[str, list[Entry]]) -> Entry:
    fitted: Entry = dict(top)
    count = max(map(len, top.values()))
    while len(json.dumps(fitted)) > _LONGEST_MESSAGE:
        count //= 2
        fitted = {plural: entries[:count] for plural, entries in top.items()} | {"truncated": True}
    return fitted
