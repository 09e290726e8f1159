"""Reading history, wherever it is stored."""

import json
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import NamedTuple

from streambc.graph.updates import as_label
from streambc.history.points import Point, Score, Summary
from streambc.history.table import PointTable, as_score

_POINTS_CACHED = 16
_TRACKS_CACHED = 128
_POINTS_A_QUERY = 50


class Reading(NamedTuple):
    """One transaction on a table of points. Those numbered above `through` are not committed."""

    table: PointTable
    through: float = math.inf


NO_HISTORY = Reading(PointTable(lambda statement, parameters=(): [], has_checksums=False))

# Opens a transaction.
Source = Callable[[], AbstractContextManager[Reading]]
_Key = tuple[int, Summary]  # a number alone is used again after a backup is restored


class History:
    """The stored points of one state or sink. It is thread-safe, and raises StateError if they are away.

    It gives the points on the clock of the newest one. Vertices are named by the text of their labels.
    """

    def __init__(self, source: Source) -> None:
        self._source, self._lock = source, threading.Lock()
        self._points: dict[_Key, Point] = {}
        # For each vertex, the points that were read and the scores that were found. Tracks share their keys.
        self._tracks: dict[str, tuple[list[_Key], dict[_Key, Score]]] = {}
        self._shared_keys: dict[_Key, _Key] = {}

    def summaries(self) -> list[Summary]:
        """Of every point, oldest first."""
        with self._source() as reading:
            return [summary for _, summary in _keys(reading)]

    def at(self, time: float) -> Point | None:
        """The last point at or before `time`, or None if history begins later."""
        with self._lock:
            with self._source() as reading:
                key = next((key for key in reversed(_keys(reading)) if key[1].time <= time), None)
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

    def scores(self) -> list[tuple[Summary, list[Score]]]:
        """Every kept vertex score of every point, oldest first."""
        with self._source() as reading:
            return [
                (key[1], list(map(as_score, json.loads(vertices))))
                for key, vertices in _vertices(reading, _keys(reading))
            ]


def _keys(reading: Reading) -> list[_Key]:
    """The points that lead up to the newest one, in the order of time. Of two at one time, the later."""
    keys = [key for key in reading.table.summaries() if key[0] <= reading.through]
    latest_at = {key[1].time: key for key in keys if key[1].clock == keys[-1][1].clock}
    return [latest_at[time] for time in sorted(latest_at) if time <= keys[-1][1].time]


def _vertices(reading: Reading, keys: list[_Key]) -> Iterator[tuple[_Key, str]]:
    """The stored vertices of each point, read a few points at a time."""
    for start in range(0, len(keys), _POINTS_A_QUERY):
        some = keys[start : start + _POINTS_A_QUERY]
        yield from zip(some, reading.table.vertices([number for number, _ in some]), strict=True)
