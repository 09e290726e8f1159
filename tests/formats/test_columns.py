"""A table that is read in blocks of columns gives the updates, notices and errors that its rows give."""

import datetime
import math
import random
import re
from dataclasses import replace

import pyarrow as pa
import pytest
from pyarrow import parquet

from streambc.embedded.marks import Fingerprint
from streambc.errors import InputError
from streambc.formats.options import ReadOptions
from streambc.formats.text import containers, input_text, lines_and_blocks
from streambc.formats.values import number_spellings
from streambc.graph import blocks
from streambc.graph.blocks import Block, each_update
from streambc.graph.options import Options
from streambc.inputs.reader import Reader, StreamFile

ODD_CELLS = [
    "", " ", "NA", '"NA"', "null", "#x", "%", "// a", "//", "```", "+", "-", "7.0", "1e+01", "007", " 3 ",
    '"3"', '" a b "', '"a""b"', 'a"b', '"a"b', '"open', '"two\nlines"', "é", "e\u0301", "a\xa0b", "\u2003#",
    "\x1c", "\0", "x" * 5000, '{"source":1}', "{", "source", "total", "inf", "nan", "1e999", "0x10", "1_0",
    "+5", ".5", "5.", "1,5", "-3", "0", "time=5", "2024-01-31", "2024-02-30", "2024-01-31T24:00:00",
    "2024-01-31T09:30:60Z", "31/01/2024", "01/02/2024", "20240131", "0000-01-01", "9999-12-31", "remove",
    "remove_vertex", "ADD", "a b", "a\tb", "\ufeff1",
]  # fmt: skip
WHY_NOTHING_MATCHES = re.compile(r"(?<= rows): .*")  # blocks may show other values
START = datetime.datetime(2024, 1, 31, 9, 30)
TIMES = [
    lambda row: str(1_700_000_000 + row),
    lambda row: f"{1.7e9 + row / 7}",
    lambda row: str(1_700_000_000_123_456_789 + row),
    lambda row: f"{START + datetime.timedelta(seconds=row / 7):%Y-%m-%dT%H:%M:%S.%f}",
    lambda row: f"{START + datetime.timedelta(seconds=row):%Y-%m-%dT%H:%M:%S}{['Z', '+05:30'][row % 2]}",
    lambda row: f"{START + datetime.timedelta(days=row):%Y%m%d}",
    lambda row: f"{START + datetime.timedelta(days=row):%d/%m/%Y}",
]


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(blocks, "FEW_ROWS", 2)
    monkeypatch.setattr(input_text, "_CHUNK", 600)
    monkeypatch.setattr(input_text, "_LARGEST_PIECE", 1200)
    monkeypatch.setattr(input_text.InputText.sample, "__defaults__", (20,))
    monkeypatch.setattr(containers, "_ROWS_AT_ONCE", 30)
    monkeypatch.setattr("streambc.formats.text.parquet._FEWEST_ROWS", 30)
    monkeypatch.setattr("streambc.formats.text.parquet._BYTES_AT_ONCE", 1)


def outcome(path, options, read, in_blocks):
    """All that a pass shows, and how many of its rows came in blocks."""
    notices, parts, error, seen = [], [], None, Fingerprint(options.window is not None, 77)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lines_and_blocks, "LINES_WITHOUT_BLOCKS", 0 if in_blocks else math.inf)
        patch.setattr(number_spellings, "_RECENT_LABELS", 3 if in_blocks else math.inf)
        file = StreamFile(Reader(options, read, notices.append), str(path), may_grow=True)
        try:
            parts.extend(map(seen.add, file.as_written(recalled_line=100)))
        except InputError as refusal:
            error = WHY_NOTHING_MATCHES.sub("", str(refusal))
    notices = [WHY_NOTHING_MATCHES.sub("", notice) for notice in notices]
    shown = [list(each_update(parts)), notices, error, seen.prefix, seen.trail, seen.noted, vars(file.order)]
    if not error:
        shown += [file.reading.recalled_line, file.before_open_line, file.reading.filtered]
    return shown, sum(len(part) for part in parts if isinstance(part, Block))


def random_settings(rng, names):
    weights = {"weight": "weight", **rng.choice([{}, {"min_weight": 2, "default_weight": 3}])}
    options = Options(
        window=rng.choice([None, "1h", "50"]) if "time" in names else None,
        **(weights if "weight" in names and rng.random() < 0.8 else {}),
    )
    read = ReadOptions(
        skip_bad_lines=rng.random() < 0.8,
        labels=rng.choice([None, "text", "numbers"]),
        missing=rng.choice([None, "", "NA,3", "NA,3"]),
        time_format=rng.choice([None] * 6 + ["ms", "dmy"]),
        decimal=rng.choice([None] * 5 + ["comma"]),
    )
    return options, read


def with_selection(rng, names, options, read):
    """The same settings with a filter, a key or a zone, or with several of them."""
    conditions = {
        "source": ["!=3", "!=v3", "=", "!="],
        "target": ["!=", "!=NA", "!=7.0"],
        "weight": [">2", "<=3", "!=2", "=3", "!="],
        "time": [">=1700000070", "<2024-01-31T09:31:30", ">2023-11-14T22:14:00Z", ">=2024-03-31"],
        "note": ["=7", "!=7", ">0"],
        "op": ["!=-"],
    }
    tested = rng.sample(names, rng.choice([0, 1, 1, 2]))
    keyed = rng.sample(names, rng.choice([0, 0, 1, 2]))
    where = [name + rng.choice(conditions[name]) for name in tested]
    zone = rng.choice([None, "Europe/Paris", "Australia/Lord_Howe"])
    return replace(options, where=where, edge_key=keyed or None, timezone=zone), read


def random_names(rng):
    names = ["source", "target", *(name for name in ("weight", "time", "op", "note") if rng.random() < 0.5)]
    return rng.sample(names, len(names)) if rng.random() < 0.3 else names


def write_text(rng, path):
    names, delimiter = random_names(rng), rng.choice([",", ",", ";", "\t", " ", " "])
    has_header, sign = rng.random() < 0.6 or "op" in names, []
    if not has_header:
        names = ["source", "target", *(name for name in ("weight", "time") if name in names)]
        sign = rng.choice([[], [], ["op"]])
    prefix, time, quote = (
        rng.choice(["", "v", "é "[: 1 + (delimiter != " ")]]),
        rng.choice(TIMES),
        rng.random() < 0.2,
    )
    odd, end = rng.choice([0, 0.01, 0.05]), rng.choice(["", "", "", delimiter])
    lines = [delimiter.join(names)] * has_header
    for row in range(200):
        cells = {name: f"{prefix}{rng.randrange(12)}" for name in ("source", "target")}
        cells |= {
            "time": time(row),
            "weight": f"{rng.randint(1, 9) / 2}",
            "op": rng.choice("++-"),
            "note": "7",
        }
        texts = [f'"{cells[name]}"' if quote and name == "source" else cells[name] for name in sign + names]
        texts = [rng.choice(ODD_CELLS) if row > 25 and rng.random() < odd else text for text in texts]
        if row > 25 and rng.random() < odd:
            texts = rng.choice([[], texts[:1], texts[:-1], [*texts, "5"], ["", *texts], names])
        lines.append(delimiter.join(texts) + end)
    path.write_text("\n".join(lines) + rng.choice(["", "\n"]))
    return names


def write_parquet(rng, path):
    names, odd = random_names(rng), rng.choice([0, 0.03])

    def column(values, *kinds):
        kind = rng.choice(kinds)
        odd_values = [None, *ODD_CELLS] if kind == pa.string() else [None]
        odd_values += [math.nan, math.inf, -1.0, 0.1] if pa.types.is_floating(kind) else []
        values = [str(value) if kind == pa.string() else value for value in values]
        return pa.array(
            [rng.choice(odd_values) if at > 25 and rng.random() < odd else x for at, x in enumerate(values)],
            kind,
        )

    def some(least, most):
        return [rng.randint(least, most) for _ in range(150)]

    unit, label = (
        rng.choice(["s", "ms", "us", "ns"]),
        rng.choice([pa.string(), pa.string(), pa.uint8(), pa.float64()]),
    )
    ticks = [(1_700_000_000 + row) * 1000 ** ["s", "ms", "us", "ns"].index(unit) + row for row in range(150)]
    columns = {
        "source": column(some(0, 12), label),
        "target": column(some(0, 12), label),
        "weight": column(some(1, 9), pa.float64(), pa.float32(), pa.int8(), pa.string()),
        "time": rng.choice(
            [
                column(ticks, pa.int64(), pa.timestamp(unit), pa.timestamp(unit, "Asia/Tokyo"), pa.string()),
                column(map(rng.choice(TIMES), range(150)), pa.string()),
                column(range(19_000, 19_150), pa.date32()),
            ]
        ),
        "op": column(rng.choices(["add", "remove"], k=150), pa.string()),
        "note": rng.choice([pa.array([[1]] * 150), column(some(-5, 5), pa.int32(), pa.string())]),
    }
    parquet.write_table(pa.table({name: columns[name] for name in names}), path, row_group_size=70)
    return names


@pytest.mark.parametrize(("write", "count"), [(write_text, 40), (write_parquet, 15)])
@pytest.mark.parametrize("round_", range(12))
def test_blocks_give_what_rows_give(tmp_path, write, count, round_):
    """The later rounds have filters, keys and zones."""
    in_blocks = 0
    for seed in range(round_ * count, (round_ + 1) * count):
        rng = random.Random(seed)
        path = tmp_path / rng.choice(["edges.txt", "edges.csv"])
        settings = random_settings(rng, names := write(rng, path))
        settings = with_selection(rng, names, *settings) if round_ >= 8 else settings
        fast, rows = outcome(path, *settings, True)
        plain, no_rows = outcome(path, *settings, False)
        assert (fast, no_rows) == (plain, 0), seed
        in_blocks += rows
    assert in_blocks > (10 if round_ >= 8 else 30) * count
