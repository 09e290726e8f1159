"""All that needs private names, which this file follows when they change. The others use only public ones.

Most of it runs the topology's own spout and bolts on a real SQL sink, with Storm and Kafka simulated.
"""

import contextlib
import copy
import json
import math
from unittest import mock

import numpy as np

from streambc.engine.full_pass import portion
from streambc.graph.options import Options
from streambc.graph.updates import Op, Update
from streambc.sinks import schema
from streambc.sinks.pending import PendingCommit
from streambc.sinks.ports import ChangedRows, Commit
from streambc.sinks.reader import open_scores
from streambc.sinks.sql import SqlStore
from tests.storm.protocol.streams import Record
from tests.storm.protocol.world import World

SCHEMA_VERSION = schema.VERSION


class _Stream:
    """What a World reads: records at consecutive offsets. The caller checks the scores."""

    def __init__(self, values, options, initial):
        parts = [value if isinstance(value, dict) else {"value": value} for value in values]
        self.records = [Record(offset, **{"published_at": 0.0} | each) for offset, each in enumerate(parts)]
        self.options, self.initial, self.end = Options(**options), initial, len(values)

    def initial_updates(self):
        return [Update(Op.ADD, u, v, None, *weight) for u, v, *weight in self.initial]

    def check(self, snapshot):
        pass

    def bad_places(self, snapshot):
        return set()


def run_topology(url, values, options=None, initial=(), **settings):
    """Bring the sink at `url` to the end of a topic that holds `values`.

    A value is bytes, or a dict of its `value` and perhaps its `key` and the time `published_at`.
    Returns the top-k messages and the dead letters that this run sent, each as (key, JSON).
    """
    with contextlib.closing(SqlStore(url)) as store:
        world = World(_Stream(values, options or {}, initial), store=store, **{"batch_limit": 20} | settings)
        world.run_to(len(values))
        world.run_for(15)  # for the last top-k messages and the last point of history
        world.topology.stop()
    return [
        [(message.key, json.loads(message.value)) for message in topic.messages]
        for topic in (world.top, world.dead_letters)
    ]


def open_for_writing(url):
    """Open a sink as a topology does, and commit once. Returns what it held before and after the opening."""
    with contextlib.closing(SqlStore(url)) as store:
        before = store.load()
        epoch = store.open_epoch(before.metadata.options, "upgrader", 0)
        after = store.load()
        contents = [
            (vars(each.snapshot.graph), each.snapshot.totals, each.snapshot.error, each.leaders, each.outbox)
            for each in (before, after)
        ]
        contents = copy.deepcopy(contents)
        pending = PendingCommit(after.snapshot)
        store.commit(Commit(epoch, 0, 1, pending.snapshot(), None, points=pending.due_points(0.0)))
    return contents


def rewrite_total(url, element):
    """Commit one total again, as it is. Returns the snapshot that is then stored."""
    with contextlib.closing(SqlStore(url)) as store:
        metadata, snapshot, leaders, _ = store.load()
        change = ChangedRows([], [], [], np.array([element]), leaders, {})
        store.commit(Commit(metadata.epoch, metadata.batch, metadata.batch + 1, snapshot, change))
        return store.load().snapshot


def upgrade(url):
    """Bring a sink to today's schema, and commit nothing."""
    with contextlib.closing(SqlStore(url)) as store:
        store.open_epoch(Options.resolve({}, store.metadata().options), "upgrader", 0)


@contextlib.contextmanager
def history_reader(state=None, sink=None):
    """Gives a function that reads history as `serve` does, as {(moment, clock, position): scores}."""

    def read():
        points = [reader.history.at(each.time) for each in reader.history.summaries()]
        assert reader.history.at(math.inf) == (points[-1] if points else None)
        return {
            (point.summary.time, point.summary.clock, point.summary.position): (
                {each.label: each.score for each in point.vertices},
                {(each.source, each.target): each.score for each in point.edges},
            )
            for point in points
        }

    with open_scores(state, sink) as reader:
        yield read


def read_history(state=None, sink=None):
    with history_reader(state, sink) as read:
        return read()


def stored_scores(state):
    """The vertex scores, with labels of the types that they were given in."""
    with open_scores(state) as reader:
        return reader.read().vertex_scores()


def stored_watch_list(state):
    with open_scores(state) as reader:
        return list(reader.read().watch)


def counts_and_sources(state):
    with open_scores(state) as reader:
        graph = reader.read().graph
    return {"counts": graph.counts, "sources": sorted(graph.labels[x] for x in graph.sample if x >= 0)}


@contextlib.contextmanager
def interrupting_the_full_pass():
    """Each share of a full pass saves its sums and gets Ctrl-C halfway, however small the graph is."""
    report = portion.Saver.report

    def stop_halfway(done):
        if done > 0.4:
            raise KeyboardInterrupt

    with (
        mock.patch.multiple(portion, _COST_BETWEEN_REPORTS=1, _SECONDS_WORTH_SAVING=0.0),
        mock.patch.object(portion.Saver, "report", lambda self, _, *rest: report(self, stop_halfway, *rest)),
    ):
        yield
