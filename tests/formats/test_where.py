"""What a condition means, whatever the input."""

import pytest

from streambc.errors import InputError
from streambc.formats.options import ReadOptions
from streambc.formats.values.times import TimeReader
from streambc.formats.where import Condition, Filter


def filter_of(*where, time_format=None, zone=None):
    return Filter(where, TimeReader(time_format, False, zone))


@pytest.mark.parametrize(
    ("text", "passing", "failing"),
    [
        ("kind=call", ["call", " call "], ["Call", "calls", "", None]),
        ("kind == call", ["call"], ["= call"]),
        ("kind!=call", ["sms", "", None], ["call"]),
        ("kind=", ["", None], ["NA", "0"]),
        ("kind!=", ["NA"], ["", None]),
        ("kind='a b'", ["a b"], ["'a b'"]),
        ('kind="<NA>"', ["<NA>"], [""]),
        ("url=a?b=c", ["a?b=c"], ["a?b"]),
        ("city=Orléans", ["Orle\u0301ans"], ["Orleans"]),
        ("n=1", ["1", "1.0", "1e+00"], ["01", "+1", "1e0", "true"]),
        ("n=007", ["007"], ["7"]),
        ("n=9007199254740993", ["9007199254740993.0"], ["9007199254740992"]),
        ("paid=true", ["True", "TRUE"], ["1", "false"]),
        ("day=2024-01-31", ["2024-01-31", "2024-01-31 00:00:00.000"], ["2024-01-31 09:00:00"]),
        ("n>=10", ["10", "1e1", "10,5", "1,200.5", "010"], ["9.99", "-11", "", "NA", None]),
        ("n<10", ["9"], ["10", "", "NaN", None]),
        ("n>9007199254740992", ["9007199254740993"], ["9007199254740992"]),
        ("t>=2024-01-31", ["31 Jan 2024", "20240131", "1706659200", "1706659200000"], ["1706659199999", ""]),
        ("t<=2024-01-31", ["2024-01-31", "2024-01-31T01:00+02:00"], ["2024-01-31T00:00:01"]),
    ],
)
def test_what_passes(text, passing, failing):
    where = filter_of(text)
    assert [cell for cell in passing + failing if where.keeps([cell])] == passing


def test_dates_on_both_sides_are_in_the_zone_and_cells_in_their_format():
    where = filter_of("t>=2024-07-01", time_format="%d.%m.%y", zone="Asia/Tokyo")
    cells = ["01.07.24", "30.06.24", "2024-06-30T15:00Z", "2024-06-30T14:59Z", "2024-06-30T23:59"]
    assert [where.keeps([cell]) for cell in cells] == [True, False, True, False, False]


@pytest.mark.parametrize(
    "text", ["kind", "=call", "n=>5", "n<>5", "n===5", "n~=5", "n>", "n>many", "n<1e99999999999"]
)
def test_a_malformed_condition_is_refused(text):
    for parse in (Condition.parse, lambda text: ReadOptions.of({"where": [text]})):
        with pytest.raises(InputError, match=r"^--where .* (is not a condition|needs a number or a date)"):
            parse(text)


@pytest.mark.parametrize(
    ("text", "cell", "cause"),
    [
        ("n>5", "many", "'many' is not a number"),
        ("n>5", "1,200", "may mark decimals or thousands"),
        ("t>2020", "2024-01-31", "give a whole one"),
        ("t>2020-01-01", "2024", "'2024' is not a date"),
        ("t>2020-01-01", "01/02/2024", "--time-format dmy"),
    ],
)
def test_a_cell_that_cannot_be_compared_is_refused_unless_another_condition_fails(text, cell, cause):
    where = filter_of(text, "kind=call")
    with pytest.raises(InputError, match=cause):
        where.keeps([cell, "call"])
    assert not where.keeps([cell, "sms"])


def test_a_filter_teaches_the_reader_of_times_nothing():
    times = TimeReader(None, False)
    assert Filter(["born>1990-01-01"], times).keeps(["1995-05-05"])
    assert times.read("20240131") == 1706659200
