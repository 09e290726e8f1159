"""What the server says of the input: drops, ignored keys, warnings and dead letters."""

import pytest

from streambc.monitor.metrics_window import DropWindow, RecordCounts
from streambc.monitor.status import state_of, status
from streambc.store.checkpoint import read_checkpoint, write_checkpoint
from streambc.store.health import count_keys
from tests.monitor.harness import DAY, LETTERS, Bystander, added, serving, sink_of, store
from tests.monitor.test_metrics import scrape
from tests.sinks.support import execute, writing


def timed(time, count):
    return [("+", f"u{number}", f"v{number}", time) for number in range(count)]


def test_a_stream_that_drops_most_records_is_not_live_until_it_recovers(tmp_path):
    bystander = Bystander(tmp_path)
    store(tmp_path, [*timed(DAY, 100), *timed(31 * DAY, 1)], window="7d")
    assert state_of(bystander.look(), 3600) == ("live", None)
    store(tmp_path, timed(2 * DAY, 25))
    found = status(bystander.look(60), 3600)
    assert (found["state"], found["late"]) == ("dropping", 25)
    assert found["problem"] == "25 of the last 25 records were dropped: 25 as older than the window"
    assert state_of(bystander.look(600), 3600)[0] == "dropping"
    store(tmp_path, timed(31 * DAY, 20))
    assert state_of(bystander.look(60), 3600) == ("live", None)


@pytest.mark.parametrize(
    ("samples", "dropping"),
    [
        ([(10, 6, 0)], True),
        ([(10, 5, 0)], False),
        ([(1000, 0, 0), (1001, 0, 1)], False),
        ([(1000, 0, 0), (1001, 1, 0), (1002, 2, 0), (1003, 2, 1)], True),
        ([(1000, 900, 0), (1001, 900, 0)], False),
        ([(0, 0, 0), (500, 0, 0), (1000, 0, 0), (1030, 30, 0)], True),
        ([(900, 0, 0), (1000, 100, 0), (50, 0, 0)], False),
    ],
    ids=["most", "half", "one", "slow", "long ago", "lately", "restored"],
)
def test_which_drops_count_as_most_of_the_recent_records(samples, dropping):
    window = DropWindow()
    for minute, counts in enumerate(samples):
        window = window.after(RecordCounts(*counts), 60 * minute)
    assert window.recent.mostly_dropped == dropping


def test_drops_are_followed_in_bounded_memory():
    window = DropWindow()
    for second in range(1000):
        window = window.after(RecordCounts(100 * second), second)
    assert (len(window.samples), window.recent.read) == (31, 3000)


def test_an_open_transaction_upstream_is_not_live(tmp_path):
    store(tmp_path, added(["ab"]))
    snapshot = read_checkpoint(tmp_path)
    snapshot.health.lag, snapshot.health.held_up = 0, "a transaction is open at offset 1"
    write_checkpoint(tmp_path, snapshot)
    assert state_of(Bystander(tmp_path).look(), 3600) == ("blocked", "a transaction is open at offset 1")


def test_the_status_lists_every_key_that_the_writer_keeps(tmp_path):
    count_keys(kept := {}, ((f"key {count}", count) for count in range(1, 100)))
    view = Bystander(sink=sink_of(tmp_path, added(["ab"]), ignored_keys=kept)).look()
    assert list(status(view, 3600)["ignored_keys"].values()) == list(range(99, 0, -1))


def test_the_input_s_faults_reach_the_status_the_metrics_and_the_api(tmp_path):
    faults = {"late": 1, "ignored_keys": {"colour": 2, "id": 9}, "warnings": ["no record has a time"]}
    sink = sink_of(
        tmp_path, added(["ab", "bc", "cd", "de", "ef"]), rejected=2, dead_letters=LETTERS, **faults
    )
    with serving("--sink", sink) as server:
        found = server.wait_for(**faults)
        assert found["recent_records"] == {"read": 7, "late": 1, "rejected": 2, "skipped": 0}
        assert list(found["ignored_keys"]) == ["id", "colour"]
        assert server.get("dead-letters")["dead_letters"] == LETTERS[::-1]
        metrics = scrape(server)
    expected = {"late_updates_total": 1, "ignored_key_records_total id": 9, "input_warnings": 1}
    assert expected.items() <= metrics.items()


def test_up_to_a_thousand_dead_letters_are_given_and_the_last_ten_if_the_sink_is_away(tmp_path):
    def offsets(**limit):
        return [letter["offset"] for letter in bystander.get("dead-letters", **limit)["dead_letters"]]

    letters = [LETTERS[0] | {"offset": offset} for offset in range(1200)]
    with writing(sink := f"sqlite:///{tmp_path}/scores.db") as writer:
        commit = writer.prepare(["ab"])
        commit.snapshot.health.rejected, commit.snapshot.health.dead_letters = len(letters), letters[-10:]
        writer.store.commit(commit._replace(change=commit.change._replace(dead_letters=letters)))
    bystander = Bystander(sink=sink)
    assert offsets() == list(range(1199, 1189, -1))
    assert offsets(limit=11) == list(range(1199, 1188, -1))
    assert offsets(limit=1000) == list(range(1199, 199, -1))
    execute(sink, "DROP TABLE streambc_dead_letters")
    assert offsets(limit=1000) == offsets()
    assert "no such table" in bystander.get("dead-letters", limit=1000)["problem"]
