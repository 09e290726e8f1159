"""What each new edge from a vertex x would add to x's score: docs/internals/decisions.md#the-best-new-edge.

A search runs backwards from a target t. A source's *slack* is the longest that the way from the new edge's
other end to t may be, for the paths over that edge to be shortest.
"""

from typing import NamedTuple

import numpy as np

from streambc.kernels.decisions.reach import EXACT_PATHS, PairWeights, Searcher, pair_weight, reach
from streambc.kernels.jit import kernel, signed, subkernel, unsigned
from streambc.kernels.lanes import LANES, broadcast, lane_sum, load
from streambc.kernels.weighted.dijkstra import Dijkstra
from streambc.kernels.weighted.graph import DONE, NO_CUTOFF, UNREACHABLE, Oriented

_REMEMBERED = 1024  # what ties are worth is remembered for the path counts below this


class NewEdge(NamedTuple):
    """An edge of this `length` from `vertex`, which has this `distance` and these `paths` from each vertex.

    `weights.far` is zero but for the `sources`, which reach the vertex, and `far_sum` is its sum.
    """

    vertex: int
    length: int
    distance: np.ndarray
    paths: np.ndarray
    sources: np.ndarray
    weights: PairWeights
    far_sum: np.ndarray


class Levels(NamedTuple):
    """The distinct distances to one target, rising, and the sources by the level that their slack reaches.

    distance, start  by level: its distance, and where it starts in the search's order
    bucket           by a distance's leading bits: the first level that is at least so far
    moved            by level: the demand that x would win whole from every nearer level
    tie_end          by level: where the sources whose slack is just its distance end, once they are sorted
    """

    distance: np.ndarray
    start: np.ndarray
    bucket: np.ndarray
    moved: np.ndarray
    tie_end: np.ndarray


class Ties(NamedTuple):
    """Sources for which the new paths would tie with the old. With p paths from the edge's other end,
    x wins the fraction p / (p + rivals) of the `demand` that it lacks today.
    """

    level: np.ndarray
    demand: np.ndarray
    rivals: np.ndarray


class GainScratch(NamedTuple):
    """`avoiding` counts, by vertex, the shortest paths to the target that do not pass x."""

    searcher: Searcher
    levels: Levels
    ties: Ties
    sorted_ties: Ties
    avoiding: np.ndarray
    worth: np.ndarray
    worth_stamp: np.ndarray
    gains: np.ndarray


def new_gain_scratch(searcher: Searcher) -> GainScratch:
    n = len(searcher.found.distance)
    distance, (start, tie_end) = np.zeros(n + 2, np.int64), np.zeros((2, n + 2), np.int32)
    levels = Levels(distance, start, np.zeros(2 * n + 4, np.int32), np.zeros(n + 2), tie_end)
    ties, sorted_ties = (Ties(np.zeros(n + 1, np.uint32), *np.zeros((2, n + 1))) for _ in range(2))
    remembered = np.zeros(_REMEMBERED), np.zeros(_REMEMBERED, np.int64)
    return GainScratch(searcher, levels, ties, sorted_ties, np.zeros(n), *remembered, np.zeros(n))


@subkernel
def list_levels(found: Dijkstra, farthest: int, levels: Levels) -> tuple[int, int]:
    """List the levels up to `farthest`. Returns how many, and the bits of a distance that a bucket drops."""
    count, end, last = 0, 0, -1
    while end < found.size[0] and found.distance[found.order[unsigned(end)]] <= farthest:
        distance = found.distance[found.order[unsigned(end)]]
        levels.distance[unsigned(count)], levels.start[unsigned(count)] = distance, end
        count, end, last = count + (distance != last), end + 1, distance
    levels.distance[count], levels.start[count], shift = UNREACHABLE + 1, end, 0
    while last >> shift > 2 * count:
        shift += 1
    levels.bucket[: 2 * count + 3] = 0
    for level in range(count):
        levels.bucket[unsigned((levels.distance[level] >> shift) + 1)] += 1
    for bucket in range(2 * count + 2):
        levels.bucket[bucket + 1] += levels.bucket[bucket]
    levels.moved[: count + 1] = 0.0
    levels.tie_end[: count + 2] = 0
    return count, shift


@subkernel
def level_of(levels: Levels, count: int, shift: int, slack: int) -> int:
    """The first level whose distance is at least `slack`, or `count`."""
    bucket = min(slack >> shift, 2 * count + 1)
    low = signed(levels.bucket[unsigned(bucket)])
    high = signed(levels.bucket[unsigned(bucket + 1)]) if shift else low
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if levels.distance[unsigned(middle)] < slack else (low, middle)
    return low


@subkernel
def count_avoiding(graph: Oriented, found: Dijkstra, x: int, avoiding: np.ndarray) -> None:
    """Count the paths that avoid x by additions alone, for counts too large to subtract exactly."""
    lists = graph.incoming
    avoiding[found.order[0]] = 1.0
    for v in found.order[1 : found.size[0]]:
        paths = 0.0
        for at in range(lists.first[v], lists.end[v]):
            if found.distance[lists.neighbour[at]] + graph.lengths[lists.edge[at]] == found.distance[v]:
                paths += avoiding[lists.neighbour[at]]
        avoiding[v] = 0.0 if v == x else paths


@subkernel
def place_joined(
    graph: Oriented, edge: NewEdge, target: int, count: int, shift: int, scratch: GainScratch
) -> tuple[int, float]:
    """Put each source that reaches the target at its level. Returns the ties, and those sources' demand."""
    found, levels, ties = scratch.searcher.found, scratch.levels, scratch.ties
    onward, onward_paths = found.distance[edge.vertex], found.paths[edge.vertex]
    tied, joined, is_counted = 0, 0.0, False
    for s in found.order[: found.size[0]]:
        demand, beyond = pair_weight(edge.weights, target, s), found.distance[s] - edge.distance[s]
        joined += demand
        if beyond < edge.length or demand == 0:
            continue
        paths = found.paths[s]
        if beyond == onward:  # some of its paths pass x already
            if paths >= EXACT_PATHS and not is_counted:
                count_avoiding(graph, found, edge.vertex, scratch.avoiding)
                is_counted = True
            avoiding = scratch.avoiding[s] if is_counted else paths - edge.paths[s] * onward_paths
            if avoiding == 0:
                continue
            demand *= avoiding / paths
        level = unsigned(level_of(levels, count, shift, beyond - edge.length))
        levels.moved[level] += demand
        at = unsigned(tied)
        ties.level[at], ties.demand[at], ties.rivals[at] = level, demand, paths / edge.paths[s]
        tied += levels.distance[level] == beyond - edge.length
    return tied, joined


@subkernel
def place_others(
    graph: Oriented, edge: NewEdge, target: int, count: int, shift: int, joined: float, scratch: GainScratch
) -> None:
    """The same for the sources that do not reach the target today. Only a cutoff limits their slack."""
    distance, levels, root = scratch.searcher.found.distance, scratch.levels, edge.weights.root
    everyone = root[target, 0] * edge.far_sum[0] + root[target, 1] * edge.far_sum[1]
    if graph.cutoff == NO_CUTOFF and joined <= everyone / 2:  # so the difference loses no digits
        levels.moved[count] += everyone - joined
    elif graph.cutoff != NO_CUTOFF or distance[edge.vertex] == UNREACHABLE:
        for s in edge.sources:
            if distance[s] == UNREACHABLE:
                level = level_of(levels, count, shift, graph.cutoff + 1 - edge.distance[s] - edge.length)
                levels.moved[unsigned(level)] += pair_weight(edge.weights, target, s)
        scratch.searcher.work[0] += len(edge.sources)


@subkernel
def sort_ties(ties: Ties, tied: int, count: int, tie_end: np.ndarray, into: Ties) -> None:
    for level in ties.level[:tied]:
        tie_end[unsigned(signed(level) + 1)] += 1
    for level in range(count):
        tie_end[level + 1] += tie_end[level]
    for tie in range(tied):
        at = unsigned(tie_end[ties.level[tie]])
        tie_end[ties.level[tie]] += 1
        into.demand[at], into.rivals[at] = ties.demand[tie], ties.rivals[tie]


@subkernel
def worth_of_ties(demand: np.ndarray, rivals: np.ndarray, paths: float) -> float:
    rows, worth = len(demand) // LANES, 0.0
    if rows:
        sums, ours = broadcast(0.0), broadcast(paths)
        for row in range(rows):
            sums = sums + load(demand, row) * (ours / (ours + load(rivals, row)))
        worth = lane_sum(sums)
    for tie in range(rows * LANES, len(demand)):
        worth += demand[unsigned(tie)] * (paths / (paths + rivals[unsigned(tie)]))
    return worth


@subkernel
def pay_levels(count: int, scratch: GainScratch) -> None:
    """Give each vertex what an edge to it would win of the paths to this target."""
    found, levels, ties, work = (
        scratch.searcher.found,
        scratch.levels,
        scratch.sorted_ties,
        scratch.searcher.work,
    )
    whole = 0.0
    for level in range(count - 1, -1, -1):
        whole += levels.moved[unsigned(level + 1)]
        first, end = levels.tie_end[unsigned(level - 1)] if level else 0, levels.tie_end[unsigned(level)]
        vertices = found.order[levels.start[unsigned(level)] : levels.start[unsigned(level + 1)]]
        if first == end:
            for y in vertices:
                scratch.gains[y] += whole
            continue
        stamp = work[0] = work[0] + 1  # it only grows, so no two levels have the same
        for y in vertices:
            slot = unsigned(found.paths[y] if found.paths[y] < _REMEMBERED else 0.0)
            if slot == 0 or scratch.worth_stamp[slot] != stamp:
                worth = worth_of_ties(ties.demand[first:end], ties.rivals[first:end], found.paths[y])
                scratch.worth[slot], scratch.worth_stamp[slot] = worth, stamp
                work[0] += signed(end - first)
            scratch.gains[y] += whole + scratch.worth[slot]


@kernel
def add_gains(
    targets: np.ndarray, budget: int, graph: Oriented, edge: NewEdge, scratch: GainScratch
) -> tuple[int, int]:
    """Add to scratch.gains[y] what the edge to y would win of the paths to `targets`, for every y.

    `graph` runs against the edge, and no target is nearer to its vertex than the edge is long.
    It stops once it has done `budget` work. Returns the outcome, and how many targets are done.
    """
    searcher = scratch.searcher
    found, done, stop = searcher.found, 0, searcher.work[0] + budget
    while done < len(targets) and searcher.work[0] < stop:
        target = targets[done]
        outcome = reach(graph, target, searcher)
        if outcome != DONE:
            return outcome, done
        farthest = min(found.distance[edge.vertex], graph.cutoff) - edge.length
        count, shift = list_levels(found, farthest, scratch.levels)
        tied, joined = place_joined(graph, edge, target, count, shift, scratch)
        place_others(graph, edge, target, count, shift, joined, scratch)
        sort_ties(scratch.ties, tied, count, scratch.levels.tie_end, scratch.sorted_ties)
        pay_levels(count, scratch)
        done += 1
    return DONE, done
