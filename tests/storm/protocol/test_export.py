"""A topology that starts from an export goes on as the one that was exported does."""

import json
import random
from collections import Counter
from contextlib import closing
from dataclasses import replace

import pytest

from streambc.cli import main
from streambc.errors import InputError, StateError
from streambc.formats.output.export import Export, write_export
from streambc.graph.erased import ErasedLabels
from streambc.graph.options import Options
from streambc.sinks.erasure import erase_from_sink
from streambc.sinks.orders import order_rebuild
from streambc.sinks.sql import SqlStore
from streambc.storm.assembly import read_initial_graph
from streambc.storm.settings import Settings
from tests.formats.test_export import contents
from tests.oracles import assert_matches_igraph, assert_same_graph, graph_of_events
from tests.storm.protocol.pipeline import Pipeline, assert_refused, publish, settings  # noqa: F401
from tests.storm.protocol.streams import VARIED_STREAMS, varied_stream
from tests.storm.protocol.test_real_services import calls
from tests.storm.protocol.world import TUPLE_FAULTS, Lines, World, drawn_shape
from tests.storm.services import kafka, postgres  # noqa: F401
from tests.support import graph_in

# ruff: noqa: F811


class Continued:
    """A stream for a sink that starts from the export of `snapshot`, and so has counted nothing before it."""

    initial = True

    def __init__(self, stream, snapshot, path):
        self._stream, self._start, self._path, self.asked = stream, snapshot, path, stream.options
        write_export(path, Export.of(snapshot))

    def __getattr__(self, name):
        return getattr(self._stream, name)

    def initial_updates(self):
        place = {"sink": "sqlite:////unused", "bd_directory": "/unused", "initial_graph": str(self._path)}
        return read_initial_graph(Settings(**place, options=self.asked))

    def check(self, snapshot):
        health, before = snapshot.health, self._start.health
        counts = {name: getattr(health, name) + getattr(before, name) for name in ("updates", "rejected")}
        self._stream.check(replace(snapshot, health=replace(health, **counts)))

    def bad_places(self, snapshot):
        return self._stream.bad_places(snapshot) - self._stream.bad_places(self._start)


def round_trip(number, path):
    """Each commit of both topologies is held to the oracle. Returns what was exported."""
    rng, stream = random.Random(number), varied_stream(number)
    original = World(stream, number, **drawn_shape(rng))
    original.run_to(rng.randrange(stream.end))
    cut, start = original.topic.end, original.snapshots[-1]
    copy = World(Continued(stream, start, path), number, **drawn_shape(rng))
    copy.topic.end, copy.rates = rng.choice([cut, stream.end]), dict.fromkeys(TUPLE_FAULTS, 0.02)
    for _ in range(3):
        copy.step(moves=rng.choice([5, 15, 40]))
        copy.upset(rng.choice(["kill", "zombie", "database away", "broker away"]))
    copy.rates = {}
    copy.run_until(lambda: copy.snapshots)
    path.unlink()
    copy.upset("rescale")
    for world in original, copy:
        world.run_to(stream.end)
    ours, theirs = (contents(world.snapshots[-1].graph, stream.options) for world in (copy, original))
    if stream.options.has_ledger:  # a record gets a provisional key only if it is the topic's last for now
        ours, theirs = (each | {"events": events_in(each)} for each in (ours, theirs))
    assert ours == theirs
    return start


def events_in(held):
    counts = Counter()
    for ends, entries in held["events"].items():
        for time, count, _, key in zip(*entries, strict=True):
            counts[ends, time, None if key and key.startswith("\0") else key] += count
    return counts


def test_a_topology_goes_on_from_an_export_under_faults(tmp_path):
    topics = []
    for number in [*range(0, 120, 7), *range(120, 160), *range(160, VARIED_STREAMS, 8)]:
        try:
            topics.append(round_trip(number, tmp_path / "export").bookmarks["topic"])
        except Exception as error:
            error.add_note(f"stream {number}")
            raise
    assert sum("offsets" in topic for topic in topics) > 5 and any("jump" in topic for topic in topics)


def timed(u, v, time):
    return json.dumps({"source": u, "target": v, "time": time})


COUNTED = {"window": "10", "repeats": "count"}
BEFORE = [timed("a", "b", 1), timed("a", "b", 2), timed("c", "d", 50)]


def from_export(path, lines, **settings):
    """A topology on these lines that starts from the export of BEFORE, whose last time is in doubt."""
    original = World(Lines(BEFORE, **COUNTED))
    original.run_to(len(BEFORE))
    return World(Continued(Lines(lines, **COUNTED), original.snapshots[-1], path / "export"), **settings)


@pytest.mark.parametrize(
    ("time", "edges"), [(51, {("c", "d"): 2}), (3, {("a", "b"): 2, ("c", "d"): 2})], ids=["real", "wrong"]
)
def test_the_record_after_the_export_settles_a_jump(tmp_path, time, edges):
    world = from_export(tmp_path, [*BEFORE, timed("c", "d", time)])
    world.run_to(4)
    assert graph_in(world.snapshots[-1].graph)[1] == edges


@pytest.mark.parametrize("name", ["edges", "calls"])
def test_another_topic_is_refused_unless_skip_to_says_where_to_go_on(tmp_path, name):
    def in_another_topic(**settings):
        world = from_export(tmp_path, [timed("c", "d", 51), timed("d", "e", 52)], topic=name, **settings)
        world.topic.topic = world.topic.topic._replace(identity="second")
        world.run_to(2)
        return graph_in(world.snapshots[-1].graph)[1]

    with pytest.raises(StateError, match=r"has the offsets of another topic .* skip_to"):
        in_another_topic()
    assert in_another_topic(skip_to={"0": 0}) == {("c", "d"): 2, ("d", "e"): 1}


@pytest.fixture
def store(tmp_path):
    with closing(SqlStore(tmp_path / "scores.db")) as store:
        yield store


@pytest.mark.parametrize("has_run", [False, True])
def test_the_erased_labels_of_an_export_stay_out(tmp_path, store, has_run):
    lines = ["a b", "zelda b", "b c", "c zelda", "d c", "d e"]
    if has_run:  # on an empty topic, so it may still take an initial graph
        (idle := World(Lines(lines), store=store)).run_to(0)
        idle.topology.stop()
    original = World(Lines(lines))
    original.run_to(1)
    original.snapshots[-1].graph.erased = ErasedLabels().with_label("zelda")
    world = World(Continued(Lines(lines), original.snapshots[-1], tmp_path / "export"), store=store)
    world.run_to(3)
    erase_from_sink(store, "e")
    world.run_to(6)
    assert graph_in(world.snapshots[-1].graph)[0] == set("abcd")


def rebuilt(world, settings, excluded):
    """The edges after a rebuild, or its refusal."""
    world.stream.asked = replace(world.stream.options, **settings)
    order_rebuild(world.store, settings, excluded, force=False)
    world.run_until(lambda: world.store.rules().rebuild is None)
    return world.store.rules().outcome["refusal"] or graph_in(world.store.load().snapshot.graph)[1]


def test_a_rebuild_goes_on_from_the_export_and_refuses_to_change_it(tmp_path, store):
    after = [timed("c", "d", 51), timed("d", "e", 52), timed("c", "d", 53)]
    world = from_export(tmp_path, [*BEFORE, *after], store=store)
    world.run_to(6)
    assert rebuilt(world, {}, ["0:4-4"]) == {("c", "d"): 3}
    assert "cannot take the range 0:2-3 out of that" in rebuilt(world, {}, ["0:2-3"])
    assert "cannot take the range 2..3 out of that" in rebuilt(world, {}, ["2..3"])
    assert "cannot be read again under other options" in rebuilt(world, {"window": "60"}, [])


def test_a_rebuild_needs_no_export_that_has_left_the_window(tmp_path, store):
    start, names = 1_700_000_000, "abcdefg"
    events = [{"source": names[x % 7], "target": names[x % 5], "time": start + x} for x in range(200)]
    stream = Lines(list(map(json.dumps, events)), window="10s", repeats="count")
    stream.records = [record._replace(published_at=start + record.offset) for record in stream.records]
    original = World(stream)
    original.run_to(20)
    world = World(Continued(stream, original.snapshots[-1], tmp_path / "export"), store=store, batch_limit=99)
    world.run_to(200)
    (tmp_path / "export").unlink()
    edges = rebuilt(world, {"window": "50s"}, [])
    expected = graph_of_events([{"op": "add"} | each for each in events], window="50s", repeats="count")
    assert_same_graph(expected, edges, expected)


def test_labels_that_are_not_text_are_refused(tmp_path):
    world = World(Lines(["a b"]))
    world.run_to(1)
    world.snapshots[-1].graph.labels[0] = 7
    with pytest.raises(InputError, match="has the label 7, and a topology's labels are text"):
        Continued(world.stream, world.snapshots[-1], tmp_path / "export").initial_updates()


def test_a_graph_moves_from_sqlite_to_postgres_on_a_real_broker(settings, kafka, postgres, tmp_path):
    options = {"window": "300s", "step": "10s", "repeats": "count", "min_repeats": 2, "where": "kind=call"}
    settings = replace(settings, options=Options(**options), topic=kafka.new_topic(3), batch_limit=200)
    events, export = list(calls(700, has_keys=False)), tmp_path / "graph.export"

    def send(some):
        for partition in range(3):
            publish(settings, [json.dumps(event).encode() for event in some[partition::3]], partition)

    send(events[:500])
    with Pipeline(settings) as pipeline:
        pipeline.run_to(500)
        assert main(["scores", "--sink", settings.sink, "--export", str(export)]) == 0
    send(events[500:600])
    moved = replace(settings, sink=postgres.new_database(), initial_graph=str(export))
    assert_refused(replace(moved, topic=kafka.new_topic(3)), "the offsets of another topic", None)
    with Pipeline(replace(moved, sink=(sink := postgres.new_database()))) as pipeline:
        pipeline.run_to(600)
    export.unlink()
    send(events[600:])
    with Pipeline(replace(moved, sink=sink)) as pipeline:
        snapshot = pipeline.run_to(700)
    graph = graph_of_events(events, **options)
    for *_, data in graph.edges(data=True):
        data["length"] = 720_720 // data["weight"]  # whole, so that igraph sees every tie
    assert_matches_igraph(snapshot.vertex_scores(), snapshot.edge_scores(), graph, weight="length")
    assert snapshot.health.updates + snapshot.health.filtered == 200
