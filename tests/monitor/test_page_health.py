"""What the dashboard says of the writer, its input and the graph's rules, in headless Chromium."""

import re
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from streambc.store.checkpoint import read_checkpoint, write_checkpoint
from streambc.store.files import REBUILD_NOTE, live_note
from streambc.store.health import Health, rebuild_progress
from tests.monitor.harness import DAY, HOUR, MARKUP, NOW, added, piping, run, serving, store


@pytest.fixture(scope="module")
def showing(tmp_path_factory):
    """One server for all tests. Gives a function that opens the page on the last commit of a state."""
    served = tmp_path_factory.mktemp("served")
    with serving("--state", served, "--stale-after", 3600) as server:

        def show(page, state, age=0, **health):
            snapshot = read_checkpoint(state)
            snapshot.health = replace(snapshot.health, **health)
            snapshot.health.committed_at -= age
            write_checkpoint(served, snapshot)
            server.wait_for(committed_at=snapshot.health.committed_at)
            page.goto(server.url)

        show.served = served
        yield show


def test_late_drops_open_with_their_edge_and_how_late_each_was(page, showing, tmp_path):
    in_time = [("+", "a", x, NOW) for x in "bcd"]
    late = [("+", "a", MARKUP, NOW - 10 * DAY), ("+", "x", "y", NOW - 7 * DAY - 2 * HOUR)]
    store(tmp_path, in_time + late, window="7d", directed=True)
    showing(page, tmp_path)
    page.get_by_role("button", name="late drops").click()
    dialog = page.get_by_role("dialog", name="Late drops")
    expect(dialog).to_contain_text("The latest 2 of 2, newest first.")
    expect(dialog.locator("li > b")).to_have_text(
        ["2 h too late: 7 days behind the stream", "3 days too late: 10 days behind the stream"]
    )
    expect(dialog.locator("code")).to_have_text(["x → y", f"a → {MARKUP}"])
    expect(dialog.locator("li").last).to_contain_text("Its time: Tue 21 May 2024, 12:00")
    expect(page.locator("main img")).to_have_count(0)


def test_a_stream_that_skips_most_lines_is_not_live_and_they_open(page, tmp_path):
    with serving("--state", tmp_path) as server, piping(tmp_path, "--skip-bad-lines") as write:
        page.goto(server.url)
        write('{"source": "a", "target": "b"}\n{"source": "b", "target": "c"}\n')
        expect(page.locator("#state")).to_have_text("Live")
        write('{"source": "a"}\n' * 200)
        expect(page.locator("#rejected-name, #rejected")).to_have_text(["Skipped lines", "200"])
        expect(page.locator("#state")).to_have_text("Dropping")
        expect(page.locator("#banner")).to_contain_text("records were dropped: 200 as bad lines")
        page.get_by_role("button", name="skipped lines").click()
        dialog = page.get_by_role("dialog", name="Skipped lines")
        expect(dialog).to_contain_text("The latest 10 of 200")
        expect(dialog.locator("li").first).to_contain_text("standard input · line 202")
        expect(dialog.locator("li > b").first).to_contain_text("target")


def test_a_rebuild_shows_how_far_it_is_and_that_the_scores_are_those_of_the_old_rules(
    page, showing, tmp_path
):
    store(tmp_path, added(["ab", "bc"]))
    banner, old = page.locator("#outdated"), "These are the scores of the old rules. A rebuild has read"
    with live_note(showing.served / REBUILD_NOTE, rebuild_progress(1200, 4800, 3)) as note:
        showing(page, tmp_path)
        expect(page.locator("#state")).to_have_text("Rebuilding")
        expect(banner).to_have_text(f"{old} 1,200 of 4,800 records. It has rejected 3 records.")
        expect(page.get_by_role("progressbar")).to_have_attribute("value", "0.25")
        note(rebuild_progress(4800, 4800))
        showing(page, tmp_path, 1, problem="the disk is full")
        expect(page.locator("#state")).to_have_text("Failing")
        expect(banner).to_have_text(f"{old} 4,800 of 4,800 records, and is computing the new scores.")
    showing(page, tmp_path, 2)
    expect(page.locator("#state")).to_have_text(re.compile("Live|Idle"))
    expect(page.locator("#outdated")).to_be_hidden()


def test_a_run_of_faults_is_named_above_the_panels(page, showing, tmp_path):
    store(tmp_path, added(["ab", "bc"]))
    (health := Health()).observe_faults("untimed", 350, 350, NOW)
    showing(page, tmp_path, fault_runs=health.fault_runs)
    expect(page.locator("#state")).to_have_text("Degraded")
    expect(page.locator("#banner")).to_contain_text("350 records had no time at 2024-05-31T12:00:00Z")


@pytest.mark.parametrize("age", [0, DAY])
def test_a_finished_file_shows_as_finished_and_not_as_a_fault(page, showing, tmp_path, age):
    (file := tmp_path / "calls.txt").write_text("a b\nb c\n")
    run(tmp_path / "state", file)
    showing(page, tmp_path / "state", age)
    expect(page.locator("#state")).to_have_text("Finished")
    expect(page.locator("#position-note")).to_contain_text("finished")
    expect(page.locator("#banner")).to_be_hidden()
    expect(page.locator("#rules")).to_be_hidden()


@pytest.mark.parametrize(
    ("flags", "rules"),
    [
        (
            "--window 1h --step 1m --repeats count --min-repeats 2 --where kind=call --where km<9",
            [
                "Filter only records with “kind=call” and “km<9”",
                "Window the last 1h, moving in steps of 1m",
                "Repeats an edge needs 2 events in the window to exist; "
                "an edge's strength is the number of its events in the window",
                "Weights counts are strengths, so length is 1/weight",
            ],
        ),
        (
            "--window month --timezone Europe/Paris --edge-key id,kind --weight km --repeats sum",
            [
                "Window the calendar month of the latest update, in Europe/Paris",
                "Keys parallel edges are told apart by “id” and “kind”",
                "Repeats an edge's weight is the total “km” of its events in the window",
                "Weights values of “km” are lengths",
            ],
        ),
    ],
    ids=["counts", "keys"],
)
def test_the_graph_s_rules_are_shown(page, showing, tmp_path, flags, rules):
    rows = [f"a,b,{NOW + x},call,{x},3\n" for x in range(3)]
    (file := tmp_path / "calls.csv").write_text("".join(["source,target,time,kind,id,km\n", *rows]))
    run(tmp_path / "state", file, *flags.split())
    showing(page, tmp_path / "state")
    expect(page.locator("#rules li")).to_have_text(rules)
