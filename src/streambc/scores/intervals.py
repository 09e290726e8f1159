"""The 95% intervals of estimates, and what follows from them. See docs/internals/sampled-pairs.md."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

Z = 1.959963984540054  # the normal distribution's 97.5% quantile

Interval = tuple[float, float]
Intervals = tuple[np.ndarray, np.ndarray]  # the low ends, and the high ends


def intervals(
    scores: np.ndarray, squares: np.ndarray | None, ceiling: float, draws: int, unsampled: float = 1.0
) -> Intervals:
    """The intervals of `scores`, each a sum of `draws` terms that lie between 0 and `ceiling / draws`.

    `squares` are the sums of the terms' squares. Without them, every term is taken to be at one of its
    limits, which gives the widest interval. `unsampled` is the fraction of the population that was not drawn.

    This is the normal formula, widened on each side for terms at that side's limit which the sample may have
    missed. With terms of 0 and 1 the high end is close to that of Wilson, "Probable Inference, the Law of
    Succession, and Statistical Inference" (1927).
    """
    if squares is None:
        squares = scores * (ceiling / draws)
    variance = np.maximum(0.0, squares - scores * scores / draws) * unsampled

    def margin(distance_to_limit: np.ndarray) -> np.ndarray:
        missed = Z * Z / 2 * distance_to_limit / draws
        return missed + np.sqrt(Z * Z * variance + missed * missed)

    high = np.minimum(ceiling, scores + margin(ceiling - scores))
    return np.maximum(0.0, scores - margin(scores)), np.maximum(scores, high)


def are_apart(one: Interval, other: Interval) -> bool:
    """Whether two intervals do not overlap, so that their scores differ by more than sampling noise."""
    return one[1] < other[0] or other[1] < one[0]


def uncertain_order(ranking: Sequence[Interval]) -> list[bool]:
    """For each row of a ranking of estimates, whether its interval overlaps that of a neighbouring row."""
    overlaps = [not are_apart(*rows) for rows in pairwise(ranking)]
    return [above or below for above, below in pairwise([False, *overlaps, False])][: len(ranking)]
