"""Where a graph can be cut: its components, and their biconnected blocks."""

import math
from typing import NamedTuple

import numpy as np

from streambc.kernels.full_pass.csr import CSR
from streambc.kernels.jit import kernel, signed, subkernel
from streambc.kernels.search import MOST_PATHS

_LOG_MOST_PATHS = math.log(MOST_PATHS) - 1
NOTHING, TREES, BLOCKS = range(3)  # what may be cut off a component


class Forest(NamedTuple):
    """A depth-first forest, as int64 arrays by vertex.

    `entered` is the place in `preorder`, from 1. `size` and `arcs` are sums over the subtree.
    `block` names the block of the edge to the parent, by the first vertex that the search entered in it.
    A root is its own parent and its own block.
    """

    preorder: np.ndarray
    parent: np.ndarray
    entered: np.ndarray
    size: np.ndarray
    arcs: np.ndarray
    block: np.ndarray


@subkernel
def has_few_paths(graph: CSR, root: int, depth: np.ndarray, queue: np.ndarray) -> bool:
    """Whether the shape of root's component proves that no pair has MOST_PATHS shortest paths."""
    queue[0], depth[root] = root, 1
    done, reached, arcs = 0, 1, 0
    while done < reached:
        x = queue[done]
        done += 1
        for arc in range(graph.start[x], graph.start[x + 1]):
            y = graph.neighbour[arc]
            arcs += 1
            if depth[y] == 0:
                queue[reached], depth[y] = y, depth[x] + 1
                reached += 1
    # Two paths differ by an element of the cycle space, and a path takes one vertex from each level.
    cycles, levels = arcs // 2 - reached + 1, min(2.0 * depth[queue[reached - 1]], reached / math.e)
    return min(cycles * math.log(2.0), levels * math.log(reached / levels)) < _LOG_MOST_PATHS


@kernel
def find_blocks(graph: CSR, cutting: int, forest: Forest, scratch: np.ndarray) -> None:
    """Fill in `forest` by a depth-first search with low points (step 1 of docs/internals/full-pass.md).

    `graph` has n vertices and both arcs of each edge. On entry `forest` (n each) and `scratch` (4, n)
    are zero.

    `cutting` says what is cut off a component. Where path counts might overflow it is only trees, since
    the count for a pair is a product over blocks, and no search would see it.
    The search is from Hopcroft and Tarjan, "Efficient Algorithms for Graph Manipulation" (1973), and the
    cutting from Sarıyüce et al., "Shattering and Compressing Networks for Betweenness Centrality" (2013).
    """
    order, parent, entered, size, arcs, block = forest
    low, next_arc, depth, queue = scratch[0], scratch[1], scratch[2], scratch[3]
    count = 0
    for top in range(len(order)):
        if entered[top]:
            continue
        cut_anywhere = cutting == BLOCKS and has_few_paths(graph, top, depth, queue)
        x, parent[top] = top, top
        while True:
            if not entered[x]:
                order[count] = x
                count += 1
                entered[x], low[x], size[x], next_arc[x] = count, count, 1, graph.start[x]
                arcs[x] = graph.start[x + 1] - graph.start[x]
            if next_arc[x] < graph.start[x + 1]:
                y = signed(graph.neighbour[next_arc[x]])
                next_arc[x] += 1
                if entered[y]:
                    low[x] = min(low[x], entered[y])
                else:
                    parent[y], x = x, y
            elif x == top:
                break
            else:
                child, x = x, parent[x]
                low[x] = min(low[x], low[child])
                size[x] += size[child]
                arcs[x] += arcs[child]
        block[top] = top
        for place in range(entered[top], count):
            x = order[place]
            is_tree = arcs[x] == 2 * size[x] - 1
            is_cut = low[x] >= entered[parent[x]] if cut_anywhere else cutting != NOTHING and is_tree
            block[x] = x if is_cut else block[parent[x]]


@kernel
def weigh_subtrees(
    forest: Forest, inside: np.ndarray, outside: np.ndarray, hanging: np.ndarray, between: np.ndarray
) -> None:
    """Sum the demand around each vertex, without subtracting, which would lose small weights.

    The first three are (n, 2), with a column for sources and one for targets. On entry `inside` has each
    vertex's own demand, and the others are zero. They end with the sums over its subtree, over the rest of
    its component, and over the subtrees that are cut off at it. `between` (n,) gets the demand of the pairs
    that lie in two of those.
    """
    order, parent = forest.preorder, forest.parent
    for place in range(len(order) - 1, -1, -1):
        x = order[place]
        for role in range(0 if parent[x] == x else 2):
            outside[x, role] = inside[parent[x], role]  # so far, the parent and the later siblings
            inside[parent[x], role] += inside[x, role]
    for x in order:
        for role in range(0 if parent[x] == x else 2):
            outside[x, role] += outside[parent[x], role] + hanging[parent[x], role]
            hanging[parent[x], role] += inside[x, role]  # for now, of all the earlier siblings
    hanging[:] = 0.0
    for x in order:
        if forest.block[x] == x and parent[x] != x:
            above = hanging[parent[x]]
            between[parent[x]] += inside[x, 0] * above[1] + inside[x, 1] * above[0]
            above[0], above[1] = above[0] + inside[x, 0], above[1] + inside[x, 1]
