"""How the dashboard marks a change of the rules, in headless Chromium."""

from playwright.sync_api import expect

from tests.monitor.harness import HOUR, MARKUP, NOW, added, serving, store_moments, store_rebuilt

STREAM = {NOW + hour * HOUR: added([(f"v{hour}", f"v{hour + 1}")]) for hour in range(12)}


def test_charts_and_comparisons_show_where_the_rules_changed(page, tmp_path):
    early, late = dict(list(STREAM.items())[:8]), dict(list(STREAM.items())[8:])
    store_moments(tmp_path, early, window="4h")
    store_rebuilt(tmp_path, early, window="1d", where=f"kind!={MARKUP}")
    store_moments(tmp_path, late)
    with serving("--state", tmp_path) as server:
        page.goto(server.url)
        for chart in "#timeline", "#focus-chart":
            expect(page.locator(f"{chart} g.rule-change")).to_have_text(["rules changed"])
        expect(page.locator("#leaders li").first.locator(".trend .rule-change")).to_have_count(1)
        expect(page.locator("#risers-note")).to_contain_text("across a change of rules")
        expect(page.locator("#changes-summary")).to_contain_text("changed in between: window from 4h to 1d")
        mark = page.locator("#timeline g.rule-change line").bounding_box()
        page.mouse.move(mark["x"], mark["y"] + 50)
        expect(page.locator("#timeline .tip > b")).to_have_text("Fri 31 May 2024, 19:00")
        expect(page.locator("#timeline .tip .rule-change")).to_contain_text("<b>bold</b>")
        expect(page.locator("main img")).to_have_count(0)
        page.mouse.move(0, 0)

        page.goto(f"{server.url}#from={max(early)}&at={max(early)}&vertex=v4")
        expect(page.locator("#changes-summary")).to_contain_text("It went from 0 (rank 4) to 16 (rank 1)")
        page.goto(f"{server.url}#range=hour")
        expect(page.locator("#risers-note")).to_have_text("share gained, 31 May, 22:00 → now")
        expect(page.locator("svg .rule-change")).to_have_count(0)
        height = page.locator("#timeline").evaluate("box => String(box.clientHeight)")
        expect(page.locator("#timeline > div > svg")).to_have_attribute("height", height)


def test_only_the_side_that_was_sampled_reads_as_an_estimate(page, tmp_path):
    store_moments(tmp_path, stream := {NOW: [update for batch in STREAM.values() for update in batch]})
    store_rebuilt(tmp_path, stream, sample_pairs=50)
    with serving("--state", tmp_path) as server:
        page.goto(f"{server.url}#vertex=v6")
        expect(page.locator("#changes-summary")).to_contain_text("It went from 36 (rank 1) to ≈")
