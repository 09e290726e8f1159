"""Scoring the pairs that one edge affects, a group of sources at a time."""

from typing import NamedTuple

import numpy as np

from streambc.graph.steps import NONE
from streambc.kernels.distances import Distances
from streambc.kernels.jit import kernel, signed, subkernel, unsigned
from streambc.kernels.lanes import LANES, all_below, blend, broadcast, lane_sum, load, new_rows, store
from streambc.kernels.search import MOST_PATHS, Credit
from streambc.kernels.weighted.graph import (
    DONE,
    LONGEST_PATH,
    NEEDS_ROOM,
    NO_CUTOFF,
    TOO_LONG,
    TOO_MANY_PATHS,
    UNFINISHED,
    UNREACHABLE,
    Oriented,
)
from streambc.kernels.weighted.group import Group, begin_group, read_lanes, search_group, slot_of, write_lanes
from streambc.kernels.weighted.int_lanes import (
    below,
    equal,
    int_blend,
    int_broadcast,
    int_load,
    int_store,
    new_int_rows,
    plus,
)
from streambc.kernels.weighted.rows import repair_after_removal
from streambc.kernels.weighted.sides import ChangedEdge, Side, credit_side, is_bridge, share_across_bridge
from streambc.kernels.weighted.tracing import Trace, begin_trace, count_paths, credit_paths

# The rows of Workspace.by_lane: a source's place in its side, its distance over the edge, its rank, and
# the highest rank that it affects.
_PLACE, _OFFSET, _RANK, _LAST = range(4)
_PATHS, _SHARE = range(2)  # and of Workspace.sums
SIDE, NEXT, GROUPS = range(3)  # the entries of Workspace.progress


class Ownership(NamedTuple):
    """Which pairs this partition scores.

    Vertex x is ours if place[x] % `partitions` is `partition`, and then its row is place[x] // `partitions`.
    If `once`, a pair is scored by whichever end has the lower rank. If not, only sampled sources have a
    place, and each scores all its pairs for `multiplier`.
    """

    place: np.ndarray
    partition: int
    partitions: int
    directed: bool
    once: bool
    multiplier: float


class Workspace(NamedTuple):
    """The working arrays of an update. `progress` says where it has got to, and is zero at the start.

    Rows of `affected` are a target's slot, the lanes that it is affected for, and its place in its side.
    `lanes` has those lanes by place.
    """

    group: Group
    trace: Trace
    affected: np.ndarray
    lanes: np.ndarray
    by_lane: np.ndarray
    sums: np.ndarray
    progress: np.ndarray


def new_workspace(group: Group, trace: Trace) -> Workspace:
    n = len(group.slot)
    by_place = np.zeros((n, 3), np.int64), np.zeros(n, np.int64)
    return Workspace(group, trace, *by_place, new_int_rows(4), new_rows(2), np.zeros(3, np.int64))


@subkernel
def next_sources(
    side: Side, targets: int, tie: int, length: int, owns: Ownership, prunes: bool, work: Workspace
) -> tuple[int, int]:
    """Fill the lanes with our next members. Returns their number, and the place to go on from.

    If it `prunes`, it skips those that can own no pair, since a source affects only what its parent does.
    """
    count, at = 0, work.progress[NEXT]
    while count < LANES and at < side.size[0]:
        x, rank = side.members[at], signed(side.rank[at]) + tie if owns.once else 0
        side.last[at] = side.last[side.parent[at]] if at else targets
        if prunes and rank > targets:
            return count, side.size[0]
        place = signed(owns.place[x])
        if (
            place != NONE
            and place % owns.partitions == owns.partition
            and not (prunes and rank > side.last[at])
        ):
            work.group.source[count], work.group.row[count] = x, place // owns.partitions
            work.by_lane[_PLACE * LANES + count], work.by_lane[_RANK * LANES + count] = at, rank
            work.by_lane[_OFFSET * LANES + count] = side.near.distance[x] + length
            work.sums[_PATHS * LANES + count] = side.near.paths[x]
            count += 1
        at += 1
    return count, at


@subkernel
def over_edge(work: Workspace, other: Side, place: int) -> np.ndarray:
    """The length of each lane's path over the edge to a member of the other side."""
    return plus(int_load(work.by_lane, _OFFSET), other.near.distance[other.members[unsigned(place)]])


@subkernel
def find_affected(other: Side, sources: int, last: int, cutoff: int, rows: Distances, work: Workspace) -> int:
    """Walk the other side's tree up to rank `last`, and list the affected targets. Returns their number."""
    group, count, at, highest = work.group, 0, 0, int_broadcast(0)
    while at < other.size[0]:
        place = other.preorder[unsigned(at)]
        over, rank, slot = over_edge(work, other, place), signed(other.rank[place]), 0
        lanes = work.lanes[other.parent[place]] if at else (1 << sources) - 1
        lanes &= below(over, int_broadcast(cutoff + 1)) if rank <= last else 0
        if lanes:
            x = other.members[place]
            slot = read_lanes(group, rows, x, lanes) if len(rows.cells) else slot_of(group, x, 0)
            lanes &= ~below(int_load(group.distances, slot), over)
        work.lanes[place] = lanes
        if lanes:
            entry = unsigned(count)
            work.affected[entry, 0], work.affected[entry, 1], work.affected[entry, 2] = slot, lanes, place
            highest = int_blend(lanes & below(highest, int_broadcast(rank)), int_broadcast(rank), highest)
            count += 1
        at = at + 1 if lanes else signed(other.after[place])
    int_store(work.by_lane, _LAST, highest)
    return count


@subkernel
def list_owned(other: Side, affected: int, work: Workspace) -> int:
    """List in `trace.targets` the affected targets that we score. Returns their number, or NONE.

    Each is a slot, the lanes with old paths to it, all its lanes, and its place. NONE means too long a path.
    """
    count, longest, targets = 0, int_broadcast(LONGEST_PATH), work.trace.targets
    for at in range(affected):
        slot, lanes, place = work.affected[at, 0], work.affected[at, 1], work.affected[at, 2]
        lanes &= below(int_load(work.by_lane, _RANK), int_broadcast(signed(other.rank[unsigned(place)]) + 1))
        if lanes:
            old = int_load(work.group.distances, slot)
            traced = lanes & below(old, int_broadcast(UNREACHABLE))
            if (traced & below(longest, old)) | (lanes & below(longest, over_edge(work, other, place))):
                return NONE
            targets[count, 0], targets[count, 1], targets[count, 2], targets[count, 3] = (
                slot,
                traced,
                lanes,
                place,
            )
            count += 1
    return count


@subkernel
def share_out(other: Side, targets: np.ndarray, multiplier: float, work: Workspace) -> bool:
    """Work out the share of each pair's paths that take the edge. False if there are too many paths."""
    trace, none, one, own_shares = work.trace, broadcast(0.0), broadcast(1.0), broadcast(0.0)
    for at in range(len(targets)):
        slot, traced, lanes, place = targets[at, 0], targets[at, 1], targets[at, 2], targets[at, 3]
        new = blend(lanes, load(work.sums, _PATHS), one) * broadcast(other.near.paths[other.members[place]])
        old = blend(traced, load(trace.paths, slot), one)
        if not all_below(new + old, broadcast(MOST_PATHS)):
            return False
        share = broadcast(multiplier)
        tied = traced & equal(int_load(work.group.distances, slot), over_edge(work, other, place))
        if tied:
            share = blend(tied, share * new / (new + old), share)
        share = blend(lanes, share, none)
        own_shares = own_shares + share
        other.share[place] += lane_sum(share)
        if traced:
            store(trace.flow, slot, blend(traced, share / old, none))
    store(work.sums, _SHARE, own_shares)
    return True


@subkernel
def score_group(
    graph: Oriented,
    sides: tuple[Side, Side],
    counts: tuple[int, int],
    multiplier: float,
    rows: Distances,
    work: Workspace,
    old_paths: Credit,
) -> int:
    """Credit the old paths of the group's pairs, and add their shares to both sides.

    `sides` are the group's own and the other, and `counts` the numbers of sources and of affected targets.
    """
    (side, other), (sources, affected) = sides, counts
    owned = list_owned(other, affected, work)
    if owned <= 0:
        return TOO_LONG if owned == NONE else DONE
    targets = work.trace.targets[:owned]
    begin_trace(sources, work.trace)
    if not count_paths(graph, work.group, rows, targets, work.trace):
        return NEEDS_ROOM
    if not share_out(other, targets, multiplier, work):
        return TOO_MANY_PATHS
    credit_paths(work.group, sources, work.trace, old_paths)
    for lane in range(sources):
        side.share[work.by_lane[_PLACE * LANES + lane]] += work.sums[_SHARE * LANES + lane]
    work.progress[GROUPS] += 1
    return DONE


@subkernel
def repair_after_addition(other: Side, affected: int, rows: Distances, work: Workspace) -> None:
    for at in range(affected):
        slot, lanes, place = work.affected[at, 0], work.affected[at, 1], work.affected[at, 2]
        int_store(work.group.distances, slot, over_edge(work, other, place))
        write_lanes(work.group, rows, slot, lanes)


@subkernel
def search_far_enough(
    graph: Oriented, side: Side, other: Side, sources: int, length: int, work: Workspace
) -> int:
    """Search from the group as far as an old path to a target can be. Returns the highest rank of those."""
    last = 1
    for place in work.by_lane[_PLACE * LANES : _PLACE * LANES + sources]:
        last = max(last, signed(side.last[place]))
    # No path is longer than the one by way of this side's end.
    by_the_end = work.by_lane[_OFFSET * LANES + sources - 1] - length + other.farthest[last - 1]
    search_group(graph, work.group, sources, min(graph.cutoff, by_the_end))
    return last


@kernel
def score_edge(
    graphs: tuple[Oriented, Oriented],
    changed: ChangedEdge,
    rows: tuple[Distances, Distances],
    sides: tuple[Side, Side],
    owns: Ownership,
    budget: int,
    work: Workspace,
    credits: tuple[Credit, Credit],
) -> int:
    """Score our pairs across two sides that are not empty, and repair the stored `rows`, if there are any.

    `credits` are those of the new and of the old paths. Returns an outcome. After UNFINISHED, which comes
    once `budget` slots have been used, and after NEEDS_ROOM, call it again to go on.
    """
    is_stored, progress = len(rows[0].cells) > 0, work.progress
    bridges = not owns.directed and graphs[0].cutoff == NO_CUTOFF and is_bridge(graphs[0], sides)
    while progress[SIDE] < (1 if owns.directed and not owns.once else 2) and (is_stored or not bridges):
        which = progress[SIDE]
        graph, side, other, own_rows = graphs[which], sides[which], sides[1 - which], rows[which]
        sources, after = next_sources(side, other.size[0], which, changed.length, owns, not is_stored, work)
        if not sources:
            progress[SIDE], progress[NEXT] = which + 1, 0
            continue
        if budget <= 0:
            return UNFINISHED
        if is_stored:
            begin_group(work.group, sources, 0)
        last = (
            other.size[0]
            if is_stored
            else search_far_enough(graph, side, other, sources, changed.length, work)
        )
        affected = find_affected(other, sources, last, graph.cutoff, own_rows, work)
        if is_stored and not changed.added:
            repair_after_removal(graph, work.group, own_rows, work.affected[:affected])
        if not bridges:
            counts = sources, affected
            outcome = score_group(graph, (side, other), counts, owns.multiplier, own_rows, work, credits[1])
            if outcome != DONE:
                return outcome
        if is_stored and changed.added:
            repair_after_addition(other, affected, own_rows, work)
        for lane in range(sources):
            side.last[work.by_lane[_PLACE * LANES + lane]] = work.by_lane[_LAST * LANES + lane]
        progress[NEXT], budget = after, budget - work.group.slots[0]
    if bridges and changed.edge % owns.partitions == owns.partition:
        outcome = share_across_bridge(sides, changed.length, owns.place)
        if outcome != DONE:
            return outcome
    for which in range(2):
        credits[0].edge[changed.edge] += 0.5 * credit_side(
            graphs[which], sides[which], work.trace, credits[0]
        )
    return DONE
