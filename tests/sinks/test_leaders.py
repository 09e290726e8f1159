import json

import networkx as nx
import numpy as np
import pytest

from streambc.engine.embedded import Engine
from streambc.graph.updates import Op, Update
from streambc.sinks.leaders import announce
from streambc.sinks.shortlist import Shortlist


def snapshot_of(*edges):
    with Engine(partitions=1) as engine:
        engine.apply([Update(Op.ADD, *edge) for edge in edges])
        return engine.snapshot()


def test_a_change_of_leader_is_announced_before_the_new_list():
    leaders, _ = announce({}, snapshot_of("ab", "bc"), 1)
    _, messages = announce(json.loads(json.dumps(leaders)), snapshot_of("ab", "bc", "cd", "ce"), 1)
    common, bridge = (
        {"streambc": 1, "position": 4, "estimate": False},
        {"source": "b", "target": "c", "betweenness": 6},
    )
    assert [json.loads(message.value) for message in messages.values()] == [
        common | {"sequence": 4, "type": "leave", "kind": "vertex", "vertex": "b"},
        common
        | {"sequence": 5, "type": "enter", "kind": "vertex", "vertex": "c", "betweenness": 5, "rank": 1},
        common | {"sequence": 6, "type": "leave", "kind": "edge", "source": "a", "target": "b"},
        common | {"sequence": 7, "type": "enter", "kind": "edge", "rank": 1} | bridge,
        common
        | {"sequence": 8, "type": "top", "vertices": [{"vertex": "c", "betweenness": 5}], "edges": [bridge]},
    ]
    assert [message.key for message in messages.values()] == ["4", "5", "6", "7", "top"]


def test_an_undirected_edge_written_the_other_way_round_is_no_event():
    leaders, _ = announce({}, snapshot_of("ab"), 5)
    assert [message.key for message in announce(leaders, snapshot_of("ba"), 5)[1].values()] == ["top"]


@pytest.mark.parametrize("samples", [None, 3])
@pytest.mark.parametrize(
    "graph", [nx.gnm_random_graph(150, 300, 1), nx.cycle_graph(100)], ids=["random", "ties"]
)
def test_a_shortlist_finds_the_leaders_among_few_while_the_graph_falls_apart(graph, samples):
    shortlist, before, shortest = Shortlist(3), np.zeros(0), len(graph)
    with Engine(partitions=1, samples=samples, method="on-demand") as engine:
        engine.apply([Update(Op.ADD, *edge) for edge in graph.edges])
        while (snapshot := engine.snapshot()).top_edges(1):
            changed = np.flatnonzero(snapshot.totals != np.resize(before, len(snapshot.totals)))
            excerpt, before = (
                shortlist.excerpt(snapshot, changed, len(snapshot.vertex_numbers)),
                snapshot.totals,
            )
            assert announce({}, excerpt, 3) == announce({}, snapshot, 3)
            shortest = min(shortest, len(excerpt.vertex_numbers) / len(snapshot.vertex_numbers))
            engine.apply([Update(Op.REMOVE_VERTEX, snapshot.top_edges(1)[0][0][0])])
    assert shortest < 0.5


def test_a_list_too_long_for_kafka_is_cut_and_says_so():
    _, messages = announce({}, snapshot_of(*[("hub", f"{x:é>4096}") for x in range(50)]), 50)
    top = json.loads(messages[max(messages)].value)
    assert top["truncated"] and top["vertices"][0]["vertex"] == "hub"
    assert len(messages) == 101 and all(len(message.value) < 1_000_000 for message in messages.values())
