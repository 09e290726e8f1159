"""A partition's own copy of the graph, and which of the sources it owns."""

import numpy as np

from streambc.graph.demand import VertexDemand
from streambc.graph.options import Options
from streambc.graph.steps import (
    LENGTH,
    NONE,
    REMOVE_EDGE,
    Structure,
    empty_structure,
    padded,
    sample_after,
)
from streambc.kernels.adjacency import (
    ARC_COUNT,
    LONGEST,
    Adjacency,
    delete_edge,
    empty_adjacency,
    insert_edge,
    insert_edges,
)
from streambc.kernels.distances import BFS_LANES
from streambc.kernels.edge_steps import apply_edge_steps
from streambc.kernels.jit.interpreter import INTERPRETER
from streambc.kernels.search import Credit
from streambc.kernels.weighted.graph import NO_CUTOFF, Oriented

_SPARE_EDGES = 256
# In neighbours read: packing the lists afresh costs this much for each edge, and so does a step.
_PACKING_COST = 64
_PAIRS_IN_A_SEARCH = 4  # in a small graph, scoring this many sampled pairs costs about one search


def capacity_for(vertices: int) -> int:
    """How many vertices to allocate for: whole BFS words, with a little to spare so that growth is rare."""
    return (vertices + vertices // 64) // BFS_LANES * BFS_LANES + BFS_LANES


def bounds(steps: np.ndarray) -> tuple[int, int]:
    """One more than the highest vertex, and the highest edge, that the steps name."""
    if len(steps) == 1:
        kind, u, v, edge = steps[0, :LENGTH].tolist()
        return max(u, v) + 1, edge + 1 if kind <= REMOVE_EDGE else 0
    edge = steps[:, 3].max(initial=NONE, where=steps[:, 0] <= REMOVE_EDGE)
    return int(max(steps[:, 1].max(initial=NONE), steps[:, 2].max(initial=NONE))) + 1, int(edge) + 1


def packed_lists(ends: np.ndarray, vertices: int, directed: bool) -> tuple[Adjacency, Adjacency]:
    """The lists along the arcs and against them, which are the same object without direction."""
    used = ends[ends[:, 0] != NONE]
    out_degree, in_degree = (np.bincount(column, minlength=vertices) for column in used.T)
    forward = empty_adjacency(out_degree if directed else out_degree + in_degree)
    backward = empty_adjacency(in_degree) if directed else forward
    insert_edges(forward, backward, ends)
    return forward, backward


def new_credit(graph: "Replica") -> Credit:
    return Credit(*(np.zeros(graph.options.moments * size) for size in graph.capacity))


def add_credit(credit: Credit, more: Credit, factor: float = 1.0) -> None:
    for total, part in zip(credit, more, strict=True):
        total += part if factor == 1 else factor * part


class Replica:
    """The numbered graph as adjacency lists, for partition `index` of `count`.

    Sources are dealt out in turn: sources[r] is the vertex of our row r, and row_index[x] the row of x.
    place[x] is x's place among the sources of all partitions. Each is NONE where there is none.
    With weights or a cutoff, lengths[e] is the length of edge e while it is present.
    `demand` has each vertex's weights, all 1 if none were given. It has no say in who owns what.
    """

    def __init__(self, options: Options, index: int = 0, count: int = 1) -> None:
        self.options, self.index, self.count = options, index, count
        self.cutoff = NO_CUTOFF if options.cutoff_length is None else min(NO_CUTOFF, options.cutoff_length)
        self.load(empty_structure(options.places, options.is_weighted))

    @property
    def edge_capacity(self) -> int:
        return len(self.ends)

    @property
    def capacity(self) -> tuple[int, int]:
        return self.vertex_capacity, self.edge_capacity

    @property
    def search_size(self) -> int:
        """The arcs and vertices that one search may read."""
        return int(self.forward.usage[ARC_COUNT]) + self.vertex_capacity

    @property
    def adjacency(self) -> tuple[Adjacency, Adjacency]:
        return self.forward, self.backward

    @property
    def largest_degree(self) -> int:
        """Or more: it falls only when the lists are packed afresh."""
        return int(max(self.forward.usage[LONGEST], self.backward.usage[LONGEST]))

    @property
    def pair_multiplier(self) -> float:
        """What a pair counts for at one of its sources: without direction it has two."""
        return 1.0 if self.options.directed else 0.5

    @property
    def source_weights(self) -> np.ndarray:
        """What each vertex counts for as a source, in any partition: 0 outside a sample of sources."""
        return np.where(self.place != NONE, self.demand.sources, 0.0)

    @property
    def pairs(self) -> np.ndarray:
        """Our sampled pairs, which are dealt out in turn, as rows. Later steps leave this array as it is."""
        return self._sample[: self.options.drawn_places].reshape(-1, 2)[self.index :: self.count]

    def structure(self) -> Structure:
        lengths = self.lengths * (self.ends[:, 0] != NONE) if self.options.is_weighted else None
        return Structure(self.ends.copy(), self._sample.copy(), lengths)

    def digest(self) -> str:
        return self.structure().digest(self.options.directed)

    def oriented(self) -> tuple[Oriented, Oriented]:
        """The graph with its lengths and cutoff, for searches along its arcs and against them."""
        forward, backward, rest = self.forward, self.backward, (self.lengths, self.cutoff)
        return Oriented(forward, backward, *rest), Oriented(backward, forward, *rest)

    def load(self, structure: Structure, vertex_capacity: int = 0) -> None:
        self.vertex_capacity = vertex_capacity or capacity_for(structure.vertex_bound)
        edges = int(np.flatnonzero(structure.ends[:, 0] != NONE).max(initial=NONE)) + 1
        self.ends = padded(structure.ends[:edges], edges + edges // 8 + _SPARE_EDGES, NONE)
        self.lengths = np.empty(0, np.int64) if structure.lengths is None else structure.lengths[:edges]
        self._lengthen_lengths()
        self._sample = structure.sample.copy()
        self._announce_size(self.vertex_capacity, self.edge_capacity)
        self._pack()
        self._deal_sources()

    def reserve(self, vertices: int, edges: int) -> bool:
        """Grow to hold vertex and edge numbers below these. True if the capacity changed."""
        if vertices <= self.vertex_capacity and edges <= self.edge_capacity:
            return False
        self._announce_size(max(vertices, self.vertex_capacity), max(edges, self.edge_capacity))
        if edges > self.edge_capacity:
            self.ends = padded(self.ends, edges + edges // 8, NONE)
            self._lengthen_lengths()
        if vertices > self.vertex_capacity:
            self.vertex_capacity = capacity_for(vertices)
            self._pack()
            self._deal_sources()
        return True

    def add_edge(self, u: int, v: int, edge: int) -> None:
        self.ends[edge] = u, v
        if not insert_edge(self.forward, self.backward, u, v, edge):
            self._pack()

    def remove_edge(self, u: int, v: int, edge: int) -> None:
        self.ends[edge] = NONE
        delete_edge(self.forward, self.backward, u, v, edge)

    def set_source(self, place: int, vertex: int) -> int:
        """Put a vertex, or NONE, at a place of the sample. Returns our row for that place, or NONE."""
        if self._sample[place] != NONE:
            self.place[self._sample[place]] = NONE
        self._sample[place] = vertex
        if vertex != NONE:
            self.place[vertex] = place
        if place % self.count != self.index:
            return NONE
        row = place // self.count
        if self.sources[row] != NONE:
            self.row_index[self.sources[row]] = NONE
        self.sources[row] = vertex
        if vertex != NONE:
            self.row_index[vertex] = row
        return row

    def set_listed(self, place: int, vertex: int, is_present: bool) -> None:
        """Follow a label of the demand, which has this place, as its vertex comes or goes."""
        demand = self.options.demand
        assert demand
        self._sample[place] = vertex if is_present else NONE
        for weights, listed, unlisted in zip(self.demand, demand.listed, demand.unlisted, strict=True):
            weights[vertex] = listed[place - self.options.drawn_places] if is_present else unlisted

    def apply(self, steps: np.ndarray) -> None:
        """Follow steps with no regard for BD. The capacity changes only if they need more."""
        self.reserve(*bounds(steps))
        edge_steps = steps[steps[:, 0] <= REMOVE_EDGE]
        if len(edge_steps) < len(steps):
            self._sample = sample_after(self._sample, steps)
            if self.options.samples or self.options.demand:
                self._deal_sources()
        if self._is_worth_packing(edge_steps):
            self.ends, _, lengths = self.structure().after(edge_steps)
            self.lengths = self.lengths if lengths is None else lengths
            self._pack()
            return
        edge_steps = edge_steps.astype(np.int64)
        while (at := apply_edge_steps(*self.adjacency, self.ends, self.lengths, edge_steps)) != NONE:
            self._pack()
            edge_steps = edge_steps[at + 1 :]

    def _is_worth_packing(self, edge_steps: np.ndarray) -> bool:
        """A removal reads the lists of both its ends, so a hub that leaves would take quadratic time."""
        spare = _PACKING_COST * (self.edge_capacity - len(edge_steps))
        if spare > 2 * len(edge_steps) * self.largest_degree:
            return False
        removed = edge_steps[edge_steps[:, 0] == REMOVE_EDGE, 1:3].T
        lists = zip(self.adjacency, removed, strict=True)
        return spare < sum(int((each.end[ends] - each.first[ends]).sum()) for each, ends in lists)

    def _announce_size(self, vertices: int, edges: int) -> None:
        searches = max(vertices, (self.options.sample_pairs or 0) // _PAIRS_IN_A_SEARCH)
        INTERPRETER.expect(searches * (vertices + edges))

    def _lengthen_lengths(self) -> None:
        if not self.options.counts_hops_without_limit:
            self.lengths = padded(self.lengths, self.edge_capacity, 1)

    def _pack(self) -> None:
        self.forward, self.backward = packed_lists(self.ends, self.vertex_capacity, self.options.directed)

    def _deal_sources(self) -> None:
        everyone = self._sample if self.options.samples else np.arange(self.vertex_capacity, dtype=np.int32)
        self.sources = everyone[self.index :: self.count].copy()
        self.row_index, self.place = self._inverse(self.sources), self._inverse(everyone)
        demand, n = self.options.demand, self.vertex_capacity
        self.demand = demand.by_vertex(self._sample, n) if demand else VertexDemand(np.ones(n), np.ones(n))

    def _inverse(self, vertices: np.ndarray) -> np.ndarray:
        index_of = np.full(self.vertex_capacity, NONE, np.int32)
        used = np.flatnonzero(vertices != NONE)
        index_of[vertices[used]] = used
        return index_of
