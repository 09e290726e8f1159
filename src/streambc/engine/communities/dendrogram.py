"""The tree of a graph's splits, and the modularity at each of its levels."""

from typing import NamedTuple

import numpy as np

from streambc.engine.communities.splitting import Split, SplitGraph
from streambc.graph.steps import NONE


class Branch(NamedTuple):
    """One community of a dendrogram.

    It is a component of the graph, or the part that split from `parent` when `edge` was removed with
    betweenness `score`.
    """

    first_vertex: int
    size: int
    parent: int = NONE
    edge: int = NONE
    score: int = 0


class Dendrogram:
    """The tree of the splits so far, with the modularity of each level.

    Communities are numbered from 0 as they appear, so the level with k of them is `branches[:k]`. Modularity
    is that of the whole simple graph. It is held in whole numbers, times 4m², so that equal levels compare
    equal.
    """

    def __init__(self, graph: SplitGraph) -> None:
        components = graph.components()
        self.branches = [Branch(int(component[0]), len(component)) for component in components]
        self.components = self.best_count = len(components)
        self._community = np.zeros(len(graph.labels), np.int64)
        for number, component in enumerate(components):
            self._community[component] = number
        self._degree = np.bincount(graph.ends.ravel(), minlength=len(graph.labels))
        self._edges, self._inner_ends = len(graph.ends), graph.ends
        self._degree_squares = sum(self._degree_sum(component) ** 2 for component in components)
        self._quality = {self.components: self._coverage() - self._degree_squares}

    @property
    def count(self) -> int:
        return len(self.branches)

    @property
    def may_improve(self) -> bool:
        """Modularity is below the share of edges inside communities, which no split raises."""
        return self._coverage() > self._quality[self.best_count]

    def add(self, split: Split) -> None:
        parent, community = int(self._community[split.kept[0]]), self._community
        community[split.parted] = self.count
        score = len(split.kept) * len(split.parted)
        self.branches.append(Branch(int(split.parted[0]), len(split.parted), parent, split.edge, score))
        inner = self._inner_ends
        self._inner_ends = inner[community[inner[:, 0]] == community[inner[:, 1]]]
        self._degree_squares -= 2 * self._degree_sum(split.kept) * self._degree_sum(split.parted)
        self._quality[self.count] = self._coverage() - self._degree_squares
        if self._quality[self.count] > self._quality[self.best_count]:
            self.best_count = self.count

    def modularity(self, count: int) -> float:
        return self._quality[count] / max(1, 4 * self._edges**2)

    def membership(self, count: int) -> np.ndarray:
        """Each vertex's community when there were `count`."""
        ancestor = np.arange(self.count)
        for number in range(count, self.count):
            ancestor[number] = ancestor[self.branches[number].parent]
        return ancestor[self._community]

    def _coverage(self) -> int:
        return 4 * self._edges * len(self._inner_ends)

    def _degree_sum(self, vertices: np.ndarray) -> int:
        return int(self._degree[vertices].sum())
