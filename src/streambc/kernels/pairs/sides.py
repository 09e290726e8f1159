"""The two sides of an edge (step 1 in docs/internals/method.md). An affected pair has an endpoint on each."""

from typing import NamedTuple

import numpy as np

from streambc.graph.demand import VertexDemand
from streambc.kernels.jit import signed, subkernel, view
from streambc.kernels.search import UNREACHED, VERTICES, Arcs, Search, new_arcs, new_vertex_list

# A vertex's children are listed by kind, so that either walk finds its own in one run.
SAVING_LEAF, SAVING, LEVEL, LEVEL_LEAF = range(4)
TO_REPAIR, TO_SCORE = (SAVING_LEAF, LEVEL), (SAVING, LEVEL_LEAF)
FEW_CHILDREN = 4  # a walk copies this many at once, so its lists have that many entries to spare


class Tree(NamedTuple):
    """A breadth-first tree of one side. x's children of kind k start at children[start[x, k]].

    A leaf of the graph has the same pairs as its neighbour, one step longer whichever way they go. So
    it can be folded into that neighbour for scoring. `demand` has the sums of the vertices that each stands
    for, which are 0 for one that `is_folded`.
    """

    parent: np.ndarray
    children: np.ndarray
    start: np.ndarray
    is_folded: np.ndarray
    demand: VertexDemand


class Side(NamedTuple):
    """The vertices nearer to one end of the edge, the root, than to the other: `members`, nearest first.

    `near` is the search from the root and `far` the one from the other end. `arcs` is the part of
    `near` inside the side, and ball[d] counts the members within distance d. reach[x] bounds the
    depth of x's targets, once the partition that owns x has found out. share[x] sums the shares via
    the edge of the pairs that x ends, and is the one field that partitions never share.
    """

    near: Search
    far: Search
    members: np.ndarray
    arcs: Arcs
    size: np.ndarray
    ball: np.ndarray
    tree: Tree
    reach: np.ndarray
    share: np.ndarray


def new_side(near: Search, far: Search) -> Side:
    vertices, edges = len(near.depth), len(near.arcs.edge)
    lists = new_vertex_list(vertices), new_vertex_list(vertices + FEW_CHILDREN)
    demand = VertexDemand(*np.zeros((2, vertices)))
    tree = Tree(*lists, np.zeros((vertices, 4), np.uint32), np.zeros(vertices, np.bool_), demand)
    size, reach = np.zeros(2, np.int64), np.zeros(vertices, np.int32)
    listed, ball = new_vertex_list(vertices), new_vertex_list(vertices)
    return Side(near, far, listed, new_arcs(edges), size, ball, tree, reach, np.zeros(vertices))


@view
def members(side: Side) -> np.ndarray:
    return side.members[: side.size[VERTICES]]


@subkernel
def radius(side: Side) -> int:
    return signed(side.near.depth[side.members[side.size[VERTICES] - 1]])


@subkernel
def saving(side: Side, x: int) -> int:
    """How much nearer the edge brings x to its other end. No pair of x's saves more."""
    return signed(side.far.depth[x]) - signed(side.near.depth[x]) - 1


@subkernel
def is_bridge(side: Side, directed: bool) -> bool:
    """Whether nothing else joins the two sides, so that every pair across them depends on the edge."""
    return not directed and side.far.depth[side.members[0]] == UNREACHED
