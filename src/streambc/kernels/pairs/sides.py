"""The two sides of an edge, and the walk that finds which pairs across them it affects."""

from typing import NamedTuple

import numpy as np

from streambc.kernels.distances import Row, cell
from streambc.kernels.jit import kernel, signed, subkernel, unsigned, view
from streambc.kernels.links import Links, degree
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

# A vertex's children are listed by kind, so that either walk finds its own in one run.
GAINING_LEAF, GAINING, LEVEL, LEVEL_LEAF = range(4)
TO_REPAIR, TO_SCORE = (GAINING_LEAF, LEVEL), (GAINING, LEVEL_LEAF)
FEW_CHILDREN = 4


class Tree(NamedTuple):
    """x's children of kind k start at children[start[x, k]].

    A leaf of the graph has the same pairs as its neighbour, one step longer whichever way they go. So
    it can be folded into that neighbour for scoring: mass[x] is how many vertices x stands for.
    """

    parent: np.ndarray
    children: np.ndarray
    start: np.ndarray
    mass: np.ndarray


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
    start, mass = np.zeros((vertices, 4), np.uint32), np.zeros(vertices, np.int32)
    tree = Tree(new_vertex_list(vertices), new_vertex_list(vertices + FEW_CHILDREN), start, mass)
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
def kind_of(side: Side, x: int) -> int:
    folded = side.tree.mass[x] == 0
    return (GAINING_LEAF if folded else GAINING) if gain(side, x) > 0 else (LEVEL_LEAF if folded else LEVEL)


@subkernel
def grow_tree(side: Side, links: Links, fold_leaves: bool) -> None:
    parent, children, start, mass = side.tree
    for arc in range(side.size[ARCS]):
        parent[side.arcs.head[arc]] = side.arcs.tail[arc]
    for x in members(side):
        mass[x] = 1
        for kind in range(4):
            start[x, kind] = 0
    for x in members(side)[1:]:
        folded = fold_leaves & (degree(links, x) == 1)
        mass[x] -= folded
        mass[parent[x]] += folded
        start[parent[x], unsigned(kind_of(side, x))] += 1
    used = 0
    for x in members(side):
        for kind in range(4):
            used += start[x, kind]
            start[x, kind] = used
    for x in members(side)[1:]:
        kind = unsigned(kind_of(side, x))
        start[parent[x], kind] -= 1
        children[start[parent[x], kind]] = x


@subkernel
def is_bridge(u_side: Side, directed: bool) -> bool:
    """Whether nothing else joins the two sides, so that every pair across them depends on the edge."""
    return not directed and u_side.far.depth[u_side.members[0]] == UNREACHED


@kernel
def survey(
    forward: Links,
    backward: Links,
    directed: bool,
    fold_leaves: bool,
    u: int,
    v: int,
    u_side: Side,
    v_side: Side,
) -> bool:
    """Find both sides of (u, v). False on too many paths."""
    countable = search(backward, forward, u, u_side.near) & search(forward, backward, v, v_side.near)
    if directed:
        countable &= search(backward, forward, v, u_side.far) & search(forward, backward, u, v_side.far)
    select_members(u_side)
    select_members(v_side)
    if not is_bridge(u_side, directed):
        grow_tree(u_side, forward, fold_leaves)
        grow_tree(v_side, forward, fold_leaves)
    return countable


@subkernel
def list_children(tree: Tree, kinds: tuple[int, int], listed: np.ndarray, start: int, stop: int) -> int:
    """Append the children of listed[start:stop]; return the new count."""
    count = stop
    for x in listed[start:stop]:
        first, end = signed(tree.start[x, unsigned(kinds[0])]), signed(tree.start[x, unsigned(kinds[1])])
        # Few have more than FEW_CHILDREN. Copying that many in any case spares a mispredicted branch.
        for i in range(FEW_CHILDREN):
            listed[unsigned(count + i)] = tree.children[unsigned(first + i)]
        for i in range(FEW_CHILDREN, end - first):
            listed[unsigned(count + i)] = tree.children[unsigned(first + i)]
        count += end - first
    return count


@subkernel
def keep_children(
    tree: Tree, kinds: tuple[int, int], row: Row, least: int, hits: np.ndarray, start: int, stop: int
) -> int:
    """Append to `hits` the children of hits[start:stop] whose cell holds at least `least`."""
    count, least = stop, min(least, row.far)
    for child in hits[stop : list_children(tree, kinds, hits, start, stop)]:
        hits[unsigned(count)] = child
        count += row.cells[cell(row, child)] >= least
    return count


@subkernel
def affected_targets(
    side: Side, kinds: tuple[int, int], row: Row, least: int, deepest: int, hits: np.ndarray
) -> int:
    """List, by depth, the root and the members whose cell holds at least `least` plus their depth.

    A member passes only if its parent does, so the walk stays inside the answer and its rim.
    """
    hits[0] = side.members[0]
    start, count, depth = 0, 1, 0
    while start < count and depth < deepest:
        depth += 1
        start, count = count, keep_children(side.tree, kinds, row, least + depth, hits, start, count)
    return count
