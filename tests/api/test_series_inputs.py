"""Series and history as the library offers them, and the example that plots a series."""

import itertools
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import networkx as nx
import pandas as pd
import pytest

from examples import leaders_over_time
from streambc import Betweenness, InputError, StateError
from tests.oracles import assert_close
from tests.support import ROOT


def test_a_frame_or_a_file_is_sorted_first(tmp_path):
    days = ["2024-01-03T12:00", "2024-01-01T08:00", "2024-01-02T00:00", "2024-01-04T09:00"]
    frame = pd.DataFrame({"source": list("cabd"), "target": list("dbce"), "time": days})
    frame.to_csv(tmp_path / "edges.csv", index=False)
    for updates in (frame, tmp_path / "edges.csv"):
        points = [(point.time, point.top(1)) for point in Betweenness().series(updates, timedelta(days=1))]
        assert points == [(datetime(2024, 1, day, tzinfo=UTC), [("b", 1 + (day > 3))]) for day in (2, 3, 4)]
    with pytest.raises(InputError, match="every= needs a time on each edge"):
        Betweenness().series(frame.drop(columns="time"), "1d")


def test_tuples_are_read_only_as_far_as_needed():
    bc = Betweenness()
    points = bc.series((("+", x, x + 1, x + 0.5) for x in itertools.count()), every=2)
    assert [point.position for point in itertools.islice(points, 3)] == [2, 4, 6] and bc.position == 6


def test_a_watched_vertex_is_kept_though_it_does_not_lead(tmp_path):
    with Betweenness(nx.path_graph(300), state=tmp_path / "on", watch=[1]) as bc:
        assert [score for *_, score in bc.history(1)] == [298] and bc.history(2) == []
    with Betweenness(nx.path_graph(3), state=tmp_path / "off", history=False) as bc:
        assert bc.history() == []
    with pytest.raises(StateError, match="only in a state"):
        Betweenness().history()


def test_the_example_goes_from_a_frame_to_a_plot(tmp_path):
    command = [sys.executable, ROOT / "examples" / "leaders_over_time.py", tmp_path / "leaders.png"]
    *changes, _ = subprocess.check_output(command, text=True).splitlines()
    assert set(leaders_over_time.GO_BETWEENS) <= {line.split()[1] for line in changes}
    assert (tmp_path / "leaders.png").read_bytes().startswith(b"\x89PNG")
    messages = leaders_over_time.made_up_messages()
    for day, scores in leaders_over_time.daily_scores(messages).iloc[::20].iterrows():
        end = day.tz_localize(None)
        week = messages[messages.time.between(end - timedelta(days=7), end, inclusive="right")]
        graph = nx.from_pandas_edgelist(week, "sender", "recipient")
        assert_close(scores.dropna().to_dict(), nx.betweenness_centrality(graph))
