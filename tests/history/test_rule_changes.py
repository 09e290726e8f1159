"""History across rebuilds. tests/embedded/test_rebuild.py has the rebuilds themselves."""

import shutil
from dataclasses import replace

import networkx as nx
import pytest

from streambc import Betweenness
from streambc.embedded.engine import Engine
from streambc.graph.updates import Op, Update
from streambc.history import table
from streambc.history.file import HistoryFile
from streambc.history.points import take_point
from streambc.history.reader import History
from streambc.history.rule_changes import rule_changes, with_rule_change
from streambc.sinks.repair import repair_history
from tests.monitor.harness import HOUR, NOW, Bystander, added, store_moments, store_rebuilt
from tests.monitor.test_estimates import FIRST, FORMAT_1
from tests.released.databases import query

PATH = {NOW + hour * HOUR: added([edge]) for hour, edge in enumerate(["ab", "bc", "cd", "de"])}
END = max(PATH)


def points(state):
    return [
        (each.rules, (each.time - NOW) / HOUR) for each in History(HistoryFile(state).reading).summaries()
    ]


def viewed(state):
    statement = "SELECT DISTINCT rules, moment FROM vertex_betweenness_history ORDER BY 1, 2"
    return [
        (row["rules"], (row["moment"] - NOW) / HOUR)
        for row in query(f"sqlite:///{state}/history.db", statement)
    ]


@pytest.fixture
def widened(tmp_path):
    store_moments(tmp_path, PATH, window="90m")
    store_rebuilt(tmp_path, PATH, window="6h")
    return tmp_path


def test_both_sides_of_a_change_have_a_point_at_one_time(widened):
    assert points(widened) == viewed(widened) == [(0, 0), (0, 1), (0, 2), (0, 3), (1, 3)]
    get = Bystander(widened).get
    trends = get("trends", label="c")
    assert [moment["rules"] for moment in trends["moments"]] == [0, 0, 0, 0, 1]
    now = nx.betweenness_centrality(nx.path_graph("abcde"), normalized=False)["c"]
    assert trends["vertices"][0]["score"] == [0, 0, 1, 0, now]
    [change] = trends["rule_changes"]
    assert change["changed"] == {"window": ["90m", "6h"]} and change["text"] == "window from 90m to 6h"
    for period in {}, {"from": END, "to": END}:
        assert get("movers", **period)["rule_changes"] == [change]
    across = get("changes", label="c", **{"from": END})
    assert (across["before"]["score"], across["after"]["score"]) == (0, now)
    assert get("leaders", at=END)["moment"]["rules"] == 1


def test_a_comparison_says_so_only_across_a_change(widened):
    store_moments(widened, {END + HOUR: added(["ef"]), END + 2 * HOUR: added(["fg"])})
    get = Bystander(widened).get
    for route in "movers", "trends":
        assert "rule_changes" not in get(route, to=END - 1) | get(route, range="hour")
    with Betweenness(state=widened) as bc:
        assert "rules have changed since (window from 90m to 6h)" in bc.explain("c").note
        assert bc.explain("c", since="1h").note is None
        [change] = bc.rule_changes()
        assert (change.rules, change.time, change.changed) == (1, END, {"window": ["90m", "6h"]})
        assert [row[2:] for row in bc.history("c", rules=True)] == [
            (0, 0),
            (1, 0),
            (0, 0),
            (4, 1),
            (6, 1),
            (8, 1),
        ]


def test_a_rebuild_that_takes_the_time_and_the_position_back_loses_no_point(tmp_path):
    store_moments(tmp_path, PATH)
    backup = (tmp_path / "checkpoint").read_bytes()
    store_rebuilt(tmp_path, {NOW: added(["ab"]), NOW + 1.5 * HOUR: added(["bx"])})
    store_moments(tmp_path, {NOW + 5 * HOUR: added(["xy"])})
    repair_history(tmp_path, None)
    assert points(tmp_path) == [(0, 0), (0, 1), (1, 1.5), (1, 5)]
    assert viewed(tmp_path) == [(0, 0), (0, 1), (0, 2), (0, 3), (1, 1.5), (1, 5)]
    get = Bystander(tmp_path).get
    assert get("leaders", at=END)["moment"]["time"] == NOW + 1.5 * HOUR
    assert "c" in {each["label"] for each in get("leaders", at=NOW + HOUR)["vertices"]}
    with Betweenness(state=tmp_path) as bc:
        assert [score for _, _, score in bc.history("b")] == [0, 1, 2, 3, 1, 2]
    (tmp_path / "checkpoint").write_bytes(backup)
    Engine(tmp_path, 1).close()
    assert viewed(tmp_path) == [(0, 0), (0, 1), (0, 2), (0, 3)]


def test_thinning_keeps_the_points_on_both_sides_of_a_change(widened, monkeypatch):
    monkeypatch.setattr(table, "MOST_POINTS", 6)
    store_rebuilt(widened, PATH | {END + 1: added(["ae"])}, window="6h")
    with Engine(widened, 1) as engine:
        for hour in range(1, 20):
            engine.apply([Update(Op.ADD, "a", str(hour), END + hour * HOUR)])
            engine.commit()
    kept = points(widened)
    assert len(kept) == 6 and kept[-1] == (2, 22)
    assert kept[:4] == [(0, 0), (0, 3), (1, 3), (2, 3 + 1 / HOUR)]


def test_a_change_of_direction_pairs_no_arc_with_an_edge(tmp_path):
    stream = {NOW: added(["ab", "ba", "bc"])}
    store_moments(tmp_path, stream, directed=True)
    store_rebuilt(tmp_path, stream)
    changes = Bystander(tmp_path).get("changes", label="b")
    assert (changes["from"]["directed"], changes["to"]["directed"]) == (True, False)
    assert {kind: count for kind, count in changes["counts"].items() if count} == {"went": 3, "came": 2}


def test_estimates_of_format_1_keep_their_intervals_under_other_rules(tmp_path):
    state = shutil.copytree(FORMAT_1, tmp_path / "old")
    before = Bystander(state).get("leaders", at=FIRST)["vertices"]
    store_rebuilt(state, {NOW + 1000 * HOUR: added(["ab"])}, directed=True, sample_pairs=10)
    assert Bystander(state).get("leaders", at=FIRST)["vertices"] == before
    assert before[0]["low"] < before[0]["high"]
    with Betweenness(state=state) as bc:
        assert bc.history(before[0]["label"], intervals=True)[0][3:] == (before[0]["low"], before[0]["high"])


def test_a_point_that_is_written_anew_is_not_answered_from_a_cache(tmp_path):
    store_moments(tmp_path, {NOW: added(["ab", "bc"])})
    file = HistoryFile(tmp_path)
    history = History(file.reading)

    def labels():
        tracked = {label for label, [(_, score)] in history.track(["b", "x"]).items() if score}
        return [
            set(history.at(NOW).by_text),
            tracked,
            set(history.peaks(NOW, NOW)),
            set(history.last_held(NOW)),
        ]

    assert all("b" in each for each in labels())
    with Engine(partitions=1) as engine, file.rewriting() as stored:
        engine.apply([Update(Op.ADD, *edge, NOW) for edge in ("ax", "xc")])
        [(number, summary)] = stored.summaries()
        stored.write({number: replace(take_point(engine.snapshot()), summary=summary)})
    assert all("x" in each and "b" not in each for each in labels())


def test_a_change_reads_as_text_and_names_no_vertex():
    changed = {
        "sources": [(("ann", 1.0), ("bo", 2.0)), None],
        "where": [(), ("kind=\x1b",)],
        "directed": [False, True],
    }
    bookmarks = with_rule_change(with_rule_change({}, 1.0, 2, None, {}, []), 3.0, 4, 5.0, changed, ["0:1-9"])
    assert list(map(str, rule_changes(bookmarks))) == [
        "rebuilt with the same options",
        'sources from 2 vertices to none, where from none to ["kind=\\u001b"], directed from false to true, '
        "0:1-9 left out",
    ]
    assert "ann" not in str(bookmarks)


def test_history_of_format_3_is_read_as_it_is_and_upgraded_whole(tmp_path):
    """0.8.0 stored PATH there."""
    state = shutil.copytree(FORMAT_1.with_name("format-3"), tmp_path / "old")
    HistoryFile(state).check()
    assert points(state) == [(0, 0), (0, 1), (0, 2), (0, 3)]
    store_rebuilt(state, PATH, window="90m")
    HistoryFile(state).check()
    assert points(state) == viewed(state) == [(0, 0), (0, 1), (0, 2), (0, 3), (1, 3)]
