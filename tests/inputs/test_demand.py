"""Each form in which sources and targets are given, and what is refused."""

import gzip
import re
from decimal import Decimal

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from streambc import Betweenness, InputError
from streambc.formats.options import ReadOptions
from streambc.inputs.demand import asked_demand

WEIGHED = {"New York": 1.5, "é": 1200.0}
FILES = [
    ("a.csv", "New York,1.5\né,1200\n", WEIGHED),
    ("a.csv", "\ufeffcity,population\r\nNew York, 1.5\r\n\r\ne\u0301,1200,\r\n", WEIGHED),
    ("a.csv", "sep=;\nOrt;Gewicht\nNew York;1,5\né;1.200\n".encode("cp1252"), WEIGHED),
    ("a.tsv", "# homes\nNew York\t1.5\né\t1,200\n".encode("utf-16"), WEIGHED),
    ("a.txt.gz", gzip.compress('label weight\n"New York" 1.5\né 1200'.encode(), mtime=0), WEIGHED),
    ("a.csv", ",0\nNew York,1.5\né,1200\n", WEIGHED),
    ("a.csv", '"","node","w"\n"1","New York",1.5\n"2","é",1200\n', WEIGHED),
    ("a.csv", "Homes in 2024\nlabel,weight\nNew York,1\né,1200\nlabel,weight\nNew York,.5\n", WEIGHED),
    ("a.csv", "source,2\nsink,1\n", {"source": 2, "sink": 1}),
    ("a.txt", "7 2\n8 0,5\n9 0\n", {"7": 2, "8": 0.5, "9": 0}),
    ("a.txt", "New York\nSan Luis Obispo\nRome\nRome\n", {"New York": 1, "San Luis Obispo": 1, "Rome": 2}),
    ("a.txt", "label\nGate 1\nGate 2\n", {"Gate 1": 1, "Gate 2": 1}),
    ("a.csv", "Route 66\nMain Street\n", {"Route 66": 1, "Main Street": 1}),
    (
        "a.csv",
        '"Washington, DC"\n"#rain"\n"two\nlines"\n',
        {"Washington, DC": 1, "#rain": 1, "two\nlines": 1},
    ),
    ("a.csv", "osmid\n007\n12\n", {"007": 1, "12": 1}),
    ("a.txt", "source\n", {"source": 1}),
]
FAULTY = [
    ("a,1\nb,-2\n", "line 2: the weight -2.0 is not"),
    ("a,nan\nb,2\n", "line 1: the weight 'nan' is not a number"),
    ("a,1\nb,1e999\n", "line 2: the weight inf is not"),
    ("a,lots\nb,2\n", "line 1: the weight 'lots' is not a number"),
    ("a,1\n\nb\n", "line 3: the weight of 'b' is missing"),
    ("a,\nb,2\n", "line 1: the weight of 'a' is missing"),
    ("label,weight\na\n", "line 2: the weight of 'a' is missing"),
    ("a 1\nb\nc 2\n", "line 2: cannot tell whether 'a 1'"),
    ("Gate 1\nGate 2\n", "line 1: cannot tell whether 'Gate 1'"),
    ("Main Street\nRoute 66\n", "line 1: cannot tell whether 'Route 66'"),
    ("Paris\nWashington, DC\n", "line 2: the weight 'DC' is not a number (a label that holds"),
    ("a;1,200\n", "line 1: the comma in the weight '1,200' may mark"),
    ("a,1\nb,1,5\n", "line 2: found 3 fields"),
    ("id,name,weight\n1,a,2\n", "line 1: found 3 columns"),
    (",node\n0,12\n1,15\n", "line 1: the second column must hold weights"),
    ("a,1\n,2\n", "line 2: the label is empty"),
    ("12\nNA\n", "line 2: 'NA' may be a label"),
    ("12\n12.0\n", "line 2: the labels '12' and '12.0' are one number"),
    ('"a,1\nb,2\n', "line 1: a quote is opened"),
    ("a,1\nb,2\nTotal,3\n", "line 3: 'Total' looks like a row of totals"),
    ("a,0\n", "has no label with a weight above 0"),
    ("# nothing\n", "it lists no label"),
    ('{"a": 1}\n', "this is JSON"),
]


def read(given, **reading):
    return dict(asked_demand({"sources": given}, ReadOptions.of(reading))["sources"])


@pytest.mark.parametrize(("name", "content", "expected"), FILES)
def test_files_as_people_save_them(tmp_path, name, content, expected):
    (path := tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    assert read(path) == read(str(path)) == expected


@pytest.mark.parametrize(("content", "message"), FAULTY)
def test_a_faulty_or_unclear_file_is_refused_with_its_line(tmp_path, content, message):
    (path := tmp_path / "homes.txt").write_text(content)
    with pytest.raises(InputError, match=f"homes.txt.*{re.escape(message)}"):
        read(path)


def test_only_the_reading_options_for_labels_and_numbers_apply(tmp_path):
    (path := tmp_path / "a.csv").write_bytes("12.0;1,200\nNA;3\n#дом;1\n".encode("cp1251"))
    own = {"labels": "numbers", "decimal": "comma", "missing": "", "comments": False, "encoding": "cp1251"}
    assert read(path, **own, delimiter="tab", header=True) == {"12": 1.2, "NA": 3, "#дом": 1}
    assert Betweenness([("12", "NA")], sources=path, read=own).absent_labels == ["#дом"]


def test_tables_in_containers(tmp_path):
    frame = pd.DataFrame({"stop": [7, 8], "riders": [1.5, 2.0]})
    frame.to_parquet(tmp_path / "a.parquet")
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    assert read(tmp_path / "a.parquet") == read(tmp_path / "a.xlsx") == {"7": 1.5, "8": 2}


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"a": Decimal("1.5"), np.int64(2): np.float32(2)}, {"a": 1.5, 2: 2}),
        ([(0, 1), ("a", 2.0), (0, 1)], {(0, 1): 2, ("a", 2.0): 1}),
        (np.array([3, 4]), {3: 1, 4: 1}),
        (nx.path_graph(2).nodes, {0: 1, 1: 1}),
        (pd.Series([1, 2, 3], index=["a", "b", "a"]), {"a": 4, "b": 2}),
        (pd.Series([5, 6], index=[9, 2]), {9: 5, 2: 6}),
        (pd.Series([0.5, 2.0]), {0: 0.5, 1: 2}),
        (pd.Series(["a", "b"]), {"a": 1, "b": 1}),
        (pd.Series({"a": True, "b": False}), {"a": 1}),
    ],
)
def test_python_objects(given, expected):
    assert read(given) == expected


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("abc", "no such file.*pass \\['abc'\\]"),
        (b"abc", "must be a list of labels"),
        (7, "pass a list of one"),
        ([], "no label with a weight above 0"),
        ([None], "None cannot be a label"),
        ([["a", 1]], "not hashable"),
        ({"a": -1}, "at the label 'a'"),
        ({"a": "1"}, "at the label 'a'"),
        (pd.Series({"a": 1.0, "b": None}), "at the label 'b'"),
        (pd.Series([12, 15]), "may be labels, or the weights"),
        (pd.DataFrame({"a": [1]}), "takes no DataFrame"),
    ],
)
def test_what_python_may_not_give(given, message):
    with pytest.raises(InputError, match=message):
        read(given)


def test_one_iterator_serves_both_roles():
    labels = iter("ac")
    assert Betweenness([("a", "b"), ("b", "c")], sources=labels, targets=labels).score("b") == 1
