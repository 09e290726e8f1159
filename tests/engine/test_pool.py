"""Partitions in one process divide the endpoint searches of a single step between them."""

import random
from contextlib import closing

import networkx as nx
import numpy as np
import pytest

from streambc import Betweenness, PathCountError
from streambc.engine import batch_work
from streambc.engine.pool import PartitionPool
from streambc.graph.options import Options
from streambc.graph.steps import ADD_EDGE, REMOVE_EDGE, Structure, step_array
from tests.engine.test_numerics import assert_matches_igraph, diamonds
from tests.oracles import apply_to_networkx, assert_exact, empty_graph
from tests.support import mixed_stream


@pytest.fixture
def always_threaded(monkeypatch):
    monkeypatch.setattr(batch_work, "WORTH_THREADS", 0)


def new_pool(edges, count, options):
    pool = PartitionPool(options, count)
    pool.each(lambda partition: partition.reset(Structure(np.array(edges, np.int32), np.empty(0, np.int32))))
    return closing(pool)


@pytest.mark.parametrize("count", [2, 5])
@pytest.mark.parametrize("threaded", [False, True], ids=["in turn", "threaded"])
def test_working_together_gives_the_very_deltas_of_working_apart(threaded, count, directed):
    options = Options(directed=directed, method="pairs")
    # Large enough for the threads' searches to overlap.
    edges = list(nx.gnm_random_graph(3000, 9000, seed=3, directed=directed).edges)
    chosen = random.Random(0).sample(range(len(edges)), 25)
    steps = [step_array([(kind, *edges[edge], edge)]) for kind in (REMOVE_EDGE, ADD_EDGE) for edge in chosen]
    with new_pool(edges, count, options) as together, new_pool(edges, count, options) as apart:
        for step in steps:
            assert together.partitions[0].shared_search(step) is not None
            for ours, partition in zip(together.step(step, threaded), apart.partitions, strict=True):
                for column, expected in zip(ours.changes, partition.apply(step).changes, strict=True):
                    np.testing.assert_array_equal(column, expected)


@pytest.mark.parametrize("partitions", [2, 3])
def test_scores_stay_exact_on_threads_while_the_graph_outgrows_its_room(
    always_threaded, partitions, directed, method
):
    graph, bc = empty_graph(directed), Betweenness(directed=directed, partitions=partitions, method=method)
    for done, update in enumerate(mixed_stream(5, 700, 150, 2.5, directed), 1):
        bc.apply([update])
        apply_to_networkx(graph, update)
        if done % 100 == 0:
            assert_exact(bc, graph)
    assert len(graph) > 128


def test_partitions_with_unequal_room_work_apart(method):
    graph = nx.gnm_random_graph(60, 150, seed=1)
    with Betweenness(graph, partitions=2, method=method) as bc:
        bc._engine._pool.partitions[0]._reserve(5000, 0)
        for edge in list(graph.edges)[:10]:
            bc.remove_edge(*edge)
            graph.remove_edge(*edge)
        assert_exact(bc, graph)


def test_too_many_paths_in_a_shared_search_lose_nothing(always_threaded):
    shortcut = (3, 3297)
    with Betweenness([*diamonds(1100), shortcut], partitions=3) as bc:
        before = bc.vertex_scores()
        with pytest.raises(PathCountError):
            bc.remove_edge(*shortcut)
        assert bc.vertex_scores() == before
        bc.add_edge(0, 3301)
        assert_matches_igraph(bc, nx.Graph([*diamonds(1100), shortcut, (0, 3301)]))
