"""Working arrays, made once and reused for every row."""

from typing import NamedTuple

import numpy as np

from streambc.kernels.search import Arcs, new_arcs, new_vertex_list

OUTSIDE = NOBODY = -1


class Descent(NamedTuple):
    """The sub-DAG under the edge: `members`, their new `level` or else OUTSIDE, and the arcs into them."""

    members: np.ndarray
    level: np.ndarray
    arcs: Arcs


class Fall(NamedTuple):
    """The working arrays of the search from the pivots. `queued` is all zero between uses."""

    fallen: np.ndarray
    by_level: np.ndarray
    bucket: np.ndarray
    queue: np.ndarray
    queued: np.ndarray


class Ascent(NamedTuple):
    """The ancestors whose dependency has a `change` to come, chained by level from `first` through `next`.

    Between uses nobody is `waiting`, and every change is zero.
    """

    change: np.ndarray
    waiting: np.ndarray
    first: np.ndarray
    next: np.ndarray
    changed: np.ndarray
    old_flow: np.ndarray


class DependencyScratch(NamedTuple):
    """All the working arrays of an update."""

    descent: Descent
    fall: Fall
    ascent: Ascent


def new_scratch(vertices: int, edges: int) -> DependencyScratch:
    def listed() -> np.ndarray:
        return new_vertex_list(vertices)

    return DependencyScratch(
        Descent(members=listed(), level=np.full(vertices, OUTSIDE, np.int32), arcs=new_arcs(edges + 1)),
        Fall(
            fallen=listed(),
            by_level=listed(),
            bucket=np.zeros(2 * vertices + 2, np.int32),
            queue=listed(),
            queued=np.zeros(vertices, np.uint8),
        ),
        Ascent(
            change=np.zeros(vertices),
            waiting=np.zeros(vertices, np.uint8),
            first=np.full(vertices, NOBODY, np.int32),
            next=np.zeros(vertices, np.int32),
            changed=listed(),
            old_flow=np.zeros(vertices),
        ),
    )
