"""Where a graph can be cut: its components, and their biconnected blocks."""

import math
from typing import NamedTuple

import numpy as np

from streambc.kernels.full_pass.csr import CSR
from streambc.kernels.jit import kernel, signed, subkernel
from streambc.kernels.search import MOST_PATHS

_LOG_MOST_PATHS = math.log(MOST_PATHS) - 1


class Forest(NamedTuple):
    """A depth-first forest, as int64 arrays by vertex.

    `entered` is the place in preorder, from 1. `size`, `sources` and `arcs` are sums over the subtree.
    `block` names the block of the edge to the parent, by the first vertex that the search entered in it.
    A root is its own parent and its own block.
    """

    root: np.ndarray
    parent: np.ndarray
    entered: np.ndarray
    size: np.ndarray
    sources: np.ndarray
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
def find_blocks(graph: CSR, cutting: bool, forest: Forest, scratch: np.ndarray) -> None:
    """Fill in `forest` by a depth-first search with low points (step 1 of docs/internals/full-pass.md).

    `graph` has n vertices and both arcs of each edge. On entry `forest.sources` counts the sources at each
    vertex, and the rest of `forest` (n each) and `scratch` (4, n) are zero.

    Without `cutting` a component is one block. Where path counts might overflow only trees are cut off,
    since the count for a pair is a product over blocks, and no search would see it.
    The search is from Hopcroft and Tarjan, "Efficient Algorithms for Graph Manipulation" (1973), and the
    cutting from Sarıyüce et al., "Shattering and Compressing Networks for Betweenness Centrality" (2013).
    """
    root, parent, entered, size, sources, arcs, block = forest
    low, next_arc, depth, order = scratch[0], scratch[1], scratch[2], scratch[3]
    for top in range(len(root)):
        if entered[top]:
            continue
        cut_anywhere = cutting and has_few_paths(graph, top, depth, order)
        x, count, parent[top] = top, 0, top
        while True:
            if not entered[x]:
                order[count] = x
                count += 1
                root[x], entered[x], low[x], size[x], next_arc[x] = top, count, count, 1, graph.start[x]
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
                sources[x] += sources[child]
                arcs[x] += arcs[child]
        block[top] = top
        for place in range(1, count):
            x = order[place]
            is_tree = arcs[x] == 2 * size[x] - 1
            is_cut = low[x] >= entered[parent[x]] if cut_anywhere else cutting and is_tree
            block[x] = x if is_cut else block[parent[x]]
