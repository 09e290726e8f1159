"""The distances from 64 sources near a root to every vertex, as the times at which their searches arrive.

Each source starts as early as it is deep, so that all pass the root at one time, and most of what follows
is the same for many. The deepest start at time 1. Time 0 means never.
"""

from typing import NamedTuple

import numpy as np

from streambc.kernels.adjacency import Adjacency
from streambc.kernels.distances import MultiSourceBFS, new_multi_source_bfs, spread
from streambc.kernels.jit import signed, subkernel, unsigned
from streambc.kernels.search import new_vertex_list

ROOT_TIME, WORDS, TELLING_WORDS, VISITED = range(4)  # the entries of Arrivals.facts
EVERYWHERE = -1
ALL_LANES, NO_LANES = np.uint64(2**64 - 1), np.uint64(0)


class Arrivals(NamedTuple):
    """Times for n vertices, in bit planes. A mask of lanes has bit i set for source i.

    planes   (words, n, 2) uint64: planes[w, x, b] is the lanes in which x's time has bit 2w + b set
    facts    when the root is passed; how many words are in use; how many of them tell the times of two
             neighbours apart; and how many vertices `visited` lists, or EVERYWHERE
    """

    planes: np.ndarray
    facts: np.ndarray
    bfs: MultiSourceBFS
    visited: np.ndarray


def new_arrivals(vertices: int) -> Arrivals:
    planes = np.zeros(((2 * vertices + 2).bit_length() // 2 + 1, vertices, 2), np.uint64)
    return Arrivals(planes, np.zeros(4, np.int64), new_multi_source_bfs(vertices), new_vertex_list(vertices))


@subkernel
def lane_bit(lane: int) -> np.uint64:
    return np.uint64(1) << np.uint64(lane)


@subkernel
def where_bit_is_clear(number: int, bit: int) -> np.uint64:
    """All lanes, or none if this bit of `number` is set. XOR with a plane gives the lanes that agree."""
    return NO_LANES if number >> bit & 1 else ALL_LANES


@subkernel
def arriving_at(arrivals: Arrivals, x: int, time: int, words: int) -> np.uint64:
    """The lanes in which x's time agrees with `time` in the first `words`."""
    lanes = ALL_LANES
    for word in range(words):
        for bit in range(2):
            lanes &= arrivals.planes[unsigned(word), unsigned(x), bit] ^ where_bit_is_clear(
                time, 2 * word + bit
            )
    return lanes


@subkernel
def not_before(arrivals: Arrivals, x: int, time: int) -> np.uint64:
    """The lanes that reach x at `time` or later, or never."""
    late, never, words = ALL_LANES, ALL_LANES, arrivals.facts[WORDS]
    for bit in range(2 * words):
        plane = arrivals.planes[unsigned(bit >> 1), unsigned(x), unsigned(bit & 1)]
        late = late & plane if time >> bit & 1 else late | plane
        never &= ~plane
    return never if time >> 2 * words else never | late


@subkernel
def time_of(arrivals: Arrivals, x: int, lane: int) -> int:
    time = 0
    for bit in range(2 * arrivals.facts[WORDS]):
        plane = arrivals.planes[unsigned(bit >> 1), unsigned(x), unsigned(bit & 1)]
        time |= signed(plane >> np.uint64(lane) & np.uint64(1)) << bit
    return time


@subkernel
def forget_arrivals(arrivals: Arrivals, kept_words: int) -> None:
    """Zero the planes, but for the first `kept_words`, which the caller is about to overwrite."""
    facts = arrivals.facts
    visited = arrivals.visited[: max(0, facts[VISITED])]
    for x in visited:
        arrivals.bfs.seen[x] = 0
    for word in range(kept_words, facts[WORDS]):
        if facts[VISITED] == EVERYWHERE:
            arrivals.planes[word, :, :] = 0
        for x in visited:
            arrivals.planes[word, x, 0] = arrivals.planes[word, x, 1] = 0


@subkernel
def search_by_bfs(
    arrivals: Arrivals, forward: Adjacency, depth: np.ndarray, sources: np.ndarray, horizon: int
) -> None:
    """Time the arrivals from `sources`, nearest to the root first, up to `horizon` steps past the root.

    Step 3 in docs/internals/on-demand.md, for any graph, at a cost that follows how much of it is reached.
    The search is that of Then et al., "The More the Merrier: Efficient Multi-Source Graph Traversal" (2014).
    """
    forget_arrivals(arrivals, 0)
    bfs, root_time = arrivals.bfs, signed(depth[sources[-1]]) + 1
    waiting, size, count, time, bits = len(sources), 0, 0, 0, 0
    while size or waiting:
        time += 1
        bits += time >> bits
        while waiting and depth[sources[waiting - 1]] == root_time - time:
            waiting -= 1
            source = bfs.frontier[size] = sources[waiting]
            size += bfs.arrived[source] == 0
            bfs.arrived[source] |= lane_bit(waiting)
            bfs.seen[source] |= lane_bit(waiting)
        for x in bfs.frontier[:size]:
            arrivals.visited[unsigned(count)] = x
            count += bfs.arrived[x] == bfs.seen[x]
        for bit in range(bits):
            if time >> bit & 1:
                plane = arrivals.planes[bit >> 1]
                for x in bfs.frontier[:size]:
                    plane[x, unsigned(bit & 1)] |= bfs.arrived[x]
        if time == root_time + horizon:
            for x in bfs.frontier[:size]:
                bfs.arrived[x] = 0
            break
        size = spread(forward, bfs, size)
    facts = arrivals.facts
    facts[ROOT_TIME], facts[VISITED] = root_time, count
    facts[WORDS] = facts[TELLING_WORDS] = (bits + 1) // 2
