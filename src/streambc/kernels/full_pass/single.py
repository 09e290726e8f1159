"""Brandes' algorithm for one source of a shrunk block: for sources too far apart to share a group."""

from streambc.kernels.full_pass.scratch import Blocks, Scratch, targets_at
from streambc.kernels.jit import signed, subkernel, unsigned
from streambc.kernels.search import MOST_PATHS, Credit


@subkernel
def credit_source(
    block: Blocks, source: int, multiplicity: float, stage: int, scratch: Scratch, credit: Credit
) -> int:
    """Credit the pairs that start at `source`. Returns the vertices reached, or 0 on too many paths.

    It borrows a group's scratch arrays, and leaves zero those that it found so.
    It follows Brandes, "A Faster Algorithm for Betweenness Centrality" (2001), Theorem 6.
    """
    vertices = len(block.twins)
    paths, flow = scratch.rows[:vertices], scratch.rows[vertices : 2 * vertices]
    through = scratch.rows[2 * vertices : 3 * vertices]
    order, depth = scratch.visit_vertex, scratch.seen
    order[0], depth[source], paths[source] = source, 1, 1.0 / block.twins[source]
    done, reached, count = 0, 1, 0
    while done < reached:
        x = order[unsigned(done)]
        done += 1
        if paths[x] >= MOST_PATHS:
            return 0
        # From here on, x has the paths through all of its twins, and the flow through one.
        paths[x] *= block.twins[x]
        flow[x] = multiplicity * targets_at(block, x, stage) / paths[x]
        leaving, level = paths[x], signed(depth[x]) + 1
        for arc in range(unsigned(block.start[x]), unsigned(block.start[unsigned(signed(x) + 1)])):
            y = block.neighbour[arc]
            if depth[y] == 0:
                order[unsigned(reached)], depth[y] = y, level
                reached += 1
            if depth[y] == level:
                paths[y] += leaving
                scratch.arc[unsigned(count)], scratch.arc_tail[unsigned(count)] = arc, x
                count += 1
    for at in range(count - 1, -1, -1):
        arc, x = scratch.arc[unsigned(at)], scratch.arc_tail[unsigned(at)]
        y = block.neighbour[arc]
        beyond = flow[y] * block.twins[y]
        flow[x] += beyond
        through[x] += paths[x] * beyond
        credit.edge[arc] += paths[x] * beyond
    through[source] = 0.0
    for at in range(reached):
        x = order[unsigned(at)]
        credit.vertex[x] += through[x]
        paths[x] = flow[x] = through[x] = 0.0
        depth[x] = 0
    return reached
