import json

from streambc.engine.embedded import Engine
from streambc.graph.updates import Op, Update
from streambc.sinks.leaders import announce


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


def test_a_list_too_long_for_kafka_is_cut_and_says_so():
    _, messages = announce({}, snapshot_of(*[("hub", f"{x:é>4096}") for x in range(50)]), 50)
    top = json.loads(messages[max(messages)].value)
    assert top["truncated"] and top["vertices"][0]["vertex"] == "hub"
    assert len(messages) == 101 and all(len(message.value) < 1_000_000 for message in messages.values())
