"""Scores from scratch, for a graph with weights or a cutoff. See docs/internals/full-pass.md#with-weights."""

from typing import NamedTuple

import numpy as np

from streambc.engine.full_pass.plan import Expansion, pairs_to_count
from streambc.engine.full_pass.portion import Saver
from streambc.engine.full_pass.shrinking import cut_into_blocks
from streambc.engine.overflow import require_measurable
from streambc.engine.progress import ProgressCallback
from streambc.engine.replica import Replica, add_credit, packed_lists
from streambc.graph.demand import VertexDemand
from streambc.graph.steps import NONE, padded
from streambc.kernels.full_pass.blocks import TREES
from streambc.kernels.full_pass.chains import Chains, fold_chains, new_chains
from streambc.kernels.full_pass.csr import arcs_of, new_csr
from streambc.kernels.full_pass.ordering import gather_balls, order_by_tree
from streambc.kernels.lanes import LANES, new_rows
from streambc.kernels.search import Credit
from streambc.kernels.weighted.dijkstra import dijkstra, new_dijkstra
from streambc.kernels.weighted.full_pass import credit_groups
from streambc.kernels.weighted.graph import LONGEST_PATH, NEEDS_ROOM, Oriented
from streambc.kernels.weighted.group import new_group
from streambc.kernels.weighted.heap import new_heap
from streambc.kernels.weighted.rows import no_rows
from streambc.kernels.weighted.tracing import new_trace, with_more_room
from streambc.store.partial_pass import PartialPass

SLOTS_BETWEEN_REPORTS = 500_000


class WeightedPlan(NamedTuple):
    """The plan of a pass with weights or a cutoff: what is left to search, and its sources in order."""

    ends: np.ndarray
    lengths: np.ndarray
    demand: VertexDemand
    sources: np.ndarray
    folds: bool
    expansion: Expansion
    portions: int

    def sources_of(self, portion: int) -> np.ndarray:
        """They are dealt in whole groups, unless there are too few."""
        size = min(LANES, len(self.sources) // self.portions + 1)
        return self.sources[np.arange(len(self.sources)) // size % self.portions == portion]

    def arrays_of(self, portion: int) -> list[np.ndarray]:
        """All that a portion's sums depend on, but for the cutoff."""
        return [self.ends, self.lengths, *self.demand, self.sources_of(portion)]


def nearby_together(graph: Replica, sources: np.ndarray) -> np.ndarray:
    """`sources` in an order in which each group of 32 is a ball. Every partition finds the same order."""
    return _in_balls(graph.ends[graph.ends[:, 0] != NONE], graph.vertex_capacity, sources[sources != NONE])


def _in_balls(ends: np.ndarray, n: int, sources: np.ndarray) -> np.ndarray:
    if len(sources := sources.astype(np.int64)) <= LANES:
        return np.sort(sources)
    lists = new_csr(n, *arcs_of(ends, False))
    sources = sources[lists.start[sources + 1] > lists.start[sources]]  # an isolated one starts no path
    place, depth, in_balls = np.zeros((3, n), np.int64)
    order_by_tree(lists, place, depth, np.zeros((3, n), np.int64))
    sources, kind = sources[place[sources].argsort()], np.full(n, -1)
    kind[sources] = 0
    gather_balls(lists, sources, kind, in_balls, np.zeros((2, n), np.int64))
    return sources[in_balls[sources].argsort()]


def plan_weighted_pass(graph: Replica, sources: np.ndarray, portions: int = 1) -> WeightedPlan:
    """Plan a pass from vertices with the weights `sources`, to be divided into `portions`."""
    edge_numbers, ends, demand = pairs_to_count(graph, sources)
    lengths, reductions = graph.lengths[edge_numbers], []
    # Folding hides whole paths from the searches, so none may be too long, or beyond a cutoff.
    folds = not graph.options.directed and lengths.sum(dtype=float) <= min(graph.cutoff, LONGEST_PATH / 2)
    if folds and np.count_nonzero(demand.sources) > LANES:
        core, cutting = cut_into_blocks(ends, demand, TREES)
        ends, demand, lengths = (
            core.ends,
            VertexDemand(core.sources, core.targets),
            lengths[cutting.edges.larger],
        )
        reductions.append(cutting)
    in_order = _in_balls(ends, len(demand.sources), np.flatnonzero(demand.sources))
    expansion = Expansion(reductions, edge_numbers, graph.pair_multiplier)
    return WeightedPlan(ends, lengths, demand, in_order, bool(folds), expansion, portions)


def _to_search(plan: WeightedPlan, graph: Replica) -> tuple[Oriented, Chains]:
    """A portion's own copy of the plan's graph, since each group splits the chains at its sources."""
    n, m = len(plan.demand.sources), len(plan.ends)
    lists = packed_lists(plan.ends, n + 1, graph.options.directed)
    chains = new_chains(n, m, m + m // 2 + 1 if plan.folds else 0)  # a chain has two edges or more
    searched = Oriented(*lists, padded(plan.lengths, m + len(chains.vertex), 0), graph.cutoff)
    if plan.folds:
        fold_chains(searched, chains)
    return searched, chains


def credit_weighted(
    graph: Replica,
    plan: WeightedPlan,
    portion: int,
    credit: Credit,
    on_progress: ProgressCallback,
    file: PartialPass | None = None,
) -> None:
    """Credit each pair in a portion of `plan`. After an exception `credit` is unchanged."""
    (searched, chains), sources = _to_search(plan, graph), plan.sources_of(portion)
    n, m = len(plan.demand.sources), len(plan.ends)
    group, trace, sums = new_group(n), new_trace(n, m + 1), Credit(np.zeros(n), np.zeros(m))
    saver, budget = Saver(file, sums), max(SLOTS_BETWEEN_REPORTS, m)
    done = min(len(sources), LANES * saver.saved_groups)
    while done < len(sources):
        saver.report(on_progress, done / len(sources), done // LANES)
        subtotal = Credit(np.zeros(n), np.zeros(len(searched.lengths)))
        job = searched, chains, sources[done:], plan.demand, budget
        outcome, count = credit_groups(*job, new_rows(1), group, no_rows(), trace, subtotal)
        require_measurable(outcome, graph.options)
        trace, done = with_more_room(trace) if outcome == NEEDS_ROOM else trace, done + count
        add_credit(sums, Credit(subtotal.vertex, subtotal.edge[:m]))
    saver.save_at_end(-(-done // LANES))
    plan.expansion.add_credit(portion, sums, credit)


def sources_through(arcs: list[tuple[int, int, int]], graph: Replica) -> np.ndarray:
    """Whether each vertex starts a shortest path along one of these arcs, each a tail, a head and an edge."""
    n, backward = graph.vertex_capacity, graph.oriented()[1]
    to_tail, to_head, heap, through = new_dijkstra(n), new_dijkstra(n), new_heap(n), np.zeros(n, bool)
    for tail, head, edge in arcs:
        for root, found in (tail, to_tail), (head, to_head):
            dijkstra(backward, root, found, heap, root, 0)
        through |= to_tail.distance + graph.lengths[edge] == to_head.distance
    return through
