import json
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from streambc.cli import main
from streambc.graph.options import Options
from streambc.sinks.ports import Message, OutageError
from streambc.storm.kafka.publisher import KafkaPublisher
from streambc.storm.kafka.updates import UpdateProducer
from streambc.storm.local.service import LOOPBACK, free_port
from streambc.storm.settings import Settings
from tests.oracles import assert_matches_igraph, graph_of_events
from tests.storm.protocol.pipeline import Pipeline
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


def test_keys_filters_and_zones_say_how_the_file_is_read(publish):
    text = "source,target,id,kind,time\na,b,7,call,1970-01-02 09:00\nb,c,8,text,1970-01-02 10:00\n"
    _, records = publish(text, "--edge-key", "id", "--where", "kind=call", "--timezone", "Asia/Tokyo")
    assert [(each["key"], each["time"]) for each in map(json.loads, (r.value for r in records))] == [
        ("7", 86400)
    ]


def test_a_snapshot_waits_for_the_topology_and_may_be_sent_again(kafka, tmp_path, monkeypatch, capsys):  # noqa: F811
    topology = Settings(
        sink=f"sqlite:///{tmp_path}/scores.db",
        bd_directory=str(tmp_path / "bd"),
        options=Options(repeats="count", where=("kind=call",)),
        kafka=kafka.settings,
        topic=kafka.new_topic(2),
        dead_letter_topic=kafka.new_topic(),
        top_topic=None,
    )
    (tmp_path / "config.json").write_text(json.dumps({"streambc": topology.to_mapping()}))

    def send(edges, *flags):
        rows = [f"{u},{v},call\n" for u, v in edges.split()]
        (tmp_path / "export.csv").write_text("".join(["source,target,kind\nx,y,text\n", *rows]))
        status = main(
            ["publish", str(tmp_path / "export.csv"), "--config", str(tmp_path / "config.json"), *flags]
        )
        return status, capsys.readouterr().err

    def cut_short(producer, updates, whole=UpdateProducer.send):
        whole(producer, list(updates)[:5])

    later = "ab bc bc bc cd da da af"
    with Pipeline(topology) as pipeline, ThreadPoolExecutor() as threads:
        send("ab ab bc cd da de")
        pipeline.run_to(6)
        assert "more than half" in send("ab", "--snapshot")[1]
        assert (
            "does not hold the scores of"
            in send(later, "--snapshot", "--topic", topology.dead_letter_topic)[1]
        )
        with monkeypatch.context() as patch:
            patch.setattr(UpdateProducer, "send", cut_short)
            patch.setattr("streambc.storm.backlog.LONGEST_WAIT", 0)
            assert "1 edge went: 'd' -- 'e'" in send(later, "--snapshot")[1]
            status, said = send(later, "--snapshot")
            assert status == 2 and "apply 5 records" in said and "has not caught up" in said
        sending = threads.submit(send, later, "--snapshot")
        pipeline.run_until(sending.done)
        assert "published 7 updates" in sending.result()[1]
        stored = pipeline.run_to(18)
        assert "published 0 updates" in send(later, "--snapshot")[1]
    graph = graph_of_events([{"source": u, "target": v} for u, v in later.split()], repeats="count")
    for *_, data in graph.edges(data=True):
        data["length"] = 6 / data["weight"]
    assert_matches_igraph(stored.vertex_scores(), stored.edge_scores(), graph, weight="length")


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
