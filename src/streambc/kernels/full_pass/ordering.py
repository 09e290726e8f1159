"""Orders and clusters of vertices that keep nearby ones together: step 4 of docs/internals/full-pass.md."""

import numpy as np

from streambc.kernels.full_pass.csr import CSR
from streambc.kernels.jit import kernel
from streambc.kernels.lanes import LANES

_ROUNDS = 5
_LARGEST_BALL = 512  # vertices searched from one seed


@kernel
def order_by_tree(backward: CSR, place: np.ndarray, depth: np.ndarray, scratch: np.ndarray) -> None:
    """Find each vertex's place in the preorder of a breadth-first forest.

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


@kernel
def gather_balls(
    graph: CSR, seeds: np.ndarray, kind: np.ndarray, place: np.ndarray, scratch: np.ndarray
) -> None:
    """Order sources so that each group is a ball.

    `seeds` lists the sources, sorted by kind. Each one not yet placed fills up its group with the nearest
    others of its kind. `kind` (n,) is negative for other vertices. `place` (n,) gets places from 1;
    it and `scratch` (2, n) are int64, and zero on entry.
    """
    queue, searched_by = scratch[0], scratch[1]
    placed, lane, current = 0, 0, -1
    for seed in seeds:
        if place[seed]:
            continue
        if kind[seed] != current or lane == LANES:
            lane, current = 0, kind[seed]
        queue[0], searched_by[seed], done, reached = seed, seed + 1, 0, 1
        while done < min(reached, _LARGEST_BALL) and lane < LANES:
            x = queue[done]
            done += 1
            if kind[x] == current and not place[x]:
                placed, lane = placed + 1, lane + 1
                place[x] = placed
            for arc in range(graph.start[x], min(graph.start[x + 1], graph.start[x] + _LARGEST_BALL)):
                y = graph.neighbour[arc]
                if searched_by[y] != seed + 1:
                    queue[reached], searched_by[y] = y, seed + 1
                    reached += 1


@kernel
def propagate_labels(graph: CSR, largest: int, label: np.ndarray, scratch: np.ndarray) -> None:
    """Find communities of at most `largest` vertices by label propagation.

    Each vertex in turn takes the label that is commonest among its neighbours, of those with room.
    `label` (n,) and `scratch` (2, n) are int64.
    From Raghavan, Albert and Kumara, "Near linear time algorithm to detect community structures in
    large-scale networks" (2007), with the limit on size added.
    """
    votes, size = scratch[0], scratch[1]
    for x in range(len(label)):
        label[x], votes[x], size[x] = x, 0, 1
    for _ in range(_ROUNDS):
        # Hubs come last: in the lead, their labels would spread to all their neighbours at once.
        for x in range(len(label) - 1, -1, -1):
            best, most = label[x], 0
            size[best] -= 1
            for arc in range(graph.start[x], graph.start[x + 1]):
                theirs = label[graph.neighbour[arc]]
                votes[theirs] += 1
                if votes[theirs] >= most and size[theirs] < largest:
                    best, most = theirs, votes[theirs]
            for arc in range(graph.start[x], graph.start[x + 1]):
                votes[label[graph.neighbour[arc]]] = 0
            label[x] = best
            size[best] += 1
