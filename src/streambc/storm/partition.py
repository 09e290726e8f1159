"""The logic of the partition bolt."""

import contextlib
import logging
import socket
from pathlib import Path

from streambc.clock import Clock, Throttle
from streambc.engine.partition import NO_DELTA, Delta, Partition
from streambc.engine.progress import LongPassNotice
from streambc.errors import CapacityError
from streambc.formats.output.progress import ProgressLog
from streambc.graph.options import METHODS_WITH_BD, ON_DEMAND, SAMPLED_PAIRS, Options
from streambc.graph.steps import Structure
from streambc.sinks.ports import CommitMetadata, Stored
from streambc.sinks.sql import SqlStore
from streambc.store.bd import remove_orphans
from streambc.store.limits import free_memory
from streambc.storm.bolt import BoltLogic
from streambc.storm.overrides import overridden
from streambc.storm.protocol import wire
from streambc.storm.protocol.messages import OUT_OF_MEMORY, DeltaMessage, StepsMessage, split
from streambc.storm.protocol.ports import Collector, Handle
from streambc.storm.settings import Settings

log = logging.getLogger(__name__)

_QUIET_BEFORE_SEAL = _MEMORY_INTERVAL = 1.0  # seconds
_SEAL_FRACTION = 0.02  # of the time, at most


class PartitionLogic(BoltLogic):
    """Applies each batch's steps to one partition, and sends each aggregator its shard of the delta."""

    def __init__(
        self,
        settings: Settings,
        index: int,
        bd_root: Path | None,
        store: SqlStore,
        out: Collector,
        clock: Clock,
    ) -> None:
        super().__init__(settings, store, out, clock, senders=0)
        self._index, self._bd_root = index, bd_root
        self._progress = ProgressLog(clock.now)
        self._make_partition(settings.options)
        self._host, self._free_memory = socket.gethostname(), 0
        self._measurements, self._seals = Throttle(_MEMORY_INTERVAL), Throttle(fraction=_SEAL_FRACTION)
        self._changed_at, self._sealed = 0.0, True
        self._stored_rebuilds = self._sent_rebuilds = self._lost_rebuilds = 0

    def tick(self) -> None:
        started = self._clock.now()
        if (
            not self._sealed
            and started >= self._changed_at + _QUIET_BEFORE_SEAL
            and self._seals.is_due(started)
        ):
            self._seal()
            self._seals.note(started, self._clock.now())

    def close(self) -> None:
        self._close_partition()
        super().close()

    def _close_partition(self) -> None:
        self._seal()
        self._partition.close()

    def _make_partition(self, options: Options) -> None:
        self._options, self._unswept = options, self._bd_root
        self._partition = Partition(options, self._index, self._settings.partitions, self._bd_root)
        self._partition.on_progress = self._long_pass = LongPassNotice(options, self._progress, log.warning)

    def _seal(self) -> None:
        self._sealed = True
        with contextlib.suppress(OSError):  # unsealed BD only costs a rebuild
            self._partition.seal()

    def _may_join(self, metadata: CommitMetadata) -> bool:
        """Partitions that deal out steps start together, so that their copies of the graph are alike."""
        method = overridden(self._submitted, metadata.rules).options_for(metadata.options).fixed_method
        return metadata.batch == 0 or method not in (None, ON_DEMAND)

    def _start_from(self, stored: Stored, options: Options) -> None:
        if self._options != self._settings.options:
            self._close_partition()
            self._make_partition(self._settings.options)
        # The graph is loaded with the first batch, which names the method to load it for.
        self._to_load: Structure | None = stored.fitted(options).structure
        self._recomputed_batch: int | None = None
        self._may_fall_back, self._out_of_memory = not options.fixed_method, False
        # If the stored count has not moved, the batch that told of our rebuild was never committed.
        if stored.metadata.health.rebuilds == self._stored_rebuilds:
            self._lost_rebuilds += self._sent_rebuilds
        self._stored_rebuilds, self._sent_rebuilds = stored.metadata.health.rebuilds, 0

    def _work(self, from_spout: wire.Body, from_bolts: list[wire.Body], handles: list[Handle]) -> None:
        batch = StepsMessage(**from_spout)
        changes, work = NO_DELTA
        try:
            if not self._out_of_memory:
                changes, work = self._apply(batch)
        except CapacityError as error:
            if not self._may_fall_back or batch.method == ON_DEMAND:
                raise
            # We go on answering, since a failed tuple would open an epoch before the sink has stored this.
            log.warning("partition %d has no room for its betweenness data (BD): %s", self._index, error)
            self._out_of_memory = True
        work, self._lost_rebuilds = work._replace(rebuilds=work.rebuilds + self._lost_rebuilds), 0
        self._sent_rebuilds += work.rebuilds
        memory, shards = self._memory_to_report(), split(changes, self._settings.aggregators)
        messages = ((at, DeltaMessage(at, work, self._host, memory, each)) for at, each in enumerate(shards))
        self._pass_on(wire.DELTAS, messages, self._index, handles)

    def _apply(self, batch: StepsMessage) -> Delta:
        started, partition = self._clock.now(), self._partition
        loads = self._to_load is not None
        prepares = loads or batch.method != partition.method
        if prepares:
            self._prepare(batch.method)
        seconds = self._clock.now() - started
        self._delete_unneeded(batch)
        job = "recomputing the scores" if batch.recompute else f"applying {len(batch.steps):,} steps"
        self._progress.begin(f"partition {self._index} is {job}")
        is_pass = batch.recompute or batch.method == SAMPLED_PAIRS
        self._long_pass.begin(is_pass and self._index == 0)  # the others take as long
        delta = partition.apply(batch.steps, batch.recompute)
        if prepares and batch.method in METHODS_WITH_BD:
            outcome = "rebuilt BD" if delta.work.rebuilds else "reused BD" if loads else "built BD"
            log.info("partition %d %s in %.1f s", self._index, outcome, seconds)
        if prepares or batch.recompute or len(batch.steps):
            self._changed_at, self._sealed = self._clock.now(), False
        return delta

    def _prepare(self, method: str) -> None:
        """Bring the partition to the stored graph if an epoch has begun, and to this method."""
        job = (
            "finding the paths of its pairs"
            if method == SAMPLED_PAIRS
            else "building its betweenness data (BD)"
        )
        self._progress.begin(f"partition {self._index} is {job}")
        structure, self._to_load = self._to_load, None
        if structure is None:
            self._partition.use(method)
            return
        if self._unswept:
            # First what was cut for another p or method, whose room we may need.
            ours = f"-of-{self._settings.partitions}-{method}"
            remove_orphans(self._unswept, keep=lambda name: ours in name)
        self._partition.reset(structure, method)

    def _delete_unneeded(self, batch: StepsMessage) -> None:
        # Once a batch is committed, every partition has claimed its BD. Any other has moved to another host.
        if self._unswept and batch.committed:
            remove_orphans(self._unswept)
            self._unswept = None
        if self._recomputed_batch is not None and self._recomputed_batch < batch.committed:
            self._partition.forget_pass()
            self._recomputed_batch = None
        if batch.recompute:
            self._recomputed_batch = self._batch

    def _measure_memory(self) -> int:
        """BD in files is page cache, which counts as free."""
        return max(OUT_OF_MEMORY + 1, free_memory())

    def _memory_to_report(self) -> int:
        if self._out_of_memory:
            return OUT_OF_MEMORY
        if self._measurements.is_due(now := self._clock.now()):
            self._free_memory = self._measure_memory()
            self._measurements.note(now, now)
        return self._free_memory
