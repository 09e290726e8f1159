"""The graph to start from, and the updates to time on it."""

import random
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streambc.errors import InputError
from streambc.graph.blocks import Block
from streambc.graph.labelled import LabelledGraph
from streambc.graph.options import Options
from streambc.graph.steps import Structure
from streambc.graph.updates import Op, Update, epoch_seconds
from streambc.planning.stopwatch import Stopwatch

_FOLDED_UPDATES = 40_000


class Trial(NamedTuple):
    """A workload to time: a graph, and the steps of each update to it.

    `steps`, `labelling_seconds` and, for a timestamped stream, `arrivals` have one entry an update.
    `end` is the graph after all of them.
    """

    options: Options
    start: Structure
    steps: list[np.ndarray]
    labelling_seconds: np.ndarray
    arrivals: np.ndarray | None
    vertices: int
    edges: int
    end: LabelledGraph

    @property
    def sources(self) -> int:
        return min(self.vertices, self.options.samples or self.vertices)

    def by_method(self, method: str) -> "Trial":
        return self._replace(options=replace(self.options, method=method))

    def at_speed(self, speed: float) -> "Trial":
        """The same updates, arriving `speed` times as fast."""
        if self.arrivals is None:
            return self
        return self._replace(arrivals=(self.arrivals - self.arrivals[0]) / speed)

    def own_rate(self) -> float:
        if self.arrivals is None:
            raise InputError("the input has no times: say how many updates a second to plan for, with --rate")
        if not (span := self.arrivals[-1] - self.arrivals[0]) > 0:
            raise InputError(
                "the timed updates all have the same time: give --rate, or time more with --updates"
            )
        return float((len(self.arrivals) - 1) / span)


def new_trial(options: Options, graph: Sequence[Update], stream: Sequence[Update], count: int) -> Trial:
    """A timestamped stream's last `count` updates; without times, random edges taken out and put back."""
    labelled = LabelledGraph(options)
    labelled.apply(graph)
    if any(update.time is not None for update in stream):
        labelled.apply(stream[:-count])
        updates, arrivals = stream[-count:], _arrivals(stream)[-count:]
    else:
        labelled.apply(stream)
        labelled = _as_final(labelled)
        updates, arrivals = _out_and_back(labelled, count), None
    start, steps, seconds = labelled.structure(), [], []
    vertices, edges = labelled.vertex_count, labelled.edge_count
    for update in updates:
        watch = Stopwatch()
        steps.append(labelled.apply([update]))
        seconds.append(watch.seconds())
        vertices, edges = max(vertices, labelled.vertex_count), max(edges, labelled.edge_count)
    if not any(map(len, steps)):
        raise InputError(
            f"none of the last {len(updates):,} updates changes an edge: time more of them with --updates"
            if edges
            else "the input has no edges, so there is nothing to measure"
        )
    return Trial(options, start, steps, np.array(seconds), arrivals, vertices, edges, labelled)


def folding_seconds(labelled: LabelledGraph) -> float:
    """What an update takes to become steps, in a large batch. Edges are taken out and put back to time it."""
    updates = _out_and_back(labelled := _as_final(labelled), _FOLDED_UPDATES)
    blocks, watch = [Block.of(updates[0::2]), Block.of(updates[1::2])], Stopwatch()
    for block in blocks:
        labelled.apply(block)
    return watch.seconds() / len(updates)


def _arrivals(stream: Sequence[Update]) -> np.ndarray:
    """In seconds. An update without a time comes with the one before it, or with the first."""
    times = np.array([np.nan if update.time is None else epoch_seconds(update.time) for update in stream])
    arrivals: np.ndarray = np.maximum.accumulate(np.nan_to_num(times, nan=float(np.nanmin(times))))
    return arrivals


def _as_final(labelled: LabelledGraph) -> LabelledGraph:
    """The same graph without a ledger, so that one addition puts an edge back as it was."""
    if not labelled.ledger:
        return labelled
    return LabelledGraph(labelled.options.as_final_graph, replace(labelled.snapshot(), clock={}))


def _out_and_back(labelled: LabelledGraph, count: int) -> list[Update]:
    snapshot = labelled.snapshot()
    edges = snapshot.edge_numbers().tolist()
    updates = []
    for edge in random.Random(0).sample(edges, min(len(edges), -(-count // 2))):
        u, v = (snapshot.labels[x] for x in snapshot.ends[edge])
        weight = float(snapshot.weights[edge]) if labelled.options.is_weighted else None
        updates += [Update(Op.REMOVE, u, v), Update(Op.ADD, u, v, weight=weight)]
    return updates
