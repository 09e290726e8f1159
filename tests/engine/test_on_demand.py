"""The `on-demand` method: both of its searches, its dealing of steps, and its small updates."""

import random
import tracemalloc

import igraph
import networkx as nx
import numpy as np
import pytest

from streambc import Betweenness
from streambc.engine.partition import Partition
from streambc.graph.elements import EDGE, VERTEX, entries_of
from streambc.graph.options import Options
from streambc.graph.steps import ADD_EDGE, NONE, REMOVE_EDGE, Structure, step_array
from streambc.kernels.on_demand import dealing
from streambc.kernels.search import VERTICES
from tests.engine.test_numerics import assert_matches_igraph
from tests.oracles import apply_to_networkx

NO_SAMPLE = np.empty(0, np.int32)

# Each has sides of several searches' worth of sources.
GRAPHS = {
    "power-law": lambda: nx.powerlaw_cluster_graph(900, 4, 0.5, seed=1),
    "random": lambda: nx.gnm_random_graph(800, 2400, seed=2),
    "dense": lambda: nx.gnm_random_graph(400, 6000, seed=2),
    "square grid": lambda: nx.grid_2d_graph(24, 24),
    "long grid": lambda: nx.grid_2d_graph(5, 130),
    "ring": lambda: nx.connected_watts_strogatz_graph(700, 4, 0.01, seed=3),
    "caves": lambda: nx.connected_caveman_graph(90, 7),
}


def numbered(name, directed):
    graph = nx.convert_node_labels_to_integers(GRAPHS[name]())
    if directed:
        graph = graph.to_directed()
        graph.remove_edges_from(random.Random(0).sample(list(graph.edges), len(graph.edges) // 5))
    return graph


def out_and_in(graph, count, seed):
    """Removals of present edges, mixed with additions of any."""
    rng = random.Random(seed)
    updates = [("-", *edge) for edge in rng.sample(list(graph.edges), count)]
    updates += [("+", *rng.sample(range(len(graph)), 2)) for _ in range(count)]
    return rng.sample(updates, len(updates))


@pytest.mark.parametrize("name", GRAPHS)
def test_lone_updates_and_backlogs_match_igraph(name, directed):
    graph = numbered(name, directed)
    with Betweenness(graph, partitions=3, method="on-demand") as bc:
        for seed, size in enumerate((1, 4, 24)):
            updates = out_and_in(graph, 12, seed)
            for start in range(0, len(updates), size):
                bc.apply(updates[start : start + size], replay=True)
            for update in updates:
                apply_to_networkx(graph, update)
            assert_matches_igraph(bc, graph)


def test_a_sample_gives_the_estimates_of_pairs(directed):
    graph = numbered("power-law", directed)
    ours, theirs = (
        Betweenness(graph, partitions=3, method=name, samples=300) for name in ("on-demand", "pairs")
    )
    for bc in (ours, theirs):
        bc.apply([*out_and_in(graph, 15, 0), ("-", 5), ("+", 5, 77), ("-", 400)], replay=True)
    assert ours.vertex_scores() == pytest.approx(theirs.vertex_scores(), rel=1e-9)
    assert ours.edge_scores() == pytest.approx(theirs.edge_scores(), rel=1e-9)


def scores_by_igraph(vertices, ends, directed):
    used = np.flatnonzero(ends[:, 0] != NONE)
    peer, by_edge = igraph.Graph(vertices, ends[used].tolist(), directed=directed), np.zeros(len(ends))
    by_edge[used] = peer.edge_betweenness()
    return np.array(peer.betweenness()), by_edge


def assert_deltas_add_up(deltas, vertices, before, after, directed):
    change = np.zeros(4 * max(vertices, len(before)))
    for delta in deltas:
        assert (np.diff(delta.changes.element.astype(np.int64)) > 0).all()
        change[delta.changes.element] += delta.changes.value
    old, new = (scores_by_igraph(vertices, ends, directed) for ends in (before, after))
    for kind in (VERTEX, EDGE):
        reached = old[kind] + entries_of(change, kind)[: len(old[kind])]
        np.testing.assert_allclose(reached, new[kind], rtol=1e-9, atol=1e-8)


@pytest.mark.parametrize("count", [2, 7, 16])
def test_partitions_agree_on_the_deal_however_their_copies_are_laid_out(count, directed):
    """Bolts that restarted at different times hold the same graph in another order, with other capacities."""
    ends = np.array(numbered("power-law", directed).edges, np.int32)
    partitions = [Partition(Options(directed=directed, method="on-demand"), i, count) for i in range(count)]
    for index, partition in enumerate(partitions):
        partition.reset(Structure(ends if directed or index % 2 else ends[:, ::-1].copy(), NO_SAMPLE))
        partition._reserve(900 + 70 * index, len(ends) + 500 * index)
        for edge in random.Random(index).sample(range(len(ends)), 400):
            partition.graph.remove_edge(*ends[edge].tolist(), edge)
            partition.graph.add_edge(*ends[edge].tolist(), edge)
    rng = random.Random(1)
    for size in (1, 3, 60):
        chosen = rng.sample(range(200), size)  # between the oldest vertices, and so heavy
        steps = step_array([(REMOVE_EDGE, *ends[edge], edge) for edge in chosen if ends[edge, 0] != NONE])
        after = Structure(ends, NO_SAMPLE).after(steps).ends
        assert_deltas_add_up([each.apply(steps) for each in partitions], 900, ends, after, directed)
        ends = after


def groups_of(ends, steps, count):
    """For each step, the ranks of the partitions that score it."""
    ranks = {}
    for index in range(count):
        partition = Partition(Options(method="on-demand"), index, count)
        partition.reset(Structure(ends, NO_SAMPLE))
        method = partition._method
        for _, u, v, edge in method.own_steps(steps, lambda done: None):
            ranks.setdefault(edge, []).append(method._rank)
            partition.graph.remove_edge(u, v, edge)
    return {edge: sorted(some) for edge, some in ranks.items()}


def test_light_steps_are_dealt_whole_and_a_heavy_one_is_divided():
    graph = nx.powerlaw_cluster_graph(3000, 4, 0.3, seed=1)
    ends = np.array(graph.edges, np.int32)
    least_degree = [min(graph.degree[u], graph.degree[v]) for u, v in graph.edges]
    heavy = int(np.argmax(least_degree))
    light = [edge for edge, degree in enumerate(least_degree) if degree == 4][-200:]
    steps = step_array([(REMOVE_EDGE, *ends[edge], edge) for edge in [*light[:100], heavy, *light[100:]]])
    groups = groups_of(ends, steps, 8)
    assert all(ranks == list(range(len(ranks))) for ranks in groups.values()) and len(groups) == len(steps)
    assert len(groups[heavy]) > 1
    assert sum(map(len, groups.values())) < 1.1 * len(steps)
    assert len(groups_of(ends, steps[100:101], 8)[heavy]) == 8


def test_short_batches_do_not_all_fall_to_one_partition():
    first = [
        int(dealing.new_deal(0, 4, step_array([(ADD_EDGE, 0, 1, edge)])).load.argmin()) for edge in range(4)
    ]
    assert sorted(first) == [0, 1, 2, 3]


def test_lanes_that_do_not_fit_together_are_traced_apart(directed):
    graph = numbered("dense", directed)
    ends = np.array(graph.edges, np.int32)
    partition = Partition(Options(directed=directed, method="on-demand"), 0, 1)
    partition.reset(Structure(ends, NO_SAMPLE))
    work = partition._method._workspace
    # Room for one lane's targets, which is the least that the kernel is promised.
    small = work.trace._replace(entries=work.trace.entries[: 90 + 33].copy())
    partition._method._workspace = work._replace(trace=small)
    steps = step_array([(REMOVE_EDGE, *ends[edge], edge) for edge in range(0, 4000, 400)])
    after = Structure(ends, NO_SAMPLE).after(steps).ends
    assert_deltas_add_up([partition.apply(steps)], 400, ends, after, directed)


@pytest.mark.parametrize("method", ["pairs", "on-demand"])
@pytest.mark.parametrize("where", ["in a small component", "between twins in the large one"])
def test_a_small_update_stays_in_its_part_of_the_graph(where, method):
    graph = nx.grid_2d_graph(50, 50)
    graph = nx.disjoint_union(graph, nx.cycle_graph(9))
    graph.add_edges_from((twin, x) for twin in (2509, 2510) for x in (1000, 1001))
    u, v = (2500, 2504) if where == "in a small component" else (2509, 2510)
    ends = np.array([*graph.edges, (NONE, NONE)], np.int32)
    partition, steps = Partition(Options(method=method), 0, 1), step_array([(ADD_EDGE, u, v, len(ends) - 1)])
    partition.reset(Structure(ends, NO_SAMPLE))
    partition.apply(steps)
    partition.apply(steps + np.array([REMOVE_EDGE - ADD_EDGE, 0, 0, 0], np.int32))
    tracemalloc.start()
    delta = partition.apply(steps)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert all(side.near.size[VERTICES] < 30 for side in partition._method._sides)
    assert peak < 8 * len(graph)  # a scan of every element would first make room for them all
    assert_deltas_add_up([delta], len(graph), ends, Structure(ends, NO_SAMPLE).after(steps).ends, False)


def test_a_restart_or_a_rescale_builds_nothing(tmp_path):
    graph = nx.karate_club_graph()
    Betweenness(graph, state=tmp_path, method="on-demand").close()
    for partitions, edge in ((1, (0, 9)), (5, (3, 30)), (2, (16, 26))):
        with Betweenness(state=tmp_path, partitions=partitions) as bc:
            bc.add_edge(*edge)
            graph.add_edge(*edge)
            assert_matches_igraph(bc, graph)
            assert (bc.method, bc._engine.health.rebuilds, bc._engine.health.recomputes) == (
                "on-demand",
                0,
                1,
            )
    assert [path.name for path in tmp_path.iterdir() if path.stem != "history"] == ["checkpoint"]
