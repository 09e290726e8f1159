"""The pairs that a change cuts off, and the distance that it adds: docs/internals/decisions.md#harm."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from streambc.engine.decisions.fixed_graph import BACKWARD, FORWARD, WORK_BETWEEN_REPORTS, FixedGraph, part_of
from streambc.engine.overflow import require_measurable
from streambc.engine.progress import ProgressCallback
from streambc.graph.elements import EDGE
from streambc.graph.options import Options
from streambc.graph.steps import ADD_EDGE, LENGTH, NONE, REMOVE_EDGE, Structure
from streambc.kernels.adjacency import edges_at
from streambc.kernels.decisions.detours import (
    EDGE_NUMBER,
    HEAD,
    MOST_FAILURES,
    TAIL,
    Failures,
    add_harms,
    new_detour_scratch,
)
from streambc.kernels.jit import by_cell_type

_add_harms = by_cell_type(add_harms)
_NOTHING = np.empty(0, np.int64)
_PROBING = 0.1  # the part of the progress that goes to finding the roots


class Harm(NamedTuple):
    """What a change does to the pairs that a path joins. Each counts as it does in the scores.

    `pairs_cut` are those that no path joins any more, within the cutoff if there is one; so is a pair that
    ends at a removed vertex. `added_distance` is summed over the pairs that stay joined, in hops or in the
    unit of the lengths. It is negative if paths get shorter.
    """

    pairs_cut: float
    added_distance: float


class _Loss(NamedTuple):
    """The numbers of the edges and vertices that go together. The edges include those at the vertices."""

    edges: np.ndarray
    vertices: np.ndarray


def harms_of_failures(
    fixed: FixedGraph, kind: int, failures: Sequence[np.ndarray] | np.ndarray, on_progress: ProgressCallback
) -> list[Harm]:
    """The harm of each failure, which has the numbers of vertices, or of edges, that go together."""

    def loss(failure: np.ndarray) -> _Loss:
        numbers = np.unique(failure).astype(np.int64)
        if kind == EDGE:
            return _Loss(numbers, _NOTHING)
        return _Loss(np.union1d(*(edges_at(side.outgoing, numbers) for side in fixed.sides)), numbers)

    trial, harms = _Trial(fixed, fixed, fixed.size), []
    for start in range(0, len(failures), MOST_FAILURES):
        losses = [loss(failure) for failure in failures[start : start + MOST_FAILURES]]
        harms += trial.harms(losses, part_of(on_progress, start / len(failures), len(losses) / len(failures)))
    return harms


def harm_of_steps(
    options: Options,
    before: Structure,
    vertex_bound: int,
    steps: np.ndarray,
    gone_vertices: np.ndarray,
    threads: int,
    on_progress: ProgressCallback,
) -> Harm:
    """The harm of a batch's steps, in which a number means the same before and after.

    New vertices have the numbers from `vertex_bound` on.
    """
    on_progress(0.0)
    steps = before.steps_to(before.after(steps), options.directed)  # without those that undo each other
    added, removed = (steps[steps[:, 0] == kind] for kind in (ADD_EDGE, REMOVE_EDGE))
    size = max(vertex_bound, int(added[:, 1:3].max(initial=NONE)) + 1)
    fixed = widened = FixedGraph(options, before, size, threads)
    if len(added):
        on_progress(0.0)
        lengths = added[:, LENGTH] if options.is_weighted else np.ones(len(added), np.int64)
        widened = fixed.with_edges(added[:, 1:3], lengths, size)
    return _Trial(fixed, widened, vertex_bound).harms([_Loss(removed[:, 3], gone_vertices)], on_progress)[0]


class _Trial:
    """Tries losses on a graph. With each come the edges that `widened` has besides, and new vertices."""

    def __init__(self, fixed: FixedGraph, widened: FixedGraph, first_new_vertex: int) -> None:
        self._fixed, self._widened, self._first_new = fixed, widened, first_new_vertex
        self._sides = (FORWARD, BACKWARD) if fixed.options.directed else (FORWARD,)
        self._weights = [fixed.pair_weights(side) for side in self._sides]
        self._has_demand = [each > 0 for each in fixed.demand]
        for each in self._has_demand:
            each[first_new_vertex:] = False
        edges = len(widened.lengths)
        self._added = self._arcs(np.arange(len(fixed.lengths), edges))
        self._scratches = [new_detour_scratch(fixed.new_searcher(), edges) for _ in range(fixed.threads)]

    def harms(self, losses: Sequence[_Loss], on_progress: ProgressCallback) -> list[Harm]:
        """For at most MOST_FAILURES losses, which share their searches."""
        removed = [self._arcs(loss.edges) for loss in losses]
        failures = [self._failures(removed, side) for side in self._sides]
        masks = self._roots(losses, removed, failures, part_of(on_progress, 0.0, _PROBING))
        for scratch in self._scratches:
            scratch.sums[:] = 0.0
        for side in self._sides:
            for loss, bit in zip(losses, 1 << np.arange(len(losses)), strict=True):
                masks[side][loss.vertices] |= bit  # its own pairs are cut, in both directions
        roots = [np.flatnonzero(masks[side]) for side in self._sides]
        start, each_root = _PROBING, (1 - _PROBING) / max(1, sum(map(len, roots)))
        for side, own in zip(self._sides, roots, strict=True):
            asked = failures[side]._replace(ours=masks[side], theirs=masks[-1 - side])
            shared = self._fixed.sides[side], asked, self._weights[side]
            part = part_of(on_progress, start, each_root * len(own))
            self._fixed.sweep(_add_harms, own, [(*shared, each) for each in self._scratches], part)
            start += each_root * len(own)
        sums = np.sum([scratch.sums[: len(losses)] for scratch in self._scratches], axis=0)
        unit = Fraction(repr(self._fixed.options.resolution or 1))
        return [Harm(cut, float(Fraction(added) * unit)) for cut, added in sums.tolist()]

    def _arcs(self, edges: np.ndarray) -> np.ndarray:
        arcs = np.column_stack([self._widened.structure.ends[edges], edges]).astype(np.int64)
        return arcs if self._fixed.options.directed else np.concatenate([arcs, _turned(arcs)])

    def _failures(self, removed: list[np.ndarray], side: int) -> Failures:
        arcs = [np.concatenate(removed), self._added]
        arcs = arcs if side == FORWARD else [_turned(each) for each in arcs]
        start, no_roots = np.cumsum([0, *map(len, removed)]), np.zeros(self._fixed.size, np.int64)
        return Failures(start, arcs[0], arcs[1], self._widened.sides[side], no_roots, no_roots)

    def _roots(
        self,
        losses: Sequence[_Loss],
        removed: list[np.ndarray],
        failures: list[Failures],
        on_progress: ProgressCallback,
    ) -> list[np.ndarray]:
        """By side and vertex, the mask of the losses for which it must be searched from.

        Every pair with demand whose distance changes, and whose ends stay, has one end among them.
        """
        size, has_demand = self._fixed.size, self._has_demand
        ports = [
            (side, failure, port)
            for failure, (loss, arcs) in enumerate(zip(losses, removed, strict=True))
            for side in self._sides
            for port in np.setdiff1d(np.append(arcs[:, side], self._added[:, side]), loss.vertices).tolist()
            if port < self._first_new
        ]
        # By the side of the ports: the vertices whose distance from a port changes.
        affected, without_largest = np.zeros((2, size), np.int64), np.zeros(size, np.int64)
        if 2 * len(ports) > min(map(np.count_nonzero, has_demand)):  # probing would save too little
            affected[:] = without_largest[:] = (1 << len(losses)) - 1
            ports = []
        largest = [_NOTHING] * len(losses)
        for at, (side, failure, port) in enumerate(ports):
            on_progress(at / len(ports))
            changed = self._changed_from(port, side, failure, failures[side])
            affected[side, changed] |= 1 << failure
            smaller, largest[failure] = sorted([changed, largest[failure]], key=len)
            without_largest[smaller] |= 1 << failure
        if self._fixed.options.directed:
            masks = [affected[1 - side] * has_demand[side] for side in self._sides]
            masks[int(np.argmax([np.count_nonzero(each) for each in masks]))][:] = 0
            return masks
        # A pair changes between two different ports, so its end at one of them is enough.
        covers = [affected[FORWARD] * each for each in has_demand]
        return [min(without_largest * np.logical_or(*has_demand), *covers, key=np.count_nonzero)]

    def _changed_from(self, port: int, side: int, failure: int, failures: Failures) -> np.ndarray:
        scratch, shared = self._scratches[0], (self._fixed.sides[side], failures, self._weights[side])
        failures.ours[port] = 1 << failure
        outcome, _ = _add_harms(None, np.array([port]), WORK_BETWEEN_REPORTS, *shared, scratch)
        require_measurable(outcome, self._fixed.options)
        return scratch.changed[: scratch.size[0]].copy()


def _turned(arcs: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(arcs[:, [HEAD, TAIL, EDGE_NUMBER]])
