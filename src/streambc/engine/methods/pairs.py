"""The `pairs` method: BD holds distances alone, and an update visits only the pairs it affects."""

import numpy as np

from streambc.engine.methods.affected_pairs import AffectedPairsMethod, Sides
from streambc.engine.methods.base import Tally
from streambc.engine.overflow import require_countable
from streambc.engine.progress import ProgressCallback, no_progress
from streambc.engine.replica import Replica
from streambc.kernels.distances import BFS_LANES, fill_rows, new_multi_source_bfs, write_row
from streambc.kernels.jit import by_cell_type
from streambc.kernels.pairs.repair import repair_rows
from streambc.kernels.pairs.scoring import score_pairs
from streambc.kernels.search import VERTICES, Credit, search
from streambc.store.bd import BD
from streambc.store.tiles import TiledMatrix

_score_pairs = by_cell_type(score_pairs)
_repair_rows = by_cell_type(repair_rows)


class PairsMethod(AffectedPairsMethod):
    """Reads the rows that it scores with from BD, and repairs BD after each edge."""

    pair_bytes, rows_part_of_build = 1, 0.4

    def __init__(self, graph: Replica, bd: BD) -> None:
        super().__init__(graph, bd)
        self._matrix = TiledMatrix(bd.buffer("distances"))
        self._stores = [self._matrix]

    def build_rows(self, on_progress: ProgressCallback, cell_bytes: int = 1) -> None:
        while not self._fill_rows(cell_bytes, on_progress):
            cell_bytes *= 2
        self._make_scratch()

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
        search(*self.graph.adjacency, int(self.graph.sources[row]), found)
        if not write_row(self._matrix.distances, row, found.order[: found.size[VERTICES]], found.depth):
            self._widen()

    def _score(self, sides: Sides, edge: int, new_paths: Credit, old_paths: Credit) -> None:
        graph, matrix = self.graph, self._matrix
        ownership = self._ownership(graph.row_index, self._fold_leaves, graph.index, graph.count)
        rows = matrix.distances, ownership, self._scratch
        require_countable(
            _score_pairs(matrix.cell_type, graph.adjacency, sides, edge, *rows, new_paths, old_paths)
        )
        self.longest_sum = int(self._scratch.rows_scored[0])

    def _repair(self, sides: Sides, added: bool) -> bool:
        graph, matrix = self.graph, self._matrix
        adjacency, rows = graph.adjacency, (matrix.distances, graph.row_index, self._scratch)
        return _repair_rows(matrix.cell_type, adjacency, *sides, added, graph.options.directed, *rows)

    def _widen(self) -> None:
        self.build_rows(no_progress, 2 * self._matrix.cell_type.itemsize)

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
        self._make_sides_and_scratch(self._matrix.cell_type)
