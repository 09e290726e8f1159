"""The plan of a full pass: the shrunk graph, renumbered, and its sources in groups.

Every partition makes the same plan, so it may depend on nothing but the edges' numbers and ends. For the
same reason each sort here is stable, or has no ties.
"""

from typing import NamedTuple

import numpy as np

from streambc.engine.full_pass.shrinking import Projection, Reduction, Shrunk, cut_into_blocks, merge_twins
from streambc.engine.replica import Replica
from streambc.graph.demand import VertexDemand
from streambc.graph.steps import NONE
from streambc.kernels.full_pass.blocks import BLOCKS, NOTHING
from streambc.kernels.full_pass.csr import arcs_of, new_csr, pair_keys
from streambc.kernels.full_pass.neighbourhoods import find_simplicial
from streambc.kernels.full_pass.ordering import gather_balls, order_by_tree, propagate_labels
from streambc.kernels.full_pass.scratch import FIRST_VERTEX, Blocks, Sources
from streambc.kernels.lanes import LANES
from streambc.kernels.search import Credit
from streambc.store.capacity import ensure_working_memory
from streambc.store.limits import free_memory

_LAST_STAGE = np.iinfo(np.int32).max
_PLANNING_BYTES_PER_VERTEX, _PLANNING_BYTES_PER_EDGE = 250, 170
_UNCHECKED_BYTES = 1 << 24  # asking what is free takes longer than a small pass does
_CACHED_VERTICES = 1 << 15  # the rows of this many stay in the cache, in any order
_LARGEST_COMMUNITY, _RUN = 1024, 1024
_SOURCES_WORTH_MERGING = 512  # finding twins costs as much as a few groups, and saves a fifth of each
_DEEP = 64  # in a tree with more levels, sources that are consecutive in preorder lie along a line
_GOLDEN_RATIO = (1 + 5**0.5) / 2


class Expansion(NamedTuple):
    """The way back from a shrunk graph, to which `reductions` lead from the edges `edge_numbers`."""

    reductions: list[Reduction]
    edge_numbers: np.ndarray
    multiplier: float  # of an ordered pair

    def add_credit(self, portion: int, sums: Credit, credit: Credit) -> None:
        """Add a portion's `sums` on the shrunk graph to `credit`. The first also gets the settled pairs."""
        for reduction in reversed(self.reductions):
            sums = reduction.expand(sums, with_settled=portion == 0)
        credit.vertex[: len(sums.vertex)] += self.multiplier * sums.vertex
        credit.edge[self.edge_numbers] += self.multiplier * sums.edge


class PassPlan(NamedTuple):
    """The plan of a pass without weights or a cutoff."""

    blocks: Blocks
    sources: Sources
    groups: np.ndarray
    expansion: Expansion
    portions: int

    def groups_of(self, portion: int) -> np.ndarray:
        """One portion's groups, shuffled within a block so that any stretch costs about the same."""
        groups = self.groups[portion :: self.portions]
        return groups[np.lexsort((np.arange(len(groups)) * _GOLDEN_RATIO % 1, groups[:, FIRST_VERTEX]))]

    def arrays_of(self, portion: int) -> list[np.ndarray]:
        """All that a portion's sums depend on."""
        return [*self.blocks, *self.sources, self.groups_of(portion)]


def ensure_pass_fits(needed: int) -> None:
    """Raise CapacityError unless this many more bytes are free."""
    if needed > _UNCHECKED_BYTES:
        ensure_working_memory("a full pass over this graph", needed, free_memory())


def from_fewer_ends(graph: Replica, sources: np.ndarray) -> tuple[VertexDemand, bool]:
    """The demand of a pass from vertices with the weights `sources`, and whether it runs against the arcs.

    A pair has the same paths backward, so where the targets are fewer they become the sources.
    """
    forward, backward = graph.adjacency
    has_edges = (forward.end > forward.first) | (backward.end > backward.first)
    sources, targets = sources * has_edges, graph.demand.targets * has_edges
    is_backward = bool(np.count_nonzero(targets) < np.count_nonzero(sources))
    return VertexDemand(*(sources, targets)[:: -1 if is_backward else 1]), is_backward


def pairs_to_count(graph: Replica, sources: np.ndarray) -> tuple[np.ndarray, np.ndarray, VertexDemand]:
    """The edges' numbers and ends, and the demand, for a pass from vertices with the weights `sources`."""
    edge_numbers = (graph.ends[:, 0] != NONE).nonzero()[0]
    (u, v), (demand, is_backward) = graph.ends.take(edge_numbers, 0).T, from_fewer_ends(graph, sources)
    arcs = (v, u) if is_backward else (u, v)
    ends = np.column_stack(arcs if graph.options.directed else (np.minimum(u, v), np.maximum(u, v)))
    n = int(ends.max(initial=NONE)) + 1
    ensure_pass_fits(_PLANNING_BYTES_PER_VERTEX * n + _PLANNING_BYTES_PER_EDGE * len(ends))
    return edge_numbers, ends, VertexDemand(demand.sources[:n], demand.targets[:n])


def plan_pass(replica: Replica, sources: np.ndarray, portions: int = 1) -> PassPlan:
    """Plan a pass from vertices with the weights `sources`, to be divided into `portions`."""
    (edge_numbers, ends, demand), directed = pairs_to_count(replica, sources), replica.options.directed
    graph, cutting = cut_into_blocks(ends, demand, NOTHING if directed else BLOCKS)
    reductions = [cutting]
    enough = min(_SOURCES_WORTH_MERGING, len(demand.sources) // 8)
    if not directed and len(graph.ends) and np.count_nonzero(demand.sources) >= enough:
        graph, merging = merge_twins(graph)
        reductions.append(merging)
    degree = np.bincount(graph.ends.ravel(), minlength=len(graph.block))
    order = np.lexsort((-degree, graph.block))
    graph = _reordered(graph, order)
    place, depth = _tree_order(graph, directed)
    if len(order) > _CACHED_VERTICES:
        nearby = _community_order(graph, place)
        graph, order, place, depth = _reordered(graph, nearby), order[nearby], place[nearby], depth[nearby]
    blocks, group_sources, groups, arc_edges = _lay_out(graph, directed, place, depth, portions)
    reductions.append(
        Reduction(
            Projection(len(order), order, np.arange(len(order), dtype=np.int32)),
            Projection(len(graph.ends), arc_edges, np.arange(len(arc_edges), dtype=np.int32)),
            Credit(np.zeros(1), np.zeros(1)),
        )
    )
    expansion = Expansion(reductions, edge_numbers, replica.pair_multiplier)
    return PassPlan(blocks, group_sources, groups, expansion, portions)


def _reordered(graph: Shrunk, order: np.ndarray) -> Shrunk:
    """The graph in which vertex order[i] has the number i."""
    number = np.empty(len(order), np.int32)
    number[order] = np.arange(len(order))
    return Shrunk(number.take(graph.ends), *(values[order] for values in graph[1:]))


def _tree_order(graph: Shrunk, directed: bool) -> tuple[np.ndarray, np.ndarray]:
    """Each vertex's place and depth in a forest of shortest paths to the first vertices, which are hubs."""
    n, (tails, heads) = len(graph.block), arcs_of(graph.ends, directed)
    place, depth = np.zeros((2, n), np.int64)
    order_by_tree(new_csr(n, heads, tails), place, depth, np.zeros((3, n), np.int64))
    return place, depth


def _community_order(graph: Shrunk, place: np.ndarray) -> np.ndarray:
    """The vertices by block and community, so that a row is often still cached when a neighbour wants it.

    Each run of them keeps its order of falling degree, which makes the lengths of loops predictable.
    """
    n = len(graph.block)
    label, run = np.zeros((2, n), np.int64)
    lists = new_csr(n, *arcs_of(graph.ends, False))
    propagate_labels(lists, _LARGEST_COMMUNITY, label, np.zeros((2, n), np.int64))
    run[pair_keys(place[label], place).argsort()] = np.arange(n) // _RUN
    return np.lexsort((run, graph.block))


def _lay_out(
    graph: Shrunk, directed: bool, place: np.ndarray, depth: np.ndarray, portions: int
) -> tuple[Blocks, Sources, np.ndarray, np.ndarray]:
    """The kernel's blocks, sources and groups, and the edge of each arc."""
    n, (tails, heads) = len(graph.block), arcs_of(graph.ends, directed)
    forward = new_csr(n, tails, heads)
    low, high = (graph.block.searchsorted(graph.block, side) for side in ("left", "right"))
    simplicial = np.zeros(n, bool)
    if not directed and (graph.sources == graph.targets).all():  # then a pair may be counted at either end
        find_simplicial(forward, graph.is_clique, simplicial)

    chosen = ((graph.sources > 0) & (forward.start[1:] > forward.start[:-1])).nonzero()[0]
    kind = 2 * low + ~simplicial
    chosen = chosen[pair_keys(kind[chosen], place[chosen]).argsort()]
    if not directed and depth.max(initial=0) > _DEEP:
        in_balls, kinds = np.zeros(n, np.int64), np.where(graph.sources > 0, kind, -1)
        gather_balls(forward, chosen, kinds, in_balls, np.zeros((2, n), np.int64))
        chosen = chosen[in_balls[chosen].argsort()]
    lanes = min(LANES, (len(chosen) - 1) // portions + 1) or 1  # a few sources must still reach every portion
    lane = (np.arange(len(chosen)) - kind[chosen].searchsorted(kind[chosen])) % lanes
    first = (lane == 0).nonzero()[0]
    stage = np.zeros(n, np.int32)
    if simplicial.any():
        stage[~simplicial] = _LAST_STAGE
        stage[chosen] = np.where(simplicial[chosen], (lane == 0).cumsum(), _LAST_STAGE)
    leaders, end = chosen[first], np.append(first, len(chosen))[1:]
    groups = np.column_stack([first, end, low[leaders], high[leaders], stage[leaders]])

    neighbour = forward.neighbour - low.astype(np.uint32)[forward.neighbour]
    arc_edges = (pair_keys(tails, heads).argsort() % max(1, len(graph.ends))).astype(np.int32)
    return (
        Blocks(forward.start, neighbour, graph.twins, graph.targets, stage),
        Sources(chosen - low[chosen], graph.sources[chosen], depth[chosen]),
        groups,
        arc_edges,
    )
