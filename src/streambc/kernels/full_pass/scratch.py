"""The arrays that the groups of a full pass read and write."""

from typing import NamedTuple

import numpy as np

from streambc.kernels.jit import subkernel
from streambc.kernels.lanes import LANES, new_rows

ARCS_AHEAD = 48  # how far prefetching looks along the list of arcs, which has this many to spare at each end

_LEVELS_PER_VERTEX = 12  # room for a group that meets the average vertex at this many levels
_SMALL_LIST = 1 << 21  # up to this length, lists have room for any group


class Blocks(NamedTuple):
    """The shrunk graph. Each block is a range of vertices, and `neighbour` counts from the start of it.

    Vertex x has the arcs start[x]:start[x + 1]. It stands for twins[x] twins, and as the end of a path for
    targets[x] vertices. Groups of a later stage than stage[x] leave it out.
    """

    start: np.ndarray
    neighbour: np.ndarray
    twins: np.ndarray
    targets: np.ndarray
    stage: np.ndarray


class Sources(NamedTuple):
    """Source i is vertex[i] of its block and stands for multiplicity[i]. Deeper ones start earlier."""

    vertex: np.ndarray
    multiplicity: np.ndarray
    depth: np.ndarray


# The columns of a table of groups: a range of Sources, the range of vertices of their block, and their stage.
FIRST_SOURCE, END_SOURCE, FIRST_VERTEX, END_VERTEX, STAGE = range(5)


class GroupScratch(NamedTuple):
    """A group's working memory. A mask is a uint32 with a bit for each lane.

    By vertex, and zero between groups: `rows` has a vector of path counts, which the backward sweep replaces
    with flows. `seen`, `arriving` and `origin` mask the lanes that have reached the vertex, that reach it
    at the next level, and that start there.

    A visit is a vertex with the lanes that reach it at one level. Visit i's arcs in the shortest-path
    DAGs are entries visit_arcs[i]:visit_arcs[i + 1] of `arc`, `arc_tail` and `arc_mask`.
    """

    rows: np.ndarray
    seen: np.ndarray
    arriving: np.ndarray
    origin: np.ndarray
    visit_vertex: np.ndarray
    visit_mask: np.ndarray
    visit_arcs: np.ndarray
    arc: np.ndarray
    arc_tail: np.ndarray
    arc_mask: np.ndarray
    source_count: np.ndarray  # by lane
    saving: np.ndarray  # one number: the work that lanes have saved in this block, in visits of one source


@subkernel
def targets_at(block: Blocks, x: int, stage: int) -> float:
    """What paths that end at x count for. Of two stages, the earlier counts a pair for both."""
    own = block.stage[x]
    return block.targets[x] * (2.0 if own > stage else 1.0 if own == stage else 0.0)


def _capacities(vertices: int, arcs: int) -> tuple[int, int]:
    """Of the lists of visits and of arcs."""
    visits = max(_LEVELS_PER_VERTEX * vertices, min(LANES * vertices, _SMALL_LIST))
    listed = max(_LEVELS_PER_VERTEX // 2 * arcs, min(LANES * arcs, _SMALL_LIST))
    return visits + vertices + 2 * LANES, listed + 3 * ARCS_AHEAD


def scratch_bytes(vertices: int, arcs: int) -> int:
    """The size of `new_scratch`'s arrays."""
    return (8 * LANES + 12) * vertices + 12 * sum(_capacities(vertices, arcs))


def new_scratch(vertices: int, arcs: int) -> GroupScratch:
    """For blocks of up to this many vertices and arcs."""
    visits, listed = _capacities(vertices, arcs)
    lists = (np.zeros(size, np.uint32) for size in [vertices] * 3 + [visits] * 3 + [listed] * 3)
    return GroupScratch._make([new_rows(vertices), *lists, np.zeros(LANES), np.zeros(1)])
