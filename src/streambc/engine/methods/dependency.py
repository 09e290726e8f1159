"""The method of Kourtellis et al.: BD holds each source's distances, path counts and dependencies."""

import numpy as np

from streambc.engine.full_pass.brandes import new_credit
from streambc.engine.methods.base import StepwiseMethod, Tally
from streambc.engine.overflow import require_countable
from streambc.engine.progress import ProgressCallback, no_progress
from streambc.engine.replica import Replica, add_credit
from streambc.kernels.dependency.rows import TOO_MANY_PATHS, TOO_NARROW, fill_rows
from streambc.kernels.dependency.scratch import new_scratch
from streambc.kernels.dependency.shares import Account
from streambc.kernels.dependency.update import EdgeChange, update_rows
from streambc.kernels.search import Credit, new_search
from streambc.store.bd import BD
from streambc.store.columns import ColumnStore

_ARCS_BETWEEN_REPORTS = 10_000_000


class DependencyMethod(StepwiseMethod):
    """Brings each stored row, and the scores with it, up to date for every edge."""

    pair_bytes = 17

    def __init__(self, graph: Replica, bd: BD) -> None:
        super().__init__(graph, bd)
        self.store = ColumnStore(bd)
        self._stores = [self.store]

    def build(self, on_progress: ProgressCallback, credit: Credit | None = None) -> None:
        graph = self.graph
        self.store.allocate(len(graph.sources), graph.vertex_capacity)
        self._make_scratch()
        found = self._fill_rows(0, len(graph.sources), on_progress)
        if credit is not None:
            add_credit(credit, found, graph.pair_multiplier)

    def grow(self) -> None:
        graph, old_capacity = self.graph, self.store.columns.depth.shape[1]
        self.store.grow(len(graph.sources), graph.vertex_capacity)
        rows = np.flatnonzero(graph.sources >= old_capacity)
        self.store.columns.depth[rows, graph.sources[rows]] = 0
        self.store.columns.paths[rows, graph.sources[rows]] = 1.0
        self._make_scratch()

    def add_edge(self, u: int, v: int, edge: int, tally: Tally) -> None:
        self.graph.add_edge(u, v, edge)
        self._update_rows(EdgeChange(u, v, edge, True), tally)

    def remove_edge(self, u: int, v: int, edge: int, tally: Tally) -> None:
        self.graph.remove_edge(u, v, edge)
        self._update_rows(EdgeChange(u, v, edge, False), tally)

    def build_row(self, row: int) -> None:
        self._fill_rows(row, row + 1, no_progress)

    def _update_rows(self, change: EdgeChange, tally: Tally) -> None:
        graph, row = self.graph, 0
        adjacency, directed = graph.adjacency, graph.options.directed
        account = Account(tally.gained, tally.lost, graph.pair_multiplier)
        while row < len(graph.sources):
            outcome, row = update_rows(
                adjacency, self.store.columns, graph.sources, row, change, directed, self._scratch, account
            )
            self._deal_with(outcome)

    def _fill_rows(self, row: int, stop: int, on_progress: ProgressCallback) -> Credit:
        """Returns the credit of those rows' pairs, each counted whole."""
        graph, credit = self.graph, new_credit(self.graph)
        adjacency = graph.adjacency
        found, flow = new_search(*graph.capacity), np.zeros(graph.vertex_capacity)
        piece = _ARCS_BETWEEN_REPORTS // graph.search_size + 1
        while row < stop:
            on_progress(row / stop)
            outcome, row = fill_rows(
                adjacency, self.store.columns, graph.sources, row, min(stop, row + piece), found, flow, credit
            )
            self._deal_with(outcome)
        return credit

    def _deal_with(self, outcome: int) -> None:
        require_countable(outcome != TOO_MANY_PATHS)
        if outcome == TOO_NARROW:
            self.store.widen()

    def _make_scratch(self) -> None:
        self.longest_sum = len(self.graph.sources)
        self._scratch = new_scratch(*self.graph.capacity)
