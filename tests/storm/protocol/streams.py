"""Seeded Kafka records, and what NetworkX says of each prefix of them."""

import functools
import random
from dataclasses import replace

import networkx as nx
import numpy as np

from streambc.graph.elements import interleave
from streambc.graph.labelled import LabelledGraph
from streambc.graph.options import Options
from streambc.graph.updates import Op, Update
from streambc.storm.protocol.ports import Record
from tests.oracles import apply_to_networkx, assert_close, empty_graph, igraph_scores
from tests.support import mixed_stream, pairs_drawn_from, pairs_in

WINDOW = 9
VARIED_STREAMS = 120
BAD_VALUES = [b"", b"{", b"a b c d e", b"\xff\xfe", None]
BAD_WEIGHTS = [b"a b", b"a b weight=0", b"a b weight=-1", b"a b weight=heavy"]
INITIAL_EDGES = [("0", "1"), ("1", "2"), ("2", "3"), ("3", "0"), ("3", "x")]


class Stream:
    """Its offsets have gaps, also at the end, and some of its records are bad.

    With `spread`, its records lie at random in a topic that grows to four partitions, so that updates of one
    edge are in different ones. Their order is told by "timestamps", or by the "numbers" of `publish`.
    """

    def __init__(self, seed, options, initial=False, length=20, vertices=7, spread=None, every=None):
        rng = random.Random(seed)
        # A point is exact unless a jump stays unconfirmed, which has tests of its own.
        self.settings = {"every": every, "max_time_jump": 1000} if every else {}
        self.options, self.initial, self._spread = options, INITIAL_EDGES if initial else [], spread
        self.records, self.updates, self.bad_offsets, self.end = [], {}, set(), 0
        for update in mixed_stream(seed, length, vertices, directed=options.directed, label=str):
            if rng.random() < 0.1:
                self.bad_offsets.add(self.end)
                self._append(rng.choice(BAD_VALUES + BAD_WEIGHTS if options.weight else BAD_VALUES), rng)
            # A vertex update as a line has no time.
            time = self.end if (options.window or every) and len(update) == 3 else None
            weight = rng.randint(1, 3) if options.weight and len(update) == 3 and update[0] == "+" else None
            self.updates[self.end] = update, time, weight
            named = [f"{name}={x}" for name, x in (("weight", weight), ("time", time)) if x is not None]
            plain = [] if time is None else [str(time)]
            self._append(" ".join([*update, *(named if options.weight else plain)]).encode(), rng)
        self.slots = spread and [rng.randrange(2 + 3 * at // self.end) for at in range(self.end)]
        self.expected = functools.cache(self._expected)

    def _append(self, value, rng):
        record = Record(self.end, value, 1e9 + self.end if self._spread == "timestamps" else 0.0)
        sequence = ("run", len(self.records) + 1) if self._spread == "numbers" else None
        self.records.append(record._replace(sequence=sequence))
        self.end += rng.choice([1, 1, 1, 1, 3])

    def _place(self, offset):
        return (
            (self.slots[offset], self.slots[:offset].count(self.slots[offset])) if self.slots else (0, offset)
        )

    def _prefix(self, snapshot):
        """Where in the stream the snapshot stands. Its offsets must cover a prefix, and nothing more."""
        offsets = snapshot.bookmarks.get("topic", {}).get("offsets", [snapshot.position])
        assert sum(offsets) == snapshot.position
        places = (self._place(record.offset) for record in self.records)
        taken = [partition < len(offsets) and offset < offsets[partition] for partition, offset in places]
        assert taken == sorted(taken, reverse=True), "offsets of no prefix"
        return self.end if all(taken) else self.records[sum(taken)].offset

    def bad_places(self, snapshot):
        prefix = self._prefix(snapshot)
        return {self._place(offset) for offset in self.bad_offsets if offset < prefix}

    def initial_updates(self):
        return [Update(Op.ADD, u, v, 0 if self.options.window else None, 2) for u, v in self.initial]

    def graph_at(self, position, jump=None, until=None):
        """`jump` is a time that awaits its confirmation. `until` is that of a point of history."""
        graph, seen, newest = empty_graph(self.options.directed), {}, None
        edge = tuple if self.options.directed else frozenset
        prefix = [each for offset, each in self.updates.items() if offset < position]
        prefix.append((("-", "nobody"), until, None))
        for update, time, weight in [(("+", *ends), 0, 2) for ends in self.initial] + prefix:
            if self.options.window and time not in (None, jump):
                # What came before any time counts as seen at the first one.
                seen, newest = dict.fromkeys(seen, time) if newest is None else seen, time
                graph.remove_edges_from([each for each in graph.edges if seen[edge(each)] <= time - WINDOW])
                graph.remove_nodes_from([each for each in graph if seen[each] <= time - WINDOW])
            apply_to_networkx(graph, update)
            if update[0] == "+":
                seen |= dict.fromkeys([*update[1:], edge(update[1:])], newest)
                if len(set(update[1:])) == 2:
                    graph.edges[update[1:]]["weight"] = weight
        return graph

    def _expected(self, position, jump, until):
        graph = self.graph_at(position, jump, until)
        if self.options.sample_pairs:
            sources = pairs_drawn_from(graph, self.options)
            vertex, edge = igraph_scores(graph, self.options.weight, self.options.cutoff, pairs=sources)
        elif not self.options.counts_hops_without_limit:
            sources, (vertex, edge) = set(), igraph_scores(graph, self.options.weight, self.options.cutoff)
        elif self.options.samples is None:
            sources = set()
            vertex = nx.betweenness_centrality(graph, normalized=False)
            edge = nx.edge_betweenness_centrality(graph, normalized=False)
        else:
            # The sample depends on the vertices alone.
            labelled = LabelledGraph(Options(samples=self.options.samples, seed=self.options.seed))
            labelled.apply(Update(Op.ADD_VERTEX, x) for x in graph)
            sources = sampled(labelled.snapshot())
            vertex = nx.betweenness_centrality_subset(graph, sources, list(graph))
            edge = nx.edge_betweenness_centrality_subset(graph, sources, list(graph))
        return sources, vertex, {self._key(ends): score for ends, score in edge.items()}

    def _key(self, ends):
        return tuple(ends) if self.options.directed else frozenset(ends)

    def check(self, snapshot):
        """The snapshot must be that of the prefix it names, in its graph, its totals and its counts."""
        prefix, jump = self._prefix(snapshot), snapshot.bookmarks.get("topic", {}).get("jump", {}).get("time")
        clock = snapshot.graph.clock
        sources, vertex, edge = self.expected(prefix, jump, clock["point"] if clock.get("silent") else None)
        graph, totals = snapshot.graph, snapshot.totals.tolist()
        if self.options.sample_pairs:
            assert pairs_in(graph) == sources
            every = np.arange(len(totals) // 4)
            totals = interleave(snapshot.vertex_values(numbers=every), snapshot.edge_values(numbers=every))
        else:
            assert sampled(graph) == sources
        assert_close({graph.labels[x]: totals[2 * x] for x in snapshot.vertex_numbers}, vertex)
        ends = {e: [graph.labels[x] for x in graph.ends[e]] for e in snapshot.edge_numbers}
        assert len(ends) == len(edge)
        assert_close({self._key(labels): totals[2 * e + 1] for e, labels in ends.items()}, edge)
        assert snapshot.health.updates == sum(offset < prefix for offset in self.updates)
        assert snapshot.health.rejected == sum(offset < prefix for offset in self.bad_offsets)
        assert snapshot.health.late == 0

    def check_points(self, points):
        """Each period that the stream has passed has one point, with the scores at its end."""
        times = [time for _, time, _ in self.updates.values() if time is not None]
        first = 0 if self.initial and self.options.window else times[0]
        ends = [end for end in range(first, times[-1]) if end % self.settings["every"] == 0]
        assert [point.summary.time for point in points] == ends
        for point, end in zip(points, ends, strict=True):
            _, vertex, edge = self.expected(min(time for time in times if time > end), None, end)
            assert_close({each.label: each.score for each in point.vertices}, vertex)
            assert_close({self._key(each[:2]): each.score for each in point.edges}, edge)


def sampled(graph):
    return {graph.labels[x] for x in graph.sample if x >= 0}


@functools.cache
def varied_stream(number):
    """Sixteen in a row cover each mix of direction, window, samples and initial graph. Numbers from 48 on
    are spread over several partitions, and those from 80 on have weights or a cutoff in place of samples.
    From 96 on there are sampled pairs too, and from 16 on some have a period of history.
    """
    directed, window, samples, initial = (bool(number >> bit & 1) for bit in range(4))
    options = Options(directed, str(WINDOW) if window else None, samples=3 if samples else None)
    if number >= 80:
        measures = [{"weight": "weight"}, {"cutoff": 2}, {"weight": "weight", "cutoff": 4}]
        options = replace(options, samples=None, **measures[number % 3])
    if number >= 96:
        plain = Options(directed, options.window)
        options = replace(options if samples else plain, sample_pairs=30)
    spread = None if number < 48 or number >= 88 else "numbers" if 64 <= number < 80 else "timestamps"
    every = 2 + number % 5 if number >= 16 and number % 3 and not samples else None
    length = 10 if 16 <= number < 48 else 20
    return Stream(number, options, initial, length, spread=spread, every=every)
