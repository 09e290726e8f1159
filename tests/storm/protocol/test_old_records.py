"""Old records do not hold up new ones, and a slow producer is still waited for."""

import json
import math

import pytest

from streambc.storm.input import records as parsing
from streambc.storm.input import topic_reader
from tests.storm.protocol.test_records import Backlog
from tests.storm.protocol.test_topic_reader import DAY, START, Reading, days


@pytest.fixture(params=["one by one", "as arrays"], autouse=True)
def path(request, monkeypatch):
    monkeypatch.setattr(parsing, "FEW_RECORDS", 1 if request.param == "as arrays" else math.inf)
    monkeypatch.setattr(topic_reader, "FEW_MERGED", 1)


class Traffic(Backlog):
    """Three partitions, with live records in some of them."""

    def __init__(self, window="1h"):
        super().__init__(3, window)
        self.time = START

    def edge(self, source, time, partition):
        self.send(json.dumps({"source": source, "target": "hub", "time": time}), partition=partition)

    def flow(self, steps, partitions=(0,), seconds=1):
        """The most records that were left waiting after any of these steps, each of half a second."""
        most = 0
        for _ in range(steps):
            self.time += seconds
            for partition in partitions:
                self.edge("live", self.time, partition)
            self.run()
            most = max(most, self.reader.lag)
        return most


@pytest.mark.parametrize("others", ["live until now", "nearly idle", "idle", "never used", "restarted"])
@pytest.mark.parametrize(
    ("minutes", "partitions", "at_once"),
    [(45, [1], 30), (45, [0, 1, 2], 2), (29, [1], 2), (120, [1], 2), (120, [0, 1, 2], 30)],
)
def test_old_records_never_hold_up_live_ones(others, partitions, at_once, minutes):
    traffic = Traffic()
    traffic.flow(3, [0] if others == "never used" else [0, 1, 2])
    if others == "restarted":
        traffic.restart()
    elif others != "live until now":
        traffic.flow(24, seconds=65 if others == "nearly idle" else 300)
        traffic.flow(12)
    sent_at = traffic.time
    for number in range(30):
        traffic.edge(f"old{number}", sent_at - 60 * minutes + number, partitions[number % len(partitions)])
        if (number + 1) % at_once == 0:
            traffic.run()
            assert traffic.flow(1, seconds=10) == 0
    assert traffic.flow(12) == 0
    assert (len(traffic.edges()), traffic.graph.counts["late"]) == ((31, 0) if minutes < 60 else (1, 30))
    traffic.flow(3, [0, 1, 2], seconds=(61 - min(minutes, 45)) * 20)
    assert traffic.edges() == {"hub live"}  # they counted with their own times


def test_old_records_in_an_idle_partition_leave_no_stall_for_later():
    traffic = Traffic()
    traffic.flow(14)
    for number in range(5):
        traffic.edge("old", traffic.time - 2700 + number, 1)
    assert traffic.flow(30, seconds=100) == 0


def test_old_records_between_a_partitions_live_ones_do_not_set_it_back():
    traffic = Traffic()
    traffic.flow(2, [0, 1, 2])
    for _ in range(20):
        traffic.flow(1, [0, 1, 2], seconds=300)
        traffic.edge("old", traffic.time - 2700, 1)
        assert traffic.flow(2) == 0


def test_records_of_an_earlier_period_do_not_hold_up_a_calendar_window():
    traffic = Traffic("day")
    traffic.flow(3, [0, 1, 2])
    for number in range(10):
        traffic.edge("old", traffic.time - DAY + number, 1)
        assert traffic.flow(1) == 0
    assert traffic.graph.counts["late"] == 10


@pytest.mark.parametrize("odd", [-900, -5, 2, 5, 900, "restart", "busy spout"])
def test_a_slow_producer_is_still_waited_for_after(odd):
    """One of its records is wrong by so many days, or the spout is away for a while."""
    reading = Reading(2, "7d")
    reading.send(*days("a", 0, 40))
    for day in range(40):
        reading.run(1)
        if odd == "busy spout":
            reading.now += 60
        elif day == 10 and odd == "restart":
            reading.restart()
        elif day == 10:
            reading.send(f"odd one {START + (day + odd) * DAY}", partition=1)
        reading.send(*days("b", day, day + 1), partition=1)
        assert day < 20 or reading.reader.offsets[0] == min(40, day + 3)
    reading.run()
    assert (reading.graph.counts["late"], reading.reader.lag) == (odd in (-900, -5), 0)  # only that one


def test_a_slow_producer_that_was_silent_is_waited_for_again_half_a_window_later():
    reading = Reading(2, "7d")
    reading.send(*days("a", 0, 10))
    reading.run(7)
    assert reading.reader.lag == 0
    for day in range(30):
        reading.send(*days("b", day, day + 1), partition=1)
        reading.run(1)
        reading.send(*days("a", 10, 60) if day == 0 else [])
        assert day == 0 or reading.reader.offsets[0] == max(8, day) + 4


def test_after_a_quiet_night_a_partition_that_begins_later_is_waited_for():
    reading = Reading(2, "7d")
    for first in 0, 30:
        reading.send(*days("a", first, first + 30))
        reading.run(3)
        reading.send(*days("b", first, first + 30), partition=1)
        reading.run(3)
        reading.now += DAY
    assert (reading.graph.counts["late"], reading.reader.lag) == (0, 0)


class Flood(Traffic):
    """More old records arrive during each request to the broker, so their partitions are never read out."""

    def __init__(self, window, ages, at_once):
        super().__init__(window)
        self._ages, self._at_once, self.is_on = ages, at_once, False

    def _pour(self):
        for partition, minutes in self._ages.items() if self.is_on else ():
            for _ in range(self._at_once):
                self.edge("old", START - 60 * minutes + self.now, partition)

    def read(self, *arguments):
        self._pour()
        return super().read(*arguments)

    def ends(self, partitions):
        self._pour()
        return super().ends(partitions)

    def stable_ends(self, partitions):
        return super().ends(partitions)


@pytest.mark.parametrize("window", ["1h", None])
@pytest.mark.parametrize("at_once", [1, 2])
@pytest.mark.parametrize("ages", [{1: 45}, {1: 45, 2: 45}, {1: 10, 2: 120}, {0: 45, 1: 45, 2: 45}], ids=str)
def test_a_flood_of_old_records_lets_live_ones_through(window, at_once, ages):
    flood = Flood(window, ages, at_once)
    flood.flow(3, [0, 1, 2])
    flood.is_on = True
    for number in range(10):
        flood.edge(f"new{number}", flood.time + number, 0)
        flood.run(1)
        assert f"hub new{number}" in flood.edges()


def test_a_live_record_still_follows_the_old_ones_that_were_sent_before_it():
    flood = Flood("1h", {1: 45}, 1)
    flood.flow(3, [0, 1, 2])
    flood.is_on = True
    for number in range(10):
        for _ in range(number):
            flood.edge("old", START - 2700, 1)
        flood.edge(f"gone{number}", START - 2700, 1)
        flood.send(f"- gone{number} hub {flood.time + number}")
        flood.run(2)
        assert flood.reader.offsets[0] == len(flood.logs[0])
    assert flood.edges() == {"hub live", "hub old"}
