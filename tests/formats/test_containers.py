"""Parquet and xlsx."""

import gzip
import io
import re
import sys
import zipfile
from datetime import UTC, datetime

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from streambc.errors import InputError
from streambc.formats.output.scores import ScoredGraph, output_format, write_scores
from streambc.graph.updates import Op, Update
from streambc.graph.weights import Weighting

NOON = datetime(2024, 1, 31, 12)
T = NOON.replace(tzinfo=UTC).timestamp()


def parquet(**columns):
    pq.write_table(pa.table(columns), file := io.BytesIO())
    return file.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_parquet_columns_keep_their_meaning(read, pack):
    content = parquet(
        tags=[[1], []],
        src=pa.array(['#a, "b"', "NA"]).dictionary_encode(),
        dst=[2.0, None],
        time=pa.array([NOON, NOON], pa.timestamp("ns", "Asia/Tokyo")),
        km=pa.array([0.1, None], pa.float32()),
    )
    assert read(pack(content), weighting=Weighting("km")) == [
        Update(Op.ADD, '#a, "b"', "2", T, 0.1),
        Update(Op.ADD_VERTEX, "NA", None, T),
    ]
    assert read.said("read as a Parquet table") == 1


def test_the_first_row_of_parquet_is_data_whatever_the_names(read):
    assert read.edges(parquet(mentor=["ann", "bob"], pupil=["bob", "cy"])) == [("ann", "bob"), ("bob", "cy")]


def test_a_sheet_with_a_title_and_a_margin(read):
    rows = [["Calls"], [], [None, "From", "To", "Date"], [None, 1, 2.0, NOON], [None, "Lee, Ann", 2, NOON]]
    content = workbook(Nodes=[["id", "label"], [1, "x"]], Calls=rows)
    assert read(content) == [Update(Op.ADD, "1", "2", T), Update(Op.ADD, "Lee, Ann", "2", T)]


def test_a_sheet_that_cannot_be_told_is_asked_for(read):
    content = workbook(May=[[1, 2]], June=[[3, 4]])
    with pytest.raises(InputError, match="'May, June' holds the edges: pass --sheet"):
        read(content)
    assert read.edges(content, sheet="June") == read.edges(content, sheet="2") == [("3", "4")]


@pytest.mark.parametrize("content", [parquet(a=[1], b=[2]), workbook(a=[[1, 2]])], ids=["parquet", "xlsx"])
def test_damage_is_named(read, content):
    with pytest.raises(InputError, match=r"input\.txt: this is a"):
        read(content[:-30])


def with_formula(stored, calculation=b"<calcPr/>", rows=(["source", "target"], ["u", "v"], ["v", "=A2"])):
    """A workbook whose formulas have this XML in place of their empty values."""
    source = zipfile.ZipFile(io.BytesIO(workbook(Calls=rows)))
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name in source.namelist():
            xml = re.sub(rb"><f>[^<]*</f><v ?(/>|></v>)", stored, source.read(name))
            archive.writestr(name, re.sub(rb"<calcPr[^>]*>", calculation, xml))
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        with_formula(b"><f>A2</f><v/>"),
        with_formula(b"><f>A2</f>"),
        with_formula(b'><f t="shared" si="0"/><v></v>'),
        with_formula(b"><f>A2</f><v>0</v>", b'<calcPr fullCalcOnLoad="1"/>'),
    ],
    ids=["empty", "absent", "shared", "a stand-in"],
)
def test_a_formula_without_a_value_is_refused(read, content):
    for skips in False, True:
        with pytest.raises(InputError, match="the cell B3 of the sheet 'Calls' holds a formula with no"):
            read(content, skip_bad_lines=skips)


@pytest.mark.parametrize(
    ("stored", "target"),
    [
        (b' t="str"><f>A2</f><v>u</v>', "u"),
        (b"><f>A2</f><v>0</v>", "0"),
        (b' t="str"><f>A2</f><v></v>', None),
    ],
)
def test_a_formula_that_was_calculated_is_its_value(read, stored, target):
    assert read(with_formula(stored))[-1][1:3] == ("v", target)


def test_a_formula_without_a_value_matters_only_where_it_is_read(read):
    rows = [["=TODAY()"], ["source", "target", "km"], ["u", "v", 3], ["v", "w", "=C3*2"]]
    content = with_formula(b"><f>A2</f><v/>", rows=rows)
    assert read.edges(content) == [("u", "v"), ("v", "w")]
    with pytest.raises(InputError, match="the cell C4"):
        read(content, weighting=Weighting("km", default=1.0))


def test_a_missing_extra_is_named(read, monkeypatch):
    content = workbook(a=[[1, 2]])
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match=r"in the checkout, run pip install '\.\[xlsx\]'"):
        read(content)


@pytest.mark.parametrize("edges", [[], [(("=a", 7), 2.0)]])
def test_scores_are_written_as_parquet(tmp_path, edges):
    path = tmp_path / "scores.parquet"
    write_scores(path, output_format(path), ScoredGraph([], edges), of_edges=True)
    table = pq.read_table(path)
    assert table.schema.types == [pa.string(), pa.string(), pa.float64()]
    assert table.to_pylist() == [{"source": "=a", "target": "7", "betweenness": 2}] * len(edges)
