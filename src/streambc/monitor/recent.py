"""The vertex scores that this server has seen lately, in bounded memory.

Only the routes `history`, `risers` and `vertices` use them. Those promise every change as the server saw it,
by its own clock, which the stored history (past.py) does not have.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from streambc.monitor.score_index import Json, ScoreIndex, interval_at, interval_fields, scored
from streambc.scores.ranking import ranks_among

MOST_POINTS = 300
_POINT_SPACING = 2.0
_LEADERS_KEPT = 1000
_MOST_BASELINES = 8
_BASELINE_SPACING = 10.0


class ScoresAt(NamedTuple):
    """The vertex scores and ranks at one moment.

    A vertex is known by the hash of its label: `keys` holds the hashes, sorted. `intervals` has a row of low
    and high for each estimate, or is None if scores are exact.
    """

    time: float
    position: int
    normalizer: float
    keys: np.ndarray
    scores: np.ndarray
    ranks: np.ndarray
    intervals: np.ndarray | None

    def leaders(self) -> Self:
        if len(self.keys) <= _LEADERS_KEPT:
            return self
        kept = np.sort(np.argpartition(-self.scores, _LEADERS_KEPT)[:_LEADERS_KEPT])
        return self._rows(kept)

    def look_up(self, keys: np.ndarray) -> Self:
        """The rows of these vertices, in this order. All is 0 for a vertex that is not here."""
        if not len(self.keys):
            zeros = np.zeros(len(keys), int)
            return self._replace(keys=keys, scores=zeros.astype(float), ranks=zeros, intervals=None)
        places = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        found = self._rows(places)
        for column in found.scores, found.ranks, found.intervals:
            if column is not None:
                column[found.keys != keys] = 0
        return found._replace(keys=keys)

    def _rows(self, places: np.ndarray) -> Self:
        intervals = None if self.intervals is None else self.intervals[places]
        return self._replace(
            keys=self.keys[places], scores=self.scores[places], ranks=self.ranks[places], intervals=intervals
        )


def _keys(labels: list[str]) -> np.ndarray:
    return np.fromiter(map(hash, labels), np.int64, len(labels))


def _extended(kept: tuple[ScoresAt, ...], new: ScoresAt, spacing: float, most: int) -> tuple[ScoresAt, ...]:
    """The newest is always last. It stays for good only if it is `spacing` after the one before."""
    if len(kept) > 1 and kept[-1].time - kept[-2].time < spacing:
        kept = kept[:-1]
    return (*kept, new)[-most:]


@dataclass(frozen=True)
class RecentScores:
    """Earlier vertex scores, for trends and risers.

    `points` hold only the leaders, for trends. The fewer `baselines` hold every vertex, for risers.
    `before` is the oldest baseline, with a row for each vertex of the latest index.
    """

    points: tuple[ScoresAt, ...] = ()
    baselines: tuple[ScoresAt, ...] = ()
    before: ScoresAt | None = None

    def after(self, score_index: ScoreIndex, time: float) -> Self:
        keys, scores = _keys(score_index.labels), score_index.vertices
        order = np.argsort(keys)
        values = scores.values[order]
        ranks = ranks_among(scores.rising, values).astype(np.int32)
        intervals = None if score_index.vertex_intervals is None else score_index.vertex_intervals[order]
        position = score_index.snapshot.position
        now = ScoresAt(time, position, scores.normalizer, keys[order], values, ranks, intervals)
        baselines = _extended(self.baselines, now, _BASELINE_SPACING, _MOST_BASELINES)
        return replace(
            self,
            points=_extended(self.points, now.leaders(), _POINT_SPACING, MOST_POINTS),
            baselines=baselines,
            before=baselines[0].look_up(keys),
        )

    def of(self, labels: list[str], count: int) -> list[list[Json]]:
        """For each label, those of the last `count` points at which it was a leader, oldest first."""
        keys = _keys(labels)
        found: list[list[Json]] = [[] for _ in labels]
        for point in self.points[-count:] if count else ():
            rows, when = point.look_up(keys), {"time": point.time, "position": point.position}
            for row in np.flatnonzero(rows.ranks).tolist():
                score, rank = float(rows.scores[row]), int(rows.ranks[row])
                found[row].append(
                    when | scored(score, point.normalizer, rank, interval_at(rows.intervals, row))
                )
        return found


def risers(score_index: ScoreIndex, before: ScoresAt, count: int) -> list[Json]:
    """By gain in normalised score, since every plain score grows when the graph does.

    `before` has a row for each vertex of the index. An estimate rises only above its earlier interval.
    """
    vertices, intervals = score_index.vertices, score_index.vertex_intervals
    now = np.minimum(1.0, vertices.values * vertices.normalizer)
    then = np.minimum(1.0, before.scores * before.normalizer)
    least_now = now if intervals is None else np.minimum(1.0, intervals[:, 0] * vertices.normalizer)
    most_then = then if before.intervals is None else before.intervals[:, 1] * before.normalizer
    gain = now - then
    risen = np.flatnonzero(least_now - most_then > 1e-8 * now)  # more than rounding
    return [
        {
            **score_index.vertex(index),
            "normalized_gain": float(gain[index]),
            "score_before": float(before.scores[index]),
            "rank_before": int(before.ranks[index]) or None,
            **interval_fields(interval_at(before.intervals, index), "_before"),
        }
        for index in risen[np.argsort(-gain[risen], kind="stable")[:count]]
    ]
