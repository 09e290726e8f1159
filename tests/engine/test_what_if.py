"""`what_if` says what `apply` would do, and does none of it."""

import itertools
import random
import sys

import networkx as nx
import pytest

from streambc import Betweenness, InputError
from streambc.engine.policy.planner import Planner
from tests.oracles import assert_exact
from tests.support import mixed_stream

DEMAND = {"sources": {x: 1 + x % 3 / 2 for x in range(0, 18, 2)}, "targets": range(5, 30)}
SETTINGS = {
    "plain": {},
    "window": {"window": 40},
    "sample": {"samples": 6},
    "window-sample": {"window": 40, "samples": 6},
    "weight": {"weight": "km"},
    "cutoff": {"cutoff": 2},
    "weight-cutoff-window-sample": {"weight": "km", "cutoff": 5, "window": 40, "samples": 6},
    "demand": DEMAND,
    "weight-window-targets": {"weight": "km", "window": 40, "targets": DEMAND["targets"]},
    "window-demand-pairs": {"window": 40, "sample_pairs": 50, **DEMAND},
}


def scores(bc, normalized=False):
    return bc.vertex_scores(normalized), bc.edge_scores(normalized)


def dressed(updates, rng, start):
    """With weights and mostly with times, of which some are late and a few far ahead."""
    for index, update in enumerate(updates):
        time = start + index + rng.choice([0] * 30 + [-50, 15, 1e7])
        attributes = {"km": rng.randint(1, 3), **({"time": time} if rng.random() < 0.8 else {})}
        yield (*update, attributes) if len(update) == 3 else update


def assert_changes(changes, before, after, key=lambda element: element):
    changes, before, after = ({key(x): y for x, y in each.items()} for each in (changes, before, after))
    expected = {x: after.get(x, 0) - before.get(x, 0) for x in before | after}
    assert changes == pytest.approx({x: y for x, y in expected.items() if abs(y) > 1e-10}, abs=1e-9)
    sizes = [abs(change) for change in changes.values()]
    assert sizes == sorted(sizes, reverse=True)


@pytest.mark.parametrize("name", SETTINGS)
@pytest.mark.parametrize("seed", range(2))
def test_it_foretells_what_apply_does(name, directed, seed, monkeypatch):
    rng, stream = random.Random(f"{name} {seed}"), mixed_stream(seed, 400, 18, directed=directed)
    monkeypatch.setattr(Planner, "prefers_recompute", lambda _, steps, *size: steps % 5 == 3)
    bc = Betweenness(directed=directed, partitions=1 + directed, **SETTINGS[name])
    while batch := list(itertools.islice(stream, rng.choice([1, 1, 2, 5, 30]))):
        batch, normalized = list(dressed(batch, rng, bc.position)), rng.random() < 0.3
        before, counts = scores(bc, normalized), bc.counts
        if rng.random() < 0.3:
            bc.what_if([("-", rng.randrange(18)), ("+", "never", 0, {"km": 1, "time": bc.position + 30})])
        changes = bc.what_if(batch, normalized) if rng.random() < 0.8 else None
        assert (scores(bc, normalized), bc.counts) == (before, counts)
        bc.apply(batch)
        if changes:
            after = scores(bc, normalized)
            assert_changes(changes.vertices, before[0], after[0])
            assert_changes(changes.edges, before[1], after[1], tuple if directed else frozenset)
            assert changes.counts == {name: bc.counts[name] - counts[name] for name in counts}


def test_a_new_source_in_the_place_of_one_that_leaves():
    for new in range(10, 22):
        bc, batch = Betweenness(nx.path_graph(4), samples=3), [("-", 0), ("+", new, 1), ("+", new, 3)]
        before, changes = bc.edge_scores(), bc.what_if(batch)
        bc.apply(batch)
        assert_changes(changes.edges, before, bc.edge_scores())


def test_it_follows_a_graph_that_outgrows_its_copy():
    bc, graph = Betweenness([(0, 1)], partitions=2), nx.path_graph(2)
    for size in (5, 150, 160, 700):
        bc.apply([("+", x - 1, x) for x in range(len(graph), size)])
        graph = nx.path_graph(size)
        tail = [("+", x - 1, x) for x in range(size, 2 * size)]
        assert bc.what_if(tail).vertices[1] == size
        assert bc.what_if([("-", 0, 1)]).vertices[1] == 2 - size


def test_what_is_not_listed_does_not_change():
    changes = Betweenness([(0, 1), (1, 2), (5, 6)]).what_if([("-", 2, 1), ("-", 7, 8), ("+", "alone")])
    assert changes.vertices == {1: -1} and changes.edges == {(1, 2): -2, (0, 1): -1}
    assert (changes.vertices[5], changes.edges[5, 6], changes.edges[2, 1]) == (0, 0, -2)
    assert changes.counts["absent"] == 1 and Betweenness().what_if([]).edges == {}


def test_the_state_is_untouched_wherever_it_is_interrupted(tmp_path):
    def interrupt_after(calls):
        def profile(frame, event, argument):
            ours = frame.f_globals.get("__name__", "").startswith("streambc.")
            if event == "call" and ours and frame.f_code.co_name != "<genexpr>" and next(counter) == calls:
                raise KeyboardInterrupt

        counter = itertools.count()
        sys.setprofile(profile)

    def content():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    graph, batch = nx.karate_club_graph(), [("-", 0, 31), ("+", 5, "new"), ("-", 16)]
    with Betweenness(graph, state=tmp_path, method="pairs", partitions=2) as bc:
        expected, before = bc.what_if(batch), (content(), scores(bc), bc.position)
        for calls in itertools.count(0, 3):
            try:
                interrupt_after(calls)
                bc.what_if(batch)
                break
            except KeyboardInterrupt:
                assert bc.what_if(batch).edges == pytest.approx(expected.edges)
            finally:
                sys.setprofile(None)
        with pytest.raises(InputError, match="update 3 of the batch"):
            bc.what_if([*batch, ("?", 0, 1)])
        bc.commit()
        assert calls > 50 and (content(), scores(bc), bc.position) == before
        bc.add_edge(5, 33)
        assert_exact(bc, nx.compose(graph, nx.Graph([(5, 33)])))
    assert bc.what_if([("-", 5, 33)]).edges[5, 33] == -bc.edge_score(5, 33)


def test_it_follows_a_sample_that_changes_between_updates():
    bc = Betweenness(samples=3, window=25)
    updates = [*(("+", x, x, 1) for x in range(10, 40)), *(("+", x, x + 1, 19) for x in range(6))]
    for point in bc.series([*updates, ("+", 0, 1, 41)], every=10):
        if point.time >= 20:
            changes = bc.what_if([("-", 2, 3)])
    rest = Betweenness([(x, x + 1) for x in range(6) if x != 2], samples=3)
    assert_changes(changes.vertices, point.vertex_scores(), rest.vertex_scores())
