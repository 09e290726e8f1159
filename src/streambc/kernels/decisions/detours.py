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
from streambc.kernels.search import scan_cost
from streambc.kernels.weighted.dijkstra import Dijkstra
from streambc.kernels.weighted.graph import DONE, LONGEST_PATH, TOO_LONG, UNREACHABLE, Oriented
from streambc.kernels.weighted.heap import Heap, offer, pop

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
    """changed[:size[0]] are the vertices whose distance the latest repair changed.

    By vertex: `old` is the distance before the repair, or NONE. `support` counts the arcs on shortest paths
    that still lead to it, if `stamp` is that of this repair. `is_gone` is by edge, and `sums` by failure.
    """

    searcher: Searcher
    changed: np.ndarray
    size: np.ndarray
    old: np.ndarray
    support: np.ndarray
    stamp: np.ndarray
    is_gone: np.ndarray
    sums: np.ndarray


def new_detour_scratch(searcher: Searcher, edges: int) -> DetourScratch:
    n = len(searcher.found.distance)
    by_vertex = np.full(n, NONE), np.zeros(n, np.int32), np.zeros(n, np.int64)
    changed = np.zeros(n, np.uint32), np.zeros(1, np.int64)
    return DetourScratch(
        searcher, *changed, *by_vertex, np.zeros(edges, np.bool_), np.zeros((MOST_FAILURES, 2))
    )


@subkernel
def note_change(v: int, distance: np.ndarray, scratch: DetourScratch) -> None:
    scratch.changed[unsigned(scratch.size[0])], scratch.old[v] = v, distance[v]
    scratch.size[0] += 1


@subkernel
def weaken(
    graph: Oriented, tail: int, head: int, stamp: int, found: Dijkstra, scratch: DetourScratch
) -> None:
    """No shortest path is left on the arc from `tail`. If it was the last such arc, note the `head`."""
    if found.paths[head] != found.paths[tail] or found.paths[head] >= EXACT_PATHS:  # it may have others
        if scratch.stamp[head] != stamp:
            lists, arcs = graph.incoming, 0
            for at in range(lists.first[head], lists.end[head]):
                arriving = found.distance[lists.neighbour[at]] + graph.lengths[lists.edge[at]]
                arcs += arriving == found.distance[head]
            scratch.support[head], scratch.stamp[head] = arcs, stamp
            scratch.searcher.work[0] += signed(lists.end[head] - lists.first[head])
        scratch.support[head] -= 1
        if scratch.support[head]:
            return
    note_change(head, found.distance, scratch)


@subkernel
def forget_lost(graph: Oriented, removed: np.ndarray, found: Dijkstra, scratch: DetourScratch) -> None:
    """Note the vertices that lose all their shortest paths with these arcs, and make them unreachable."""
    lists, distance, work = graph.outgoing, found.distance, scratch.searcher.work
    stamp = work[0] = work[0] + 1 + len(removed)  # it only grows, so no two repairs have the same
    scratch.size[0] = done = 0
    for arc in range(len(removed)):
        tail, head = unsigned(removed[arc, TAIL]), unsigned(removed[arc, HEAD])
        if distance[tail] + graph.lengths[removed[arc, EDGE_NUMBER]] == distance[head]:
            weaken(graph, tail, head, stamp, found, scratch)
    while done < scratch.size[0]:
        tail, done = unsigned(scratch.changed[unsigned(done)]), done + 1
        for at in range(lists.first[tail], lists.end[tail]):
            head, edge = unsigned(lists.neighbour[at]), lists.edge[at]
            if distance[tail] + graph.lengths[edge] == distance[head] and not scratch.is_gone[edge]:
                weaken(graph, tail, head, stamp, found, scratch)
    for v in scratch.changed[:done]:
        distance[v] = UNREACHABLE


@subkernel
def find_detours(
    graph: Oriented, added: np.ndarray, distance: np.ndarray, heap: Heap, scratch: DetourScratch
) -> bool:
    """Search on from the distances that hold, and over the `added` arcs. False if a path is too long."""
    lists, is_measurable = graph.incoming, True
    for v in scratch.changed[: scratch.size[0]]:
        nearest = UNREACHABLE
        for at in range(lists.first[v], lists.end[v]):
            if not scratch.is_gone[lists.edge[at]]:
                nearest = min(nearest, distance[lists.neighbour[at]] + graph.lengths[lists.edge[at]])
        if nearest <= graph.cutoff:
            offer(heap, signed(v), nearest)
    for arc in range(len(added)):
        farther = distance[added[arc, TAIL]] + graph.lengths[added[arc, EDGE_NUMBER]]
        if farther < distance[added[arc, HEAD]] and farther <= graph.cutoff:
            offer(heap, added[arc, HEAD], farther)
    lists = graph.outgoing
    while heap.size[0]:
        nearest, x = heap.key[1], unsigned(pop(heap))
        if scratch.old[x] == NONE:
            note_change(x, distance, scratch)
        distance[x] = nearest
        is_measurable &= nearest <= LONGEST_PATH
        for at in range(lists.first[x], lists.end[x]):
            y, farther = lists.neighbour[at], nearest + graph.lengths[lists.edge[at]]
            if farther < distance[y] and farther <= graph.cutoff and not scratch.is_gone[lists.edge[at]]:
                offer(heap, signed(y), farther)
    return is_measurable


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
            if not find_detours(failures.widened, failures.added, found.distance, searcher.heap, scratch):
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
