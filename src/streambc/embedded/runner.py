"""Feeding the embedded engine from a file or a pipe, in batches of a size that pays."""

import contextlib
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from streambc.cli.arguments import notice
from streambc.cli.progress import Progress
from streambc.embedded.batches import Batch, Items, next_replay_size, take
from streambc.embedded.engine import Engine
from streambc.embedded.initial_graph import began_with, begin_with
from streambc.embedded.interrupts import StopSignals
from streambc.embedded.pipes import with_pauses
from streambc.embedded.resume import Input
from streambc.engine.policy.footprint import ensure_fits
from streambc.errors import InputError, StateError
from streambc.formats.reading import ReadOptions, is_live, needs_sorting, read_updates
from streambc.formats.text.display import counted, printable
from streambc.graph.options import DEPENDENCY, PAIRS, Span
from streambc.graph.periods import Periods
from streambc.graph.snapshot import COUNTS, WEIGHT_COUNTS
from streambc.graph.updates import Op, Update, UpdateList

# A file is one batch up to this size, so that it costs one recomputation at most.
_LARGEST_BATCH = 2_000_000
_GATHERING_SECONDS = 0.25
_LEAST_REPLAYED = 16  # updates for each partition, however slow they are
# On a pipe that keeps pausing, commits take at most this share of the time.
_COMMIT_SHARE = 0.2
_WITHOUT_EFFECT = ("repeated", "absent", "self_loops", "late")


class Runner:
    """Opens the engine for `streambc run`, and feeds it the initial graph and the updates.

    On a signal, what was read from a file may be abandoned. What came from a pipe is applied first.
    """

    def __init__(self, options: ReadOptions, progress: Progress, stop: StopSignals) -> None:
        self._options, self._progress, self._stop = options, progress, stop
        self._said: set[str] = set()
        self._may_abandon = self._shows_share = True
        self._next_commit = 0.0
        self._period: Span | None = None
        self._periods: Periods | None = None
        self.points = 0

    def open(self, state: str | None, partitions: int | None, asked: dict[str, Any]) -> Engine:
        """`asked` are the keyword arguments of an Engine."""
        self._progress.begin("opening the state" if state else "starting")
        engine = self._engine = Engine(state, partitions, self._on_progress, **asked)
        engine.on_notice = notice
        self._state = None if state is None else Path(state)
        self._options = replace(
            self._options, directed=engine.options.directed, weighting=engine.options.weighting
        )
        self._window = Span.parse(engine.options.window) if engine.options.window else None
        self._first_position, self._first_counts = engine.position, dict(engine.labelled.counts)
        return engine

    def use_period(self, period: Span | None) -> None:
        """Cut the updates at each boundary of this period, if there is one, and take a point there."""
        self._engine.labelled.timeline.use_period(period)
        self._period = period

    @property
    def applied(self) -> int:
        return self._engine.position - self._first_position

    def load_graph(self, path: str) -> None:
        self._progress.begin("reading the graph", "updates")
        reader = read_updates(path, self._options, in_time_order=bool(self._window), notice=self._say)
        updates = with_pauses(reader, self._stop) if is_live(path) else self._watched(reader)
        graph = UpdateList(update for update in updates if update)
        self._refuse_what_cannot_fit(graph)
        self._progress.begin("computing the initial scores")
        if begin_with(self._engine, graph, stored=self._state is not None):
            return
        if not began_with(self._engine, graph):
            raise StateError(
                f"the state did not start from {printable(path)}: to add that graph to it, give the file as "
                "UPDATES in place of --graph; or start a new state"
            )
        notice(f"{path}: the state started from this graph, so it is not loaded again")

    def apply(self, path: str, replay: bool, from_start: bool) -> None:
        """Apply what is new in the input. If it holds a bad line, apply what comes before that."""
        engine, live = self._engine, is_live(path)
        source = Input(path, live, self._window, engine.bookmarks, engine.position, self._period)
        self._may_abandon, self._shows_share = not live, not (live or replay or self._period)
        # Scores along the way can be seen only in the state of a pipe.
        engine.final_only = not (replay or (live and self._state))
        if live:
            arriving = source.from_pipe(with_pauses(self._read(path), self._stop), from_start)
            self._follow(source, self._in_periods(source, arriving), replay)
            return
        sort = needs_sorting(self._preview(path), self._window or self._period)
        if sort:
            notice(f"{path}: the file is not in time order, so it is sorted first")
        new = source.from_file(lambda: self._watched(self._read(path)), sort, from_start)
        updates = self._in_periods(source, new)
        if replay:
            self._replay(source, updates, total=sum(1 for _ in self._preview(path)))
        elif self._period:
            self._apply_by_period(source, updates)
        else:
            self._apply_in_bulk(source, updates)
        if not source.skipped and not self.applied:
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

    def _in_periods(self, source: Input, updates: Iterator[Update | None]) -> Items:
        if self._period is None:
            return updates
        self._periods = Periods(self._engine.labelled.timeline, source.remembering(updates))
        return iter(self._periods)

    def _say(self, text: str) -> None:
        """A file may be read more than once, and each thing is said once."""
        if text not in self._said:
            self._said.add(text)
            notice(text)

    def _on_progress(self, share: float) -> None:
        if self._shows_share:
            self._progress.share_done(share)
        else:
            self._progress.batch_done(share)
        if self._may_abandon:
            self._stop.check()

    def _read(self, path: str) -> Iterator[Update]:
        """A series needs times just as a window does."""
        try:
            yield from read_updates(
                path, self._options, window=self._window or self._period, notice=self._say
            )
        except InputError as error:
            if self._period and not self._window:
                raise InputError(str(error).replace("--window", "--every")) from None
            raise

    def _watched(self, updates: Iterable[Update]) -> Iterator[Update]:
        for count, update in enumerate(updates, 1):
            if count % 1024 == 0:
                self._stop.check()
                if self._shows_share:
                    self._progress.done = count
            yield update

    def _preview(self, path: str) -> Iterator[Update]:
        """A quiet first look, as far as the file can be read. Its faults are reported by the real pass."""
        self._progress.begin("looking through the file")
        with contextlib.suppress(InputError):
            options = replace(self._options, skip_bad_lines=True)
            yield from self._watched(read_updates(path, options, window=self._window or self._period))

    def _refuse_what_cannot_fit(self, updates: UpdateList) -> None:
        """The engine checks too, but only after building the graph, which is slow for a huge one."""
        engine = self._engine
        if self._window or engine.labelled.vertex_bound or engine.options.method not in (PAIRS, DEPENDENCY):
            return
        if all(update.op is Op.ADD or update.op is Op.ADD_VERTEX for update in updates):
            labels = {update.source for update in updates} | {update.target for update in updates}
            root = self._state and self._state / "bd"
            ensure_fits(
                engine.options, len(labels - {None}), 0, root, 0, engine.partitions, engine.partitions
            )

    def _apply_in_bulk(self, source: Input, updates: Items) -> None:
        ended = False
        while not ended:
            self._progress.begin("reading", "updates")
            batch = take(updates, _LARGEST_BATCH)
            self._refuse_what_cannot_fit(batch.updates)
            self._progress.begin(f"applying {counted(len(batch.updates), 'update')}")
            self._apply_batch(source, batch, replay=False)
            ended = batch.is_last

    def _apply_by_period(self, source: Input, updates: Items) -> None:
        self._progress.begin("taking points", "updates")
        ended = False
        while not ended:
            batch = take(updates, _LARGEST_BATCH)
            self._apply_batch(source, batch, replay=False)
            ended = batch.is_last

    def _replay(self, source: Input, updates: Items, total: int) -> None:
        batch = take(updates, 1)
        self._progress.begin("replaying", "updates", total, source.skipped)
        while True:
            seconds = self._apply_batch(source, batch, replay=True)
            if batch.is_last:
                return
            least = _LEAST_REPLAYED * self._engine.partitions
            batch = take(updates, next_replay_size(len(batch.updates), seconds, least))

    def _follow(self, source: Input, updates: Items, replay: bool) -> None:
        self._progress.begin("following the input", "updates")
        size, seconds, ended = 1, 0.0, False
        while not ended:
            replay = replay and not self._stop.requested
            # Gathering for as long as the last batch took lets a backlog's batches grow until they pay.
            batch = take(updates, size if replay else _LARGEST_BATCH, max(_GATHERING_SECONDS, seconds))
            seconds, ended = self._apply_batch(source, batch, replay), batch.is_last
            if batch.updates:
                size = next_replay_size(len(batch.updates), seconds)
            if batch.paused:
                self._commit_unless_too_soon()

    def _apply_batch(self, source: Input, batch: Batch, replay: bool) -> float:
        """Returns the seconds it took."""
        engine, started = self._engine, time.perf_counter()
        if self._may_abandon:
            self._stop.check()
        if batch.updates or batch.until is not None or (batch.is_last and self.applied):
            read_ahead = len(self._periods.ahead) if self._periods else 0
            bookmarks = source.bookmarks(engine.position + len(batch.updates), read_ahead)
            engine.apply(batch.updates, replay, {**engine.bookmarks, **bookmarks}, batch.until)
            self.points += batch.until is not None
            engine.commit_if_due()
        if batch.failure:
            raise batch.failure
        if not self._shows_share:
            self._progress.done = source.skipped + self.applied
            self._progress.end_batch()
        return time.perf_counter() - started

    def _commit_unless_too_soon(self) -> None:
        started = time.monotonic()
        if started >= self._next_commit:
            self._engine.commit()
            self._next_commit = started + (time.monotonic() - started) / _COMMIT_SHARE
