"""What an edge takes from the old shortest paths of the pairs it affects, and gives to the new ones."""

from typing import NamedTuple

import numpy as np

from streambc.graph.demand import VertexDemand
from streambc.kernels.adjacency import Adjacency
from streambc.kernels.distances import DistanceRow, Distances, copy_row, row_of
from streambc.kernels.jit import kernel, signed, subkernel, unsigned
from streambc.kernels.pairs.scratch import Scratch, note_touched
from streambc.kernels.pairs.sides import TO_SCORE, Side, is_bridge, members, radius
from streambc.kernels.pairs.tracing import accumulate_trace, sort_reachable, trace_paths
from streambc.kernels.pairs.walk import affected_targets
from streambc.kernels.search import ARCS, UNREACHED, VERTICES, Credit, accumulate, accumulate_search
from streambc.kernels.totals import kahan_add


class PairOwnership(NamedTuple):
    """Which pairs a partition scores. row_index[x] is negative if x is no source for it.

    With `once`, every vertex is a source, and whichever endpoint is cheaper scores a pair. Otherwise
    each source scores all of its own. The ordered pair (s, t) counts for `multiplier` times its `demand`,
    which is 1 unless `has_demand`. The partition is number `partition` of the `partitions` that divide
    this edge.
    """

    row_index: np.ndarray
    directed: bool
    once: bool
    multiplier: float
    demand: VertexDemand
    has_demand: bool
    partition: int
    partitions: int


@subkernel
def roles_of(ownership: PairOwnership, turn: int, demand: VertexDemand, x: int) -> tuple[float, float]:
    """What x counts for as the source, and as the target, of the pairs that it scores on this turn."""
    starts = not ownership.directed or turn == 0
    ends = turn == 1 if ownership.directed else ownership.once
    return ownership.multiplier * starts * demand.sources[x], ownership.multiplier * ends * demand.targets[x]


@subkernel
def pair_weight(roles: tuple[float, float], demand: VertexDemand, x: int) -> float:
    """What the pair of x and a vertex with these roles counts for."""
    return float(roles[0] * demand.targets[x] + roles[1] * demand.sources[x])


@subkernel
def share_via_edge(own: Side, other: Side, source: int, target: int, distance: int, paths: float) -> float:
    """The part of an affected pair's shortest paths that use the edge, given the pair's old ones."""
    # Whether they tie with the new ones is too hard to predict for a branch.
    tied = own.near.depth[source] + 1 + other.near.depth[target] == distance
    return float(1.0 / (1.0 + tied * paths / own.near.paths[source] / other.near.paths[target]))


@subkernel
def score_bridge_pairs(own: Side, other: Side, ownership: PairOwnership) -> None:
    """Every pair across a bridge takes it, so a member's share follows from the other side's sums."""
    demand, none = ownership.demand, (0.0, 0.0)
    sources = targets = starting = ending = none
    for target in members(other):
        sources = kahan_add(sources[0], sources[1], demand.sources[target])
        targets = kahan_add(targets[0], targets[1], demand.targets[target])
    for source in members(own):
        if ownership.row_index[source] >= 0:
            roles = roles_of(ownership, 0, demand, source)
            own.share[source] += roles[0] * targets[0] + roles[1] * sources[0]
            starting = kahan_add(starting[0], starting[1], roles[0])
            ending = kahan_add(ending[0], ending[1], roles[1])
    for target in members(other):
        other.share[target] += pair_weight((starting[0], ending[0]), demand, target)


@subkernel
def score_root_pairs(
    own: Side, other: Side, ownership: PairOwnership, turn: int, scratch: Scratch, loss: Credit
) -> None:
    """Score the pairs that end at the other side's root: its search already holds their old paths."""
    root, far = other.members[0], own.far
    total, compensation = 0.0, 0.0
    # Scored once, the pair of the two roots belongs to the first turn.
    for source in members(own)[turn if ownership.once else 0 :]:
        share = pair_weight(roles_of(ownership, turn, own.tree.demand, source), other.tree.demand, root)
        if share and (ownership.once or ownership.row_index[source] >= 0):
            share *= share_via_edge(own, other, source, root, far.depth[source], far.paths[source])
            own.share[source] += share
            total, compensation = kahan_add(total, compensation, share)
            if far.depth[source] != UNREACHED:
                scratch.flow[source] = share / far.paths[source]
    other.share[root] += total
    accumulate_search(far, scratch.flow, scratch.through, loss)


@subkernel
def score_row(
    adjacency: tuple[Adjacency, Adjacency],
    own: Side,
    other: Side,
    source: int,
    targets: np.ndarray,
    row: DistanceRow,
    roles: tuple[float, float],
    scratch: Scratch,
    loss: Credit,
) -> bool:
    """Score the pairs from `source`, whose `row` is in one piece, to `targets`. False on too many paths."""
    reachable = scratch.by_distance[: sort_reachable(targets, row.cells, row.unreachable, scratch)]
    trace = (
        trace_paths(adjacency[0], adjacency[1], source, row.cells, reachable, scratch)
        if len(reachable)
        else (0, 0, 0, 0)
    )
    total, compensation = 0.0, 0.0
    for target in targets:
        share = pair_weight(roles, other.tree.demand, target)
        distance, paths = signed(row.cells[target]), scratch.paths[target]
        if distance != row.unreachable:
            share *= share_via_edge(own, other, source, target, distance, paths)
            scratch.flow[target] = share / paths
        other.share[target] += share
        total, compensation = kahan_add(total, compensation, share)
    own.share[source] += total
    scratch.rows_scored[0] += 1
    return accumulate_trace(source, trace, scratch, loss)


@subkernel
def takes_root(ownership: PairOwnership, edge: int, turn: int) -> bool:
    """Whether this turn's root pairs are ours. They need no row, so two partitions take one root each."""
    return (2 * edge + 1 - turn) % ownership.partitions == ownership.partition


@subkernel
def shallowest_target(
    own: Side, other: Side, source: int, ownership: PairOwnership, turn: int, least: int
) -> int:
    """The least depth of the targets that fall to `source`, given the `least` of the source before it.

    With `ownership.once` a pair falls to the endpoint with the smaller ball, and on a tie to the first
    turn. So a few rows near the edge do all the work.
    """
    if ownership.once:
        ball, other_radius = own.ball[own.near.depth[source]] + turn, radius(other)
        while least <= other_radius and other.ball[least] < ball:
            least += 1
    return least


@subkernel
def inherit_bound(own: Side, other: Side, source: int, scratch: Scratch) -> int:
    """Bound the depth of a source's targets by its parent's: it affects only those that its parent does."""
    parent = own.tree.parent[source]
    bound = (
        signed(min(scratch.deepest[parent], own.reach[parent])) if own.near.depth[source] else radius(other)
    )
    scratch.deepest[source] = bound
    return bound


@subkernel
def list_row_targets(
    own: Side, other: Side, source: int, row: DistanceRow, shallowest: int, scratch: Scratch
) -> tuple[int, int]:
    """Find a source's affected targets; return where in `scratch.affected` those to score start and stop."""
    affected, depth = scratch.affected, other.near.depth
    least = signed(own.near.depth[source]) + 1
    count = affected_targets(other, TO_SCORE, row, least, signed(scratch.deepest[source]), affected)
    scratch.deepest[source] = own.reach[source] = depth[affected[count - 1]]
    first = 1 if scratch.deepest[source] >= shallowest else count
    while first < count and depth[affected[first]] < shallowest:
        first += 1
    return first, count


@subkernel
def keep_demanded(roles: tuple[float, float], demand: VertexDemand, targets: np.ndarray) -> int:
    """Move to the front the targets whose pairs count for anything, and count them."""
    count = 0
    for target in targets:
        targets[unsigned(count)] = target
        count += pair_weight(roles, demand, target) > 0
    return count


@subkernel
def score_side(
    adjacency: tuple[Adjacency, Adjacency],
    own: Side,
    other: Side,
    turn: int,
    distances: Distances,
    ownership: PairOwnership,
    scratch: Scratch,
    loss: Credit,
) -> bool:
    """Score the pairs from our sources on one side to the other side's members below its root."""
    other_radius, shallowest, countable = radius(other), 1, True
    copy = DistanceRow(scratch.row, scratch.row_tile_start, distances.unreachable)
    for source in members(own):
        depth = own.near.depth[source]
        shallowest = shallowest_target(own, other, source, ownership, turn, shallowest)
        if shallowest > other_radius:
            break
        if inherit_bound(own, other, source, scratch) < shallowest or ownership.row_index[source] < 0:
            continue
        roles = roles_of(ownership, turn, own.tree.demand, source)
        if roles[0] + roles[1] == 0 or (ownership.once and depth == 0):
            continue
        row = row_of(distances, signed(ownership.row_index[source]))
        # Where the bound is the parent's own, the row will most likely score, and a copy is quicker to walk.
        copied = ownership.once and (depth == 1 or own.reach[own.tree.parent[source]] != UNREACHED)
        if copied:
            copy_row(row, scratch.row)
        first, stop = list_row_targets(own, other, source, copy if copied else row, shallowest, scratch)
        if ownership.has_demand:
            stop = first + keep_demanded(roles, other.tree.demand, scratch.affected[first:stop])
        if first < stop:
            if not copied:
                copy_row(row, scratch.row)
            targets = scratch.affected[first:stop]
            countable &= score_row(adjacency, own, other, signed(source), targets, copy, roles, scratch, loss)
    return countable


@subkernel
def credit_side(side: Side, flow: np.ndarray, credit: Credit) -> float:
    """Credit the paths from each member to the root with its share; wipe and sum the shares."""
    total, compensation, share = 0.0, 0.0, side.share
    for x in members(side):
        flow[x] = share[x] / side.near.paths[x]
        total, compensation = kahan_add(total, compensation, share[x])
        share[x] = 0.0
    accumulate(side.arcs, range(side.size[ARCS] - 1, -1, -1), side.near.paths, flow, credit)
    for x in members(side):
        flow[x] = 0.0
    return total


@subkernel
def credit_new_paths(sides: tuple[Side, Side], edge: int, scratch: Scratch, credit: Credit) -> None:
    """Credit every new path through the edge, from the shares summed by endpoint (step 5)."""
    for end in range(2):
        side = sides[end]
        total = credit_side(side, scratch.flow, credit)
        if end == 0:
            credit.edge[edge] += total
        note_touched(members(side), scratch)
        note_touched(
            side.far.order[: side.far.size[VERTICES]], scratch
        )  # where the root pairs' old paths ran


@kernel
def score_pairs(
    adjacency: tuple[Adjacency, Adjacency],
    sides: tuple[Side, Side],
    edge: int,
    distances: Distances,
    ownership: PairOwnership,
    scratch: Scratch,
    new_paths: Credit,
    old_paths: Credit,
) -> bool:
    """Credit the shares that move from `old_paths` to `new_paths` when the edge is there.

    Steps 2 to 5 in docs/internals/method.md. The pairs are the affected pairs of
    Bergamini et al., "Faster Betweenness Centrality Updates in Evolving Networks" (2017).
    `sides` come from `search_endpoints`, and each Credit is a float64 array by vertex and one by edge.
    False on too many paths.
    """
    countable, scratch.rows_scored[0] = True, 0
    for turn in range(1 if ownership.directed else 2):
        own, other = sides[turn], sides[1 - turn]
        if not is_bridge(own, ownership.directed):
            if not ownership.once or takes_root(ownership, edge, turn):
                score_root_pairs(own, other, ownership, turn, scratch, old_paths)
            countable &= score_side(adjacency, own, other, turn, distances, ownership, scratch, old_paths)
        elif turn == 0 or not ownership.once:
            score_bridge_pairs(own, other, ownership)
    credit_new_paths(sides, edge, scratch, new_paths)
    return countable
