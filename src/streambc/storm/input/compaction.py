"""Refusing a compacted topic from which updates can be lost, or may have been."""

import math
import re
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from streambc.errors import InputError, StateError
from streambc.formats.messages.framing import parse_json, record_text, without_schema
from streambc.formats.messages.parser import encode_key
from streambc.formats.messages.record_key import RecordKey
from streambc.graph.updates import Op, Update

_SHORTEST_KEPT = 3.0  # seconds; a reader that keeps up can be this far behind
_LOOKS = 16  # at the ends of the partitions, within the time for which tombstones are kept
_LONGEST_BETWEEN_LOOKS = 10.0
_JOINERS = "._"  # these make one word of 10.0.0.1 or user_7


def key_names_edge(key: RecordKey, update: Update, directed: bool) -> bool:
    """Compaction keeps the latest record of each key. That is harmless only if a key stands for one edge.

    For an edge that has a key of its own, it must stand for that, wherever the edge moves.
    """
    if not key.data or update.op not in (Op.ADD, Op.REMOVE):
        return False
    if key.data == encode_key(update, directed):
        return True
    if update.key:
        return key.as_edge_key() == update.key
    u, v = str(update.source), str(update.target)
    edges = [(u, v)] if directed else [(u, v), (v, u)]
    if key.ends:
        return key.ends in edges
    try:
        text = record_text(key.data)
        content = without_schema(parse_json(text)) if text.startswith(("{", "[", '"')) else text
    except InputError:
        content = key.data.decode(errors="replace")
    if isinstance(content, str):
        return any(_has_words(content, *edge) for edge in edges)
    values = list(_values_in(content))
    return any(_has_values(values, *edge) for edge in edges)


def _values_in(content: Any) -> Iterator[str]:
    waiting = [content]
    while waiting:
        if isinstance(value := waiting.pop(), str):
            yield value
        elif isinstance(value, dict | list):
            waiting += reversed(value.values() if isinstance(value, dict) else value)


def _has_values(values: list[str], u: str, v: str) -> bool:
    """Whether a JSON key holds the two labels in this order: as values of their own, or in one text."""
    return (u in values and v in values[values.index(u) + 1 :]) or any(_has_words(x, u, v) for x in values)


def _has_words(text: str, u: str, v: str) -> bool:
    """Whether the text is the two labels with a mark between them, or holds them in order as whole words."""
    between = text[len(u) : len(text) - len(v)]
    if text == u + between + v and re.fullmatch(r"[\W_]{1,4}", between):
        return True
    return (end := _end_of_word(text, u, 0)) >= 0 and _end_of_word(text, v, end + 1) >= 0


def _end_of_word(text: str, word: str, start: int) -> int:
    while (start := text.find(word, start)) >= 0:
        end = start + len(word)
        if not any(each.isalnum() or each in _JOINERS for each in text[:start][-1:] + text[end : end + 1]):
            return end
        start += 1
    return -1


class TombstoneWatch:
    """Refuses a topic once the reader is further behind than compaction keeps a tombstone.

    `read_until` is the latest date of which it is known that all that the topic then held has been taken.
    """

    def __init__(self, name: str, read_until: float) -> None:
        self._name, self.read_until = name, read_until
        self._ends_at: deque[tuple[float, list[int]]] = deque()  # those that are yet to be reached
        self._look_at, self._interval = -math.inf, _LONGEST_BETWEEN_LOOKS

    def to_json(self, date: float) -> float | None:
        """A date to commit, if that of the commit would hide that the reader is behind."""
        return self.read_until if date - self.read_until > 2 * self._interval else None

    def check(self, kept: float, offsets: Sequence[int], ends: Callable[[], list[int]], date: float) -> None:
        """`kept` is the topic's delete.retention.ms in seconds, and infinite where nothing can be lost."""
        if kept == math.inf:
            self.read_until = math.inf
            return
        kept, waiting = max(kept, _SHORTEST_KEPT), self._ends_at
        self.read_until, self._interval = (
            min(self.read_until, date),
            min(kept / _LOOKS, _LONGEST_BETWEEN_LOOKS),
        )
        if date >= self._look_at or date - self.read_until > kept:
            found, self._look_at = ends(), date + self._interval
            if not waiting or date >= waiting[-1][0] + kept / _LOOKS or _has_reached(offsets, found):
                waiting.append((date, found))
        while waiting and _has_reached(offsets, waiting[0][1]):
            self.read_until = waiting.popleft()[0]
        if date - self.read_until > kept:
            raise StateError(
                f"the topic {self._name} is compacted, and some of it was not read for longer than its "
                "delete.retention.ms, so removals may be gone from it: start a new sink, or set "
                "allow_compaction"
            )


def _has_reached(offsets: Sequence[int], ends: Sequence[int]) -> bool:
    return all(offset >= end for offset, end in zip(offsets, ends, strict=False))
