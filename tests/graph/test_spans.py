"""Calendar periods and time zones, against pandas."""

import math
import zoneinfo
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest

from streambc.errors import InputError
from streambc.graph.time.spans import Span
from streambc.graph.time.zones import checked_timezone, local_seconds, timestamp_of
from tests.history.support import PERIOD_CODES

# Midnight is skipped in Sao Paulo, and repeated in Havana. Apia skipped a whole day of 2011.
ZONES = [
    "UTC",
    "America/Los_Angeles",
    "America/Sao_Paulo",
    "America/Havana",
    "Pacific/Apia",
    "Asia/Kathmandu",
]


def seconds(moments):
    return moments.as_unit("s").asi8.astype(float)


@pytest.mark.parametrize("zone", ZONES)
@pytest.mark.parametrize("word", PERIOD_CODES)
def test_each_quarter_hour_lies_in_the_period_that_pandas_gives_it(word, zone):
    moments = pd.date_range("2009-12-20", "2013-01-10", freq="15min", tz="UTC")
    periods = moments.tz_convert(zone).tz_localize(None).to_period(PERIOD_CODES[word])
    times, span = seconds(moments), Span.parse(word, timezone=zone)
    changes = np.flatnonzero(periods[1:] != periods[:-1]) + 1
    starts = times[changes]
    assert (span.start_of(times[changes[0] :]) == np.repeat(starts, np.diff([*changes, len(times)]))).all()
    for start, following in zip(starts.tolist(), starts[1:].tolist(), strict=False):
        end = span.end_of(start)
        assert span.start_of(start) == span.start_of(end) == start and span.end_of(end) == end
        assert math.nextafter(end, math.inf) == following
    pattern = {"day": "%Y-%m-%d", "week": "%G-W%V", "month": "%Y-%m", "quarter": "%Y-Q%q", "year": "%Y"}[word]
    named = periods[changes].start_time if word == "week" else periods[changes]
    assert list(map(span.name_of, starts.tolist())) == list(named.strftime(pattern))


@pytest.mark.parametrize(
    ("zone", "within", "start"),
    [
        ("America/Toronto", "1919-03-31T00:45-04:00", "1919-03-31T00:30-04:00"),  # from 23:30 to 00:30
        ("America/St_Johns", "2010-11-06T23:30-03:30", "2010-11-07T00:00-02:30"),  # from 00:01 back to 23:01
        ("UTC", "1969-12-31T23:59:59.5Z", "1969-12-31T00:00Z"),
    ],
)
def test_a_day_starts_when_the_clocks_first_show_it(zone, within, start):
    within, start = (datetime.fromisoformat(each).timestamp() for each in (within, start))
    span = Span.parse("day", timezone=zone)
    assert span.start_of(within) == span.start_of(np.array([within])) == start


@pytest.mark.parametrize("word", PERIOD_CODES)
def test_wild_times_are_their_own_periods(word):
    span, wild = Span.parse(word, timezone="Asia/Tokyo"), [math.nan, math.inf, -math.inf, 1e300, -1e11, 3e11]
    for found in span.start_of(np.array(wild)), [*map(span.start_of, wild)], [*map(span.end_of, wild)]:
        np.testing.assert_array_equal(found, wild)
    assert all(span.start_of(time) <= time <= span.end_of(time) for time in (-62e9, 253e9))
    assert span.start_of(np.empty(0)).shape == (0,)


@pytest.mark.parametrize("zone", ["Europe/Paris", "America/Sao_Paulo"])
def test_a_repeated_local_time_is_the_first_and_a_skipped_one_moves_on(zone):
    local = pd.date_range("2017-01-01", "2018-01-01", freq="30min")
    first = np.ones(len(local), bool)
    expected = seconds(local.tz_localize(zone, ambiguous=first, nonexistent=pd.Timedelta("1h"))).tolist()
    assert [timestamp_of(each, zone) for each in local.to_pydatetime()] == expected
    assert [local_seconds(each, zone) for each in seconds(local).tolist()] == expected


def test_zones_are_known_by_name():
    assert checked_timezone(zoneinfo.ZoneInfo("Asia/Tokyo")) == checked_timezone("asia/tokyo") == "Asia/Tokyo"
    assert checked_timezone(UTC) == checked_timezone("utc") == "UTC"
    for near in "Europe/Pariss", "paris":
        with pytest.raises(InputError, match="did you mean Europe/Paris"):
            checked_timezone(near)
    for wrong in "", "localtime", "+02:00", 2, timezone(timedelta(hours=2)):
        with pytest.raises(InputError, match="not a name in the IANA"):
            checked_timezone(wrong)
