"""The topology's points by the calendar, through seeded schedules of faults."""

import pandas as pd
import pytest

from streambc.graph.options import Options
from tests.history.support import calendar_graphs
from tests.oracles import assert_close
from tests.storm.protocol.streams import Stream
from tests.storm.protocol.world import run_schedule

ZONE = "America/Los_Angeles"
START = pd.Timestamp("2023-11-02")  # the clocks go back three days later


def local_time(offset):
    return START + pd.Timedelta(hours=8 * offset)


class LocalStream(Stream):
    """Its times have no zone, and every third is a midnight."""

    def __init__(self, seed):
        super().__init__(seed, Options(timezone=ZONE), every="day")
        self.settings["max_time_jump"] = "30d"

    def _append(self, value, rng):
        if self.end in self.updates and self.updates[self.end][1] is not None:
            value = value.rpartition(b" ")[0] + b" " + local_time(self.end).isoformat().encode()
        super()._append(value, rng)

    def check_points(self, points, snapshots):
        timed = {
            time: local_time(time).tz_localize(ZONE).timestamp()
            for _, time, _ in self.updates.values()
            if time is not None
        }
        *closed, last = calendar_graphs([("+", "a", "b", time) for time in timed.values()], "day", ZONE)
        assert [point.summary.time for point in points] == closed
        for point, stop in zip(points, [*closed[1:], last], strict=True):
            *_, scores, _ = self.expected(
                min(offset for offset, time in timed.items() if time >= stop), None, None
            )
            assert_close({each.label: each.score for each in point.vertices}, scores)


@pytest.mark.parametrize("seed", range(3))
def test_each_local_day_gets_one_point(seed):
    stream = LocalStream(seed)
    assert all(run_schedule(stream, 10 * seed + schedule).seen["points"] > 5 for schedule in range(10))
