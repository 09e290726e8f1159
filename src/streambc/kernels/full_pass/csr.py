"""Adjacency lists that never change, in compressed sparse row form."""

from typing import NamedTuple

import numpy as np


class CSR(NamedTuple):
    """Vertex x's neighbours are neighbour[start[x]:start[x + 1]], in rising order. Both are uint32."""

    start: np.ndarray
    neighbour: np.ndarray


def arcs_of(ends: np.ndarray, directed: bool) -> tuple[np.ndarray, np.ndarray]:
    """The tails and heads of these m edges' arcs. Without direction, edge e has arcs e and m + e."""
    u, v = ends.T
    return (u, v) if directed else (np.concatenate([u, v]), np.concatenate([v, u]))


def pair_keys(tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
    """An int64 for each pair. They sort by tail and then by head."""
    keys = tails.astype(np.int64)
    keys <<= 32
    keys |= heads
    return keys


def new_csr(vertices: int, tails: np.ndarray, heads: np.ndarray) -> CSR:
    start, keys = np.zeros(vertices + 1, np.uint32), pair_keys(tails, heads)
    start[1:] = np.bincount(tails, minlength=vertices).cumsum()
    keys.sort()
    return CSR(start, keys.astype(np.uint32))


def degrees(graph: CSR) -> np.ndarray:
    return (graph.start[1:] - graph.start[:-1]).astype(np.int64)
