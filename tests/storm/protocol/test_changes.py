"""The topic of score changes, one case at a time, and what the sink keeps as a stream grows old."""

import json
import pickle

import pytest

from streambc.graph.options import Options
from streambc.sinks.ports import Message, OutageError
from streambc.sinks.sql import SqlStore
from streambc.storm.protocol import change_feed
from tests.released.databases import query
from tests.storm.protocol.changes import holds, scores_of
from tests.storm.protocol.streams import Stream
from tests.storm.protocol.world import Lines, World

ON = {"changes_topic": "edges.changes"}
STREAM = Stream(3, Options(), length=60, vertices=14)


def level_at(world, position):
    """Returns the records that this adds to the topic."""
    before = world.changes.end
    world.run_to(position)
    world.run_until(world.changes_are_level, 60)
    world.run_for(3)
    return [record for offset, record in world.changes.records.items() if offset >= before]


def restart_sink(world):
    world.topology.restart(world.task("sink"))
    world.run_for(10)


def refuse_sends(world):
    def refuse(messages):
        raise OutageError("the topic is away")

    world.changes.publish = refuse


def size_of_sink(world):
    logic = world.task("sink").logic
    return len(
        pickle.dumps((logic._pending, logic._leaders, logic._outbox.waiting, logic._feed._differences))
    )


def test_keys_and_messages_have_the_documented_form():
    world = World(Lines(["b é", "b a", "- é"]), **ON)
    first = dict(level_at(world, 2))
    common = {"streambc": 1, "position": 2, "estimate": False}
    assert json.loads(first[b'{"vertex":"b"}']) == common | {
        "kind": "vertex",
        "vertex": "b",
        "betweenness": 1,
    }
    edge = {"kind": "edge", "source": "a", "target": "b", "betweenness": 2}
    assert json.loads(first[b'{"source":"a","target":"b"}']) == common | edge
    gone = {key for key, value in level_at(world, 3) if value is None}
    assert gone == {b'{"vertex":"\\u00e9"}', b'{"source":"b","target":"\\u00e9"}'}


@pytest.mark.parametrize("sample", [{"samples": 2}, {"sample_pairs": 40}], ids=str)
def test_an_estimate_has_its_interval_and_one_without_is_replaced(sample):
    world = World(Lines(["a b", "b c", "c d"], **sample), **ON)
    value = dict(level_at(world, 3))[key := b'{"vertex":"b"}']
    body = json.loads(value)
    assert holds(world.snapshots[-1], body) and body["low"] < body["high"]
    del body["low"], body["high"]
    world.changes.append([(key.decode(), json.dumps(body))])
    assert level_at(world, 3) == [(key, value)]


@pytest.mark.parametrize(("directed", "records"), [(False, 0), (True, 2)])
def test_an_edge_that_returns_the_other_way_round_is_the_same_unless_directed(directed, records):
    world = World(Lines(["a b", "- a b", "b a"], directed=directed), **ON)
    level_at(world, 1)
    assert len(level_at(world, 3)) == records


def test_numbers_that_go_to_other_labels_between_two_commits_leave_tombstones():
    world = World(Lines(["a b", "- b", "a c"]), batch_limit=1, max_pending=8, **ON)
    level_at(world, 1)
    world.task("sink").logic._retry_at = world.now + 3  # so that both batches go into one commit
    level_at(world, 3)
    assert [each.position for each in world.snapshots[-2:]] == [1, 3]
    assert world.snapshots[-1].graph.labels == ["a", "c"]
    assert world.changes.applied() == {"a": 0, "c": 0, ("a", "c"): 1}


def test_small_changes_are_held_back_until_they_add_up_also_across_restarts():
    world = World(Lines(["a b", *(f"b {x}" for x in range(7))]), changes_threshold=2.5, **ON)
    seen = []
    for position in range(1, 9):
        level_at(world, position)
        seen.append(world.changes.applied()["a", "b"])
        restart_sink(world)
    assert seen == [1, 1, 1, 4, 4, 4, 7, 7]


def test_a_new_scale_of_a_sample_is_sent_though_no_total_changes():
    world = World(
        Lines([*(f"{x} {x + 1}" for x in range(8)), *(f"+ v{x}" for x in range(8))], samples=4), **ON
    )
    for position in range(8, 17):
        level_at(world, position)
    before, after = world.snapshots[-9:-1], world.snapshots[-8:]
    assert any(
        old.totals.sum() == new.totals.sum() and scores_of(old)["4"] != scores_of(new)["4"]
        for old, new in zip(before, after, strict=True)
    )


def test_switching_it_on_sends_every_score_and_a_restart_sends_none():
    world = World(STREAM)
    world.run_to(STREAM.end)
    world.topology.stop()
    world.submit(**ON)
    assert len(level_at(world, STREAM.end)) == len(scores_of(world.snapshots[-1]))
    restart_sink(world)
    assert world.changes.end == len(scores_of(world.snapshots[-1]))


@pytest.mark.parametrize("loss", ["deleted", "expired"])
def test_a_topic_that_loses_its_records_is_filled_again(loss):
    world = World(STREAM, **ON)
    level_at(world, STREAM.end)
    log = world.changes
    log.records = {}
    log.first = log.end = 0 if loss == "deleted" else log.end
    level_at(world, STREAM.end)


def test_what_others_write_is_corrected_under_our_keys_and_left_alone_under_theirs():
    world = World(Lines(["a b"]), **ON)
    level_at(world, 1)
    wrong = '{"streambc": 1, "betweenness": 7}'
    ours = [('{"vertex":"a"}', "[["), ('{"vertex":"b"}', None), ('{"vertex":"z"}', wrong)]
    world.changes.append([*ours, Message("theirs", wrong), Message(None, "x"), Message("é", "x")])
    end = world.changes.end
    world.run_for(5)
    added = {key: value is None for at, (key, value) in world.changes.records.items() if at >= end}
    assert added == {b'{"vertex":"a"}': False, b'{"vertex":"b"}': False, b'{"vertex":"z"}': True}


def test_a_stale_sink_does_not_undo_what_its_successor_sends():
    world = World(STREAM, **ON)
    level_at(world, STREAM.end // 2)
    stale = world.task("sink")
    world.topology.restart(stale)
    level_at(world, STREAM.end)
    end = world.changes.end
    for _ in range(5):
        stale.logic.tick()
        world.step()
    assert world.changes.end == end


def test_ever_new_labels_leave_nothing_behind_in_the_sink_with_or_without_an_outage(tmp_path, monkeypatch):
    monkeypatch.setattr(change_feed, "_LEAST_RECORDS", 0)
    lines = [f"v{x:05} {'hub' if x % 2 else f'v{x - 1:05}'} {x}" for x in range(1200)]
    lines[::10] = [f"old older {x}" for x in range(0, 1200, 10)]  # its score never changes
    url = f"sqlite:///{tmp_path}/scores.db"
    world = World(Lines(lines, window="20"), store=SqlStore(url), batch_limit=20, history=False, **ON)

    def measure():
        tables = ("vertices", "edges", "totals", "times", "outbox")
        rows = sum(len(query(url, f"SELECT * FROM streambc_{table}")) for table in tables)
        return size_of_sink(world), rows, len(pickle.dumps(world.store.load()))

    level_at(world, 100)
    young = measure()
    level_at(world, 800)
    before = world.changes.seen["records read"]
    restart_sink(world)
    assert (
        0
        < world.changes.seen["records read"] - before
        < 20 * len(world.changes.applied())
        < world.changes.end
    )
    refuse_sends(world)
    world.run_to(1200)
    world.run_for(5)
    assert "the topic is away" in world.store.metadata().health.problem
    assert all(
        old < 1.6 * new for old, new in zip(measure(), young, strict=True)
    )  # the graph and the topic's
    del world.changes.publish
    assert len(level_at(world, 1200)) <= 2 * len(world.changes.applied())
    assert all(old < 1.2 * new for old, new in zip(measure(), young, strict=True))
    assert world.store.metadata().health.problem is None
    world.store.close()
