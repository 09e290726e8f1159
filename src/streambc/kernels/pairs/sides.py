"""The two sides of an edge, and the walk that finds which pairs across them it affects."""

from typing import NamedTuple

import numpy as np

from streambc.kernels.distances import Row, cell
from streambc.kernels.jit import kernel, signed, subkernel, unsigned, view
from streambc.kernels.links import Links
from streambc.kernels.search import (
    ARCS,
    UNREACHED,
    VERTICES,
    Arcs,
    Search,
    new_arcs,
    new_vertex_list,
    search,
)


class Tree(NamedTuple):
    """x's children are children[first[x]:end[x]]; those before shortcut_end[x] have a gain."""

    parent: np.ndarray
    children: np.ndarray
    first: np.ndarray
    shortcut_end: np.ndarray
    end: np.ndarray


class Side(NamedTuple):
    """The vertices nearer to one end of the edge, the root, than to the other: `members`, nearest first.

    `near` is the search from the root and `far` the one from the other end. `arcs` is the part of
    `near` inside the side, and ball[d] counts the members within distance d. weight[x] sums the
    shares via the edge of the pairs that x ends.
    """

    near: Search
    far: Search
    members: np.ndarray
    arcs: Arcs
    size: np.ndarray
    ball: np.ndarray
    tree: Tree
    weight: np.ndarray


def new_side(near: Search, far: Search) -> Side:
    vertices, edges = len(near.depth), len(near.arcs.edge)
    tree = Tree(*(new_vertex_list(vertices) for _ in Tree._fields))
    size = np.zeros(2, np.int64)
    listed, ball = new_vertex_list(vertices), new_vertex_list(vertices)
    return Side(near, far, listed, new_arcs(edges), size, ball, tree, np.zeros(vertices))


@view
def members(side: Side) -> np.ndarray:
    return side.members[: side.size[VERTICES]]


@subkernel
def radius(side: Side) -> int:
    return signed(side.near.depth[side.members[side.size[VERTICES] - 1]])


@subkernel
def gain(side: Side, x: int) -> int:
    """How much nearer the edge brings x to its other end. No pair of x's gains more."""
    return signed(side.far.depth[x]) - signed(side.near.depth[x]) - 1


@subkernel
def select_members(side: Side) -> None:
    near, far_depth = side.near, side.far.depth
    count = 0
    for x in near.order[: near.size[VERTICES]]:
        side.members[unsigned(count)] = x
        count += near.depth[x] < far_depth[x]
        side.ball[unsigned(near.depth[x])] = count
    side.size[VERTICES] = count
    count = 0
    for arc in range(near.size[ARCS]):
        head, kept = near.arcs.head[arc], unsigned(count)
        side.arcs.tail[kept], side.arcs.head[kept] = near.arcs.tail[arc], head
        side.arcs.edge[kept] = near.arcs.edge[arc]
        count += near.depth[head] < far_depth[head]
    side.size[ARCS] = count


@subkernel
def grow_tree(side: Side) -> None:
    parent, children, first, shortcut_end, end = side.tree
    for arc in range(side.size[ARCS]):
        parent[side.arcs.head[arc]] = side.arcs.tail[arc]
    for x in members(side):
        end[x] = 0
    for x in members(side)[1:]:
        end[parent[x]] += 1
    used = 0
    for x in members(side):
        child_count = end[x]
        first[x] = shortcut_end[x] = end[x] = used
        used += child_count
    for x in members(side)[1:]:
        # The first child without a gain makes way for this one, if this one has a gain.
        mother = parent[x]
        has_gain, boundary, last = gain(side, x) > 0, shortcut_end[mother], end[mother]
        children[last] = children[boundary]
        children[boundary if has_gain else last] = x
        shortcut_end[mother], end[mother] = boundary + has_gain, last + 1


@subkernel
def is_bridge(u_side: Side, directed: bool) -> bool:
    """Whether nothing else joins the two sides, so that every pair across them depends on the edge."""
    return not directed and u_side.far.depth[u_side.members[0]] == UNREACHED


@kernel
def survey(
    forward: Links, backward: Links, directed: bool, u: int, v: int, u_side: Side, v_side: Side
) -> bool:
    """Find both sides of (u, v). False on too many paths."""
    countable = search(backward, forward, u, u_side.near) & search(forward, backward, v, v_side.near)
    if directed:
        countable &= search(backward, forward, v, u_side.far) & search(forward, backward, u, v_side.far)
    select_members(u_side)
    select_members(v_side)
    if not is_bridge(u_side, directed):
        grow_tree(u_side)
        grow_tree(v_side)
    return countable


@subkernel
def keep_children(
    tree: Tree, end: np.ndarray, row: Row, least: int, hits: np.ndarray, start: int, stop: int
) -> int:
    """Append to `hits` the children of hits[start:stop] whose cell holds at least `least`."""
    count, least = stop, min(least, row.far)
    for x in hits[start:stop]:
        for at in range(unsigned(tree.first[x]), unsigned(end[x])):
            child = tree.children[at]
            hits[unsigned(count)] = child
            count += row.cells[cell(row, child)] >= least
    return count


@subkernel
def affected_targets(
    side: Side, end: np.ndarray, row: Row, least: int, deepest: int, hits: np.ndarray
) -> int:
    """List, by depth, the root and the members whose cell holds at least `least` plus their depth.

    A member passes only if its parent does, so the walk stays inside the answer and its rim.
    """
    hits[0] = side.members[0]
    start, count, depth = 0, 1, 0
    while start < count and depth < deepest:
        depth += 1
        start, count = count, keep_children(side.tree, end, row, least + depth, hits, start, count)
    return count
