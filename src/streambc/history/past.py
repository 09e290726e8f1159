"""The stored history of the scores, with the present as its last moment."""

import bisect
import contextlib
import copy
import math
import threading
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache, partial
from typing import Any, Self

from streambc.clock import CLOCK
from streambc.errors import StateError
from streambc.graph.time.periods import calendar_of
from streambc.history.points import (
    OWN_UNIT,
    STREAM,
    Point,
    RulesCrossed,
    Score,
    Summary,
    options_of_format_1,
    scores_with_intervals,
    take_point,
    with_intervals,
)
from streambc.history.reader import History
from streambc.history.rule_changes import RuleChange, rule_changes
from streambc.store.snapshot import Snapshot

_LONGEST_WAIT = 5.0
_REPLACED = "the history has just been replaced"
_PRESENTS_CACHED = 8
_LAST_DATE = 2.5e11  # in the year 9892


class SharedHistory:
    """Lends a History to one request at a time, so that a database that hangs holds only one thread."""

    def __init__(self, history: History) -> None:
        self._history, self._lock, self._lent_at = history, threading.Lock(), 0.0

    @cached_property
    def for_search(self) -> "SharedHistory":
        """A queue of its own: the first search reads every point, which must not hold up other questions."""
        return SharedHistory(self._history)

    @contextlib.contextmanager
    def borrowed(self) -> Iterator[History]:
        if not self._lock.acquire(timeout=max(0.01, self._lent_at + _LONGEST_WAIT - CLOCK.now())):
            raise StateError(f"a read of the history has taken over {_LONGEST_WAIT:.0f} s")
        self._lent_at = CLOCK.now()
        try:
            yield self._history
        finally:
            self._lock.release()


def listed(changes: list[RuleChange]) -> dict[str, Any]:
    """The field of the API that lists changes of the rules. It is left out where there are none."""
    return {"rule_changes": [each._asdict() | {"text": str(each)} for each in changes]} if changes else {}


def _precedes(moment: Summary, now: Summary) -> bool:
    """A rebuild may lower the position, and leaves the time as it was or takes it back."""
    if moment.clock != now.clock or moment.rules > now.rules:
        return False
    if moment.rules < now.rules:
        return moment.time <= now.time
    return moment.time < now.time and moment.position <= now.position


class Past:
    """The moments that can be asked about: the stored points before a snapshot, and then the snapshot.

    `problem` is why the stored ones cannot be read. A question that needs them then raises StateError.
    Where points are taken by a `calendar`, the present is the moment of the period that the stream is in.
    Moments are in the order of time, and those on both sides of a change of the rules may have the same.
    """

    def __init__(self, snapshot: Snapshot, history: SharedHistory) -> None:
        self._history, self._is_kept = history, snapshot.keeps_history
        self._options = options_of_format_1(snapshot.options, snapshot.bookmarks)
        self.rule_changes = rule_changes(snapshot.bookmarks)
        self._present = lru_cache(_PRESENTS_CACHED)(partial(take_point, snapshot))
        self.now = self._present(()).summary
        self.moments: list[Summary] = [self.now]
        self.problem: str | None = None
        self.calendar = (
            calendar_of(snapshot.graph.clock) if self.now.clock == STREAM and self.has_dates else None
        )
        self.timezone = self.calendar.timezone if self.calendar else snapshot.options.timezone

    def with_stored(self) -> Self:
        """A copy that lists the stored points, or else says why it cannot."""
        try:
            with self._history.borrowed() as history:
                stored = history.summaries()
        except StateError as error:
            return self.cut_off(str(error))
        past, now = self.cut_off(None), self.now
        past.moments = [*(each for each in stored if _precedes(each, now)), now]
        return past

    def cut_off(self, problem: str | None) -> Self:
        """A copy that has only the present."""
        past = copy.copy(self)
        past.moments, past.problem = [self.now], problem
        return past

    @property
    def has_dates(self) -> bool:
        return self.now.clock != OWN_UNIT and abs(self.now.time) < _LAST_DATE

    def describe(self) -> dict[str, Any]:
        return {
            "kept": self._is_kept,
            "clock": self.now.clock if self.has_dates else OWN_UNIT,
            "first": self.moments[0].time,
            "now": self.now.time,
            "moments": len(self.moments),
            "problem": self.problem,
            **({"every": str(self.calendar), "timezone": self.timezone or "UTC"} if self.calendar else {}),
            **listed(self.rule_changes),
        }

    def crossed(self, before: Point, after: Point) -> RulesCrossed:
        return RulesCrossed.between(before, after, self.rule_changes)

    def period_of(self, moment: Summary) -> str | None:
        """The name of the calendar period that starts at this moment, if one does."""
        calendar = self.calendar
        return (
            calendar.name_of(moment.time)
            if calendar and calendar.start_of(moment.time) == moment.time
            else None
        )

    def between(self, start: float, stop: float) -> list[Summary]:
        """The moments from the one that held at `start`, or else the first, to that which held at `stop`.

        If the rules changed just at `start`, they begin with the last moment of the old ones.
        """
        if self.problem and start < self.now.time:
            raise StateError(self.problem)
        after_start, after_stop = (
            bisect.bisect(self.moments, t, key=lambda m: m.time) for t in (start, stop)
        )
        at_start = bisect.bisect_left(self.moments, start, key=lambda m: m.time)
        return self.moments[max(0, min(at_start, after_start - 1)) : after_stop]

    def point(self, moment: Summary, *labels: str) -> Point:
        """The present holds `labels` whatever their rank."""
        if moment == self.now:
            usual = self._present(())
            is_enough = all(usual.score_of(label) and usual.incident.has_all_at(label) for label in labels)
            return usual if is_enough else self._present(labels)
        with self._history.borrowed() as history:
            point = history.at(moment.time, moment.rules)
        if point is None:
            raise StateError(_REPLACED)
        return with_intervals(point, self._options)

    def highest_peaks(self, moments: list[Summary], count: int) -> list[str]:
        """The vertices that scored highest at any of these moments. The later leader wins a tie."""
        peaks = {}
        if moments[-1] == self.now:
            peaks = {str(each.label): each.score for each in self._present(()).vertices[:count]}
        if stored := [moment for moment in moments if moment != self.now]:
            with self._history.borrowed() as history:
                earlier = history.peaks(stored[0].time, stored[-1].time)
            peaks |= {label: max(score, peaks.get(label, 0.0)) for label, score in earlier.items()}
        return sorted(peaks, key=lambda label: -peaks[label])[:count]

    def last_held(self) -> dict[str, float]:
        """Each vertex that a stored point holds, with the time of the last such point. Latest first."""
        *stored, _ = self.between(-math.inf, math.inf)
        if not stored:
            return {}
        with self._history.for_search.borrowed() as history:
            return history.last_held(stored[-1].time)

    def track(
        self, labels: Sequence[str], moments: list[Summary]
    ) -> tuple[list[Summary], dict[str, list[Score | None]]]:
        """Those of these moments that are still stored, and each vertex's score at them, or None."""
        found: dict[str, dict[Summary, Score | None]] = {label: {} for label in labels}
        if labels and moments[0] != self.now:
            with self._history.borrowed() as history:
                tracks = history.track(labels, moments[0].time, moments[-1].time)
            found = {label: dict(track) for label, track in tracks.items()}
            # A writer may have thinned a point out since, or a repair have dropped it.
            moments = [each for each in moments if each == self.now or each in found[labels[0]]]
            if not moments:
                raise StateError(_REPLACED)
        present = self._present(())
        if not all(present.score_of(label) or present.lacks(label) for label in labels):
            present = self._present(tuple(labels))
        for label in labels:
            found[label][self.now] = present.score_of(label)
        for moment in moments:
            kept = {label: score for label in labels if (score := found[label].get(moment))}
            scores = scores_with_intervals(list(kept.values()), moment, self._options)
            for label, score in zip(kept, scores, strict=True):
                found[label][moment] = score
        return moments, {label: [found[label].get(moment) for moment in moments] for label in labels}
