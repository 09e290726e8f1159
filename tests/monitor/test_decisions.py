"""The routes that compute, and their bounds, through real requests."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing
from pathlib import Path
from urllib.parse import urlencode

import networkx as nx
import pytest

from streambc import Betweenness
from streambc.monitor import worker
from streambc.monitor.query import Refusal
from tests.api.test_decisions import gain, harm, town
from tests.monitor.harness import DAY, NOW, TOKEN, Bystander, added, commit_moments, parsed_metrics, serving
from tests.test_layers import run_python


def ask(server, route, status=200, **parameters):
    reply = server.request(f"/api/v1/{route}?{urlencode(parameters, doseq=True)}")
    assert reply.status == status, reply.body
    return reply.json


def children(server):
    tasks = Path(f"/proc/{server.process.pid}/task").glob("*/children")
    return [int(pid) for task in tasks for pid in task.read_text().split()]


@pytest.fixture(scope="module")
def streets(tmp_path_factory):
    state = tmp_path_factory.mktemp("town")
    with (
        Betweenness(graph := town(1), weight="km", state=state) as bc,
        serving("--state", state, "--compute-seconds", 600) as server,
    ):
        yield graph, bc, server


def test_answers_equal_brute_force(streets):
    graph, _, server = streets
    body = ask(server, "suggest", label=3, weight=2, incoming="true", candidate=[0, 4, 7])
    expected = {(x, 3): gain(graph, 3, (x, 3), 2) for x in (0, 4, 7) if not graph.has_edge(x, 3)}
    assert {(int(e["source"]), int(e["target"])): e["gain"] for e in body["edges"]} == pytest.approx(expected)
    rows = ask(server, "failures", edges=4, both_ways="true", by="added_distance")["edges"]
    assert len(rows) == 4
    for row in rows:
        u, v = int(row["source"]), int(row["target"])
        assert (row["pairs_cut"], row["added_distance"]) == harm(graph, [(u, v), (v, u)])
    rows = ask(server, "failures", vertex=[1, 2])["vertices"]
    assert {x["label"]: x["pairs_cut"] for x in rows} == {
        str(v): harm(graph, vertices=[v])[0] for v in (1, 2)
    }
    sources, targets = zip(*(edge for edge in [(u, v), (v, u)] if graph.has_edge(*edge)), strict=True)
    body = ask(server, "what-if", source=sources, target=targets)
    assert (body["pairs_cut"], body["added_distance"]) == harm(graph, [(u, v), (v, u)])
    (x, _), most = max(expected.items(), key=lambda item: item[1])
    body = ask(server, "what-if", add_source=x, add_target=3, add_weight=2, limit=100)
    assert {row["label"]: row["change"] for row in body["vertices"]}["3"] == pytest.approx(most)


def test_an_answer_names_the_position_that_it_is_about(streets):
    _, bc, server = streets
    before = ask(server, "explain", label=3)
    assert (before["position"], before["score"]) == (bc.position, bc.score(3))
    bc.apply([("+", 3, "new", {"km": 1}), ("-", "new")])
    bc.commit()
    assert ask(server, "explain", label=3)["position"] == before["position"] + 2


def test_bad_requests(streets):
    for route, parameters, status, message in [
        ("suggest", {}, 400, "label is missing"),
        ("suggest", {"label": 3}, 400, "needs a weight"),
        ("suggest", {"label": "typo", "weight": 1}, 404, "no vertex 'typo'"),
        ("suggest", {"label": 3, "limit": 101}, 400, "from 1 to 100"),
        ("suggest", {"label": 3, "candidate": [1] * 101}, 400, "at most 100 times"),
        ("failures", {}, 400, "give one of"),
        ("failures", {"edges": 101}, 400, "from 0 to 100"),
        ("failures", {"source": [1, 2], "target": 3}, 400, "one target for each source"),
        ("what-if", {}, 400, "nothing to try"),
        ("what-if", {"vertex": "typo"}, 404, "no vertex 'typo'"),
        ("what-if", {"add_source": 1, "add_target": 2, "add_weight": -1}, 400, "not a positive"),
        ("explain", {"label": 3, "since": "soon"}, 400, "since must be"),
        ("explain", {"label": 3, "from": 0}, 400, "no parameter 'from'"),
    ]:
        assert message in ask(streets[2], route, status, **parameters)["error"]


@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="finds the worker through /proc")
def test_questions_that_hang_hold_up_nothing_else(streets):
    server = streets[2]
    ask(server, "explain", label=3)
    [pid] = children(server)
    os.kill(pid, signal.SIGSTOP)
    with ThreadPoolExecutor(12) as pool:
        try:
            replies = as_completed(pool.submit(server.request, "/api/v1/explain?label=3") for _ in range(12))
            for _ in range(12 - worker.MOST_QUESTIONS):
                reply = next(replies).result()
                assert (reply.status, reply.headers["Retry-After"]) == (503, "600")
                assert "`streambc explain`" in reply.json["error"]
            for path in "/", "/metrics", "/api/v1/status", "/api/v1/vertices":
                assert server.request(path).status == 200
        finally:
            os.kill(pid, signal.SIGKILL)
        errors = [each.result().json.get("error", "") for each in replies]
    assert sum("ended with the status -9" in error for error in errors) == 1
    ask(server, "explain", label=3)


@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="finds the worker through /proc")
def test_the_deadline_ends_the_work(tmp_path):
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(200, 200))
    Betweenness(grid, state=tmp_path, sample_pairs=10, history=False).close()
    with serving("--state", tmp_path, "--compute-seconds", 0.3) as server:
        while "stopped after 0.3 s" not in (error := ask(server, "failures", 503, vertices=100)["error"]):
            assert "Ask again later" in error  # while kernels are compiled
        assert "`streambc what-if`" in error and children(server) == []
        assert server.stop() == ""


def test_the_alarm_waits_for_a_compilation():
    run_python("""
import signal, numba
from numba.core import event
from streambc.monitor import worker

class Spy(event.Listener):
    on_start = lambda self, _: seen.append(signal.getitimer(signal.ITIMER_REAL)[0])
    on_end = lambda self, _: None

seen = []
worker._stop_the_clock_while_compiling()
event.register("numba:compile", Spy())
worker._alarm_in(100)
numba.njit(lambda: 1)()
assert min(seen) > 100 >= signal.getitimer(signal.ITIMER_REAL)[0] > 0
""")


def test_a_request_does_not_wait_for_a_slow_start_and_close_ends_it(tmp_path, monkeypatch):
    os.mkfifo(tmp_path / "checkpoint")  # which nothing writes to, so the worker never gets through it
    monkeypatch.setattr(worker, "_LONGEST_START", -600)
    monkeypatch.setattr(worker, "_LONGEST_TURN_WAIT", 1)
    with closing(worker.Worker(str(tmp_path), None, 600)) as computing:
        for reason in "being compiled or loaded", "another question":
            with pytest.raises(Refusal, match=reason):
                computing.ask("explain", "label=b")
    assert computing._process.returncode == -signal.SIGKILL


def test_explain_from_a_sink_needs_the_token(tmp_path):
    sink = f"sqlite:///{tmp_path}/scores.db"
    commit_moments(sink, {NOW - DAY: added(["ab", "bc"]), NOW: added(["bé"])})
    with serving("--sink", sink, "--compute-seconds", 600, token=TOKEN) as server:
        path = "/api/v1/explain?label=b&limit=1&since=1h"
        assert server.request(path).status == 401
        assert server.request(path, Authorization=f"Bearer {TOKEN}").json == {
            "position": 3,
            "estimate": False,
            "outdated": False,
            "label": "b",
            "score": 3.0,
            "rank": 1,
            "edges": [{"source": "a", "target": "b", "score": 3.0}],
            "pairs": [{"source": "a", "target": "c", "score": 1.0}],
            "before": {
                "time": NOW - DAY,
                "position": 2,
                "score": 1.0,
                "rank": 1,
                "edges": [{"source": "b", "target": "é", "kind": "came", "before": None, "after": 3.0}],
            },
            "note": None,
        }


def test_demand_is_named_in_brief_and_the_routes_can_be_off(tmp_path):
    homes = {"a": 3, "b": 1} | {f"home {x}": 1 for x in range(5000)}
    Betweenness(nx.path_graph("abcd"), state=tmp_path, sources=homes, targets=["d"]).close()
    with serving("--state", tmp_path, "--compute-seconds", 0) as server:
        demand = server.wait_for(position=0)["demand"]
        assert demand | {"absent_labels": 10} == {
            "sources": 5002,
            "targets": 1,
            "absent": 5000,
            "absent_labels": 10,
        }
        assert len(demand["absent_labels"]) == 10 and len(server.request("/api/v1/status").body) < 3000
        metrics = parsed_metrics(server.request("/metrics").body)
        assert (metrics["demand_labels sources"], metrics["demand_absent_labels"]) == (5002, 5000)
        assert [x["normalized"] for x in server.get("leaders", limit=2)["vertices"]] == [1.0, 0.75]
        assert server.get("trends", label="b")["vertices"][0]["normalized"][-1] == 0.75
        assert "`streambc suggest`" in ask(server, "suggest", 403, label="a")["error"]


def test_a_comparison_across_a_change_of_demand_says_so(tmp_path):
    with Betweenness(state=tmp_path, targets=["a"]) as bc:
        for day, edge in enumerate(["ab", "bc", "cd"]):
            bc.apply([("+", *edge, NOW + day * DAY)])
            bc.commit()
            if day == 0:
                bc.set_demand(targets=["b"])
        assert "demand has been replaced" in bc.explain("b").note
        assert bc.explain("b", since="1d").note is None
    bystander = Bystander(tmp_path)
    assert bystander.get("movers")["demand_changed"] and bystander.get("changes", label="b")["demand_changed"]
    assert "demand_changed" not in bystander.get("movers", range="day")
