"""Compiling or loading kernels ahead of their use, by running jobs on graphs of no account.

Otherwise a service's first update would wait for that, and a measurement would time the interpreter.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from streambc.engine.aggregator import Aggregator
from streambc.engine.decisions.questions import Questions
from streambc.engine.full_pass.weighted import sources_through
from streambc.engine.partition import NO_DELTA, Partition
from streambc.engine.policy.method import choose_method
from streambc.engine.replica import Replica
from streambc.graph.demand import ROLES
from streambc.graph.elements import EDGE
from streambc.graph.labelled import LabelledGraph
from streambc.graph.options import DEPENDENCY, ON_DEMAND, PAIRS, Options
from streambc.graph.steps import ADD_EDGE, REMOVE_EDGE, step_array
from streambc.graph.updates import Label, Op, Update
from streambc.kernels.jit.interpreter import INTERPRETER
from streambc.scores.totals import Scores

_VERTICES = 600  # enough for the kernels that small graphs do without
_PAIRS = 5000  # enough for new edges to be worth a search
_TAILS = 600, 140_000  # from anywhere in a graph with such a tail, a distance needs two bytes, and then four


def methods_to_expect(options: Options, partitions: int) -> set[str]:
    """`auto` recomputes on demand, and needs another method only if ample memory would make it choose one."""
    if options.fixed_method:
        return {options.fixed_method}
    return {ON_DEMAND, choose_method(options, 2 * (options.samples or 1), 0, partitions, math.inf)}


def _update(graph: LabelledGraph, op: Op, ends: tuple[Label, Label]) -> Update:
    weighting = graph.options.weighting
    return Update(op, *ends, weight=weighting.some_weight if weighting else None)


def _additions(graph: LabelledGraph, pairs: Iterable[tuple[Label, Label]]) -> np.ndarray:
    return graph.apply(_update(graph, Op.ADD, ends) for ends in pairs)


def _path(length: int) -> list[tuple[Label, Label]]:
    return [(x, x + 1) for x in range(length)]


def warm_up_partition(options: Options, partitions: int, more: Iterable[tuple[Label, Label]] = ()) -> None:
    """For the usual work of a partition with these options, on a graph that also has the edges `more`."""
    INTERPRETER.stop()
    # The user's labels are not in this graph, and a demand that is absent would leave nothing to compute.
    own = [(label, 2.0) for label in ("a", "c", *range(0, _VERTICES, 2))]
    demand: dict[str, Any] = {role: own for role in ROLES if getattr(options, role)}
    pairs_drawn = options.sample_pairs and _PAIRS
    graph = LabelledGraph(replace(options.as_final_graph, sample_pairs=pairs_drawn, **demand))
    empty = graph.structure()
    pairs = [(x, (x * factor + 1) % _VERTICES) for x in range(_VERTICES) for factor in (1, 7)]
    twins = [(twin, x) for twin in "de" for x in range(2)]
    small, large = _additions(graph, [("a", "b"), ("b", "c")]), _additions(graph, [*pairs, *twins, *more])
    # Edges that reach across a large component, and ones that stay in a small one, take different kernels.
    batches = [
        graph.apply([_update(graph, op, ends) for op in (Op.ADD, Op.REMOVE) * 2], replay=True)
        for ends in [("a", "c"), (0, _VERTICES // 2), ("a", 0)]
    ]
    batches += [_additions(graph, [(1, _VERTICES // 2)]), graph.apply([])]
    if options.samples:  # so does the change of a source
        batches.append(graph.apply([Update(Op.REMOVE_VERTEX, graph.labels[graph.sample[0]])], replay=True))
    for method in methods_to_expect(options, partitions):
        # All of two, since only one of them may be dealt a step.
        for index in range(min(2, partitions)):
            partition = Partition(graph.options, index, min(2, partitions))
            partition.reset(empty, options.fixed_method or ON_DEMAND)
            partition.apply(small, recompute=True)
            partition.apply(large, recompute=True)
            partition.use(method)
            for steps in batches:
                partition.apply(steps)
            partition.close()


def warm_up_aggregator() -> None:
    INTERPRETER.stop()
    graph = Replica(Options())
    graph.apply(step_array([(ADD_EDGE, 0, 1, 0), (REMOVE_EDGE, 0, 1, 0)]))
    Aggregator(np.zeros(0), np.zeros(0)).merge([NO_DELTA], graph)


def _warm_up_hops() -> None:
    warm_up_aggregator()
    warm_up_partition(Options(method=ON_DEMAND), 2)
    # A planned pass orders a block that is large and deep with kernels of its own.
    length = _TAILS[-1] // 4
    warm_up_partition(Options(method=ON_DEMAND, samples=100), 1, [*_path(length), (length, 0)])


def _warm_up_rows(method: str) -> None:
    for length in (0, *_TAILS):
        warm_up_partition(Options(method=method, samples=2), 1, _path(_VERTICES + length))


def _warm_up_weights() -> None:
    warm_up_partition(options := Options(weight="length", method=PAIRS), 1)
    _additions(graph := LabelledGraph(options), _path(2))
    (replica := Replica(options)).load(graph.structure())
    sources_through([(0, 1, 0)], replica)  # as the aggregator does, to repair rounding


def _warm_up_sampled_pairs() -> None:
    for weight in (None, "length"):
        warm_up_partition(Options(sample_pairs=_PAIRS, weight=weight), 1)


def _warm_up_decisions() -> None:
    INTERPRETER.stop()
    _additions(graph := LabelledGraph(Options()), [*_path(6), (6, 0), (0, 3)])
    questions = Questions(Scores(graph, np.zeros(0)))
    questions.best_edges(1, 1)
    questions.harms(EDGE, np.arange(2))
    questions.neighbour_pairs(0, 1)


# Between them, these call every kernel with every type that it is ever given.
EVERY_JOB: dict[str, Callable[[], None]] = {
    "the full pass, and the method on-demand": _warm_up_hops,
    "the method pairs": partial(_warm_up_rows, PAIRS),
    "the method dependency": partial(_warm_up_rows, DEPENDENCY),
    "weights and cutoffs": _warm_up_weights,
    "sampled pairs": _warm_up_sampled_pairs,
    "decisions": _warm_up_decisions,
}
