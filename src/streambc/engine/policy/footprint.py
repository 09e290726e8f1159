"""Estimates of the bytes that a graph's betweenness data (BD) and working arrays take."""

from pathlib import Path

from streambc.engine.methods import method_class
from streambc.engine.methods.base import keeps_backward_rows
from streambc.engine.replica import capacity_for
from streambc.graph.options import AUTO, ON_DEMAND, Options
from streambc.kernels.distances import TILE_CELLS
from streambc.store.capacity import ensure_room
from streambc.store.tiles import tiles_for


def bd_bytes(options: Options, vertices: int, partitions: int = 1, method: str | None = None) -> int:
    """The size of one partition's BD with the narrowest cells, by default for `options.method`."""
    columns = capacity_for(vertices)
    down, across = tiles_for(-(-(options.samples or columns) // partitions), columns)
    matrices = 2 if keeps_backward_rows(options) else 1
    return matrices * down * across * TILE_CELLS * method_class(method or options.method, options).pair_bytes


def working_bytes(options: Options, vertices: int, edges: int, method: str = ON_DEMAND) -> int:
    """An upper estimate of one partition's private memory: its replica, scratch arrays and deltas."""
    if pairs := options.sample_pairs:  # their paths come on top, and are checked as they grow
        return 160 * vertices + 100 * edges + 150 * pairs
    if options.cutoff is not None:  # vectors are touched only for the vertices of one neighbourhood
        return 400 * vertices + 200 * edges
    if method in (AUTO, ON_DEMAND) or options.is_weighted:  # with path counts and flows for each vertex
        return 1100 * vertices + 260 * edges
    return 300 * vertices + 200 * edges


def ensure_fits(
    options: Options,
    vertices: int,
    edges: int,
    root: Path | None,
    held_bytes: int,
    here: int,
    partitions: int,
    method: str | None = None,
) -> None:
    """Raise CapacityError unless `here` of the `partitions` fit on this machine."""
    needed = here * bd_bytes(options, vertices, partitions, method)
    ensure_room(
        root if needed else None,
        vertices=vertices,
        sources=options.samples or max(1, vertices),
        bd_bytes=needed,
        held_bytes=held_bytes,
        working_bytes=here * working_bytes(options, vertices, edges, method or options.method),
    )
