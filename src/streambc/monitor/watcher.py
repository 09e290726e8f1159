"""Follows the stored scores, so that requests for them are answered from memory."""

import contextlib
import gc
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from streambc.clock import Throttle
from streambc.errors import StateError, StreamBCError
from streambc.history.past import Past, SharedHistory
from streambc.history.rule_changes import present_rules
from streambc.monitor.metrics_window import DropWindow, MetricsWindow, RecordCounts
from streambc.monitor.recent import RecentScores
from streambc.monitor.score_index import Json, ScoreIndex
from streambc.sinks.reader import ScoreReader
from streambc.store.health import Health

_INTERVAL = 1.0
_LONGEST_RETRY = 10.0
_READING_FRACTION = 0.1  # of the time, at most, goes to reloading scores; as much again to the counters
_ASKED_FRACTION = 0.25  # of the time, at most, goes to the looks that requests ask for
_LONGEST_WAIT = 0.25  # of a request for its look
_LONGEST_LETTERS_WAIT = 1.0

LetterSource = Callable[[int], list[Json]]


@dataclass(frozen=True)
class View:
    """All that is known at one moment. It is replaced whole, so an answer names exactly one position.

    `error` is why the last look failed. `reading_since` is when a look began that has not ended.
    `served` is the writer's health when it last had the scores of `score_index`, which may trail its own.
    """

    score_index: ScoreIndex | None = None
    past: Past | None = None
    recent: RecentScores = field(default_factory=RecentScores)
    metrics: MetricsWindow = field(default_factory=MetricsWindow)
    drops: DropWindow = field(default_factory=DropWindow)
    served: Health = field(default_factory=Health)
    error: str | None = None
    looked_at: float = 0.0
    reading_since: float | None = None
    reload_seconds: float = 0.0
    dead_letters: LetterSource = lambda limit: []


@dataclass(frozen=True)
class ApiData:
    """What the API answers from, once a view has scores."""

    index: ScoreIndex
    past: Past
    recent: RecentScores
    health: Health
    dead_letters: LetterSource


class Watcher:
    """Polls the stored scores on a thread, and keeps the latest in `view`.

    A request can have it look sooner: see `fresh_view`. It owns the reader that it is given, and closes it on
    `stop`.
    """

    def __init__(
        self,
        scores: ScoreReader,
        notice: Callable[[str], None] = lambda text: None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.view = View()
        self._scores, self._notice, self._clock = scores, notice, clock
        self._history = SharedHistory(scores.history)
        self._revision: object = None
        self._reloads = Throttle(fraction=_READING_FRACTION)
        self._checks = Throttle(_INTERVAL, _READING_FRACTION)
        self._may_ask_at = 0.0
        self._asked, self._stopping = threading.Event(), threading.Event()
        self._looked, self._letters_turn = threading.Condition(), threading.Lock()
        self._thread = threading.Thread(target=self._follow, name="streambc-watcher", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """A look that hangs on a database is left behind."""
        self._stopping.set()
        self._asked.set()
        with contextlib.suppress(RuntimeError):  # never started
            self._thread.join(2 * _INTERVAL)
        if not self._thread.is_alive():
            self._scores.close()

    def fresh_view(self) -> View:
        """Ask for a look, if that is within the share of time, and wait for its view if it will be quick.

        So a server that nobody asks need not poll often.
        """
        with self._looked:
            view = self.view
            if not view.error and self._clock() >= self._may_ask_at:
                under_way = time.time() - view.reading_since if view.reading_since else 0.0
                self._asked.set()
                if view.reload_seconds <= _LONGEST_WAIT:
                    self._looked.wait(_LONGEST_WAIT - under_way)
            return self.view

    def look(self, is_asked: bool = False) -> float:
        """Bring the view up to date, as far as is due. Returns how long to rest before the next look."""
        before, started, now = self.view, self._clock(), time.time()
        self.view = replace(before, reading_since=now)
        try:
            self.view = view = replace(self._next_view(before, is_asked), looked_at=now)
        except Exception as error:  # whatever it is, the page must say so and the next look may succeed
            known = isinstance(error, StreamBCError | OSError)
            reason = str(error) if known else f"{type(error).__name__}: {error}"
            self.view = view = replace(before, error=reason, past=before.past and before.past.cut_off(reason))
        if view.error != before.error:
            self._notice(view.error or "the scores can be read again")
        ended = self._clock()
        if view.score_index is before.score_index:
            self._checks.note(started, ended)
        self._may_ask_at = started + (ended - started) / _ASKED_FRACTION
        return min(self._checks.pause, _LONGEST_RETRY) if view.error else self._checks.pause

    def _follow(self) -> None:
        is_frozen = False
        while not self._stopping.is_set():
            pause = self.look(self._asked.is_set())
            with self._looked:
                self._asked.clear()
                self._looked.notify_all()
            if self.view.score_index and not is_frozen:
                gc.freeze()  # all is imported by now, and searching it for cycles took a third of each reload
                is_frozen = True
            if not self._stopping.is_set():
                self._asked.wait(pause)

    def _dead_letters(self, limit: int) -> list[Json]:
        """Read for one request at a time, so that a database that hangs holds only one thread."""
        if (error := self.view.error) or not self._letters_turn.acquire(timeout=_LONGEST_LETTERS_WAIT):
            raise StateError(error or "an earlier read of the dead letters has not ended")
        try:
            return self._scores.dead_letters(limit)
        finally:
            self._letters_turn.release()

    def _next_view(self, view: View, is_asked: bool) -> View:
        revision, started = self._scores.revision(), self._clock()
        if revision is None:
            self._revision = None
            return View(metrics=MetricsWindow().after(self._scores.health(), started))
        if view.score_index and (
            revision == self._revision or not (is_asked or self._reloads.is_due(started))
        ):
            health = self._scores.health()
            # When a rebuild ends, the old scores must not pass for current until a reload is due.
            if health.rebuild or not view.metrics.health.rebuild:
                past = view.past.with_stored() if view.past and view.past.problem else view.past
                served = health if revision == self._revision else view.served
                metrics = view.metrics.after(health, started)
                return replace(view, metrics=metrics, past=past, served=served, error=None)
        return self._reloaded(view, revision, started)

    def _reloaded(self, view: View, revision: str, started: float) -> View:
        score_index = ScoreIndex(self._scores.read(with_journal=False))
        health, counts = score_index.snapshot.health, score_index.snapshot.graph.counts
        health.late = max(health.late, counts["late"])  # earlier embedded writers kept only the second
        if _rules_of(score_index) != _rules_of(view.score_index):
            # The graph's counts are now those of another reading, so no rate or trend runs across a rebuild.
            view = View(drops=DropWindow.starting_at(RecordCounts.of(health), started))
        continues = view.score_index and _continues(view.score_index, score_index)
        recent = (view.recent if continues else RecentScores()).after(score_index, time.time())
        past = Past(score_index.snapshot, self._history).with_stored()
        seconds = self._clock() - started
        self._revision = revision
        self._reloads.note(started, started + seconds)
        return View(
            score_index,
            past,
            recent,
            view.metrics.after(health, started),
            view.drops.after(RecordCounts.of(health), started),
            health,
            reload_seconds=seconds,
            dead_letters=self._dead_letters,
        )


def _rules_of(index: ScoreIndex | None) -> int:
    return present_rules(index.snapshot.bookmarks) if index else 0


def _continues(old: ScoreIndex, new: ScoreIndex) -> bool:
    """False if the state was replaced or restored, got its first graph or had a label erased."""
    before, after = old.snapshot, new.snapshot
    if after.options != before.options or after.graph.erased != before.graph.erased or not old.labels:
        return False
    if after.position == before.position:
        return after.graph.counts == before.graph.counts
    return after.position > before.position
