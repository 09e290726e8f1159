"""Working arrays, made once and reused by every update."""

from typing import NamedTuple

import numpy as np

from streambc.kernels.distances import TILE_COLUMNS
from streambc.kernels.pairs.sides import FEW_CHILDREN
from streambc.kernels.search import Arcs, new_arcs, new_vertex_list


class Scratch(NamedTuple):
    """`row` takes a copy of a row, its tiles side by side.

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
    )
