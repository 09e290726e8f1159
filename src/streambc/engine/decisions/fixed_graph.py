"""A graph that never changes, laid out for searches, and the sweep that runs them on several threads."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from streambc.engine.overflow import require_measurable
from streambc.engine.progress import ProgressCallback
from streambc.engine.replica import Replica
from streambc.engine.threads import on_threads
from streambc.graph.options import Options
from streambc.graph.steps import Structure
from streambc.kernels.decisions.reach import PairWeights, Searcher, new_searcher, reach
from streambc.kernels.weighted.dijkstra import Dijkstra
from streambc.kernels.weighted.graph import Oriented
from streambc.store import limits
from streambc.store.capacity import ensure_working_memory

FORWARD, BACKWARD = 0, 1  # the sides from which pairs are searched: their sources, or their targets
WORK_BETWEEN_REPORTS = 4_000_000  # in neighbours read


def part_of(on_progress: ProgressCallback, start: float, size: float) -> ProgressCallback:
    """The callback for a part of a job, which begins at `start` and is this fraction of it."""
    return lambda done: on_progress(min(1.0, start + size * done))


def ensure_answerable(needed: int) -> None:
    ensure_working_memory("this question", needed, limits.free_memory())


class FixedGraph:
    """A structure with vertex numbers below `size`, as adjacency lists.

    By side, `sides` has the graph as a search sees it, and `demand` the weights of the search's roots.
    """

    def __init__(self, options: Options, structure: Structure, size: int, threads: int = 1) -> None:
        edges = len(structure.ends)
        self.options, self.structure, self.size = options, structure, max(1, size)
        self.threads = threads if size * (size + edges) > WORK_BETWEEN_REPORTS else 1
        ensure_answerable(200 * size + 160 * edges + self.threads * (200 * size + 16 * edges))
        replica = Replica(options)
        replica.load(structure, self.size)
        self.lengths = np.ones(edges, np.int64) if structure.lengths is None else structure.lengths
        self.sides = [side._replace(lengths=self.lengths) for side in replica.oriented()]
        self.demand = replica.demand

    def with_edges(self, ends: np.ndarray, lengths: np.ndarray, size: int) -> "FixedGraph":
        """A copy with more edges, which take the next numbers."""
        old = self.structure
        lengths = np.concatenate([self.lengths, lengths])
        ends = np.concatenate([old.ends, ends], dtype=np.int32)
        return FixedGraph(
            self.options, Structure(ends, old.sample, None if old.lengths is None else lengths), size
        )

    def pair_weights(self, side: int, both_orders: bool = True) -> PairWeights:
        """For searches from this side. Without direction, a search may count `both_orders` of its pairs."""
        root, far = self.demand[side], self.demand[1 - side]
        if self.options.directed or not both_orders:
            zero, orders = np.zeros(self.size), 1 if self.options.directed else 2
            return PairWeights(np.column_stack([root / orders, zero]), np.column_stack([far, zero]))
        return PairWeights(np.column_stack([root, far]) / 2, np.column_stack([far, root]))

    def new_searcher(self) -> Searcher:
        return new_searcher(self.size, len(self.lengths), self.options.counts_hops_without_limit)

    def search(self, graph: Oriented, root: int) -> Dijkstra:
        searcher = self.new_searcher()
        require_measurable(reach(graph, root, searcher), self.options)
        return searcher.found

    def sweep(
        self,
        kernel: Callable[..., tuple[int, int]],
        roots: np.ndarray,
        arguments: Sequence[tuple[Any, ...]],
        on_progress: ProgressCallback,
    ) -> None:
        """Give all `roots` to a kernel, in short pieces of work, on a thread for each of `arguments`."""
        threads = max(1, min(len(arguments), len(roots)))

        def work(index: int, on_progress: ProgressCallback) -> None:
            own, done = np.ascontiguousarray(roots[index::threads], np.int64), 0
            while done < len(own):
                on_progress(done / len(own))
                outcome, count = kernel(None, own[done:], WORK_BETWEEN_REPORTS, *arguments[index])
                require_measurable(outcome, self.options)
                done += count

        on_threads(threads, work, on_progress)
