"""`girvan_newman` and `streambc communities`, compared with NetworkX."""

import copy
import csv
import inspect
import io
import itertools
import random
import threading

import igraph
import networkx as nx
import pandas as pd
import pytest

from streambc import CapacityError, InputError, girvan_newman
from streambc.cli import main
from streambc.engine.communities import splitting
from streambc.store import capacity
from tests.support import real_graph


def first_of_highest(graph):
    """NetworkX's own choice, but for rounding."""
    scores = nx.edge_betweenness_centrality(graph, normalized=False)
    least = max(scores.values()) * (1 - 1e-9)
    return next(edge for edge in scores if scores[edge] >= least)


def expected_levels(graph):
    return list(nx.community.girvan_newman(graph, first_of_highest))


def with_loops_and_strays(graph):
    graph.add_edges_from([(3, 3), ("loop", "loop")])
    graph.add_node("alone")
    return graph


def parallel(kind, seed):
    graph = kind(nx.gnm_random_graph(14, 26, seed=seed, directed=kind is nx.MultiDiGraph))
    edges = list(graph.edges())
    graph.add_edges_from(edges[::2] + edges[::3] + [(v, u) for u, v in edges[::5]])
    return graph


def shuffled(graph):
    return nx.Graph(sorted(graph.edges, key=lambda edge: (edge[0] * 7 + edge[1] * 13) % 17))


GRAPHS = {
    "karate": nx.karate_club_graph,
    "all tied": lambda: nx.complete_bipartite_graph(3, 4),
    "grid": lambda: nx.grid_2d_graph(5, 6),
    "cycle": lambda: nx.cycle_graph(12),
    "tree": lambda: nx.balanced_tree(3, 3),
    "edges out of order": lambda: shuffled(nx.circular_ladder_graph(9)),
    "components": lambda: nx.gnm_random_graph(40, 34, seed=1),
    "directed": lambda: nx.gnm_random_graph(16, 50, seed=2, directed=True),
    "multigraph": lambda: parallel(nx.MultiGraph, 3),
    "directed multigraph": lambda: parallel(nx.MultiDiGraph, 4),
    "loops": lambda: with_loops_and_strays(nx.barbell_graph(4, 2)),
    "any labels": lambda: nx.path_graph([("a", 1), frozenset([2]), 2.5, "7", 7, b"x", float("nan"), len]),
    "view": lambda: nx.freeze(nx.karate_club_graph()).subgraph(range(5, 30)),
}


@pytest.mark.parametrize("name", GRAPHS)
def test_every_level_matches_networkx_whatever_does_the_work(name, method):
    graph = GRAPHS[name]()
    expected = expected_levels(graph)
    for partitions in (1, 2, 5):
        assert list(girvan_newman(graph, partitions=partitions, method=method)) == expected


@pytest.mark.parametrize("seed", range(4))
def test_levels_match_plain_networkx_until_the_first_tie(seed):
    graph = nx.planted_partition_graph(4, 12, 0.5, 0.06, seed=seed)
    ties = []

    def watch(graph):
        second, first = [0, *sorted(nx.edge_betweenness_centrality(graph).values())][-2:]
        ties.append(second > first * (1 - 1e-9))
        return first_of_highest(graph)

    untied = len(list(itertools.takewhile(lambda _: not any(ties), nx.community.girvan_newman(graph, watch))))
    assert untied >= 1
    assert list(girvan_newman(graph))[:untied] == list(
        itertools.islice(nx.community.girvan_newman(graph), untied)
    )


def test_a_path_splits_in_the_middle():
    assert next(girvan_newman(G=nx.path_graph(10))) == ({0, 1, 2, 3, 4}, {5, 6, 7, 8, 9})


@pytest.mark.parametrize(
    ("graph", "levels"),
    [
        (nx.Graph(), [()]),
        ([], [()]),
        (nx.empty_graph(2), [({0}, {1})]),
        (nx.empty_graph(2, nx.DiGraph), [({0}, {1})]),
        (nx.Graph([(0, 0)]), []),
        ([("a", "b"), ("b", "a")], [({"a"}, {"b"})]),
    ],
)
def test_the_smallest_graphs(graph, levels):
    assert list(girvan_newman(graph)) == levels


def test_edges_give_what_their_graph_gives():
    edges = list(shuffled(nx.karate_club_graph()).edges)[::-1]
    assert list(girvan_newman(iter(edges))) == expected_levels(nx.Graph(edges))


def test_a_choice_of_ones_own_sees_the_weights():
    def heaviest(graph):
        return max(graph.edges(data="weight"), key=lambda edge: edge[2])[:2]

    edges = [(0, 1, {"weight": 9}), (1, 2, {"weight": 1}), (2, 3, {"weight": 5})]
    for graph in (edges, nx.Graph(edges)):
        assert list(girvan_newman(graph, most_valuable_edge=heaviest))[:2] == [
            ({0}, {1, 2, 3}),
            ({0}, {1, 2}, {3}),
        ]


def test_the_input_is_left_alone_and_the_sets_are_the_callers():
    graph = with_loops_and_strays(nx.karate_club_graph())
    before, levels = copy.deepcopy(graph), []
    for level in girvan_newman(graph):
        levels.append(copy.deepcopy(level))
        for community in level:
            community.clear()
    assert nx.utils.graphs_equal(graph, before)
    assert levels == expected_levels(graph)


def test_it_works_only_as_far_as_asked_and_then_lets_its_threads_go(monkeypatch):
    removed, remove, threads = [], splitting._EdgeScores.remove, threading.active_count()
    monkeypatch.setattr(
        splitting._EdgeScores, "remove", lambda *call: (removed.append(call[1]), remove(*call))
    )
    graph = nx.barbell_graph(6, 0)
    levels = girvan_newman(graph, partitions=3)
    assert inspect.isgenerator(levels)
    next(levels)
    levels.close()
    assert [list(graph.edges)[edge] for edge in removed] == [(5, 6)]
    assert threading.active_count() == threads


@pytest.mark.parametrize(
    ("graph", "settings", "message"),
    [
        ("edges.txt", {}, "edges.txt: cannot be read"),
        (7, {}, "expected edges"),
        ([(0, 1), (2,)], {}, "edge 1 of the graph"),
        ([(0, 1)], {"partitions": 0}, "partitions"),
        ([(0, 1)], {"method": "fast"}, "method"),
    ],
)
def test_bad_arguments_are_refused_at_the_call(graph, settings, message):
    with pytest.raises(InputError, match=message):
        girvan_newman(graph, **settings)


def test_a_graph_too_large_is_refused_with_its_size(monkeypatch):
    monkeypatch.setattr(capacity, "free_memory", lambda: 10**7)
    with pytest.raises(CapacityError, match=r"5,000 vertices need 2\d\.\d MB"):
        next(girvan_newman(nx.path_graph(5000), method="pairs"))


@pytest.mark.parametrize(("memory", "method"), [(10**9, "pairs"), (1000, "on-demand")])
def test_auto_takes_pairs_where_it_fits(monkeypatch, memory, method):
    used, remove = set(), splitting._EdgeScores.remove
    monkeypatch.setattr(splitting, "free_memory", lambda: memory)
    monkeypatch.setattr(
        splitting._EdgeScores,
        "remove",
        lambda scores, *edge: (used.add(scores.pool.partitions[0].method), remove(scores, *edge)),
    )
    graph = nx.karate_club_graph()
    assert list(girvan_newman(graph, partitions=4)) == expected_levels(graph)
    assert used == {method}


@pytest.fixture
def communities(capsys):
    def run(*arguments):
        status = main(["communities", *map(str, arguments)])
        output, errors = capsys.readouterr()
        return status, list(csv.DictReader(io.StringIO(output))), errors

    return run


def written(directory, graph):
    path = directory / "edges.txt"
    nx.write_edgelist(graph, path, data=False)
    return path, nx.read_edgelist(path)


def groups(pairs):
    return set(map(frozenset, nx.utils.groups(dict(pairs)).values()))


def groups_in(rows):
    return groups((row["vertex"], row["community"]) for row in rows)


@pytest.mark.parametrize("name", ["karate", "components", "tree", "cycle"])
def test_the_command_finds_the_best_modularity(name, tmp_path, communities):
    path, graph = written(tmp_path, GRAPHS[name]())
    levels = [tuple(nx.connected_components(graph)), *expected_levels(graph)]
    best = max(levels, key=lambda level: round(nx.community.modularity(graph, level), 12))
    status, rows, errors = communities(path)
    assert status == 0 and groups_in(rows) == set(map(frozenset, best))
    assert f"{len(best)} communities with modularity {nx.community.modularity(graph, best):.4f}" in errors


def test_football_has_its_known_modularity(communities):
    path = real_graph("football.gml")
    _, rows, errors = communities(path)
    assert nx.community.modularity(nx.read_gml(path), groups_in(rows)) == pytest.approx(0.5996, abs=1e-4)
    assert "115 vertices, 613 edges: 10 communities with modularity 0.5996" in errors


def test_the_dendrogram_holds_every_level(tmp_path, communities):
    path, graph = written(tmp_path, nx.disjoint_union(nx.karate_club_graph(), nx.path_graph(4)))
    _, rows, _ = communities(path, "--dendrogram", "-")
    assert [row["community"] for row in rows] == [str(number) for number in range(1, 39)]
    for level in [tuple(nx.connected_components(graph)), *expected_levels(graph)]:
        count, community = len(level), {}
        for row in rows:
            own = int(row["community"]) <= count
            community[row["vertex"]] = (
                row["community"] if own else community[rows[int(row["parent"]) - 1]["vertex"]]
            )
        assert groups(community.items()) == set(map(frozenset, level))
        newest = rows[count - 1]
        assert float(newest["modularity"]) == pytest.approx(nx.community.modularity(graph, level))
        assert int(newest["size"]) == list(community.values()).count(newest["community"])
        if count > 2:
            sides = [next(each for each in level if newest[end] in each) for end in ("source", "target")]
            assert float(newest["betweenness"]) == len(sides[0]) * len(sides[1])
        if count in (2, 3, 9, 38):
            assert {row["vertex"]: row["community"] for row in communities(path, "-k", count)[1]} == community


def test_files_are_the_same_for_any_partitions_and_method(tmp_path, communities):
    path, _ = written(tmp_path, nx.convert_node_labels_to_integers(nx.grid_2d_graph(6, 6)))
    results = set()
    for partitions, method in [(1, "pairs"), (3, "pairs"), (2, "dependency")]:
        members, tree = tmp_path / "members.tsv", tmp_path / "tree.csv"
        communities(path, "-o", members, "--dendrogram", tree, "-p", partitions, "--method", method)
        results.add((members.read_text(), tree.read_text()))
    assert len(results) == 1 and members.read_text().startswith("vertex\tcommunity\n0\t1\n")


def test_a_stream_counts_as_the_graph_it_ends_in_and_labels_stay_text(tmp_path, communities):
    path = tmp_path / "stream.txt"
    path.write_text("+ =1+1 007\n+ 007 7\n+ 7 x\n+ y y\n- 7 007\n- x z\n")
    assert [tuple(row.values()) for row in communities(path)[1]] == [
        ("'=1+1", "1"),
        ("007", "1"),
        ("7", "2"),
        ("x", "2"),
        ("y", "3"),
    ]


@pytest.mark.parametrize("chooser", [None, lambda graph: max(graph.edges, key=sorted)], ids=["own", "given"])
def test_girvan_newman_takes_what_betweenness_takes(tmp_path, chooser):
    edges = [("a", "b"), ("b", "c"), ("c", "d"), ("d", "e"), ("e", "c")]
    frame = pd.DataFrame(edges, columns=["source", "target"])
    frame.to_csv(tmp_path / "edges.csv", index=False)
    expected = list(nx.community.girvan_newman(nx.Graph(edges), chooser))[:2]
    for source in (iter(edges), frame, tmp_path / "edges.csv", igraph.Graph.TupleList(edges)):
        assert list(girvan_newman(source, chooser))[:2] == expected


def test_a_directed_file_is_told_that_direction_is_ignored(tmp_path, communities):
    nx.write_gml(nx.path_graph(4, nx.DiGraph), tmp_path / "arcs.gml")
    _, rows, errors = communities(tmp_path / "arcs.gml")
    assert groups_in(rows) == {frozenset("01"), frozenset("23")}
    assert "direction does not count\n" in errors and "--directed" not in errors


def test_an_empty_file_has_no_communities(tmp_path, communities):
    (tmp_path / "empty.txt").touch()
    status, rows, errors = communities(tmp_path / "empty.txt")
    assert (status, rows) == (0, []) and "0 communities" in errors


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-k", "5"], "has 4 vertices"),
        (["-k", "1"], "has 2 components"),
        (["-o", "edges.txt"], "already an input"),
        (["-o", "a.csv", "--dendrogram", "./a.csv"], "another output"),
        (["-o", "missing/a.csv"], "cannot write"),
        (["-o", "a.gexf"], ".csv or .tsv"),
    ],
)
def test_the_command_refuses_clearly(arguments, message, tmp_path, monkeypatch, communities):
    monkeypatch.chdir(tmp_path)
    path, _ = written(tmp_path, nx.Graph([(0, 1), (2, 3)]))
    status, rows, errors = communities(path.name, *arguments)
    assert (status, rows) == (2, []) and message in errors
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "0 1\n2 3\n"


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("method", ["pairs", "on-demand"])
def test_weighted_communities_match_networkx(seed, method):
    rng, graph = random.Random(seed), nx.connected_watts_strogatz_graph(20, 4, 0.3, seed=seed)
    nx.set_edge_attributes(graph, {edge: rng.randint(1, 4) for edge in graph.edges}, "km")

    def first_of_highest(left):
        scores = nx.edge_betweenness_centrality(left, weight="km")
        return next(edge for edge in left.edges if scores[edge] >= max(scores.values()) * (1 - 1e-9))

    expected = list(nx.community.girvan_newman(graph, first_of_highest))
    assert list(girvan_newman(graph, weight="km", method=method, partitions=1 + seed)) == expected
    assert list(girvan_newman(graph)) != expected
