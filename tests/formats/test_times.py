"""The spellings of time, and edges that have a start and an end."""

import pytest

from streambc.errors import InputError
from streambc.graph.updates import Op, epoch_seconds

DAY = 1_706_659_200  # 2024-01-31
EVENING = DAY + 21 * 3600 + 30 * 60


@pytest.mark.parametrize(
    ("text", "time"),
    [
        *((f"{DAY}{zeros}", DAY) for zeros in ("", "000", "000000", "000000000")),
        *((text, DAY) for text in ("20240131", "2024.01.31", "2024-1-31", "31 Jan 2024", "31-JAN-2024")),
        *((text, DAY) for text in ("January 31st, 2024", "31/01/2024", "1/31/2024", "31.01.2024")),
        ("20240131213000", EVENING),
        ("1/31/2024 9:30 PM", EVENING),
        ("Wed, 31 Jan 2024 13:30:00 -0800 (PST)", EVENING),
        ("Wed Jan 31 21:30:00 +0000 2024", EVENING),
        ("[31/Jan/2024:22:30:00 +0100]", EVENING),
        ("Wednesday, January 31, 2024 at 12:00 AM", DAY),
    ],
)
@pytest.mark.parametrize("header", ["source,target,date\n", ""])
def test_times_that_have_one_reading(read, header, text, time):
    assert list(map(epoch_seconds, read.times(f'{header}1,2,"{text}"\n', window="7d"))) == [time]


def test_one_date_of_a_column_shows_the_order_of_all(read):
    content = "source,target,date\n" + "a,b,01/02/2024\n" * 1500 + "b,c,31/01/2024\n"
    assert read.times(content, window="7d")[-2:] == [DAY + 86400, DAY]
    with pytest.raises(InputError, match=r"line 1503: .* not in the order dmy"):
        read(content.replace("31/01", "30/01") + "c,d,01/31/2024\n", window="7d", time_format="dmy")


@pytest.mark.parametrize(
    ("text", "choice", "time"),
    [
        ("01/02/2024", 0, DAY + 86400),
        ("02/01/24", 1, DAY + 86400),
        ("45322.5", 0, DAY + 43200),
        ("45322", 1, 45322),
    ],
)
def test_the_flag_that_a_refusal_advises(read, text, choice, time):
    content = f"source,target,date\na,b,{text}\n"
    assert read.times(content, **read.advised(content, choice=choice, window="7d")) == [time]


@pytest.mark.parametrize(("text", "format", "time"), [("2024/031", "%Y/%j", DAY), ("1500", "ms", 1.5)])
def test_a_time_format(read, text, format, time):
    for content in (f"source,target,time\na,b,{text}\n", f'{{"source": 1, "target": 2, "time": "{text}"}}'):
        assert read.times(content, time_format=format) == [time]
        with pytest.raises(InputError, match="line"):
            read(content.replace(text, "soon"), time_format=format)


def test_eight_digits_are_a_date_only_if_the_column_holds_dates(read):
    content = "source,target,time\na,b,20240131\nb,c,20240199\nc,d,20240250\n"
    assert read.times(content, window="1h") == [20240131, 20240199, 20240250]
    assert read.times("a b 20240131\n", window="100") == [20240131]


def test_a_long_id_beside_the_time_is_not_a_time(read):
    assert read.times(f"1 2 1752000000000000001 {DAY}\n", window="1h") == [DAY]


@pytest.mark.parametrize(
    "row",
    [
        "source,target,start,end\n{u},{v},{start},{end}",
        "p,q,valid_from,valid_to\n{u},{v},{start},{end}",
        "EndDate;StartDate;From;To\n{end};{start};{u};{v}",
        "onset,terminus,tail,head\n{start},{end},{u},{v}",
        "\n{u},{v},{start},{end}",
    ],
)
def test_a_start_and_an_end_are_an_addition_and_a_removal(read, row):
    header, row = row.split("\n")
    spells = [("b", "c", 5, None), ("a", "b", 1, 3), ("b", "a", 2, 4), ("a", "c", 4, 6), ("a", "d", 7, 8)]
    lines = [
        row.format(u=u, v=v, start=DAY + start, end=DAY + end if end else "") for u, v, start, end in spells
    ]
    content = "\n".join([header, *lines])
    assert [(op is Op.ADD, u + v, time - DAY) for op, u, v, time, *_ in read(content, directed=False)] == [
        (True, "ab", 1),
        (True, "ba", 2),
        (True, "ac", 4),
        (False, "ba", 4),
        (True, "bc", 5),
        (False, "ac", 6),
        (True, "ad", 7),
        (False, "ad", 8),
    ]
    kept = next(notice for notice in read.notices if "keep every edge" in notice).split()[-1]
    assert [update.op for update in read(content, columns=kept)] == [Op.ADD] * 5


def test_what_is_no_end(read):
    assert read.edges("start,end,km\n1,2,5\n2,3,5\n") == [("1", "2"), ("2", "3")]
    assert len(read("source,target,start,end\na,b,2024-01-01,9999-12-31\nb,c,2024-01-01,NULL\n")) == 2
    assert len(read(f"source,target,created,updated\na,b,{DAY},{EVENING}\n")) == 1
    with pytest.raises(InputError, match="line 2: the edge ends before it starts"):
        read("source,target,p,q\na,b,5,4\n", columns="start=p,end=q")


@pytest.mark.parametrize("name", ["timeset", "Time Interval", "valid_period"])
def test_a_column_of_intervals_adds_and_removes_its_edges(read, name):
    cells = ["<[1.0, 3.0]; [5.0, 6.0]>", "<[-Infinity, 4.0)>", "[2,)", ""]
    content = f"Source,Target,{name}\n" + "".join(
        f'a,{v},"{x}"\n' for v, x in zip("wxyz", cells, strict=True)
    )
    told = [f"{update.op}-{update.target}-{update.time:g}" for update in read(content)]
    assert " ".join(told) == "add-x-1 add-z-1 add-w-1 add-y-2 remove-w-3 remove-x-4 add-w-5 remove-w-6"
    assert read.said("--columns time=3") == 1
    assert read.times(content, columns="time=3") == [1, None, 2, None]


def test_intervals_of_dates_lists_of_moments_and_changing_attributes(read):
    dates = 'Source,Target,timeset\na,b,"<[31/01/1970, 01/02/1970]>"\n'
    assert read.times(dates) == [30 * 86_400, 31 * 86_400]
    moments = read('Source,Target,timeset\na,b,"<[1.0, 4.0]>"\nb,c,"<[2.0, 3.0, 5.0]>"\n')
    assert [(each.op, each.time) for each in moments] == [("add", time) for time in range(1, 6)]
    assert read.times('Source,Target,size\na,b,"<[1.0, 4.0]>"\n') == [None]
    for bad in ("<[4.0, 1.0]>", "soon"):
        with pytest.raises(InputError, match="line 4"):
            read("Source,Target,timeset\n" + 'a,b,"<[1.0, 4.0]>"\n' * 2 + f'b,c,"{bad}"\n')


def test_times_of_day_count_from_midnight_with_any_number_of_decimals(read):
    content = "source,target,time\na,b,00:00:01.250000009\nb,c,13:30:00.5\n"
    assert read.times(content, window="1h") == [1.25, 48_600.5]
    assert read.said("have no date") == 1
    first, second = read.times(content, window="1h", time_format="%H:%M:%S.%f")
    assert second - first == 48_599.25


def test_times_of_day_are_not_taken_for_one_day_s_where_a_column_has_the_day(read):
    content = "source,target,date,time\na,b,1970-01-02,9:00 PM\nb,c,1970-01-03,8:00 AM\n"
    assert read.times(content, **read.advised(content, window="1h")) == [86_400, 172_800]
    assert read.times(content, **read.advised(content, choice=1, window="1h")) == [75_600, 28_800]
