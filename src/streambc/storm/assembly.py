"""Builds each component's logic with the real database, broker, disk and clock."""

import contextlib
import logging
from pathlib import Path

from streambc.errors import StateError
from streambc.formats.reading import ReadOptions, needs_sorting, read_updates, sorted_by_time
from streambc.graph.updates import Update
from streambc.sinks.sql import SqlStore
from streambc.storm.aggregator import AggregatorLogic
from streambc.storm.input.topic_reader import TopicReader
from streambc.storm.kafka import clients
from streambc.storm.kafka.group import GroupMirror
from streambc.storm.kafka.publisher import KafkaPublisher
from streambc.storm.kafka.source import KafkaSource
from streambc.storm.partition import PartitionLogic
from streambc.storm.protocol.ports import Clock, Collector, SpoutEmit
from streambc.storm.protocol.warm_up import warm_up_aggregator, warm_up_partition
from streambc.storm.settings import Settings
from streambc.storm.sink import SinkLogic
from streambc.storm.spout import SpoutLogic

log = logging.getLogger(__name__)


def read_initial_graph(settings: Settings) -> list[Update]:
    """The updates of the initial graph's file, in the order in which `streambc run` would apply them."""
    window, options = settings.window, settings.options
    reading = ReadOptions(directed=options.directed, weighting=options.weighting)
    path = str(settings.initial_graph)
    updates = list(read_updates(path, reading, in_time_order=bool(window), notice=log.info))
    return sorted_by_time(updates, window) if needs_sorting(updates, window) else updates


def open_spout(settings: Settings, emit: SpoutEmit) -> SpoutLogic:
    source, clock = KafkaSource(settings.kafka, settings.topic), Clock()
    reader = TopicReader(settings, source, _publisher(settings, settings.dead_letter_topic), clock)
    group = settings.consumer_group
    mirror = GroupMirror(settings.kafka, group, settings.topic) if group else None
    return SpoutLogic(
        settings,
        SqlStore(settings.sink_url()),
        reader,
        lambda: read_initial_graph(settings),
        emit,
        clock,
        mirror,
    )


def open_partition(settings: Settings, index: int, out: Collector) -> PartitionLogic:
    store, metadata = SqlStore(settings.sink_url()), None
    with contextlib.suppress(StateError):  # the first batch waits out or reports whatever is wrong
        metadata = store.metadata()
    warm_up_partition(settings.options_for(metadata.options if metadata else None), settings.partitions)
    return PartitionLogic(settings, index, Path(settings.bd_directory), store, out, Clock())


def open_aggregator(settings: Settings, out: Collector) -> AggregatorLogic:
    warm_up_aggregator()
    return AggregatorLogic(settings, SqlStore(settings.sink_url()), out, Clock())


def open_sink(settings: Settings, out: Collector) -> SinkLogic:
    publisher = _publisher(settings, settings.top_topic) if settings.top_topic else None
    return SinkLogic(settings, SqlStore(settings.sink_url()), publisher, out, Clock())


def _publisher(settings: Settings, topic: str) -> KafkaPublisher:
    return KafkaPublisher(lambda: clients.producer(settings.kafka), topic)
