"""How the spout reads its topic where repeats count, edges have keys, or a filter leaves records out."""

import json
from datetime import UTC, datetime

import pytest

from streambc.errors import StateError
from streambc.graph.labelled import LabelledGraph
from streambc.storm.input.batcher import Batcher
from streambc.storm.input.records import RecordBatch
from streambc.storm.protocol.batch_policy import BatchPolicy
from tests.storm.protocol.test_records import Backlog
from tests.storm.protocol.test_topic_reader import DAY, START, Reading

COUNT, CALLS = {"repeats": "count"}, {"where": "kind=call"}


def event(source, target, **more):
    return json.dumps({"source": source, "target": target, **more})


def counts(graph):
    return {"".join(sorted(each.ends)): each.count for each in graph.ledger.edges()}


@pytest.mark.parametrize(
    ("day", "expected"), [(7, {"ab": 1, "bc": 2, "cd": 1}), (1, {"ab": 3, "bc": 2, "cd": 1})]
)
def test_a_time_far_ahead_counts_once_whether_or_not_it_is_confirmed(day, expected):
    reading = Reading(window="7d", options=COUNT)
    for line in f"a b {START}", f"a b {START}", f"a b {START + DAY}", f"b c {START + 7 * DAY}", "b c":
        reading.send(line)
        reading.run()
        reading.restart()
    reading.send(f"c d {START + day * DAY}")
    reading.run()
    assert counts(reading.graph) == expected


@pytest.mark.parametrize("points", [1, 2, 3])
def test_a_record_that_points_part_counts_once_after_a_restart_among_them(points):
    fields = "source=from,target=to.*.id,time=to.*.at"
    reading = Reading(options=COUNT, every="1d", fields=fields)
    graph = reading.graph = LabelledGraph(
        reading.settings.options, None, reading.settings.history_settings.period
    )

    def run(batches):
        (policy := BatchPolicy(reading.settings)).start(graph, reading.health)
        batcher = Batcher(reading.reader, policy, reading.clock)
        for _ in range(batches):
            if not (found := batcher.next_batch(graph.timeline, lambda: None)):
                break
            graph.apply(found[0].parts, until=found[1])
            reading.committed = sum(batcher.place()[0]), batcher.place()[1]
        reading.restart()

    def mail(*days):
        return json.dumps({"from": "a", "to": [{"id": str(day), "at": START + day * DAY} for day in days]})

    reading.send(mail(0), mail(0))
    run(9)
    reading.send(mail(0, 1, 3))
    run(points)
    assert reading.committed[0] == 2
    run(9)
    assert (reading.committed[0], counts(graph)) == (3, {"0a": 3, "1a": 1, "3a": 1})


def test_a_partition_that_is_behind_is_awaited_at_the_end_of_a_calendar_period():
    def on(month, day):
        return int(datetime(2024, month, day, 12, tzinfo=UTC).timestamp())

    reading = Reading(2, "month", options=COUNT)
    reading.send(f"a b {on(1, 2)}", partition=1)
    reading.send(f"b c {on(1, 3)}", f"c d {on(1, 16)}", f"d e {on(1, 30)}")
    reading.run()
    reading.send(f"e f {on(1, 30)}", partition=1)
    reading.send(f"g h {on(2, 1)}", f"h i {on(2, 1)}")
    reading.run()
    reading.send(f"f g {on(1, 31)}", f"i j {on(2, 2)}", partition=1)
    reading.run(6)
    assert (reading.sources, reading.graph.counts["late"]) == ("abcdefghi", 0)


def test_filtered_records_are_counted_once_and_leave_the_others_in_arrays():
    reading, filtered, parts = Backlog(3, "7d", options=CALLS | COUNT), 0, []
    for number in range(6000):
        kind = "call" if number % 20 < 3 else "sms"
        line = event("a", "b", kind=kind, time=START + number) if number % 5 < 4 else '{"kind": "view"}'
        reading.send(line, partition=number % 3)
    reading.read = lambda offsets, wanted, *rest: {
        n: type(fetch)(found := reading.logs[n][offsets[n] :][:900], offsets[n] + len(found), fetch.end)
        for n, fetch in Backlog.read(reading, offsets, wanted, *rest).items()
    }
    while reading.reader.position < 6000:
        reading.now += 3
        reading.reader.read_into(batch := RecordBatch(), 250, 0.1)
        reading.graph.apply(batch.parts)
        filtered, parts = filtered + batch.filtered, parts + batch.parts
        assert filtered + counts(reading.graph)["ab"] == reading.reader.position
        reading.committed = reading.reader.position, reading.reader.bookmark
        reading.restart()
    assert (filtered, reading.dead_letters.messages, reading.reader.warnings) == (5100, [], [])
    assert len(parts) < 300


def test_a_filtered_record_of_publish_does_not_hold_up_those_after_it():
    reading = Reading(2, options={"where": "source!=b"})
    for number, source in enumerate("abc", 1):
        reading.send(event(source, "x", op="add"), partition=number % 2, sequence=("run", number))
    reading.run()
    assert reading.sources == "ac"


def test_a_filter_that_has_matched_nothing_or_names_no_path_is_a_warning_until_it_does():
    reading = Reading(options={"where": ["kind=call", "note!=test"]})
    reading.send(event("a", "b", kind="Call"))
    assert reading.run(0.1).filtered == 1
    assert "nothing matches" in reading.reader.warnings[0] and "'Call'" in reading.reader.warnings[0]
    reading.send(event("a", "b", kind="call"))
    reading.run()
    assert "no record has a value at 'note'" in reading.reader.warnings[0]
    reading.send(event("a", "b", kind="sms", note="x"))
    reading.run()
    reading.restart()
    reading.send(event("a", "b", kind="sms"))
    reading.run()
    assert (reading.reader.warnings, reading.sources) == ([], "a")


def test_a_compacted_topic_is_safe_if_keyed_by_the_edge_s_key_and_never_for_bare_repeats():
    def compacted(options, key, **settings):
        reading = Reading(options=options, **settings)
        reading.topic = reading.topic._replace(compacted=True)
        reading.send(event("a", "b", id=7), event("b", "c", id=7), key=key)
        reading.run()
        return reading

    reading = compacted(COUNT, b'{"id": 7}', fields="key=id")
    assert reading.edges() == {"b c"}
    reading.send(None, key=b'{"id": 7}')
    reading.run()
    assert reading.edges() == set()
    with pytest.raises(StateError, match=r"does not name that record's one edge.*edge_key"):
        compacted({"edge_key": "id"}, b"a b")
    with pytest.raises(StateError, match="loses the repeats"):
        compacted({"min_repeats": 2}, b"a b")
    assert compacted(COUNT, b"a b", allow_compaction=True).edges() == {"a b", "b c"}
