"""The components as they are assembled for Storm, joined without Storm, and the topics that they use."""

import json
import sys
import time
from collections import deque

import pytest
from kafka import TopicPartition

from streambc.errors import StateError
from streambc.sinks.reader import open_scores
from streambc.storm import assembly
from streambc.storm.kafka import clients
from streambc.storm.protocol import wire
from streambc.storm.settings import Settings


class Pipeline:
    """Carries tuples in order and without loss. A handle is the id of the spout's tuple, or None."""

    def __init__(self, settings):
        self.tuples, self.scores = deque(), open_scores(sink=settings.sink_url())
        self.spout = assembly.open_spout(settings, lambda *emitted: self.tuples.append(emitted))
        self.partitions = [assembly.open_partition(settings, i, self) for i in range(settings.partitions)]
        self.aggregators = [assembly.open_aggregator(settings, self) for _ in range(settings.aggregators)]
        self.sink = assembly.open_sink(settings, self)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        for part in self.spout, *self.partitions, *self.aggregators, self.sink, self.scores:
            part.close()

    def emit(self, values, stream, anchors):
        self.tuples.append((stream, values, None))

    def ack(self, handle):
        if handle:
            self.spout.ack(handle)

    def fail(self, handle):
        if handle:
            self.spout.fail(handle)

    def run_until(self, condition, seconds=90):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, self.scores.health()
            self.spout.next_tuple()
            while self.tuples:
                stream, values, handle = self.tuples.popleft()
                shard = wire.Piece(*values).shard
                bolts = {
                    wire.STEPS: self.partitions + self.aggregators,
                    wire.DELTAS: [self.aggregators[shard]],
                }
                for bolt in bolts.get(stream, [self.sink]):
                    bolt.process(json.loads(json.dumps(values)), handle)
            self.sink.tick()

    def run_to(self, position):
        self.run_until(lambda: self.scores.revision() and self.scores.read().position == position)
        return self.scores.read()


@pytest.fixture
def settings(kafka, tmp_path):
    return Settings(
        sink=f"sqlite:///{tmp_path}/scores.db",
        bd_directory=str(tmp_path / "bd"),
        kafka=kafka.settings,
        topic=kafka.new_topic(),
        dead_letter_topic=kafka.new_topic(),
        top_topic=kafka.new_topic(),
        aggregators=2,
        batch_limit=40,
    )


def publish(settings, values, partition=None, **overrides):
    """A value may be a pair, with its key."""
    pairs = [value if isinstance(value, tuple) else (value, None) for value in values]
    with clients.producer(settings.kafka, **overrides) as producer:
        for receipt in [producer.send(settings.topic, *pair, partition=partition) for pair in pairs]:
            receipt.get(30)


def messages(settings, topic):
    with clients.consumer(settings.kafka) as consumer:
        partition, found = TopicPartition(topic, 0), []
        consumer.assign([partition])
        consumer.seek(partition, 0)
        end = consumer.end_offsets([partition])[partition]
        while consumer.position(partition) < end:
            found += consumer.poll(1000).get(partition, [])
    return [json.loads(record.value) for record in found]


def assert_refused(settings, reason, position):
    with Pipeline(settings) as pipeline:
        with pytest.raises(StateError, match=reason) as refusal:
            pipeline.run_until(lambda: False, 30)
        assert pipeline.scores.health().problem == str(refusal.value)
        assert (pipeline.scores.revision() and pipeline.scores.read().position) == position


if __name__ == "__main__":  # a process that a test can kill
    Pipeline(Settings.from_json(sys.argv[1])).run_until(lambda: False, 300)
