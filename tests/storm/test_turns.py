"""Turns on a host's cores, with a clock that the test moves."""

import heapq

import numpy as np
import pytest

from streambc.clock import Clock
from streambc.storm import turns
from streambc.storm.turns import Turns

STEP = 0.01  # seconds of work between two reports


class Host:
    """Runs jobs in simulated time. Those that are awake share the cores evenly."""

    def __init__(self, patch, directory, cores):
        self.directory, self.cores = directory, cores
        self.now = self._worked = self._slept = 0.0
        self.crowds = []  # how many were awake, at each step of work
        patch.setattr(turns, "allowed_cores", lambda: cores)
        patch.setattr(turns.time, "thread_time", lambda: self._worked)

    def run(self, steps, dying_at=None):
        """A job of so many steps for each partition; the first may die early. Returns the seconds taken."""
        clock = Clock(now=lambda: self.now, sleep=lambda seconds: setattr(self, "_slept", seconds))
        bolts, started, self._worked = [Turns(self.directory, len(steps), clock) for _ in steps], self.now, 0
        for bolt in bolts:
            bolt.begin()
        events = [(self.now, index, 0, True) for index in range(len(steps))]
        while events:
            self.now, index, done, has_woken = heapq.heappop(events)
            if done == steps[index]:
                continue
            self._worked, self._slept = done * STEP, 0.0
            if not has_woken:
                bolts[index].wait(done / steps[index])
            if index == 0 and done == dying_at:
                continue
            if self._slept:
                heapq.heappush(events, (self.now + self._slept, index, done, True))
                continue
            self.crowds.append(awake := 1 + sum(not is_asleep for *_, is_asleep in events))
            seconds = STEP * max(1, awake / len(self.cores))
            heapq.heappush(events, (self.now + seconds, index, done + 1, False))
        return self.now - started


@pytest.fixture
def host(monkeypatch, tmp_path):
    return Host(monkeypatch, tmp_path / "bd", [1, 5])


@pytest.mark.parametrize("partitions", [3, 8])
def test_long_jobs_mostly_have_a_core_to_themselves_and_end_no_later(host, partitions):
    seconds = host.run([500] * partitions)
    assert np.mean(np.array(host.crowds) <= 2) > 0.8
    assert seconds < 1.02 * 5 * partitions / 2


@pytest.mark.parametrize("steps", [[20] * 8, [40] * 8, [100] * 3, [30, 60, 90, 120, 150, 180, 210, 210]])
def test_short_and_uneven_jobs_leave_the_cores_busy(host, steps):
    assert host.run(steps) < 1.05 * STEP * sum(steps) / 2


@pytest.mark.parametrize("steps", [[500] * 2, [15] * 8])
def test_few_partitions_and_brief_jobs_book_nothing(host, steps):
    host.run(steps)
    assert not host.directory.exists()


def test_a_dead_bolt_costs_the_others_one_turn(host):
    assert host.run([300] * 4, dying_at=150) < 1.02 * (3 * 3 + 1.5) / 2 + 0.25


@pytest.mark.parametrize(
    "content", [np.full(6, 1e6).tobytes(), np.full(6, np.nan).tobytes(), b"\x7f" * 13], ids=len
)
def test_bookings_from_before_a_restart_or_damaged_ones_are_ignored(host, content):
    host.directory.mkdir()
    (host.directory / "turns").write_bytes(content)
    assert host.run([300] * 4) < 1.02 * 6
    assert np.mean(np.array(host.crowds) <= 2) > 0.7


def test_a_job_goes_on_if_it_cannot_book(host):
    host.directory.write_text("not a directory")
    assert host.run([100] * 4) == pytest.approx(2, rel=0.02)
