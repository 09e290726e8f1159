"""The components as they are assembled for Storm, on a real broker and real databases."""

import json
import random
import signal
import subprocess
import sys
import time
from dataclasses import replace

import networkx as nx
import pytest
from kafka import TopicPartition

from streambc.graph.options import Options
from streambc.sinks.reader import open_scores
from streambc.storm.kafka import clients
from tests.oracles import apply_to_networkx, assert_matches_igraph, assert_matches_networkx, graph_of_events
from tests.storm.protocol.changes import apply, differences
from tests.storm.protocol.pipeline import Pipeline, assert_refused, messages, publish, settings  # noqa: F401
from tests.storm.services import eventually, kafka, postgres, records_of  # noqa: F401
from tests.support import mixed_stream

# ruff: noqa: F811


def test_a_stream_reaches_postgres_the_top_topic_and_the_dead_letters(settings, postgres, tmp_path):
    (tmp_path / "graph.txt").write_text("0 1\n1 2\nx 2\n")
    settings = replace(settings, sink=postgres.new_database(), initial_graph=str(tmp_path / "graph.txt"))
    graph, updates = nx.Graph([("0", "1"), ("1", "2"), ("x", "2")]), list(mixed_stream(1, 300, 25, label=str))
    for update in updates:
        apply_to_networkx(graph, update)
    values = [" ".join(update).encode() for update in updates]
    publish(settings, [b"\xff" * 900_000, *values[:100], b"{", *values[100:]])
    with Pipeline(settings) as pipeline:
        snapshot = pipeline.run_to(302)
    assert_matches_networkx(snapshot.vertex_scores(), snapshot.edge_scores(), graph)
    health = snapshot.health
    assert (health.updates, sum(health.latency_counts), health.rejected, health.lag) == (300, 300, 2, 0)
    letters = messages(settings, settings.dead_letter_topic)
    assert [(letter["offset"], letter["size"]) for letter in letters] == [(0, 900_000), (101, 1)]
    assert "not UTF-8" in letters[0]["reason"] and "not valid JSON" in letters[1]["reason"]
    announced = messages(settings, settings.top_topic)
    assert [each["sequence"] for each in announced] == list(range(1, len(announced) + 1))
    assert announced[-1]["position"] == 302
    assert [tuple(entry.values()) for entry in announced[-1]["vertices"]] == snapshot.top_vertices(10)


def calls(count, has_keys):
    """Events a second apart. With keys, a line's calls move it, and some removals have only the key."""
    rng = random.Random(0)
    for number in range(count):
        source, target = rng.sample("abcdefghijklmnop", 2)
        event = {"op": "add", "source": source, "target": target, "kind": rng.choice(["call", "call", "sms"])}
        if rng.random() < 0.05:
            event = {"op": "remove"} if has_keys else event | {"op": "remove"}
        yield (
            event
            | {"time": 1_700_000_000 + number}
            | ({"line": f"L{rng.randrange(300)}"} if has_keys else {})
        )


@pytest.mark.parametrize(
    "more", [{"step": "10s", "min_repeats": 2}, {"edge_key": "line"}], ids=["counts", "keys"]
)
def test_counts_and_keys_survive_a_kill_and_a_rescale(settings, kafka, postgres, more):
    options = {"window": "900s", "repeats": "count", "where": "kind=call", **more}
    settings = replace(
        settings, options=Options(**options), topic=kafka.new_topic(3), batch_limit=20, replay=True
    )
    if has_keys := "edge_key" in more:
        settings = replace(settings, sink=postgres.new_database())
    events = list(calls(1200, has_keys))

    def send(some):
        for partition in range(3):
            publish(settings, [json.dumps(event).encode() for event in some[partition::3]], partition)

    send(events[:900])
    command = [sys.executable, "-m", Pipeline.__module__, settings.to_json()]
    with subprocess.Popen(command) as doomed, open_scores(sink=settings.sink_url()) as scores:
        try:
            eventually(lambda: doomed.poll() or (scores.revision() and scores.read().position > 400))
        finally:
            doomed.kill()
    assert doomed.returncode == -signal.SIGKILL
    send(events[900:])
    with Pipeline(replace(settings, partitions=3, batch_limit=200)) as pipeline:
        snapshot = pipeline.run_to(len(events))
    graph = graph_of_events(events, **options)
    for *_, data in graph.edges(data=True):
        data["length"] = 720_720 // data["weight"]  # whole, so that igraph sees every tie
    assert 1 < max(weight for *_, weight in graph.edges(data="weight")) <= 16
    assert_matches_igraph(snapshot.vertex_scores(), snapshot.edge_scores(), graph, weight="length")
    health, left_out = snapshot.health, sum(event.get("kind") == "sms" for event in events)
    assert (health.filtered, health.updates, health.warnings) == (left_out, len(events) - left_out, [])


def test_a_consumer_of_the_changes_ends_with_the_scores_though_the_topic_comes_late(settings, kafka):
    settings = replace(settings, changes_topic=f"{settings.topic}-changes", changes_threshold=0.5)
    values = [" ".join(update).encode() for update in mixed_stream(2, 240, 25, label=str)]

    def is_level(snapshot):
        records = records_of(settings.kafka, settings.changes_topic)
        return not differences(apply((each.key, each.value) for each in records), snapshot, 0.5)

    publish(settings, values[:120])
    with Pipeline(settings) as pipeline:
        snapshot = pipeline.run_to(120)
        pipeline.run_until(lambda: settings.changes_topic in (pipeline.scores.health().problem or ""))
        with clients.admin(settings.kafka) as admin:
            shape = {"num_partitions": 1, "configs": {"cleanup.policy": "compact"}}
            admin.create_topics({settings.changes_topic: shape}, wait_for_metadata=True)
        pipeline.run_until(lambda: is_level(snapshot))
    # As after a kill between a commit and its messages, the next start finds the topic behind the sink.
    publish(settings, values[120:])
    with Pipeline(replace(settings, changes_topic=None, changes_threshold=0)) as pipeline:
        snapshot = pipeline.run_to(240)
    assert not is_level(snapshot)
    with Pipeline(settings) as pipeline:
        pipeline.run_until(lambda: is_level(snapshot))
    assert any(each.value is None for each in records_of(settings.kafka, settings.changes_topic))


def test_two_graphs_share_a_database_in_schemas_and_keep_history_unless_it_is_off(settings, kafka, postgres):
    first = replace(settings, sink=postgres.new_database())
    second = replace(first, schema="second", topic=kafka.new_topic(), history=False)
    publish(first, [b"a b"])
    publish(second, [b"x y"])
    for each, labels in (first, "ab"), (second, "xy"), (first, "ab"):
        with Pipeline(each) as pipeline:
            assert set(pipeline.run_to(1).vertex_scores()) == set(labels)
            assert bool(pipeline.scores.history.summaries()) == each.history


def test_aborted_transactions_and_their_gaps_are_passed_over(settings):
    with clients.producer(settings.kafka, transactional_id="test", max_block_ms=60_000) as producer:
        producer.init_transactions()
        for value in b"a b", b"b never", b"b c", b"c never":
            producer.begin_transaction()
            producer.send(settings.topic, value).get(30)
            (producer.abort_transaction if b"never" in value else producer.commit_transaction)()
    with Pipeline(settings) as pipeline:
        assert pipeline.run_to(8).vertex_scores() == {"a": 0, "b": 1, "c": 0}
        assert pipeline.scores.health().lag == 0


def test_offsets_lost_to_retention_are_refused_until_skipped(settings):
    publish(settings, [b"a b"])
    with Pipeline(settings) as pipeline:
        pipeline.run_to(1)
    publish(settings, [b"b lost", b"b gone", b"b c"])
    with clients.admin(settings.kafka) as admin:
        admin.delete_records({TopicPartition(settings.topic, 0): 3})
    assert_refused(settings, "offsets 1 to 2 .* deleted .* skip_to=3", 1)
    with Pipeline(replace(settings, skip_to=3)) as pipeline:
        snapshot = pipeline.run_to(4)
    assert (snapshot.vertex_scores(), snapshot.health.problem) == ({"a": 0, "b": 1, "c": 0}, None)


def test_a_new_sink_starts_from_the_oldest_records_that_retention_has_left(settings, kafka, tmp_path):
    settings = replace(settings, topic=kafka.new_topic(2))
    publish(settings, [b"a b"], 0)
    with Pipeline(settings) as pipeline:
        pipeline.run_to(1)
    publish(settings, [b"b c", b"c d"], 1)
    with clients.admin(settings.kafka) as admin:
        admin.delete_records({TopicPartition(settings.topic, number): 1 for number in (0, 1)})
    assert_refused(settings, 'offsets 0 to 0 of partition 1 .* skip_to={"1": 1}', 1)
    (tmp_path / "now.txt").write_text("a b\nb c\n")
    advised = replace(settings, sink=f"sqlite:///{tmp_path}/new.db", initial_graph=str(tmp_path / "now.txt"))
    with Pipeline(advised) as pipeline:
        snapshot = pipeline.run_to(3)
    assert (snapshot.vertex_scores(), snapshot.health.warnings) == ({"a": 0, "b": 2, "c": 2, "d": 0}, [])
    with Pipeline(replace(settings, sink=f"sqlite:///{tmp_path}/bare.db")) as pipeline:
        assert "first 2 offsets" in pipeline.run_to(3).health.warnings[0]


def test_another_topic_is_refused_even_under_the_same_name(settings, kafka):
    publish(settings, [b"a b"])
    with Pipeline(settings) as pipeline:
        pipeline.run_to(1)
    assert_refused(replace(settings, topic=kafka.new_topic()), "holds the scores of the topic", 1)
    with clients.admin(settings.kafka) as admin:
        admin.delete_topics([settings.topic])
        eventually(lambda: settings.topic not in admin.list_topics())
    clients.provide_topics(settings.kafka, [settings.topic])
    publish(settings, [b"x y", b"y z"])
    assert_refused(settings, "made again", 1)


def test_outages_of_the_database_and_the_broker_are_waited_out(settings, kafka, postgres):
    settings = replace(settings, sink=postgres.new_database())
    publish(settings, [b"a b"])
    with Pipeline(settings) as pipeline:
        pipeline.run_to(1)
        postgres.stop()
        publish(settings, [b"b c"])
        back = time.monotonic() + 1.5
        pipeline.run_until(lambda: time.monotonic() > back)
        postgres.start()
        pipeline.run_to(2)
        kafka.kill()
        pipeline.run_until(lambda: "cannot read the Kafka topic" in str(pipeline.scores.health().problem))
        kafka.start()
        publish(settings, [b"c d"])
        assert pipeline.run_to(3).vertex_scores() == {"a": 0, "b": 2, "c": 2, "d": 0}
        pipeline.run_until(lambda: pipeline.scores.health().problem is None)
    assert messages(settings, settings.top_topic)[-1]["position"] == 3
