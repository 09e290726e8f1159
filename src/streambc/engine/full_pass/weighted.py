"""Scores from scratch, for a graph with weights or a cutoff. See docs/internals/weighted-method.md."""

from pathlib import Path

import numpy as np

from streambc.engine.full_pass.portion import Saver
from streambc.engine.overflow import require_measurable
from streambc.engine.progress import ProgressCallback, no_progress
from streambc.engine.replica import Replica, add_credit, new_credit
from streambc.graph.steps import NONE
from streambc.kernels.full_pass.csr import arcs_of, new_csr
from streambc.kernels.full_pass.ordering import gather_balls, order_by_tree
from streambc.kernels.lanes import LANES
from streambc.kernels.search import Credit
from streambc.kernels.weighted.dijkstra import Limits, dijkstra, new_dijkstra
from streambc.kernels.weighted.full_pass import credit_groups
from streambc.kernels.weighted.graph import NEEDS_ROOM
from streambc.kernels.weighted.group import new_group
from streambc.kernels.weighted.heap import new_heap
from streambc.kernels.weighted.rows import no_rows
from streambc.kernels.weighted.tracing import new_trace, with_more_room
from streambc.store.partial_pass import PartialPass

SLOTS_BETWEEN_REPORTS = 500_000


def nearby_together(graph: Replica, sources: np.ndarray) -> np.ndarray:
    """`sources` in an order in which each group of 32 is a ball. Every partition finds the same order."""
    sources, n = sources[sources != NONE].astype(np.int64), graph.vertex_capacity
    if len(sources) <= LANES:
        return np.sort(sources)
    lists = new_csr(n, *arcs_of(graph.ends[graph.ends[:, 0] != NONE], False))
    sources = sources[lists.start[sources + 1] > lists.start[sources]]  # an isolated one starts no path
    place, depth, in_balls = np.zeros((3, n), np.int64)
    order_by_tree(lists, place, depth, np.zeros((3, n), np.int64))
    sources, kind = sources[place[sources].argsort()], np.full(n, -1)
    kind[sources] = 0
    gather_balls(lists, sources, kind, in_balls, np.zeros((2, n), np.int64))
    return sources[in_balls[sources].argsort()]


def portion_of(sources: np.ndarray, index: int, count: int) -> np.ndarray:
    """Portion `index` of `count`, dealt in whole groups unless there are too few."""
    size = min(LANES, len(sources) // count + 1)
    return sources[np.arange(len(sources)) // size % count == index]


def credit_sources(
    graph: Replica,
    sources: np.ndarray,
    credit: Credit,
    on_progress: ProgressCallback = no_progress,
    file: PartialPass | None = None,
) -> None:
    """Credit every pair that starts at `sources`. After an exception `credit` is unchanged."""
    group, trace = new_group(graph.vertex_capacity), new_trace(*graph.capacity)
    sums, budget = new_credit(graph), max(SLOTS_BETWEEN_REPORTS, graph.edge_capacity)
    saver = Saver(file, sums)
    done = min(len(sources), LANES * saver.saved_groups)
    while done < len(sources):
        saver.report(on_progress, done / len(sources), done // LANES)
        job = graph.oriented()[0], sources[done:], graph.pair_multiplier, budget
        subtotal = new_credit(graph)
        outcome, count = credit_groups(*job, group, no_rows(), trace, subtotal)
        require_measurable(outcome, graph.options)
        trace, done = with_more_room(trace) if outcome == NEEDS_ROOM else trace, done + count
        add_credit(sums, subtotal)
    saver.save_at_end(-(-done // LANES))
    add_credit(credit, sums)


def credit_portion(
    graph: Replica, credit: Credit, on_progress: ProgressCallback, directory: Path | None
) -> None:
    """Add portion `graph.index` of a whole pass, which keeps its progress in `directory`."""
    everyone = np.flatnonzero(graph.place != NONE)
    sources, file = portion_of(nearby_together(graph, everyone), graph.index, graph.count), None
    if directory is not None:
        key = f"{graph.digest()} {graph.options.cutoff}".encode(), sources.tobytes()
        file = PartialPass(directory, graph.index, graph.count, key)
    credit_sources(graph, sources, credit, on_progress, file)


def sources_through(arcs: list[tuple[int, int, int]], graph: Replica) -> np.ndarray:
    """The sources with a shortest path along one of these arcs, each a tail, a head and an edge."""
    n, backward = graph.vertex_capacity, graph.oriented()[1]
    to_tail, to_head, heap, through = new_dijkstra(n), new_dijkstra(n), new_heap(n), np.zeros(n, bool)
    for tail, head, edge in arcs:
        for root, found in (tail, to_tail), (head, to_head):
            dijkstra(backward, root, Limits(root, 0, 0, no_rows(), NONE), found, heap)
        through |= to_tail.distance + graph.lengths[edge] == to_head.distance
    return np.flatnonzero(through & (graph.row_index != NONE))
