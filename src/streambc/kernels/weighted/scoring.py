"""Scoring the pairs that one edge affects, a group of sources at a time."""

from typing import NamedTuple

import numpy as np

from streambc.graph.steps import NONE
from streambc.kernels.jit import kernel, signed, subkernel, unsigned
from streambc.kernels.lanes import (
    LANES,
    all_below,
    below,
    blend,
    broadcast,
    equal,
    lane_sum,
    load,
    new_rows,
    store,
)
from streambc.kernels.search import MOST_PATHS, Credit
from streambc.kernels.weighted.choosing import (
    Ownership,
    choose_to_repair,
    choose_to_score,
    choose_to_search,
    least_owned_rank,
    own_row,
)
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
from streambc.kernels.weighted.repair import repair_after_removal
from streambc.kernels.weighted.rows import TiledRows
from streambc.kernels.weighted.sides import (
    ChangedEdge,
    SideTree,
    Weights,
    credit_side,
    find_last_weighted,
    is_bridge,
    share_across_bridge,
)
from streambc.kernels.weighted.tracing import GroupTrace, begin_trace, count_paths, credit_paths

# The rows of GroupWork.by_lane: a source's index in its side, its distance over the edge, its rank, and
# the highest rank that it affects.
_OFFSET, _RANK, _LAST = range(1, 4)
_PATHS, _FRACTION, _WEIGHTS = range(3)  # and of GroupWork.sums, which ends with a row for each role
STAGE, NEXT, GROUPS = range(3)  # the entries of GroupWork.progress; each side is scored, then repaired


class GroupWork(NamedTuple):
    """The working arrays of an update. `progress` says where it has got to, and is zero at the start.

    Rows of `affected` are a target's slot, the lanes that it is affected for, and its index in its side.
    `lanes` has those lanes by index. weighted[role] masks the lanes with any weight in that role.
    """

    group: Group
    trace: GroupTrace
    affected: np.ndarray
    lanes: np.ndarray
    by_lane: np.ndarray
    sums: np.ndarray
    weighted: np.ndarray
    progress: np.ndarray


def new_workspace(group: Group, trace: GroupTrace) -> GroupWork:
    n = len(group.slot)
    by_index = np.zeros((n, 3), np.int64), np.zeros(n, np.int64)
    by_lane = new_rows(4, np.int64), new_rows(4), np.zeros(2, np.int64)
    return GroupWork(group, trace, *by_index, *by_lane, np.zeros(3, np.int64))


@subkernel
def fill_lanes(
    side: SideTree, which: int, sources: int, length: int, owns: Ownership, work: GroupWork
) -> None:
    """Describe the chosen members, whose indices are in the first row of `by_lane`."""
    work.weighted[0] = work.weighted[1] = 0
    for lane in range(sources):
        member = work.by_lane[lane]
        x = side.members[member]
        work.group.source[lane], work.group.row[lane] = x, own_row(owns, x)
        work.by_lane[_RANK * LANES + lane] = least_owned_rank(owns, side, which, member)
        work.by_lane[_OFFSET * LANES + lane] = side.near.distance[x] + length
        work.sums[_PATHS * LANES + lane] = side.near.paths[x]
        for role in range(2):
            weight = owns.weights[which][role][x]
            work.sums[(_WEIGHTS + role) * LANES + lane] = 0.5 * owns.multiplier * weight
            work.weighted[role] |= signed(weight > 0) << lane


@subkernel
def over_edge(work: GroupWork, other: SideTree, member: int) -> np.ndarray:
    """The length of each lane's path over the edge to a member of the other side."""
    return load(work.by_lane, _OFFSET) + broadcast(other.near.distance[other.members[unsigned(member)]])


@subkernel
def find_affected(
    other: SideTree, sources: int, last: int, cutoff: int, rows: TiledRows, work: GroupWork
) -> int:
    """Walk the other side's tree up to rank `last`, and list the affected targets. Returns their number."""
    group, count, at, highest = work.group, 0, 0, broadcast(0)
    while at < other.size[0]:
        member = other.preorder[unsigned(at)]
        over, rank, slot = over_edge(work, other, member), signed(other.rank[member]), 0
        lanes = work.lanes[other.parent[member]] if at else (1 << sources) - 1
        lanes &= below(over, broadcast(cutoff + 1)) if rank <= last else 0
        if lanes:
            x = other.members[member]
            slot = read_lanes(group, rows, x, lanes) if len(rows.cells) else slot_of(group, x)
            lanes &= ~below(load(group.distances, slot), over)
        work.lanes[member] = lanes
        if lanes:
            entry = unsigned(count)
            work.affected[entry, 0], work.affected[entry, 1], work.affected[entry, 2] = slot, lanes, member
            if not len(rows.cells):
                highest = blend(lanes & below(highest, broadcast(rank)), broadcast(rank), highest)
            count += 1
        at = at + 1 if lanes else signed(other.after[member])
    store(work.by_lane, _LAST, highest)
    return count


@subkernel
def list_owned(other: SideTree, weights: Weights, affected: int, work: GroupWork) -> int:
    """List in `trace.targets` the affected targets that we score. Returns their number, or NONE.

    Each is a slot, the lanes with old paths to it, all its lanes, and its index. NONE means too long a path.
    """
    count, longest, targets = 0, broadcast(LONGEST_PATH), work.trace.targets
    for at in range(affected):
        slot, lanes, member = work.affected[at, 0], work.affected[at, 1], work.affected[at, 2]
        x = other.members[unsigned(member)]
        lanes &= (work.weighted[0] if weights[0][x] else 0) | (work.weighted[1] if weights[1][x] else 0)
        lanes &= below(load(work.by_lane, _RANK), broadcast(signed(other.rank[unsigned(member)]) + 1))
        if lanes:
            old = load(work.group.distances, slot)
            traced = lanes & below(old, broadcast(UNREACHABLE))
            if (traced & below(longest, old)) | (lanes & below(longest, over_edge(work, other, member))):
                return NONE
            targets[count, 0], targets[count, 1], targets[count, 2], targets[count, 3] = (
                slot,
                traced,
                lanes,
                member,
            )
            count += 1
    return count


@subkernel
def share_out(other: SideTree, weights: Weights, targets: np.ndarray, work: GroupWork) -> bool:
    """Work out the share of each pair's paths that take the edge. False if there are too many paths."""
    trace, none, one, own_shares = work.trace, broadcast(0.0), broadcast(1.0), broadcast(0.0)
    for at in range(len(targets)):
        slot, traced, lanes, member = targets[at, 0], targets[at, 1], targets[at, 2], targets[at, 3]
        x = other.members[member]
        new = blend(lanes, load(work.sums, _PATHS), one) * broadcast(other.near.paths[x])
        old = blend(traced, load(trace.paths, slot), one)
        if not all_below(new + old, broadcast(MOST_PATHS)):
            return False
        share = load(work.sums, _WEIGHTS) * broadcast(weights[0][x])
        share = share + load(work.sums, _WEIGHTS + 1) * broadcast(weights[1][x])
        tied = traced & equal(load(work.group.distances, slot), over_edge(work, other, member))
        if tied:
            share = blend(tied, share * (new / (new + old)), share)
        share = blend(lanes, share, none)
        own_shares = own_shares + share
        other.share[member] += lane_sum(share)
        if traced:
            store(trace.flow, slot, blend(traced, share / old, none))
    store(work.sums, _FRACTION, own_shares)
    return True


@subkernel
def score_group(
    graph: Oriented,
    sides: tuple[SideTree, SideTree],
    counts: tuple[int, int],
    weights: Weights,
    rows: TiledRows,
    work: GroupWork,
    old_paths: Credit,
) -> int:
    """Credit the old paths of the group's pairs, and add their shares to both sides.

    `sides` are the group's own and the other, and `counts` the numbers of sources and of affected targets.
    `weights` are those of the other side.
    """
    (side, other), (sources, affected) = sides, counts
    owned = list_owned(other, weights, affected, work)
    if owned <= 0:
        return TOO_LONG if owned == NONE else DONE
    targets = work.trace.targets[:owned]
    begin_trace(sources, work.trace)
    if not count_paths(graph, work.group, rows, targets, work.trace):
        return NEEDS_ROOM
    if not share_out(other, weights, targets, work):
        return TOO_MANY_PATHS
    credit_paths(work.group, sources, work.trace, old_paths)
    for lane in range(sources):
        side.share[work.by_lane[lane]] += work.sums[_FRACTION * LANES + lane]
    work.progress[GROUPS] += 1
    return DONE


@subkernel
def repair_after_addition(other: SideTree, affected: int, rows: TiledRows, work: GroupWork) -> None:
    for at in range(affected):
        slot, lanes, member = work.affected[at, 0], work.affected[at, 1], work.affected[at, 2]
        store(work.group.distances, slot, over_edge(work, other, member))
        write_lanes(work.group, rows, slot, lanes)


@subkernel
def search_far_enough(
    graph: Oriented, side: SideTree, other: SideTree, sources: int, length: int, work: GroupWork
) -> int:
    """Search from the group as far as an old path to a target can be. Returns the highest rank of those."""
    last = 1
    for member in work.by_lane[:sources]:
        last = max(last, signed(side.last[member]))
    # No path is longer than the one by way of this side's end.
    by_the_end = work.by_lane[_OFFSET * LANES + sources - 1] - length + other.farthest[last - 1]
    search_group(graph, work.group, sources, min(graph.cutoff, by_the_end))
    return last


@kernel
def score_edge(
    graphs: tuple[Oriented, Oriented],
    changed: ChangedEdge,
    rows: tuple[TiledRows, TiledRows],
    sides: tuple[SideTree, SideTree],
    owns: Ownership,
    budget: int,
    work: GroupWork,
    credits: tuple[Credit, Credit],
) -> int:
    """Score our pairs across two sides that are not empty, and repair the stored `rows`, if there are any.

    `credits` are those of the new and of the old paths. Returns an outcome. After UNFINISHED, which comes
    once `budget` slots have been used, and after NEEDS_ROOM, call it again to go on.
    Steps 2 to 6 in docs/internals/weighted-method.md. The pairs are the affected pairs of
    Bergamini et al., "Faster Betweenness Centrality Updates in Evolving Networks" (2017).
    """
    is_stored, progress = len(rows[0].cells) > 0, work.progress
    bridges = not owns.directed and graphs[0].cutoff == NO_CUTOFF and is_bridge(graphs[0], sides)
    for which in range(2):
        find_last_weighted(sides[which], owns.weights[which])
    while progress[STAGE] < (2 if owns.directed and not owns.once else 4):
        which, scores, start = progress[STAGE] // 2, progress[STAGE] % 2 == 0, progress[NEXT]
        graph, side, other, own_rows = graphs[which], sides[which], sides[1 - which], rows[which]
        sources, after, limits = 0, 0, (changed.length, graph.cutoff)
        if scores and not bridges and is_stored:
            sources, after = choose_to_score(sides, which, owns, limits, own_rows, start, work.by_lane)
        elif scores and not bridges:
            sources, after = choose_to_search(sides, which, owns, start, work.by_lane)
        elif is_stored and not scores:
            sources, after = choose_to_repair(side, owns, start, work.by_lane)
        if not sources:
            progress[STAGE], progress[NEXT] = progress[STAGE] + 1, 0
            continue
        if budget <= 0:
            return UNFINISHED
        fill_lanes(side, which, sources, changed.length, owns, work)
        last = other.size[0]
        if is_stored:
            begin_group(work.group, sources if scores else 0)
        else:
            last = search_far_enough(graph, side, other, sources, changed.length, work)
        affected = find_affected(other, sources, last, graph.cutoff, own_rows, work)
        if is_stored and not changed.added:
            repair_after_removal(graph, work.group, own_rows, work.affected[:affected])
        if scores:
            counts, weights = (sources, affected), owns.weights[1 - which]
            outcome = score_group(graph, (side, other), counts, weights, own_rows, work, credits[1])
            if outcome != DONE:
                return outcome
        if is_stored and changed.added:
            repair_after_addition(other, affected, own_rows, work)
        for lane in range(0 if is_stored else sources):
            side.last[work.by_lane[lane]] = work.by_lane[_LAST * LANES + lane]
        progress[NEXT], budget = after, budget - work.group.slots[0]
    if bridges and changed.edge % owns.partitions == owns.partition:
        outcome = share_across_bridge(sides, owns.weights, changed.length, owns.place)
        if outcome != DONE:
            return outcome
    for which in range(2):
        credits[0].edge[changed.edge] += 0.5 * credit_side(
            graphs[which], sides[which], work.trace, credits[0]
        )
    return DONE
