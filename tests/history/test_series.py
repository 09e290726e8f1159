import random
from datetime import UTC, datetime

import networkx as nx
import pytest

from streambc import Betweenness
from streambc.clock import Throttle
from streambc.errors import InputError, StateError
from streambc.graph.labelled import LabelledGraph
from streambc.graph.options import Options
from streambc.graph.time import periods
from streambc.graph.time.periods import next_point
from streambc.graph.time.spans import Span
from streambc.graph.updates import Op, Update
from streambc.store.checkpoint import read_checkpoint
from tests.history.support import boundaries, graph_at, timed_stream
from tests.oracles import assert_close, assert_matches_networkx

DAY, YEAR, START = 86400, 365 * 86400, 1_700_006_400  # a midnight


def as_updates(stream):
    return [Update(Op.ADD if sign == "+" else Op.REMOVE, u, v, float(time)) for sign, u, v, time in stream]


def at_times(*times):
    """A path that grows by an edge at each time."""
    return [("+", f"v{x}", f"v{x + 1}", time) for x, time in enumerate(times)]


def points_of(stream, every, **options):
    with Betweenness(partitions=1, **options) as bc:
        return list(bc.series(stream, every))


def checked_times(stream, every, window=None):
    """The times of the points, each of which must be as the definition says."""
    points = points_of(stream, f"{every}s", window=window and f"{window}s")
    for point in points:
        graph = graph_at(stream, point.time.timestamp(), window)
        assert_matches_networkx(point.vertex_scores(), point.edge_scores(), graph)
    return [point.time.timestamp() for point in points]


@pytest.mark.parametrize("window", [None, 7, 30])
@pytest.mark.parametrize("seed", range(4))
def test_every_point_follows_the_definition(seed, window):
    stream, directed = timed_stream(seed, start=-40), seed % 2 == 1
    points = points_of(stream, 10, window=window, directed=directed)
    assert [point.time for point in points] == boundaries(stream, 10)
    for point in points:
        assert point.position == sum(update[3] <= point.time for update in stream)
        assert_matches_networkx(
            point.vertex_scores(), point.edge_scores(), graph_at(stream, point.time, window, directed)
        )


def graphs_at_points(updates, window, rng=None):
    """As the spout takes them: in one batch or, with `rng`, in random ones with restarts."""
    options, period = Options(window=window), Span.parse(10)
    graph, found, done = LabelledGraph(options, period=period), [], 0
    while done < len(updates):
        batch = updates[done : done + rng.randint(1, 9)] if rng else updates[done:]
        count, until = next_point(graph.timeline, batch) or (len(batch), None)
        graph.apply(batch[:count], until=until)
        done += count
        if until is not None:
            edges = {frozenset(graph.labels[ends]) for ends in graph.ends if ends[0] >= 0}
            found.append((until, done, set(graph.labels) - {None}, edges))
        if rng and rng.random() < 0.5:
            graph = LabelledGraph(options, graph.snapshot(), period)
    return found


@pytest.mark.parametrize("window", [None, "45"])
@pytest.mark.parametrize("seed", range(20))
def test_points_of_a_disordered_stream_depend_on_neither_batches_nor_restarts(seed, window, monkeypatch):
    monkeypatch.setattr(periods, "MOST_SILENT_POINTS", 2)
    rng, updates = random.Random(seed), as_updates(timed_stream(seed))
    for x in rng.sample(range(0, len(updates), 2), 15):
        updates[x] = updates[x]._replace(time=rng.choice([None, 1e9, updates[x].time - 25]))
    expected = graphs_at_points(updates, window)
    assert len(expected) > 10 and graphs_at_points(updates, window, rng) == expected


def test_a_decimal_period_has_decimal_boundaries():
    points = points_of(at_times(0.1, 0.3, 0.7, 0.75), 0.1)
    assert [(point.time, point.position) for point in points][1:4] == [(0.2, 1), (0.3, 2), (0.4, 2)]
    assert (points[-1].time, points[-1].position) == (0.7, 3)


def test_milliseconds_give_dates():
    (point,) = points_of(at_times(1000 * (START - 5), 1000 * START, 1000 * START + 1), "1d")
    assert (point.time, point.top(1)) == (datetime.fromtimestamp(START, UTC), [("v1", 1.0)])


@pytest.mark.parametrize("gap", [100 * DAY, 20 * YEAR], ids=["within a year", "a time jump"])
def test_a_long_gap_has_few_points_and_those_where_edges_expire(gap, monkeypatch):
    monkeypatch.setattr(periods, "MOST_SILENT_POINTS", 3)
    stream = at_times(START - 100, START - 99, START + 0.5, START + gap - 0.5, START + gap + 0.5)
    before = [START - 100, START - 99, START - 98, START - 97, START + 1, START + 2, START + 3]
    assert checked_times(stream, 1) == [*before, START + gap]
    expiries = [START + DAY - 100, START + DAY - 99, START + DAY + 1]
    assert checked_times(stream, 1, DAY) == [*before, *expiries, START + gap]


@pytest.mark.parametrize("window", [None, "3d"])
@pytest.mark.parametrize("place", range(5))
def test_a_wrong_time_far_ahead_adds_no_point(place, window):
    times = [START + 0.5 * DAY + day * DAY for day in range(4)]
    times.insert(place, START + 70 * YEAR)
    points = points_of(at_times(*times), "1d", window=window)
    assert [point.time.timestamp() for point in points] == [START + day * DAY for day in (1, 2, 3)]


@pytest.mark.parametrize("window", [None, 30 * DAY])
def test_a_first_row_at_time_zero_adds_no_point(window):
    assert checked_times(at_times(0, START - 5, START + 5, START + DAY + 5), DAY, window) == [
        START,
        START + DAY,
    ]


def test_a_series_continues_in_a_state_whose_history_has_its_points(tmp_path):
    stream, times = timed_stream(1), []
    for partitions, wanted in (1, 3), (2, 4), (1, 1000):
        with Betweenness(state=tmp_path, partitions=partitions, window="30") as bc:
            points = bc.series(stream[bc.position :], 10)
            times += [point.time for _, point in zip(range(wanted), points, strict=False)]
    assert times == boundaries(stream, 10)
    recorded = bc.history()
    for time in times:
        scores = {label: score for when, label, score in recorded if when == time}
        assert_close(scores, nx.betweenness_centrality(graph_at(stream, time, 30), normalized=False))
    assert bc.history("v1") == [row for row in recorded if row[1] == "v1"] != []


def test_no_commit_passes_a_point_that_the_caller_has_not_come_back_from(tmp_path, monkeypatch):
    monkeypatch.setattr(Throttle, "is_due", lambda *_: True)
    with Betweenness(state=tmp_path, partitions=1) as bc:
        seen = 0
        for point in bc.series(at_times(1, 11, 21, 31), 10):
            assert read_checkpoint(tmp_path).position == seen < point.position
            seen = point.position


def test_a_series_that_is_left_unfinished_holds_up_no_commit_and_no_other_series(tmp_path, monkeypatch):
    monkeypatch.setattr(Throttle, "is_due", lambda *_: True)
    with Betweenness(state=tmp_path, partitions=1) as bc:
        next(first := bc.series(at_times(1, 11, 21), 10))
        bc.add_edge("x", "y", 12)
        assert read_checkpoint(tmp_path).position == bc.position == 2
        assert [time for time, *_ in bc.history("x")] == [12]
        next(second := bc.series(at_times(13, 25, 35), 10))
        assert next(third := bc.series(at_times(26, 31, 45), 10)).time == 30
        for ended in (first, second):
            with pytest.raises(StateError, match="was updated"):
                next(ended)
        assert [point.time for point in third] == [40]


def test_what_a_series_cannot_follow_is_refused():
    with Betweenness(partitions=1, window="7d") as bc:
        for every, reason in (
            (5, "both have a unit"),
            ("soon", "every 'soon' is not"),
            (0, "every 0 is not"),
        ):
            with pytest.raises(InputError, match=reason):
                next(bc.series([], every))
        with pytest.raises(InputError, match="update 0 has no time"):
            next(bc.series([("+", "a", "b")], "1d"))
        with pytest.raises(StateError, match="only in a state"):
            bc.history()
