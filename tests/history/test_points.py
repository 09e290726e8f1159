import networkx as nx
import numpy as np
import pytest

from streambc.embedded.engine import Engine
from streambc.graph.updates import Op, Update
from streambc.history import incident, points
from streambc.history.changes import edge_changes, movers
from streambc.history.incident import IncidentEdges
from streambc.history.points import moment_of, take_point
from streambc.history.table import MOST_POINTS, thinned


def snapshot_of(edges, **options):
    with Engine(partitions=1, **options) as engine:
        engine.apply([Update(Op.ADD, *edge) for edge in edges])
        return engine.snapshot()


@pytest.fixture
def small_points(monkeypatch):
    """Limits that a graph of 60 vertices exceeds."""
    monkeypatch.setattr(points, "LEADING_VERTICES", 15)
    monkeypatch.setattr(points, "LEADING_EDGES", 5)
    monkeypatch.setattr(incident, "MOST_EDGES", 70)
    monkeypatch.setattr(incident, "MOST_AT_A_VERTEX", 6)


def two_graphs(seed, directed):
    kind = nx.DiGraph if directed else nx.Graph
    return [
        kind(list(nx.gnm_random_graph(60, 160, seed, directed).edges)[part])
        for part in (slice(130), slice(30, None))
    ]


@pytest.mark.usefixtures("small_points")
@pytest.mark.parametrize("seed", range(4))
def test_a_point_keeps_the_leaders_and_the_watch_list(seed):
    graph, _ = two_graphs(seed, directed := seed % 2 == 1)
    scores = nx.betweenness_centrality(graph, normalized=False)
    last = min(scores, key=scores.get)
    snapshot = snapshot_of(graph.edges, directed=directed, watch=[last, "absent"])
    point = take_point(snapshot)
    assert [each[:2] for each in point.vertices] == [
        *snapshot.top_vertices(15),
        (last, pytest.approx(scores[last])),
    ]
    assert [((u, v), score) for u, v, score, *_ in point.edges] == snapshot.top_edges(5)
    for label, score, rank, interval in point.vertices:
        assert interval is None
        assert rank == 1 + sum(other > score + 1e-6 for other in scores.values())
        assert score * point.summary.vertex_normalizer == pytest.approx(snapshot.vertex_scores(True)[label])
    runner_up, floor = snapshot.top_vertices(16)[-1]
    assert point.summary.floor == floor
    assert point.lacks("absent") and not point.lacks(str(runner_up)) and not point.lacks(str(last))
    assert len(point.incident.ends) <= 70 + 6 and str(last) in point.incident.whole
    for text in point.incident.whole:
        assert len(point.incident.at(text)) == graph.degree[int(text)]


@pytest.mark.parametrize("is_small", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_what_is_said_of_a_change_is_true(seed, is_small, request):
    if is_small:
        request.getfixturevalue("small_points")
    graphs = old, new = two_graphs(seed, directed := seed % 2 == 1)
    before, after = (take_point(snapshot_of(graph.edges, directed=directed)) for graph in graphs)
    then, now = map(nx.betweenness_centrality, graphs)
    change = {x: now.get(x, 0) - then.get(x, 0) for x in {*old, *new}}
    risers, fallers, within_error = movers(before, after, 100)
    assert not within_error
    assert risers and fallers and is_small == any(not move.exact for move in risers + fallers)
    for moves, sign in (risers, 1), (fallers, -1):
        for move in moves:
            assert 0 < sign * move.change <= sign * change[move.label] + 1e-12
            assert not move.exact or move.change == pytest.approx(change[move.label])
        assert is_small or moves[0].label == max(change, key=lambda x: sign * change[x])

    key = tuple if directed else frozenset
    then, now = (
        {key(e): x for e, x in nx.edge_betweenness_centrality(g, normalized=False).items()} for g in graphs
    )
    found = {x: edge_changes(before, after, str(x)).kinds for x in change}
    whole = {x for x in change if before.has_all_edges_at(str(x)) and after.has_all_edges_at(str(x))}
    assert is_small == (whole != change.keys())
    assert not any(found[x]["unsure"] for x in whole)
    for x, changes in found.items():
        came, went, gained, lost = (
            {key(edge[:2]) for edge in changes[kind]} for kind in ("came", "went", "gained", "lost")
        )
        all_came, all_went = ({e for e in a if x in e and e not in b} for a, b in ((now, then), (then, now)))
        assert came <= all_came and went <= all_went
        assert x not in whole or (came, went) == (all_came, all_went)
        assert all(now[e] > then[e] for e in gained) and all(now[e] < then[e] for e in lost)
        gains = [edge.change for edge in changes["gained"]]
        assert gains == pytest.approx(sorted((now[e] - then[e] for e in gained), reverse=True))
    assert not any(edge_changes(before, after, "never seen").kinds.values())


def test_estimated_edges_keep_their_intervals_beside_their_weights():
    snapshot = snapshot_of([(x, x + 1, None, x + 0.5) for x in range(5)], weight="length", sample_pairs=50)
    kept = IncidentEdges.from_bytes(take_point(snapshot).incident.to_bytes()).at("2")
    intervals = snapshot.top_edge_intervals([((1, 2), 0), ((2, 3), 0)])
    assert [(edge.weight, edge.interval) for edge in kept] == list(zip([1.5, 2.5], intervals, strict=True))


def test_edges_keep_their_weights_and_the_types_of_their_labels():
    edges = [(1, ("a", 2), None, 0.5), (("a", 2), "é", None, 2.0)]
    kept = IncidentEdges.from_bytes(take_point(snapshot_of(edges, weight="length")).incident.to_bytes())
    assert kept.at(str(("a", 2))) == [(1, ("a", 2), 2.0, 0.5, None), (("a", 2), "é", 2.0, 2.0, None)]


def test_a_huge_tie_still_gives_leaders(monkeypatch):
    monkeypatch.setattr(points, "_LARGEST_TIE", 10)
    point = take_point(snapshot_of(nx.cycle_graph(300).edges))
    assert [each.rank for each in point.vertices] == [1] * 250 and len(point.edges) == 100


@pytest.mark.parametrize(
    ("times", "window", "expected"),
    [
        ([None, None], None, (0.0, "commit")),
        ([None, None], "7d", (0.0, "commit")),
        ([1.7e12, 1.7e9 + 5, 1.7e9 + 2, None], None, (1.7e9 + 5, "stream")),
        ([1.7e9, 1.7e9 + 5, 4e9], None, (1.7e9 + 5, "stream")),
        ([1.7e9] + [None] * 100, None, (0.0, "commit")),
        ([3, 4], None, (4, "unit")),
        ([3, 4], "7d", (4, "stream")),
        ([1.7e12], "500", (1.7e12, "unit")),
    ],
)
def test_the_time_of_a_point(times, window, expected):
    assert moment_of(snapshot_of([(0, 1, time) for time in times], window=window)) == expected


def test_after_a_year_the_spacing_is_a_small_share_of_the_age():
    year, kept = 365 * 86400.0, []
    # Points come ever closer, down to five seconds: denser than thinning keeps them, in few steps.
    for time in np.cumsum(np.geomspace(20_000, 5, 13_100)).tolist():
        kept = thinned([*kept, time], MOST_POINTS)
    gaps, ages = np.diff(kept), kept[-1] - np.array(kept[:-1])
    assert len(kept) == MOST_POINTS and kept[0] == pytest.approx(20_000) and ages[0] > year
    assert (gaps <= np.maximum(6, 0.03 * ages)).all()
