"""How the distances from a root change when edges go or come: docs/internals/decisions.md#harm.

One search serves many failures. Each repairs it, as in Ramalingam and Reps, "On the Computational Complexity
of Dynamic Graph Problems" (1996), and then puts the old distances back.
"""

from typing import NamedTuple

import numpy as np

from streambc.graph.steps import NONE
from streambc.kernels.decisions.reach import EXACT_PATHS, HEAP_COST, PairWeights, Searcher, pair_weight, reach
from streambc.kernels.jit import kernel, signed, subkernel, unsigned
from streambc.kernels.jit.intrinsics import lowest_bit
from streambc.kernels.search import new_vertex_list, scan_cost
from streambc.kernels.weighted.dijkstra import Dijkstra
from streambc.kernels.weighted.graph import DONE, LONGEST_PATH, TOO_LONG, UNREACHABLE, Oriented
from streambc.kernels.weighted.heap import offer, pop

MOST_FAILURES = 63  # one for each bit of a mask
TAIL, HEAD, EDGE_NUMBER = range(3)  # the columns of a table of arcs
CUT, ADDED = range(2)  # the columns of DetourScratch.sums


class Failures(NamedTuple):
    """Changes to a graph, each tried alone. Failure f takes out the arcs removed[start[f]:start[f + 1]].

    Each also brings the arcs `added`. `widened` is the graph with those, and with none taken out.
    Bit f of ours[v] says that v is a root for failure f, and of theirs[v] that it is one in the other
    direction. A pair that is met from both ends counts half at each.
    """

    start: np.ndarray
    removed: np.ndarray
    added: np.ndarray
    widened: Oriented
    ours: np.ndarray
    theirs: np.ndarray


class DetourScratch(NamedTuple):
    """changed[:size[0]] are the vertices whose distance the latest repair changed, and `queue` has them
    in the order in which it settled them.

    By vertex: `old` is the distance before the repair, or NONE. `support` counts the arcs on shortest paths
    that still lead to it, if `stamp` is that of this repair. `is_gone` is by edge, and `sums` by failure.
    """

    searcher: Searcher
    changed: np.ndarray
    size: np.ndarray
    queue: np.ndarray
    old: np.ndarray
    support: np.ndarray
    stamp: np.ndarray
    is_gone: np.ndarray
    sums: np.ndarray


def new_detour_scratch(searcher: Searcher, edges: int) -> DetourScratch:
    n = len(searcher.found.distance)
    by_vertex = np.full(n, NONE), np.zeros(n, np.int32), np.zeros(n, np.int64)
    changed = new_vertex_list(n), np.zeros(1, np.int64), new_vertex_list(n)
    return DetourScratch(
        searcher, *changed, *by_vertex, np.zeros(edges, np.bool_), np.zeros((MOST_FAILURES, 2))
    )


@subkernel
def is_last_support(
    graph: Oriented, tail: int, head: int, is_used: bool, stamp: int, found: Dijkstra, scratch: DetourScratch
) -> bool:
    """An arc has lost its shortest paths, if it `is_used` by any. True if `head` now has none left."""
    may_have_others = (found.paths[head] != found.paths[tail]) | (found.paths[head] >= EXACT_PATHS)
    if not (is_used & may_have_others):  # one branch for both: `is_used` alone is as good as a coin toss
        return is_used
    if scratch.stamp[head] != stamp:
        lists, arcs = graph.incoming, 0
        for at in range(lists.first[head], lists.end[head]):
            arcs += (
                found.distance[lists.neighbour[at]] + graph.lengths[lists.edge[at]] == found.distance[head]
            )
        scratch.support[head], scratch.stamp[head] = arcs, stamp
        scratch.searcher.work[0] += signed(lists.end[head] - lists.first[head])
    scratch.support[head] -= 1
    return scratch.support[head] == 0


@subkernel
def forget_lost(graph: Oriented, removed: np.ndarray, found: Dijkstra, scratch: DetourScratch) -> None:
    """List the vertices that lose all their shortest paths with these arcs, and make them unreachable."""
    lists, distance, work, lost = graph.outgoing, found.distance, scratch.searcher.work, scratch.changed
    stamp = work[0] = work[0] + 1 + len(removed)  # it only grows, so no two repairs have the same
    count = done = 0
    for arc in range(len(removed)):
        tail, head = unsigned(removed[arc, TAIL]), unsigned(removed[arc, HEAD])
        is_used = distance[tail] + graph.lengths[removed[arc, EDGE_NUMBER]] == distance[head]
        lost[unsigned(count)] = head
        count += is_last_support(graph, tail, head, is_used, stamp, found, scratch)
    while done < count:
        tail, done = unsigned(lost[unsigned(done)]), done + 1
        for at in range(lists.first[tail], lists.end[tail]):
            head, edge = unsigned(lists.neighbour[at]), lists.edge[at]
            is_used = (distance[tail] + graph.lengths[edge] == distance[head]) & ~scratch.is_gone[edge]
            lost[unsigned(count)] = head
            count += is_last_support(graph, tail, head, is_used, stamp, found, scratch)
    scratch.size[0] = count
    for v in lost[:count]:
        scratch.old[v], distance[v] = distance[v], UNREACHABLE


@subkernel
def offer_entries(graph: Oriented, added: np.ndarray, by_delay: bool, scratch: DetourScratch) -> None:
    """Queue each lost vertex at its distance through those that are not lost, and the heads of new arcs."""
    lists, distance, heap = graph.incoming, scratch.searcher.found.distance, scratch.searcher.heap
    for v in scratch.changed[: scratch.size[0]]:
        nearest = UNREACHABLE
        for at in range(lists.first[v], lists.end[v]):
            if not scratch.is_gone[lists.edge[at]]:
                nearest = min(nearest, distance[lists.neighbour[at]] + graph.lengths[lists.edge[at]])
        if nearest <= graph.cutoff:
            offer(heap, signed(v), nearest - by_delay * scratch.old[v])
    for arc in range(len(added)):
        farther = distance[added[arc, TAIL]] + graph.lengths[added[arc, EDGE_NUMBER]]
        if farther < distance[added[arc, HEAD]] and farther <= graph.cutoff:
            offer(heap, added[arc, HEAD], farther)


@subkernel
def find_detours(graph: Oriented, added: np.ndarray, scratch: DetourScratch) -> bool:
    """Search on from the distances that hold, and over the `added` arcs. False if a path is too long.

    Without new arcs no distance falls, so vertices can be taken by their *delay*: the new distance less the
    old. The delay is the same all along an old shortest path, so most vertices never pass through the heap.
    """
    lists, distance, heap = graph.outgoing, scratch.searcher.found.distance, scratch.searcher.heap
    by_delay, settled, done, longest = len(added) == 0, 0, 0, 0
    offer_entries(graph, added, by_delay, scratch)
    while heap.size[0] and not (by_delay and settled == scratch.size[0]):
        key, x = heap.key[1], unsigned(pop(heap))
        if scratch.old[x] == NONE:
            scratch.changed[unsigned(scratch.size[0])], scratch.old[x] = x, distance[x]
            scratch.size[0] += 1
        elif distance[x] != UNREACHABLE:
            continue
        distance[x], scratch.queue[unsigned(settled)] = key + by_delay * scratch.old[x], x
        settled += 1
        while done < settled:
            x, done = unsigned(scratch.queue[unsigned(done)]), done + 1
            longest = max(longest, distance[x])
            for at in range(lists.first[x], lists.end[x]):
                y, farther = lists.neighbour[at], distance[x] + graph.lengths[lists.edge[at]]
                is_nearer = (farther < min(distance[y], graph.cutoff + 1)) & ~scratch.is_gone[lists.edge[at]]
                next_key = farther - by_delay * scratch.old[y]
                follows = is_nearer & (next_key == key)
                distance[y] += follows * (farther - distance[y])  # a branch here would often be mispredicted
                scratch.queue[unsigned(settled)] = y
                settled += follows
                if is_nearer != follows:
                    offer(heap, signed(y), next_key)
    for y in heap.item[1 : heap.size[0] + 1]:
        heap.place[y] = 0
    heap.size[0] = 0
    return longest <= LONGEST_PATH


@subkernel
def sum_and_undo(
    root: int, failure: int, theirs: np.ndarray, weights: PairWeights, scratch: DetourScratch
) -> None:
    distance, cut, added = scratch.searcher.found.distance, 0.0, 0.0
    for v in scratch.changed[: scratch.size[0]]:
        weight = pair_weight(weights, root, v) * (1 - 0.5 * (theirs[v] >> failure & 1))
        if distance[v] == UNREACHABLE:
            cut += weight
        elif scratch.old[v] != UNREACHABLE:
            added += weight * (distance[v] - scratch.old[v])
        distance[v], scratch.old[v] = scratch.old[v], NONE
    scratch.sums[failure, CUT] += cut
    scratch.sums[failure, ADDED] += added


@kernel
def add_harms(
    roots: np.ndarray,
    budget: int,
    graph: Oriented,
    failures: Failures,
    weights: PairWeights,
    scratch: DetourScratch,
) -> tuple[int, int]:
    """Add to scratch.sums the demand that each failure cuts off from its `roots`, and the distance it adds.

    It stops once it has done `budget` work. Returns the outcome, and how many roots are done.
    """
    searcher = scratch.searcher
    found, done, stop = searcher.found, 0, searcher.work[0] + budget
    while done < len(roots) and searcher.work[0] < stop:
        root = roots[done]
        outcome, waiting = reach(graph, root, searcher), failures.ours[root]
        while waiting and outcome == DONE:
            failure, waiting = lowest_bit(np.uint64(waiting)), waiting & (waiting - 1)
            removed = failures.removed[failures.start[failure] : failures.start[failure + 1]]
            for arc in range(len(removed)):
                scratch.is_gone[removed[arc, EDGE_NUMBER]] = True
            forget_lost(graph, removed, found, scratch)
            if not find_detours(failures.widened, failures.added, scratch):
                outcome = TOO_LONG
            sum_and_undo(root, failure, failures.theirs, weights, scratch)
            for arc in range(len(removed)):
                scratch.is_gone[removed[arc, EDGE_NUMBER]] = False
            repaired = scan_cost(graph.outgoing, scratch.changed[: scratch.size[0]])
            searcher.work[0] += HEAP_COST * repaired + len(failures.added)
        if outcome != DONE:
            return outcome, done
        done += 1
    return DONE, done
