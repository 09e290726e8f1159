"""`sparse submit` to a real Nimbus and Supervisor, then one failure after another under a flowing stream.

The workers reach Kafka over TLS with SASL, and PostgreSQL with a password.
"""

import contextlib
import re
import shutil
import subprocess
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import networkx as nx
import pytest

from streambc.graph.options import Options
from streambc.storm.kafka import clients
from streambc.storm.local.java_home import java_home
from streambc.storm.local.service import LOOPBACK, free_port
from streambc.storm.settings import KafkaSettings, Settings
from tests.oracles import assert_matches_networkx
from tests.storm.nimbus import StormCluster, own_network, with_compiled_kernels
from tests.storm.services import Kafka, Postgres, command, eventually, running, running_postgres, suspended
from tests.storm.streams import Stream, read_sink, snapshot_at
from tests.support import require

KAFKA_PASSWORD = "kafka-secret-93be"
SECRETS = {"TEST_KAFKA_PASSWORD": KAFKA_PASSWORD, "TEST_SINK_PASSWORD": Postgres.password}
UNCACHED_KERNEL = "insert_edges"  # a small one, left for the first submit to compile


def guarded_kafka(directory):
    """A broker with a second listener that wants TLS and SASL, and the settings that reach it."""
    directory.mkdir()
    keys, certificate, address = directory / "keys.p12", directory / "broker.pem", f"{LOOPBACK}:{free_port()}"
    keytool = [java_home() / "bin" / "keytool", "-keystore", keys, "-storepass", "for-tests"]
    identity = ["-keyalg", "EC", "-dname", "CN=broker", "-ext", f"san=ip:{LOOPBACK}"]
    subprocess.run([*keytool, "-genkeypair", *identity], check=True, capture_output=True)
    subprocess.run([*keytool, "-exportcert", "-rfc", "-file", certificate], check=True, capture_output=True)
    login = (
        f'org.apache.kafka.common.security.plain.PlainLoginModule required user_streambc="{KAFKA_PASSWORD}";'
    )
    properties = {
        "ssl.keystore.type": "PKCS12",
        "ssl.keystore.location": keys,
        "ssl.keystore.password": "for-tests",
        "sasl.enabled.mechanisms": "PLAIN",
        "listener.name.sasl_ssl.plain.sasl.jaas.config": login,
    }
    settings = KafkaSettings(
        address, "SASL_SSL", "PLAIN", "streambc", "TEST_KAFKA_PASSWORD", str(certificate)
    )
    return Kafka(directory, address, properties), settings


class Deployment:
    def __init__(self, directory, services):
        broker, kafka = guarded_kafka(directory / "kafka")
        self.broker = services.enter_context(running(broker))
        self.postgres = services.enter_context(running_postgres())
        self.bd = directory / "bd"
        self.settings = Settings(
            sink=self.postgres.new_database("guarded"),
            sink_password_env="TEST_SINK_PASSWORD",
            bd_directory=str(self.bd),
            kafka=kafka,
            options=Options(method="pairs"),
            partitions=3,
            aggregators=2,
            message_timeout=10,
        )
        clients.provide_topics(broker.settings, self.settings.topics)
        environment = with_compiled_kernels(directory / "cache")
        for entry in (directory / "cache").rglob(f"{UNCACHED_KERNEL}-*"):
            entry.unlink()
        self.storm = services.enter_context(running(StormCluster(directory, SECRETS | environment)))
        with (self.storm.checkout / "src" / "streambc" / "storm" / "__init__.py").open("a") as source:
            source.write("\n# Differs from the installed copy.\n")
        self.storm.submit(self.settings)
        self.stream = Stream(broker.settings, self.settings.sink.replace("guarded@", "postgres@"))
        self.stream.send(400)
        services.enter_context(self.stream.flowing())

    def recover(self):
        return self.stream.catch_up(beyond=20)

    def kill(self, process, tasks):
        process.kill()
        self.storm.await_successors(tasks, self.settings)


@pytest.fixture(scope="module")
def deployment(tmp_path_factory):
    require(shutil.which("lein"), "lein, which `sparse submit` builds its jar with")
    with own_network(), contextlib.ExitStack() as services:
        deployment = Deployment(tmp_path_factory.mktemp("cluster"), services)
        deployment.recover()
        yield deployment


def test_two_workers_match_networkx_and_set_bad_messages_aside(deployment):
    assert len(deployment.storm.workers()) == 2
    deployment.stream.assert_dead_letters(deployment.recover())


def test_workers_run_the_submitted_code_not_the_installed_copy(deployment):
    places = re.findall(r"runs code \w+ from (.*)", deployment.storm.worker_logs())
    assert len(places) >= 7
    for place in places:
        assert Path(place).is_relative_to(deployment.storm.home.path.resolve())
        assert "Differs from the installed copy" in (Path(place) / "storm" / "__init__.py").read_text()


def test_bad_settings_are_refused_before_anything_is_submitted(deployment):
    before = deployment.storm.topology_id()
    deployment.storm.configure(deployment.settings.to_mapping() | {"partitions": 0})
    result = deployment.storm.sparse("submit", "--force")
    assert result.returncode == 1
    assert "partitions must be a whole number" in result.stdout
    assert deployment.storm.topology_id() == before


def test_publish_over_tls_with_sasl(deployment, tmp_path, monkeypatch):
    topic = deployment.broker.new_topic()
    deployment.storm.configure(deployment.settings.to_mapping())
    publish = ["publish", "-", "--config", deployment.storm.checkout / "config.json", "--topic", topic]
    monkeypatch.setenv("TEST_KAFKA_PASSWORD", KAFKA_PASSWORD)
    assert "published 2 updates" in command(*publish, input="a b\nb c\n").stderr
    monkeypatch.setenv("TEST_KAFKA_PASSWORD", "mistyped")
    refused = command(*publish, input="a b\n")
    assert refused.returncode == 2
    assert "mistyped" not in refused.stderr


def test_verify_checks_the_running_sink(deployment):
    result = command("verify", "--sink", deployment.stream.sink)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "error" in result.stdout


@pytest.mark.parametrize("component", ["UpdateSpout", "PartitionBolt", "AggregatorBolt", "SinkBolt"])
def test_a_component_is_killed(deployment, component):
    task = deployment.storm.tasks(component)[0]
    deployment.kill(task, [task])
    deployment.recover()


def test_a_whole_worker_is_killed(deployment):
    worker = deployment.storm.tasks("PartitionBolt")[0].parent()
    deployment.kill(worker, worker.children())
    deployment.recover()


def test_a_partition_loses_its_bd(deployment):
    task = deployment.storm.tasks("PartitionBolt")[0]
    (lost,) = {Path(region.path).parent for region in task.memory_maps() if str(deployment.bd) in region.path}
    rebuilt = f"partition {lost.name.split('-')[1]} rebuilt BD"
    rebuilds = deployment.storm.worker_logs().count(rebuilt)
    task.suspend()
    shutil.rmtree(lost)
    deployment.kill(task, [task])
    deployment.recover()
    assert deployment.storm.worker_logs().count(rebuilt) > rebuilds
    assert any(lost.iterdir())


def test_a_partition_stalls_past_the_message_timeout(deployment):
    task = deployment.storm.tasks("PartitionBolt")[0]
    with suspended([task]):
        # Storm fails a tuple after one to two timeouts. The stale ones still arrive afterwards.
        time.sleep(2.2 * deployment.settings.message_timeout)
    deployment.recover()


def test_the_broker_is_killed_and_restarted(deployment):
    deployment.broker.kill()
    time.sleep(10)
    deployment.broker.start()
    deployment.recover()


def test_the_database_is_away_for_a_while(deployment):
    deployment.postgres.stop()
    time.sleep(1.5 * deployment.settings.message_timeout)
    deployment.postgres.start()
    deployment.recover()


def test_rebalance(deployment):
    deployment.storm.rebalance(deployment.settings, workers=1, executors={"partition": 2, "aggregator": 1})
    deployment.recover()
    assert len(deployment.storm.workers()) == 1


def test_rescale_2_4_1(deployment):
    """From `pairs` to `on-demand`, on at another p, and back to `pairs` by `auto` in mid-stream.

    On the way a demand is added, replaced and cleared. The first is too long for one call to Nimbus.
    """
    few = [(f"v{x}é", x % 4) for x in range(30)]
    many = [*few, *((f"{x:0200}", 1) for x in range(6000))]
    rebuilds = deployment.recover().health.rebuilds
    compiled = Counter(deployment.storm.compiled_kernels())
    assert UNCACHED_KERNEL in compiled
    for partitions, aggregators, options, in_use in [
        (2, 1, Options(method="on-demand", sources=many), "on-demand"),
        (4, 3, Options(targets=few), "on-demand"),
        (1, 1, Options(), "pairs"),
    ]:
        shape = {"partitions": partitions, "aggregators": aggregators, "options": options}
        deployment.settings = replace(deployment.settings, **shape, replay=True)
        deployment.storm.submit(deployment.settings)
        assert not list(deployment.storm.checkout.glob("src/*.json"))
        snapshot = deployment.recover()
        health = snapshot.health
        assert snapshot.options == options
        assert len(deployment.storm.tasks("PartitionBolt")) == partitions
        assert health.method == in_use
        assert not Counter(deployment.storm.compiled_kernels()) - compiled
        assert health.bd_bytes if in_use == "pairs" else (health.bd_bytes, health.rebuilds) == (0, rebuilds)
    eventually(lambda: len(list(deployment.bd.rglob("partition-*"))) == 1, what="orphaned BD to go")


def test_after_it_all_each_bad_message_counts_once_and_no_secret_is_written(deployment):
    deployment.stream.assert_dead_letters(deployment.recover())
    assert len(deployment.stream.checked_positions) > 3
    storm = deployment.storm
    written = [storm.ask("getTopologyConf", storm.topology_id()).encode()]
    written += [path.read_bytes() for path in storm.home.logs.rglob("*") if path.is_file()]
    assert b"TEST_SINK_PASSWORD" in written[0]
    assert not [secret for secret in SECRETS.values() for text in written if secret.encode() in text]


def test_a_rebuild_the_watch_list_and_an_erasure_reach_the_workers(deployment):
    """It comes last, since the stream's oracle knows of no erasure. No path is as long as the cutoff."""
    sink = "--sink", deployment.stream.sink
    assert "cutoff from none to 999" in command("rebuild", *sink, "--cutoff", "999").stdout
    assert command("watch", *sink, "--add", "v1é", "--add", "v2é").returncode == 0
    snapshot = deployment.recover()
    assert (snapshot.options.cutoff, snapshot.watch) == (999, ("v1é", "v2é"))
    erased = command("erase", *sink, "v1é", "--yes")
    assert erased.returncode == 0, erased.stderr
    snapshot = snapshot_at(deployment.stream.sink, read_sink(deployment.stream.sink).position + 60)
    graph = nx.Graph(list(snapshot.edge_scores()))
    graph.add_nodes_from(snapshot.vertex_scores())
    assert_matches_networkx(snapshot.vertex_scores(), snapshot.edge_scores(), graph)
    assert snapshot.watch == ("v2é",) and all(x[0] in "vn" and x != "v1é" for x in graph)
