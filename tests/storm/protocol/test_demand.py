"""Giving a sink another demand. The World checks each commit against the demand that it names."""

import logging
from contextlib import closing
from dataclasses import replace

import pytest

from streambc.errors import StateError
from streambc.graph.options import Options
from streambc.sinks.reader import open_scores
from streambc.sinks.sql import SqlStore
from streambc.sinks.tables import demand
from streambc.spelling import as_setting, spelled
from streambc.storm.settings import Settings
from tests.demands import demand_of, with_demand
from tests.released.databases import assert_viewed_intervals, query, viewed_history
from tests.sinks.conftest import url  # noqa: F401
from tests.sinks.support import execute
from tests.storm.protocol.streams import DEMANDS, Stream
from tests.storm.protocol.world import TIMEOUT, Lines, World
from tests.storm.services import postgres  # noqa: F401

FIRST, OTHER_WEIGHTS, SETS, _, NO_DEMAND = DEMANDS


def halfway(first=FIRST, options=Options(), every=None, **more):  # noqa: B008
    stream = Stream(3, with_demand(options, first), initial=True, length=40, every=every)
    stream.demands = DEMANDS
    world = World(stream, **more)
    world.run_to(stream.end // 2)
    world.topology.stop(cleanly=True)
    return world


@pytest.mark.parametrize(
    "options", [Options(window="9"), Options(directed=True, sample_pairs=50)], ids=["exact", "pairs"]
)
def test_it_is_added_replaced_and_cleared_with_no_new_input(url, options, tmp_path):  # noqa: F811
    with closing(SqlStore(url)) as store:
        more = {"store": store, "bd_root": tmp_path / "bd", "changes_topic": "changes", "aggregators": 2}
        world = halfway(NO_DEMAND, options, every=4, method="pairs", **more)
        before, past = world.snapshots[-1], viewed_history(url)
        for each in FIRST, OTHER_WEIGHTS, NO_DEMAND:
            world.submit(demand=each)
            world.run_to_its_demand()
            world.run_until(world.changes_are_level)
            world.topology.stop(cleanly=True)
            now = world.snapshots[-1]
            if each is OTHER_WEIGHTS:
                assert_viewed_intervals(url, now)
            assert (now.position, now.graph.clock) == (before.position, before.graph.clock)
        assert past and viewed_history(url) == past
        assert not query(url, "SELECT * FROM streambc_demand")
        world.submit(demand=SETS)
        world.finish()
    assert world.seen["refits"] == 4


def test_readers_see_the_old_demand_for_as_long_as_the_recomputation_takes():
    world = halfway()
    commits, recomputes = len(world.snapshots), world.snapshots[-1].health.recomputes
    world.job_seconds, world.topic.end = {"aggregator": 4 * TIMEOUT}, world.stream.end
    world.submit(demand=SETS)
    world.run_for(3 * TIMEOUT)
    stored = world.store.metadata()
    assert stored.batch > 0 and demand_of(stored.options) == FIRST and len(world.snapshots) == commits
    world.job_seconds = {}
    world.finish()
    assert len(world.epochs) == 2 and world.snapshots[commits].health.recomputes == recomputes + 1


def test_a_demand_that_was_never_committed_leaves_no_trace():
    world = halfway()
    world.job_seconds, recomputes = {"aggregator": 100}, world.snapshots[-1].health.recomputes
    world.submit(demand=OTHER_WEIGHTS)
    world.run_for(5)
    world.topology.stop(cleanly=True)
    world.job_seconds = {}
    world.submit(demand=FIRST, replay=True)
    world.finish()
    assert not world.seen["refits"] and world.snapshots[-1].health.recomputes == recomputes


def test_the_method_dependency_may_come_and_go_with_the_demand(tmp_path):
    world = halfway(NO_DEMAND, method="dependency", store=SqlStore(tmp_path / "scores.db"))
    for each, method in (SETS, "pairs"), (NO_DEMAND, "dependency"):
        world.submit(demand=each, method=method)
        world.run_to_its_demand()
        world.topology.stop()
        assert world.store.metadata().options.method == method
    world.submit()
    world.finish()


def test_settings_that_leave_a_stored_list_out_are_refused_and_all_clears_it():
    world = halfway(SETS)

    def submit(**options):
        given = world.settings.to_mapping() | {"options": options}
        world.settings = Settings.from_json(Settings.from_mapping(given).to_json())
        world.submit()

    submit(sources="all")
    with (
        spelled(as_setting),
        pytest.raises(StateError, match=r'targets \(5 labels\).*options.targets: "all"'),
    ):
        world.run_for(5)
    world.topology.stop()
    assert len(world.epochs) == 1
    submit(sources="all", targets="all")
    world.finish()
    assert world.snapshots[-1].options.demand is None


def test_listed_numbers_match_those_of_the_records_and_absent_labels_are_logged(caplog):
    caplog.set_level(logging.WARNING, "streambc")
    world = World(Lines(['{"source": 1, "target": 2}', "2 3", "3 4"]))
    world.finish()
    given = world.settings.to_mapping() | {"options": {"sources": [1, "nowhere"], "targets": [3]}}
    world.settings = Settings.from_mapping(given)
    world.submit()
    world.run_to_its_demand()
    assert world.snapshots[-1].vertex_scores() == {"1": 0, "2": 0.5, "3": 0, "4": 0}
    assert [text for text in caplog.messages if "nowhere" in text]


def test_a_sink_with_an_empty_graph_takes_another_demand():
    world = World(Lines(["a b", "b c"], sources=[("b", 1)]))
    world.run_to(0)
    world.topology.stop()
    world.submit(demand={"sources": {"a": 4}, "targets": None})
    world.run_to_its_demand()
    world.finish()
    assert world.snapshots[-1].vertex_scores() == {"a": 0, "b": 2, "c": 0}


def test_long_lists_are_written_once_read_once_and_missed_if_lost(url, monkeypatch):  # noqa: F811
    odd = ["007", "'; DROP TABLE streambc_state; --", "%s :x ?", "a\tb\\N\n", "\\.", "é😀"]
    sources = [(label, (at % 7) / 3) for at, label in enumerate([*odd, *map(str, range(25_000))])]
    with closing(SqlStore(url)) as store:
        world = World(Lines(["1 2", "2 3"], sources=sources, targets=[("3", 1e-10)]), store=store)
        world.run_to(1)
        world.topology.stop()
        with monkeypatch.context() as patch:
            for name in "read_options", "write_lists":
                patch.setattr(demand, name, None)
            world.settings = replace(world.settings, partitions=1)
            world.submit()
            world.finish()
    assert len(query(url, "SELECT options FROM streambc_state")[0]["options"]) < 1000
    with open_scores(sink=url) as scores:
        assert scores.read().options == world.settings.options
    present = "SELECT label FROM streambc_demand JOIN streambc_sample USING (number) ORDER BY label"
    assert [row["label"] for row in query(url, present)] == ["1", "2", "3"]
    execute(url, "DELETE FROM streambc_demand WHERE label = '007'")
    with (
        open_scores(sink=url) as scores,
        pytest.raises(StateError, match="rows of streambc_demand are missing"),
    ):
        scores.read()
