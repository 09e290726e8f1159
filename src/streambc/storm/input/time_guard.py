"""Keeping one record with a wrong time from emptying the window, or from putting history out of step."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from streambc.graph.blocks import ADD, ADD_VERTEX
from streambc.graph.ledger.keys import provisional_key
from streambc.graph.time.spans import Span
from streambc.graph.time.stream_clock import JumpRule
from streambc.graph.updates import Op, Update
from streambc.spelling import option
from streambc.storm.input.records import Ordinary, ParsedRecord
from streambc.storm.settings import Settings

_MOST_REPEATED = 1000  # updates that a bookmark keeps for an unconfirmed jump
_MANY_UNTIMED = 100
_WEEK = 7 * 86400


def _at(time: float | None, updates: Iterable[Update]) -> list[Update]:
    return [update._replace(time=time) for update in updates]


def _longest_jump(settings: Settings) -> float:
    if settings.max_time_jump:
        return Span.parse(settings.max_time_jump).length
    if settings.window:
        return settings.window.length / 2
    period = settings.history_settings.period
    return max(10 * period.length, _WEEK * period.in_seconds) if period else _WEEK


class TimeGuard:
    """Believes a *jump*, a time far ahead of the stream, only if the next time confirms it.

    An unconfirmed record is applied without its time. If the next time is yet to come, the record is
    remembered with the untimed ones that follow it, and all are applied again should that time confirm it.
    Without a window that is not needed. With one, the first time is a jump too: nothing vouches for it.
    """

    def __init__(self, settings: Settings, stored: dict[str, Any] | None) -> None:
        self._rule, self._has_window = JumpRule(_longest_jump(settings)), settings.window is not None
        self._needs_times, self._has_ledger = settings.time_span is not None, settings.options.has_ledger
        self._has_threshold = settings.options.min_repeats > 1
        self.newest: float | None = None
        self.outliers = self._untimed = self._untimed_in_a_row = 0
        self.jump: float | None = stored["time"] if stored else None
        self._repeats: list[Update] | None = None
        if stored and stored["updates"] is not None:
            self._repeats = [Update(Op(op), *rest) for op, *rest in stored["updates"]]

    def to_json(self) -> dict[str, Any] | None:
        """The unconfirmed jump, which is committed with the offsets."""
        if self.jump is None:
            return None
        return {"time": self.jump, "updates": self._repeats and [list(each) for each in self._repeats]}

    def is_jump(self, time: float) -> bool:
        return self._has_window if self.newest is None else self._rule.is_jump(self.newest, time)

    def repeatable(self, partition: int, parsed: ParsedRecord) -> ParsedRecord:
        """The record with updates that count once, however often they are applied."""
        if not self._has_ledger:
            return parsed
        updates = (
            update._replace(key=provisional_key(partition, parsed.record.offset, index))
            if update.op is Op.ADD and update.key is None
            else update
            for index, update in enumerate(parsed.updates)
        )
        return parsed._replace(updates=tuple(updates))

    def admit(
        self, partition: int, parsed: ParsedRecord, next_time: Callable[[], float | None]
    ) -> Sequence[Update]:
        """The updates to apply for the next record of the stream."""
        time = parsed.time
        if time is None:
            parsed = parsed if self._repeats is None else self.repeatable(partition, parsed)
            self._note_untimed(parsed.updates)
            return parsed.updates
        self._untimed_in_a_row = 0
        repeated = () if self.jump is None else self._settle(self.jump, time)
        if self.is_jump(time):
            following = next_time()
            if following is None or self._rule.is_jump(following, time):
                self.outliers += following is not None
                if following is None:
                    parsed = self.repeatable(partition, parsed) if self._has_window else parsed
                    self.jump, self._repeats = time, list(parsed.updates) if self._has_window else None
                return [*repeated, *_at(None, parsed.updates)]
        if self.newest is None or time > self.newest:
            self.newest = time
        return (*repeated, *parsed.updates) if repeated else parsed.updates

    def admit_many(self, times: np.ndarray, period_end: float) -> int:
        """Let the leading records through that `admit` would not change, up to `period_end`, and count them.

        Each has one update. NaN is no time.
        """
        if self.jump is not None:
            return 0
        is_timed = ~np.isnan(times)
        newest = np.fmax.accumulate(np.concatenate([[np.nan if self.newest is None else self.newest], times]))
        stops = (
            is_timed
            if self.newest is None
            else (times > newest[:-1] + self._rule.longest) | (times > period_end)
        )
        count = int(stops.argmax()) if stops.any() else len(times)
        if is_timed[:count].any():
            self.newest = newest.item(count)
        return count

    def note_many(self, records: Ordinary) -> None:
        """Count the untimed among the records that `admit_many` has let through."""
        ops, is_timed = records.block.ops, ~np.isnan(records.times)
        lacks_time = ~is_timed & ((ops == ADD) | (ops == ADD_VERTEX))
        self._untimed += int(lacks_time.sum())
        if is_timed.any():
            self._untimed_in_a_row, lacks_time = 0, lacks_time[np.flatnonzero(is_timed)[-1] :]
        self._untimed_in_a_row += int(lacks_time.sum())

    def take_untimed(self) -> int:
        """How many records since the last call added something without a time, if the stream needs times.

        Removals do not count: they need no time, and a tombstone cannot have one.
        """
        count, self._untimed = self._untimed, 0
        return count if self._needs_times else 0

    def warning(self, has_updates: bool) -> str | None:
        has_no_time = self.newest is None and self.jump is None and (has_updates or self._untimed_in_a_row)
        if self._needs_times and (has_no_time or self._untimed_in_a_row >= _MANY_UNTIMED):
            effect = "nothing leaves the window" if self._has_window else "no period of history ends"
            return (
                f"the records have no times, so {effect}: name their time with "
                f"{option('fields', 'time=PATH')}, or take Kafka's with {option('record_timestamps', True)}"
            )
        if self._needs_times and self.jump is not None and self.newest is not None:
            return (
                f"one record's time, {self.jump:.15g}, is far ahead of the stream's, {self.newest:.15g}: "
                "the stream moves there only if the next time confirms it"
            )
        return None

    def _note_untimed(self, updates: Sequence[Update]) -> None:
        adds = any(update.op in (Op.ADD, Op.ADD_VERTEX) for update in updates)
        self._untimed += adds
        self._untimed_in_a_row += adds
        if self._repeats is not None:
            # All or none: with a removal left out, applying them again would bring an edge back.
            has_room = len(self._repeats) + len(updates) <= _MOST_REPEATED
            self._repeats = [*self._repeats, *updates] if has_room else None

    def _settle(self, jump: float, time: float) -> list[Update]:
        repeats, self.jump, self._repeats = self._repeats, None, None
        if self._rule.is_jump(time, jump):
            self.outliers += 1
            return []
        self.newest = jump
        # Left in place, the first copies could make an edge exist for a moment, and bring its endpoints.
        keys = [each.key for each in repeats or () if each.op is Op.ADD and each.key and self._has_threshold]
        return _at(jump, [*(Update(Op.REMOVE, None, key=key) for key in keys), *(repeats or ())])
