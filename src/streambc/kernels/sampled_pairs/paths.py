"""The stored shortest paths of each sampled pair, and the credit that they give.

Every path of a pair gets its share, as in Riondato and Upfal, "ABRA: Approximating Betweenness Centrality in
Static and Dynamic Graphs with Rademacher Averages" (2016). A credit is a whole number of quanta and depends
on the paths alone, so totals are exact, and what is withdrawn is just what was once given.
"""

from typing import NamedTuple

import numpy as np

from streambc.graph.elements import SQUARES, SUM
from streambc.kernels.jit import kernel, signed, subkernel, unsigned
from streambc.kernels.sampled_pairs.balls import Balls, Network, clear, distance_from_source, find_paths
from streambc.kernels.search import MOST_PATHS, Credit
from streambc.kernels.weighted.graph import DONE, LONGEST_PATH, NEEDS_ROOM, TOO_LONG, TOO_MANY_PATHS

USED, NEEDED = 0, 1  # the entries of StoredPaths.room
STALE = -1  # as the bound of a pair that must be searched again


class StoredPaths(NamedTuple):
    """What a partition keeps of its k pairs.

    arcs   uint32: pair i's are the size[i] from start[i] on, in the order of `sort_arcs`. An arc is twice
           its edge's number, plus 1 if it runs from the edge's second end to its first.
    bound  (k,) int64: a new path changes the pair only if it is no longer than this
    work   (k,) int64: what its latest search cost, in arcs read
    room   how much of `arcs` is used, and how much more a pair needed that did not fit
    """

    arcs: np.ndarray
    start: np.ndarray
    size: np.ndarray
    bound: np.ndarray
    work: np.ndarray
    room: np.ndarray


class Counting(NamedTuple):
    """The working arrays that turn arcs into credits, which are multiples of `quantum`.

    `paths` is (n, 2): the paths from the source to each vertex, and from there on. It is zero between calls.
    `arcs` and `position` hold a pair's arcs, each with its tail's distance from the source.
    """

    paths: np.ndarray
    arcs: np.ndarray
    position: np.ndarray
    quantum: float


def new_stored_paths(pairs: int, room: int) -> StoredPaths:
    (start, size, work), bound = np.zeros((3, pairs), np.int64), np.full(pairs, STALE)
    return StoredPaths(np.zeros(room, np.uint32), start, size, bound, work, np.zeros(2, np.int64))


def new_counting(vertices: int, edges: int, all_pairs: int) -> Counting:
    # Twice the credit of all pairs then fits the 53 bits of a float64. Stored totals rest on this rule.
    quantum = 2.0 ** (all_pairs.bit_length() - 52)
    return Counting(np.zeros((vertices, 2)), np.zeros(edges, np.uint32), np.zeros(edges, np.int64), quantum)


@subkernel
def sort_arcs(arcs: np.ndarray, position: np.ndarray) -> None:
    """By position and then by number, which does not depend on where the balls met. This is Shell's sort."""
    gap = 1
    while gap < len(arcs) // 3:
        gap = 3 * gap + 1
    while gap:
        for i in range(gap, len(arcs)):
            key, at = (position[i], arcs[i]), i
            while at >= gap and (position[at - gap], arcs[at - gap]) > key:
                position[at], arcs[at] = position[at - gap], arcs[at - gap]
                at -= gap
            position[at], arcs[at] = key
        gap //= 3


@subkernel
def ends_of_arc(ends: np.ndarray, arc: int) -> tuple[int, int]:
    edge, turned = unsigned(signed(arc) >> 1), signed(arc) & 1
    return unsigned(ends[edge, turned]), unsigned(ends[edge, 1 - turned])


@subkernel
def add_moments(moments: np.ndarray, number: int, share: float, quantum: float) -> None:
    """However small a share is, it leaves a score above zero."""
    moments[2 * signed(number) + SUM] += max(1.0, np.rint(share / quantum)) * quantum
    moments[2 * signed(number) + SQUARES] += np.rint(share * share / quantum) * quantum


@kernel
def credit_arcs(arcs: np.ndarray, ends: np.ndarray, counting: Counting, credit: Credit) -> bool:
    """Credit the edges and inner vertices of one pair's paths with their shares. False on too many paths."""
    if not len(arcs):
        return True
    paths, source, target = counting.paths, ends_of_arc(ends, arcs[0])[0], ends_of_arc(ends, arcs[-1])[1]
    paths[source, 0] = paths[target, 1] = 1.0
    for arc in arcs:
        tail, head = ends_of_arc(ends, arc)
        paths[head, 0] += paths[tail, 0]
    whole = paths[target, 0]
    if not whole < MOST_PATHS:
        return False
    for arc in arcs[::-1]:
        tail, head = ends_of_arc(ends, arc)
        paths[tail, 1] += paths[head, 1]
        add_moments(credit.edge, signed(arc) >> 1, paths[tail, 0] * paths[head, 1] / whole, counting.quantum)
    paths[source, :] = paths[target, :] = 0.0
    for arc in arcs:
        x = ends_of_arc(ends, arc)[0]
        if paths[x, 0]:
            add_moments(credit.vertex, x, paths[x, 0] * paths[x, 1] / whole, counting.quantum)
            paths[x, :] = 0.0
    return True


@subkernel
def search_pair(network: Network, pair: np.ndarray, balls: Balls, counting: Counting) -> tuple[int, int, int]:
    """Put a pair's arcs in `counting`. Returns their count, the pair's bound, and the work."""
    if pair[0] == pair[1]:  # also while the graph has no vertex
        return 0, 0, 1
    distance, count = find_paths(network, signed(pair[0]), signed(pair[1]), balls)
    for i in range(count):
        tail, edge = balls.arcs.tail[i], balls.arcs.edge[i]
        counting.arcs[i] = 2 * signed(edge) + (network.ends[edge, 0] != tail)
        counting.position[i] = distance_from_source(balls, tail, distance)
    sort_arcs(counting.arcs[:count], counting.position)
    return count, distance if count else network.cutoff, clear(balls)


@subkernel
def are_equal(some: np.ndarray, others: np.ndarray) -> bool:
    is_equal = len(some) == len(others)
    for i in range(len(some) * is_equal):
        is_equal &= some[i] == others[i]
    return is_equal


@kernel
def score_pairs(
    network: Network,
    pairs: np.ndarray,
    chosen: np.ndarray,
    budget: int,
    stored: StoredPaths,
    scratch: tuple[Balls, Counting],
    gained: Credit,
    lost: Credit,
) -> tuple[int, int]:
    """Search the `chosen` rows of `pairs`. Where their paths are not the stored ones, move the credit over.

    It stops after `budget` work. Returns the outcome, and how many pairs are done.
    """
    balls, counting = scratch
    for done, i in enumerate(chosen):
        if budget < 0:
            return DONE, done
        count, stored.bound[i], stored.work[i] = search_pair(network, pairs[i], balls, counting)
        if count and stored.bound[i] > LONGEST_PATH:
            return TOO_LONG, done
        budget -= stored.work[i]
        old, new = stored.arcs[stored.start[i] : stored.start[i] + stored.size[i]], counting.arcs[:count]
        if are_equal(old, new):
            continue
        if stored.room[USED] + count > len(stored.arcs):
            stored.room[NEEDED] = count
            return NEEDS_ROOM, done
        credit_arcs(old, network.ends, counting, lost)
        if not credit_arcs(new, network.ends, counting, gained):
            return TOO_MANY_PATHS, done
        stored.start[i], stored.size[i] = stored.room[USED], count
        for arc in new:
            stored.arcs[stored.room[USED]] = arc
            stored.room[USED] += 1
    return DONE, len(chosen)


@kernel
def withdraw_pairs(
    stored: StoredPaths, is_leaving: np.ndarray, ends: np.ndarray, counting: Counting, lost: Credit
) -> None:
    """Take back the credit of each pair that uses an edge which `is_leaving`, and mark it stale."""
    for i in range(len(stored.start)):
        arcs, is_affected = stored.arcs[stored.start[i] : stored.start[i] + stored.size[i]], False
        for arc in arcs:
            is_affected |= is_leaving[unsigned(signed(arc) >> 1)]
        if is_affected:
            credit_arcs(arcs, ends, counting, lost)
            stored.size[i], stored.bound[i] = 0, STALE


@kernel
def move_arcs(stored: StoredPaths, arcs: np.ndarray) -> None:
    """Copy the arcs that are in use to the start of `arcs`, which is to replace `stored.arcs`."""
    used = 0
    for i in range(len(stored.start)):
        for at in range(stored.size[i]):
            arcs[used + at] = stored.arcs[stored.start[i] + at]
        stored.start[i] = used
        used += stored.size[i]
    stored.room[USED] = used
