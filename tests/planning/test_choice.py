"""The choice among exact scores and samples. Costs are given, so no result depends on a clock."""

import json
import shlex

import networkx as nx
import numpy as np
import pytest

from streambc import Betweenness
from streambc.cli import main
from streambc.graph.options import Options
from streambc.graph.updates import Op, Update
from streambc.planning import probe
from streambc.planning.choice import Goal, choose
from streambc.planning.choice_report import choice_as_text
from streambc.planning.model import Costs
from streambc.planning.profile import Accuracy, Profile, TimedBatch
from streambc.planning.trial import new_trial

N, M = 100_000, 400_000
LEADERS = np.full(100, N * N / 2 * 0.01)
SOCIAL = nx.powerlaw_cluster_graph(600, 3, 0.3, seed=1)


def exact(seconds=100.0, update=0.1):
    batches = [TimedBatch(count, Costs(count * update, 0.0, 0.0)) for count in (2, 6, 14, 30, 62)]
    return Profile(Options(), N, M, Costs(seconds, 1.0, 0.0), {"on-demand": batches})


def sources(seconds=2.0, error=0.1):
    return Profile(Options(samples=1024), N, M, Costs(seconds, 1.0, 0.0), {}, Accuracy(error, LEADERS))


def pairs(seconds=1.0, error=0.03, **more):
    accuracy = Accuracy(error, LEADERS, np.full(100, 250.0))
    return Profile(Options(sample_pairs=50_000), N, M, Costs(seconds, 0.1, 0.0), {}, accuracy)._replace(
        **more
    )


def plan_for(rate, age, profiles=None, partitions=(1, 2), memory=8e9, size=None, intake=1e-9):
    goal = Goal(rate, age, intake, partitions, memory, size)
    return choose(profiles or [exact(), sources(), pairs()], goal) | {"command": None}


def chosen(*arguments, **more):
    row = plan_for(*arguments, **more)["choice"]
    return row["scores"], row["samples"] or row["sample_pairs"], row["partitions"]


def words(plan):
    return " ".join(choice_as_text(plan).split())


def test_exact_scores_are_preferred_on_the_fewest_partitions_that_fit():
    assert chosen(1, 5) == ("exact", None, 1)
    assert chosen(10, 5) == ("exact", None, 2)
    assert chosen(1000, 160) == ("exact", None, 2)  # by recomputing: three times 51 s


def test_a_flood_costs_a_pass_for_each_batch_whatever_the_rate():
    ages = [[row["age_seconds"] for row in plan_for(rate, 7)["choices"]] for rate in (1e3, 1e5)]
    assert ages == [pytest.approx([3 * 51, 3 * 2, 3 * 2.1], rel=1e-3)] * 2


def test_the_largest_sample_that_fits_is_taken_with_its_error():
    plan = plan_for(1000, 7)
    assert chosen(1000, 7) == ("sampled pairs", 200_000, 2)
    assert plan["choice"]["error"] == pytest.approx(0.03 / 2)
    # 2,000 pairs meet a leader, each with a credit of 1/2 in the mean of squares.
    assert plan["choice"]["interval_width"] == pytest.approx(2 * 1.96 * (0.5 / 2000) ** 0.5, rel=0.05)
    assert "Use 200,000 sampled pairs on 2 partitions" in words(plan)
    assert plan["partitions_for_exact"] is None


def test_a_sample_grows_only_until_its_error_is_small():
    assert chosen(1000, 100) == ("sampled pairs", 500_000, 1)
    assert "Exact scores would take about 4 partitions" in words(plan_for(1000, 100))


def test_sources_win_where_pairs_are_dear():
    assert chosen(1000, 7, [exact(), sources(error=0.02), pairs(seconds=50)]) == ("sampled sources", 1024, 2)


def test_a_batch_of_steps_counts_only_if_larger_ones_keep_up_too():
    def age(*seconds):
        batches = [TimedBatch(10**power, Costs(each, 0.0, 0.0)) for power, each in enumerate(seconds)]
        profile = pairs(seconds=100, batches={"sampled-pairs": batches})
        return plan_for(10, None, [profile], [1], size=50_000)["choice"]["age_seconds"]

    assert age(0.2, 0.5, 1.0) == pytest.approx(2 * 0.5)
    assert age(0.01, 2.0, 3.0) == pytest.approx(2 * 3.0)
    assert age(0.01, 0.1, 20.0) == pytest.approx(2 * 100.1)


def test_memory_bounds_the_sample():
    assert chosen(1000, 100, [pairs(path_bytes=400_000_000)], memory=1e9) == ("sampled pairs", 100_000, 1)


@pytest.mark.parametrize(
    ("goal", "limit", "reason"),
    [
        ({"age": 0.01}, "age", "the nearest is 550 ms, with 5,000 sampled pairs"),
        ({"age": 1000, "memory": 1e6}, "memory", "Nothing fits in the memory"),
        (
            {"age": 1000, "intake": 0.002},
            "rate",
            "one thread reads and folds the input, at about 500 updates",
        ),
    ],
)
def test_it_says_why_nothing_fits(goal, limit, reason):
    plan = plan_for(1000, **goal)
    assert plan["choice"] is None and {row["limit"] for row in plan["choices"]} == {limit}
    assert reason in words(plan)
    json.dumps(plan, allow_nan=False)


def test_a_sample_whose_error_is_unknown_comes_last():
    unknown = pairs(accuracy=None)
    assert chosen(1000, 7, [sources(error=0.5), unknown])[0] == "sampled sources"
    assert "only a rough guide" in words(plan_for(1000, 7, [unknown]))


@pytest.fixture
def trial(monkeypatch):
    monkeypatch.setattr(probe, "_TRIAL_SECONDS", 1e6)
    return new_trial(Options(), [Update(Op.ADD, u, v) for u, v in SOCIAL.edges], [], 6)


def test_the_error_to_expect_is_that_of_real_runs(trial):
    truth = nx.betweenness_centrality(SOCIAL, normalized=False)
    leaders = sorted(truth, key=truth.get)[-100:]
    _, by_sources, by_pairs = probe.take_profiles(trial, Options(), lambda job, done: None)
    for profile, asked in (by_sources, {"samples": 256}), (by_pairs, {"sample_pairs": 30_000}):
        errors, widths = [], []
        for seed in range(4):
            with Betweenness(SOCIAL, partitions=1, seed=seed, **asked) as bc:
                scores = bc.vertex_scores()
                errors += [abs(scores[v] / truth[v] - 1) for v in leaders]
                widths += [np.ptp(bc.interval(v)) / truth[v] for v in leaders]
        expected = profile.resized(*asked.values())
        assert expected.accuracy.error == pytest.approx(np.median(errors), rel=0.2)
        assert expected.interval_width() == pytest.approx(np.median(widths), rel=0.1)


def test_a_long_pass_is_given_up_and_a_sample_is_tried_smaller(trial, monkeypatch):
    class Stopwatch:
        """A second passes at each reading."""

        now = 0.0

        def seconds(self):
            self.now += 1
            return self.now

    monkeypatch.setattr(probe, "Stopwatch", Stopwatch)
    monkeypatch.setattr(probe, "_TRIAL_SECONDS", 4.0)
    monkeypatch.setattr("streambc.engine.full_pass.portion._COST_BETWEEN_REPORTS", 1)
    monkeypatch.setattr("streambc.engine.sampled_pairs.scorer._WORK_BETWEEN_REPORTS", 100_000)
    whole, _, by_pairs = probe.take_profiles(trial, Options(), lambda job, done: None)
    assert list(whole.batches) == ["on-demand"]  # no BD was built either
    assert 600 / 32 / 2 < whole.full_pass.shared < 600 / 32 * 2  # a second for each group of sources
    assert by_pairs.size < 20 * 600 and by_pairs.accuracy.error < 1


@pytest.fixture
def plan(tmp_path, capsys, monkeypatch):
    """Runs `streambc plan` on a small file, and returns what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(flags, row="{u} {v}", status=0):
        rows = (
            row.format(u=u, v=v, time=1000 + at) for at, (u, v) in enumerate(nx.karate_club_graph().edges)
        )
        (tmp_path / "my graph").write_text("\n".join(rows) + "\n")
        actual = main(["plan", "my graph", "--updates", "6", *flags.split()])
        out, err = capsys.readouterr()
        assert actual == status, err
        return err if status else json.loads(out) if "--json" in flags else out

    return run


def test_the_plan_ends_with_the_command(plan):
    last = plan("--rate 1 --age 1h --directed --no-header").splitlines()[-1]
    assert last == "streambc run - --graph 'my graph' --state state --partitions 1 --directed --no-header"


@pytest.mark.parametrize(
    ("flags", "key"), [("--sample-pairs 500", "sample_pairs"), ("--samples 9 --age 60", "samples")]
)
def test_a_given_sample_is_planned_and_its_command_runs(plan, capsys, flags, key):
    found = plan(f"{flags} --json -p 2 --window 1000", row="{u} {v} {time}")
    assert found["choices"] == [found["choice"]] and found["rate"] == 1
    assert found["choice"][key] == int(flags.split()[1])
    assert main(shlex.split(found["command"])[1:]) == 0
    with Betweenness(state="state") as bc:
        assert bc.is_estimate


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("--rate 1 --age soon", "--age 'soon' is not a length of time"),
        ("--age 1s", "with --rate"),
        ("--rate 1 --age 1s --method pairs", "cannot be used with --method"),
        ("--rate 1 --sample-pairs 10 --measure 2", "cannot be used with --measure"),
    ],
)
def test_what_cannot_be_planned_is_explained(plan, flags, reason):
    assert reason in plan(flags, status=2)
