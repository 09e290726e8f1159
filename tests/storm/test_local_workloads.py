"""Real data, the other methods and an installed wheel, each through a topology of its own."""

import subprocess
import sys

import igraph
import networkx as nx

from examples.background import BackgroundLocal
from streambc import Betweenness
from tests.storm.services import command, process_of, running
from tests.storm.streams import Stream, snapshot_at
from tests.support import ROOT, assert_close, real_graph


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


def assert_matches_the_last_week(snapshot, rows):
    assert snapshot.position == len(rows)
    since = int(rows[-1][2]) - 7 * 86400
    graph = igraph.Graph.TupleList((u, v) for u, v, time in rows if int(time) > since).simplify()
    names = graph.vs["name"]
    edges = [(names[u], names[v]) for u, v in graph.get_edgelist()]
    assert_close(snapshot.vertex_scores(), dict(zip(names, graph.betweenness(), strict=True)))
    expected = dict(zip(edges, graph.edge_betweenness(), strict=True))
    assert_close(either_way(snapshot.edge_scores()), either_way(expected))


def test_collegemsg_with_a_window_survives_a_restart_and_a_rescale(tmp_path):
    lines = real_graph("CollegeMsg.txt").read_text().splitlines(keepends=True)
    rows = [line.split() for line in lines]
    (tmp_path / "first.txt").write_text("".join(lines[:30_000]))
    (tmp_path / "next.txt").write_text("".join(lines[30_000:31_000]))
    (tmp_path / "last.txt").write_text("".join(lines[31_000:]))
    with running(BackgroundLocal(tmp_path / "state", "-p", "2", "--window", "7d")) as local:
        publish(local, tmp_path / "first.txt")
        snapshot_at(local.sink, 1)
        process_of(local).kill()
    with running(BackgroundLocal(tmp_path / "state", "-p", "3")) as local:
        # Most of this week's edges were last seen before the restart.
        publish(local, tmp_path / "next.txt")
        assert_matches_the_last_week(snapshot_at(local.sink, 31_000), rows[:31_000])
        publish(local, tmp_path / "last.txt")
        assert_matches_the_last_week(snapshot_at(local.sink, len(rows)), rows)


def test_the_dependency_method_on_a_directed_graph(tmp_path):
    arguments = ["-p", "2", "--aggregators", "2", "--method", "dependency", "--directed", "--replay"]
    with running(BackgroundLocal(tmp_path / "state", *arguments)) as local:
        stream = Stream(local.kafka, local.sink, nx.DiGraph())
        stream.send(500)
        with stream.flowing():
            snapshot = stream.catch_up(beyond=40)
    assert snapshot.options.method == "dependency"
    assert list(local.state.glob("bd/**/*-dependency"))


def test_samples_give_the_estimates_of_the_embedded_engine(tmp_path):
    edges = [(str(u), str(v)) for u, v in nx.powerlaw_cluster_graph(150, 3, 0.3, seed=1).edges]
    updates = [("+", *edge) for edge in edges] + [("-", *edge) for edge in edges[::7]]
    updates += [("-", str(vertex)) for vertex in range(0, 150, 5)]
    (tmp_path / "updates.txt").write_text("".join(" ".join(update) + "\n" for update in updates))
    with running(BackgroundLocal(tmp_path / "state", "-p", "2", "--samples", "20", "--seed", "3")) as local:
        publish(local, tmp_path / "updates.txt")
        snapshot = snapshot_at(local.sink, len(updates))
    assert snapshot.is_estimate
    with Betweenness(samples=20, seed=3) as embedded:
        embedded.apply(updates)
        assert_close(snapshot.vertex_scores(), embedded.vertex_scores())
        assert_close(either_way(snapshot.edge_scores()), either_way(embedded.edge_scores()))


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
