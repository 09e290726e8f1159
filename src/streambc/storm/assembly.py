"""Builds each component's logic with the real database, broker, disk and clock."""

import contextlib
from collections.abc import Sequence
from pathlib import Path

from streambc.clock import CLOCK
from streambc.display import printable
from streambc.engine.warm_up import warm_up_aggregator, warm_up_partition
from streambc.errors import StateError
from streambc.formats.options import ReadOptions
from streambc.formats.output.export import Export
from streambc.graph.updates import Update
from streambc.inputs.reader import Reader
from streambc.sinks.sql import SqlStore
from streambc.spelling import as_graph_setting, spelled
from streambc.storm.aggregator import AggregatorLogic
from streambc.storm.input.topic_reader import TopicReader
from streambc.storm.kafka.group import GroupMirror
from streambc.storm.kafka.publisher import KafkaLog, KafkaPublisher
from streambc.storm.kafka.source import KafkaSource
from streambc.storm.partition import PartitionLogic
from streambc.storm.protocol.ports import Collector, SpoutEmit
from streambc.storm.settings import Settings
from streambc.storm.sink import SinkLogic
from streambc.storm.spout import SpoutLogic


def read_initial_graph(settings: Settings) -> Sequence[Update] | Export:
    with spelled(as_graph_setting):
        graph = Reader(settings.options, ReadOptions.of(settings.read)).initial_graph(settings.initial_graph)
    if isinstance(graph, Export):
        graph.require_text_labels(printable(settings.initial_graph))
    return graph


def open_spout(settings: Settings, emit: SpoutEmit) -> SpoutLogic:
    source = KafkaSource(settings.kafka, settings.topic)
    reader = TopicReader(settings, source, KafkaPublisher(settings.kafka, settings.dead_letter_topic), CLOCK)
    group = settings.consumer_group
    mirror = GroupMirror(settings.kafka, group, settings.topic) if group else None
    return SpoutLogic(
        settings,
        SqlStore(settings.sink_url()),
        reader,
        read_initial_graph,
        emit,
        CLOCK,
        mirror,
    )


def open_partition(settings: Settings, index: int, out: Collector) -> PartitionLogic:
    store, metadata = SqlStore(settings.sink_url()), None
    with contextlib.suppress(StateError):  # the first batch waits out or reports whatever is wrong
        metadata = store.metadata()
    warm_up_partition(settings.options_for(metadata.options if metadata else None), settings.partitions)
    return PartitionLogic(settings, index, Path(settings.bd_directory), store, out, CLOCK)


def open_aggregator(settings: Settings, out: Collector) -> AggregatorLogic:
    warm_up_aggregator()
    return AggregatorLogic(settings, SqlStore(settings.sink_url()), out, CLOCK)


def open_sink(settings: Settings, out: Collector) -> SinkLogic:
    publisher = KafkaPublisher(settings.kafka, settings.top_topic) if settings.top_topic else None
    changes = KafkaLog(settings.kafka, settings.changes_topic) if settings.changes_topic else None
    return SinkLogic(settings, SqlStore(settings.sink_url()), publisher, out, CLOCK, changes)
