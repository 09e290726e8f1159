"""The rule for when an input is put in time order. docs/reference/formats.md states it."""

import math
from collections.abc import Iterable, Sequence

from streambc.formats.values.parsing import EARLIEST_CLOCK_READING
from streambc.graph.options import Span
from streambc.graph.updates import Op, Update, epoch_seconds

_UNDATED_UPDATES = 1000  # an input that begins with this many is taken to have no times
_REMOVALS = (Op.REMOVE, Op.REMOVE_VERTEX)


class TimeOrder:
    """What the updates of one input show about their order.

    Order matters under a `span`, which is a window or a period. Without one, it matters where updates have
    dates and one can undo another: by a removal or, with `reweighs`, by another weight.
    """

    def __init__(self, span: Span | None, reweighs: bool = False) -> None:
        self._span, self._can_undo = span, reweighs
        self._latest = self._latest_date = -math.inf
        self.has_removals = self.is_unsorted = self.undoes_out_of_order = self._has_unsorted_dates = False

    @property
    def has_times(self) -> bool:
        return self._latest > -math.inf

    @property
    def must_sort(self) -> bool:
        return self.is_unsorted if self._span else self.undoes_out_of_order

    def note(self, update: Update) -> None:
        removes = update.op in _REMOVALS
        self.has_removals |= removes
        if update.time is not None:
            moment = self._moment(update.time)
            self.is_unsorted, self._latest = self.is_unsorted or moment < self._latest, moment
            if update.time >= EARLIEST_CLOCK_READING:
                self._has_unsorted_dates |= moment < self._latest_date
                self._latest_date, self._can_undo = moment, self._can_undo or removes
                self.undoes_out_of_order = self._has_unsorted_dates and self._can_undo

    def survey(self, updates: Iterable[Update]) -> bool:
        """Whether the updates must be sorted. It reads no more of them than it takes to tell."""
        for count, update in enumerate(updates, 1):
            self.note(update)
            if self.must_sort or (count == _UNDATED_UPDATES and not (self._span or self.has_times)):
                break
        return self.must_sort

    def sorted(self, updates: Sequence[Update]) -> list[Update]:
        """Updates with the same time keep their order, and one without a time follows the one before it."""
        moment = -math.inf
        moments = [moment := moment if each.time is None else self._moment(each.time) for each in updates]
        return [updates[index] for index in sorted(range(len(updates)), key=moments.__getitem__)]

    def _moment(self, time: float) -> float:
        return time if self._span and not self._span.in_seconds else epoch_seconds(time)
