"""Scores from scratch, by Brandes' algorithm."""

from collections.abc import Callable

import numpy as np

from streambc.engine.replica import Replica
from streambc.errors import PathCountError
from streambc.graph.steps import NONE
from streambc.kernels.links import LINK_COUNT
from streambc.kernels.search import MOST_PATHS, Credit, brandes, new_search

# Called between short pieces of a long job with the share of it that is done. It may raise, to stop the job.
Poll = Callable[[float], None]

_LINKS_BETWEEN_POLLS = 20_000_000
_SMALLEST_PIECE, _LARGEST_PIECE = 32, 256  # sources are summed a piece at a time, which rounds less


def ignore(share: float) -> None:
    """The Poll of those who do not care."""


def require_countable(countable: bool) -> None:
    if not countable:
        raise PathCountError(
            f"two vertices are joined by more than {MOST_PATHS:g} shortest paths, too many to count in "
            "float64. The scores stay as they were before this update or batch"
        )


def new_credit(graph: Replica) -> Credit:
    return Credit(np.zeros(graph.vertex_room), np.zeros(graph.edge_room))


def credit_sources(graph: Replica, sources: np.ndarray, credit: Credit, poll: Poll = ignore) -> None:
    """Credit every pair that starts at one of `sources`."""
    sources = sources[sources != NONE].astype(np.int32)
    found, (flow, through) = new_search(graph.vertex_room, graph.edge_room), np.zeros((2, graph.vertex_room))
    links = int(graph.forward.usage[LINK_COUNT]) + graph.vertex_room
    piece = min(_LARGEST_PIECE, max(_SMALLEST_PIECE, _LINKS_BETWEEN_POLLS // links))
    for start in range(0, len(sources), piece):
        poll(start / len(sources))
        some, subtotal = sources[start : start + piece], new_credit(graph)
        require_countable(
            brandes(graph.forward, graph.backward, some, graph.pair_weight, found, flow, through, subtotal)
        )
        for total, part in zip(credit, subtotal, strict=True):
            total += part


def longest_sum(sources: int) -> int:
    """How many additions in a row a credit takes in `credit_sources`."""
    return min(sources, _LARGEST_PIECE + sources // _SMALLEST_PIECE)


def as_totals(credit: Credit) -> np.ndarray:
    totals = np.zeros(2 * max(len(credit.vertex), len(credit.edge)))
    totals[0::2][: len(credit.vertex)], totals[1::2][: len(credit.edge)] = credit
    return totals
