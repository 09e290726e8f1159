"""The routes that answer from the stored history."""

from datetime import UTC, datetime

import networkx as nx
import pytest

from streambc import Betweenness
from streambc.errors import StateError
from streambc.history import past, reader, table
from streambc.history.file import HistoryFile
from streambc.monitor.query import Refusal
from streambc.monitor.status import status
from tests.monitor.harness import (
    DAY,
    HOUR,
    NOW,
    Bystander,
    added,
    commit_moments,
    serving,
    store,
    store_moments,
)
from tests.monitor.relay import DAYS, centre_of, graph_of, store_relay, time_of
from tests.oracles import apply_to_networkx, assert_matches_networkx, empty_graph
from tests.released.databases import restored_sqlite
from tests.storm.services import postgres  # noqa: F401
from tests.support import mixed_stream


def by_ends(edges, field, directed):
    key = tuple if directed else frozenset
    return {key((edge["source"], edge["target"])): edge[field] for edge in edges}


def edge_scores_at(graph, label, **options):
    key = tuple if graph.is_directed() else frozenset
    scores = nx.edge_betweenness_centrality(graph, normalized=False, **options)
    return {key(edge): score for edge, score in scores.items() if label in edge}


@pytest.fixture(scope="module", params=["undirected", "directed", "postgres"])
def stream(request, tmp_path_factory):
    """A watcher of a seeded stream, and NetworkX's graph at each of its six moments."""
    directed = request.param == "directed"
    updates = list(mixed_stream(3, 180, 16, directed=directed, label=str))
    times = [NOW - 30 * DAY, NOW - 7 * DAY, NOW - DAY, NOW - HOUR, NOW - 60, NOW]
    moments = {time: updates[30 * place : 30 * place + 30] for place, time in enumerate(times)}
    if request.param == "postgres":
        stored = {"sink": request.getfixturevalue("postgres").new_database()}
        commit_moments(stored["sink"], moments)
    else:
        stored = {"state": tmp_path_factory.mktemp("stream")}
        store_moments(stored["state"], moments, directed=directed)
    graph, graphs = empty_graph(directed), {}
    for time, batch in moments.items():
        for update in batch:
            apply_to_networkx(graph, update)
        graphs[time] = graph.copy()
    bystander = Bystander(**stored)
    with bystander.scores:
        yield bystander, graphs


def test_leaders_and_trends_match_networkx_at_every_moment(stream):
    bystander, graphs = stream
    trends = bystander.get("trends", limit=25)
    assert [moment["time"] for moment in trends["moments"]] == list(graphs)
    for place, (time, graph) in enumerate(graphs.items()):
        found = bystander.get("leaders", at=time + 59, limit=100)
        assert (found["moment"]["time"], found["position"]) == (time, 30 * place + 30)
        for field in ("score", "normalized"):
            scores = {vertex["label"]: vertex[field] for vertex in found["vertices"]}
            assert_matches_networkx(scores, by_ends(found["edges"], field, True), graph, field != "score")
            for vertex in trends["vertices"]:
                assert vertex[field][place] == scores.get(vertex["label"], 0)
                assert (vertex["rank"][place] is None) == (vertex["label"] not in graph)


@pytest.mark.parametrize(
    ("name", "back"), [("hour", HOUR), ("day", DAY), ("week", 7 * DAY), ("all", 30 * DAY)]
)
def test_risers_and_fallers_cover_the_range(stream, name, back):
    bystander, graphs = stream
    before, after = (nx.betweenness_centrality(graphs[time]) for time in (NOW - back, NOW))
    gains = {x: after.get(x, 0) - before.get(x, 0) for x in before | after}
    found = bystander.get("movers", range=name, limit=100)
    assert (found["from"]["time"], found["to"]["time"]) == (NOW - back, NOW)
    for kind, sign in ("risers", 1), ("fallers", -1):
        listed = {vertex["label"]: vertex["normalized_gain"] for vertex in found[kind]}
        assert listed == pytest.approx({x: gain for x, gain in gains.items() if sign * gain > 1e-9})
        assert list(listed.values()) == sorted(listed.values(), reverse=sign > 0) != []


def test_a_vertex_s_changes_and_its_neighbourhood_then_match_networkx(stream):
    bystander, graphs = stream
    first, second = graphs[NOW - 7 * DAY], graphs[NOW - HOUR]
    for label in first:
        before, after = edge_scores_at(first, label), edge_scores_at(second, label)
        gains = {edge: after.get(edge, 0) - before.get(edge, 0) for edge in before | after}
        found = bystander.get("changes", label=label, limit=100, to=NOW - HOUR, **{"from": NOW - 7 * DAY})
        expected = {
            "came": after.keys() - before.keys(),
            "went": before.keys() - after.keys(),
            "gained": {edge for edge in before.keys() & after.keys() if gains[edge] > 1e-9},
            "lost": {edge for edge in before.keys() & after.keys() if gains[edge] < -1e-9},
            "unsure": set(),
        }
        for kind, edges in expected.items():
            listed = by_ends(found["edges"][kind], "gain", first.is_directed())
            assert listed == pytest.approx({edge: gains[edge] for edge in edges})
            assert found["counts"][kind] == len(edges)
        then = bystander.get("neighbourhood", label=label, at=NOW - 7 * DAY, limit=100)
        drawn = by_ends(then["edges"], "score", first.is_directed())
        assert {edge: score for edge, score in drawn.items() if label in edge} == pytest.approx(before)
        assert len(drawn) == len(first.subgraph([label, *nx.all_neighbors(first, label)]).edges)
        assert then["vertex"]["degree"] == first.degree(label)


def test_trends_by_peak_follow_whoever_led_in_the_period(stream):
    bystander, graphs = stream
    scores = [nx.betweenness_centrality(graph, normalized=False) for graph in graphs.values()]
    peaks = sorted((max(each.get(str(x), 0) for each in scores) for x in range(16)), reverse=True)
    found = bystander.get("trends", by="peak", limit=3)["vertices"]
    assert [max(vertex["score"]) for vertex in found] == pytest.approx(peaks[:3])


@pytest.fixture(scope="module")
def relay(tmp_path_factory):
    state = tmp_path_factory.mktemp("relay")
    store_relay(state)
    return Bystander(state)


@pytest.mark.parametrize("days", [DAYS, DAYS[3:20], DAYS[5:6]], ids=str)
def test_trends_by_peak_miss_nobody_who_led_for_one_moment(relay, days):
    peaks = {}
    for day in days:
        for label, score in nx.betweenness_centrality(graph_of(day), normalized=False).items():
            peaks[label] = max(score, peaks.get(label, 0))
    period = {"from": time_of(days[0]), "to": time_of(days[-1])}
    for limit in 5, 25:
        found = relay.get("trends", by="peak", limit=limit, **period)["vertices"]
        assert [peaks[each["label"]] for each in found] == sorted(peaks.values(), reverse=True)[:limit]


def test_trends_follow_the_leaders_of_a_moment_outside_their_period(relay):
    found = relay.get("trends", at=time_of(7), range="week", limit=2)["vertices"]
    assert [each["label"] for each in found] == ["107", "HUB"]
    assert found[0]["rank"] == [None] * 8


def test_search_covers_history_prefers_an_exact_match_and_ranks_as_of_a_moment(relay):
    def search(text, **parameters):
        return [
            (each["label"], each["rank"]) for each in relay.get("search", q=text, **parameters)["vertices"]
        ]

    assert search("107") == [("1107", 3)]
    assert search("107", at="now") == [("107", None), ("1107", 3)]
    assert search("107", at=time_of(7)) == [("107", 1), ("1107", 3)]
    assert search("hub", at=time_of(7)) == [("hub", 3), ("HUB", 2)]
    assert search("1", at=time_of(7), limit=4) == [("107", 1), ("1107", 3), ("129", None), ("128", None)]
    for day in DAYS:
        [found] = relay.get("search", q=centre_of(day), at=time_of(day), limit=1)["vertices"]
        score = nx.betweenness_centrality(graph_of(day), normalized=False)[centre_of(day)]
        assert (found["score"], found["last_seen"]) == (score, time_of(day))


def test_search_forgets_only_what_history_has_dropped(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "MOST_POINTS", 4)
    bystander = Bystander(tmp_path)
    for day in DAYS[:9]:
        store_relay(tmp_path, [day])
        times = [moment.time for moment in bystander.look(after=100).past.moments]
        expected = {x: time_of(each) for each in DAYS if time_of(each) in times for x in graph_of(each)}
        found = bystander.get("search", q="", at="now", limit=1000)["vertices"]
        assert {each["label"]: each["last_seen"] for each in found} == expected
    assert len(times) == 4


def test_a_vertex_that_history_holds_only_by_an_edge_is_found_and_drawn(tmp_path):
    star = added(("hub", f"leaf-{x}") for x in range(300))
    store_moments(tmp_path, {NOW - HOUR: star, NOW: [("-", "leaf-299")]})
    bystander = Bystander(tmp_path)
    [found] = bystander.get("search", q="leaf-299", at=NOW - HOUR)["vertices"]
    assert (found["score"], found["last_seen"]) == (None, NOW - HOUR)
    then = bystander.get("neighbourhood", label="leaf-299", at=NOW - HOUR)
    assert (then["vertex"]["score"], [edge["score"] for edge in then["edges"]]) == (None, [300])


def test_changed_edges_come_in_pages(tmp_path):
    leaves = [f"leaf-{x}" for x in range(230)]
    store_moments(tmp_path, {NOW - HOUR: added(["ab"]), NOW: added(("a", leaf) for leaf in leaves)})
    get = Bystander(tmp_path).get
    pages = [get("changes", label="a", limit=100, offset=offset) for offset in (0, 100, 200, 300)]
    assert [(page["counts"]["came"], len(page["edges"]["came"])) for page in pages] == [
        (230, count) for count in (100, 100, 30, 0)
    ]
    came = [edge for page in pages for edge in page["edges"]["came"]]
    assert sorted(edge["target"] for edge in came) == sorted(leaves)
    assert came == get("changes", label="a", limit=1000)["edges"]["came"]


def test_search_finds_every_vertex_of_every_moment(stream):
    bystander, graphs = stream
    found = bystander.get("search", q="", at="now", limit=100)["vertices"]
    expected = {label: time for time, graph in graphs.items() for label in graph}
    assert {each["label"]: each["last_seen"] for each in found} == expected


def test_a_time_may_be_a_date_or_milliseconds(stream):
    date = datetime.fromtimestamp(NOW - DAY, UTC)
    for text in (
        date.isoformat(),
        f"{date:%Y-%m-%dT%H:%M:%SZ}",
        f"{date:%Y-%m-%d %H:%M}",
        1000 * (NOW - DAY),
    ):
        assert stream[0].get("leaders", at=text)["moment"]["time"] == NOW - DAY


@pytest.mark.parametrize(
    ("route", "parameters", "code", "reason"),
    [
        ("leaders", {"at": "yesterday"}, 400, "epoch seconds or a date"),
        ("leaders", {"at": "nan"}, 400, "epoch seconds or a date"),
        ("leaders", {"at": "1999-01-01"}, 404, "history begins later"),
        ("movers", {"range": "year"}, 400, "hour, day, week or all"),
        ("movers", {"range": "day", "from": NOW}, 400, "either range or from"),
        ("movers", {"from": NOW, "to": NOW - 1}, 400, "not be later"),
        ("trends", {"label": "nobody"}, 404, "holds nothing about the vertex 'nobody'"),
        ("changes", {"label": "0", "offset": -1}, 400, "offset must be a whole number"),
        ("changes", {"label": "nobody"}, 404, "holds nothing about the vertex 'nobody'"),
        ("neighbourhood", {"label": "nobody", "at": NOW - DAY}, 404, "holds nothing"),
    ],
)
def test_a_bad_question_about_the_past_is_told_why(stream, route, parameters, code, reason):
    with pytest.raises(Refusal, match=reason) as refusal:
        stream[0].get(route, **parameters)
    assert refusal.value.status == code


def test_what_history_did_not_keep_is_null_and_never_zero(tmp_path):
    path = added(nx.path_graph(map(str, range(300))).edges)
    store_moments(tmp_path, {NOW - HOUR: path, NOW: added(("1", str(x)) for x in range(20, 300, 20))})
    bystander = Bystander(tmp_path)
    [riser] = bystander.get("movers", limit=1)["risers"]
    assert (riser["label"], riser["before"], riser["exact"]) == ("1", None, False)
    assert 0 < riser["normalized_gain"] < riser["after"]["normalized"]
    assert bystander.get("trends", label="299")["vertices"][0]["score"] == [None, 0]
    changes = bystander.get("changes", label="1")
    assert (changes["before"], changes["after"]["rank"], changes["counts"]["came"]) == (None, 1, 14)


def test_times_in_the_stream_s_own_unit_have_no_ranges(tmp_path):
    store_moments(tmp_path, {5: added(["ab", "bc"]), 9: added(["cd", "ce"])})
    bystander = Bystander(tmp_path)
    assert status(bystander.look(), 30)["history"]["clock"] == "unit"
    assert [bystander.get("leaders", at=time)["vertices"][0]["label"] for time in (8, 9)] == ["b", "c"]
    with pytest.raises(Refusal, match="bare numbers"):
        bystander.get("movers", range="hour")


def test_without_stored_history_the_present_is_the_only_moment(tmp_path):
    store_moments(tmp_path, {NOW - HOUR: added(["ab", "bc"]), NOW: added(["cd"])}, history=False)
    found = Bystander(tmp_path).get("movers", range="week")
    assert found["from"] == found["to"] and found["risers"] == found["fallers"] == []


def test_a_sink_of_the_first_release_has_its_present_as_its_only_moment(tmp_path):
    with serving("--sink", restored_sqlite("window", tmp_path)) as server:
        history = server.wait_for(position=200)["history"]
        assert (history["moments"], history["problem"]) == (1, None)
        [leader], [trend] = (server.get(route, limit=1)["vertices"] for route in ("vertices", "trends"))
        assert (trend["label"], trend["score"]) == (leader["label"], [leader["score"]])


def test_a_damaged_history_is_reported_and_the_present_is_still_served(tmp_path):
    store_moments(tmp_path, {NOW - HOUR: added(["ab", "bc"]), NOW: added(["cd", "ce"])})
    file = tmp_path / "history.db"
    good = file.read_bytes()
    file.write_bytes(b"damaged" * 1000)
    bystander = Bystander(tmp_path)
    assert "damaged" in status(bystander.look(), 30)["history"]["problem"]
    assert bystander.get("leaders")["vertices"][0]["label"] == "c"
    with pytest.raises(Refusal, match="the history cannot be read") as refusal:
        bystander.get("leaders", at=NOW - HOUR)
    assert refusal.value.status == 503
    file.write_bytes(good)
    assert bystander.get("leaders", at=NOW - HOUR)["vertices"][0]["label"] == "b"


def test_a_point_that_has_gone_since_the_server_looked_is_left_out_of_trends(tmp_path):
    steps = {NOW - 2 * HOUR: added(["ab", "bc"]), NOW - HOUR: added(["cd"]), NOW: added(["de"])}
    store_moments(tmp_path, steps)
    view = Bystander(tmp_path).look()
    with HistoryFile(tmp_path)._writing() as table:
        table.remove([table.summaries()[1][0]])
        table.query("COMMIT")
    moments, tracks = view.past.track(["b"], view.past.moments)
    assert [each.time for each in moments] == [NOW - 2 * HOUR, NOW]
    assert [each.score for each in tracks["b"]] == [1, 3]


def test_a_first_search_that_is_slow_holds_up_no_other_question(tmp_path, monkeypatch):
    store_relay(tmp_path, DAYS[:2])
    bystander, held, answers = Bystander(tmp_path), reader.vertices_held, []

    def ask_meanwhile(point):
        answers.append(bystander.get("leaders", at=time_of(0))["vertices"][0]["label"])
        return held(point)

    monkeypatch.setattr(reader, "vertices_held", ask_meanwhile)
    assert bystander.get("search", q="100", at="now")["vertices"][0]["label"] == "100"
    assert answers == ["100"]


def test_a_read_that_hangs_holds_up_no_other_request(monkeypatch):
    monkeypatch.setattr(past, "_LONGEST_WAIT", 0.01)
    shared = past.SharedHistory(None)
    with shared.borrowed(), pytest.raises(StateError, match="has taken over"), shared.borrowed():
        pass
    with shared.borrowed():
        pass


@pytest.mark.parametrize(("reciprocal", "meaning"), [(False, "length"), (True, "strength")])
def test_edges_carry_their_weights_now_and_in_the_past(tmp_path, reciprocal, meaning):
    weights = {frozenset("ab"): 1, frozenset("bc"): 0.5, frozenset("ac"): 4}
    with Betweenness(state=tmp_path, weight="w", reciprocal=reciprocal, cutoff=9, partitions=1) as bc:
        bc.apply([("+", *ends, {"w": weight, "time": NOW - HOUR}) for ends, weight in weights.items()])
    store(tmp_path, [("+", "c", "a", {"w": 0.25, "time": NOW})])
    bystander, latest = Bystander(tmp_path), weights | {frozenset("ac"): 0.25}
    found = status(bystander.look(), 30)
    assert (found["weight"], found["cutoff"]) == ({"name": "w", "meaning": meaning}, 9)
    assert bystander.get("edge", source="c", target="b")["weight"] == 0.5
    assert by_ends(bystander.get("edges")["edges"], "weight", False) == latest
    for time, expected in (NOW - HOUR, weights), (NOW, latest):
        for route, label in ("leaders", {}), ("neighbourhood", {"label": "a"}):
            assert by_ends(bystander.get(route, at=time, **label)["edges"], "weight", False) == expected
    changed = bystander.get("changes", label="a")["edges"]["lost" if reciprocal else "gained"]
    assert [(edge["weight_before"], edge["weight"]) for edge in changed] == [(4, 0.25)]
