"""The logic of the sink bolt."""

import contextlib
import logging
from collections import deque

import numpy as np

from streambc.clock import Clock, Throttle
from streambc.engine.policy.planner import record_work
from streambc.graph.options import Options
from streambc.sinks.leaders import announce
from streambc.sinks.pending import PendingCommit
from streambc.sinks.ports import ChangedRows, Commit, FencedError, Message, OutageError, Stored
from streambc.sinks.sql import SqlStore, showing_refusals
from streambc.store.health import LETTERS_KEPT, Health, count_keys, with_latest
from streambc.store.mentions import without_erased
from streambc.storm.bolt import BoltLogic
from streambc.storm.kafka.publisher import KafkaLog, KafkaPublisher
from streambc.storm.protocol import wire
from streambc.storm.protocol.change_feed import ChangeFeed
from streambc.storm.protocol.messages import OUT_OF_MEMORY, GraphMessage, InputReport, TotalsMessage
from streambc.storm.protocol.outbox import Outbox
from streambc.storm.protocol.ports import Collector, Handle
from streambc.storm.protocol.write_budget import WriteBudget
from streambc.storm.settings import Settings

log = logging.getLogger(__name__)

_COMMIT_FRACTION = 0.1  # of the time goes to commits while there is a backlog
_RETRY_INTERVAL = 1.0


def _record_input(health: Health, report: InputReport, accepted: int, date: float) -> None:
    health.updates += accepted
    health.rejected += report.rejected
    health.untimed += report.untimed
    for kind, faults in ("rejected", report.rejected), ("untimed", report.untimed):
        health.observe_faults(kind, faults, accepted + report.rejected, date)
    if health.rebuild and not report.rebuild:
        health.fault_runs, health.ignored_keys = {}, {}  # both were found under the old rules
    health.rebuild = report.rebuild
    health.filtered += report.filtered
    health.lag, health.held_up, health.warnings = report.lag, report.held_up, report.warnings
    if report.current_at is not None:
        health.current_at = report.current_at
    count_keys(health.ignored_keys, report.ignored_keys.items())
    health.dead_letters = with_latest(health.dead_letters, report.dead_letters)
    health.late_drops = with_latest(health.late_drops, report.late_drops)


class SinkLogic(BoltLogic):
    """Commits whole batches to the store, acks them, and then announces their top-k and their changes."""

    def __init__(
        self,
        settings: Settings,
        store: SqlStore,
        publisher: KafkaPublisher | None,
        out: Collector,
        clock: Clock,
        changes: KafkaLog | None = None,
    ) -> None:
        super().__init__(settings, store, out, clock, senders=settings.aggregators)
        self._outbox = Outbox(publisher, clock)
        self._feed = None if changes is None else ChangeFeed(settings, changes, self._is_current, clock)
        self._held: deque[tuple[float, Handle]] = deque()
        self._commit_seconds = self._retry_at = 0.0
        self._commits = Throttle(fraction=_COMMIT_FRACTION)
        self._budget = WriteBudget()

    def idle(self) -> float | None:
        """Returns the seconds after which it wants to be called again, if any."""
        if self._epoch and self._batch > self._first and self._has_gathered_enough():
            self._flush()
        waits = [self._send_changes(), self._epoch and self._batch > self._first and self._budget_wait()]
        return min(filter(None, waits), default=None)

    def tick(self) -> None:
        if self._epoch:
            self._flush()
            self._send_changes()
        # Storm has given up on these, and an outage must not make them pile up.
        while self._held and self._clock.now() - self._held[0][0] > self._settings.message_timeout:
            self._out.fail(self._held.popleft()[1])

    def close(self) -> None:
        if self._epoch and self._batch > self._first:
            self._commit(closing=True)
        self._outbox.close()
        if self._feed:
            self._feed.close()
        super().close()

    def _start_from(self, stored: Stored, options: Options) -> None:
        is_refit = stored.metadata.needs_refit(options)
        self._pending = PendingCommit(stored.fitted(options), self._settings.history_settings, is_refit)
        self._leaders, self._erased = stored.leaders, stored.snapshot.graph.erased
        self._first, self._stored_position = stored.metadata.batch, stored.metadata.position
        self._has_scores = stored.metadata.revision is not None
        self._publication_times: list[np.ndarray] = []
        self._outbox.load(stored.outbox)
        if self._feed:
            graph = stored.snapshot.graph  # a stand-in is about to go, and is not worth a message
            is_final = self._has_scores and not (
                graph.erased and any(map(graph.erased.is_stand_in, graph.labels))
            )
            self._feed.start_from(stored.snapshot if is_final else None, stored.leaders.get("changes", {}))
        self._ready = False
        self._problem: str | None = None

    def _leave(self) -> None:
        while self._held:
            self._out.fail(self._held.popleft()[1])
        super()._leave()

    def _work(self, from_spout: wire.Body, from_bolts: list[wire.Body], handles: list[Handle]) -> None:
        batch, shards = GraphMessage.decode(from_spout), [TotalsMessage.decode(each) for each in from_bolts]
        self._bd_memory = min(shard.bd_memory for shard in shards)
        if self._bd_memory == OUT_OF_MEMORY:
            self._give_up_batch(handles)
            return
        pending, health = self._pending, self._pending.health
        if batch.changes:
            pending.overwrite_graph(batch.changes)
            for shard in shards:
                pending.overwrite_totals(*shard.totals)
            self._publication_times.append(batch.published_at)
            health.late = batch.changes.counts["late"]
        pending.position, pending.bookmarks = batch.position, batch.bookmarks
        _record_input(health, batch.report, len(batch.published_at), self._clock.date())
        letters = (letter for letter in batch.report.dead_letters if not self._erased.mentioned_in(letter))
        pending.dead_letters = with_latest(pending.dead_letters, letters, LETTERS_KEPT)
        self._ready, self._problem, self._more_coming = batch.ready, batch.report.problem, batch.more_coming
        record_work(health, shards[0].work, max(shard.merge_seconds for shard in shards))
        health.batches -= not batch.changes  # a probe is no batch to a user
        health.method = batch.method
        pending.end_batch()
        self._held.extend((self._clock.now(), handle) for handle in handles)

    def _give_up_batch(self, handles: list[Handle]) -> None:
        """Store that BD ran out of memory, then fail the batch: the next epoch repeats it without BD."""
        self._commit()
        for handle in handles:
            self._out.fail(handle)
        self._leave()

    def _has_gathered_enough(self) -> bool:
        """Under a backlog, batches gather until a commit is worth its cost or the spout needs acks."""
        crowded = self._batch - self._first >= self._settings.max_pending - 1
        return crowded or not self._more_coming or self._commits.is_due(self._clock.now())

    def _send_changes(self) -> float | None:
        return self._feed.deliver() if self._feed and self._epoch else None

    def _is_current(self) -> bool:
        metadata = self._store.metadata()
        return metadata is not None and (metadata.epoch, metadata.batch) == (self._epoch, self._first)

    def _budget_wait(self) -> float:
        """The spout sends little until we commit, so the budget gives way when a whole batch is waiting."""
        is_behind = (self._pending.health.lag or 0) >= self._settings.batch_limit
        return 0.0 if is_behind or not self._pending.differs else self._budget.wait(self._clock.now())

    def _flush(self) -> None:
        with showing_refusals(self._store):
            if self._batch > self._first and self._clock.now() >= self._retry_at and not self._budget_wait():
                self._commit()
            self._outbox.deliver()

    def _commit(self, closing: bool = False) -> None:
        started, pending = self._clock.now(), self._pending
        revises = self._ready and (pending.differs or not self._has_scores)
        if revises and self._outbox.is_full:
            self._wait_for_outbox()
            return
        self._note_health()
        snapshot = pending.snapshot()
        change = self._change() if revises else None
        unstuck = self._ready and (pending.position > self._stored_position or pending.health.lag == 0)
        unstuck |= pending.health.rebuild is not None
        batches, published = (self._epoch, self._first, self._batch), self._outbox.published
        points = pending.due_points(started, closing) if self._ready else ()
        try:
            cost = self._store.commit(
                Commit(*batches, snapshot, change, published, unstuck, self._bd_memory, points)
            )
        except OutageError as outage:
            log.warning("%s", outage)  # if the commit went through after all, the retry is fenced
            self._retry_at = self._clock.now() + _RETRY_INTERVAL
            return
        except FencedError as fenced:
            log.warning("%s", fenced)
            self._leave()
            return
        self._first, self._outbox.published = self._batch, 0
        pending.forget_points()
        while self._held:
            self._out.ack(self._held.popleft()[1])
        if change:
            self._budget.spend(started, cost)
            pending.mark_stored()
            self._has_scores, self._stored_position, self._leaders = True, pending.position, change.leaders
            self._outbox.waiting |= change.messages
            self._commit_seconds = self._clock.now() - started
            self._commits.note(started, self._clock.now())
            if self._feed:
                self._feed.take(snapshot, None if change.is_refit else change)

    def _change(self) -> ChangedRows:
        leaders, messages = self._leaders, dict[int, Message]()
        if self._settings.top_topic is not None:
            leaders, messages = announce(leaders, self._pending.ranking(self._settings.top_k))
        if self._feed:
            leaders = leaders | {"changes": self._feed.bookmark()}
        return self._pending.change(leaders, messages)

    def _note_health(self) -> None:
        health = self._pending.health
        health.committed_at, health.problem = self._clock.date(), self._problem or self._outbox.problem
        if self._feed and self._feed.problem:
            health.problem = health.problem or self._feed.problem
        # The commit carries its own latency, so it is taken to last as long as the one before.
        visible_at = health.committed_at + self._commit_seconds
        while self._publication_times:
            times, counts = np.unique(self._publication_times.pop(), return_counts=True)
            for published_at, count in zip(times.tolist(), counts.tolist(), strict=True):
                health.observe_latency(max(0.0, visible_at - published_at), count)
        self._pending.health = without_erased(health, self._erased)

    def _wait_for_outbox(self) -> None:
        if self._outbox.problem:
            self._retry_at = self._clock.now() + _RETRY_INTERVAL
            with contextlib.suppress(OutageError):
                self._store.refuse(f"the scores wait, so that no top-k event is lost: {self._outbox.problem}")
