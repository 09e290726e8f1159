"""The differential test: after each batch of a seeded run, the scores must be igraph's.

Under demand they must also be those of brute force. The seed draws the options, the demand, the runtime, p,
the batches, the reopening, and every choice that a clock or a capacity makes. A new option joins
`draw_options`. STREAMBC_RUNS sets the number of runs, and STREAMBC_FIRST_RUN the first seed.
"""

import contextlib
import functools
import io
import itertools
import json
import logging
import math
import os
import random
import shutil
from collections import Counter
from datetime import datetime, timedelta
from fractions import Fraction
from types import SimpleNamespace
from unittest import mock
from zoneinfo import ZoneInfo

import pytest

from streambc import Betweenness, CapacityError
from streambc.cli import main
from streambc.clock import CLOCK
from streambc.embedded.engine import Engine
from streambc.engine.methods import weighted
from streambc.engine.methods.pairs import PairsMethod
from streambc.engine.partition import Partition
from streambc.engine.pool import PartitionPool
from streambc.engine.replica import Replica
from streambc.engine.sampled_pairs.scorer import PairScorer
from streambc.engine.verify import largest_error, recomputed
from streambc.graph.demand import ROLES
from streambc.graph.options import Options
from streambc.inputs.reader import Reader
from streambc.sinks.erasure import erase_from_sink
from streambc.sinks.sql import SqlStore
from streambc.spelling import SCORING
from streambc.store.checkpoint import read_checkpoint
from streambc.store.columns import ColumnStore
from streambc.storm.protocol.ports import Record
from tests.demands import (
    assert_places,
    assert_scores,
    demand_of,
    drawn_pairs,
    estimates_from_pairs,
    subset_scores,
    with_demand,
)
from tests.oracles import (
    PERIODS,
    WindowedGraph,
    assert_matches_demand,
    assert_matches_igraph,
    assert_same_graph,
    calendar_period,
    graph_of_events,
)
from tests.steering import AMPLE_MEMORY, steered
from tests.storm.protocol.world import World, drawn_shape
from tests.support import as_record, flags_of, graph_in, parts_of

RUNS, FIRST = int(os.environ.get("STREAMBC_RUNS", 600)), int(os.environ.get("STREAMBC_FIRST_RUN", 0))
SLICE = 200
CHOICES = [
    *("slices", "recompute", "recompute after slices", "switch to pairs", "switch to on-demand"),
    *("growth", "growth in a later slice", "wider cells", "more room for a trace", "more room for paths"),
    *("threads", "no threads", "commit due: True", "commit due: False"),
]
EVENTS = ["late", "too_few", "keys_moved", "keys_removed", "snapshot", "point", "calendar point"]
EVENTS += [
    "roads",
    "brute force",
    "igraph's subsets",
    *(f"new demand in {kind}" for kind in ("Library", "Topology", "Command")),
    *(f"erasure in {kind}" for kind in ("Library", "Topology", "Command")),
    "erased",
]
WEIGHTS = [1, 2, 3, 4, 6]
DEMAND_WEIGHTS = [[1], [1], [0, 1, 2, 5], [0.1, 0.7, 3], [1e-3, 1, 1e4]]
MOST_FOR_BRUTE_FORCE = 50  # vertices, unless there is a cutoff, which igraph's subsets lack
UNITS = 10**9, math.lcm(*range(1, 31))  # in a length of 1 at the default resolution: of lengths, of strengths
# The hours in one tick of a stream with dates, by its window. The others count bare ticks.
HOURS_IN_A_TICK = {None: 6, "2d": 1, "day": 1, "week": 4, "month": 24, "quarter": 24, "year": 120}
# Each with a day soon before its clocks change. In Sao Paulo, they skip midnight.
ZONES = {
    None: "2020-12-27",
    "America/Los_Angeles": "2024-03-09",
    "Europe/Paris": "2024-10-26",
    "America/Sao_Paulo": "2018-11-03",
    "Australia/Lord_Howe": "2024-04-06",
}


def draw_options(rng):
    def maybe(chance, *values):
        return rng.choice(values) if rng.random() < chance else None

    repeats = maybe(0.3, "latest", "count", "count", "sum", "mean", "min")
    weight = None if repeats == "count" else maybe(0.35 if repeats in (None, "latest") else 1, "w")
    of_weights = 0.3 if weight else 0
    min_repeats, edge_key = maybe(0.15, 2, 2, 3), maybe(0.2, "id", "id", "id,source,target")
    of_windows = 0.5 if repeats or min_repeats or edge_key else 0.2
    window = maybe(of_windows, 15, 60, 300, 15, 60, 300, "2d", "2d", *PERIODS)
    steps = ("5h", "1d") if window == "2d" else (2, 7, 15)
    options = {
        "directed": rng.random() < 0.4,
        "window": window,
        "samples": maybe(0.2, 2, 5, 12),
        "seed": maybe(0.5, 1, 2),
        "cutoff": maybe(0.3, 2, 4, 8, 2.6, 3.9, 5.75),
        "weight": weight,
        "reciprocal": maybe(of_weights, True),
        "min_weight": maybe(of_weights, 2),
        "default_weight": maybe(of_weights, 3),
        "repeats": repeats,
        "min_repeats": min_repeats,
        "step": maybe(0.4 if window and window not in PERIODS else 0, *steps),
        "edge_key": edge_key,
        "where": maybe(0.12, ["kind=call"], ["kind!=spam", "size>=9"]),
        "timezone": maybe(0.7 if isinstance(window, str) else 0 if window else 0.05, *list(ZONES)[1:]),
    }
    coarse = [2**-10] if options["reciprocal"] or repeats == "count" else [0.5, 2]
    options["resolution"] = maybe(
        0.3 if repeats == "count" else of_weights + 0.4 * (repeats == "mean"), *coarse
    )
    options["sample_pairs"] = None if options["samples"] else maybe(0.2, 1, 20, 100)
    if not options["samples"] and rng.random() < 0.35:
        options |= dict.fromkeys(ROLES)  # a run that may have a demand; `Expected` draws its labels
    return options | {"method": draw_method(rng, options)}


def draw_road_options(rng):
    """Mostly those under which chains and trees are folded, and none that would wipe an initial graph out."""
    is_folded = rng.random() < 0.7
    while True:
        options = draw_options(rng)
        is_whole = not any(options[name] for name in ("directed", "cutoff", "samples", "sample_pairs"))
        if not (options["min_repeats"] or options["window"] or options["edge_key"]) and (
            not is_folded or (is_whole and options["weight"])
        ):
            return options


def draw_run(rng):
    """Whether it starts from roads, and its options."""
    has_roads = rng.random() < 0.15
    return has_roads, (draw_road_options if has_roads else draw_options)(rng)


def seeds_with(condition):
    """The seeds whose options can meet a planted fault."""
    return (seed for seed in range(3000) if condition(draw_run(random.Random(seed))[1]))


def draw_roads(rng):
    """Numbered edges: a few junctions joined by chains, some parallel, with trees and a bare cycle."""
    junctions, edges = rng.randint(1, 6), []
    numbers = itertools.count(junctions)

    def chain(first, last, inner):
        edges.extend(itertools.pairwise([first, *itertools.islice(numbers, inner), last]))

    while len(edges) < 30:
        first, last, inner = (
            rng.randrange(junctions),
            rng.randrange(junctions),
            rng.choice([0, 1, 2, 3, 7, 15]),
        )
        for _ in range(rng.choice([1, 1, 2, 3])):
            chain(first, last, max(inner, 2 * (first == last)))
    if rng.random() < 0.5:
        chain(first := next(numbers), first, rng.choice([2, 3, 8, 9]))
    for _ in range(rng.choice([0, 5, 25])):
        edges.append((rng.choice(edges[-rng.choice([1, 3, 100]) :])[1], next(numbers)))
    return edges


def draw_method(rng, options):
    if options["sample_pairs"]:
        return "auto"
    is_plain = not (
        options["weight"] or options["cutoff"] or options["repeats"] == "count" or "sources" in options
    )
    return rng.choice(["auto", "auto", "pairs", "on-demand", *["dependency"] * is_plain])


def as_given(options):
    """The demand as users give it: a set as a list of labels, and "all" where there is none."""
    lists = {role: options[role] or "all" for role in ROLES if role in options}
    return {
        role: list(each) if each != "all" and set(each.values()) == {1} else each
        for role, each in lists.items()
    }


def as_lines(updates):
    return "".join(json.dumps(as_record(update)) + "\n" for update in updates)


@functools.cache
def length_in_units(weight, is_strength, resolution):
    """A length as a whole number, which igraph adds exactly. None if it is rounded too finely for igraph."""
    length = 1 / Fraction(weight) if is_strength else Fraction(weight)
    if resolution:
        return round(length / Fraction(resolution))
    units = length * UNITS[is_strength]
    return int(units) if units.denominator == 1 else None


class Expected(WindowedGraph):
    """The graph that the updates so far should give. It also draws the next ones.

    `log` has those since the last snapshot. With `is_unsorted`, some come out of order, or late.
    """

    erases = False  # whether the run is to erase a label

    def __init__(self, rng, options):
        super().__init__(**options)
        self._rng, self._options, self._ticks, self._timed, self._tail, self.log = rng, options, 0, 0, 0, []
        repeats_matter = options["repeats"] or options["min_repeats"] or options["edge_key"]
        self._vertices = rng.choice([4, 8, 8, 16, 60] if repeats_matter else [8, 30, 150, 500])
        if "sources" in options and options["cutoff"]:
            self._vertices = min(self._vertices, MOST_FOR_BRUTE_FORCE)
        self._roads, self._weights, self.seen = [], WEIGHTS, Counter()
        self._removals, self._keys = rng.choice([0, 0.1, 0.4]), rng.choice([1, 4, 20]) * self._vertices
        window, zone = options["window"], options["timezone"]
        self.is_unsorted = bool(window) and rng.random() < 0.6
        self._hours = HOURS_IN_A_TICK.get(window) if window or zone else None
        self._zone, self._writes_dates = ZoneInfo(zone or "UTC"), self._hours and rng.random() < 0.6

    def draw_edges(self, count):
        """An initial graph, which has no times."""
        return self._as_graph([self._addition(*self._ends()) for _ in range(count)])

    def draw_roads(self):
        """An initial graph of roads. Most updates then close, open or reweigh one, so that chains remain."""
        edges = draw_roads(rng := self._rng)
        self._vertices, self._weights = max(map(max, edges)) + 1, rng.choice([[2], [1, 2], WEIGHTS])
        self._roads, self._removals = [(f"v{u}", f"v{v}") for u, v in edges], rng.choice([0.1, 0.4])
        self._roads += [ends[::-1] for ends in self._roads if self.rules.directed and rng.random() < 0.8]
        self.seen["roads"] += 1
        return self._as_graph([self._addition(*ends) for ends in self._roads])

    def draw_demand(self):
        """Put other lists in the options, for one role, both or neither. Some of their labels never come."""
        rng, labels = self._rng, [f"v{x}" for x in range(self._vertices + 2)] + ["t0", "t100", "t255"]
        for role in ROLES:
            weights, listed = rng.choice(DEMAND_WEIGHTS), None
            if rng.random() < 0.7:
                some = rng.sample(labels, max(2, int(len(labels) * rng.choice([0.05, 0.3, 0.7, 1]))))
                some.sort(key=self.erased.__contains__)  # so that the list is not left empty
                listed = {label: rng.choice(weights) for label in some} | {some[0]: weights[-1]}
                self.seen[role] += 1
            self._options[role] = listed
        if rng.random() < 0.15:
            self._options["targets"] = self._options["sources"]

    def draw_erasure(self):
        """A label, most often of a vertex that is present. None if the demand cannot do without it."""
        label = self._rng.choice([*self.graph, "v0", "v1"])
        lists = filter(None, map(self._options.get, ROLES))
        if all(any(weight for x, weight in each.items() if x != label) for each in lists):
            return self._take(("erase", label))[1]

    def draw_tail(self):
        """A path on which distances almost outgrow a byte. Updates lengthen it, so the cells of BD widen."""
        self._tail = self._rng.randint(252, 253)
        path = [self._addition(f"t{x}", f"t{x + 1}") for x in range(self._tail)]
        return [self._take(update)[1:] for update in path]

    def draw_snapshot(self):
        """A graph that has most of the recent additions and a few more, with or without their times."""
        rng, now = self._rng, {"time": self._time(self._ticks)}
        rows = [each for each in self.log[-rng.choice([20, 400]) :] if each[0] == "+" and len(each) == 4]
        rows = [each for each in rows if self.passes(*parts_of(each)) and rng.random() < 0.9]
        rows += [self._addition(*self._ends()) for _ in range(rng.choice([0, 3]))]
        if rng.random() < 0.6:
            rows = sorted([(*each[:3], now | each[3]) for each in rows], key=lambda each: each[3]["time"])
        else:
            rows = [(*each[:3], {name: x for name, x in each[3].items() if name != "time"}) for each in rows]
        self.clear()
        self.log = [("-", "nobody", "nobody", {"time": self.newest}), *(("erase", x) for x in self.erased)]
        return self._as_graph(rows)

    def draw_batch(self, count):
        return [self._take(update) for _ in range(count) for update in self._with_chaff(self._update())]

    def draw_period(self):
        if not self._hours:
            return self._rng.choice([3, 20])
        of_calendar = {
            1: ["day"],
            4: ["day", "week"],
            6: ["day", "week"],
            24: ["week", "month"],
            120: ["month"],
        }
        own = [self._options["window"]] * (self._options["window"] in PERIODS)
        return self._rng.choice([f"{6 * self._hours}h", *of_calendar[self._hours], *own])

    def _as_graph(self, rows):
        """A graph names a key once. Its parallel edges have one weight, unless a rule combines theirs."""
        names, weights = self.rules.key_names, {}
        if names:
            rows = {tuple(as_record(each)[name] for name in names): each for each in rows[::-1]}.values()
            rows = [*rows][::-1]
        elif self.rules.weight and self.rules.repeats == "latest":
            for each in (rows := [(*each[:3], dict(each[3])) for each in rows]):
                if weight := weights.setdefault(frozenset(each[1:3]), each[3].pop("w", None)):
                    each[3]["w"] = weight
        return [self._take(update)[1:] for row in rows for update in self._with_chaff(row)]

    def _take(self, update):
        """Apply an update, and return it as it is sent: perhaps with its time as local clocks show it."""
        head, attributes = parts_of(update)
        self.apply(head, **attributes)
        self.log.append(update)
        if not (self._writes_dates and "time" in attributes):
            return update
        moment = datetime.fromtimestamp(attributes["time"], self._zone)
        comes_twice = moment.replace(fold=0).utcoffset() != moment.replace(fold=1).utcoffset()
        return *head, attributes | {
            "time": (moment if comes_twice else moment.replace(tzinfo=None)).isoformat()
        }

    def _with_chaff(self, update):
        """Rows that `where` leaves out must not act: neither on edges and keys, nor on the time."""
        yield update
        while self._options["where"] and len(update) == 4 and update[1] and self._rng.random() < 0.3:
            faults = [{"kind": "spam"}, *[{"size": 8.5}] * (len(self._options["where"]) > 1)]
            time = (
                {"time": self._time(self._ticks + self._rng.choice([-3, 40]))} if "time" in update[3] else {}
            )
            *_, attributes = self._addition(*(ends := self._rng.choice([update[1:3], self._ends()])))
            yield update[0], *ends, attributes | self._rng.choice(faults) | time

    def _time(self, ticks):
        if not self._hours:
            return ticks
        first = datetime.fromisoformat(ZONES[self._options["timezone"]]).replace(tzinfo=self._zone)
        return int((first + timedelta(hours=ticks * self._hours)).timestamp())

    def _ends(self):
        if self._roads and self._rng.random() < 0.85:
            u, v = self._rng.choice(self._roads)
            return [u, v if self._rng.random() < 0.85 else f"v{self._vertices + self._rng.randrange(4)}"]
        return [f"v{self._rng.randrange(self._vertices)}" for _ in range(2)]

    def _update(self):
        rng, (u, v) = self._rng, self._ends()
        if rng.random() < (0.12 if "sources" in self._options else 0.04):  # listed labels come and go
            return "-" if self._removals and rng.random() < 0.6 else "+", u
        self._timed += 1
        if self.is_unsorted and self._timed > 2 and rng.random() < 0.3:  # the first two set the clock
            time = {"time": self._time(self._ticks - rng.choice([1, 2, 5, 14, 15, 24, 48, 60, 300]))}
        else:
            self._ticks += rng.choice([0, 1, 1, 2])
            time = {"time": self._time(self._ticks)}
        removes, earlier = rng.random() < self._removals, rng.choice(self.log[-200:] or [()])
        is_again = len(earlier) == 4 and earlier[1] and rng.random() < (0.9 if removes else 0.15)
        if is_again := is_again and (not self._tail or rng.random() < 0.2):  # or the tail would soon be cut
            u, v = earlier[1:3] if rng.random() < 0.7 else earlier[2:0:-1]
        elif self._tail and not removes and rng.random() < 0.6:
            u, v, self._tail = f"t{self._tail}", f"t{self._tail + 1}", self._tail + 1
        *_, attributes = self._addition(u, v)
        if is_again and "id" in earlier[3] and rng.random() < 0.8:
            attributes["id"] = earlier[3]["id"]
        if not removes:
            return "+", u, v, attributes | time
        key = {"id": attributes["id"]} if "id" in attributes and u != v and rng.random() < 0.8 else {}
        is_alone = key and self._options["edge_key"] == "id" and rng.random() < 0.5
        return "-", *([None, None] if is_alone else [u, v]), key | time

    def _addition(self, u, v):
        rng, options, attributes = self._rng, self._options, {}
        if options["weight"] and (
            weight := rng.choice([None] * bool(options["default_weight"]) + self._weights)
        ):
            attributes["w"] = 2 * weight if options["resolution"] == 2 else weight
        if options["edge_key"]:
            attributes["id"] = f"k{rng.randrange(self._keys if options['edge_key'] == 'id' else 3)}"
        if options["where"]:
            attributes |= {"kind": "call", "size": rng.choice([9, 10])}
        return "+", u, v, attributes

    def at_point(self, time, every):
        """The graph at a point of a series, which comes before the first update that passes its period."""
        time = time.timestamp() if self._hours else time
        if every in PERIODS:
            start, stop = calendar_period(time, every, self._options["timezone"])
            assert time == start
            time = math.nextafter(stop, 0)
        then = WindowedGraph(**self._options)
        for head, attributes in map(parts_of, self.log):
            if then.passes(head, attributes) and (attributes.get("time") or 0) > time:
                break
            then.apply(head, **attributes)
        then.move_to(time)
        return then.graph

    def check(self, scores, snapshot, graph):
        """`scores` has the methods `vertex_scores` and `edge_scores`, and `snapshot` has the rest."""
        assert_same_graph(*graph_in(snapshot.graph), graph)
        cutoff, size, resolution = (self._options[name] for name in ("cutoff", "samples", "resolution"))
        options, demand = snapshot.options, {role: self._options.get(role) for role in ROLES}
        for role, listed in demand.items():
            demand[role] = listed and {x: weight for x, weight in listed.items() if x not in self.erased}
        assert demand_of(options) == demand
        assert_places(snapshot.graph, options)
        sample = {snapshot.graph.labels[x] for x in snapshot.graph.sample[: size or 0] if x >= 0}
        assert len(sample) == min(size or 0, len(graph))
        weight, unit = self.rules.is_weighted and "units", 1
        if weight:
            unit = 1 / Fraction(resolution) if resolution else UNITS[self.rules.is_strength]
            for *_, edge in graph.edges(data=True):
                edge["units"] = length_in_units(edge["weight"], self.rules.is_strength, resolution)
                if edge["units"] is None:
                    return
        measure = {"weight": weight or None, "cutoff": cutoff and math.floor(Fraction(str(cutoff)) * unit)}
        if options.sample_pairs:
            pairs, *estimates = estimates_from_pairs(graph, options, **measure)
            assert drawn_pairs(snapshot.graph, options) == pairs
            assert_scores(scores, graph, *estimates)
        elif options.demand:
            self._check_demand(scores, graph, demand, measure)
        else:
            sample = sample if size and size < len(graph) else None
            assert_matches_igraph(
                scores.vertex_scores(), scores.edge_scores(), graph, **measure, sample=sample
            )

    def _check_demand(self, scores, graph, demand, measure):
        if measure["cutoff"] or len(graph) <= MOST_FOR_BRUTE_FORCE:
            assert_matches_demand(scores.vertex_scores(), scores.edge_scores(), graph, **demand, **measure)
            self.seen["brute force"] += 1
        if not measure["cutoff"]:
            assert_scores(scores, graph, *subset_scores(graph, **demand, weight=measure["weight"]))
            self.seen["igraph's subsets"] += 1


class Library:
    """`Betweenness`, in memory or with a state."""

    def __init__(self, rng, options, edges, folder, expected):
        self._rng, self._options, self._state = rng, options, folder / "0" if rng.random() < 0.35 else None
        kept = {"history": rng.random() < 0.3, "watch": ["v1"]} if self._state else {}
        given = options | as_given(options) | kept
        self.scores = Betweenness(edges, state=self._state, partitions=rng.randint(1, 4), **given)
        self._expected, self._applied, self.seen = expected, [], Counter()

    def snapshot(self):
        return self.scores._engine.snapshot()

    def apply(self, batch):
        bc, dice = self.scores, self._rng.random()
        before, foreseen = bc.vertex_scores(), bc.what_if(batch).vertices if dice < 0.15 else None
        self._applied += [update for update in batch if self._expected.passes(*parts_of(update))]
        if dice > 0.88:
            self._series(batch)
        else:
            bc.apply(batch, replay=0.7 < dice < 0.8)
        after = bc.vertex_scores()
        for x in () if foreseen is None else before | after:
            assert before.get(x, 0) + foreseen[x] == pytest.approx(after.get(x, 0), abs=1e-7), "wrong what-if"
        assert [score for _, score in bc.top(3)] == pytest.approx(sorted(after.values(), reverse=True)[:3])

    def _series(self, batch):
        every = self._expected.draw_period()
        if points := list(self.scores.series(batch, every=every, final_point=self._rng.random() < 0.3)):
            point = self._rng.choice(points)
            self._expected.check(point, point._snapshot, self._expected.at_point(point.time, every))
            self.seen["calendar point" if every in PERIODS else "point"] += 1

    def sync(self, edges):
        name = tuple if self._options["directed"] else frozenset
        before = set(map(name, self.scores.edge_scores()))
        difference, after = self.scores.sync(edges, force=True), set(map(name, self.scores.edge_scores()))
        assert set(map(name, difference.added_edges)) == after - before
        assert set(map(name, difference.removed_edges)) == before - after

    def erase(self, label):
        self.scores.erase(label)

    def replace_demand(self):
        if self._state and self._rng.random() < 0.7:
            self.reopen(**as_given(self._options))
        else:
            self.scores.set_demand(**as_given(self._options))

    def reopen(self, **demand):
        """After a clean close, or from the files as a crash would leave them."""
        if self._state:
            rng, state = self._rng, self._state
            if rng.random() < 0.5:
                self._state = shutil.copytree(state, state.with_name(state.name + "0"))
            self.scores.close()
            method = rng.choice([None, draw_method(rng, self._options)])
            self.scores = Betweenness(
                state=self._state, partitions=rng.randint(1, 4), method=method, **demand
            )
            self.scores.apply(self._applied[self.scores.position :])

    def close(self):
        self.scores.close()


class Command:
    """`streambc run` on a log that grows or, for unsorted times, a pipe. Each batch is a run of its own."""

    def __init__(self, rng, options, edges, folder, expected):
        self._rng, self._folder, self._is_piped, self.seen = rng, folder, expected.is_unsorted, Counter()
        self._options = options
        self._flags = flags_of(
            {name: value for name, value in options.items() if value and name not in ROLES}
        )
        self._run("--graph", self._written("graph.jsonl", [("+", *edge) for edge in edges]), *self._demand())

    def _demand(self):
        """Its flags. They are given only once, since the state remembers them."""
        for role, given in as_given(self._options).items():
            if given != "all":
                rows = given if isinstance(given, list) else (f"{x},{weight}" for x, weight in given.items())
                (given := self._folder / f"{role}.csv").write_text("\n".join(rows))
            yield from (f"--{role}", given)

    def replace_demand(self):
        self._run(*self._demand())

    def erase(self, label):
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            assert main(["erase", label, "--state", str(self._folder / "state"), "--yes"]) == 0
        self.scores = read_checkpoint(self._folder / "state")

    def _written(self, name, updates, mode="w"):
        with (self._folder / name).open(mode) as file:
            file.write(as_lines(updates))
        return self._folder / name

    def _run(self, *more):
        state = self._folder / "state"
        line = ["run", "--state", state, "-p", self._rng.randint(1, 3), "--no-progress", "--top", 0]
        with contextlib.redirect_stderr(io.StringIO()) as errors:
            assert main(list(map(str, [*line, *self._flags, *more]))) == 0, errors.getvalue()
        self.scores = read_checkpoint(state)

    def snapshot(self):
        return self.scores

    def apply(self, batch):
        log = self._written("log.jsonl", batch, "w" if self._is_piped else "a")
        with log.open() as pipe, mock.patch("sys.stdin", pipe):
            self._run("-" if self._is_piped else log, *["--replay"] * (self._rng.random() < 0.2))

    def sync(self, edges):
        self._run(self._written("export.jsonl", [("+", *edge) for edge in edges]), "--snapshot", "--force")

    def reopen(self):
        pass

    close = reopen


class Topology:
    """The spout and the bolts, on the simulation of Storm and Kafka."""

    sync = None

    def __init__(self, rng, options, edges, folder, expected):
        self._options, demand = options, {role: options.get(role) for role in ROLES}
        options = with_demand(Options.resolve(options | dict.fromkeys(ROLES)), demand)
        self._rng, self._records, self.seen = rng, [], Counter()
        stream = SimpleNamespace(options=options, initial=edges, records=self._records, end=0)
        stream.initial_updates = lambda: Reader(options).graph(edges)
        stream.check, stream.bad_places = lambda snapshot: None, lambda snapshot: set()
        self._sink, self._erased = SqlStore(folder / "sink.db") if expected.erases else None, expected.erased
        self._world = World(
            stream, rng.random(), self._sink, **self._shape(), bd_root=rng.choice([None, folder])
        )
        self.apply([])

    def _shape(self):
        return drawn_shape(self._rng) | {"batch_limit": self._rng.choice([10, 50, 2000])}

    def snapshot(self):
        return self.scores

    def apply(self, batch):
        world, records = self._world, self._records
        lines = enumerate(as_lines(batch).encode().splitlines(), len(records))
        records += [Record(offset, line, 0.0) for offset, line in lines]
        world.free_memory = self._rng.choice([1, AMPLE_MEMORY, AMPLE_MEMORY])
        world.run_to(len(records))
        self.scores = world.snapshots[-1]

    def replace_demand(self):
        self.reopen({role: self._options[role] for role in ROLES})
        self._settle()

    def erase(self, label):
        erase_from_sink(self._sink, label, purges=False)
        self._world.check_store()
        stored = self._world.snapshots[-1]
        assert largest_error(stored, recomputed(stored, 1)).error < 1e-9, "wrong score of the stand-in"
        if self._rng.random() < 0.5:
            self.reopen()
        self._settle()

    def _settle(self):
        """Until one topology is left, and has stored its demand and no stand-in."""
        world, lists = self._world, demand_of(self._world.settings.options).items()
        asked = {role: each and {x: each[x] for x in each.keys() - self._erased} for role, each in lists}

        def is_settled():
            graph, options = world.snapshots[-1].graph, world.snapshots[-1].options
            has_stand_in = any(map(graph.erased.is_stand_in, graph.labels))
            return len(world.topologies) == 1 and demand_of(options) == asked and not has_stand_in

        world.run_until(is_settled)
        self.scores = world.snapshots[-1]

    def reopen(self, demand=None):
        self._world.topology.stop(cleanly=self._rng.random() < 0.5)
        self._world.submit(demand=demand, **self._shape())

    def close(self):
        self._world.topology.stop()
        if self._sink:
            self._sink.close()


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
    has_roads, options = draw_run(rng)
    expected, sizes = Expected(rng, options), rng.choice([[1, 2, 3], [1, 5, 20], [20, 40, 80]])
    kind = rng.choices([Library, Topology, Command], [14, 4, 2])[0]
    expected.erases = seed % 5 == 4
    folder.mkdir()
    with steered(seed) as patch:
        watch_choices(patch, random.Random(rng.random()), seen)
        edges = expected.draw_roads() if has_roads else expected.draw_edges(rng.choice([0, 0, 20, 100]))
        is_plain = not any(options[name] for name in ("weight", "cutoff", "window", "repeats", "min_repeats"))
        if is_plain and not options["edge_key"] and rng.random() < 0.35:
            edges += expected.draw_tail()
            if not options["sample_pairs"] and rng.random() < 0.5:  # only stored rows have cells to widen
                options["method"] = "pairs"
        if "sources" in options:
            expected.draw_demand()
        with contextlib.closing(kind(rng, options, edges, folder, expected)) as runtime:
            if has_roads:
                expected.check(runtime.scores, runtime.snapshot(), expected.graph)
            for _ in range(rng.randint(3, 9)):
                if "sources" in options and rng.random() < 0.15:
                    expected.draw_demand()
                    runtime.replace_demand()
                    expected.check(runtime.scores, runtime.snapshot(), expected.graph)
                    seen[f"new demand in {kind.__name__}"] += 1
                is_due = expected.erases and not expected.erased and rng.random() < 0.5
                if label := is_due and expected.draw_erasure():
                    runtime.erase(label)
                    expected.check(runtime.scores, runtime.snapshot(), expected.graph)
                    seen[f"erasure in {kind.__name__}"] += 1
                if rng.random() < 0.2:
                    runtime.reopen()
                if runtime.sync and rng.random() < 0.07:
                    runtime.sync(expected.draw_snapshot())
                    seen["snapshot"] += 1
                else:
                    runtime.apply(expected.draw_batch(rng.choice(sizes)))
                expected.check(runtime.scores, runtime.snapshot(), expected.graph)
            snapshot = runtime.snapshot()
    assert largest_error(snapshot, recomputed(snapshot, 1)).error < 1e-9, "wrong score of an unused number"
    shutil.rmtree(folder)
    seen += runtime.seen + expected.seen + Counter(snapshot.graph.counts)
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
    seen, expected = run_all(seeds, tmp_path), [*CHOICES, *EVENTS, *SCORING, "Library", "Topology", "Command"]
    if seeds == range(SLICE):  # another slice may miss a rare choice
        assert [each for each in expected if not seen[each]] == []


def test_the_quick_oracle_gives_the_graph_that_pandas_does():
    for seed in range(FIRST, FIRST + RUNS // 15):
        options = draw_options(rng := random.Random(seed))
        while not (options["min_repeats"] or options["edge_key"] or options["window"]):
            options = draw_options(rng)
        expected = Expected(rng, options)
        expected.draw_edges(rng.choice([0, 20]))
        expected.draw_batch(rng.choice([10, 40, 200]))
        graph = expected.graph
        weights = {(u, v): weight for u, v, weight in graph.edges(data="weight")}
        assert_same_graph(graph, weights, graph_of_events(map(as_record, expected.log), **options))


def test_a_seed_makes_the_same_choices_every_time(tmp_path):
    assert run_all(range(25), tmp_path) == run_all(range(25), tmp_path)


def test_it_finds_a_listed_vertex_whose_weights_outlast_it(tmp_path, monkeypatch):
    set_listed = Replica.set_listed

    def keep_the_weights(graph, place, vertex, is_present):
        weights = [each[vertex] for each in graph.demand]
        set_listed(graph, place, vertex, is_present)
        for each, weight in () if is_present else zip(graph.demand, weights, strict=True):
            each[vertex] = weight

    monkeypatch.setattr(Replica, "set_listed", keep_the_weights)
    with pytest.raises(AssertionError, match=r"^wrong (score|what-if)"):
        run_all(seeds_with(lambda options: "sources" in options and not options["sample_pairs"]), tmp_path)


def test_it_finds_credit_that_is_lost_when_the_arrays_grow(tmp_path, monkeypatch):
    reserve = Partition._reserve

    def reserve_and_forget(partition, *bounds):
        before = partition._tallied_anywhere
        reserve(partition, *bounds)
        partition._tallied_anywhere = before

    monkeypatch.setattr(Partition, "_reserve", reserve_and_forget)
    with pytest.raises(AssertionError, match=r"^wrong (score|what-if)"):
        run_all(seeds_with(lambda options: options["cutoff"] and options["method"] != "pairs"), tmp_path)
