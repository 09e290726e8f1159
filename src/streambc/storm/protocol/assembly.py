"""Builds each component's logic with the real database, broker, disk and clock."""

import logging
from pathlib import Path

from streambc.engine.embedded import Engine
from streambc.formats.reading import needs_sorting, read_updates, sorted_by_time
from streambc.graph.options import Options, Span
from streambc.graph.updates import Op, Update
from streambc.sinks.sql import SqlStore
from streambc.storm.kafka import clients
from streambc.storm.kafka.publisher import KafkaPublisher
from streambc.storm.kafka.source import KafkaSource
from streambc.storm.protocol.aggregator import AggregatorLogic
from streambc.storm.protocol.partition import PartitionLogic
from streambc.storm.protocol.ports import Clock, Collector, SpoutEmit
from streambc.storm.protocol.sink import SinkLogic
from streambc.storm.protocol.spout import SpoutLogic
from streambc.storm.protocol.topic_reader import TopicReader
from streambc.storm.settings import Settings

log = logging.getLogger(__name__)


def read_initial_graph(settings: Settings) -> list[Update]:
    """The updates of the initial graph's file, in the order in which `streambc run` would apply them."""
    window = Span.parse(settings.options.window) if settings.options.window else None
    updates = list(read_updates(str(settings.initial_graph), in_time_order=bool(window), notice=log.info))
    return sorted_by_time(updates, window) if needs_sorting(updates, window) else updates


def open_spout(settings: Settings, emit: SpoutEmit) -> SpoutLogic:
    source, clock = KafkaSource(settings.kafka, settings.topic), Clock()
    reader = TopicReader(settings.topic, source, _publisher(settings, settings.dead_letter_topic), clock)
    return SpoutLogic(
        settings, SqlStore(settings.sink_url()), reader, lambda: read_initial_graph(settings), emit, clock
    )


def open_partition(settings: Settings, index: int, out: Collector) -> PartitionLogic:
    _load_kernels(settings.options)
    return PartitionLogic(
        settings, index, Path(settings.bd_directory), SqlStore(settings.sink_url()), out, Clock()
    )


def open_aggregator(settings: Settings, out: Collector) -> AggregatorLogic:
    return AggregatorLogic(settings, SqlStore(settings.sink_url()), out, Clock())


def open_sink(settings: Settings, out: Collector) -> SinkLogic:
    publisher = _publisher(settings, settings.top_topic) if settings.top_topic else None
    return SinkLogic(settings, SqlStore(settings.sink_url()), publisher, out, Clock())


def _publisher(settings: Settings, topic: str) -> KafkaPublisher:
    return KafkaPublisher(lambda: clients.producer(settings.kafka), topic)


def _load_kernels(options: Options) -> None:
    """Compile now, or the first update would wait for it and the spout would take that for its cost."""
    ring = [Update(Op.ADD, x, (x + 1) % 5) for x in range(5)]
    with Engine(partitions=1, **vars(options)) as engine:
        engine.load(ring[:3])
        engine.apply([*ring[3:], Update(Op.REMOVE, 0, 1), Update(Op.REMOVE, 2, 3)], replay=True)
