"""Each state directory that a release wrote opens whole, and continues."""

import csv
import shutil
from datetime import datetime

import networkx as nx
import pytest

from streambc import Betweenness, StateError
from tests.monitor.harness import serving
from tests.oracles import assert_matches_networkx
from tests.released.cases import END, STORED, files, kept_in, seconds, short_name
from tests.released.commands import command, printed_scores
from tests.released.databases import query, viewed_history
from tests.released.topology import read_history, stored_watch_list

STATES = kept_in("state")
BY_COMMAND = [case for case in STATES if case.fed_by != "library"]
# A state under `on-demand` has no BD to lose.
WITH_BD = [case for case in STATES if (case.release / "states" / case.name / "bd").exists()]
OPENINGS = [(case, "as stored") for case in STATES] + [(case, "without BD") for case in WITH_BD]


def assert_at(bc, case, position):
    assert bc.position == position
    assert case.recorded(position)["counts"].items() <= bc.counts.items()
    assert (bc.directed, bc.is_estimate) == ("directed" in case.options, case.is_estimate)
    case.assert_scores(position, bc.vertex_scores(), bc.edge_scores())


def assert_history_went_on(case, state):
    has_file, url = (state / "history.db").exists(), f"sqlite:///{state}/history.db"
    case.assert_history_went_on("state", viewed_history(url) if has_file else {})
    for row in query(url, "SELECT * FROM vertex_betweenness_history WHERE NOT estimate") if has_file else ():
        assert row["low"] == row["betweenness"] == row["high"]


@pytest.mark.parametrize(("case", "how"), OPENINGS, ids=str)
def test_the_library_opens_it_and_continues(case, how, tmp_path):
    state = case.restored(tmp_path)
    if how == "without BD":
        shutil.rmtree(state / "bd")
    with Betweenness(state=state, partitions=2) as bc:
        assert_at(bc, case, STORED)
        if points := read_history(state) if case.recorded("state") else {}:
            case.assert_history_is_whole("state", points)
            rows = [
                (moment, *each) for (moment, *_), (scores, _) in points.items() for each in scores.items()
            ]
            assert [(as_number(time), *rest) for time, *rest in bc.history()] == rows
        bc.apply(case.updates(STORED), replay=True)
        assert_at(bc, case, END)
    with Betweenness(state=state, partitions=2) as bc:
        assert_at(bc, case, END)
    assert_history_went_on(case, state)
    assert stored_watch_list(state) == case.settings.get("watch", [])


def as_number(time):
    return time.timestamp() if isinstance(time, datetime) else time


@pytest.mark.parametrize("case", BY_COMMAND, ids=str)
def test_the_same_command_applies_only_what_its_input_has_gained(case, tmp_path):
    state, updates, series = case.restored(tmp_path), tmp_path / "updates.txt", tmp_path / "series.csv"
    updates.write_text(case.file_text())
    if case.has_series:
        shutil.copy(case.release / "states" / f"{case.name}.csv", series)
    command("run", updates, "--state", state, *case.flags, *(["--series", series] if case.has_series else []))
    with Betweenness(state=state) as bc:
        assert_at(bc, case, END)
    assert_history_went_on(case, state)
    if case.has_series:
        assert_series_is_whole(case, series)


def assert_series_is_whole(case, path):
    """It has every period of the stream once, whichever release wrote that part."""
    points, period = {}, seconds(case.settings["every"])
    for row in csv.DictReader(path.read_text().splitlines()):
        scores = points.setdefault(datetime.fromisoformat(row["time"]).timestamp(), {})
        assert row["vertex"] not in scores
        scores[row["vertex"]] = float(row["betweenness"])
    times = [(int(row[-1]), place) for place, row in enumerate(map(str.split, case.lines())) if row[3:]]
    assert list(points) == list(range(-(-times[0][0] // period) * period, times[-1][0], period))
    for moment, scores in points.items():
        case.assert_scores(next(place for time, place in times if time > moment), scores, moment=moment)


@pytest.mark.parametrize("case", [case for case in STATES if case.fed_by == "library"], ids=str)
def test_the_same_script_continues_and_another_graph_is_refused(case, tmp_path):
    state, edges = case.restored(tmp_path), case.initial_edges()
    with pytest.raises(StateError):
        Betweenness(edges[1:], state=state)
    with Betweenness(edges, state=state) as bc:
        assert_at(bc, case, STORED)


@pytest.mark.parametrize("case", BY_COMMAND, ids=str)
def test_readers_take_it_as_it_is(case, tmp_path):
    state = case.restored(tmp_path)
    released = (state / "checkpoint").read_bytes()
    case.assert_scores(STORED, *printed_scores("--state", state))
    command("verify", "--state", state)
    case.assert_history_is_whole("state", read_history(state))
    assert (state / "checkpoint").read_bytes() == released


@pytest.mark.parametrize(
    "case", [case for case in STATES if case.name == "dependency" or "watch" in case.settings], ids=str
)
def test_the_server_shows_its_options_its_watch_list_and_its_history(case, tmp_path):
    state = case.restored(tmp_path)
    released = (state / "checkpoint").read_bytes()
    with serving("--state", state) as server:
        status = server.wait_for(position=STORED)
        assert case.options.items() <= status["options"].items()
        assert status["watch"] == case.settings.get("watch", [])
        for label in status["watch"]:
            trend = server.get("trends", label=label)
            moments = [(each["time"], each["position"]) for each in trend["moments"]]
            assert {(moment, position) for moment, _, position in read_history(state)} <= set(moments)
            true = [case.true_scores(position, moment)[0].get(label, 0) for moment, position in moments]
            assert trend["vertices"][0]["score"] == pytest.approx(true)
    assert (state / "checkpoint").read_bytes() == released


@pytest.mark.parametrize("sample", files("saved-pass"), ids=short_name)
def test_an_interrupted_full_pass_is_finished(sample, tmp_path):
    """Its sums are a cache, so they may be passed over. They must not be misread, or left behind."""
    state, graph = shutil.copytree(sample, tmp_path / "state"), sample.with_suffix(".txt")
    assert len(list(state.glob("bd/partial-pass-*"))) == 2
    command("run", "--graph", graph, "--state", state, "-p2")
    assert_matches_networkx(*printed_scores("--state", state), nx.read_edgelist(graph))
    assert not list(state.glob("bd/partial-pass-*"))
