"""Which method the partitions use for a batch."""

import logging
import math

from streambc.engine.policy.method import choose_method, switch_notice
from streambc.graph.labelled import LabelledGraph
from streambc.graph.options import AUTO, ON_DEMAND, PAIRS
from streambc.sinks.ports import CommitMetadata
from streambc.storm.protocol.messages import OUT_OF_MEMORY

log = logging.getLogger(__name__)


class MethodPolicy:
    """Decides for the spout what `auto` stands for. Any other method is passed on as it is.

    `chosen` is the method for updates, and `in_use` that of the latest batch. They differ while no
    update has needed BD: it is not built for a recomputation.
    """

    def __init__(self, partitions: int) -> None:
        self._partitions = partitions
        self._ran_out = False  # for good, or the next estimate would lead to the same failure

    def start(self, graph: LabelledGraph, metadata: CommitMetadata) -> None:
        """Begin an epoch. BD that the partitions had at the last commit is taken up again."""
        health, self._graph, self._memory = metadata.health, graph, math.inf
        self.chosen = health.method or ON_DEMAND
        has_bd = health.bd_bytes > 0 and len(health.partition_seconds) == self._partitions
        self.in_use = PAIRS if has_bd and health.method in (PAIRS, None) else ON_DEMAND
        self.learn(metadata)
        self._choose()
        if graph.options.method != AUTO or self.chosen == ON_DEMAND:
            self.in_use = self.chosen

    def learn(self, metadata: CommitMetadata) -> None:
        self._ran_out |= metadata.bd_memory == OUT_OF_MEMORY
        if metadata.bd_memory is not None:
            self._memory = metadata.bd_memory

    def decide(self, recompute: bool, needs_bd: bool) -> None:
        """Set `in_use` for the batch that the spout's graph has just taken."""
        self._choose()
        if self._graph.options.method == AUTO and recompute:
            self.in_use = ON_DEMAND
        elif needs_bd or self.chosen == ON_DEMAND:
            self.in_use = self.chosen

    def _choose(self) -> None:
        graph, before, memory = self._graph, self.chosen, 0 if self._ran_out else self._memory
        size = graph.vertex_bound, graph.edge_count
        self.chosen = choose_method(graph.options, *size, self._partitions, memory, before)
        had_bd = self.in_use == PAIRS or (self._ran_out and before == PAIRS)
        if had_bd and self.chosen == ON_DEMAND and graph.options.method == AUTO:
            log.warning("%s", switch_notice(graph.vertex_count))
