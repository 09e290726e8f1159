"""The differential test: after each batch of a seeded run, the scores must be igraph's.

The seed draws the options, the runtime, p, the batches, the reopening, and every choice that a clock or a
capacity makes. A new option joins `draw_options`. STREAMBC_RUNS sets the number of runs, and
STREAMBC_FIRST_RUN the first seed.
"""

import contextlib
import io
import json
import logging
import os
import random
import shutil
from collections import Counter
from fractions import Fraction
from types import SimpleNamespace

import pytest

from streambc import Betweenness, CapacityError
from streambc.cli import main
from streambc.clock import CLOCK
from streambc.embedded.engine import Engine
from streambc.engine.methods import weighted
from streambc.engine.methods.pairs import PairsMethod
from streambc.engine.partition import Partition
from streambc.engine.pool import PartitionPool
from streambc.engine.sampled_pairs.scorer import PairScorer
from streambc.engine.verify import largest_error, recomputed
from streambc.graph.options import Options
from streambc.inputs.reader import Reader
from streambc.spelling import SCORING, as_flag
from streambc.store.checkpoint import read_checkpoint
from streambc.store.columns import ColumnStore
from streambc.storm.protocol.ports import Record
from tests.oracles import WindowedGraph, assert_matches_igraph
from tests.steering import AMPLE_MEMORY, steered
from tests.storm.protocol.world import World, drawn_shape
from tests.support import pairs_drawn_from, pairs_in

RUNS, FIRST = int(os.environ.get("STREAMBC_RUNS", 600)), int(os.environ.get("STREAMBC_FIRST_RUN", 0))
SLICE = 200
CHOICES = [
    *("slices", "recompute", "recompute after slices", "switch to pairs", "switch to on-demand"),
    *("growth", "growth in a later slice", "wider cells", "more room for a trace", "more room for paths"),
    *("threads", "no threads", "commit due: True", "commit due: False"),
]
WEIGHTS = [1, 2, 3, 4, 6]  # each divides 12, so that lengths are whole twelfths as strengths too


def draw_options(rng):
    def maybe(chance, *values):
        return rng.choice(values) if rng.random() < chance else None

    weight = maybe(0.45, "w")
    of_weights = 0.3 if weight else 0
    options = {
        "directed": rng.random() < 0.4,
        "window": maybe(0.25, 15, 60, 300),
        "samples": maybe(0.2, 2, 5, 12),
        "seed": maybe(0.5, 1, 2),
        "cutoff": maybe(0.3, 2, 4, 8),
        "weight": weight,
        "reciprocal": maybe(of_weights, True),
        "min_weight": maybe(of_weights, 2),
        "default_weight": maybe(of_weights, 3),
    }
    options["resolution"] = None if options["reciprocal"] else maybe(of_weights, 0.5, 2)
    options["sample_pairs"] = None if options["samples"] else maybe(0.2, 1, 20, 100)
    return options | {"method": draw_method(rng, options)}


def draw_method(rng, options):
    if options["sample_pairs"]:
        return "auto"
    is_plain = not (options["weight"] or options["cutoff"])
    return rng.choice(["auto", "auto", "pairs", "on-demand", *["dependency"] * is_plain])


class Expected(WindowedGraph):
    """The graph that the updates so far should give. It also draws the next ones."""

    def __init__(self, rng, options):
        super().__init__(options["directed"], options["window"])
        self._rng, self._options, self.time, self._tail = rng, options, 0, 0
        self._vertices, self._removals = rng.choice([8, 30, 150, 500]), rng.choice([0, 0.1, 0.4])

    def draw_edges(self, count):
        """An initial graph, with no parallel edges and no times."""
        edges = []
        for u, v in (self._ends() for _ in range(count)):
            if not self.graph.has_edge(u, v):
                edges.append((u, v, self._add(u, v, None)))
        return edges

    def draw_tail(self):
        """A path on which distances almost outgrow a byte. Updates lengthen it, so the cells of BD widen."""
        self._tail = self._rng.randint(250, 253)
        return [(f"t{x}", f"t{x + 1}", self._add(f"t{x}", f"t{x + 1}", None)) for x in range(self._tail)]

    def draw_batch(self, count):
        return [self._update() for _ in range(count)]

    def _ends(self):
        if self._tail and self._rng.random() < 0.3:
            self._tail += 1
            return [f"t{self._tail - 1}", f"t{self._tail}"]
        return [f"v{self._rng.randrange(self._vertices)}" for _ in range(2)]

    def _update(self):
        rng, (u, v) = self._rng, self._ends()
        if rng.random() < 0.04:
            self.apply(update := ("-" if self._removals and rng.random() < 0.6 else "+", u))
            return update
        self.time += rng.choice([0, 1, 1, 2])
        removes = rng.random() < self._removals
        if (removes or rng.random() < 0.1) and u in self.graph:
            v = rng.choice([*self.graph[u], v])
        if removes:
            self.apply(("-", u, v), self.time)
            return "-", u, v, {"time": self.time}
        return "+", u, v, self._add(u, v, self.time) | {"time": self.time}

    def _add(self, u, v, time):
        options = self._options
        weight = self._rng.choice([None] * bool(options["default_weight"]) + WEIGHTS)
        weight = 2 * weight if weight and options["resolution"] == 2 else weight
        counted = max(weight or options["default_weight"], options["min_weight"] or 0)
        length = Fraction(1, counted) if options["reciprocal"] else Fraction(counted)
        if options["resolution"]:
            length = round(length / Fraction(options["resolution"])) * Fraction(options["resolution"])
        self.apply(("+", u, v), time, twelfths=int(12 * length))
        return {"w": weight} if weight and options["weight"] else {}

    def check(self, scores, snapshot):
        """`scores` has the methods `vertex_scores` and `edge_scores`, and `snapshot` has the sample."""
        weight, cutoff, size = (self._options[name] for name in ("weight", "cutoff", "samples"))
        sample = {snapshot.graph.labels[x] for x in snapshot.graph.sample if x >= 0}
        pairs = pairs_in(snapshot.graph) if self._options["sample_pairs"] else None
        if pairs is None:
            assert len(sample) == min(size or 0, len(self.graph))
        else:
            assert pairs == pairs_drawn_from(sorted(self.graph), snapshot.options)
        assert_matches_igraph(
            scores.vertex_scores(),
            scores.edge_scores(),
            self.graph,
            weight=weight and "twelfths",
            cutoff=cutoff and cutoff * (12 if weight else 1),
            sample=sample if size and size < len(self.graph) else None,
            pairs=pairs,
        )


def as_json(update):
    sign, u, *rest = update
    op = "add" if sign == "+" else "remove"
    record = (
        {"op": op, "source": u, "target": rest[0], **rest[1]} if rest else {"op": f"{op}_vertex", "vertex": u}
    )
    return json.dumps(record)


class Library:
    """`Betweenness`, in memory or with a state."""

    def __init__(self, rng, options, edges, folder):
        self._rng, self._options, self._state = rng, options, folder / "0" if rng.random() < 0.35 else None
        kept = {"history": rng.random() < 0.3, "watch": ["v1"]} if self._state else {}
        self.scores = Betweenness(edges, state=self._state, partitions=rng.randint(1, 4), **options, **kept)
        self._applied = []

    def snapshot(self):
        return self.scores._engine.snapshot()

    def apply(self, batch):
        bc, dice = self.scores, self._rng.random()
        before, foreseen = bc.vertex_scores(), bc.what_if(batch).vertices if dice < 0.15 else None
        self._applied += batch
        if dice > 0.9:
            list(bc.series(batch, every=self._rng.choice([3, 20])))
        else:
            bc.apply(batch, replay=0.7 < dice < 0.8)
        after = bc.vertex_scores()
        for x in () if foreseen is None else before | after:
            assert before.get(x, 0) + foreseen[x] == pytest.approx(after.get(x, 0), abs=1e-7), "wrong what-if"
        assert [score for _, score in bc.top(3)] == pytest.approx(sorted(after.values(), reverse=True)[:3])

    def reopen(self):
        """After a clean close, or from the files as a crash would leave them."""
        if self._state:
            rng, state = self._rng, self._state
            if rng.random() < 0.5:
                self._state = shutil.copytree(state, state.with_name(state.name + "0"))
            self.scores.close()
            method = rng.choice([None, draw_method(rng, self._options)])
            self.scores = Betweenness(state=self._state, partitions=rng.randint(1, 4), method=method)
            self.scores.apply(self._applied[self.scores.position :])

    def close(self):
        self.scores.close()


class Command:
    """`streambc run` on a log that grows. Each batch is a run of its own."""

    def __init__(self, rng, options, edges, folder):
        self._rng, self._state, self._log = rng, folder / "state", folder / "log.jsonl"
        self._flags = " ".join(as_flag(name, value) for name, value in options.items() if value).split()
        self._log.touch()
        (folder / "graph.jsonl").write_text("".join(as_json(("+", *edge)) + "\n" for edge in edges))
        self._run("--graph", folder / "graph.jsonl")

    def _run(self, *more):
        line = ["run", "--state", self._state, "-p", self._rng.randint(1, 3), "--no-progress", "--top", 0]
        with contextlib.redirect_stderr(io.StringIO()) as errors:
            assert main(list(map(str, [*line, *self._flags, *more]))) == 0, errors.getvalue()
        self.scores = read_checkpoint(self._state)

    def snapshot(self):
        return self.scores

    def apply(self, batch):
        with self._log.open("a") as log:
            log.writelines(as_json(update) + "\n" for update in batch)
        self._run(self._log, *["--replay"] * (self._rng.random() < 0.2))

    def reopen(self):
        pass

    close = reopen


class Topology:
    """The spout and the bolts, on the simulation of Storm and Kafka."""

    def __init__(self, rng, options, edges, folder):
        options = Options.resolve(options)
        self._rng, self._records = rng, []
        stream = SimpleNamespace(options=options, initial=edges, records=self._records, end=0)
        stream.initial_updates = lambda: Reader(options).graph(edges)
        stream.check, stream.bad_places = lambda snapshot: None, lambda snapshot: set()
        self._world = World(stream, rng.random(), **self._shape(), bd_root=rng.choice([None, folder]))
        self.apply([])

    def _shape(self):
        return drawn_shape(self._rng) | {"batch_limit": self._rng.choice([10, 50, 2000])}

    def snapshot(self):
        return self.scores

    def apply(self, batch):
        world, records = self._world, self._records
        records += [Record(len(records) + at, as_json(each).encode(), 0.0) for at, each in enumerate(batch)]
        world.free_memory = self._rng.choice([1, AMPLE_MEMORY, AMPLE_MEMORY])
        world.run_to(len(records))
        self.scores = world.snapshots[-1]

    def reopen(self):
        self._world.topology.stop(cleanly=self._rng.random() < 0.5)
        self._world.submit(**self._shape())

    def close(self):
        self._world.topology.stop()


def watch_choices(patch, rng, seen):
    """Count the choices that are made. Under `auto`, let BD run out of room now and then."""

    def count(owner, name, choice):
        function = getattr(owner, name)

        def counting(self, *arguments, **more):
            if not hasattr(self, "graph") or self.graph.index == 0:
                seen[choice(self, *arguments, **more)] += 1
            return function(self, *arguments, **more)

        patch.setattr(owner, name, counting)

    def growth(partition, vertices, edges):
        graph = partition.graph
        if vertices > graph.vertex_capacity or edges > graph.edge_capacity:
            if graph.options.method == "auto" and partition.method == "pairs" and rng.random() < 0.1:
                seen["BD out of room"] += 1
                raise CapacityError("no room")
            return "growth in a later slice" if partition._steps else "growth"

    count(Partition, "_reserve", growth)
    count(PairsMethod, "_widen", lambda self: "wider cells")
    count(ColumnStore, "widen", lambda self: "wider cells")
    count(weighted, "with_more_room", lambda trace: "more room for a trace")
    count(PairScorer, "_make_room", lambda self: "more room for paths")
    count(Partition, "advance", lambda self, steps: self._steps and len(steps) and "slices")
    count(
        Partition, "recompute", lambda self, steps: "recompute after slices" if self._steps else "recompute"
    )
    count(Partition, "use", lambda self, method: method != self.method and f"switch to {method}")
    count(PartitionPool, "each", lambda self, job, threaded=True: "threads" if threaded else "no threads")
    count(
        Engine,
        "commit_if_due",
        lambda self: self.directory and f"commit due: {self._commits.is_due(CLOCK.now())}",
    )


def run(seed, folder):
    """Returns the choices that were made."""
    rng, seen = random.Random(seed), Counter()
    options = draw_options(rng)
    expected, sizes = Expected(rng, options), rng.choice([[1, 2, 3], [1, 5, 20], [20, 40, 80]])
    kind = rng.choices([Library, Topology, Command], [14, 4, 2])[0]
    folder.mkdir()
    with steered(seed) as patch:
        watch_choices(patch, random.Random(rng.random()), seen)
        edges = expected.draw_edges(rng.choice([0, 0, 20, 100]))
        if not any(options[name] for name in ("weight", "cutoff", "window")) and rng.random() < 0.3:
            edges += expected.draw_tail()
        with contextlib.closing(kind(rng, options, edges, folder)) as runtime:
            for _ in range(rng.randint(3, 9)):
                if rng.random() < 0.2:
                    runtime.reopen()
                runtime.apply(expected.draw_batch(rng.choice(sizes)))
                expected.check(runtime.scores, runtime.snapshot())
            snapshot = runtime.snapshot()
    assert largest_error(snapshot, recomputed(snapshot, 1)).error < 1e-9, "wrong score of an unused number"
    shutil.rmtree(folder)
    return seen + Counter([kind.__name__, *(name for name, value in options.items() if value)])


def run_all(seeds, folder):
    seen = Counter()
    for seed in seeds:
        try:
            seen += run(seed, folder / str(seed))
        except BaseException as error:
            error.add_note(f"in the run with seed {seed}")
            raise
    return seen


@pytest.fixture(autouse=True)
def quiet_warnings(caplog):
    caplog.set_level(logging.ERROR, "streambc")


@pytest.mark.parametrize("first", range(FIRST, FIRST + RUNS, SLICE))
def test_the_scores_are_those_of_igraph_after_every_batch(first, tmp_path):
    seeds = range(first, min(first + SLICE, FIRST + RUNS))
    seen, expected = run_all(seeds, tmp_path), [*CHOICES, *SCORING, "Library", "Topology", "Command"]
    if seeds == range(SLICE):  # another slice may miss a rare choice
        assert [each for each in expected if not seen[each]] == []


def test_a_seed_makes_the_same_choices_every_time(tmp_path):
    assert run_all(range(25), tmp_path) == run_all(range(25), tmp_path)


def test_it_finds_credit_that_is_lost_when_the_arrays_grow(tmp_path, monkeypatch):
    reserve = Partition._reserve

    def reserve_and_forget(partition, *bounds):
        before = partition._tallied_anywhere
        reserve(partition, *bounds)
        partition._tallied_anywhere = before

    monkeypatch.setattr(Partition, "_reserve", reserve_and_forget)
    with pytest.raises(AssertionError, match=r"^wrong (score|what-if)"):
        run_all(range(600), tmp_path)
