"""Finding a source's affected targets by a walk down one side's tree: step 2 in docs/internals/method.md.

It prunes as in Bergamini et al., "Faster Betweenness Centrality Updates in Evolving Networks" (2017).
"""

import numpy as np

from streambc.kernels.distances import DistanceRow, cell
from streambc.kernels.jit import signed, subkernel, unsigned
from streambc.kernels.pairs.sides import FEW_CHILDREN, Side, Tree


@subkernel
def list_children(tree: Tree, kinds: tuple[int, int], listed: np.ndarray, start: int, stop: int) -> int:
    """Append the children of listed[start:stop]; return the new count."""
    count = stop
    for x in listed[start:stop]:
        first, end = signed(tree.start[x, unsigned(kinds[0])]), signed(tree.start[x, unsigned(kinds[1])])
        # Copying a few whether or not they are x's spares a mispredicted branch.
        for i in range(FEW_CHILDREN):
            listed[unsigned(count + i)] = tree.children[unsigned(first + i)]
        for i in range(FEW_CHILDREN, end - first):
            listed[unsigned(count + i)] = tree.children[unsigned(first + i)]
        count += end - first
    return count


@subkernel
def keep_children(
    tree: Tree,
    kinds: tuple[int, int],
    row: DistanceRow,
    least: int,
    affected: np.ndarray,
    start: int,
    stop: int,
) -> int:
    """Append to `affected` the children of affected[start:stop] whose cell holds at least `least`."""
    count, least = stop, min(least, row.unreachable)
    for child in affected[stop : list_children(tree, kinds, affected, start, stop)]:
        affected[unsigned(count)] = child
        count += row.cells[cell(row, child)] >= least
    return count


@subkernel
def affected_targets(
    side: Side, kinds: tuple[int, int], row: DistanceRow, least: int, deepest: int, affected: np.ndarray
) -> int:
    """List, by depth, the root and the members whose cell holds at least `least` plus their depth.

    A member passes only if its parent does, so the walk stays inside the answer and its rim.
    """
    affected[0] = side.members[0]
    start, count, depth = 0, 1, 0
    while start < count and depth < deepest:
        depth += 1
        start, count = count, keep_children(side.tree, kinds, row, least + depth, affected, start, count)
    return count
