"""A company's topic through real Storm: several partitions, zstd, nested events, deletes and weights."""

import json
import random

import networkx as nx

from examples.background import BackgroundLocal
from streambc.storm.kafka import clients
from tests.oracles import assert_matches_demand
from tests.storm.services import eventually, find, process_of, records_of, running
from tests.storm.streams import read_sink, snapshot_at

FIELDS = "source=link.from.id,target=link.to.id,op=event,weight=link.km,add=opened,remove=closed"
# Too long for a command line. Most never come.
HOMES = {str(x): x % 5 for x in range(20_000)} | {"depot": 2.5}


class Roads:
    """Sends seeded events, keyed by edge, and keeps the graph that they describe."""

    def __init__(self, graph):
        self.graph, self.rng, self.sent, self.bad = graph, random.Random(0), 0, 0

    def _next_record(self):
        rng, graph = self.rng, self.graph
        closes = rng.random() < graph.number_of_edges() / 150
        u, v = sorted(rng.choice(list(graph.edges)) if closes else map(str, rng.sample(range(30), 2)))
        link, key = {"from": {"id": u}, "to": {"id": v}}, json.dumps({"source": u, "target": v}).encode()
        if closes:
            graph.remove_edge(u, v)
            event = rng.choice([None, {"event": "closed", "link": link}])  # None is a tombstone
        else:
            km = rng.choice([1, 1, 1, 2, 2, 2, 3, 3, 0])
            event = {"event": "opened", "link": link | {"km": km}, "crew": "night"}
            graph.add_edges_from([(u, v)] if km else [], km=km)
            self.bad += not km
        return event and json.dumps(event).encode(), key

    def send(self, local, count=300):
        with clients.producer(local.kafka, compression_type="zstd", linger_ms=20) as producer:
            for receipt in [producer.send("edges", *self._next_record()) for _ in range(count)]:
                receipt.get(30)
        self.sent += count

    def check(self, local, **demand):
        snapshot = snapshot_at(local.sink, self.sent)
        assert (snapshot.position, snapshot.health.rejected) == (self.sent, self.bad)
        scores = snapshot.vertex_scores(), snapshot.edge_scores()
        assert_matches_demand(*scores, self.graph, sources=HOMES, weight="km", **demand)
        return snapshot


def test_nested_weighted_events_through_kills_a_new_partition_and_a_rescale(tmp_path):
    (tmp_path / "roads.csv").write_text("source,target,km\n0,1,5\n1,depot,1\ndepot,0,2\n0,depot,7\n")
    roads = Roads(nx.Graph([("0", "1", {"km": 5}), ("1", "depot", {"km": 1}), ("0", "depot", {"km": 2})]))
    common = ["--fields", FIELDS, "--graph", str(tmp_path / "roads.csv")]
    (homes := tmp_path / "homes.csv").write_text("".join(f"{x},{weight}\n" for x, weight in HOMES.items()))
    (tmp_path / "shops.txt").write_text("3\n7\n12\n")
    first = [*common, "-p", "2", "--weight", "km", "--topic-partitions", "3", "--sources", str(homes)]
    with running(BackgroundLocal(tmp_path / "state", *first)) as local:
        assert "19,998" in local.output.read_text()  # the absent labels
        roads.check(local)
        roads.send(local)
        roads.check(local)
        roads.send(local)
        find(local, "streambc-partition.py").kill()
        roads.send(local)
        eventually(lambda: local.times_ready() > 1, 240, "the restart")
        roads.send(local)
        with clients.admin(local.kafka) as admin:
            admin.create_partitions({"edges": 4})
            eventually(lambda: len(admin.describe_topics(["edges"])[0]["partitions"]) == 4)
        roads.send(local)
        roads.check(local)
        roads.send(local)
        process_of(local).kill()
    homes.unlink()  # the state remembers them
    second = [*common, "-p", "3", "--aggregators", "2", "--targets", str(tmp_path / "shops.txt")]
    with running(BackgroundLocal(tmp_path / "state", *second)) as local:
        assert read_sink(local.sink).options.targets  # as soon as it is ready
        roads.send(local)
        snapshot = roads.check(local, targets=dict.fromkeys(["3", "7", "12"], 1))
        letters = [json.loads(record.value) for record in records_of(local.kafka, "edges.dead-letters")]
    offsets, health = snapshot.bookmarks["topic"]["offsets"], snapshot.health
    assert len(offsets) == 4 and all(offsets) and len(health.partition_seconds) == 3
    assert len({(letter["partition"], letter["offset"]) for letter in letters}) == roads.bad > 0
    assert all("--min-weight" in letter["reason"] for letter in letters) and "crew" in health.ignored_keys
