"""Topics as companies run them, on a real broker: partitions, codecs, compaction, truncation and OAuth."""

import base64
import http.server
import json
import random
import threading
import time
from contextlib import closing, suppress
from dataclasses import replace
from datetime import UTC, datetime

import networkx as nx
import pytest
from kafka import TopicPartition, codec
from kafka.record import MemoryRecords

from streambc import Betweenness
from streambc.cli import main
from streambc.errors import StateError
from streambc.graph.options import Options
from streambc.sinks.ports import OutageError
from streambc.storm.kafka import clients
from streambc.storm.kafka.source import KafkaSource
from streambc.storm.local.service import LOOPBACK, free_port
from streambc.storm.settings import KafkaSettings
from tests.oracles import apply_to_networkx, assert_close, assert_matches_networkx
from tests.storm.protocol.pipeline import Pipeline, assert_refused, messages, publish, settings  # noqa: F401
from tests.storm.services import Kafka, command, eventually, records_of, running
from tests.support import mixed_stream

# ruff: noqa: F811

DAY, START = 86400, 1_600_000_000
PATH = {"a": 0, "b": 1, "c": 0}


class KafkaWithOAuth(Kafka):
    """Its second listener takes unsigned JSON Web Tokens that have not expired and have the scope `edges`."""

    oauth_address = None

    def _properties(self):
        self.oauth_address = self.oauth_address or f"{LOOPBACK}:{free_port()}"
        properties = super()._properties() | {"log.cleaner.backoff.ms": "200"}
        properties["listener.security.protocol.map"] += ",OAUTH:SASL_PLAINTEXT"
        for key in "listeners", "advertised.listeners":
            properties[key] += f",OAUTH://{self.oauth_address}"
        return properties | {
            "listener.name.oauth.sasl.enabled.mechanisms": "OAUTHBEARER",
            "listener.name.oauth.oauthbearer.sasl.jaas.config": (
                "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required "
                'unsecuredLoginStringClaim_sub="broker" unsecuredValidatorRequiredScope="edges";'
            ),
        }


@pytest.fixture(scope="module")
def kafka(tmp_path_factory):
    with running(KafkaWithOAuth(tmp_path_factory.mktemp("kafka"))) as broker:
        yield broker


def scores_at(settings, position):
    with Pipeline(settings) as pipeline:
        return pipeline.run_to(position)


def test_partitions_are_merged_also_when_one_is_added_and_their_offsets_are_mirrored(settings, kafka):
    settings, graph, rng = replace(settings, topic=kafka.new_topic(2)), nx.Graph(), random.Random(0)
    updates = list(mixed_stream(2, 240, 12, label=str))

    def send(first, stop, partitions):
        with clients.producer(settings.kafka) as producer:
            for at in range(first, stop):
                apply_to_networkx(graph, updates[at])
                value, partition = " ".join(updates[at]).encode(), rng.randrange(partitions)
                producer.send(settings.topic, value, partition=partition, timestamp_ms=1000 * START + at)
            producer.flush()

    with Pipeline(settings) as pipeline, clients.admin(settings.kafka) as admin:
        send(0, 120, 2)
        pipeline.run_to(120)
        clients.provide_topics(kafka.settings, [settings.topic], 4)
        send(120, 240, 3)
        publish(settings, [b"{"], 2)
        snapshot = pipeline.run_to(241)
        assert_matches_networkx(snapshot.vertex_scores(), snapshot.edge_scores(), graph)
        offsets = [len(records_of(settings.kafka, settings.topic, 0, number)) for number in range(4)]
        assert snapshot.bookmarks["topic"]["offsets"] == offsets
        partitions = [TopicPartition(settings.topic, number) for number in range(4)]
        with clients.consumer(settings.kafka, group_id="streambc", request_timeout_ms=60_000) as tool:
            pipeline.run_until(lambda: [tool.committed(each) for each in partitions] == offsets)
        assert "streambc" in [group["group_id"] for group in admin.list_groups()]
    [letter] = records_of(settings.kafka, settings.dead_letter_topic)
    assert letter.key.decode() == f"2:{offsets[2] - 1}" and json.loads(letter.value)["partition"] == 2
    assert [(each["partition"], each["message"]) for each in snapshot.health.dead_letters] == [(2, "{")]


@pytest.mark.parametrize("window", [None, "40"])
def test_publish_keeps_a_files_result_over_several_partitions(settings, kafka, tmp_path, window):
    settings = replace(settings, topic=kafka.new_topic(3), options=Options(window=window))
    updates = list(mixed_stream(4, 600, 12, label=str))
    if window:  # many have the same time
        updates = [(*each, at // 4) if len(each) == 3 else each for at, each in enumerate(updates)]
    (tmp_path / "updates.txt").write_text("".join(" ".join(map(str, each)) + "\n" for each in updates))
    destination = ["--kafka", settings.kafka.bootstrap, "--topic", settings.topic]
    sent = threading.Thread(target=command, args=["publish", tmp_path / "updates.txt", *destination])
    with Pipeline(settings) as pipeline, Betweenness(window=window) as embedded:
        sent.start()
        snapshot = pipeline.run_to(600)
        embedded.apply(updates)
        assert_close(snapshot.vertex_scores(), embedded.vertex_scores())
    sent.join()
    keys = [{each.key for each in records_of(settings.kafka, settings.topic, 0, n)} for n in range(3)]
    assert all(keys) and sum(map(len, keys)) == len(set().union(*keys))


def test_every_codec_is_read_and_a_missing_one_is_named(settings, monkeypatch):
    for number, name in enumerate(["gzip", "lz4", "snappy", "zstd"]):
        publish(settings, [f"{name} hub{' ' * 500}".encode()] * 3, compression_type=name)
        if name != "gzip":
            with monkeypatch.context() as patch:
                patch.setattr(codec, f"has_{name}", lambda: False)
                assert_refused(settings, f"compressed with {name}.* pip install", 3 * number)
        snapshot = scores_at(settings, 3 * number + 3)
    assert (snapshot.vertex_scores()["hub"], snapshot.health.problem) == (6, None)


def test_change_events_tombstones_and_ignored_keys(settings):
    def event(op, before, after):
        rows = [row and {"who": row[0], "whom": row[1], "note": "x"} for row in (before, after)]
        return json.dumps({"before": rows[0], "after": rows[1], "op": op, "source": {"db": "x"}}).encode()

    values = [event("c", None, "ab"), event("c", None, "bx"), event("u", "bx", "bc"), event("c", None, "ac")]
    publish(settings, [*values, (None, b'{"who": "a", "whom": "c"}')])
    snapshot = scores_at(replace(settings, fields="source=who,target=whom"), 5)
    assert (snapshot.vertex_scores(), snapshot.health.rejected) == (PATH | {"x": 0}, 0)
    assert [key.rpartition(".")[2] for key in snapshot.health.ignored_keys] == ["note"]


def test_records_and_tombstones_from_before_and_after_a_renaming(settings):
    names = ("caller", "callee"), ("src", "dst")
    edges = ["ab", "ab", "bc", "bc"] * 50 + ["ac"]
    values = [json.dumps(dict(zip(names[n % 2], ends, strict=True))).encode() for n, ends in enumerate(edges)]
    publish(settings, [*values, (None, b'{"src": "a", "dst": "c"}')])
    renamed = replace(settings, fields={"source": ["caller", "src"], "target": ["callee", "dst"]})
    snapshot = scores_at(type(settings).from_json(renamed.to_json()), 202)
    assert (snapshot.vertex_scores(), snapshot.health.rejected) == (PATH, 0)
    assert not snapshot.health.ignored_keys


def test_one_future_time_leaves_the_window_and_there_are_ways_back_from_two(settings):
    settings = replace(settings, options=Options(window="7d"))
    publish(settings, [f"a b {START}".encode(), f"x y {START + 30 * DAY}".encode(), f"b c {START}".encode()])
    snapshot = scores_at(settings, 3)
    assert snapshot.vertex_scores() == PATH | {"x": 0, "y": 0}
    assert (snapshot.health.late, snapshot.graph.counts["future"]) == (0, 1)
    publish(settings, [f"x y {START + 30 * DAY}".encode()] * 2 + [f"c d {START}".encode()])
    snapshot = scores_at(settings, 6)
    assert (set(snapshot.vertex_scores()), snapshot.health.late) == (set("xy"), 1)
    wrong_times = f"{START + DAY}..{START + 99 * DAY}"
    for way, vertices in [
        ([f"--exclude={wrong_times}"], "abcd"),
        (["--exclude=none", "--record-timestamps"], "abcdxy"),
    ]:
        snapshot = rebuilt(settings, *way)
        assert (set(snapshot.vertex_scores()), snapshot.health.late) == (set(vertices), 0)


def rebuilt(settings, *flags):
    assert main(["rebuild", "--sink", settings.sink, "--no-wait", *flags]) == 0
    with Pipeline(settings) as pipeline:
        pipeline.run_until(lambda: not pipeline.scores.health().rebuild)
        return pipeline.scores.read()


def test_skip_to_and_a_rebuild_find_their_place_by_kafkas_timestamps(settings, kafka):
    """A path grows by an edge each minute, in two of three partitions. The third has only an old record."""
    start = int(time.time()) - 600 * 60
    skip_to = datetime.fromtimestamp(start + 100 * 60, UTC).isoformat()
    settings = replace(settings, topic=kafka.new_topic(3), options=Options(window="1h"), skip_to=skip_to)
    with clients.producer(settings.kafka) as producer:
        for x in range(600):
            place = {"partition": x % 2 if x else 2, "timestamp_ms": 1000 * (start + 60 * x)}
            producer.send(settings.topic, f"{x} {x + 1} {start + 60 * x}".encode(), **place)
    assert scores_at(settings, 600).health.updates == 500
    for window, first, most_read in ("2h", 480, 200), ("1d", 100, 500):
        snapshot, path = rebuilt(settings, "--window", window), nx.path_graph(map(str, range(first, 601)))
        assert_matches_networkx(snapshot.vertex_scores(), snapshot.edge_scores(), path)
        assert snapshot.bookmarks["last_rebuild"]["read"] <= most_read


def test_a_compacted_topic_is_refused_unless_its_keys_name_edges(settings, kafka):
    settings = replace(settings, topic=kafka.new_topic(configs={"cleanup.policy": "compact"}))
    publish(settings, [(b"a b", b"a|b")])
    scores_at(settings, 1)
    publish(settings, [(b"b c", b"b")])
    assert_refused(settings, "is compacted, and the key at offset 1", 1)
    assert scores_at(replace(settings, allow_compaction=True), 2).vertex_scores() == PATH


@pytest.mark.parametrize("partitions", [1, 2])
def test_an_open_transaction_shows_as_holding_up_the_stream(settings, kafka, partitions):
    settings = replace(settings, topic=kafka.new_topic(partitions), idle_timeout=1)
    producer = clients.producer(settings.kafka, transactional_id=settings.topic, max_block_ms=60_000)
    with producer, Pipeline(settings) as pipeline:
        producer.init_transactions()
        producer.begin_transaction()
        producer.send(settings.topic, b"a b", partition=0).get(30)
        publish(settings, [b"b c"], partitions - 1)
        pipeline.run_until(lambda: "open transaction at offset 0" in str(pipeline.scores.health().held_up))
        assert pipeline.run_to(0).health.lag == 2
        producer.commit_transaction()
        assert pipeline.run_to(3).vertex_scores() == PATH
        assert pipeline.scores.health().held_up is None


def test_a_transactions_marker_that_compaction_has_emptied_is_passed_over(settings, kafka):
    eager = {"delete.retention.ms": "1", "segment.ms": "1", "min.cleanable.dirty.ratio": "0"}
    topic = kafka.new_topic(configs={"cleanup.policy": "compact"} | eager)
    settings = replace(settings, topic=topic, allow_compaction=True)
    first, second = (
        clients.producer(settings.kafka, transactional_id=topic, max_block_ms=60_000) for _ in "ab"
    )
    with first, second:
        first.init_transactions()
        first.begin_transaction()
        first.send(topic, b"x y", b"x|y").get(30)
        second.init_transactions()  # which aborts that, with a marker that stays its producer's last record

    def has_empty_marker():
        publish(settings, [(b"a b", b"a|b"), (b"b c", b"b|c")])
        with suppress(FileNotFoundError):  # the cleaner replaces the file
            log = (kafka._data / f"{topic}-0" / f"{0:020}.log").read_bytes()
            return any(batch.is_control_batch and not batch.records_count for batch in MemoryRecords(log))

    eventually(has_empty_marker, 60, "the cleaner")
    with closing(KafkaSource(settings.kafka, topic)) as source:
        assert scores_at(settings, *source.ends(1)).vertex_scores() == PATH


def test_a_dead_letter_too_large_for_its_topic_is_shortened(settings, kafka):
    settings = replace(settings, dead_letter_topic=kafka.new_topic(configs={"max.message.bytes": "2000"}))
    publish(settings, [b"{", b"\xff" * 100_000, b"{" * 900, b"{" * 900, b"a b"])
    assert scores_at(settings, 5).health.rejected == 4
    letters = {letter["offset"]: letter for letter in messages(settings, settings.dead_letter_topic)}
    assert sorted(letters) == [0, 1, 2, 3] and letters[1]["size"] == 100_000
    assert letters[1]["message"].startswith("\\xff" * 50) and "UTF-8" in letters[1]["reason"]


def web_token(scope):
    parts = [{"alg": "none"}, {"sub": "streambc", "scope": [scope], "exp": time.time() + 600}]
    return (
        ".".join(base64.urlsafe_b64encode(json.dumps(part).encode()).decode().rstrip("=") for part in parts)
        + "."
    )


class TokenServer(http.server.BaseHTTPRequestHandler):
    def do_POST(self):
        form = self.rfile.read(int(self.headers["Content-Length"])).decode()
        login = base64.b64decode(self.headers["Authorization"].removeprefix("Basic "))
        is_known = login == b"reader:s%2Fcret" and form == "grant_type=client_credentials&scope=edges"
        self.server.requests += 1
        self.send_response(200 if is_known else 401)
        self.end_headers()
        self.wfile.write(json.dumps({"access_token": web_token("edges"), "expires_in": 600}).encode())

    def log_message(self, *arguments):
        pass


def test_oauthbearer_with_a_token_server_or_a_token_file(settings, kafka, tmp_path, monkeypatch):
    oauth = {
        "bootstrap": kafka.oauth_address,
        "security_protocol": "SASL_PLAINTEXT",
        "sasl_mechanism": "OAUTHBEARER",
    }
    publish(settings, [b"a b", b"b c"])
    with http.server.HTTPServer((LOOPBACK, 0), TokenServer) as server:
        server.requests = 0
        threading.Thread(target=server.serve_forever, daemon=True).start()
        login = {"sasl_username": "reader", "sasl_password_env": "CLIENT_SECRET", "sasl_scope": "edges"}
        by_server = KafkaSettings(
            **oauth, **login, sasl_token_url=f"http://{LOOPBACK}:{server.server_port}/token"
        )
        monkeypatch.setenv("CLIENT_SECRET", "mistyped")
        with pytest.raises(OutageError, match=r"no OAuth token .* 401") as outage:
            KafkaSource(by_server, settings.topic).describe()
        assert "mistyped" not in str(outage.value)
        monkeypatch.setenv("CLIENT_SECRET", "s/cret")
        assert scores_at(replace(settings, kafka=by_server), 2).vertex_scores() == PATH
        server.shutdown()
    assert server.requests == 2
    by_file = KafkaSettings(**oauth, sasl_token_file=str(tmp_path / "token"), sasl_extensions={"pool": "p1"})
    source = KafkaSource(by_file, settings.topic)
    (tmp_path / "token").write_text(web_token("other") + "\n")
    with pytest.raises(OutageError):
        source.describe()
    (tmp_path / "token").write_text(web_token("edges") + "\n")
    assert source.describe().partitions == 1
    source.close()


def test_a_log_that_was_cut_and_has_grown_past_the_position_is_refused(settings, kafka):
    publish(settings, [b"a b"] * 5)
    [segment] = (kafka._data / f"{settings.topic}-0").glob("*.log")
    size = segment.stat().st_size
    publish(settings, [b"b lost"] * 5)
    with Pipeline(settings) as pipeline:
        pipeline.run_to(10)
        kafka.kill()
        with segment.open("r+b") as file:
            file.truncate(size)
        kafka.start()
        publish(settings, [b"b new"] * 8, max_block_ms=60_000, delivery_timeout_ms=60_000)
        with pytest.raises(StateError, match=r"log was truncated|no longer reaches"):
            pipeline.run_until(lambda: False, 30)
    assert_refused(settings, "offset 9: Kafka's log was truncated", 10)
