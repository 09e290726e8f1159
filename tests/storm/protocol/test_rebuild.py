"""`streambc rebuild` and `watch` on a topology: the real commands and a real sink, on the model of Storm."""

import json
import time

import networkx as nx
import pytest

from streambc.errors import InputError, StateError
from streambc.graph.options import Options
from streambc.graph.updates import Op, Update
from streambc.sinks.reader import open_scores
from streambc.sinks.sql import SqlStore
from streambc.storm.protocol.ports import Topic
from streambc.storm.settings import Settings
from tests.cli.conftest import streambc  # noqa: F401
from tests.oracles import assert_matches_demand
from tests.sinks.conftest import url  # noqa: F401
from tests.sinks.support import execute
from tests.storm.protocol.calls import NOW, Calls, dated
from tests.storm.protocol.world import Lines, World
from tests.storm.services import postgres  # noqa: F401


class Operator:
    """A topology that has read its stream, and commands on its sink. It runs while a command waits."""

    def __init__(self, run, patch, url):  # noqa: F811
        self._run, self._patch, self.url = run, patch, url

    def start(self, stream, until=None, start=0, **settings):
        self.stream, self.world = stream, World(stream, store=SqlStore(self.url), **settings)
        self._patch.setattr(time, "sleep", lambda seconds: self._step())
        self.world.topic.start = start
        self.world.run_to(stream.end if until is None else until)
        return self.world

    def _step(self):
        assert self.world.now < 5000, "no progress"
        self.world.step()

    def __call__(self, line, status=0):
        return self._run(line, "--sink", self.url, status=status)

    def refusal(self, line):
        before = self.scores
        error = self(line, status=2).err
        assert self.scores.edge_scores() == before.edge_scores() and self.scores.options == before.options
        assert self.scores.health.rebuild is None
        return error

    def resubmit(self, **settings):
        self.world.topology.stop()
        self.world.submit(**settings)
        self.world.run_for(5)

    @property
    def scores(self):
        return self.world.store.load().snapshot

    def query(self, statement):
        with self.world.store._database.transaction() as connection:
            return [tuple(row) for row in connection.exec_driver_sql(statement)]


@pytest.fixture
def operator(streambc, monkeypatch, tmp_path, request):  # noqa: F811
    is_any = "url" in request.fixturenames
    made = Operator(
        streambc, monkeypatch, request.getfixturevalue("url") if is_any else f"sqlite:///{tmp_path}/db"
    )
    yield made
    made.world.store.close()


def renamed(minute, call):
    return call if minute < 550 else {"src": call["caller"], "callee": call["callee"], "ts": call["at"]}


def test_readers_get_the_old_scores_labelled_until_the_new_ones_are_whole(operator, url):  # noqa: F811
    world = operator.start(calls := Calls(), until=500, every="1h")
    with open_scores(sink=url) as reader:
        points = reader.history.summaries()
        world.job_seconds = {"aggregator": 20}
        operator("rebuild --window 3h --no-wait")
        world.topic.end = calls.end
        world.run_for(15)
        calls.assert_scores(reader.read(), 60)
        assert reader.read().position == 500 and reader.health().rebuild is not None
        assert operator.query("SELECT position, outdated FROM betweenness_status") == [(500, True)]
        assert "scores of the old rules" in operator("scores").err
        assert "window from 1h to 3h" in operator("rebuild").out  # which waits for the one under way
        world.job_seconds = {}
        world.run_to(calls.end)
        calls.assert_scores(reader.read(), 180)
        assert operator.query("SELECT position, outdated FROM betweenness_status") == [(600, False)]
        assert reader.history.summaries()[: len(points)] == points and len(points) >= 8
        assert reader.health().updates == 600 and "old rules" not in operator("scores").err


def test_only_what_the_window_needs_is_read_again(operator):
    world = operator.start(calls := Calls())
    read, asked = world.topic.read, []
    world.topic.read = lambda offsets, wanted, *rest: (
        asked.extend(offsets[at] for at in wanted) or read(offsets, wanted, *rest)
    )
    operator("rebuild --window 2h")
    calls.assert_scores(operator.scores, 120)
    assert 3 * min(asked) > 600 - 180 - 30


def test_times_that_run_ahead_of_kafkas_are_all_read(operator):
    calls = Calls()
    calls.records = [record._replace(published_at=record.published_at - 4 * 3600) for record in calls.records]
    operator.start(calls)
    operator("rebuild --window 2h")
    calls.assert_scores(operator.scores, 120)


def test_a_renamed_key_is_read_by_both_names_and_other_fields_stay(operator):
    operator.start(calls := Calls(edit=renamed))
    assert operator.scores.health.rejected == 50
    said = operator("rebuild --fields source=caller|src,time=at|ts")
    calls.assert_scores(operator.scores, 60)
    assert operator.scores.health.ignored_keys == operator.scores.health.fault_runs == {}
    assert "fields" in said.err and "config.json" in said.err


def test_settings_that_reject_most_records_are_refused_unless_forced(operator):
    world = operator.start(calls := Calls(edit=renamed))
    letters = len(world.dead_letters.messages)
    assert "would be dead letters" in operator.refusal("rebuild --window 6h --fields source=src,time=ts")
    assert len(world.dead_letters.messages) == letters
    said = operator("rebuild --window 6h --fields source=src,time=ts --force").out
    assert "read 600 offsets, with 550 dead letters" in said
    calls.assert_scores(operator.scores, 50)


@pytest.mark.parametrize("partitions", [1, 3])
def test_ranges_are_left_out_remembered_and_forgotten(operator, partitions):
    operator.start(calls := Calls(partitions=partitions), until=580)
    times, offsets = range(540, 546), range(561, 561 + 4 * partitions, partitions)
    operator(f"rebuild --exclude {dated(calls.calls[540]['at'])}..{dated(calls.calls[545]['at'])}")
    calls.assert_scores(operator.scores, 60, without=times)
    said = operator(f"rebuild --window 2h --exclude 0:{561 // partitions}-{561 // partitions + 3}").out
    assert said.count("left out") == 2 and "still left out: 2023-11-14T21:13:20Z.." in said
    operator.world.run_to(600)
    calls.assert_scores(operator.scores, 120, without=[*times, *offsets])
    operator("rebuild --exclude none")
    calls.assert_scores(operator.scores, 120)


def test_a_range_also_holds_for_records_that_are_yet_to_be_applied(operator):
    world = operator.start(calls := Calls(partitions=1), until=300)
    operator(f"rebuild --exclude {calls.calls[570]['at'] * 1000:.0f}..{calls.calls[579]['at'] * 1000:.0f}")
    world.run_to(600)
    calls.assert_scores(operator.scores, 60, without=range(570, 580))
    assert operator.scores.health.filtered == 10


def test_a_window_that_wrong_times_have_moved_comes_back(operator):
    def wrong(minute, call):
        return call | {"at": NOW + 1e8 + minute} if 560 <= minute < 563 else call

    operator.start(calls := Calls(edit=wrong, partitions=1))
    assert operator.scores.health.late == 37
    operator("rebuild --exclude 0:560-562")
    calls.assert_scores(operator.scores, 60, without=range(560, 563))


def test_it_is_refused_beforehand_if_kafka_has_deleted_what_it_needs(operator):
    world = operator.start(calls := Calls(partitions=1), until=590)
    world.topic.start = 400
    error = operator.refusal("rebuild --window 6h")
    assert "deleted offsets 0 to 399 of partition 0" in error and "--exclude 0:0-399" in error
    assert "a graph without a window" in operator.refusal("rebuild --unset window")
    world.run_to(600)
    calls.assert_scores(operator.scores, 60)
    operator("rebuild --window 3h")
    calls.assert_scores(operator.scores, 180)
    operator("rebuild --window 6h --exclude 0:0-399")
    calls.assert_scores(operator.scores, 200)


def test_a_first_window_is_refused_once_the_streams_time_shows_that_it_needs_more(operator):
    world = operator.start(calls := Calls(partitions=1, window=None))
    world.topic.start = 400
    assert "deleted offsets" in operator.refusal("rebuild --window 6h")
    operator("rebuild --window 2h")
    calls.assert_scores(operator.scores, 120)


@pytest.mark.parametrize(("first", "status", "minutes"), [(100, 0, 120), (590, 2, 360)])
def test_retention_that_overtakes_a_rebuild_ends_it_only_if_that_matters(operator, first, status, minutes):
    calls = Calls(partitions=1, window="6h")
    calls.records = [record._replace(published_at=NOW) for record in calls.records]  # so all are read again
    topic = operator.start(calls).topic
    read = topic.read

    def read_too_late(offsets, wanted, limit, wait):
        topic.start = first if offsets == [0] and limit > 100 else topic.start
        return read(offsets, wanted, limit, wait)

    topic.read = read_too_late
    assert ("deleted offsets 0 to 589" in operator("rebuild --window 2h", status).err) == bool(status)
    assert topic.start == first
    calls.assert_scores(operator.scores, minutes)


@pytest.mark.parametrize("how", [{"start": 450}, {"skip_to": 450}, {"skip_to": dated(NOW - 150 * 60)}])
def test_what_a_sink_never_read_is_not_read_by_a_rebuild(operator, how):
    operator.start(calls := Calls(partitions=1, window="6h"), **how)
    calls.assert_scores(operator.scores, 150)
    operator.resubmit(skip_to=0)
    operator("rebuild --unset window")
    calls.assert_scores(operator.scores, 150)


def test_skip_to_a_time_acts_once_in_every_partition(operator):
    world = operator.start(calls := Calls(window="6h"), until=300)
    world.topology.stop()
    world.topic.end = 500
    world.submit(skip_to=dated(calls.calls[400]["at"]))
    world.run_to(500)
    calls.assert_scores(operator.scores, 360, without=range(300, 400))
    world.topology.stop()
    world.topic.start, world.topic.end = 550, 600
    world.submit()
    with pytest.raises(StateError, match="deleted"):
        world.run_to(600)


def test_skip_to_refuses_the_future_and_what_is_no_time(operator):
    with pytest.raises(StateError, match="lies in the future"):
        operator.start(Calls(), skip_to=dated(NOW + 3600))
    with pytest.raises(InputError, match="neither a number nor a clear date"):
        Settings("sqlite:////unused", bd_directory="/unused", skip_to="soon")


def test_weights_direction_and_samples_come_and_go(operator, url):  # noqa: F811
    world = operator.start(calls := Calls(), changes_topic="edges.changes")
    operator("rebuild --weight ms --directed")
    calls.assert_scores(operator.scores, 60, weight="ms", kind=nx.DiGraph)
    assert {weight for (weight,) in operator.query("SELECT weight FROM edge_betweenness")} == {1, 2, 3, 4}
    world.run_until(world.changes_are_level)
    operator("rebuild --unset weight --unset directed --sample-pairs 50")
    assert operator.scores.is_estimate
    assert dict(operator.query("SELECT vertex, betweenness FROM vertex_intervals")) == pytest.approx(
        operator.scores.vertex_scores()
    )
    operator("rebuild --unset sample-pairs --repeats count")
    operator("rebuild --unset repeats")
    calls.assert_scores(operator.scores, 60)
    assert operator.scores.options == Options(window="1h")
    world.run_until(world.changes_are_level)


def test_a_demand_stays(operator):
    sources = {"s1": 2, "s2": 1, "never": 1}
    operator.start(calls := Calls(sources=list(sources.items())))
    operator("rebuild --window 2h")
    graph, scores = nx.Graph((call["caller"], call["callee"]) for call in calls.calls[-120:]), operator.scores
    assert_matches_demand(scores.vertex_scores(), scores.edge_scores(), graph, sources=sources)


def test_a_view_that_a_user_has_built_on_ours_survives(operator, url):  # noqa: F811
    operator.start(Calls())
    execute(url, "CREATE VIEW mine AS SELECT vertex, betweenness FROM vertex_betweenness")
    operator("rebuild --samples 5")
    assert dict(operator.query("SELECT * FROM mine")) == pytest.approx(operator.scores.vertex_scores())


def test_the_rules_outlast_the_old_settings_and_give_way_to_new_ones(operator):
    world = operator.start(calls := Calls(edit=renamed), until=590)
    operator("rebuild --window 2h --fields source=caller|src,time=at|ts")
    operator.resubmit(partitions=3)
    world.run_to(595)
    calls.assert_scores(operator.scores, 120)
    operator.resubmit(options=Options(window="2h"), fields="source=src,target=callee,time=ts")
    assert world.store.rules().settings == {}
    world.run_to(600)
    calls.assert_scores(operator.scores, 120)


def test_a_topology_that_refuses_its_new_window_goes_on_after_a_rebuild(operator):
    world = operator.start(calls := Calls())
    with pytest.raises(StateError, match="streambc rebuild"):
        operator.resubmit(options=Options(window="2h"))
    world.topology.stop()
    world.submit()
    assert "window" in operator("rebuild").out
    world.run_for(5)
    calls.assert_scores(operator.scores, 120)
    assert operator.scores.health.problem is None


def test_a_rebuild_can_be_cancelled_and_is_not_replaced_unasked(operator):
    world = operator.start(calls := Calls(), until=500)
    assert "no rebuild" in operator("rebuild --cancel", status=2).err
    world.job_seconds = {"aggregator": 4}
    operator("rebuild --window 3h --no-wait")
    world.run_for(3)
    assert "--cancel" in operator("rebuild --window 4h", status=2).err
    operator("rebuild --cancel")
    world.job_seconds = {}
    world.run_to(600)
    calls.assert_scores(operator.scores, 60)


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("--exclude 3:1-2", "has 3 partitions"),
        ("--exclude 0:150-200", "goes beyond the topic"),
        ("--exclude 0:9-1", "ends before it begins"),
        ("--exclude 100-200", "as in 0:1200-1550"),
        ("--exclude 5..2027-01-01", "two dates, or two numbers"),
        ("--window soon", "not a length of time"),
        ("--step 2h", "at most as long as the window"),
        ("--fields nonsense", "cannot take"),
        ("--where nonsense", "nonsense"),
        ("--max-time-jump 5", "max_time_jump must be"),
        ("--columns 1,2", "only for a state"),
        ("--sources all", "needs no rebuild"),
        ("edges.csv", "drop the files"),
    ],
)
def test_what_cannot_be_done_is_refused_and_the_stream_goes_on(operator, flags, reason):
    world = operator.start(calls := Calls(120), until=100)
    assert reason in operator.refusal(f"rebuild {flags}")
    world.run_to(120)
    calls.assert_scores(operator.scores, 60)


def test_counting_repeats_is_refused_on_a_compacted_topic(operator):
    world = operator.start(Lines([]))
    world.topic.topic = Topic("first", 1, compacted=True)
    assert "is compacted" in operator.refusal("rebuild --repeats count")


def test_an_initial_graph_is_read_again_unless_it_has_left_the_window(operator):
    calls = Calls(partitions=1)
    calls.initial, calls.initial_updates = True, lambda: [Update(Op.ADD, "old", "s0")]
    operator.start(calls)
    operator("rebuild --window 1d")
    assert "old" in operator.scores.vertex_scores()
    operator.resubmit(initial_graph=None)
    assert "set initial_graph again" in operator.refusal("rebuild --window 2d")
    operator("rebuild --window 2h")
    calls.assert_scores(operator.scores, 120)


def test_the_watch_list_changes_while_the_topology_runs(operator):
    world = operator.start(Calls(), until=500, watch=("s1", "s2"))
    assert operator("watch --add s3 --remove s1").out == operator("watch").out == "s2\ns3\n"
    assert "not on the watch list" in operator("watch --remove s1", status=2).err
    world.run_to(600)
    assert operator.scores.watch == ("s2", "s3")
    operator.resubmit()
    assert operator.scores.watch == ("s2", "s3")
    operator.resubmit(watch=("s9",))
    assert operator.scores.watch == ("s9",)


def test_a_label_is_erased_as_a_record_would_be_read(operator):
    world = operator.start(Lines(["a zoë", "a b", "zoë b"]), until=2)
    operator._run("erase --yes --sink", operator.url, " zoe\u0308")
    world.run_to(3)
    assert operator.scores.vertex_scores().keys() == {"a", "b"}


def test_the_sink_keeps_the_latest_thousand_dead_letters(operator, url):  # noqa: F811
    operator.start(Lines(["{"] * 1200), batch_limit=500)
    with open_scores(sink=url) as reader:
        assert [each["offset"] for each in reader.dead_letters(5000)] == list(range(200, 1200))
        assert json.dumps(reader.dead_letters(10)) == json.dumps(reader.health().dead_letters)
