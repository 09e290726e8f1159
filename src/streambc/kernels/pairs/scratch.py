"""The working arrays of an update, made once and reused."""

from typing import NamedTuple

import numpy as np

from streambc.kernels.distances import TILE_COLUMNS
from streambc.kernels.jit import subkernel
from streambc.kernels.pairs.sides import FEW_CHILDREN
from streambc.kernels.search import Arcs, new_arcs, new_vertex_list


class Scratch(NamedTuple):
    """The arrays that scoring and repair work in. `row` takes a copy of a row, its tiles side by side.

    `touched` lists the vertices whose scores, or whose edges' scores, may have changed since the last
    delta. `touched_count` goes on counting when the list is full, and starts out so, since new arrays
    know nothing of what went before.
    By source, `deepest` bounds the depth of its targets and `changed` the number of its cells to repair.
    `marked`, `paths`, `flow` and `through` are all zero between uses.
    """

    row: np.ndarray
    row_tile_start: np.ndarray
    sources: np.ndarray
    affected: np.ndarray
    deepest: np.ndarray
    changed: np.ndarray
    by_distance: np.ndarray
    bucket: np.ndarray
    descent: np.ndarray
    ascent: np.ndarray
    descent_arcs: Arcs
    ascent_arcs: Arcs
    marked: np.ndarray
    paths: np.ndarray
    flow: np.ndarray
    through: np.ndarray
    rows_scored: np.ndarray
    touched: np.ndarray
    touched_count: np.ndarray


def new_scratch(vertices: int, edges: int, cell_type: np.dtype) -> Scratch:
    return Scratch(
        row=np.zeros(vertices + TILE_COLUMNS, cell_type),
        row_tile_start=np.arange(0, vertices, TILE_COLUMNS),
        sources=new_vertex_list(vertices),
        affected=new_vertex_list(vertices + FEW_CHILDREN),
        deepest=np.zeros(vertices, np.int32),
        changed=np.zeros(vertices, np.int32),
        by_distance=new_vertex_list(vertices),
        bucket=np.zeros(2 * vertices + 2, np.int32),
        descent=new_vertex_list(vertices),
        ascent=new_vertex_list(vertices),
        descent_arcs=new_arcs(edges),
        ascent_arcs=new_arcs(edges),
        marked=np.zeros(vertices, np.uint8),
        paths=np.zeros(vertices),
        flow=np.zeros(vertices),
        through=np.zeros(vertices),
        rows_scored=np.zeros(1, np.int64),
        touched=new_vertex_list(vertices // 8),
        touched_count=np.full(1, vertices + 2),
    )


@subkernel
def note_touched(vertices: np.ndarray, scratch: Scratch) -> None:
    start = scratch.touched_count[0]
    scratch.touched_count[0] = start + len(vertices)
    if start + len(vertices) <= len(scratch.touched):
        for i in range(len(vertices)):
            scratch.touched[start + i] = vertices[i]


def take_touched(scratch: Scratch) -> np.ndarray | None:
    """Empty the list of touched vertices, and return them; or None if they were too many to list."""
    count, scratch.touched_count[0] = int(scratch.touched_count[0]), 0
    return scratch.touched[:count] if count <= len(scratch.touched) else None
