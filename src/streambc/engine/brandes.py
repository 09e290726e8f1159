"""Scores from scratch, by Brandes' algorithm."""

import numpy as np

from streambc.engine.progress import ProgressCallback, no_progress
from streambc.engine.replica import Replica
from streambc.errors import PathCountError
from streambc.graph.steps import NONE
from streambc.kernels.adjacency import ARC_COUNT
from streambc.kernels.search import MOST_PATHS, Credit, brandes, new_search

_ARCS_BETWEEN_REPORTS = 20_000_000
_SMALLEST_PIECE, _LARGEST_PIECE = 32, 256  # sources are summed a piece at a time, which rounds less


def require_countable(countable: bool) -> None:
    if not countable:
        raise PathCountError(
            f"two vertices are joined by more than {MOST_PATHS:g} shortest paths, too many to count in "
            "float64. The scores stay as they were before this update or batch"
        )


def new_credit(graph: Replica) -> Credit:
    return Credit(np.zeros(graph.vertex_capacity), np.zeros(graph.edge_capacity))


def credit_sources(
    graph: Replica, sources: np.ndarray, credit: Credit, on_progress: ProgressCallback = no_progress
) -> None:
    """Credit every pair that starts at one of `sources`."""
    sources = sources[sources != NONE].astype(np.int32)
    found, (flow, through) = (
        new_search(graph.vertex_capacity, graph.edge_capacity),
        np.zeros((2, graph.vertex_capacity)),
    )
    adjacency = int(graph.forward.usage[ARC_COUNT]) + graph.vertex_capacity
    piece = min(_LARGEST_PIECE, max(_SMALLEST_PIECE, _ARCS_BETWEEN_REPORTS // adjacency))
    for start in range(0, len(sources), piece):
        on_progress(start / len(sources))
        some, subtotal = sources[start : start + piece], new_credit(graph)
        require_countable(
            brandes(
                graph.forward, graph.backward, some, graph.pair_multiplier, found, flow, through, subtotal
            )
        )
        for total, part in zip(credit, subtotal, strict=True):
            total += part


def longest_sum(sources: int) -> int:
    """How many additions in a row a credit takes in `credit_sources`."""
    return min(sources, _LARGEST_PIECE + sources // _SMALLEST_PIECE)
