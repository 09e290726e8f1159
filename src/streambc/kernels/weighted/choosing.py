"""Choosing the next group of sources from a side: first those that score pairs, then those to repair."""

from typing import NamedTuple

import numpy as np

from streambc.graph.steps import NONE
from streambc.kernels.jit import signed, subkernel, unsigned
from streambc.kernels.lanes import LANES
from streambc.kernels.weighted.rows import TiledRows, stored_distance
from streambc.kernels.weighted.sides import SideTree, Weights


class Ownership(NamedTuple):
    """Which pairs this partition scores.

    Vertex x is ours if place[x] % `partitions` is `partition`, and then its row is place[x] // `partitions`.
    If `once`, a pair is scored by whichever end has the lower rank, or by its end on side 0 if they are
    level. If not, only sampled sources have a place, and each scores all its pairs for `multiplier`.
    A pair is also multiplied by its demand, from the `weights` of the two sides.
    This is step 3 in docs/internals/weighted-method.md.
    """

    place: np.ndarray
    partition: int
    partitions: int
    directed: bool
    once: bool
    multiplier: float
    weights: tuple[Weights, Weights]


@subkernel
def own_row(owns: Ownership, x: int) -> int:
    """x's row if it is ours, else NONE."""
    place = signed(owns.place[unsigned(x)])
    if owns.partitions == 1 or place == NONE:
        return place
    return place // owns.partitions if place % owns.partitions == owns.partition else NONE


@subkernel
def least_owned_rank(owns: Ownership, side: SideTree, which: int, member: int) -> int:
    """A member of side `which` scores its pairs with the targets of this rank or more."""
    return signed(side.rank[unsigned(member)]) + which if owns.once else 0


@subkernel
def may_have_demand(owns: Ownership, which: int, x: int, rank: int, other: SideTree) -> bool:
    """Whether x, on side `which`, has a pair of any weight with a target of this rank or more."""
    first, second = owns.weights[which]
    return bool(
        (first[unsigned(x)] > 0 and other.last_weighted[0] >= max(1, rank))
        or (second[unsigned(x)] > 0 and other.last_weighted[1] >= max(1, rank))
    )


@subkernel
def choose_to_search(
    sides: tuple[SideTree, SideTree], which: int, owns: Ownership, start: int, chosen: np.ndarray
) -> tuple[int, int]:
    """List up to 32 members that may score a pair, nearest first. Returns their number, and the next start.

    A source affects only what its parent does, so its parent's `last` bounds its own.
    """
    side, other, count, at = sides[which], sides[1 - which], 0, start
    targets = max(other.last_weighted[0], other.last_weighted[1])
    while count < LANES and at < side.size[0] and least_owned_rank(owns, side, which, at) <= targets:
        side.last[at] = side.last[side.parent[at]] if at else targets
        x, rank = side.members[at], least_owned_rank(owns, side, which, at)
        if (
            own_row(owns, x) != NONE
            and rank <= side.last[at]
            and may_have_demand(owns, which, x, rank, other)
        ):
            chosen[count] = at
            count += 1
        at += 1
    return count, at


@subkernel
def find_witness(
    other: SideTree, top: int, rank: int, offset: int, cutoff: int, rows: TiledRows, row: int
) -> int:
    """An affected target of this rank or more, or NONE, for a source that is `offset` from the other end.

    Only the subtree at `top` is walked. That and the target are places in `other.preorder`.
    """
    at, end = top, signed(other.after[other.preorder[unsigned(top)]])
    while at < end:
        member = other.preorder[unsigned(at)]
        x = other.members[member]
        if offset + other.near.distance[x] > min(cutoff, stored_distance(rows, row, x)):
            at = signed(other.after[member])
        elif other.rank[member] >= rank:
            return at
        else:
            at += 1
    return NONE


@subkernel
def choose_to_score(
    sides: tuple[SideTree, SideTree],
    which: int,
    owns: Ownership,
    limits: tuple[int, int],
    rows: TiledRows,
    start: int,
    chosen: np.ndarray,
) -> tuple[int, int]:
    """As `choose_to_search`, but depth first, and only those whose stored rows show that they do score.

    `limits` are the edge's length and the cutoff. The members chosen get a `last` of 1.
    """
    side, other, count, at, latest = sides[which], sides[1 - which], 0, start, 0
    while count < LANES and at < side.size[0]:
        member = side.preorder[unsigned(at)]
        x, rank = side.members[member], least_owned_rank(owns, side, which, member)
        row, may_score = own_row(owns, x), rank <= other.size[0]
        if may_score and row != NONE and may_have_demand(owns, which, x, rank, other):
            offset = side.near.distance[x] + limits[0]
            # What one source affects, the next tends to affect too.
            witness = find_witness(other, latest, rank, offset, limits[1], rows, row)
            if witness == NONE and latest:
                witness = find_witness(other, 0, rank, offset, limits[1], rows, row)
            may_score = witness != NONE
            if may_score:
                chosen[count], side.last[member], latest = member, 1, witness
                count += 1
        at = at + 1 if may_score else signed(side.after[member])
    return count, at


@subkernel
def choose_to_repair(side: SideTree, owns: Ownership, start: int, chosen: np.ndarray) -> tuple[int, int]:
    """The same for our members that `choose_to_score` left out."""
    count, at = 0, start
    while count < LANES and at < side.size[0]:
        member = side.preorder[unsigned(at)]
        if not side.last[member] and own_row(owns, side.members[member]) != NONE:
            chosen[count] = member
            count += 1
        at += 1
    return count, at
