"""Which method the topology uses, and when it switches. The World checks every commit on the way."""

import logging

import pytest

from streambc.engine.warm_up import methods_to_expect
from streambc.errors import CapacityError
from streambc.formats.output.progress import ProgressLog
from streambc.graph.options import Options
from streambc.sinks.sql import SqlStore
from streambc.store import capacity
from streambc.store.partial_pass import PartialPass
from streambc.storm.settings import Settings
from tests.storm.protocol.streams import Stream, varied_stream
from tests.storm.protocol.world import World

STREAM = Stream(3, Options(), length=60, vertices=14)


def halfway(**more):
    world = World(STREAM, replay=True, **more)
    world.run_to(STREAM.end // 2)
    return world


def health(world):
    return world.store.metadata().health


def test_auto_builds_bd_for_the_first_update_and_not_for_a_recomputation(tmp_path):
    world = World(varied_stream(8), bd_root=tmp_path, replay=True)
    world.run_to(0)
    assert (health(world).recomputes, health(world).bd_bytes, health(world).method) == (1, 0, "pairs")
    assert not list(tmp_path.glob("*-pairs"))
    world.finish()
    assert health(world).bd_bytes and len(list(tmp_path.glob("*-pairs"))) == 2


def test_the_saved_progress_of_a_recomputation_is_kept_until_its_scores_are_committed(tmp_path):
    PartialPass(tmp_path, 0, 2, [b"key"]).save(1, [])
    [saved] = tmp_path.iterdir()
    world = World(varied_stream(8), bd_root=tmp_path)
    world.job_seconds = {"aggregator": 20}
    world.run_for(15)
    assert world.jobs["aggregator"] and saved.exists()
    world.run_to(0)
    world.run_for(3)
    assert not saved.exists()


def test_auto_takes_up_its_sealed_bd_after_a_restart(tmp_path):
    world = halfway(bd_root=tmp_path)
    rebuilds = health(world).rebuilds
    world.topology.stop(cleanly=True)
    world.submit()
    world.finish()
    assert health(world).rebuilds == rebuilds and health(world).bd_bytes


@pytest.mark.parametrize("cause", ["the estimate", "cells that widen", "a full disk at a restart"])
def test_a_stream_that_outgrows_memory_switches_and_says_so(cause, tmp_path, caplog, monkeypatch):
    world = halfway(bd_root=tmp_path, aggregators=2, store=SqlStore(tmp_path / "scores.db"))
    assert health(world).method == "pairs" and health(world).bd_bytes
    caplog.set_level(logging.WARNING, "streambc")
    if cause == "the estimate":
        world.free_memory = 1000
        world.run_for(3)
    elif cause == "cells that widen":
        world.bd_overflows = True
    else:
        world.topology.stop()
        for directory in tmp_path.glob("*-pairs"):
            for path in directory.iterdir():
                path.unlink()
        monkeypatch.setattr(capacity, "free_disk", lambda directory: 0)
        world.submit()
    world.finish()
    assert (health(world).method, health(world).bd_bytes, health(world).problem) == ("on-demand", 0, None)
    assert sum("the method is now on-demand" in text for text in caplog.messages) == 1
    assert not list(tmp_path.glob("*-pairs"))


def test_a_named_method_is_obeyed_whatever_the_memory():
    world = halfway(method="pairs")
    world.free_memory = 1000
    world.run_for(3)
    world.finish()
    assert health(world).method == "pairs" and health(world).bd_bytes


def test_a_graph_too_large_even_for_on_demand_is_refused(monkeypatch):
    world = halfway()
    world.topology.stop()
    monkeypatch.setattr(capacity, "free_memory", lambda: 0)
    world.submit()
    with pytest.raises(CapacityError, match="working memory"):
        world.run_for(20)


def test_on_demand_restarts_and_rescales_without_building_anything(tmp_path):
    world = World(STREAM, bd_root=tmp_path, method="on-demand", replay=True)
    for quarter, partitions in enumerate([2, 5, 1, 3], 1):
        world.topology.stop()
        world.submit(partitions=partitions)
        world.run_to(quarter * STREAM.end // 4)
    assert (health(world).rebuilds, health(world).bd_bytes, health(world).recomputes) == (0, 0, 0)
    world.finish()


@pytest.mark.parametrize(
    ("stored", "named", "expected"),
    [
        ("pairs", None, "pairs"),
        ("dependency", None, "dependency"),
        ("pairs", "auto", "auto"),
        (None, None, "auto"),
    ],
)
def test_settings_that_name_no_method_go_on_with_the_stored_one(stored, named, expected):
    world = halfway(method=stored) if stored else World(STREAM)
    world.topology.stop()
    given = world.settings.to_mapping() | {"options": {"method": named} if named else {}, "partitions": 3}
    world.settings = Settings.from_json(Settings.from_mapping(given).to_json())  # as submit passes them on
    world.submit()
    world.finish()
    assert world.store.metadata().options.method == expected
    assert health(world).method == ("on-demand" if expected == "auto" else expected)


def test_only_the_methods_that_can_be_used_are_warmed_up():
    assert methods_to_expect(Options(), 2) == {"on-demand", "pairs"}
    assert methods_to_expect(Options(), 64) == {"on-demand"}
    assert methods_to_expect(Options(method="dependency"), 2) == {"dependency"}


def test_a_long_job_logs_the_time_left_by_its_pace_since_it_was_resumed(caplog):
    caplog.set_level(logging.INFO, "streambc")
    now = 0
    progress = ProgressLog(lambda: now)
    progress.begin("building")
    for now in range(41):
        progress(0.5 + now / 1280)
    assert caplog.messages == [
        "building: 50%, 10 min 30 s left",
        "building: 53%, 10 min 00 s left",
    ]
