"""Making a graph equal to a snapshot, against the oracles."""

import os
import random
import shutil

import networkx as nx
import pandas as pd
import pytest

from streambc import Betweenness, InputError, StateError
from streambc.graph.difference import Comparison
from streambc.graph.labelled import LabelledGraph
from streambc.graph.options import Options
from streambc.graph.updates import Op, Update
from streambc.inputs.reader import Reader
from tests.oracles import WindowedGraph, assert_exact, assert_matches_igraph, assert_same_graph

SEEDS = int(os.environ.get("STREAMBC_SNAPSHOTS", 3))
RULES = [
    {},
    {"weight": "w"},
    {"repeats": "count"},
    {"min_repeats": 2},
    {"weight": "w", "repeats": "sum", "min_repeats": 2},
    {"weight": "w", "repeats": "min"},
    {"edge_key": "id", "weight": "w"},
    {"edge_key": "id", "repeats": "count", "min_repeats": 2},
]
WINDOWS = [{}, {"window": "40h"}, {"window": "40h", "step": "7h"}, {"window": "week"}]
START, HOUR = 1_700_000_000, 3600


def named(options):
    return ",".join(f"{name}={value}" for name, value in options.items()) or "plain"


def exports(rng, count):
    """Tables of which each keeps most rows of the last. Their times go on, or now and then back."""
    rows, now = {}, 0
    for _ in range(count):
        now += rng.choice([0, 5, 20, 30, -10])
        rows = {key: row for key, row in rows.items() if rng.random() < 0.8}
        for key in rng.sample(range(40), rng.choice([2, 8, 25])):
            ends = rows[key][:2] if key in rows and rng.random() < 0.6 else rng.choices("abcdefgh", k=2)
            rows[key] = *ends, START + HOUR * (now - rng.randrange(30)), rng.choice([1, 2, 0.1, 0.2])
        table = [(*row, f"k{key}") for key, row in rows.items()]
        rng.shuffle(table)
        yield sorted(table, key=lambda row: row[2])


def frame_of(table):
    return pd.DataFrame(table, columns=["source", "target", "time", "w", "id"])


def as_updates(table, options):
    return [
        Update(Op.ADD, u, v, time, w if options.weight else None, key if options.edge_key else None)
        for u, v, time, w, key in table
    ]


def oracle_of(table, newest=None, **options):
    oracle = WindowedGraph(**options)
    if "weight" in options and options.keys().isdisjoint(["repeats", "edge_key"]):  # the lightest counts
        ends = tuple if options["directed"] else frozenset
        least = {}
        for u, v, _, w, _ in table:
            least[ends((u, v))] = min(w, least.get(ends((u, v)), w))
        table = [(u, v, time, least[ends((u, v))], key) for u, v, time, _, key in table]
    for u, v, time, w, key in table:
        oracle.apply(("+", u, v), time, w=w, id=key)
    oracle.move_to(newest)
    return oracle


def assert_is(graph, oracle):
    edges = graph.edge_numbers()
    weights = graph.weights[edges].tolist() if graph.options.is_weighted else [None] * len(edges)
    ends = map(tuple, graph.labels[graph.ends[edges]])
    assert_same_graph(
        graph.labels[graph.vertex_numbers()], dict(zip(ends, weights, strict=True)), oracle.graph
    )


@pytest.mark.parametrize("window", WINDOWS, ids=named)
@pytest.mark.parametrize("rules", RULES, ids=named)
def test_the_graph_is_as_if_made_from_the_snapshot_and_goes_on_so(rules, window):
    for seed in range(SEEDS):
        rng, asked = random.Random(seed), rules | window | {"directed": seed % 3 == 0}
        graph, newest = LabelledGraph(options := Options(**asked)), None
        for table in exports(rng, 5):
            snapshot = Reader(options).graph(frame_of(table))
            # One by one, as a topology may take them.
            graph.apply(Comparison(graph, snapshot).updates(), replay=seed % 2 == 0)
            assert_is(graph, oracle := oracle_of(table, newest, **asked))
            again = Comparison(graph, snapshot)
            assert not (again.difference or again.updates()), seed
            # Only later events show the times, and the events of edges that do not exist yet.
            for _ in range(rng.choice([0, 8])):
                time = oracle.newest + HOUR * rng.randrange(-3, 9)
                row = *rng.choices("abcdefghij", k=2), time, rng.choice([1, 3]), f"k{rng.randrange(45)}"
                graph.apply(as_updates([row], options))
                oracle.apply(("+", *row[:2]), time, w=row[3], id=row[4])
                assert_is(graph, oracle)
            newest = oracle.newest


@pytest.mark.parametrize(
    "asked", [RULES[0], RULES[4], RULES[6], RULES[2] | WINDOWS[2], RULES[1] | WINDOWS[1]], ids=named
)
def test_scores_equal_igraph_after_each_snapshot_and_reopening(asked, tmp_path):
    asked, newest = asked | {"directed": False}, None
    for table in exports(random.Random(1), 4):
        with Betweenness(state=tmp_path, partitions=1, **asked) as bc:
            bc.sync(frame_of(table), force=True)
            oracle = oracle_of(table, newest, **asked)
            graph, newest = oracle.graph, oracle.newest
            for *_, data in graph.edges(data=True):
                weight = data["weight"] or 1
                data["length"] = round(720 / weight if oracle.rules.is_strength else 10 * weight)
            assert_matches_igraph(bc.vertex_scores(), bc.edge_scores(), graph, weight="length")
            assert bc.position == 0


def test_the_report_lists_what_came_and_went():
    def roads(*rows):
        return pd.DataFrame([row.split() for row in rows], columns=["source", "target", "km", "id"])

    before = roads("a b 1 k1", "a b 2 k2", "b c 1 k3", "c d 1 k4", "d e 1 k5")
    bc = Betweenness(before, weight="km", edge_key="id", partitions=1)
    bc.add_vertex("alone")
    difference = bc.sync(roads("b a 2 k2", "b c 1 k3", "c d 1 k4", "d f 1 k5", "b c 7 k6"))
    assert vars(difference) == {
        "added_vertices": ["f"],
        "removed_vertices": ["e", "alone"],
        "added_edges": [("d", "f")],
        "removed_edges": [("d", "e")],
        "reweighted_edges": {("b", "a"): (1, 2)},
        "added_keys": {"k6": ("b", "c")},
        "removed_keys": {"k1": ("a", "b")},
        "moved_keys": {"k5": (("d", "e"), ("d", "f"))},
    }


def test_only_the_difference_is_sent_on():
    graph = nx.gnm_random_graph(300, 900, seed=1)
    present = LabelledGraph(Options())
    present.apply(Reader(Options()).graph(graph))
    graph.remove_edge(*(gone := next(iter(graph.edges))))
    graph.add_edge("x", 5)
    graph.add_node("alone")
    updates = Comparison(present, Reader(Options()).graph(graph)).updates()
    expected = [(Op.REMOVE, *gone), (Op.ADD, 5, "x"), (Op.ADD_VERTEX, "alone", None)]
    assert [update[:3] for update in updates] == expected


def test_under_a_window_edges_without_times_are_seen_now():
    bc = Betweenness(window=10, partitions=1)
    bc.apply([("+", "a", "b", 1), ("+", "b", "c", 8)])
    bc.sync([("a", "b"), ("b", "c"), ("c", "d")])
    bc.add_edge("d", "e", 17)
    assert_exact(bc, nx.path_graph("abcde"))
    bc.add_edge("e", "f", 18)
    assert_exact(bc, nx.path_graph("def"))


@pytest.mark.parametrize("repeats", [None, "count"])
def test_one_wrong_time_does_not_empty_the_window_however_often_it_comes(repeats):
    bc = Betweenness(window="7d", repeats=repeats, partitions=1)
    for _ in range(3):
        bc.sync([("a", "b", START), ("b", "c", START + HOUR), ("c", "d", 5 * START)])
        assert_exact(bc, nx.path_graph("abcd"))


def test_a_lone_time_far_ahead_is_confirmed_for_a_topology():
    present = LabelledGraph(Options(window="10"))
    present.apply(rows := [Update(Op.ADD, "a", "b", 1), Update(Op.ADD, "b", "c", 2)])
    for time, sent in (4, [4]), (9, [9, 9]):
        assert Comparison(present, [*rows, Update(Op.ADD, "c", "d", time)]).updates().times.tolist() == sent


def test_removals_within_a_snapshot_count_and_move_the_window(tmp_path):
    (tmp_path / "log.txt").write_text("+ a b 1\n+ b c 2\n- b c 3\n+ b c 4\n+ a b 5\n+ c d 6\n- c d 12\n")
    bc = Betweenness([("a", "b", 1)], window=10, repeats="count", partitions=1)
    assert bc.sync(tmp_path / "log.txt").added_edges == [("b", "c")]
    assert dict(bc.to_networkx().degree(weight="count")) == {"a": 1, "b": 2, "c": 1, "d": 0}
    assert not bc.sync(tmp_path / "log.txt")


def test_each_snapshot_is_a_point_of_history_whatever_its_times(tmp_path):
    rows = [(u, v, START) for u, v in ("ab", "bc", "cd", "de")]
    with Betweenness(state=tmp_path, partitions=1) as bc:
        bc.apply([("+", *row) for row in rows])
        for table in rows, rows, rows[:3]:
            bc.sync(table)
        assert [score for *_, score in bc.history("c")] == [4, 4, 2]
        assert bc.position == 4


@pytest.mark.parametrize(
    ("graph", "reason"),
    [
        ([], "has no edges, so 3 of the 3 edges would go"),
        ([(1, 2)], "more than half of the graph, 2 of the 3 edges: '2' -- '3', '3' -- '4'"),
        ([(1, 2), (2, 3), (3, "4")], "vertex '4' would replace the vertex 4"),
    ],
)
def test_a_doubtful_graph_needs_force(graph, reason, caplog):
    bc = Betweenness(nx.path_graph([1, 2, 3, 4]), partitions=1)
    with pytest.raises(InputError, match=f"{reason}.*force=True"):
        bc.sync(graph)
    assert_exact(bc, nx.path_graph([1, 2, 3, 4]))
    bc.sync(graph, force=True)
    assert_exact(bc, nx.Graph(graph))
    assert reason in caplog.text


def test_losing_most_events_needs_force_though_every_edge_stays():
    bc = Betweenness([("a", "b"), ("b", "c")] * 3, repeats="count", partitions=1)
    with pytest.raises(InputError, match="fewer than half of the graph's events, 2 in place of 6"):
        bc.sync([("a", "b"), ("b", "c")])


def test_a_crash_at_any_write_leaves_the_old_graph_or_the_new(tmp_path, monkeypatch):
    old, new = [*nx.path_graph(6).edges] * 2, [*nx.cycle_graph(range(1, 8)).edges] * 2
    state, images = tmp_path / "state", []

    def after_a_copy(call):
        def copied(*arguments, **keywords):
            images.append(shutil.copytree(state, tmp_path / str(len(images))))
            return call(*arguments, **keywords)

        return copied

    with Betweenness(old, state=state, min_repeats=2, partitions=1) as bc, monkeypatch.context() as patch:
        for name in "write", "fsync", "replace":
            patch.setattr(os, name, after_a_copy(getattr(os, name)))
        bc.sync(new)
    outcomes = set()
    for image in images:
        with Betweenness(state=image, partitions=1) as bc:
            outcomes.add(is_new := 7 in bc.vertex_scores())
            assert_exact(bc, nx.Graph(new if is_new else old))
            assert bool(bc.sync(new)) != is_new
            assert_exact(bc, nx.Graph(new))
    assert outcomes == {False, True}


@pytest.mark.parametrize(
    ("asked", "other"),
    [
        ({"min_repeats": 3}, [("a", "b", {"id": 1})]),
        ({"edge_key": "id"}, [("a", "b", {"id": 1}), ("a", "b", {"id": 3})]),
    ],
)
def test_an_initial_graph_is_known_by_its_counts_and_keys(asked, other, tmp_path):
    first = [("a", "b", {"id": 1}), ("b", "a", {"id": 2})]
    for graph in first, first[::-1]:
        with Betweenness(graph, state=tmp_path, partitions=1, **asked) as bc:
            assert not bc.sync(first) and bc.counts["added"] == ("edge_key" in asked)
    with pytest.raises(StateError, match="did not begin with this one"):
        Betweenness(other, state=tmp_path, partitions=1)
