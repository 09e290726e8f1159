"""What the library takes besides tuples, what it warns of, and how it gives scores back."""

import subprocess
import sys
from datetime import UTC, date, datetime, timedelta

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

from streambc import Betweenness, InputError
from tests.oracles import assert_exact, empty_graph
from tests.support import ROOT, mixed_stream

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

PATH = {"source": ["a", "b", "c"], "target": ["b", "c", "d"]}
DAYS = ["2024-01-01", "2024-01-09", "2024-01-10"]


def test_other_libraries_are_not_imported():
    code = """
import sys
from streambc.graph.options import Options
from streambc.inputs.reader import Reader
import streambc.api.betweenness
assert Reader(Options()).graph([(0, 1)]) and list(Reader(Options()).stream([("+", 0, 1, 2.5)]))
assert not {"pandas", "igraph", "networkx", "scipy.sparse"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True, cwd=ROOT)


def test_one_graph_in_every_form(directed, tmp_path):
    graph = nx.gnm_random_graph(25, 50, seed=2, directed=directed)
    assert_exact(Betweenness(nx.to_pandas_edgelist(graph), directed), nx.edge_subgraph(graph, graph.edges))
    graph.add_node(25)
    assert_exact(Betweenness(nx.to_scipy_sparse_array(graph), directed), graph)
    assert_exact(Betweenness(igraph.Graph(26, list(graph.edges), directed)), graph)
    graph = nx.relabel_nodes(graph, lambda x: f"v{x}")
    assert_exact(Betweenness(igraph.Graph.from_networkx(graph, vertex_attr_hashable="name")), graph)
    nx.write_graphml(graph, tmp_path / "graph.graphml")
    assert_exact(Betweenness(tmp_path / "graph.graphml", directed), graph)


@pytest.mark.parametrize(
    "columns",
    [
        {"To": PATH["target"], "note": ["x y", "", None], "From": PATH["source"]},
        {"src_id": PATH["source"], "dst_id": PATH["target"], "weight": [3, 1, 2]},
        {"left": PATH["source"], "right": PATH["target"]},
        {0: PATH["source"], 1: PATH["target"]},
    ],
)
def test_a_frame_has_the_columns_that_a_file_may_have(columns):
    assert list(Betweenness(pd.DataFrame(columns), True).edge_scores()) == list(
        zip(*PATH.values(), strict=True)
    )


def test_a_frame_or_a_file_as_a_batch(tmp_path):
    rows = [("add", "a", "b"), ("add", "b", "c"), ("add", "a", "c"), ("delete", "c", "a")]
    frame = pd.DataFrame([*rows, ("add_vertex", "z", None)], columns=["action", "source", "target"])
    frame.to_csv(tmp_path / "updates.csv", index=False)
    for batch in (frame, tmp_path / "updates.csv", str(tmp_path / "updates.csv")):
        bc = Betweenness()
        bc.apply(batch)
        bc.apply(frame.iloc[:0])
        assert bc.vertex_scores() == {"a": 0, "b": 1, "c": 0, "z": 0} and bc.position == 5


@pytest.mark.parametrize(
    "times",
    [
        DAYS,
        pd.to_datetime(DAYS),
        pd.to_datetime(DAYS).tz_localize("Asia/Tokyo"),
        [date.fromisoformat(day) for day in DAYS],
        pd.to_datetime(DAYS).as_unit("s").astype("int64"),
        pd.to_timedelta([0, 8, 9], "D"),
        pd.to_datetime(DAYS).as_unit("ns").astype("int64"),
        [20231231, 20240108, 20240109],
        ["25/01/2024", "02/02/2024", "03/02/2024"],
    ],
)
def test_a_frame_under_a_window_is_taken_in_time_order(times):
    bc = Betweenness(pd.DataFrame({**PATH, "time": times}).iloc[::-1], window=timedelta(days=7))
    assert bc.edge_scores() == {("b", "c"): 2, ("c", "d"): 2} and bc.counts["late"] == 0


@pytest.mark.parametrize("window", ["7d", timedelta(weeks=1), np.timedelta64(168, "h"), pd.Timedelta(days=7)])
@pytest.mark.parametrize("kind", [date.fromisoformat, np.datetime64, lambda day: np.datetime64(day, "ns")])
def test_dates_and_durations(window, kind):
    bc = Betweenness([(0, 1, kind("2024-01-01"))], window=window)
    bc.add_edge(1, 2, datetime(2024, 1, 7, 23, 59, 59, tzinfo=UTC))
    assert len(bc.edge_scores()) == 2
    bc.apply([("+", 2, 3, {"time": kind("2024-01-08"), "colour": "red"})])
    assert list(bc.edge_scores()) == [(2, 3), (1, 2)]


def test_edges_with_a_start_and_an_end_come_and_go_as_in_a_file(tmp_path):
    frame = pd.DataFrame(
        {**PATH, "start": pd.to_datetime(DAYS), "end": pd.to_datetime([DAYS[2], None, None])}
    )
    frame.to_csv(tmp_path / "spells.csv", index=False)
    for graph in (frame, tmp_path / "spells.csv"):
        assert Betweenness(graph).edge_scores() == {("b", "c"): 2, ("c", "d"): 2}


def test_records_and_attributes_keep_their_times():
    frame = pd.DataFrame({**PATH, "time": pd.to_datetime(DAYS).as_unit("ns")})
    graph = nx.from_pandas_edgelist(frame, edge_attr=True)
    for edges in (
        frame.to_records(index=False),
        frame.itertuples(index=False),
        graph,
        graph.edges(data=True),
    ):
        assert list(Betweenness(edges, window="7d").edge_scores()) == [("b", "c"), ("c", "d")]
    assert Betweenness([(0, 1, {"time": "noon"})]).edge_scores() == {(0, 1): 1}


@pytest.mark.parametrize("missing", [pd.NA, pd.NaT, np.datetime64("NaT"), np.timedelta64("NaT", "s"), np.nan])
def test_missing_values_are_refused(missing):
    bc = Betweenness()
    for update in [("+", missing, 1), ("+", 0, 1, missing), ("+", 0, 1, {"time": missing}), (missing, 0, 1)]:
        with pytest.raises(InputError, match="update 0 of the batch"):
            bc.apply([update])
    for column, values in (("target", ["b", missing, "d"]), ("time", [pd.Timestamp(0), missing, None])):
        with pytest.raises(InputError, match="row y of the DataFrame"):
            bc.apply(pd.DataFrame({**PATH, column: values}, index=list("xyz"), dtype=object))
    assert bc.position == 0


@pytest.mark.parametrize(
    ("graph", "settings", "message"),
    [
        (pd.DataFrame({"a": ["x"], "b": ["y"], "c": ["z"]}), {}, 'pass read={"columns": "1,2"}'),
        (pd.DataFrame({"userId": [1, 1, 2], "movieId": [1, 2, 2]}), {}, 'read={"two_mode": True}'),
        (pd.DataFrame({**PATH, "start": DAYS, "end": DAYS[::-1]}), {}, "row 2 .* ends before it starts"),
        (pd.DataFrame(PATH), {"read": {"delimiter": ";"}}, "is for files"),
        (pd.DataFrame(PATH), {"read": {"colums": "1,2"}}, "no option 'colums'"),
        (pd.DataFrame(PATH), {"read": {"header": "no"}}, "must be true or false"),
        ([(0, 1)], {"read": {"missing": "NA"}}, "this input is neither"),
        (pd.DataFrame({**PATH, "time": "soon"}), {"window": "7d"}, "row 0 of the DataFrame: the time"),
        (pd.DataFrame({**PATH, "op": "rename"}), {}, "row 0 of the DataFrame: the operation"),
        (nx.to_pandas_adjacency(nx.path_graph("abc")), {}, "from_pandas_adjacency"),
        (nx.to_pandas_adjacency(nx.path_graph(3)), {}, "from_pandas_adjacency"),
        (nx.to_numpy_array(nx.path_graph(5)), {}, "csr_array"),
        (list(pd.DataFrame(PATH).itertuples()), {}, "index=False"),
        (scipy.sparse.csr_array((2, 3)), {}, r"shape \(2, 3\)"),
        (scipy.sparse.csr_array([[0, np.nan], [0, 0]]), {}, r"entry \(0, 1\)"),
        (igraph.Graph(2, vertex_attrs={"name": ["a", "a"]}), {}, "2 vertices .* 'a'"),
        ("no such file.csv", {}, "no such file.csv"),
        (ROOT, {}, "pass state="),
        ([], {"window": np.timedelta64(1, "M")}, "no fixed length"),
        (7, {}, "expected edges"),
    ],
)
def test_a_bad_graph_is_refused_before_its_state_is_made(graph, settings, message, tmp_path):
    with pytest.raises(InputError, match=message):
        Betweenness(graph, state=tmp_path / "state", **settings)
    assert not (tmp_path / "state").exists()


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        (list(pd.DataFrame({"u": [5, 6], "v": [6, 7]}).itertuples()), "index=False"),
        (list(pd.DataFrame({"u": [5, 6, 7, 8], "v": [6, 7, 8, 9]}).itertuples(name=None)), "index=False"),
        (nx.to_numpy_array(nx.path_graph(3)), "adjacency matrix"),
        ([[0, 2, 0], [0, 0, 5], [0, 0, 0]], "adjacency matrix"),
        (nx.karate_club_graph().edges(data="weight"), "looks like a weight"),
        (list(nx.karate_club_graph().edges(data="weight")), "looks like a weight"),
        ([("a", "b", 0.1), ("b", "c", 0.2)], "looks like a weight"),
        (scipy.sparse.csr_array([[0, 1, 0], [0, 0, 1], [1, 0, 0]]), "directed=True"),
        (pd.DataFrame({"source": [1, 2], "target": ["2", "x"]}), "both 2 and '2'"),
    ],
)
def test_a_likely_mistake_is_warned_of_at_the_callers_line(edges, message):
    with pytest.warns(UserWarning, match=message) as caught:
        assert Betweenness(edges).edge_scores()
    assert [warning.filename for warning in caught] == [__file__]


def test_times_are_not_taken_for_mistakes():
    graph = nx.Graph([("a", "b", {"timestamp": 9}), ("b", "c", {"timestamp": 2})])
    unsorted = [("a", "b", 1.7e9), ("b", "c", 1.6e9)]
    for edges in (np.array([[0, 1, 10], [1, 2, 20], [2, 3, 30]]), unsorted, graph.edges(data="timestamp")):
        assert Betweenness(edges).top(1)[0][1] > 0
    assert Betweenness([("a", "b", 9), ("b", "c", 2)], window=10).score("b") == 1


def test_stored_zeros_and_one_triangle_of_a_matrix():
    matrix = scipy.sparse.coo_matrix(([1, 0, 1, 2, -2], ([0, 0, 1, 2, 2], [1, 2, 2, 3, 3])), (4, 4))
    assert Betweenness(matrix).edge_scores() == {(0, 1): 2, (1, 2): 2} and matrix.nnz == 5


@pytest.mark.parametrize("samples", [None, 5])
def test_single_scores_and_frames_agree_with_a_snapshot(directed, samples):
    bc = Betweenness(directed=directed, samples=samples)
    for seed in range(4):
        bc.apply([*mixed_stream(seed, 60, 20, directed=directed), ("-", seed), ("+", f"alone {seed}")])
        for normalized in (False, True):
            snapshot = bc._engine.snapshot()
            vertices, edges = snapshot.vertex_scores(normalized), snapshot.edge_scores(normalized)
            assert list(bc.vertex_scores(normalized).items()) == list(vertices.items())
            assert list(bc.edge_scores(normalized).items()) == list(edges.items())
            assert {v: bc.score(v, normalized) for v in vertices} == vertices
            assert {e: bc.edge_score(*(e if directed else e[::-1]), normalized) for e in edges} == edges
            assert bc.vertex_frame(normalized).set_index("vertex").betweenness.to_dict() == vertices
            assert {(u, v): score for u, v, score in bc.edge_frame(normalized).to_numpy()} == edges


def test_a_score_of_what_is_absent():
    bc = Betweenness([("1", "2")], directed=True)
    with pytest.raises(KeyError, match=r"^the graph has no vertex 1, but it has '1'"):
        bc.score(1)
    with pytest.raises(InputError, match="no edge"):
        bc.edge_score("2", "1")
    assert list(Betweenness().edge_frame()) == ["source", "target", "betweenness"]


def test_frames_keep_labels_as_they_are():
    labels = Betweenness([(2**60 + 1, 0.5), (0.5, 3)]).vertex_frame().vertex.tolist()
    assert labels == [2**60 + 1, 0.5, 3]
    assert Betweenness([((0, 1), (1, 1))]).edge_frame().source.tolist() == [(0, 1)]


def test_scores_go_onto_a_multigraph_as_networkx_gives_them(directed):
    graph = nx.MultiDiGraph() if directed else nx.MultiGraph()
    graph.add_edges_from(np.random.default_rng(1).integers(9, size=(30, 2)).tolist())
    Betweenness(graph).set_attributes(graph, "bc", normalized=True)
    assert nx.get_node_attributes(graph, "bc") == pytest.approx(nx.betweenness_centrality(graph))
    assert nx.get_edge_attributes(graph, "bc") == pytest.approx(nx.edge_betweenness_centrality(graph))


def test_what_was_not_scored_gets_no_attribute(directed):
    graph = nx.path_graph(4, empty_graph(directed))
    bc = Betweenness(graph)
    bc.set_attributes(graph)
    bc.remove_vertex(3)
    with pytest.warns(UserWarning, match="2 of the 7"):
        bc.set_attributes(graph)
    assert nx.get_node_attributes(graph, "betweenness") == {0: 0, 1: 1, 2: 0}
    assert nx.get_edge_attributes(graph, "betweenness") == {(0, 1): 2, (1, 2): 2}
