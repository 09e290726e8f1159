"""The graph to start from, and the updates to time on it."""

import random
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streambc.errors import InputError
from streambc.graph.labelled import LabelledGraph
from streambc.graph.options import Options
from streambc.graph.steps import Structure
from streambc.graph.updates import Op, Update, epoch_seconds
from streambc.planning.stopwatch import Stopwatch


class Trial(NamedTuple):
    """A workload to time: a graph, and the steps of each update to it.

    `steps`, `labelling_seconds` and, for a timestamped stream, `arrivals` have one entry an update.
    """

    options: Options
    start: Structure
    steps: list[np.ndarray]
    labelling_seconds: np.ndarray
    arrivals: np.ndarray | None
    vertices: int
    edges: int

    @property
    def sources(self) -> int:
        return min(self.vertices, self.options.samples or self.vertices)

    def by_method(self, method: str) -> "Trial":
        return self._replace(options=replace(self.options, method=method))


def new_trial(options: Options, graph: Sequence[Update], stream: Sequence[Update], count: int) -> Trial:
    """A timestamped stream's last `count` updates; without times, random edges taken out and put back."""
    labelled = LabelledGraph(options)
    labelled.apply(graph)
    if any(update.time is not None for update in stream):
        labelled.apply(stream[:-count])
        updates, arrivals = stream[-count:], _arrivals(stream)[-count:]
    else:
        labelled.apply(stream)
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
    return Trial(options, start, steps, np.array(seconds), arrivals, vertices, edges)


def _arrivals(stream: Sequence[Update]) -> np.ndarray:
    """In seconds. An update without a time comes with the one before it, or with the first."""
    times = np.array([np.nan if update.time is None else epoch_seconds(update.time) for update in stream])
    arrivals: np.ndarray = np.maximum.accumulate(np.nan_to_num(times, nan=float(np.nanmin(times))))
    return arrivals


def _out_and_back(labelled: LabelledGraph, count: int) -> list[Update]:
    snapshot = labelled.snapshot()
    edges = snapshot.edge_numbers().tolist()
    updates = []
    for edge in random.Random(0).sample(edges, min(len(edges), -(-count // 2))):
        u, v = (snapshot.labels[x] for x in snapshot.ends[edge])
        weight = float(snapshot.weights[edge]) if labelled.options.weight else None
        updates += [Update(Op.REMOVE, u, v), Update(Op.ADD, u, v, weight=weight)]
    return updates
