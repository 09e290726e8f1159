"""The rows of 64 sources near a root, worked out from the root's search. For shallow undirected graphs.

A source s reaches x in at most d(s, root) + d(root, x) steps. Its *shortcut* to x is how many steps it
saves on that, from 0 to 2 d(s, root). A shortcut to x passes on to a neighbour whole if the neighbour is
one level deeper, less one if it is level with x, and less two if it is one level up. So *layer* j, the
sources with a shortcut of at least j, follows from layers j + 1 and j + 2 in one sweep over the edges,
with no queue and no branch. This is step 3 in docs/on-demand.md.
"""

from typing import NamedTuple

import numpy as np

from streambc.kernels.jit import signed, subkernel, unsigned
from streambc.kernels.search import ARCS, UNREACHED, VERTICES, Search

DEEPEST_LEVEL = 63  # of the root's search: so a shortcut has 7 bits at most, and a distance fits a byte
_PLANES = 7
_UNREACHABLE = 255
_LEVEL_EDGES, _PLANES_USED, _SPLIT_BYTE = range(3)


class Layers(NamedTuple):
    """The working arrays of a layered search over n vertices and m edges. Bit i of a word is source i.

    cells        (n,) uint8: the row of one source
    root_row     (n,) uint8: the row of the root
    level_edges  (m, 2) uint32: the edges whose ends are equally far from the root
    recent       (3, n) uint64: the latest three layers
    planes       (7, n) uint64: plane b holds bit b of every shortcut
    split        (7, n) uint8: one byte of each plane, from which eight rows are read
    """

    cells: np.ndarray
    unreachable: int
    root_row: np.ndarray
    level_edges: np.ndarray
    recent: np.ndarray
    planes: np.ndarray
    split: np.ndarray
    counts: np.ndarray


def new_layers(vertices: int, edges: int) -> Layers:
    return Layers(
        cells=np.zeros(vertices, np.uint8),
        unreachable=_UNREACHABLE,
        root_row=np.zeros(vertices, np.uint8),
        level_edges=np.zeros((edges + 1, 2), np.uint32),
        recent=np.zeros((3, vertices), np.uint64),
        planes=np.zeros((_PLANES, vertices), np.uint64),
        split=np.zeros((_PLANES, vertices), np.uint8),
        counts=np.zeros(3, np.int64),
    )


def suits_layers(from_root: Search) -> bool:
    """Whether the search is shallow, and covers enough of the graph for sweeps over all of it to pay."""
    reached = int(from_root.size[VERTICES])
    return (
        16 * reached > len(from_root.depth) and from_root.depth[from_root.order[reached - 1]] < DEEPEST_LEVEL
    )


@subkernel
def set_root(layers: Layers, ends: np.ndarray, from_root: Search) -> None:
    depth, count = from_root.depth, 0
    for x in range(len(depth)):
        layers.root_row[x] = min(signed(depth[x]), _UNREACHABLE)
    for edge in range(len(ends)):
        # An unused edge number has negative ends, and becomes a loop at vertex 0, which does no harm.
        x, y = unsigned(max(ends[edge, 0], 0)), unsigned(max(ends[edge, 1], 0))
        layers.level_edges[unsigned(count), 0], layers.level_edges[unsigned(count), 1] = x, y
        count += (depth[x] == depth[y]) & (x != y) & (depth[x] != UNREACHED)
    layers.counts[_LEVEL_EDGES] = count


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
        for at in range(unsigned(layers.counts[_LEVEL_EDGES])):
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
def search_layers(layers: Layers, from_root: Search, sources: np.ndarray) -> None:
    """Fill the planes with the shortcuts of `sources`, which come nearest to the root first."""
    highest, used = 2 * signed(from_root.depth[sources[-1]]), 0
    while highest >> used:
        layers.planes[used, :] = 0
        used += 1
    layers.counts[_PLANES_USED], layers.counts[_SPLIT_BYTE] = used, -1
    layers.recent[:, :] = 0
    for layer in range(highest, 0, -1):
        current = layers.recent[layer % 3]
        for lane in range(len(sources)):
            if 2 * signed(from_root.depth[sources[lane]]) >= layer:
                current[sources[lane]] |= np.uint64(1) << np.uint64(lane)
        # Each layer holds the one before, so what `current` has left from three layers ago is still right.
        sweep(layers, from_root, layer, highest)
        # Counting layers in binary: bit b of the count flips at each multiple of 2^b.
        for bit in range(used):
            if layer % (1 << bit) == 0:
                plane = layers.planes[bit]
                for x in range(len(current)):
                    plane[x] ^= current[x]


@subkernel
def read_lane(layers: Layers, lane: int, depth: int) -> None:
    """Write to `layers.cells` the row of the source in this lane, which lies at `depth` from the root."""
    used, cells = layers.counts[_PLANES_USED], layers.cells
    if layers.counts[_SPLIT_BYTE] != lane >> 3:
        layers.counts[_SPLIT_BYTE], shift = lane >> 3, np.uint64(lane & ~7)
        for bit in range(used):
            plane, split = layers.planes[bit], layers.split[bit]
            for x in range(len(plane)):
                split[x] = np.uint8((plane[x] >> shift) & np.uint64(255))
    added, mask, root_row = np.uint8(depth), np.uint8(1 << (lane & 7)), layers.root_row
    for x in range(len(cells)):
        cells[x] = np.uint8(min(root_row[x], np.uint8(_UNREACHABLE - added)) + added)
    for bit in range(used):
        split, value = layers.split[bit], np.uint8(1 << bit)
        for x in range(len(cells)):
            cells[x] = np.uint8(cells[x] - (value if split[x] & mask else np.uint8(0)))
