"""`read=` on the members that take a file or a DataFrame, and what the library logs of its reading."""

import logging

import pandas as pd
import pytest

from streambc import Betweenness

CALLS = "id,caller,callee,day\n7,a,b,02/01/2024\n8,b,c,01/01/2024\n9,c,d,04/01/2024\n"
READ = {"columns": "caller,callee,day", "time_format": "dmy"}


@pytest.fixture(params=["file", "frame"])
def calls(request, tmp_path):
    (path := tmp_path / "calls.csv").write_text(CALLS)
    return path if request.param == "file" else pd.read_csv(path)


def test_a_series_and_a_what_if_take_reading_options(calls):
    bc = Betweenness()
    assert bc.what_if(calls, read=READ).vertices == {"b": 2, "c": 2}
    points = bc.series(calls, "1d", read=READ)
    assert [(point.time.day, len(point.edge_scores())) for point in points] == [(1, 1), (2, 2), (3, 2)]


def test_sorting_is_no_cause_for_a_warning_but_a_graph_without_times_is(calls, caplog):
    caplog.set_level(logging.INFO, "streambc")
    Betweenness(calls, window="7d", read=READ)
    assert [each.levelname for each in caplog.records if "sorted" in each.message] == ["INFO"]
    Betweenness(pd.DataFrame({"source": ["a"], "target": ["b"]}), window="7d")
    assert [each.message for each in caplog.records if each.levelname == "WARNING"] == [
        "the DataFrame: it has no times, so its edges count as seen now, or at the stream's first time"
    ]
