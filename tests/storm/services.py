"""A real Kafka broker and a real PostgreSQL on loopback, with fixtures that any test module can import."""

import contextlib
import itertools
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import uuid
from pathlib import Path

import psutil
import psycopg
import pytest
from kafka import TopicPartition

from streambc.storm.kafka import clients
from streambc.storm.local.broker import Broker
from streambc.storm.local.service import LOOPBACK, Service, free_port
from tests.support import require

NOBODY = 65534


def eventually(check, seconds=120, what="the condition"):
    """Wait for `check` to give something true, and return it."""
    deadline = time.monotonic() + seconds
    while not (result := check()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(0.1)
    return result


def process_of(service):
    return psutil.Process(service.watchdog_pid).children()[0]


def find(service, word):
    """The innermost process with `word` in its command, which leaves out its watchdog."""
    processes = process_of(service).children(recursive=True)
    return [process for process in processes if word in " ".join(process.cmdline())][-1]


@contextlib.contextmanager
def suspended(processes):
    try:
        for process in processes:
            process.suspend()
        yield
    finally:
        for process in processes:
            process.resume()


def pause(service, seconds):
    """Hold every process of the service still, as pausing its container or virtual machine does."""
    with suspended(process_of(service).children(recursive=True)):
        time.sleep(seconds)


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def command(*arguments, **more):
    return subprocess.run(
        [sys.executable, "-m", "streambc", *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=240,
        **more,
    )


def records_of(kafka, topic, start=0, partition=0):
    partition = TopicPartition(topic, partition)
    with contextlib.closing(clients.consumer(kafka)) as consumer:
        consumer.assign([partition])
        consumer.seek(partition, start)
        end, records = consumer.end_offsets([partition])[partition], []
        while consumer.position(partition) < end:
            records += consumer.poll(timeout_ms=200).get(partition, [])
    return records


class Kafka(Broker):
    def __init__(self, directory, secure_address=None, properties=None):
        super().__init__(directory, directory / "logs", free_port())
        self._secure_address, self._more_properties = secure_address, properties or {}

    def _properties(self):
        properties = super()._properties() | self._more_properties
        if self._secure_address:
            properties["listener.security.protocol.map"] += ",SASL_SSL:SASL_SSL"
            for key in "listeners", "advertised.listeners":
                properties[key] += f",SASL_SSL://{self._secure_address}"
        return properties

    def start(self):
        super().start()
        self.wait_until(self.is_serving)

    def kill(self):
        process_of(self).kill()
        self.stop()

    def new_topic(self, partitions=1, configs=None):
        topic = f"test-{uuid.uuid4().hex[:8]}"
        with clients.admin(self.settings) as admin:
            shape = {"num_partitions": partitions, "configs": configs or {}}
            admin.create_topics({topic: shape}, wait_for_metadata=True)
        return topic


def postgres_programs():
    """The folder of PostgreSQL's server programs, which Debian keeps off the PATH."""
    folders = [os.environ["PATH"], *map(str, sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True))]
    initdb = shutil.which("initdb", path=os.pathsep.join(folders))
    require(initdb, "PostgreSQL's server programs")
    return Path(initdb).resolve().parent


class Postgres(Service):
    """`password` is asked of the user `guarded` alone."""

    password = "sink-secret-5f1c"

    def __init__(self, directory):
        self.port = free_port()
        self._numbers = itertools.count()
        programs, data = postgres_programs(), directory / "data"
        become = []
        if os.geteuid() == 0:
            # PostgreSQL refuses to run as root.
            os.chown(directory, NOBODY, NOBODY)
            switch = f"import os, sys; os.setgid({NOBODY}); os.setuid({NOBODY}); "
            become = [sys.executable, "-c", switch + "os.execv(sys.argv[1], sys.argv[1:])"]
        initdb = [programs / "initdb", "-D", data, "-U", "postgres", "-E", "utf8", "--no-locale", "--no-sync"]
        subprocess.run([*become, *initdb], check=True, capture_output=True, cwd=directory)
        (data / "pg_hba.conf").write_text(
            f"host all guarded {LOOPBACK}/32 scram-sha-256\nhost all postgres {LOOPBACK}/32 trust\n"
        )
        server = [programs / "postgres", "-D", data, "-h", LOOPBACK, "-p", str(self.port), "-k", ""]
        super().__init__("postgres", [*become, *server], directory / "logs")

    def _connect(self):
        return psycopg.connect(host=LOOPBACK, port=self.port, user="postgres", autocommit=True)

    def _answers(self):
        with contextlib.suppress(psycopg.OperationalError), self._connect():
            return True
        return False

    def start(self):
        super().start()
        self.wait_until(self._answers)

    def stop(self):
        """An immediate shutdown: connections are cut, and the next start recovers as after a crash."""
        if self.is_running():
            process_of(self).send_signal(signal.SIGQUIT)
        super().stop()

    def new_database(self, user="postgres"):
        """The URL of an empty database, without a password."""
        name = f"scores_{next(self._numbers)}"
        with self._connect() as connection:
            with contextlib.suppress(psycopg.errors.DuplicateObject):
                connection.execute(f"CREATE USER guarded PASSWORD '{self.password}'")
            connection.execute(f"CREATE DATABASE {name} OWNER {user}")
        return f"postgresql+psycopg://{user}@{LOOPBACK}:{self.port}/{name}"


@contextlib.contextmanager
def running(service):
    try:
        service.start()
        yield service
    finally:
        service.stop()


@contextlib.contextmanager
def running_postgres():
    # Not under pytest's directory, which only its owner may enter.
    with tempfile.TemporaryDirectory() as directory, running(Postgres(Path(directory))) as server:
        yield server


@pytest.fixture(scope="module")
def kafka(tmp_path_factory):
    with running(Kafka(tmp_path_factory.mktemp("kafka"))) as broker:
        yield broker


@pytest.fixture(scope="module")
def postgres():
    with running_postgres() as server:
        yield server
