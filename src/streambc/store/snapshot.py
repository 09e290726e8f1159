"""The durable truth: a graph, its scores, and the input position that both reflect."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from streambc.graph.options import Options
from streambc.graph.snapshot import GraphSnapshot
from streambc.graph.steps import Structure
from streambc.scores.totals import Scores
from streambc.store.health import Health


@dataclass
class Snapshot(Scores):
    """A graph with its scores at one input position. It is read-only once made.

    `totals` are sums over the sources, indexed by element (see graph/elements.py), and `error` estimates
    their rounding error; both cover every number in `graph`. `bookmarks` is JSON that the feeder of the
    updates keeps, to find its place again. `watch` is the watch list of history, as text.
    """

    options: Options
    graph: GraphSnapshot
    totals: np.ndarray
    error: np.ndarray
    position: int = 0
    health: Health = field(default_factory=Health)
    bookmarks: dict[str, Any] = field(default_factory=dict)
    watch: tuple[str, ...] = ()
    keeps_history: bool = True

    @classmethod
    def empty(cls, options: Options) -> Self:
        return cls(options, GraphSnapshot.empty(options), np.zeros(0), np.zeros(0))

    def refitted(self, options: Options) -> Self:
        """This snapshot under options that need a recompute. Its totals are 0 until the caller makes one."""
        totals, error = np.zeros((2, len(self.totals)))
        return replace(self, options=options, graph=self.graph.refitted(options), totals=totals, error=error)

    @property
    def structure(self) -> Structure:
        return self.graph.structure(self.options)
