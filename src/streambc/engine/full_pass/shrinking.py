"""Shrink a graph before a full pass: cut it into blocks, and merge twins (docs/internals/full-pass.md)."""

from typing import NamedTuple

import numpy as np

from streambc.graph.demand import VertexDemand
from streambc.kernels.full_pass.blocks import NOTHING, Forest, find_blocks, weigh_subtrees
from streambc.kernels.full_pass.csr import CSR, arcs_of, degrees, new_csr, pair_keys
from streambc.kernels.full_pass.neighbourhoods import confirm_twins
from streambc.kernels.search import Credit


class Shrunk(NamedTuple):
    """A graph whose vertices stand for several of another's. `ends` is by edge, the rest by vertex.

    A vertex stands for `twins` twins, which are all adjacent if `is_clique`. Paths that start or end at any
    of them have the weights `sources` and `targets` in all.
    """

    ends: np.ndarray
    block: np.ndarray
    sources: np.ndarray
    targets: np.ndarray
    twins: np.ndarray
    is_clique: np.ndarray


class Projection(NamedTuple):
    """Takes the sums for a shrunk graph back to the larger graph, which has `size` vertices or edges.

    Entry larger[i] gets part[i] of entry smaller[i].
    """

    size: int
    larger: np.ndarray
    smaller: np.ndarray
    part: np.ndarray | float = 1.0

    def __call__(self, sums: np.ndarray) -> np.ndarray:
        return sums_by(self.larger, sums[self.smaller] * self.part, self.size)


class Reduction(NamedTuple):
    """One step of shrinking. `settled` is the credit, on the larger graph, of the pairs that it took out."""

    vertices: Projection
    edges: Projection
    settled: Credit

    def expand(self, credit: Credit, with_settled: bool) -> Credit:
        """The larger graph's credit, from the smaller one's."""
        vertex, edge = self.vertices(credit.vertex), self.edges(credit.edge)
        if with_settled:
            vertex += self.settled.vertex
            edge += self.settled.edge
        return Credit(vertex, edge)


def sums_by(index: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    return np.bincount(index, values, size).astype(np.float64, copy=False)  # it is int if there are none


def _numbers(chosen: np.ndarray) -> np.ndarray:
    return chosen.nonzero()[0].astype(np.int32)


def _renumbered(ends: np.ndarray, vertices: int) -> tuple[np.ndarray, np.ndarray]:
    """The vertices that `ends` names, and `ends` with their places in that list."""
    used = np.zeros(vertices, bool)
    used[ends] = True
    return _numbers(used), (used.cumsum(dtype=np.int32) - 1).take(ends)


def cut_into_blocks(ends: np.ndarray, demand: VertexDemand, cutting: int) -> tuple[Shrunk, Reduction]:
    """Give each block its own copy of its articulation points, and settle the bridges.

    `cutting` is that of `find_blocks`. A directed graph takes NOTHING: it only splits into weak components.
    """
    n, own = len(demand.sources), np.column_stack(demand)
    forest = Forest(*np.zeros((len(Forest._fields), n), np.int64))
    find_blocks(new_csr(n, *arcs_of(ends, False)), cutting, forest, np.zeros((4, n), np.int64))
    inside, (outside, hanging) = own.copy(), np.zeros((2, n, 2))
    settled = Credit(np.zeros(n), np.zeros(len(ends)))
    weigh_subtrees(forest, inside, outside, hanging, settled.vertex)

    # Vertex x stays in the block of the edge to its parent. Block b's copy of the vertex above it is n + b.
    everyone = np.arange(n)
    copy_sources, copy_targets = np.concatenate([own + hanging, outside]).T
    # Of the blocks of an edge's ends, its own is the one that the search entered later.
    entered = forest.entered[forest.block].astype(np.int32).take(ends)
    block = forest.preorder.astype(np.int32).take(np.maximum(*entered.T) - 1)[:, None]
    copies = np.where(entered >= entered[:, ::-1], ends, n + block)

    # A vertex is on every path from one of the branches that meet at it to another.
    uncut = _numbers(forest.block != everyone)
    for role in range(2):
        rest = outside[:, role] + sums_by(forest.parent[uncut], inside[uncut, role], n)
        settled.vertex[:] += rest * hanging[:, 1 - role]
    is_bridge = np.bincount(block[:, 0], minlength=n)[block[:, 0]] == 1
    a, b = copies[is_bridge].T
    backward = 0.0 if cutting == NOTHING else copy_sources[b] * copy_targets[a]
    settled.edge[is_bridge] = copy_sources[a] * copy_targets[b] + backward

    edges = _numbers(~is_bridge)
    kept, new_ends = _renumbered(copies.take(edges, 0), 2 * n)
    shrunk = Shrunk(
        new_ends,
        np.concatenate([forest.block, everyone])[kept],
        copy_sources[kept],
        copy_targets[kept],
        np.ones(len(kept)),
        np.ones(len(kept), bool),
    )
    original = np.concatenate([everyone, forest.parent])[kept]
    return shrunk, Reduction(
        Projection(n, original, np.arange(len(kept), dtype=np.int32)),
        Projection(len(ends), edges, np.arange(len(edges), dtype=np.int32)),
        settled,
    )


def _scrambled(numbers: np.ndarray) -> np.ndarray:
    """A 64-bit hash of each number, the same on every machine."""
    bits = numbers.astype(np.uint64) + np.uint64(1)
    for _ in range(3):
        bits *= np.uint64(0x9E3779B97F4A7C15)
        bits ^= bits >> np.uint64(29)
    return bits


def _twin_pairs(graph: Shrunk, lists: CSR, hashes: np.ndarray) -> np.ndarray:
    """Rows of (vertex, lowest vertex with the same hash), for those that prove to be twins."""
    _, first, group = np.unique(hashes, return_index=True, return_inverse=True)
    lowest = first[group]
    alike = lowest != np.arange(len(lowest))
    for values in (degrees(lists), graph.sources, graph.targets):
        alike &= values == values[lowest]
    pairs = np.column_stack([alike.nonzero()[0], lowest[alike]])
    confirmed = np.zeros(len(pairs), bool)
    confirm_twins(lists, pairs, confirmed)
    return pairs[confirmed]


def merge_twins(graph: Shrunk) -> tuple[Shrunk, Reduction]:
    """Merge vertices with the same neighbours, sources and targets, and settle the pairs among them.

    The graph is undirected, has no isolated vertex, and has had no twins merged yet.
    """
    n = len(graph.block)
    lists, leader = new_csr(n, *arcs_of(graph.ends, False)), np.arange(n, dtype=np.int32)
    own_hash = _scrambled(leader)
    open_hash = np.add.reduceat(own_hash[lists.neighbour], lists.start[:-1].astype(np.intp))
    open_hash += _scrambled(_scrambled(graph.sources.view(np.uint64)) + graph.targets.view(np.uint64))
    for hashes in (open_hash, open_hash + own_hash):
        twin, lowest = _twin_pairs(graph, lists, hashes).T
        leader[twin] = leader[lowest]
    twins = np.bincount(leader, minlength=n)[leader].astype(np.float64)
    u, v = graph.ends.T
    a, b = leader[u], leader[v]
    inner = a == b
    is_clique = twins == 1
    is_clique[graph.ends[inner]] = True

    # Adjacent twins use the edge between them. Others divide their paths evenly among their neighbours.
    pair = graph.sources * graph.targets
    spread = np.where(is_clique, 0.0, (twins - 1) * pair / degrees(lists))
    settled = Credit(
        sums_by(u, spread[v], n) + sums_by(v, spread[u], n),
        2 * np.where(inner, pair[u], spread[u] + spread[v]),
    )

    edges = _numbers(~inner)
    keys, merged = np.unique(pair_keys(np.minimum(a, b), np.maximum(a, b))[edges], return_inverse=True)
    kept, new_ends = _renumbered(np.column_stack([keys >> 32, keys & 0xFFFFFFFF]), n)
    number = np.full(n, -1, np.int32)
    number[kept] = np.arange(len(kept))
    members = _numbers(number[leader] >= 0)
    sources, targets = ((twins * each)[kept] for each in (graph.sources, graph.targets))
    return Shrunk(new_ends, graph.block[kept], sources, targets, twins[kept], is_clique[kept]), Reduction(
        Projection(n, members, number[leader[members]], 1 / twins[members]),
        Projection(len(inner), edges, merged.astype(np.int32), 1 / (twins[u] * twins[v])[edges]),
        settled,
    )
