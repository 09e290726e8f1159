"""Taking batches from a stream of updates, pauses and period boundaries."""

import math
from collections.abc import Iterable, Iterator

from streambc.clock import CLOCK
from streambc.embedded.interrupts import Stopped
from streambc.errors import InputError
from streambc.graph.blocks import Block, Part, size_of
from streambc.graph.time.periods import Boundary

# Partitions deal out a replayed batch and then wait for the slowest, so it must be long enough to even out.
_REPLAY_SECONDS = 1.5


class Items:
    """A stream of updates, pauses (None) and boundaries, whose next item can be put back in part."""

    def __init__(self, items: Iterable[Part | Boundary | None]) -> None:
        self._items = iter(items)
        self.rest: Block | None = None

    def __iter__(self) -> Iterator[Part | Boundary | None]:
        if rest := self.rest:
            self.rest = None
            yield rest
        for item in self._items:  # noqa: UP028 (`yield from` would close the stream with this iterator)
            yield item


class Batch:
    """Updates to apply together, which are taken from the stream as they are read, once.

    Afterwards it says how many there were, and why no more: a pause, a boundary, the end or a failure.
    It ends at `most` updates, or after `seconds` if it has `least` by then.
    """

    def __init__(
        self, items: Items, most: float = math.inf, seconds: float = math.inf, least: int = 0
    ) -> None:
        self.size, self.paused, self.is_last = 0, False, False
        self.until: float | None = None
        self.failure: Exception | None = None
        self.parts = self._take(items, most, CLOCK.now() + seconds, least)

    def _take(self, items: Items, most: float, deadline: float, least: int) -> Iterator[Part]:
        try:
            for item in items:
                if item is None or isinstance(item, Boundary):
                    self.paused, self.until = item is None, item and item.time
                    return
                if CLOCK.now() > deadline:
                    most = min(most, max(least, self.size + 1))
                if isinstance(item, Block) and len(item) > (room := most - self.size):
                    item, items.rest = item[: int(room)], item[int(room) :]
                self.size += size_of(item)
                yield item
                if self.size == most:
                    return
        except (InputError, Stopped) as failure:
            self.failure = failure
        self.is_last = True


def next_replay_size(size: int, seconds: float, least: int = 1) -> int:
    """It changes by a factor of two at most, since one heavy update says little about the next."""
    fitting = math.ceil(size * _REPLAY_SECONDS / max(seconds, 1e-6))
    return max(least, size // 2, min(2 * size, fitting))
