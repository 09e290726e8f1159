import json
import math
import shutil
import threading
import time
from contextlib import contextmanager
from dataclasses import replace

import networkx as nx
import pytest

from streambc import Betweenness
from streambc.embedded.engine import Engine
from streambc.graph.updates import Op, Update
from streambc.monitor import watcher
from streambc.monitor.app import App
from streambc.monitor.metrics_window import MetricsWindow
from streambc.monitor.recent import MOST_POINTS, RecentScores
from streambc.monitor.score_index import ScoreIndex
from streambc.monitor.status import state_of, status
from streambc.store.checkpoint import FILE_NAME, read_checkpoint, write_checkpoint
from streambc.store.health import Health
from tests.monitor.harness import Bystander, added, commit_to_sink, gauges_of, serving, store
from tests.storm.services import eventually


def index_of(edges):
    with Engine(partitions=1) as engine:
        engine.apply([Update(Op.ADD, u, v) for u, v in edges])
        return ScoreIndex(engine.snapshot())


def test_history_follows_a_vertex_and_outlives_it(tmp_path):
    bystander = Bystander(tmp_path)
    store(tmp_path, added(["ab", "bc"]))
    bystander.look()
    store(tmp_path, added(["cd", "de"]))
    points = bystander.get("history", label="b")["history"]
    assert [(p["position"], p["score"], p["normalized"], p["rank"]) for p in points] == [
        (2, 1, 1, 1),
        (4, 3, 0.5, 2),
    ]
    assert [len(v["history"]) for v in bystander.get("vertices", history=9)["vertices"]] == [2, 2, 1, 2, 1]
    store(tmp_path, [("-", "b")])
    assert bystander.get("history", label="b")["history"][0] == points[0]


def test_risers_are_those_whose_share_grew(tmp_path):
    graph, bystander = nx.path_graph("abcdef"), Bystander(tmp_path)
    store(tmp_path, added(graph.edges))
    assert not bystander.get("risers")["vertices"]
    before = nx.betweenness_centrality(graph)
    graph.add_edges_from(arrivals := ["fg", "gh", "gi"])
    store(tmp_path, added(arrivals))
    gains = {x: share - before.get(x, 0) for x, share in nx.betweenness_centrality(graph).items()}
    risers = bystander.get("risers")
    assert risers["since"]["position"] == 5
    assert [(v["label"], v["rank_before"]) for v in risers["vertices"]] == [("f", 5), ("g", None), ("e", 3)]
    assert [v["normalized_gain"] for v in risers["vertices"]] == pytest.approx([gains[x] for x in "fge"])


def test_history_is_bounded_in_points_and_in_vertices():
    score_index, history = index_of(nx.path_graph(1200).edges), RecentScores()
    for second in range(3 * MOST_POINTS):
        history = history.after(score_index, second)
    middle, end = history.of(["600", "0"], 10 * MOST_POINTS)
    assert (len(middle), end) == (MOST_POINTS, [])
    assert middle[-1]["time"] == second
    assert 60 <= second - history.baselines[0].time <= 70


def test_a_replaced_state_starts_a_new_history(tmp_path):
    bystander = Bystander(tmp_path / "state")
    store(tmp_path / "state", added(["ab", "bc", "cd"]))
    bystander.look()
    shutil.rmtree(tmp_path / "state")
    store(tmp_path / "state", added(["ab"]))
    assert [point["position"] for point in bystander.get("history", label="b")["history"]] == [1]
    assert bystander.look().metrics.rate() == 0


def test_a_slow_reload_gets_a_tenth_of_the_time(tmp_path, monkeypatch):
    bystander, reloads = Bystander(tmp_path), []
    read = bystander.scores.read

    def slow_read(**how):
        bystander.now += 2
        reloads.append(bystander.now)
        return read(**how)

    monkeypatch.setattr(bystander.scores, "read", slow_read)
    with Betweenness(state=tmp_path, partitions=1) as bc:
        while bystander.now < 400:
            bc.add_vertex(bystander.now)
            bc.commit()
            bystander.now += bystander.watcher.look() + 0.01
    assert 0.09 <= 2 * len([at for at in reloads if at > 50]) / (bystander.now - 50) <= 0.2
    assert bystander.look(100).score_index.snapshot.position == bc.position


@pytest.mark.parametrize("stalling", ["read", "health"])
def test_one_stall_does_not_hold_back_later_scores(tmp_path, monkeypatch, stalling):
    store(tmp_path, added(["ab"]))
    bystander = Bystander(tmp_path)
    method, delays = getattr(bystander.scores, stalling), [60]

    def stall_once(**how):
        bystander.now += delays.pop() if delays else 0
        return method(**how)

    monkeypatch.setattr(bystander.scores, stalling, stall_once)
    assert [bystander.watcher.look() for _ in range(2)] == [1, 1]
    store(tmp_path, added(["bc"]))
    assert (delays, bystander.look().score_index.snapshot.position) == ([], 2)


def test_damage_is_reported_once_and_the_last_good_scores_stay(tmp_path):
    store(tmp_path, added(["ab", "bc"]))
    bystander, good = Bystander(tmp_path), (tmp_path / FILE_NAME).read_bytes()
    bystander.look()
    (tmp_path / FILE_NAME).write_bytes(good[:-1])
    state, problem = state_of(bystander.look(), 30)
    assert state == "unreadable"
    assert "damaged" in problem
    assert bystander.get("vertex", label="b")["score"] == 1
    (tmp_path / FILE_NAME).write_bytes(good)
    assert state_of(bystander.look(), 3600) == ("idle", None)
    assert bystander.notices == [problem, "the scores can be read again"]


def test_each_state_is_told_apart(tmp_path):
    bystander = Bystander(tmp_path)
    assert state_of(bystander.look(), 30) == ("waiting", None)
    store(tmp_path, added(["ab"]))
    view = bystander.look()
    assert state_of(view, 3600) == ("live", None)
    assert state_of(replace(view, reading_since=time.time() - 60), 30)[0] == "unreadable"
    bystander.look(20)
    assert state_of(bystander.look(40), 3600) == ("idle", None)
    snapshot = read_checkpoint(tmp_path)
    snapshot.health.committed_at -= 60
    write_checkpoint(tmp_path, snapshot)
    assert state_of(bystander.look(), 30) == ("stale", None)
    snapshot.health.problem = "the topic has two partitions"
    write_checkpoint(tmp_path, snapshot)
    assert state_of(bystander.look(), 30) == ("failing", "the topic has two partitions")


def test_an_sql_sink_is_served_once_it_exists(tmp_path):
    snapshot = index_of(["ab", "bc", "cd"]).snapshot
    snapshot.health.lag, snapshot.health.rejected, snapshot.health.committed_at = 7, 2, time.time()
    with serving("--sink", f"sqlite:///{tmp_path}/scores.db") as server:
        assert server.get("status")["state"] == "waiting"
        commit_to_sink(tmp_path / "scores.db", snapshot)
        server.wait_for(position=3, lag=7, rejected=2, vertices=4)
        assert server.get("edge", source="c", target="b")["score"] == 4
        assert b"\nstreambc_lag_updates 7.0\n" in server.request("/metrics").body


def test_the_status_names_the_method_in_use(tmp_path):
    bystander = Bystander(tmp_path)
    store(tmp_path, added(["ab", "bc"]))
    found = status(bystander.look(), 30)
    assert (found["options"]["method"], found["method"]) == ("auto", "pairs")
    store(tmp_path, added(["cd"]), method="on-demand")
    assert status(bystander.look(100), 30)["method"] == "on-demand"
    snapshot = read_checkpoint(tmp_path)
    snapshot.options, snapshot.health.method = replace(snapshot.options, method="dependency"), None
    write_checkpoint(tmp_path, snapshot)  # as d829e5b did
    assert status(bystander.look(100), 30)["method"] == "dependency"


def test_the_age_is_that_of_the_stored_scores_and_of_those_served(tmp_path):
    def commit(edge, age):
        store(tmp_path, added([edge]))
        snapshot = read_checkpoint(tmp_path)
        snapshot.health.current_at = age and time.time() - age
        write_checkpoint(tmp_path, snapshot)

    def ages():
        view = bystander.look()
        report, gauges = status(view, 30), gauges_of(view)
        found = [report["scores_age_seconds"], report["served_age_seconds"]]
        assert [gauges.get("scores_age_seconds"), gauges.get("served_age_seconds")] == pytest.approx(
            found, abs=60
        )
        return found

    bystander = Bystander(tmp_path)
    commit("ab", None)
    assert ages() == [None, None]
    commit("bc", 9000)
    assert ages() == pytest.approx([9000, 9000], abs=60)
    bystander.watcher._reloads.pause = math.inf  # as on a graph that takes long to load
    commit("cd", 3000)
    assert ages() == pytest.approx([3000, 9000], abs=60)


@contextmanager
def following(state, monkeypatch):
    """A bystander whose thread runs, but never looks unasked. Requests wait however slow the machine is."""
    monkeypatch.setattr(watcher, "_INTERVAL", 3600)
    monkeypatch.setattr(watcher, "_LONGEST_WAIT", 60)
    monkeypatch.setattr(watcher.gc, "freeze", lambda: None)
    bystander = Bystander(state)
    bystander.watcher.start()
    try:
        eventually(lambda: bystander.watcher.view.score_index and not bystander.watcher.view.reading_since)
        yield bystander
    finally:
        bystander.watcher.stop()


def served_position(bystander):
    request = {"PATH_INFO": "/api/v1/vertices", "REQUEST_METHOD": "GET", "HTTP_HOST": "localhost"}
    [body] = App(bystander.watcher)(request, lambda *response: None)
    return json.loads(body)["position"]


def test_a_request_is_answered_from_the_commit_just_before_it(tmp_path, monkeypatch):
    store(tmp_path, added(["ab"]))
    with following(tmp_path, monkeypatch) as bystander:
        for position, edge in enumerate(["bc", "cd", "de"], 2):
            store(tmp_path, added([edge]))
            assert served_position(bystander) == position


def test_requests_get_a_quarter_of_the_time_for_reloads(tmp_path, monkeypatch):
    seconds = 10
    store(tmp_path, added(["ab"]))
    with following(tmp_path, monkeypatch) as bystander, Betweenness(state=tmp_path, partitions=1) as bc:
        read, times = bystander.scores.read, []

        def slow_read(**how):
            bystander.now += seconds
            times.append(bystander.now)
            return read(**how)

        monkeypatch.setattr(bystander.scores, "read", slow_read)
        while bystander.now < 40 * seconds:
            bc.add_vertex(bystander.now)
            bc.commit()
            served_position(bystander)
            bystander.now += seconds
    assert len(times) in (10, 11)


def test_a_request_starts_a_slow_reload_and_does_not_wait_for_it(tmp_path, monkeypatch):
    store(tmp_path, added(["ab"]))
    with following(tmp_path, monkeypatch) as bystander:
        read, may_end = bystander.scores.read, threading.Event()
        monkeypatch.setattr(bystander.scores, "read", lambda **how: may_end.wait(60) and read(**how))
        bystander.watcher.view = replace(bystander.watcher.view, reload_seconds=100)
        store(tmp_path, added(["bc"]))
        assert served_position(bystander) == 1
        may_end.set()
        eventually(lambda: bystander.watcher.view.score_index.snapshot.position == 2)


def test_frequent_looks_do_not_shorten_the_window_of_the_rates():
    window = MetricsWindow()
    for tick in range(3000):
        window = window.after(Health(updates=min(tick, 2500)), tick / 50)
    assert window.rate() == pytest.approx(50 * 20 / 30, rel=0.05)
