"""The best new edges, the harm of a change and the pairs of neighbours, each against brute force."""

import itertools
import math
import pickle
import random
import threading
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

from streambc import CapacityError, InputError
from streambc.engine.decisions import fixed_graph, neighbour_pairs
from streambc.engine.decisions.questions import Questions
from streambc.engine.what_if.shadow import Shadow
from streambc.graph.elements import EDGE, VERTEX
from streambc.graph.labelled import LabelledGraph
from streambc.graph.options import Options
from streambc.graph.updates import Op, Update
from streambc.scores.totals import Scores
from streambc.store import limits
from streambc.store.snapshot import Snapshot
from tests.oracles import all_pairs, demand_scores, empty_graph, pair_weights
from tests.test_layers import run_python

NO_TOTALS = np.zeros(0)  # no answer rests on them


def labelled(graph, **options):
    made = LabelledGraph(Options(directed=graph.is_directed(), **options))
    made.apply([Update(Op.ADD, "gone", "too", weight=2), *(Update(Op.ADD_VERTEX, x) for x in graph)])
    made.apply([Update(Op.ADD, u, v, weight=weight) for u, v, weight in graph.edges(data="km")])
    made.apply([Update(Op.REMOVE_VERTEX, "gone"), Update(Op.REMOVE_VERTEX, "too")])  # leaves unused numbers
    return made


def asked(graph, threads=1, **options):
    made = labelled(graph, **options)
    return Questions(Scores(made, NO_TOTALS), threads), made


class Case:
    """A seeded graph, often in several parts and with many ties, under seeded options."""

    def __init__(self, seed, monkeypatch, **more):
        self.rng = rng = random.Random(seed)
        n, directed = rng.randint(4, 13), rng.random() < 0.5
        self.weight = "km" if rng.random() < 0.5 else None
        self.lengths = rng.choice([[1, 2], [1, 2, 3, 4], [0.25, 0.5, 1, 64]]) if self.weight else [1]
        self.cutoff = rng.choice([None, None, 2, 3, 4.5])
        self.graph = nx.gnm_random_graph(n, int(n * rng.choice([0.8, 1.3, 2.5])), seed, directed)
        for edge in self.graph.edges.values():
            edge["km"] = rng.choice(self.lengths)
        self.demand = {
            role: {x: rng.choice([1, 3, 0.1]) for x in rng.sample(range(n + 2), rng.choice([1, 3, n]))}
            for role in ("sources", "targets")
            if rng.random() < 0.4
        }
        self.threads = rng.choice([1, 1, 3])
        monkeypatch.setattr(fixed_graph, "WORK_BETWEEN_REPORTS", rng.choice([1, 100, 10**6]))
        monkeypatch.setattr(neighbour_pairs, "TABLE_CELLS", rng.choice([1, 12, 10**6]))
        options = {role: list(weights.items()) for role, weights in self.demand.items()} | more
        self.questions, self.labelled = asked(
            self.graph, self.threads, weight=self.weight, cutoff=self.cutoff, **options
        )

    def distances(self, graph):
        """By pair of labels, for those that are joined."""
        found = nx.all_pairs_dijkstra_path_length(graph, self.cutoff, self.weight or (lambda *_: 1))
        return {(s, t): distance for s, row in found for t, distance in row.items()}

    def harm(self, after):
        weights = dict(
            zip(
                itertools.product(self.graph, repeat=2),
                pair_weights(self.graph, **self.demand).flat,
                strict=True,
            )
        )
        old, new = self.distances(self.graph), self.distances(after)
        cut = sum(weights[pair] for pair in old if pair not in new)
        return cut, sum(weights[pair] * (new[pair] - old[pair]) for pair in old if pair in new)

    def turns(self, x):
        """The part of x's score by the neighbours before and after it."""
        graph, (distance, paths) = self.graph, all_pairs(self.graph, self.weight)
        counts = np.isfinite(distance) & (distance <= (self.cutoff or math.inf))
        per_path, parts = counts * pair_weights(graph, **self.demand) / np.maximum(paths, 1), {}
        for a, b in itertools.product(graph.pred[x] if graph.is_directed() else graph[x], graph[x]):
            is_shortest = distance[:, [a]] + graph[a][x]["km"] + graph[x][b]["km"] + distance[b] == distance
            key = (a, b) if graph.is_directed() else (min(a, b), max(a, b))
            parts[key] = parts.get(key, 0) + (np.outer(paths[:, a], paths[b]) * per_path * is_shortest).sum()
        return {pair: part for pair, part in parts.items() if part}

    def score(self, graph, x):
        (distance, paths), weights = all_pairs(graph, self.weight), pair_weights(graph, **self.demand)
        passes = (distance[:, [x]] + distance[x] == distance) & (distance <= (self.cutoff or 1e9))
        passes[x] = passes[:, x] = False
        return (np.outer(paths[:, x], paths[x]) / np.maximum(paths, 1) * weights * passes).sum()


def in_four(count):
    return pytest.mark.parametrize("seeds", [range(first, count, 4) for first in range(4)], ids=str)


def assert_ranking(found, expected):
    """Highest first, ties by label, and 0 where it should be."""
    ranking = sorted(expected, key=lambda key: (-round(expected[key], 9), key))
    assert [key for key, _ in found] == ranking
    exact = {key: value if value > 1e-10 else 0 for key, value in expected.items()}
    assert dict(found) == pytest.approx(exact, rel=1e-9, abs=0)


@in_four(240)
def test_each_gain_is_what_adding_that_edge_would_bring(seeds, monkeypatch):
    for seed in seeds:
        case = Case(seed, monkeypatch)
        graph, rng, number = case.graph, case.rng, case.labelled.vertex_number
        x, incoming, length = rng.choice(list(graph)), rng.random() < 0.5, rng.choice(case.lengths)
        listed = rng.choices(list(graph), k=3) if rng.random() < 0.4 else None
        expected, before = {}, case.score(graph, x)
        for y in listed or graph:
            if y != x and not graph.has_edge(*(edge := (y, x) if incoming else (x, y))):
                wider = graph.copy()
                wider.add_edge(*edge, km=length)
                expected[y] = case.score(wider, x) - before
        how = length if case.weight else None, listed and np.array([*map(number, listed)]), incoming
        found = case.questions.best_edges(number(x), None, *how)
        assert_ranking(found, expected)
        assert case.questions.best_edges(number(x), 2, *how) == found[:2]


@pytest.mark.parametrize("weight", [None, "km"])
def test_gains_where_a_level_has_many_ties(weight, directed, monkeypatch):
    case = Case(0, monkeypatch)
    case.weight, case.cutoff, case.demand = weight, None, {}
    graph = nx.gnm_random_graph(110, 700, 1, directed)
    nx.set_edge_attributes(graph, 1, "km")
    questions, made = asked(graph, weight=weight)
    gains, before = (
        dict(questions.best_edges(made.vertex_number(0), None, weight and 1)),
        case.score(graph, 0),
    )
    for y in list(gains)[::40]:
        wider = graph.copy()
        wider.add_edge(0, y, km=1)
        assert gains[y] == pytest.approx(case.score(wider, 0) - before, rel=1e-9)


def layers(count, width=3):
    """Layers that are each joined in full to the next, so that the paths multiply."""
    graph = nx.DiGraph()
    for layer, a, b in itertools.product(range(count - 1), range(width), range(width)):
        graph.add_edge(f"{layer} {a}", f"{layer + 1} {b}", km=1)
    return graph


@pytest.mark.parametrize("weight", [None, "km"])
def test_gains_among_very_many_paths(weight):
    graph, depth = layers(600), 600  # 3 ** 598 is about 1e285
    graph.add_edges_from([("s", "0 0"), ("s", "0 1"), ("s", "0 2")], km=1)
    graph.add_edges_from(((f"{depth - 1} {a}", "x") for a in range(3)), km=1)
    graph.add_edges_from([("x", "a"), ("a", "b"), ("b", "t")], km=1)
    demand = {"weight": weight, "sources": [("s", 1e15)], "targets": [("t", 1e15)]}
    questions, made = asked(graph, **demand)
    assert {gain for _, gain in questions.best_edges(made.vertex_number("x"), None, weight and 1)} == {0}

    nx.add_path(graph, ["s", *range(depth + 1), "a"], km=1)  # one path as short, which avoids x
    questions, made = asked(graph, **demand)
    found = dict(questions.best_edges(made.vertex_number("x"), 3, weight and 1))
    assert found["t"] == found["b"] == pytest.approx(float(Fraction(10**30, 3**depth + 1)), rel=1e-9, abs=0)
    pairs = questions.neighbour_pairs(made.vertex_number("x"), None)
    assert pairs == [((f"{depth - 1} {a}", "a"), pytest.approx(1e30 / 3)) for a in range(3)]


def test_the_new_edge_s_weight_is_read_as_any_other():
    path = nx.Graph([(0, 1, {"km": 1}), (1, 2, {"km": 1}), (2, 3, {"km": 1})])

    def gains(new, **options):
        questions, made = asked(path, **options)
        return dict(questions.best_edges(made.vertex_number(0), None, new))

    assert gains(0.5, weight="km") == {2: 0, 3: 1}
    assert gains(2, weight="km") == {2: 0, 3: 0}
    assert gains(2, weight="km", reciprocal=True) == {2: 0, 3: 1}
    assert gains(None, weight="km", default_weight=1) == gains(0, weight="km", min_weight=1) == {2: 0, 3: 0.5}
    for weight, options, cause in [
        (None, {"weight": "km"}, "new edge needs a weight"),
        (-1, {"weight": "km"}, "new edge: the weight -1 is not a positive"),
        (math.nan, {"weight": "km", "default_weight": 1}, "must be a number, not nan"),
        ("2", {"weight": "km"}, "must be a number, not '2'"),
        (2, {}, "made without weight="),
    ]:
        with pytest.raises(InputError, match=cause):
            gains(weight, **options)


@in_four(200)
def test_pairs_of_neighbours_divide_the_score(seeds, monkeypatch):
    for seed in seeds:
        case = Case(seed, monkeypatch)
        scores, _ = demand_scores(case.graph, weight=case.weight, cutoff=case.cutoff, **case.demand)
        for x in max(scores, key=scores.get), case.rng.choice(list(scores)):
            found = case.questions.neighbour_pairs(case.labelled.vertex_number(x), None)
            assert_ranking(found, case.turns(x))
            assert sum(part for _, part in found) == pytest.approx(scores[x])
            assert case.questions.neighbour_pairs(case.labelled.vertex_number(x), 2) == found[:2]


def test_a_hub_s_tied_pairs_go_by_label():
    questions, made = asked(nx.star_graph(2000))
    assert questions.neighbour_pairs(made.vertex_number(0), 3) == [((1, 2), 1), ((1, 3), 1), ((1, 4), 1)]


def test_normalised_answers_are_those_of_normalised_scores(directed):
    graph = nx.path_graph(5, empty_graph(directed))
    wider, (questions, made) = graph.copy(), asked(graph)
    wider.add_edge(1, 4)
    before, after = (nx.betweenness_centrality(each)[1] for each in (graph, wider))
    x = made.vertex_number(1)
    assert questions.neighbour_pairs(x, 1, normalized=True) == [((0, 2), pytest.approx(before))]
    assert dict(questions.best_edges(x, None, normalized=True))[4] == pytest.approx(after - before)
    questions, made = asked(graph, sources=[(0, 5)], targets=[(1, 1), (4, 3)])
    assert questions.neighbour_pairs(made.vertex_number(1), 1, True) == [((0, 2), pytest.approx(0.75))]


def assert_harms(case, kind, failures):
    graph, made = case.graph, case.labelled
    numbers = made.numbers_of_vertices if kind == VERTEX else made.numbers_of_edges
    found = case.questions.harms(kind, [numbers(failure) for failure in failures])
    for failure, harm in zip(failures, found, strict=True):
        after = graph.copy()
        (after.remove_nodes_from if kind == VERTEX else after.remove_edges_from)(failure)
        assert harm == pytest.approx(case.harm(after), rel=1e-9, abs=0), failure


@in_four(160)
def test_the_harm_of_failures(seeds, monkeypatch):
    for seed in seeds:
        case = Case(seed, monkeypatch)
        for kind, elements in (VERTEX, list(case.graph)), (EDGE, list(case.graph.edges)):
            for count in 1, 1, 70 if seed % 20 == 0 else 4:  # few are probed, and many are not
                failures = [case.rng.choices(elements, k=case.rng.choice([1, 1, 2])) for _ in range(count)]
                assert_harms(case, kind, failures)


@pytest.mark.parametrize("seed", range(12))
def test_the_harm_of_failures_that_share_their_searches(seed, monkeypatch):
    case = Case(seed, monkeypatch)
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(7, 8, create_using=type(case.graph)))
    graph.remove_edges_from(case.rng.sample(list(graph.edges), graph.number_of_edges() // 5))
    nx.set_edge_attributes(graph, {edge: case.rng.choice(case.lengths) for edge in graph.edges}, "km")
    case.graph, case.demand = graph, {"targets": {x: 1 + x % 3 for x in range(50)}}
    options = {"weight": case.weight, "cutoff": case.cutoff, "targets": case.demand["targets"].items()}
    case.questions, case.labelled = asked(graph, case.threads, **options)
    assert_harms(case, EDGE, [[edge] for edge in case.rng.sample(list(graph.edges), 5)])
    assert_harms(case, VERTEX, [[x] for x in case.rng.sample(list(graph), 3)])


def graph_of(made):
    graph = empty_graph(made.options.directed)
    graph.add_nodes_from(made.labels[made.vertex_numbers()])
    for edge in made.edge_numbers():
        graph.add_edge(*made.labels[made.ends[edge]], km=made.weights[edge] if len(made.weights) else 1)
    return graph


@in_four(80)
def test_the_harm_of_any_batch_is_that_of_the_graph_as_it_was(seeds, monkeypatch):
    for seed in seeds:
        case = Case(seed, monkeypatch, window="6" if seed % 2 else None)
        made, rng, answers = case.labelled, case.rng, []
        shadow, labels = Shadow(made.options, case.threads), range(len(case.graph) + 2)
        for time in range(8):
            case.graph, batch = graph_of(made), []
            for op in rng.choices(
                [Op.ADD, Op.REMOVE, Op.REMOVE_VERTEX], [6, 3, 1], k=rng.choice([1, 1, 2, 6])
            ):
                edges = list(case.graph.edges)
                u, v = rng.choice(edges) if edges and rng.random() < 0.4 else rng.sample(labels, 2)
                v = None if op is Op.REMOVE_VERTEX else v
                batch.append(Update(op, u, v, time=time, weight=rng.choice(case.lengths)))
            changes = shadow.what_if(made, NO_TOTALS, time, batch)
            made.apply(batch)
            answers.append((changes, case.harm(graph_of(made))))
        for changes, harm in answers:
            assert (changes.pairs_cut, changes.added_distance) == pytest.approx(harm, abs=1e-9), seed


def test_added_distance_is_in_the_unit_of_the_lengths():
    ring = nx.Graph([(0, 1, {"km": 2}), (1, 2, {"km": 4}), (2, 0, {"km": 4})])
    for resolution in None, 0.5, 2:
        questions, made = asked(ring, weight="km", resolution=resolution)
        assert questions.harms(EDGE, made.numbers_of_edges([(0, 1)])) == [(0, 6)]
    questions, made = asked(ring, weight="km", reciprocal=True)
    assert questions.harms(EDGE, made.numbers_of_edges([(1, 2)])) == [(0, pytest.approx(0.5))]


@pytest.mark.parametrize("name", ["samples", "sample_pairs"])
def test_with_estimates_harm_is_exact_and_the_other_questions_are_refused(name):
    questions, made = asked(nx.path_graph(6), **{name: 3})
    for question in questions.best_edges, questions.neighbour_pairs:
        with pytest.raises(InputError, match=f"need exact scores .* with {name}=3"):
            question(made.vertex_number(2), 1)
    assert questions.harms(VERTEX, made.numbers_of_vertices([2])) == [(5 + 2 * 3, 0)]
    changes = Shadow(made.options, 1).what_if(made, NO_TOTALS, 0, [Update(Op.ADD, 0, 5)])
    assert (changes.pairs_cut, changes.added_distance) == (0, -8)


def test_a_sample_of_every_vertex_is_exact():
    questions, made = asked(nx.path_graph(4), samples=4)
    assert questions.best_edges(made.vertex_number(0), 1) == [(3, 0.5)]


@pytest.mark.parametrize("is_stored", [False, True])
def test_answers_are_for_the_graph_as_it_was(is_stored):
    made = labelled(nx.path_graph(4))
    stored = Snapshot(made.options, made.snapshot(), NO_TOTALS, NO_TOTALS)
    questions, x = Questions(stored if is_stored else Scores(made, NO_TOTALS)), made.vertex_number(1)
    made.apply([Update(Op.REMOVE_VERTEX, 2), Update(Op.ADD, "new", 0)])
    assert questions.neighbour_pairs(x, None) == [((0, 2), 2)]
    assert questions.best_edges(x, None) == [(3, 0)]


class Stop(Exception):
    pass


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("name", ["best_edges", "harms", "neighbour_pairs", "harm", "what_if"])
def test_progress_rises_on_the_caller_s_thread_and_can_stop_the_work(name, threads, monkeypatch):
    monkeypatch.setattr(fixed_graph, "WORK_BETWEEN_REPORTS", 1)
    monkeypatch.setattr("streambc.engine.methods.on_demand._ARCS_BETWEEN_REPORTS", 1)
    questions, made = asked(nx.cycle_graph(40), threads)
    x, shadow, batch = made.vertex_number(0), Shadow(made.options, threads), [Update(Op.REMOVE_VERTEX, 0)]
    ask = {
        "best_edges": lambda report: questions.best_edges(x, 3, on_progress=report),
        "harms": lambda report: questions.harms(EDGE, made.edge_numbers()[:3], report),
        "neighbour_pairs": lambda report: questions.neighbour_pairs(x, 3, on_progress=report),
        "harm": lambda report: shadow.what_if(made, NO_TOTALS, 0, batch).harm(report),
        "what_if": lambda report: (
            shadow.what_if(made, NO_TOTALS, 0, batch, on_progress=report).added_distance
        ),
    }[name]
    reports = []
    answer = ask(lambda done: reports.append((threading.get_ident(), done)))
    assert {thread for thread, _ in reports} == {threading.get_ident()}
    fractions = [round(done, 9) for _, done in reports]
    assert name == "what_if" or fractions == sorted(fractions)
    assert len(set(fractions)) > 4 and 0 <= min(fractions) <= max(fractions) <= 1

    for limit in 0, 1, 5:
        calls = itertools.count()

        def stop(done, calls=calls, limit=limit):
            if next(calls) == limit:
                raise Stop

        with pytest.raises(Stop):
            ask(stop)
        assert not [each for each in threading.enumerate() if each.name.startswith("streambc-share")]
        assert ask(lambda done: None) == answer


def test_changes_can_be_pickled_before_their_harm_is_read():
    made = labelled(nx.path_graph(4))
    changes = Shadow(made.options, 1).what_if(
        made, NO_TOTALS, 0, [Update(Op.REMOVE, 1, 2)], False, lambda _: None
    )
    assert pickle.loads(pickle.dumps(changes)).pairs_cut == 4


def test_kernels_run_with_the_jit_off_where_every_index_is_checked():
    run_python(
        """
import pytest
from tests.engine import test_decisions as tests
with pytest.MonkeyPatch.context() as patch:
    seeds = range(12)
    tests.test_each_gain_is_what_adding_that_edge_would_bring(seeds, patch)
    tests.test_pairs_of_neighbours_divide_the_score(seeds, patch)
    tests.test_the_harm_of_failures(seeds[1:], patch)
""",
        NUMBA_DISABLE_JIT="1",
        PYTHONWARNINGS="error::RuntimeWarning",
    )


def test_a_question_that_cannot_fit_is_refused(monkeypatch):
    questions, made = asked(nx.star_graph(300))
    monkeypatch.setattr(limits, "free_memory", lambda: 1000)
    with pytest.raises(CapacityError, match="this question needs"):
        questions.best_edges(made.vertex_number(1), 1)
    monkeypatch.setattr(limits, "free_memory", lambda: 3_000_000)
    assert len(questions.neighbour_pairs(made.vertex_number(0), 10)) == 10
    with pytest.raises(CapacityError, match="this question needs"):
        questions.neighbour_pairs(made.vertex_number(0), None)
