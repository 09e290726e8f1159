"""A graph that never changes, laid out for searches, and the sweep that runs them on several threads."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context
from threading import Event
from typing import Any

import numpy as np

from streambc.engine.overflow import require_measurable
from streambc.engine.progress import ProgressCallback
from streambc.engine.replica import Replica
from streambc.graph.options import Options
from streambc.graph.steps import Structure
from streambc.kernels.decisions.reach import PairWeights, Searcher, new_searcher, reach
from streambc.kernels.weighted.dijkstra import Dijkstra
from streambc.kernels.weighted.graph import Oriented
from streambc.store import limits
from streambc.store.capacity import ensure_working_memory

FORWARD, BACKWARD = 0, 1  # the sides from which pairs are searched: their sources, or their targets
WORK_BETWEEN_REPORTS = 4_000_000  # in neighbours read
_SECONDS_BETWEEN_REPORTS = 0.02  # while the caller's thread waits for the others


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
        """Give all `roots` to a kernel, a short piece of work at a time, on a thread for each of `arguments`.

        The first is the caller's thread, where it calls `on_progress` and meets Ctrl-C. None is still
        running when this raises.
        """
        threads, stopped = max(1, min(len(arguments), len(roots))), Event()
        done = [0] * threads

        def report() -> None:
            on_progress(sum(done) / max(1, len(roots)))

        def work(index: int) -> None:
            own = np.ascontiguousarray(roots[index::threads], np.int64)
            while done[index] < len(own) and not stopped.is_set():
                if index == 0:
                    report()
                outcome, count = kernel(None, own[done[index] :], WORK_BETWEEN_REPORTS, *arguments[index])
                require_measurable(outcome, self.options)
                done[index] += count

        with ThreadPoolExecutor(threads, "streambc-question") as pool:
            try:
                others = [pool.submit(copy_context().run, work, index) for index in range(1, threads)]
                work(0)
                while wait(others, _SECONDS_BETWEEN_REPORTS).not_done:
                    report()
            finally:
                stopped.set()
        for other in others:
            other.result()
