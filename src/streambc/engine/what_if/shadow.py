"""Private partitions that follow a graph, and try batches in its place."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from streambc.engine.batch_work import BatchWork
from streambc.engine.decisions.harm import harm_of_steps
from streambc.engine.partition import Delta
from streambc.engine.policy.footprint import ensure_fits
from streambc.engine.policy.method import MethodPolicy
from streambc.engine.pool import PartitionPool
from streambc.engine.progress import ProgressCallback, no_progress
from streambc.engine.replica import bounds
from streambc.engine.what_if.changes import ScoreChanges, score_changes
from streambc.engine.what_if.excerpt import outcome_of
from streambc.graph.labelled import LabelledGraph
from streambc.graph.options import ON_DEMAND, Options
from streambc.graph.steps import ADD_EDGE, REMOVE_EDGE, Structure, padded
from streambc.graph.updates import Update

_FEW_STEPS = 200  # beyond this many, partitions load the graph afresh
_OPPOSITE = ADD_EDGE ^ REMOVE_EDGE  # the bit in which each kind of step differs from its opposite


class Shadow:
    """Answers what-if questions on partitions of its own, by a method that needs no betweenness data (BD).

    It never writes to the graph or its totals, so an interruption can spoil only these partitions. They are
    then loaded again for the next question.
    """

    def __init__(self, options: Options, partitions: int) -> None:
        self._options = options if options.sample_pairs else replace(options, method=ON_DEMAND)
        self._pool = PartitionPool(self._options, partitions)
        self._work = BatchWork(self._options, self._pool, MethodPolicy(self._options, partitions))
        self._at: tuple[object, Structure] | None = None  # the partitions' revision and graph, if known

    def what_if(
        self,
        graph: LabelledGraph,
        totals: np.ndarray,
        revision: object,
        updates: Sequence[Update],
        normalized: bool = False,
        on_progress: ProgressCallback = no_progress,
    ) -> ScoreChanges:
        """`revision` is anything that changes whenever the graph does.

        `on_progress` is called again, from 0, when the answer's harm is first read.
        """
        outcome = outcome_of(graph, updates)
        steps, delta, find_harm = outcome.steps, (np.empty(0, np.int64), np.empty(0)), None
        if len(steps):
            self._pool.on_progress = on_progress
            at, self._at = self._at, None
            structure = at[1] if at and at[0] == revision else self._follow(graph, at[1] if at else None)
            delta = _summed(self._work.cheapest(steps, (graph.vertex_count, graph.edge_count)), totals)
            back = steps[::-1].copy()
            back[:, 0] ^= _OPPOSITE
            self._move(back, structure)
            self._at = revision, structure
            batch = structure, graph.vertex_bound, steps, outcome.gone_vertices
            find_harm = partial(harm_of_steps, self._options, *batch, len(self._pool.partitions))
        return score_changes(graph, totals, outcome, delta, normalized, find_harm, on_progress)

    def _follow(self, graph: LabelledGraph, start: Structure | None) -> Structure:
        goal, count = graph.structure(), len(self._pool.partitions)
        if start is None:
            ensure_fits(self._options, graph.vertex_bound, graph.edge_count, None, 0, count, count)
        self._move(None if start is None else start.steps_to(goal, self._options.directed), goal)
        return goal

    def _move(self, steps: np.ndarray | None, goal: Structure) -> None:
        """Take the partitions' graphs to `goal`, and keep no credit from the way."""
        capacity = self._pool.partitions[0].graph.capacity
        if steps is not None and self._options.sample_pairs:  # their stored paths must follow
            self._pool.step(steps, threaded=True)
        elif steps is None or len(steps) > _FEW_STEPS or np.greater(bounds(steps), capacity).any():
            self._pool.each(lambda partition: partition.reset(goal))
        else:
            self._pool.each(lambda partition: partition.graph.apply(steps), threaded=False)


def _summed(deltas: list[Delta], totals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The elements whose totals change by more than rounding, and by how much."""
    elements, change, error = map(np.concatenate, zip(*(delta.changes for delta in deltas), strict=True))
    elements = elements.astype(np.int64)
    if deltas[0].work.recomputed:
        change, error = (np.bincount(elements, each, len(totals)) for each in (change, error))
        elements, change = np.arange(len(change)), change - padded(totals, len(change), 0)
    elif len(deltas) > 1:
        order = np.argsort(elements, kind="stable")  # each part is sorted, so this only merges them
        starts = np.flatnonzero(np.diff(elements[order], prepend=-1))
        change, error = (np.add.reduceat(each[order], starts) for each in (change, error))
        elements = elements[order[starts]]
    real = np.abs(change) > 4 * error
    return elements[real], change[real]
