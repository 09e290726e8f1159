"""A vertex's score by the neighbours that its paths come from and go to: docs/internals/decisions.md."""

from typing import NamedTuple

import numpy as np

from streambc.kernels.decisions.reach import PairWeights, Searcher, pair_weight, reach
from streambc.kernels.jit import kernel, subkernel, unsigned
from streambc.kernels.weighted.dijkstra import Dijkstra
from streambc.kernels.weighted.graph import DONE, UNREACHABLE, Oriented


class Neighbours(NamedTuple):
    """Neighbours of a vertex, and the lengths of its edges with them."""

    vertex: np.ndarray
    length: np.ndarray


class Junction(NamedTuple):
    """A `vertex`, whose distance to each other one is `onward`, and its neighbours on either side.

    A table has a row for each of `entries` from `first_row` on, and a column for each of `exits`. With
    `both_ways` those are the same, and a path is also counted as if it ran the other way.
    """

    vertex: int
    onward: np.ndarray
    entries: Neighbours
    exits: Neighbours
    first_row: int
    both_ways: bool


class TurnScratch(NamedTuple):
    """For one source: by vertex, the `demand` that ends at it or passes it; by entry, the fraction of the
    paths `entering` there; and by exit, the demand `leaving` there.
    """

    searcher: Searcher
    demand: np.ndarray
    entering: np.ndarray
    leaving: np.ndarray


@kernel
def mark_beyond(graph: Oriented, found: Dijkstra, is_marked: np.ndarray) -> None:
    """Mark every vertex to which a shortest path of this search passes a marked one."""
    lists = graph.outgoing
    for v in found.order[: found.size[0]]:
        if is_marked[v]:
            for at in range(lists.first[v], lists.end[v]):
                y = lists.neighbour[at]
                is_marked[y] |= found.distance[v] + graph.lengths[lists.edge[at]] == found.distance[y]


@subkernel
def gather_demand(
    graph: Oriented, source: int, junction: Junction, weights: PairWeights, scratch: TurnScratch
) -> None:
    """Brandes' accumulation, kept to the vertices that lie beyond the junction."""
    found, lists, demand = scratch.searcher.found, graph.outgoing, scratch.demand
    before = found.distance[junction.vertex]
    for place in range(found.size[0] - 1, -1, -1):
        v = found.order[unsigned(place)]
        if found.distance[v] <= before:
            break
        if found.distance[v] - before == junction.onward[v]:
            total = pair_weight(weights, source, v)
            for at in range(lists.first[v], lists.end[v]):
                y = lists.neighbour[at]
                if found.distance[v] + graph.lengths[lists.edge[at]] == found.distance[y]:
                    total += found.paths[v] / found.paths[y] * demand[y]
            demand[v] = total


@subkernel
def add_products(by_row: np.ndarray, by_column: np.ndarray, table: np.ndarray) -> int:
    """Add their outer product to the table. Returns about how many cells that took."""
    work = len(table)
    for row in range(len(table)):
        factor, cells = by_row[row], table[row]
        if factor:
            for column in range(len(cells)):
                cells[column] += factor * by_column[column]
            work += len(cells)
    return work


@kernel
def add_turns(
    sources: np.ndarray,
    budget: int,
    graph: Oriented,
    junction: Junction,
    weights: PairWeights,
    table: np.ndarray,
    scratch: TurnScratch,
) -> tuple[int, int]:
    """Add to each cell of `table` the demand from `sources` that takes its entry and its exit.

    It stops once it has done `budget` work. Returns the outcome, and how many sources are done.
    The accumulation is Theorem 6 of Brandes, "A Faster Algorithm for Betweenness Centrality" (2001).
    """
    searcher, _, entering, leaving = scratch
    found, done, stop = searcher.found, 0, searcher.work[0] + budget
    while done < len(sources) and searcher.work[0] < stop:
        source, done = sources[done], done + 1
        outcome = reach(graph, source, searcher)
        if outcome != DONE:
            return outcome, done
        distance, paths = found.distance[junction.vertex], found.paths[junction.vertex]
        if distance == UNREACHABLE:
            continue
        gather_demand(graph, source, junction, weights, scratch)
        for at, v in enumerate(junction.entries.vertex):
            is_used = found.distance[v] + junction.entries.length[at] == distance
            entering[at] = found.paths[v] / paths if is_used else 0.0
        for at, v in enumerate(junction.exits.vertex):
            is_used = distance + junction.exits.length[at] == found.distance[v]
            leaving[at] = paths / found.paths[v] * scratch.demand[v] if is_used else 0.0
        searcher.work[0] += len(entering) + add_products(entering[junction.first_row :], leaving, table)
        if junction.both_ways:
            searcher.work[0] += add_products(leaving[junction.first_row :], entering, table)
    return DONE, done
