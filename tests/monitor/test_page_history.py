"""The dashboard's views of the past, in headless Chromium."""

import re
import time

import networkx as nx
import pytest
from playwright.sync_api import expect

from streambc import Betweenness
from streambc.store.checkpoint import read_checkpoint, write_checkpoint
from tests.monitor.harness import DAY, HOUR, MARKUP, NOW, added, serving, store, store_moments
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
    expect(page.locator("#risers-note")).to_have_text("share gained, 10:00 → now")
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


def test_the_page_says_where_history_holds_nothing(page, tmp_path):
    store_moments(
        tmp_path, {NOW - HOUR: added(nx.path_graph(map(str, range(300))).edges), NOW: added(["ab"])}
    )
    with serving("--state", tmp_path) as server:
        page.goto(f"{server.url}#vertex=1")
        expect(page.locator("#changes-summary")).to_contain_text("neither a leader nor on the watch list")
        expect(page.locator("#focus-note")).to_contain_text("History has this vertex at 1 of these 2 moments")
        page.goto(f"{server.url}#vertex=1&at={NOW - HOUR}")
        expect(page.locator("#drawing")).to_have_text(
            "History holds nothing about this vertex at that moment."
        )
        page.goto(f"{server.url}#vertex=nobody")
        expect(page.locator("#focus-note")).to_contain_text("History holds nothing about this vertex")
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
        expect(page.locator("#graph")).to_contain_text(f"weights (“{MARKUP}”) are strengths")
        expect(page.locator("#graph")).to_contain_text("cutoff at length 2.5")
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
        expect(page.locator("#leaders li:has(.change:not(:empty)) .label")).to_have_text([])
        expect(page.locator("#focus-facts")).to_contain_text(re.compile(r"score ≈ [\d,]+ \[[\d,]+–[\d,]+\]"))
        expect(page.locator("#timeline .band")).to_have_count(5)
        for note in "#movers-hidden", "#edges-hidden", "#changes-summary":
            expect(page.locator(note)).to_contain_text("within the sampling error")
        page.get_by_role("button", name="Share").click()
        interval = f"{leaders[0]['normalized_low']:.1%}–{leaders[0]['normalized_high']:.1%}"
        expect(page.locator("#leaders .interval").first).to_have_text(interval)
