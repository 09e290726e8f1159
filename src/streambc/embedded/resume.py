"""Telling which updates of an input a state has applied already."""

import pickle
import tempfile
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple, cast

from streambc.clock import CLOCK
from streambc.display import counted
from streambc.embedded.engine import Engine
from streambc.embedded.interrupts import StopSignals
from streambc.embedded.marks import (
    Fingerprint,
    Mark,
    OpenLine,
    Prefix,
    input_name,
    stored_marks,
    text_digest,
    with_mark,
)
from streambc.embedded.pipes import with_pauses
from streambc.embedded.skipped_lines import SkippedLines
from streambc.errors import InputError
from streambc.formats.options import ReadOptions
from streambc.formats.output.progress import notice
from streambc.graph.blocks import Block, Part, cut_at, size_of
from streambc.graph.updates import Op, Update
from streambc.inputs.reader import StreamFile
from streambc.spelling import READING

_LONGEST_HOLD = 5.0
_MOST_READ_AHEAD = 3  # parts


class _InputPlace(NamedTuple):
    """How far an input has been yielded, in the terms of a Mark."""

    prefix: Prefix
    sorted_from: int
    pending: int


class Input:
    """One file or pipe of a run, without the updates that the engine's state has applied already.

    Its `bookmarks` cover exactly the updates that it has yielded so far. It yields None where what came
    before must be applied first; `is_applied` says whether that was done.
    """

    def __init__(self, file: StreamFile, engine: Engine, is_applied: Callable[[], bool]) -> None:
        self._file, self._engine, self._is_applied = file, engine, is_applied
        self._name, self._marks = input_name(file.path), stored_marks(engine.bookmarks)
        self._recent: deque[tuple[Part, Fingerprint | None, _InputPlace]] = deque(maxlen=_MOST_READ_AHEAD + 1)
        # The latest input is skipped under any name: it would end at the same graph, or be counted twice.
        self._latest = (
            self._marks[-1] if self._marks and self._marks[-1].position == engine.position else None
        )
        self._counts_events = engine.options.counts_events
        self._seen, self._times_matter = self._fingerprint(), bool(file.reader.period) or self._counts_events
        self._sorted_from = self._pending = self.skipped = 0
        self._open_line: OpenLine | None = None
        self._finished = False
        self.bad_lines = SkippedLines(file, self._name, engine.health, [mark.name for mark in self._marks])

    def _place(self) -> _InputPlace:
        return _InputPlace(self._seen.prefix, self._sorted_from, self._pending)

    def _yielding(self, part: Part, is_new: bool) -> Part:
        """Note where the input stands after a part, which is new to the fingerprint or else was pending."""
        before = self._seen.copy() if is_new and isinstance(part, Block) else None
        if is_new:
            self._seen.add(part)
        else:
            self._pending -= size_of(part)
        if isinstance(part, Block) or self._file.reader.period:  # or else nothing reads ahead
            self._recent.append((part, before, self._place()))
        return part

    def _place_before(self, read_ahead: int) -> _InputPlace | None:
        """Where the input stood that many updates ago. None if that was before the first."""
        for part, seen, place in reversed(self._recent):
            if read_ahead >= size_of(part):
                read_ahead -= size_of(part)
            elif read_ahead and seen and isinstance(part, Block):
                # `seen` moves on through the block, since callers only ever ask for later places.
                seen.add(part[seen.count - place.prefix.length : -read_ahead])
                return place._replace(prefix=seen.prefix)
            else:
                return place._replace(pending=place.pending + read_ahead)
        return None

    def bookmarks(self, position: int, read_ahead: int = 0) -> dict[str, Any]:
        """They leave out the last `read_ahead` updates. If those are all there were, nothing changes."""
        place = self._place_before(read_ahead) if read_ahead else self._place()
        if place is None or not self._engine.directory:
            return {}
        (count, digest, times), *order = place
        trail, finished = self._seen.trail[: count.bit_length()], self._finished and not read_ahead
        line = self._open_line if self._open_line and self._open_line.before[0] < count else None
        return self._with(
            Mark(self._name, count, digest, trail, order[0], order[1], finished, position, times, line)
        )

    def _with(self, mark: Mark) -> dict[str, Any]:
        read = None if mark.finished or self._file.is_live else self._read
        return with_mark(self._marks, replace(mark, where=self._engine.options.where, read=read))

    @property
    def _read(self) -> dict[str, Any]:
        """The given options that can change what a line means."""
        given = {name: getattr(self._file.reader.read, name) for name in READING if name != "skip_bad_lines"}
        return {name: value for name, value in given.items() if value != getattr(ReadOptions, name)}

    def may_be_known(self, from_start: bool) -> bool:
        """Whether the state may have applied some of this file."""
        return not from_start and bool(self._own or self._latest)

    @property
    def _own(self) -> Mark | None:
        return next((mark for mark in self._marks if mark.name == self._name), None)

    def from_file(self, sort: bool, from_start: bool) -> Iterator[Part | None]:
        """Yield what is new in a file."""
        own = self._own
        mark, self._times_matter = None if from_start else own or self._latest, self._times_matter or sort
        updates = self._new_pass(mark)
        if mark:
            pending = self._skip_applied(updates, mark)
            if pending is None and (shortened := self._take_back_half_line(mark, self._seen)):
                pending = self._skip_applied(updates := self._new_pass(mark := shortened), mark)
            if pending is None:
                if own:
                    self._report_change(own)
                updates = self._new_pass(None)
            else:
                self._report_skip(mark)
                yield from self._count_down(pending, mark.sorted_from)
        if sort:
            start = self._seen.count
            rest = self._file.reader.order().sorted(filter(None, self._marked(updates, in_order=False)))
            yield from self._count_down(rest, start)
        else:
            yield from self._marked(updates)
        self._finished = True

    def from_pipe(self, stop: StopSignals, from_start: bool) -> Iterator[Part | None]:
        """Yield what is new on a pipe, and its pauses."""
        mark = self._latest if self._latest and self._latest.count and not from_start else None
        updates = with_pauses(self.bad_lines.following(self._new_pass(mark)), stop)
        if mark and not mark.pending:
            yield from self._hold_while_alike(updates, mark)
        yield from self._marked(updates)
        self._finished = True

    def _fingerprint(self, mark: Mark | None = None) -> Fingerprint:
        note_at = mark.open_line.before[0] if mark and mark.open_line else None
        return Fingerprint(self._engine.options.window is not None, note_at)

    def _new_pass(self, mark: Mark | None) -> Iterator[Part]:
        self._seen = self._fingerprint(mark)
        if mark is None:
            return self._file.as_written()
        line = mark.open_line
        parts = self._file.as_written(line.number if line else 0)
        return cut_at(parts, 1, mark.sorted_from, mark.count, line.before[0] if line else 0)

    def _marked(self, updates: Iterable[Part | None], in_order: bool = True) -> Iterator[Part | None]:
        """Add new updates to the fingerprint, and note a last line that may be only half written."""
        file, seen = self._file, self._seen
        for update in updates:
            if update and self._engine.directory:
                if file.before_open_line is None or seen.count < file.before_open_line:
                    self._open_line = None
                elif seen.count == file.before_open_line and file.reading.open_line:
                    yield None
                    number, text = file.reading.open_line
                    can_undo = in_order and self._is_applied() and isinstance(update, Update)
                    undo = self._engine.labelled.inverse(cast(Update, update)) if can_undo else None
                    self._open_line = OpenLine(number, len(text), text_digest(text), [*seen.prefix], undo)
                elif self._open_line:
                    self._open_line = self._open_line._replace(undo=None)
                yield self._yielding(update, True) if in_order else seen.add(update)
            else:
                yield update

    def _take_back_half_line(self, mark: Mark, seen: Fingerprint) -> Mark | None:
        """If the input differs from its mark because its last line has grown, undo that line.

        Returns the mark without it. `seen` has read the input up to the difference.
        """
        line, engine = mark.open_line, self._engine
        if not (line and line.has_grown_into(self._file.reading.recalled_line[1])):
            return None
        count, digest, times = line.before
        # With no line before it, only its name tells that this is the same input.
        if seen.noted.digest != digest or not (count or mark.name == self._name != "-"):
            return None
        problem = f"{self._file.name}, line {line.number}: it was only half written when a run applied it"
        if line.undo is None or (line.undo and mark is not self._latest):
            way_out = (
                "pass --snapshot if the file has all the events"
                if self._counts_events
                else "remove what it added with updates of your own and pass --from-start"
            )
            raise InputError(f"{problem}, and that cannot be taken back: {way_out}, or start a new state")
        position, trail = engine.position + len(line.undo), mark.trail[: count.bit_length()]
        mark = Mark(mark.name, count, digest, trail, 0, 0, False, position, times)
        undo = [Update(Op(op), *rest) for op, *rest in line.undo]
        engine.apply(undo, bookmarks=engine.bookmarks | self._with(mark))
        notice(f"{problem}, so that is taken back")
        return mark

    def _is_marked(self, seen: Fingerprint, mark: Mark) -> bool:
        """Whether these are the marked updates. Where times matter, the same rows at other times are not."""
        _, digest, times = seen.prefix
        if digest != mark.digest or not self._times_matter or seen.first_time is None:
            return digest == mark.digest
        if mark.times is not None:
            return mark.times in ("", times)
        # With no record of the times, ask if the stream got that far.
        timeline = self._engine.labelled.timeline
        newest = timeline.clock.newest
        return bool(mark.pending) or newest is None or timeline.in_unit(seen.first_time) <= newest

    def _agrees(self, seen: Fingerprint, mark: Mark) -> bool:
        if seen.count == mark.count:
            return self._is_marked(seen, mark)
        steps = min(len(seen.trail), len(mark.trail))
        return seen.trail[steps - 1] == mark.trail[steps - 1]

    def _skip_applied(self, updates: Iterator[Part], mark: Mark) -> Block | None:
        """Read past the mark, and return what it left pending. None if this is not the marked input."""
        unsorted = []
        while self._seen.count < mark.count and (update := next(updates, None)):
            if mark.pending and self._seen.count >= mark.sorted_from:
                unsorted.append(update)
            self._seen.add(update)
            if self._seen.count == 1 and not self._agrees(self._seen, mark):
                return None
        if not self._is_marked(self._seen, mark):
            return None
        in_order = self._file.reader.order().sorted(unsorted)
        return cast(Block, in_order[len(in_order) - mark.pending :])

    def _count_down(self, updates: Block, sorted_from: int) -> Iterator[Part]:
        self._sorted_from, self._pending = sorted_from, len(updates)
        if updates:
            yield self._yielding(updates, False)

    def _hold_while_alike(self, updates: Iterator[Part | None], mark: Mark) -> Iterator[Part | None]:
        """A pipe cannot be read twice, so what may be a repeat is set aside until that is certain."""
        held, arrived, failure, parts = self._fingerprint(mark), CLOCK.now(), None, 0
        self.bad_lines.resume(mark.name)
        with tempfile.SpooledTemporaryFile(1 << 24) as spool:
            try:
                for update in updates:
                    if update is None:
                        if held.count and CLOCK.now() - arrived > _LONGEST_HOLD:
                            break
                        yield None
                        continue
                    arrived = CLOCK.now()
                    pickle.dump(held.add(update), spool)
                    parts += 1
                    if not self._agrees(held, mark):
                        break
                    if held.count == mark.count:
                        self._seen = held
                        self._report_skip(mark)
                        return
            except InputError as error:
                failure = error
            self.bad_lines.resume(None)
            spool.seek(0)
            spooled = (pickle.load(spool) for _ in range(parts))
            if shortened := self._take_back_half_line(mark, held):
                self._skip_applied(spooled, shortened)
                self._report_skip(shortened)
            yield from self._marked(spooled)
        if failure:
            raise failure

    def _report_skip(self, mark: Mark) -> None:
        self.skipped, self._open_line = mark.count - mark.pending, mark.open_line
        self.bad_lines.resume(mark.name)
        notice(
            f"{self._file.name}: resuming after {counted(self.skipped, 'update')} already applied "
            "(--from-start applies them again)"
        )

    def _report_change(self, mark: Mark) -> None:
        applied = counted(mark.count - mark.pending, "update")
        has_other_filter = set(mark.where) != set(self._engine.options.where)
        whole = "pass --snapshot if the file is the whole graph"
        if has_other_filter and self._counts_events:
            raise InputError(
                f"{self._file.name} was read with another --where when {applied} of it were applied, so its "
                f"rows would count twice: {whole}, or --from-start to add all of it"
            )
        # Under other options even the first update may differ, though the file is the same.
        if not mark.finished and (self._seen.trail[:1] == mark.trail[:1] or (mark.read or {}) != self._read):
            raise InputError(
                f"{self._file.name} has changed, or is read with other options, since a run stopped after "
                f"its first {applied}: put it back, pass --from-start to apply all of it, or start a new "
                "state"
            )
        change = "has changed, or is read with another --where," if has_other_filter else "has changed"
        again = f"; those stay{', and rows that it still has count twice' * self._counts_events}: {whole}"
        notice(
            f"{self._file.name} {change} since {applied} of it were applied, so it is applied from its "
            f"start{again * (has_other_filter or self._counts_events)}"
        )
