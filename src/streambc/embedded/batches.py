"""Taking batches from a stream of updates, pauses and period boundaries."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from streambc.clock import CLOCK
from streambc.embedded.interrupts import Stopped
from streambc.errors import InputError
from streambc.graph.periods import Boundary
from streambc.graph.updates import Update, UpdateList

# Partitions deal out a replayed batch and then wait for the slowest, so it must be long enough to even out.
_REPLAY_SECONDS = 1.5

Items = Iterator[Update | Boundary | None]  # None is a pause


class Batch(NamedTuple):
    """Updates to apply together, and why no more were taken: a pause, a boundary, the end or a failure."""

    updates: UpdateList
    paused: bool = False
    until: float | None = None
    is_last: bool = False
    failure: Exception | None = None


def take(items: Items, size: float = math.inf, seconds: float = math.inf) -> Batch:
    taken = UpdateList()
    deadline = CLOCK.now() + seconds
    try:
        for count, item in enumerate(items, 1):
            if item is None:
                return Batch(taken, paused=True)
            if isinstance(item, Boundary):
                return Batch(taken, until=item.time)
            taken.append(item)
            if count == size or CLOCK.now() > deadline:
                return Batch(taken)
    except (InputError, Stopped) as failure:
        return Batch(taken, is_last=True, failure=failure)
    return Batch(taken, is_last=True)


def next_replay_size(size: int, seconds: float, least: int = 1) -> int:
    """It changes by a factor of two at most, since one heavy update says little about the next."""
    fitting = math.ceil(size * _REPLAY_SECONDS / max(seconds, 1e-6))
    return max(least, size // 2, min(2 * size, fitting))
