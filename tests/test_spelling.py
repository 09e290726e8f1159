"""A remedy names an option as the user's own front end has it, and works when it is followed there."""

import re

import pytest

from streambc import Betweenness, InputError
from streambc.formats.options import ReadOptions
from streambc.graph.options import Options
from streambc.spelling import (
    READING,
    SCORING,
    as_flag,
    as_graph_setting,
    as_keyword,
    as_setting,
    option,
    spelled,
)
from streambc.storm.assembly import read_initial_graph
from streambc.storm.settings import Settings
from tests.cli.conftest import streambc  # noqa: F401

MARKED = "source,target\nana,bo\nbo,cy\ndee,NA\n"


@pytest.mark.parametrize(
    ("asked", "spellings"),
    [
        (("missing", "NA"), ["--missing NA", 'read={"missing": "NA"}', 'read.missing: "NA"']),
        (("missing", ""), ["--no-missing", 'read={"missing": ""}', 'read.missing: ""']),
        (("two_mode", False), ["--no-two-mode", 'read={"two_mode": False}', "read.two_mode: false"]),
        (("min_weight", 0.5), ["--min-weight 0.5", "min_weight=0.5", "options.min_weight: 0.5"]),
        (("fields",), ["--fields", 'read["fields"]', "fields"]),
        (
            ("weight", "a; b\x1b"),
            ["--weight 'a; b\\x1b'", 'weight="a; b\\u001b"', 'options.weight: "a; b\\u001b"'],
        ),
    ],
)
def test_each_front_end_has_its_own_spelling(asked, spellings):
    for spelling, expected in zip((as_flag, as_keyword, as_setting), spellings, strict=True):
        with spelled(spelling):
            assert option(*asked) == expected
    assert as_graph_setting("fields", None) == "read.fields"


def test_the_names_are_those_of_the_options():
    assert set(SCORING) == set(Options().as_dict())
    assert set(READING) == set(vars(ReadOptions())) - {
        *SCORING,
        "weighting",
        "key_names",
        "has_ledger",
        "keeps_parallel_edges",
    }


def test_one_refusal_through_three_front_ends(streambc, tmp_path):  # noqa: F811
    (path := tmp_path / "calls.csv").write_text(MARKED)
    assert "pass --missing NA to" in streambc("run -", stdin=MARKED, status=2).err
    with pytest.raises(InputError) as refusal:
        Betweenness(path)
    advice = re.search(r"pass (read=\{.*?\})", str(refusal.value))[1]
    assert eval(f"Betweenness(path, {advice})").vertex_scores() == {"ana": 0, "bo": 1, "cy": 0, "dee": 0}
    with pytest.raises(InputError, match=r'pass read\.missing: "NA" to'):
        read_initial_graph(Settings("sqlite:////unused", bd_directory="/unused", initial_graph=str(path)))
