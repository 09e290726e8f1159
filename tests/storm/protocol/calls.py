"""Calls between services, with times in seconds that Kafka's timestamps agree with."""

import json
import random
from datetime import UTC, datetime

import networkx as nx

from streambc.graph.options import Options
from streambc.storm.protocol.ports import Record
from tests.oracles import assert_matches_networkx

NOW = 1.7e9  # the World's date when it starts
SERVICES = [f"s{number}" for number in range(40)]


def dated(time):
    return datetime.fromtimestamp(time, UTC).isoformat()


class Calls:
    """A call each minute up to NOW, over three partitions. `edit` may change the record of each."""

    initial, settings = (), {"fields": "source=caller,target=callee,time=at", "batch_limit": 200}

    def __init__(self, minutes=600, edit=lambda minute, call: call, partitions=3, **options):
        rng, self.options = random.Random(1), Options(**{"window": "1h"} | options)
        self.calls, self.records, self.end = [], [], minutes
        for minute in range(minutes):
            (u, v), time = rng.sample(SERVICES, 2), NOW - 60 * (minutes - minute)
            self.calls.append({"caller": u, "callee": v, "at": time, "ms": rng.randint(1, 4)})
            self.records.append(Record(minute, json.dumps(edit(minute, self.calls[-1])).encode(), time))
        self.slots = [minute % partitions for minute in range(minutes)] if partitions > 1 else None

    def initial_updates(self):
        return []

    def check(self, snapshot):
        pass

    def bad_places(self, snapshot):
        return set()

    def assert_scores(self, snapshot, minutes, without=(), weight=None, kind=nx.Graph):
        """The scores are NetworkX's for the calls of these last minutes before the snapshot's position."""
        graph = kind()
        kept = [minute for minute in range(snapshot.position) if minute not in without]
        for minute in (minute for minute in kept if minute > kept[-1] - minutes):
            call = self.calls[minute]
            graph.add_edge(call["caller"], call["callee"], ms=call["ms"])
        if weight is None:
            assert_matches_networkx(snapshot.vertex_scores(), snapshot.edge_scores(), graph)
        else:
            expected = nx.betweenness_centrality(graph, normalized=False, weight=weight)
            assert max(abs(snapshot.vertex_scores()[x] - score) for x, score in expected.items()) < 1e-6
