"""Scoring sampled pairs, and keeping their paths so that their credit can be taken back."""

import numpy as np

from streambc.engine.overflow import require_measurable
from streambc.engine.progress import ProgressCallback
from streambc.engine.replica import Replica
from streambc.errors import CapacityError
from streambc.kernels.sampled_pairs.balls import Network, new_balls
from streambc.kernels.sampled_pairs.paths import (
    NEEDED,
    STALE,
    move_arcs,
    new_counting,
    new_stored_paths,
    score_pairs,
    withdraw_pairs,
)
from streambc.kernels.search import Credit
from streambc.kernels.weighted.graph import NEEDS_ROOM
from streambc.spelling import option
from streambc.store.capacity import readable_size
from streambc.store.limits import free_memory

_WORK_BETWEEN_REPORTS = 10_000_000
_FIRST_ARCS_OF_A_PAIR = 16


class PairScorer:
    """The paths of one replica's pairs. It starts with none, and is of no use after an exception."""

    def __init__(self, graph: Replica) -> None:
        self._graph, count = graph, len(graph.pairs)
        self.stored = new_stored_paths(count, _FIRST_ARCS_OF_A_PAIR * count)
        self.grow()

    def grow(self) -> None:
        """Follow the graph's capacity."""
        capacity, all_pairs = self._graph.capacity, self._graph.options.sample_pairs or 0
        self._scratch = new_balls(*capacity), new_counting(*capacity, all_pairs)

    def stale(self) -> np.ndarray:
        """The pairs that must be scored."""
        return np.flatnonzero(self.stored.bound == STALE)

    def mark_stale(self, pairs: np.ndarray) -> None:
        self.stored.bound[pairs] = STALE

    def withdraw(self, edges: np.ndarray, lost: Credit) -> None:
        """Take back the pairs whose paths use these edges, before those leave, and mark them stale."""
        is_leaving = np.zeros(self._graph.edge_capacity, bool)
        is_leaving[edges] = True
        withdraw_pairs(self.stored, is_leaving, self._graph.ends, self._scratch[1], lost)

    def score(self, chosen: np.ndarray, gained: Credit, lost: Credit, on_progress: ProgressCallback) -> None:
        """Bring these pairs up to date with the graph."""
        graph, done = self._graph, 0
        weighted, pairs = graph.options.is_weighted, np.ascontiguousarray(graph.pairs)
        network = Network(graph.adjacency, graph.ends, weighted, graph.lengths, graph.cutoff)
        while done < len(chosen):
            on_progress(done / len(chosen))
            outcome, count = score_pairs(
                network, pairs, chosen[done:], _WORK_BETWEEN_REPORTS, self.stored, self._scratch, gained, lost
            )
            require_measurable(outcome, graph.options)
            if outcome == NEEDS_ROOM:
                self._make_room()
            done += count

    def _make_room(self) -> None:
        """Drop the arcs of old paths, and leave half as much room again as those in use take."""
        stored = self.stored
        size = int(stored.size.sum()) * 3 // 2 + int(stored.room[NEEDED])
        if size > len(stored.arcs) and (needed := size * stored.arcs.itemsize) > (free := free_memory()):
            raise CapacityError(
                f"the paths of the sampled pairs need {readable_size(needed)} more of memory, and "
                f"{readable_size(free)} is free. Start again with a smaller {option('sample_pairs')}, or "
                f"with {option('samples')}, which suits graphs whose paths are long"
            )
        move_arcs(stored, arcs := np.zeros(size, stored.arcs.dtype))
        self.stored = stored._replace(arcs=arcs)
