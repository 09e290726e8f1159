"""What a partition asks of a method."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np

from streambc.engine.full_pass.brandes import credit_portion, credit_sources, longest_sum
from streambc.engine.progress import ProgressCallback
from streambc.engine.replica import Replica
from streambc.graph.options import Options
from streambc.graph.steps import ADD_EDGE, ADD_SOURCE, NONE, REMOVE_EDGE, Step
from streambc.kernels.search import Credit
from streambc.store.bd import BD


def keeps_backward_rows(options: Options) -> bool:
    """Whether `pairs` stores the distances to each vertex as well as those from it."""
    return options.directed and options.samples is None and not options.counts_hops_without_limit


class Tally(NamedTuple):
    """What scores have gained and lost since the last delta. Neither is ever negative."""

    gained: Credit
    lost: Credit


class Method(ABC):
    """Tallies what edges do to the scores, and keeps whatever BD that takes for `graph.sources`.

    After an exception BD is in no known state, and `build` comes next.
    """

    pair_bytes: ClassVar[int] = 0  # with the narrowest cells
    rows_part_of_build: ClassVar[float] = 0.0  # of its time

    def __init__(self, graph: Replica, bd: BD) -> None:
        """Name every buffer of `bd` here, list its `_stores`, and allocate nothing."""
        self.graph, self.bd = graph, bd
        self._stores: Sequence[Any] = ()  # a ColumnStore, or TiledMatrices with one layout
        self.repeated_seconds = 0.0  # spent on work that every partition does alike
        self.shared: Any = None
        self.resume_directory: Path | None = None  # where a long pass keeps its progress
        # The most sources that added to one credit in a row, in the latest build or steps.
        self.longest_sum = 0

    def shared_search(self) -> Any:
        """For one step, what partitions in one process may set as `shared`, to work on together; or None."""
        return None

    @abstractmethod
    def apply(self, steps: np.ndarray, tally: Tally, on_progress: ProgressCallback) -> None:
        """Apply steps, for which the graph has the capacity, to the graph and to BD."""

    def path_bytes(self) -> int:
        """The memory that stored shortest paths take. Unlike BD's, no formula gives it."""
        return 0

    def take_touched(self) -> np.ndarray | None:
        """The vertices around which steps have tallied anything since the last call, if they are few."""
        return None

    def build(self, on_progress: ProgressCallback, credit: Credit | None = None) -> None:
        """Make BD from the graph. Given `credit`, also add our portion of a full pass."""
        first = 1.0 if credit is None else self.rows_part_of_build
        self.build_rows(lambda done: on_progress(done * first))
        if credit is not None:
            credit_portion(
                self.graph,
                credit,
                lambda done: on_progress(first + done * (1 - first)),
                self.resume_directory,
            )
            self.longest_sum = longest_sum(self.graph)

    def build_rows(self, on_progress: ProgressCallback) -> None:
        """Make any BD from the graph, and the working arrays."""
        self._make_scratch()

    def grow(self) -> None:
        """Follow the graph's capacity, which grew. The new vertices are isolated."""
        self._make_scratch()

    def layout(self) -> dict[str, Any]:
        """JSON from which `restore` can make sense of the buffers."""
        return self._stores[0].layout() if self._stores else {}

    def restore(self, layout: dict[str, Any]) -> None:
        """Take up the buffers, which hold sealed BD for the graph."""
        for store in self._stores:
            store.restore(layout)
        self._make_scratch()

    @abstractmethod
    def _make_scratch(self) -> None:
        """Make the working arrays, for the graph's capacity."""


class StepwiseMethod(Method):
    """A method that takes one step at a time."""

    def apply(self, steps: np.ndarray, tally: Tally, on_progress: ProgressCallback) -> None:
        longest_sum = 0
        for kind, u, v, number in self.own_steps(steps, on_progress):
            if kind == ADD_EDGE:
                self.add_edge(u, v, number, tally)
            elif kind == REMOVE_EDGE:
                self.remove_edge(u, v, number, tally)
            elif self.graph.options.demand:  # the vertex has no edges just now, so no score changes
                self.graph.set_listed(number, u, kind == ADD_SOURCE)
            else:
                self._change_source(u, number, kind == ADD_SOURCE, tally)
            longest_sum = max(longest_sum, self.longest_sum)
        self.longest_sum = longest_sum

    def own_steps(self, steps: np.ndarray, on_progress: ProgressCallback) -> Iterator[Step]:
        """Yield the steps that this partition has a part in. Others are only applied to the graph."""
        for done, step in enumerate(steps.tolist()):
            if done:
                on_progress(done / len(steps))
            yield step

    @abstractmethod
    def add_edge(self, u: int, v: int, edge: int, tally: Tally) -> None:
        """Add the edge to the graph and to BD."""

    @abstractmethod
    def remove_edge(self, u: int, v: int, edge: int, tally: Tally) -> None:
        """Take the edge out of the graph and of BD."""

    def build_row(self, row: int) -> None:
        """Make the row of a source that has just joined the sample. Without BD there is none."""

    def _change_source(self, vertex: int, place: int, joins: bool, tally: Tally) -> None:
        row = self.graph.set_source(place, vertex if joins else NONE)
        if row != NONE:
            credit_sources(self.graph, np.array([vertex]), tally.gained if joins else tally.lost)
            if joins:
                self.build_row(row)
