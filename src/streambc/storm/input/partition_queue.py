"""The records of one topic partition between their fetch and their turn."""

import math
import zlib
from array import array
from bisect import bisect_left
from collections import deque
from itertools import repeat, starmap
from typing import Any

import numpy as np

from streambc.graph.time.spans import Span
from streambc.storm.input.records import ParsedFetch, ParsedRecord, Stretch
from streambc.storm.protocol.ports import Fetch, Record

LOOKAHEAD = 16  # records, among which a partition's next two times are sought

RecordMark = list[int]  # a record's offset, and a checksum of its timestamp, key and value


def record_mark(record: Record) -> RecordMark:
    stamp = str(round(1000 * record.published_at)).encode()
    return [record.offset, zlib.crc32(record.value or b"", zlib.crc32(record.key or b"", zlib.crc32(stamp)))]


def _is_far_ahead(window: Span | None, time: Any, other: Any) -> Any:
    """Whether a time is over half a window after another, or in a later period. Both may be arrays."""
    if window is None:
        return False
    return window.start_of(time) > other if window.calendar else time > other + window.length / 2


class PartitionQueue:
    """The records of one topic partition that are fetched but not taken, and what is known of the rest."""

    def __init__(self, number: int, offset: int, stored: RecordMark | None = None) -> None:
        self.number, self.fetched, self._stored = number, offset, stored
        self.head: ParsedRecord | None = None  # the next one to take
        self.count = self.size = 0  # of those that wait, in records and in bytes
        self._waiting: deque[ParsedRecord | Stretch] = deque()
        self._filtered = array("q")  # the offsets of the records that were left out, until they are counted
        self.times: deque[float] = deque()  # of the waiting records that have one
        self.end: int | None = None  # with open transactions
        self.stable_end: int | None = None  # without
        self.complete_at = -math.inf  # all that it held at this time, open transactions too, is fetched
        self._taken_until = -math.inf
        self._reached_ends: deque[tuple[int, float]] = deque()  # fetched but not taken, each with its time
        self.needs_ends = False  # the broker must be asked before the merge goes on
        self._sought: tuple[int, float] | None = None  # an end that is not fetched yet, and when it was that
        self.stalled_since: float | None = None  # since when it has had records that do not come
        self.time = -math.inf  # how far it had got before the latest record. Old records do not set it back
        self._latest = -math.inf  # the time of the latest record taken, which the next may show to be wrong
        self._moved_at = -math.inf  # when it last gave a time later than the one before
        self.silence = 0.0  # seconds for which it is known to have given no such time before those that wait
        self.awaited_since: float | None = None  # since when the others have waited for its time to move
        self._taken: Record | None = None
        self._newest: Record | None = None  # the latest that was fetched

    @property
    def offset(self) -> int:
        """The next one to take."""
        return self.head.record.offset if self.head else self.fetched

    @property
    def last_taken(self) -> RecordMark | None:
        return record_mark(self._taken) if self._taken else self._stored

    @property
    def is_untouched(self) -> bool:
        """Whether nothing has been taken since the reader went back to a commit."""
        return self._taken is None

    @property
    def last_fetched(self) -> RecordMark | None:
        return record_mark(self._newest) if self._newest else self._stored

    @property
    def leader_epoch(self) -> int | None:
        return self._newest.epoch if self._newest else None

    @property
    def stretch(self) -> Stretch | None:
        """The one that begins with the head, if any does."""
        return self._waiting[0] if self._waiting and isinstance(self._waiting[0], Stretch) else None

    @property
    def is_short(self) -> bool:
        return len(self.times) < 2 and self.count < LOOKAHEAD

    @property
    def has_unread(self) -> bool:
        return self.stable_end is None or self.fetched < self.stable_end

    @property
    def due(self) -> float:
        """Its next time. A time far ahead does not hold back the record after it."""
        return min(self.times[0], self.times[1]) if len(self.times) > 1 else self.times[0]

    @property
    def reached(self) -> float:
        """The highest time that it has got to, with that of the latest record."""
        return max(self.time, self._latest)

    @property
    def is_behind(self) -> bool:
        """Whether its latest record was an old one."""
        return self._latest < self.time

    @property
    def taken_until(self) -> float:
        """All that it held at this time has been taken."""
        self._pass_ends()
        return self._taken_until

    def rejoin(self, stream_time: float) -> None:
        """Count it as level with the stream, which went on while it was silent."""
        self.time, self.awaited_since, self.silence = max(self.time, stream_time), self._moved_at, 0.0

    def extend(self, fetch: Fetch, parsed: ParsedFetch, now: float) -> None:
        items = parsed.items
        if not self.times and self.complete_at > self._moved_at:
            self.silence = self.complete_at - self._moved_at
        self._filtered.extend(parsed.filtered)
        for item in items:
            if isinstance(item, Stretch):
                times = item.leading(item.columns.times, len(item))
                self.times += times[~np.isnan(times)].tolist()
                self.size += int(item.leading(item.columns.sizes, len(item)).sum())
            else:
                self.times += () if item.time is None else (item.time,)
                self.size += len(item.record.value or b"")
        if fetch.records:
            self._waiting += items
            self.count += len(fetch.records) - len(parsed.filtered)
            self._newest, self.needs_ends = fetch.records[-1], self.is_behind
            self._find_head()
        is_stalled = fetch.offset == self.fetched < (fetch.end or 0)
        self.stalled_since = (
            None if not is_stalled else now if self.stalled_since is None else self.stalled_since
        )
        if fetch.offset != self.fetched and fetch.offset >= (self.stable_end or 0):
            self.stable_end = None  # it may have moved on as well
        self.fetched, self.end = fetch.offset, fetch.end
        if self._sought and self.fetched >= self._sought[0]:
            self._note_complete(*self._sought)

    def note_ends(self, end: int, stable_end: int, asked_at: float) -> None:
        """An earlier end is sought first, so that one transaction after another is no endless wait."""
        self.stable_end, self.needs_ends = stable_end, False
        if self.fetched >= end:
            self._note_complete(end, asked_at)
        elif self._sought is None or self._sought[0] == end:
            self._sought = end, asked_at

    def take_filtered(self) -> int:
        """How many of the records that were left out `offset` has passed since the last call."""
        count = bisect_left(self._filtered, self.offset)
        del self._filtered[:count]
        return count

    def take(self, window: Span | None) -> ParsedRecord:
        head = self.head
        assert head is not None
        if head.time is not None:
            self.times.popleft()
            self._note_time(window, head.time, head.read_at)
        self._pass(1, len(head.record.value or b""), head.record)
        return head

    def take_many(self, count: int, window: Span | None) -> None:
        """Take so many of the stretch's records."""
        stretch = self.stretch
        assert stretch is not None
        times = stretch.leading(stretch.columns.times, count)
        if len(times := times[~np.isnan(times)]):
            self._note_times(window, times, stretch.read_at)
            deque(starmap(self.times.popleft, repeat((), len(times))), 0)
        size = int(stretch.leading(stretch.columns.sizes, count).sum())
        self._pass(count, size, stretch.records[stretch.start + count - 1])

    def _note_complete(self, end: int, asked_at: float) -> None:
        self.complete_at, self._sought = asked_at, None
        if self._reached_ends and self._reached_ends[-1][0] == end:
            self._reached_ends.pop()
        self._reached_ends.append((end, asked_at))
        self._pass_ends()

    def _pass_ends(self) -> None:
        while self._reached_ends and self._reached_ends[0][0] <= self.offset:
            self._taken_until = self._reached_ends.popleft()[1]

    def _note_time(self, window: Span | None, time: float, read_at: float) -> None:
        latest, self._latest = self._latest, time
        is_wrong = _is_far_ahead(window, latest, self.time) and _is_far_ahead(window, latest, time)
        if not is_wrong:
            self.time = max(self.time, latest)
        if time > latest:
            self._note_move(read_at, is_level=time >= self.time)

    def _note_times(self, window: Span | None, times: np.ndarray, read_at: float) -> None:
        """`_note_time` for each. Only a time that falls far back can show that another was wrong."""
        before = np.concatenate([[self._latest], times[:-1]])
        if (falls := times < before).any() and np.any(_is_far_ahead(window, before[falls], times[falls])):
            for time in times.tolist():
                self._note_time(window, time, read_at)
            return
        highest, moves = np.maximum(np.maximum.accumulate(before), self.time), times > before
        self.time, self._latest = highest.item(-1), times.item(-1)
        if moves.any():
            self._note_move(read_at, is_level=bool((times >= highest)[moves].any()))

    def _note_move(self, read_at: float, is_level: bool) -> None:
        """Old records renew a wait only from when they came, so they leave no stall behind for later."""
        self._moved_at = read_at
        self.awaited_since = None if is_level or self.awaited_since is None else read_at

    def _pass(self, count: int, size: int, last: Record) -> None:
        self.count, self.size, self._taken = self.count - count, self.size - size, last
        if stretch := self.stretch:
            stretch.start += count
        if not stretch:  # there was none, or it is empty now
            self._waiting.popleft()
        self._find_head()

    def _find_head(self) -> None:
        first = self._waiting[0] if self._waiting else None
        self.head = first.parsed(first.start) if isinstance(first, Stretch) else first
