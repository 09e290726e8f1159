"""The real logic of the partition and aggregator bolts, run one bolt at a time and without Storm.

A bolt's time is this thread's processor time for one batch: decoding its tuples, its work, and encoding what
it emits. As in the topology, an empty batch comes first and makes it load the state. That is not timed, and
neither is anything that Storm or the sink would do.
"""

import json
import statistics
import time
from collections import defaultdict
from typing import Any

import numpy as np

from benchmarks.figures import early
from streambc.clock import Clock
from streambc.engine.aggregator import Aggregator
from streambc.engine.progress import ProgressCallback, no_progress
from streambc.engine.replica import Replica
from streambc.engine.warm_up import warm_up_aggregator, warm_up_partition
from streambc.graph.options import Options
from streambc.graph.steps import ADD_EDGE, padded, step_array
from streambc.sinks.ports import CommitMetadata, Stored
from streambc.store.snapshot import Snapshot
from streambc.storm.aggregator import AggregatorLogic
from streambc.storm.bolt import BoltLogic
from streambc.storm.partition import PartitionLogic
from streambc.storm.protocol import wire
from streambc.storm.protocol.messages import StepsMessage, TotalsMessage
from streambc.storm.settings import Settings

PARTITIONS_AN_AGGREGATOR = 4
_EPOCH = 1
_WORTH_TELLING = 2.0  # seconds


class FixedStore:
    """Stands in for the sink: it always holds one snapshot."""

    def __init__(self, start: Snapshot) -> None:
        metadata = CommitMetadata(_EPOCH, 0, "", "", start.options, 0, {}, start.health)
        self._stored = Stored(metadata, start, {}, {})

    def metadata(self) -> CommitMetadata:
        return self._stored.metadata

    def load(self) -> Stored:
        return self._stored


class Tuples:
    """Stands in for Storm's collector: it keeps each emitted tuple as JSON, by batch and shard."""

    def __init__(self) -> None:
        self.sent: dict[tuple[int, int], list[str]] = defaultdict(list)

    def emit(self, values: list[Any], stream: str, anchors: list[Any]) -> None:
        piece = wire.Piece(*values)
        self.sent[piece.batch, piece.shard].append(json.dumps(values))

    def ack(self, handle: Any) -> None:
        pass

    def fail(self, handle: Any) -> None:
        raise SystemExit("a bolt failed a tuple")


def warm_up_bolts(options: Options) -> None:
    """Load the kernels as real bolts do, and also those with which an aggregator recomputes a total."""
    warm_up_partition(options, 2)
    warm_up_aggregator()
    graph = Replica(options)
    graph.apply(step_array([(ADD_EDGE, 0, 1, 0)]))
    Aggregator(np.zeros(0), np.zeros(0))._refresh(np.zeros(1, np.uint32), graph)


def from_spout(steps: np.ndarray, batch: int) -> list[str]:
    message = StepsMessage(steps, method="on-demand", recompute=False, committed=batch)
    return [json.dumps(piece) for piece in wire.cut(message._asdict(), _EPOCH, batch, wire.SPOUT)]


def time_second_batch(bolt: BoltLogic, first: list[str], second: list[str]) -> float:
    for line in first:
        bolt.process(json.loads(line), None)
    started = time.thread_time()
    for line in second:
        bolt.process(json.loads(line), None)
    return time.thread_time() - started


class BoltModel:
    """One batch of steps on p partition bolts. Call `run_partition` for each, and then `finish`.

    A partition that is run several times counts with its median.
    """

    def __init__(self, start: Snapshot, steps: np.ndarray, partitions: int) -> None:
        warm_up_bolts(start.options)
        self._start, self._store = start, FixedStore(start)
        self._settings = Settings(
            sink="sqlite:////unused",
            bd_directory="/unused",
            partitions=partitions,
            aggregators=max(1, partitions // PARTITIONS_AN_AGGREGATOR),
            options=start.options,
        )
        self._steps = from_spout(steps[:0], 0), from_spout(steps, 1)
        self._deltas: dict[int, Tuples] = {}
        self._partition_seconds: dict[int, list[float]] = defaultdict(list)

    def run_partition(self, index: int, meanwhile: ProgressCallback = no_progress) -> None:
        """Time one partition. `meanwhile` is told how far it has come, and its own time does not count."""
        out = self._deltas[index] = Tuples()
        bolt, paused = PartitionLogic(self._settings, index, None, self._store, out, Clock()), 0.0

        def pause(done: float) -> None:
            nonlocal paused
            started = time.thread_time()
            meanwhile(done)
            paused += time.thread_time() - started

        bolt._partition.on_progress = pause
        taken = time_second_batch(bolt, *self._steps) - paused
        self._partition_seconds[index].append(taken)
        if taken > _WORTH_TELLING:
            early(**{f"partition {index} of {self._settings.partitions}, s": taken})

    def finish(self) -> tuple[dict[str, Any], np.ndarray]:
        """Run the aggregators. Returns the figures, and the totals that the sink would then hold."""
        out, merges, totals = Tuples(), [], self._start.totals.copy()
        for shard in range(self._settings.aggregators):
            bolt = AggregatorLogic(self._settings, self._store, out, Clock())
            batches = (
                steps + [line for each in self._deltas.values() for line in each.sent[batch, shard]]
                for batch, steps in enumerate(self._steps)
            )
            merges.append(time_second_batch(bolt, *batches))
            pieces = [wire.Piece(*json.loads(line)) for line in out.sent[1, shard]]
            elements, values, _ = TotalsMessage.decode(wire.join(pieces)).totals
            totals = padded(totals, max(len(totals), int(elements.max(initial=0)) + 1), 0)
            totals[elements] = values
        partitions = [statistics.median(times) for times in self._partition_seconds.values()]
        sent = [line for each in self._deltas.values() for lines in each.sent.values() for line in lines]
        return {
            "aggregators": len(merges),
            "processor_s": sum(partitions) + sum(merges),
            "mean_partition_s": sum(partitions) / len(partitions),
            "slowest_partition_s": max(partitions),
            "slowest_aggregator_s": max(merges),
            "modelled_s": max(partitions) + max(merges),  # were each bolt on a core of its own
            "delta_mb": sum(map(len, sent)) / 1e6,
        }, totals
