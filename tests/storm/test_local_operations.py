"""An operator's day on real Kafka and Storm: a renamed key, a wider window, false edges and an erasure."""

import contextlib
import json
import random
import subprocess
import sys
import time

import networkx as nx

from examples.background import BackgroundLocal
from streambc.sinks.reader import open_scores
from streambc.storm.kafka import clients
from tests.oracles import assert_matches_networkx
from tests.storm.services import command, eventually, find, running
from tests.storm.streams import snapshot_at
from tests.traces import LABEL as PERSON
from tests.traces import traces_in

HOUR = 3600
SERVICES = [*(f"service-{number}" for number in range(60)), PERSON]
FIELDS = "source=caller,target=callee,time=at"


class Calls:
    """What was sent, to three topic partitions. Each ten minutes have a few edges, which repeat."""

    def __init__(self, local):
        self._kafka, self.sent, self._rng = local.kafka, [], random.Random(3)
        self.time = float(int(time.time()) // HOUR * HOUR - 8 * HOUR)

    def send(self, minutes, each_minute, keys=("caller", "callee", "at"), is_false=False):
        """Returns the first and the last time."""
        first, rng = len(self.sent), self._rng
        with contextlib.closing(clients.producer(self._kafka)) as producer:
            for minute in range(minutes):
                if minute % 10 == 0:
                    edges = [(rng.choice(SERVICES[:9]), PERSON), *(rng.sample(SERVICES, 2) for _ in range(5))]
                for _ in range(each_minute):
                    self.time += 60 / each_minute
                    u, v = ("impostor", rng.choice(SERVICES)) if is_false else rng.choice(edges)
                    record = json.dumps(dict(zip(keys, (u, v, self.time), strict=True))).encode()
                    place = {"partition": len(self.sent) % 3, "timestamp_ms": int(1000 * self.time)}
                    producer.send("edges", record, **place)
                    self.sent.append((u, v, self.time))
            producer.flush()
        return self.sent[first][2], self.time

    def assert_scores(self, snapshot, hours, without):
        """Calls that name a label of `without` do not count."""
        graph = nx.Graph()
        for u, v, at in self.sent:
            if at > self.time - hours * HOUR and without.isdisjoint((u, v)):
                graph.add_edge(u, v)
        assert_matches_networkx(snapshot.vertex_scores(), snapshot.edge_scores(), graph)


def succeed(*arguments):
    result = command(*arguments)
    assert result.returncode == 0, result.stderr
    return result.stdout


def traces(state):
    """Kafka's own files are out of reach."""
    return traces_in(state, without=state / "kafka")


def test_a_key_is_renamed_the_window_widened_a_range_left_out_and_a_label_erased(tmp_path):
    flags = "-p", "2", "--topic-partitions", "3", "--every", "30m", "--watch", PERSON
    local = BackgroundLocal(tmp_path / "live", *flags, "--window", "1h", "--fields", FIELDS)
    with running(local), open_scores(local.state) as reader:
        calls, state = Calls(local), ("--state", local.state)
        calls.send(400, 200)
        false_times = calls.send(5, 20, is_false=True)
        calls.send(20, 20)
        calls.assert_scores(snapshot_at(local.sink, len(calls.sent)), 1, set())
        calls.send(20, 20, keys=("src", "callee", "ts"))
        old = snapshot_at(local.sink, len(calls.sent))
        assert old.health.rejected == 400
        points = {each.time: reader.history.at(each.time) for each in reader.history.summaries()}
        assert len(points) >= 13 and any(point.score_of(PERSON) for point in points.values())

        assert traces(local.state) >= {
            "streambc_vertices",
            "streambc_history",
            "streambc_dead_letters",
            "settings.json",
        }
        succeed("erase", *state, PERSON, "--yes")
        assert traces(local.state) == set()

        rules = "--window", "6h", "--fields", "source=caller|src,time=at|ts", "--exclude"
        order = [sys.executable, "-m", "streambc", "rebuild", *state, *rules, "{}..{}".format(*false_times)]
        spout = find(local, "streambc-spout.py")
        with subprocess.Popen(order, stdout=subprocess.PIPE, text=True) as rebuild:
            while not (reader.health().rebuild or {}).get("total"):
                assert rebuild.poll() is None
                time.sleep(0.005)
            spout.kill()
            meanwhile = reader.read()
            assert meanwhile.health.rebuild and meanwhile.options.window == "1h"
            assert "impostor" in meanwhile.vertex_scores()
            assert "window from 1h to 6h" in rebuild.communicate(timeout=240)[0]
        eventually(lambda: local.times_ready() > 1, what="the restart")
        calls.assert_scores(reader.read(), 6, {PERSON, "impostor"})

        succeed("watch", *state, "--add", "service-1")
        calls.send(30, 20, keys=("src", "callee", "ts"))
        new = snapshot_at(local.sink, len(calls.sent))
        calls.assert_scores(new, 6, {PERSON, "impostor"})
        assert new.watch == ("service-1",) and new.health.rejected == 400 and new.health.rebuild is None

        for moment, before in points.items():
            kept = reader.history.at(moment)
            assert kept.summary.position == before.summary.position
            assert kept.vertices == [each for each in before.vertices if each.label != PERSON]
        assert len(reader.history.summaries()) > len(points)
        assert traces(local.state) == set()
