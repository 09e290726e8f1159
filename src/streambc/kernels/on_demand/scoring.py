"""Scoring an edge's affected pairs with no stored rows: pick 64 sources, search from them, score, repeat."""

from typing import NamedTuple

import numpy as np

from streambc.kernels.adjacency import Adjacency
from streambc.kernels.distances import BFS_LANES
from streambc.kernels.jit import kernel, signed, subkernel, unsigned
from streambc.kernels.lanes import LANES, all_below, blend, broadcast, lane_sum, load, new_rows, store
from streambc.kernels.on_demand.arrivals import (
    NO_LANES,
    ROOT_TIME,
    WORDS,
    Arrivals,
    arriving_at,
    lane_bit,
    new_arrivals,
    not_before,
    search_by_bfs,
)
from streambc.kernels.on_demand.layers import (
    Layers,
    list_level_edges,
    new_layers,
    search_by_layers,
    suits_layers,
)
from streambc.kernels.on_demand.tracing import (
    SLOTS,
    Trace,
    accumulate_lanes,
    count_paths,
    end_trace,
    new_trace,
    trace_lanes,
)
from streambc.kernels.pairs.scoring import (
    PairOwnership,
    credit_new_paths,
    inherit_bound,
    roles_of,
    score_bridge_pairs,
    score_root_pairs,
    shallowest_target,
    takes_root,
)
from streambc.kernels.pairs.scratch import Scratch, note_touched
from streambc.kernels.pairs.sides import TO_SCORE, Side, is_bridge, members, radius
from streambc.kernels.pairs.walk import list_children
from streambc.kernels.search import MOST_PATHS, Credit

FINISHED, UNFINISHED, TOO_MANY_PATHS = range(3)  # how a call of `score_on_demand` ended
_TURN, _NEXT, _QUEUED, _SHALLOWEST, _HORIZON = range(5)
_AS_SOURCE, _AS_TARGET, _PER_PATH, _FRACTIONS = range(4)
_EVERY_LANE = (1 << LANES) - 1


class Workspace(NamedTuple):
    """The working arrays of `score_on_demand`. `place` says how far it has come: zero it before each edge.

    sources     (64,) uint32: the source in each lane; shallowest[i] is the least depth of its targets
    masks       (n + 4,) uint64: for each target in `Scratch.affected`, the lanes that score it
    by_lane     four vectors, for the sources being traced
    """

    place: np.ndarray
    sources: np.ndarray
    shallowest: np.ndarray
    masks: np.ndarray
    by_lane: np.ndarray
    arrivals: Arrivals
    layers: Layers
    trace: Trace


def new_workspace(vertices: int, edges: int) -> Workspace:
    return Workspace(
        place=np.zeros(5, np.int64),
        sources=np.zeros(BFS_LANES, np.uint32),
        shallowest=np.zeros(BFS_LANES, np.int64),
        masks=np.zeros(vertices + 4, np.uint64),
        by_lane=new_rows(4),
        arrivals=new_arrivals(vertices),
        layers=new_layers(vertices, edges),
        trace=new_trace(vertices, edges),
    )


@subkernel
def own_roles(ownership: PairOwnership, turn: int, own: Side, source: int) -> tuple[float, float]:
    """As `roles_of`, but zeros for a source that is not ours."""
    if ownership.row_index[source] >= 0 and source % ownership.partitions == ownership.partition:
        return roles_of(ownership, turn, own.tree.demand, source)
    return 0.0, 0.0


@subkernel
def pick_sources(own: Side, other: Side, ownership: PairOwnership, scratch: Scratch, work: Workspace) -> int:
    """List the next sources that may have a target to score; return how many (step 2).

    It walks the side's tree by depth, with `scratch.sources` as the queue, so that siblings share a vector.
    One with nothing for us to score is listed too if it has many children, whose bounds it will tighten.
    """
    place, queue, tree, count = work.place, scratch.sources, own.tree, 0
    while count < BFS_LANES and place[_NEXT] < place[_QUEUED]:
        source = signed(queue[place[_NEXT]])
        place[_NEXT] += 1
        place[_SHALLOWEST] = shallowest_target(
            own, other, source, ownership, place[_TURN], place[_SHALLOWEST]
        )
        if inherit_bound(own, other, source, scratch) < place[_SHALLOWEST]:
            continue
        children = tree.children[tree.start[source, TO_SCORE[0]] : tree.start[source, TO_SCORE[1]]]
        for child in children:
            queue[place[_QUEUED]] = child
            place[_QUEUED] += 1
        is_guide = ownership.once and len(children) >= 2 * ownership.partitions
        roles = own_roles(ownership, place[_TURN], own, source)
        if (roles[0] + roles[1] > 0 or is_guide) and (own.near.depth[source] > 0 or not ownership.once):
            work.sources[count], work.shallowest[count] = source, place[_SHALLOWEST]
            count += 1
    return count


@subkernel
def list_targets(
    own: Side, other: Side, sources: np.ndarray, ownership: PairOwnership, scratch: Scratch, work: Workspace
) -> int:
    """List in `scratch.affected` the other root and the targets of `sources`; return how many (step 4).

    A pair is affected if its old paths arrive no sooner than those over the edge. A member can be a target
    only if its parent is, so the walk stays inside the answer and its rim.
    """
    affected, over_edge = scratch.affected, work.arrivals.facts[ROOT_TIME] + 1
    affected[0], start, count, depth = other.members[0], 0, 1, 0
    starting, ending, demand = NO_LANES, NO_LANES, other.tree.demand
    for lane, source in enumerate(sources):
        scratch.deepest[source] = 0
        roles = own_roles(ownership, work.place[_TURN], own, signed(source))
        starting |= lane_bit(lane) if roles[0] else NO_LANES
        ending |= lane_bit(lane) if roles[1] else NO_LANES
    while start < count:
        depth, stop, scored, found = depth + 1, count, NO_LANES, NO_LANES
        for lane in range(len(sources)):
            if work.shallowest[lane] <= depth:
                scored |= lane_bit(lane)
        in_use = ~NO_LANES >> np.uint64(BFS_LANES - len(sources))
        for child in affected[stop : list_children(other.tree, TO_SCORE, affected, start, stop)]:
            lanes = in_use & not_before(work.arrivals, child, over_edge + depth)
            wanted = starting if demand.targets[child] else NO_LANES
            wanted |= ending if demand.sources[child] else NO_LANES
            affected[unsigned(count)], work.masks[unsigned(count)] = child, lanes & scored & wanted
            found |= lanes
            count += lanes != 0
        for lane in range(len(sources)):
            if found & lane_bit(lane):
                scratch.deepest[sources[lane]] = depth
        start = stop
    return count


@subkernel
def share_out(
    own: Side, other: Side, sources: np.ndarray, targets: np.ndarray, shift: int, chosen: int, work: Workspace
) -> bool:
    """Work out each pair's share via the edge, sum it by endpoint, and start its flow back along the trace.

    False on too many paths. The sums by source are Kahan's, as in `kahan_add`.
    """
    arrivals, trace, countable = work.arrivals, work.trace, True
    demand, per_path = other.tree.demand, load(work.by_lane, _PER_PATH)
    zero, one, minus = broadcast(0.0), broadcast(1.0), broadcast(-1.0)
    total, compensation = zero, zero
    for i in range(1, len(targets)):
        target, lanes = signed(targets[i]), signed(work.masks[i] >> np.uint64(shift) & np.uint64(chosen))
        if lanes == 0:
            continue
        slot, time = signed(trace.slot[target]), arrivals.facts[ROOT_TIME] + 1 + other.near.depth[target]
        words = arrivals.facts[WORDS]
        tied = signed(arriving_at(arrivals, target, time, words) >> np.uint64(shift) & np.uint64(lanes))
        never = signed(arriving_at(arrivals, target, 0, words) >> np.uint64(shift) & np.uint64(lanes))
        paths = blend(lanes, load(trace.rows, 2 * slot), zero)
        countable &= all_below(paths, broadcast(MOST_PATHS))
        old_for_each_new = paths * per_path * broadcast(1.0 / other.near.paths[target])
        whole = load(work.by_lane, _AS_SOURCE) * broadcast(demand.targets[target])
        whole = whole + load(work.by_lane, _AS_TARGET) * broadcast(demand.sources[target])
        shares = blend(
            lanes, whole / (one + blend(0 if time >> 2 * words else tied, old_for_each_new, zero)), zero
        )
        reached = lanes ^ never
        store(trace.rows, 2 * slot + 1, blend(reached, shares / blend(reached, paths, one), zero))
        other.share[target] += lane_sum(shares)
        corrected = shares + compensation
        rounded = total + corrected
        total, compensation = rounded, corrected + minus * (rounded + minus * total)
    store(work.by_lane, _FRACTIONS, total)
    for lane in range(len(sources)):
        own.share[sources[lane]] += work.by_lane[_FRACTIONS * LANES + lane]
    return countable


@subkernel
def score_sources(
    backward: Adjacency,
    own: Side,
    other: Side,
    count: int,
    ownership: PairOwnership,
    scratch: Scratch,
    work: Workspace,
    loss: Credit,
) -> bool:
    """Score the pairs of the first `count` of `work.sources`, a vector at a time. False on too many paths."""
    targets = scratch.affected[: list_targets(own, other, work.sources[:count], ownership, scratch, work)]
    trace, masks, scoring, countable = work.trace, work.masks[1 : len(targets)], NO_LANES, True
    for mask in masks:
        scoring |= mask
    for shift in range(0, count, LANES):
        sources = work.sources[shift : min(count, shift + LANES)]
        for lane, source in enumerate(sources):
            roles = roles_of(ownership, work.place[_TURN], own.tree.demand, source)
            work.by_lane[_AS_SOURCE * LANES + lane], work.by_lane[_AS_TARGET * LANES + lane] = roles
            work.by_lane[_PER_PATH * LANES + lane] = 1.0 / own.near.paths[source]
        waiting, first, width = signed(scoring >> np.uint64(shift) & np.uint64(_EVERY_LANE)), 0, LANES
        while waiting >> first:
            chosen = waiting & ((1 << width) - 1) << first
            if trace_lanes(trace, backward, work.arrivals, sources, targets[1:], masks, shift, chosen):
                count_paths(trace, len(sources))
                countable &= share_out(own, other, sources, targets, shift, chosen, work)
                accumulate_lanes(trace, len(sources), loss)
                note_touched(trace.vertex[: trace.size[SLOTS]], scratch)
                first += width
            else:  # these lanes have too little in common to fit together
                width //= 2
            end_trace(trace, loss)
    scratch.rows_scored[0] += count
    return countable


@kernel
def score_on_demand(
    adjacency: tuple[Adjacency, Adjacency],
    ends: np.ndarray,
    sides: tuple[Side, Side],
    edge: int,
    nearby: bool,
    most_searches: int,
    ownership: PairOwnership,
    scratch: Scratch,
    work: Workspace,
    new_paths: Credit,
    old_paths: Credit,
) -> int:
    """Credit the shares that move from `old_paths` to `new_paths` when the edge is there.

    Steps 2 to 6 in docs/internals/on-demand.md. The pairs are the affected pairs of
    Bergamini et al., "Faster Betweenness Centrality Updates in Evolving Networks" (2017).
    `ends` is (m, 2), by edge number. With `nearby`, the searches in `sides` stopped early.
    After `most_searches` it returns UNFINISHED, and the same call goes on from there.
    """
    place, bridge = work.place, is_bridge(sides[0], ownership.directed)
    while place[_TURN] < (2 if ownership.once or not ownership.directed else 1):
        turn = place[_TURN]
        own, other = sides[turn], sides[1 - turn]
        if not place[_QUEUED]:
            scratch.sources[0], place[_QUEUED], place[_SHALLOWEST] = own.members[0], 1, 1
            if takes_root(ownership, edge, turn):
                if not bridge:
                    score_root_pairs(own, other, ownership, turn, scratch, old_paths)
                elif turn == 0 or not ownership.once:
                    score_bridge_pairs(own, other, ownership)
        start = place[_NEXT]
        count = 0 if bridge or radius(other) == 0 else pick_sources(own, other, ownership, scratch, work)
        if count == 0:
            place[:] = 0
            place[_TURN] = turn + 1
            continue
        # On the second turn of a directed edge, a target finds its sources against the arcs.
        if ownership.directed or nearby or not suits_layers(own.near):
            if not place[_HORIZON]:
                for target in members(other):  # no old path is longer than the one through our root
                    place[_HORIZON] = max(place[_HORIZON], other.far.depth[target])
            search_by_bfs(
                work.arrivals, adjacency[turn], own.near.depth, work.sources[:count], place[_HORIZON]
            )
        else:
            if not place[_HORIZON]:
                list_level_edges(work.layers, ends, own.near)
                place[_HORIZON] = 1
            search_by_layers(work.arrivals, work.layers, own.near, work.sources[:count])
        if not score_sources(adjacency[1 - turn], own, other, count, ownership, scratch, work, old_paths):
            return TOO_MANY_PATHS
        for source in scratch.sources[start : place[_NEXT]]:
            if own.near.depth[source]:  # pass the new bounds on, for children that are still in the queue
                scratch.deepest[source] = min(
                    scratch.deepest[source], scratch.deepest[own.tree.parent[source]]
                )
        most_searches -= 1
        if most_searches == 0:
            return UNFINISHED
    credit_new_paths(sides, edge, scratch, new_paths)
    return FINISHED
