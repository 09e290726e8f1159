"""`pairs` and `on-demand` for a graph with weights or a cutoff. See docs/internals/weighted-method.md."""

from collections.abc import Iterator

import numpy as np

from streambc.clock import CLOCK
from streambc.engine.full_pass.weighted import SLOTS_BETWEEN_REPORTS, nearby_together
from streambc.engine.methods.base import StepwiseMethod, Tally, keeps_backward_rows
from streambc.engine.overflow import require_measurable
from streambc.engine.progress import ProgressCallback
from streambc.engine.replica import Replica
from streambc.graph.demand import VertexDemand
from streambc.graph.steps import ADD_EDGE, NONE, REMOVE_EDGE, Step
from streambc.kernels.full_pass.csr import arcs_of, new_csr
from streambc.kernels.full_pass.ordering import order_by_tree
from streambc.kernels.jit import by_cell_type
from streambc.kernels.lanes import LANES
from streambc.kernels.search import Credit
from streambc.kernels.weighted.choosing import Ownership
from streambc.kernels.weighted.dijkstra import new_dijkstra
from streambc.kernels.weighted.graph import (
    LONGEST_PATH,
    NEEDS_ROOM,
    NO_CUTOFF,
    UNFINISHED,
    UNREACHABLE,
    Oriented,
)
from streambc.kernels.weighted.group import fill_rows, new_group
from streambc.kernels.weighted.rows import TiledRows, no_rows, span_forest
from streambc.kernels.weighted.scoring import GROUPS, new_workspace, score_edge
from streambc.kernels.weighted.sides import ChangedEdge, find_sides, fold_trees, new_side, weights_of_sides
from streambc.kernels.weighted.tracing import new_trace, take_touched, with_more_room
from streambc.store.bd import BD
from streambc.store.tiles import LENGTH_BYTES, TiledMatrix

_COLUMN = np.dtype(np.uint32)
_STEPS_TO_DEAL = 4  # with fewer steps than this for each partition, they divide every step instead

_find_sides = by_cell_type(find_sides)
_fold_trees = by_cell_type(fold_trees)
_score_edge = by_cell_type(score_edge)


class WeightedOnDemandMethod(StepwiseMethod):
    """Scores the pairs that an edge affects, from distances that it searches when it needs them."""

    _deals_steps = True

    def own_steps(self, steps: np.ndarray, on_progress: ProgressCallback) -> Iterator[Step]:
        graph = self.graph
        deals = self._deals_steps and len(steps) >= _STEPS_TO_DEAL * graph.count
        self._partition, self._partitions = (0, 1) if deals else (graph.index, graph.count)
        at = 0
        self._report = lambda: on_progress(at / len(steps))
        for at, (kind, u, v, number, *length) in enumerate(super().own_steps(steps, on_progress)):
            if kind == ADD_EDGE and length:
                graph.lengths[number] = length[0]
            # The extra turn keeps one partition from getting all the removals of an alternating stream.
            if kind > REMOVE_EDGE or not deals or (at + at // graph.count) % graph.count == graph.index:
                yield kind, u, v, number
            else:
                (graph.add_edge if kind == ADD_EDGE else graph.remove_edge)(u, v, number)

    def take_touched(self) -> np.ndarray | None:
        return take_touched(self._work.trace)

    def add_edge(self, u: int, v: int, edge: int, tally: Tally) -> None:
        self._score(ChangedEdge(u, v, edge, self.graph.lengths.item(edge), True), tally.gained, tally.lost)
        self.graph.add_edge(u, v, edge)

    def remove_edge(self, u: int, v: int, edge: int, tally: Tally) -> None:
        self.graph.remove_edge(u, v, edge)
        self._score(ChangedEdge(u, v, edge, self.graph.lengths.item(edge), False), tally.lost, tally.gained)

    def _rows(self) -> tuple[TiledRows, TiledRows]:
        """The stored distances from each source, and those to it."""
        return self._no_rows, self._no_rows

    def _make_scratch(self) -> None:
        n, directed = self.graph.vertex_capacity, self.graph.options.directed
        from_u, from_v = new_dijkstra(n), new_dijkstra(n)
        to_u, to_v = (new_dijkstra(n), new_dijkstra(n)) if directed else (from_u, from_v)
        self._sides, self._no_rows = (new_side(to_u, to_v), new_side(from_v, from_u)), no_rows()
        self._work = new_workspace(new_group(n), new_trace(n, self.graph.edge_capacity))
        self._folded = VertexDemand(*np.zeros((2, n)))

    def _demand_to_score(self, oriented: Oriented) -> VertexDemand:
        """The demand of the sides' members, with trees folded where that is exact."""
        graph, options = self.graph, self.graph.options
        if options.directed or options.samples or graph.cutoff != NO_CUTOFF:
            return graph.demand
        if (
            int(graph.lengths.max()) * graph.vertex_capacity > LONGEST_PATH
        ):  # a tree might hide too long a path
            return graph.demand
        _fold_trees(None, oriented, self._sides, graph.demand, self._folded)
        return self._folded

    def _score(self, edge: ChangedEdge, new_paths: Credit, old_paths: Credit) -> None:
        graph, options, started = self.graph, self.graph.options, CLOCK.work()
        graphs, rows, heap = graph.oriented(), self._rows(), self._work.group.heap
        outcome = _find_sides(
            None,
            graphs,
            graph.ends,
            options.directed,
            edge,
            rows,
            graph.row_index,
            self._sides,
            self._work.buckets,
            heap,
        )
        require_measurable(outcome, options)
        if self._partitions > 1 or not self._deals_steps:
            self.repeated_seconds += CLOCK.work() - started
        if not self._sides[0].size[0]:
            return
        once = options.samples is None
        multiplier = 1.0 if once else graph.pair_multiplier
        dealt = graph.place, self._partition, self._partitions
        weights = weights_of_sides(*self._demand_to_score(graphs[0]), options.directed)
        owns = Ownership(*dealt, options.directed, once, multiplier, weights)
        self._work.progress[:] = 0
        job = graphs, graph.ends, edge, rows, self._sides, owns, SLOTS_BETWEEN_REPORTS
        while (outcome := _score_edge(None, *job, self._work, (new_paths, old_paths))) in (
            UNFINISHED,
            NEEDS_ROOM,
        ):
            if outcome == NEEDS_ROOM:
                self._work = self._work._replace(trace=with_more_room(self._work.trace))
            self._report()
        require_measurable(outcome, options)
        self.longest_sum = 4 * int(self._work.progress[GROUPS])  # a group credits an arc a few times


class WeightedPairsMethod(WeightedOnDemandMethod):
    """The same, with the distances read from BD, which it repairs after each edge."""

    pair_bytes, rows_part_of_build = LENGTH_BYTES, 0.5
    _deals_steps = False

    def __init__(self, graph: Replica, bd: BD) -> None:
        super().__init__(graph, bd)
        names = ["lengths", "backward-lengths"] if keeps_backward_rows(graph.options) else ["lengths"]
        self._stores = self._matrices = [TiledMatrix(bd.buffer(name)) for name in names]
        self._columns = bd.buffer("columns")

    def build_rows(self, on_progress: ProgressCallback) -> None:
        graph = self.graph
        for matrix in self._matrices:
            matrix.allocate(len(graph.sources), graph.vertex_capacity, LENGTH_BYTES)
            matrix.distances.cells[:] = UNREACHABLE
        self._order_columns()
        self._make_scratch()
        self._zero_diagonal(np.flatnonzero(graph.sources != NONE))
        sources = nearby_together(graph, graph.sources)
        for first in range(0, len(sources), LANES):
            on_progress(first / len(sources))
            self._fill_rows(sources[first : first + LANES])

    def grow(self) -> None:
        graph, old_capacity = self.graph, len(self._work.lanes)
        for matrix in self._matrices:
            matrix.grow(len(graph.sources), graph.vertex_capacity)
        self._columns.resize(graph.vertex_capacity * _COLUMN.itemsize)
        self._column[old_capacity:] = np.arange(old_capacity, graph.vertex_capacity)
        self._zero_diagonal(np.flatnonzero(graph.sources >= old_capacity))
        self._make_scratch()

    def build_row(self, row: int) -> None:
        self._matrices[0].forget_row(row)
        self._fill_rows(self.graph.sources[row : row + 1].astype(np.int64))

    def _rows(self) -> tuple[TiledRows, TiledRows]:
        rows = [
            TiledRows(each.distances.cells, each.distances.tile_start, self._column, self._vertex)
            for each in self._matrices
        ]
        return rows[0], self._no_rows if self.graph.options.directed and len(rows) == 1 else rows[-1]

    def _make_scratch(self) -> None:
        super()._make_scratch()
        self._vertex = self._column.argsort().astype(_COLUMN)

    @property
    def _column(self) -> np.ndarray:
        return self._columns.data.view(_COLUMN)

    def _order_columns(self) -> None:
        """Depth first along a minimum spanning forest, whose subtrees tend to be affected together."""
        graph, n = self.graph, self.graph.vertex_capacity
        edges = np.flatnonzero(graph.ends[:, 0] != NONE)
        ends = graph.ends[edges[graph.lengths[edges].argsort(kind="stable")]].astype(np.int64)
        span_forest(ends, np.arange(n), is_kept := np.zeros(len(ends), bool))
        place, depth = np.zeros((2, n), np.int64)
        order_by_tree(new_csr(n, *arcs_of(ends[is_kept], False)), place, depth, np.zeros((3, n), np.int64))
        self._columns.resize(n * _COLUMN.itemsize)
        self._column[:] = place

    def _zero_diagonal(self, rows: np.ndarray) -> None:
        for matrix in self._matrices:
            matrix.zero(rows, self._column[self.graph.sources[rows]])

    def _fill_rows(self, sources: np.ndarray) -> None:
        for graph, rows in list(zip(self.graph.oriented(), self._rows(), strict=True))[: len(self._matrices)]:
            fill_rows(graph, sources, self.graph.row_index, self._work.group, rows)
