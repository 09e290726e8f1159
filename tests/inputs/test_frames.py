"""Tables in memory whose endpoints are in an index, or that are not pandas'."""

import datetime

import networkx as nx
import pandas as pd
import pyarrow as pa
import pytest

from streambc import Betweenness, InputError

CALLS = [("p", "q"), ("p", "q"), ("q", "r"), ("q", "r"), ("q", "r"), ("p", "r"), ("r", "s")]
COUNTS = {edge: CALLS.count(edge) for edge in CALLS}


def expected(weighted=False):
    graph = nx.Graph([(*edge, {"length": 6 // count}) for edge, count in COUNTS.items()])
    return nx.betweenness_centrality(graph, normalized=False, weight="length" if weighted else None)


@pytest.mark.parametrize("names", [["source", "target"], ["who", "whom"], [None, None]])
def test_endpoints_in_the_index_with_their_counts_as_weights(names):
    sizes = pd.DataFrame(CALLS).groupby([0, 1]).size().rename_axis(names)
    for table in sizes, sizes.to_frame(), sizes.rename("calls"), sizes.to_frame("calls").assign(mean=0.5):
        assert Betweenness(table).vertex_scores() == expected()
        assert Betweenness(table, weight="calls", reciprocal=True).vertex_scores() == expected(True)
    assert Betweenness(sizes.to_frame(), weight=0, reciprocal=True).vertex_scores() == expected(True)


def test_an_index_is_read_only_where_the_columns_lack_an_endpoint():
    frame = pd.DataFrame(CALLS, columns=["source", "target"]).assign(day=1, note="x")
    for index in ["source"], ["source", "target"], ["day", "note"], ["note"]:
        assert Betweenness(frame.set_index(index)).vertex_scores() == expected()
    renamed = frame.set_axis(["a", "b", "day", "note"], axis=1).set_index("a")
    assert Betweenness(renamed, read={"columns": "a,b"}).vertex_scores() == expected()
    assert Betweenness(pd.Series(CALLS)).vertex_scores() == expected()


def test_pairs_that_count_0_get_a_notice(caplog):
    Betweenness(pd.Series(COUNTS | {("p", "s"): 0}))
    assert "whose value is 0 is an edge" in caplog.text


# A reader of batches has nothing but Arrow's stream interface, by which polars' and DuckDB's tables are read.
@pytest.mark.parametrize("form", [lambda table: table, pa.Table.to_reader])
def test_an_arrow_table(form):
    sources, targets = zip(*COUNTS, strict=True)
    times = pa.array([10**18 + hours * 3600 * 10**9 + 1 for hours in range(4)], pa.timestamp("ns", "UTC"))
    calls = pa.array(COUNTS.values(), pa.float32())
    table = pa.table(
        {"from": pa.array(sources).dictionary_encode(), "to": targets, "calls": calls, "time": times}
    )
    assert Betweenness(form(table), weight="calls", reciprocal=True).vertex_scores() == expected(True)
    bc = Betweenness(window="150m", where="to!=s")
    bc.apply(form(table.take([3, 2, 1, 0])))
    assert len(bc.edge_scores()) == 3
    with pytest.raises(InputError, match="row 1 of the DataFrame"):
        Betweenness(form(pa.table({"source": [1, None], "target": [2, 3]})))


def test_times_of_day_and_intervals_are_read_as_in_a_file():
    frame = pd.DataFrame(list(COUNTS), columns=["source", "target"])
    by_hour = frame.assign(time=[datetime.time(hour) for hour in (9, 10, 14, 15)])
    assert set(Betweenness(by_hour, window="2h").edge_scores()) == {("p", "r"), ("r", "s")}
    lasting = frame.assign(timeset=["<[1, 2]; [3, Infinity]>", "<[-Infinity, 2]>", None, "<[1, 4]>"])
    assert set(Betweenness(lasting).edge_scores()) == {("p", "q"), ("p", "r")}
