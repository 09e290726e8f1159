"""The real logic of the partition and aggregator bolts, run one bolt at a time and without Storm.

A bolt's time is this thread's processor time for one batch: decoding its tuples, its work, and encoding what
it emits. Loading the committed state is not timed, and neither is anything that Storm or the sink would do.
"""

import json
import time
from collections import defaultdict
from typing import Any

import numpy as np

from streambc.graph.steps import padded
from streambc.sinks.ports import CommitMetadata, Stored
from streambc.store.snapshot import Snapshot
from streambc.storm import wire
from streambc.storm.protocol.aggregator import AggregatorLogic
from streambc.storm.protocol.bolt import BoltLogic
from streambc.storm.protocol.messages import StepsMessage, TotalsMessage
from streambc.storm.protocol.partition import PartitionLogic
from streambc.storm.protocol.ports import Clock
from streambc.storm.settings import Settings

PARTITIONS_AN_AGGREGATOR = 4
_EPOCH, _BATCH = 1, 0


class FixedStore:
    """Stands in for the sink: it always holds one snapshot."""

    def __init__(self, start: Snapshot) -> None:
        metadata = CommitMetadata(_EPOCH, _BATCH, "", "", start.options, 0, {}, start.health)
        self._stored = Stored(metadata, start, {}, {})

    def metadata(self) -> CommitMetadata:
        return self._stored.metadata

    def load(self) -> Stored:
        return self._stored


class Tuples:
    """Stands in for Storm's collector: it keeps each emitted tuple as JSON, by shard."""

    def __init__(self) -> None:
        self.by_shard: dict[int, list[str]] = defaultdict(list)

    def emit(self, stream: str, values: list[Any], anchors: list[Any]) -> None:
        self.by_shard[wire.Piece(*values).shard].append(json.dumps(values))

    def ack(self, handle: Any) -> None:
        pass

    def fail(self, handle: Any) -> None:
        raise SystemExit("a bolt failed a tuple")


class BoltModel:
    """One batch of steps on p partition bolts. Call `run_partition` for each, and then `finish`."""

    def __init__(self, start: Snapshot, steps: np.ndarray, partitions: int) -> None:
        self._start, self._store = start, FixedStore(start)
        self._settings = Settings(
            sink="sqlite:////unused",
            bd_directory="/unused",
            partitions=partitions,
            aggregators=max(1, partitions // PARTITIONS_AN_AGGREGATOR),
            options=start.options,
        )
        message = StepsMessage(steps, recompute=False, everyone_started=False)
        self._steps = [json.dumps(piece) for piece in wire.cut(message._asdict(), _EPOCH, _BATCH, wire.SPOUT)]
        self._deltas = Tuples()
        self._partition_seconds: list[float] = []

    def run_partition(self, index: int) -> float:
        bolt = PartitionLogic(self._settings, index, None, self._store, self._deltas, Clock())
        self._partition_seconds.append(self._time(bolt, self._steps))
        return self._partition_seconds[-1]

    def finish(self) -> tuple[dict[str, Any], np.ndarray]:
        """Run the aggregators. Returns the figures, and the totals that the sink would then hold."""
        sent, merges, totals = Tuples(), [], self._start.totals.copy()
        for shard in range(self._settings.aggregators):
            bolt = AggregatorLogic(self._settings, self._store, sent, Clock())
            merges.append(self._time(bolt, self._steps + self._deltas.by_shard[shard]))
            pieces = [wire.Piece(*json.loads(line)) for line in sent.by_shard[shard]]
            message = TotalsMessage.decode(wire.join(pieces))
            totals = padded(totals, max(len(totals), int(message.elements.max(initial=0)) + 1), 0)
            totals[message.elements] = message.totals
        partitions = self._partition_seconds
        return {
            "aggregators": len(merges),
            "processor_s": sum(partitions) + sum(merges),
            "mean_partition_s": sum(partitions) / len(partitions),
            "slowest_partition_s": max(partitions),
            "slowest_aggregator_s": max(merges),
            "modelled_s": max(partitions) + max(merges),  # were each bolt on a core of its own
            "delta_mb": sum(len(line) for lines in self._deltas.by_shard.values() for line in lines) / 1e6,
        }, totals

    def _time(self, bolt: BoltLogic, tuples: list[str]) -> float:
        bolt._join(wire.Piece(*json.loads(tuples[0])))
        started = time.thread_time()
        for line in tuples:
            bolt.process(json.loads(line), None)
        return time.thread_time() - started
