"""`streambc rebuild` on an embedded state. tests/advice/rebuilding.py has its refusals."""

import random
import signal
import time

import pandas as pd
import pytest

from streambc import Betweenness, StateError
from streambc.cli import main
from streambc.history.rule_changes import rule_changes
from streambc.sinks.reader import open_scores
from streambc.store.checkpoint import read_checkpoint
from tests.cli.harness import start
from tests.embedded.test_crashes import Recorder
from tests.monitor.harness import HOUR, NOW, Bystander
from tests.oracles import assert_matches_demand, graph_of_events


def calls(seed, count=90):
    """Events in time order, ten minutes apart."""
    rng = random.Random(seed)
    ends = [rng.sample("abcdefghijkl", 2) for _ in range(count)]
    events = pd.DataFrame(ends, columns=["source", "target"])
    events["time"] = NOW + 600 * events.index
    events["op"] = ["remove" if rng.random() < 0.1 else "add" for _ in ends]
    events["ms"] = [rng.choice([1, 2, 4]) for _ in ends]
    events["kind"] = [rng.choice(["rpc", "rpc", "ping"]) for _ in ends]
    return events


def written(events, path):
    events.to_csv(path, index=False)
    return path


def flags(options):
    words = [(f"--{name.replace('_', '-')}", value) for name, value in options.items()]
    return [word for flag, value in words for word in ([flag] if value is True else [flag, value])]


def command(name, state, *arguments, status=0):
    assert main([name, *map(str, [*arguments, "--state", state, "-p", 1])]) == status


def assert_scores(state, events, cutoff=None, demand=None, **options):
    graph, stored = graph_of_events(events, **options), read_checkpoint(state)
    weight = "weight" if stored.options.is_weighted else None
    assert_matches_demand(
        stored.vertex_scores(), stored.edge_scores(), graph, weight=weight, cutoff=cutoff, **demand or {}
    )


def kept_points(state):
    with open_scores(state) as reader:
        return reader.history.scores()


def drawn_options(rng):
    options = {
        "directed": rng.random() < 0.4 or None,
        "window": rng.choice([None, "3h", "8h", "day"]),
        "where": rng.choice([None, None, "kind=rpc"]),
        "method": rng.choice([None, "pairs", "on-demand"]),
        "min_repeats": rng.choice([None, None, None, 2]),
        "cutoff": rng.choice([None, None, 3]),
        **rng.choice([{}, {}, {"weight": "ms"}, {"weight": "ms", "repeats": "sum"}]),
    }
    return {name: value for name, value in options.items() if value is not None}


@pytest.mark.parametrize("seed", range(16))
def test_a_rebuild_gives_the_scores_of_the_new_rules_and_a_run_goes_on_from_it(tmp_path, seed):
    rng, events, state = random.Random(seed), calls(seed), tmp_path / "state"
    options, is_out = drawn_options(rng), events.time < 0
    files = [written(events[:30], tmp_path / "first.csv"), written(events[30:60], tmp_path / "second.csv")]
    for file in files:
        command("run", state, file, *flags(options))
    for end in 75, 90:
        points, new = kept_points(state), drawn_options(rng)
        unset = [word for name in options.keys() - new.keys() for word in ("--unset", name.replace("_", "-"))]
        first = NOW + 600 * rng.randrange(end - 5)
        is_out |= events.time.between(first, last := first + 600 * rng.randrange(12))
        command(
            "rebuild", state, *files * rng.randrange(2), *flags(new), *unset, "--exclude", f"{first}..{last}"
        )
        options = new
        assert_scores(state, events[: end - 15][~is_out[: end - 15]], **options)
        command("run", state, written(events[30:end], files[1]))
        assert_scores(state, events[:end][~is_out[:end]], **options)
        assert kept_points(state)[: len(points)] == points
    assert [len(change.excluded) for change in rule_changes(read_checkpoint(state).bookmarks)] == [1, 1]
    assert main(["verify", "--state", str(state)]) == 0


def test_every_other_setting_stays(tmp_path, capsys):
    events, state = calls(1), tmp_path / "state"
    file = written(events.assign(source=events.source.str.upper()), tmp_path / "calls.csv")
    (ends := tmp_path / "ends.txt").write_text("A 2\nb 1\n")
    settings = "--labels", "folded", "--sources", ends, "--watch", "c", "--no-history", "--directed"
    command("run", state, file, "--window", "1h", *settings)
    command("rebuild", state, "--window", "6h")
    assert "history marks the change: window from 1h to 6h" in capsys.readouterr().out
    assert_scores(state, events, window="6h", directed=True, demand={"sources": {"a": 2, "b": 1}})
    stored = read_checkpoint(state)
    assert (stored.watch, stored.keeps_history, stored.bookmarks["labels"]) == (("c",), False, "folded")
    assert stored.health.finished and not (state / "history.db").exists()
    ends.write_text("C 3\n")
    command("rebuild", state, "--sources", ends)
    assert_scores(state, events, window="6h", directed=True, demand={"sources": {"c": 3}})


@pytest.mark.parametrize("sampling", [("--samples", 5), ("--sample-pairs", 40)])
def test_estimates_are_those_of_a_new_state(tmp_path, sampling):
    file = written(calls(2), tmp_path / "calls.csv")
    command("run", tmp_path / "old", file)
    command("rebuild", tmp_path / "old", *sampling)
    command("run", tmp_path / "new", file, *sampling)
    old, new = (read_checkpoint(tmp_path / name) for name in ("old", "new"))
    assert old.is_estimate and old.vertex_scores() == pytest.approx(new.vertex_scores())
    assert Bystander(tmp_path / "old").get("movers")["rule_changes"]


def test_an_initial_graph_is_read_again_and_known_afterwards(tmp_path):
    events, state = calls(3).drop(columns="op"), tmp_path / "state"
    graph, file = written(events[:20], tmp_path / "graph.csv"), written(events[20:], tmp_path / "calls.csv")
    command("run", state, file, "--graph", graph)
    command("rebuild", state, "--graph", graph, "--directed")
    command("run", state, file, "--graph", graph)
    assert_scores(state, events, directed=True)
    assert read_checkpoint(state).position == 70


@pytest.mark.parametrize("from_export", [False, True], ids=["from files", "from an export"])
def test_an_erased_label_stays_out(tmp_path, from_export):
    name, state, export = "someone@example.org", tmp_path / "state", tmp_path / "graph.export"
    events = calls(9).replace({"a": name}).drop(columns="op")
    file = written(events[30 * from_export :][::-1], tmp_path / "calls.csv")
    if from_export:
        command("run", tmp_path / "first", written(events[:30], tmp_path / "first.csv"), "--window", "1d")
        assert main(["scores", "--state", str(tmp_path / "first"), "--export", str(export)]) == 0
    graph = ["--graph", export] * from_export
    command("run", state, file, *graph, "--window", "1d")
    assert main(["erase", name, "--state", str(state), "--yes"]) == 0
    (ends := tmp_path / "ends.txt").write_text(f"{name}\nb\n")
    command("rebuild", state, *graph, "--sources", ends)
    others = events[(events.source != name) & (events.target != name)]
    assert_scores(state, others, demand={"sources": {"b": 1}})
    assert name in read_checkpoint(state).graph.erased
    assert not [path for path in state.iterdir() if path.is_file() and name.encode() in path.read_bytes()]


def test_wrong_future_times_are_left_out_until_the_range_is_forgotten(tmp_path, capsys):
    events, state = calls(4), tmp_path / "state"
    events.loc[40:44, "time"] += 400 * HOUR
    command("run", state, file := written(events, tmp_path / "calls.csv"), "--window", "6h")
    command("rebuild", state, "--exclude", "2024-06-10T00:00Z..2024-07-01T00:00Z")
    assert "left out 5 updates" in capsys.readouterr().err
    assert_scores(state, events.drop(range(40, 45)), window="6h")
    assert Bystander(state).get("leaders")["moment"]["time"] == events.time.iloc[-1]
    command("run", state, file)
    assert read_checkpoint(state).position == 85
    assert [(each.rules, each.position) for each, _ in kept_points(state)] == [(0, 90), (1, 85)]
    command("rebuild", state, "--exclude", "none")
    assert_scores(state, events.sort_values("time"), window="6h")
    assert "exclude from" in capsys.readouterr().out


def test_a_series_by_the_calendar_goes_on_across_a_rebuild(tmp_path):
    events, state, series = calls(5, 400), tmp_path / "state", tmp_path / "days.csv"
    every = "--every", "day", "--series", series
    command("run", state, file := written(events[:300], tmp_path / "calls.csv"), "--window", "3h", *every)
    command("rebuild", state, "--window", "9h")
    command("run", state, written(events, file), *every)
    assert_scores(state, events, window="9h")
    days = [(each.rules, (each.time - NOW + 12 * HOUR) / 86400) for each, _ in kept_points(state)]
    assert days == [(0, 0), (0, 1), (0, 2), (1, 2), (1, 3)]
    rows = pd.read_csv(series)
    assert rows.time.nunique() == 3 and not rows.duplicated(["time", "vertex"]).any()


def test_a_bad_line_under_the_new_rules_changes_nothing(tmp_path, capsys):
    events, state = calls(6).astype({"ms": object}), tmp_path / "state"
    events.loc[80, ["ms", "op"]] = "slow", "add"
    command("run", state, written(events, tmp_path / "calls.csv"))
    before = (state / "checkpoint").read_bytes()
    command("rebuild", state, "--weight", "ms", status=2)
    assert "line 82" in capsys.readouterr().err and (state / "checkpoint").read_bytes() == before


def test_a_crash_at_every_write_leaves_the_old_state_or_the_new_and_the_same_command_finishes(tmp_path):
    events, state = calls(7), tmp_path / "state"
    for part in events[:45], events:
        command("run", state, written(part, tmp_path / "calls.csv"), "--window", "2h", "--method", "pairs")
    points, asked = kept_points(state), ("--window", "6h", "--exclude", f"{NOW}..{NOW + 13 * HOUR}")
    rest, windows = events[events.time > NOW + 13 * HOUR], set()
    with pytest.MonkeyPatch.context() as monkeypatch:
        recorder = Recorder(state, tmp_path / "copies", [0], monkeypatch)
        command("rebuild", state, *asked)
        recorder.copy()
    for image, _ in recorder.images:
        with open_scores(image) as reader:
            windows.add(window := reader.read().options.window)
            assert reader.health().rebuild is None
        assert_scores(image, events if window == "2h" else rest, window=window)
        assert len(kept_points(image)) == len(points) + (window == "6h")
        command("rebuild", image, *asked)
        assert_scores(image, rest, window="6h")
        assert kept_points(image)[:-1] == points and len(rule_changes(read_checkpoint(image).bookmarks)) == 1
    assert windows == {"2h", "6h"} and len(recorder.images) > 20


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGTERM], ids=["killed", "stopped"])
def test_readers_get_the_old_scores_with_a_label_only_while_the_rebuild_lives(tmp_path, ending):
    events, state = calls(8), tmp_path / "state"
    command("run", state, written(events, tmp_path / "calls.csv"), "--window", "2h")
    with (
        open_scores(state) as reader,
        start("rebuild", "-", "--state", state, "--force", "--directed") as process,
    ):
        try:
            while reader.health().rebuild is None:
                assert process.poll() is None, process.stderr.read()
                time.sleep(0.05)
            assert reader.read().health.rebuild == {"read": 0, "total": 90, "rejected": 0}
            with pytest.raises(StateError, match="in use"):
                Betweenness(state=state)
        finally:
            process.send_signal(ending)
        assert process.wait() != 0 and reader.health().rebuild is None
    assert_scores(state, events, window="2h")
