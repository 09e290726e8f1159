"""The spout and the bolts as Storm runs them. Each wraps its logic."""

import contextlib
import fcntl
import os
from collections.abc import Iterator
from typing import Any, ClassVar

from streamparse import Spout, Stream

from streambc.errors import InputError
from streambc.storm import conf
from streambc.storm.assembly import open_aggregator, open_partition, open_sink, open_spout
from streambc.storm.multilang import SteadyBolt, Task
from streambc.storm.protocol import wire
from streambc.storm.settings import Settings


def _streams(*names: str) -> tuple[Stream, ...]:
    return tuple(Stream(wire.FIELDS, name) for name in names)


def _check_tasks(component: str, count: int, wanted: int) -> None:
    if count != wanted:
        raise InputError(
            f"Storm started {count} {component} tasks in place of {wanted}: "
            "unset topology.tasks and topology.max.task.parallelism"
        )


@contextlib.contextmanager
def _turn_to_compile() -> Iterator[None]:
    """One of a host's partitions compiles the kernels, and the others then load them side by side."""
    package = os.open(conf.PACKAGE, os.O_RDONLY)
    try:
        with contextlib.suppress(OSError):  # not every file system has locks
            try:
                fcntl.flock(package, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                fcntl.flock(package, fcntl.LOCK_SH)
        yield
    finally:
        os.close(package)


class UpdateSpout(Task, Spout):
    """The task that reads the input topic and emits its updates in batches."""

    outputs = _streams(wire.STEPS, wire.GRAPH_CHANGES)
    # A spout's "sync" would end Storm's current command, but any message counts as a sign of life.
    heartbeat: ClassVar[dict[str, Any]] = {"command": "log", "msg": "working", "level": 0}
    _is_draining = False

    def open(self, settings: Settings, index: int, count: int) -> None:
        _check_tasks("spout", count, 1)
        self._logic = open_spout(
            settings, lambda stream, values, tuple_id: self.emit(values, tuple_id, stream)
        )

    def next_tuple(self) -> None:
        self._logic.next_tuple()

    def ack(self, tup_id: str) -> None:
        self._logic.ack(tup_id)

    def fail(self, tup_id: str) -> None:
        self._logic.fail(tup_id)

    def activate(self) -> None:
        self._is_draining = False

    def deactivate(self) -> None:
        self._is_draining = True

    def idle(self) -> None:
        if self._is_draining and self._logic.is_drained:
            self.tell_launcher(conf.DRAINED)


class PartitionBolt(SteadyBolt):
    """The task that computes one partition's part of each batch's change in scores."""

    outputs = _streams(wire.DELTAS)
    seconds_to_close = 45  # sealing BD reads all of it

    def open(self, settings: Settings, index: int, count: int) -> None:
        _check_tasks("partition", count, settings.partitions)
        with _turn_to_compile():
            self._logic = open_partition(settings, index, self)


class AggregatorBolt(SteadyBolt):
    """The task that adds the partitions' deltas to one shard of the totals."""

    outputs = _streams(wire.TOTALS)

    def open(self, settings: Settings, index: int, count: int) -> None:
        _check_tasks("aggregator", count, settings.aggregators)
        self._logic = open_aggregator(settings, self)


class SinkBolt(SteadyBolt):
    """The task that commits batches to the SQL sink and announces the top-k."""

    def open(self, settings: Settings, index: int, count: int) -> None:
        _check_tasks("sink", count, 1)
        self._logic = open_sink(settings, self)
