"""The embedded runtime: the whole pipeline in one process, with a checkpoint as the durable truth."""

import contextlib
import copy
import functools
import logging
import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np

from streambc.clock import CLOCK, Throttle
from streambc.engine.aggregator import Aggregator
from streambc.engine.batch_work import BatchWork
from streambc.engine.partition import Partition
from streambc.engine.policy.footprint import ensure_fits
from streambc.engine.policy.method import MethodPolicy
from streambc.engine.policy.planner import record_work
from streambc.engine.pool import PartitionPool
from streambc.engine.progress import LongPassNotice, ProgressCallback, no_progress
from streambc.errors import CapacityError, StateError
from streambc.graph.blocks import Part, each_part, size_of
from streambc.graph.demand import ROLES
from streambc.graph.elements import element_count
from streambc.graph.erased import ErasedLabels, demand_without
from streambc.graph.labelled import LabelledGraph
from streambc.graph.options import ON_DEMAND, PAIRS, Options, whole_number
from streambc.graph.snapshot import GraphSnapshot
from streambc.graph.steps import Structure, empty_structure, padded
from streambc.graph.time.spans import Span
from streambc.graph.updates import Label, Update
from streambc.history.erasure import erase_from_history
from streambc.history.file import FILE_NAME as HISTORY_NAME
from streambc.history.file import HistoryFile
from streambc.history.points import COMMIT, moment_of, take_point
from streambc.history.recorder import Recorder
from streambc.history.settings import HistorySettings
from streambc.store.bd import remove_orphans
from streambc.store.capacity import ensure_threads_fit
from streambc.store.checkpoint import check_storable
from streambc.store.health import describe_late, with_latest
from streambc.store.limits import free_memory, usable_cores
from streambc.store.mentions import bookmarks_without_erased, without_erased
from streambc.store.snapshot import Snapshot
from streambc.store.state import StateDirectory

log = logging.getLogger("streambc")

_COMMIT_INTERVAL = 1.0
_COMMIT_FRACTION = 0.02  # of the time, at most, goes to commits that nobody asked for

# Gives how far a batch moves the position, and the bookmarks that go with it, or raises to undo it.
OnceRead = Callable[[], tuple[int, dict[str, Any] | None]]


def _recomputing(stored: Options, options: Options) -> str:
    if stored.rounds_cutoff_up:
        return f"recomputing the scores, since an earlier version rounded their cutoff {options.cutoff:g} up"
    new, old = (each.demand or "all pairs" for each in (options, stored))
    return f"recomputing the scores for another demand: {new}, in place of {old}"


class Engine:
    """Runs partitions and an aggregator in one process, and commits their scores to a state directory.

    It is not thread-safe. A batch is applied whole or, if anything is raised, not at all.
    `asked` are fields of Options; None, or leaving one out, means as stored, as it does for `history`
    and `watch`. They are stored with the first commit, which a run that fails at once never makes.
    `on_progress` is told how far a long job has got, on the caller's thread, and may raise to stop it.
    `on_notice` is told when `auto` changes method, if a first pass will take long, and if stored scores are
    recomputed. That is done for another demand, and becomes durable with the next commit.

    Set `final_only` if nothing but the last scores will be read: `auto` then builds no BD. `on_change` gets
    arrays that name the elements whose totals just changed, or None if any may have. Set `is_last_batch`
    before the batch that ends a file, so that its commit says `finished`.

    Each commit adds a point to the state's history, unless the timeline has a `period`. Then only batches
    with an `until` do, and the caller says when to `commit_if_due`. `on_point` is called as part of such a
    batch, and may change `bookmarks`, or raise to undo it. It is also told whether the period is still open.
    """

    def __init__(
        self,
        state: str | os.PathLike[str] | None = None,
        partitions: int | None = None,
        on_progress: ProgressCallback = no_progress,
        history: bool | None = None,
        watch: Iterable[Any] | None = None,
        period: Span | None = None,
        on_notice: Callable[[str], None] = log.warning,
        **asked: Any,
    ) -> None:
        count = usable_cores() if partitions is None else whole_number("partitions", partitions, 1)
        ensure_threads_fit(count)
        self.on_point: Callable[[Snapshot, bool], None] = lambda snapshot, is_open: None
        self.before_commit: Callable[[], None] = lambda: None
        self.on_change: Callable[[list[np.ndarray] | None], None] = lambda touched: None
        self._closed = self.final_only = self.has_uncommitted_batches = self._partitions_current = False
        self.is_last_batch = self.has_new_health = False
        with contextlib.ExitStack() as cleanup:
            self._state = None if state is None else StateDirectory(Path(state))
            if self._state:
                cleanup.callback(self._state.release)
            replaced = [role for role in ROLES if asked.get(role) is not None]
            stored = self._state.last_commit(replaced) if self._state else None
            is_stale = self._start_from(stored, history, watch, period, asked)
            self._commits = Throttle(_COMMIT_INTERVAL, _COMMIT_FRACTION, since=CLOCK.now())
            self._bd_root = self._state.bd_root if self._state else None
            self._on_progress, self._on_notice = on_progress, on_notice
            self._make_partitions(count)
            cleanup.callback(lambda: self._pool.close())
            self._keeps_sealed_bd = not self.options.fixed_method
            self._remove_unused_bd()
            if stored and is_stale:
                on_notice(_recomputing(stored.options, self.options))
                self._recompute(self.options)
            else:
                self._reset_partitions()
            self._cleanup = cleanup.pop_all()

    def _make_partitions(self, count: int) -> None:
        options, on_notice = self.options, self._on_notice
        self._pool, self._partitions_current = PartitionPool(options, count, self._bd_root), False
        self._pool.on_progress = self._long_pass = LongPassNotice(options, self._on_progress, on_notice)
        self._methods = MethodPolicy(options, count, on_notice)
        self._work = BatchWork(options, self._pool, self._methods)

    def _start_from(
        self,
        stored: Snapshot | None,
        history: bool | None,
        watch: Any,
        period: Span | None,
        asked: dict[str, Any],
    ) -> bool:
        """Returns whether the stored scores must be recomputed."""
        self.directory = self._state.path if self._state else None
        # An initial graph may have left nothing but events of edges that have too few to exist.
        has_events = stored and stored.options.has_ledger and any(stored.graph.counts.values())
        scored = stored if stored and (stored.position or stored.graph.labels or has_events) else None
        erased = stored.graph.erased if stored else ErasedLabels()
        place = str(self.directory) if scored else ""
        options = Options.resolve(asked, stored.options if stored else None, place)
        self.options = demand_without(options, erased)
        self._check_demand(self.options)
        kept = HistorySettings.resolve(history, watch, stored)
        self.watch, self.keeps_history = tuple(x for x in kept.watch if x not in erased), kept.enabled
        start = scored or Snapshot.empty(self.options)
        start.graph.erased = erased
        self.position, self.health, self.bookmarks = start.position, start.health, start.bookmarks
        self.labelled = LabelledGraph(
            self.options, start.graph, period and period.in_zone(self.options.timezone)
        )
        self._aggregator = Aggregator(start.totals, start.error)
        self._snapshot: Snapshot | None = None
        settings = stored and (stored.options, stored.watch, stored.keeps_history)
        self._has_new_settings = settings != (self.options, self.watch, self.keeps_history)
        lost_demand = len(start.graph.sample) != start.options.places  # see `read_checkpoint`
        begins_history = period is None and not lost_demand
        self._recorder = self.directory and Recorder(self.directory, scored, kept.enabled, begins_history)
        self.is_rescored = False  # since the last commit
        return lost_demand or self.options.needs_recompute(start.options)

    def _check_demand(self, options: Options) -> None:
        if self._state and options.demand:
            for label in options.demand.labels:
                if type(label) is not str:
                    check_storable(label)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        self.close(failed=failure is not None)

    @property
    def partitions(self) -> int:
        return len(self._pool.partitions)

    @property
    def method(self) -> str:
        """The method that updates use. Under `auto`, its BD is built when the first of them needs it."""
        return ON_DEMAND if self.final_only and not self.options.fixed_method else self._methods.chosen

    @property
    def totals(self) -> np.ndarray:
        """The live totals, indexed as in a Snapshot, for callers that cannot afford a copy."""
        return self._aggregator.totals

    def load(self, graph: Sequence[Update] | GraphSnapshot, bookmarks: dict[str, Any] | None = None) -> None:
        """Add an initial graph in bulk, and commit. It does not count towards the position."""
        self._apply(graph, lambda: (0, bookmarks), replay=False, bulk=True)
        self.commit()

    def apply(
        self,
        updates: Sequence[Part],
        replay: bool = False,
        bookmarks: dict[str, Any] | None = None,
        until: float | None = None,
        in_stream: bool = True,
    ) -> None:
        """Apply a batch, in the cheapest way unless `replay` asks for update by update.

        `bookmarks` replaces ours together with the batch, and `until` is the boundary at which it ends.
        Commits if one is due; should that fail, the batch stays applied. A batch that is not `in_stream`
        leaves the position alone and, without a window, is dated by its commit.
        """
        started, count = CLOCK.now(), sum(map(size_of, each_part(updates))) if in_stream else 0

        def once_read() -> tuple[int, dict[str, Any] | None]:
            if not in_stream:
                self.labelled.timeline.note_untimed()
            return count, bookmarks

        try:
            self._apply(updates, once_read, replay, until)
        except CapacityError:
            if self.options.fixed_method or self.method == ON_DEMAND:
                raise
            self._methods.ran_out = True  # the estimate missed it, as when cells must widen
            self._apply(updates, once_read, replay, until)
        self._end_batch(started, count)

    def apply_as_read(self, updates: Iterable[Part], once_read: OnceRead) -> None:
        """Apply a batch that is never held whole, so that memory follows the graph and not the updates.

        It cannot be tried again without BD, so it is for `final_only`.
        """
        started, position = CLOCK.now(), self.position
        self._apply(updates, once_read, replay=False)
        self._end_batch(started, self.position - position)

    def set_demand(self, **asked: Any) -> None:
        """Take these `sources` and `targets`, recompute the scores if they are new, and commit."""
        self._require_open()
        before, sample = self.options, self.labelled.sample
        options = demand_without(Options.resolve(asked, before), self.labelled.erased)
        self._check_demand(options)
        if options.needs_recompute(before):
            self._aggregator.begin()
            try:
                self._recompute(options)
            except BaseException:
                self._closed = True  # should the undoing be interrupted too, nothing may be committed
                self._aggregator.undo()
                self._refit(before, sample)
                self.on_change(None)
                self._closed = False
                raise
        self.commit()

    def erase(self, *labels: Label) -> int:
        """Remove these labels from the graph and from all that is stored, and keep them out from now on.

        Returns how many points of history named one. If it fails or is killed, calling it again finishes it.
        """
        self._require_open()
        erased = functools.reduce(ErasedLabels.with_label, labels, self.labelled.erased)
        options = demand_without(self.options, erased)
        self.set_demand(sources=options.sources, targets=options.targets)  # which commits the waiting points
        history, points = HistoryFile(self._state.path) if self._state else None, 0
        if history and history.identity():  # before the checkpoint, which has servers read history again
            with history.rewriting() as table:
                points = erase_from_history(table, erased)
        self._remove_labels(erased)
        self.watch = tuple(label for label in self.watch if label not in erased)
        self.bookmarks = bookmarks_without_erased(self.bookmarks, erased)
        self.has_new_health = True  # a commit with no point, which would replace the last one of this time
        self.commit()
        if self._state and history:
            self._state.remove_leftovers()
            if not history.purge():
                raise StateError(
                    f"the label is erased, but the freed pages of {self._state.path / HISTORY_NAME} may hold "
                    "it, since another program is in a transaction there: end that, and erase the label again"
                )
        return points

    def _remove_labels(self, erased: ErasedLabels) -> None:
        if not self._partitions_current:
            self._reset_partitions()
        self.labelled.begin()
        self._aggregator.begin()
        try:
            self._snapshot = None
            self._work_out(self.labelled.erase(erased), replay=False)
        except BaseException:
            self._undo(self.position, self.bookmarks)
            raise

    def _refit(self, options: Options, sample: np.ndarray) -> None:
        self.options, self._snapshot = options, None
        self.labelled.refit(options, sample)
        self._pool.close()
        self._make_partitions(self.partitions)

    def _recompute(self, options: Options) -> None:
        """Make the sample and the totals afresh under these options."""
        self._refit(options, self.labelled.snapshot().refitted(options).sample)
        # From an empty graph, so that no BD is built only to be built again by the pass.
        self._reset_partitions(empty := empty_structure(options.places, options.is_weighted))
        self._work_out(empty.steps_to(self.labelled.structure(), options.directed), replay=False, bulk=True)
        self._has_new_settings = self.is_rescored = True

    def take_final_point(self) -> Snapshot | None:
        """Take and commit the point that the open period would get if no more updates came in it.

        The graph and its time stay as they are, so the period can go on. Its next point replaces this one.
        """
        if (until := self.labelled.timeline.open_boundary()) is None:
            return None
        self._require_open()
        if not self._partitions_current:
            self._reset_partitions()
        self.labelled.begin()
        self._aggregator.begin()
        has_steps = True
        try:
            self._snapshot, self.has_uncommitted_batches = None, True
            has_steps = len(steps := self.labelled.apply([], until=until)) > 0
            self._work_out(steps, replay=False)
            point = self._take_point(is_open=True)
        finally:
            self._undo(self.position, self.bookmarks, partitions_current=not has_steps)
        self.commit()
        return point

    def _end_batch(self, started: float, count: int) -> None:
        self.health.observe_latency(CLOCK.now() - started, count)
        if not self.labelled.timeline.period:
            self.commit_if_due()

    def commit_if_due(self) -> None:
        is_due = self._recorder and (self._commits.is_due(CLOCK.now()) or self._recorder.is_full)
        if is_due and self.has_uncommitted_batches:
            self.commit()

    def snapshot(self) -> Snapshot:
        if self._snapshot is None:
            graph = self.labelled.snapshot()
            size = element_count(len(graph.labels), len(graph.ends), self.options.moments)
            totals, error = (padded(each[:size], size, 0) for each in (self.totals, self._aggregator.error))
            health = without_erased(copy.deepcopy(self.health), graph.erased)
            self._snapshot = Snapshot(
                self.options,
                graph,
                totals,
                error,
                self.position,
                health,
                self.bookmarks,
                self.watch,
                self.keeps_history,
            )
        return self._snapshot

    def commit(self) -> None:
        """Make everything applied so far durable, with `health` and `bookmarks`. No state, no effect."""
        self._require_open()
        has_changes = self.has_uncommitted_batches or self._has_new_settings
        if self._state and self._recorder and (has_changes or self.has_new_health):
            started, timeline = CLOCK.now(), self.labelled.timeline
            self.before_commit()
            self.health.committed_at, self._snapshot = CLOCK.date(), None
            # New settings alone add no point to a history that has been taken at boundaries.
            is_point = not timeline.period and (self.has_uncommitted_batches or timeline.point is None)
            if self.is_rescored and not self.has_uncommitted_batches:
                # In the stream's time, the point would replace the last one of the earlier demand.
                is_point = is_point and moment_of(self.snapshot())[1] == COMMIT
            self._recorder.commit(self.snapshot(), is_point and has_changes)
            self.has_uncommitted_batches = self._has_new_settings = self.is_rescored = False
            self.has_new_health = False
            self._state.note_commit()
            if self._partitions_current:  # or else a pass was cut short, and the next may resume it
                self._pool.partitions[0].forget_pass()
            self._commits.note(started, CLOCK.now())

    def expect_input(self) -> None:
        """Store that the state is `finished` no longer, so that it shows if this writer dies or hangs."""
        if self.health.finished:
            self.health.finished, self._snapshot = False, None
            if self._recorder and not (self.has_uncommitted_batches or self._has_new_settings):
                self._recorder.commit(self.snapshot(), is_point=False)

    def close(self, failed: bool = False) -> None:
        """Commit, and leave BD fit for reuse. Scores can still be read.

        If the run `failed` before it applied anything, its settings are not stored.
        """
        if self._closed:
            return
        with self._cleanup:
            try:
                if self.has_uncommitted_batches or not failed:
                    self.commit()
            finally:
                self._closed = True
            if self._state and self._partitions_current:
                with contextlib.suppress(OSError):  # unsealed BD only costs a rebuild
                    self._pool.each(Partition.seal, threaded=False)  # at exit, threads take no more work

    def _require_open(self) -> None:
        if self._closed:
            raise StateError("this Betweenness is closed: its scores can be read, but not changed")

    def _remove_unused_bd(self) -> None:
        """Under `auto`, sealed BD that `pairs` could take up is kept until the graph changes."""
        ours = f"-of-{self.partitions}-{PAIRS}"
        if self._bd_root:
            remove_orphans(self._bd_root, keep=lambda name: self._keeps_sealed_bd and name.endswith(ours))

    def _reset_partitions(self, structure: Structure | None = None) -> None:
        structure = structure or self.labelled.structure()
        self._fitting_vertices = -1
        self._prepare_for(structure.vertex_bound)
        method = self._methods.for_batch(self._pool.partitions[0].method)
        self._pool.each(lambda partition: partition.reset(structure, method))
        self._partitions_current = True

    def _prepare_for(self, vertices: int) -> None:
        """Choose the method for a graph this large, and refuse one that cannot fit.

        Each partition checks for itself too, but only we know that they share a machine.
        """
        if vertices > self._fitting_vertices:
            held = sum(partition.held_bytes() for partition in self._pool.partitions)
            edges, here = self.labelled.edge_count, self.partitions
            # BD in files counts as free memory already, since it is page cache.
            self._methods.choose(vertices, edges, free_memory() + (0 if self._bd_root else held), held > 0)
            self.health.method = self._methods.chosen
            ensure_fits(self.options, vertices, edges, self._bd_root, held, here, here)
            self._fitting_vertices = max(vertices, self._pool.partitions[0].graph.vertex_capacity)

    def _apply(
        self,
        updates: Iterable[Part] | GraphSnapshot,
        once_read: OnceRead,
        replay: bool,
        until: float | None = None,
        bulk: bool = False,
    ) -> None:
        self._require_open()
        self.expect_input()
        begun_at = CLOCK.date()
        if not self._partitions_current:
            self._reset_partitions()
        before, had_batches = (self.position, self.bookmarks), self.has_uncommitted_batches
        self.labelled.begin()
        self._aggregator.begin()
        try:
            self._snapshot, self.has_uncommitted_batches = None, True
            steps = self.labelled.apply(updates, replay, until)
            advance, bookmarks = once_read()
            self._work_out(steps, replay, bulk)
            self.position += advance
            self.bookmarks = self.bookmarks if bookmarks is None else bookmarks
            if until is not None:
                self._take_point()
        except BaseException:
            self._undo(*before)
            self.has_uncommitted_batches = had_batches
            raise
        health = self.health
        health.updates += advance
        health.current_at, health.finished = begun_at, self.is_last_batch
        if late := self.labelled.late_drops:
            health.late = self.labelled.counts["late"]
            health.late_drops = with_latest(health.late_drops, describe_late(late, begun_at))

    def _work_out(self, steps: np.ndarray, replay: bool, bulk: bool = False) -> None:
        """Bring the partitions and the totals up to these steps."""
        if not len(steps):
            return
        self._prepare_for(self.labelled.vertex_bound)
        self._partitions_current = False
        work, size = self._work, (self.labelled.vertex_count, self.labelled.edge_count)
        # A batch that brings half of the graph or more is in effect its first pass.
        self._long_pass.begin(is_pass=not replay and 2 * len(steps) >= size[1])
        deltas = (
            work.recompute(steps, size) if bulk else work.cheapest(steps, size, replay, not self.final_only)
        )
        merging = CLOCK.work()
        self.on_change(self._aggregator.merge(deltas, self._pool.partitions[0].graph))
        record_work(self.health, [delta.work for delta in deltas], CLOCK.work() - merging)
        self.health.method, self._partitions_current = self.method, True
        if self._keeps_sealed_bd:
            self._keeps_sealed_bd = False
            self._remove_unused_bd()

    def _undo(self, position: int, bookmarks: dict[str, Any], partitions_current: bool = False) -> None:
        # Should the undoing be interrupted too, nothing half done may reach a commit.
        self._closed, self._partitions_current = True, False
        self.labelled.undo()
        self._aggregator.undo()
        self.on_change(None)
        self.position, self.bookmarks, self._snapshot = position, bookmarks, None
        self._closed, self._partitions_current = False, partitions_current

    def _take_point(self, is_open: bool = False) -> Snapshot:
        self.on_point(point := self.snapshot(), is_open)
        if self._recorder and self.keeps_history:
            self._recorder.add(take_point(point))
        return point
