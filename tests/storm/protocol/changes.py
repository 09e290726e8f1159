"""A stand-in for the topic of score changes, and what a consumer makes of such a topic."""

import json
from collections import Counter

import numpy as np

from streambc.sinks.ports import OutageError


def name_in(fields):
    return fields["vertex"] if "vertex" in fields else (fields["source"], fields["target"])


def apply(records):
    """The scores that a consumer has after these pairs of a key and a value."""
    bodies = {}
    for key, value in records:
        bodies[key] = value and json.loads(value)
    assert all(name_in(json.loads(key)) == name_in(body) for key, body in bodies.items() if body)
    scores = {name_in(body): body["betweenness"] for body in bodies.values() if body}
    assert len(scores) == sum(map(bool, bodies.values())), "two keys name one element"
    return scores


def scores_of(snapshot):
    order = tuple if snapshot.options.directed else sorted
    return snapshot.vertex_scores() | {tuple(order(ends)): x for ends, x in snapshot.edge_scores().items()}


def holds(snapshot, body):
    name = name_in(body)
    if scores_of(snapshot).get(name) != body["betweenness"] or body["estimate"] != snapshot.is_estimate:
        return False
    if not snapshot.is_estimate:
        return not body.keys() & {"low", "high"}
    place = list(scores_of(snapshot)).index(name)
    ends = np.concatenate([snapshot.vertex_intervals(), snapshot.edge_intervals()], axis=1)
    return [body["low"], body["high"]] == ends[:, place].tolist()


def differences(applied, snapshot, threshold):
    """The elements that only one side has, or whose scores are too far apart."""
    scores = scores_of(snapshot)
    far = {name for name in scores.keys() & applied.keys() if abs(scores[name] - applied[name]) > threshold}
    return far | (scores.keys() ^ applied.keys())


class MemoryLog:
    """A stand-in for KafkaLog.

    If it `is_unruly` it compacts itself at times, and some sends fail halfway. The rest of such a send
    arrives later, behind newer messages, as that of a stale process would.
    """

    def __init__(self, rng, check):
        self._rng, self._check, self._late = rng, check, []
        self.records, self.first, self.end = {}, 0, 0
        self.is_unruly, self.seen = False, Counter()

    def applied(self):
        return apply(self.records.values())

    def append(self, messages):
        for key, value in messages:
            self.records[self.end] = key and key.encode(), value and value.encode()
            self.end += 1

    def land_late_records(self):
        self.seen["late changes"] += len(self._late)
        self.append(self._late)
        self._late, self.is_unruly = [], False

    def compact(self):
        """Tombstones stay, as they do for a day."""
        latest = {key: offset for offset, (key, _) in self.records.items()}
        self.records = {offset: self.records[offset] for offset in sorted(latest.values())}
        self.seen["compactions"] += 1

    def publish(self, messages):
        for _, value in self._rng.sample(messages, min(2, len(messages))):
            if value:
                self._check(json.loads(value))
        self.seen["tombstones"] += sum(value is None for _, value in messages)
        if self.is_unruly and self._rng.random() < 0.2:
            cut = self._rng.randrange(len(messages))
            self.append([*self._late, *messages[:cut]])
            self._late = messages[cut:]
            raise OutageError("the send timed out")
        self.append(messages)
        if self.is_unruly and self._rng.random() < 0.2:
            self.compact()
        return self.end

    def bounds(self):
        return self.first, self.end

    def read(self, offset):
        found = [(at, *record) for at, record in self.records.items() if at >= offset]
        self.seen["records read"] += len(found[:20])
        return found[:20], found[20][0] if len(found) > 20 else self.end

    def close(self):
        pass
