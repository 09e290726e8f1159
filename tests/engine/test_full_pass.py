"""The full pass: shrinking, groups, portions and resuming."""

import itertools
import os
import random
import subprocess
import sys

import igraph
import networkx as nx
import numpy as np
import pytest

from streambc.clock import CLOCK
from streambc.engine.full_pass import plan as pass_plan
from streambc.engine.full_pass import portion, shrinking
from streambc.engine.full_pass.brandes import credit_portion, credit_sources, new_credit
from streambc.engine.replica import Replica
from streambc.errors import CapacityError, PathCountError
from streambc.graph.options import Options
from streambc.graph.steps import NONE, Structure
from streambc.kernels.full_pass import scratch
from streambc.store.partial_pass import forget_partial_pass
from tests.support import ROOT


def shrinkable_graph(seed, growths, directed=False):
    """Edges of a graph rich in trees, twins, cliques, cycles, cut vertices and components."""
    rng = random.Random(seed)
    graph = nx.gnm_random_graph(3 + growths // 2, growths, seed)
    for _ in range(growths):
        x, new, size = rng.randrange(len(graph)), len(graph), rng.randint(1, 4)
        fresh, around, kind = range(new, new + size), list(graph[x]), rng.randrange(7)
        graph.add_nodes_from(fresh)
        if kind == 0:
            graph.add_edges_from((y, rng.choice([x, *range(new, y)])) for y in fresh)
        elif kind in (1, 2):
            graph.add_edges_from(itertools.product(fresh, around))
            graph.add_edges_from(itertools.combinations([x, *fresh] if kind == 2 else [], 2))
        elif kind == 3:
            graph.add_edges_from(itertools.combinations([x, *around[:1], *fresh], 2))
        elif kind == 4:
            nx.add_cycle(graph, [x, *fresh])
        else:
            nx.add_path(graph, [x, *fresh, rng.randrange(new)] if kind == 5 else fresh)
    number = rng.sample(range(len(graph) + 3), len(graph))
    edges = [(number[u], number[v])[:: rng.choice([1, -1])] for u, v in graph.edges]
    edges += [(v, u) for u, v in edges if directed and rng.random() < 0.5]
    return rng.sample(edges, len(edges))


def replica(edges, directed=False, sample=(), index=0, count=1):
    """Replicas differ in all that partitions may: capacity and, without direction, the order of ends."""
    ends = np.full((2 * len(edges), 2), NONE, np.int32)
    ends[::2] = np.reshape(edges, (-1, 2))
    if not directed:
        flipped = np.random.default_rng(index).random(len(ends)) < 0.5
        ends[flipped] = ends[flipped, ::-1]
    graph = Replica(Options(directed=directed, samples=len(sample) or None), index, count)
    graph.load(Structure(ends, np.array(sample, np.int32)))
    graph.reserve(graph.vertex_capacity + 100 * index, graph.edge_capacity + 100 * index)
    return graph


def portion_of(graph, *arguments):
    credit = new_credit(graph)
    credit_portion(graph, credit, *arguments)
    return credit


def assert_exact(credits, edges, directed=False, sample=None):
    sources = None if sample is None else [x for x in sample if x != NONE]
    oracle = igraph.Graph(max(sample or [0]) + 1, edges, directed=directed)
    expected = oracle.betweenness(sources=sources), oracle.edge_betweenness(sources=sources)
    for kind, (right, stride) in enumerate(zip(expected, (1, 2), strict=True)):
        portions = [credit[kind] for credit in credits]
        assert all((portion >= 0).all() for portion in portions)
        assert sum(portion.sum() for portion in portions) == pytest.approx(sum(right), rel=1e-9)
        ours = sum(portion[::stride][: len(right)] for portion in portions)
        np.testing.assert_allclose(ours, right, rtol=1e-11, atol=0)


def check_portions(edges, directed=False, sample=None, count=1):
    portions = [portion_of(replica(edges, directed, sample or (), index, count)) for index in range(count)]
    assert_exact(portions, edges, directed, sample)
    return portions


def check_seed(seed, growths, directed):
    edges, rng = shrinkable_graph(seed, growths, directed), random.Random(seed)
    vertices = range(np.max(edges) + 3)
    check_portions(edges, directed, count=rng.choice([1, 2, 3, 7]))
    sample = [NONE, *rng.sample(vertices, rng.randint(1, len(vertices)))]
    check_portions(edges, directed, sample, count=rng.choice([1, 2, 5]))


@pytest.mark.parametrize(("growths", "seeds"), [(2, 30), (8, 60), (40, 15), (300, 2)])
def test_portions_add_up_to_the_scores(growths, seeds, directed):
    for seed in range(seeds):
        check_seed(seed, growths, directed)


@pytest.mark.parametrize(
    "graph",
    [
        nx.empty_graph(0),
        nx.path_graph(300),
        nx.cycle_graph(4),
        nx.cycle_graph(701),
        nx.complete_graph(40),
        nx.complete_multipartite_graph(1, 2, 3, 40),
        nx.windmill_graph(5, 4),
        nx.barbell_graph(6, 3),
        nx.grid_2d_graph(25, 30),
        nx.circular_ladder_graph(300),
    ],
    ids=str,
)
def test_regular_shapes(graph, directed):
    check_portions(list(nx.convert_node_labels_to_integers(graph).edges), directed, count=2)


def test_networkx_agrees():
    edges = shrinkable_graph(1, 30)
    credit, graph = portion_of(replica(edges)), nx.Graph(edges)
    for x, score in nx.betweenness_centrality(graph, normalized=False).items():
        assert credit.vertex[x] == pytest.approx(score, rel=1e-11, abs=0)


@pytest.mark.parametrize("size", [1, 40, 400])
def test_chosen_sources(size, directed):
    edges = shrinkable_graph(2, 200, directed)
    graph, sources = replica(edges, directed), [NONE, *random.Random(0).sample(range(np.max(edges)), size)]
    credit = new_credit(graph)
    credit_sources(graph, np.array(sources), credit)
    assert_exact([credit], edges, directed, sources)


def test_the_orders_for_large_and_deep_graphs(monkeypatch, directed):
    monkeypatch.setattr(pass_plan, "_DEEP", 0)
    monkeypatch.setattr(pass_plan, "_CACHED_VERTICES", 0)
    monkeypatch.setattr(pass_plan, "_LARGEST_COMMUNITY", 6)
    monkeypatch.setattr(pass_plan, "_RUN", 4)
    for seed in range(10):
        check_seed(seed, 40, directed)


@pytest.mark.parametrize("room", [(1, 32), (32, 1)], ids=["visits", "arcs"])
def test_a_group_without_room_goes_source_by_source(monkeypatch, room, directed):
    monkeypatch.setattr(scratch, "_capacities", lambda n, arcs: (room[0] * n + n + 64, room[1] * arcs + 144))
    for seed in range(5):
        check_seed(seed, 100, directed)


def test_twins_are_not_taken_on_the_word_of_a_hash(monkeypatch):
    monkeypatch.setattr(shrinking, "_scrambled", lambda numbers: (numbers % 2).astype(np.uint64))
    for seed in range(60):
        check_portions(shrinkable_graph(seed, 6))


def test_shrinking_leaves_no_search_in_trees_and_cliques():
    parts = [nx.balanced_tree(3, 4), *[nx.complete_graph(3)] * 50]
    graph = replica(list(nx.disjoint_union_all(parts).edges))
    assert len(pass_plan.plan_pass(graph, graph.source_weights).groups) == 0


@pytest.mark.parametrize("sample", [None, list(range(40))])
def test_portions_are_balanced(sample):
    portions = check_portions(list(nx.random_regular_graph(4, 1000, seed=1).edges), sample=sample, count=4)
    sums = [portion.edge.sum() for portion in portions]
    assert max(sums) < 1.2 * min(sums)


def diamonds(count):
    """A chain of blocks with 2**count shortest paths from end to end, and a tree on it."""
    chain = [(3 * i + a, 3 * i + b) for i in range(count) for a, b in ((0, 1), (0, 2), (1, 3), (2, 3))]
    return [*chain, (4, 3 * count + 1), (3 * count + 1, 3 * count + 2)]


@pytest.mark.parametrize("sample", [None, [0, NONE], [0, 1, 2, 3]])
def test_paths_are_counted_across_blocks(directed, sample):
    check_portions(diamonds(996), directed, sample)
    with pytest.raises(PathCountError):
        portion_of(replica(diamonds(997), directed, sample or ()))


def test_a_pass_that_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setattr(pass_plan, "free_memory", lambda: 1 << 20)
    with pytest.raises(CapacityError, match="working memory"):
        portion_of(replica([(x, x + 1) for x in range(100_000)]))


class TestResuming:
    EDGES = shrinkable_graph(3, 300)

    @pytest.fixture(autouse=True)
    def report_every_group(self, monkeypatch):
        monkeypatch.setattr(portion, "_COST_BETWEEN_REPORTS", 1)

    @pytest.fixture
    def long_pass(self, monkeypatch):
        monkeypatch.setattr(portion, "_SECONDS_WORTH_SAVING", 0.0)

    def interrupt(self, directory, graph=None):
        def stop_halfway(done):
            if done > 0.5:
                raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            portion_of(graph or replica(self.EDGES), stop_halfway, directory)

    def first_report(self, directory, edges=EDGES, directed=False):
        reports = []
        assert_exact([portion_of(replica(edges, directed), reports.append, directory)], edges, directed)
        assert reports == sorted(set(reports))
        return reports[0] if reports else 1.0

    def test_an_interrupted_pass_goes_on_and_is_kept_until_forgotten(self, tmp_path, long_pass):
        directory = tmp_path / "not" / "yet"
        self.interrupt(directory)
        assert 0.5 < self.first_report(directory) < 1
        assert self.first_report(directory) == 1
        (directory / "other").touch()
        forget_partial_pass(directory)
        assert os.listdir(directory) == ["other"]

    def test_portions_resume_apart(self, tmp_path, long_pass):
        graphs = [replica(self.EDGES, index=index, count=3) for index in range(3)]
        portion_of(graphs[0], lambda done: None, tmp_path)
        self.interrupt(tmp_path, graphs[1])
        assert_exact([portion_of(graph, lambda done: None, tmp_path) for graph in graphs], self.EDGES)

    def test_it_saves_unasked(self, tmp_path, monkeypatch):
        monkeypatch.setattr(portion, "_SECONDS_BETWEEN_SAVES", 0.0)
        self.interrupt(tmp_path)
        assert self.first_report(tmp_path) > 0

    def test_a_short_pass_writes_nothing(self, tmp_path, monkeypatch):
        monkeypatch.setattr(CLOCK, "work", lambda: 0.0)  # however busy the machine is
        self.interrupt(tmp_path)
        assert self.first_report(tmp_path) == 0
        assert not os.listdir(tmp_path)

    @pytest.mark.parametrize("place", [0, 30, 57, 1000, -1, None])
    def test_a_damaged_file_is_ignored(self, tmp_path, long_pass, place):
        self.interrupt(tmp_path)
        (path,) = tmp_path.iterdir()
        content = bytearray(path.read_bytes())
        if place is None:
            del content[100:]
        else:
            content[place] ^= 1
        path.write_bytes(content)
        assert self.first_report(tmp_path) == 0

    def test_the_file_of_another_graph_is_ignored(self, tmp_path, long_pass):
        self.interrupt(tmp_path)
        assert self.first_report(tmp_path, self.EDGES[::-1]) == 0

    def test_a_directory_that_cannot_be_made_does_not_stop_the_pass(self, tmp_path, long_pass):
        (tmp_path / "file").touch()
        assert self.first_report(tmp_path / "file" / "below") == 0


@pytest.mark.parametrize(
    "setting",
    [{"NUMBA_DISABLE_JIT": "1"}, {"NUMBA_CPU_NAME": "generic"}],
    ids=["jit off", "generic processor"],
)
def test_other_ways_to_run_the_kernels(setting):
    code = """
from tests.engine.test_full_pass import *
for directed in (False, True):
    for seed in range(4):
        check_seed(seed, 6 * seed + 2, directed)
    check_portions(list(nx.cycle_graph(70).edges), directed)
"""
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", code]
    subprocess.run(command, check=True, cwd=ROOT, env=os.environ | setting)
