"""The graph in the user's labels. It turns updates into the numbered steps that partitions apply."""

import math
from array import array
from collections import deque
from collections.abc import Iterable, Mapping, Sequence, Sized
from dataclasses import replace
from itertools import chain, repeat
from operator import contains
from typing import Any

import numpy as np

from streambc.graph.blocks import ADD, REMOVE, Block, Part, each_update, gathered, long_runs
from streambc.graph.demand import Demand
from streambc.graph.erased import ErasedLabels
from streambc.graph.fold import ABSENT, MOST_FOLDED, Folded, fold
from streambc.graph.ledger.entries import Entries
from streambc.graph.ledger.journal import JournalPart
from streambc.graph.ledger.keys import is_provisional, provisional_key
from streambc.graph.ledger.ledger import Ledger
from streambc.graph.options import Options
from streambc.graph.sample import new_sample
from streambc.graph.snapshot import GraphChanges, GraphSnapshot
from streambc.graph.steps import ADD_EDGE, LENGTH, NONE, REMOVE_EDGE, Structure, with_sample_steps
from streambc.graph.table import Rows, Table
from streambc.graph.time.periods import Timeline
from streambc.graph.time.spans import Span
from streambc.graph.time.stream_clock import StreamClock
from streambc.graph.time.window import Window
from streambc.graph.updates import Label, LateDrop, Op, Update
from streambc.graph.weights import Weighting

_MANY_EDGES = 64  # from this many on, new edges are numbered as one array
_FOLDED_ROWS, _FOLDED_LABELS = 1 << 18, 1 << 14  # gathered before they are folded, however small the graph
_LATE_KEPT = 10  # of a batch, which is as many as Health lists
_ROWS_PAST_A_JUMP = 128  # go one by one, so that many jumps do not cost a look at the block each
# Whether an operation is on an edge, and whether it adds. Looking up an enum's members is slow.
_KINDS = {op: (op in (Op.ADD, Op.REMOVE), op in (Op.ADD, Op.ADD_VERTEX)) for op in Op}


def _snapshot(
    vertices: Rows,
    edges: Rows,
    sample: np.ndarray,
    clock: dict[str, Any],
    counts: dict[str, int],
    erased: ErasedLabels,
    journal: Sequence[JournalPart],
) -> GraphSnapshot:
    labels = vertices.values.tolist()
    return GraphSnapshot(
        labels, vertices.seen, edges.values, edges.seen, sample, clock, counts, edges.weights, journal, erased
    )


class LabelledGraph:
    """The graph in the user's labels, with its window and its sample.

    It turns updates into steps: changes to numbered vertices and edges, which partitions apply. An update
    changes the labels' graph at once, but numbers are handed out only when the batch *settles*, at its end.
    So an edge that is added and removed within a batch, or removed and put back, never becomes a step.

    `timeline` has the stream's time, and `period` is that of the points that are taken of it, if any are.
    Under repeats or keys, the `ledger` has the events behind the edges. It decides which edges exist, when
    each was last seen, and their weights. `late_drops` has the last few of the latest batch.
    An addition that names one of the `erased` labels moves the stream's time, and adds nothing.
    """

    def __init__(
        self, options: Options, snapshot: GraphSnapshot | None = None, period: Span | None = None
    ) -> None:
        self.options, self._weighting, self.timeline = options, options.weighting, Timeline(period)
        self._input_weighting = options.input_weighting
        self.late_drops: deque[LateDrop] = deque(maxlen=_LATE_KEPT)
        self._at_begin: tuple[np.ndarray, dict[str, Any], dict[str, int], ErasedLabels]
        self._load(snapshot or GraphSnapshot.empty(options))

    @property
    def erased(self) -> ErasedLabels:
        """Set it between batches, once none of its labels is in the graph."""
        return self._erased

    @erased.setter
    def erased(self, erased: ErasedLabels) -> None:
        self._erased = erased
        if erased:
            self.counts.setdefault("erased", 0)

    def stand_ins(self) -> list[Label]:
        """The stand-ins of erased labels that are still to be removed, from the graph or from the ledger."""
        ledger, labels = self.ledger, sorted(self._erased.stand_ins)
        return [label for label in labels if label in self._out or (ledger and ledger.edges_at(label))]

    @property
    def vertex_count(self) -> int:
        return len(self._vertices)

    @property
    def edge_count(self) -> int:
        return len(self._edges)

    @property
    def vertex_bound(self) -> int:
        """One more than the highest number a vertex has had."""
        return self._vertices.size

    @property
    def labels(self) -> np.ndarray:
        """As in a GraphSnapshot, but not a copy: good only until the next batch. So are the next three."""
        return self._vertices.values[: self._vertices.size]

    @property
    def ends(self) -> np.ndarray:
        return self._edges.values[: self._edges.size]

    @property
    def sample(self) -> np.ndarray:
        return self._places

    @property
    def weights(self) -> np.ndarray:
        return np.empty(0) if self._edges.weights is None else self._edges.weights[: self._edges.size]

    @property
    def neighbours(self) -> Mapping[Label, Mapping[Label, int]]:
        """The number of each edge, by its source and then its target, both in order of arrival."""
        return self._out

    def vertex_numbers(self) -> np.ndarray:
        if self.vertex_count == self.vertex_bound:
            return np.arange(self.vertex_bound)
        return np.flatnonzero([label is not None for label in self.labels.tolist()])

    def edge_numbers(self) -> np.ndarray:
        return np.flatnonzero(self.ends[:, 0] != NONE)

    def vertex_number(self, label: Label) -> int | None:
        """Between batches, the number of a vertex that is present. So are the next two."""
        return self._number.get(label)

    def edge_number(self, u: Label, v: Label) -> int | None:
        return self._out[u].get(v) if u in self._out else None

    def numbers_of_vertices(self, labels: Iterable[Label]) -> np.ndarray:
        return np.array([self._number[label] for label in labels], np.int64)

    def numbers_of_edges(self, edges: Iterable[tuple[Label, Label]]) -> np.ndarray:
        return np.array([self._out[u][v] for u, v in edges], np.int64)

    def edges_at(self, label: Label) -> set[int]:
        return {*self._out[label].values(), *self._in[label].values()}

    def structure(self) -> Structure:
        lengths = self._weighting.lengths(self.weights) if self._weighting else None
        return Structure(self.ends.copy(), self._places.copy(), lengths)

    def apply(
        self, updates: Iterable[Part] | GraphSnapshot, replay: bool = False, until: float | None = None
    ) -> np.ndarray:
        """Apply a batch and return its steps: the net effect or, with `replay`, that of each update.

        With `until`, the batch ends in a point: the stream's time, and so the window, then move on to there.
        The first batch of an empty graph may be a snapshot, which the graph then becomes.
        """
        self.begin()
        if isinstance(updates, GraphSnapshot):
            return self._become(updates)
        steps = array("q" if self._weighting else "i")  # a fifth of the memory of a list of tuples
        if not replay and not (isinstance(updates, Sized) and len(updates) < 2):
            # A block costs Python's time once for each edge that it names, so it grows with the graph.
            rows = MOST_FOLDED if self.ledger else min(MOST_FOLDED, max(_FOLDED_ROWS, 8 * self.edge_count))
            # In a plain graph, recording a single update costs no more than putting it in a block.
            from_singles = bool(self.window or self.ledger)
            updates = gathered(updates, rows, max(_FOLDED_LABELS, 2 * self.vertex_count), from_singles)
        for part in each_update(updates) if replay else updates:
            if isinstance(part, Block):
                self._record_block(part)
            else:
                self._record(part)
            if replay:
                self._settle(steps)
        if until is not None:
            self.timeline.take_point(until)
            if self.window:
                self._expire(self.window)
        self._settle(steps)
        if self.ledger:
            self.ledger.end_batch()
        return self._as_rows(steps)

    def _become(self, snapshot: GraphSnapshot) -> np.ndarray:
        at_begin, empty = self._at_begin, self.structure()
        self._load(snapshot.refitted(self.options))
        if (erased := at_begin[3] | self._erased) != self._erased:  # the snapshot is older than an erasure
            self.erase(erased)
        self._at_begin = at_begin
        self._vertices.begin_empty()
        self._edges.begin_empty()
        if self.ledger:
            self.ledger.journal.begin_empty()
        return empty.steps_to(self.structure(), self.options.directed)

    def erase(self, erased: ErasedLabels) -> np.ndarray:
        """Take this list, and remove its labels as one batch, whose steps it returns. No time passes."""
        self.begin()
        steps, ledger = array("q" if self._weighting else "i"), self.ledger
        named = dict.fromkeys(
            chain(self._out, *(entries.ends for entries in ledger.edges()) if ledger else ())
        )
        for label in filter(erased.__contains__, named):
            self._remove_with_events(label)
        self.erased = erased
        self._settle(steps)
        if ledger:
            ledger.journal.abandon()  # it also names what was removed earlier
            ledger.end_batch()
            if self.window and not ledger.holder_of(self.window.clock.jump_key):
                self.window.clock = self.window.clock._replace(jump_key=None)
        return self._as_rows(steps)

    def _as_rows(self, steps: "array[int]") -> np.ndarray:
        return np.frombuffer(steps, steps.typecode).reshape(-1, 5 if self._weighting else 4)

    def inverse(self, update: Update) -> list[Update] | None:
        """Updates that would take this one back after it is applied, or None if none can."""
        op, u, v, time, *_ = update
        if window := self.window:  # what an update renews or expires there is not known afterwards
            is_late = time is not None and window.counted(self.timeline.in_unit(time)) <= window.horizon
            return [] if op is Op.ADD and is_late and window.clock.confirmed else None
        if self.ledger:
            return None
        if u in self._erased or v in self._erased:
            return []
        if op is Op.REMOVE_VERTEX:
            return (
                [Update(Op.ADD_VERTEX, u), *map(self._addition, self.edges_at(u))]
                if u in self._number
                else []
            )
        if (edge := self.edge_number(u, v)) is not None:
            return [self._addition(edge)]
        new = [x for x in dict.fromkeys((u, v)) if x is not None and x not in self._number]
        removals = [Update(Op.REMOVE, u, v)] * (op is Op.ADD) + [Update(Op.REMOVE_VERTEX, x) for x in new]
        return [] if op is Op.REMOVE else removals

    def _addition(self, edge: int) -> Update:
        u, v = self.labels[self.ends[edge]]
        return Update(Op.ADD, u, v, None, self.weights.item(edge) if self._weighting else None)

    def refit(self, options: Options, sample: np.ndarray) -> None:
        """Between batches, take options with another demand, and the sample that goes with them."""
        self.options, self._places, self._sample = options, sample, new_sample(options)
        self.begin()

    def undo(self) -> None:
        """Take back the latest batch, even one that was cut short."""
        vertices, edges = self._vertices.copy_as_at_begin(), self._edges.copy_as_at_begin()
        journal = self.ledger.journal.as_at_begin() if self.ledger else ()
        self._load(_snapshot(vertices, edges, *self._at_begin, journal))

    def snapshot(self) -> GraphSnapshot:
        journal = tuple(self.ledger.journal.parts) if self.ledger else ()
        rest = self._places.copy(), self._clock(), dict(self.counts), self._erased, journal
        return _snapshot(self._vertices.copy(), self._edges.copy(), *rest)

    def changes(self) -> GraphChanges:
        """What the latest batch did to the snapshot."""
        vertices, edges = (np.array(table.changed(), np.int32) for table in (self._vertices, self._edges))
        places = np.flatnonzero(self._places != self._at_begin[0])
        journal, restarts = self.ledger.journal.changes() if self.ledger else (np.empty(0, np.uint8), False)
        return GraphChanges(
            vertices=vertices,
            labels=self.labels[vertices].tolist(),
            vertex_seen=self._vertices.seen[vertices],
            edges=edges,
            ends=self.ends[edges],
            edge_seen=self._edges.seen[edges],
            weights=self.weights[edges] if self._weighting else np.empty(0),
            places=places,
            sample=self._places[places],
            clock=self._clock(),
            counts=dict(self.counts),
            journal=journal,
            restarts_journal=restarts,
        )

    def _load(self, snapshot: GraphSnapshot) -> None:
        labels, vertices, edges = snapshot.labels, snapshot.vertex_numbers(), snapshot.edge_numbers()
        self._vertices = Table(np.fromiter(labels, object, len(labels)), snapshot.vertex_seen, vertices, None)
        self._edges = Table(
            snapshot.ends, snapshot.edge_seen, edges, NONE, snapshot.weights if self._weighting else None
        )
        self._number = {labels[x]: x for x in vertices.tolist()}
        # Neighbours, each with the edge's number, or NONE until it has one.
        self._out: dict[Label, dict[Label, int]] = {label: {} for label in self._number}
        self._in = {label: {} for label in self._number} if self.options.directed else self._out
        for edge, u, v in zip(edges.tolist(), *self._vertices.values[snapshot.ends[edges].T], strict=True):
            self._out[u][v] = self._in[v][u] = edge
        self._unsettled_vertices: dict[Label, None] = {}
        self._arrived: dict[tuple[Label, Label], None] = {}
        self._departed: dict[tuple[Label, Label], int] = {}
        self._new_weights: dict[tuple[Label, Label], float] = {}
        self._places = snapshot.sample.copy()
        self._sample = new_sample(self.options)
        self.counts = dict(snapshot.counts)
        self.erased = snapshot.erased
        self.window = self._load_window(snapshot, span) if (span := self.options.window_span) else None
        self.ledger = (
            Ledger(self.options, snapshot.journal, self._horizon) if self.options.has_ledger else None
        )
        if self.window:
            self.window.ledger, self.window.on_jump = self.ledger, self._renew_key
        self.timeline.load(snapshot.clock, self.window)
        self.begin()

    def _load_window(self, snapshot: GraphSnapshot, span: Span) -> Window:
        clock = StreamClock.from_json(snapshot.clock, snapshot.labels)
        window = Window(span, self.options.step_span, self.options.directed, clock)
        for label, x in self._number.items():
            window.restore((label,), float(snapshot.vertex_seen[x]))
        for edge in snapshot.edge_numbers():
            ends = tuple(snapshot.labels[x] for x in snapshot.ends[edge])
            window.restore(window.key(ends), float(snapshot.edge_seen[edge]))
        return window

    @property
    def _horizon(self) -> float:
        return self.window.horizon if self.window else ABSENT

    def _clock(self) -> dict[str, Any]:
        return self.timeline.to_json(self._number)

    def begin(self) -> None:
        """Set the point that `undo` and `changes` look back to. `apply` does so too."""
        self._at_begin = (self._places, self._clock(), dict(self.counts), self._erased)
        self.late_drops.clear()
        self._vertices.begin()
        self._edges.begin()
        if self.ledger:
            self.ledger.journal.begin()

    def _record(self, update: Update) -> None:
        op, u, v, time, weight, key = update
        is_edge, is_addition = _KINDS[op]
        ends = (u, v) if is_edge and u != v else (u,)
        self.timeline.note(time)
        if self._erased.hashes and is_addition and any(map(self._is_erased, ends)):
            self._drop_erased(update)
        elif self.ledger and is_edge and is_addition and u != v:
            self._add_event(self.ledger, update)
        elif self.window and not self._pass_window(self.window, time, ends if is_addition else ()):
            self._drop_late(self.window, update)
        elif self.ledger and not is_addition and (key or len(ends) == 2):
            self._remove_events(self.ledger, u, v, key)
        elif len(ends) == 2 and is_addition:
            self._add_edge(u, v, weight)
        elif len(ends) == 2:
            self._remove_edge(u, v, "removed")
        elif is_edge:
            self.counts["self_loops"] += 1
            if is_addition:
                self._add_vertex(u)
            if self.ledger and key:
                self._remove_key(self.ledger, key, "keys_moved")
        elif is_addition:
            self.counts["repeated"] += u in self._out
            self._add_vertex(u)
        else:
            self._remove_with_events(u)

    def _remove_with_events(self, label: Label) -> None:
        self._remove_vertex(label, "removed")
        if self.ledger:
            for entries in self.ledger.edges_at(label):
                self.ledger.forget(entries)

    def _is_erased(self, label: Label) -> bool:
        return label not in self._out and label in self._erased

    def _drop_erased(self, update: Update) -> None:
        self.counts["erased"] += 1
        is_late = self.window and self._move_window(self.window, update.time, ())[0] <= self._horizon
        if self.ledger and update.key and not is_late:
            self._remove_key(self.ledger, update.key, "keys_moved")

    def _without_erased(self, block: Block, newest: np.ndarray) -> tuple[Block, np.ndarray]:
        """Both without the rows that add an edge to an erased label."""
        block = block.compacted() if len(block.labels) > len(block) else block
        is_erased = np.fromiter(map(self._is_erased, block.labels), bool, len(block.labels))
        if not is_erased.any():
            return block, newest
        kept = (block.ops != ADD) | ~(is_erased[block.sources] | is_erased[block.targets])
        self.counts["erased"] += len(block) - int(kept.sum())
        return block[kept], newest[kept]

    def _drop_late(self, window: Window, update: Update) -> None:
        _, u, v, stated, *_ = update
        newest = window.clock.newest or 0.0
        time = newest if stated is None else self.timeline.in_unit(stated)
        self.counts["late"] += 1
        self.late_drops.append(LateDrop(u, v, time, newest, window.horizon))

    def _add_event(self, ledger: Ledger, update: Update) -> None:
        _, u, v, stated, weight, key = update
        time, window = 0.0, self.window
        if window:
            time, outlier = self._move_window(window, stated, ())
            if time <= window.horizon:
                self._drop_late(window, update)
                return
            if outlier and window.clock.jump is not None:
                key = key or provisional_key(self.counts["future"])
                window.clock = window.clock._replace(jump_key=key)
        weight = self._input_weighting.checked(weight) if self._input_weighting else None
        if key and ledger.holder_of(key) is not ledger.entries_of(u, v):
            self._remove_key(ledger, key, "keys_moved")
        if self._follow(ledger, ledger.add(u, v, 0.0 if math.isnan(time) else time, weight, key), "removed"):
            self._add_edge(u, v, None)
        else:
            self.counts["too_few"] += 1

    def _remove_events(self, ledger: Ledger, u: Label, v: Label, key: str | None) -> None:
        if key is None:
            self._remove_edge(u, v, "removed")
            ledger.forget(ledger.entries_of(u, v))
            return
        is_elsewhere = u is not None and ledger.holder_of(key) is not ledger.entries_of(u, v)
        if is_elsewhere or not self._remove_key(ledger, key, "keys_removed"):
            self.counts["absent"] += not is_provisional(key)

    def _remove_key(self, ledger: Ledger, key: str, count_as: str) -> bool:
        """False if no edge has it."""
        if entries := ledger.holder_of(key, self._horizon):
            ledger.remove_key(key)
            self.counts[count_as] += not is_provisional(key)
            self._follow(ledger, entries, "removed")
        return entries is not None

    def _renew_key(self, key: str, time: float) -> None:
        if self.ledger and (entries := self.ledger.renew(key, time)):
            self._follow(self.ledger, entries, "expired")

    def _follow(self, ledger: Ledger, entries: Entries, count_as: str) -> bool:
        """Give an edge the time of its events or, if they are too few, remove it. True if they are enough."""
        (u, v), seen = entries.ends, ledger.seen(entries)
        if are_enough := seen > self._horizon:
            if self.window:
                self.window.set_seen((u, v), seen)
        elif v in self._out.get(u, ()):
            self._remove_edge(u, v, count_as)
        return are_enough

    def _record_block(self, block: Block) -> None:
        """Fold the runs of additions and removals of edges. Anything else goes row by row."""
        is_usual, done = block.ops <= REMOVE, 0
        if self._input_weighting:
            is_usual &= (block.ops == REMOVE) | ~np.isnan(self._input_weighting.all_checked(block.weights))
        if block.keys is not None:
            is_usual &= ~block.keys.astype(bool)
        for start, stop in [*long_runs(is_usual), [len(block), len(block)]]:
            for update in block[done:start]:
                self._record(update)
            while start < stop:
                start += self._fold_steady(block[start : min(stop, start + MOST_FOLDED)])
                for update in block[start : (start := min(stop, start + _ROWS_PAST_A_JUMP))]:
                    self._record(update)
            done = stop
        if self.ledger:
            self.ledger.expire(self._horizon)

    def _fold_steady(self, block: Block) -> int:
        """Apply the leading rows, up to the first jump in time, and count them."""
        window, times = self.window, self.timeline.all_in_unit(block.times)
        newest = self.timeline.note_steady(times)
        if not (count := len(newest)):
            return 0
        block = replace(block[:count], times=times[:count])
        if self._erased:
            block, newest = self._without_erased(block, newest)
        times = block.times
        if window:
            stated = np.where(np.isnan(times), newest, times)
            times, horizons = window.counted(stated), window.horizon_at(newest)
            for row in np.flatnonzero((block.ops == ADD) & (times <= horizons))[-_LATE_KEPT:].tolist():
                u, v = (block.labels[ends[row]] for ends in (block.sources, block.targets))
                self.late_drops.append(LateDrop(u, v, stated.item(row), newest.item(row), horizons.item(row)))
        else:
            times, horizons = np.zeros(len(block)), np.full(len(block), ABSENT)
        weights = self._input_weighting.all_checked(block.weights) if self._input_weighting else block.weights
        block, horizons = self._within(replace(block, times=times, weights=weights), horizons, "late")
        block = block.compacted() if len(block.labels) > len(block) else block
        if self.ledger:
            seen = self.ledger.add_block(block, self._horizon)
            block, horizons = self._within(replace(block, times=seen), horizons, "too_few")
        if len(block):
            self._fold(block, horizons)
        elif window:
            self._expire(window)
        return count

    def _within(self, block: Block, horizons: np.ndarray, count_as: str) -> tuple[Block, np.ndarray]:
        """Both without the additions whose times are not after their horizons."""
        if (is_past := (block.ops == ADD) & (block.times <= horizons)).any():
            self.counts[count_as] += int(is_past.sum())
            return block[~is_past], horizons[~is_past]
        return block, horizons

    def _fold(self, block: Block, horizons: np.ndarray) -> None:
        labels = np.fromiter(block.labels, object, len(block.labels))

        def seen_at(*ends: np.ndarray) -> np.ndarray:
            return self._seen_at(*(labels[end].tolist() for end in ends))

        def weights_of(u: np.ndarray, v: np.ndarray) -> np.ndarray:
            return np.array(list(map(self._weight_now, labels[u], labels[v])))

        weighting, directed = None if self.ledger else self._weighting, self.options.directed
        folded = fold(block, horizons, self._horizon, directed, seen_at, weights_of if weighting else None)
        counts = {name: self.counts[name] + int(count) for name, count in folded.counts.items()}
        expired_elsewhere = self._take_over(folded, block, labels)
        self.counts |= counts
        self.counts["expired"] += expired_elsewhere
        if weighting:
            weights = block.weights[(block.ops == ADD) & (block.sources != block.targets)]
            self.counts["rounded"] += int(weighting.is_rounded(weights).sum())
            rows = folded.edges.last[folded.edges.seen > ABSENT]
            ends = labels[block.sources[rows]], labels[block.targets[rows]]
            for u, v, weight in zip(*ends, block.weights[rows].tolist(), strict=True):
                self._take(self._new_weights, u, v)
                self._new_weights[u, v] = weight

    def _take_over(self, folded: Folded, block: Block, labels: np.ndarray) -> int:
        """Make a block's net changes. Returns how many edges expired that the block does not name."""
        edges, vertices, window = folded.edges, folded.vertices, self.window

        def edge_ends(rows: np.ndarray) -> tuple[list[Label], list[Label]]:
            return labels[block.sources[rows]].tolist(), labels[block.targets[rows]].tolist()

        def renew(some_vertices: np.ndarray, some_edges: np.ndarray) -> None:
            if window:
                named = labels[folded.ends[vertices.last[some_vertices]]].tolist()
                window.renew(window.keys(named), vertices.seen[some_vertices].tolist())
                window.renew(window.keys(*edge_ends(edges.last[some_edges])), edges.seen[some_edges].tolist())

        for u, v in zip(*edge_ends(edges.last[edges.left]), strict=True):
            self._remove_edge(u, v, "removed")
        renew(vertices.stayed, edges.stayed)
        expired = self.counts["expired"]
        if window:
            self._expire(window)
        new_vertices, new_edges = vertices.came, edges.came
        for label in labels[folded.ends[vertices.arrival[new_vertices]]].tolist():
            self._add_vertex(label)
        for u, v in zip(*edge_ends(edges.arrival[new_edges]), strict=True):
            self._join(u, v)
        renew(new_vertices, new_edges)
        return self.counts["expired"] - expired

    def _seen_at(self, *ends: list[Label]) -> np.ndarray:
        """When these vertices, or edges, were last seen: ABSENT if they are, and else 0 without a window."""
        if window := self.window:
            return np.fromiter(map(window.seen.get, window.keys(*ends), repeat(ABSENT)), float, len(ends[0]))
        holders = map(self._out.get, ends[0], repeat(())) if len(ends) == 2 else repeat(self._out)
        return np.where(np.fromiter(map(contains, holders, ends[-1]), bool, len(ends[0])), 0.0, ABSENT)

    def _weight_now(self, u: Label, v: Label) -> float:
        """An edge's latest weight, settled or not. NaN if it is absent."""
        if (edge := self.edge_number(u, v)) is None:
            return math.nan
        weight = self._new_weights.get((u, v)) or (
            not self.options.directed and self._new_weights.get((v, u))
        )
        return weight or self.weights.item(edge)

    def _pass_window(self, window: Window, time: float | None, seen_ends: tuple[Label, ...]) -> bool:
        """Move the window on to `time`. False if `seen_ends` comes too late to enter it."""
        time, outlier = self._move_window(window, time, seen_ends)
        if not seen_ends:
            return True
        if time <= window.horizon:
            return False
        window.mark_seen(seen_ends, time)
        if outlier and window.clock.jump is not None:
            window.clock = window.clock._replace(jump_ends=seen_ends)  # expiry may have just forgotten them
        return True

    def _move_window(self, window: Window, time: float | None, ends: tuple[Label, ...]) -> tuple[float, bool]:
        time, outlier = window.advance(time, ends)
        self.counts["future"] += outlier
        self._expire(window)
        return time, outlier

    def _expire(self, window: Window) -> None:
        for u, *others in window.expired():
            if others:
                self._remove_edge(u, others[0], "expired")
            else:
                self._remove_vertex(u, "expired")

    def _add_vertex(self, label: Label) -> None:
        if label not in self._out:
            self._out[label], self._in[label] = {}, {}
            self._unsettled_vertices[label] = None

    def _add_edge(self, u: Label, v: Label, weight: float | None) -> None:
        if u not in self._out or v not in self._out:
            self._add_vertex(u)
            self._add_vertex(v)
        reweighted = self._weighting and not self.ledger and self._weigh(self._weighting, u, v, weight)
        if v in self._out[u]:
            self.counts["reweighted" if reweighted else "repeated"] += 1
            return
        self.counts["added"] += 1
        self._join(u, v)

    def _join(self, u: Label, v: Label) -> None:
        self._out[u][v] = self._in[v][u] = self._take(self._departed, u, v) if self._departed else NONE
        self._arrived[u, v] = None

    def _weigh(self, weighting: Weighting, u: Label, v: Label, weight: float | None) -> bool:
        """Note an edge's latest weight. True if it had another, or none."""
        before = self._weight_now(u, v)
        self._take(self._new_weights, u, v)
        self._new_weights[u, v] = weight = weighting.checked(weight)
        self.counts["rounded"] += weighting.is_rounded(weight)
        return weight != before

    def _remove_edge(self, u: Label, v: Label, count_as: str) -> None:
        if v not in self._out.get(u, ()):
            self.counts["absent"] += 1
            return
        self.counts[count_as] += 1
        edge = self._out[u].pop(v)
        del self._in[v][u]
        self._take(self._arrived, u, v)
        if self._new_weights:
            self._take(self._new_weights, u, v)
        if edge != NONE:
            self._departed[u, v] = edge
        if self.ledger and (entries := self.ledger.entries_of(u, v)):
            entries.number = NONE
        if self.window:
            self.window.forget((u, v))

    def _remove_vertex(self, label: Label, count_as: str) -> None:
        if label not in self._out:
            self.counts["absent"] += 1
            return
        for v in list(self._out[label]):
            self._remove_edge(label, v, count_as)
        for u in list(self._in[label]):
            self._remove_edge(u, label, count_as)
        del self._out[label]
        self._in.pop(label, None)
        if label in self._number:
            self._unsettled_vertices[label] = None
        else:
            del self._unsettled_vertices[label]  # what came and went within the batch leaves no trace
        if self.window:
            self.window.forget((label,))

    def _take(self, edges: dict[tuple[Label, Label], Any], u: Label, v: Label) -> Any:
        if (u, v) in edges or self.options.directed:
            return edges.pop((u, v), NONE)
        return edges.pop((v, u), NONE)

    def _settle(self, steps: "array[int]") -> None:
        """Give numbers to what has come, free those of what has gone, and append the steps for both."""
        number, places, first = self._number, self._places, len(steps)
        if self.ledger:
            self.ledger.expire(self._horizon)
        touched = self.ledger.take_touched() if self.ledger else ()
        for (u, v), edge in self._departed.items():
            steps.extend((REMOVE_EDGE, number[u], number[v], edge, *self._length(edge)))
            self._edges.delete(edge)
        if self._unsettled_vertices:
            self._settle_vertices()
        if self._weighting:
            self._settle_weighted_edges(steps, self._weighting, touched)
        elif self._arrived:
            self._settle_arrivals(steps)
        if self._places is not places:
            edge_steps = self._as_rows(steps[first:])
            whole = with_sample_steps(edge_steps, places, self._places, bool(self.options.demand))
            del steps[first:]
            steps.frombytes(whole.view(np.uint8).ravel().data)
        self._arrived.clear()
        self._departed.clear()
        if self.window:
            self._settle_last_seen(self.window)

    def _settle_arrivals(self, steps: "array[int]") -> None:
        number, edges, out, into, arrived = self._number, self._edges, self._out, self._in, self._arrived
        if len(arrived) >= _MANY_EDGES and not edges.size:
            # The first graph, where every edge is new. It is often the only large batch.
            pairs = np.fromiter(map(number.get, chain.from_iterable(arrived)), np.int32).reshape(-1, 2)
            for edge, (u, v) in zip(edges.extend(pairs), arrived, strict=True):
                out[u][v] = into[v][u] = edge
            kinds, numbers = np.full(len(pairs), ADD_EDGE), np.arange(len(pairs))
            steps.frombytes(np.column_stack([kinds, pairs, numbers]).astype(np.int32).tobytes())
            return
        for u, v in arrived:
            ends, edge = (number[u], number[v]), out[u][v]
            if edge == NONE:
                edge = out[u][v] = into[v][u] = edges.insert(ends)
                steps.extend((ADD_EDGE, *ends, edge))
            else:
                edges.set_value(edge, ends)  # it came back, perhaps written the other way round

    def _settle_weighted_edges(
        self, steps: "array[int]", weighting: Weighting, touched: Iterable[Entries]
    ) -> None:
        """An edge gets one new weight, however many updates or `touched` events have changed it."""
        number, edges, out = self._number, self._edges, self._out
        for u, v in self._arrived:
            if out[u][v] == NONE:
                out[u][v] = self._in[v][u] = edges.insert((number[u], number[v]))
            else:
                edges.set_value(out[u][v], (number[u], number[v]))
        if self.ledger:
            present = [each for each in touched if each.number != NONE or self._look_up(each)]
            weights = self.ledger.weights(present)
            self.counts["rounded"] += int(weighting.is_rounded(weights).sum())
            self._reweigh(steps, weighting, [each.number for each in present], weights)
        elif len(self._new_weights) >= _MANY_EDGES:
            weights = np.fromiter(self._new_weights.values(), float)
            self._reweigh(steps, weighting, [out[u][v] for u, v in self._new_weights], weights)
        else:
            for (u, v), weight in self._new_weights.items():
                edge = out[u][v]
                before = self._length(edge)
                edges.set_weight(edge, weight)
                if (after := self._length(edge)) != before:
                    if before != (0,):
                        steps.extend((REMOVE_EDGE, number[u], number[v], edge, *before))
                    steps.extend((ADD_EDGE, number[u], number[v], edge, *after))
        self._new_weights.clear()

    def _look_up(self, entries: Entries) -> bool:
        """Give entries the number of their edge. False if it does not exist."""
        number = self.edge_number(*entries.ends)
        entries.number = NONE if number is None else number
        return number is not None

    def _reweigh(
        self, steps: "array[int]", weighting: Weighting, edges: list[int], weights: np.ndarray
    ) -> None:
        """Many edges at once. Each whose length changes is removed, unless it is new, and added again."""
        rows = np.empty((len(numbers := np.array(edges, np.int64)), 2, 5), np.int64)
        before, after = weighting.lengths(self.weights[numbers]), weighting.lengths(weights)
        self._edges.set_weights(edges, weights)
        rows[:, :, 0], rows[:, :, 1:4] = (
            (REMOVE_EDGE, ADD_EDGE),
            np.c_[self.ends[numbers], numbers][:, np.newaxis],
        )
        rows[:, 0, LENGTH], rows[:, 1, LENGTH] = before, after
        steps.frombytes(rows[(before != after)[:, np.newaxis] & (rows[:, :, LENGTH] != 0)].tobytes())

    def _length(self, edge: int) -> tuple[int, ...]:
        """The end of a step: nothing if the graph is unweighted, and 0 for an edge with no weight yet."""
        if self._weighting is None or self._edges.weights is None:
            return ()
        weight = self._edges.weights.item(edge)
        return (self._weighting.length(weight) if weight == weight else 0,)

    def _settle_vertices(self) -> None:
        gone = [
            label for label in self._unsettled_vertices if label in self._number and label not in self._out
        ]
        new = [
            label for label in self._unsettled_vertices if label in self._out and label not in self._number
        ]
        self._unsettled_vertices.clear()
        changed = [self._number.pop(label) for label in gone]
        for vertex in changed:
            self._vertices.delete(vertex)
        for label in new:
            self._number[label] = self._vertices.insert(label)
            changed.append(self._number[label])
        if self._sample and changed:
            drawn, listed = np.split(self._places, [self.options.drawn_places])
            if (followed := self._sample.follow(drawn, self.labels, changed)) is not drawn:
                self._places = np.concatenate([followed, listed])
        if demand := self.options.demand:
            self._place_listed([label for label in (*gone, *new) if label in demand.place_of], demand)

    def _place_listed(self, labels: list[Label], demand: Demand) -> None:
        """Follow labels of the demand that have come or gone."""
        if labels:
            self._places = self._places.copy()
            places = [demand.place_of[label] for label in labels]
            demand.vertices_in(self._places)[places] = [self._number.get(label, NONE) for label in labels]

    def _settle_last_seen(self, window: Window) -> None:
        keys, out = list(window.touched), self._out
        if vertices := [key for key in keys if len(key) == 1]:
            self._vertices.set_seen(
                [self._number[u] for (u,) in vertices], [window.seen[key] for key in vertices]
            )
        if edges := [key for key in keys if len(key) == 2]:
            self._edges.set_seen([out[u][v] for u, v in edges], [window.seen[key] for key in edges])
        window.touched.clear()
