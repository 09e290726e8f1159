"""The spout: it opens epochs, turns records into numbered batches, and finds out when one was lost."""

import contextlib
import logging
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from streambc.errors import StateError
from streambc.graph.labelled import LabelledGraph
from streambc.graph.steps import step_array
from streambc.graph.updates import Update
from streambc.sinks.ports import Head, OutageError, Store
from streambc.storm import wire
from streambc.storm.protocol.feed import Feed, Intake
from streambc.storm.protocol.pacer import Pacer
from streambc.storm.protocol.ports import Clock, SpoutEmit, showing_refusals
from streambc.storm.protocol.tenure import Tenure
from streambc.storm.settings import Settings

log = logging.getLogger(__name__)

_HEARTBEAT = 2.0  # seconds between empty batches
_LONGEST_BACKOFF = 4.0
_BUSY_WAIT, _IDLE_WAIT = 0.01, 0.1  # acks wait for as long as we do, but a record ends the wait
_BURST_WAIT = 0.03  # a pause this long ends a burst
_LONG_CALL = 1.0
_TIMED_OUT_FROM = 0.9  # of the message timeout; a fail that comes sooner is a bolt's verdict
_BATCH_BYTES = 32 << 20


class Spout:
    """Acks only pace it. What is applied once is decided by the store, where every epoch starts."""

    def __init__(
        self,
        settings: Settings,
        store: Store,
        feed: Feed,
        read_initial_graph: Callable[[], Iterable[Update]],
        emit: SpoutEmit,
        clock: Clock,
    ) -> None:
        self._settings, self._store, self._feed, self._emit, self._clock = settings, store, feed, emit, clock
        self._read_initial_graph = read_initial_graph
        self._pacer, self._tenure = Pacer(settings), Tenure(clock)
        self._epoch, self._is_open = 0, False
        self._open_at = self._backoff = 0.0
        # The batches with records that await their commit, and whether each has the pipeline to itself.
        self._in_flight: dict[int, bool] = {}
        self._unsent: list[tuple[str, wire.Piece]] = []

    @property
    def is_drained(self) -> bool:
        """No records that were emitted await their commit, so a stop now leaves BD at the stored graph."""
        unsent = {piece.batch for _, piece in self._unsent}
        return not self._is_open or self._in_flight.keys() <= unsent

    def next_tuple(self) -> None:
        started = self._clock.now()
        if not self._unsent:
            with showing_refusals(self._store):
                (self._advance if self._is_open else self._try_to_open)()
        # Storm counts timeouts in ticks, and would charge those that queued during a long call to new tuples.
        if self._unsent and self._clock.now() - started < _LONG_CALL:
            self._sent_at, unsent, self._unsent = self._clock.now(), self._unsent, []
            for stream, piece in unsent:
                tuple_id = f"{piece.epoch} {piece.batch} {stream} {piece.piece} {self._sent_at:.3f}"
                self._emit(stream, list(piece), tuple_id)

    def ack(self, tuple_id: str) -> None:
        """The sink acks after its commit, which covers every earlier batch, timed out or not."""
        epoch, batch, stream, *_ = tuple_id.split()
        if self._is_pending(int(epoch), int(batch)) and stream == wire.LEDGER:
            self._committed, self._waiting_since = int(batch) + 1, self._clock.now()
            left = {number: alone for number, alone in self._in_flight.items() if number >= self._committed}
            self._has_news |= len(left) < len(self._in_flight)
            self._in_flight = left
            if self._committed > 1 and not left:
                self._backoff = 0.0

    def fail(self, tuple_id: str) -> None:
        """A timeout proves nothing: the batch may still be at work, which starting over would repeat."""
        epoch, batch, _, _, sent_at = tuple_id.split()
        timed_out = self._clock.now() - float(sent_at) >= _TIMED_OUT_FROM * self._settings.message_timeout
        if self._is_pending(int(epoch), int(batch)) and not timed_out:
            log.warning("batch %s of epoch %s failed", batch, epoch)
            self._is_open, self._unsent = False, []
            self._back_off()

    def close(self) -> None:
        self._feed.close()
        self._store.close()

    def _is_pending(self, epoch: int, batch: int) -> bool:
        return self._is_open and epoch == self._epoch and batch >= self._committed

    def _back_off(self) -> None:
        self._open_at = self._clock.now() + self._backoff
        self._backoff = min(_LONGEST_BACKOFF, max(0.25, 2 * self._backoff))

    def _try_to_open(self) -> None:
        if self._clock.now() < self._open_at:
            self._clock.sleep(_IDLE_WAIT)
            return
        try:
            head = self._store.head()
            if self._tenure.allows(head):
                self._open(head)
        except OutageError as outage:
            log.warning("%s", outage)
        if not self._is_open:
            self._back_off()

    def _open(self, head: Head | None) -> None:
        settings, store = self._settings, self._store
        if head:
            self._resume_from(head)  # a topology that is set up wrongly must not fence the right one
        # By the date too, so that no epoch is used twice even if the database is restored from a backup.
        at_least = max(self._epoch + 1, int(1000 * self._clock.date()))
        self._epoch = store.open_epoch(settings.options, self._tenure.owner, at_least)
        self._tenure.begin()
        stored = store.load()
        if stored is None or stored.head.epoch != self._epoch:
            return
        self._resume_from(stored.head)
        self._labelled = LabelledGraph(settings.options, stored.snapshot.graph)
        self._pacer.start(self._labelled, stored.head.health)
        self._is_open, self._has_news, self._batch, self._committed = True, False, 0, 0
        self._in_flight = {}
        log.info("opened epoch %d at offset %d", self._epoch, self._feed.position)
        if self._feed.position > stored.head.position:
            log.warning("skip_to leaves out offsets %d to %d", stored.head.position, self._feed.position - 1)
        self._prepare(Intake())

    def _resume_from(self, head: Head) -> None:
        self._has_initial_graph = head.bookmarks.get("initial_graph", False)
        if self._awaits_initial_graph and head.position:
            raise StateError(
                f"{self._store.name} was started without an initial graph, and is at offset "
                f"{head.position:,}: drop initial_graph, or start a new sink"
            )
        self._feed.start_at(max(head.position, self._settings.skip_to), head.bookmarks.get("topic", {}))

    @property
    def _awaits_initial_graph(self) -> bool:
        return self._settings.initial_graph is not None and not self._has_initial_graph

    def _advance(self) -> None:
        # Records wait for the epoch's first, empty batch: only then is every bolt up and at the stored state.
        if (
            not self._committed
            or len(self._in_flight) >= self._settings.max_pending
            or any(self._in_flight.values())
        ):
            self._clock.sleep(_BUSY_WAIT)
        elif self._awaits_initial_graph:
            steps, self._has_initial_graph = self._labelled.apply(self._read_initial_graph()), True
            self._prepare(Intake(), steps, recompute=len(steps) > 0)
        else:
            self._take_records()
        if not self._unsent and self._clock.now() >= self._probe_due():
            self._prepare(Intake())

    def _probe_due(self) -> float:
        """An empty batch refreshes Health, and shows a bolt the gap that a lost tuple or a restart left."""
        waited = self._sent_at - self._waiting_since if self._committed < self._batch else 0.0
        return self._sent_at + max(_HEARTBEAT, min(waited / 4, self._settings.message_timeout / 8))

    def _take_records(self) -> None:
        feed, intake, start = self._feed, Intake(), self._feed.position
        wait = _BUSY_WAIT if self._committed < self._batch else _IDLE_WAIT
        if not feed.read_into(intake, self._pacer.limit(0), wait):
            return
        self._learn()
        # The start of a burst looks like all of it, so a costly batch waits a little for the rest.
        gather_until = self._clock.now() + self._pacer.seconds_to_gather(len(intake))
        while (feed.lag or self._clock.now() < gather_until) and intake.size < _BATCH_BYTES:
            room = self._pacer.limit(len(intake) + (feed.lag or 0)) - len(intake)
            wait = _IDLE_WAIT if feed.lag else _BURST_WAIT
            if room <= 0 or not feed.read_into(intake, room, wait):
                break
        log.debug("batch %d has offsets %d to %d", self._batch, start, feed.position - 1)
        steps = self._labelled.apply(intake.updates, self._settings.replay)
        self._prepare(intake, steps, self._pacer.recomputes(len(steps)))

    def _learn(self) -> None:
        if self._has_news:
            self._has_news = False
            with contextlib.suppress(OutageError):
                if head := self._store.head():
                    self._pacer.learn(head.health)

    def _prepare(self, intake: Intake, steps: np.ndarray | None = None, recompute: bool = False) -> None:
        """Make the next batch of what the labelled just took or, without `steps`, a probe."""
        feed = self._feed
        # While the partitions recompute, a backlog gathers for one more recomputation, not for several.
        alone = recompute and self._pacer.recompute_is_costly
        if steps is not None:
            self._in_flight[self._batch] = alone
        for_bolts = {"recompute": recompute, "everyone_started": self._committed > 0}
        for_sink: dict[str, Any] = {
            "changes": None if steps is None else self._labelled.changes(),
            "position": feed.position,
            "bookmarks": {"topic": feed.bookmark, "initial_graph": self._has_initial_graph},
            "ready": not self._awaits_initial_graph,
            "rejected": intake.rejected,
            "lag": feed.lag,
            "more_coming": steps is not None and bool(feed.lag) and not alone,
            "problem": feed.problem,
        }
        parts = {
            wire.STEPS: wire.Part(for_bolts, [step_array([]) if steps is None else steps]),
            wire.LEDGER: wire.Part(for_sink, [np.array(intake.published_at, np.float64)]),
        }
        for stream, part in parts.items():
            self._unsent += [
                (stream, piece) for piece in wire.cut(part, self._epoch, self._batch, wire.SPOUT)
            ]
        if self._committed == self._batch:
            self._waiting_since = self._clock.now()
        self._batch += 1
