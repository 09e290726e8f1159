"""Real data, the other methods and an installed wheel, each through a topology of its own."""

import contextlib
import random
import subprocess
import sys

import igraph
import networkx as nx
import pytest

from examples.background import BackgroundLocal
from streambc import Betweenness
from streambc.sinks.reader import open_scores
from tests.oracles import assert_close
from tests.storm.services import command, find, process_of, running, suspended
from tests.storm.streams import Stream, snapshot_at
from tests.support import ROOT, real_graph

DAY = 86400


def publish(local, path):
    result = command("publish", path, "--kafka", local.kafka.bootstrap)
    assert result.returncode == 0, result.stderr


def either_way(edge_scores):
    return {frozenset(edge): score for edge, score in edge_scores.items()}


def test_all_of_collegemsg_matches_the_embedded_engine(tmp_path):
    path = real_graph("CollegeMsg.txt")
    rows = [line.split() for line in path.read_text().splitlines()]
    with running(BackgroundLocal(tmp_path / "state", "-p", "2", "--replay")) as local:
        publish(local, path)
        snapshot = snapshot_at(local.sink, len(rows))
    assert snapshot.health.recomputes <= 1
    with Betweenness([(u, v) for u, v, _ in rows]) as embedded:
        assert_close(snapshot.vertex_scores(), embedded.vertex_scores())
        assert_close(either_way(snapshot.edge_scores()), either_way(embedded.edge_scores()))


def scores_of_the_week(rows, until):
    week = ((u, v) for u, v, time in rows if until - 7 * DAY < time <= until)
    graph = igraph.Graph.TupleList(week).simplify()
    names = graph.vs["name"] if graph.vcount() else []
    edges = [(names[u], names[v]) for u, v in graph.get_edgelist()]
    return (
        dict(zip(names, graph.betweenness(), strict=True)),
        either_way(dict(zip(edges, graph.edge_betweenness(), strict=True))),
    )


def assert_matches_the_last_week(snapshot, rows):
    assert snapshot.position == len(rows)
    vertices, edges = scores_of_the_week(rows, rows[-1][2])
    assert_close(snapshot.vertex_scores(), vertices)
    assert_close(either_way(snapshot.edge_scores()), edges)


def assert_holds_the_leaders(kept, scores):
    assert_close(kept, {key: scores[key] for key in kept})
    beaten = sorted(scores.values(), reverse=True)[50:51] or [0]
    assert {key for key, score in scores.items() if score > beaten[0] + 1e-6} <= kept.keys()


def assert_each_day_has_its_point(sink, rows, watched):
    with open_scores(sink=sink) as scores:
        points = [scores.history.at(each.time) for each in scores.history.summaries()]
    assert [point.summary.time for point in points] == list(
        range(-(-rows[0][2] // DAY) * DAY, rows[-1][2], DAY)
    )
    for point in points:
        vertices, edges = scores_of_the_week(rows, point.summary.time)
        assert (point.summary.vertex_count, point.summary.edge_count) == (len(vertices), len(edges))
        assert point.summary.position == sum(time <= point.summary.time for _, _, time in rows)
        kept = {each.label: each.score for each in point.vertices}
        assert_holds_the_leaders(kept, vertices)
        assert (watched in kept) == (watched in vertices) and point.watch == (watched,)
        assert_holds_the_leaders(either_way({each[:2]: each.score for each in point.edges}), edges)


def timed_messages():
    """CollegeMsg or, without it, a small stream of the same kind."""
    with contextlib.suppress(pytest.skip.Exception):
        rows = map(str.split, real_graph("CollegeMsg.txt").read_text().splitlines())
        return [(u, v, int(time)) for u, v, time in rows]
    rng = random.Random(0)
    times = sorted(rng.randrange(1_600_000_000, 1_600_000_000 + 40 * DAY) for _ in range(1200))
    return [(*map(str, rng.sample(range(150), 2)), time) for time in times]


def test_a_window_and_its_daily_history_survive_a_kill_and_a_rescale(tmp_path):
    rows = timed_messages()
    half, more = len(rows) // 2, len(rows) // 2 + len(rows) // 60

    def publish_rows(part):
        (tmp_path / "part.txt").write_text("".join(f"{u} {v} {time}\n" for u, v, time in part))
        publish(local, tmp_path / "part.txt")

    first = ["-p", "2", "--window", "7d", "--every", "1d", "--watch", "77"]
    with running(BackgroundLocal(tmp_path / "state", *first)) as local:
        # So that the kill comes in the middle of a backlog.
        with suspended([find(local, "streambc-spout.py")]):
            publish_rows(rows[:half])
        snapshot_at(local.sink, half // 20)
        process_of(local).kill()
    second = ["-p", "3", "--every", "1d", "--topic-partitions", "2"]
    with running(BackgroundLocal(tmp_path / "state", *second)) as local:
        # Most of this week's edges were last seen before the restart.
        publish_rows(rows[half:more])
        assert_matches_the_last_week(snapshot_at(local.sink, more), rows[:more])
        publish_rows(rows[more:])
        assert_matches_the_last_week(snapshot_at(local.sink, len(rows)), rows)
    assert_each_day_has_its_point(local.sink, rows, "77")


def test_the_dependency_method_on_a_directed_graph(tmp_path):
    arguments = ["-p", "2", "--aggregators", "2", "--method", "dependency", "--directed", "--replay"]
    with running(BackgroundLocal(tmp_path / "state", *arguments)) as local:
        stream = Stream(local.kafka, local.sink, nx.DiGraph())
        stream.send(500)
        with stream.flowing():
            snapshot = stream.catch_up(beyond=40)
    assert snapshot.options.method == "dependency"
    assert list(local.state.glob("bd/**/*-dependency"))


def test_sampled_pairs_equal_the_embedded_engines_through_a_kill_and_a_rescale(tmp_path):
    edges = [(str(u), str(v)) for u, v in nx.powerlaw_cluster_graph(150, 3, 0.3, seed=1).edges]
    updates = [("+", *edge) for edge in edges] + [("-", *edge) for edge in edges[::7]]
    updates += [("-", str(vertex)) for vertex in range(0, 150, 5)]
    for name, some in ("first.txt", updates[:300]), ("second.txt", updates[300:]):
        (tmp_path / name).write_text("".join(" ".join(update) + "\n" for update in some))
    first = ["-p", "1", "--sample-pairs", "2000", "--seed", "3"]
    with running(BackgroundLocal(tmp_path / "state", *first)) as local:
        publish(local, tmp_path / "first.txt")
        snapshot_at(local.sink, 300)
        process_of(local).kill()
    with running(BackgroundLocal(tmp_path / "state", "-p", "2", "--aggregators", "2")) as local:
        publish(local, tmp_path / "second.txt")
        snapshot = snapshot_at(local.sink, len(updates))
    assert snapshot.is_estimate
    with Betweenness(sample_pairs=2000, seed=3) as embedded:
        embedded.apply(updates)
        assert snapshot.vertex_scores() == embedded.vertex_scores()
        assert either_way(snapshot.edge_scores()) == either_way(embedded.edge_scores())
        top = snapshot.top_vertices(5)
        assert snapshot.top_vertex_intervals(top) == [embedded.interval(label) for label, _ in top]


def test_a_cutoff_matches_igraph_and_is_kept_through_a_kill(tmp_path):
    graph = nx.relabel_nodes(nx.connected_watts_strogatz_graph(80, 4, 0.1, seed=1), str)
    edges = list(graph.edges)
    (tmp_path / "added.txt").write_text("".join(f"+ {u} {v}\n" for u, v in edges))
    (tmp_path / "removed.txt").write_text("".join(f"- {u} {v}\n" for u, v in edges[::5]))
    with running(BackgroundLocal(tmp_path / "state", "-p", "2", "--cutoff", "3", "--replay")) as local:
        publish(local, tmp_path / "added.txt")
        snapshot_at(local.sink, len(edges))
        process_of(local).kill()
    with running(BackgroundLocal(tmp_path / "state", "-p", "2", "--replay")) as local:
        publish(local, tmp_path / "removed.txt")
        snapshot = snapshot_at(local.sink, len(edges) + len(edges[::5]))
    graph.remove_edges_from(edges[::5])
    peer = igraph.Graph.from_networkx(graph)
    assert_close(snapshot.vertex_scores(), dict(zip(graph, peer.betweenness(cutoff=3), strict=True)))
    by_edge = dict(zip(graph.edges, peer.edge_betweenness(cutoff=3), strict=True))
    assert_close(either_way(snapshot.edge_scores()), either_way(by_edge))


def test_an_installed_wheel_compiles_and_builds_its_initial_graph_past_storms_timeouts(tmp_path):
    site = tmp_path / "site"
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", site, ROOT]
    subprocess.run(install, check=True, capture_output=True)
    graph = nx.relabel_nodes(nx.les_miserables_graph(), lambda name: f"{name}, of Hugo")
    graph.add_node("alone")
    nx.write_graphml(graph, tmp_path / "graph.graphml")
    # An empty cache has no compiled kernels, and compiling takes longer than either timeout.
    timeouts = [
        f"--storm-option=topology.{name}.timeout.secs={n}" for name, n in [("subprocess", 8), ("message", 5)]
    ]
    arguments = ["-p", "2", "--graph", str(tmp_path / "graph.graphml"), *timeouts]
    cold = {"PYTHONPATH": str(site), "NUMBA_CACHE_DIR": str(tmp_path / "cache"), "TMPDIR": str(tmp_path)}
    with running(BackgroundLocal(tmp_path / "state", *arguments, environment=cold)) as local:
        stream = Stream(local.kafka, local.sink, graph)
        assert stream.catch_up().health.steps == 0
        stream.send(100)
        stream.catch_up()
    assert "died" not in local.output.read_text()
    log = (local.state / "logs" / "storm.log").read_text()
    assert f"from {site.resolve()}" in log and "compiled the kernel" in log
