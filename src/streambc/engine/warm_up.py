"""Compiling or loading the kernels before the first batch.

Otherwise the first update would wait for that, and the wait would be taken for the update's cost.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from streambc.engine.aggregator import Aggregator
from streambc.engine.partition import NO_DELTA, Partition
from streambc.engine.policy.method import choose_method
from streambc.engine.replica import Replica
from streambc.graph.demand import ROLES
from streambc.graph.labelled import LabelledGraph
from streambc.graph.options import ON_DEMAND, Options
from streambc.graph.steps import ADD_EDGE, REMOVE_EDGE, step_array
from streambc.graph.updates import Op, Update
from streambc.kernels.jit.interpreter import INTERPRETER

_VERTICES = 600  # enough for the kernels that small graphs do without
_PAIRS = 5000  # enough for new edges to be worth a search


def methods_to_expect(options: Options, partitions: int) -> set[str]:
    """`auto` recomputes on demand, and needs another method only if ample memory would make it choose one."""
    if options.fixed_method:
        return {options.fixed_method}
    return {ON_DEMAND, choose_method(options, 2 * (options.samples or 1), 0, partitions, math.inf)}


def warm_up_partition(options: Options, partitions: int) -> None:
    # The user's labels are not in this graph, and a demand that is absent would leave nothing to compute.
    own = [(label, 2.0) for label in ("a", "c", *range(0, _VERTICES, 2))]
    demand: dict[str, Any] = {role: own for role in ROLES if getattr(options, role)}
    pairs_drawn = options.sample_pairs and _PAIRS
    graph = LabelledGraph(replace(options.as_final_graph, sample_pairs=pairs_drawn, **demand))
    empty, weight = graph.structure(), options.weighting.some_weight if options.weighting else None
    pairs = [(x, (x * factor + 1) % _VERTICES) for x in range(_VERTICES) for factor in (1, 7)]
    twins = [(twin, x) for twin in "de" for x in range(2)]
    small = graph.apply([Update(Op.ADD, "a", "b", weight=weight), Update(Op.ADD, "b", "c", weight=weight)])
    large = graph.apply(Update(Op.ADD, *ends, weight=weight) for ends in [*pairs, *twins])
    # Edges that reach across a large component, and ones that stay in a small one, take different kernels.
    batches = [
        graph.apply([Update(op, *ends, weight=weight) for op in (Op.ADD, Op.REMOVE) * 2], replay=True)
        for ends in [("a", "c"), (0, _VERTICES // 2), ("a", 0)]
    ]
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
