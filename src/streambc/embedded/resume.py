"""Telling which updates of an input a state has applied already.

An input is known by a digest of its updates, not of its bytes, so mending a bad line, compressing the file or
changing its line ends leaves it the same input.
"""

import hashlib
import os
import pickle
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, replace
from itertools import islice
from typing import Any

from streambc.cli.arguments import notice
from streambc.errors import InputError, StateError
from streambc.formats.reading import sorted_by_time
from streambc.formats.text.display import counted, printable
from streambc.graph.options import Span
from streambc.graph.updates import Update

BOOKMARK_VERSION = 1
_INPUTS_REMEMBERED = 100
_LONGEST_HOLD = 5.0
_MOST_READ_AHEAD = 2


class Fingerprint:
    """A running digest of updates. `trail` holds what it was after 1, 2, 4, 8, ... of them."""

    def __init__(self, with_times: bool) -> None:
        self.count = 0
        self.trail: list[str] = []
        self._with_times = with_times
        self._hash = hashlib.blake2b(digest_size=12)

    @property
    def digest(self) -> str:
        return self._hash.hexdigest()

    def add(self, update: Update) -> Update:
        op, source, target, when, weight = update
        self._hash.update(f"{op!s}\0{source}\0{target or ''}\0{when if self._with_times else ''}\0".encode())
        if weight is not None:
            self._hash.update(f"{weight!r}\0".encode())
        self.count += 1
        if self.count & (self.count - 1) == 0:
            self.trail.append(self.digest)
        return update


@dataclass(frozen=True)
class Mark:
    """A stored note of how far one input has been applied.

    The first `count` updates of the input have this digest, and all but `pending` of them are applied. Those
    from `sorted_from` on go in time order. `position` is the state's own when the mark was made.
    """

    name: str
    count: int
    digest: str
    trail: list[str]
    sorted_from: int
    pending: int
    finished: bool
    position: int


class Input:
    """One file or pipe of a run, without the updates that the state has applied already.

    Its `bookmarks` cover exactly the updates that it has yielded so far. `period` is that of a series.
    """

    def __init__(
        self,
        path: str,
        live: bool,
        window: Span | None,
        bookmarks: dict[str, Any],
        position: int,
        period: Span | None = None,
    ):
        if bookmarks.get("version", BOOKMARK_VERSION) > BOOKMARK_VERSION:
            raise StateError("this state was last written by a newer streambc: upgrade to continue it")
        self._name = "-" if live else os.path.realpath(path)
        self._shown = "standard input" if path == "-" else printable(path)
        self._window, self._order = window, window or period
        self._recent: deque[tuple[int, str, int, int]] = deque(maxlen=_MOST_READ_AHEAD + 1)
        self._marks = [Mark(**mark) for mark in bookmarks.get("inputs", ())]
        # Applying the latest input again would end at the same graph, so it is safe to skip under any name.
        self._latest = self._marks[-1] if self._marks and self._marks[-1].position == position else None
        self._seen = Fingerprint(window is not None)
        self._sorted_from = self._pending = 0
        self._finished = False
        self.skipped = 0

    def remembering(self, updates: Iterator[Update | None]) -> Iterator[Update | None]:
        """Pass on what we yield, for a caller that reads ahead of what it applies."""
        for update in updates:
            if update:
                self._recent.append(self._place())
            yield update

    def _place(self) -> tuple[int, str, int, int]:
        return self._seen.count, self._seen.digest, self._sorted_from, self._pending

    def bookmarks(self, position: int, read_ahead: int = 0) -> dict[str, Any]:
        """They leave out the last `read_ahead` updates. If those are all there were, nothing changes."""
        if read_ahead and read_ahead >= len(self._recent):
            return {}
        count, digest, *order = self._recent[-1 - read_ahead] if read_ahead else self._place()
        others = [replace(mark, trail=mark.trail[:1]) for mark in self._marks if mark.name != self._name]
        trail, finished = self._seen.trail[: count.bit_length()], self._finished and not read_ahead
        mark = Mark(self._name, count, digest, trail, order[0], order[1], finished, position)
        marks = [*others, mark][-_INPUTS_REMEMBERED:]
        return {"version": BOOKMARK_VERSION, "inputs": [asdict(mark) for mark in marks]}

    def from_file(
        self, read: Callable[[], Iterator[Update]], sort: bool, from_start: bool
    ) -> Iterator[Update]:
        """Yield what is new in a file. `read` starts a pass over it, in the file's own order."""
        own = next((mark for mark in self._marks if mark.name == self._name), None)
        mark = None if from_start else own or self._latest
        updates = read()
        if mark:
            pending = self._skip_applied(updates, mark)
            if pending is None:
                if own:
                    self._report_change(own)
                updates, self._seen = read(), Fingerprint(self._window is not None)
            else:
                self._report_skip(mark)
                yield from self._count_down(pending, mark.sorted_from)
        if sort:
            start = self._seen.count
            rest = sorted_by_time([self._seen.add(update) for update in list(updates)], self._order)
            yield from self._count_down(rest, start)
        else:
            yield from map(self._seen.add, updates)
        self._finished = True

    def from_pipe(self, updates: Iterator[Update | None], from_start: bool) -> Iterator[Update | None]:
        """Yield what is new on a pipe, and its pauses."""
        if self._latest and not self._latest.pending and not from_start:
            yield from self._hold_while_alike(updates, self._latest)
        for update in updates:
            yield update and self._seen.add(update)
        self._finished = True

    def _agrees(self, seen: Fingerprint, mark: Mark) -> bool:
        if seen.count == mark.count:
            return seen.digest == mark.digest
        steps = min(len(seen.trail), len(mark.trail))
        return seen.trail[steps - 1] == mark.trail[steps - 1]

    def _skip_applied(self, updates: Iterator[Update], mark: Mark) -> list[Update] | None:
        """Read past the mark, and return what it left pending. None if this is not the marked input."""
        unsorted = []
        for update in islice(updates, mark.count):
            if mark.pending and self._seen.count >= mark.sorted_from:
                unsorted.append(update)
            self._seen.add(update)
            if self._seen.count == 1 and not self._agrees(self._seen, mark):
                return None
        if self._seen.digest != mark.digest:
            return None
        return sorted_by_time(unsorted, self._order)[len(unsorted) - mark.pending :]

    def _count_down(self, updates: list[Update], sorted_from: int) -> Iterator[Update]:
        self._sorted_from, self._pending = sorted_from, len(updates)
        for update in updates:
            self._pending -= 1
            yield update

    def _hold_while_alike(self, updates: Iterator[Update | None], mark: Mark) -> Iterator[Update | None]:
        """A pipe cannot be read twice, so what may be a repeat is set aside until that is certain."""
        held, arrived, failure = Fingerprint(self._window is not None), time.monotonic(), None
        with tempfile.SpooledTemporaryFile(1 << 24) as spool:
            try:
                for update in updates:
                    if update is None:
                        if held.count and time.monotonic() - arrived > _LONGEST_HOLD:
                            break
                        yield None
                        continue
                    arrived = time.monotonic()
                    pickle.dump(held.add(update), spool)
                    if not self._agrees(held, mark):
                        break
                    if held.count == mark.count:
                        self._seen = held
                        self._report_skip(mark)
                        return
            except InputError as error:
                failure = error
            spool.seek(0)
            for _ in range(held.count):
                yield self._seen.add(pickle.load(spool))
        if failure:
            raise failure

    def _report_skip(self, mark: Mark) -> None:
        self.skipped = mark.count - mark.pending
        notice(
            f"{self._shown}: resuming after {counted(self.skipped, 'update')} already applied "
            "(--from-start applies them again)"
        )

    def _report_change(self, mark: Mark) -> None:
        applied = counted(mark.count - mark.pending, "update")
        if not mark.finished and self._seen.trail[:1] == mark.trail[:1]:
            raise InputError(
                f"{self._shown} has changed, or is read with other options, since a run stopped after its "
                f"first {applied}: put it back, pass --from-start to apply all of it, or start a new state"
            )
        notice(
            f"{self._shown} has changed since {applied} of it were applied, so it is applied from its start"
        )
