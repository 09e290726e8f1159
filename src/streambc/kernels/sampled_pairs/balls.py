"""All shortest paths between two vertices, by a search from both ends that always grows the cheaper ball.

The balance is that of Borassi and Natale, "KADABRA is an ADaptive Algorithm for Betweenness via Random
Approximation" (2016). Side 0 is the source's, and follows arcs. Side 1 is the target's, and goes backwards.
"""

from typing import NamedTuple

import numpy as np

from streambc.kernels.adjacency import Adjacency, degree
from streambc.kernels.jit import signed, subkernel, unsigned
from streambc.kernels.jit.intrinsics import prefetch
from streambc.kernels.search import VISIT_COST, Arcs, new_arcs
from streambc.kernels.weighted.graph import LONGEST_PATH, NO_CUTOFF
from streambc.kernels.weighted.heap import Heap, new_heap, offer, pop

_SCANNED, _TRACED = 4, 8  # bits of a mark; bit `side` says that the vertex is in that ball
_SIZE, _WORK, _RIM, _LEVEL, _PRICED, _PRICE = range(6)  # the columns of Balls.counters
_LISTS_AHEAD = 4
_NO_LIMIT = np.iinfo(np.int64).max


class Network(NamedTuple):
    """The graph. `adjacency` is by side, `ends` is by edge, and so is `lengths` if it is `weighted`."""

    adjacency: tuple[Adjacency, Adjacency]
    ends: np.ndarray
    weighted: bool
    lengths: np.ndarray
    cutoff: int


class Balls(NamedTuple):
    """The working arrays of a search over n vertices. No vertex is in both balls.

    mark      (n,) uint8, and all zero between searches. It is narrow so that it stays in the cache.
    distance  (n,) int64: from its ball's centre, for a vertex that is scanned or on a shortest path
    members   (2, n + 1) uint32: each ball's vertices, nearest first
    counters  (2, 6) int64: each ball's size and work. Without weights also where its rim begins, the rim's
              level, and how far and at what cost of scanning it has been priced.
    arcs      those of the shortest paths, each pointing towards the target
    """

    mark: np.ndarray
    distance: np.ndarray
    members: np.ndarray
    counters: np.ndarray
    heaps: tuple[Heap, Heap]
    arcs: Arcs


def new_balls(vertices: int, edges: int) -> Balls:
    return Balls(
        np.zeros(vertices, np.uint8),
        np.zeros(vertices, np.int64),
        np.zeros((2, vertices + 1), np.uint32),
        np.zeros((2, 6), np.int64),
        (new_heap(vertices), new_heap(vertices)),
        new_arcs(edges),
    )


@subkernel
def note_arc(arcs: Arcs, count: int, side: int, nearer: int, farther: int, edge: int) -> int:
    """Append the arc between two vertices, of which the first is nearer to this side's centre."""
    at = unsigned(count)
    arcs.tail[at], arcs.head[at] = (farther, nearer) if side else (nearer, farther)
    arcs.edge[at] = edge
    return count + 1


@subkernel
def cheaper_rim(network: Network, balls: Balls) -> int:
    """The side whose rim has the fewer arcs. The other is priced only until that is clear."""
    counters = balls.counters
    while True:
        side = signed(counters[1, _PRICE] < counters[0, _PRICE])
        at, price, size = counters[side, _PRICED], counters[side, _PRICE], counters[side, _SIZE]
        if at == size:
            return side
        lists, members, stop = network.adjacency[side], balls.members[side], min(size, at + 32)
        for x in members[at:stop]:
            price += VISIT_COST + degree(lists, x)
        counters[side, _PRICED], counters[side, _PRICE] = stop, price


@subkernel
def scan_rim(network: Network, balls: Balls, side: int) -> int:
    """Grow a ball by one level. Returns the number of arcs that it finds into the other ball."""
    lists, members, own = network.adjacency[side], balls.members[side], balls.counters[side]
    mark, ours, theirs = balls.mark, 1 << side, 2 >> side
    rim_end = size = own[_SIZE]
    count = 0
    for i in range(own[_RIM], rim_end):
        prefetch(lists.neighbour, lists.first[members[unsigned(min(i + _LISTS_AHEAD, rim_end - 1))]])
        x, met = members[unsigned(i)], 0
        mark[x] |= _SCANNED
        balls.distance[x] = own[_LEVEL]
        first, end = unsigned(lists.first[x]), unsigned(lists.end[x])
        if count == 0:
            for at in range(first, end):
                y = lists.neighbour[at]
                marked, members[unsigned(size)] = mark[y], y
                mark[y] = marked if marked else ours
                size += marked == 0
                met |= marked
        else:  # the balls have met, so the next level is not needed
            for at in range(first, end):
                met |= mark[lists.neighbour[at]]
        if met & theirs:
            for at in range(first, end):
                y = lists.neighbour[at]
                if mark[y] & theirs:
                    balls.distance[y] = balls.counters[1 - side, _LEVEL]
                    count = note_arc(balls.arcs, count, side, signed(x), signed(y), lists.edge[at])
    own[_WORK] += own[_PRICE]
    own[_SIZE], own[_RIM], own[_LEVEL], own[_PRICE] = size, rim_end, own[_LEVEL] + 1, 0
    return count


@subkernel
def meet_by_hops(network: Network, balls: Balls) -> tuple[int, int]:
    """Returns the distance between the centres, and the number of arcs that cross between the balls."""
    counters, distance, count = balls.counters, 0, 0
    while count == 0 and distance < network.cutoff:
        if counters[0, _RIM] == counters[0, _SIZE] or counters[1, _RIM] == counters[1, _SIZE]:
            break
        distance, count = distance + 1, scan_rim(network, balls, cheaper_rim(network, balls))
    return distance, count


@subkernel
def meet_by_lengths(network: Network, balls: Balls) -> tuple[int, int]:
    """The same with weights. A vertex joins the ball that settles it first, so each path crosses once."""
    mark, counters, heaps = balls.mark, balls.counters, balls.heaps
    shortest, count = _NO_LIMIT if network.cutoff == NO_CUTOFF else network.cutoff, 0
    for side in range(2):
        mark[balls.members[side, 0]] = counters[side, _SIZE] = 0
        offer(heaps[side], signed(balls.members[side, 0]), 0)
    while True:
        side = signed(counters[1, _WORK] < counters[0, _WORK])
        if counters[1, _SIZE] and not (
            heaps[0].size[0] and heaps[1].size[0] and heaps[0].key[1] + heaps[1].key[1] <= shortest
        ):
            break
        heap, lists = heaps[side], network.adjacency[side]
        distance = heap.key[1]
        if distance > LONGEST_PATH:
            shortest, count = distance, 1  # the caller refuses a path this long
            break
        x = unsigned(pop(heap))
        if mark[x]:
            continue
        mark[x], balls.distance[x], balls.members[side, counters[side, _SIZE]] = (
            _SCANNED | 1 << side,
            distance,
            x,
        )
        counters[side, _SIZE] += 1
        counters[side, _WORK] += VISIT_COST + degree(lists, x)
        for at in range(unsigned(lists.first[x]), unsigned(lists.end[x])):
            y, farther = lists.neighbour[at], distance + network.lengths[lists.edge[at]]
            if mark[y] == 0:
                if farther <= shortest:
                    offer(heap, signed(y), farther)
            elif mark[y] & 2 >> side and farther + balls.distance[y] <= shortest:
                if farther + balls.distance[y] < shortest:
                    shortest, count = farther + balls.distance[y], 0
                count = note_arc(balls.arcs, count, side, signed(x), signed(y), lists.edge[at])
    for heap in heaps:
        for x in heap.item[1 : heap.size[0] + 1]:
            heap.place[x] = 0
        heap.size[0] = 0
    return shortest, count


@subkernel
def trace_to_centres(network: Network, balls: Balls, count: int) -> int:
    """From the crossing arcs, find all others of the shortest paths. Returns the new count."""
    mark, distance, arcs, done = balls.mark, balls.distance, balls.arcs, 0
    while done < count:
        for side in range(2):
            x, lists = arcs.head[done] if side else arcs.tail[done], network.adjacency[1 - side]
            if mark[x] & (_TRACED | 1 << side) != 1 << side or distance[x] == 0:
                continue
            mark[x] |= _TRACED
            inner = _SCANNED | 1 << side
            for at in range(unsigned(lists.first[x]), unsigned(lists.end[x])):
                y = lists.neighbour[at]
                if mark[y] & inner == inner:
                    length = network.lengths[lists.edge[at]] if network.weighted else 1
                    if distance[y] + length == distance[x]:
                        count = note_arc(arcs, count, side, signed(y), signed(x), lists.edge[at])
        done += 1
    return count


@subkernel
def find_paths(network: Network, source: int, target: int, balls: Balls) -> tuple[int, int]:
    """Returns the distance, and how many of `balls.arcs` are on shortest paths: 0 if there is no path.

    Call `clear` before the next search.
    """
    balls.counters[:] = 0
    balls.counters[:, _SIZE] = 1
    balls.members[0, 0], balls.members[1, 0], balls.mark[source], balls.mark[target] = source, target, 1, 2
    distance, count = meet_by_lengths(network, balls) if network.weighted else meet_by_hops(network, balls)
    return distance, count if distance > LONGEST_PATH else trace_to_centres(network, balls, count)


@subkernel
def distance_from_source(balls: Balls, x: int, whole: int) -> int:
    """For a vertex on the shortest paths, whose length is `whole`."""
    return signed(balls.distance[x] if balls.mark[x] & 1 else whole - balls.distance[x])


@subkernel
def clear(balls: Balls) -> int:
    """Forget the search, and return its work, in arcs read."""
    for side in range(2):
        for x in balls.members[side, : balls.counters[side, _SIZE]]:
            balls.mark[x] = 0
    return signed(balls.counters[0, _WORK] + balls.counters[1, _WORK] + VISIT_COST)
