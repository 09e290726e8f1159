"""The logic of the aggregator bolt."""

from collections import Counter

import numpy as np

from streambc.clock import CLOCK, Clock
from streambc.engine.aggregator import Aggregator
from streambc.engine.partition import Delta
from streambc.engine.replica import Replica
from streambc.errors import StateError
from streambc.graph.options import Options
from streambc.kernels.totals import SparseValues, new_values
from streambc.sinks.ports import Stored
from streambc.sinks.sparse import union
from streambc.sinks.sql import SqlStore
from streambc.storm.bolt import BoltLogic
from streambc.storm.protocol import wire
from streambc.storm.protocol.messages import OUT_OF_MEMORY, DeltaMessage, StepsMessage, TotalsMessage
from streambc.storm.protocol.ports import Collector, Handle
from streambc.storm.settings import Settings


class AggregatorLogic(BoltLogic):
    """Adds each batch's p deltas to one shard of the totals, and sends the new totals to the sink.

    Storm's fields grouping decides which shard is ours, so we learn it from the first deltas.
    """

    def __init__(self, settings: Settings, store: SqlStore, out: Collector, clock: Clock) -> None:
        super().__init__(settings, store, out, clock, senders=settings.partitions)

    def _start_from(self, stored: Stored, options: Options) -> None:
        start, self._graph = stored.fitted(options), Replica(options)
        self._needs_graph = not options.sample_pairs  # their totals never need recomputing
        if self._needs_graph:
            self._graph.load(start.structure)
        self._committed: tuple[np.ndarray, ...] = start.totals, start.error
        self._shard: int | None = None

    def _work(self, from_spout: wire.Body, from_bolts: list[wire.Body], handles: list[Handle]) -> None:
        started, batch = CLOCK.work(), StepsMessage(**from_spout)
        received = [DeltaMessage.decode(fields) for fields in from_bolts]
        shard = self._adopt({each.shard for each in received})
        bd_memory, totals = _bd_memory(received), new_values(0)
        if (len(batch.steps) or batch.recompute) and bd_memory != OUT_OF_MEMORY:
            totals = self._merge(batch.steps, [Delta(each.changes, each.work) for each in received])
        message = TotalsMessage([each.work for each in received], CLOCK.work() - started, bd_memory, totals)
        self._pass_on(wire.TOTALS, [(shard, message)], shard, handles)

    def _adopt(self, shards: set[int]) -> int:
        if self._shard is None:
            self._shard, count = min(shards), self._settings.aggregators
            totals, error = self._committed
            self._aggregator = Aggregator(totals, error, self._shard, count)
            self._committed = ()
        if shards != {self._shard}:
            raise StateError("one aggregator was sent two shards: the topology needs a task for each")
        return self._shard

    def _merge(self, steps: np.ndarray, deltas: list[Delta]) -> SparseValues:
        if self._needs_graph:
            self._graph.apply(steps)
        touched = self._aggregator.merge(deltas, self._graph)
        totals, error = self._aggregator.totals, self._aggregator.error
        elements = union(touched, len(totals))
        return SparseValues(elements, totals[elements], error[elements].astype(np.float32))


def _bd_memory(received: list[DeltaMessage]) -> int:
    """What all BD may take: each partition has an equal part of it, so the most crowded host decides."""
    sharing = Counter(each.host for each in received)
    return min(each.free_memory * len(received) // sharing[each.host] for each in received)
