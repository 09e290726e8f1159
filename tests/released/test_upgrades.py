"""Older states and sinks are brought to today's formats whole, and their history begins from there."""

import shutil

import numpy as np
import pytest

from streambc import Betweenness
from streambc.sinks.reader import open_scores
from tests.oracles import assert_matches_demand
from tests.released.cases import END, FIRST, STORED, cases_of
from tests.released.commands import command, printed_scores
from tests.released.databases import (
    assert_viewed_intervals,
    query,
    restored_postgres,
    viewed_history,
    viewed_scores,
)
from tests.released.test_sinks import EVERY_SAMPLE, url, version  # noqa: F401
from tests.released.topology import (
    SCHEMA_VERSION,
    history_reader,
    open_for_writing,
    read_history,
    rewrite_total,
    run_topology,
    stored_scores,
    upgrade,
)
from tests.sinks.support import execute
from tests.storm.services import postgres  # noqa: F401

CUTOFF, REPEATS = (cases_of(FIRST.with_name("82e52c1"))[name] for name in ("cutoff", "repeats"))
ROUNDED_UP = [(kind, CUTOFF, "rounded-up") for kind in ("sqlite", "postgres")]
UNSAMPLED = [(kind, REPEATS, "sinks") for kind in ("sqlite", "postgres")]


def vertex_history(sink):
    return {
        row["vertex"]: row["betweenness"] for row in query(sink, "SELECT * FROM vertex_betweenness_history")
    }


@pytest.mark.parametrize(("kind", "case", "samples"), EVERY_SAMPLE, ids=str)
def test_a_sink_is_upgraded_bit_for_bit_under_a_users_own_view(url, kind, case):  # noqa: F811
    execute(url, "CREATE VIEW mine AS SELECT * FROM edge_betweenness")
    mine = query(url, "SELECT * FROM mine ORDER BY source, target")
    past = viewed_history(url) if case.recorded(kind) else {}
    before, after = open_for_writing(url)
    np.testing.assert_equal(after, before)
    assert version(url) == SCHEMA_VERSION
    assert query(url, "SELECT * FROM mine ORDER BY source, target") == mine
    vertices, edges = viewed_scores(url, STORED)
    case.assert_scores(STORED, vertices, edges)
    with open_scores(sink=url) as scores:
        assert_viewed_intervals(url, scores.read())
    assert {"low", "high"} <= query(url, "SELECT * FROM vertex_betweenness_history")[0].keys()
    if past:
        assert past.items() <= viewed_history(url).items()
        command("verify", "--sink", url)  # which holds every point to its new checksums
    else:
        assert vertex_history(url) == pytest.approx(vertices)


@pytest.mark.parametrize(("kind", "case", "samples"), ROUNDED_UP, ids=str)
def test_a_sink_whose_cutoff_was_rounded_up_is_recomputed_with_no_new_input(url, kind, case):  # noqa: F811
    released, past = viewed_scores(url, STORED), viewed_history(url)
    with pytest.raises(AssertionError, match="wrong score"):
        case.assert_scores(STORED, *released)
    upgrade(url)  # as a topology that is killed before it has recomputed anything
    assert viewed_scores(url, STORED) == released
    given = case.options, case.initial_edges()
    announced, _ = run_topology(url, case.records(0, STORED), *given)
    case.assert_scores(STORED, *viewed_scores(url, STORED))
    vertices, _ = case.true_scores(STORED)
    assert announced[-1][1]["vertices"][0]["betweenness"] == pytest.approx(max(vertices.values()))
    assert past.keys() <= viewed_history(url).keys()
    run_topology(url, case.records(), *given)
    case.assert_scores(END, *viewed_scores(url, END))
    command("verify", "--sink", url)


def test_a_state_whose_cutoff_was_rounded_up_is_recomputed(tmp_path):
    state = shutil.copytree(CUTOFF.release / "rounded-up" / "state", tmp_path / "state")
    with Betweenness(state=state) as bc:
        CUTOFF.assert_scores(STORED, bc.vertex_scores(), bc.edge_scores())
        bc.apply(CUTOFF.updates(STORED), replay=True)
        CUTOFF.assert_scores(END, bc.vertex_scores(), bc.edge_scores())


@pytest.mark.parametrize(("kind", "case", "samples"), UNSAMPLED, ids=str)
def test_a_released_sink_takes_a_demand_under_a_users_own_view(url, case):  # noqa: F811
    execute(url, "CREATE VIEW mine AS SELECT * FROM vertex_betweenness")
    sources = {"3": 2, "5": 0.5, "8": 1}
    run_topology(url, case.records(0, STORED), case.options | {"sources": list(sources.items())})
    graph = case.graph_at(STORED)
    for *_, edge in graph.edges(data=True):
        edge["tenths"] = round(10 * edge["weight"])
    vertices, edges = viewed_scores(url, STORED)
    assert_matches_demand(vertices, edges, graph, sources=sources, weight="tenths")
    assert {row["vertex"]: row["betweenness"] for row in query(url, "SELECT * FROM mine")} == vertices


def test_those_who_could_read_the_scores_can_read_their_history(postgres):  # noqa: F811
    sink = restored_postgres("plain", postgres)
    execute(sink, "GRANT SELECT ON ALL TABLES IN SCHEMA public TO guarded")
    upgrade(sink)
    as_reader = sink.replace("postgres@", f"guarded:{postgres.password}@")
    assert vertex_history(as_reader) == {}
    assert read_history(sink=as_reader) == {}
    assert query(as_reader, "SELECT * FROM vertex_intervals") and query(
        as_reader, "SELECT * FROM edge_intervals"
    )
    assert printed_scores("--sink", as_reader) == printed_scores("--sink", sink)


def test_those_who_could_read_history_can_read_its_checksums(postgres):  # noqa: F811
    sink = restored_postgres("demand", postgres, FIRST.with_name("cce23be") / "sinks")
    execute(sink, "GRANT SELECT ON ALL TABLES IN SCHEMA public TO guarded")
    as_reader = sink.replace("postgres@", f"guarded:{postgres.password}@")
    before = read_history(sink=as_reader)
    upgrade(sink)
    assert read_history(sink=as_reader) == before != {}


def test_a_window_in_schema_3_keeps_its_times_and_old_pages_of_totals_beside_new_ones(postgres):  # noqa: F811
    sink = restored_postgres("reciprocal", postgres, FIRST.with_name("62ea8fa") / "sinks")
    execute(
        sink,
        "UPDATE streambc_vertices SET seen = number + 0.1",
        "UPDATE streambc_edges SET seen = -number WHERE number > 0",
    )
    (graph, totals, error, *_), after = open_for_writing(sink)
    np.testing.assert_equal(after[:3], (graph, totals, error))
    assert np.nanmax(graph["vertex_seen"]) > 1 and np.nanmin(graph["edge_seen"]) < -1
    assert len(totals) > 96 and totals[:96].any() and error[96:].any()
    rewritten = rewrite_total(sink, 0)
    np.testing.assert_equal((rewritten.totals, rewritten.error[96:]), (totals, error[96:]))


@pytest.mark.parametrize("name", ["plain", "window", "library"])
def test_the_history_of_a_state_begins_where_it_stood(name, tmp_path):
    case = cases_of(FIRST)[name]
    state = case.restored(tmp_path)
    with history_reader(state) as read:
        assert read() == {}
        scores = stored_scores(state)
        with Betweenness(state=state) as bc:
            assert [vertices for vertices, _ in read().values()] == [scores]
            bc.apply(case.updates(STORED))
        assert list(read())[-1][2] == END
    positions = query(
        f"sqlite:///{state}/history.db", "SELECT DISTINCT position FROM edge_betweenness_history"
    )
    assert sorted(row["position"] for row in positions) == [STORED, END]
