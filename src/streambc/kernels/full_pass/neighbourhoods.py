"""Vertices whose neighbourhoods make them cheap: twins, and simplicial vertices.

Both follow Sarıyüce et al., "Shattering and Compressing Networks for Betweenness Centrality" (2013).
"""

import numpy as np

from streambc.kernels.full_pass.csr import CSR
from streambc.kernels.jit import kernel, signed, subkernel

_LARGEST_CLIQUE = 32  # the test for a clique takes the square of its size


@subkernel
def are_adjacent(graph: CSR, x: int, y: int) -> bool:
    low, end = signed(graph.start[x]), signed(graph.start[x + 1])
    high = end
    while low < high:
        middle = (low + high) >> 1
        if graph.neighbour[middle] < y:
            low = middle + 1
        else:
            high = middle
    return low < end and graph.neighbour[low] == y


@kernel
def confirm_twins(graph: CSR, pairs: np.ndarray, confirmed: np.ndarray) -> None:
    """Set confirmed[i] if pairs[i] are twins, as step 2 of docs/internals/full-pass.md defines them.

    `pairs` is (k, 2), and the two vertices of a pair have the same degree. `confirmed` is (k,).
    """
    for i in range(len(pairs)):
        x, twin = pairs[i, 0], pairs[i, 1]
        confirmed[i] = True
        for arc in range(graph.start[x], graph.start[x + 1]):
            y = signed(graph.neighbour[arc])
            if y != twin and not are_adjacent(graph, twin, y):
                confirmed[i] = False
                break


@kernel
def find_simplicial(graph: CSR, is_clique: np.ndarray, simplicial: np.ndarray) -> None:
    """Mark vertices of low degree whose neighbours form a clique (step 3 of docs/internals/full-pass.md).

    `is_clique` (n,) is false for a vertex that stands for several twins with no edges between them.
    `simplicial` is (n,).
    """
    for x in range(len(simplicial)):
        first, end = signed(graph.start[x]), signed(graph.start[x + 1])
        arc, holds = first, end - first <= _LARGEST_CLIQUE
        while holds and arc < end:
            y = signed(graph.neighbour[arc])
            holds = is_clique[y]
            for earlier in range(first, arc):
                holds = holds and are_adjacent(graph, y, signed(graph.neighbour[earlier]))
            arc += 1
        simplicial[x] = holds
