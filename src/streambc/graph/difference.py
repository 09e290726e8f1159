"""The difference between a graph and a newer version of it, and the updates that turn one into the other."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from streambc.display import counted
from streambc.graph.blocks import ADD, Block
from streambc.graph.fold import edge_codes
from streambc.graph.labelled import LabelledGraph
from streambc.graph.ledger.entries import Entries
from streambc.graph.ledger.ledger import Ledger
from streambc.graph.snapshot import GraphSnapshot
from streambc.graph.steps import NONE
from streambc.graph.time.stream_clock import StreamClock
from streambc.graph.updates import Label, Op, Update

Ends = tuple[Label, Label]


@dataclass(frozen=True, repr=False)
class Difference:
    """What came and went when a graph was made equal to a snapshot. It is false if all of these are empty.

    Attributes
    ----------
    added_vertices, removed_vertices : list of labels
    added_edges, removed_edges : list of (u, v)
    reweighted_edges : dict
        The old and the new weight of each edge that stayed with another weight.
    added_keys, removed_keys : dict
        The edge of each key. Keys are text.
    moved_keys : dict
        The old and the new edge of each key that has other endpoints now.

    Examples
    --------
    >>> from streambc import Betweenness
    >>> difference = Betweenness([(1, 2), (2, 3), (3, 4)]).sync([(1, 2), (2, 3), (3, 1)])
    >>> difference.removed_edges
    [(3, 4)]
    >>> print(difference)
    1 vertex went, 1 edge came, 1 edge went
    """

    added_vertices: list[Label] = field(default_factory=list)
    removed_vertices: list[Label] = field(default_factory=list)
    added_edges: list[Ends] = field(default_factory=list)
    removed_edges: list[Ends] = field(default_factory=list)
    reweighted_edges: dict[Ends, tuple[float, float]] = field(default_factory=dict)
    added_keys: dict[str, Ends] = field(default_factory=dict)
    removed_keys: dict[str, Ends] = field(default_factory=dict)
    moved_keys: dict[str, tuple[Ends, Ends]] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return any(vars(self).values())

    def __str__(self) -> str:
        return ", ".join(self.headings().values()) or "nothing came or went"

    def __repr__(self) -> str:
        return f"<Difference: {self}>"

    def headings(self) -> dict[str, str]:
        """For each attribute that is not empty, by its name, its count in words."""
        verbs = {"added": "came", "removed": "went", "reweighted": "changed weight", "moved": "moved"}
        nouns = {"vertices": "vertex", "edges": "edge", "keys": "key"}
        headings = {}
        for name, items in vars(self).items():
            verb, noun = name.split("_")
            if items:
                headings[name] = f"{counted(len(items), nouns[noun], noun)} {verbs[verb]}"
        return headings


class _Pairing:
    """The vertices, or the edges, of an old graph and of a new one.

    `new` has their numbers in the new graph, and `old` those of the same in the old graph, or NONE.
    `gone` are the old graph's other numbers.
    """

    def __init__(self, all_old: np.ndarray, new: np.ndarray, old: Iterable[int | None]) -> None:
        self.new, self.old = new, np.array([NONE if number is None else number for number in old], np.int64)
        self.came, self.gone = self.old == NONE, np.setdiff1d(all_old, self.old, assume_unique=True)

    def values(self, old: np.ndarray, new: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Both graphs' weights or times, in the order of `new`. Where there is none, it is -inf."""
        return np.fmax(np.append(old, -math.inf)[self.old], -math.inf), np.fmax(new[self.new], -math.inf)


class Comparison:
    """A `present` graph beside the `wanted` one, which is what the updates of `graph` build from nothing.

    The window of `wanted` ends no earlier than that of `present`, since a stream's time never goes back.
    """

    def __init__(self, present: LabelledGraph, graph: Sequence[Update]) -> None:
        self.present, options, old = present, present.options, present.snapshot()
        self._rows, empty = _with_times(Block.whole(graph), present), GraphSnapshot.empty(options)
        clock, empty.erased = present.timeline.clock, present.erased
        if options.window and clock.newest is not None:
            empty.clock = StreamClock(clock.newest, clock.confirmed).to_json({})
        self.wanted = wanted = LabelledGraph(options, empty)
        wanted.apply(self._rows)
        self._old, self._new, self._now = old, wanted.snapshot(), wanted.timeline.clock.newest
        vertices, edges = wanted.vertex_numbers(), wanted.edge_numbers()
        self._vertices = _Pairing(
            present.vertex_numbers(), vertices, map(present.vertex_number, wanted.labels[vertices].tolist())
        )
        self._edges = _Pairing(
            present.edge_numbers(), edges, map(present.edge_number, *_end_columns(wanted, edges))
        )
        self.difference = self._difference()

    def _difference(self) -> Difference:
        present, wanted, vertices, edges = self.present, self.wanted, self._vertices, self._edges
        found = Difference(
            wanted.labels[vertices.new[vertices.came]].tolist(),
            present.labels[vertices.gone].tolist(),
            _ends(wanted, edges.new[edges.came]),
            _ends(present, edges.gone),
        )
        if present.options.is_weighted:
            old, new = edges.values(present.weights, wanted.weights)
            differs = (old != new) & ~edges.came
            weights = zip(old[differs].tolist(), new[differs].tolist(), strict=True)
            found.reweighted_edges.update(zip(_ends(wanted, edges.new[differs]), weights, strict=True))
        if present.ledger and wanted.ledger and present.options.edge_key:
            for key, u, v, _ in wanted.ledger.keyed_edges():
                if (holder := present.ledger.holder_of(key)) is None:
                    found.added_keys[key] = u, v
                elif holder is not present.ledger.entries_of(u, v):
                    found.moved_keys[key] = holder.ends, (u, v)
            for key, u, v, _ in present.ledger.keyed_edges():
                if wanted.ledger.holder_of(key) is None:
                    found.removed_keys[key] = u, v
        return found

    def updates(self) -> Block:
        """The updates that make `present` equal to `wanted`. What is equal already needs none.

        No update makes a time earlier or takes back one event, so for that a vertex, an edge or a key is
        removed and added again. Within one batch, that costs the kernels nothing.
        """
        present, wanted, vertices = self.present, self.wanted, self._vertices
        old, new = vertices.values(self._old.vertex_seen, self._new.vertex_seen)
        cleared = [*self.difference.removed_vertices, *wanted.labels[vertices.new[old > new]].tolist()]
        if not (present.ledger and wanted.ledger):
            removals, additions = self._of_edges(cleared)
        elif present.options.edge_key:
            removals, additions = self._of_keys(present.ledger, wanted.ledger, set(cleared))
        else:
            removals, additions = self._of_events(present.ledger, wanted.ledger, set(cleared))
        removals += [Update(Op.REMOVE_VERTEX, label) for label in cleared]
        added = self._vertex_additions(vertices.new[vertices.came | (old != new)])
        timed = Block.joined([additions, Block.of(added)])
        # A step rounds times up, and one row may be far ahead: neither may move the stream's time.
        times = np.minimum(timed.times, math.nan if self._now is None else self._now)
        timed = replace(timed, times=times)[times.argsort(kind="stable")]
        return Block.joined([Block.of(removals), timed, Block.of(self._last_time(timed.times))])

    def _last_time(self, times: np.ndarray) -> Iterator[Update]:
        """The removal of a self loop, which only moves the window, if updates with these times fall short.

        They do so too if the last is over half a window ahead, since a topology wants that confirmed.
        """
        now, before, span = self._now, self.present.timeline.clock.newest, self.present.options.window_span
        if span and now is not None and now != before:
            previous = np.append(times[:-1], -math.inf if before is None else before).max()
            if now not in times or now - previous > span.length / 2:
                yield Update(Op.REMOVE, label := self._rows.labels[0], label, now)

    def _vertex_additions(self, vertices: np.ndarray) -> Iterator[Update]:
        """For those of these wanted vertices that none of their edges brings, with the right time."""
        graph, ends = self._new, self._new.ends[self._edges.new]
        is_older = graph.edge_seen[self._edges.new, np.newaxis] < graph.vertex_seen[ends]
        alone = np.setdiff1d(vertices, ends[~is_older])
        for label, time in zip(self.wanted.labels[alone], graph.vertex_seen[alone], strict=True):
            yield Update(Op.ADD_VERTEX, label, None, time)

    def _of_edges(self, cleared: list[Label]) -> tuple[list[Update], Block]:
        """The removals and the additions, where an edge has no more than a weight and a time."""
        present, wanted, edges = self.present, self.wanted, self._edges
        old, new = edges.values(self._old.edge_seen, self._new.edge_seen)
        removed = [*self.difference.removed_edges, *_ends(wanted, edges.new[old > new])]
        returning = [x for x in map(wanted.vertex_number, cleared) if x is not None]
        differs = edges.came | (old != new) | np.isin(wanted.ends[edges.new], returning).any(axis=1)
        if is_weighted := present.options.is_weighted:
            differs |= np.not_equal(*edges.values(present.weights, wanted.weights))
        added = edges.new[differs]
        additions = Block(
            self._new.labels,
            np.full(len(added), ADD, np.uint8),
            wanted.ends[added, 0],
            wanted.ends[added, 1],
            new[differs],
            wanted.weights[added] if is_weighted else np.full(len(added), math.nan),
        )
        return [Update(Op.REMOVE, u, v) for u, v in removed], additions

    def _of_keys(self, old: Ledger, new: Ledger, cleared: set[Label]) -> tuple[list[Update], Block]:
        """The removals and the additions, key by key."""
        removals = [Update(Op.REMOVE, *ends, key=key) for key, ends in self.difference.removed_keys.items()]
        changed, additions = _changed(old, new, cleared), []
        weights = {edge.key: edge.weight for edge in new.keyed_edges()} if changed else {}
        for entries in changed:
            had = old.entries_of(*entries.ends)
            before = dict(zip(had.keys, zip(had.times, had.values, strict=True), strict=True)) if had else {}
            for key, seen, value in zip(entries.keys, entries.times, entries.values, strict=True):
                holder = old.holder_of(key)
                # Keys leave first, or with those that come they could make an edge exist for a moment.
                if holder and (holder is not had or before[key][0] > seen):
                    removals.append(Update(Op.REMOVE, *holder.ends, key=key))
                if before.get(key) != (seen, value) or not cleared.isdisjoint(entries.ends):
                    additions.append(Update(Op.ADD, *entries.ends, seen, weights[str(key)], key))
        return removals, Block.of(additions)

    def _of_events(self, old: Ledger, new: Ledger, cleared: set[Label]) -> tuple[list[Update], Block]:
        """The removals of edges, and the rows of each edge whose events differ.

        An edge that stays is removed just before its first row, so that a topology hardly sees it gone.
        """
        gone = [entries.ends for entries in old.edges() if new.entries_of(*entries.ends) is None]
        changed, directed = _changed(old, new, cleared), self.present.options.directed
        rows = self._rows[self._rows.ops == ADD]
        places = {label: place for place, label in enumerate(rows.labels)}
        resets = Block.of(Update(Op.REMOVE, *entries.ends) for entries in changed).relabelled(places)
        resets, codes = replace(resets, labels=rows.labels), edge_codes(rows, directed)
        # Removals and the window take an edge's oldest events, so those that count are its last rows.
        order, counts = np.argsort(codes, kind="stable"), np.array([each.count for each in changed], np.int64)
        starts = codes[order].searchsorted(edge_codes(resets, directed), "right") - counts
        edge, firsts = np.repeat(np.arange(len(changed)), counts), counts.cumsum() - counts
        rows = rows[order[np.arange(len(edge)) + (starts - firsts)[edge]]]
        stays = np.flatnonzero(
            [bool(old.entries_of(*each.ends)) and cleared.isdisjoint(each.ends) for each in changed]
        )
        both = Block.joined([replace(resets, times=rows.times[firsts])[stays], rows])
        return [Update(Op.REMOVE, u, v) for u, v in gone], both[np.append(stays, edge).argsort(kind="stable")]


def _with_times(rows: Block, graph: LabelledGraph) -> Block:
    """Without a window, no row keeps its time. With one, a row that has none gets the stream's so far."""
    times = np.fmax.accumulate(graph.timeline.all_in_unit(rows.times))
    if not graph.options.window or np.isnan(times).all():
        return replace(rows, times=np.full(len(rows), math.nan))
    return replace(rows, times=np.fmax(times, np.nanmin(times)))


def _changed(old: Ledger, new: Ledger, cleared: set[Label]) -> list[Entries]:
    """The new edges that have other events than in the old ledger, or an endpoint that is `cleared`."""

    def events(entries: Entries | None) -> object:
        return entries and (entries.times, entries.counts, entries.values, entries.keys)

    return [
        entries
        for entries in new.edges()
        if events(entries) != events(old.entries_of(*entries.ends)) or not cleared.isdisjoint(entries.ends)
    ]


def _end_columns(graph: LabelledGraph, edges: np.ndarray) -> list[list[Label]]:
    return [graph.labels[column].tolist() for column in graph.ends[edges].T]


def _ends(graph: LabelledGraph, edges: np.ndarray) -> list[Ends]:
    sources, targets = _end_columns(graph, edges)
    return list(zip(sources, targets, strict=True))
