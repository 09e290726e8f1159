"""The `on-demand` method: no BD at all. Partitions deal out the steps, and search the rows they need."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from streambc.engine.brandes import require_countable
from streambc.engine.clock import work_time
from streambc.engine.methods.affected_pairs import AffectedPairsMethod
from streambc.engine.methods.base import Tally
from streambc.engine.progress import ProgressCallback
from streambc.graph.steps import ADD_EDGE, NONE, Step
from streambc.kernels.adjacency import ARC_COUNT
from streambc.kernels.jit import by_cell_type
from streambc.kernels.on_demand.dealing import new_deal, next_own_step
from streambc.kernels.on_demand.layers import Layers, new_layers, suits_layers
from streambc.kernels.on_demand.rows import SearchedRows, new_searched_rows
from streambc.kernels.on_demand.scoring import TOO_MANY_PATHS, UNFINISHED, new_cursor, score_on_demand
from streambc.kernels.pairs.scoring import PairOwnership
from streambc.kernels.search import Credit

_ARCS_BETWEEN_REPORTS = 10_000_000

_next_own_step = by_cell_type(next_own_step)
_score_on_demand = by_cell_type(score_on_demand)


class OnDemandMethod(AffectedPairsMethod):
    """A step's delta depends only on the graph before it, so any partition can score any step."""

    pair_bytes = 0

    def build(self, on_progress: ProgressCallback, credit: Credit | None = None) -> None:
        self.grow()
        if credit is not None:
            self._credit_all_pairs(credit, on_progress)

    def grow(self) -> None:
        self._make_sides_and_scratch(np.dtype(np.uint8))
        self._cursor = new_cursor()
        self._layers: Layers | None = None
        self._rows: SearchedRows | None = None

    def own_steps(self, steps: np.ndarray, on_progress: ProgressCallback) -> Iterator[Step]:
        graph = self.graph
        self._rank, self._group = graph.index, graph.count
        self._report = lambda: on_progress(0.0)
        if graph.count == 1 or self.shared:
            for at, step in enumerate(super().own_steps(steps, on_progress)):
                self._report = lambda: on_progress(at / len(steps))  # noqa: B023
                yield step
            return
        steps, at = np.require(steps, np.int32, ["C", "W"]), -1
        deal, directed = new_deal(graph.index, graph.count, steps), graph.options.directed
        self._report = lambda: on_progress(at / len(steps))
        while True:
            started = work_time()
            at, self._rank, self._group = _next_own_step(
                None, graph.adjacency, graph.ends, directed, steps, at + 1, self._sides, deal
            )
            self.repeated_seconds += work_time() - started
            if at == len(steps):
                return
            if at:
                self._report()
            kind, u, v, number = steps[at].tolist()
            if kind == ADD_EDGE and self._rank == NONE:
                graph.add_edge(u, v, number)
            else:
                yield kind, u, v, number

    def add_edge(self, u: int, v: int, edge: int, tally: Tally) -> None:
        self._score(u, v, edge, tally.gained, tally.lost)
        self.graph.add_edge(u, v, edge)

    def remove_edge(self, u: int, v: int, edge: int, tally: Tally) -> None:
        self.graph.remove_edge(u, v, edge)
        self._score(u, v, edge, tally.lost, tally.gained)

    def build_row(self, row: int) -> None:
        """There are no rows."""

    def layout(self) -> dict[str, Any]:
        return {}

    def restore(self, layout: dict[str, Any]) -> None:
        self.grow()

    def _score(self, u: int, v: int, edge: int, new_paths: Credit, old_paths: Credit) -> None:
        graph, options, repeated = self.graph, self.graph.options, self.repeated_seconds
        sides = self._search_endpoints(u, v)
        if self._group == 1:
            self.repeated_seconds = repeated  # nobody else searched
        once = options.samples is None
        multiplier = 1.0 if once else graph.pair_multiplier
        ownership = PairOwnership(graph.place, options.directed, once, multiplier, self._rank, self._group)
        layered = not (options.directed or self._nearby) and all(suits_layers(side.near) for side in sides)
        searched = self._searched(layered)
        searches = _ARCS_BETWEEN_REPORTS // (int(graph.forward.usage[ARC_COUNT]) + 1) + 1
        self._cursor.place[:] = self._scratch.rows_scored[0] = 0
        arguments = graph.adjacency, graph.ends, sides, edge, searched, searches, ownership, self._scratch
        while (
            outcome := _score_on_demand(layered, *arguments, self._cursor, new_paths, old_paths)
        ) == UNFINISHED:
            self._report()
        require_countable(outcome != TOO_MANY_PATHS)
        self.longest_sum = int(self._scratch.rows_scored[0])

    def _searched(self, layered: bool) -> Layers | SearchedRows:
        """The arrays for one kind of search, made when it is first needed."""
        graph = self.graph
        if layered:
            self._layers = self._layers or new_layers(graph.vertex_capacity, graph.edge_capacity)
            return self._layers
        self._rows = self._rows or new_searched_rows(graph.vertex_capacity)
        return self._rows
