"""A source's row of distances, path counts and dependencies: reading its DAG, and filling it afresh.

A row is filled as in Brandes, "A Faster Algorithm for Betweenness Centrality" (2001), Theorem 6.
"""

from typing import NamedTuple

import numpy as np

from streambc.kernels.adjacency import Adjacency, degree
from streambc.kernels.jit import kernel, signed, unsigned, view
from streambc.kernels.search import ARCS, VERTICES, Arcs, Credit, Search, accumulate, search

DONE, TOO_NARROW, TOO_MANY_PATHS = range(3)  # how the work on a row ended

_EXACT_COUNTS = 2.0**53


class Columns(NamedTuple):
    """Three matrices, by row and vertex. Where the depth is `unreachable`, the other two are 0."""

    depth: np.ndarray
    paths: np.ndarray
    dependency: np.ndarray
    unreachable: int


class DependencyRow(NamedTuple):
    """One source's row of each of the three Columns."""

    source: int
    depth: np.ndarray
    paths: np.ndarray
    dependency: np.ndarray
    unreachable: int


@view
def row_of(columns: Columns, index: int, source: int) -> DependencyRow:
    return DependencyRow(
        source, columns.depth[index], columns.paths[index], columns.dependency[index], columns.unreachable
    )


@view
def flow_into(row: DependencyRow, y: int) -> float:
    """What each path to y carries: an arc into y has this share for every path to its tail."""
    return (1.0 + row.dependency[y]) / row.paths[y]


@view
def note_arc(arcs: Arcs, count: int, tail: int, head: int, edge: int) -> None:
    at = unsigned(count)
    arcs.tail[at], arcs.head[at], arcs.edge[at] = tail, head, edge


@kernel
def note_predecessors(
    adjacency: tuple[Adjacency, Adjacency],
    row: DependencyRow,
    vertices: np.ndarray,
    skipped_edge: int,
    arcs: Arcs,
    count: int,
) -> int:
    """Append the arcs into each of `vertices`; return the new count.

    This is where the time goes, on the long lists of hubs. So a list is left once the paths found
    add up to the vertex's own, and the source's list stands in for its neighbour's if it is shorter.
    """
    forward, backward = adjacency
    for y in vertices:
        if row.depth[y] == row.unreachable:
            continue
        above = signed(row.depth[y]) - 1
        if above == 0 and degree(forward, row.source) < degree(backward, signed(y)):
            for at in range(unsigned(forward.first[row.source]), unsigned(forward.end[row.source])):
                if forward.neighbour[at] == y:
                    note_arc(arcs, count, row.source, y, forward.edge[at])
                    count += 1
                    break
            continue
        missing = row.paths[y] if row.paths[y] < _EXACT_COUNTS else np.inf
        for at in range(unsigned(backward.first[y]), unsigned(backward.end[y])):
            x = backward.neighbour[at]
            if row.depth[x] == above and backward.edge[at] != skipped_edge:
                note_arc(arcs, count, x, y, backward.edge[at])
                count += 1
                missing -= row.paths[x]
                if missing == 0:
                    break
    return count


@kernel
def fill_row(
    adjacency: tuple[Adjacency, Adjacency],
    row: DependencyRow,
    found: Search,
    flow: np.ndarray,
    credit: Credit,
) -> int:
    """One pass of Brandes' algorithm, kept in the row and added to `credit`."""
    if not search(adjacency[0], adjacency[1], row.source, found):
        return TOO_MANY_PATHS
    reached = found.order[: found.size[VERTICES]]
    if found.depth[reached[-1]] >= row.unreachable:
        return TOO_NARROW
    for x in reached:
        flow[x] = 1.0 / found.paths[x]
    for vertex in range(len(row.depth)):
        row.depth[vertex] = min(signed(found.depth[vertex]), row.unreachable)
        row.paths[vertex], row.dependency[vertex] = found.paths[vertex], 0.0
    deepest_first = range(found.size[ARCS] - 1, -1, -1)
    accumulate(found.arcs, deepest_first, found.paths, flow, Credit(row.dependency, credit.edge))
    row.dependency[row.source] = 0.0
    for vertex in range(len(row.depth)):
        credit.vertex[vertex] += row.dependency[vertex]
    return DONE


@kernel
def fill_rows(
    adjacency: tuple[Adjacency, Adjacency],
    columns: Columns,
    sources: np.ndarray,
    start: int,
    stop: int,
    found: Search,
    flow: np.ndarray,
    credit: Credit,
) -> tuple[int, int]:
    """Fill rows until one fails; return how that ended, and the row to go on from."""
    for index in range(start, stop):
        if sources[index] >= 0:
            outcome = fill_row(adjacency, row_of(columns, index, signed(sources[index])), found, flow, credit)
            if outcome != DONE:
                return outcome, index
    return DONE, stop
