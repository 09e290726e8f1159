"""Brandes' algorithm with lengths, for 32 sources at a time."""

import numpy as np

from streambc.kernels.jit import kernel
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


@kernel
def credit_groups(
    graph: Oriented,
    sources: np.ndarray,
    multiplier: float,
    budget: int,
    group: Group,
    no_rows: TiledRows,
    trace: GroupTrace,
    credit: Credit,
) -> tuple[int, int]:
    """Credit `multiplier` for each pair that starts at `sources`, until `budget` slots have been used.

    Sources that are near each other should be listed together. Returns the outcome, and how many are done.
    Lengths, a cutoff and edge scores are variants from
    Brandes, "On Variants of Shortest-Path Betweenness Centrality and their Generic Computation" (2008).
    """
    done = 0
    while done < len(sources) and budget > 0:
        count = min(LANES, len(sources) - done)
        for lane in range(count):
            group.source[lane] = sources[done + lane]
        search_group(graph, group, count, graph.cutoff)
        targets = trace.targets[: group.slots[0]]
        for slot in range(len(targets)):
            distances = load(group.distances, slot)
            reached = below(distances, broadcast(UNREACHABLE)) & below(broadcast(0), distances)
            if reached & below(broadcast(LONGEST_PATH), distances):
                return TOO_LONG, done
            targets[slot, 0], targets[slot, 1] = slot, reached
        begin_trace(count, trace)
        if not count_paths(graph, group, no_rows, targets, trace):
            return NEEDS_ROOM, done
        for slot in range(len(targets)):
            paths = blend(targets[slot, 1], load(trace.paths, slot), broadcast(1.0))
            if not all_below(paths, broadcast(MOST_PATHS)):
                return TOO_MANY_PATHS, done
            store(trace.flow, slot, blend(targets[slot, 1], broadcast(multiplier) / paths, broadcast(0.0)))
        credit_paths(group, count, trace, credit)
        done, budget = done + count, budget - len(targets)
    return DONE, done
