"""How near each pair's ends are to new edges, which tells whether those can be on its shortest paths.

An edge (u, v) changes the pair (s, t) only if d(s, u) + length + d(v, t) is within the pair's bound. A search
from a group of edges gives the least distance to any of them, so it rules out pairs for all at once.
"""

import numpy as np

from streambc.kernels.adjacency import Adjacency
from streambc.kernels.distances import BFS_LANES, MultiSourceBFS, spread
from streambc.kernels.jit import kernel, signed, subkernel, unsigned
from streambc.kernels.weighted.graph import LONGEST_PATH, UNREACHABLE
from streambc.kernels.weighted.heap import Heap, offer, pop

_GATHER_FROM = 12  # gathering beats spreading once one vertex in this many is in the frontier
_FAR = LONGEST_PATH // 2  # any greater distance counts as this one, so that sums cannot overflow


@subkernel
def gather(backward: Adjacency, bfs: MultiSourceBFS, lanes: np.uint64) -> int:
    """As `spread`, but each vertex that some of the `lanes` has yet to reach looks at its own neighbours."""
    count = 0
    for y in range(len(bfs.seen)):
        missing, arriving = lanes & ~bfs.seen[y], np.uint64(0)
        if missing:
            for at in range(unsigned(backward.first[y]), unsigned(backward.end[y])):
                arriving |= bfs.arrived[backward.neighbour[at]]
        bfs.arriving[y] = arriving & missing
    for y in range(len(bfs.seen)):
        bfs.arrived[y], bfs.arriving[y], bfs.frontier[unsigned(count)] = bfs.arriving[y], 0, y
        bfs.seen[y] |= bfs.arrived[y]
        count += bfs.arrived[y] != 0
    return count


@kernel
def hops_from_groups(
    adjacency: tuple[Adjacency, Adjacency],
    roots: np.ndarray,
    deepest: int,
    row_of: np.ndarray,
    digits: np.ndarray,
    bfs: MultiSourceBFS,
) -> None:
    """Search along adjacency[0] from 64 groups of roots at once: row i of `roots` is in lane i mod 64.

    Where row_of[x] is not negative, that row of `digits` gets x's distances, if they are at most `deepest`:
    a word for each binary digit, and a last one for the lanes that reach x. Too large a distance counts as
    the largest that fits. The search is that of Then et al., "The More the Merrier" (2014).
    """
    bfs.seen[:] = bfs.arrived[:] = 0
    size, lanes, level, width = 0, np.uint64(0), 0, digits.shape[1] - 1
    for i in range(len(roots)):
        lane = np.uint64(1) << np.uint64(i % BFS_LANES)
        lanes |= lane
        for x in roots[i]:
            bfs.frontier[size] = x
            size += bfs.seen[x] == 0
            bfs.seen[x] = bfs.arrived[x] = bfs.seen[x] | lane
    while size:
        number = min(level, (1 << width) - 1) | 1 << width
        for x in bfs.frontier[:size]:
            if row_of[x] >= 0:
                for digit in range(width + 1):
                    if number >> digit & 1:
                        digits[row_of[x], digit] |= bfs.arrived[x]
        if level == deepest:
            return
        is_large = size * _GATHER_FROM > len(bfs.seen)
        size = gather(adjacency[1], bfs, lanes) if is_large else spread(adjacency[0], bfs, size)
        level += 1


@kernel
def mark_within_bound(
    to_tails: np.ndarray, from_heads: np.ndarray, rows: np.ndarray, bounds: np.ndarray, marked: np.ndarray
) -> None:
    """Mark each pair i for which, in some lane, the two distances add up to less than bounds[i].

    They are rows[i, 0] of `to_tails` and rows[i, 1] of `from_heads`, as `hops_from_groups` leaves them.
    """
    width, zero = to_tails.shape[1] - 1, np.uint64(0)
    for i in range(len(bounds)):
        first, second, carry, less = to_tails[rows[i, 0]], from_heads[rows[i, 1]], zero, zero
        for digit in range(width):
            either = first[digit] ^ second[digit]
            is_zero, carry = ~(either ^ carry), first[digit] & second[digit] | either & carry
            is_one = np.uint64(bounds[i] >> digit & 1) * ~zero  # the bound's digit, in every lane
            less = less & is_zero | is_one & (less | is_zero)
        within = ~zero if bounds[i] >> width else less & ~carry
        marked[i] |= within & first[width] & second[width] != 0


@kernel
def lengths_from_group(
    lists: Adjacency, lengths: np.ndarray, roots: np.ndarray, farthest: int, distance: np.ndarray, heap: Heap
) -> None:
    """Find each vertex's distance from the nearest of `roots`, or UNREACHABLE if that is over `farthest`."""
    distance[:] = UNREACHABLE
    for root in roots:
        distance[root] = 0
        offer(heap, signed(root), 0)
    while heap.size[0]:
        x = unsigned(pop(heap))
        for at in range(unsigned(lists.first[x]), unsigned(lists.end[x])):
            y, farther = lists.neighbour[at], min(_FAR, distance[x] + lengths[lists.edge[at]])
            if farther < distance[y] and farther <= farthest:
                distance[y] = farther
                offer(heap, signed(y), farther)
