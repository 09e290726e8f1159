"""Adjacency lists that change in place."""

from typing import NamedTuple

import numpy as np

from streambc.kernels.jit import kernel, signed, subkernel
from streambc.kernels.neighbour_filter import FILTER_WIDTH


class Adjacency(NamedTuple):
    """A list of neighbours for each vertex.

    Vertex x's is at first[x]:end[x] of `neighbour` and `edge`, and can grow up to limit[x].
    """

    first: np.ndarray
    end: np.ndarray
    limit: np.ndarray
    neighbour: np.ndarray
    edge: np.ndarray
    usage: np.ndarray


ARC_COUNT, FREE_FROM, LONGEST = 0, 1, 2  # the entries of Adjacency.usage; LONGEST never falls


@subkernel
def degree(adjacency: Adjacency, x: int) -> int:
    return signed(adjacency.end[x]) - signed(adjacency.first[x])


@subkernel
def append_neighbour(adjacency: Adjacency, x: int, y: int, edge: int) -> bool:
    """Add y to x's list. False if the list had to move and there was no space left for it."""
    if adjacency.end[x] == adjacency.limit[x]:
        size, start = degree(adjacency, x), adjacency.usage[FREE_FROM]
        capacity = 2 * size + 2
        if start + capacity + FILTER_WIDTH > len(adjacency.neighbour):
            return False
        for i in range(size):
            adjacency.neighbour[start + i] = adjacency.neighbour[adjacency.first[x] + i]
            adjacency.edge[start + i] = adjacency.edge[adjacency.first[x] + i]
        adjacency.first[x], adjacency.end[x], adjacency.limit[x] = start, start + size, start + capacity
        adjacency.usage[FREE_FROM] = start + capacity
    adjacency.neighbour[adjacency.end[x]] = y
    adjacency.edge[adjacency.end[x]] = edge
    adjacency.end[x] += 1
    adjacency.usage[ARC_COUNT] += 1
    adjacency.usage[LONGEST] = max(adjacency.usage[LONGEST], degree(adjacency, x))
    return True


@subkernel
def drop_neighbour(adjacency: Adjacency, x: int, edge: int) -> None:
    last = adjacency.end[x] - 1
    for at in range(adjacency.first[x], adjacency.end[x]):
        if adjacency.edge[at] == edge:
            adjacency.neighbour[at], adjacency.edge[at] = adjacency.neighbour[last], adjacency.edge[last]
    adjacency.end[x] = last
    adjacency.usage[ARC_COUNT] -= 1


def edges_at(adjacency: Adjacency, vertices: np.ndarray) -> np.ndarray:
    """The numbers of the edges in the lists of `vertices`."""
    first = adjacency.first[vertices].astype(np.int64)
    sizes = adjacency.end[vertices] - first
    return adjacency.edge[np.repeat(first - (np.cumsum(sizes) - sizes), sizes) + np.arange(sizes.sum())]


@subkernel
def has_space(forward: Adjacency, backward: Adjacency, u: int, v: int) -> bool:
    """Whether `insert_edge` is sure to succeed, even if both lists must move."""
    needed = 2 * (degree(forward, u) + degree(backward, v)) + 4 + FILTER_WIDTH
    return bool(
        forward.usage[FREE_FROM] + needed <= len(forward.neighbour)
        and backward.usage[FREE_FROM] + needed <= len(backward.neighbour)
    )


@kernel
def insert_edge(forward: Adjacency, backward: Adjacency, u: int, v: int, edge: int) -> bool:
    """Add the edge (u, v) to both lists. False if there was no space, and the lists must be packed afresh."""
    return append_neighbour(forward, u, v, edge) and append_neighbour(backward, v, u, edge)


@kernel
def delete_edge(forward: Adjacency, backward: Adjacency, u: int, v: int, edge: int) -> None:
    """Take the edge (u, v) out of both lists."""
    drop_neighbour(forward, u, edge)
    drop_neighbour(backward, v, edge)


@kernel
def insert_edges(forward: Adjacency, backward: Adjacency, ends: np.ndarray) -> None:
    """Fill empty lists from `ends`, which is (m, 2) by edge number, and negative where that is unused."""
    for edge in range(len(ends)):
        if ends[edge, 0] >= 0:
            insert_edge(forward, backward, signed(ends[edge, 0]), signed(ends[edge, 1]), edge)


def empty_adjacency(degrees: np.ndarray) -> Adjacency:
    """Empty lists with capacity for these degrees, and space for some of them to outgrow it."""
    limit = np.cumsum(degrees + 1, dtype=np.uint32)
    first = (limit - (degrees + 1)).astype(np.uint32)
    used = int(limit[-1])
    size = used + used // 2 + 1024
    usage = np.array([0, used, 0], np.int64)
    return Adjacency(first, first.copy(), limit, np.zeros(size, np.uint32), np.zeros(size, np.uint32), usage)
