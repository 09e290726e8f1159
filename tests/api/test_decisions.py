"""`best_edges`, `worst_failures` and `explain`, against NetworkX."""

import datetime
import itertools
import logging
import random
import threading

import networkx as nx
import pytest

from streambc import Betweenness, InputError
from streambc.clock import CLOCK
from streambc.formats.output.progress import ProgressLog

MAY = [datetime.datetime(2024, 5, day, tzinfo=datetime.UTC) for day in range(1, 5)]


def town(seed, directed=True):
    """Streets with whole lengths, most of which run both ways."""
    draw, graph = random.Random(seed), nx.DiGraph() if directed else nx.Graph()
    for u, v in nx.gnm_random_graph(12, 16, seed).edges:
        graph.add_edges_from([(u, v), (v, u)][: draw.choice([1, 2, 2])], km=draw.randint(1, 4))
    return graph


def harm(graph, edges=(), vertices=(), weight="km", demand=lambda s, t: 1):
    after = nx.restricted_view(graph, vertices, edges)
    old, new = (dict(nx.all_pairs_dijkstra_path_length(each, weight=weight)) for each in (graph, after))
    pairs = [(s, t, demand(s, t) / (1 if graph.is_directed() else 2)) for s in old for t in old[s] if s != t]
    cut = sum(w for s, t, w in pairs if t not in new.get(s, ()))
    return cut, sum(w * (new[s][t] - old[s][t]) for s, t, w in pairs if t in new.get(s, ()))


def gain(graph, v, edge, km):
    before = nx.betweenness_centrality(graph, normalized=False, weight="km")[v]
    (built := graph.copy()).add_edge(*edge, km=km)
    return nx.betweenness_centrality(built, normalized=False, weight="km")[v] - before


@pytest.mark.parametrize("incoming", [False, True])
def test_best_edges_of_a_closed_graph_among_candidates(incoming):
    (bc := Betweenness(graph := town(1), weight="km")).close()
    edges = {x: (x, 3) if incoming else (3, x) for x in list(graph)[:8] if x != 3}
    expected = {x: gain(graph, 3, edge, 2) for x, edge in edges.items() if not graph.has_edge(*edge)}
    found = bc.best_edges(3, None, weight="2", candidates=iter([*edges, *edges, 3]), incoming=incoming)
    assert dict(found) == pytest.approx(expected) and len(found) == len(expected) and any(expected.values())
    assert [x for _, x in found] == pytest.approx(sorted(expected.values(), reverse=True))


@pytest.mark.parametrize("seed", range(4))
def test_failures_are_ranked_by_their_harm(seed):
    bc = Betweenness(graph := town(seed, directed=seed > 0), weight="km")
    rows = bc.worst_failures(edges=graph.edges)
    assert {edge: (cut, added) for edge, cut, added in rows} == {e: harm(graph, [e]) for e in graph.edges}
    assert [row[1:] for row in rows] == sorted((row[1:] for row in rows), reverse=True)
    rows = bc.worst_failures(vertices=4, by="added_distance")
    assert {row.element: row[1:] for row in rows} == {v: harm(graph, vertices=[v]) for v, _ in bc.top(4)}
    assert [row[:0:-1] for row in rows] == sorted((row[:0:-1] for row in rows), reverse=True)


def test_a_two_way_street_and_a_named_group_fail_together():
    bc = Betweenness(graph := town(2), weight="km")
    rows = bc.worst_failures(edges=[*graph.edges, (0, 0)], both_ways=True)
    assert len(rows) == graph.to_undirected().number_of_edges()
    assert all(row[1:] == harm(graph, [row.element, row.element[::-1]]) for row in rows)
    streets = list(dict.fromkeys(frozenset(edge) for edge, _ in bc.top_edges(100)))
    assert {frozenset(row.element) for row in bc.worst_failures(edges=5, both_ways=True)} == set(streets[:5])
    groups = {"High Street": list(graph.edges)[:4], "Low Road": list(graph.edges)[4:9]}
    found = {row.element: row[1:] for row in bc.worst_failures(edges=groups)}
    assert found == {name: harm(graph, edges) for name, edges in groups.items()}
    assert bc.worst_failures(vertices={"both": [1, 2]}) == [("both", *harm(graph, vertices=[1, 2]))]


def test_harm_counts_by_demand():
    homes = {0: 120, 5: 3, 7: 10}
    bc = Betweenness(graph := town(3), weight="km", sources=homes, targets=[2])
    rows = bc.worst_failures(edges=graph.edges)
    for edge, *figures in rows:
        assert figures == pytest.approx(harm(graph, [edge], demand=lambda s, t: homes.get(s, 0) * (t == 2)))
    changes = bc.what_if([("-", *rows[0].element)])
    assert (changes.pairs_cut, changes.added_distance) == rows[0][1:] != (0, 0)


def test_an_explanation_adds_up():
    graph = nx.Graph(nx.karate_club_graph().edges)
    why = Betweenness(graph).explain(2, None)
    scores, parts = nx.betweenness_centrality(graph, normalized=False), {}
    for s, t in itertools.combinations(set(graph) - {2}, 2):
        for path in (paths := list(nx.all_shortest_paths(graph, s, t))):
            if 2 in path:
                pair = frozenset(path[path.index(2) + side] for side in (-1, 1))
                parts[pair] = parts.get(pair, 0) + 1 / len(paths)
    assert (why.score, why.rank) == (
        pytest.approx(scores[2]),
        1 + sum(x > scores[2] for x in scores.values()),
    )
    assert {frozenset(pair): part for pair, part in why.pairs} == pytest.approx(parts)
    edges = nx.edge_betweenness_centrality(graph, normalized=False)
    assert dict(why.edges) == pytest.approx({edge: x for edge, x in edges.items() if 2 in edge})
    assert why.before is None and "only a state keeps" in why.note


def test_what_changed_since_a_moment(tmp_path):
    with Betweenness(state=tmp_path) as bc:
        bc.apply([("+", 1, 2, MAY[0]), ("+", 2, 3, MAY[0])])
        bc.commit()
        assert "no earlier moment yet" in bc.explain(2).note
        bc.apply([("+", 3, 4, MAY[1])])
        bc.commit()
        bc.apply([("+", 2, 5, MAY[3]), ("-", 1, 2, MAY[3])])
        assert bc.explain(2).before[:4] == (MAY[0], 2, 1.0, 1)
        for since in (
            MAY[2],
            MAY[2].date(),
            MAY[2].timestamp(),
            "2024-05-03",
            "1d",
            datetime.timedelta(days=1),
        ):
            assert bc.explain(2, since=since).before == (
                *(MAY[1], 3, 2.0, 1),
                [((2, 5), "came", None, 3.0), ((1, 2), "went", 3.0, None)],
            )
        assert bc.explain(2, normalized=True, since="1d").before.score == pytest.approx(2 / 3)
        assert bc.explain(5).before[2:4] == (0.0, None)
        assert "begins later" in bc.explain(2, since="2020-01-01").note
        assert "nothing to compare" in bc.explain(2, since="2030-01-01").note
        with pytest.raises(InputError, match=r"since= must be .* not 'yesterday'"):
            bc.explain(2, since="yesterday")


def test_updates_without_times_count_as_later_than_the_last_commit(tmp_path, monkeypatch):
    monkeypatch.setattr(CLOCK, "now", lambda: 0.0)  # so that no commit falls due
    with Betweenness([(0, 1), (1, 2)], state=tmp_path) as bc:
        bc.add_edge(1, 3)
        assert bc.explain(1).before.score == 1.0


def test_history_that_is_off_or_damaged_and_estimates_leave_the_rest(tmp_path):
    with Betweenness(nx.path_graph(5), state=tmp_path, history=False) as bc:
        assert "turned off" in bc.explain(2).note
        (tmp_path / "history.db").write_text("damaged " * 100)
        assert "cannot be read" in bc.explain(2).note and bc.explain(2).pairs == [((1, 3), 4.0)]
    why = Betweenness(nx.path_graph(5), sample_pairs=100).explain(2)
    assert why.pairs == [] and "sample_pairs" in why.note and why.interval[0] < why.score


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda bc: bc.best_edges("z"), "no vertex 'z'"),
        (lambda bc: bc.best_edges("a", candidates="cd"), "candidates must be given as a list"),
        (lambda bc: bc.best_edges("a", -1), "k must be a whole number"),
        (lambda bc: bc.best_edges("a", weight=2), "weight"),
        (lambda bc: bc.worst_failures(edges=[("a", "c")]), "no edge"),
        (lambda bc: bc.worst_failures(edges=["ab"]), "an edge is a pair"),
        (lambda bc: bc.worst_failures(edges=True), "edges must be a whole number"),
        (lambda bc: bc.worst_failures(vertices="ab"), "vertices must be given as a list"),
        (lambda bc: bc.worst_failures(edges=1, vertices=1), "one of them"),
        (lambda bc: bc.worst_failures(by="score"), "pairs_cut or added_distance"),
    ],
)
def test_bad_questions(ask, message):
    with pytest.raises(InputError, match=message):
        ask(Betweenness([("a", "b"), ("b", "c"), ("c", "d")]))


QUESTIONS = [
    lambda bc: bc.best_edges(0),
    lambda bc: bc.worst_failures(edges=3),
    lambda bc: bc.explain(2),
]


@pytest.mark.parametrize("ask", QUESTIONS)
def test_a_question_lets_updates_pass_and_can_be_interrupted(ask, monkeypatch):
    bc, expected = Betweenness(nx.path_graph(6)), ask(Betweenness(nx.path_graph(6)))

    def update_beside(log, done):
        (thread := threading.Thread(target=bc.add_edge, args=(0, 5), daemon=True)).start()
        thread.join(60)
        assert not thread.is_alive()

    def interrupt(log, done):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(ProgressLog, "__call__", interrupt)
        ask(bc)
    monkeypatch.setattr(ProgressLog, "__call__", update_beside)
    assert ask(bc) == expected and bc.edge_score(0, 5) > 0


def test_a_long_question_logs_its_progress(monkeypatch, caplog):
    bc = Betweenness(nx.grid_2d_graph(12, 12))
    monkeypatch.setattr(CLOCK, "now", itertools.count(step=20).__next__)
    with caplog.at_level(logging.INFO, "streambc"):
        bc.worst_failures(edges=200)
    assert "trying failures of edges: " in caplog.text
