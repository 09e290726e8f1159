"""Feeding the embedded engine from a file or a pipe, in batches of a size that pays."""

import math
import os
import stat
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import Any

from streambc.clock import CLOCK, Throttle
from streambc.display import counted, printable
from streambc.embedded.batches import Batch, Items, next_replay_size
from streambc.embedded.counts import count_notices
from streambc.embedded.engine import Engine
from streambc.embedded.folded_labels import as_remembered
from streambc.embedded.initial_graph import began_with, begin_with
from streambc.embedded.interrupts import StopSignals
from streambc.embedded.marks import EXCLUDED
from streambc.embedded.pipes import with_pauses
from streambc.embedded.resume import Input
from streambc.embedded.sync import sync
from streambc.errors import StateError
from streambc.formats.options import ReadOptions
from streambc.formats.output.export import Export
from streambc.formats.output.progress import Progress, notice
from streambc.formats.text.input_text import is_live
from streambc.graph.blocks import Part, gathered, size_of
from streambc.graph.difference import Difference
from streambc.graph.time.periods import Periods
from streambc.inputs.excluding import ExcludingFile
from streambc.inputs.reader import Reader, StreamFile
from streambc.spelling import option

# A file is one batch, and so one recomputation at most, until it has taken this many updates and seconds.
_LARGE_BATCH, _BULK_SECONDS = 2_000_000, 30.0
_PIPED_BATCH = 50_000  # updates, unless the graph is large: a pipe's batch is held whole
_GATHERING_SECONDS = 0.25
_LEAST_REPLAYED = 16  # updates for each partition, however slow they are
# On a pipe that keeps pausing, commits take at most this fraction of the time.
_COMMIT_FRACTION = 0.2
_CALENDAR_WORDS = {"1d": "day", "7d": "week"}


def gathering_seconds(last_batch: float) -> float:
    """How long a batch is gathered from a pipe that does not pause, after one that took these seconds.

    Gathering for as long as the last batch took lets a backlog's batches grow until they pay.
    """
    return max(_GATHERING_SECONDS, last_batch)


def _is_file(path: str) -> bool:
    """Whether the end of this input means that it is complete. A pipe also ends when its producer dies."""
    return stat.S_ISREG(os.fstat(0).st_mode) if path == "-" else not is_live(path)


class _OutOfOrder(Exception):
    """A file that was taken to be in time order is not."""


class Runner:
    """Opens the engine for `streambc run`, and feeds it the initial graph and the updates.

    On a signal, what was read from a file may be abandoned. What came from a pipe is applied first.
    `on_read` is told now and then the position up to which a file has been read. `left_out` counts the
    updates whose times the state excludes.
    """

    def __init__(
        self, progress: Progress, stop: StopSignals, on_read: Callable[[int], object] = lambda position: None
    ) -> None:
        self._progress, self._stop, self._on_read = progress, stop, on_read
        self._may_abandon = self._in_bulk = True
        self._commits = Throttle(fraction=_COMMIT_FRACTION)
        self._periods: Periods | None = None
        self.points, self.left_out, self._trusts_order = 0, 0, False

    def open(self, state: str | None, read: ReadOptions, **asked: Any) -> Engine:
        """`asked` are the keyword arguments of an Engine. `self.read` gains what the state remembers."""
        self._progress.begin("opening the state" if state else "starting")
        engine = self._engine = Engine(state, on_progress=self._on_progress, on_notice=notice, **asked)
        try:
            self.read = as_remembered(read, engine.bookmarks)
        except StateError:
            engine.close(failed=True)
            raise
        self._reader = Reader(
            engine.options, self.read, notice, engine.labelled.timeline.period, watch=self._watched
        )
        self._first_position, self._first_counts = engine.position, dict(engine.labelled.counts)
        return engine

    @property
    def applied(self) -> int:
        return self._engine.position - self._first_position

    def load_graph(self, path: str, updates: str | None) -> None:
        """`updates` is the input that follows. Its start is checked before the graph is stored."""
        if updates is not None and not is_live(updates):
            StreamFile(self._reader, updates).check_start()
        graph = self._graph_reader(path).initial_graph(path)
        self._progress.begin("computing the initial scores")
        self._engine.is_last_batch = updates is None
        if begin_with(self._engine, graph):
            if isinstance(graph, Export):  # whose counts are not this run's
                self._first_counts = graph.counts
            return
        if not began_with(self._engine, graph):
            raise StateError(
                f"the state did not start from {printable(path)}: to add that graph to it, give the file as "
                "UPDATES in place of --graph; or start a new state"
            )
        notice(f"{path}: the state started from this graph, so it is not loaded again")

    def sync(self, path: str, force: bool) -> Difference:
        self._engine.final_only = self._engine.is_last_batch = True
        return sync(self._engine, self._graph_reader(path), path, force)

    def _graph_reader(self, path: str) -> Reader:
        self._progress.begin("reading the graph", "updates")
        if not is_live(path):
            return self._reader
        return replace(self._reader, watch=lambda arriving: filter(None, with_pauses(arriving, self._stop)))

    def apply(self, path: str, replay: bool, from_start: bool, final_point: bool = False) -> None:
        """Apply what is new in the input. If it holds a bad line, apply what comes before that.

        The period in which it ends gets a point too, if that is of the calendar or with `final_point`.
        """
        engine, period = self._engine, self._reader.period
        excluded = engine.bookmarks.get(EXCLUDED, ())
        file = self._file = ExcludingFile(self._reader, path, engine.directory is not None, excluded)
        self._may_abandon, self._in_bulk = not file.is_live, not (file.is_live or replay or period)
        self._can_finish = _is_file(path)
        if not self._can_finish:
            engine.expect_input()
        # Scores along the way can be seen only in the state of a pipe.
        engine.final_only = not (replay or (file.is_live and engine.directory))
        try:
            skipped = self._apply_file(replay, from_start, trusts_order=self._in_bulk)
        except _OutOfOrder:
            skipped = self._apply_file(replay, from_start, trusts_order=False)
        self.left_out += file.left_out
        if not (file.is_live or skipped or self.applied or file.left_out):
            notice(f"{path}: the file holds no updates")
        if period and (final_point or period.calendar):
            self.points += engine.take_final_point() is not None

    def _apply_file(self, replay: bool, from_start: bool, trusts_order: bool) -> int:
        """Returns how many updates were applied already.

        With `trusts_order`, a new file is read once, on the chance that it is in order. Its first batch is
        undone if it is not.
        """
        file, total = self._file, None
        source = Input(file, self._engine, lambda: not self._read_ahead)
        self._trusts_order = trusts_order and not source.may_be_known(from_start)
        if file.is_live:
            updates, task = source.from_pipe(self._stop, from_start), "following the input"
        else:
            self._progress.begin("looking through the file")
            updates = source.from_file(not self._trusts_order and file.must_sort(), from_start)
            task = "replaying" if replay else "taking points"
            total = sum(map(size_of, file.preview())) if replay else None
        if self._reader.period:
            self._periods = Periods(self._engine.labelled.timeline, updates)
        self._items = Items(self._periods or updates)
        self._feed(source, replay, task, total)
        engine = self._engine  # whose last batch may have had no updates, and so not have been applied
        engine.has_new_health |= source.bad_lines.report() or engine.health.finished != self._can_finish
        engine.health.finished = self._can_finish
        return source.skipped

    @property
    def counts(self) -> dict[str, int]:
        """What this run has added to the graph's counts."""
        counts = self._engine.labelled.counts
        return {name: count - self._first_counts.get(name, 0) for name, count in counts.items()}

    def report_counts(self) -> None:
        for text in count_notices(self._engine.options, self.counts):
            notice(text)
        if self._periods and self._periods.behind:
            notice(
                f"updates that came after the point of their period, and count from the next: "
                f"{self._periods.behind:,}"
            )
        period, zone = self._reader.period, self._engine.options.timezone
        if period and period.calendar and self._periods and self._periods.outliers:
            notice(
                "times so far from the others that each may be wrong, and got no period of its own: "
                f"{self._periods.outliers:,}"
            )
        if period and str(period) in _CALENDAR_WORDS and zone not in (None, "UTC"):
            notice(
                f"periods of {period} end at midnight UTC: for those of {zone}, pass "
                f"{option('every', _CALENDAR_WORDS[str(period)])}"
            )

    @property
    def _read_ahead(self) -> int:
        """How many of the updates that the input has yielded are in no batch yet."""
        return len(self._items.rest or ()) + sum(map(size_of, self._periods.ahead if self._periods else ()))

    def _on_progress(self, fraction: float) -> None:
        if self._in_bulk:
            self._progress.fraction_done(fraction)
        else:
            self._progress.batch_done(fraction)
        if self._may_abandon:
            self._stop.check()

    def _watched(self, parts: Iterable[Part]) -> Iterator[Part]:
        count, checked_at, start = 0, 0, self._engine.position
        for part in parts:
            if (count := count + size_of(part)) >= checked_at + 1024:
                self._stop.check()
                self._on_read(start + count)
                checked_at = count
                if self._in_bulk:
                    self._progress.done = count
                if self._trusts_order and self._file.order.must_sort:
                    raise _OutOfOrder
            yield part

    def _feed(self, source: Input, replay: bool, task: str, total: int | None) -> None:
        progress, is_live, engine = self._progress, not self._may_abandon, self._engine
        least = 1 if is_live else _LEAST_REPLAYED * engine.partitions
        size, seconds, batch = 1, 0.0, None
        progress.begin(task, "updates")
        while not (batch and batch.is_last):
            replay, is_first = replay and not self._stop.requested, batch is None
            if self._in_bulk:
                self._apply_in_bulk(
                    source, batch := Batch(self._items, math.inf, _BULK_SECONDS, _LARGE_BATCH)
                )
                continue
            most = max(_PIPED_BATCH, 8 * engine.labelled.edge_count) if is_live else _LARGE_BATCH
            gathering = gathering_seconds(seconds) if is_live else math.inf
            parts = list(gathered((batch := Batch(self._items, size if replay else most, gathering)).parts))
            if is_first and total:
                progress.begin(task, "updates", total, source.skipped)
            seconds = self._apply_batch(source, batch, parts, replay)
            if parts:
                size = next_replay_size(batch.size, seconds, least)
            if is_live and batch.paused:
                self._commit_unless_too_soon()

    def _note_input(self, source: Input, batch: Batch) -> None:
        """Tell the engine what a batch that has been read shows of the input."""
        if source.bad_lines.report() and not batch.size:  # or else it goes with the batch's commit
            self._engine.has_new_health = True
        self._engine.is_last_batch = self._can_finish and batch.is_last and not batch.failure

    def _bookmarks(self, source: Input, batch: Batch) -> dict[str, Any]:
        return self._engine.bookmarks | source.bookmarks(self._engine.position + batch.size, self._read_ahead)

    def _apply_in_bulk(self, source: Input, batch: Batch) -> None:
        def once_read() -> tuple[int, dict[str, Any]]:
            self._stop.check()
            if self._trusts_order:
                self._trusts_order = False
                if self._file.must_sort():
                    raise _OutOfOrder
            self._progress.begin(f"applying {counted(batch.size, 'update')}")
            self._note_input(source, batch)
            return batch.size, self._bookmarks(source, batch)

        self._progress.begin("reading", "updates")
        first = list(islice(batch.parts, 1))  # finding it may take a half line back, in a batch of its own
        if first or (batch.is_last and self.applied):
            self._engine.apply_as_read(chain(first, batch.parts), once_read)
        if batch.failure:
            raise batch.failure

    def _apply_batch(self, source: Input, batch: Batch, parts: list[Part], replay: bool) -> float:
        """Returns the seconds it took."""
        engine, started = self._engine, CLOCK.now()
        if self._may_abandon:
            self._stop.check()
        self._note_input(source, batch)
        if parts or batch.until is not None or (batch.is_last and self.applied):
            engine.apply(parts, replay, self._bookmarks(source, batch), batch.until)
            self.points += batch.until is not None
            engine.commit_if_due()
        if batch.failure:
            raise batch.failure
        self._progress.done = source.skipped + self.applied
        self._progress.end_batch()
        return CLOCK.now() - started

    def _commit_unless_too_soon(self) -> None:
        has_news = self._engine.has_uncommitted_batches or self._engine.has_new_health
        if has_news and self._commits.is_due(started := CLOCK.now()):
            self._engine.commit()
            self._commits.note(started, CLOCK.now())
