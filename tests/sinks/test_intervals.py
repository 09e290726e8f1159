"""Estimates in the SQL sink and in the top-k topic."""

import copy
import json
from contextlib import closing

import networkx as nx
import numpy as np
import pytest

from streambc.embedded.engine import Engine
from streambc.graph.options import Options
from streambc.graph.updates import Op, Update
from streambc.sinks import database, sql
from streambc.sinks.leaders import announce
from streambc.sinks.pending import PendingCommit
from streambc.sinks.sql import SqlStore
from streambc.store.snapshot import Snapshot
from tests.released.databases import assert_viewed_intervals, query
from tests.sinks.support import execute, path_edges, writing

EDGES = [(str(u), str(v)) for u, v in nx.barabasi_albert_graph(60, 2, 1).edges]


@pytest.mark.parametrize(
    "options",
    [{}, {"samples": 100}, {"samples": 7}, {"sample_pairs": 300}, {"sample_pairs": 1, "directed": True}],
    ids=str,
)
def test_the_views_of_intervals_agree_with_the_library(url, options):
    with writing(url, **options) as writer:
        writer.commit(EDGES)
        writer.commit([("5",)], Op.REMOVE_VERTEX)
        assert_viewed_intervals(url, writer.engine.snapshot())


def test_sampled_pairs_come_back_bit_for_bit_when_written_in_parts(url, monkeypatch):
    for module in sql, database:
        monkeypatch.setattr(module, "ROWS_AT_ONCE", 2)
    with writing(url, sample_pairs=200) as writer:
        writer.commit(EDGES)
        writer.commit(EDGES[::3], Op.REMOVE)
        stored, expected = writer.store.load().snapshot, writer.engine.snapshot()
    np.testing.assert_equal(vars(stored.graph), vars(expected.graph))
    np.testing.assert_equal((stored.totals, stored.error), (expected.totals, expected.error))


@pytest.mark.parametrize(
    ("first", "second"),
    [({}, {"sample_pairs": 50}), ({"sample_pairs": 50, "weight": "km"}, {"samples": 3})],
    ids=str,
)
def test_an_empty_sink_takes_another_kind_of_sample_and_keeps_its_readers(url, first, second):
    with closing(SqlStore(url)) as store:
        store.open_epoch(Options(**first), "refused", 1)
        store.refuse("the initial graph cannot be read")
    if is_postgres := url.startswith("postgres"):
        execute(url, "GRANT SELECT ON ALL TABLES IN SCHEMA public TO guarded")
    with writing(url, **second) as writer:
        writer.commit(path_edges(0, 9))
        assert_viewed_intervals(url, writer.engine.snapshot())
    if is_postgres:
        may_read = "has_table_privilege('guarded', viewname, 'SELECT') AS may"
        assert query(url, f"SELECT DISTINCT {may_read} FROM pg_views WHERE schemaname = 'public'") == [
            {"may": True}
        ]


def announcements(batches, count, restarts, **options):
    """The messages after each batch, with the scores that they are about."""
    with Engine(partitions=1, **options) as engine:
        pending, leaders = PendingCommit(Snapshot.empty(engine.options)), {}
        for batch in batches:
            engine.apply(batch)
            now = engine.snapshot()
            pending.overwrite_graph(engine.labelled.changes())
            pending.overwrite_totals(np.arange(len(now.totals)), now.totals, now.error)
            pending = PendingCommit(copy.deepcopy(now)) if restarts else pending
            leaders, messages = announce(json.loads(json.dumps(leaders)), pending.ranking(count))
            yield [json.loads(message.value) for message in messages.values()], now


def vertex_events(bodies):
    return [(each["type"], each["vertex"], each["beyond_noise"]) for each in bodies if "vertex" in each]


def star(hub, leaves):
    return [Update(Op.ADD, hub, f"{hub}{leaf}") for leaf in leaves]


@pytest.mark.parametrize("restarts", [False, True])
def test_only_a_real_change_of_leader_is_beyond_noise(restarts):
    batches = [
        star("a", range(20)) + star("b", range(5)),
        star("b", range(5, 60)),
        [Update(Op.REMOVE_VERTEX, "b")],
    ]
    found = list(announcements(batches, 1, restarts, sample_pairs=3000))
    assert [vertex_events(bodies) for bodies, _ in found] == [
        [("enter", "a", True)],
        [("leave", "a", True), ("enter", "b", True)],
        [("leave", "b", True), ("enter", "a", True)],
    ]
    for bodies, scores in found:
        (vertex,), (edge,) = bodies[-1]["vertices"], bodies[-1]["edges"]
        assert [(vertex["low"], vertex["high"])] == scores.top_vertex_intervals(scores.top_vertices(1))
        assert [(edge["low"], edge["high"])] == scores.top_edge_intervals(scores.top_edges(1))
        assert not vertex["order_uncertain"] and edge["order_uncertain"], "the edges of a star are all alike"


@pytest.mark.parametrize("restarts", [False, True])
def test_equal_hubs_change_places_by_noise_alone_and_say_so(restarts):
    batches = [star("a", range(30)) + star("b", range(30))]
    for first in range(0, 300, 30):  # other leaves, and so other pairs
        batches.append([Update(Op.REMOVE_VERTEX, each.target) for each in batches[-1][-60:]])
        batches[-1] += star("a", range(first + 30, first + 60)) + star("b", range(first + 30, first + 60))
    found = [bodies for bodies, _ in announcements(batches, 1, restarts, sample_pairs=300)]
    events = [event for bodies in found for event in vertex_events(bodies)]
    assert len(events) > 1 and not any(is_beyond for *_, is_beyond in events)
    assert all(bodies[-1]["vertices"][0]["order_uncertain"] for bodies in found)
