"""The `on-demand` method: no BD at all. Partitions deal out the steps, and search the rows they need."""

from collections.abc import Iterator

import numpy as np

from streambc.clock import CLOCK
from streambc.engine.methods.affected_pairs import AffectedPairsMethod
from streambc.engine.methods.base import Tally
from streambc.engine.overflow import require_countable
from streambc.engine.progress import ProgressCallback
from streambc.graph.steps import ADD_EDGE, NONE, Step
from streambc.kernels.adjacency import ARC_COUNT
from streambc.kernels.jit import by_cell_type
from streambc.kernels.on_demand.dealing import new_deal, next_own_step
from streambc.kernels.on_demand.scoring import TOO_MANY_PATHS, UNFINISHED, new_workspace, score_on_demand
from streambc.kernels.search import Credit

_ARCS_BETWEEN_REPORTS = 10_000_000

_next_own_step = by_cell_type(next_own_step)
_score_on_demand = by_cell_type(score_on_demand)


class OnDemandMethod(AffectedPairsMethod):
    """Scores a step from the graph alone, so any partition can score any. See docs/internals/on-demand.md."""

    def _make_scratch(self) -> None:
        self._make_sides_and_scratch(np.dtype(np.uint8))
        self._workspace = new_workspace(*self.graph.capacity)

    def own_steps(self, steps: np.ndarray, on_progress: ProgressCallback) -> Iterator[Step]:
        graph = self.graph
        self._rank, self._group, at = graph.index, graph.count, 0
        self._report = lambda: on_progress(at / max(1, len(steps)))
        if graph.count == 1 or self.shared:
            for step in super().own_steps(steps, on_progress):
                yield step
                at += 1
            return
        steps, at = np.require(steps, np.int32, ["C", "W"]), -1
        deal, directed = new_deal(graph.index, graph.count, steps), graph.options.directed
        while True:
            started = CLOCK.work()
            at, self._rank, self._group = _next_own_step(
                None, graph.adjacency, graph.ends, directed, steps, at + 1, self._sides, deal
            )
            self.repeated_seconds += CLOCK.work() - started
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

    def _score(self, u: int, v: int, edge: int, new_paths: Credit, old_paths: Credit) -> None:
        graph, options, repeated = self.graph, self.graph.options, self.repeated_seconds
        sides = self._search_endpoints(u, v)
        if self._group == 1:
            self.repeated_seconds = repeated  # nobody else searched
        ownership = self._ownership(graph.place, options.samples is None, self._rank, self._group)
        searches = _ARCS_BETWEEN_REPORTS // (int(graph.forward.usage[ARC_COUNT]) + 1) + 1
        self._workspace.place[:] = self._scratch.rows_scored[0] = 0
        job = graph.adjacency, graph.ends, sides, edge, self._nearby, searches, ownership
        arrays = self._scratch, self._workspace, new_paths, old_paths
        while (outcome := _score_on_demand(None, *job, *arrays)) == UNFINISHED:
            self._report()
        require_countable(outcome != TOO_MANY_PATHS)
        self.longest_sum = int(self._scratch.rows_scored[0])
