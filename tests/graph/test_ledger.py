"""The events and keys behind edges: their rules, their journal and their limits."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest

from streambc import Betweenness, InputError
from streambc.graph.blocks import Block
from streambc.graph.labelled import LabelledGraph
from streambc.graph.ledger import journal, ledger
from streambc.graph.ledger.journal import stored_form
from streambc.graph.ledger.keys import check_one_edge_a_key
from streambc.graph.options import Options
from streambc.graph.updates import Op, Update
from tests.graph.test_fold import events_of, random_options, random_stream

NOW = 1.7e9


def add(u, v, time=None, weight=None, key=None):
    return Update(Op.ADD, u, v, time, weight, key)


def weights_in(graph):
    order = list if graph.options.directed else sorted
    return {
        "".join(order(graph.labels[graph.ends[edge]])): graph.weights[edge]
        if graph.options.is_weighted
        else 1
        for edge in graph.edge_numbers()
    }


def with_keys(rng, updates):
    for update in updates:
        key = f"k{rng.randrange(30)}"
        if update.op is Op.ADD:
            yield update._replace(key=key)
        elif update.op is Op.REMOVE:
            yield rng.choice(
                [update, update._replace(key=key), Update(Op.REMOVE, None, None, update.time, key=key)]
            )
        else:
            yield update


@pytest.mark.parametrize("seed", range(120))
def test_a_graph_that_is_stored_after_each_batch_goes_on_as_one_that_takes_the_stream_whole(
    seed, monkeypatch
):
    rng = random.Random(seed)
    monkeypatch.setattr(journal, "_SPARE_ROWS", rng.choice([0, 100, 10_000]))
    options, updates = random_options(rng), list(random_stream(rng, 300))
    if rng.random() < 0.5 or not options.has_ledger:
        options, updates = replace(options, edge_key="id"), list(with_keys(rng, updates))
    whole, graph, stored = LabelledGraph(options), LabelledGraph(options), b""
    whole.apply(updates)
    while updates:
        batch, updates = updates[: (size := rng.choice([1, 5, 150]))], updates[size:]
        graph.apply(batch)
        changes = graph.changes()
        stored = stored * (not changes.restarts_journal) + changes.journal.tobytes()
        assert stored == stored_form(graph.snapshot().journal).tobytes()
        graph = LabelledGraph(options, replace(graph.snapshot(), journal=[stored]))
    assert events_of(graph) == events_of(whole)
    assert weights_in(graph) == weights_in(whole)
    assert {*graph.labels} - {None} == {*whole.labels} - {None}
    assert graph.counts | {"rounded": 0} == whole.counts | {"rounded": 0}


@pytest.mark.parametrize("step", [None, "7"])
def test_a_sum_keeps_no_trace_of_the_events_that_have_left(step):
    rng, options = (
        random.Random(1),
        Options(window="70", step=step, weight="w", repeats="sum", reciprocal=True),
    )
    graph, weights = LabelledGraph(options), [10 ** rng.uniform(-5, 10) for _ in range(7000)]
    weights[-70:] = (10 ** rng.uniform(-5, -4) for _ in range(70))
    for start in range(0, len(weights), 350):
        graph.apply([add("a", "b", time + 1, weights[time]) for time in range(start, start + 350)])
        graph = LabelledGraph(options, graph.snapshot())
        assert weights_in(graph) == {"ab": float(f"{math.fsum(weights[start + 280 : start + 350]):.15g}")}


def test_decimal_weights_add_up_as_they_are_written():
    graph = LabelledGraph(Options(weight="w", repeats="sum"))
    graph.apply([add("a", "b", weight=0.1), add("b", "a", weight=0.2)])
    assert weights_in(graph) == {"ab": 0.3}


def test_with_a_step_the_ledger_and_its_journal_grow_with_edges_and_steps():
    graph, longest = LabelledGraph(Options(window="1h", step="10m", repeats="count")), 0
    for start in range(0, 60_000, 200):
        graph.apply(Block.of(add(row % 5, "hub", NOW + row / 4) for row in range(start, start + 200)))
        longest = max(longest, sum(len(part.counts) for part in graph.snapshot().journal))
        assert graph.ledger.size <= 5 * 6
    assert longest < 200
    assert graph.weights.sum() > 12_000


def test_many_changes_of_an_edge_in_a_batch_are_one_change_of_its_length():
    graph = LabelledGraph(Options(repeats="count"))
    graph.apply([add("a", "b")])
    assert len(graph.apply([add("a", "b")] * 1000)) == 2  # a removal and an addition
    assert weights_in(graph) == {"ab": 1001}


def test_steps_that_no_float_holds_end_where_they_are_written():
    graph = LabelledGraph(Options(window="0.03", step="0.01", repeats="count"))
    graph.apply([add("a", "b", time) for time in (0.04, 0.041, 0.05, 0.07)])
    assert weights_in(graph) == {"ab": 3}


@pytest.mark.parametrize(
    ("times", "count"),
    [([0, 1, 1e9, 2], 4), ([0, 1, 1e9, 1e9 + 1], 2), ([1e9, 0, 1], 3), ([None, None, 0, 1], 4)],
)
def test_an_event_whose_time_was_in_doubt_counts_once(times, count):
    options = Options(window="1h", repeats="count")
    graph = LabelledGraph(options)
    for time in times:
        graph.apply([add("a", "b", time if time is None else NOW + time)])
        graph = LabelledGraph(options, graph.snapshot())
    assert weights_in(graph) == {"ab": count}
    assert list(graph.ledger.keyed_edges()) == []


def test_a_ledger_that_would_grow_past_its_limit_refuses_the_batch(monkeypatch):
    monkeypatch.setattr(ledger, "MOST_ENTRIES", 50)
    bc = Betweenness(window="1h", repeats="count")
    bc.apply([("+", "a", "b", NOW + second) for second in range(50)])
    with pytest.raises(InputError, match=r"over 50 keys or times of events.*step="):
        bc.add_edge("b", "c", NOW + 60)
    assert (bc.edge_scores(), bc._engine.labelled.weights.tolist()) == ({("a", "b"): 1}, [50])


def test_a_sum_that_is_too_long_is_refused_with_its_edge_and_a_resolution():
    bc = Betweenness([("a", "b", {"w": 1e9})], weight="w", repeats="sum")
    with pytest.raises(InputError, match=r"the sum of the events from 'a' to 'b'.*resolution=0\.001"):
        bc.add_edge("a", "b", weight=1e9)
    np.testing.assert_equal(bc._engine.labelled.weights, [1e9])


def test_a_graph_may_hand_a_key_on_but_not_have_it_on_two_edges():
    first, second = add("a", "b", key="k"), add("b", "c", key="k")
    check_one_edge_a_key([first, add("b", "a", key="k"), second, first._replace(op=Op.REMOVE)], False)
    for graph, directed in ([first, second, second], False), ([first, add("b", "a", key="k")], True):
        with pytest.raises(InputError, match=r"the edges \('a', 'b'\) and .* both have the key 'k'"):
            check_one_edge_a_key(graph, directed)


@pytest.mark.parametrize("weights", [(1, 2), (2, 1), (1, 1)])
@pytest.mark.parametrize("repeats", [None, "latest", "sum"])
@pytest.mark.parametrize("suffix", ["csv", "gml"])
def test_a_file_that_repeats_an_edge_with_another_weight_is_told_of_repeats(
    suffix, repeats, weights, tmp_path, caplog
):
    (path := tmp_path / f"graph.{suffix}").write_text(
        "source,target,w\na,b,{}\nb,a,{}\n".format(*weights)
        if suffix == "csv"
        else f"graph [ node [ id 1 ] node [ id 2 ] {'edge [ source 1 target 2 w {} ] ' * 2}]".format(*weights)
    )
    Betweenness(path, weight="w", repeats=repeats)
    assert caplog.text.count('repeats="sum"') == (repeats is None and weights != (1, 1))


@pytest.mark.parametrize(
    ("asked", "refusal"),
    [
        ({"repeats": "max"}, "latest, count, sum, mean or min"),
        ({"repeats": "sum"}, 'repeats="sum" combines weights, so it needs weight='),
        ({"repeats": "count", "weight": "w"}, 'repeats="count".*weight="w"'),
        ({"repeats": "count", "method": "dependency"}, 'dependency.*repeats="count"'),
        ({"repeats": "count", "min_weight": 1}, "min_weight has no effect"),
        ({"min_repeats": 0}, "at least 1"),
        ({"min_repeats": 10**6}, "at most 10000"),
        ({"step": "1m"}, "step=.*needs window="),
        ({"step": "2h", "window": "1h"}, "at most as long as the window"),
        ({"step": "5", "window": "1h"}, "give both a unit"),
        ({"step": "1d", "window": "month"}, 'step="1d" cannot be used with window="month"'),
        ({"step": "day", "window": "7d"}, "a step has a fixed length"),
        ({"step": "1e-320", "window": "1"}, "too short"),
        ({"edge_key": "a,,b"}, "edge_key must name"),
        ({"where": 3}, "where must be a condition"),
    ],
)
def test_options_that_cannot_work_are_refused(asked, refusal):
    with pytest.raises(InputError, match=refusal):
        Options(**asked)
