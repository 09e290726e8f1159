"""The dashboard in headless Chromium."""

import time

import pytest
from playwright.sync_api import expect

from streambc import Betweenness
from streambc.store.checkpoint import read_checkpoint
from tests.monitor.harness import LETTERS, MARKUP, TOKEN, added, commit_to_sink, serving, sink_of, store


def test_the_page_follows_a_stream_from_before_it_starts(page, tmp_path):
    leader = page.locator("#leaders li").first
    with serving("--state", tmp_path, "--stale-after", 3600) as server:
        page.goto(server.url)
        expect(page.get_by_text("Waiting for the first commit")).to_be_visible()
        with Betweenness(state=tmp_path, partitions=1) as bc:
            expect(page.get_by_text("The graph is empty")).to_be_visible()
            bc.apply(added([("Ann", "Bob"), ("Bob", "Cy")]))
            bc.commit()
            expect(leader.locator(".label")).to_have_text("Bob")
            expect(page.locator("#focus-label")).to_have_text("Bob")
            bc.apply(added([("Cy", "Di"), ("Cy", "Ed"), ("Cy", "Flo")]))
        expect(leader.locator(".label, .change, .value")).to_have_text(["Cy", "▲ 1", "9"])
        expect(leader.locator(".trend .line")).to_have_count(1)
        expect(page.locator("#capacity .foot")).to_contain_text("pairs method")
        expect(page.locator("#risers .label")).to_have_text(["Cy"])
        expect(page.locator("#bridges li").first).to_have_text("Bob—Cy8")
        expect(page.locator("#drawing text")).to_have_text(["Bob", "Di", "Ed", "Flo"])
        expect(page.locator("#position")).to_have_text("5")
        expect(page.locator("#state")).to_have_text("Live")
        page.get_by_role("button", name="Share").click()
        expect(leader.locator(".value")).to_have_text("90.0%")
    expect(page.locator("#state")).to_have_text("Offline")
    expect(leader).to_be_visible()


def test_search_leads_to_a_neighbourhood_weighted_by_score(page, server):
    page.goto(server.url)
    expect(page.locator("#focus-label")).to_have_text("Valjean")
    page.keyboard.type("/myri")
    page.keyboard.press("Enter")
    expect(page.locator("#focus-label")).to_have_text("Myriel")
    expect(page.locator("#focus-facts")).to_contain_text("rank 2 · 10 edges · score 504")

    def width(name):
        return float(page.locator(".spoke", has_text=name).locator("path").get_attribute("stroke-width"))

    assert width("Valjean") > width("Napoleon") > width("MmeMagloire")
    page.locator("#drawing text", has_text="Napoleon").click()
    expect(page.locator("#focus-label")).to_have_text("Napoleon")
    page.go_back()
    expect(page.locator("#focus-label")).to_have_text("Myriel")
    page.get_by_role("combobox").fill("nobody")
    expect(page.get_by_text("No vertex matches")).to_be_visible()
    page.get_by_role("combobox").fill("javert")
    page.get_by_role("option", name="Javert").click()
    expect(page.locator("#focus-label")).to_have_text("Javert")
    page.goto(f"{server.url}#vertex=Nobody")
    expect(page.get_by_text("This vertex is not in the graph now.")).to_be_visible()


@pytest.mark.parametrize("width", [1280, 340])
def test_labels_stay_text_and_inside_the_page(page, tmp_path, width):
    others = ["</title><script>alert(1)</script>", "W" * 4096, "\u202egnp.exe", "__proto__"]
    store(tmp_path, added((MARKUP, other) for other in others), directed=True)
    store(tmp_path, added([("first", MARKUP)]))
    page.set_viewport_size({"width": width, "height": 800})
    with serving("--state", tmp_path) as server:
        page.goto(server.url)
        expect(page.locator("#leaders .label").first).to_have_text(MARKUP)
        expect(page.locator("#bridges li").first).to_contain_text(MARKUP)
        expect(page.locator("#focus-label")).to_have_text(MARKUP)
        expect(page.locator("#leaders")).to_contain_text(r"\u202egnp.exe")
        expect(page.locator("#drawing .arrow")).to_have_count(5)
        page.get_by_role("combobox").fill("<img")
        expect(page.get_by_role("option").locator(".label")).to_have_text([MARKUP])
        page.locator("#leaders").get_by_text("WWWW").click()
        expect(page.locator("#focus-label")).to_have_text(others[1])
        expect(page.locator("main img, main script, .label *, #matches img")).to_have_count(0)
        assert page.title() != "1"
        assert page.evaluate("document.documentElement.scrollWidth") == width


def test_an_estimate_and_stale_scores_say_so(page, tmp_path, novel):
    store(tmp_path, added(novel.edges), samples=16)
    with serving("--state", tmp_path, "--stale-after", 1) as server:
        page.goto(server.url)
        expect(page.get_by_text("Every score is an estimate, from a sample of 16 of 77")).to_be_visible()
        expect(page.locator("#leaders .value").first).to_contain_text("≈")
        expect(page.get_by_text("These scores are stale")).to_be_visible()


def test_a_topology_s_lag_dead_letters_advice_and_problem_are_shown(page, tmp_path):
    store(tmp_path / "state", added(["ab", "bc"]))
    snapshot, sink = read_checkpoint(tmp_path / "state"), tmp_path / "scores.db"
    health = snapshot.health
    health.lag, health.rejected, health.committed_at = 0, 3, time.time()
    commit_to_sink(sink, snapshot)
    with serving("--sink", f"sqlite:///{sink}", "--stale-after", 3600) as server:
        page.goto(server.url)
        expect(page.locator("#rejected-name, #rejected")).to_have_text(["Dead letters", "3"])
        health.lag, health.updates, health.steps, health.merge_seconds = 12_000, 12, 12, 10.0
        health.problem = MARKUP
        commit_to_sink(sink, snapshot)
        expect(page.locator("#lag")).to_have_text("12,000")
        expect(page.locator("#capacity")).to_contain_text("No number of partitions keeps up")
        expect(page.locator("#banner")).to_contain_text(MARKUP)


def test_faults_of_the_input_are_shown_as_text_and_dead_letters_open_from_their_tile(page, tmp_path):
    faults = {"late": 2, "rejected": 2, "ignored_keys": {MARKUP: 1200}, "warnings": [MARKUP]}
    sink = sink_of(tmp_path, added(["ab", "bc", "cd"]), lag=0, dead_letters=LETTERS, **faults)
    with serving("--sink", sink, "--stale-after", 3600) as server:
        page.goto(server.url)
        expect(page.locator("#state")).to_have_text("Dropping")
        expect(page.locator("#banner")).to_contain_text("4 of the last 5 records were dropped")
        expect(page.locator("#late")).to_have_text("2")
        expect(page.locator("#warnings")).to_contain_text(MARKUP)
        expect(page.locator("#ignored-keys .chip")).to_have_text([f"{MARKUP}1,200 records"])
        page.get_by_role("button", name="dead letters").press("Enter")
        expect(page.get_by_role("dialog").locator("li > b")).to_have_text([MARKUP, "it has no target"])
        expect(page.locator("#letter-list li").last).to_contain_text("Nov 2023")
        expect(page.locator("#letter-list li").last).to_contain_text('partition 0 · offset 4{"source":"a"}')
        expect(page.locator("main img")).to_have_count(0)
        page.keyboard.press("Escape")
        expect(page.get_by_role("dialog")).to_be_hidden()


def test_the_token_is_asked_for_and_never_put_in_an_address(page, tmp_path):
    store(tmp_path, added(["ab", "bc"]))
    addresses = []
    page.on("request", lambda request: addresses.append(request.url))
    with serving("--state", tmp_path, token=TOKEN) as server:
        page.goto(server.url)
        page.get_by_label("Token").fill("not-the-token")
        page.keyboard.press("Enter")
        expect(page.get_by_text("That token was refused.")).to_be_visible()
        page.get_by_label("Token").fill(TOKEN)
        page.keyboard.press("Enter")
        expect(page.locator("#focus-label")).to_have_text("b")
        page.reload()
        expect(page.locator("#focus-label")).to_have_text("b")
    assert [address for address in [*addresses, page.url] if TOKEN in address] == []


def test_the_page_says_that_scores_count_demand(page, tmp_path):
    store(tmp_path, added(["ab", "bc", "cd"]), sources={"a": 3, "b": 1, MARKUP: 5}, targets=["d"])
    with serving("--state", tmp_path) as server:
        page.goto(server.url)
        rule = f"Demand from 3 sources to 1 target; 1 listed label not in the graph: “{MARKUP}”"
        expect(page.locator("#rules")).to_have_text(rule)
        expect(page.locator("#focus-facts")).to_contain_text("score 2 (100% of demand)")
