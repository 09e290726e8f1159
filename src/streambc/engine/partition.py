"""One of p workers, each of which turns steps into its part of the change in scores."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from streambc.clock import CLOCK
from streambc.engine.full_pass.brandes import new_credit
from streambc.engine.methods import method_class
from streambc.engine.methods.base import Method, Tally
from streambc.engine.policy.footprint import ensure_fits
from streambc.engine.progress import ProgressCallback, no_progress
from streambc.engine.replica import Replica, bounds
from streambc.errors import PathCountError, PathLengthError
from streambc.graph.elements import EDGE, VERTEX, element_of
from streambc.graph.options import METHODS_WITH_BD, ON_DEMAND, PAIRS, Options
from streambc.graph.steps import REMOVE_EDGE, Structure
from streambc.kernels.adjacency import edges_at
from streambc.kernels.totals import SparseValues, drain, drain_elements, error_of_sum, new_values
from streambc.store.bd import BD, bd_name
from streambc.store.partial_pass import forget_partial_pass

_SOURCES_BUILT_PER_STEP = 100  # building this many rows takes about as long as one step


class Work(NamedTuple):
    """What a partition did for a delta. `rebuilds` counts those since the delta before."""

    steps: int
    seconds: float
    repeated_seconds: float
    recomputed: bool
    rebuilds: int
    bd_bytes: int
    method: str = PAIRS


class Delta(NamedTuple):
    """One partition's part of a batch's change. If `work.recomputed`, the parts add up to the totals."""

    changes: SparseValues
    work: Work


NO_DELTA = Delta(new_values(0), Work(0, 0.0, 0.0, False, 0, 0))


class Partition:
    """A copy of the graph, and a method that works out this partition's part of each delta.

    Call `reset` first, and again after any exception. All partitions must get the same calls, since
    their deltas add up only if they divide the work in the same way.
    """

    method: str
    _method: Method
    _bd: BD
    _longest_sum: int

    def __init__(self, options: Options, index: int, count: int, bd_root: Path | None = None) -> None:
        self.graph = Replica(options, index, count)
        self.on_progress: ProgressCallback = no_progress
        self._bd_root, self._pass_on_disk = bd_root, False
        self._open(options.fixed_method or ON_DEMAND)
        self._rebuilds = 0
        self._start_delta()

    def held_bytes(self) -> int:
        return self._bd.held_bytes()

    def path_bytes(self) -> int:
        return self._method.path_bytes()

    def reset(self, goal: Structure, method: str | None = None) -> None:
        """Go to this graph, and to `method` if given: from sealed BD, by a few steps, or by a rebuild."""
        if method not in (None, self.method):
            self.close()
            self._bd.delete()
            self._open(method)
        if not (self._step_to(goal) if self._sound else self._reopen(goal)):
            self._build(goal, scored=False)
            self._rebuilds += goal.vertex_bound > 0 and self.method in METHODS_WITH_BD
        self._clear_tally()
        self._method.take_touched()
        self._start_delta()

    def use(self, method: str) -> None:
        """Switch to this method between two deltas, building BD or deleting it."""
        if method != self.method:
            rebuilds = self._rebuilds
            self.reset(self.graph.structure(), method)
            self._rebuilds = rebuilds  # nothing was lost

    def apply(self, steps: np.ndarray, recompute: bool = False) -> Delta:
        (self.recompute if recompute else self.advance)(steps)
        return self.take_delta()

    def shared_search(self, steps: np.ndarray) -> Any:
        """What all partitions in this process may pass to `apply_sharing` for these steps, if not None."""
        if len(steps) != 1:
            return None
        vertices, edges = bounds(steps)
        fits = vertices <= self.graph.vertex_capacity and edges <= self.graph.edge_capacity
        return self._method.shared_search() if fits else None

    def apply_sharing(self, steps: np.ndarray, shared: Any) -> Delta:
        self._method.shared = shared
        try:
            return self.apply(steps)
        finally:
            self._method.shared = None

    def advance(self, steps: np.ndarray) -> None:
        """Apply steps, and tally what they change."""
        if not len(steps):
            return
        started, method = CLOCK.work(), self._method
        self._begin_change()
        self.forget_pass()
        self._reserve(*bounds(steps))
        self._steps_of_delta.append(steps)
        # A change of the sample is tallied wherever its paths lead.
        self._tallied_anywhere |= self.graph.options.is_sampled and bool((steps[:, 0] > REMOVE_EDGE).any())
        method.apply(steps, self._tally, self.on_progress)
        self._longest_sum = max(self._longest_sum, method.longest_sum)
        self._sound = True
        self._steps += len(steps)
        self._seconds += CLOCK.work() - started

    def recompute(self, steps: np.ndarray) -> None:
        """Apply steps to the graph alone, then make BD and scores afresh."""
        started, self._pass_on_disk = CLOCK.work(), True
        self._build(self.graph.structure().after(steps), scored=True)
        self._recomputed = self._tallied_anywhere = True
        self._longest_sum = self._method.longest_sum
        self._seconds += CLOCK.work() - started

    def take_delta(self) -> Delta:
        """All that changed since the last one."""
        started = CLOCK.work()
        error = error_of_sum(self._longest_sum + self._steps + self.graph.largest_degree)
        changes = self._drain(0.0 if self.graph.options.sample_pairs else error)  # their credits are exact
        draining = CLOCK.work() - started
        seconds, repeated = self._seconds + draining, self._method.repeated_seconds + draining
        work = Work(
            self._steps, seconds, repeated, self._recomputed, self._rebuilds, self._bd.size, self.method
        )
        self._rebuilds = 0
        self._start_delta()
        return Delta(changes, work)

    def forget_pass(self) -> None:
        """Delete the saved progress of our latest recomputation, whose result is safe or superseded."""
        if self._pass_on_disk:
            self._pass_on_disk = False
            forget_partial_pass(self._bd_root)

    def seal(self) -> None:
        """Let a later process reuse BD as it is now. Reads all of it, unless nothing changed since."""
        if self._sound and not self._bd.sealed and self._bd.directory:
            layout = {"vertex_room": self.graph.vertex_capacity, "method": self._method.layout()}
            layout["distances"] = self._meaning_of_distances()
            self._bd.seal(self.graph.digest(), layout)

    def close(self) -> None:
        self._sound = False
        self._method = type(self._method)(self.graph, self._bd)  # lets go of its views of BD
        self._bd.close()

    def _open(self, method: str) -> None:
        graph, root = self.graph, self._bd_root if method in METHODS_WITH_BD else None
        self.method, self._sound = method, False
        self._bd = BD(root, bd_name(method, graph.index, graph.count), graph.count)
        self._method = method_class(method, graph.options)(graph, self._bd)
        self._method.resume_directory = self._bd_root

    def _drain(self, error: float) -> SparseValues:
        """Empty the tally. Where steps stayed in a small part of the graph, only that part is looked at."""
        touched = self._method.take_touched()
        if self._tallied_anywhere or (touched is None and self._steps):
            changes = new_values(sum(map(len, self._tally.gained)) + 1)
            count = drain(*self._tally, error, changes)
        else:
            elements = self._elements_around(touched)
            changes = new_values(len(elements) + 1)
            count = drain_elements(elements, *self._tally, error, changes)
        return SparseValues(*(column[:count] for column in changes))

    def _elements_around(self, touched: np.ndarray | None) -> np.ndarray:
        """The touched vertices, their edges and those of the steps, sorted. Some may repeat."""
        parts = [element_of(steps[steps[:, 0] <= REMOVE_EDGE, 3], EDGE) for steps in self._steps_of_delta]
        if touched is not None and len(touched):
            parts += [element_of(touched, VERTEX), element_of(edges_at(self.graph.forward, touched), EDGE)]
        elements = np.concatenate(parts, dtype=np.int64) if parts else np.empty(0, np.int64)
        elements.sort()
        return elements

    def _begin_change(self) -> None:
        self._sound = False
        self._bd.unseal()

    def _start_delta(self) -> None:
        self._steps, self._seconds, self._recomputed, self._method.repeated_seconds = 0, 0.0, False, 0.0
        self._longest_sum, self._tallied_anywhere = 0, False
        self._steps_of_delta: list[np.ndarray] = []

    def _clear_tally(self) -> None:
        self._tally = Tally(new_credit(self.graph), new_credit(self.graph))

    def _reopen(self, goal: Structure) -> bool:
        layout = self._bd.reopen(goal.digest(self.graph.options.directed))
        meaning = self._meaning_of_distances()
        if layout is not None and layout.get("distances", meaning) == meaning:
            self.graph.load(goal, layout["vertex_room"])
            self._method.restore(layout["method"])
            self._sound = True
        return self._sound

    def _meaning_of_distances(self) -> dict[str, Any]:
        """What BD depends on besides the graph. A new sink may find the BD of one with other options."""
        return {"directed": self.graph.options.directed, "cutoff": self.graph.oriented()[0].cutoff}

    def _step_to(self, goal: Structure) -> bool:
        if self.method == ON_DEMAND:  # loading the graph is all that its rebuild does
            return False
        steps = self.graph.structure().steps_to(goal, self.graph.options.directed)
        if len(steps) > 8 + len(self.graph.sources) // _SOURCES_BUILT_PER_STEP:
            return False
        try:
            self.advance(steps)
        except (PathCountError, PathLengthError):  # only on the way: a rebuild passes through no other graph
            return False
        return True

    def _build(self, goal: Structure, scored: bool) -> None:
        self._ensure_fits(goal.vertex_bound, len(goal.ends))
        self._begin_change()
        self.graph.load(goal)
        self._clear_tally()
        self._method.build(self.on_progress, self._tally.gained if scored else None)
        self._sound = True

    def _ensure_fits(self, vertices: int, edges: int) -> None:
        graph, bd = self.graph, self._bd
        ensure_fits(
            graph.options, vertices, edges, bd.directory, bd.held_bytes(), 1, graph.count, self.method
        )

    def _reserve(self, vertices: int, edges: int) -> None:
        graph, tally = self.graph, self._tally
        if vertices > graph.vertex_capacity or edges > graph.edge_capacity:
            self._ensure_fits(vertices, max(edges, graph.edge_capacity))
        if graph.reserve(vertices, edges):
            self._method.grow()
            # The method's new arrays do not list what earlier slices of this delta have touched.
            self._tallied_anywhere |= self._steps > 0
            self._clear_tally()
            for credit, old in zip(self._tally, tally, strict=True):
                credit.vertex[: len(old.vertex)], credit.edge[: len(old.edge)] = old
