"""Reading history, wherever it is stored."""

import itertools
import json
import math
import threading
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import AbstractContextManager
from functools import lru_cache
from typing import NamedTuple

from streambc.graph.updates import as_label
from streambc.history.checksums import Checksums
from streambc.history.points import Point, Score, Summary
from streambc.history.table import PointTable, as_score

MOST_PEAKS = 25
_POINTS_CACHED = 16
_TRACKS_CACHED = 128
_POINTS_A_QUERY = 50


class Reading(NamedTuple):
    """One transaction on a table of points. Those numbered above `through` are not committed."""

    table: PointTable
    through: float = math.inf


NO_HISTORY = Reading(PointTable(lambda statement, parameters=(): [], has_checksums=False))

# Opens a transaction.
OpenReading = Callable[[], AbstractContextManager[Reading]]
# A number alone is used again after a backup is restored, and an erasure writes a point anew.
_Key = tuple[int, Summary, Checksums | None]


class History:
    """The stored points of one state or sink. It is thread-safe, and raises StateError if they are away.

    It gives the points on the clock of the newest one. Vertices are named by the text of their labels.
    Where the rules changed, two points may have the same time.
    """

    def __init__(self, source: OpenReading) -> None:
        self._source, self._lock = source, threading.Lock()
        self._points: dict[_Key, Point] = {}
        # For each vertex, the points that were read and the scores that were found. Tracks share their keys.
        self._tracks: dict[str, tuple[list[_Key], dict[_Key, Score]]] = {}
        self._shared_keys: dict[_Key, _Key] = {}
        self._leaders: dict[_Key, list[Score]] = {}
        # For a point and the next one, the vertices that only the first holds. Most vertices stay, so this is
        # small, and a point that is added or dropped changes only two entries.
        self._leaving: dict[tuple[_Key, _Key | None], list[str]] = {}
        self._leaving_lock = threading.Lock()

    def summaries(self) -> list[Summary]:
        """Of every point, oldest first."""
        with self._source() as reading:
            return [key[1] for key in _keys(reading)]

    def at(self, time: float, rules: float = math.inf) -> Point | None:
        """The last point at or before `time`, under these rules or earlier ones. None if there is none."""
        with self._lock:
            with self._source() as reading:
                keys = (key for key in reversed(_keys(reading)) if key[1].rules <= rules)
                key = next((key for key in keys if key[1].time <= time), None)
                if key is None:
                    return None
                point = self._points.pop(key, None) or reading.table.point(key[0])
            self._points = dict([*self._points.items(), (key, point)][-_POINTS_CACHED:])
            return point

    def track(
        self, texts: Sequence[str], start: float = -math.inf, stop: float = math.inf
    ) -> dict[str, list[tuple[Summary, Score | None]]]:
        """The scores of some vertices at each point of a range.

        A score is None where the point holds nothing about the vertex.
        """
        with self._lock:
            cached = {text: self._tracks.pop(text, ([], {})) for text in dict.fromkeys(texts)}
            tracks = {text: {key: found.get(key) for key in read} for text, (read, found) in cached.items()}
            with self._source() as reading:
                stored = [self._shared_keys.get(key, key) for key in _keys(reading)]
                self._shared_keys = {key: key for key in stored}
                keys = [key for key in stored if start <= key[1].time <= stop]
                unread = [key for key in keys if any(key not in track for track in tracks.values())]
                for key, vertices in _vertices(reading, unread):
                    entries = {str(as_label(entry[0])): entry for entry in json.loads(vertices)}
                    for text, track in tracks.items():
                        entry = entries.get(text)
                        track[key] = as_score(entry) if entry else None
            for text, track in tracks.items():
                read = [key for key in stored if key in track]
                self._tracks[text] = read, {key: score for key in read if (score := track[key])}
            self._tracks = dict([*self._tracks.items()][-_TRACKS_CACHED:])
        return {text: [(key[1], track[key]) for key in keys] for text, track in tracks.items()}

    def peaks(self, start: float, stop: float) -> dict[str, float]:
        """The peak scores in a range, of at least the MOST_PEAKS vertices that peaked highest.

        Nobody is missed, since each of those was among as many leaders of the point at which it peaked.
        Later leaders come first.
        """
        with self._lock, self._source() as reading:
            stored = _keys(reading)
            keys = [key for key in stored if start <= key[1].time <= stop]
            leaders = self._leaders = {key: self._leaders[key] for key in stored if key in self._leaders}
            for key, vertices in _vertices(reading, [key for key in keys if key not in leaders]):
                leaders[key] = list(map(as_score, json.loads(vertices)[:MOST_PEAKS]))
        peaks: dict[str, float] = {}
        for key in reversed(keys):
            for label, score, *_ in leaders[key]:
                peaks[str(label)] = max(score, peaks.get(str(label), 0.0))
        return peaks

    def last_held(self, stop: float) -> dict[str, float]:
        """Each vertex that a point up to `stop` holds, with the time of the last such point. Latest first."""
        with self._leaving_lock, self._source() as reading:
            keys = [key for key in _keys(reading) if key[1].time <= stop]

            @lru_cache(2)
            def held(key: _Key | None) -> Collection[str]:
                return vertices_held(reading.table.point(key[0])) if key else ()

            leaving, known = {}, self._leaving
            for pair in itertools.zip_longest(keys, keys[1:]):
                if pair not in known:
                    first, second = map(held, pair)
                    known[pair] = [text for text in first if text not in second]
                leaving[pair] = known[pair]
            self._leaving = leaving
        times: dict[str, float] = {}
        for (key, _), texts in reversed(leaving.items()):
            times.update({text: key[1].time for text in texts if text not in times})
        return times

    def scores(self) -> list[tuple[Summary, list[Score]]]:
        """Every kept vertex score of every point, oldest first. No rebuild hides a point from this."""
        with self._source() as reading:
            return [
                (key[1], list(map(as_score, json.loads(vertices))))
                for key, vertices in _vertices(reading, _keys_by_rules(reading))
            ]


def vertices_held(point: Point) -> Collection[str]:
    """The vertices whose scores a point keeps, highest first, and then the other ends of its edges."""
    ends = [end for edge in point.edges for end in edge[:2]]
    return dict.fromkeys([*point.by_text, *map(str, ends), *map(str, point.incident.labels)])


def _keys_by_rules(reading: Reading) -> list[_Key]:
    """For each of the rules in turn, the points that lead up to its last one, in the order of time.

    Of two at one time under the same rules, it is the later.
    """
    table = reading.table
    keys = [(n, each, table.checksums(n)) for n, each in table.summaries() if n <= reading.through]
    keys = [key for key in keys if key[1].clock == keys[-1][1].clock]
    latest_at = {(key[1].rules, key[1].time): key for key in keys}
    ends = {key[1].rules: key[1].time for key in keys}
    return [latest_at[rules, time] for rules, time in sorted(latest_at) if time <= ends[rules]]


def _keys(reading: Reading) -> list[_Key]:
    """The points on one axis of time. A rebuild that took the time back leaves out those beyond it."""
    keys: list[_Key] = []
    for key in reversed(_keys_by_rules(reading)):
        if not keys or key[1].time <= keys[-1][1].time:
            keys.append(key)
    return keys[::-1]


def _vertices(reading: Reading, keys: list[_Key]) -> Iterator[tuple[_Key, str]]:
    """The stored vertices of each point, read a few points at a time."""
    for start in range(0, len(keys), _POINTS_A_QUERY):
        some = keys[start : start + _POINTS_A_QUERY]
        yield from zip(some, reading.table.vertices([key[0] for key in some]), strict=True)
