"""The default method: BD holds distances alone, and an update visits only the pairs it affects."""

from typing import Any

import numpy as np

from streambc.engine.brandes import credit_sources, longest_sum, require_countable
from streambc.engine.clock import work_time
from streambc.engine.methods.base import Method, Tally
from streambc.engine.progress import ProgressCallback, no_progress
from streambc.engine.replica import Replica
from streambc.kernels.atomics import ATOMICS_WORK
from streambc.kernels.distances import BFS_LANES, fill_rows, new_multi_source_bfs, write_row
from streambc.kernels.jit import by_cell_type
from streambc.kernels.pairs.endpoint_searches import new_task_counters, search_endpoints
from streambc.kernels.pairs.repair import repair_rows
from streambc.kernels.pairs.scoring import PairOwnership, score_pairs
from streambc.kernels.pairs.scratch import new_scratch
from streambc.kernels.pairs.sides import Side, new_side
from streambc.kernels.search import VERTICES, Credit, new_search, search
from streambc.store.bd import BD
from streambc.store.tiles import TiledMatrix

_ROWS_SHARE_OF_BUILD = 0.1

Sides = tuple[Side, ...]

_search_endpoints = by_cell_type(search_endpoints)
_score_pairs = by_cell_type(score_pairs)
_repair_rows = by_cell_type(repair_rows)


class PairsMethod(Method):
    pair_bytes = 1

    def __init__(self, graph: Replica, bd: BD) -> None:
        super().__init__(graph, bd)
        self._matrix = TiledMatrix(bd.buffer("distances"))
        self._longest_sum = 0

    @property
    def longest_sum(self) -> int:
        return self._longest_sum

    def shared_search(self) -> tuple[Sides, np.ndarray] | None:
        return (self._sides, new_task_counters()) if ATOMICS_WORK else None

    def build(self, on_progress: ProgressCallback, credit: Credit | None = None) -> None:
        self._longest_sum = longest_sum(len(self.graph.sources))
        share = 1.0 if credit is None else _ROWS_SHARE_OF_BUILD
        self._build_rows(1, lambda done: on_progress(done * share))
        if credit is not None:
            credit_sources(
                self.graph, self.graph.sources, credit, lambda done: on_progress(share + done * (1 - share))
            )

    def grow(self) -> None:
        graph, old_capacity = self.graph, len(self._scratch.paths)
        self._matrix.grow(len(graph.sources), graph.vertex_capacity)
        rows = np.flatnonzero(graph.sources >= old_capacity)
        self._matrix.zero(rows, graph.sources[rows])
        self._make_scratch()

    def add_edge(self, u: int, v: int, edge: int, tally: Tally) -> None:
        sides = self._search_endpoints(u, v)
        self._score(sides, edge, tally.gained, tally.lost)
        fits = self._repair(sides, added=True)
        self.graph.add_edge(u, v, edge)
        if not fits:
            self._widen()

    def remove_edge(self, u: int, v: int, edge: int, tally: Tally) -> None:
        self.graph.remove_edge(u, v, edge)
        sides = self._search_endpoints(u, v)
        if not self._repair(sides, added=False):
            self._widen()
        self._score(sides, edge, tally.lost, tally.gained)

    def build_row(self, row: int) -> None:
        found = self._sides[0].near
        search(self.graph.forward, self.graph.backward, int(self.graph.sources[row]), found)
        if not write_row(self._matrix.distances, row, found.order[: found.size[VERTICES]], found.depth):
            self._widen()

    def layout(self) -> dict[str, Any]:
        return self._matrix.layout()

    def restore(self, layout: dict[str, Any]) -> None:
        self._matrix.restore(layout)
        self._make_scratch()

    def _search_endpoints(self, u: int, v: int) -> Sides:
        graph, started = self.graph, work_time()
        sides, counters = self.shared or (self._sides, new_task_counters())
        adjacency, modes = (graph.forward, graph.backward), (graph.options.directed, self._ownership.once)
        require_countable(
            _search_endpoints(self._matrix.cell_type, adjacency, *modes, (u, v), sides, counters, graph.index)
        )
        if sides is not self._sides:  # another partition's, whose shares are its own
            sides = tuple(
                side._replace(share=own.share) for side, own in zip(sides, self._sides, strict=True)
            )
        self.repeated_seconds += work_time() - started
        return sides

    def _score(self, sides: Sides, edge: int, new_paths: Credit, old_paths: Credit) -> None:
        adjacency, matrix = (self.graph.forward, self.graph.backward), self._matrix
        rows = matrix.distances, self._ownership, self._scratch
        require_countable(
            _score_pairs(matrix.cell_type, adjacency, *sides, edge, *rows, new_paths, old_paths)
        )
        self._longest_sum = int(self._scratch.rows_scored[0])

    def _repair(self, sides: Sides, added: bool) -> bool:
        graph, matrix = self.graph, self._matrix
        adjacency, rows = (graph.forward, graph.backward), (matrix.distances, graph.row_index, self._scratch)
        return _repair_rows(matrix.cell_type, adjacency, *sides, added, graph.options.directed, *rows)

    def _widen(self) -> None:
        self._build_rows(2 * self._matrix.cell_type.itemsize, no_progress)

    def _build_rows(self, cell_bytes: int, on_progress: ProgressCallback) -> None:
        while not self._fill_rows(cell_bytes, on_progress):
            cell_bytes *= 2
        self._make_scratch()

    def _fill_rows(self, cell_bytes: int, on_progress: ProgressCallback) -> bool:
        graph, sources = self.graph, self.graph.sources
        self._matrix.allocate(len(sources), graph.vertex_capacity, cell_bytes)
        bfs = new_multi_source_bfs(graph.vertex_capacity)
        for first in range(0, len(sources), BFS_LANES):
            on_progress(first / len(sources))
            if not fill_rows(
                graph.forward, sources[first : first + BFS_LANES], self._matrix.distances, first, bfs
            ):
                return False
        return True

    def _make_scratch(self) -> None:
        graph, options = self.graph, self.graph.options
        room = graph.vertex_capacity, graph.edge_capacity
        from_u, from_v = new_search(*room), new_search(*room)
        to_u, to_v = (new_search(*room), new_search(*room)) if options.directed else (from_u, from_v)
        self._sides = new_side(to_u, to_v), new_side(from_v, from_u)
        self._scratch = new_scratch(*room, self._matrix.cell_type)
        once = not options.directed and options.samples is None
        share = 1.0 if once else graph.pair_multiplier
        self._ownership = PairOwnership(
            graph.row_index, options.directed, once, share, graph.index, graph.count
        )
