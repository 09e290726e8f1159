"""The method of `sample_pairs`: it scores again those of its pairs that a batch may have changed."""

import numpy as np

from streambc.clock import CLOCK
from streambc.engine.methods.base import Method, Tally
from streambc.engine.progress import ProgressCallback
from streambc.engine.replica import new_credit
from streambc.engine.sampled_pairs.scorer import PairScorer
from streambc.engine.sampled_pairs.sieve import may_be_changed
from streambc.graph.steps import NONE, REMOVE_EDGE
from streambc.kernels.search import Credit


class SampledPairsMethod(Method):
    """Takes a batch whole, so that it never costs much more than scoring every pair. It stores no BD."""

    def build(self, on_progress: ProgressCallback, credit: Credit | None = None) -> None:
        self._scorer, gained = PairScorer(self.graph), credit or new_credit(self.graph)
        self._scorer.score(
            np.arange(len(self.graph.pairs)), gained, gained, on_progress
        )  # none has paths to lose

    def apply(self, steps: np.ndarray, tally: Tally, on_progress: ProgressCallback) -> None:
        graph, scorer, pairs_before = self.graph, self._scorer, self.graph.pairs
        edge_steps = steps[steps[:, 0] <= REMOVE_EDGE]
        if len(removed := edge_steps[edge_steps[:, 0] == REMOVE_EDGE, 3]):
            scorer.withdraw(removed, tally.lost)
        started = CLOCK.work()
        graph.apply(steps)
        self.repeated_seconds += CLOCK.work() - started
        named, is_moved = np.unique(edge_steps[:, 3]), graph.pairs != pairs_before
        bound = scorer.stored.bound
        bound[is_moved[:, 0] | is_moved[:, 1]] = -1
        started = CLOCK.work()
        bound[
            may_be_changed(graph, named[graph.ends[named, 0] != NONE], scorer.stored, lambda: on_progress(0))
        ] = -1
        self.repeated_seconds += CLOCK.work() - started
        scorer.score(np.flatnonzero(bound < 0), *tally, on_progress)

    def _make_scratch(self) -> None:
        self._scorer.grow()
