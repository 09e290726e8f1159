"""A graph that is exported and read back goes on exactly as the original does."""

import gzip
import random
from dataclasses import replace

import numpy as np
import pytest

from streambc.errors import InputError, StateError
from streambc.formats.output.export import Export, read_export, write_export
from streambc.graph.erased import ErasedLabels
from streambc.graph.labelled import LabelledGraph
from streambc.graph.ledger.keys import provisional_key
from streambc.graph.options import Options
from streambc.graph.steps import empty_structure
from streambc.graph.updates import Op, Update
from streambc.inputs.reader import Reader
from streambc.store.snapshot import Snapshot
from tests.oracles import WindowedGraph, assert_same_graph
from tests.support import ROOT, graph_in

SAMPLE = ROOT / "tests" / "embedded" / "stored" / "export-1.jsonl"
LABELS = ["ana", "7", 7, 2.5, ("x", (1, 2)), 'a "b"\n', "\ud800é", "NA"]
RULES = [
    {},
    {"weight": "weight"},
    {"repeats": "count"},
    {"repeats": "count", "min_repeats": 3},
    {"repeats": "sum", "weight": "weight"},
    {"repeats": "mean", "weight": "weight", "min_repeats": 2},
    {"repeats": "min", "weight": "weight"},
    {"min_repeats": 2, "weight": "weight"},
    {"edge_key": "id", "weight": "weight", "reciprocal": True},
    {"edge_key": "id", "repeats": "sum", "weight": "weight", "min_repeats": 2},
]
WINDOWS = [{}, {"window": "20"}, {"window": "20", "step": "4"}, {"window": "20", "step": "0.3"}]
SAMPLES = [{}, {"samples": 3}, {"sample_pairs": 5}, {"sources": [("ana", 2), (("x", (1, 2)), 1)]}]


def contents(graph, options):
    """All that a snapshot's graph holds, by label."""
    labelled, labels = LabelledGraph(options, graph), graph.labels
    name = tuple if options.directed else frozenset
    weights = graph.weights if options.is_weighted else np.zeros(len(graph.ends))
    sample = [labels[x] if x >= 0 else None for x in graph.sample]
    return {
        "vertices": {labels[x]: repr(graph.vertex_seen[x]) for x in graph.vertex_numbers()},
        "edges": {
            name(labels[x] for x in graph.ends[e]): (repr(graph.edge_seen[e]), weights[e])
            for e in graph.edge_numbers()
        },
        "events": {
            name(each.ends): (each.times, each.counts, each.values, each.keys)
            for each in (labelled.ledger.edges() if labelled.ledger else ())
        },
        "clock": labelled.timeline.clock,
        "sample": set(sample) if options.samples else sample,
        "erased": graph.erased,
    }


def exported(graph, path):
    write_export(path, Export.of(Snapshot(graph.options, graph.snapshot(), np.zeros(0), np.zeros(0))))
    return Reader(graph.options).initial_graph(path)


def drawn_updates(rng, options, labels, has_jumps):
    """Times may be missing, late or far ahead, and sums of the weights are no floats."""
    time, untimed = 0.0, rng.choice([0, 0, 8])
    for number in range(60):
        time += rng.choice([0, 0, 0.5, 1, 2]) + (1e6 if has_jumps and rng.random() < 0.02 else 0)
        stated = rng.choice([*[time] * 6, time - 3, time - 25, None, time + 1e6 * has_jumps])
        stated = stated if number >= untimed else None
        u, v = rng.choice(labels), rng.choice(labels)
        key = rng.choice("abcdefghij") if options.edge_key else None
        weight = rng.choice([0.1, 0.7, 1 / 3, 250.001]) if options.weight else None
        yield rng.choice(
            [
                *[Update(Op.ADD, u, v, stated, weight, key)] * 14,
                Update(Op.REMOVE, u, v, stated, None, key),
                Update(rng.choice([Op.ADD_VERTEX, Op.REMOVE_VERTEX]), u, None, stated),
            ]
        )


def tell(oracle, update):
    op, *ends, time, weight, key = update
    sign = "+" if op in (Op.ADD, Op.ADD_VERTEX) else "-"
    oracle.apply((sign, *(end for end in ends if end is not None)), time, weight=weight, id=key)


def test_a_graph_goes_on_from_its_export_as_it_would_have(tmp_path):
    jumps = remainders = 0
    for seed in range(240):
        rng, is_wild = random.Random(seed), seed >= 80
        asked = {"directed": rng.random() < 0.4} | RULES[seed % len(RULES)]
        asked |= rng.choice(WINDOWS if is_wild else WINDOWS[:3])
        options, oracle = Options(**asked, **rng.choice(SAMPLES)), WindowedGraph(**asked)
        updates = list(drawn_updates(rng, options, rng.sample(LABELS, 5) if is_wild else "abcde", is_wild))
        original, copy, cut = LabelledGraph(options), LabelledGraph(options), rng.randrange(len(updates))
        for update in updates[:cut]:
            original.apply([update])
        steps = copy.apply(export := exported(original, tmp_path / "export"))
        built = empty_structure(options.places, options.is_weighted).after(steps)
        assert built.digest(options.directed) == copy.structure().digest(options.directed), seed
        jumps += export.clock.get("leap") is not None
        remainders += any(0 in segment.counts for segment in export.journal)
        for batch in [], *(updates[start : start + 6] for start in range(cut, len(updates), 6)):
            original.apply(batch)
            copy.apply(batch)
            assert contents(copy.snapshot(), options) == contents(original.snapshot(), options), seed
        assert copy.counts == original.counts, seed
        if not is_wild:  # the oracle believes every time, and sorts labels
            for update in updates:
                tell(oracle, update)
            assert_same_graph(*graph_in(copy.snapshot()), oracle.graph)
    assert jumps > 5 and remainders > 5


@pytest.fixture
def counted():
    graph = LabelledGraph(Options(window="10", repeats="count"))
    graph.apply([Update(Op.ADD, "a", "b", 1), Update(Op.ADD, "b", "c", 2), Update(Op.ADD, "a", "b", 3)])
    return graph


def test_loading_an_export_can_be_undone(counted, tmp_path):
    copy = LabelledGraph(counted.options)
    empty = contents(copy.snapshot(), copy.options)
    copy.apply(exported(counted, tmp_path / "export"))
    copy.undo()
    assert contents(copy.snapshot(), copy.options) == empty


def test_an_export_keeps_the_erased_labels_out_and_has_no_stand_in(counted, tmp_path):
    erased = ErasedLabels().with_label("zelda")
    counted.apply([Update(Op.ADD, "a", erased.stand_in("zelda"), 3)])
    counted.erased, copy = erased, LabelledGraph(counted.options)
    copy.apply(exported(counted, tmp_path / "export"))
    copy.apply([Update(Op.ADD, "zelda", "c", 4)])
    assert graph_in(copy.snapshot()) == ({"a", "b", "c"}, {("a", "b"): 2, ("b", "c"): 1})
    assert b"zelda" not in (tmp_path / "export").read_bytes()


def test_a_record_of_another_topic_is_not_taken_for_one_at_the_same_offset(counted, tmp_path):
    counted.apply([Update(Op.ADD, "b", "c", 3, None, provisional_key(0, 0, 0))])
    copy = LabelledGraph(counted.options)
    copy.apply(exported(counted, tmp_path / "export").apart_from_topic())
    copy.apply([Update(Op.ADD, "a", "b", 4, None, provisional_key(0, 0, 0))])
    assert graph_in(copy.snapshot())[1] == {("a", "b"): 3, ("b", "c"): 2}


def test_an_export_that_is_cut_or_changed_anywhere_is_refused(counted, tmp_path):
    exported(counted, path := tmp_path / "export")
    whole = path.read_bytes()
    cuts = [whole[:length] for length in range(len('{"streambc_export":'), len(whole) - 1)]
    for damaged in *cuts, whole.replace(b'"c"', b'"d"'), whole + whole, whole + b"a b\n", whole + b"a b":
        path.write_bytes(damaged)
        with pytest.raises(InputError, match="cut short or changed"):
            read_export(str(path))


def test_an_export_may_be_compressed_or_lose_its_last_line_end(counted, tmp_path):
    digest = exported(counted, tmp_path / "export.gz").digest
    (tmp_path / "plain").write_bytes(gzip.decompress((tmp_path / "export.gz").read_bytes()).rstrip())
    assert read_export(str(tmp_path / "plain")).digest == digest


def test_a_newer_export_is_refused(tmp_path):
    (tmp_path / "export").write_text('{"streambc_export":2}\n')
    with pytest.raises(StateError, match="has version 2, newer than the 1"):
        read_export(str(tmp_path / "export"))


def test_the_first_version_is_still_read():
    export = read_export(str(SAMPLE))
    graph = LabelledGraph(export.options)
    graph.apply(export)
    graph.apply([Update(Op.ADD, "c", "d", 11.5)])
    assert graph_in(graph.snapshot()) == ({"a", "b", "c", "d"}, {("a", "b"): 1, ("b", "c"): 1, ("c", "d"): 1})


@pytest.mark.parametrize(
    "other",
    [
        {"window": "11"},
        {"step": "1"},
        {"directed": True},
        {"min_repeats": 2},
        {"edge_key": "id"},
        {"resolution": 0.5},
        {"timezone": "Europe/Paris"},
    ],
    ids=str,
)
def test_options_that_make_another_graph_are_refused(counted, tmp_path, other):
    exported(counted, tmp_path / "export")
    with pytest.raises(InputError, match=f"a graph with other options: .*{next(iter(other))[:3]}"):
        Reader(replace(counted.options, **other)).initial_graph(tmp_path / "export")


def test_an_export_is_never_read_as_updates(counted, tmp_path):
    exported(counted, tmp_path / "export")
    for read in Reader(counted.options).stream, Reader(counted.options).graph:
        with pytest.raises(InputError, match="it is the export of a state"):
            read(tmp_path / "export")
