"""Brandes' algorithm with lengths, for 32 sources at a time."""

import numpy as np

from streambc.graph.demand import VertexDemand
from streambc.kernels.full_pass.chains import Chains, credit_segment_targets, set_stop, spread_segments
from streambc.kernels.jit import kernel, subkernel
from streambc.kernels.lanes import LANES, all_below, below, blend, broadcast, load, store
from streambc.kernels.search import MOST_PATHS, Credit
from streambc.kernels.weighted.graph import (
    DONE,
    LONGEST_PATH,
    NEEDS_ROOM,
    TOO_LONG,
    TOO_MANY_PATHS,
    UNREACHABLE,
    Oriented,
)
from streambc.kernels.weighted.group import Group, search_group
from streambc.kernels.weighted.rows import TiledRows
from streambc.kernels.weighted.tracing import GroupTrace, begin_trace, count_paths, credit_paths


@subkernel
def credit_group(
    graph: Oriented,
    chains: Chains,
    count: int,
    weights: np.ndarray,
    targets: np.ndarray,
    group: Group,
    no_rows: TiledRows,
    trace: GroupTrace,
    credit: Credit,
) -> int:
    """Credit the pairs of the group's first `count` sources, with these `weights`. Returns the outcome."""
    search_group(graph, group, count, graph.cutoff)
    slots = trace.targets[: group.slots[0]]
    for slot in range(len(slots)):
        distances = load(group.distances, slot)
        reached = below(distances, broadcast(UNREACHABLE))
        if reached & below(broadcast(LONGEST_PATH), distances):
            return TOO_LONG
        slots[slot, 0], slots[slot, 1] = slot, reached
    begin_trace(count, trace)
    if not count_paths(graph, group, no_rows, slots, trace):
        return NEEDS_ROOM
    credit_segment_targets(chains, count, weights, targets, group, trace, credit)
    for slot in range(len(slots)):
        paths = blend(slots[slot, 1], load(trace.paths, slot), broadcast(1.0))
        flow = load(trace.flow, slot) + weights * broadcast(targets[group.vertex[slot]])
        if not all_below(paths, broadcast(2.0)):  # ties are rare on roads, and dividing is slow
            if not all_below(paths, broadcast(MOST_PATHS)):
                return TOO_MANY_PATHS
            flow = flow / paths
        store(trace.flow, slot, blend(slots[slot, 1], flow, broadcast(0.0)))
    credit_paths(group, count, trace, credit)
    spread_segments(chains, credit)
    return DONE


@kernel
def credit_groups(
    graph: Oriented,
    chains: Chains,
    sources: np.ndarray,
    demand: VertexDemand,
    budget: int,
    weights: np.ndarray,
    group: Group,
    no_rows: TiledRows,
    trace: GroupTrace,
    credit: Credit,
) -> tuple[int, int]:
    """Credit its demand for each pair that starts at `sources`, until `budget` slots have been used.

    Sources that are near each other should be listed together. `weights` is one row of scratch.
    Returns the outcome, and how many are done.
    Lengths, a cutoff and edge scores are variants from
    Brandes, "On Variants of Shortest-Path Betweenness Centrality and their Generic Computation" (2008).
    """
    done, outcome = 0, DONE
    while done < len(sources) and budget > 0 and outcome == DONE:
        some = sources[done : done + LANES]
        for lane, source in enumerate(some):
            group.source[lane], weights[lane] = source, demand.sources[source]
            set_stop(graph, chains, source, True)
        by_lane = load(weights, 0)
        outcome = credit_group(
            graph, chains, len(some), by_lane, demand.targets, group, no_rows, trace, credit
        )
        for source in some:
            set_stop(graph, chains, source, False)
        done, budget = done + len(some) * (outcome == DONE), budget - group.slots[0] - chains.size[0] // 8
    return outcome, done
