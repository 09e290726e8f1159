"""An order of the vertices in which those that are near in the graph tend to be near in the order."""

import numpy as np

from streambc.kernels.full_pass.csr import CSR
from streambc.kernels.jit import kernel


@kernel
def order_by_tree(backward: CSR, place: np.ndarray, depth: np.ndarray, scratch: np.ndarray) -> None:
    """Find each vertex's place in the preorder of a breadth-first forest (step 4 of docs/full-pass.md).

    The lowest vertex not yet reached is the next root, and `depth` is one more than the distance to the
    root. `place` (n,), `depth` (n,) and `scratch` (3, n) are int64, and zero on entry.
    """
    queue, parent, size = scratch[0], scratch[1], scratch[2]
    done = reached = 0
    for root in range(len(place)):
        if depth[root]:
            continue
        first, queue[reached], depth[root] = reached, root, 1
        reached += 1
        while done < reached:
            x = queue[done]
            done += 1
            for arc in range(backward.start[x], backward.start[x + 1]):
                y = backward.neighbour[arc]
                if depth[y] == 0:
                    queue[reached], parent[y], depth[y] = y, x, depth[x] + 1
                    reached += 1
        # A subtree's offset from its parent is the size of the siblings counted before it.
        for at in range(reached - 1, first, -1):
            x = queue[at]
            place[x] = size[parent[x]] + 1
            size[parent[x]] += size[x] + 1
        place[root] = first
        for at in range(first + 1, reached):
            place[queue[at]] += place[parent[queue[at]]]
