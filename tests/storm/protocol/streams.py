"""Seeded Kafka records, and what the oracle says of each prefix of them."""

import functools
import json
import random
from dataclasses import replace

import networkx as nx
import numpy as np

from streambc.graph.elements import interleave
from streambc.graph.labelled import LabelledGraph
from streambc.graph.options import Options
from streambc.graph.updates import Op, Update
from streambc.storm.protocol.ports import Record
from tests.demands import assert_places, demand_of, drawn_pairs, estimates_from_pairs, with_demand
from tests.oracles import WindowedGraph, assert_close, assert_same_graph, demand_scores, igraph_scores
from tests.support import as_record, graph_in, mixed_stream

WINDOW = 9
VARIED_STREAMS = 192
BAD_VALUES = [b"", b"{", b"a b c d e", b"\xff\xfe", None]
BAD_WEIGHTS = [b"a b", b"a b weight=0", b"a b weight=-1", b"a b weight=heavy"]
BAD_KEYS = [b'{"source": "0", "target": "1", "weight": 1, "kind": "call"}']
LEDGERS = [
    {"repeats": "count"},
    {"repeats": "count", "min_repeats": 2, "where": "kind=call"},
    {"repeats": "sum", "weight": "weight"},
    {"repeats": "mean", "weight": "weight", "edge_key": "id"},
    {"repeats": "min", "weight": "weight", "min_repeats": 2},
    {"min_repeats": 2, "weight": "weight"},
    {"edge_key": "id", "weight": "weight", "where": "kind=call"},
    {"edge_key": "id", "repeats": "count"},
    {"edge_key": "id", "min_repeats": 2},
]
# Some labels never come. The first two differ in their weights alone, and the last is no demand.
DEMANDS = [
    {"sources": {"0": 2, "1": 0.5, "4": 0, "x": 3, "never": 1}, "targets": None},
    {"sources": {"0": 1, "1": 4, "4": 1, "x": 0, "never": 1}, "targets": None},
    {"sources": dict.fromkeys("025", 1), "targets": dict.fromkeys("1235x", 1)},
    {"sources": None, "targets": {"3": 1.5, "6": 7}},
    {"sources": None, "targets": None},
]
INITIAL_EDGES = [("0", "1"), ("1", "2"), ("2", "3"), ("3", "0"), ("3", "x")]


class Stream:
    """Its offsets have gaps, also at the end, and some of its records are bad.

    With `spread`, its records lie at random in a topic that grows to four partitions, so that updates of one
    edge are in different ones. Their order is told by "timestamps", or by the "numbers" of `publish`.
    `demands` are those that a topology may be given in place of that of its `options`.
    """

    demands = ()

    def __init__(self, seed, options, initial=False, length=20, vertices=7, spread=None, every=None):
        rng = random.Random(seed)
        # A point is exact unless a jump stays unconfirmed, which has tests of its own.
        self.settings = {"every": every, "max_time_jump": 1000} if every else {}
        self.options, self.initial, self._spread = options, INITIAL_EDGES if initial else [], spread
        self.records, self.updates, self.bad_offsets, self.end = [], {}, set(), 0
        self._filtered = set()  # the offsets that `where` leaves out, which may be passed at any time
        self._is_on_time = True  # two wrong times in a row would be believed
        self._unit = 840 if options.repeats == "mean" else 1  # so that means are whole, and tie exactly
        bad_values = BAD_VALUES + BAD_WEIGHTS * bool(options.weight) + BAD_KEYS * bool(options.edge_key)
        density = 5 if options.has_ledger else 2
        for update in mixed_stream(seed, length, vertices, density, options.directed, str):
            if rng.random() < 0.1:
                self.bad_offsets.add(self.end)
                self._append(rng.choice(bad_values), rng)
            # A vertex update as a line has no time.
            time = self.end if (options.window or every) and len(update) == 3 else None
            weight = rng.randint(1, 3) if options.weight and len(update) == 3 and update[0] == "+" else None
            if options.has_ledger:
                self._append_event(update, time, weight, rng, is_punctual=bool(spread or every))
                continue
            self.updates[self.end] = update, time, {"weight": weight}
            named = [f"{name}={x}" for name, x in (("weight", weight), ("time", time)) if x is not None]
            plain = [] if time is None else [str(time)]
            self._append(" ".join([*update, *(named if options.weight else plain)]).encode(), rng)
        self.slots = spread and [rng.randrange(2 + 3 * at // self.end) for at in range(self.end)]
        self.expected = functools.cache(self._expected)

    def _append_event(self, update, time, weight, rng, is_punctual):
        """As JSON. Unless the stream `is_punctual`, a time may be missing, out of order or far ahead."""
        attributes = {"weight": weight * self._unit} if weight else {}
        if self.options.edge_key and len(update) == 3 and (update[0] == "+" or rng.random() < 0.7):
            attributes["id"] = rng.choice(["01", "12", *"abcdefg"])
            update = ("-", None, None) if update[0] == "-" and rng.random() < 0.7 else update
        stated = time
        if time is not None and not is_punctual:
            time = stated = rng.choice([time] * 6 + [time - 2.5, None])
            if time is not None and self._is_on_time and rng.random() < 0.15:
                time, stated = None, time + 100
            self._is_on_time = self._is_on_time if stated is None else time is not None
        record = as_record((*update, attributes | {"time": stated}) if len(update) == 3 else update)
        record = {name: value for name, value in record.items() if value is not None}
        if self.options.where and update[0] == "+" and len(update) == 3:
            record["kind"] = "call"
            if rng.random() < 0.3:
                self._filtered.add(self.end)
                self._append(json.dumps(record | {"kind": "spam", "target": "spammed"}).encode(), rng)
        self.updates[self.end] = update, time, attributes
        self._append(json.dumps(record).encode(), rng)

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
        records = [record for record in self.records if record.offset not in self._filtered]
        places = (self._place(record.offset) for record in records)
        taken = [partition < len(offsets) and offset < offsets[partition] for partition, offset in places]
        assert taken == sorted(taken, reverse=True), "offsets of no prefix"
        return self.end if all(taken) else records[sum(taken)].offset

    def bad_places(self, snapshot):
        prefix = self._prefix(snapshot)
        return {self._place(offset) for offset in self.bad_offsets if offset < prefix}

    def initial_updates(self):
        time, keyed = 0 if self.options.window else None, self.options.edge_key
        return [Update(Op.ADD, u, v, time, self._unit * 2, keyed and u + v) for u, v in self.initial]

    def graph_at(self, position, jump=None, until=None):
        """`jump` is a time that awaits its confirmation. `until` is that of a point of history."""
        oracle = WindowedGraph(**self.options.as_dict() | {"where": None})
        for u, v in self.initial:
            oracle.apply(("+", u, v), 0, weight=self._unit * 2, id=u + v)
        for offset, (update, time, attributes) in self.updates.items():
            if offset < position:
                oracle.apply(update, None if time == jump else time, **attributes)
        oracle.move_to(until)
        return oracle.graph

    def _expected(self, position, jump, until, sources=None, targets=None):
        options = replace(self.options, sources=sources, targets=targets)
        graph = self.graph_at(position, jump, until)
        for *_, edge in graph.edges(data=True):
            edge["length"] = edge["weight"] and float(edge["weight"]) ** (
                -1 if self.options.reciprocal else 1
            )
        length = "length" if self.options.is_weighted else None
        if self.options.sample_pairs:
            sources, vertex, edge = estimates_from_pairs(graph, options, length, options.cutoff)
        elif options.demand:
            lists = demand_of(options)
            sources, (vertex, edge) = (
                set(),
                demand_scores(graph, **lists, weight=length, cutoff=options.cutoff),
            )
        elif not self.options.counts_hops_without_limit:
            sources, (vertex, edge) = set(), igraph_scores(graph, length, self.options.cutoff)
        elif self.options.samples is None:
            sources = set()
            vertex = nx.betweenness_centrality(graph, normalized=False)
            edge = nx.edge_betweenness_centrality(graph, normalized=False)
        else:
            # The sample depends on the vertices alone.
            labelled = LabelledGraph(Options(samples=self.options.samples, seed=self.options.seed))
            labelled.apply(Update(Op.ADD_VERTEX, x) for x in graph)
            sources = sampled(labelled.snapshot(), labelled.options)
            vertex = nx.betweenness_centrality_subset(graph, sources, list(graph))
            edge = nx.edge_betweenness_centrality_subset(graph, sources, list(graph))
        return graph, sources, vertex, {self._key(ends): score for ends, score in edge.items()}

    def _key(self, ends):
        return tuple(ends) if self.options.directed else frozenset(ends)

    def check(self, snapshot):
        """The snapshot must be that of the prefix it names, in its graph, its totals and its counts."""
        prefix, jump = self._prefix(snapshot), snapshot.bookmarks.get("topic", {}).get("jump", {}).get("time")
        clock, options = snapshot.graph.clock, snapshot.options
        assert demand_of(options) in (demand_of(self.options), *self.demands), "a demand that nobody gave"
        until = clock["point"] if clock.get("silent") else None
        expected, sources, vertex, edge = self.expected(prefix, jump, until, options.sources, options.targets)
        graph, totals = snapshot.graph, snapshot.totals.tolist()
        assert_same_graph(*graph_in(graph), expected)
        assert_places(graph, options)
        if self.options.sample_pairs:
            assert drawn_pairs(graph, options) == sources
            every = np.arange(len(totals) // 4)
            totals = interleave(snapshot.vertex_values(numbers=every), snapshot.edge_values(numbers=every))
        else:
            assert sampled(graph, options) == sources
        assert_close({graph.labels[x]: totals[2 * x] for x in snapshot.vertex_numbers}, vertex)
        ends = {e: [graph.labels[x] for x in graph.ends[e]] for e in snapshot.edge_numbers}
        assert len(ends) == len(edge)
        assert_close({self._key(labels): totals[2 * e + 1] for e, labels in ends.items()}, edge)
        assert snapshot.health.updates == sum(offset < prefix for offset in self.updates)
        assert snapshot.health.rejected == sum(offset < prefix for offset in self.bad_offsets)
        assert snapshot.health.late == 0

    def check_points(self, points, snapshots):
        """Each period that the stream has passed has one point, with the scores at its end.

        They are under the demand of the first of the committed `snapshots` that has reached that point.
        """
        times = [time for _, time, _ in self.updates.values() if time is not None]
        first = 0 if self.initial and self.options.window else times[0]
        ends = [end for end in range(first, times[-1]) if end % self.settings["every"] == 0]
        assert [point.summary.time for point in points] == ends
        for point, end in zip(points, ends, strict=True):
            then = next(each for each in snapshots if each.graph.clock.get("point", -1) >= end)
            position = min(time for time in times if time > end)
            *_, vertex, edge = self.expected(position, None, end, then.options.sources, then.options.targets)
            assert_close({each.label: each.score for each in point.vertices}, vertex)
            assert_close({self._key(each[:2]): each.score for each in point.edges}, edge)


def sampled(graph, options):
    return {graph.labels[x] for x in graph.sample[: options.drawn_places] if x >= 0}


@functools.cache
def varied_stream(number):
    """Sixteen in a row cover each mix of direction, window, samples and initial graph. Numbers from 48 on
    are spread over several partitions, and those from 80 on have weights or a cutoff in place of samples.
    From 96 on there are sampled pairs too, and from 16 on some have a period of history. Those from 120 on
    have repeats, keys, steps and filters, and those from 160 on have demands.
    """
    if number >= 160:
        rng, every = random.Random(number), 3 if number % 5 == 0 else None
        measures = [
            {},
            {"weight": "weight"},
            {"sample_pairs": 30},
            {"weight": "weight", "cutoff": 3.6, "resolution": 1},
        ]
        options = Options(rng.random() < 0.4, rng.choice([None, str(WINDOW)]), **measures[number % 4])
        stream = Stream(number, with_demand(options, rng.choice(DEMANDS)), rng.random() < 0.5, every=every)
        stream.demands = DEMANDS
        return stream
    if number >= 120:
        rng = random.Random(number)
        window, spread = str(WINDOW) if number % 4 else None, "timestamps" if number % 5 == 0 else None
        step = rng.choice([None, "2", "3"]) if window else None
        options = Options(rng.random() < 0.3, window, step=step, **LEDGERS[number % len(LEDGERS)])
        return Stream(
            number, options, rng.random() < 0.4, 20, 4, spread, rng.choice([None, None, None, 3, 5])
        )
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
