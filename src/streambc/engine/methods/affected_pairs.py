"""What `pairs` and `on-demand` share: both find an edge's two sides, and score the pairs across them."""

from typing import Any

import numpy as np

from streambc.clock import CLOCK
from streambc.engine.methods.base import StepwiseMethod
from streambc.engine.overflow import require_countable
from streambc.kernels.jit import IS_JIT_ON, by_cell_type
from streambc.kernels.pairs.endpoint_searches import new_task_counters, search_endpoints, was_nearby
from streambc.kernels.pairs.scoring import PairOwnership
from streambc.kernels.pairs.scratch import new_scratch, take_touched
from streambc.kernels.pairs.sides import Side, new_side
from streambc.kernels.search import new_search

Sides = tuple[Side, ...]

_search_endpoints = by_cell_type(search_endpoints)


class AffectedPairsMethod(StepwiseMethod):
    """A method that visits only the pairs an edge affects. Subclasses differ in where rows come from."""

    _fold_leaves = False
    _nearby = False  # whether the latest endpoint searches stopped short of the rest of the graph

    def shared_search(self) -> Any:
        # With the JIT off the counters are not atomic, and Ctrl-C could leave a claimed task undone.
        return (self._sides, new_task_counters()) if IS_JIT_ON else None

    def take_touched(self) -> np.ndarray | None:
        return take_touched(self._scratch)

    def _search_endpoints(self, u: int, v: int) -> Sides:
        graph, started = self.graph, CLOCK.work()
        sides, counters = self.shared or (self._sides, new_task_counters())
        modes = graph.demand, graph.options.directed, self._fold_leaves
        require_countable(
            _search_endpoints(None, graph.adjacency, *modes, (u, v), sides, counters, graph.index)
        )
        self._nearby = was_nearby(counters)
        if sides is not self._sides:  # another partition's, whose shares are its own
            sides = tuple(
                side._replace(share=own.share) for side, own in zip(sides, self._sides, strict=True)
            )
        self.repeated_seconds += CLOCK.work() - started
        return sides

    def _ownership(self, row_index: np.ndarray, once: bool, partition: int, partitions: int) -> PairOwnership:
        graph = self.graph
        roles = graph.pair_multiplier, graph.demand, graph.options.demand is not None
        return PairOwnership(row_index, graph.options.directed, once, *roles, partition, partitions)

    def _make_sides_and_scratch(self, cell_type: np.dtype) -> None:
        capacity, options = self.graph.capacity, self.graph.options
        from_u, from_v = new_search(*capacity), new_search(*capacity)
        to_u, to_v = (new_search(*capacity), new_search(*capacity)) if options.directed else (from_u, from_v)
        self._sides = new_side(to_u, to_v), new_side(from_v, from_u)
        self._scratch = new_scratch(*capacity, cell_type)
        self._fold_leaves = not options.directed and options.samples is None
