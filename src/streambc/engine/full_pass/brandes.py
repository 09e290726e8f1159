"""Scores from scratch, by Brandes' algorithm. docs/internals/full-pass.md describes the full pass."""

from itertools import chain
from pathlib import Path

import numpy as np

from streambc.engine.full_pass import weighted as weighted_pass
from streambc.engine.full_pass.plan import PassPlan, plan_pass
from streambc.engine.full_pass.portion import credit_planned
from streambc.engine.overflow import require_countable
from streambc.engine.progress import ProgressCallback, no_progress
from streambc.engine.replica import Replica, add_credit, new_credit
from streambc.graph.steps import NONE
from streambc.kernels.search import Credit, brandes, new_search
from streambc.store.partial_pass import PartialPass

_SOURCES_WORTH_A_PLAN = 256  # planning a pass takes about as long as half this many searches
_ARCS_BETWEEN_REPORTS = 20_000_000
_SMALLEST_PIECE, _LARGEST_PIECE = 32, 256  # sources are summed a piece at a time, which rounds less


def plan_whole_pass(graph: Replica, portions: int) -> PassPlan:
    """The plan for a pass from every vertex or, with sampling, from the sample."""
    structure, options = graph.structure(), graph.options
    return plan_pass(structure, options.directed, structure.sample if options.samples else None, portions)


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
    if not graph.options.counts_hops_without_limit:
        weighted_pass.credit_portion(graph, credit, on_progress, resume_directory)
        return
    plan, file = plan_whole_pass(graph, graph.count), None
    if resume_directory is not None:
        # With the plan in the key, a release that plans differently will not take up these sums.
        arrays = *plan.blocks, *plan.sources, plan.groups_of(graph.index)
        key = chain([graph.digest().encode()], (array.tobytes() for array in arrays))
        file = PartialPass(resume_directory, graph.index, graph.count, key)
    credit_planned(plan, graph.index, graph.pair_multiplier, credit, on_progress, file)


def credit_sources(
    graph: Replica, sources: np.ndarray, credit: Credit, on_progress: ProgressCallback = no_progress
) -> None:
    """Credit every pair that starts at one of `sources`."""
    sources = sources[sources != NONE].astype(np.int32)
    if not graph.options.counts_hops_without_limit:
        weighted_pass.credit_sources(
            graph, weighted_pass.nearby_together(graph, sources), credit, on_progress
        )
        return
    if len(sources) >= _SOURCES_WORTH_A_PLAN:
        plan = plan_pass(graph.structure(), graph.options.directed, sources)
        credit_planned(plan, 0, graph.pair_multiplier, credit, on_progress)
        return
    found, (flow, through) = new_search(*graph.capacity), np.zeros((2, graph.vertex_capacity))
    piece = min(_LARGEST_PIECE, max(_SMALLEST_PIECE, _ARCS_BETWEEN_REPORTS // graph.search_size))
    for start in range(0, len(sources), piece):
        on_progress(start / len(sources))
        some, subtotal = sources[start : start + piece], new_credit(graph)
        require_countable(
            brandes(*graph.adjacency, some, graph.pair_multiplier, found, flow, through, subtotal)
        )
        add_credit(credit, subtotal)


def longest_sum(sources: int) -> int:
    """How many additions in a row a credit takes from this many sources, in a portion or on their own."""
    return min(sources, _LARGEST_PIECE + sources // _SMALLEST_PIECE)
