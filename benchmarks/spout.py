"""The spout's processor time on a backlog in Kafka, beside a bare consumer that decodes with msgspec.

The spout is all of SpoutLogic: it fetches, decodes, merges, keeps the graph and its window, and encodes its
tuples. It starts from an empty sink, and each batch is acked at once. Both readers run in this process, by
turns, and the time of all their threads counts.
"""

import gc
import json
import random
import statistics
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

import msgspec
from kafka import TopicPartition

from streambc.clock import CLOCK
from streambc.graph.options import Options
from streambc.graph.snapshot import GraphSnapshot
from streambc.store.health import Health
from streambc.storm import assembly
from streambc.storm.input.topic_reader import TopicReader
from streambc.storm.kafka import clients
from streambc.storm.kafka.publisher import KafkaPublisher
from streambc.storm.kafka.source import KafkaSource
from streambc.storm.local.broker import Broker
from streambc.storm.local.service import free_port
from streambc.storm.rebuild import Rebuild
from streambc.storm.settings import KafkaSettings, Settings

EVENTS, PARTITIONS, VERTICES, EDGES = 512_000, 6, 3000, 12_000
WINDOW, EVENTS_A_SECOND = "1h", 64  # so the backlog covers more than two windows
ROUNDS, TARGET = 3, 1.5
TOPIC, START_MS = "events", 1_700_000_000_000


def publish(kafka: KafkaSettings) -> int:
    """Calls between services, keyed by caller. Returns the bytes in their values."""
    rng, size = random.Random(0), 0
    edges: dict[tuple[int, ...], None] = {}
    while len(edges) < EDGES:
        edges[tuple(sorted(rng.sample(range(VERTICES), 2)))] = None
    with clients.producer(kafka, linger_ms=50, max_block_ms=60_000, delivery_timeout_ms=120_000) as producer:
        for number, (u, v) in enumerate(rng.choices(list(edges), k=EVENTS)):
            event = {
                "source": f"service-{u:04}",
                "target": f"service-{v:04}",
                "time": START_MS + 1000 * number // EVENTS_A_SECOND,
                "trace": f"{rng.getrandbits(112):028x}",
                "status": rng.choice([200, 200, 200, 404, 500]),
                "latency_ms": rng.randrange(10, 100),
            }
            value = json.dumps(event, separators=(",", ":")).encode()
            producer.send(TOPIC, value, partition=u % PARTITIONS)
            size += len(value)
        producer.flush()
    return size


def bare_seconds(kafka: KafkaSettings) -> float:
    gc.freeze()  # a bare consumer's collector would not have streambc's modules to scan
    started, decode, count = time.process_time(), msgspec.json.Decoder().decode, 0
    with clients.consumer(kafka) as consumer:
        partitions = [TopicPartition(TOPIC, number) for number in range(PARTITIONS)]
        consumer.assign(partitions)
        for partition in partitions:
            consumer.seek(partition, 0)
        while count < EVENTS:
            for records in consumer.poll(timeout_ms=100, max_records=2000).values():
                for record in records:
                    decode(record.value)
                count += len(records)
        seconds = time.process_time() - started
    gc.unfreeze()
    return seconds


def spout_seconds(kafka: KafkaSettings, **asked: Any) -> tuple[float, int]:
    """With the number of batches. `asked` are further options."""
    with tempfile.TemporaryDirectory() as directory:
        sink, options = f"sqlite:///{directory}/scores.db", Options(window=WINDOW, **asked)
        settings = Settings(sink=sink, bd_directory=directory, options=options, kafka=kafka, topic=TOPIC)
        unacked: list[str] = []
        started = time.process_time()
        spout = assembly.open_spout(settings, lambda stream, values, tuple_id: unacked.append(tuple_id))
        try:
            while not spout._is_open or spout._reader.position < EVENTS or spout._unsent:
                spout.next_tuple()
                while unacked:
                    spout.ack(unacked.pop(0))
            seconds, counts = time.process_time() - started, spout._graph.counts
            assert counts["added"] + counts["repeated"] == EVENTS, counts
            return seconds, spout._batch
        finally:
            spout.close()


def rebuild_seconds(kafka: KafkaSettings) -> float:
    """The spout's part of a rebuild whose window holds all of the backlog."""
    options, source = Options(window="1d"), KafkaSource(kafka, TOPIC)
    settings = Settings(
        "sqlite:////unused", bd_directory="/unused", options=options, kafka=kafka, topic=TOPIC
    )
    with closing(TopicReader(settings, source, KafkaPublisher(kafka, "unused"), CLOCK)) as live:
        live.start_at(EVENTS, {"offsets": source.ends(PARTITIONS)}, Health())
        started = time.process_time()
        rebuild = Rebuild(settings, live, GraphSnapshot.empty(options), None, None, False, CLOCK)
        while not rebuild.advance():
            pass
        assert len(rebuild.whole()[0]) == EDGES
        return time.process_time() - started


def compare(kafka: KafkaSettings) -> dict[str, Any]:
    rounds = [(bare_seconds(kafka), *spout_seconds(kafka), rebuild_seconds(kafka)) for _ in range(ROUNDS)]
    bare, spout, batches, rebuild = map(statistics.median, zip(*rounds, strict=True))
    return {
        "bare_microseconds_per_event": 1e6 * bare / EVENTS,
        "spout_microseconds_per_event": 1e6 * spout / EVENTS,
        "batches": batches,
        "ratio_of_each_round": [ours / theirs for theirs, ours, *_ in rounds],
        "ratio": spout / bare,
        "target": TARGET,
        "rebuild_microseconds_per_event": 1e6 * rebuild / EVENTS,
        "rebuild_ratio": rebuild / bare,
    }


def with_backlog(comparison: Callable[[KafkaSettings], dict[str, Any]]) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as directory:
        broker = Broker(Path(directory), Path(directory) / "logs", free_port())
        try:
            broker.start()
            broker.wait_until(broker.is_serving)
            clients.provide_topics(broker.settings, [TOPIC], PARTITIONS)
            return {"bytes_per_event": publish(broker.settings) / EVENTS} | comparison(broker.settings)
        finally:
            broker.stop()


def measure(graphs: Path) -> dict[str, Any]:
    return with_backlog(compare)
