import json
import math
import random

import networkx as nx
import numpy as np
import pytest

from streambc import Betweenness
from streambc.cli import main
from streambc.engine.aggregator import Aggregator
from streambc.engine.methods.pairs import PairsMethod
from streambc.engine.policy.footprint import bd_bytes, working_bytes
from streambc.engine.policy.method import choose_method
from streambc.errors import CapacityError
from streambc.graph.options import Options
from streambc.graph.updates import Op, Update
from streambc.planning import timing
from streambc.planning.model import Costs, misses
from streambc.planning.plan import fewest_partitions, make_plan
from streambc.planning.report import as_text
from streambc.planning.trial import new_trial
from streambc.store.checkpoint import read_checkpoint

EDGES = list(nx.powerlaw_cluster_graph(600, 3, 0.3, seed=1).edges)
GRAPH = [Update(Op.ADD, u, v) for u, v in EDGES]


@pytest.fixture
def plan(tmp_path, capsys):
    """Runs `streambc plan` on these lines, and returns what it printed."""

    def run(rows, *flags, status=0):
        path = tmp_path / "input.txt"
        path.write_text("".join(" ".join(map(str, row)) + "\n" for row in rows))
        actual = main(["plan", str(path), "--updates", "20", *map(str, flags)])
        out, err = capsys.readouterr()
        assert actual == status, err
        return err if status else json.loads(out) if "--json" in flags else out

    return run


def timed(edges, gap):
    return [(u, v, 1_700_000_000 + gap * index) for index, (u, v) in enumerate(edges)]


def test_the_model_gives_the_fewest_partitions_that_keep_up():
    rng = random.Random(0)
    for _ in range(500):
        costs, rate = Costs(rng.random(), rng.random() / 20, rng.random() / 50), rng.uniform(0.1, 40)
        enough = (p for p in range(1, 201) if costs.shared / p + costs.repeated + costs.merge < 1 / rate)
        assert costs.partitions_for(rate, 200) == next(enough, None)


def test_a_measurement_overrules_the_model():
    def timing_of(partitions, seconds):
        return timing.Timing(partitions, partitions, np.array([seconds]), np.zeros(1), np.zeros(1), 1.0)

    one, two = timing_of(1, 1.0), timing_of(2, 0.9)
    assert fewest_partitions([one], 1.5, 100) == 2
    assert fewest_partitions([one, two], 1.5, 100) == 3
    assert fewest_partitions([one, timing_of(2, 0.1)], 5, 100) == 2
    assert fewest_partitions([one, two], 1000, 100) is None


def test_misses_on_a_worked_example():
    # Done at 3, 4, 5, 11, 12 and 21. The first two are late by 2 and 2; the fourth only has a tie.
    found = misses(np.array([0.0, 1, 2, 10, 10, 20]), np.array([3.0, 1, 1, 1, 1, 1]))
    assert found == pytest.approx((2 / 6, 2.0, 3 / 6))


def test_misses_agree_with_a_plain_queue():
    rng = np.random.default_rng(0)
    arrivals, seconds = 1.7e9 + np.cumsum(rng.integers(0, 4, 300)), rng.exponential(1.2, 300)
    free, delays = 0.0, []
    for arrival, cost in zip(arrivals, seconds, strict=True):
        free = max(free, arrival) + cost
        delays.append(free - min((later for later in arrivals if later > arrival), default=math.inf))
    late = [delay for delay in delays if delay > 0]
    assert misses(arrivals, seconds)[:2] == pytest.approx((len(late) / 300, np.mean(late)))


def test_a_graph_and_a_rate(plan, tmp_path):
    found = plan(EDGES, "--rate", 0.01, "--json", "--method", "pairs", "--state", tmp_path / "scratch")
    assert (found["vertices"], found["edges"], found["partitions_needed"]) == (600, len(EDGES), 1)
    assert [row["partitions"] for row in found["rows"] if row["basis"] == "measured"] == [1, 2, 4]
    assert [row["partitions"] for row in found["rows"] if row["basis"] == "modelled"] == [8, 16, 32, 64]
    assert min(found["costs"].values()) > 0
    assert list((tmp_path / "scratch").iterdir()) == []
    with Betweenness(EDGES, state=tmp_path / "real", partitions=2, method="pairs"):
        pass
    assert 2 * found["rows"][1]["bd_bytes_each"] == read_checkpoint(tmp_path / "real").health.bd_bytes


def test_auto_times_both_methods_and_names_its_choice_at_each_count(plan):
    found = plan(EDGES, "--rate", 0.01, "--json", "--measure", "1,4", "-p", "2,64")
    choices = [(p, choose_method(Options(), 600, len(EDGES), p, 1e12)) for p in (1, 2, 4, 64)]
    assert [(row["partitions"], row["method"]) for row in found["rows"]] == choices
    assert {method for _, method in choices} == found["methods"].keys() == {"pairs", "on-demand"}
    assert (found["partitions_needed"], found["method"]) == choices[0]
    for method, each in found["methods"].items():
        assert [row["basis"] for row in each["rows"]] == ["measured", "modelled", "measured", "modelled"]
        assert {row["bd_bytes_each"] > 0 for row in each["rows"]} == {method == "pairs"}
    table = as_text(found).split("\n\n")[1].splitlines()
    marked = [line.split()[:2] for line in table if "*" in line]
    assert (len(table), marked) == (9, [[f"*{method}", str(p)] for p, method in choices])


def test_the_count_needed_is_one_at_which_auto_takes_the_method(monkeypatch):
    def time_partitions(trial, count, *_):
        """With pairs, no count does better than 2 a second. Dealt out, each partition does 1."""
        ones = np.ones(len(trial.steps))
        backlog = Costs(1.0, 0.0, 0.0) if trial.options.method == "on-demand" else None
        return timing.Timing(count, count, ones, ones / 2, 0 * ones, 1.0, backlog)

    monkeypatch.setattr("streambc.planning.plan.time_partitions", time_partitions)
    trial = new_trial(Options(), GRAPH, [], 10)
    found = [make_plan(trial, rate=rate, measured=[1]) for rate in (0.5, 40.5)]
    assert [(each["method"], each["partitions_needed"]) for each in found] == [
        ("pairs", 1),
        ("on-demand", 41),
    ]
    assert found[1]["methods"]["pairs"]["partitions_needed"] is None


def test_bd_that_cannot_fit_is_not_built(plan, monkeypatch):
    monkeypatch.setattr("streambc.planning.plan.free_memory", lambda: 100_000)
    monkeypatch.setattr(PairsMethod, "build", lambda *_: pytest.fail("BD was built"))
    text = " ".join(plan(EDGES, "--rate", 0.01, "--measure", 1).split())
    assert "with the on-demand method, which auto takes" in text
    assert "pairs was not timed" in text and "too much of the memory" in text


def test_a_cutoff_is_named_as_the_reason_for_leaving_pairs_out(plan):
    text = " ".join(plan(EDGES, "--rate", 0.01, "--measure", 1, "--cutoff", 2).split())
    assert "auto never takes it with a cutoff" in text and "too much of the memory" not in text


def test_each_method_shows_its_own_working_memory(plan):
    methods = plan(EDGES, "--rate", 0.01, "--measure", 1, "--json")["methods"]
    shown = {name: {row["memory_bytes_each"] for row in each["rows"]} for name, each in methods.items()}
    assert shown == {name: {working_bytes(Options(), 600, len(EDGES), name)} for name in shown}
    assert shown["pairs"] != shown["on-demand"]


def test_it_says_when_nothing_keeps_up(plan):
    assert "No number of partitions keeps up with 100,000,000 updates" in plan(EDGES, "--rate", 1e8)


def test_a_stream_is_planned_at_its_own_rate_in_time_order(plan):
    rows = timed(EDGES, 100)[::-1]
    found = plan(rows, "--json", "--measure", 1, "-p", "1,10")
    assert found["rate"] == pytest.approx(0.01)
    assert [(row["basis"], row["missed"]) for row in found["rows"]] == [("measured", 0), ("modelled", 0)]
    hurried = plan(rows, "--json", "--measure", 1, "--speed", 1e11)
    assert hurried["rate"] == pytest.approx(1e9)
    assert hurried["rows"][0]["missed"] == 19 / 20
    assert hurried["rows"][0]["mean_delay_seconds"] > 0


def test_updates_with_one_time_are_counted_both_ways(plan):
    rows = [(u, v, time // 200 * 200) for u, v, time in timed(EDGES[:400], 100)]
    header, first = plan(rows, "--measure", 1, "-p", 1, "--method", "pairs").split("\n\n")[1].splitlines()
    assert "missed  mean delay  with ties" in header
    assert first.split()[-7:-4] == ["0.0%", "-", "50.0%"]


@pytest.mark.parametrize(
    "flags", [["--directed"], ["--samples", 8], ["--window", "1h"], ["--method", "dependency"]]
)
def test_every_kind_of_graph_can_be_planned(plan, flags):
    found = plan(timed(EDGES[:300], 100), "--json", "--measure", 2, *flags)
    assert found["partitions_needed"] == 1
    assert found["edges"] == (36 if "--window" in flags else 300)


@pytest.mark.parametrize(
    ("rows", "flags", "reason"),
    [
        (EDGES, [], "with --rate"),
        (timed(EDGES, 0), [], "all have the same time"),
        (timed([(1, 2)] * 30, 1), [], "none of the last 20 updates changes an edge"),
        ([], ["--rate", 1], "no edges"),
        (EDGES, ["--rate", 1, "--measure", 100_000], "at most 256"),
    ],
    ids=["no rate", "no time passes", "no change", "empty", "too many"],
)
def test_what_cannot_be_planned_is_explained(plan, rows, flags, reason):
    assert reason in plan(rows, *flags, status=2)


def test_a_graph_too_large_for_this_machine_is_modelled_from_one_share(monkeypatch):
    def ensure_fits(options, vertices, edges, root, held, here, partitions):
        if here * bd_bytes(options, vertices, partitions) > 200_000:
            raise CapacityError("too large")

    monkeypatch.setattr(timing, "ensure_fits", ensure_fits)
    found = make_plan(new_trial(Options(method="pairs"), GRAPH, [], 10), rate=0.01)
    assert {(row["basis"], row["timed_at"]) for row in found["rows"]} == {("modelled", 16)}
    assert "does not fit on this machine" in as_text(found)


def test_stand_in_totals_never_set_off_a_recomputation(monkeypatch):
    monkeypatch.setattr(Aggregator, "_refresh", lambda *_: pytest.fail("recomputed"))
    trial = new_trial(Options(method="pairs"), GRAPH, [], 200)
    found = timing.time_partitions(trial, 2, None, lambda job, done: None)
    assert (found.slowest > found.repeated).all()
