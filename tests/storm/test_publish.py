import json
import subprocess
import sys
import threading

import pytest

from streambc.sinks.ports import Message, OutageError
from streambc.storm.kafka.publisher import KafkaPublisher
from streambc.storm.local.service import LOOPBACK, free_port
from tests.storm.services import command, eventually, kafka, records_of  # noqa: F401


@pytest.fixture
def publish(kafka, tmp_path):  # noqa: F811
    def run(text, *arguments):
        topic = kafka.new_topic()
        (tmp_path / "stream.txt").write_text(text)
        destination = ["--kafka", kafka.settings.bootstrap, "--topic", topic]
        return command("publish", tmp_path / "stream.txt", *destination, *arguments), records_of(
            kafka.settings, topic
        )

    return run


def sources(records):
    return "".join(json.loads(record.value)["source"] for record in records)


def test_updates_arrive_in_order_as_json(publish):
    result, records = publish("007 b\n- 007 b\n- b\n")
    assert "published 3 updates" in result.stderr
    assert [json.loads(record.value) for record in records] == [
        {"op": "add", "source": "007", "target": "b"},
        {"op": "remove", "source": "007", "target": "b"},
        {"op": "remove_vertex", "vertex": "b"},
    ]


def test_records_are_keyed_by_edge_and_carry_weights_when_asked(publish):
    _, records = publish("source,target,km\nb,a,2.5\na,b,3\n", "--weight", "km")
    assert [json.loads(record.value)["weight"] for record in records] == [2.5, 3]
    assert [json.loads(record.key) for record in records] == [{"source": "a", "target": "b"}] * 2


@pytest.mark.parametrize(
    ("sign", "arguments", "order"),
    [("+", [], "ba"), ("+", ["--no-sort"], "ab"), ("-", [], "ba"), ("-", ["--no-sort"], "ab")],
)
def test_a_file_out_of_time_order(publish, sign, arguments, order):
    _, records = publish(f"+ a x 1700000009\n{sign} b x 1700000001\n", *arguments)
    assert sources(records) == order


@pytest.mark.parametrize(("window", "order"), [(None, "ab"), ("5", "ba")])
def test_times_in_the_streams_own_unit_are_sorted_only_for_a_window(publish, tmp_path, window, order):
    settings = {"sink": "sqlite:////unused", "bd_directory": "/unused", "options": {"window": window}}
    (tmp_path / "config.json").write_text(json.dumps({"streambc": settings}))
    _, records = publish("+ a x 9\n- b x 1\n", "--config", tmp_path / "config.json")
    assert sources(records) == order


def test_the_topologys_settings_say_what_a_weight_means(publish, tmp_path):
    def published(options, *arguments):
        settings = {"sink": "sqlite:////unused", "bd_directory": "/unused", "options": options}
        (tmp_path / "config.json").write_text(json.dumps({"streambc": settings}))
        result, records = publish(
            "source,target,km\na,b,0\n", "--config", tmp_path / "config.json", *arguments
        )
        return result.returncode, [json.loads(record.value)["weight"] for record in records]

    assert published({"weight": "length", "min_weight": 0.5}, "--weight", "km") == (0, [0.5])
    assert published({}, "--weight", "km", "--min-weight", "1") == (2, [])


def test_speed_keeps_the_gaps_but_not_a_jump_of_years(publish):
    result, records = publish("a x 0\nb x 1700000000\nc x 1700000060\nd x 1700000120000\n", "--speed", "60")
    assert sources(records) == "abcd"
    assert records[3].timestamp - records[0].timestamp > 1500
    assert "more than a year" in result.stderr


@pytest.mark.parametrize(
    ("text", "arguments", "reason"),
    [
        ("a b\nb c\nlonely\n", [], "line 3"),
        ("a b\n", ["--speed", "2"], "--speed needs times"),
        ("source,target,km\na,b,1\nb,c,0\n", ["--weight", "km"], "--min-weight"),
    ],
)
def test_nothing_of_a_bad_file_is_sent(publish, text, arguments, reason):
    result, records = publish(text, *arguments)
    assert (result.returncode, records) == (2, [])
    assert reason in result.stderr


def test_standard_input_is_sent_as_it_arrives(kafka):  # noqa: F811
    topic = kafka.new_topic()
    arguments = ["publish", "-", "--kafka", kafka.settings.bootstrap, "--topic", topic]
    with subprocess.Popen([sys.executable, "-m", "streambc", *arguments], stdin=subprocess.PIPE) as process:
        process.stdin.write(b"a b\n")
        process.stdin.flush()
        assert sources(eventually(lambda: records_of(kafka.settings, topic), 60)) == "a"
    assert process.returncode == 0


def test_an_unfit_destination_is_named(kafka):  # noqa: F811
    for address, topic, reason in [
        (kafka.settings.bootstrap, "absent", "has no topic absent"),
        (f"{LOOPBACK}:{free_port()}", "edges", "Is it running"),
    ]:
        result = command("publish", "-", "--kafka", address, "--topic", topic, input="a b\n")
        assert result.returncode == 2
        assert reason in result.stderr


def test_a_publisher_lets_go_of_what_a_dead_broker_did_not_take(kafka):  # noqa: F811
    publisher = KafkaPublisher(kafka.settings, kafka.new_topic())
    threads = set(threading.enumerate())
    publisher.publish([Message("1", "taken")])
    kafka.kill()
    try:
        with pytest.raises(OutageError):
            publisher.publish([Message("2", "not taken")])
        eventually(lambda: set(threading.enumerate()) <= threads, 30, "the producer's threads to end")
    finally:
        kafka.start()
