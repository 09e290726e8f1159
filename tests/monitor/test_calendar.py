"""Points of calendar periods, in the API and on the page."""

import re

import pandas as pd
from playwright.sync_api import expect

from streambc import Betweenness
from tests.monitor.harness import Bystander, serving

ZONE = "Asia/Tokyo"  # east of the browser's UTC, where each period starts on the day before
LEADERS = {"2020-11-30T23:59": "Ann", "2020-12-01T00:00": "Bea", "2021-02-10T12:00": "Cy"}


def store_leaders(state, every):
    calls = [("+", name, end, pd.Timestamp(time)) for time, name in LEADERS.items() for end in "xyz"]
    with Betweenness(state=state, window=every, timezone=ZONE) as bc:
        list(bc.series(calls, every))


def test_the_api_names_periods_and_takes_their_names(tmp_path):
    store_leaders(tmp_path, "month")
    api, months = Bystander(tmp_path), pd.period_range("2020-11", "2021-02", freq="M")
    assert [(moment["period"], moment["time"]) for moment in api.get("trends")["moments"]] == [
        (str(month), month.start_time.tz_localize(ZONE).timestamp()) for month in months
    ]
    for at, leaders in {
        "2020-11-30T23:00": ["Ann"],
        "2020-12": ["Bea"],
        "2021": [],
        "2021-02": ["Cy"],
    }.items():
        assert [each["label"] for each in api.get("leaders", at=at, limit=1)["vertices"]] == leaders
    assert {"every": "month", "timezone": ZONE}.items() <= api.look().past.describe().items()
    with Betweenness(state=tmp_path) as bc:  # without a period, points are of moments again
        bc.add_edge("x", "y", pd.Timestamp("2021-02-11"))
    moment = api.get("leaders")["moment"]
    assert moment["time"] == pd.Timestamp("2021-02-11", tz=ZONE).timestamp() and "period" not in moment


def test_the_page_names_periods_in_the_streams_zone(page, tmp_path):
    store_leaders(tmp_path, "month")
    with serving("--state", tmp_path) as server:
        page.goto(server.url)
        expect(page.locator("#period-note")).to_have_text(f"to Feb 2021 · stream time, {ZONE}")
        ticks = page.locator("#timeline .x-axis text")
        expect(ticks).to_have_text(["Nov 2020", "Dec 2020", "Jan 2021", "Feb 2021"])
        page.locator("#timeline").focus()
        for key in "Home", "ArrowRight", "Enter":
            page.keyboard.press(key)
        expect(page).to_have_url(re.compile("at=2020-12-01$"))
        expect(page.locator("#leaders-note")).to_have_text("as they were in Dec 2020")
        expect(page.locator("#leaders .label").first).to_have_text("Bea")
        page.locator("#time-at").fill("2020-11-30")
        expect(page.locator("#leaders .label").first).to_have_text("Ann")
        mondays = pd.date_range("2019-12-23", "2021-01-11", freq="W-MON", tz=ZONE)
        names = page.evaluate(
            """async ([timezone, times]) =>
            times.map((await import("/static/time.js")).clockOf({ every: "week", timezone }).text)""",
            [ZONE, [each.timestamp() for each in mondays]],
        )
        assert names == list(mondays.strftime("week %-V of %G"))
