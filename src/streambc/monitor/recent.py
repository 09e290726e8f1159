"""The vertex scores that this server has seen lately, in bounded memory.

Only the routes `history`, `risers` and `vertices` use them. Those promise every change as the server saw it,
by its own clock, which the stored history (past.py) does not have.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from streambc.monitor.score_index import Json, ScoreIndex, scored
from streambc.scores.ranking import ranks_among

MOST_POINTS = 300
_POINT_SPACING = 2.0
_LEADERS_KEPT = 1000
_MOST_BASELINES = 8
_BASELINE_SPACING = 10.0


class ScoresAt(NamedTuple):
    """The vertex scores and ranks at one moment.

    A vertex is known by the hash of its label: `keys` holds the hashes, sorted.
    """

    time: float
    position: int
    normalizer: float
    keys: np.ndarray
    scores: np.ndarray
    ranks: np.ndarray

    def leaders(self) -> Self:
        if len(self.keys) <= _LEADERS_KEPT:
            return self
        kept = np.sort(np.argpartition(-self.scores, _LEADERS_KEPT)[:_LEADERS_KEPT])
        return self._replace(keys=self.keys[kept], scores=self.scores[kept], ranks=self.ranks[kept])

    def look_up(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Scores and ranks, both 0 for a vertex that is not here."""
        if not len(self.keys):
            return np.zeros(len(keys)), np.zeros(len(keys), int)
        places = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        here = self.keys[places] == keys
        return self.scores[places] * here, self.ranks[places] * here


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
    """

    points: tuple[ScoresAt, ...] = ()
    baselines: tuple[ScoresAt, ...] = ()
    rising: tuple[Json, ...] = ()

    def after(self, score_index: ScoreIndex, time: float) -> Self:
        keys, scores = _keys(score_index.labels), score_index.vertices
        order = np.argsort(keys)
        values = scores.values[order]
        ranks = ranks_among(scores.rising, values).astype(np.int32)
        now = ScoresAt(time, score_index.snapshot.position, scores.normalizer, keys[order], values, ranks)
        baselines = _extended(self.baselines, now, _BASELINE_SPACING, _MOST_BASELINES)
        return replace(
            self,
            points=_extended(self.points, now.leaders(), _POINT_SPACING, MOST_POINTS),
            baselines=baselines,
            rising=_risers(score_index, keys, baselines[0]),
        )

    def of(self, labels: list[str], count: int) -> list[list[Json]]:
        """For each label, those of the last `count` points at which it was a leader, oldest first."""
        keys = _keys(labels)
        found: list[list[Json]] = [[] for _ in labels]
        for point in self.points[-count:] if count else ():
            scores, ranks = point.look_up(keys)
            for points, score, rank in zip(found, scores.tolist(), ranks.tolist(), strict=True):
                if rank:
                    when = {"time": point.time, "position": point.position}
                    points.append(when | scored(score, point.normalizer, rank))
        return found


def _risers(score_index: ScoreIndex, keys: np.ndarray, before: ScoresAt) -> tuple[Json, ...]:
    """By gain in normalised score, since every plain score grows when the graph does."""
    scores, ranks = before.look_up(keys)
    now = np.minimum(1.0, score_index.vertices.values * score_index.vertices.normalizer)
    gain = now - np.minimum(1.0, scores * before.normalizer)
    risen = np.flatnonzero(gain > 1e-8 * now)  # more than rounding
    return tuple(
        {
            **score_index.vertex(index),
            "normalized_gain": float(gain[index]),
            "score_before": float(scores[index]),
            "rank_before": int(ranks[index]) or None,
        }
        for index in risen[np.argsort(-gain[risen], kind="stable")[:_LEADERS_KEPT]]
    )
