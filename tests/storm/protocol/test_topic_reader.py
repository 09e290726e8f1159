"""The rules by which the spout reads its topic, one at a time. test_real_kafka.py has a real broker."""

import json
import random
from contextlib import nullcontext

import pytest

from streambc.clock import Clock
from streambc.errors import StateError
from streambc.graph.labelled import LabelledGraph
from streambc.graph.options import Options
from streambc.graph.time.periods import Timeline
from streambc.sinks.ports import OutageError
from streambc.store.health import Health
from streambc.storm.input.batcher import Batcher
from streambc.storm.input.records import RecordBatch
from streambc.storm.input.topic_reader import TopicReader
from streambc.storm.kafka.clients import DELIVERY_TIMEOUT
from streambc.storm.protocol.batch_policy import BatchPolicy, SampledPairsPolicy
from streambc.storm.protocol.ports import Fetch, Record, Topic
from streambc.storm.settings import Settings
from tests.storm.protocol.services import MemoryPublisher

DAY, START = 86400, 1_600_000_000


class Reading:
    """A reader of logs in memory, and the graph that it feeds. Each `run` ends in a commit."""

    def __init__(self, partitions=1, window=None, directed=False, options=None, **settings):
        self.logs, self.topic, self.now = [[] for _ in range(partitions)], Topic("id", partitions), 0.0
        options = Options(directed, window, **options or {})
        self.settings = Settings("sqlite:////unused", None, "/unused", options, **settings)
        self.clock = Clock(lambda: self.now, lambda: 1.7e9 + self.now, lambda seconds: None)
        self.graph, self.sources, self.health = LabelledGraph(self.settings.options), "", Health()
        self.outliers, self.committed = 0, (0, {})
        self.open_from, self.is_away = {}, False  # the offset of each partition's open transaction
        self.restart()

    def restart(self):
        self.dead_letters = MemoryPublisher()
        self.reader = TopicReader(self.settings, self, self.dead_letters, self.clock)
        self.reader.start_at(*self.committed, self.health)
        self.reader.follow(self.graph.snapshot().clock.get("newest"))

    def send(self, *lines, partition=0, **more):
        for line in lines:
            self.now += 0.001
            log = self.logs[partition]
            log.append(Record(len(log), line and line.encode(), self.clock.date(), **more))

    def run(self, seconds=0.5):
        for _ in range(round(10 * seconds)):
            self.now += 0.1
            self.reader.read_into(records := RecordBatch(), 1000, 0.1)
            self.graph.apply(records.parts)
            self.sources += "".join(update.source or "" for update in records.updates())
            self.outliers += records.outliers
        self.committed = self.reader.position, json.loads(json.dumps(self.reader.bookmark))
        self.health.committed_at = self.clock.date()
        return records

    def edges(self):
        labels = self.graph.labels
        return {" ".join(sorted((labels[u], labels[v]))) for u, v in self.graph.ends if u >= 0}

    def describe(self):
        if self.is_away:
            raise OutageError("the broker is away")
        return self.topic._replace(partitions=len(self.logs))

    def first_offsets(self, partitions):
        return [0] * partitions

    def ends(self, partitions):
        return [len(log) for log in self.logs[:partitions]]

    def stable_ends(self, partitions):
        return [self.open_from.get(number, end) for number, end in enumerate(self.ends(partitions))]

    def read(self, offsets, wanted, limit, wait):
        found = {n: self.logs[n][offsets[n] : self.open_from.get(n)][:5] for n in wanted}
        return {n: Fetch(found[n], offsets[n] + len(found[n]), len(self.logs[n])) for n in wanted}

    def reread(self, offsets):
        return {number: self.logs[number][offset] for number, offset in offsets.items()}


class Flowing(Reading):
    """A reading in which each fetch takes `interval` seconds, during which one more record is published."""

    def __init__(self, interval, next_record, *arguments, policy=BatchPolicy):
        super().__init__(*arguments)
        self._interval, self._next_record = interval, next_record
        policy = policy(self.settings)
        policy.start(self.graph, self.health)
        self._batcher = Batcher(self.reader, policy, self.clock)

    def read(self, *arguments):
        self.now += self._interval
        line, partition = self._next_record(self)
        self.send(line, partition=partition)
        return super().read(*arguments)

    def next_batch(self):
        while not (found := self._batcher.next_batch(Timeline(None), lambda: None)):
            pass
        return found[0]


def assert_batches_close_promptly(reading):
    for _ in range(20):
        started = reading.now
        assert len(reading.next_batch()) > 0
        assert reading.now - started < 0.5


def in_turn(reading):
    return "a b", sum(map(len, reading.logs)) % len(reading.logs)


def days(name, first, stop):
    return [f"{name}{day} hub {START + day * DAY}" for day in range(first, stop)]


def test_a_backlog_written_one_partition_after_the_other_is_merged_by_time():
    reading = Reading(3, "7d")
    reading.send(*days("a", 0, 40))
    reading.send("+ hub", *days("b", 0, 40), partition=1)
    reading.run(9)
    assert reading.edges() == {f"{name}{day} hub" for name in "ab" for day in range(33, 40)}
    assert (reading.graph.counts["late"], reading.reader.position, reading.reader.lag) == (0, 81, 0)


def test_the_others_keep_within_half_a_window_of_a_lagging_partition():
    reading = Reading(2, "7d")
    reading.send(*days("a", 0, 30))
    for day in range(30):
        reading.run(2)
        reading.send(*days("b", day, day + 1), partition=1)
        assert day < 2 or reading.reader.offsets[0] == min(30, day + 3)
    reading.run()
    assert (reading.graph.counts["late"], reading.reader.lag) == (0, 0)


@pytest.mark.parametrize("line", [None, f"stuck clock {START}"])
def test_a_partition_whose_time_stands_still_is_waited_for_once(line):
    reading = Reading(2, "7d", idle_timeout=2)
    reading.send(*days("a", 0, 20))
    for _ in range(4):
        reading.send(*[line] if line else [], partition=1)
        reading.run(1)
    assert reading.reader.offsets[0] == 20
    reading.send(*days("a", 20, 40))
    reading.run(1)
    assert reading.reader.offsets[0] == 40


def test_without_a_window_an_idle_partition_costs_only_the_grace():
    reading = Reading(2)
    reading.send("a b")
    reading.run(0.2)
    assert reading.edges() == {"a b"}


@pytest.mark.parametrize("partitions", [1, 2, 3, 8])
@pytest.mark.parametrize("interval", [0.01, 0.04])
def test_a_steady_flow_does_not_wait_for_a_full_batch(partitions, interval):
    assert_batches_close_promptly(Flowing(interval, in_turn, partitions))


@pytest.mark.parametrize("partitions", [1, 3])
def test_sampled_pairs_take_all_that_waits_and_do_not_chase_a_fast_flow(partitions):
    reading = Flowing(0.0001, in_turn, partitions, policy=SampledPairsPolicy)
    for _ in range(3):
        for number in range(3000):
            reading.send("a b", partition=number % partitions)
        waiting = sum(map(len, reading.logs)) - reading.reader.position
        assert waiting <= len(reading.next_batch()) < waiting + 100


def test_a_backlog_behind_an_old_end_is_lag():
    reading = Reading()
    reading.send(*["a b"] * 50)
    read = reading.read
    reading.read = lambda *asked: {0: (fetch := read(*asked)[0])._replace(end=fetch.offset)}
    reading.run(0.1)
    assert reading.reader.lag == 50 - reading.reader.position > 0


def test_a_backlog_that_follows_a_slow_partition_does_not_wait_for_a_full_batch():
    def next_day(reading):
        return days("b", len(reading.logs[1]), len(reading.logs[1]) + 1)[0], 1

    reading = Flowing(0.04, next_day, 2, "7d")
    reading.send(*days("a", 0, 3000))
    assert_batches_close_promptly(reading)


def test_a_backlog_in_several_partitions_fills_its_batch():
    reading = Flowing(0.0005, in_turn, 3)
    for number in range(3 * reading.settings.batch_limit):
        reading.send("a b", partition=number % 3)
    assert len(reading.next_batch()) == reading.settings.batch_limit


def test_a_removal_in_a_new_partition_follows_its_addition_in_an_old_one():
    reading = Reading(1)
    reading.run()
    reading.send(*(f"x{at} y" for at in range(20)), "a b", "b c")
    reading.logs.append([])
    reading.send("- a b", "- y", partition=1)
    reading.send("y z")
    reading.run(2)
    assert reading.edges() == {"b c", "y z"} and reading.reader.offsets == [23, 2]


def test_records_of_publish_wait_for_the_one_before_them_but_not_for_ever():
    reading = Reading(3)
    reading.send("b x", sequence=("run", 2))
    reading.run(10)
    assert reading.sources == "" and "is missing" in reading.reader.held_up
    reading.send("a x", partition=1, sequence=("run", 1))
    reading.run()
    reading.restart()
    reading.send("c x", sequence=("run", 3))
    reading.send("e x", partition=2, sequence=("run", 5))
    reading.run()
    assert reading.sources == "abc"
    reading.run(DELIVERY_TIMEOUT)
    assert reading.sources == "abce" and reading.reader.held_up is None


@pytest.mark.parametrize("one_by_one", [False, True], ids=["backlog", "live, with restarts"])
@pytest.mark.parametrize("ahead", [5, 30, 4000])
@pytest.mark.parametrize("place", [0, 1, 4, 6])
def test_one_record_with_a_future_time_leaves_the_window_whole(place, ahead, one_by_one):
    reading, lines = Reading(1, "7d"), days("a", 0, 6)
    lines.insert(place, f"odd one {START + (place + ahead) * DAY}")
    for line in lines:
        reading.send(line)
        if one_by_one:
            reading.run()
            reading.restart()
    reading.run()
    assert reading.edges() == {"odd one", *(f"a{day} hub" for day in range(6))}
    assert (reading.graph.counts["late"], reading.outliers) == (0, place < 6)
    assert any("far ahead" in warning for warning in reading.reader.warnings) == (place == 6)


def test_a_future_time_does_not_hold_back_its_partition():
    reading = Reading(2, "7d")
    reading.send(*days("a", 0, 5), f"odd one {START + 900 * DAY}", *days("a", 5, 30))
    reading.send(*days("b", 0, 30), partition=1)
    reading.run(3)
    assert (reading.graph.counts["late"], reading.outliers, len(reading.edges())) == (0, 1, 14)


@pytest.mark.parametrize("seed", range(30))
def test_real_gaps_give_a_files_window_once_they_are_confirmed(seed):
    rng, reading, direct, time = random.Random(seed), Reading(1, "10"), Reading(1, "10", max_time_jump=1e4), 1
    for _ in range(25):
        time += rng.choice([0, 1, 1, 6, 30])
        u, v = rng.sample("abcde", 2)
        line = rng.choice([f"{u} {v} {time}", f"{u} {v} {time}", f"- {u} {v} {time}", f"{u} {v}", f"- {u}"])
        reading.send(line)
        direct.send(line)
        if rng.random() < 0.7:
            reading.run(0.2)
            reading.restart()
    for each in reading, direct:
        each.send(f"- y z {time}", f"- y z {time}")
        each.run(2)
    assert reading.edges() == direct.edges() and set(reading.graph.labels) - {None} == set(
        direct.graph.labels
    ) - {None}


def test_with_a_period_a_jump_waits_a_while_for_its_confirmation_so_that_no_point_holds_it_early():
    reading = Reading(1, "7d", every="1d")
    reading.send(*days("a", 0, 2), *days("b", 20, 21))
    reading.run(4)
    assert reading.sources == "a0a1"
    reading.send(*days("b", 21, 22), *days("c", 50, 51))
    reading.run(4)
    assert reading.sources == "a0a1b20b21"
    reading.run(2)
    assert reading.edges() == {"b20 hub", "b21 hub", "c50 hub"}


def test_without_a_window_a_future_time_does_not_move_the_time_of_history():
    reading = Reading()
    reading.send(*days("a", 0, 2), *days("b", 30, 31), *days("a", 2, 3))
    reading.run()
    assert (reading.graph.timeline.clock.newest, len(reading.edges())) == (START + 2 * DAY, 4)


def test_a_windowed_stream_without_times_is_reported_unless_it_takes_kafkas():
    for record_timestamps in False, True:
        reading = Reading(1, "10s", record_timestamps=record_timestamps)
        reading.send("a b")
        reading.run(11)
        reading.send("b c", "c d")
        reading.run()
        assert ("a b" in reading.edges()) != record_timestamps
        assert any("have no times" in warning for warning in reading.reader.warnings) != record_timestamps


def test_what_is_kept_of_ignored_keys_and_dead_letters_is_bounded():
    reading = Reading()
    reading.send(*(json.dumps({"source": "a", "target": "b", f"{at}{'k' * 999}": 1}) for at in range(99)))
    reading.send(*["{" + "x" * 9999] * 1100)
    records = RecordBatch()
    while reading.reader.read_into(records, 1000, 0.1):
        pass
    assert (len(records.ignored_keys), records.rejected, records.dead_letters[-1]["offset"]) == (
        32,
        1100,
        1198,
    )
    assert len(json.dumps(records.ignored_keys)) < 4000 and len(records.dead_letters) == 1000
    assert len(json.dumps(records.dead_letters[0])) < 1000


def test_a_compacted_topic_is_refused_once_its_tombstones_may_have_gone_unread():
    reading = Reading()
    reading.topic = Topic("id", 1, compacted=True, tombstone_seconds=DAY)
    reading.send("a b", key=b"b:a")
    reading.run()
    reading.now += 2 * DAY
    reading.restart()  # nothing was written meanwhile
    reading.send("b c", key=b"b:c")
    with pytest.raises(StateError, match=r"delete\.retention\.ms"):
        reading.restart()


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("hours", [20, 28])
def test_a_stall_while_the_topology_is_up_counts_against_the_tombstones(hours, restarts):
    reading = Reading()
    reading.topic = Topic("id", 1, compacted=True, tombstone_seconds=DAY)
    reading.send("a b", key=b"a:b")
    reading.run(2)
    reading.is_away = True
    reading.send("b c", key=b"b:c")
    for _ in range(hours):
        reading.now += 3600
        reading.run()  # heartbeats are committed all the while
        if restarts:
            reading.restart()
    reading.is_away = False
    with pytest.raises(StateError, match=r"delete\.retention\.ms") if hours > 24 else nullcontext():
        reading.run(2)
    assert reading.sources == ("a" if hours > 24 else "ab")


def test_a_reader_that_keeps_up_or_has_nothing_to_read_outlives_the_tombstones():
    reading = Reading(2)
    reading.topic = Topic("id", 2, compacted=True, tombstone_seconds=5)
    for second in range(30):
        reading.send(*["a b"] * (not 10 < second < 25), key=b"a:b", partition=second % 2)
        reading.run(1)
    assert (len(reading.sources), reading.reader.lag) == (16, 0)


@pytest.mark.parametrize(
    ("key", "is_fit"),
    [
        *((key, True) for key in ["1|2", "1_2", "1 2", "edge:1:2", "Struct{a=1,b=2}", '"1->2"', "[1,2]"]),
        *((key, True) for key in ['{"u":1,"v":2}', '{"id":"1-2"}', '{"target":2,"source":1,"tenant":9}']),
        *((key, False) for key in ["12", "102", "1", "2|1", "11|2", "1|22", "10.1.2.7", '{"id":12}', ""]),
        *((key, False) for key in ['{"source":2,"target":1}', '{"k1":7,"k2":8}', "v1 2", '{"1":0,"2":0}']),
        ('{"schema":{"version":1,"size":2},"payload":{"id":7}}', False),
    ],
)
def test_the_key_of_a_compacted_topic_must_name_the_edge(key, is_fit):
    reading = Reading(directed=True)
    reading.topic = Topic("id", 1, compacted=True)
    reading.send("1 2", key=key.encode())
    with nullcontext() if is_fit else pytest.raises(StateError, match="does not name that record's one edge"):
        reading.run()
    assert reading.edges() == ({"1 2"} if is_fit else set())


def change(op, edge, lsn, **row):
    row |= {"source": edge[0], "target": edge[1]}
    source = {"connector": "postgresql", "lsn": lsn, "sequence": f'["1","{lsn}"]', "ts_ms": 1000 * START}
    return json.dumps({"before" if op == "d" else "after": row, "op": op, "source": source})


@pytest.mark.parametrize("seed", range(20))
def test_change_events_follow_the_databases_log_whatever_their_times(seed):
    rng, reading, rows, logs = random.Random(seed), Reading(3), {}, [[], [], []]
    for lsn in range(1, 60):
        edge, key = rng.choice(["ab", "bc", "cd"]), f'{{"id":{lsn}}}'.encode()
        if edge in rows:
            key, log = rows.pop(edge)
            log += [(change("d", edge, lsn), key), (None, key)]
        else:
            rows[edge] = key, rng.choice(logs)
            own_time = {"time": START - rng.randrange(DAY)} if seed % 2 else {}
            rows[edge][1].append((change("c", edge, lsn, **own_time), key))
    for partition, log in enumerate(logs):
        for line, key in log:
            reading.send(line, key=key, partition=partition)
    reading.run(9)
    assert (reading.edges(), reading.reader.lag) == ({" ".join(edge) for edge in rows}, 0)


def test_changes_that_a_restarted_connector_sends_again_follow_all_that_it_sent_before():
    reading = Reading(2)
    for others in [change("c", "xy", 7)], []:
        reading.send(change("d", "ab", 5), *others, partition=1)
        reading.send(change("c", "ab", 6))
        reading.now += 5
    reading.run()
    assert reading.edges() == {"a b", "x y"}


def test_a_batch_grows_while_its_records_only_repeat_edges():
    policy = BatchPolicy(Reading().settings)
    policy.start(LabelledGraph(Options()), Health())
    limits = []
    for repeated in 0.4, 0.75, 1, 1, 1, 0.9, 0:
        records = policy.limit(10**6)
        policy.observe(records, round(repeated * records), 0)
        limits.append(policy.limit(10**6))
    assert limits == [2000, 8000, 64_000, 200_000, 200_000, 20_000, 2000]


def test_later_records_wait_for_an_open_transaction_on_another_partition():
    reading = Reading(2, idle_timeout=1)
    reading.open_from[0] = 0
    reading.send("a b")
    reading.send("- a b", partition=1)
    reading.run(5)
    assert reading.reader.position == 0 and "partition 0" in reading.reader.held_up
    reading.open_from.clear()
    reading.run()
    assert (reading.sources, reading.edges(), reading.reader.held_up) == ("aa", set(), None)


def test_a_partition_that_always_has_an_open_transaction_delays_the_others_by_one():
    reading = Reading(2)
    for number in range(9):
        reading.open_from[0] = number
        reading.send(f"a x {START}")
        reading.send(f"b x {START + 1}", partition=1)
        reading.run()
        assert reading.reader.offsets == [number, number]


def test_skip_to_names_offsets_by_partition():
    reading = Reading(2, skip_to={"1": 1})
    reading.send("a x")
    reading.send("b x", "c x", partition=1)
    reading.run()
    assert reading.sources == "ac"
    with pytest.raises(StateError, match="names partition 2"):
        Reading(2, skip_to={"2": 1})
