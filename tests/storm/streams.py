"""A stream sent to a real topic, and the oracle for whatever that topic really holds."""

import contextlib
import json
import random
import threading

import networkx as nx
from kafka.errors import KafkaError

from streambc.errors import StateError
from streambc.sinks.reader import open_scores
from streambc.storm.kafka import clients
from streambc.storm.kafka.clients import abandon
from tests.demands import demand_of
from tests.oracles import apply_to_networkx, assert_matches_demand, assert_matches_networkx
from tests.storm.services import eventually, records_of
from tests.support import mixed_stream

BAD_MESSAGES = [b"lonely", b'{"source": "a"', b"\xff\xfe\x00", b"", b"a " + b"x" * 200_000]


def read_sink(sink):
    with open_scores(sink=sink) as scores:
        return scores.read()


def snapshot_at(sink, position, seconds=240):
    """The first snapshot seen that reflects at least `position` records."""

    def reached():
        with contextlib.suppress(StateError):
            snapshot = read_sink(sink)
            return snapshot if snapshot.position >= position else None

    return eventually(reached, seconds, f"position {position} in the sink")


class Stream:
    """Mixed updates, as lines and as JSON, with new vertices throughout and a bad message now and then."""

    def __init__(self, kafka, sink, graph=None, topic="edges"):
        self.kafka, self.sink, self.topic = kafka, sink, topic
        self.initial = nx.Graph() if graph is None else graph
        self.meaning = {}
        self.checked_positions = set()
        self._messages = self._generate()
        self._snapshots = []
        self._read = []

    def _records(self):
        self._read += records_of(self.kafka, self.topic, len(self._read))
        return self._read

    def _generate(self):
        rng = random.Random(0)
        updates = mixed_stream(0, 10**6, 40, directed=self.initial.is_directed(), label=lambda n: f"v{n}é")
        for number, update in enumerate(updates, 1):
            if number % 50 == 0:
                yield BAD_MESSAGES[number // 50 % len(BAD_MESSAGES)], None
            if number % 40 == 0:
                yield f"new{number} {update[1]}".encode(), ("+", f"new{number}", update[1])
                yield f"- new{number - 400}".encode(), ("-", f"new{number - 400}")
            as_json = len(update) == 3 and rng.random() < 0.5
            fields = {"op": {"+": "add", "-": "remove"}[update[0]], "source": update[1], "target": update[-1]}
            yield (json.dumps(fields) if as_json else " ".join(update)).encode(), update

    def _send_one(self, producer):
        message, update = next(self._messages)
        self.meaning[message] = update
        producer.send(self.topic, message)

    def send(self, count):
        with contextlib.closing(clients.producer(self.kafka)) as producer:
            for _ in range(count):
                self._send_one(producer)
            producer.flush()

    @contextlib.contextmanager
    def flowing(self):
        """Keep sending, and keep reading the sink, whichever services are away."""
        over = threading.Event()

        def send():
            while not over.is_set():
                with contextlib.suppress(KafkaError), contextlib.ExitStack() as cleanup:
                    producer = clients.producer(self.kafka)
                    cleanup.callback(abandon, producer)
                    for _ in range(50):
                        if not over.wait(0.1):
                            self._send_one(producer)
                    producer.flush(5)

        def read():
            while not over.wait(0.4):
                with contextlib.suppress(StateError):
                    self._snapshots.append(read_sink(self.sink))

        threads = [threading.Thread(target=job, daemon=True) for job in (send, read)]
        for thread in threads:
            thread.start()
        try:
            yield
        finally:
            over.set()
            for thread in threads:
                thread.join()

    def catch_up(self, beyond=0):
        """Wait for all sent so far and `beyond` more; then check every snapshot read against its prefix."""
        latest = snapshot_at(self.sink, len(self._records()) + beyond)
        seen, self._snapshots = self._snapshots, []
        positions = [snapshot.position for snapshot in seen]
        assert positions == sorted(positions)
        records = self._records()
        graph, applied, checked = self.initial.copy(), 0, None
        for snapshot in sorted([*seen, latest], key=lambda snapshot: snapshot.position):
            for record in records[applied : snapshot.position]:
                if update := self.meaning[record.value]:
                    apply_to_networkx(graph, update)
            applied = snapshot.position
            assert applied <= len(records)
            scores = applied, snapshot.vertex_scores(), snapshot.edge_scores()
            if scores != checked and snapshot.options.demand:
                assert_matches_demand(*scores[1:], graph, **demand_of(snapshot.options))
            elif scores != checked:
                assert_matches_networkx(*scores[1:], graph)
            checked = scores
            self.checked_positions.add(applied)
        return latest

    def assert_dead_letters(self, snapshot, topic="edges.dead-letters"):
        records = self._records()
        bad = {record.offset for record in records if self.meaning[record.value] is None}
        committed = {offset for offset in bad if offset < snapshot.position}
        letters = [json.loads(record.value) for record in records_of(self.kafka, topic)]
        assert {records[offset].value for offset in committed} == set(BAD_MESSAGES)
        assert committed <= {letter["offset"] for letter in letters if letter["offset"] < len(records)} <= bad
        assert all(letter["reason"] for letter in letters)
        assert snapshot.health.rejected == len(committed)
