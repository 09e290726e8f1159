"""Scores from scratch, by Brandes' algorithm. docs/internals/full-pass.md describes the full pass."""

from itertools import chain
from pathlib import Path

import numpy as np

from streambc.engine.full_pass.plan import PassPlan, from_fewer_ends, plan_pass
from streambc.engine.full_pass.portion import credit_planned
from streambc.engine.full_pass.weighted import WeightedPlan, credit_weighted, plan_weighted_pass
from streambc.engine.overflow import require_countable
from streambc.engine.progress import ProgressCallback, no_progress
from streambc.engine.replica import Replica, add_credit, new_credit
from streambc.graph.demand import VertexDemand
from streambc.graph.steps import NONE
from streambc.kernels.search import Credit, brandes, new_search
from streambc.store.partial_pass import PartialPass

_SOURCES_WORTH_A_PLAN = 96  # planning a pass takes about as long as half this many searches
_ARCS_BETWEEN_REPORTS = 20_000_000
_SMALLEST_PIECE, _LARGEST_PIECE = 32, 256  # sources are summed a piece at a time, which rounds less


def plan_from(graph: Replica, sources: np.ndarray, portions: int = 1) -> PassPlan | WeightedPlan:
    """The plan for a pass from vertices with the weights `sources`."""
    plan = plan_pass if graph.options.counts_hops_without_limit else plan_weighted_pass
    return plan(graph, sources, portions)


def credit_part(
    graph: Replica,
    plan: PassPlan | WeightedPlan,
    portion: int,
    credit: Credit,
    on_progress: ProgressCallback,
    file: PartialPass | None = None,
) -> None:
    """Credit one portion of either kind of plan."""
    if isinstance(plan, PassPlan):
        credit_planned(plan, portion, credit, on_progress, file)
    else:
        credit_weighted(graph, plan, portion, credit, on_progress, file)


def credit_portion(
    graph: Replica,
    credit: Credit,
    on_progress: ProgressCallback = no_progress,
    resume_directory: Path | None = None,
) -> None:
    """Add portion `graph.index` of a whole pass. The `graph.count` portions add up to the totals.

    A portion is not the credit of `graph.sources`: it means nothing without the others.
    A long pass keeps its sums in `resume_directory`, until `forget_partial_pass`, and resumes from them.
    """
    demand, is_backward = from_fewer_ends(graph, graph.source_weights)
    starts = np.flatnonzero(demand.sources).astype(np.int32)
    if (
        graph.options.counts_hops_without_limit
        and graph.options.places
        and len(starts) < _SOURCES_WORTH_A_PLAN
    ):
        own = starts[graph.index :: graph.count].copy()  # a strided array would be compiled for anew
        _search_each(graph, own, demand, is_backward, credit, on_progress)
        return
    plan, file = plan_from(graph, graph.source_weights, graph.count), None
    if resume_directory is not None:
        # With the plan in the key, a release that plans differently will not take up these sums.
        arrays = (array.tobytes() for array in plan.arrays_of(graph.index))
        key = chain([f"{graph.digest()} {graph.cutoff}".encode()], arrays)
        file = PartialPass(resume_directory, graph.index, graph.count, key)
    credit_part(graph, plan, graph.index, credit, on_progress, file)


def credit_sources(
    graph: Replica, sources: np.ndarray, credit: Credit, on_progress: ProgressCallback = no_progress
) -> None:
    """Credit every pair that starts at one of `sources`."""
    sources, weights = sources[sources != NONE].astype(np.int32), np.zeros(graph.vertex_capacity)
    weights[sources] = graph.demand.sources[sources]
    sources = sources[weights[sources] > 0]
    if len(sources) >= _SOURCES_WORTH_A_PLAN or not graph.options.counts_hops_without_limit:
        credit_part(graph, plan_from(graph, weights), 0, credit, on_progress)
    else:
        _search_each(graph, sources, graph.demand, False, credit, on_progress)


def _search_each(
    graph: Replica,
    sources: np.ndarray,
    demand: VertexDemand,
    is_backward: bool,
    credit: Credit,
    on_progress: ProgressCallback,
) -> None:
    """Search from a few sources in the graph as it is, along its arcs or against them."""
    outgoing, incoming = graph.adjacency[:: -1 if is_backward else 1]
    found, (flow, through) = new_search(*graph.capacity), np.zeros((2, graph.vertex_capacity))
    piece = min(_LARGEST_PIECE, max(_SMALLEST_PIECE, _ARCS_BETWEEN_REPORTS // graph.search_size))
    for start in range(0, len(sources), piece):
        on_progress(start / len(sources))
        some, subtotal = sources[start : start + piece], new_credit(graph)
        require_countable(brandes(outgoing, incoming, some, demand, found, flow, through, subtotal))
        add_credit(credit, subtotal, graph.pair_multiplier)


def longest_sum(graph: Replica, sources: int | None = None) -> int:
    """How many additions in a row a credit takes in a pass from this many sources, or from all.

    The sums of a demand are exact only if its weights are whole.
    """
    sources = len(graph.sources) if sources is None else sources
    is_whole = not graph.options.demand or not any((each % 1).any() for each in graph.options.demand.listed)
    return min(sources, _LARGEST_PIECE + sources // _SMALLEST_PIECE) + (
        0 if is_whole else graph.vertex_capacity
    )
