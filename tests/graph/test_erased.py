"""The list of erased labels, and what a graph does with updates that name one."""

import json
import random

import numpy as np
import pytest

from streambc.display import quoted
from streambc.graph.blocks import Block
from streambc.graph.erased import ErasedLabels
from streambc.graph.labelled import LabelledGraph
from streambc.graph.options import Options
from streambc.graph.updates import Op, Update
from streambc.store.health import Health
from streambc.store.mentions import WITHHELD, without_erased

ODD = 'Zoë "z" \\ 😀\n/x'


def erasing(*labels):
    erased = ErasedLabels()
    for label in labels:
        erased = erased.with_label(label)
    return erased


def graph_without(label, **options):
    graph = LabelledGraph(Options.resolve(options, None))
    graph.erased = erasing(label)
    return graph


def content(graph):
    seen = graph.window.seen if graph.window else None
    return {u: set(others) for u, others in graph.neighbours.items()}, seen, graph.timeline.clock.newest


def test_the_list_knows_its_labels_by_their_text_and_holds_none():
    erased = erasing("ada.lovelace", 7, ("a", np.int64(1)))
    stored = json.dumps(erased.to_json())
    again = ErasedLabels.from_json(json.loads(stored))
    assert again == erased and "lovelace" not in stored
    assert all(label in again for label in ("ada.lovelace", "7", np.int32(7), ("a", 1)))
    assert not any(label in again for label in ("Ada.Lovelace", 70, None))
    assert again.is_stand_in(erased.stand_in(7)) and not again.is_stand_in("7")
    assert erasing(7).hashes != erasing(7).hashes
    assert not ErasedLabels.from_json(ErasedLabels().to_json())


@pytest.mark.parametrize(
    "write",
    [
        str,
        str.upper,
        repr,
        quoted,
        json.dumps,
        lambda label: json.dumps(label, ensure_ascii=False).replace("/", "\\/"),
        lambda label: json.dumps({"message": json.dumps({"source": label})}),
        lambda label: '"{}"'.format(label.replace('"', '""')),
    ],
)
def test_a_mention_is_found_however_it_is_written(write):
    erased = erasing(ODD, "long-" * 30)
    assert erased.mentioned_in(f"at{write(ODD)}end") and erased.mentioned_in(write("long-" * 30))
    assert not erased.mentioned_in(write(ODD.replace("x", "y")))


def test_a_short_label_is_mentioned_only_by_a_whole_word():
    erased = erasing("al", 7)
    assert all(map(erased.mentioned_in, ["al", "a,al,3", '{"source":7}', "x\\nal"]))
    assert not any(map(erased.mentioned_in, ["", "also", "1700", {"al": 7}]))


def test_health_loses_the_entries_that_mention_a_label_and_keeps_its_counts():
    kept, gone = {"source": "bob", "time": 1.0}, {"message": '{"to": "pairs"}'}
    health = Health(rejected=2, method="pairs", problem="no 'pairs'", warnings=["fine", "pairs"])
    health.dead_letters, health.ignored_keys = [gone, kept], {"users.pairs": 1, "id": 2}
    clean = without_erased(health, erased := erasing("pairs"))
    assert (clean.rejected, clean.method, clean.problem) == (2, "pairs", WITHHELD)
    assert (clean.warnings, clean.dead_letters, clean.ignored_keys) == (["fine", WITHHELD], [kept], {"id": 2})
    assert without_erased(clean, erased) is clean


@pytest.mark.parametrize("options", [{}, {"window": 40}, {"window": 40, "min_repeats": 2, "directed": True}])
@pytest.mark.parametrize("in_blocks", [False, True])
def test_an_addition_that_names_an_erased_label_only_moves_the_time(options, in_blocks):
    rng = random.Random(3)
    updates = [
        Update(
            rng.choice([Op.ADD] * 5 + [Op.REMOVE]), *rng.choices(range(12), k=2), t - rng.choice([0, 0, 60])
        )
        for t in range(100, 900)
    ]
    updates += [Update(Op.ADD_VERTEX, 0, None, 900), Update(Op.ADD, "only-with-0", 0, 910)]
    is_dropped = [each.op is not Op.REMOVE and 0 in each[1:3] for each in updates]
    graph, expected = graph_without(0, **options), LabelledGraph(Options.resolve(options, None))
    graph.apply([Block.of(updates)], replay=not in_blocks)
    ticks = (Update(Op.REMOVE, "no", "edge", each.time) for each in updates)
    expected.apply([pair[dropped] for *pair, dropped in zip(updates, ticks, is_dropped, strict=True)], True)
    assert content(graph) == content(expected) and graph.late_drops == expected.late_drops
    assert (graph.counts["erased"], graph.counts["late"]) == (sum(is_dropped), expected.counts["late"])
    graph.undo()
    assert 0 in graph.snapshot().erased and graph.counts["erased"] == 0


def test_a_key_that_moves_to_an_erased_label_leaves_its_edge_unless_it_is_late():
    graph = graph_without("x", edge_key="id", window=10)
    graph.apply([Update(Op.ADD, "a", "b", time, key="k") for time in (99, 100)])
    graph.apply([Update(Op.ADD, "a", "x", 50, key="k")])
    assert graph.edge_count == 1 and not graph.late_drops
    graph.apply([Update(Op.ADD, "a", "x", 101, key="k")])
    assert graph.edge_count == graph.ledger.size == 0


def test_a_stand_in_is_listed_even_if_only_the_ledger_has_it():
    graph = graph_without("x", min_repeats=2)
    graph.apply([Update(Op.ADD, "a", stand_in := graph.erased.stand_in("x"))])
    assert graph.stand_ins() == [stand_in] and not graph.vertex_count
    graph.apply([Update(Op.REMOVE_VERTEX, stand_in)])
    assert graph.stand_ins() == [] and not graph.ledger.size
