"""The topic of score changes: its messages, and which of them would bring it level with the sink."""

import json
import math
from collections.abc import Iterable

import numpy as np

from streambc.graph.elements import (
    EDGE,
    KINDS,
    VERTEX,
    element_count,
    element_of,
    interleave,
)
from streambc.graph.steps import NONE, padded
from streambc.sinks.ports import ChangedRows, Message
from streambc.store.snapshot import Snapshot

MESSAGE_VERSION = 1
_VERTEX_KEY, _EDGE_KEY = '{"vertex":', '{"source":'
_UNSENT = -1  # in place of an offset


class ScoreDifferences:
    """The committed scores beside those that the topic holds.

    Nothing queues here: a score that changes again before it is sent is sent once. So the memory follows the
    graph, and the keys that the topic holds, however long the broker is away.
    """

    def __init__(self, threshold: float) -> None:
        self._threshold = threshold
        self._elements: dict[str, int] = {}
        # By element, as if there were one moment. An unused one has no key.
        self._keys, self._is_used = np.empty(0, object), np.empty(0, bool)
        self._scores, self._sent, self._offsets = np.empty(0), np.empty(0), np.empty(0, np.int64)
        self._departed: dict[str, tuple[float, int]] = {}  # score and offset of keys in the topic alone
        self._intervals: list[np.ndarray] = []  # the low and the high ends, if the scores are estimates
        self._header = ""

    def __len__(self) -> int:
        return len(self._elements)

    def take(self, committed: Snapshot, change: ChangedRows | None = None) -> None:
        """Follow a commit. Without `change`, any row may differ from the last that was taken."""
        graph = committed.graph
        vertices, edges = np.arange(len(graph.labels)), np.arange(len(graph.ends))
        self._cover(element_count(len(vertices), len(edges)))
        scores = interleave(committed.vertex_values(numbers=vertices), committed.edge_values(numbers=edges))
        self._scores = padded(scores, len(self._keys), 0)
        self._intervals = []
        if committed.is_estimate:
            by_kind = committed.vertex_intervals(numbers=vertices), committed.edge_intervals(numbers=edges)
            self._intervals = [interleave(*ends) for ends in zip(*by_kind, strict=True)]
        header = {
            "streambc": MESSAGE_VERSION,
            "position": committed.position,
            "estimate": committed.is_estimate,
        }
        self._header = json.dumps(header)[:-1]
        if change is None or change.replaced is None:
            self._rename(committed, np.arange(len(self._keys)))
            return
        vertices, edges = (np.array(numbers, np.int64) for numbers in change.replaced)
        if len(vertices):  # an edge may keep its numbers while one of them goes to another label
            edges = np.union1d(edges, np.flatnonzero(np.isin(graph.ends, vertices).any(axis=1)))
        self._rename(committed, np.concatenate([element_of(vertices, VERTEX), element_of(edges, EDGE)]))

    def note_records(self, records: Iterable[tuple[int, bytes | None, bytes | None]]) -> None:
        """The topic holds these, each an offset, a key and a value. Others' records are passed over."""
        for offset, key, value in records:
            if key and key.isascii() and (name := key.decode()).startswith((_VERTEX_KEY, _EDGE_KEY)):
                self._note(name, None if value is None else _score_in(value), offset)

    def note_sent(self, keys: Iterable[str], first: int) -> None:
        """The topic holds the present messages of these keys, from the offset `first` on."""
        for offset, key in enumerate(keys, first):
            element = self._elements.get(key)
            self._note(key, None if element is None else self._scores[element], offset)

    def forget_topic(self) -> None:
        self._sent[:], self._offsets[:], self._departed = math.nan, _UNSENT, {}

    def oldest_offset(self, end: int) -> int:
        """Every key that has a score in the topic has a record from here on. It was read up to `end`."""
        held = self._offsets.min(initial=end, where=self._offsets != _UNSENT)
        return min([int(held), *(offset for _, offset in self._departed.values())])

    def due_keys(self, count: int, renew_before: int) -> list[str]:
        """At most `count` keys that need a message: those that left, then those that have waited longest.

        A key whose record lies before the offset `renew_before` is due too.
        """
        keys = [key for key, _ in zip(self._departed, range(count), strict=False)]
        is_close = np.abs(self._scores - self._sent) <= self._threshold
        due = np.flatnonzero(self._is_used & (~is_close | (self._offsets < renew_before)))
        if len(due) > (room := count - len(keys)):
            due = due[np.argpartition(self._offsets[due], room)[:room]]
        return keys + self._keys[due].tolist()

    def message(self, key: str) -> Message:
        if (element := self._elements.get(key)) is None:
            return Message(key, None)
        kind, score = "edge" if element % KINDS == EDGE else "vertex", self._scores.item(element)
        fields = f'"kind": "{kind}", {key[1:-1]}, "betweenness": {score!r}'
        if self._intervals:
            fields += ', "low": {!r}, "high": {!r}'.format(*(ends.item(element) for ends in self._intervals))
        return Message(key, f"{self._header}, {fields}}}")

    def _note(self, key: str, score: float | None, offset: int) -> None:
        if (element := self._elements.get(key)) is not None:
            held = (math.nan, _UNSENT) if score is None else (score, offset)
            self._sent[element], self._offsets[element] = held
        elif score is None:
            self._departed.pop(key, None)
        else:
            self._departed[key] = score, offset

    def _rename(self, committed: Snapshot, elements: np.ndarray) -> None:
        """All old keys go first, since a key may move from one of these elements to another."""
        for element in elements[self._is_used[elements]].tolist():
            del self._elements[key := self._keys[element]]
            if self._offsets[element] != _UNSENT:
                self._departed[key] = self._sent.item(element), self._offsets.item(element)
        self._keys[elements], self._is_used[elements] = None, False
        self._sent[elements], self._offsets[elements] = math.nan, _UNSENT
        for element in elements.tolist():
            if (key := _key_of(committed, element)) is not None:
                self._keys[element], self._is_used[element], self._elements[key] = key, True, element
                if key in self._departed:
                    self._sent[element], self._offsets[element] = self._departed.pop(key)

    def _cover(self, size: int) -> None:
        if size > len(self._keys):
            size += size // 8
            self._keys = np.concatenate([self._keys, np.full(size - len(self._keys), None)])
            self._is_used = padded(self._is_used, size, False)
            self._sent, self._offsets = (
                padded(self._sent, size, math.nan),
                padded(self._offsets, size, _UNSENT),
            )


def _key_of(committed: Snapshot, element: int) -> str | None:
    """Compaction compares keys byte by byte, so their form must never change."""
    (number, kind), labels, ends = divmod(element, KINDS), committed.graph.labels, committed.graph.ends
    if kind == VERTEX:
        is_used = number < len(labels) and labels[number] is not None
        return f"{_VERTEX_KEY}{json.dumps(str(labels[number]))}}}" if is_used else None
    if number >= len(ends) or ends.item(number, 0) == NONE:
        return None
    names = [str(labels[x]) for x in ends[number].tolist()]
    source, target = map(json.dumps, names if committed.options.directed else sorted(names))
    return f'{_EDGE_KEY}{source},"target":{target}}}'


def _score_in(value: bytes) -> float:
    """NaN for a message of another form, such as an estimate without its interval. It is then replaced."""
    try:
        body = json.loads(value)
        is_current = body["streambc"] == MESSAGE_VERSION and ("low" in body or not body.get("estimate"))
        return float(body["betweenness"]) if is_current else math.nan
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        return math.nan
