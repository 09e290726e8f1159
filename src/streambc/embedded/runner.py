"""Feeding the embedded engine from a file or a pipe, in batches of a size that pays."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from streambc.clock import CLOCK, Throttle
from streambc.display import counted, printable
from streambc.embedded.batches import Batch, Items, next_replay_size, take
from streambc.embedded.engine import Engine
from streambc.embedded.initial_graph import began_with, begin_with
from streambc.embedded.interrupts import StopSignals
from streambc.embedded.pipes import with_pauses
from streambc.embedded.resume import Input
from streambc.engine.policy.footprint import ensure_fits
from streambc.errors import StateError
from streambc.formats.options import ReadOptions
from streambc.formats.output.progress import Progress, notice
from streambc.formats.text.input_text import is_live
from streambc.graph.options import DEPENDENCY, PAIRS
from streambc.graph.periods import Periods
from streambc.graph.snapshot import COUNTS, WEIGHT_COUNTS
from streambc.graph.updates import Op, Update
from streambc.inputs.reader import Reader, StreamFile

# A file is one batch up to this size, so that it costs one recomputation at most.
_LARGEST_BATCH = 2_000_000
_GATHERING_SECONDS = 0.25
_LEAST_REPLAYED = 16  # updates for each partition, however slow they are
# On a pipe that keeps pausing, commits take at most this fraction of the time.
_COMMIT_FRACTION = 0.2
_WITHOUT_EFFECT = ("repeated", "absent", "self_loops", "late")


class Runner:
    """Opens the engine for `streambc run`, and feeds it the initial graph and the updates.

    On a signal, what was read from a file may be abandoned. What came from a pipe is applied first.
    """

    def __init__(self, progress: Progress, stop: StopSignals) -> None:
        self._progress, self._stop = progress, stop
        self._may_abandon = self._shows_fraction = True
        self._commits = Throttle(fraction=_COMMIT_FRACTION)
        self._periods: Periods | None = None
        self.points = 0

    def open(self, state: str | None, read: ReadOptions, **asked: Any) -> Engine:
        """`asked` are the keyword arguments of an Engine."""
        self._progress.begin("opening the state" if state else "starting")
        engine = self._engine = Engine(state, on_progress=self._on_progress, on_notice=notice, **asked)
        self._reader = Reader(
            engine.options, read, notice, engine.labelled.timeline.period, watch=self._watched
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
        self._progress.begin("reading the graph", "updates")
        reader = self._reader
        if is_live(path):
            reader = replace(reader, watch=lambda arriving: filter(None, with_pauses(arriving, self._stop)))
        graph = reader.graph(path)
        self._refuse_what_cannot_fit(graph)
        self._progress.begin("computing the initial scores")
        if begin_with(self._engine, graph):
            return
        if not began_with(self._engine, graph):
            raise StateError(
                f"the state did not start from {printable(path)}: to add that graph to it, give the file as "
                "UPDATES in place of --graph; or start a new state"
            )
        notice(f"{path}: the state started from this graph, so it is not loaded again")

    def apply(self, path: str, replay: bool, from_start: bool) -> None:
        """Apply what is new in the input. If it holds a bad line, apply what comes before that."""
        engine, period = self._engine, self._reader.period
        file = StreamFile(self._reader, path, may_grow=engine.directory is not None)
        source = Input(file, engine, lambda: not self._read_ahead)
        self._may_abandon, self._shows_fraction = not file.is_live, not (file.is_live or replay or period)
        # Scores along the way can be seen only in the state of a pipe.
        engine.final_only = not (replay or (file.is_live and engine.directory))
        if file.is_live:
            updates, task, total = source.from_pipe(self._stop, from_start), "following the input", None
        else:
            self._progress.begin("looking through the file")
            updates = source.from_file(file.must_sort(), from_start)
            task, total = ("replaying", sum(1 for _ in file.preview())) if replay else ("taking points", None)
        if period:
            self._periods = Periods(engine.labelled.timeline, source.remembering(updates))
        self._feed(source, iter(self._periods or updates), replay, task, total)
        if not (file.is_live or source.skipped or self.applied):
            notice(f"{path}: the file holds no updates")

    def report_counts(self) -> None:
        counts = {
            key: count - self._first_counts.get(key, 0) for key, count in self._engine.labelled.counts.items()
        }
        if ignored := [f"{COUNTS[key]}: {counts[key]:,}" for key in _WITHOUT_EFFECT if counts[key]]:
            notice(f"changed no score: {'; '.join(ignored)}")
        for key in ("future", "expired"):
            if counts[key]:
                notice(f"{COUNTS[key]}: {counts[key]:,}")
        if counts.get("reweighted"):
            notice(
                f"{WEIGHT_COUNTS['reweighted']}: {counts['reweighted']:,} "
                "(of parallel edges the latest counts; with --graph, the shortest)"
            )
        if counts.get("rounded"):
            notice(
                f"{WEIGHT_COUNTS['rounded']}: {counts['rounded']:,}. "
                f"To round less, start again with a --resolution below {self._engine.options.resolution:g}"
            )
        if self._periods and self._periods.behind:
            notice(
                f"updates that came after the point of their period, and count from the next: "
                f"{self._periods.behind:,}"
            )

    @property
    def _read_ahead(self) -> int:
        return len(self._periods.ahead) if self._periods else 0

    def _on_progress(self, fraction: float) -> None:
        if self._shows_fraction:
            self._progress.fraction_done(fraction)
        else:
            self._progress.batch_done(fraction)
        if self._may_abandon:
            self._stop.check()

    def _watched(self, updates: Iterable[Update]) -> Iterator[Update]:
        for count, update in enumerate(updates, 1):
            if count % 1024 == 0:
                self._stop.check()
                if self._shows_fraction:
                    self._progress.done = count
            yield update

    def _refuse_what_cannot_fit(self, updates: Sequence[Update]) -> None:
        """The engine checks too, but only after building the graph, which is slow for a huge one."""
        engine = self._engine
        if (
            engine.options.window
            or engine.labelled.vertex_bound
            or engine.options.method not in (PAIRS, DEPENDENCY)
        ):
            return
        if all(update.op is Op.ADD or update.op is Op.ADD_VERTEX for update in updates):
            labels = {update.source for update in updates} | {update.target for update in updates}
            root = engine.directory and engine.directory / "bd"
            ensure_fits(
                engine.options, len(labels - {None}), 0, root, 0, engine.partitions, engine.partitions
            )

    def _feed(self, source: Input, items: Items, replay: bool, task: str, total: int | None) -> None:
        progress, is_live, in_bulk = self._progress, not self._may_abandon, self._shows_fraction
        least = 1 if is_live else _LEAST_REPLAYED * self._engine.partitions
        size, seconds, batch = 1, 0.0, None
        progress.begin(task, "updates")
        while not (batch and batch.is_last):
            replay, is_first = replay and not self._stop.requested, batch is None
            if in_bulk:
                progress.begin("reading", "updates")
            # Gathering for as long as the last batch took lets a backlog's batches grow until they pay.
            gathering = max(_GATHERING_SECONDS, seconds) if is_live else math.inf
            batch = take(items, size if replay else _LARGEST_BATCH, gathering)
            if in_bulk:
                self._refuse_what_cannot_fit(batch.updates)
                progress.begin(f"applying {counted(len(batch.updates), 'update')}")
            elif is_first and total:
                progress.begin(task, "updates", total, source.skipped)
            seconds = self._apply_batch(source, batch, replay)
            if batch.updates:
                size = next_replay_size(len(batch.updates), seconds, least)
            if is_live and batch.paused:
                self._commit_unless_too_soon()

    def _apply_batch(self, source: Input, batch: Batch, replay: bool) -> float:
        """Returns the seconds it took."""
        engine, started = self._engine, CLOCK.now()
        if self._may_abandon:
            self._stop.check()
        if batch.updates or batch.until is not None or (batch.is_last and self.applied):
            bookmarks = source.bookmarks(engine.position + len(batch.updates), self._read_ahead)
            engine.apply(batch.updates, replay, {**engine.bookmarks, **bookmarks}, batch.until)
            self.points += batch.until is not None
            engine.commit_if_due()
        if batch.failure:
            raise batch.failure
        if not self._shows_fraction:
            self._progress.done = source.skipped + self.applied
            self._progress.end_batch()
        return CLOCK.now() - started

    def _commit_unless_too_soon(self) -> None:
        if self._engine.has_uncommitted_batches and self._commits.is_due(started := CLOCK.now()):
            self._engine.commit()
            self._commits.note(started, CLOCK.now())
