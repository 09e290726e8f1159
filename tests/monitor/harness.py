"""A real `streambc serve` process, and stored states for it to read."""

import http.client
import json
import os
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import NamedTuple
from urllib.parse import urlencode, urlsplit

import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from streambc import Betweenness
from streambc.cli import main
from streambc.embedded.engine import Engine
from streambc.graph.updates import Op, Update
from streambc.history.recorder import Recorder
from streambc.history.rule_changes import with_rule_change
from streambc.monitor.api import answer
from streambc.monitor.metrics import exposition
from streambc.monitor.watcher import Watcher
from streambc.sinks.ports import ChangedRows, Commit
from streambc.sinks.reader import open_scores
from streambc.sinks.rules import RebuildOrder
from streambc.sinks.sql import SqlStore
from streambc.store.checkpoint import read_checkpoint
from tests.cli.harness import start
from tests.sinks.support import writing

TOKEN = "a-token-for-these-tests"
MARKUP = '<img src=x onerror="document.title=1"><b>bold</b>'
HOUR, DAY = 3600, 86400
NOW = 1_717_156_800  # noon on Friday 31 May 2024, in UTC
LETTERS = [
    {"time": 1.7e9, "partition": 0, "offset": 4, "reason": "it has no target", "message": '{"source":"a"}'},
    {"time": 1.7e9 + 60, "partition": 2, "offset": 9, "reason": MARKUP, "message": MARKUP},
]
_OPS = {("+", 2): Op.ADD, ("-", 2): Op.REMOVE, ("+", 1): Op.ADD_VERTEX, ("-", 1): Op.REMOVE_VERTEX}


class Reply(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)


class Server:
    def __init__(self, process):
        self.process = process
        line = process.stdout.readline()
        assert line.startswith("Dashboard: http://127.0.0.1:"), line + process.stderr.read()
        self.url = line.split()[1]
        self.address = "127.0.0.1", urlsplit(self.url).port

    def request(self, path, method="GET", **headers):
        with closing(http.client.HTTPConnection(*self.address, timeout=60)) as connection:
            connection.request(method, path, headers=headers)
            response = connection.getresponse()
            return Reply(response.status, response.headers, response.read())

    def get(self, route, status=200, **parameters):
        reply = self.request(f"/api/v1/{route}?{urlencode(parameters)}")
        assert reply.status == status, reply.body
        return reply.json

    def wait_for(self, **wanted):
        deadline = time.monotonic() + 60
        while not wanted.items() <= (status := self.get("status")).items():
            assert time.monotonic() < deadline, status
            time.sleep(0.05)
        return status

    def stop(self):
        """Returns what it logged."""
        self.process.terminate()
        out, err = self.process.communicate(timeout=30)
        assert self.process.returncode == 0, err
        return out + err


@contextmanager
def serving(*arguments, token=""):
    command = [sys.executable, "-m", "streambc", "serve", "--port", "0", *map(str, arguments)]
    environment = os.environ | {"STREAMBC_TOKEN": token}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, env=environment, **pipes) as process:
        try:
            yield Server(process)
        finally:
            process.kill()


def store(state, updates, **settings):
    with Betweenness(state=state, partitions=2, **settings) as bc:
        bc.apply(updates, replay=True)


def run(state, *arguments, status=0):
    """`streambc run` on this state, in this process."""
    assert main(["run", "--state", *map(str, [state, "-p", 1, *arguments])]) == status


@contextmanager
def piping(state, *arguments):
    """A real `streambc run -`, which is killed at the end. Gives a function that writes to its pipe."""
    with start("run", "-", "--state", state, "-p", 1, *arguments) as process:
        try:
            yield lambda text: print(text, end="", file=process.stdin, flush=True)
        finally:
            process.kill()


def _dated(updates, moment):
    return [Update(_OPS[sign, len(ends)], *ends, time=moment) for sign, *ends in updates]


def store_moments(state, moments, **settings):
    """Commit each batch of {time: updates} at its time."""
    for moment, updates in moments.items():
        with Engine(state, partitions=1, **settings) as engine:
            engine.apply(_dated(updates, moment))


def store_rebuilt(state, moments, **options):
    """Commit the end of a rebuild that has read these batches, with only these options."""
    old = read_checkpoint(state)
    with Engine(partitions=1, **options) as engine:
        for moment, updates in moments.items():
            engine.apply(_dated(updates, moment))
    new, before = engine.snapshot(), old.options.as_dict()
    changed = {
        name: [before[name], now]
        for name, now in new.options.as_dict().items()
        if now != before.get(name, now)
    }
    new.bookmarks = with_rule_change(old.bookmarks, time.time(), new.position, max(moments), changed, [])
    Recorder(state, old, enabled=True).commit(new, is_point=True)


def commit_moments(sink, moments):
    """As `store_moments`, to a sink."""
    with writing(sink) as writer:
        for moment, updates in moments.items():
            writer.commit(_dated(updates, moment))


def added(edges):
    return [("+", u, v) for u, v in edges]


def commit_to_sink(path, snapshot):
    """Write a whole snapshot, as the topology's sink bolt writes its first."""
    graph, elements = snapshot.graph, np.arange(len(snapshot.totals), dtype=np.uint32)
    rows = (list(range(len(each))) for each in (graph.labels, graph.ends, graph.sample))
    with closing(SqlStore(path)) as sink:
        epoch = sink.open_epoch(snapshot.options, "test", 0)
        sink.commit(Commit(epoch, 0, 1, snapshot, ChangedRows(*rows, elements, {}, {})))
        if snapshot.health.rebuild:  # which a sink reports only while one is ordered
            with sink.amending() as amendment:
                amendment.rules = replace(amendment.rules, rebuild=RebuildOrder("test"))


def sink_of(folder, updates, options=None, **health):
    """The URL of a sink that holds these updates' scores, and these fields of Health."""
    store(folder / "state", updates, **options or {})
    snapshot = read_checkpoint(folder / "state")
    snapshot.health = replace(snapshot.health, **health)
    commit_to_sink(folder / "scores.db", snapshot)
    return f"sqlite:///{folder}/scores.db"


def parsed_metrics(body):
    """Each sample's value, under its name and the values of its labels."""
    return {
        " ".join([sample.name.removeprefix("streambc_"), *sample.labels.values()]): sample.value
        for family in text_string_to_metric_families(body.decode())
        for sample in family.samples
    }


def gauges_of(view, top=None):
    return parsed_metrics(exposition(view, 30, top))


class Bystander:
    """A watcher that looks only when told to, on a clock that the test moves."""

    def __init__(self, state=None, sink=None):
        self.now, self.notices, self.scores = 0.0, [], open_scores(state=state, sink=sink)
        self.watcher = Watcher(self.scores, self.notices.append, lambda: self.now)

    def look(self, after=1.0):
        self.now += after
        self.watcher.look()
        return self.watcher.view

    def get(self, route, **parameters):
        return answer(self.look(), route, urlencode(parameters))
