"""The ledger: the events and keys behind each edge. docs/internals/ledger.md explains it."""

import heapq
import itertools
import math
from array import array
from bisect import bisect_right
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streambc.errors import InputError
from streambc.graph.blocks import ADD, Block, long_runs
from streambc.graph.fold import ABSENT, MOST_FOLDED, edge_codes, grouped
from streambc.graph.ledger.entries import Entries
from streambc.graph.ledger.journal import Journal, JournalPart, Segment, segments_of
from streambc.graph.ledger.keys import is_provisional
from streambc.graph.ledger.rule import RepeatRule
from streambc.graph.options import Options
from streambc.graph.updates import Label, Op, Update
from streambc.spelling import option

MOST_ENTRIES = 20_000_000
_EDGES_A_SEGMENT = 1 << 14
_NO_EDGES: dict[Label, Entries] = {}


class KeyedEdge(NamedTuple):
    """One of parallel edges. It has a weight only if the input has weights."""

    key: str
    source: Label
    target: Label
    weight: float | None


class Ledger:
    """The events and keys of every edge that has any, whether or not they are enough for it to exist.

    Times are as the window counts them, and 0 without a window or before the stream's first time. What is
    at or before the window's `horizon` no longer counts, even while it waits for `expire` to remove it.
    """

    def __init__(
        self, options: Options, journal: Iterable[JournalPart] = (), horizon: float = ABSENT
    ) -> None:
        self._options, self._rule, self.size = options, RepeatRule(options), 0
        self._out: dict[Label, dict[Label, Entries]] = {}
        self._in = {} if options.directed else self._out
        self._edges: dict[Entries, None] = {}
        self._touched: dict[Entries, None] = {}
        self._keys: dict[str, tuple[Entries, float]] = {}
        # Edges by their `due` time when they were queued, and a heap of those times.
        self._due: dict[float, list[Entries]] = {}
        self._due_times: list[float] = []
        self._queued = 0
        self.journal = Journal()
        self.journal.abandon()  # what is read back is not written again
        rows = sum(self._replay(segment, horizon) for segment in segments_of(journal))
        self.expire(horizon)
        self._touched.clear()
        self.journal = Journal(journal, rows)

    def edges(self) -> Collection[Entries]:
        return self._edges

    def entries_of(self, u: Label, v: Label) -> Entries | None:
        return self._out.get(u, _NO_EDGES).get(v)

    def edges_at(self, label: Label) -> list[Entries]:
        both = (*self._out.get(label, _NO_EDGES).values(), *self._in.get(label, _NO_EDGES).values())
        return list(dict.fromkeys(both))

    def holder_of(self, key: str | None, horizon: float = ABSENT) -> Entries | None:
        """The edge that has this key now."""
        return place[0] if (place := self._keys.get(key or "")) and place[1] > horizon else None

    def keyed_edges(self) -> Iterator[KeyedEdge]:
        for entries in self._edges:
            for key, value in zip(entries.keys, entries.values, strict=True):
                if key is not None and not is_provisional(key):
                    yield KeyedEdge(key, *entries.ends, self._rule.weight(value))

    def weight(self, entries: Entries) -> float | None:
        """Between batches, an edge's weight."""
        return self.weights([entries]).item() if self._options.is_weighted else None

    def weights(self, edges: Sequence[Entries]) -> np.ndarray:
        """The same for many edges of a weighted graph."""
        return self._rule.combined(edges)

    def seen(self, entries: Entries) -> float:
        """The time of the oldest event that an edge needs in order to exist. ABSENT if it has too few."""
        needed = self._options.min_repeats
        return entries.newest(needed)[0] if entries.count >= needed else ABSENT

    @property
    def oldest(self) -> float:
        return min((entries.times[0] for entries in self._edges), default=math.inf)

    def add(
        self, u: Label, v: Label, time: float, weight: float | None, key: str | None, count: int = 1
    ) -> Entries:
        """Add an event. One with a key replaces the key's last, on whichever edge that was."""
        self.journal.note(Update(Op.ADD, u, v, time, weight, key))
        entries = self.entries_of(u, v) or self._open(u, v)
        if key is not None:
            if place := self._keys.get(key):
                time = max(time, place[1]) if place[0] is entries else time
                self._delete_key(key, closes=place[0] is not entries)
            self._keys[key] = entries, time
        before = len(entries.times)
        entries.add(time, count, self._rule.value(weight), key, self._rule.merge)
        self._grew(entries, before)
        return entries

    def renew(self, key: str, time: float) -> Entries | None:
        """Give a key a later time, and return its edge."""
        if place := self._keys.get(key):
            entries = place[0]
            return self.add(
                *entries.ends, time, self._rule.weight(entries.values[entries.index(key, place[1])]), key
            )
        return None

    def remove_key(self, key: str) -> None:
        if key in self._keys:
            self.journal.note(Update(Op.REMOVE, None, key=key))
            self._delete_key(key)

    def forget(self, entries: Entries | None) -> None:
        """Remove all events of an edge."""
        if entries:
            self.journal.note(Update(Op.REMOVE, *entries.ends))
            self._delete(entries, len(entries.times))

    def restart_at(self, time: float) -> None:
        """Give every event this time, which is the stream's first."""
        for entries in self._edges:
            entries.times = array("d", [time]) * len(entries.times)
        self._keys = {key: (entries, time) for key, (entries, _) in self._keys.items()}
        self._requeue()
        self.journal.abandon()

    def add_block(self, block: Block, horizon: float, counts: np.ndarray | None = None) -> np.ndarray:
        """Take in additions and removals of edges that have no keys. Returns `seen` after each addition.

        No addition is late, and weights are checked. Self loops are passed over.
        """
        matters, seen = block.sources != block.targets, block.times
        if self._options.min_repeats == 1:
            matters &= (block.times > horizon) | (block.ops != ADD)
        if not len(rows := np.flatnonzero(matters)):
            return seen
        order, is_first = grouped(edge_codes(block, self._options.directed)[rows])
        rows = rows[order]
        by_edge, firsts, edge = block[rows], np.flatnonzero(is_first), np.cumsum(is_first) - 1
        if self._options.min_repeats > 1 and counts is None:
            seen = seen.copy()
            seen[rows] = self._seen_after_each(by_edge, firsts)
        counted = by_edge.times > horizon
        if (removes := by_edge.ops != ADD).any():
            last_removal = np.maximum.reduceat(np.where(removes, places := np.arange(len(rows)), -1), firsts)
            for ends in _ends(by_edge[firsts[last_removal >= 0]]):
                self.forget(self.entries_of(*ends))
            counted &= places > last_removal[edge]
        if not counted.all():
            by_edge, edge, rows = by_edge[counted], edge[counted], rows[counted]
        if len(rows):
            self._extend(by_edge, edge, None if counts is None else counts[rows])
        return seen

    def expire(self, horizon: float) -> None:
        """Remove the events that have left the window. Call it now and then during a long batch."""
        while self._due_times and self._due_times[0] <= horizon:
            edges = self._due.pop(due := heapq.heappop(self._due_times))
            self._queued -= len(edges)
            for entries in edges:
                if entries.due == due:
                    self._delete(entries, bisect_right(entries.times, horizon))
                    if entries.times:
                        self._enqueue(entries)
        if self._queued > 2 * len(self._edges) + 64:
            self._requeue()
        self.journal.abandon_if_long(self.size)
        if self.size > MOST_ENTRIES:
            has_many_times = self._options.window and not self._options.edge_key
            remedy = f"a longer {option('step')}" if has_many_times else f"a short {option('window')}"
            raise InputError(
                f"the edges have over {MOST_ENTRIES:,} keys or times of events to remember, which is the "
                f"limit: start again with {remedy}, or read fewer rows with {option('where')}"
            )

    def take_touched(self) -> Collection[Entries]:
        """The edges whose events have changed since the last call, if they still have any."""
        touched, self._touched = self._touched, {}
        return touched

    def end_batch(self) -> None:
        """Bring the journal up to date."""
        self.journal.flush()
        if self.journal.is_abandoned:
            self.journal.restart(self.segments(self._edges))

    def segments(self, edges: Iterable[Entries]) -> Iterator[Segment]:
        """The shortest journal that holds these edges' events."""
        edges = iter(edges)
        while some := list(itertools.islice(edges, _EDGES_A_SEGMENT)):
            one_each = Block.of(Update(Op.ADD, *entries.ends) for entries in some)
            block = one_each[np.repeat(np.arange(len(some)), [len(entries.times) for entries in some])]
            times = np.frombuffer(b"".join([entries.times for entries in some]))
            counts = np.frombuffer(b"".join([entries.counts for entries in some]), np.int64)
            keys = np.array([key for each in some for key in each.keys], object) if self._keys else None
            values = list(itertools.chain.from_iterable(entries.values for entries in some))
            yield self._segment(replace(block, times=times, keys=keys), counts, values)

    def _segment(self, block: Block, counts: np.ndarray, values: list[int]) -> Segment:
        weights, owners = self._rule.as_weights(values)
        counts = np.append(counts, np.zeros(len(owners) - len(counts), np.int64))  # a remainder is no event
        return Segment(replace(block[owners], weights=weights).compacted(), counts)

    def _replay(self, segment: Segment, horizon: float) -> int:
        block, counts, done = segment.block, segment.counts, 0
        is_usual = (block.ops == ADD) & (True if block.keys is None else ~block.keys.astype(bool))
        for start, stop in [*long_runs(is_usual), [len(block), len(block)]]:
            singles = zip(block[done:start], counts[done:start].tolist(), strict=True)
            for (op, u, v, time, weight, key), count in singles:
                if op is Op.ADD:
                    self.add(u, v, time, weight, key, count)
                elif key:
                    self.remove_key(key)
                else:
                    self.forget(self.entries_of(u, v))
            for first in range(start, stop, MOST_FOLDED):
                some = slice(first, min(stop, first + MOST_FOLDED))
                self.add_block(block[some], horizon, counts[some])
            done = stop
        return int(np.count_nonzero(counts))

    def _seen_after_each(self, by_edge: Block, firsts: np.ndarray) -> list[float]:
        needed, seen = self._options.min_repeats, []
        times = np.where(by_edge.ops == ADD, by_edge.times, ABSENT).tolist()
        runs = itertools.pairwise([*firsts.tolist(), len(times)])
        for ends, (start, stop) in zip(_ends(by_edge[firsts]), runs, strict=True):
            newest = entries.newest(needed) if (entries := self.entries_of(*ends)) else []  # a heap
            for time in times[start:stop]:
                if time == ABSENT:
                    newest = []
                else:
                    (heapq.heappush if len(newest) < needed else heapq.heappushpop)(newest, time)
                seen.append(newest[0] if len(newest) == needed else ABSENT)
        return seen

    def _extend(self, by_edge: Block, edge: np.ndarray, counts: np.ndarray | None) -> None:
        """Add events that are grouped by `edge`, as one entry for each edge and time."""
        is_first = np.diff(edge, prepend=-1) != 0
        if ((np.diff(by_edge.times) < 0) & ~is_first[1:]).any():
            order = np.lexsort((by_edge.times, edge))
            by_edge, counts = by_edge[order], None if counts is None else counts[order]
        starts = np.flatnonzero(is_first | (np.diff(by_edge.times, prepend=ABSENT) != 0))
        counts = np.diff(starts, append=len(edge)) if counts is None else np.add.reduceat(counts, starts)
        block, values = by_edge[starts], self._rule.values(by_edge.weights, starts)
        if not self.journal.is_abandoned:
            self.journal.note_segment(self._segment(block, counts, values))
        firsts, merge = np.flatnonzero(is_first[starts]), self._rule.merge
        times, numbers = array("d", block.times.tobytes()), array("q", counts.tobytes())
        events_before = array("q", np.append(0, counts.cumsum()).tobytes())
        runs = itertools.pairwise([*firsts.tolist(), len(starts)])
        for (u, v), (start, stop) in zip(_ends(block[firsts]), runs, strict=True):
            entries = self._out.get(u, _NO_EDGES).get(v) or self._open(u, v)
            before = len(entries.times)
            while start < stop and (stop - start == 1 or (before and times[start] <= entries.times[-1])):
                entries.add(times[start], numbers[start], values[start], None, merge)
                start += 1
            if start < stop:
                events = events_before[stop] - events_before[start]
                entries.extend(times[start:stop], numbers[start:stop], values[start:stop], events)
            self._grew(entries, before)

    def _open(self, u: Label, v: Label) -> Entries:
        entries = self._out.setdefault(u, {})[v] = self._in.setdefault(v, {})[u] = Entries(u, v)
        self._edges[entries] = None
        return entries

    def _grew(self, entries: Entries, length_before: int) -> None:
        self.size += len(entries.times) - length_before
        self._touched[entries] = None
        if entries.times[0] < entries.due and self._options.window:
            self._enqueue(entries)

    def _delete_key(self, key: str, closes: bool = True) -> None:
        entries, time = self._keys[key]
        at = entries.index(key, time)
        self._delete(entries, at + 1, at, closes)

    def _delete(self, entries: Entries, stop: int, start: int = 0, closes: bool = True) -> None:
        """Delete these entries of an edge and, if that `closes` it, the edge that is left with none."""
        for key in filter(None, entries.keys[start:stop]) if self._keys else ():
            del self._keys[key]
        entries.delete(start, stop)
        self.size -= stop - start
        self._touched[entries] = None
        if closes and not entries.times:
            (u, v), entries.due = entries.ends, math.inf
            del self._edges[entries], self._touched[entries]
            for neighbours, near, far in (self._out, u, v), (self._in, v, u):
                del neighbours[near][far]
                if not neighbours[near]:
                    del neighbours[near]

    def _enqueue(self, entries: Entries) -> None:
        entries.due = due = entries.times[0]
        self._queued += 1
        if due in self._due:
            self._due[due].append(entries)
        else:
            self._due[due] = [entries]
            heapq.heappush(self._due_times, due)

    def _requeue(self) -> None:
        self._due, self._due_times, self._queued = {}, [], 0
        for entries in self._edges:
            self._enqueue(entries)


def _ends(block: Block) -> Iterator[tuple[Label, Label]]:
    label = block.labels.__getitem__
    return zip(map(label, block.sources.tolist()), map(label, block.targets.tolist()), strict=True)
