"""The rule for when an input is put in time order. docs/reference/formats.md states it."""

import math
from collections.abc import Iterable

import numpy as np

from streambc.formats.values.parsing import EARLIEST_CLOCK_READING
from streambc.graph.blocks import REMOVE, REMOVE_VERTEX, Block, Part, each_part, in_epoch_seconds
from streambc.graph.time.spans import Span
from streambc.graph.updates import Op, epoch_seconds

_UNDATED_UPDATES = 1000  # an input that begins with this many is taken to have no times
_REMOVALS = (Op.REMOVE, Op.REMOVE_VERTEX)


class TimeOrder:
    """What the updates of one input show about their order.

    Order matters under a `span`, which is a window or a period. Without one, it matters where updates have
    dates and one can undo another: by a removal or, with `reweighs`, by another weight.
    """

    def __init__(self, span: Span | None, reweighs: bool = False) -> None:
        self._span, self._can_undo = span, reweighs
        self._in_seconds, self._undated = span is None or span.in_seconds, 0
        self._latest = self._latest_date = -math.inf
        self.has_removals = self.is_unsorted = self.undoes_out_of_order = self._has_unsorted_dates = False

    @property
    def has_times(self) -> bool:
        return self._latest > -math.inf

    @property
    def must_sort(self) -> bool:
        return self.is_unsorted if self._span else self.undoes_out_of_order and not self._has_no_times

    @property
    def _has_no_times(self) -> bool:
        return not self._span and self._undated >= _UNDATED_UPDATES

    def note(self, part: Part) -> None:
        if isinstance(part, Block):
            self._note_block(part)
            return
        removes = part.op in _REMOVALS
        self.has_removals |= removes
        if part.time is None:
            self._undated += not self.has_times
            return
        moment = epoch_seconds(part.time) if self._in_seconds else part.time
        self.is_unsorted, self._latest = self.is_unsorted or moment < self._latest, moment
        if part.time >= EARLIEST_CLOCK_READING:
            self._has_unsorted_dates |= moment < self._latest_date
            self._latest_date, self._can_undo = moment, self._can_undo or removes
            self.undoes_out_of_order = self._has_unsorted_dates and self._can_undo

    def _note_block(self, block: Block) -> None:
        removes, is_timed = (block.ops == REMOVE) | (block.ops == REMOVE_VERTEX), ~np.isnan(block.times)
        self.has_removals |= bool(removes.any())
        if not self.has_times:
            self._undated += int(is_timed.argmax()) if is_timed.any() else len(block)
        moments, is_dated = self._moments(block), block.times >= EARLIEST_CLOCK_READING
        if len(timed := moments[is_timed]):
            self.is_unsorted |= bool(timed[0] < self._latest or (timed[1:] < timed[:-1]).any())
            self._latest = float(timed[-1])
        if len(dates := moments[is_dated]):
            self._has_unsorted_dates |= bool(dates[0] < self._latest_date or (dates[1:] < dates[:-1]).any())
            self._latest_date = float(dates[-1])
            self._can_undo |= bool((removes & is_dated).any())
            self.undoes_out_of_order = self._has_unsorted_dates and self._can_undo

    def survey(self, parts: Iterable[Part]) -> bool:
        """Whether the updates must be sorted. It reads no more of them than it takes to tell."""
        for part in each_part(parts):
            self.note(part)
            if self.must_sort or self._has_no_times:
                break
        return self.must_sort

    def sorted(self, parts: Iterable[Part]) -> Block:
        """Updates with the same time keep their order, and one without a time follows the one before it."""
        moments = np.concatenate([[-math.inf], self._moments(block := Block.whole(parts))])
        latest_timed = np.maximum.accumulate(np.where(np.isnan(moments), 0, np.arange(len(moments))))
        in_order: Block = block[np.argsort(moments[latest_timed[1:]], kind="stable")]
        return in_order

    def _moments(self, block: Block) -> np.ndarray:
        return in_epoch_seconds(block.times) if self._in_seconds else block.times
