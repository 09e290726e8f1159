"""What a server says during a rebuild, and how it follows the new rules."""

import math
import time
from dataclasses import replace

import networkx as nx
import pytest

from streambc.monitor import api
from streambc.monitor.status import state_of, status
from streambc.store.checkpoint import read_checkpoint, write_checkpoint
from streambc.store.files import REBUILD_NOTE, live_note
from streambc.store.health import rebuild_progress
from tests.monitor.harness import (
    DAY,
    NOW,
    Bystander,
    added,
    commit_to_sink,
    gauges_of,
    serving,
    store_moments,
    store_rebuilt,
)

NEVER = 3600  # as `stale_after`
PROGRESS = rebuild_progress(read=30, total=120, rejected=2)


def set_health(state, **fields):
    snapshot = read_checkpoint(state)
    snapshot.health = replace(snapshot.health, **{"committed_at": time.time(), **fields})
    write_checkpoint(state, snapshot)


def test_every_route_says_that_the_scores_are_outdated_however_old_the_last_commit_is(tmp_path):
    values = {"label": "b", "source": "a", "target": "b", "q": "b"}

    def marks():
        asked = {
            route: {name: values[name] for name in values.keys() & set(names)}
            for route, (_, names) in api.ROUTES.items()
        }
        asked |= {"status": {}, "explain": {"label": "b"}}
        return {server.get(route, **parameters)["outdated"] for route, parameters in asked.items()}

    store_moments(tmp_path, {NOW: added(["ab", "bc"])})
    set_health(tmp_path, committed_at=0.0)
    with serving("--state", tmp_path, "--compute-seconds", 600) as server:
        server.wait_for(state="stale", rebuild=None, rule_changes=[])
        assert marks() == {False}
        with live_note(tmp_path / REBUILD_NOTE, PROGRESS):
            server.wait_for(state="rebuilding", problem=None, rebuild=PROGRESS)
            assert marks() == {True}


@pytest.mark.parametrize(
    ("health", "state"),
    [
        ({"problem": "the broker is away"}, ("failing", "the broker is away")),
        ({"committed_at": 0.0}, ("stale", None)),
        ({"held_up": "a transaction is open"}, ("rebuilding", "a transaction is open")),
        ({"rejected": 900}, ("rebuilding", None)),
    ],
)
def test_a_topology_that_fails_comes_first_and_the_scores_stay_outdated(tmp_path, health, state):
    store_moments(tmp_path, {NOW: added(["ab"])})
    set_health(tmp_path, rebuild=PROGRESS, **health)
    commit_to_sink(tmp_path / "scores.db", replace(read_checkpoint(tmp_path), bookmarks={"topic": {}}))
    view = Bystander(sink=f"sqlite:///{tmp_path}/scores.db").look()
    assert state_of(view, 30) == state
    expected = {f"state {state[0]}": 1, "outdated": 1, "rule_changes_total": 0, "rebuild_read_records": 30}
    expected |= {"rebuild_expected_records": 120, "rebuild_rejected_records": 2}
    assert expected.items() <= gauges_of(view).items()


@pytest.mark.parametrize("late", [0, 900])
def test_the_new_scores_are_served_as_the_rebuild_ends_and_no_rate_runs_across_it(tmp_path, late):
    bystander = Bystander(tmp_path)
    store_moments(tmp_path, {NOW: added(["ab", "bc"]), NOW - 2 * DAY: added(["xa", "xy"])}, window="1d")
    assert status(bystander.look(), NEVER)["late"] == 2
    with live_note(tmp_path / REBUILD_NOTE, PROGRESS):
        assert bystander.get("vertex", label="b")["outdated"]
    bystander.watcher._reloads.pause = math.inf  # as on a graph that takes long to load
    store_rebuilt(tmp_path, {NOW - 2 * DAY: added(["xa", "xy"]), NOW: added(["ab", "bc"])}, window="7d")
    set_health(tmp_path, updates=1000, rejected=500, late=late)
    found, scores = bystander.get("vertices"), nx.betweenness_centrality(nx.path_graph("yxabc"))
    assert {each["label"]: each["normalized"] for each in found["vertices"]} == pytest.approx(scores)
    assert (found["outdated"], bystander.get("risers")["vertices"]) == (False, [])
    for view in bystander.look(), Bystander(tmp_path).look():
        report, gauges = status(view, NEVER), gauges_of(view)
        assert (report["problem"], report["late"], report["options"]["window"]) == (None, late, "7d")
        assert not report["updates_per_second"] and not any(report["recent_records"].values())
        assert [each["changed"] for each in report["rule_changes"]] == [{"window": ["1d", "7d"]}]
        assert (gauges["rule_changes_total"], gauges["outdated"]) == (1, 0)
        assert "rebuild_read_records" not in gauges
