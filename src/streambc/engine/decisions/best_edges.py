"""What each new edge at a vertex would add to its score: docs/internals/decisions.md#the-best-new-edge."""

from contextlib import suppress

import numpy as np

from streambc.engine.decisions.fixed_graph import BACKWARD, FixedGraph
from streambc.engine.progress import ProgressCallback
from streambc.errors import PathCountError, PathLengthError
from streambc.kernels.decisions.gains import NewEdge, add_gains, new_gain_scratch
from streambc.kernels.jit import by_cell_type

_add_gains = by_cell_type(add_gains)


def gains_of(
    fixed: FixedGraph, x: int, length: int, side: int, candidates: np.ndarray, on_progress: ProgressCallback
) -> np.ndarray:
    """The gain from an edge of this length to each candidate. Searches start on the candidates' `side`."""
    graph, weights = fixed.sides[side], fixed.pair_weights(side)
    to_x, from_x = fixed.search(graph, x), fixed.search(fixed.sides[1 - side], x)
    is_source = (to_x.distance <= graph.cutoff - length) & (to_x.distance > 0)
    weights.far[~is_source] = 0.0
    sources, far_sum = np.flatnonzero(weights.far.any(axis=1)), weights.far.sum(axis=0)
    if not len(sources) or not len(candidates):
        return np.zeros(len(candidates))
    on_progress(0.0)
    over_edge = _distances_over_edge(fixed, length, side, candidates)
    # A pair gains nothing unless the edge starts a shortest way from x to its target.
    targets = np.flatnonzero(
        (over_edge <= np.minimum(from_x.distance, graph.cutoff)) & (weights.root @ far_sum > 0)
    )
    edge = NewEdge(x, length, to_x.distance, to_x.paths, sources, weights, far_sum)
    scratches = [new_gain_scratch(fixed.new_searcher()) for _ in range(fixed.threads)]
    fixed.sweep(_add_gains, targets, [(graph, edge, scratch) for scratch in scratches], on_progress)
    gains: np.ndarray = np.sum([scratch.gains[candidates] for scratch in scratches], axis=0)
    return gains


def _distances_over_edge(fixed: FixedGraph, length: int, side: int, candidates: np.ndarray) -> np.ndarray:
    """At most the distance from x to each vertex by way of a new edge to any of the candidates."""
    if 2 * len(candidates) <= fixed.size:  # with more, too few vertices are left out to repay a search
        ends = np.column_stack([np.full(len(candidates), fixed.size), candidates])
        ends = ends if side == BACKWARD else ends[:, ::-1]
        wider = fixed.with_edges(ends, np.full(len(ends), length), fixed.size + 1)
        with suppress(PathCountError, PathLengthError):  # the limits hold for the graph, not for this copy
            return wider.search(wider.sides[1 - side], fixed.size).distance[:-1]
    return np.full(fixed.size, length)
