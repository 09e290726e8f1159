"""Putting the records of several topic partitions in one order. docs/reference/kafka.md gives the rule."""

import math
from collections.abc import Callable

import numpy as np

from streambc.clock import Clock
from streambc.storm.input.partition_queue import LOOKAHEAD, PartitionQueue
from streambc.storm.input.records import Ordinary, ParsedRecord, Stretch
from streambc.storm.kafka.clients import DELIVERY_TIMEOUT
from streambc.storm.settings import Settings

GRACE = 0.05  # seconds for records that were sent together to reach their partitions
_FRESH = 2.0  # a record older than this is from a backlog, and needs no grace
_SENT_TOGETHER = 1.0  # seconds between Kafka's timestamps, within which a database's log decides
_RUNS_KEPT = 8


def _head(queue: PartitionQueue) -> ParsedRecord:
    assert queue.head is not None
    return queue.head


def _published(queue: PartitionQueue) -> float:
    return _head(queue).record.published_at


def _first_in_the_log(heads: list[PartitionQueue]) -> list[PartitionQueue]:
    """Leaves out each record that a database logged after another of these."""
    placed = [(order, queue) for queue in heads if queue.head and (order := queue.head.order) is not None]
    if not placed:
        return heads
    # A tombstone belongs to the delete before it, and must not hide the places of the records behind it.
    placeless = [queue for queue in heads if _head(queue).order is None]
    if hiding := [queue for queue in placeless if not (_head(queue).updates and _head(queue).record.value)]:
        return hiding
    # A connector that restarts sends part of the log again, and that must follow all that it sent before.
    latest = min(_published(queue) for _, queue in placed) + _SENT_TOGETHER
    placed = [(order, queue) for order, queue in placed if _published(queue) <= latest]
    first = min(order for order, _ in placed)
    return placeless + [queue for order, queue in placed if order == first]


def _ahead_of_a_flood(heads: list[PartitionQueue], unfetched: list[PartitionQueue]) -> list[PartitionQueue]:
    """The heads that compete while some partitions have records to fetch: none, unless those give old ones.

    Old records come first by time for as long as they flow. So the head that has waited longest competes only
    with those that were in Kafka when it was read.
    """
    heads = [queue for queue in heads if queue not in unfetched]
    if not heads or not all(queue.is_behind for queue in unfetched):
        return []
    since = min(_head(queue).read_at for queue in heads) + GRACE
    return [queue for queue in heads if queue.taken_until < since]


def _run_of(queue: PartitionQueue) -> str | None:
    sequence = _head(queue).record.sequence
    return sequence and sequence[0]


def _leading(is_true: np.ndarray) -> int:
    return len(is_true) if is_true.all() else int(is_true.argmin())


def _ranks(queue: PartitionQueue, stretch: Stretch, is_timed: bool, reach: int) -> np.ndarray:
    """What `Merge._earliest` compares, for the leading records of which the stretch itself tells it.

    A due time and a timestamp make one complex number, which numpy compares as a pair.
    """
    if stretch.numbers is not None or not is_timed:
        column = stretch.columns.published_at if stretch.numbers is None else stretch.numbers
        return stretch.leading(column, max(0, min(reach, queue.count - LOOKAHEAD)))
    times = stretch.leading(stretch.columns.times, reach + 1)
    times = times[: _leading(~np.isnan(times))]
    ranks: np.ndarray = np.minimum(times[:-1], times[1:]).astype(np.complex128)
    ranks.imag = stretch.leading(stretch.columns.published_at, len(ranks))
    return ranks


def _interleaved(ranks: list[np.ndarray]) -> tuple[list[int], np.ndarray]:
    """Take the lowest of the arrays' heads, again and again, until one array has run out.

    Returns how many of each array are concerned, and the order of taking as places among those.
    """
    # Whatever follows a higher rank in its array has to wait for that one.
    highest = [np.maximum.accumulate(each) for each in ranks]
    horizon = np.min([each[-1] for each in highest])
    counts = [int(each.searchsorted(horizon, "right")) for each in highest]
    order = np.concatenate([each[:count] for each, count in zip(highest, counts, strict=True)]).argsort(
        kind="stable"
    )
    is_last = np.zeros(len(order), bool)
    is_last[
        [
            stop - 1
            for stop, count, each in zip(np.cumsum(counts), counts, ranks, strict=True)
            if count == len(each)
        ]
    ] = True
    return counts, order[: is_last[order].argmax() + 1]


class Merge:
    """Chooses the topic partition whose record comes next, or says that it is too early to tell.

    `runs` has the number of the latest record taken from each recent run of `streambc publish`.
    """

    def __init__(self, settings: Settings, clock: Clock, runs: dict[str, int]) -> None:
        self.queues: list[PartitionQueue] = []
        self.runs = dict(runs)
        self.awaited: str | None = None
        self._clock, self._idle_timeout = clock, settings.idle_timeout
        self._window = settings.window

    def next_queue(self) -> PartitionQueue | None:
        queues, self.awaited = self.queues, None
        if len(queues) == 1:
            return queues[0] if queues[0].head else None
        heads = [queue for queue in queues if queue.head]
        for queue in heads:
            if queue.times and queue.silence >= self._idle_timeout:
                queue.rejoin(max(each.time for each in queues))
        if unfetched := self._unfetched():
            heads = _ahead_of_a_flood(heads, unfetched)
        if not heads or any(queue.needs_ends for queue in queues):
            return None
        first = self._earliest(_first_in_the_log(heads))
        return first if first and (len(heads) == len(queues) or self._may_pass_empty(first, heads)) else None

    def take(self, queue: PartitionQueue) -> ParsedRecord:
        head = queue.take(self._window)
        if head.record.sequence:
            self._note_run(*head.record.sequence)
        return head

    def take_many(
        self, first: PartitionQueue, limit: int, admit: Callable[[np.ndarray], int]
    ) -> Ordinary | None:
        """Take what `next_queue` and `take` would, for as long as arrays can tell, and at most `limit`.

        `first` is the next queue. `admit` is given the records' times, and says how many of them to take.
        """
        run, alone = _run_of(first), len(self.queues) == 1
        ranked = (
            {first: np.zeros(min(limit, len(first.stretch or ())))} if alone else self._ranked(first, limit)
        )
        if not len(ranked.get(first, ())):
            return None
        counts, order = _interleaved(list(ranked.values()))
        sources = [
            (queue, queue.stretch, count)
            for queue, count in zip(ranked, counts, strict=True)
            if queue.stretch
        ]
        pieces = [each.columns.rows(slice(each.start, each.start + count)) for _, each, count in sources]
        order = order[:limit]
        records, whose = Ordinary.joined(pieces).rows(order), np.repeat(np.arange(len(counts)), counts)[order]
        if not alone:
            ranks = np.concatenate([ranked[queue][:count] for queue, _, count in sources])[order]
            read_at = np.array([each.read_at for _, each, _ in sources])[whose]
            may_go = self._precede_the_others(first, ranked, ranks, records.published_at)
            may_go &= self._pass_the_empty(first, ranks, records.published_at, read_at)
            records = records.rows(slice(_leading(may_go)))
        taken = admit(records.times)
        for (queue, stretch, _), count in zip(sources, np.bincount(whose[:taken]).tolist(), strict=False):
            if count:
                if run and stretch.numbers is not None:
                    self._note_run(run, int(stretch.leading(stretch.numbers, count).max()))
                queue.take_many(count, self._window)
        return records.rows(slice(taken)) if taken else None

    def next_time(self) -> float | None:
        """The earliest of the times that are next in their partitions."""
        return min((queue.times[0] for queue in self.queues if queue.times), default=None)

    def _unfetched(self) -> list[PartitionQueue]:
        """The partitions that must fetch more before their next time is known."""
        return [queue for queue in self.queues if queue.is_short and queue.has_unread]

    def _note_run(self, run: str, number: int) -> None:
        self.runs[run] = max(number, self.runs.pop(run, 0))
        if len(self.runs) > _RUNS_KEPT:
            del self.runs[next(iter(self.runs))]

    def _ranked(self, first: PartitionQueue, reach: int) -> dict[PartitionQueue, np.ndarray]:
        """The ranks in each queue that has some. There are none unless one rule orders all heads."""
        heads = [queue for queue in self.queues if queue.head]
        run, is_timed = _run_of(first), _head(first).time is not None
        if self._unfetched() or any(
            _run_of(queue) != run or _head(queue).order is not None for queue in heads
        ):
            return {}
        if not (run or is_timed) and any(queue.times for queue in heads):
            return {}
        found = {queue: _ranks(queue, queue.stretch, is_timed, reach) for queue in heads if queue.stretch}
        return {queue: ranks for queue, ranks in found.items() if len(ranks)}

    def _precede_the_others(
        self,
        first: PartitionQueue,
        ranked: dict[PartitionQueue, np.ndarray],
        ranks: np.ndarray,
        published_at: np.ndarray,
    ) -> np.ndarray:
        """`_earliest` for merged records: which of them surely come before each head that has no rank."""
        run = _run_of(first)
        may_go = (
            ranks == self.runs.get(run, 0) + 1 + np.arange(len(ranks)) if run else np.ones(len(ranks), bool)
        )
        for other in (queue for queue in self.queues if queue.head and queue not in ranked):
            if sequence := _head(other).record.sequence:
                may_go &= ranks < sequence[1]
            elif _head(other).time is not None:
                may_go &= ranks < complex(other.due, _published(other))
            else:
                may_go &= published_at < _published(other)
                if other.times:
                    may_go &= ranks.real <= other.due
        return may_go

    def _pass_the_empty(
        self, first: PartitionQueue, ranks: np.ndarray, published_at: np.ndarray, read_at: np.ndarray
    ) -> np.ndarray:
        """`_may_pass_empty` for merged records: which of them surely need not wait."""
        empty, now = [queue for queue in self.queues if not queue.head], self._clock.now()
        asked_at = min((queue.complete_at for queue in empty), default=math.inf)
        may_go: np.ndarray = asked_at >= read_at
        if not empty or _run_of(first):
            return may_go
        is_old = (published_at > 0) & (self._clock.date() - published_at >= _FRESH)
        may_go &= is_old | (now - read_at >= _FRESH) | (asked_at >= read_at + GRACE)
        for queue in empty if _head(first).time is not None and self._window else ():
            if not self._is_idle(queue):
                may_go &= ranks.real <= self._furthest(queue)
        return may_go

    def _earliest(self, heads: list[PartitionQueue]) -> PartitionQueue | None:
        """Times are compared where both records have one, and otherwise Kafka's timestamps."""
        timed: list[PartitionQueue] = []
        untimed: list[PartitionQueue] = []
        numbered: list[PartitionQueue] = []
        for queue in heads:
            head = _head(queue)
            (numbered if head.record.sequence else untimed if head.time is None else timed).append(queue)
        candidates = untimed + self._next_of_runs(numbered, is_stuck=len(numbered) == len(heads))
        if timed:
            first = min(timed, key=lambda queue: (queue.due, _published(queue)))
            # An untimed record must not hold back the earlier times behind it.
            behind = [queue for queue in untimed if queue.times and queue.due < first.due]
            candidates = behind or [*candidates, first]
        return min(candidates, key=_published, default=None)

    def _next_of_runs(self, numbered: list[PartitionQueue], is_stuck: bool) -> list[PartitionQueue]:
        """Each run's lowest number, unless a lower one may still be on its way."""
        lowest: dict[str, tuple[int, PartitionQueue]] = {}
        for queue in numbered:
            run, number = _head(queue).record.sequence or ("", 0)
            if run not in lowest or number < lowest[run][0]:
                lowest[run] = number, queue
        ready = [
            queue
            for run, (number, queue) in lowest.items()
            if number <= self.runs.get(run, 0) + 1 or self._age(_head(queue)) > DELIVERY_TIMEOUT
        ]
        if is_stuck and not ready:
            if len(lowest) > 1 or len(numbered) == len(self.queues):  # no wait can bring the missing record
                return [queue for _, queue in lowest.values()]
            if self._age(_head(numbered[0])) > self._idle_timeout:
                self.awaited = (
                    f"a record of `streambc publish` is missing, and gets {DELIVERY_TIMEOUT} s to arrive"
                )
        return ready

    def _furthest(self, behind: PartitionQueue) -> float:
        """How far the stream may run ahead of a partition, whose next records must not be late."""
        window = self._window
        assert window is not None
        return window.end_of(behind.reached) if window.calendar else behind.reached + window.length / 2

    def _is_idle(self, queue: PartitionQueue) -> bool:
        """Whether the wait for it is over. Only the broker can tell: the spout may have been busy."""
        since = queue.awaited_since
        return since is not None and queue.taken_until >= since + self._idle_timeout

    def _age(self, head: ParsedRecord) -> float:
        published_at = head.record.published_at
        by_timestamp = self._clock.date() - published_at if published_at > 0 else 0.0
        return max(by_timestamp, self._clock.now() - head.read_at)

    def _may_pass_empty(self, first: PartitionQueue, heads: list[PartitionQueue]) -> bool:
        """Whether this record may go ahead of the partitions not among `heads`, which count as empty."""
        head, rest = _head(first), [queue for queue in self.queues if queue not in heads]
        asked_at = min(queue.taken_until for queue in rest)
        if asked_at < head.read_at:
            return False
        if head.record.sequence:
            return True
        if asked_at < head.read_at + GRACE and self._age(head) < _FRESH:
            return False
        if head.time is None or self._window is None:
            return True
        now, waits = self._clock.now(), False
        for queue in (queue for queue in rest if first.due > self._furthest(queue)):
            if queue.awaited_since is None:
                queue.awaited_since = now
            waits |= not self._is_idle(queue)
        return not waits
