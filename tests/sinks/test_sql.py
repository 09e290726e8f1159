import contextlib
import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import networkx as nx
import numpy as np
import pytest

from streambc.errors import StateError
from streambc.graph.labelled import LabelledGraph
from streambc.graph.options import Options
from streambc.graph.updates import Op
from streambc.sinks import sql
from streambc.sinks.ports import FencedError, Message
from streambc.sinks.reader import open_scores
from streambc.sinks.sql import SqlStore, _read_graph
from streambc.sinks.tables import journal
from tests.graph.test_fold import events_of
from tests.oracles import assert_close, assert_matches_networkx
from tests.sinks.support import Writer, execute, path_edges, writing

LONG_LABEL = "".join(chr(random.Random(place).randrange(0x4E00, 0x9FFF)) for place in range(4096))
ODD_LABELS = [
    "007",
    "7",
    "'; DROP TABLE streambc_state; --",
    "%s :x ?",
    "a\tb\\N\n",
    "\\.",
    "é😀",
    LONG_LABEL,
]


def views(writer):
    vertices = writer.query("SELECT vertex, betweenness, estimate, position FROM vertex_betweenness")
    edges = writer.query("SELECT source, target, betweenness, estimate, position FROM edge_betweenness")
    marks = {(bool(row[-2]), row[-1]) for row in vertices + edges}
    return {row[0]: row[1] for row in vertices}, {(row[0], row[1]): row[2] for row in edges}, marks


def test_views_give_labelled_scores_with_their_position(url):
    graph = nx.relabel_nodes(nx.gnm_random_graph(150, 400, 1), lambda x: ODD_LABELS[x] if x < 8 else f"v{x}")
    graph.remove_nodes_from(list(nx.isolates(graph)))
    with writing(url) as writer:
        writer.commit(graph.edges)
        writer.commit([("v20",)], Op.REMOVE_VERTEX)
        graph.remove_node("v20")
        vertices, edges, marks = views(writer)
        assert len(writer.query("SELECT * FROM streambc_vertices")) == len(graph)
    assert_matches_networkx(vertices, edges, graph)
    assert marks == {(False, 401)}


def test_views_scale_a_sample_and_mark_it_as_an_estimate(url):
    with writing(url, samples=5) as writer:
        writer.commit(path_edges(0, 3))
        assert views(writer)[::2] == ({"0": 0, "1": 2, "2": 2, "3": 0}, {(False, 3)})
        writer.commit(path_edges(3, 30))
        vertices, edges, marks = views(writer)
        assert_close(vertices, writer.engine.snapshot().vertex_scores())
        assert_close(edges, writer.engine.snapshot().edge_scores())
    assert marks == {(True, 30)}


def test_the_truth_comes_back_bit_for_bit_and_its_errors_stay_bounds(url):
    edges = [
        (str(u), str(v), 1.7e9 + i / 7) for i, (u, v) in enumerate(nx.gnm_random_graph(200, 700, 2).edges)
    ]
    with writing(url, window="60s", samples=50, directed=True) as writer:
        writer.commit(edges[:400])
        writer.commit(edges[400:])
        stored, expected = writer.store.load().snapshot, writer.engine.snapshot()
    assert expected.graph.counts["expired"] and expected.error.any() and stored.options == expected.options
    np.testing.assert_equal(vars(stored.graph), vars(expected.graph))
    np.testing.assert_equal(stored.totals, expected.totals)
    assert (expected.error <= stored.error).all() and (stored.error <= 1.0625 * expected.error).all()


def test_a_renewal_stores_its_time_and_leaves_the_rows_of_the_graph_alone(url):
    with writing(url, window="60s") as writer:
        writer.commit([(*edge, 1.7e9) for edge in path_edges(0, 200)])
        commit = writer.prepare([("151", "150", 1.7e9 + 1)])
        assert not any(map(len, commit.change.replaced))
        writer.store.commit(commit)
        stored = writer.store.load().snapshot.graph
        np.testing.assert_equal(vars(stored), vars(writer.engine.snapshot().graph))
    assert (stored.edge_seen > 1.7e9).sum() == 1 and (stored.vertex_seen > 1.7e9).sum() == 2


def test_a_commit_from_an_old_epoch_or_a_wrong_batch_changes_nothing(url):
    with writing(url) as writer:
        writer.commit(path_edges(0, 2))
        commit, before = writer.prepare(path_edges(2, 4)), views(writer)
        for first in 0, 2:
            with pytest.raises(FencedError):
                writer.store.commit(commit._replace(first=first))
        assert writer.store.open_epoch(Options(), "successor", 0) == writer.epoch + 1
        for first in 0, 1:
            with pytest.raises(FencedError):
                writer.store.commit(commit._replace(first=first))
        assert views(writer) == before


def test_of_writers_that_race_one_wins(url):
    def attempt(store):
        try:
            store.commit(commit)
        except FencedError:
            return False
        return True

    with writing(url) as writer, ThreadPoolExecutor(4) as pool:
        commit = writer.prepare(path_edges(0, 50))
        assert sorted(pool.map(attempt, [writer.store] * 4)) == [False, False, False, True]
        epochs = pool.map(lambda owner: writer.store.open_epoch(Options(), owner, 0), "abcd")
        assert sorted(epochs) == [2, 3, 4, 5]


def test_a_read_sees_one_prefix_though_a_commit_lands_in_its_middle(url, monkeypatch):
    with writing(url) as writer, closing(SqlStore(url, read_only=True)) as reader:
        writer.commit(path_edges(0, 2))

        def commit_and_read(*arguments):
            writer.commit(path_edges(2, 9))
            return _read_graph(*arguments)

        monkeypatch.setattr(sql, "_read_graph", commit_and_read)
        snapshot = reader.load().snapshot
        assert (snapshot.position, snapshot.vertex_scores()) == (2, {"0": 0, "1": 1, "2": 0})
        assert reader.metadata().position == 9


def test_messages_stay_until_a_commit_says_they_were_published(url):
    messages = {number: Message("key", f"value {number}") for number in (1, 2, 3)}
    with writing(url) as writer:
        writer.commit(path_edges(0, 2), messages=messages)
        assert writer.store.load().outbox == messages
        writer.store.commit(writer.prepare([])._replace(change=None, published=2))
        assert writer.store.load().outbox == {3: messages[3]}


def test_other_options_are_refused_but_another_method_is_not(url):
    with writing(url, window="7d") as writer:
        for options in Options(), Options(window="1d"), Options(window="7d", directed=True):
            with pytest.raises(StateError, match="was made with"):
                writer.store.open_epoch(options, "other", 0)
        writer.store.open_epoch(Options(window="7d", method="dependency"), "other", 0)
        assert writer.store.metadata().options.method == "dependency"


@pytest.mark.parametrize(
    ("statement", "reason"),
    [("UPDATE streambc_state SET version = version + 1", "newer"), ("DELETE FROM streambc_edges", "damaged")],
)
def test_a_newer_or_damaged_sink_is_refused(url, statement, reason):
    with writing(url) as writer, open_scores(sink=url) as scores:
        writer.commit(path_edges(0, 2))
        writer.query(statement)
        for use in scores.read, writer.store.load:
            with pytest.raises(StateError, match=reason):
                use()


def test_weights_are_stored_as_they_come_change_and_go(url):
    rng, graph = random.Random(3), nx.Graph()
    with writing(url, weight="length") as writer:
        for _ in range(6):
            edges = [
                (*map(str, rng.sample(range(12), 2)), None, rng.choice([0.25, 0.5, 3])) for _ in range(15)
            ]
            writer.commit(edges)
            graph.add_weighted_edges_from((u, v, weight) for u, v, _, weight in edges)
            writer.commit(gone := rng.sample(list(graph.edges), 4), Op.REMOVE)
            graph.remove_edges_from(gone)
            np.testing.assert_equal(
                vars(writer.store.load().snapshot.graph), vars(writer.engine.snapshot().graph)
            )
        rows = writer.query("SELECT source, target, weight FROM edge_betweenness")
    assert len(rows) == graph.number_of_edges()
    assert all(graph.edges[u, v]["weight"] == weight for u, v, weight in rows)


def test_the_events_behind_edges_come_back_as_the_journal_grows_and_restarts(url, monkeypatch):
    monkeypatch.setattr(journal, "_LONGEST_ROW", 300)
    rng, rows = random.Random(4), []
    with writing(url, weight="w", repeats="sum", window="100", min_repeats=2) as writer:
        for batch in range(25):
            ends = (map(str, rng.sample(range(12), 2)) for _ in range(60))
            edges = [(u, v, 60 * batch + row, rng.random() + 1) for row, (u, v) in enumerate(ends)]
            writer.prepare(edges[:30])  # two batches in one commit
            writer.commit(edges[30:])
            stored = LabelledGraph(writer.engine.options, writer.store.load().snapshot.graph)
            assert events_of(stored) == events_of(writer.engine.labelled)
            rows.append(len(writer.query("SELECT number FROM streambc_journal")))
        assert rows != sorted(rows) and not writer.store.load(with_journal=False).snapshot.graph.journal
        for number in "MAX(number)", "MIN(number)":
            writer.query(
                f"DELETE FROM streambc_journal WHERE number = (SELECT {number} FROM streambc_journal)"
            )
            with pytest.raises(StateError, match="damaged: rows of streambc_journal are missing"):
                writer.store.load()


def test_a_sink_of_schema_5_gets_a_journal(url):
    with writing(url) as writer:
        writer.commit(path_edges(0, 2))
    execute(
        url,
        "DROP TABLE streambc_journal",
        "DROP TABLE streambc_demand",
        "DROP TABLE streambc_history_checksums",
        "DROP TABLE streambc_dead_letters",
        "DROP TABLE streambc_rules",
        "DROP VIEW betweenness_status",
        *(f"ALTER TABLE streambc_state DROP COLUMN {name}" for name in ("rules", "outdated")),
        "UPDATE streambc_state SET version = 5",
    )
    with writing(url) as writer:
        assert views(writer)[0] == {"0": 0, "1": 1, "2": 0}
        assert len(writer.query("SELECT * FROM streambc_journal, vertex_intervals")) == 3


def test_an_unweighted_sink_keeps_the_five_columns_of_its_edge_view(url):
    with writing(url) as writer:
        writer.commit(path_edges(0, 1))
        assert writer.query("SELECT * FROM edge_betweenness") == [("0", "1", 1.0, False, 1)]


@pytest.mark.parametrize(("first", "second"), [("km", None), (None, "km")])
def test_a_sink_that_was_refused_before_it_had_scores_takes_other_options(url, first, second):
    with contextlib.closing(SqlStore(url)) as store:
        store.open_epoch(Options(weight=first), "refused", 1)
        with pytest.raises(StateError, match="was made with weight="):  # it may still be building its scores
            store.open_epoch(Options(weight=second), "other", 1)
        store.refuse("the initial graph cannot be read")
    with contextlib.closing(Writer(url, weight=second)) as writer:
        writer.commit([("a", "b", None, 2.0)])
        assert len(writer.query("SELECT * FROM edge_betweenness")[0]) == (6 if second else 5)
