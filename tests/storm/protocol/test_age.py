"""The age of the scores: never less than the wait of the oldest record that they lack, and not much more."""

import pytest

from streambc.storm.input.topic_ends import TopicEnds
from tests.storm.protocol.world import TUPLE_FAULTS, Lines, World


class Watched(World):
    """Each record arrives with a timestamp far ahead or long past, and the age is checked at every step."""

    def __init__(self, partitions_of_topic=1, sample_pairs=None, **more):
        stream = Lines([f"+ {x} {x + 1}" for x in range(60)], sample_pairs=sample_pairs)
        stream.records = [each._replace(published_at=each.offset % 2 * 4e9) for each in stream.records]
        if partitions_of_topic > 1:
            stream.slots = [x // 7 % partitions_of_topic for x in range(60)]
        self._arrived_at = []
        super().__init__(stream, **more)
        self.run_for(5)

    @property
    def age(self):
        return self.store.metadata().health.age(self.clock.date())

    def send(self, count):
        self.topic.end += count
        self._arrived_at += [self.clock.date()] * count
        self.now += 0.01

    def step(self, moves=10_000):
        super().step(moves)
        self.now += 0.01  # so that nothing is sent at the very date of a look at the topic
        if (metadata := self.store.metadata()) and metadata.health.current_at is not None:
            assert sum(date <= metadata.health.current_at for date in self._arrived_at) <= metadata.position


def test_an_idle_stream_stays_young():
    world = Watched()
    world.send(3)
    for _ in range(40):
        world.step()
        assert world.age < 4


@pytest.mark.parametrize("trouble", ["long batch", "broker away", "stalled sink", "dead topology"])
def test_the_age_grows_for_as_long_as_records_wait(trouble):
    world = Watched()
    if trouble == "long batch":  # behind which probes queue up
        world.job_seconds = {"aggregator": 30}
    elif trouble == "dead topology":
        world.topology.stop()
    elif trouble == "stalled sink":
        world.task("sink").busy_until = world.now + 30
    else:
        world.broker_back = world.now + 30
    world.send(2)
    world.run_for(10)
    world.job_seconds = {}
    world.send(20)
    world.run_for(15)
    assert 25 < world.age < 30
    if trouble == "dead topology":
        world.submit()
    world.run_for(20)
    assert world.age < 4


def test_under_a_backlog_the_age_follows_the_oldest_record_that_waits():
    world = Watched(batch_limit=1, replay=True, max_pending=1)
    world.job_seconds = {"aggregator": 2}
    world.send(20)
    world.run_for(30)
    assert 0 < world.store.metadata().position < 20 and 30 < world.age < 35


@pytest.mark.parametrize("is_killed", [False, True])
def test_records_that_are_read_during_a_long_batch_count_once_and_only_in_the_next(is_killed):
    world = Watched(sample_pairs=20)
    world.job_seconds = {"aggregator": 6}
    world.send(2)
    world.run_for(1)
    world.send(20)
    world.run_for(4)
    assert world.task("spout").logic._reader.position == 22
    world.run_for(4)
    metadata = world.store.metadata()
    assert (metadata.position, metadata.health.lag) == (2, 20) and world.age > 8
    if is_killed:
        world.topology.restart(world.task("spout"))
    world.run_to(22)
    assert len(world.snapshots[-1].edge_numbers) == world.snapshots[-1].health.updates == 22


@pytest.mark.parametrize("seed", range(4))
def test_it_is_honest_under_faults_while_the_topic_gains_partitions(seed):
    world = Watched(3, seed=seed)
    world.rates = dict.fromkeys(TUPLE_FAULTS, 0.02)
    while world.topic.end < 60:
        world.send(3)
        world.step(moves=world.rng.choice([5, 40, 200]))
    world.rates = {}
    world.run_to(60)
    world.run_for(10)
    assert world.age < 4


def test_a_long_backlog_keeps_few_dates_and_never_gives_a_late_one():
    topic_ends = TopicEnds()
    for second in range(10_000):
        topic_ends.note(second, [second + 1], second, 0)
    assert topic_ends.current_at([0]) is None and len(topic_ends._ends) <= 1024
    assert all(topic_ends.current_at([offset]) < offset for offset in range(1, 10_001))
    assert topic_ends.current_at([10_000]) == 9999
