"""Runs of dead letters and of records without a time, from a topology to the state and the metrics."""

import json
from dataclasses import replace

import pytest

from streambc.monitor.status import lasting_runs, status
from streambc.store.health import Health
from tests.monitor.harness import NOW, Bystander, commit_to_sink, gauges_of
from tests.storm.protocol.world import Lines, World

NEVER = 1e12  # as `stale_after`
GOOD = json.dumps({"source": "a", "target": "b", "time": NOW})
UNREADABLE = json.dumps({"caller": "a", "target": "b", "time": NOW})
UNTIMED = json.dumps({"source": "a", "target": "c", "happened": NOW})
REMOVAL = json.dumps({"op": "remove", "source": "a", "target": "z"})


def seen_by_a_new_server(folder, lines, window="1h"):
    world = World(Lines(lines, window=window), batch_limit=500)
    for position in range(40, 160, 40):  # a few records are read one by one, and many in blocks
        world.run_to(position)
    world.run_to(len(lines))
    world.topology.stop()
    commit_to_sink(folder / "scores.db", world.snapshots[-1])
    view = Bystander(sink=f"sqlite:///{folder}/scores.db").look()
    return status(view, NEVER), gauges_of(view)


@pytest.mark.parametrize(
    ("fault", "kind", "counter", "words"),
    [
        (UNREADABLE, "rejected", "rejected_updates_total", "became dead letters"),
        (UNTIMED, "untimed", "untimed_records_total", "had no time"),
    ],
    ids=["dead letters", "no times"],
)
@pytest.mark.parametrize(
    "pattern",
    ["g" * 900 + "F" * 350 + "g" * 900, ("g" * 29 + "F") * 50, "g" * 900 + "F" * 60],
    ids=["amid good traffic", "one producer of thirty", "all producers"],
)
def test_a_run_of_faults_shows_on_a_server_that_starts_after_it(
    tmp_path, pattern, fault, kind, counter, words
):
    report, gauges = seen_by_a_new_server(tmp_path, [fault if each == "F" else GOOD for each in pattern])
    count = pattern.count("F")
    assert report["state"] == "degraded"
    assert report["problem"].startswith(f"{count} records {words} ")
    assert report[kind] == report["fault_runs"][kind]["count"] == count
    assert gauges[counter] == gauges[f"fault_run_records {kind}"] == count


@pytest.mark.parametrize(
    ("lines", "window"),
    [
        ([GOOD] * 10 + [REMOVAL] * 400, "1h"),
        ([GOOD, UNTIMED] * 100, None),
        ([GOOD] * 200 + [UNREADABLE, UNTIMED] * 9, "1h"),
    ],
    ids=["removals need no time", "nor does a stream without a window", "a few faults"],
)
def test_these_are_no_run_of_faults(tmp_path, lines, window):
    report, gauges = seen_by_a_new_server(tmp_path, lines, window)
    assert (report["state"], report["warnings"], report["fault_runs"]) == ("live", [], {})
    assert gauges["fault_run_records rejected"] == gauges["fault_run_records untimed"] == 0


def test_many_records_in_a_row_without_a_time_also_get_the_warning_with_its_remedy(tmp_path):
    report, _ = seen_by_a_new_server(tmp_path, [GOOD] * 200 + [UNTIMED, REMOVAL] * 100)
    assert [warning[:25] for warning in report["warnings"]] == ["the records have no times"]


def health_after(*batches):
    """Each batch has so many faults and records, and comes a second after the one before."""
    health = Health()
    for date, (faults, records) in enumerate(batches):
        health.observe_faults("rejected", faults, records, date)
    return health


def count_shown(health, date):
    return lasting_runs(replace(health, committed_at=date)).get("rejected", {}).get("count")


def test_a_run_shows_until_five_minutes_and_some_good_records_have_passed():
    busy = health_after((0, 50_000), (350, 50_000), (0, 50_000))
    assert [count_shown(busy, date) for date in (2, 300, 302)] == [350, 350, None]
    assert count_shown(health_after((350, 350), (0, 19)), 86400) == 350
    assert count_shown(health_after((350, 350), (0, 20)), 86400) is None


def test_rare_faults_neither_make_a_run_nor_prolong_one():
    rare = [(1, 100), (0, 2000)] * 200
    assert count_shown(health_after(*rare), 400) is None
    assert count_shown(health_after((100_000, 100_000), *rare), 400) is None
