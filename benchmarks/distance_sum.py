"""A check of exact scores that shares no code with streambc: they add up to the sum of all distances.

A pair at distance d gives d to the edges, and d - 1 to the vertices.
"""

import numba
import numpy as np

from benchmarks.workloads import agreed
from streambc.store.snapshot import Snapshot

_WORDS = 8  # of 64 sources each, searched together


@numba.njit(cache=True)
def _count_bits(word: np.uint64) -> int:
    word -= (word >> np.uint64(1)) & np.uint64(0x5555555555555555)
    word = (word & np.uint64(0x3333333333333333)) + ((word >> np.uint64(2)) & np.uint64(0x3333333333333333))
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return np.int64((word * np.uint64(0x0101010101010101)) >> np.uint64(56))


@numba.njit(cache=True)
def _search_all(first: np.ndarray, tails: np.ndarray) -> tuple[int, int]:
    """The sum of the distances of all ordered pairs with a path, and their number.

    The arcs into y come from tails[first[y] : first[y + 1]]. Bit i of near[y] says that source i is within
    `level` steps of y.
    """
    vertices, distances, pairs = len(first) - 1, 0, 0
    for start in range(0, vertices, 64 * _WORDS):
        sources = min(64 * _WORDS, vertices - start)
        near, reached_by = np.zeros((vertices, _WORDS), np.uint64), np.zeros(vertices, np.int32)
        for i in range(sources):
            near[start + i, i // 64], reached_by[start + i] = np.uint64(1) << np.uint64(i % 64), 1
        nearer, grew, level = near.copy(), reached_by > 0, 0
        while grew.any():
            level, grows = level + 1, np.zeros(vertices, np.bool_)
            for y in range(vertices):
                if reached_by[y] == sources:
                    continue
                offered = False
                for x in tails[first[y] : first[y + 1]]:
                    if grew[x]:
                        offered = True
                        for word in range(_WORDS):
                            near[y, word] |= nearer[x, word]
                if offered:
                    new = -reached_by[y]
                    for word in range(_WORDS):
                        new += _count_bits(near[y, word])
                    reached_by[y] += new
                    distances, pairs, grows[y] = distances + level * new, pairs + new, new > 0
            for y in np.flatnonzero(grows):
                for word in range(_WORDS):
                    nearer[y, word] = near[y, word]
            grew = grows
    return distances, pairs


def check_sums(ends: np.ndarray, directed: bool, vertex_sum: float, edge_sum: float) -> float:
    """Stop unless these are the sums of the scores of the graph with edges `ends`. Returns the error."""
    arcs = ends if directed else np.concatenate([ends, ends[:, ::-1]])
    arcs = arcs[np.argsort(arcs[:, 1], kind="stable")]
    first = np.searchsorted(arcs[:, 1], np.arange(arcs.max() + 2))
    distances, pairs = np.divide(_search_all(first, arcs[:, 0].astype(np.uint32)), 1 if directed else 2)
    # Tighter than for one score, since a large sum would hide a wrong one.
    return agreed([vertex_sum, edge_sum], [distances - pairs, distances], "an independent search", 1e-12)


def check_snapshot(snapshot: Snapshot) -> float:
    """`check_sums` for the graph and scores of a state."""
    ends = snapshot.structure.ends
    sums = snapshot.vertex_values().sum(), snapshot.edge_values().sum()
    return check_sums(ends[ends[:, 0] >= 0], snapshot.options.directed, *sums)
