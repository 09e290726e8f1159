"""What is particular to the `dependency` method. test_properties.py compares its scores with NetworkX."""

import random
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

from streambc import Betweenness, PathCountError
from streambc.store import columns
from tests.oracles import apply_to_networkx, assert_close, assert_exact, empty_graph
from tests.support import mixed_stream


def tracked(graph, **settings):
    return Betweenness(graph, partitions=1, method="dependency", **settings)


def numbered(edges, directed=False, vertices=()):
    """Vertices come in order, so that a label is also the number of its row and column."""
    graph = empty_graph(directed)
    graph.add_nodes_from(range(1 + max(*map(max, edges), *vertices)))
    graph.add_edges_from(edges)
    return graph


def bd_of(bc):
    return bc._engine._pool.partitions[0]._method.store.columns


def exact_row(graph, source):
    """Distances, path counts and dependencies, as fractions."""
    predecessors, depth = nx.predecessor(graph, source, return_seen=True)
    order, paths, dependency = sorted(depth, key=depth.get), {source: 1}, dict.fromkeys(depth, 0)
    for y in order[1:]:
        paths[y] = sum(paths[x] for x in predecessors[y])
    for y in reversed(order):
        for x in predecessors[y]:
            dependency[x] += Fraction(paths[x], paths[y]) * (1 + dependency[y]) * (x != source)
    return depth, paths, dependency


def assert_rows_exact(bc, graph, ulps=16):
    bd = bd_of(bc)
    for source in graph:
        depth, paths, dependency = exact_row(graph, source)
        for x in graph:
            assert bd.depth[source, x] == depth.get(x, bd.unreachable)
            assert bd.paths[source, x] == paths.get(x, 0)
            expected = float(dependency.get(x, 0))
            assert abs(bd.dependency[source, x] - expected) <= ulps * 2.0**-52 * expected


# Named for what happens in the row of vertex 0.
CASES = {
    "same level": ([(0, 1), (0, 2), (1, 3), (2, 4)], ("+", 1, 2)),
    "one level apart": ([(0, 1), (0, 2), (1, 3), (3, 4)], ("+", 2, 3)),
    "rise": ([(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (2, 5), (5, 6)], ("+", 0, 4)),
    "join": ([(0, 1), (2, 3), (3, 4), (2, 5), (5, 4)], ("+", 1, 2)),
    "predecessor kept": ([(0, 1), (0, 2), (1, 3), (2, 3), (3, 4)], ("-", 2, 3)),
    "drop of one level": ([(0, 1), (0, 2), (2, 1), (1, 3), (2, 4), (4, 5), (3, 5), (3, 6)], ("-", 0, 1)),
    "long drop": ([(0, 1), (1, 2), (2, 3), (0, 4), (4, 5), (5, 6), (6, 3), (3, 2), (2, 1)], ("-", 0, 1)),
    "no pivot": ([(0, 1), (1, 2), (2, 3), (2, 4), (3, 4)], ("-", 1, 2)),
}


@pytest.mark.parametrize("case", CASES)
def test_each_case_leaves_the_rows_of_a_fresh_pass(case, directed):
    edges, update = CASES[case]
    graph = numbered(edges, directed)
    with tracked(graph) as bc:
        bc.apply([update])
        apply_to_networkx(graph, update)
        assert_rows_exact(bc, graph)
        assert_exact(bc, graph)


@pytest.mark.parametrize("case", CASES)
def test_no_case_touches_what_lies_aside(case, directed):
    """A grid hangs off vertex 0. Only the grid's own sources have a use for its cells, or for their own."""
    edges, update = CASES[case]
    gate = 1 + max(map(max, edges))
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(5, 5), gate + 1)
    aside = [(0, gate), (gate, gate + 1), *grid.edges]
    graph = numbered(edges + aside + [(v, u) for u, v in aside], directed)
    with tracked(graph) as bc:
        bd = bd_of(bc)
        poisoned = np.zeros(bd.paths.shape, bool)
        poisoned[0, gate + 1 :] = True
        poisoned[gate + 1, gate + 2 :] = True
        bd.paths[poisoned] = bd.dependency[poisoned] = np.nan
        bc.apply([update])
        apply_to_networkx(graph, update)
        assert_exact(bc, graph)  # a cell that was read would have spread
        assert (np.isnan(bd.paths) == poisoned).all() and (np.isnan(bd.dependency) == poisoned).all()


def test_a_row_changes_only_under_the_edge_and_above_that(directed):
    """Poison all but the vertices whose paths change, their ancestors, and the successors of those."""
    rng = random.Random(5)
    graph = numbered(nx.connected_watts_strogatz_graph(40, 4, 0.2, seed=2).edges, directed)
    skipped_rows = spared_cells = 0
    with tracked(graph) as bc:
        bd = bd_of(bc)
        for turn in range(40):
            edge = rng.choice(list(graph.edges if turn % 2 else nx.non_edges(graph)))
            update, before = ("-" if turn % 2 else "+", *edge), graph.copy()
            apply_to_networkx(graph, update)
            poisoned = np.ones(bd.paths.shape, bool)
            for source in graph:
                poisoned[source, list(cells_in_use(before, graph, source))] = False
            skipped_rows += poisoned[:40].all(axis=1).sum()
            spared_cells += poisoned[:40, :40].sum()
            kept = bd.paths[poisoned], bd.dependency[poisoned]
            bd.paths[poisoned] = bd.dependency[poisoned] = np.nan
            bc.apply([update])
            assert_exact(bc, graph)
            assert (np.isnan(bd.paths) == poisoned).all() and (np.isnan(bd.dependency) == poisoned).all()
            bd.paths[poisoned], bd.dependency[poisoned] = kept
    assert skipped_rows > 200 and spared_cells > 40**3 / 3


def cells_in_use(before, after, source):
    old, new = (nx.predecessor(graph, source) for graph in (before, after))
    dag = nx.DiGraph((x, y) for each in (old, new) for y in each for x in each[y])
    moved = {y for y in dag if set(old.get(y, ())) != set(new.get(y, ()))}
    below = moved.union(*(nx.descendants(dag, y) for y in moved))
    above = below.union(*(nx.ancestors(dag, y) for y in below))
    return above.union(*(dag[x] for x in above - {source}))


def test_dependencies_do_not_drift(directed):
    rng, graph = random.Random(1), nx.powerlaw_cluster_graph(40, 3, 0.3, seed=1)
    graph = numbered(graph.to_directed().edges, directed)
    edges = list(graph.edges)
    with tracked(graph) as bc:
        for _ in range(1500):
            some = rng.sample(edges, 5)
            bc.apply([("-", *edge) for edge in some] + [("+", *edge) for edge in some], replay=True)
        assert_rows_exact(bc, graph)
        assert_exact(bc, graph)


def test_a_huge_dependency_that_falls_by_steps_is_still_good_to_its_last_digits():
    """Vertex 1 carries a third of the paths to each of many leaves, which then leave one by one."""
    leaves = range(5, 200)
    graph = numbered([(0, 1), (0, 2), (0, 3), (1, 4), (2, 4), (3, 4), *((4, leaf) for leaf in leaves)])
    with tracked(graph) as bc:
        bc.apply([("-", 4, leaf) for leaf in leaves], replay=True)
        graph.remove_edges_from((4, leaf) for leaf in leaves)
        assert_rows_exact(bc, graph, ulps=2)
        assert_exact(bc, graph)


@pytest.mark.parametrize("how", ["build", "addition", "removal"])
def test_distances_past_a_byte(how, directed, tmp_path):
    graph = numbered(nx.path_graph(300).edges, directed)
    if how == "addition":
        graph.remove_edge(149, 150)
    elif how == "removal":
        graph.add_edge(50, 250)
    update = {"build": ("-", 9, 10), "addition": ("+", 149, 150), "removal": ("-", 50, 250)}[how]
    with tracked(graph, state=tmp_path) as bc:
        assert bd_of(bc).depth.itemsize == (2 if how == "build" else 1)
        bc.apply([update])
        apply_to_networkx(graph, update)
        assert bd_of(bc).depth.itemsize == 2
    with tracked(None, state=tmp_path) as bc:
        updates = [("+", 299, 0), *(("+", x, x + 1) for x in range(299, 330))]
        bc.apply(updates, replay=True)
        graph.add_edges_from(update[1:] for update in updates)
        assert_exact(bc, graph)
        assert bc._engine.health.rebuilds == 0


def test_the_longest_distance_of_a_byte_is_not_taken_for_unreachable(directed):
    graph = numbered(nx.path_graph(255).edges, directed, vertices=[256])
    with tracked(graph) as bc:
        for update in [("+", 255, 256), ("-", 253, 254), ("+", 253, 254), ("+", 254, 255)]:
            assert bd_of(bc).depth.itemsize == 1
            bc.apply([update])
            apply_to_networkx(graph, update)
            assert_exact(bc, graph)


def test_rows_move_only_when_the_room_runs_out(monkeypatch):
    moves, spread = [], columns._spread
    monkeypatch.setattr(columns, "_spread", lambda old, new: (moves.append(old.shape), spread(old, new)))
    graph = nx.barabasi_albert_graph(400, 2, seed=1)
    with tracked(None) as bc:
        for edge in sorted(graph.edges, key=max):
            bc.add_edge(*edge)
        assert_exact(bc, graph)
    assert 0 < len(set(moves)) <= 400 // 64


def test_path_counts_past_exact_floats():
    graph = numbered(nx.convert_node_labels_to_integers(nx.grid_2d_graph(32, 32)).edges)
    with tracked(graph) as bc, Betweenness(graph, method="pairs") as other:
        assert bd_of(bc).paths.max() > 2**53
        for update in [("-", 0, 1), ("-", 500, 501), ("+", 33, 990), ("-", 33, 990)]:
            bc.apply([update])
            other.apply([update])
        assert_close(bc.vertex_scores(), other.vertex_scores())
        assert_close(bc.edge_scores(), other.edge_scores())


@pytest.mark.parametrize("how", ["addition", "removal"])
def test_too_many_paths_are_refused_and_change_nothing(how):
    hubs = range(0, 3300, 3)
    diamonds = [edge for hub in hubs for x in (hub + 1, hub + 2) for edge in ((hub, x), (x, hub + 3))]
    graph = numbered(diamonds, directed=True)
    if how == "addition":
        graph.remove_edges_from([(1650, 1651), (1650, 1652)])
    else:
        graph.add_edge(900, 2400)
    with tracked(graph) as bc:
        before = bc.vertex_scores()
        with pytest.raises(PathCountError):
            bc.apply([("+", 1650, 1651) if how == "addition" else ("-", 900, 2400)])
        assert bc.vertex_scores() == before
        bc.add_edge("new", 0)
        assert bc.vertex_scores()[0] == pytest.approx(len(nx.descendants(graph, 0)), rel=1e-9)


@pytest.mark.parametrize("samples", [2, 9, 70])
def test_sampled_estimates_equal_those_of_pairs(samples, directed):
    settings = {"directed": directed, "samples": samples, "seed": 4, "partitions": 3}
    with Betweenness(method="dependency", **settings) as bc, Betweenness(**settings) as other:
        for index, update in enumerate(mixed_stream(samples, 900, 100, 1.5 * (1 + directed), directed)):
            bc.apply([update])
            other.apply([update])
            if index % 10 == 0:
                assert_close(bc.vertex_scores(), other.vertex_scores())
                assert_close(bc.edge_scores(), other.edge_scores())
