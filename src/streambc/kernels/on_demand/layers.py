"""The arrivals from 64 sources, worked out from the search of their root. For shallow undirected graphs.

A source s reaches x in at most d(s, root) + d(root, x) steps. Its *shortcut* to x is how many steps it
saves on that, from 0 to 2 d(s, root). A shortcut to x passes on to a neighbour whole if the neighbour is
one level deeper, less one if it is level with x, and less two if it is one level up. So *layer* j, the
sources with a shortcut of at least j, follows from layers j + 1 and j + 2 in one sweep over the edges,
with no queue and no branch. This is step 3 in docs/internals/on-demand.md.
"""

from typing import NamedTuple

import numpy as np

from streambc.kernels.jit import signed, subkernel, unsigned
from streambc.kernels.on_demand.arrivals import (
    ALL_LANES,
    EVERYWHERE,
    NO_LANES,
    ROOT_TIME,
    TELLING_WORDS,
    VISITED,
    WORDS,
    Arrivals,
    forget_arrivals,
    lane_bit,
)
from streambc.kernels.search import ARCS, UNREACHED, VERTICES, Search

_DEEPEST_LEVEL = 63  # of the root's search; beyond it, so many sweeps cost more than a BFS
_SHORTCUT_BITS = 8


class Layers(NamedTuple):
    """The working arrays of a layered search over n vertices and m edges. Bit i of a word is source i.

    level_edges  (m + 1, 2) uint32: the first `level_count[0]` have both ends equally far from the root
    recent       (3, n) uint64: the latest three layers
    shortcuts    (8, n) uint64: plane b holds bit b of every shortcut
    """

    level_edges: np.ndarray
    level_count: np.ndarray
    recent: np.ndarray
    shortcuts: np.ndarray


def new_layers(vertices: int, edges: int) -> Layers:
    recent, shortcuts = (np.zeros((count, vertices), np.uint64) for count in (3, _SHORTCUT_BITS))
    return Layers(np.zeros((edges + 1, 2), np.uint32), np.zeros(1, np.int64), recent, shortcuts)


@subkernel
def suits_layers(from_root: Search) -> bool:
    """Whether the search is shallow, and covers enough of the graph for sweeps over all of it to pay."""
    reached = signed(from_root.size[VERTICES])
    return (
        16 * reached > len(from_root.depth) and from_root.depth[from_root.order[reached - 1]] < _DEEPEST_LEVEL
    )


@subkernel
def list_level_edges(layers: Layers, ends: np.ndarray, from_root: Search) -> None:
    depth, count = from_root.depth, 0
    for edge in range(len(ends)):
        # An unused edge number has negative ends, and becomes a loop at vertex 0, which does no harm.
        x, y = unsigned(max(ends[edge, 0], 0)), unsigned(max(ends[edge, 1], 0))
        layers.level_edges[unsigned(count), 0], layers.level_edges[unsigned(count), 1] = x, y
        count += (depth[x] == depth[y]) & (x != y) & (depth[x] != UNREACHED)
    layers.level_count[0] = count


@subkernel
def sweep(layers: Layers, from_root: Search, layer: int, highest: int) -> None:
    """Complete this layer, and start the next from it. `highest` is the first layer that had a source."""
    above, current, below = (
        layers.recent[(layer + 1) % 3],
        layers.recent[layer % 3],
        layers.recent[(layer - 1) % 3],
    )
    tails, heads, level_edges = from_root.arcs.tail, from_root.arcs.head, layers.level_edges
    if layer < highest:
        for at in range(unsigned(layers.level_count[0])):
            x, y = level_edges[at, 0], level_edges[at, 1]
            current[x] |= above[y]
            current[y] |= above[x]
    if 1 < layer < highest:
        for arc in range(unsigned(from_root.size[ARCS])):
            tail, head = tails[arc], heads[arc]
            current[head] |= current[tail]
            below[tail] |= above[head]
    else:
        for arc in range(unsigned(from_root.size[ARCS])):
            current[heads[arc]] |= current[tails[arc]]


@subkernel
def count_layers(layers: Layers, from_root: Search, sources: np.ndarray, bits: int) -> None:
    """Fill this many planes of `layers.shortcuts`."""
    highest = 2 * signed(from_root.depth[sources[-1]])
    layers.shortcuts[:bits, :] = 0
    layers.recent[:, :] = 0
    for layer in range(highest, 0, -1):
        current = layers.recent[layer % 3]
        for lane in range(len(sources)):
            if 2 * signed(from_root.depth[sources[lane]]) >= layer:
                current[sources[lane]] |= lane_bit(lane)
        # Each layer holds the one before, so what `current` has left from three layers ago is still right.
        sweep(layers, from_root, layer, highest)
        # Counting layers in binary: bit b of the count flips at each multiple of 2^b.
        for bit in range(bits):
            if layer % (1 << bit) == 0:
                plane = layers.shortcuts[bit]
                for x in range(len(current)):
                    plane[x] ^= current[x]


@subkernel
def search_by_layers(arrivals: Arrivals, layers: Layers, from_root: Search, sources: np.ndarray) -> None:
    """Time the arrivals from `sources`, which come nearest to the root first."""
    depth, words = from_root.depth, 1
    root_time = signed(depth[sources[-1]]) + 1
    while (root_time + depth[from_root.order[from_root.size[VERTICES] - 1]]) >> 2 * words:
        words += 1
    count_layers(layers, from_root, sources, 2 * words)
    forget_arrivals(arrivals, words)
    # A time is the one through the root less the shortcut: a subtraction in all lanes at once, bit by bit.
    borrows = layers.recent[0]
    borrows[:] = 0
    for word in range(words):
        planes, low, high = arrivals.planes[word], layers.shortcuts[2 * word], layers.shortcuts[2 * word + 1]
        for x in range(len(depth)):
            via_root, borrow = (root_time + signed(depth[x])) >> 2 * word, borrows[x]
            planes[x, 0], borrow = subtract(via_root & 1, low[x], borrow)
            planes[x, 1], borrows[x] = subtract(via_root & 2, high[x], borrow)
    facts = arrivals.facts
    # Neighbours' times differ by one at most, so their last two bits tell them apart.
    facts[ROOT_TIME], facts[WORDS], facts[TELLING_WORDS], facts[VISITED] = root_time, words, 1, EVERYWHERE


@subkernel
def subtract(bit: int, taken: np.uint64, borrow: np.uint64) -> tuple[np.uint64, np.uint64]:
    """Take two bits in each lane from one that all lanes share; return the difference and the borrow."""
    ones = ALL_LANES if bit else NO_LANES
    return ones ^ taken ^ borrow, ~ones & (taken | borrow) | taken & borrow
