"""The method of `sample_pairs`: it scores again those of its pairs that a batch may have changed."""

import numpy as np

from streambc.clock import CLOCK
from streambc.engine.methods.base import Method, Tally
from streambc.engine.progress import ProgressCallback
from streambc.engine.replica import new_credit
from streambc.engine.sampled_pairs.scorer import PairScorer
from streambc.engine.sampled_pairs.sieve import may_be_changed
from streambc.graph.steps import ADD_EDGE, NONE, REMOVE_EDGE
from streambc.kernels.search import Credit


class SampledPairsMethod(Method):
    """Takes a batch whole, so that it never costs much more than scoring every pair. It stores no BD."""

    def build(self, on_progress: ProgressCallback, credit: Credit | None = None) -> None:
        self._scorer, gained = PairScorer(self.graph), credit or new_credit(self.graph)
        self._scorer.score(self._scorer.stale(), gained, gained, on_progress)  # no pair has credit to lose

    def apply(self, steps: np.ndarray, tally: Tally, on_progress: ProgressCallback) -> None:
        graph, scorer, pairs_before = self.graph, self._scorer, self.graph.pairs
        added, removed = (steps[steps[:, 0] == kind, 3] for kind in (ADD_EDGE, REMOVE_EDGE))
        if len(removed):
            scorer.withdraw(removed, tally.lost)
        started = CLOCK.work()
        graph.apply(steps)
        if len(added) + len(removed) < len(steps):
            scorer.mark_stale((graph.pairs != pairs_before).any(axis=1))
        added = added[graph.ends[added, 0] != NONE]  # a replayed edge may have left again
        scorer.mark_stale(may_be_changed(graph, added, scorer.stored, lambda: on_progress(0)))
        self.repeated_seconds += CLOCK.work() - started
        scorer.score(scorer.stale(), *tally, on_progress)

    def path_bytes(self) -> int:
        return sum(array.nbytes for array in self._scorer.stored)

    def _make_scratch(self) -> None:
        self._scorer.grow()
