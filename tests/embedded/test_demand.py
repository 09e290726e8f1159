"""Demand in the library: replacing it, storing it, reporting it, and sampling by it."""

import hashlib
import os
import pickle
import random
import shutil
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from streambc import Betweenness, InputError, StateError
from streambc.embedded.engine import Engine
from streambc.engine.verify import largest_error, recomputed
from streambc.graph.labelled import LabelledGraph
from streambc.graph.options import Options
from streambc.graph.updates import Op, Update
from streambc.history.file import HistoryFile
from streambc.history.points import RulesCrossed
from streambc.history.reader import History
from streambc.store.checkpoint import read_checkpoint
from tests.embedded.test_crashes import Recorder
from tests.oracles import (
    apply_to_networkx,
    assert_close,
    assert_matches_demand,
    demand_scores,
    empty_graph,
    pair_weights,
)
from tests.support import mixed_stream, pairs_drawn_from

KARATE = nx.Graph(nx.karate_club_graph().edges)
OLD, NEW = {"sources": {0: 2.5, 16: 1, 99: 4}}, {"sources": {24: 3, 5: 1}, "targets": {14: 1, 11: 0.5}}


def assert_scores(bc, graph, **demand):
    assert_matches_demand(bc.vertex_scores(), bc.edge_scores(), graph, **demand)


def some_demand(rng, vertices):
    def role():
        return {x: rng.choice([0, 0.25, 1, 7]) for x in rng.sample(range(vertices), 5)} | {vertices - 1: 2}

    return {"sources": rng.choice([None, role(), role()]), "targets": rng.choice([None, role(), role()])}


def asked(demand):
    return {role: demand.get(role) or "all" for role in ("sources", "targets")}


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("method", ["auto", "pairs", "on-demand"])
def test_the_demand_is_replaced_while_open_and_on_reopening(tmp_path, method, directed):
    rng, graph, stream = (
        random.Random(method),
        empty_graph(directed),
        list(mixed_stream(3, 300, 16, 1.4, directed)),
    )
    bc = Betweenness(state=tmp_path, directed=directed, method=method, partitions=2)
    for start in range(0, len(stream), 25):
        demand = some_demand(rng, 16)
        if rng.random() < 0.5:
            bc.set_demand(**asked(demand))
        else:
            bc.close()
            bc = Betweenness(state=tmp_path, partitions=2, **asked(demand))
        assert (bc.position, bc.sources, bc.targets) == (start, demand["sources"], demand["targets"])
        assert_scores(bc, graph, **demand)
        for update in stream[start : start + 25]:
            bc.top(3), bc.apply([update]), apply_to_networkx(graph, update)
        assert_scores(bc, graph, **demand)
        assert set(bc.absent_labels) == {*(demand["sources"] or ()), *(demand["targets"] or ())} - set(graph)
        whole = pair_weights(graph, **demand).sum() if any(demand.values()) else None
        if whole:
            shares = sorted((x / whole for x in demand_scores(graph, **demand)[0].values()), reverse=True)
            assert [share for _, share in bc.top(3, normalized=True)] == pytest.approx(shares[:3])
    bc.close()
    assert len(list(tmp_path.glob("demand-*"))) == any(demand.values())


def test_a_new_demand_keeps_the_window_and_history(tmp_path):
    def day(number):
        return datetime(2024, 5, number, tzinfo=UTC)

    with Betweenness(state=tmp_path, window="3d", sources={"a": 4}) as bc:
        bc.apply([("+", "a", "b", day(1)), ("+", "b", "c", day(2)), ("+", "c", "d", day(3))])
    with Betweenness(state=tmp_path, sources="all", targets={"d": 10}) as bc:
        assert (bc.history("c"), bc.score("c")) == ([(day(3), "c", 2.0)], 10.0)
        bc.add_edge("d", "e", day(4))
        assert bc.vertex_scores() == {"b": 0, "c": 5, "d": 0, "e": 0}
    history = History(HistoryFile(tmp_path).reading)
    before, after = (history.at(summary.time) for summary in history.summaries())
    assert [each.summary.vertex_normalizer for each in (before, after)] == [1 / 6, 1 / 15]
    assert [RulesCrossed.between(each, after, []).has_new_demand for each in (before, after)] == [True, False]


def test_a_crash_at_every_write_leaves_one_demand_with_its_scores(tmp_path):
    Betweenness(KARATE, state=(state := tmp_path / "state"), method="pairs", partitions=1, **OLD).close()
    with pytest.MonkeyPatch.context() as monkeypatch:
        recorder = Recorder(state, tmp_path / "copies", [0], monkeypatch)
        Betweenness(state=state, partitions=1, **NEW).close()
    seen = set()
    for image, _ in recorder.images:
        with Betweenness(state=image, partitions=1) as bc:
            seen.add(is_new := bc.targets is not None)
            assert_scores(bc, KARATE, **(NEW if is_new else OLD))
    assert seen == {False, True}


def test_an_interrupt_leaves_the_earlier_demand_in_use(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    graph = KARATE.copy()
    with Betweenness(graph, state=tmp_path, **OLD) as bc:
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr("streambc.embedded.engine.record_work", interrupt)  # the totals are new by then
            bc.set_demand(**NEW)
        bc.add_edge(99, 30), graph.add_edge(99, 30)
        assert_scores(bc, graph, **OLD)
    with pytest.raises(KeyboardInterrupt):
        Engine(tmp_path, on_progress=interrupt, sources="all")
    with pytest.raises(StateError, match="already holds a graph"):
        Betweenness([(1, 2)], state=tmp_path, **NEW)
    with Betweenness(state=tmp_path) as bc:
        assert_scores(bc, graph, **OLD)


def test_lists_are_written_once_and_can_be_given_again_if_lost(tmp_path):
    sources = {np.int64(30): 1, 4: 2, ("a", np.int64(1)): 3, 1.5: 1}
    with Betweenness(KARATE, state=tmp_path, sources=sources) as bc:
        [lists] = tmp_path.glob("demand-*")
        os.utime(lists, (0, 0))
        bc.add_vertex(1.5)
    assert lists.stat().st_mtime == 0
    snapshot = pickle.loads(pickle.dumps(read_checkpoint(tmp_path)))
    assert snapshot.options.demand.absent(snapshot.graph.sample) == [("a", 1)]
    assert largest_error(snapshot, recomputed(snapshot)).error < 1e-9
    lists.write_bytes(lists.read_bytes().replace(b"2.0", b"3.0"))
    with pytest.raises(StateError, match=r"missing or damaged.*sources="):
        Betweenness(state=tmp_path, targets=[1])
    Betweenness(state=tmp_path, sources=sources).close()
    with Betweenness(state=tmp_path) as bc:
        bc.remove_vertex(1.5)
        assert_scores(bc, KARATE, sources=sources)


def test_what_cannot_take_a_demand_is_refused_and_changes_nothing(tmp_path):
    with pytest.raises(InputError, match="cannot be stored"):
        Betweenness(state=tmp_path / "new", targets=[frozenset("a")])
    assert not (tmp_path / "new").exists()
    for name, value in ("samples", 5), ("method", "dependency"):
        bc = Betweenness(KARATE, **{name: value})
        with pytest.raises(InputError, match=f"sources= cannot be used with {name}="):
            bc.set_demand([0])
        assert bc.sources is None


def test_absent_labels_are_reported_once_with_a_hint(caplog):
    bc = Betweenness(sources=["12", "13", "x", "y"])
    bc.apply([("+", 12, 1), ("+", 1, 2)])
    assert not caplog.messages
    bc.top(), bc.top()
    [message] = caplog.messages
    assert "4 of 4 sources are not in the graph" in message and "every score is 0" in message
    assert "The graph has 12, which is not '12'" in message and "'y'" not in message


def test_series_and_sync_follow_the_demand():
    bc = Betweenness(sources={0: 3}, targets=[3], directed=True)
    points = list(bc.series([("+", x, x + 1, 10 * x + 5) for x in range(4)], every=10))
    assert [point.vertex_scores(normalized=True)[1] for point in points] == [0, 0, 1]
    bc.set_demand(targets="all")
    bc.sync([(0, 2), (2, 5), (5, 6), (1, 2)], force=True)
    assert bc.top(2) == [(2, 6), (5, 3)]


@pytest.mark.parametrize(
    ("cutoff", "settings", "weight", "reach"),
    [
        (2.6, {"resolution": 1}, 1, 2),
        (0.6, {"resolution": 1}, 1, 0),
        (0.3, {"resolution": 0.1}, 0.1, 3),
        (0.7 - 0.4, {"resolution": 0.1}, 0.1, 3),
        (2.9999999996, {}, 1, 2),
        (2 / 3, {"reciprocal": True}, 3, 2),
        (1.3, {"reciprocal": True, "resolution": 0.5}, 2, 2),
        *((1 / strength, {"reciprocal": True}, strength, 1) for strength in (31, 37, 41, 43, 47)),
    ],
)
def test_a_cutoff_rounds_down(cutoff, settings, weight, reach):
    bc = Betweenness([(x, x + 1, {"w": weight}) for x in range(5)], weight="w", cutoff=cutoff, **settings)
    assert bc.edge_score(0, 1) == reach


def test_a_writer_recomputes_what_0_6_stored_with_its_cutoff_rounded_up(tmp_path, caplog):
    shutil.copy(Path(__file__).with_name("stored") / "checkpoint-4", tmp_path / "checkpoint")
    stored = read_checkpoint(tmp_path)  # the path a-b-c-d-e, with a cutoff of 2.6 at a resolution of 1
    assert stored.vertex_scores()["c"] == 3 and largest_error(stored, recomputed(stored)).error == 0
    for _ in range(2):
        with Betweenness(state=tmp_path) as bc:
            assert (bc.position, bc.score("c")) == (4, 1)
    assert ["rounded their cutoff 2.6 up" in message for message in caplog.messages] == [True]


def drawn(labelled):
    ends = labelled.sample[: labelled.options.drawn_places].tolist()
    return [labelled.labels[x] if x >= 0 else None for x in ends]


def test_without_demand_the_sample_is_that_of_0_6():
    pairs = pairs_drawn_from([*range(300), "7", "a"], Options(sample_pairs=2000, seed=3))
    assert hashlib.sha256(repr(pairs).encode()).hexdigest()[:16] == "6d09c6ddfda84b84"


def test_ends_are_drawn_independently_by_their_weights():
    sources, targets = {0: 1e-3, 1: 5e-3, 2: 0, 9: 1}, {0: 3e9, 2: 1e9, 3: 1e-9}
    graph = LabelledGraph(Options(sample_pairs=24_000, sources=sources.items(), targets=targets.items()))
    graph.apply(Update(Op.ADD_VERTEX, x) for x in range(5))
    ends = drawn(graph)
    expected = {(0, 0): 3000, (0, 2): 1000, (1, 0): 15_000, (1, 2): 5000}
    assert Counter(zip(ends[::2], ends[1::2], strict=True)) == pytest.approx(expected, abs=250)


@pytest.mark.parametrize("seed", range(6))
def test_estimates_depend_on_the_graph_alone_and_what_if_foresees_them(seed):
    rng, directed = random.Random(seed), seed % 2 == 1
    demand = [{"sources": {3: 2, 5: 1}}, {"targets": {4: 1}}, some_demand(rng, 12)][seed % 3]
    settings = {"directed": directed, "sample_pairs": 40, "seed": seed, "partitions": 2}
    graph, bc = empty_graph(directed), Betweenness(**settings)
    bc.set_demand(**asked(demand))
    updates = [*mixed_stream(seed, 60, 12, 1.3, directed)]
    for at in range(10, 60, 10):
        updates.insert(at, ("-", rng.choice([3, 4, 5])))
    for update in updates:
        before, foreseen = bc.vertex_scores(), bc.what_if([update]).vertices
        bc.apply([update]), apply_to_networkx(graph, update)
        after = bc.vertex_scores()
        assert_close(after, Betweenness(graph, **settings, **demand).vertex_scores())
        assert_close(after, {x: before.get(x, 0) + foreseen.get(x, 0) for x in after})


@pytest.mark.parametrize("directed", [False, True])
def test_estimates_are_unbiased_and_their_intervals_cover(directed):
    graph, rng = nx.gnm_random_graph(30, 50 + 30 * directed, 1, directed), random.Random(1)
    demand = {"sources": {x: rng.choice([1, 5, 40]) for x in range(20)}}
    demand |= {} if directed else {"targets": {x: rng.random() for x in range(10, 40)}}
    exact = np.array(list(demand_scores(graph, **demand)[0].values()))
    runs = [Betweenness(graph, sample_pairs=1000, seed=seed, partitions=1, **demand) for seed in range(60)]
    scores = np.array([[bc.score(x) for x in graph] for bc in runs])
    assert (abs(scores.mean(axis=0) - exact) <= 4 * scores.std(axis=0) / len(runs) ** 0.5).all()
    low, high = np.array([[bc.interval(x) for x in graph] for bc in runs]).transpose(2, 0, 1)
    assert 0.94 <= ((low <= exact) & (exact <= high))[:, exact > 0].mean() <= 0.99
    whole = pair_weights(graph, **demand).sum()
    assert runs[0].interval(0, normalized=True) == pytest.approx((low[0, 0] / whole, high[0, 0] / whole))
