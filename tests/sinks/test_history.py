import math
from datetime import UTC, datetime

import networkx as nx
import pytest

from streambc.errors import StateError
from streambc.graph.options import Options
from streambc.history import table
from streambc.history.points import take_point
from streambc.history.rule_changes import with_rule_change
from streambc.history.settings import HistorySettings
from streambc.sinks.pending import PendingCommit
from streambc.sinks.ports import FencedError
from streambc.sinks.reader import open_scores
from tests.history.flips import command, points
from tests.oracles import assert_matches_networkx
from tests.sinks.support import execute, path_edges, writing
from tests.sinks.test_sql import ODD_LABELS

START = 1_700_000_000


def timed(edges, time):
    return [(*edge, time) for edge in edges]


def test_the_views_give_each_points_scores(url):
    graph = nx.relabel_nodes(
        nx.connected_watts_strogatz_graph(30, 4, 0.3, seed=1), lambda x: [*ODD_LABELS, *range(30)][x]
    )
    graph = nx.relabel_nodes(graph, lambda x: x if isinstance(x, str) else f"v{x}")
    edges = list(graph.edges)
    with writing(url) as writer:
        writer.commit(timed(edges[:20], START))
        writer.commit(timed(edges[20:], START + 90.5))
        for position in 20, 60:
            where = f"_betweenness_history WHERE position = {position}"
            for column in "betweenness", "normalized":
                vertices = dict(writer.query(f"SELECT vertex, {column} FROM vertex{where}"))
                scores = {
                    (u, v): x for u, v, x in writer.query(f"SELECT source, target, {column} FROM edge{where}")
                }
                assert_matches_networkx(vertices, scores, nx.Graph(edges[:position]), column == "normalized")
        ((time, *rest),) = writer.query(f"SELECT time, moment, clock, vertex FROM vertex{where} AND rank = 1")
    time = datetime.fromisoformat(time) if isinstance(time, str) else time
    assert time == datetime.fromtimestamp(START + 90.5, UTC)
    assert rest == [START + 90.5, "stream", max(vertices, key=vertices.get)]


@pytest.mark.parametrize("sample", [{}, {"sample_pairs": 500}], ids=str)
def test_a_point_comes_back_as_it_was_taken(url, sample):
    history = HistorySettings(watch=["0", "absent"])
    with writing(url, history=history, **sample) as writer, open_scores(sink=url) as reader:
        writer.commit(timed(path_edges(0, 300), 5))
        stored, point = reader.read(), reader.history.at(math.inf)
        assert writer.query("SELECT DISTINCT time, clock FROM vertex_betweenness_history") == [(None, "unit")]
        viewed = [
            set(map(tuple, writer.query(f"SELECT {labels}, low, high FROM {kind}_betweenness_history")))
            for kind, labels in [("vertex", "vertex"), ("edge", "source, target")]
        ]
    taken = take_point(stored)
    assert stored.watch == point.watch == ("0", "absent")
    assert (point.summary, point.vertices, point.edges) == (taken.summary, taken.vertices, taken.edges)
    assert point.incident.at("7") == taken.incident.at("7") != []
    for rows, kept in zip(viewed, (point.vertices, point.edges), strict=True):
        assert all(bool(each.interval) == bool(sample) for each in kept)
        assert rows == {(*each[:-3], *(each.interval or [each.score] * 2)) for each in kept}


def test_points_are_committed_with_their_scores_or_not_at_all(url):
    with writing(url) as writer, open_scores(sink=url) as reader:
        writer.commit(timed(path_edges(0, 2), START))
        commit = writer.prepare(timed(path_edges(2, 4), START + 1))
        writer.store.open_epoch(Options(), "successor", 0)
        with pytest.raises(FencedError):
            writer.store.commit(commit)
        assert commit.points and [each.position for each in reader.history.summaries()] == [2]


def test_old_points_are_thinned_and_one_time_has_one_point(url, monkeypatch):
    monkeypatch.setattr(table, "MOST_POINTS", 8)
    with writing(url) as writer:
        for x in range(40):
            writer.commit(timed(path_edges(x, x + 1), START + x // 2))
        kept = writer.query("SELECT moment, position FROM streambc_history ORDER BY moment")
    assert len(kept) == 8 and all(position == 2 * (time - START + 1) for time, position in kept)
    assert [kept[0][1], kept[-2][1], kept[-1][1]] == [2, 38, 40]


@pytest.mark.parametrize(("enabled", "expected"), [(True, [(10, 2), (20, 2)]), (False, [])])
def test_with_a_period_only_boundaries_are_points(url, enabled, expected):
    with writing(url, history=HistorySettings(enabled, "10")) as writer, open_scores(sink=url) as reader:
        for edges, until in (path_edges(0, 1), None), (path_edges(1, 2), 10.0), ([], 20.0):
            writer.commit(timed(edges, 3), until=until)
        writer.commit(timed(path_edges(2, 3), 25))
        assert [(each.time, each.position) for each in reader.history.summaries()] == expected


def test_points_of_the_present_are_spaced_and_an_idle_commit_catches_up(tmp_path):
    with writing(tmp_path / "scores.db") as writer:
        writer.commit(path_edges(0, 2))
        pending, changes = PendingCommit(writer.store.load().snapshot), writer.engine.labelled.changes()

    def taken(now):
        count = len(pending.due_points(now))
        pending.forget_points()
        return count

    assert taken(0.0) == 1
    pending.overwrite_graph(changes)
    assert [taken(1.0), taken(1000.0), taken(2000.0)] == [0, 1, 0]


@pytest.mark.parametrize(
    ("damage", "kept"),
    [
        ("DELETE FROM streambc_history WHERE number = 2", [0, 2]),
        ("UPDATE streambc_history SET vertex_normalizer = 7 WHERE number = 2", [0, 2]),
        ("UPDATE streambc_history SET vertices = '[]' WHERE number = 2", [0, 2]),
        ("DELETE FROM streambc_history_checksums", [0, 1, 2]),
    ],
)
def test_damage_is_named_and_repaired_beside_a_running_writer(url, damage, kept):
    with writing(url) as writer:
        for x in range(3):
            writer.commit(timed(path_edges(2 * x, 2 * x + 2), START + x))
        before = points(sink=url)
        execute(url, damage)
        with pytest.raises(StateError, match=r"the history in .* is damaged: .*verify --repair"):
            points(sink=url)
        assert command("verify", "--sink", url, "-p1")[0] == 1
        status, said = command("verify", "--sink", url, "-p1", "--repair")
        assert status == 0 and f"keeps {len(kept)} of its" in said
        writer.commit(timed(path_edges(6, 7), START + 3))
        assert points(sink=url)[:-1] == [before[place] for place in kept]


def test_text_that_is_not_utf_8_is_damage_and_no_outage(tmp_path):
    with writing(url := f"sqlite:///{tmp_path}/scores.db") as writer:
        for x in range(2):
            writer.commit(timed(path_edges(x, x + 1), START + x))
        commit = writer.prepare(timed(path_edges(2, 3), START + 2))
        execute(url, "UPDATE streambc_history SET clock = CAST(x'f3' AS TEXT) WHERE number = 1")
        with pytest.raises(StateError, match="is damaged: a stored text is not UTF-8"):
            writer.store.commit(commit)
        assert command("verify", "--sink", url, "-p1", "--repair")[0] == 0
        writer.store.commit(commit)
    assert [point[0].position for point in points(sink=url)] == [2, 3]


def test_a_server_that_rounds_floats_or_publishes_every_table_takes_history(postgres):
    url = postgres.new_database()
    rounding = f'ALTER DATABASE "{url.rpartition("/")[2]}" SET extra_float_digits = 0'
    execute(url, rounding, "CREATE PUBLICATION everything FOR ALL TABLES")
    with writing(url) as writer:
        for x in range(2):
            writer.commit(timed(path_edges(7 * x, 7 * x + 7), START + x + 1 / 3))
    assert [point[0].time for point in points(sink=url)] == [START + 1 / 3, START + 1 + 1 / 3]


def test_the_views_say_under_which_rules_a_point_was_taken(url):
    with writing(url) as writer:
        writer.commit(timed(path_edges(0, 2), START))
        writer._pending.bookmarks = with_rule_change({}, START, 2, START, {"window": ["1h", "6h"]}, [])
        writer.commit(timed(path_edges(2, 3), START))
        statement = (
            "SELECT rules, betweenness FROM vertex_betweenness_history WHERE vertex = '1' ORDER BY rules"
        )
        assert writer.query(statement) == [(0, 1), (1, 2)]
    with open_scores(sink=url) as scores:
        assert [(each.rules, each.time) for each in scores.history.summaries()] == [(0, START), (1, START)]
