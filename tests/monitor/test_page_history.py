"""The dashboard's views of the past, in headless Chromium."""

import itertools
import re
import time

import networkx as nx
import pytest
from playwright.sync_api import expect

from streambc import Betweenness
from streambc.store.checkpoint import read_checkpoint, write_checkpoint
from tests.monitor.harness import DAY, HOUR, MARKUP, NOW, added, serving, store, store_moments
from tests.monitor.relay import graph_of, store_relay, time_of
from tests.monitor.towns import store_stage

# Two teams. Ann links them, then Bea does as well, and in the last hour Cy takes over from both.
TEAMS = [["Ann", "Bea", "Cy", "Di"], ["Wu", "Xia", "Yan", MARKUP]]
MOMENTS = {
    NOW - 3 * DAY: added([*nx.cycle_graph(TEAMS[0]).edges, *nx.cycle_graph(TEAMS[1]).edges, ("Ann", "Wu")]),
    NOW - DAY: [*added([("Bea", "Xia"), ("Bea", "Yan")]), ("-", "Ann", "Wu")],
    NOW - 2 * HOUR: added([("Ann", "Wu")]),
    NOW - 600: [*added([("Cy", "Wu"), ("Cy", MARKUP)]), ("-", "Cy", "Di"), ("-", "Bea", "Yan")],
    NOW: [("-", "Ann", "Wu"), ("-", "Bea", "Xia")],
}
SIDES = ("left", "right"), ("top", "bottom")


def scores_at(time):
    graph = nx.Graph()
    for sign, u, v in (update for moment, updates in MOMENTS.items() if moment <= time for update in updates):
        (graph.add_edge if sign == "+" else graph.remove_edge)(u, v)
    return nx.betweenness_centrality(graph, normalized=False)


def expect_leader(page, label, time):
    scores = scores_at(time)
    assert max(scores, key=scores.get) == label
    expect(page.locator("#leaders li").first.locator(".label, .value")).to_have_text(
        [label, f"{round(scores[label], 2):g}"]
    )


@pytest.fixture(scope="module")
def restarted(tmp_path_factory):
    """A server that started after the whole stream, on a state that another had served."""
    state = tmp_path_factory.mktemp("teams")
    store_moments(state, dict(list(MOMENTS.items())[:3]))
    with serving("--state", state) as first:
        first.wait_for(position=13)
        store_moments(state, dict(list(MOMENTS.items())[3:]))
        first.wait_for(position=19)
        first.stop()
    with serving("--state", state, "--stale-after", 3600) as server:
        yield server


def test_who_became_central_in_the_last_hour_and_why(page, restarted):
    page.goto(restarted.url)
    page.get_by_role("button", name="Hour").click()
    expect(page.locator("#risers-note")).to_have_text("share gained, 31 May, 10:00 → now")
    gains = {label: score - scores_at(NOW - HOUR)[label] for label, score in scores_at(NOW).items()}
    assert (max(gains, key=gains.get), min(gains, key=gains.get)) == ("Cy", "Yan")
    expect(page.locator("#risers .label").first).to_have_text("Cy")
    expect(page.locator("#fallers .label").first).to_have_text("Yan")
    page.locator("#risers button").first.click()
    expect(page).to_have_url(re.compile("#range=hour&vertex=Cy$"))
    before, after = (f"{round(scores_at(time)['Cy'], 2):g}" for time in (NOW - HOUR, NOW))
    expect(page.locator("#changes-summary")).to_have_text(
        re.compile(rf"from {before} \(rank \d\) to {after} \(rank 1\)")
    )
    for kind, labels in {"came": [MARKUP, "Wu"], "went": ["Di"], "gained": ["Bea"], "lost": []}.items():
        expect(page.locator(f"#{kind} .label")).to_have_count(len(labels))
        assert sorted(page.locator(f"#{kind} .label").all_inner_texts()) == labels
    expect(page.locator("main img, .label *")).to_have_count(0)


def test_what_yesterday_looked_like_by_pointer_and_by_link(page, restarted):
    page.goto(f"{restarted.url}#range=week")
    expect_leader(page, "Cy", NOW)
    expect(page.locator("#timeline .x-axis")).to_contain_text("30 May")
    expect(page.locator("#timeline .y-axis text").first).to_have_text("0")
    box = page.locator("#timeline").bounding_box()
    page.mouse.move(box["x"] + 0.67 * box["width"], box["y"] + 50)
    expect(page.locator("#timeline .tip > b")).to_have_text("Thu 30 May 2024, 12:00")
    expect(page.locator("#timeline .tip p", has_text="Bea")).to_have_text(
        f"Bea{scores_at(NOW - DAY)['Bea']:g}"
    )
    page.mouse.down()
    page.mouse.up()
    expect(page).to_have_url(re.compile("#range=week&at=2024-05-30T12:00:00Z$"))
    page.reload()
    expect_leader(page, "Bea", NOW - DAY)
    expect(page.locator("#leaders-note")).to_have_text("as they were at Thu 30 May 2024, 12:00")
    expect(page.locator("#drawing text")).to_have_text(["Ann", "Cy", "Xia", "Yan"])
    page.get_by_role("button", name="Back to now").click()
    expect_leader(page, "Cy", NOW)
    page.mouse.move(box["x"] + 50, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.67 * box["width"], box["y"] + 50)
    page.mouse.up()
    expect(page.locator("#risers-note")).to_have_text("share gained, 28 May, 12:00 → 30 May, 12:00")
    expect(page.locator("#fallers .label").first).to_have_text(re.compile("Ann|Wu"))


def test_moments_are_chosen_by_keyboard_too(page, restarted):
    page.goto(f"{restarted.url}#range=all")
    expect_leader(page, "Cy", NOW)
    page.get_by_role("button", name="All", exact=True).focus()
    for key in [*["Tab"] * 6, *["ArrowLeft"] * 3, "Enter"]:
        page.keyboard.press(key)
    expect_leader(page, "Bea", NOW - DAY)
    page.keyboard.press("Home")
    page.keyboard.press("Shift+Enter")
    expect(page).to_have_url(re.compile("at=2024-05-30T12:00:00Z&from=2024-05-28T12:00:00Z$"))
    page.get_by_label("with", exact=True).fill("2024-05-29T08:30")
    expect(page.locator("#past")).to_contain_text("You are looking at Tue 28 May 2024, 12:00")
    page.goto(f"{restarted.url}#at=2001-01-01T00:00:00Z&from=nonsense&range=__proto__")
    expect(page.locator("#past")).to_contain_text("History begins later than that")


@pytest.fixture(scope="module")
def relay(tmp_path_factory):
    state = tmp_path_factory.mktemp("relay")
    store_relay(state)
    with serving("--state", state, "--stale-after", 3600) as server:
        yield server


def test_search_finds_who_has_left_and_enter_moves_the_focus_to_it(page, relay):
    page.goto(f"{relay.url}#at={time_of(7)}")
    page.get_by_role("combobox").fill("107")
    expect(page.get_by_role("option")).to_have_text(["107#1", "1107#3"])
    page.get_by_role("button", name="Back to now").click()
    expect(page.locator("#focus-label")).to_have_text("129")
    page.get_by_role("combobox").fill("107")
    expect(page.get_by_role("option")).to_have_text(["107last seen 9 May, 12:00", "1107#3"])
    page.keyboard.press("Enter")
    expect(page.locator("#focus-label")).to_have_text("107")
    expect(page.locator("#focus")).to_be_focused()
    expect(page.locator("#focus-note")).to_have_text(
        "History holds this vertex's score at 1 of the 29 past moments here. "
        "At 28 of them it was not in the graph."
    )
    page.get_by_role("button", name="Go to its peak at Thu 9 May 2024").click()
    expect(page.locator("#focus-facts")).to_contain_text("rank 1")


def test_a_range_is_counted_back_from_the_moment_on_show(page, relay):
    for day, compared in (14, "9 May, 12:00 → 16 May, 12:00"), (27, "22 May, 12:00 → 29 May, 12:00"):
        page.goto(f"{relay.url}#range=week&at={time_of(day)}")
        for note in "#risers-note", "#fallers-note", "#changes-note":
            expect(page.locator(note)).to_contain_text(compared)
        expect(page.locator("#fallers .label").first).to_have_text(str(100 + day - 7))


def test_a_time_that_cannot_be_used_is_not_dropped_in_silence(page, relay):
    page.goto(f"{relay.url}#range=week&at={time_of(14)}")
    page.get_by_label("Compare").fill("2024-05-20T12:00")
    expect(page.locator("#times-note")).to_have_text(
        "The first time is later than the second, so the comparison starts at Thu 9 May 2024, 12:00 instead."
    )
    page.reload()
    expect(page.get_by_label("Compare")).to_have_value("2024-05-20T12:00")
    for fragment, note in {
        "from=soon": "“from=soon”, which is not a time",
        "from=2001-01-01": "History begins at Thu 2 May 2024",
        "at=2031-01-01": "The stream ends at Fri 31 May 2024",
    }.items():
        page.goto(f"{relay.url}#{fragment}")
        expect(page.locator("#times-note")).to_contain_text(note)


def test_share_is_kept_in_the_address_and_a_typed_date_is_one_step_back(page, relay):
    share = f"{nx.betweenness_centrality(graph_of(7))['107']:.1%}"
    page.goto(relay.url)
    page.get_by_role("button", name="Share").click()
    page.locator("#time-at").press_sequentially("05092024", delay=30)
    expect(page.locator("#leaders li").first.locator(".label, .value")).to_have_text(["107", share])
    page.go_back()
    expect(page).to_have_url(re.compile("#scale=share$"))
    expect(page.locator("#time-at")).to_have_value("2024-05-31T12:00")
    page.reload()
    expect(page.get_by_role("button", name="Share")).to_have_attribute("aria-pressed", "true")
    expect(page.locator("#leaders .value").first).to_contain_text("%")


def test_a_moment_of_the_stream_s_last_day_keeps_its_date(page, restarted):
    page.goto(f"{restarted.url}#range=hour&at={NOW - 600}")
    expect(page.locator("#risers-note")).to_have_text("share gained, 31 May, 10:00 → 31 May, 11:50")
    expect(page.locator("#bridges-note")).to_contain_text("at 31 May, 11:50")


@pytest.mark.parametrize("width", [390, 1280])
def test_the_pill_never_covers_the_keyboard_s_focus(page, relay, width):
    page.set_viewport_size({"width": width, "height": 640})
    page.goto(f"{relay.url}#range=week&at={time_of(14)}")
    expect(page.locator("#past")).to_be_visible()
    is_covered = """() => {
        const a = document.activeElement.getBoundingClientRect();
        const b = document.querySelector("#past").getBoundingClientRect();
        return a.bottom > b.top && a.top < b.bottom && a.right > b.left && a.left < b.right;
    }"""
    stops = 0
    while page.keyboard.press("Tab") or page.evaluate("document.activeElement.id") != "to-now":
        stops += 1
        assert stops < 200 and not page.evaluate(is_covered), page.evaluate(
            "document.activeElement.outerHTML"
        )
    assert stops > 50


def test_a_vertex_is_explained_by_the_neighbours_between_which_its_paths_run(page, relay):
    page.goto(relay.url)
    graph = graph_of(29)
    highest = max(nx.edge_betweenness_centrality(graph, normalized=False).values())
    expect(page.locator("#own-edges li").first.locator(".label, .value")).to_have_text(
        ["HUB", f"{highest:g}"]
    )
    page.locator("#leaders").get_by_text("HUB", exact=True).click()
    expect(page.locator("#why-name")).to_have_text("HUB")
    page.get_by_role("button", name="Explain").click()
    score = nx.betweenness_centrality(graph, normalized=False)["HUB"]
    expect(page.locator("#pairs li")).to_have_text([f"129andend100% of its score{score:g}"])
    page.goto(f"{relay.url}#vertex=HUB&at={time_of(7)}")
    expect(page.locator("#pairs")).to_contain_text("only for the present")


def test_every_request_that_fails_shows_in_place_of_the_old_figures(page, tmp_path):
    store_relay(tmp_path, range(3))
    file, good = tmp_path / "history.db", (tmp_path / "history.db").read_bytes()
    figures = page.locator("#panels .value:visible, #panels svg:visible")
    with serving("--state", tmp_path, "--compute-seconds", 0) as server:
        page.goto(server.url)
        page.get_by_role("button", name="Explain").click()
        expect(page.locator("#pairs")).to_contain_text("could not be loaded: this server computes nothing")
        page.goto(f"{server.url}#at={time_of(0)}")
        expect(page.locator("#focus-label")).to_have_text("100")
        file.write_bytes(b"damaged" * 1000)
        for step in lambda: page.goto(f"{server.url}#at={time_of(1)}"), page.reload:
            step()
            expect(page.locator("#over-time .failure")).to_contain_text("history.db is damaged")
            expect(page.locator("#past")).to_contain_text("Fri 3 May 2024, 12:00 could not be loaded")
            expect(figures).to_have_count(0)
        page.get_by_role("combobox").fill("10")
        expect(page.locator("#matches")).to_contain_text("history.db is damaged")
        file.write_bytes(good)
        expect(page.locator("#leaders .label").first).to_have_text("101")
        expect(page.locator("#panels .failure")).to_have_count(0)
    expect(page.locator("#state")).to_have_text("Offline")
    page.get_by_role("button", name="Back to now").click()
    expect(page.locator("#over-time .failure")).to_contain_text("the server does not answer")
    expect(figures).to_have_count(0)


def test_a_server_that_never_could_read_its_history_shows_the_present_and_no_false_past(page, tmp_path):
    store_relay(tmp_path, range(2))
    (tmp_path / "history.db").write_bytes(b"damaged" * 1000)
    with serving("--state", tmp_path) as server:
        page.goto(f"{server.url}#at={time_of(0)}")
        expect(page.locator("#leaders-panel > .failure")).to_be_visible()
        page.get_by_role("button", name="Back to now").click()
        expect(page.locator("#leaders .label").first).to_have_text("101")
        expect(page.locator("#over-time .failure")).to_contain_text("history.db is damaged")
        page.get_by_role("combobox").fill("101")
        expect(page.get_by_role("option")).to_have_text(["101#1"])
        expect(page.locator("#matches")).to_contain_text("history.db is damaged")


def account(number):
    return f"customer-account-{'eu' if number % 2 else 'us'}-west-1-production-{number // 2:09}"


@pytest.fixture(scope="module")
def accounts(tmp_path_factory):
    """A weighted star of long labels that differ late. 1,100 spokes come, and eight change their length."""
    state = tmp_path_factory.mktemp("accounts")
    for moment, spokes, length in (NOW - HOUR, 9, 1234.5), (NOW, 1109, 9876.5):
        calls = [("+", account(0), account(x), {"km": length, "time": moment}) for x in range(1, spokes)]
        store(state, calls, weight="km")
    with serving("--state", state) as server:
        yield server


def test_what_changed_leads_to_every_edge(page, accounts):
    page.goto(accounts.url)
    expect(page.locator("#came li")).to_have_count(5)
    for count in 105, 210, 420, 840, 1100:
        page.locator("#came-more").click()
        expect(page.locator("#came li")).to_have_count(count)
    assert set(page.locator("#came .label").all_text_contents()) == set(map(account, range(9, 1109)))
    expect(page.locator("#gained li")).to_have_count(5)
    page.get_by_role("button", name="Show fewer").click()
    expect(page.locator("#came li")).to_have_count(5)


@pytest.mark.parametrize("width", [390, 1280])
def test_long_labels_are_shown_whole_or_told_apart_and_nothing_overlaps(page, accounts, width):
    page.set_viewport_size({"width": width, "height": 800})
    page.goto(accounts.url)
    expect(page.locator("#gained li").first).to_contain_text("length 1,234.5 → 9,876.5")
    page.get_by_role("combobox").fill("production")
    expect(page.get_by_role("option")).to_have_count(8)
    labels = page.locator(".label:visible")
    assert set(labels.all_inner_texts()) <= set(map(account, range(1109)))
    is_cut = "(e) => e.scrollWidth > e.clientWidth || e.scrollHeight > e.clientHeight + 1"
    assert labels.evaluate_all(f"(all) => all.filter({is_cut}).length") == 0
    captions = page.locator("#drawing text").all_text_contents()
    assert len(set(captions)) == len(captions) >= 16
    boxes = page.locator("#edge-changes :is(.label, .value, .details)").evaluate_all(
        "(all) => all.map((e) => e.getBoundingClientRect().toJSON())"
    )
    assert len(boxes) == 30 and min(box["width"] for box in boxes[::3]) > 120
    for a, b in itertools.combinations(boxes, 2):
        across, down = (min(a[end], b[end]) - max(a[start], b[start]) for start, end in SIDES)
        assert min(across, down) < 1
    assert page.evaluate("document.documentElement.scrollWidth") == width


def test_the_page_says_where_history_holds_nothing(page, tmp_path):
    shortcuts = added(["ab", *(("1", str(x)) for x in range(20, 300, 20))])
    store_moments(tmp_path, {NOW - HOUR: added(nx.path_graph(map(str, range(300))).edges), NOW: shortcuts})
    with serving("--state", tmp_path) as server:
        page.goto(f"{server.url}#vertex=1")
        expect(page.locator("#leaders li").first.locator(".label, .change")).to_have_text(
            ["1", "was unranked"]
        )
        expect(page.locator("#focus-note")).to_contain_text("no score for this vertex at the 1 past moment")
        expect(page.locator("#changes-summary")).to_contain_text("neither a leader nor on the watch list")
        page.goto(f"{server.url}#vertex=1&at={NOW - HOUR}")
        expect(page.locator("#focus-facts")).to_have_text(
            "unranked: history did not keep its score · 2 edges"
        )
        page.goto(f"{server.url}#vertex=a&at={NOW - HOUR}")
        expect(page.locator("#drawing")).to_have_text(
            "History holds nothing about this vertex at that moment."
        )
        page.goto(f"{server.url}#vertex=nobody")
        expect(page.locator("#focus-note")).to_contain_text("History holds no score for this vertex")
        expect(page.locator("#changes-summary")).to_contain_text("History holds nothing about this vertex")


def test_a_stream_without_dates_shows_its_own_times(page, tmp_path):
    store_moments(tmp_path, {5: added(["ab", "bc"]), 9: added(["cd", "ce"])})
    with serving("--state", tmp_path) as server:
        page.goto(f"{server.url}#at=6")
        expect(page.locator("#leaders-note")).to_have_text("as they were at time 5")
        expect(page.locator("#ranges")).to_be_hidden()


def test_weights_and_the_cutoff_are_shown(page, tmp_path):
    with Betweenness(state=tmp_path, weight=MARKUP, reciprocal=True, cutoff=2.5, partitions=1) as bc:
        bc.apply([("+", u, v, {MARKUP: 1, "time": NOW - HOUR}) for u, v in ("ab", "bc", "ac")])
    store(tmp_path, [("+", "a", "c", {MARKUP: 0.25, "time": NOW})])
    with serving("--state", tmp_path) as server:
        page.goto(f"{server.url}#vertex=a")
        expect(page.locator("#rules")).to_contain_text(f"values of “{MARKUP}” are strengths")
        expect(page.locator("#rules")).to_contain_text("only pairs within length 2.5 count")
        expect(page.locator("#bridges li").last).to_contain_text("strength 0.25")
        expect(page.locator("#lost li")).to_contain_text(["strength 1 → 0.25"])


def test_estimates_show_their_intervals_and_noise_is_hidden(page, tmp_path):
    for stage in range(3):
        store_stage(tmp_path, stage, sample_pairs=2000)
    snapshot = read_checkpoint(tmp_path)
    snapshot.health.current_at = time.time() - 5 * HOUR
    write_checkpoint(tmp_path, snapshot)
    with serving("--state", tmp_path) as server:
        page.goto(f"{server.url}#range=all&vertex=a1")
        expect(page.get_by_text("Every score is estimated from 2,000 sampled pairs")).to_be_visible()
        expect(page.locator("#age")).to_have_text("scores 5 h old")
        expect(page.locator("#risers .label")).to_have_text(["new"])
        leaders = server.get("vertices", limit=12)["vertices"]
        expect(page.locator("#leaders .uncertain")).to_have_count(sum(v["order_uncertain"] for v in leaders))
        expect(page.locator("#leaders .change:not(:empty)")).to_have_text(["was unranked"])
        expect(page.locator("#focus-facts")).to_contain_text(re.compile(r"score ≈ [\d,]+ \[[\d,]+–[\d,]+\]"))
        expect(page.locator("#timeline .band")).to_have_count(5)
        for note in "#movers-hidden", "#edges-hidden", "#changes-summary":
            expect(page.locator(note)).to_contain_text("within the sampling error")
        page.locator("#timeline").press("End")
        expect(page.locator("#timeline .tip p b")).to_have_text([re.compile(r"^≈ [\d,]+.*–")] * 5)
        tips = [tip for tip in page.locator("#drawing title").all_text_contents() if ": " in tip]
        assert tips and all(re.search(r": ≈ [\d,.]+ \[.+–.+\]", tip) for tip in tips)
        expect(page.locator("#own-edges .interval")).to_have_count(5)
        expect(page.locator("#pairs")).to_contain_text("need exact scores")
        page.goto(f"{server.url}#range=all&vertex=new")
        expect(page.locator("#gained .details")).to_have_text(re.compile(".+–.+ before, .+–.+ after"))
        page.get_by_role("button", name="Share").click()
        interval = f"{leaders[0]['normalized_low']:.1%}–{leaders[0]['normalized_high']:.1%}"
        expect(page.locator("#leaders .interval").first).to_have_text(interval)
