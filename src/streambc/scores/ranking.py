"""Ranks scores, with ties broken by label, so that rounding in the last digits never changes the order."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from streambc.graph.updates import Label

TIE_TOLERANCE = 1e-9

Edge = tuple[Label, Label]
Labels = Sequence[Label] | np.ndarray  # by vertex number


def label_order(label: Label) -> tuple[bool, int, str]:
    """Whole numbers by size, then all other labels by their text."""
    text = str(label)
    return (False, len(text), text) if text.isascii() and text.isdigit() else (True, 0, text)


def edge_order(labels: Labels, ends: np.ndarray, directed: bool) -> list[tuple[bool, int, str]]:
    """The same for the edge between two vertex numbers."""
    keys = [label_order(labels[x]) for x in ends.tolist()]
    return keys if directed else sorted(keys)


def least_ranked(scores: np.ndarray, count: int) -> float:
    """The lowest score that may be tied with the `count`-th highest, through a chain of near ties too."""
    return float(np.partition(scores, -count)[-count]) * (1 - 1000 * TIE_TOLERANCE)


def ranked(scores: np.ndarray, tie_order: Callable[[int], Any], count: int | None = None) -> list[int]:
    """The indices of the `count` highest scores. Scores within the tolerance of the next are tied."""
    candidates = np.arange(len(scores))
    if count is not None and 0 < count < len(scores):
        candidates = np.flatnonzero(scores >= least_ranked(scores, count))
    order = candidates[np.argsort(-scores[candidates], kind="stable")]
    falling = scores[order]
    group_ends = np.flatnonzero(falling[1:] < falling[:-1] * (1 - TIE_TOLERANCE)) + 1
    indices: list[int] = order.tolist()
    for start, stop in zip([0, *group_ends.tolist()], [*group_ends.tolist(), len(order)], strict=True):
        if stop - start > 1 and (count is None or start < count):
            indices[start:stop] = sorted(indices[start:stop], key=tie_order)
    return indices[:count]


def ranks_among(rising: np.ndarray, scores: Any) -> Any:
    """For each of `scores`, one more than the number of higher ones in `rising`. Ties share a rank."""
    return len(rising) + 1 - np.searchsorted(rising, scores * (1 + TIE_TOLERANCE), "right")


def ranked_vertices(
    labels: Labels, numbers: np.ndarray, scores: np.ndarray, count: int | None
) -> list[tuple[Label, float]]:
    """The highest of the vertices `numbers`, which have these `scores`."""
    order = ranked(scores, lambda i: label_order(labels[numbers[i]]), count)
    return list(zip((labels[x] for x in numbers[order].tolist()), scores[order].tolist(), strict=True))


def ranked_edges(
    labels: Labels, ends: np.ndarray, scores: np.ndarray, directed: bool, count: int | None
) -> list[tuple[Edge, float]]:
    """The highest of the edges between `ends`, which have these `scores`."""
    order = ranked(scores, lambda i: edge_order(labels, ends[i], directed), count)
    return list(zip(labelled_edges(labels, ends[order]), scores[order].tolist(), strict=True))


def labelled_edges(labels: Labels, ends: np.ndarray) -> list[Edge]:
    return [(labels[u], labels[v]) for u, v in zip(*ends.T.tolist(), strict=True)]
