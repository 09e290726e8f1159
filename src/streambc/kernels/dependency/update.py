"""What one edge does to each row."""

from typing import NamedTuple

import numpy as np

from streambc.kernels.adjacency import Adjacency
from streambc.kernels.dependency.levels import drop_levels, find_sub_dag
from streambc.kernels.dependency.rows import (
    DONE,
    TOO_MANY_PATHS,
    TOO_NARROW,
    Columns,
    DependencyRow,
    note_arc,
    note_predecessors,
    row_of,
)
from streambc.kernels.dependency.scratch import OUTSIDE, DependencyScratch, Descent
from streambc.kernels.dependency.shares import Account, ascend, deposit, withdraw
from streambc.kernels.jit import kernel, signed, unsigned
from streambc.kernels.search import MOST_PATHS, Arcs


class EdgeChange(NamedTuple):
    """An edge that came or went. For one row, `high` is the end nearer to the source."""

    high: int
    low: int
    edge: int
    added: bool


@kernel
def note_old_arcs(
    adjacency: tuple[Adjacency, Adjacency],
    row: DependencyRow,
    change: EdgeChange,
    members: np.ndarray,
    arcs: Arcs,
) -> int:
    """Note the edge as arc 0, then the other arcs that led into the members; return their count."""
    note_arc(arcs, 0, change.high, change.low, change.edge)
    if not change.added and row.paths[change.low] == 1:
        members = members[1:]  # its only path is accounted for
    return note_predecessors(adjacency, row, members, change.edge, arcs, 1)


@kernel
def move_members(
    backward: Adjacency, row: DependencyRow, members: np.ndarray, reached: np.ndarray, descent: Descent
) -> int:
    """Write the new levels, and note the new arcs into `reached`, nearest first; return their count."""
    for y in members:
        row.depth[y] = min(signed(descent.level[y]), row.unreachable)
    count = 0
    for y in reached:
        above = signed(row.depth[y]) - 1
        for at in range(unsigned(backward.first[y]), unsigned(backward.end[y])):
            note_arc(descent.arcs, count, backward.neighbour[at], y, backward.edge[at])
            count += row.depth[backward.neighbour[at]] == above
    return count


@kernel
def count_paths(row: DependencyRow, arcs: Arcs, span: range) -> bool:
    """Sum path counts from the predecessors, never by subtraction. False if one passes MOST_PATHS."""
    most = 0.0
    for arc in span:
        head = arcs.head[unsigned(arc)]
        row.paths[head] += row.paths[arcs.tail[unsigned(arc)]]
        most = max(most, row.paths[head])
    return most < MOST_PATHS


@kernel
def update_sub_dag(
    adjacency: tuple[Adjacency, Adjacency],
    row: DependencyRow,
    change: EdgeChange,
    members: np.ndarray,
    scratch: DependencyScratch,
    account: Account,
) -> int:
    """Bring one row, and the scores, up to date for the `members` of the sub-DAG under the edge.

    After TOO_NARROW, neither the row nor the account has been touched.
    """
    descent, fall, ascent = scratch
    arcs, reached, deepest = descent.arcs, members, signed(descent.level[members[-1]])
    count = note_old_arcs(adjacency, row, change, members, arcs)
    if change.added:
        moves = descent.level[change.low] != row.depth[change.low] or row.depth[change.low] == row.unreachable
    else:
        moves = count == 1 or arcs.head[1] != change.low
        if moves:
            reached = fall.by_level[: drop_levels(adjacency, row, members, count, descent, fall)]
    if len(reached):
        deepest = max(deepest, signed(descent.level[reached[-1]]))
    if deepest >= row.unreachable:
        return TOO_NARROW
    for arc in range(count):
        deepest = max(deepest, signed(row.depth[arcs.tail[unsigned(arc)]]))

    withdraw(row, members, range(1 if change.added else 0, count), descent, ascent, account)
    first = 0 if change.added or moves else 1
    if moves:
        count = move_members(adjacency[1], row, members, reached, descent)
    if not count_paths(row, arcs, range(first, count)):
        return TOO_MANY_PATHS
    deposit(row, reached, range(count - 1, first - 1, -1), descent, ascent, account)
    ascend(adjacency, row, deepest, arcs, ascent, account)
    return DONE


@kernel
def update_rows(
    adjacency: tuple[Adjacency, Adjacency],
    columns: Columns,
    sources: np.ndarray,
    start: int,
    change: EdgeChange,
    directed: bool,
    scratch: DependencyScratch,
    account: Account,
) -> tuple[int, int]:
    """Apply an edge to every stored row, and tally what it does to the scores.

    The method of Kourtellis et al., "Scalable Online Betweenness Centrality in Evolving Graphs" (2015),
    as docs/internals/dependency.md describes it.
    Each of `columns` is (rows, n), and `sources` is (rows,). It goes from row `start` until one fails,
    and returns how that ended, and the row to go on from.
    """
    u, v, edge, added = change
    for index in range(start, len(sources)):
        u_level, v_level = signed(columns.depth[index, u]), signed(columns.depth[index, v])
        # The level test: no shortest path takes an edge that leads no farther from the source.
        if sources[index] < 0 or u_level == v_level or (directed and u_level > v_level):
            continue
        row = row_of(columns, index, signed(sources[index]))
        seen = EdgeChange(u, v, edge, added) if u_level < v_level else EdgeChange(v, u, edge, added)
        size = find_sub_dag(adjacency[0], row, seen.low, min(u_level, v_level) + 1, scratch.descent)
        members = scratch.descent.members[:size]
        outcome = update_sub_dag(adjacency, row, seen, members, scratch, account)
        for y in members:
            scratch.descent.level[y] = OUTSIDE
        if outcome != DONE:
            return outcome, index
    return DONE, len(sources)
