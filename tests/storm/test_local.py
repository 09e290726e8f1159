"""`streambc local`, as its user runs it: real Kafka, and real Storm with tuple serialisation forced on."""

import csv
import io
import json
import re
import socket

import networkx as nx
import psutil
import pytest

from examples.background import BackgroundLocal
from streambc import Betweenness
from streambc.storm.kafka import clients
from streambc.storm.local.service import LOOPBACK, free_port
from tests.oracles import assert_close
from tests.storm.services import command, eventually, find, is_alive, pause, process_of, records_of, running
from tests.storm.streams import Stream

SERIALISE = "--storm-option=topology.testing.always.try.serialize=true"


@pytest.fixture(scope="module")
def launched(tmp_path_factory):
    state = tmp_path_factory.mktemp("local") / "my state é"
    with running(
        BackgroundLocal(state, "-p", "3", "--aggregators", "2", "--method", "pairs", SERIALISE)
    ) as local:
        local.stream = Stream(local.kafka, local.sink)
        local.stream.send(600)
        yield local


@pytest.fixture
def local(launched):
    if not launched.is_running():
        launched.start()
    return launched


def descendants(local):
    return process_of(local).children(recursive=True)


def test_a_mixed_stream_matches_networkx_and_bad_messages_are_set_aside(local):
    local.stream.catch_up()
    with local.stream.flowing():
        local.stream.catch_up(beyond=60)
    local.stream.assert_dead_letters(local.stream.catch_up())


def test_the_top_topic_names_its_position(local):
    snapshot = local.stream.catch_up()

    def latest():
        messages = [json.loads(record.value) for record in records_of(local.kafka, "edges.top")]
        return [each for each in messages if each["type"] == "top" and each["position"] == snapshot.position]

    leaders = eventually(latest)[-1]["vertices"]
    assert_close({each["vertex"]: each["betweenness"] for each in leaders}, dict(snapshot.top_vertices(10)))


def test_scores_and_verify_find_the_sink_in_the_directory(local):
    snapshot = local.stream.catch_up()
    assert command("verify", "--state", local.state).returncode == 0
    rows = csv.DictReader(io.StringIO(command("scores", "--state", local.state, "--vertices", "-").stdout))
    assert_close({row["vertex"]: float(row["betweenness"]) for row in rows}, snapshot.vertex_scores())


def test_it_listens_on_loopback_alone(local):
    sockets = [each for process in descendants(local) for each in process.net_connections("inet")]
    listening = [each.laddr for each in sockets if each.status in (psutil.CONN_LISTEN, psutil.CONN_NONE)]
    assert local.port in [address.port for address in listening]
    assert {address.ip for address in listening} == {LOOPBACK}


def test_a_second_launcher_is_refused(local):
    result = command("local", "--state", local.state, "--kafka-port", free_port())
    assert result.returncode == 2
    assert "in use by another" in result.stderr


@pytest.mark.parametrize("victim", ["streambc-partition.py", "kafka.Kafka"])
def test_what_dies_is_restarted(local, victim):
    times_ready = local.times_ready()
    with local.stream.flowing():
        local.stream.catch_up(beyond=5)
        find(local, victim).kill()
        eventually(lambda: local.times_ready() > times_ready, 240, "the restart")
        local.stream.catch_up(beyond=20)


def test_a_pause_restarts_nothing(local):
    local.stream.catch_up()
    times_ready = local.times_ready()
    pause(local, 15)  # with Storm's own settings, ZooKeeper's clients give up after 13 s
    with local.stream.flowing():
        local.stream.catch_up(beyond=20)
    assert local.times_ready() == times_ready
    assert b"giving up leadership" not in (local.state / "logs" / "storm.log").read_bytes()


def test_a_clean_restart_reuses_bd(local):
    launcher = process_of(local)
    with local.stream.flowing():
        local.stream.catch_up(beyond=10)
        local.stop()
    assert not launcher.is_running()
    assert "stopped" in local.output.read_text()
    log = local.state / "logs" / "storm.log"
    log.unlink()
    local.start()
    local.stream.send(50)
    local.stream.catch_up()
    assert re.findall(rb"(\w+) BD in", log.read_bytes())[:3] == [b"reused"] * 3


def test_kill_9_leaves_no_process(local):
    processes = descendants(local)
    assert len(processes) >= 9
    local.stream.send(200)
    process_of(local).kill()
    eventually(lambda: not any(map(is_alive, processes)), 90, "every process to end")
    local.stop()


def test_conflicting_settings_are_refused(launched, tmp_path):
    launched.stop()
    (tmp_path / "other.txt").write_text("a b\n")
    for conflict, reason in [
        (["--directed"], "was made with directed=False"),
        (["--window", "7d"], "was made with window=None"),
        (["--graph", tmp_path / "other.txt"], "did not start from"),
    ]:
        result = command("local", "--state", launched.state, "--kafka-port", launched.port, *conflict)
        assert result.returncode == 2
        assert reason in result.stderr


def test_a_refusal_stops_it_with_the_reason(local):
    local.stream.catch_up()
    with clients.admin(local.kafka) as admin:
        admin.delete_topics(["edges"])
        eventually(lambda: "edges" not in admin.list_topics())
    clients.provide_topics(local.kafka, ["edges"])
    eventually(lambda: not local.is_running(), 120, "the refusal")
    assert "made again" in local.output.read_text().splitlines()[-1]


def test_a_directory_that_is_not_its_own_is_refused(tmp_path):
    Betweenness(nx.path_graph(3), state=tmp_path / "embedded").close()
    (tmp_path / "home" / "storm").mkdir(parents=True)
    for name, reason in [("embedded", "holds the state of `streambc run`"), ("home", "is not from")]:
        result = command("local", "--state", tmp_path / name, "--kafka-port", free_port())
        assert result.returncode == 2
        assert reason in result.stderr
    assert (tmp_path / "home" / "storm").exists()


def test_a_port_in_use_is_refused(tmp_path):
    with socket.create_server((LOOPBACK, 0)) as taken:
        result = command("local", "--state", tmp_path, "--kafka-port", taken.getsockname()[1])
    assert result.returncode == 2
    assert "pick another with --kafka-port" in result.stderr
