"""Intervals in the API and the metrics, and changes that are no more than sampling noise."""

import json
import shutil
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import pytest

from streambc import Betweenness
from streambc.embedded.engine import Engine
from streambc.history import file
from streambc.history.changes import movers
from streambc.monitor.api import ROUTES
from streambc.monitor.status import status
from tests.monitor.harness import HOUR, NOW, Bystander, gauges_of
from tests.monitor.towns import STAGES, graph_after, store_stage
from tests.released.databases import query

FIRST, RESAMPLED, REROUTED = (NOW + HOUR * stage for stage in range(3))
FORMAT_1 = Path(__file__).parents[1] / "history" / "stored" / "format-1"


class Run(NamedTuple):
    """A state after all stages, with the library's intervals and the server's risers after each."""

    state: Path
    bystander: Bystander
    vertices: list[dict]
    edges: list[dict]
    risers: list[list]


@pytest.fixture(scope="module", params=[{"samples": 64}, {"sample_pairs": 2000}], ids=str)
def run(request, tmp_path_factory):
    state = tmp_path_factory.mktemp("towns")
    run = Run(state, Bystander(state), [], [], [])
    for stage in range(len(STAGES)):
        store_stage(state, stage, **request.param)
        run.bystander.look(after=100)
        run.risers.append(list(run.bystander.get("risers")["vertices"]))
        with Betweenness(state=state, partitions=1) as bc:
            run.vertices.append({x: bc.interval(x) for x in graph_after(stage)})
            run.edges.append({frozenset(e): bc.edge_interval(*e) for e in graph_after(stage).edges})
    return run


def standings(answer):
    """Every object of an answer that has a score."""
    if isinstance(answer, dict) and isinstance(answer.get("score"), float):
        yield answer
    for part in (
        answer.values() if isinstance(answer, dict) else answer if isinstance(answer, list | tuple) else ()
    ):
        yield from standings(part)


def ends(row, suffix=""):
    return row[f"low{suffix}"], row[f"high{suffix}"]


def test_every_route_gives_each_estimate_an_interval(run):
    asked = {route: {"label": "new"} for route in ("vertex", "history", "neighbourhood", "changes")}
    asked |= {"edge": {"source": "new", "target": "a0"}, "search": {"q": "a1"}, "vertices": {"history": 3}}
    for route in ROUTES.keys() - {"trends", "dead-letters", "late-drops", "skipped-lines"}:
        rows = list(standings(run.bystander.get(route, **asked.get(route, {}))))
        assert rows, route
        for row in rows:
            assert row["low"] <= row["score"] <= row["high"] and row["low"] < row["high"], route
            if "normalized" in row:
                assert row["normalized_low"] <= row["normalized"] <= row["normalized_high"] <= 1


@pytest.mark.parametrize("stage", range(3))
def test_each_moment_has_the_intervals_that_the_library_gave_then(run, stage):
    get, at = run.bystander.get, NOW + HOUR * stage
    vertices, edges = run.vertices[stage], run.edges[stage]
    for row in standings([get("leaders", at=at, limit=100), get("neighbourhood", label="a0", at=at)]):
        expected = (
            vertices[row["label"]] if "label" in row else edges[frozenset([row["source"], row["target"]])]
        )
        assert ends(row) == pytest.approx(expected)
    [trend] = get("trends", label="b1")["vertices"]
    assert (trend["low"][stage], trend["high"][stage]) == pytest.approx(vertices["b1"])
    viewed = query(
        f"sqlite:///{run.state}/history.db", f"SELECT * FROM vertex_betweenness_history WHERE moment = {at}"
    )
    assert viewed and all(ends(row) == pytest.approx(vertices[row["vertex"]]) for row in viewed)
    left_out = vertices.keys() - {row["vertex"] for row in viewed}
    floor = run.bystander.scores.history.at(at).summary.floor
    assert floor == pytest.approx(max(vertices[x][1] for x in left_out))


@pytest.mark.parametrize("at", [FIRST, REROUTED])
@pytest.mark.parametrize("kind", ["vertices", "edges"])
def test_a_row_is_uncertain_if_it_overlaps_a_neighbour_even_one_not_shown(run, at, kind):
    rows = run.bystander.get("leaders", at=at, limit=21)[kind]
    overlaps = [False] + [rows[i]["low"] <= rows[i + 1]["high"] for i in range(20)]
    expected = [overlaps[i] or overlaps[i + 1] for i in range(20)]
    assert any(expected)
    for limit in 1, 2, 3, 4, 20:
        shown = run.bystander.get("leaders", at=at, limit=limit)[kind]
        assert [row["order_uncertain"] for row in shown] == expected[:limit]


def test_a_new_sample_of_the_same_scores_moves_nothing(run):
    before, after = (nx.betweenness_centrality(graph_after(stage)) for stage in (0, 1))
    assert all(after.get(x, 0) == pytest.approx(before.get(x, 0)) for x in before | after)
    period = {"from": FIRST, "to": RESAMPLED}
    found = run.bystander.get("movers", **period)
    assert found["risers"] == found["fallers"] == run.risers[1] == []
    assert found["vertices_within_error"] > 20
    inner = before.keys() & after.keys() - {"a0", "b0"}  # the leaves came and went at those two
    most_moved = max(sorted(inner), key=lambda x: abs(run.vertices[0][x][1] - run.vertices[1][x][1]))
    changes = run.bystander.get("changes", label=most_moved, **period)
    assert changes["before"]["score"] != changes["after"]["score"] and changes["within_error"]
    assert not any(changes["counts"].values()) and changes["edges_within_error"] > 0


def test_a_real_rise_and_fall_are_listed_alone(run):
    period = {"from": RESAMPLED, "to": REROUTED}
    true = nx.betweenness_centrality(graph_after(2))["new"]
    found = run.bystander.get("movers", **period)
    [riser], [faller], [recent] = found["risers"], found["fallers"], run.risers[2]
    assert (riser["label"], faller["label"], recent["label"]) == ("new", "old", "new")
    assert not riser["exact"] and true / 2 < riser["normalized_gain"] < true
    assert recent["normalized_low"] < true < recent["normalized_high"]
    assert ends(recent, "_before") == pytest.approx(run.vertices[0]["new"])
    changes = run.bystander.get("changes", label="new", **period)
    [came], [gained] = changes["edges"]["came"], changes["edges"]["gained"]
    assert {came["source"], came["target"]} == {"new", "b0"} and not changes["within_error"]
    assert ends(gained, "_before") == pytest.approx(run.edges[1][frozenset(["new", "a0"])])


def test_the_status_and_the_gauges_tell_of_the_sample(run):
    view, vertices = run.bystander.look(), run.vertices[2]
    found, report = gauges_of(view, top=3), status(view, 30)
    listed = [row["label"] for row in run.bystander.get("vertices", limit=3)["vertices"]]
    for label in listed:
        assert (found[f"vertex_score_low {label}"], found[f"vertex_score_high {label}"]) == pytest.approx(
            vertices[label]
        )
        assert f"vertex_order_uncertain {label}" in found
    pairs = (len(vertices) - 1) * (len(vertices) - 2) / 2
    highest = max(high for label, (_, high) in vertices.items() if label not in listed)
    assert found["unlisted_vertex_share_high"] == pytest.approx(highest / pairs)
    assert report["sample_pairs"] == found.get("sample_pairs") == report["options"]["sample_pairs"]
    assert found[f"method {report['method']}"] == 1
    assert (report["method"] == "sampled-pairs") == bool(report["sample_pairs"])


def test_exact_scores_have_no_intervals_in_answers_gauges_or_points(tmp_path):
    store_stage(tmp_path, 0)
    bystander = Bystander(tmp_path)
    assert list(bystander.get("vertices")["vertices"][0]) == [
        "label",
        "score",
        "normalized",
        "rank",
        "degree",
    ]
    assert "vertices_within_error" not in bystander.get("movers")
    assert not [name for name in gauges_of(bystander.look(), top=3) if "_low" in name or "_high" in name]
    [row] = query(f"sqlite:///{tmp_path}/history.db", "SELECT vertices FROM streambc_history")
    assert {len(entry) for entry in json.loads(row["vertices"])} == {3}


def test_estimates_of_format_1_get_their_intervals_before_and_after_the_upgrade(tmp_path):
    """0.4.0 stored the first two stages there, with samples=64."""
    old, new = shutil.copytree(FORMAT_1, tmp_path / "old"), tmp_path / "new"
    for stage in 0, 1:
        store_stage(new, stage, samples=64)

    def answers(state):
        get = Bystander(state).get
        leaders = get("leaders", at=FIRST, limit=5), get("neighbourhood", label="old", at=FIRST)
        changes = get("changes", label="a1"), get("movers")
        [trend] = get("trends", label="a1")["vertices"]
        listed = [[row["label"] for row in changes[1][kind]] for kind in ("risers", "fallers")]
        return listed, [end for row in standings([*leaders, *changes]) for end in ends(row)] + trend["high"]

    def assert_alike():
        (listed, found), (expected_listed, expected) = answers(old), answers(new)
        assert listed == expected_listed and found == pytest.approx(expected)

    url = f"sqlite:///{old}/history.db"
    rows = query(url, "SELECT * FROM vertex_betweenness_history")
    assert_alike()
    point = Bystander(old).scores.history.at(FIRST)
    assert movers(point, Bystander(old).scores.history.at(RESAMPLED))[:2] == ([], [])
    Engine(old, 1).close()
    assert query(url, "SELECT * FROM pragma_user_version") == [{"user_version": file.VERSION}]
    unknown = {"low": None, "high": None, "rules": 0}
    assert query(url, "SELECT * FROM vertex_betweenness_history") == [{**row, **unknown} for row in rows]
    for state in old, new:
        store_stage(state, 2)
    assert_alike()
