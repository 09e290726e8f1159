"""Ranks scores, with ties broken by label, so that rounding in the last digits never changes the order."""

from collections.abc import Callable
from typing import Any

import numpy as np

from streambc.graph.updates import Label

TIE_TOLERANCE = 1e-9


def label_order(label: Label) -> tuple[bool, int, str]:
    """Whole numbers by size, then all other labels by their text."""
    text = str(label)
    return (False, len(text), text) if text.isascii() and text.isdigit() else (True, 0, text)


def ranked(scores: np.ndarray, tie_order: Callable[[int], Any], count: int | None = None) -> list[int]:
    """The indices of the `count` highest scores. Scores within the tolerance of the next are tied."""
    candidates = np.arange(len(scores))
    if count is not None and 0 < count < len(scores):
        # The margin keeps all that may be tied with the last one in, through a chain of near ties too.
        candidates = np.flatnonzero(
            scores >= np.partition(scores, -count)[-count] * (1 - 1000 * TIE_TOLERANCE)
        )
    order = candidates[np.argsort(-scores[candidates], kind="stable")]
    falling = scores[order]
    group_ends = np.flatnonzero(falling[1:] < falling[:-1] * (1 - TIE_TOLERANCE)) + 1
    indices: list[int] = order.tolist()
    for start, stop in zip([0, *group_ends.tolist()], [*group_ends.tolist(), len(order)], strict=True):
        if stop - start > 1 and (count is None or start < count):
            indices[start:stop] = sorted(indices[start:stop], key=tie_order)
    return indices[:count]
