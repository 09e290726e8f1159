"""The graph to start from, and the updates to time on it."""

import random
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streambc.errors import InputError
from streambc.formats.reading import sorted_by_time
from streambc.graph.ledger import Ledger
from streambc.graph.options import Options, Span
from streambc.graph.steps import Structure
from streambc.graph.updates import Op, Update, epoch_seconds
from streambc.monitor.capacity.stopwatch import Stopwatch


class Trial(NamedTuple):
    """One entry an update in `steps`, `ledger_seconds` and, for a timestamped stream, `arrivals`."""

    options: Options
    start: Structure
    steps: list[np.ndarray]
    ledger_seconds: np.ndarray
    arrivals: np.ndarray | None
    vertices: int
    edges: int

    @property
    def sources(self) -> int:
        return min(self.vertices, self.options.samples or self.vertices)


def new_trial(options: Options, graph: Sequence[Update], stream: Sequence[Update], count: int) -> Trial:
    """A timestamped stream's last `count` updates; without times, random edges taken out and put back."""
    ledger = Ledger(options)
    ledger.apply(graph)
    if any(update.time is not None for update in stream):
        stream = sorted_by_time(stream, Span.parse(options.window) if options.window else None)
        ledger.apply(stream[:-count])
        updates, arrivals = stream[-count:], _arrivals(stream)[-count:]
    else:
        ledger.apply(stream)
        updates, arrivals = _out_and_back(ledger, count), None
    start, steps, seconds = ledger.structure(), [], []
    vertices, edges = ledger.vertex_count, ledger.edge_count
    for update in updates:
        watch = Stopwatch()
        steps.append(ledger.apply([update]))
        seconds.append(watch.seconds())
        vertices, edges = max(vertices, ledger.vertex_count), max(edges, ledger.edge_count)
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


def _out_and_back(ledger: Ledger, count: int) -> list[Update]:
    image = ledger.image()
    edges = image.edge_numbers().tolist()
    chosen = image.ends[random.Random(0).sample(edges, min(len(edges), -(-count // 2)))].tolist()
    return [Update(op, image.labels[u], image.labels[v]) for u, v in chosen for op in (Op.REMOVE, Op.ADD)]
