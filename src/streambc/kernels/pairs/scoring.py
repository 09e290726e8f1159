"""What an edge takes from the old shortest paths of the pairs it affects, and gives to the new ones."""

from typing import NamedTuple

import numpy as np

from streambc.kernels.adjacency import Adjacency
from streambc.kernels.distances import DistanceRow, Distances, copy_row, row_of
from streambc.kernels.jit import kernel, signed, subkernel
from streambc.kernels.pairs.scratch import Scratch
from streambc.kernels.pairs.sides import TO_SCORE, Side, is_bridge, members, radius
from streambc.kernels.pairs.tracing import accumulate_trace, sort_reachable, trace_paths
from streambc.kernels.pairs.walk import affected_targets
from streambc.kernels.search import ARCS, UNREACHED, Credit, accumulate, accumulate_search


class PairOwnership(NamedTuple):
    """Which pairs a partition scores. row_index[x] is negative unless it holds x's row.

    With `once`, every vertex is a source and edges have no direction, so one endpoint scores a pair
    for both. Otherwise each source scores all of its own. A scored pair counts for `share`.
    """

    row_index: np.ndarray
    directed: bool
    once: bool
    multiplier: float
    partition: int
    partitions: int


@subkernel
def kahan_add(total: float, compensation: float, amount: float) -> tuple[float, float]:
    """Kahan's sum. Thousands of equal shares would otherwise all round the same way."""
    corrected = amount + compensation
    rounded = total + corrected
    return rounded, corrected - (rounded - total)


@subkernel
def share_via_edge(own: Side, other: Side, source: int, target: int, distance: int, paths: float) -> float:
    """The part of an affected pair's shortest paths that use the edge, given the pair's old ones."""
    # Whether they tie with the new ones is too hard to predict for a branch.
    tied = own.near.depth[source] + 1 + other.near.depth[target] == distance
    return float(1.0 / (1.0 + tied * paths / own.near.paths[source] / other.near.paths[target]))


@subkernel
def score_bridge_pairs(own: Side, other: Side, ownership: PairOwnership) -> None:
    sources = 0
    for source in members(own):
        if ownership.row_index[source] >= 0:
            own.share[source] += ownership.multiplier * len(members(other))
            sources += 1
    for target in members(other):
        other.share[target] += ownership.multiplier * sources


@subkernel
def score_root_pairs(
    own: Side, other: Side, ownership: PairOwnership, skip: int, scratch: Scratch, loss: Credit
) -> None:
    """Score the pairs that end at the other side's root: its search already holds their old paths."""
    root, far = other.members[0], own.far
    total, compensation = 0.0, 0.0
    for source in members(own)[skip:]:
        if own.tree.multiplicity[source] and (ownership.once or ownership.row_index[source] >= 0):
            share = ownership.multiplier * own.tree.multiplicity[source] * other.tree.multiplicity[root]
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
    unreachable: int,
    ownership: PairOwnership,
    scratch: Scratch,
    loss: Credit,
) -> bool:
    """Score the pairs from `source`, whose row is in `scratch`, to `targets`. False on too many paths."""
    reachable = scratch.by_distance[: sort_reachable(targets, unreachable, scratch)]
    trace = (
        trace_paths(adjacency[0], adjacency[1], source, reachable, scratch)
        if len(reachable)
        else (0, 0, 0, 0)
    )
    total, compensation = 0.0, 0.0
    for target in targets:
        share = ownership.multiplier * own.tree.multiplicity[source] * other.tree.multiplicity[target]
        distance, paths = signed(scratch.row[target]), scratch.paths[target]
        if distance != unreachable:
            share *= share_via_edge(own, other, source, target, distance, paths)
            scratch.flow[target] = share / paths
        other.share[target] += share
        total, compensation = kahan_add(total, compensation, share)
    own.share[source] += total
    scratch.rows_scored[0] += 1
    return accumulate_trace(source, trace, scratch, loss)


@subkernel
def score_side(
    adjacency: tuple[Adjacency, Adjacency],
    own: Side,
    other: Side,
    yields_ties: int,
    distances: Distances,
    ownership: PairOwnership,
    scratch: Scratch,
    loss: Credit,
) -> bool:
    """Score the pairs from our sources on one side to the other side's members below its root.

    With `ownership.once` a pair falls to the endpoint with the smaller ball, so that a few rows near the
    edge do all the work. A source affects only targets that its parent does, which bounds how deep
    they lie, and spares most rows even a look.
    """
    deepest, other_radius, shallowest, countable = scratch.deepest, radius(other), 1, True
    for source in members(own):
        depth = signed(own.near.depth[source])
        parent = own.tree.parent[source]
        deepest[source] = min(deepest[parent], own.reach[parent]) if depth else other_radius
        if ownership.once:
            while shallowest <= other_radius and other.ball[shallowest] < own.ball[depth] + yields_ties:
                shallowest += 1
            if shallowest > other_radius:
                break
        if deepest[source] < shallowest or ownership.row_index[source] < 0:
            continue
        if own.tree.multiplicity[source] == 0 or (ownership.once and depth == 0):
            continue
        row = row_of(distances, signed(ownership.row_index[source]))
        # Where the bound is the parent's own, the row will most likely score, and a copy is quicker to walk.
        copied = ownership.once and (depth == 1 or own.reach[parent] != UNREACHED)
        if copied:
            copy_row(row, scratch.row)
            row = DistanceRow(scratch.row, scratch.row_tile_start, row.unreachable)
        count = affected_targets(other, TO_SCORE, row, depth + 1, signed(deepest[source]), scratch.affected)
        deepest[source] = own.reach[source] = other.near.depth[scratch.affected[count - 1]]
        if deepest[source] >= shallowest:
            first = 1
            while other.near.depth[scratch.affected[first]] < shallowest:
                first += 1
            if not copied:
                copy_row(row, scratch.row)
            targets = scratch.affected[first:count]
            countable &= score_row(
                adjacency, own, other, signed(source), targets, row.unreachable, ownership, scratch, loss
            )
    return countable


@subkernel
def credit_new_paths(side: Side, flow: np.ndarray, credit: Credit) -> float:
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


@kernel
def score_pairs(
    adjacency: tuple[Adjacency, Adjacency],
    u_side: Side,
    v_side: Side,
    edge: int,
    distances: Distances,
    ownership: PairOwnership,
    scratch: Scratch,
    new_paths: Credit,
    old_paths: Credit,
) -> bool:
    """Credit the shares that move from `old_paths` to `new_paths` when the edge is there."""
    countable, scratch.rows_scored[0] = True, 0
    for turn in range(1 if ownership.directed else 2):
        own, other = (u_side, v_side) if turn == 0 else (v_side, u_side)
        if not is_bridge(u_side, ownership.directed):
            # Scored once, a root's pairs need no row, and two partitions take one root each.
            if not ownership.once or (2 * edge + 1 - turn) % ownership.partitions == ownership.partition:
                # The pair (u, v) itself then belongs to the first turn.
                score_root_pairs(own, other, ownership, turn if ownership.once else 0, scratch, old_paths)
            countable &= score_side(adjacency, own, other, turn, distances, ownership, scratch, old_paths)
        elif turn == 0 or not ownership.once:
            score_bridge_pairs(own, other, ownership)
    new_paths.edge[edge] += credit_new_paths(u_side, scratch.flow, new_paths)
    credit_new_paths(v_side, scratch.flow, new_paths)
    return countable
