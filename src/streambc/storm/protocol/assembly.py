"""Each component, wired to the real database, broker, disk and clock."""

import logging
from collections.abc import Iterable
from pathlib import Path

from streambc.engine.embedded import Engine
from streambc.formats.reading import read_updates
from streambc.graph.options import Options
from streambc.graph.updates import Op, Update
from streambc.sinks.kafka import KafkaPublisher
from streambc.sinks.sql import SqlStore
from streambc.storm import kafka_client
from streambc.storm.protocol.aggregator import AggregatorBolt
from streambc.storm.protocol.feed import Feed
from streambc.storm.protocol.partition import PartitionBolt
from streambc.storm.protocol.ports import Clock, Collector, SpoutEmit
from streambc.storm.protocol.sink import SinkBolt
from streambc.storm.protocol.spout import Spout
from streambc.storm.settings import Settings
from streambc.storm.source import KafkaSource

log = logging.getLogger(__name__)


def open_spout(settings: Settings, emit: SpoutEmit) -> Spout:
    def read_initial_graph() -> Iterable[Update]:
        in_time_order = settings.options.window is not None
        return read_updates(str(settings.initial_graph), in_time_order=in_time_order, notice=log.info)

    source, clock = KafkaSource(settings.kafka, settings.topic), Clock()
    feed = Feed(settings.topic, source, _publisher(settings, settings.dead_letter_topic), clock)
    return Spout(settings, SqlStore(settings.sink_url()), feed, read_initial_graph, emit, clock)


def open_partition(settings: Settings, index: int, out: Collector) -> PartitionBolt:
    _load_kernels(settings.options)
    return PartitionBolt(
        settings, index, Path(settings.bd_directory), SqlStore(settings.sink_url()), out, Clock()
    )


def open_aggregator(settings: Settings, out: Collector) -> AggregatorBolt:
    return AggregatorBolt(settings, SqlStore(settings.sink_url()), out, Clock())


def open_sink(settings: Settings, out: Collector) -> SinkBolt:
    publisher = _publisher(settings, settings.top_topic) if settings.top_topic else None
    return SinkBolt(settings, SqlStore(settings.sink_url()), publisher, out, Clock())


def _publisher(settings: Settings, topic: str) -> KafkaPublisher:
    return KafkaPublisher(lambda: kafka_client.producer(settings.kafka), topic)


def _load_kernels(options: Options) -> None:
    """Compile now, or the first update would wait for it and the spout would take that for its cost."""
    ring = [Update(Op.ADD, x, (x + 1) % 5) for x in range(5)]
    with Engine(partitions=1, **vars(options)) as engine:
        engine.load(ring[:3])
        engine.apply([*ring[3:], Update(Op.REMOVE, 0, 1), Update(Op.REMOVE, 2, 3)], replay=True)
