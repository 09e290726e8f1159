"""Applying many steps to adjacency lists in one call."""

import numpy as np

from streambc.graph.steps import ADD_EDGE, LENGTH, NONE
from streambc.kernels.adjacency import Adjacency, delete_edge, insert_edge
from streambc.kernels.jit import kernel


@kernel
def apply_edge_steps(
    forward: Adjacency, backward: Adjacency, ends: np.ndarray, lengths: np.ndarray, steps: np.ndarray
) -> int:
    """Apply int64 steps that add and remove edges. Returns the index of one that found no space, or NONE.

    That step is then in `ends` and `lengths`, from which the lists must be packed afresh.
    """
    for at in range(len(steps)):
        u, v, edge = steps[at, 1], steps[at, 2], steps[at, 3]
        if steps[at, 0] == ADD_EDGE:
            ends[edge, 0], ends[edge, 1] = u, v
            if steps.shape[1] > LENGTH:
                lengths[edge] = steps[at, LENGTH]
            if not insert_edge(forward, backward, u, v, edge):
                return at
        else:
            ends[edge, :] = NONE
            delete_edge(forward, backward, u, v, edge)
    return NONE
