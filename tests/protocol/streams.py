"""Seeded Kafka records, and what NetworkX says of each prefix of them."""

import functools
import random

import networkx as nx

from streambc.graph.labelled import LabelledGraph
from streambc.graph.options import Options
from streambc.graph.updates import Op, Update
from streambc.storm.protocol.ports import Record
from tests.support import apply_to_networkx, assert_close, empty_graph, mixed_stream

WINDOW = 9
BAD_VALUES = [b"", b"{", b"a b c d e", b"\xff\xfe", None]
INITIAL_EDGES = [("0", "1"), ("1", "2"), ("2", "3"), ("3", "0"), ("3", "x")]


class Stream:
    """Its offsets have gaps, also at the end, and some of its records are bad."""

    def __init__(self, seed, options, initial=False, length=20, vertices=7):
        rng = random.Random(seed)
        self.options, self.initial = options, INITIAL_EDGES if initial else []
        self.records, self.updates, self.bad_offsets, self.end = [], {}, set(), 0
        for update in mixed_stream(seed, length, vertices, directed=options.directed, label=str):
            if rng.random() < 0.1:
                self.bad_offsets.add(self.end)
                self._append(rng.choice(BAD_VALUES), rng)
            # A vertex update as a line has no time.
            time = self.end if options.window and len(update) == 3 else None
            self.updates[self.end] = update, time
            self._append(" ".join([*update, *([] if time is None else [str(time)])]).encode(), rng)
        self.expected = functools.cache(self._expected)

    def _append(self, value, rng):
        self.records.append(Record(self.end, value, 0.0))
        self.end += rng.choice([1, 1, 1, 1, 3])

    def initial_updates(self):
        return [Update(Op.ADD, u, v, 0 if self.options.window else None) for u, v in self.initial]

    def graph_at(self, position):
        graph, seen, newest = empty_graph(self.options.directed), {}, None
        edge = tuple if self.options.directed else frozenset
        prefix = [each for offset, each in self.updates.items() if offset < position]
        for update, time in [(("+", *ends), 0) for ends in self.initial] + prefix:
            if self.options.window and time is not None:
                # What came before any time counts as seen at the first one.
                seen, newest = dict.fromkeys(seen, time) if newest is None else seen, time
                graph.remove_edges_from([each for each in graph.edges if seen[edge(each)] <= time - WINDOW])
                graph.remove_nodes_from([each for each in graph if seen[each] <= time - WINDOW])
            apply_to_networkx(graph, update)
            if update[0] == "+":
                seen |= dict.fromkeys([*update[1:], edge(update[1:])], newest)
        return graph

    def _expected(self, position):
        graph = self.graph_at(position)
        if self.options.samples is None:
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
        sources, vertex, edge = self.expected(snapshot.position)
        graph, totals = snapshot.graph, snapshot.totals.tolist()
        assert sampled(graph) == sources
        assert_close({graph.labels[x]: totals[2 * x] for x in snapshot.vertex_numbers}, vertex)
        ends = {e: [graph.labels[x] for x in graph.ends[e]] for e in snapshot.edge_numbers}
        assert len(ends) == len(edge)
        assert_close({self._key(labels): totals[2 * e + 1] for e, labels in ends.items()}, edge)
        assert snapshot.health.updates == sum(offset < snapshot.position for offset in self.updates)
        assert snapshot.health.rejected == sum(offset < snapshot.position for offset in self.bad_offsets)


def sampled(graph):
    return {graph.labels[x] for x in graph.sample if x >= 0}


@functools.cache
def varied_stream(number):
    """Sixteen in a row cover each mix of direction, window, samples and initial graph."""
    directed, window, samples, initial = (bool(number >> bit & 1) for bit in range(4))
    options = Options(directed, str(WINDOW) if window else None, samples=3 if samples else None)
    return Stream(number, options, initial, length=10 if number >= 16 else 20)
