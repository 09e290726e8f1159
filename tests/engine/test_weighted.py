"""Weights and a cutoff: seeded streams with many ties, compared with igraph after every update."""

import itertools
import random

import networkx as nx
import numpy as np
import pytest

from streambc.embedded.engine import Engine
from streambc.engine.partition import Partition
from streambc.engine.verify import largest_error, recomputed
from streambc.errors import InputError, PathCountError, PathLengthError, StateError
from streambc.graph.elements import EDGE, VERTEX, element_of
from streambc.graph.labelled import LabelledGraph
from streambc.graph.options import Options
from streambc.graph.steps import Structure
from streambc.graph.updates import Op, Update
from streambc.inputs.reader import Reader
from tests import oracles
from tests.oracles import assert_close, empty_graph
from tests.support import mixed_stream

pytestmark = pytest.mark.parametrize("method", ["pairs", "on-demand"])

OPS = {("+", 2): Op.ADD, ("-", 2): Op.REMOVE, ("+", 1): Op.ADD_VERTEX, ("-", 1): Op.REMOVE_VERTEX}
# Weights are in tenths, whose sums tie as decimals and not as floats. The oracle gets whole numbers.
MIXES = {
    "weights": {"weight": "w"},
    "weights-and-cutoff": {"weight": "w", "cutoff": 0.6},
    "cutoff": {"cutoff": 3},
}


def weighted_stream(seed, length, vertices, density, directed):
    """Every kind of update, changes of weight among them."""
    rng, edges = random.Random(seed), [(0, 1)]
    for sign, *ends in mixed_stream(seed, length, vertices, density * (1 + directed), directed):
        yield Update(OPS[sign, len(ends)], *ends, weight=rng.randint(1, 4) / 10)
        if sign == "+" and len(ends) == 2:
            edges.append(ends)
        if rng.random() < 0.15:
            yield Update(Op.ADD, *rng.choice(edges[-vertices:]), weight=rng.randint(1, 4) / 10)


def follow(graph, update):
    op, u, v, _, weight, _ = update
    if op in (Op.ADD, Op.ADD_VERTEX):
        graph.add_nodes_from({u, v} - {None})
        if op is Op.ADD and u != v:
            graph.add_edge(u, v, tenths=round(10 * weight))
    elif op is Op.REMOVE:
        graph.remove_edges_from([(u, v)])
    else:
        graph.remove_nodes_from([u])


def assert_matches_igraph(engine, graph):
    options, snapshot = engine.options, engine.snapshot()
    cutoff = options.cutoff and (round(10 * options.cutoff) if options.weight else options.cutoff)
    scores = snapshot.vertex_scores(), snapshot.edge_scores()
    oracles.assert_matches_igraph(*scores, graph, weight=options.weight and "tenths", cutoff=cutoff)


def adding(*edges):
    return [Update(Op.ADD, u, v, weight=weight) for u, v, weight in edges]


@pytest.mark.parametrize("mix", MIXES)
@pytest.mark.parametrize(("vertices", "density", "partitions"), [(20, 0.7, 2), (12, 3.0, 3), (90, 1.5, 1)])
def test_every_update_matches_igraph(mix, vertices, density, partitions, directed, method):
    graph = empty_graph(directed)
    with Engine(None, partitions, directed=directed, method=method, **MIXES[mix]) as engine:
        for update in weighted_stream(vertices, 100 + 4 * vertices, vertices, density, directed):
            engine.apply([update])
            follow(graph, update)
            assert_matches_igraph(engine, graph)


@pytest.mark.parametrize("mix", MIXES)
def test_batches_on_disk_while_the_graph_grows(tmp_path, mix, directed, method):
    rng, graph, stream = (
        random.Random(1),
        empty_graph(directed),
        weighted_stream(2, 10**6, 300, 1.5, directed),
    )
    for partitions in (3, 3, 1):
        with Engine(tmp_path, partitions, directed=directed, method=method, **MIXES[mix]) as engine:
            for size, replay in [(2, False), (60, True), (300, False), (1, False), (20, True)]:
                batch = list(itertools.islice(stream, size + rng.randrange(3)))
                engine.apply(batch, replay)
                for update in batch:
                    follow(graph, update)
                assert_matches_igraph(engine, graph)
            assert engine.health.rebuilds <= (method == "pairs" and partitions == 1)
            assert largest_error(engine.snapshot(), recomputed(engine.snapshot(), threads=2)).error < 1e-9


@pytest.mark.parametrize("mix", MIXES)
@pytest.mark.parametrize("partitions", [1, 3])
def test_sampled_totals_are_the_sums_over_the_sample(mix, partitions, directed, method):
    graph = empty_graph(directed)
    with Engine(None, partitions, directed=directed, method=method, samples=7, **MIXES[mix]) as engine:
        for at, update in enumerate(weighted_stream(5, 200, 25, 1.3, directed)):
            engine.apply([update])
            follow(graph, update)
            if at % 10 == 0:
                snapshot, expected = engine.snapshot(), dict.fromkeys(graph, 0.0)
                sample = [snapshot.graph.labels[x] for x in snapshot.graph.sample if x >= 0]
                for source in sample:
                    add_pairs_from(source, graph, engine.options, expected)
                totals = {snapshot.graph.labels[x]: snapshot.totals[2 * x] for x in snapshot.vertex_numbers}
                assert_close(totals, expected)


DEMANDS = {
    "few-sources": {"sources": dict.fromkeys([3, 11, 40], 1)},
    "few-targets": {"targets": {2: 0.3, 17: 50}},
    "both": {"sources": {x: x / 7 for x in range(0, 70, 2)}, "targets": {x: 9 / x for x in range(3, 70, 3)}},
}


@pytest.mark.parametrize("mix", MIXES)
@pytest.mark.parametrize(
    ("demand", "vertices", "density", "partitions"),
    [("few-sources", 45, 1.5, 1), ("few-targets", 20, 0.8, 2), ("both", 70, 1.4, 1), ("both", 14, 2.0, 3)],
)
def test_updates_weigh_pairs_by_demand(mix, demand, vertices, density, partitions, directed, method):
    graph = empty_graph(directed)
    options = MIXES[mix] | {role: list(weights.items()) for role, weights in DEMANDS[demand].items()}
    asked = DEMANDS[demand] | {
        "weight": "tenths" if "weight" in options else None,
        "cutoff": {"weights-and-cutoff": 6, "cutoff": 3}.get(mix),
    }
    with Engine(None, partitions, directed=directed, method=method, **options) as engine:
        for at, update in enumerate(
            weighted_stream(vertices, 60 + 3 * vertices, vertices, density, directed)
        ):
            engine.apply([update], replay=True)
            follow(graph, update)
            if at % 25 == 0:
                snapshot = engine.snapshot()
                oracles.assert_matches_demand(
                    snapshot.vertex_scores(), snapshot.edge_scores(), graph, **asked
                )


def add_pairs_from(source, graph, options, scores):
    weight = "tenths" if options.weight else None
    limit = options.cutoff and (round(10 * options.cutoff) if weight else options.cutoff)
    for target in nx.single_source_dijkstra_path_length(graph, source, limit, weight):
        paths = list(nx.all_shortest_paths(graph, source, target, weight))
        for x in (x for path in paths for x in path[1:-1]):
            scores[x] += (1 if options.directed else 0.5) / len(paths)


@pytest.mark.parametrize("longest", [4, 10**6])
@pytest.mark.parametrize("partitions", [1, 2])
def test_edges_leave_and_rejoin_a_graph_with_hubs(longest, partitions, directed, method, monkeypatch):
    """Here a few sources often reach all the rest, and one very long edge crowds the other distances."""
    monkeypatch.setattr("streambc.engine.methods.weighted.SLOTS_BETWEEN_REPORTS", 1)
    rng, graph = random.Random(longest), empty_graph(directed)
    ends = list(nx.powerlaw_cluster_graph(120, 2, 0.5, seed=2).edges)
    ends += [(v, u) for u, v in ends if directed and rng.random() < 0.8]
    edges = adding(*((u, v, rng.randint(1, min(longest, 40)) / 10) for u, v in ends), (7, 120, longest / 10))
    with Engine(None, partitions, directed=directed, method=method, weight="w") as engine:
        engine.load(edges)
        for update in edges:
            follow(graph, update)
        for edge in rng.sample(edges, 30):
            for update in Update(Op.REMOVE, *edge[1:3]), edge:
                engine.apply([update])
                follow(graph, update)
                assert_matches_igraph(engine, graph)


def test_a_window_expires_weighted_edges(directed, method):
    rng, latest = random.Random(3), {}
    with Engine(None, 2, directed=directed, method=method, weight="w", window="40") as engine:
        for time in range(300):
            u, v = rng.sample(range(14), 2)
            engine.apply([update := Update(Op.ADD, u, v, time, rng.randint(1, 3) / 10)])
            latest[(u, v) if directed else frozenset((u, v))] = update
            graph = empty_graph(directed)
            for update in latest.values():
                if update.time > time - 40:
                    follow(graph, update)
            assert_matches_igraph(engine, graph)


@pytest.mark.parametrize("edges", list(itertools.permutations([(0, 1, 0.1), (1, 2, 0.2), (0, 2, 0.3)])))
def test_decimal_lengths_tie_in_any_order(edges, method):
    with Engine(None, 1, method=method, weight="w") as engine:
        engine.apply(adding(*edges), replay=True)
        assert engine.snapshot().vertex_scores() == {0: 0.0, 1: 0.5, 2: 0.0}


@pytest.mark.parametrize(
    ("options", "path", "direct"),
    [
        ({"reciprocal": True}, [3, 3, 3], 1),
        ({"reciprocal": True}, [0.7, 0.7], 0.35),
        ({}, [123456789.1, 0.2], 123456789.3),
        ({"resolution": 0.5}, [1.1, 0.9], 2.2),
        ({"min_weight": 0.25, "default_weight": 2}, [0, None], 2.25),
    ],
)
def test_a_path_ties_with_an_edge(options, path, direct, method):
    with Engine(None, 1, method=method, weight="w", **options) as engine:
        engine.load(adding(*((x, x + 1, weight) for x, weight in enumerate(path)), (0, len(path), direct)))
        assert engine.snapshot().vertex_scores()[1] == (0.5 if len(path) == 2 else 1.5)


def test_the_lightest_edge_counts_in_a_graph_and_the_latest_in_a_stream(method):
    with Engine(None, 1, method=method, weight="w") as engine:
        edges = [(0, 1, 1), (1, 2, 1), (0, 2, 9), (2, 0, 1), (0, 2, 5)]
        engine.load(Reader(engine.options).graph([(u, v, {"w": w}) for u, v, w in edges]))
        assert engine.snapshot().vertex_scores()[1] == 0
        engine.apply(adding((0, 2, 0.5), (2, 0, 3)))
        assert engine.snapshot().vertex_scores()[1] == 1
        assert list(engine.snapshot().edge_scores()) == [(0, 1), (1, 2), (0, 2)]


@pytest.mark.parametrize(
    ("weight", "advice"),
    [
        (0, "min_weight"),
        (-1, "positive"),
        (None, "default_weight"),
        (1e-12, "resolution"),
        (1e10, "resolution"),
    ],
)
def test_a_bad_weight_undoes_its_batch(weight, advice, method):
    with Engine(None, 1, method=method, weight="w") as engine:
        engine.load(adding((0, 1, 1), (1, 2, 1), (0, 2, 3)))
        with pytest.raises(InputError, match=advice):
            engine.apply(adding((0, 2, 1), (2, 3, weight)), replay=True)
        engine.apply(adding((2, 3, 1)))
        assert engine.snapshot().vertex_scores() == {0: 0, 1: 2, 2: 2, 3: 0}
        assert engine.snapshot().graph.weights.tolist() == [1, 1, 3, 1]


@pytest.mark.parametrize("partitions", [1, 2])
def test_a_path_that_is_too_long_is_refused(partitions, directed, method):
    chain = adding(*((x, x + 1, 1e9) for x in range(3)))

    def new_engine():
        return Engine(None, partitions, directed=directed, method=method, weight="w")

    with new_engine() as engine, pytest.raises(PathLengthError, match="coarser"):
        engine.load(chain)
    with new_engine() as engine:
        engine.load([chain[0], chain[2]])
        with pytest.raises(PathLengthError):
            engine.apply([chain[1]])
    with new_engine() as engine:
        engine.load(adding((0, 1, 1e9), (1, 2, 1e9), (2, 3, 1e9), (0, 3, 1)))
        before = engine.snapshot().edge_scores()
        with pytest.raises(PathLengthError):
            engine.apply([Update(Op.REMOVE, 0, 3)])
        assert engine.snapshot().edge_scores() == before


def test_too_many_paths_are_refused(method):
    diamonds = [(3 * i + u, 3 * i + v, 1) for i in range(1100) for u, v in [(0, 1), (0, 2), (1, 3), (2, 3)]]
    with Engine(None, 1, method=method, weight="w", samples=40) as engine, pytest.raises(PathCountError):
        engine.load(adding(*diamonds[:-4], *((0, f"leaf {x}", 1) for x in range(3000))))


def test_a_score_that_collapses_is_recomputed_exactly(method):
    graph = nx.disjoint_union(*(nx.grid_2d_graph(22, 22) for _ in range(2)))
    graph.add_edges_from([(0, "hub"), ("hub", 484), (100, 600)])
    nx.set_edge_attributes(graph, 1, "tenths")
    graph.edges[100, 600]["tenths"] = 900
    with Engine(None, 2, method=method, weight="w") as engine:
        engine.load(adding(*((u, v, tenths / 10) for u, v, tenths in graph.edges(data="tenths"))))
        for update in adding((0, 484, 0.1), (0, 484, 7), (100, 600, 0.3), (0, "hub", 50)):
            engine.apply([update])
            follow(graph, update)
            assert_matches_igraph(engine, graph)


def test_a_state_keeps_its_weights_and_cutoff(tmp_path, method):
    with Engine(tmp_path, 1, method=method, weight="w", cutoff=5) as engine:
        engine.apply(adding((0, 1, 2)))
    for asked in ({"cutoff": 6}, {"weight": "other"}, {"reciprocal": True}, {"resolution": 1}):
        with pytest.raises(StateError, match=f"{next(iter(asked))}="):
            Engine(tmp_path, 1, **asked)
    with pytest.raises(InputError, match="takes no weights"):
        Engine(tmp_path, 1, method="dependency")
    with Engine(tmp_path, 1, min_weight=3) as engine:
        engine.apply(adding((1, 2, 0), (2, 3, 3)))
        assert engine.snapshot().vertex_scores() == {0: 0, 1: 1, 2: 0, 3: 0}


def test_sealed_bd_is_not_taken_up_under_another_cutoff_or_direction(tmp_path, method):
    path = Structure(np.array([(x, x + 1) for x in range(5)], np.int32), np.empty(0, np.int32))
    for options, rebuilds in [({}, 1), ({}, 0), ({"cutoff": 4}, 1), ({"cutoff": 4, "directed": True}, 1)]:
        partition = Partition(Options(**{"method": method, "cutoff": 2, **options}), 0, 1, tmp_path)
        partition.reset(path)
        assert partition.take_delta().work.rebuilds == (rebuilds if method == "pairs" else 0)
        partition.seal()
        partition.close()


@pytest.mark.parametrize("mix", MIXES)
def test_a_delta_keeps_the_credit_of_slices_that_came_before_the_arrays_grew(mix, method):
    options = Options(method=method, **MIXES[mix])
    graph, partition = LabelledGraph(options), Partition(options, 0, 1)
    partition.reset(graph.structure())
    partition.advance(graph.apply(adding(("a", "b", 0.1), ("b", "c", 0.1))))
    capacity = partition.graph.vertex_capacity
    graph.apply(Update(Op.ADD_VERTEX, x) for x in range(1000))
    partition.advance(graph.apply(adding((998, 999, 0.1))))
    assert partition.graph.vertex_capacity > capacity
    changes = partition.take_delta().changes
    totals = dict(zip(changes.element.tolist(), changes[1].tolist(), strict=True))
    assert totals == {
        element_of(1, VERTEX): 1,
        element_of(0, EDGE): 2,
        element_of(1, EDGE): 2,
        element_of(2, EDGE): 1,
    }
