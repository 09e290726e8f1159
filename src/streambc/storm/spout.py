"""The logic of the spout."""

import contextlib
import logging
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from streambc.clock import Clock
from streambc.engine.policy.method import MethodPolicy
from streambc.errors import InputError, StateError
from streambc.formats.output.export import Export
from streambc.graph.erased import ErasedLabels
from streambc.graph.labelled import LabelledGraph
from streambc.graph.options import ON_DEMAND, PAIRS
from streambc.graph.snapshot import GraphChanges
from streambc.graph.steps import step_array
from streambc.graph.updates import LateDrop, Op, Update
from streambc.history.rule_changes import with_rule_change
from streambc.scores.notices import absent_notices
from streambc.sinks.ports import CommitMetadata, FencedError, OutageError
from streambc.sinks.rules import LAST_REBUILD, Rules
from streambc.sinks.sql import SqlStore, showing_refusals
from streambc.spelling import as_flag, spelled
from streambc.store.health import describe_late
from streambc.store.mentions import bookmarks_without_erased
from streambc.storm.input.after_export import start_after
from streambc.storm.input.batcher import IDLE_WAIT, Batcher
from streambc.storm.input.records import RecordBatch
from streambc.storm.input.topic_reader import TopicReader
from streambc.storm.kafka.group import GroupMirror
from streambc.storm.overrides import overridden, rebuild_changes, submission
from streambc.storm.protocol import wire
from streambc.storm.protocol.batch_policy import batch_policy
from streambc.storm.protocol.lease import Lease
from streambc.storm.protocol.messages import OUT_OF_MEMORY, GraphMessage, InputReport, StepsMessage
from streambc.storm.protocol.ports import SpoutEmit
from streambc.storm.rebuild import Rebuild
from streambc.storm.settings import Settings

log = logging.getLogger(__name__)

_HEARTBEAT = 2.0  # seconds between empty batches
_LONGEST_BACKOFF = 4.0
# For an ack that holds up the next batch: seconds, and a share of the time waited so far.
_SHORTEST_WAIT, _WAIT_FRACTION = 0.005, 0.02
_LONG_CALL = 1.0
_TIMED_OUT_FROM = 0.9  # of the message timeout; a fail that comes sooner is a bolt's verdict


class SpoutLogic:
    """Opens epochs, turns records into numbered batches, and finds out when one was lost.

    Acks only pace it. That a record is applied once is decided by the store, where every epoch starts.
    """

    def __init__(
        self,
        settings: Settings,
        store: SqlStore,
        reader: TopicReader,
        read_initial_graph: Callable[[Settings], Iterable[Update] | Export],
        emit: SpoutEmit,
        clock: Clock,
        mirror: GroupMirror | None = None,
    ) -> None:
        self._settings, self._store, self._reader = settings, store, reader
        self._submitted, self._emit, self._clock = settings, emit, clock
        self._rebuild: Rebuild | None = None
        self._refusals: dict[str, str] = {}  # of a rebuild that had begun, by its id
        self._read_initial_graph, self._mirror = read_initial_graph, mirror
        self._erased_in_export = ErasedLabels()
        self._policy, self._lease = batch_policy(settings), Lease(clock)
        self._methods = MethodPolicy(settings.options, settings.partitions)
        self._epoch, self._is_open = 0, False
        self._open_at = self._backoff = 0.0
        # The batches with records that await their commit, and whether each has the pipeline to itself.
        self._in_flight: dict[int, bool] = {}
        self._offsets_after: dict[int, list[int]] = {}  # each batch that awaits its commit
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
        if self._is_pending(int(epoch), int(batch)) and stream == wire.GRAPH_CHANGES:
            self._committed, self._waiting_since = int(batch) + 1, self._clock.now()
            left = {number: alone for number, alone in self._in_flight.items() if number >= self._committed}
            self._in_flight, self._has_news = left, True
            if self._committed > 1 and not left:
                self._backoff = 0.0
            offsets = self._offsets_after[int(batch)]
            self._offsets_after = {at: each for at, each in self._offsets_after.items() if at > int(batch)}
            if self._mirror:
                self._mirror.note(offsets)

    def fail(self, tuple_id: str) -> None:
        """A timeout proves nothing: the batch may still be at work, which starting over would repeat."""
        epoch, batch, _, _, sent_at = tuple_id.split()
        timed_out = self._clock.now() - float(sent_at) >= _TIMED_OUT_FROM * self._settings.message_timeout
        if self._is_pending(int(epoch), int(batch)) and not timed_out:
            log.warning("batch %s of epoch %s failed", batch, epoch)
            self._is_open, self._unsent = False, []
            self._back_off()

    def close(self) -> None:
        if self._mirror:
            self._mirror.close()
        self._reader.close()
        self._store.close()

    def _is_pending(self, epoch: int, batch: int) -> bool:
        return self._is_open and epoch == self._epoch and batch >= self._committed

    def _back_off(self) -> None:
        self._open_at = self._clock.now() + self._backoff
        self._backoff = min(_LONGEST_BACKOFF, max(0.25, 2 * self._backoff))

    def _try_to_open(self) -> None:
        if self._clock.now() < self._open_at:
            self._clock.sleep(IDLE_WAIT)
            return
        try:
            metadata = self._store.metadata()
            if self._lease.allows(metadata):
                self._open(metadata)
        except (OutageError, FencedError) as setback:
            log.warning("%s", setback)
        if not self._is_open:
            self._back_off()

    def _open(self, metadata: CommitMetadata | None) -> None:
        store, read = self._store, metadata.rules if metadata else Rules()
        rules, self._rebuild = read.for_submission(submission(self._submitted, read)), None
        if erased := self._erased_in_export:
            rules = replace(rules, erased=(ErasedLabels.from_json(rules.erased) | erased).to_json())
        if metadata and rules.rebuild:
            rules = self._plan_rebuild(metadata._replace(rules=rules))
        settings = self._follow(rules)
        if metadata:
            self._resume_from(metadata)  # a topology that is set up wrongly must not fence the right one
        # By the date too, so that no epoch is used twice even if the database is restored from a backup.
        at_least = max(self._epoch + 1, int(1000 * self._clock.date()))
        options = settings.options_for(metadata.options if metadata else None)
        in_sink = metadata.options if metadata and self._rebuild else options
        self._epoch = store.open_epoch(in_sink, self._lease.owner, at_least, (read, rules))
        self._lease.begin()
        stored = store.load(with_journal=self._rebuild is None)
        if stored is None or stored.metadata.epoch != self._epoch:
            return
        self._resume_from(stored.metadata)
        self._opened_with = stored.metadata
        self._bookmarks = dict(stored.metadata.bookmarks)
        self._graph = LabelledGraph(options, stored.fitted(options).graph, settings.history_settings.period)
        self._stand_ins = self._graph.stand_ins()
        self._policy.start(self._graph, stored.metadata.health)
        self._resume_method(stored.metadata)
        self._is_open, self._has_news, self._batch, self._committed = True, False, 0, 0
        self._in_flight, self._offsets_after = {}, {}
        self._reader.follow(self._graph.timeline.clock.newest)
        self._batches = Batcher(self._reader, self._policy, self._clock)
        log.info(
            "opened epoch %d at position %d, with the method %s",
            self._epoch,
            self._reader.position,
            self._methods.chosen,
        )
        if not (self._awaits_initial_graph or self._rebuild):
            self._report_absent_labels()
        self._prepare(RecordBatch())

    def _follow(self, rules: Rules) -> Settings:
        """Take the settings that these rules put in force."""
        if (settings := overridden(self._submitted, rules)) != self._settings:
            self._settings, self._policy = settings, batch_policy(settings)
            self._reader.use(settings)
            if rules.settings:
                log.warning("the rules in the sink override the settings %s", ", ".join(rules.settings))
        return settings

    def _plan_rebuild(self, metadata: CommitMetadata) -> Rules:
        """The rules to go on with: as they are, or with the reason why their rebuild is not done."""
        rules, order = metadata.rules, metadata.rules.rebuild
        assert order is not None
        if order.id in self._refusals:
            return rules.without_rebuild(self._refusals[order.id])
        stored = self._store.load(with_journal=False)
        if stored is None or stored.metadata.rules.rebuild != order:
            raise FencedError(f"the rules in {self._store.name} have just changed")
        try:
            with spelled(as_flag):  # the reason is for whoever gave the command
                settings = self._follow(rules)
                settings = replace(settings, options=settings.options_for(metadata.options))
                self._resume_from(metadata)
                initial = partial(self._read_initial_graph, settings)
                self._rebuild = Rebuild(
                    settings,
                    self._reader,
                    stored.fitted(settings.options).graph,
                    stored.snapshot.graph.clock.get("newest"),
                    initial if self._has_initial_graph else None,
                    order.force,
                    self._clock,
                )
        except OutageError:
            raise
        except (InputError, StateError) as refusal:
            log.warning("the rebuild is refused: %s", refusal)
            return rules.without_rebuild(str(refusal))
        return rules

    def _advance_rebuild(self, rebuild: Rebuild) -> None:
        metadata, order = self._opened_with, self._opened_with.rules.rebuild
        assert order is not None
        try:
            with spelled(as_flag):
                if not rebuild.advance():
                    return
        except (InputError, StateError) as refusal:
            log.warning("the rebuild is given up: %s", refusal)
            self._refusals, self._is_open = {order.id: str(refusal)}, False
            return
        self._graph, self._rebuild, self._awaits_refit = rebuild.graph, None, False
        self._policy.start(self._graph, metadata.health)
        self._reader.take_over(rebuild.reader, metadata.health)
        self._reader.follow(self._graph.timeline.clock.newest)
        self._batches = Batcher(self._reader, self._policy, self._clock)
        self._note_rule_change(metadata, rebuild.progress)
        self._graph.begin()
        steps, changes = rebuild.whole()
        self._prepare(RecordBatch(), steps, len(steps) > 0, changes)
        self._report_absent_labels()

    def _note_rule_change(self, metadata: CommitMetadata, progress: dict[str, int]) -> None:
        place = self._clock.date(), self._reader.position, self._graph.timeline.clock.newest
        changes = rebuild_changes(self._submitted, metadata.rules, metadata.options)
        self._bookmarks = with_rule_change(self._bookmarks, *place, *changes) | {LAST_REBUILD: progress}

    def _report_absent_labels(self) -> None:
        for notice in absent_notices(self._graph.options, self._graph):
            log.warning("%s", notice)

    def _resume_from(self, metadata: CommitMetadata) -> None:
        self._has_initial_graph = metadata.bookmarks.get("initial_graph", False)
        if self._awaits_initial_graph and metadata.position:
            raise StateError(
                f"{self._store.name} was started without an initial graph, and is at position "
                f"{metadata.position:,}: drop initial_graph, or start a new sink"
            )
        if metadata.revision is not None:
            self._settings.require_named_demand(metadata.options, self._store.name)
        self._awaits_refit = metadata.needs_refit(self._settings.options)
        self._reader.start_at(metadata.position, metadata.bookmarks.get("topic", {}), metadata.health)

    def _resume_method(self, metadata: CommitMetadata) -> None:
        """BD that the partitions had at the last commit is taken up again."""
        health, partitions, ran_out = metadata.health, self._settings.partitions, self._methods.ran_out
        self._methods = MethodPolicy(self._graph.options, partitions, log.warning)
        self._methods.chosen, self._methods.ran_out = health.method or ON_DEMAND, ran_out
        has_bd = (
            health.bd_bytes > 0 and len(health.partition_seconds) == partitions and not self._awaits_refit
        )
        self._method = PAIRS if has_bd and health.method in (PAIRS, None) else ON_DEMAND
        self._bd_memory = math.inf
        self._learn_memory(metadata)
        self._choose_method()

    def _learn_memory(self, metadata: CommitMetadata) -> None:
        self._methods.ran_out |= metadata.bd_memory == OUT_OF_MEMORY
        if metadata.bd_memory is not None:
            self._bd_memory = metadata.bd_memory

    def _choose_method(self, recompute: bool = False, needs_bd: bool = False) -> None:
        graph, methods = self._graph, self._methods
        methods.choose(graph.vertex_bound, graph.edge_count, self._bd_memory, self._method == PAIRS)
        self._method = methods.for_batch(self._method, recompute, needs_bd)
        self._policy.use(methods.chosen)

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
            waited = self._clock.now() - self._waiting_since
            if self._in_flight and self._policy.goes_alone(recompute=False):
                self._batches.read_ahead(self._graph.timeline, waited)
            # Each look for an ack takes processor time from the partitions, so few come before it is due.
            left = self._policy.recompute_seconds - waited if any(self._in_flight.values()) else 0.0
            self._clock.sleep(min(IDLE_WAIT, max(_SHORTEST_WAIT, _WAIT_FRACTION * waited, left / 2)))
        elif self._rebuild:
            self._advance_rebuild(self._rebuild)
        elif self._awaits_refit or self._stand_ins:
            self._mend_stored_scores()
        elif self._awaits_initial_graph:
            self._load_initial_graph()
        else:
            self._take_records()
        if self._is_open and not self._unsent and self._clock.now() >= self._probe_due():
            self._prepare(RecordBatch())

    def _load_initial_graph(self) -> None:
        self._learn()
        if isinstance(graph := self._read_initial_graph(self._settings), Export):
            graph = start_after(graph, self._settings, self._reader)
            if not graph.erased.hashes <= self._graph.erased.hashes:  # only a new epoch can store them
                self._erased_in_export, self._is_open = graph.erased, False
                return
        steps, self._has_initial_graph = self._graph.apply(graph), True
        self._prepare(RecordBatch(), steps, recompute=len(steps) > 0)
        self._report_absent_labels()
        self._graph.begin()  # which is slow after so large a batch, and would hold up the first records
        self._reader.follow(self._graph.timeline.clock.newest)

    def _mend_stored_scores(self) -> None:
        """Remove the vertices that were erased, and recompute if the scores need a refit."""
        if is_refit := self._awaits_refit:
            log.info("recomputing the scores, since the stored ones have another demand or cutoff")
        self._learn()
        steps = self._graph.apply([Update(Op.REMOVE_VERTEX, label) for label in self._stand_ins])
        self._awaits_refit, self._stand_ins = False, []
        self._prepare(RecordBatch(), steps, is_refit or self._policy.recomputes(len(steps)))

    def _probe_due(self) -> float:
        """An empty batch refreshes Health, and shows a bolt the gap that a lost tuple or a restart left."""
        waited = self._sent_at - self._waiting_since if self._committed < self._batch else 0.0
        return self._sent_at + max(_HEARTBEAT, min(waited / 4, self._settings.message_timeout / 8))

    def _take_records(self) -> None:
        if batch := self._batches.next_batch(self._graph.timeline, self._learn):
            records, until = batch
            repeats = self._repeats
            steps = self._graph.apply(records.parts, self._settings.replay, until)
            self._policy.observe(len(records), self._repeats - repeats, len(steps))
            self._graph.counts["future"] += records.outliers
            self._prepare(records, steps, self._policy.recomputes(len(steps)))

    @property
    def _repeats(self) -> int:
        """The additions so far that made no new edge."""
        return self._graph.counts["repeated"] + self._graph.counts.get("too_few", 0)

    def _learn(self) -> None:
        if self._has_news:
            self._has_news = False
            with contextlib.suppress(OutageError):
                if metadata := self._store.metadata():
                    self._policy.learn(metadata.health)
                    self._learn_memory(metadata)

    def _prepare(
        self,
        records: RecordBatch,
        steps: np.ndarray | None = None,
        recompute: bool = False,
        changes: GraphChanges | None = None,
    ) -> None:
        """Make the next batch, of these `changes` or of the graph's latest. Without `steps`, a probe."""
        offsets, bookmark = self._batches.place()
        bookmarks = self._bookmarks | {"topic": bookmark, "initial_graph": self._has_initial_graph}
        alone = self._policy.goes_alone(recompute)
        if steps is not None:
            self._in_flight[self._batch] = alone
            self._choose_method(recompute, needs_bd=len(steps) > 0 and not self._policy.is_trial)
        for_bolts = StepsMessage(
            step_array([]) if steps is None else steps, self._method, recompute, self._committed
        )
        for_sink = GraphMessage(
            changes=None if steps is None else changes or self._graph.changes(),
            published_at=np.array(records.published_at, np.float64),
            position=sum(offsets),
            bookmarks=bookmarks_without_erased(bookmarks, erased)
            if (erased := self._graph.erased)
            else bookmarks,
            ready=not (self._awaits_initial_graph or self._awaits_refit or self._stand_ins),
            report=self._report(records, offsets, () if steps is None else self._graph.late_drops),
            more_coming=steps is not None and self._batches.has_more and not alone,
            method=self._methods.chosen,
        )
        for stream, fields in (wire.STEPS, for_bolts._asdict()), (wire.GRAPH_CHANGES, for_sink._asdict()):
            pieces = wire.cut(fields, self._epoch, self._batch, wire.SPOUT)
            self._unsent += [(stream, piece) for piece in pieces]
        if self._committed == self._batch:
            self._waiting_since = self._clock.now()
        self._offsets_after[self._batch] = offsets
        self._batch += 1

    def _report(self, records: RecordBatch, offsets: list[int], late: Iterable[LateDrop]) -> InputReport:
        reader, mirror = self._reader, self._mirror
        warnings = reader.warnings + ([mirror.problem] if mirror and mirror.problem else [])
        counts = records.rejected, records.filtered, records.ignored_keys, list(records.dead_letters)
        current_at = reader.topic_ends.current_at(offsets)
        # What is read, and in no batch yet, still waits.
        lag = None if reader.lag is None else reader.lag + reader.position - sum(offsets)
        late_drops = describe_late(late, self._clock.date())
        problem, progress = (
            (self._rebuild.reader.problem, self._rebuild.progress)
            if self._rebuild
            else (reader.problem, None)
        )
        return InputReport(
            *counts, late_drops, lag, problem, reader.held_up, warnings, current_at, records.untimed, progress
        )
