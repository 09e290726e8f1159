import random
from datetime import UTC, datetime, timedelta

import networkx as nx
import pytest

from streambc import Betweenness
from streambc.graph.time.spans import Span
from tests.oracles import assert_exact, empty_graph

DAY, NOW = 86400, 1_700_000_000


def edges_of(bc):
    return {"".join(edge) for edge in bc.edge_scores()}


def windowed(events, window="7d", **settings):
    bc = Betweenness(window=window, **settings)
    for edge, time in events:
        bc.add_edge(*edge, time)
    return bc


@pytest.mark.parametrize(
    ("text", "length"), [("90s", 90), ("1.5m", 90), ("2h", 7200), ("7d", 604800), ("1w", 604800), (25, 25)]
)
def test_spans(text, length):
    span = Span.parse(text)
    assert (span.length, span.in_seconds) == (length, text != 25)
    assert Span.parse(str(span)) == span


@pytest.mark.parametrize("batch", [1, 7])
def test_random_streams_follow_the_definition_through_restarts(tmp_path, batch, directed):
    rng, latest, newest = random.Random(batch), {}, 0
    for partitions in (1, 3, 2):
        with Betweenness(state=tmp_path, directed=directed, window=40, partitions=partitions) as bc:
            for _ in range(150 // batch):
                updates = []
                for _ in range(batch):
                    u, v = rng.sample(range(20), 2)
                    time = newest + rng.choice([-45, -20, -1, 0, 1, 1, 2, 3, 0.5])
                    updates.append(("+", u, v, time))
                    newest = max(newest, time) if latest else time
                    latest[u, v] = max(time, latest.get((u, v), time))
                bc.apply(updates)
                graph = empty_graph(directed)
                graph.add_edges_from(edge for edge, time in latest.items() if time > newest - 40)
                assert_exact(bc, graph)


def test_an_edge_leaves_exactly_one_window_after_it_was_last_seen():
    bc = windowed([("ab", 0), ("bc", 1), ("ba", 5), ("cd", 10.5)], window=10)
    assert edges_of(bc) == {"ab", "bc", "cd"}
    bc.add_edge("c", "d", 11)
    assert edges_of(bc) == {"ab", "cd"}
    bc.add_edge("c", "d", 15)
    assert bc.vertex_scores() == {"c": 0, "d": 0} and bc.counts["expired"] == 2


def test_seconds_milliseconds_and_datetimes_mix():
    later = datetime.fromtimestamp(NOW, UTC) + timedelta(days=7.5)
    assert edges_of(windowed([("ab", NOW), ("bc", 1000 * (NOW + DAY)), ("cd", later)])) == {"bc", "cd"}


def test_a_late_event_counts_inside_the_window_and_is_dropped_outside():
    bc = windowed([("ab", NOW), ("bc", NOW - DAY), ("cd", NOW - 7 * DAY)])
    assert edges_of(bc) == {"ab", "bc"} and bc.counts["late"] == 1 and "d" not in bc.vertex_scores()


@pytest.mark.parametrize("place", [0, 1, 2])
def test_one_absurd_time_wipes_nothing_and_its_edge_leaves_in_turn(place):
    events = [("ab", NOW), ("bc", NOW + 1), ("cd", NOW + 2)]
    events.insert(place, ("xy", 4_102_444_800))
    bc = windowed(events)
    assert edges_of(bc) == {"ab", "bc", "cd", "xy"} and bc.counts["future"] == 1
    bc.add_edge("d", "e", NOW + 8 * DAY)
    assert edges_of(bc) == {"de"}


def test_two_far_times_in_a_row_move_the_window_even_across_a_restart(tmp_path):
    windowed([("ab", 0), ("bc", NOW)], state=tmp_path).close()
    with Betweenness(state=tmp_path) as bc:
        assert edges_of(bc) == {"ab", "bc"}
        bc.add_edge("c", "d", NOW + 1)
        assert edges_of(bc) == {"bc", "cd"}
        bc.add_edge("c", "d", NOW + 7 * DAY)
        assert edges_of(bc) == {"cd"}


def test_updates_without_a_time_count_as_seen_now(tmp_path):
    Betweenness([("a", "b")], window=10, state=tmp_path).close()
    with Betweenness(state=tmp_path) as bc:
        bc.apply([("+", "b", "c", 100), ("+", "c", "d", 105), ("+", "d", "e"), ("+", "c", "d", 109)])
        assert edges_of(bc) == {"ab", "bc", "cd", "de"}
        bc.add_edge("c", "d", 110)
        assert edges_of(bc) == {"cd", "de"}


def test_removals_and_lone_vertices_under_a_window():
    bc = Betweenness(window=10)
    bc.apply([("+", "a", "b", 0), ("+", "z", "z", 1), ("-", "a", "b", 2), ("+", "c", "d", 5)])
    assert bc.vertex_scores().keys() == set("abzcd")
    bc.remove_edge("x", "y", 11)
    assert_exact(bc, nx.Graph(["cd"]))


def test_an_endless_stream_of_new_labels_leaves_nothing_behind():
    bc = Betweenness(window=20, partitions=1)
    for time in range(0, 3000, 5):
        bc.apply([("+", t, t + 1, t) for t in range(time, time + 5)] + [("-", time, time + 1)])
    labelled = bc._engine.labelled
    assert labelled.vertex_bound < 40 and len(labelled.snapshot().ends) < 40
    assert len(labelled.window.seen) < 60 and len(labelled.window._queue) < 200
