"""A graph with lengths as these kernels see it, and the outcomes that they report."""

from typing import NamedTuple

import numpy as np

from streambc.kernels.adjacency import Adjacency

# An edge is shorter than 2^60 and a distance at most 2^61, so two distances and an edge still fit an int64.
LONGEST_PATH = 1 << 61
UNREACHABLE = 1 << 62
NO_CUTOFF = UNREACHABLE - 1

DONE, UNFINISHED, NEEDS_ROOM, TOO_MANY_PATHS, TOO_LONG = range(5)


class Oriented(NamedTuple):
    """The graph as a search sees it: it follows `outgoing` lists, and traces paths back through `incoming`.

    lengths[e] is edge e's length. Only distances up to `cutoff` count.
    """

    outgoing: Adjacency
    incoming: Adjacency
    lengths: np.ndarray
    cutoff: int
