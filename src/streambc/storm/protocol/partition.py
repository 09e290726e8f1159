"""The logic of the partition bolt."""

import contextlib
import logging
from pathlib import Path

from streambc.engine.partition import Delta, Partition
from streambc.graph.elements import shard_of
from streambc.sinks.ports import Store, Stored
from streambc.store.bd import remove_orphans
from streambc.storm import wire
from streambc.storm.protocol.bolt import BoltLogic
from streambc.storm.protocol.messages import DeltaMessage, StepsMessage
from streambc.storm.protocol.ports import Clock, Collector, Handle
from streambc.storm.settings import Settings

log = logging.getLogger(__name__)

_QUIET_BEFORE_SEAL = 1.0  # seconds
_SEAL_SHARE = 0.02  # of the time, at most


class PartitionLogic(BoltLogic):
    """Applies each batch's steps to one partition, and sends each aggregator its shard of the delta."""

    def __init__(
        self, settings: Settings, index: int, bd_root: Path | None, store: Store, out: Collector, clock: Clock
    ) -> None:
        super().__init__(settings, store, out, clock, senders=0)
        self._index, self._unswept = index, bd_root
        self._partition = Partition(settings.options, index, settings.partitions, bd_root)
        self._reset_at: float | None = None
        self._changed_at = self._next_seal = 0.0
        self._sealed = True

    def tick(self) -> None:
        started = self._clock.now()
        if not self._sealed and started >= max(self._changed_at + _QUIET_BEFORE_SEAL, self._next_seal):
            self._seal()
            self._next_seal = started + (self._clock.now() - started) / _SEAL_SHARE

    def close(self) -> None:
        self._seal()
        self._partition.close()
        super().close()

    def _seal(self) -> None:
        self._sealed = True
        with contextlib.suppress(OSError):  # unsealed BD only costs a rebuild
            self._partition.seal()

    def _start_from(self, stored: Stored) -> None:
        self._reset_at = self._clock.now()
        if self._unswept:
            # First what was cut for another p or method, whose room we may need.
            ours = f"-of-{self._settings.partitions}-{self._settings.options.method}"
            remove_orphans(self._unswept, keep=lambda name: ours in name)
        self._partition.reset(stored.snapshot.graph.structure)
        self._changed_at, self._sealed = self._clock.now(), False

    def _work(self, from_spout: wire.Fields, from_bolts: list[wire.Fields], handles: list[Handle]) -> None:
        batch = StepsMessage(**from_spout)
        if self._unswept and batch.everyone_started:
            remove_orphans(self._unswept)  # what no partition has claimed by now moved to another host
            self._unswept = None
        delta = self._partition.apply(batch.steps, batch.recompute)
        if self._reset_at is not None:
            outcome = "rebuilt BD" if delta.work.rebuilds else "reused BD"
            log.info("partition %d %s in %.1f s", self._index, outcome, self._changed_at - self._reset_at)
            self._reset_at = None
        if len(batch.steps):
            self._changed_at, self._sealed = self._clock.now(), False
        self._pass_on(wire.DELTAS, enumerate(self._split(delta)), self._index, handles)

    def _split(self, delta: Delta) -> list[DeltaMessage]:
        shards = self._settings.aggregators
        owner = shard_of(delta.changes.element, shards)
        return [
            DeltaMessage(shard, delta.work, *(column[owner == shard] for column in delta.changes))
            for shard in range(shards)
        ]
