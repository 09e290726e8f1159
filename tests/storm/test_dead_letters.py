"""`streambc dead-letters` on a real broker, with the letters that the spout's own reader writes."""

import json
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import networkx as nx
import pytest
from kafka import TopicPartition

from streambc.clock import CLOCK
from streambc.graph.options import Options
from streambc.sinks.ports import Message
from streambc.store.health import Health
from streambc.storm.input.records import RecordBatch
from streambc.storm.input.topic_reader import TopicReader
from streambc.storm.kafka import clients
from streambc.storm.kafka.publisher import KafkaPublisher
from streambc.storm.kafka.source import KafkaSource
from streambc.storm.settings import Settings
from tests.cli.conftest import streambc  # noqa: F401
from tests.oracles import assert_matches_networkx
from tests.storm.protocol.pipeline import Pipeline, messages
from tests.storm.services import kafka, records_of  # noqa: F401

# ruff: noqa: F811

START = 1000 * (int(time.time()) - 7200)  # ms, and within any retention
FILE = Path("letters.jsonl")
AVRO = b"\0\0\0\0\x07\x02\xff\xfe"


class Topics:
    """An input topic of two partitions with its dead letters, and the command that is given both."""

    def __init__(self, broker, run, path, configs=None, letter_configs=None):
        self._run, self.kafka, self.topic = run, broker.settings, broker.new_topic(2, configs)
        self.settings = Settings(
            sink=f"sqlite:///{path}/scores.db",
            bd_directory=str(path / "bd"),
            kafka=self.kafka,
            topic=self.topic,
            dead_letter_topic=broker.new_topic(1, letter_configs),
            top_topic=None,
        )
        Path("config.json").write_text(json.dumps({"streambc": self.settings.to_mapping()}))

    def __call__(self, line, *more, **settings):
        return self._run(f"dead-letters {line}", *more, "--config", "config.json", **settings)

    def send(self, *records):
        """Each is a partition, a key, a value, and seconds after START."""
        with clients.producer(self.kafka) as producer:
            for partition, key, value, second in records:
                producer.send(self.topic, value, key, None, partition, START + 1000 * second)
            producer.flush()

    def read(self):
        """Read the whole topic, as a new sink or a rebuild does."""
        letters = KafkaPublisher(self.kafka, self.settings.dead_letter_topic)
        with closing(
            TopicReader(self.settings, KafkaSource(self.kafka, self.topic), letters, CLOCK)
        ) as reader:
            reader.start_at(0, {}, Health())
            while reader.lag != 0:
                reader.read_into(RecordBatch(), 1000, 0.1)

    def write_letters(self, *bodies):
        with closing(KafkaPublisher(self.kafka, self.settings.dead_letter_topic)) as publisher:
            publisher.publish([Message("0", json.dumps(body)) for body in bodies])

    def held(self, partition):
        found = records_of(self.kafka, self.topic, 0, partition)
        return [(partition, each.key, each.value, (each.timestamp - START) // 1000) for each in found]

    def exported(self, flags=""):
        return [json.loads(line) for line in self(f"export {flags} -").out.split("\n")[:-1]]


@pytest.fixture
def topics(kafka, streambc, tmp_path):
    return Topics(kafka, streambc, tmp_path)


def write(*lines):
    FILE.write_text("".join((each if isinstance(each, str) else json.dumps(each)) + "\n" for each in lines))


def places(lines):
    return [f"{line['partition']}:{line['offset']}" for line in lines]


def test_mended_records_count_once_and_with_their_own_timestamps(topics):
    settings = replace(
        topics.settings, options=Options(window="1h"), record_timestamps=True, idle_timeout=0.1
    )
    topics.send(
        (0, b"ab", b'{"source":"a","target":"b"}', 0),
        (1, b"bc", b'{"source":"b","tagret":"c"}', 1),
        (1, b"cd", b'{"source":"c","tagret":"d"}', 2),
        (1, b"cd", b'{"source":"c","tagret":"d","op":"remove"}', 3),
        (0, None, b'{"source":"c","tagret":"e"}', 1500),
        (0, None, b"e f", 1700),
    )
    with Pipeline(settings) as pipeline:
        assert pipeline.run_to(6).health.rejected == 4
        assert "exported 4 records" in topics(f"export {FILE}").err
        write(*reversed(FILE.read_text().replace("tagret", "target").splitlines()))
        assert "resent 4 records" in topics(f"resend {FILE}").err
        snapshot = pipeline.run_to(10)
        (graph := nx.path_graph("abcef")).add_node("d")
        assert_matches_networkx(snapshot.vertex_scores(), snapshot.edge_scores(), graph)
        assert "left out 4 records resent before" in topics(f"resend {FILE}").err
        topics.send((0, None, b"f g", 3400), (1, None, b"g h", 3700))
        snapshot = pipeline.run_to(12)
        assert_matches_networkx(snapshot.vertex_scores(), snapshot.edge_scores(), nx.path_graph("cefgh"))
    resent = records_of(topics.kafka, topics.topic, 3, 1)[:3]
    assert [(each.key, each.headers) for each in resent] == [
        (key, [("streambc-resent", b"1:%d" % offset)]) for offset, key in enumerate([b"bc", b"cd", b"cd"])
    ]
    topics.read()  # the letters come again, and stay closed
    assert topics("list").out == f"4 dead letters of the topic {topics.topic}: 0 open, 4 resent\n"
    assert "resent as 1:5" in topics("list --all").out and topics.exported() == []
    # A consumer of the released format reads all that the topic holds.
    for letter in messages(settings, settings.dead_letter_topic):
        assert letter["streambc"] == 1
        assert letter.keys() >= {"topic", "partition", "offset", "reason", "size", "key", "message"}
    assert "resent 4 records" in topics("resend - --again", stdin=FILE.read_text()).err


def test_letters_are_counted_shown_and_chosen(topics):
    topics.send(
        (0, None, b'{"source":"a","target":"b","time":"noon"}', 0),
        (1, None, b'{"source":"a","target":"b","time":"dusk"}', 10),
        (0, b"\x1b]0;key\x07", '{"\x1b[2J\u202e'.encode(), 20),
        (1, None, b"", 30),
    )
    topics.read()
    topics.read()
    last = messages(topics.settings, topics.settings.dead_letter_topic)
    [empty, _] = [letter for letter in last if letter["size"] == 0]
    topics.write_letters(empty | {"reason": "a newer\nreason"}, empty | {"topic": "other"}, ["no letter"])
    out, err, _ = topics("list --limit 2")
    lines = [line.strip() for line in out.splitlines()]
    assert lines[0].startswith("4 dead letters") and "left out 1 record" in err
    assert lines[3].startswith("2  the time ... is neither") and "ISO 8601" in lines[3]
    assert "1  a newer\\nreason" in lines
    assert [line.split()[0] for line in lines if line[1:2] == ":"] == ["1:1", "0:1"]
    assert 'message: {"\\x1b[2J\\u202e' in lines and out.replace("\n", "").isprintable()
    assert topics("export -").out.replace("\n", "").isprintable()
    assert places(topics.exported()) == ["0:0", "1:0", "0:1", "1:1"]
    assert places(topics.exported("--reason NEITHER")) == ["0:0", "1:0"]
    assert places(topics.exported("--only 1:0-5 --only 0:1")) == ["1:0", "0:1", "1:1"]
    assert places(topics.exported(f"--only {START + 10_000}..{START + 20_000}")) == ["1:0", "0:1"]
    assert "left out 9 letters of the topic" in topics("list --topic absent").err


ODD = [
    (0, b"plain", "{é".encode(), 0),
    (0, None, b"{" + "é".encode() * 50_000, 1),
    (0, b"\xff\0", AVRO, 2),
    (0, b"k" * 3000, b"{", 3),
    (0, b"row7", None, 4),
    (0, b"empty", b"", 5),
    (0, None, b"{\\xff", 6),
]


def test_records_return_byte_for_byte_or_are_refused(topics):
    topics.send(*ODD)
    topics.read()
    topics(f"export {FILE}")
    topics(f"resend {FILE}")
    assert topics.held(0) == ODD * 2
    with clients.admin(topics.kafka) as admin:
        admin.delete_records({TopicPartition(topics.topic, 0): len(ODD)})
    assert "only an excerpt is left of 6 records" in topics(f"export --all {FILE}").err
    whole, *cut = FILE.read_text().splitlines()
    assert json.loads(whole).items() >= {"key": "plain", "message": "{é", "timestamp": START}.items()
    for line in cut:
        write(whole, line)
        assert "line 2: Kafka no longer had this record" in topics(f"resend {FILE} --again", status=2).err


def test_a_shortened_or_older_letter_finds_its_own_record_and_no_other(kafka, streambc, tmp_path):
    topics = Topics(kafka, streambc, tmp_path, letter_configs={"max.message.bytes": "600"})
    topics.send((0, b"k" * 900, b"{" * 900, 0))
    topics.read()
    topics.send((0, b"key", b"{", 1), (0, None, b"a b", 2))
    first = {"streambc": 1, "topic": topics.topic, "reason": "bad"}
    topics.write_letters(first | {"offset": 1, "size": 1, "message": "{"})
    topics.write_letters(first | {"offset": 2, "size": 3, "key": None, "message": "{{{"})
    lines = {line["offset"]: (line["key"], line["message"], line["timestamp"]) for line in topics.exported()}
    assert lines == {0: ("k" * 900, "{" * 900, START), 1: ("key", "{", START + 1000), 2: (None, "{{{", None)}
    topics(f"export {FILE}")
    assert "timestamp of 1 record will be the present" in topics(f"resend {FILE}").err


def test_nothing_is_sent_if_a_line_is_bad(kafka, streambc, tmp_path):
    topics = Topics(kafka, streambc, tmp_path, {"max.message.bytes": "1000", "cleanup.policy": "compact"})
    bare = {"streambc": 1, "topic": topics.topic, "partition": 0, "offset": 0, "timestamp": START, "key": "k"}
    good = bare | {"message": "a b"}
    for line, cause in [
        ("{", "not valid JSON"),
        (json.dumps(good)[:-1] + ', "message": "b c"}', "given twice"),
        (good, "repeats line 1"),
        (good | {"size": 3}, "not a line that"),
        (good | {"streambc": 2}, "not of version 1"),
        (good | {"mesage": "b c"}, "'mesage' is unknown"),
        (good | {"message": None}, '"message" must be text'),
        (good | {"message": {"source": "a"}}, "tojson"),
        (good | {"message": "\ud800"}, "not valid Unicode"),
        (good | {"message_base64": "AA=="}, "delete one"),
        (bare, '"message" is missing'),
        (bare | {"message_base64": "A?=="}, "not valid base64"),
        (bare | {"tombstone": False}, "can only be true"),
        (bare | {"tombstone": True, "key": None}, "a tombstone needs a key"),
        (good | {"timestamp": "noon"}, '"timestamp" must be a whole number'),
        (good | {"topic": "other"}, "from the topic 'other'"),
        (good | {"partition": 2}, "no partition 2"),
        (good | {"message": "a" * 900}, "901 bytes long"),
        (good | {"key": None}, "is compacted"),
    ]:
        write(good, "", line)
        error = topics(f"resend {FILE}", status=2).err
        assert f"{FILE}, line 3: " in error and cause in error
    assert topics.held(0) == []
    write(*(good | {"offset": offset, "message": "a" * 799} for offset in range(3)))
    assert "resent 3 records" in topics(f"resend {FILE}").err


def test_after_a_failure_the_same_file_sends_only_the_rest(kafka, streambc, tmp_path):
    topics = Topics(kafka, streambc, tmp_path, {"message.timestamp.before.max.ms": str(86_400_000)})
    good = {"streambc": 1, "topic": topics.topic, "offset": 0, "key": None, "message": "a b"}
    lines = [good | {"partition": 0, "timestamp": START}, good | {"partition": 1, "timestamp": START}]
    write(lines[0], lines[1] | {"timestamp": 1})
    assert "InvalidTimestamp" in topics(f"resend {FILE}", status=2).err
    write(*lines)
    topics(f"resend {FILE}")
    assert topics.held(0) + topics.held(1) == [(0, None, b"a b", 0), (1, None, b"a b", 0)]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("export", "export needs a FILE"),
        ("list out.jsonl", "list takes no FILE"),
        ("resend in.jsonl --reason x", "--reason has no effect with resend"),
        ("export out.jsonl --limit 0", "--limit has no effect with export"),
        ("list --only 17", "it takes offsets"),
        ("list --topic edges.dead-letters", "cannot be both"),
        ("list --dead-letter-topic absent", "has no topic absent"),
    ],
)
def test_a_wrong_command_is_refused(kafka, streambc, line, cause):
    assert cause in streambc(f"dead-letters {line} --kafka {kafka.settings.bootstrap}", status=2).err
