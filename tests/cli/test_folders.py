"""A folder of parts, in the command and in the library."""

import networkx as nx
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from streambc import Betweenness
from tests.cli.harness import assert_state_is

DAYS = {1: [("u", "v"), ("v", "w")], 2: [("w", "x")], 3: [("x", "y"), ("v", "y")]}


def write_day(folder, day):
    (place := folder / "calls" / f"date=2024-05-0{day}").mkdir(parents=True)
    pq.write_table(pa.table(list(zip(*DAYS[day], strict=True)), ["src", "dst"]), place / "part-0.parquet")


def test_a_state_goes_on_with_the_parts_that_are_new(streambc, tmp_path):
    stream = []
    for day, edges in DAYS.items():
        write_day(tmp_path, day)
        said = streambc("run calls/ --state state").err
        assert not stream or f"resuming after {len(stream)} updates" in said
        stream += [("+", *edge) for edge in edges]
        assert_state_is(tmp_path / "state", stream)
    assert "to reopen a state, pass --state" in streambc("run state", status=2).err
    assert "stored scores" in streambc("run --state state").err


def test_the_library_takes_the_times_of_subfolders(tmp_path):
    for day in DAYS:
        write_day(tmp_path, day)
    expected = nx.betweenness_centrality(nx.Graph(DAYS[2] + DAYS[3]), normalized=False)
    with Betweenness(tmp_path / "calls", window="36h", state=tmp_path / "state") as bc:
        assert bc.vertex_scores() == pytest.approx(expected)
