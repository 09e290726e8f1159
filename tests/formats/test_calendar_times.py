"""Times without a zone, and times that name only a year or a month."""

import json

import pandas as pd
import pytest

from streambc import Betweenness
from streambc.errors import InputError
from streambc.formats.values.times import TimeReader

ZONE = "America/Los_Angeles"


def local(text, zone=ZONE):
    return pd.Timestamp(text, tz=zone).timestamp()


@pytest.mark.parametrize(
    ("text", "format", "zone"),
    [
        ("2024-07-31T09:30", None, ZONE),
        ("31 Jul 2024 9:30 AM", None, ZONE),
        ("7/31/2024 9:30", None, ZONE),
        ("202407310930", None, ZONE),
        ("31|07|24 0930", "%d|%m|%y %H%M", ZONE),
        ("45504.395833333", "excel", ZONE),
        ("2024-07-31T09:30Z", None, "UTC"),
        ("2024-07-31 09:30 UTC", None, "UTC"),
        ("31 Jul 2024 09:30 GMT", None, "UTC"),
        ("31 Jul 2024 09:30 +0000", None, "UTC"),
        ("2024-07-31 09:30 UTC", "%Y-%m-%d %H:%M %Z", "UTC"),
        ("2024-07-31T09:30+09:00", None, "Asia/Tokyo"),
        ("1722418200", None, "UTC"),
    ],
)
def test_only_a_time_without_a_zone_is_local(text, format, zone):
    assert TimeReader(format, False, ZONE).read(text) == local("2024-07-31 09:30", zone)


@pytest.mark.parametrize(
    ("texts", "start"),
    [
        ("2019|2019.0", "2019-01-01"),
        ("1850", "1850-01-01"),
        (
            "2019-04|2019/4|201904|201904.0|2019M04|04/2019|04.2019|Apr 2019|April, 2019|2019-Apr",
            "2019-04-01",
        ),
        ("2019-05|May 2019|2019May", "2019-05-01"),
        ("2019Q2|2019-q2|Q2 2019", "2019-04-01"),
        ("2019-W14|20190401|2019-04-01", "2019-04-01"),
    ],
)
def test_a_period_is_read_as_its_start(texts, start):
    after_a_date = TimeReader(None, False, ZONE, "year")
    after_a_date.read("2018-05-06")
    for text in texts.split("|"):
        assert TimeReader(None, False, ZONE, "year").read(text) == after_a_date.read(text) == local(start)


@pytest.mark.parametrize("text", ["19", "45000", "201913", "2019.5", "2019-13", "2019Q5", "2019-20"])
def test_what_names_no_period_is_refused(text):
    with pytest.raises(InputError, match="--time-format"):
        TimeReader(None, False, None, "month").read(text)


def test_numbers_stay_seconds_where_that_is_said_or_shown():
    assert TimeReader(None, False).read("2019") == TimeReader("s", False, None, "year").read("2019") == 2019
    reader = TimeReader(None, False, ZONE, "year")
    reader.learn(["0", "1722418200", "1722418201"])
    assert (reader.read("0"), reader.per_second) == (0, 1)


ROWS = [("a", "b", 0), ("b", "c", 0), ("c", "d", 2), ("d", "e", 2), ("e", "f", 2)] * 400
TIMES = {
    "year": [2019, 2020, 2021],
    "month": [201911, 201912, 202001],
    "quarter": ["2019Q4", "2020Q1", "2020Q2"],
}


@pytest.mark.parametrize(
    "form", ["csv", "txt", "signed.txt", "jsonl", "parquet", "frame", "floats", "tuples"]
)
@pytest.mark.parametrize("every", TIMES)
def test_columns_of_periods_in_every_input(every, form, tmp_path):
    rows = sorted(((u, v, TIMES[every][place]) for u, v, place in ROWS), key=lambda row: row[2])
    frame, source = pd.DataFrame(rows, columns=["source", "target", every]), tmp_path / f"in.{form}"
    if form == "csv":
        frame.to_csv(source, index=False)
    elif form == "parquet":
        frame.to_parquet(source)
    elif form == "jsonl":
        source.write_text(
            "".join(json.dumps({"source": u, "target": v, "time": t}) + "\n" for u, v, t in rows)
        )
    elif form.endswith("txt"):
        source.write_text("".join(f"{'+ ' * (form != 'txt')}{u} {v} {t}\n" for u, v, t in rows))
    elif form == "tuples":
        source = [("+", *row) for row in rows]
    else:
        source = frame.astype({every: float}) if form == "floats" and every != "quarter" else frame
    points = list(Betweenness(window=every, timezone=ZONE).series(source, every))
    assert [point.period.replace("-", "") for point in points] == list(map(str, TIMES[every]))
    assert [point.top(1) for point in points] == [[("b", 1)], [], [("d", 2)]]
    assert points[0].time.timestamp() == local(pd.Period(points[0].period).start_time)


def test_years_under_a_shorter_period_get_a_notice(read):
    read("source,target,year,month\na,b,2019,3\nb,c,2019,4\n", "in.csv", window="month")
    assert read.said("name only a year") == 1
