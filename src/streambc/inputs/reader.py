"""The two readers, of a graph and of a stream, which serve every command, the library and the spout."""

import contextlib
import functools
import logging
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from streambc.display import printable
from streambc.errors import InputError
from streambc.formats.options import FOLDED, NoEdgesError, ReadOptions, ReadPass
from streambc.formats.output.export import Export, read_export
from streambc.formats.reading import read_updates
from streambc.formats.text.input_text import is_live
from streambc.formats.values.labels import joins_labels, settled_update
from streambc.formats.where import Condition
from streambc.graph.blocks import Block, Part, size_of
from streambc.graph.fold import has_other_weights
from streambc.graph.ledger.keys import check_one_edge_a_key
from streambc.graph.options import Options
from streambc.graph.time.spans import Span, reading_span
from streambc.graph.updates import Update
from streambc.graph.weights import keep_lightest
from streambc.inputs.frame_columns import is_frame
from streambc.inputs.frames import frame_updates
from streambc.inputs.graphs import graph_updates
from streambc.inputs.order import TimeOrder
from streambc.inputs.tuples import batch_updates, edge_updates
from streambc.inputs.values import UpdateChecker

log = logging.getLogger("streambc")

_SORTED = "it is not in time order, so it is sorted first"
_TEN_DIGITS = 1e9
_ANY_TIMES = Span(1.0, True)  # as a span, it makes order matter and reads times as clock readings


@dataclass(frozen=True)
class Reader:
    """Reads inputs for a graph with these options, so that every entry point gets the same updates.

    `period` is that of a series. With `stored`, labels must be storable. Without `needs_times`, a stream may
    lack times even under a window. `notice` hears of what was ignored or assumed, by default in the log.
    `watch` wraps each pass over a file, to show progress or to stop it.
    """

    options: Options
    read: ReadOptions = field(default_factory=ReadOptions)
    notice: Callable[[str], None] | None = None
    period: Span | None = None
    stored: bool = False
    needs_times: bool = True
    watch: Callable[[Iterator[Part]], Iterator[Part]] = iter

    def __post_init__(self) -> None:
        for text in self.options.where:  # a faulty one must not be stored
            Condition.parse(text, self.options.timezone)

    @property
    def span(self) -> Span | None:
        return reading_span(self.options.window_span, self.period)

    @property
    def checker(self) -> UpdateChecker:
        return UpdateChecker(self.stored, self.options, self.period)

    @staticmethod
    def takes_read(source: Any) -> bool:
        """Whether this is a file or a DataFrame, to which the reading options apply."""
        return isinstance(source, str | os.PathLike) or is_frame(source)

    def initial_graph(self, source: Any) -> Sequence[Update] | Export:
        """What a new state starts from: a graph, or the export of another state."""
        if isinstance(source, str | os.PathLike) and (export := read_export(path := os.fsdecode(source))):
            export.require_fit(printable(path), self.options, self.read.labels == FOLDED)
            return export
        return self.graph(source)

    def graph(self, source: Any) -> Sequence[Update]:
        """The updates that build a graph. It needs no times, and of parallel edges the lightest counts."""
        reader = replace(self, period=None, needs_times=False)
        updates = reader._table(source, TimeOrder(reader.span), is_graph=True)
        if updates is None:
            checker, order = reader.checker, TimeOrder(reader.span)
            updates = graph_updates(source, checker)
            updates = edge_updates(source, checker) if updates is None else updates
            updates = list(self._settled(updates))
            updates = order.sorted(updates) if order.survey(updates) else updates
        if self.options.edge_key:
            check_one_edge_a_key(updates, self.options.directed)
        weighting = None if self.options.keeps_parallel_edges else self.options.input_weighting
        return Block.whole(keep_lightest(updates, weighting, self.options.directed)) if weighting else updates

    def stream(self, source: Any, by_time: bool = False) -> Iterable[Update]:
        """The updates of a stream, in which the latest weight counts.

        A file or a DataFrame is read whole, and sorted where order matters or with `by_time`. Tuples are read
        as they are needed, and keep their order.
        """
        updates = self._table(source, self.order(by_time), by_time)
        return self._settled(batch_updates(source, self.checker)) if updates is None else updates

    def _settled(self, updates: Iterable[Update]) -> Iterable[Update]:
        """Python's own updates, with those labels that are text as `labels` has them."""
        if not joins_labels(self.read):
            return updates
        read = replace(self.read, key_names=self.options.key_names)
        return (settled_update(update, read) for update in updates)

    def order(self, by_time: bool = False) -> TimeOrder:
        """The rule for the order of a stream."""
        options = self.options
        replaces = options.edge_key is not None or (
            options.weight is not None and not options.combines_repeats
        )
        return TimeOrder(self.span or (_ANY_TIMES if by_time else None), replaces)

    def new_pass(self, name: str, by_time: bool = False) -> ReadPass:
        options = self.options
        directed = None if self.read.directed is None else options.directed
        read = replace(
            self.read,
            directed=directed,
            weighting=options.input_weighting,
            key_names=options.key_names,
            where=options.where + self.read.where,
            timezone=options.timezone,
            keeps_parallel_edges=options.keeps_parallel_edges,
            has_ledger=options.has_ledger,
            repeats=options.repeats,
        )
        timed_by = ("window" if self.options.window else "every") if self.span and self.needs_times else None
        say, give_account = (self.notice, self.notice) if self.notice else (log.warning, log.info)
        return ReadPass(name, read, say, self.span, timed_by, by_time or bool(self.span), give_account)

    def _table(
        self, source: Any, order: TimeOrder, by_time: bool = False, is_graph: bool = False
    ) -> Sequence[Update] | None:
        """The updates of a file or a DataFrame, in order. None for any other source."""
        updates: Sequence[Update]
        if isinstance(source, str | os.PathLike):
            file = StreamFile(self, os.fsdecode(source))
            reading = self.new_pass(file.name, by_time)
            updates = Block.whole(self.watch(file.read(reading)))
        elif is_frame(source):
            updates = frame_updates(source, self.checker, reading := self.new_pass("the DataFrame", by_time))
            if is_graph and reading.no_match:  # a batch of a stream may well have no match
                raise NoEdgesError(f"{reading.name}: {reading.no_match}")
        elif replace(self.read, directed=False, labels=None) != ReadOptions():
            raise InputError("read= says how a file or a DataFrame is read, and this input is neither")
        else:
            return None
        options = self.options
        takes_one_weight = options.weight and not options.keeps_parallel_edges
        if takes_one_weight and has_other_weights(Block.whole(updates), options.directed):
            reading.note_other_weights()
        if order.survey(updates):
            reading.tell(_SORTED)
            return order.sorted(updates)
        if options.window and updates and not order.has_times:
            reading.say("it has no times, so its edges count as seen now, or at the stream's first time")
        return updates


def _with_whole_times(updates: Iterator[Part], reading: ReadPass) -> Iterator[Part]:
    """A clock reading that has lost its last digits would be sorted before all others."""
    before = 0.0
    for update in updates:
        if isinstance(update, Block):  # which a last line without a line end is never part of
            times = update.times[np.nan_to_num(update.times) != 0]
            before = float(times[-1]) if len(times) else before
            yield update
            continue
        time, line = update.time, reading.open_line
        if line and time is not None and 5 * time < before >= _TEN_DIGITS and line[1].endswith(f"{time:.0f}"):
            reading.bad_line(line[0], "it has no line end, and its time seems to be only half written")
            continue
        before = time or before
        yield update


class StreamFile:
    """A file or a pipe of updates, for callers that read it bit by bit, and a file perhaps more than once.

    With `may_grow`, a later run may find more in it, so a last line that is plainly cut off is a bad line.
    `before_open_line` counts the updates before a last line that has no line end, once a pass is there.
    `order` is what the latest pass `as_written` has seen so far.
    """

    def __init__(self, reader: Reader, path: str, may_grow: bool = False) -> None:
        self.path, self.is_live, self._may_grow = path, is_live(path), may_grow
        self.name = "standard input" if path == "-" else printable(path)
        # Each thing is said once, however many passes find it.
        self.reader = replace(reader, notice=reader.notice and functools.cache(reader.notice))
        self.reading = self.reader.new_pass(self.name)
        self.before_open_line: int | None = None
        self.order, self._was_read, self._surveyed = self.reader.order(), False, False

    def read(self, reading: ReadPass) -> Iterator[Part]:
        updates = read_updates(self.path, reading)
        return _with_whole_times(updates, reading) if self._may_grow else updates

    def as_written(self, recalled_line: int = 0) -> Iterator[Part]:
        """One pass, in the input's own order. A pipe gets a notice if that order is wrong."""
        self.reading = reading = replace(self.reader.new_pass(self.name), recalled_line=(recalled_line, ""))
        self.before_open_line, self.order, count = None, self.reader.order(), 0
        parts = self.read(reading)
        for part in parts if self.is_live else self.reader.watch(parts):
            if reading.open_line and self.before_open_line is None:
                self.before_open_line = count
            count += size_of(part)
            self.order.note(part)
            if self.is_live and self.order.undoes_out_of_order:
                reading.say(
                    "it is not in time order, and is applied as it arrives, so an older update may undo a "
                    "newer one: sort it, or give it as a file"
                )
            yield part
        self._was_read = True

    def check_start(self) -> None:
        """Refuse a file now if its first update would be refused."""
        next(self._quiet_pass(self.reader.read), None)

    def preview(self) -> Iterator[Part]:
        """A first look at a file, as far as it can be read. Its faults are left for the real pass."""
        with contextlib.suppress(InputError):
            yield from self._quiet_pass(replace(self.reader.read, skip_bad_lines=True))

    def _quiet_pass(self, read: ReadOptions) -> Iterator[Part]:
        quiet = replace(self.reader, read=read, notice=lambda text: None)
        return quiet.watch(self.read(quiet.new_pass(self.name)))

    def must_sort(self) -> bool:
        """Whether the file must be sorted. That takes a pass of its own, unless one has shown it."""
        if not (self._was_read or self.order.must_sort):
            order, self._was_read = self.reader.order(), True
            self._surveyed = order.survey(self.preview())
        if must := self._surveyed or self.order.must_sort:
            self.reading.tell(_SORTED)
        return must
