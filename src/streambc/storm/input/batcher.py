"""Gathering records into batches, and cutting those where history takes a point."""

import math
from collections.abc import Callable
from typing import Any

from streambc.clock import Clock, Throttle
from streambc.graph.time.periods import Timeline, next_point
from streambc.storm.input.records import RecordBatch, as_parts
from streambc.storm.input.topic_reader import TopicReader
from streambc.storm.protocol.batch_policy import BatchPolicy

IDLE_WAIT = 0.1  # acks wait for as long as we do, but a record ends the wait
_BURST_WAIT = 0.03  # a pause this long ends a burst
_BURST_AGE = 1.0  # and so does this age of its newest record, which allows for the producer's clock
_BACKLOG_PACE = 1000  # records a second; a backlog is read far faster
_READ_AHEAD_INTERVAL = 0.25  # seconds
_BATCH_BYTES = 32 << 20
_LONGEST_GATHERING = 10.0  # seconds, well under the silence after which Storm kills a spout


class Batcher:
    """Makes one epoch's batches of records.

    A record that passes the end of a period is held back while each point before it gets a batch. Those
    batches stand at the offsets before the record, so a restart among them reads it again.
    """

    def __init__(self, reader: TopicReader, policy: BatchPolicy, clock: Clock) -> None:
        self._reader, self._policy, self._clock = reader, policy, clock
        self._held: RecordBatch | None = None
        self._begun: RecordBatch | None = None
        self._reads_ahead = Throttle(_READ_AHEAD_INTERVAL)
        self._place = reader.offsets, reader.bookmark

    @property
    def has_more(self) -> bool:
        return self._held is not None or bool(self._reader.lag)

    def place(self) -> tuple[list[int], dict[str, Any]]:
        """The offsets and the topic's bookmark that go with the batches made so far."""
        if self._held is None and self._begun is None:
            self._place = self._reader.offsets, self._reader.bookmark
        return self._place

    def read_ahead(self, timeline: Timeline, waited: float) -> None:
        """Begin the next batch during a long wait for one that goes alone, so that less is left for then."""
        started = self._clock.now()
        if waited >= _READ_AHEAD_INTERVAL and self._held is None and self._reads_ahead.is_due(started):
            self.place()
            records = RecordBatch() if self._begun is None else self._begun
            if self._read_more(records, _BURST_WAIT, _period_end(timeline)):
                self._begun = records
            self._reads_ahead.note(started, self._clock.now())

    def next_batch(
        self, timeline: Timeline, learn: Callable[[], None]
    ) -> tuple[RecordBatch, float | None] | None:
        """The next batch, and the time of the point that it ends in, if any. `learn` informs the policy."""
        records, self._held = self._held or self._gather(_period_end(timeline), learn), None
        if records is None:
            return None
        updates = records.updates()
        records.parts = as_parts(updates)
        # The time guard has let the last time through, so it confirms itself if it is a jump.
        cut = next_point(timeline, [*records.parts, *updates[-1:]]) if records.is_closed else None
        if cut is None or cut[0] >= len(updates):
            return records, None
        learn()
        self._held, records.parts = records, as_parts(updates[cut[0] :])
        return RecordBatch(as_parts(updates[: cut[0]])), cut[1]

    def _gather(self, period_end: float, learn: Callable[[], None]) -> RecordBatch | None:
        reader, policy, records, self._begun = self._reader, self._policy, self._begun, None
        began, goal = self._clock.now(), math.inf
        if records is None:
            records = RecordBatch()
            if not reader.read_into(records, policy.limit(0), IDLE_WAIT, period_end):
                return None
        learn()
        started = self._clock.now()
        # The start of a burst looks like all of it, so a costly batch waits a little for the rest.
        gather_until = started + policy.seconds_to_gather(len(records))
        while True:
            # A batch that always goes alone takes what waited when it began, and does not chase a fast flow.
            goal = min(goal, reader.topic_ends.end_at(began))
            if policy.goes_alone(recompute=False) and reader.position >= goal:
                break
            if (spent := self._clock.now() - started) > _LONGEST_GATHERING:
                break
            # The merge holds back the newest records of a steady flow, so lag alone does not mean a backlog.
            is_backlog = reader.lag and spent < IDLE_WAIT + len(records) / _BACKLOG_PACE
            wait = IDLE_WAIT if is_backlog else self._burst_wait(records, gather_until)
            if wait <= 0 or not self._read_more(records, wait, period_end):
                break
        return records

    def _read_more(self, records: RecordBatch, wait: float, period_end: float) -> bool:
        """False if the batch is full, or nothing came."""
        room = self._policy.limit(len(records) + (self._reader.lag or 0)) - len(records)
        is_full = room <= 0 or records.size >= _BATCH_BYTES or records.is_closed
        return not is_full and self._reader.read_into(records, room, wait, period_end)

    def _burst_wait(self, records: RecordBatch, gather_until: float) -> float:
        """How long to wait for the next record. A backlog that has lain in Kafka is no burst under way."""
        if records.published_at and self._clock.date() - records.published_at[-1] > _BURST_AGE:
            return 0.0
        return min(_BURST_WAIT, gather_until - self._clock.now())


def _period_end(timeline: Timeline) -> float:
    """Until the stream's first time is confirmed, any record may end a period."""
    if timeline.period is None:
        return math.inf
    newest, confirmed = timeline.clock.newest, timeline.clock.confirmed
    return timeline.boundary_from(newest, timeline.period) if newest is not None and confirmed else -math.inf
