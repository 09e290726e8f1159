import json

import networkx as nx
import numpy as np
import pytest

from streambc.embedded.engine import Engine
from streambc.graph.updates import Op, Update
from streambc.sinks.leaders import announce
from streambc.sinks.pending import PendingCommit
from streambc.store.snapshot import Snapshot


def ranking_of(*edges, count):
    with Engine(partitions=1) as engine:
        engine.apply([Update(Op.ADD, *edge) for edge in edges])
        return PendingCommit(engine.snapshot()).ranking(count)


def test_a_change_of_leader_is_announced_before_the_new_list():
    leaders, _ = announce({}, ranking_of("ab", "bc", count=1))
    _, messages = announce(json.loads(json.dumps(leaders)), ranking_of("ab", "bc", "cd", "ce", count=1))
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
    leaders, _ = announce({}, ranking_of("ab", count=5))
    assert [message.key for message in announce(leaders, ranking_of("ba", count=5))[1].values()] == ["top"]


@pytest.mark.parametrize("samples", [None, 3])
def test_the_leaders_are_those_of_a_full_ranking_while_a_graph_grows_and_falls_apart(samples):
    edges = list(nx.gnm_random_graph(100, 200, 1).edges)
    with Engine(partitions=1, samples=samples, method="on-demand") as engine:
        pending = PendingCommit(Snapshot.empty(engine.options))
        batches = [[Update(Op.ADD, *edge) for edge in edges[at : at + 20]] for at in range(0, 200, 20)]
        for batch in [*batches, *([Update(Op.REMOVE_VERTEX, x)] for x in range(100))]:
            engine.apply(batch)
            now = engine.snapshot()
            pending.overwrite_graph(engine.labelled.changes())
            changed = np.flatnonzero(now.totals != pending.snapshot().totals)
            pending.overwrite_totals(changed, now.totals[changed], now.error[changed])
            rows = 3 + now.is_estimate
            assert pending.ranking(3)[:2] == (now.top_vertices(rows), now.top_edges(rows))


def test_a_list_too_long_for_kafka_is_cut_and_says_so():
    _, messages = announce({}, ranking_of(*[("hub", f"{x:é>4096}") for x in range(50)], count=50))
    top = json.loads(messages[max(messages)].value)
    assert top["truncated"] and top["vertices"][0]["vertex"] == "hub"
    assert len(messages) == 101 and all(len(message.value) < 1_000_000 for message in messages.values())
