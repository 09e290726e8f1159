"""Adjacency lists that change in place."""

from typing import NamedTuple

import numpy as np

from streambc.kernels.jit import kernel, signed, subkernel
from streambc.kernels.sieve import LANES


class Links(NamedTuple):
    """Vertex x's links are at first[x]:end[x] of `neighbour` and `edge`, with room up to limit[x]."""

    first: np.ndarray
    end: np.ndarray
    limit: np.ndarray
    neighbour: np.ndarray
    edge: np.ndarray
    usage: np.ndarray


LINK_COUNT, FREE_FROM, LONGEST = 0, 1, 2  # the entries of Links.usage; LONGEST never falls


@subkernel
def degree(links: Links, x: int) -> int:
    return signed(links.end[x]) - signed(links.first[x])


@subkernel
def append_link(links: Links, x: int, y: int, edge: int) -> bool:
    """False if x's list had to move and there was no room left for it."""
    if links.end[x] == links.limit[x]:
        size, start = degree(links, x), links.usage[FREE_FROM]
        room = 2 * size + 2
        if start + room + LANES > len(links.neighbour):
            return False
        for i in range(size):
            links.neighbour[start + i] = links.neighbour[links.first[x] + i]
            links.edge[start + i] = links.edge[links.first[x] + i]
        links.first[x], links.end[x], links.limit[x] = start, start + size, start + room
        links.usage[FREE_FROM] = start + room
    links.neighbour[links.end[x]] = y
    links.edge[links.end[x]] = edge
    links.end[x] += 1
    links.usage[LINK_COUNT] += 1
    links.usage[LONGEST] = max(links.usage[LONGEST], degree(links, x))
    return True


@subkernel
def drop_link(links: Links, x: int, edge: int) -> None:
    last = links.end[x] - 1
    for at in range(links.first[x], links.end[x]):
        if links.edge[at] == edge:
            links.neighbour[at], links.edge[at] = links.neighbour[last], links.edge[last]
    links.end[x] = last
    links.usage[LINK_COUNT] -= 1


@kernel
def insert_edge(forward: Links, backward: Links, u: int, v: int, edge: int) -> bool:
    return append_link(forward, u, v, edge) and append_link(backward, v, u, edge)


@kernel
def delete_edge(forward: Links, backward: Links, u: int, v: int, edge: int) -> None:
    drop_link(forward, u, edge)
    drop_link(backward, v, edge)


@kernel
def insert_edges(forward: Links, backward: Links, ends: np.ndarray) -> None:
    for edge in range(len(ends)):
        if ends[edge, 0] >= 0:
            insert_edge(forward, backward, signed(ends[edge, 0]), signed(ends[edge, 1]), edge)


def empty_links(degrees: np.ndarray) -> Links:
    """Room for lists of these sizes, and for some of them to outgrow it."""
    limit = np.cumsum(degrees + 1, dtype=np.uint32)
    first = (limit - (degrees + 1)).astype(np.uint32)
    used = int(limit[-1])
    size = used + used // 2 + 1024
    usage = np.array([0, used, 0], np.int64)
    return Links(first, first.copy(), limit, np.zeros(size, np.uint32), np.zeros(size, np.uint32), usage)
