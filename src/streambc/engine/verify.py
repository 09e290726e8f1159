"""Compare stored scores with a recomputation that uses nothing but the graph."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from streambc.engine.aggregator import unit_of
from streambc.engine.full_pass.brandes import credit_part, longest_sum, new_credit, plan_from
from streambc.engine.full_pass.plan import PassPlan
from streambc.engine.full_pass.portion import portion_bytes
from streambc.engine.policy.footprint import working_bytes
from streambc.engine.progress import ProgressCallback, no_progress
from streambc.engine.replica import Replica
from streambc.engine.threads import on_threads
from streambc.graph.elements import EDGE, SQUARES, VERTEX, interleave
from streambc.graph.steps import NONE, padded
from streambc.graph.updates import Label
from streambc.kernels.search import Credit
from streambc.kernels.totals import error_of_sum
from streambc.store.limits import free_memory, usable_cores
from streambc.store.snapshot import Snapshot

TOLERANCE = 1e-9


class Discrepancy(NamedTuple):
    """`error` is relative to `recomputed`, or to `unit_of` the options if that is larger.

    `labels` name a vertex or an edge, unless it has left.
    """

    error: float
    labels: tuple[Label, ...]
    stored: float
    recomputed: float


def _credit_pairs(
    graph: Replica, index: int, count: int, credit: Credit, on_progress: ProgressCallback
) -> None:
    from streambc.engine.sampled_pairs.scorer import PairScorer  # its kernels serve nothing else

    PairScorer(graph).score(np.arange(index, len(graph.pairs), count), credit, credit, on_progress)


def _divide_pass(graph: Replica, most: int) -> tuple[int, Callable[[int, Credit, ProgressCallback], None]]:
    """How many portions of a full pass fit in memory, up to `most`, and a function that credits one."""
    plan = None if graph.options.sample_pairs else plan_from(graph, graph.source_weights, most)
    needed = (
        portion_bytes(plan) if isinstance(plan, PassPlan) else working_bytes(graph.options, *graph.capacity)
    )
    count = max(1, min(most, free_memory() // max(1, needed)))
    if plan is None:
        return count, lambda index, *rest: _credit_pairs(graph, index, count, *rest)
    return count, partial(credit_part, graph, plan._replace(portions=count))


def recomputed(
    snapshot: Snapshot, threads: int | None = None, on_progress: ProgressCallback = no_progress
) -> Snapshot:
    """The same graph and sample, with totals made from scratch."""
    graph = Replica(snapshot.options)
    graph.load(snapshot.structure)
    count, credit_portion = _divide_pass(graph, threads or usable_cores())

    def portion(index: int, on_progress: ProgressCallback) -> np.ndarray:
        credit = new_credit(graph)
        credit_portion(index, credit, on_progress)
        return interleave(*credit)

    (first, *others), size = on_threads(count, portion, on_progress), len(snapshot.totals)
    totals = padded(sum(others, first)[:size], size, 0)
    error = error_of_sum(longest_sum(graph) + graph.largest_degree)
    return replace(snapshot, totals=totals, error=totals * (0.0 if graph.options.sample_pairs else error))


def largest_error(snapshot: Snapshot, fresh: Snapshot) -> Discrepancy:
    """The worst difference from `fresh`, which is the snapshot `recomputed`.

    Numbers that are not in use count too: a total left there would go to the next vertex or edge.
    """
    graph = snapshot.graph
    vertices, edges = np.arange(len(graph.labels)), np.arange(len(graph.ends))

    def figures(scores: Snapshot) -> np.ndarray:
        found = [scores.vertex_values(numbers=vertices), scores.edge_values(numbers=edges)]
        if scores.options.sample_pairs:  # the intervals rest on these
            found += [scores.totals_of(VERTEX, vertices, SQUARES), scores.totals_of(EDGE, edges, SQUARES)]
        return np.concatenate(found)

    stored, right = figures(snapshot), figures(fresh)
    if not len(right):
        return Discrepancy(0.0, (), 0.0, 0.0)
    errors = np.nan_to_num(
        np.abs(stored - right) / np.maximum(unit_of(snapshot.options), right), nan=np.inf, posinf=np.inf
    )
    worst = int(errors.argmax())
    row = worst % (len(vertices) + len(edges))
    ends = [row] if row < len(vertices) else graph.ends[row - len(vertices)].tolist()
    labels = tuple(graph.labels[x] for x in ends if x != NONE and graph.labels[x] is not None)
    return Discrepancy(float(errors[worst]), labels, float(stored[worst]), float(right[worst]))
