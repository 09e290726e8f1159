"""Seeded schedules of faults. The World checks each commit against its prefix, and the end in full."""

import os
from collections import Counter

import pytest

from streambc.graph.steps import NONE, padded
from streambc.sinks.sql import SqlStore
from streambc.storm.bolt import InputChannel
from streambc.storm.input.merge import Merge, PartitionQueue
from streambc.storm.protocol import messages, wire
from streambc.storm.spout import SpoutLogic
from tests.storm.protocol.services import MemoryStore
from tests.storm.protocol.streams import VARIED_STREAMS, varied_stream
from tests.storm.protocol.world import EVENTS, TIMEOUT, TUPLE_FAULTS, Lines, World, run_schedule
from tests.storm.services import postgres  # noqa: F401

SCHEDULES = int(os.environ.get("STREAMBC_SCHEDULES", 2000))
SLICE = 250
NOT_OF_ITS_PREFIX = (
    "^(wrong score|wrong weight|other vertices or edges|offsets of no prefix)"  # the oracle's words
)


def stream_of(seed):
    return varied_stream(7 * seed % VARIED_STREAMS)


def run_schedules(seeds, services=lambda seed: {}):
    seen = Counter()
    for seed in seeds:
        try:
            seen += run_schedule(stream_of(seed), seed, **services(seed)).seen
        except BaseException as error:
            error.add_note(f"in the schedule with seed {seed}")
            raise
    return seen


@pytest.mark.parametrize("first", range(0, SCHEDULES, SLICE))
def test_every_schedule_of_faults_ends_equal_to_networkx(first):
    seen = run_schedules(range(first, first + SLICE))
    assert all(seen[fault] >= 20 for fault in (*TUPLE_FAULTS, *EVENTS, "timeouts")), seen
    assert all(seen[each] for each in ("fallbacks", "switches to pairs", "switches to on-demand")), seen
    assert seen["several partitions"] >= 100 and seen["points"] >= 100 and seen["unconfirmed jumps"], seen
    assert all(seen[each] >= 20 for each in ("tombstones", "late changes", "compactions")), seen
    assert seen["jumps among counted events"] and seen["refits"] >= 15, seen


def test_schedules_with_messages_packed_and_cut_into_many_tuples(monkeypatch):
    monkeypatch.setattr(messages, "PACKED_FROM", 1)
    monkeypatch.setattr(wire, "PIECE_LENGTH", 200)
    assert run_schedules(range(10_000, 10_040))["reordering"]


def test_schedules_on_sqlite_with_bd_on_disk(tmp_path):
    def services(seed):
        return {"store": SqlStore(tmp_path / f"{seed}.db"), "bd_root": tmp_path / str(seed)}

    seen = run_schedules(range(20_000, 20_032), services)
    assert seen["lost BD"] and seen["refits"]


def test_schedules_on_postgres(postgres):  # noqa: F811
    stores = {seed: SqlStore(postgres.new_database()) for seed in range(30_000, 30_016, 3)}
    assert run_schedules(stores, lambda seed: {"store": stores[seed]})
    for store in stores.values():
        store.close()


def test_the_simulation_catches_a_store_that_does_not_fence(monkeypatch):
    monkeypatch.setattr(MemoryStore, "_fence", lambda store, commit: None)
    with pytest.raises(AssertionError, match=f"{NOT_OF_ITS_PREFIX}|^a commit's top-k is lost"):
        run_schedules(range(SCHEDULES))


@pytest.mark.parametrize("times", [0, 2])
def test_the_simulation_catches_events_that_are_not_stored_exactly_once(monkeypatch, times):
    overwrite = MemoryStore._overwrite

    def miswrite(store, old, new, change):
        overwrite(store, old, new, change._replace(journal=times * change.journal))

    monkeypatch.setattr(MemoryStore, "_overwrite", miswrite)
    with pytest.raises(AssertionError, match=NOT_OF_ITS_PREFIX):
        run_schedules(seed for seed in range(SCHEDULES) if stream_of(seed).options.has_ledger)


@pytest.mark.parametrize("fault", ["options before their scores", "no recomputation", "old places"])
def test_the_simulation_catches_a_refit_that_is_not_whole(monkeypatch, fault):
    prepare, overwrite = SpoutLogic._prepare, MemoryStore._overwrite

    def ready_at_once(spout, *arguments, **more):
        awaits, spout._awaits_refit = spout._awaits_refit, False
        prepare(spout, *arguments, **more)
        spout._awaits_refit = awaits and fault != "no recomputation"

    def with_old_places(store, old, new, change):
        places = padded(old.graph.sample, len(new.graph.sample), NONE)[: len(new.graph.sample)]
        overwrite(store, old, new, change)
        old.graph.sample = places if change.is_refit else old.graph.sample

    if fault == "old places":
        monkeypatch.setattr(MemoryStore, "_overwrite", with_old_places)
    else:
        monkeypatch.setattr(SpoutLogic, "_prepare", ready_at_once)
    with pytest.raises(AssertionError, match=f"{NOT_OF_ITS_PREFIX}|^wrong places"):
        run_schedules(seed for seed in range(SCHEDULES) if stream_of(seed).demands)


def test_the_simulation_catches_a_bolt_that_overlooks_gaps_and_repeats(monkeypatch):
    class Anything:
        def __lt__(self, other):
            return False

        __gt__ = __lt__

    monkeypatch.setattr(InputChannel, "expected", Anything())
    with pytest.raises(AssertionError, match=NOT_OF_ITS_PREFIX):
        run_schedules(range(SCHEDULES))


def test_the_simulation_catches_a_merge_that_does_not_wait_for_unread_records(monkeypatch):
    monkeypatch.setattr(PartitionQueue, "has_unread", False)
    monkeypatch.setattr(Merge, "_may_pass_empty", lambda *_: True)
    with pytest.raises(AssertionError, match=NOT_OF_ITS_PREFIX):
        run_schedules(range(SCHEDULES))


def test_the_simulation_catches_a_spout_that_starts_over_at_each_timeout(monkeypatch):
    fail = SpoutLogic.fail

    def fail_as_if_just_sent(spout, tuple_id):
        fail(spout, f"{tuple_id.rpartition(' ')[0]} {world.now}")

    monkeypatch.setattr(SpoutLogic, "fail", fail_as_if_just_sent)
    world = World(varied_stream(8))
    world.job_seconds = {"partition": 3 * TIMEOUT}
    with pytest.raises(AssertionError, match="no progress"):
        world.finish()


@pytest.mark.parametrize("edge_key", [None, "id"])
def test_the_events_of_a_confirmed_jump_do_not_meet_their_own_first_application(edge_key):
    """The edge a-b never has two events, so it brings no vertices, wherever the topic pauses."""
    lines = ["x y 1 key=p", "x y 2 key=q", "a b 8 key=r", "- a b", "a b key=s", "x y 9 key=t"]
    lines = lines if edge_key else [line.partition(" key=")[0] for line in lines]
    for pause in range(1, len(lines)):
        world = World(Lines(lines, window="9", min_repeats=2, edge_key=edge_key))
        world.run_to(pause)
        world.run_to(len(lines))
        world.topology.stop()
        assert world.snapshots[-1].vertex_scores().keys() == {"x", "y"}
