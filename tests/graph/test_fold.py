"""A block that is folded at once must leave what its rows leave one by one."""

import random
from itertools import pairwise

import numpy as np
import pytest

from streambc.graph import blocks, labelled
from streambc.graph.blocks import Block, cut_at, each_update, gathered
from streambc.graph.labelled import LabelledGraph
from streambc.graph.options import Options
from streambc.graph.time.periods import Boundary, Periods
from streambc.graph.time.spans import Span
from streambc.graph.updates import Op, Update


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "FEW_ROWS", 3)
    monkeypatch.setattr(labelled, "_ROWS_PAST_A_JUMP", 3)


def random_stream(rng, length):
    labels, time, unit = rng.choice([3, 8, 40, 1000]), 1.7e9, rng.choice([1, 1000])
    removals, odd, untimed, disorder = (rng.choice([0, 0, rate, 0.3]) for rate in (0.05, 0.01, 0.05, 0.05))
    untimed = 1 if rng.random() < 0.1 else untimed
    for _ in range(length):
        time += rng.choice([0, 1, 1, 2]) + (rng.random() < odd / 9) * rng.choice([50, 1e8])
        stated = time - (rng.random() < disorder) * rng.randrange(40) + (rng.random() < odd / 3) * 1e9
        stated = None if rng.random() < untimed else stated * unit
        u, v = (f"v{rng.randrange(labels)}" for _ in range(2))
        if rng.random() < odd:
            yield Update(rng.choice([Op.ADD_VERTEX, Op.REMOVE_VERTEX]), u, None, stated)
        elif rng.random() < removals:
            yield Update(Op.REMOVE, u, v, stated)
        else:
            yield Update(Op.ADD, u, v, stated, rng.choice([1.0, 1.0, 2.5, 0.0, 1.0004, None]))


def random_options(rng):
    weights = {"weight": "w", "resolution": 0.001, "min_weight": 0.5, "default_weight": 2.5}
    window, weights = rng.choice([None, "3s", "20s", "200s", "day"]), rng.choice([{}, weights])
    return Options(
        directed=rng.random() < 0.5,
        window=window,
        step=rng.choice([None, "0.7s", "3s"]) if window not in (None, "day") else None,
        samples=rng.choice([None, 3]),
        repeats=rng.choice([None, None, *(["sum", "mean", "min"] if weights else ["count"] * 2)]),
        min_repeats=rng.choice([1, 1, 1, 2, 4]),
        **weights,
    )


def in_parts(rng, updates):
    cuts = sorted({0, len(updates), *(rng.randrange(len(updates)) for _ in range(rng.randrange(6)))})
    for start, stop in pairwise(cuts):
        yield from [Block.of(updates[start:stop])] if rng.random() < 0.8 else updates[start:stop]


def state_of(graph):
    neighbours = [(label, list(others.items())) for label, others in graph.neighbours.items()]
    # Two journals may tell the same events in other rows.
    return vars(graph.snapshot()) | {"journal": events_of(graph)}, neighbours


def events_of(graph):
    ends = tuple if graph.options.directed else frozenset
    edges = graph.ledger.edges() if graph.ledger else ()
    return {
        ends(each.ends): (list(each.times), list(each.counts), each.values[:], each.keys[:]) for each in edges
    }


@pytest.mark.parametrize("seed", range(250))
def test_a_folded_block_leaves_what_its_rows_do(seed, monkeypatch):
    rng = random.Random(seed)
    options, updates = random_options(rng), list(random_stream(rng, 450))
    by_block, by_row = LabelledGraph(options), LabelledGraph(options)
    monkeypatch.setattr(labelled, "_FOLDED_LABELS", rng.choice([1, 1 << 14]))
    for batch in updates[:150], updates[150:300], updates[300:]:
        structure, before = by_block.structure(), state_of(by_block)[0]
        steps = by_block.apply(list(in_parts(rng, batch)))
        with monkeypatch.context() as patch:
            patch.setattr(labelled, "gathered", lambda updates, *limits: updates)
            assert len(by_row.apply(batch)) == len(steps)
        np.testing.assert_equal(state_of(by_block), state_of(by_row))
        assert by_block.late_drops == by_row.late_drops
        assert structure.after(steps).digest(options.directed) == by_row.structure().digest(options.directed)
    by_block.undo()
    np.testing.assert_equal(state_of(by_block)[0], before)


def test_repeats_are_not_recorded_one_by_one(monkeypatch):
    graph, recorded, record = LabelledGraph(Options(window="1h")), [], LabelledGraph._record
    monkeypatch.setattr(LabelledGraph, "_record", lambda *args: recorded.append(record(*args)))
    graph.apply(Block.of(Update(Op.ADD, row % 7, row % 5 + 7, 1.7e9 + row) for row in range(10_000)))
    assert (graph.counts["added"], graph.counts["repeated"], len(recorded)) == (35, 9965, 3)


@pytest.mark.parametrize("seed", range(50))
def test_blocks_meet_the_boundaries_that_their_rows_do(seed):
    rng = random.Random(seed)
    options, period = Options(window=rng.choice([None, "20s"])), Span.parse(rng.choice(["7s", "90s"]))
    updates = list(random_stream(rng, 300))

    def follow(parts):
        graph, batch, points = LabelledGraph(options, period=period), [], []
        for item in (periods := Periods(graph.timeline, parts)):
            if isinstance(item, Boundary):
                graph.apply(batch, until=item.time)
                points.append((item.time, list(each_update(batch)), dict(graph.counts)))
                batch = []
                if len(points) == 100:
                    break
            else:
                batch.append(item)
        return points, list(each_update(batch)), periods.behind

    assert follow(in_parts(rng, updates)) == follow(updates)


@pytest.mark.parametrize("seed", range(20))
def test_gathering_and_cutting_keep_every_row(seed):
    rng = random.Random(seed)
    updates = list(random_stream(rng, 200))
    assert list(Block.whole(in_parts(rng, updates))) == updates
    parts = list(cut_at(gathered(in_parts(rng, updates), 50, 30), 1, 77, 500))
    assert list(each_update(parts)) == updates
    assert {1, 77} <= set(np.cumsum([blocks.size_of(part) for part in parts]))
