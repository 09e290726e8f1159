"""Scoring the pairs that one edge affects, a group of sources at a time."""

from typing import NamedTuple

import numpy as np

from streambc.graph.steps import NONE
from streambc.kernels.jit import kernel, signed, subkernel, unsigned
from streambc.kernels.jit.intrinsics import lowest_bit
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
from streambc.kernels.weighted.buckets import Buckets, new_buckets, sort_roughly
from streambc.kernels.weighted.choosing import (
    Ownership,
    choose_to_repair,
    choose_to_score,
    choose_to_search,
    least_owned_rank,
    own_row,
)
from streambc.kernels.weighted.dijkstra import new_dijkstra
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
from streambc.kernels.weighted.group import Group, begin_group, read_lanes, search_group, slot_of
from streambc.kernels.weighted.repair import repair_after_removal
from streambc.kernels.weighted.row_search import RowQuery, search_row
from streambc.kernels.weighted.rows import TiledRows
from streambc.kernels.weighted.shortening import (
    Shortening,
    list_lines,
    list_turns,
    new_shortening,
    shorten_rows,
)
from streambc.kernels.weighted.sides import (
    ChangedEdge,
    SideTree,
    Weights,
    credit_side,
    find_last_weighted,
    is_bridge,
    list_members,
    new_side,
    share_across_bridge,
)
from streambc.kernels.weighted.tracing import (
    TIES,
    GroupTrace,
    add_up_paths,
    begin_trace,
    credit_paths,
    trace_arcs,
)

# The rows of GroupWork.by_lane: a source's index in its side, its distance over the edge, its rank, and
# the highest rank that it affects.
_OFFSET, _RANK, _LAST = range(1, 4)
_PATHS, _FRACTION, _WEIGHTS = range(3)  # and of GroupWork.sums, which ends with a row for each role
_COLUMNS = 5
_SLOT, _LANES, _MEMBER, _SCORED, _TIED = range(_COLUMNS)  # of GroupWork.affected and GroupWork.targets
STAGE, NEXT, GROUPS = range(3)  # the entries of GroupWork.progress; each side is scored, then repaired
# For each target, a group takes as long as this many sources that are scored alone take for each vertex.
_SWEEPS_TO_A_GROUP = 5


class GroupWork(NamedTuple):
    """The working arrays of an update. `progress` says where it has got to, and is zero at the start.

    Rows of `affected` are a target's slot, the lanes that it is affected for, and its index in its side.
    `lanes` has those lanes by index. Rows of `targets` have the lanes to trace in that place, and then those
    to score, and those of them in which the edge ties. weighted[role] masks the lanes with any weight in a
    role. `alone` is the tree of a source that is scored without a group.
    """

    group: Group
    trace: GroupTrace
    buckets: Buckets
    shortening: Shortening
    alone: SideTree
    affected: np.ndarray
    targets: np.ndarray
    lanes: np.ndarray
    by_lane: np.ndarray
    sums: np.ndarray
    weighted: np.ndarray
    progress: np.ndarray


def new_workspace(group: Group, trace: GroupTrace) -> GroupWork:
    n, found = len(group.slot), new_dijkstra(len(group.slot))
    # A group is done with its distances before it has any flow, and one array takes less of the cache.
    trace = trace._replace(flow=group.distances.view(np.float64))
    parts = group, trace, new_buckets(n), new_shortening(n), new_side(found, found)
    affected, targets = np.zeros((2, n, _COLUMNS), np.int64)
    by_lane = new_rows(4, np.int64), new_rows(4), np.zeros(2, np.int64)
    return GroupWork(*parts, affected, targets, np.zeros(n, np.int64), *by_lane, np.zeros(3, np.int64))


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
    for lane in range(sources, LANES):  # lanes are read eight at a time
        work.group.row[lane] = work.group.row[0]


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
            entry, listed = unsigned(count), work.affected
            listed[entry, _SLOT], listed[entry, _LANES], listed[entry, _MEMBER] = slot, lanes, member
            if not len(rows.cells):
                highest = blend(lanes & below(highest, broadcast(rank)), broadcast(rank), highest)
            count += 1
        at = at + 1 if lanes else signed(other.after[member])
    store(work.by_lane, _LAST, highest)
    return count


@subkernel
def list_owned(other: SideTree, weights: Weights, affected: int, work: GroupWork) -> int:
    """Move the affected targets that we score to `targets`, roughly nearest first.

    Returns their number, or NONE if a path is too long.
    A target is traced in every lane that has its distance, scored or not. Most of those paths lead on to
    other targets, and would otherwise be walked again for each lane that joins further on.
    """
    group, listed, count, longest = work.group, work.affected, 0, broadcast(LONGEST_PATH)
    for at in range(unsigned(affected)):
        slot, member = unsigned(listed[at, _SLOT]), unsigned(listed[at, _MEMBER])
        x, rank = other.members[member], signed(other.rank[member])
        weighted = (work.weighted[0] if weights[0][x] else 0) | (work.weighted[1] if weights[1][x] else 0)
        lanes = listed[at, _LANES] & weighted & below(load(work.by_lane, _RANK), broadcast(rank + 1))
        if lanes:
            old, over = load(group.distances, slot), over_edge(work, other, member)
            traced = weighted & (lanes | group.known[slot]) & below(old, broadcast(UNREACHABLE))
            if lanes & below(longest, blend(traced, old, over)):
                return NONE
            entry, first = unsigned(count), lowest_bit(np.uint64(traced or lanes))
            listed[entry, _SLOT], listed[entry, _LANES], listed[entry, _MEMBER] = slot, traced, member
            listed[entry, _SCORED], listed[entry, _TIED] = lanes, lanes & equal(old, over)
            work.buckets.key[entry] = group.distances[unsigned(signed(slot) * LANES + first)] if traced else 0
            count += 1
    sort_roughly(work.buckets, count)
    for at in range(unsigned(count)):
        for column in range(_COLUMNS):
            work.targets[at, column] = listed[work.buckets.order[at], column]
    return count


@subkernel
def share_out(other: SideTree, weights: Weights, targets: np.ndarray, work: GroupWork) -> bool:
    """Work out the share of each pair's paths that take the edge. False if there are too many paths."""
    trace, none, one, own_shares = work.trace, broadcast(0.0), broadcast(1.0), broadcast(0.0)
    has_ties = trace.size[TIES] != 0
    for at in range(unsigned(len(targets))):
        slot, traced, lanes = targets[at, _SLOT], targets[at, _LANES], targets[at, _SCORED]
        member, tied = unsigned(targets[at, _MEMBER]), targets[at, _TIED]
        x = other.members[member]
        new = blend(lanes, load(work.sums, _PATHS), one) * broadcast(other.near.paths[x])
        old = blend(traced, load(trace.paths, slot), one) if has_ties else one
        if not all_below(new + old, broadcast(MOST_PATHS)):
            return False
        share = load(work.sums, _WEIGHTS) * broadcast(weights[0][x])
        share = share + load(work.sums, _WEIGHTS + 1) * broadcast(weights[1][x])
        if tied:
            share = blend(tied, share * (new / (new + old)), share)
        share = blend(lanes, share, none)
        own_shares = own_shares + share
        other.share[member] += lane_sum(share)
        store(trace.flow, slot, blend(traced, share, none))
        if has_ties and traced:
            store(trace.flow, slot, load(trace.flow, slot) / old)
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
    targets = work.targets[:owned]
    begin_trace(sources, work.trace)
    if not trace_arcs(graph, work.group, rows, targets, work.trace):
        return NEEDS_ROOM
    if work.trace.size[TIES]:
        add_up_paths(work.trace)
    if not share_out(other, weights, targets, work):
        return TOO_MANY_PATHS
    credit_paths(work.group, sources, work.trace, old_paths)
    for lane in range(sources):
        side.share[work.by_lane[lane]] += work.sums[_FRACTION * LANES + lane]
    work.progress[GROUPS] += 1
    return DONE


@subkernel
def score_alone(
    graphs: tuple[Oriented, Oriented],
    edges: np.ndarray,
    sides: tuple[SideTree, SideTree],
    which: int,
    lane: int,
    owns: Ownership,
    rows: TiledRows,
    work: GroupWork,
    old_paths: Credit,
) -> int:
    """As `score_group` for the source of one lane, by a sweep over all that its stored row reaches."""
    graph, side, other, weights = graphs[which], sides[which], sides[1 - which], owns.weights[1 - which]
    tree, row, cutoff = work.alone, work.group.row[lane], graph.cutoff
    query = RowQuery(row, row, 0, owns.directed, which == 1)
    outcome = search_row(graph, edges, rows, query, tree.near, tree.edge, work.buckets, work.group.heap)
    if outcome != DONE:
        return outcome
    list_members(tree, 0, cutoff, True)
    offset, rank = work.by_lane[_OFFSET * LANES + lane], work.by_lane[_RANK * LANES + lane]
    paths, shares = work.sums[_PATHS * LANES + lane], 0.0
    first, second = work.sums[_WEIGHTS * LANES + lane], work.sums[(_WEIGHTS + 1) * LANES + lane]
    for member in range(unsigned(other.size[0])):
        x = other.members[member]
        over, old = offset + other.near.distance[x], tree.near.distance[x]
        share = first * weights[0][x] + second * weights[1][x]
        if over <= min(old, cutoff) and other.rank[member] >= rank and share:
            new = paths * other.near.paths[x]
            total = new + (tree.near.paths[x] if over == old else 0.0)
            if over > LONGEST_PATH or not total < MOST_PATHS:
                return TOO_LONG if over > LONGEST_PATH else TOO_MANY_PATHS
            share = share * (new / total) if over == old else share
            shares, other.share[member] = shares + share, other.share[member] + share
            if old != UNREACHABLE:
                tree.share[tree.index_of[x]] = share
    side.share[work.by_lane[lane]] += shares
    credit_side(graphs[1 - which], tree, work.trace, old_paths)
    work.progress[GROUPS] += 1
    return DONE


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


@subkernel
def shorten_side(
    sides: tuple[SideTree, SideTree],
    which: int,
    owns: Ownership,
    limits: tuple[int, int],
    rows: TiledRows,
    budget: int,
    work: GroupWork,
) -> bool:
    """Go on writing an addition into our rows of one side. True once they are done."""
    if work.progress[NEXT] == 0:
        list_lines(sides[1 - which], rows, work.shortening)
        list_turns(sides[which], owns, limits[0], work.shortening)
    work.progress[NEXT] = shorten_rows(rows, limits[1], work.progress[NEXT], max(1, budget), work.shortening)
    return bool(work.progress[NEXT] == work.shortening.size[0] - 1)


@kernel
def score_edge(
    graphs: tuple[Oriented, Oriented],
    edges: np.ndarray,
    changed: ChangedEdge,
    rows: tuple[TiledRows, TiledRows],
    sides: tuple[SideTree, SideTree],
    owns: Ownership,
    budget: int,
    work: GroupWork,
    credits: tuple[Credit, Credit],
) -> int:
    """Score our pairs across two sides that are not empty, and repair the stored `rows`, if there are any.

    `edges` has each edge's ends, and `credits` are those of the new and of the old paths. Returns an outcome.
    After UNFINISHED, which comes once `budget` slots have been used, and after NEEDS_ROOM, call it again.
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
        if is_stored and changed.added and not scores:
            if not shorten_side(sides, which, owns, limits, own_rows, budget, work):
                return UNFINISHED
        elif scores and not bridges and is_stored:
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
        last, affected = other.size[0], 0
        if is_stored:
            begin_group(work.group, sources if scores else 0)
        else:
            last = search_far_enough(graph, side, other, sources, changed.length, work)
        is_few = scores and is_stored and sources * len(own_rows.vertex) < _SWEEPS_TO_A_GROUP * other.size[0]
        if not (is_few and changed.added):
            affected = find_affected(other, sources, last, graph.cutoff, own_rows, work)
        if is_stored and not changed.added:
            repair_after_removal(graph, work.group, own_rows, work.affected[:affected])
        for lane in range(sources if is_few else 0):
            outcome = score_alone(graphs, edges, sides, which, lane, owns, own_rows, work, credits[1])
            if outcome != DONE:
                return outcome
        if scores and not is_few:
            counts, weights = (sources, affected), owns.weights[1 - which]
            outcome = score_group(graph, (side, other), counts, weights, own_rows, work, credits[1])
            if outcome != DONE:
                return outcome
        for lane in range(0 if is_stored else sources):
            side.last[work.by_lane[lane]] = work.by_lane[_LAST * LANES + lane]
        progress[NEXT], budget = after, budget - work.group.slots[0]
    if bridges and changed.edge % owns.partitions == owns.partition:
        outcome = share_across_bridge(sides, owns.weights, changed.length, owns.place)
        if outcome != DONE:
            return outcome
    for which in range(2):
        side = sides[which]
        credits[0].edge[changed.edge] += 0.5 * credit_side(graphs[which], side, work.trace, credits[0])
        credits[0].vertex[side.members[0]] += side.flow[0]
    return DONE
