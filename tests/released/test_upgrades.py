"""Older states and sinks are brought to today's formats whole, and their history begins from there."""

import math
from contextlib import closing

import numpy as np
import pytest

from streambc import Betweenness
from streambc.graph.options import Options
from streambc.sinks import schema
from streambc.sinks.pending import PendingCommit
from streambc.sinks.ports import Commit
from streambc.sinks.reader import open_scores
from streambc.sinks.sql import SqlStore
from tests.released.cases import CASES, END, STORED, assert_scores, updates
from tests.released.databases import query, restored_postgres, viewed_scores
from tests.released.test_sinks import EVERY_SAMPLE, url  # noqa: F401
from tests.released.test_states import restored
from tests.sinks.support import execute
from tests.storm.services import postgres  # noqa: F401


def vertex_history(sink):
    return {
        row["vertex"]: row["betweenness"] for row in query(sink, "SELECT * FROM vertex_betweenness_history")
    }


@pytest.mark.parametrize(("kind", "name", "samples"), EVERY_SAMPLE)
def test_a_sink_is_upgraded_bit_for_bit_under_a_users_own_view(url, name):  # noqa: F811
    execute(url, "CREATE VIEW mine AS SELECT * FROM edge_betweenness")
    mine = query(url, "SELECT * FROM mine ORDER BY source, target")
    with closing(SqlStore(url)) as store:
        before = store.load()
        epoch = store.open_epoch(before.metadata.options, "upgrader", 0)
        after = store.load()
        np.testing.assert_equal(vars(after.snapshot.graph), vars(before.snapshot.graph))
        np.testing.assert_equal(after.snapshot.totals, before.snapshot.totals)
        np.testing.assert_equal(after.snapshot.error, before.snapshot.error)
        assert (after.leaders, after.outbox) == (before.leaders, before.outbox)
        pending = PendingCommit(after.snapshot)
        store.commit(Commit(epoch, 0, 1, pending.snapshot(), None, points=pending.due_points(0.0)))
    assert query(url, "SELECT version FROM streambc_state") == [{"version": schema.VERSION}]
    assert query(url, "SELECT * FROM mine ORDER BY source, target") == mine
    vertices, edges = viewed_scores(url, STORED)
    assert_scores(name, STORED, vertices, edges)
    assert vertex_history(url) == pytest.approx(vertices)


def test_those_who_could_read_the_scores_can_read_their_history(postgres):  # noqa: F811
    sink = restored_postgres("plain", postgres)
    execute(sink, "GRANT SELECT ON ALL TABLES IN SCHEMA public TO guarded")
    with closing(SqlStore(sink)) as store:
        store.open_epoch(Options(), "upgrader", 0)
    as_reader = sink.replace("postgres@", f"guarded:{postgres.password}@")
    assert vertex_history(as_reader) == {}
    with open_scores(sink=as_reader) as reader:
        assert reader.history.summaries() == []


@pytest.mark.parametrize("name", ["plain", "window", "library"])
def test_the_history_of_a_state_begins_where_it_stood(name, tmp_path):
    state = restored(name, tmp_path)
    with open_scores(state) as reader:
        assert reader.history.summaries() == []
        scores = reader.read().vertex_scores()
        with Betweenness(state=state) as bc:
            assert {label: score for label, score, _ in reader.history.at(math.inf).vertices} == scores
            bc.apply(updates(CASES[name], STORED))
        assert reader.history.at(math.inf).summary.position == END
    positions = query(
        f"sqlite:///{state}/history.db", "SELECT DISTINCT position FROM edge_betweenness_history"
    )
    assert sorted(row["position"] for row in positions) == [STORED, END]
