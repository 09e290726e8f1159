"""The sink bolt: it commits whole batches, acks them, and then announces them."""

import contextlib
import logging
from collections import deque

import numpy as np

from streambc.engine.partition import Work
from streambc.engine.planner import record_work
from streambc.graph.snapshot import GraphChanges
from streambc.sinks.draft import Draft
from streambc.sinks.leaders import announce
from streambc.sinks.ports import Change, Commit, FencedError, OutageError, Publisher, Store, Stored
from streambc.store.snapshot import Snapshot
from streambc.storm import wire
from streambc.storm.protocol.bolt import Bolt
from streambc.storm.protocol.outbox import Outbox
from streambc.storm.protocol.ports import Clock, Collector, Handle, showing_refusals
from streambc.storm.settings import Settings

log = logging.getLogger(__name__)

_COMMIT_SHARE = 0.1  # of the time goes to commits while there is a backlog
_RETRY_INTERVAL = 1.0


class SinkBolt(Bolt):
    def __init__(
        self, settings: Settings, store: Store, publisher: Publisher | None, out: Collector, clock: Clock
    ) -> None:
        super().__init__(settings, store, out, clock, senders=settings.aggregators)
        self._outbox = Outbox(publisher, clock)
        self._held: deque[tuple[float, Handle]] = deque()
        self._commit_seconds = self._commit_due = self._retry_at = 0.0

    def idle(self) -> None:
        """Under a backlog, let batches gather until a commit is worth its cost or the spout needs acks."""
        if self._epoch and self._batch > self._first:
            crowded = self._batch - self._first >= self._settings.max_pending - 1
            if crowded or not self._more_coming or self._clock.now() >= self._commit_due:
                self._flush()

    def tick(self) -> None:
        if self._epoch:
            self._flush()
        # Storm has given up on these, and an outage must not make them pile up.
        while self._held and self._clock.now() - self._held[0][0] > self._settings.message_timeout:
            self._out.fail(self._held.popleft()[1])

    def close(self) -> None:
        if self._epoch and self._batch > self._first:
            self._commit()
        self._outbox.close()
        super().close()

    def _start_from(self, stored: Stored) -> None:
        self._draft, self._leaders = Draft(stored.snapshot), stored.leaders
        self._first, self._stored_position = stored.head.batch, stored.head.position
        self._has_scores = stored.head.revision is not None
        self._publication_times: list[np.ndarray] = []
        self._outbox.load(stored.outbox)

    def _leave(self) -> None:
        while self._held:
            self._out.fail(self._held.popleft()[1])
        super()._leave()

    def _work(self, from_spout: wire.Part, from_bolts: list[wire.Part], handles: list[Handle]) -> None:
        draft, health, facts = self._draft, self._draft.health, from_spout.facts
        if facts["changes"]:
            draft.overwrite_graph(GraphChanges(*facts["changes"]))
            for part in from_bolts:
                draft.overwrite_totals(*part.arrays)
            self._publication_times += from_spout.arrays
        draft.position, draft.bookmarks = facts["position"], facts["bookmarks"]
        health.updates += len(from_spout.arrays[0])
        health.rejected += facts["rejected"]
        health.lag = facts["lag"]
        self._ready, self._problem, self._more_coming = facts["ready"], facts["problem"], facts["more_coming"]
        work = [Work(**each) for each in from_bolts[0].facts["work"]]
        record_work(health, work, max(part.facts["seconds"] for part in from_bolts))
        health.batches -= not facts["changes"]  # a probe is no batch to a user
        self._held.extend((self._clock.now(), handle) for handle in handles)

    def _flush(self) -> None:
        with showing_refusals(self._store):
            if self._batch > self._first and self._clock.now() >= self._retry_at:
                self._commit()
            self._outbox.deliver()

    def _commit(self) -> None:
        started, draft = self._clock.now(), self._draft
        revises = self._ready and (draft.differs or not self._has_scores)
        if revises and self._outbox.is_full:
            self._wait_for_outbox()
            return
        self._note_health()
        snapshot = draft.snapshot()
        change = self._change(snapshot) if revises else None
        unstuck = self._ready and (draft.position > self._stored_position or draft.health.lag == 0)
        try:
            self._store.commit(
                Commit(
                    self._epoch, self._first, self._batch, snapshot, change, self._outbox.published, unstuck
                )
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
        while self._held:
            self._out.ack(self._held.popleft()[1])
        if change:
            draft.mark_stored()
            self._has_scores, self._stored_position, self._leaders = True, draft.position, change.leaders
            self._outbox.waiting |= change.messages
            self._commit_seconds = self._clock.now() - started
            self._commit_due = started + self._commit_seconds / _COMMIT_SHARE

    def _change(self, snapshot: Snapshot) -> Change:
        if self._settings.top_topic is None:
            return self._draft.change(self._leaders, {})
        return self._draft.change(*announce(self._leaders, snapshot, self._settings.top_k))

    def _note_health(self) -> None:
        health = self._draft.health
        health.committed_at, health.problem = self._clock.date(), self._problem or self._outbox.problem
        # The commit carries its own latency, so it is taken to last as long as the one before.
        visible_at = health.committed_at + self._commit_seconds
        while self._publication_times:
            times, counts = np.unique(self._publication_times.pop(), return_counts=True)
            for published_at, count in zip(times.tolist(), counts.tolist(), strict=True):
                health.observe_latency(max(0.0, visible_at - published_at), count)

    def _wait_for_outbox(self) -> None:
        if self._outbox.problem:
            self._retry_at = self._clock.now() + _RETRY_INTERVAL
            with contextlib.suppress(OutageError):
                self._store.refuse(f"the scores wait, so that no top-k event is lost: {self._outbox.problem}")
