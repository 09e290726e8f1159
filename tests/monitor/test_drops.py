"""Late drops, skipped lines and finished files, from the writer to the API and the metrics."""

import json
import os
import threading

import pytest

from streambc import Betweenness
from streambc.embedded.engine import Engine
from streambc.graph.blocks import Block
from streambc.graph.updates import Op, Update
from streambc.monitor.status import state_of, status
from streambc.store.checkpoint import read_checkpoint, write_checkpoint
from tests.monitor.harness import (
    DAY,
    HOUR,
    NOW,
    Bystander,
    added,
    commit_to_sink,
    gauges_of,
    piping,
    run,
    store,
)
from tests.storm.protocol.world import Lines, World
from tests.storm.services import eventually

AT_ONCE, NEVER = -1, 3600  # as `stale_after`


def late_drops(bystander, *fields):
    found = bystander.get("late-drops")
    return found["late"], [tuple(drop[name] for name in fields) for drop in found["late_drops"]]


def edges(start, stop):
    return "".join(f"{x} {x + 1}\n" for x in range(start, stop))


def bad_lines(count):
    return "".join(f"alone{x}\n" for x in range(count))


@pytest.mark.parametrize(
    ("options", "missed_by"),
    [
        ({"window": "1d"}, 2 * DAY),
        ({"window": "1d", "repeats": "count"}, 2 * DAY),
        ({"window": "2d", "step": "1d"}, DAY + 12 * HOUR),
        ({"window": "day"}, 2 * DAY + 12 * HOUR),
    ],
    ids=["window", "repeats", "steps", "calendar"],
)
@pytest.mark.parametrize("in_blocks", [False, True])
def test_the_latest_late_drops_say_their_edge_and_how_late_it_was(tmp_path, options, missed_by, in_blocks):
    updates = [Update(Op.ADD, "a", x, NOW) for x in "bcd"]
    updates += [Update(Op.ADD, "old", str(x), 1000 * (NOW - 3 * DAY - x)) for x in range(300)]
    with Engine(tmp_path, partitions=1, **options) as engine:
        engine.apply([Block.of(updates)] if in_blocks else updates, replay=not in_blocks)
        engine.apply([Update(Op.ADD, "a", "e", NOW)])
    found = late_drops(Bystander(tmp_path), "source", "target", "event_time", "stream_time", "late_by")
    expected = [
        ("old", str(x), NOW - 3 * DAY - x, NOW, pytest.approx(missed_by + x, abs=1e-3))
        for x in range(299, 289, -1)
    ]
    assert found == (300, expected)


def test_a_late_drop_is_bounded_text_and_one_of_a_failed_batch_is_not_kept(tmp_path):
    with Betweenness(state=tmp_path, window="10", partitions=1) as bc:
        bc.apply([("+", 1, 2, 100), ("+", 2, 3, 100), ("+", (4, 5), "W" * 4000, 85)])
    with Engine(tmp_path, partitions=1) as engine:
        with pytest.raises(ZeroDivisionError):
            engine.apply_as_read([Update(Op.ADD, 6, 7, 1)], lambda: 1 / 0)
        engine.apply([Update(Op.ADD_VERTEX, 8, None, 90)])
    found = late_drops(Bystander(tmp_path), "source", "target", "late_by")
    assert found == (2, [("8", None, 0), ("(4, 5)", "W" * 400, 5)])


def test_a_state_that_kept_no_late_drops_still_counts_them(tmp_path):
    store(tmp_path, [("+", "a", "b", 100), ("+", "b", "c", 100), ("+", "c", "d", 1)], window="10")
    snapshot = read_checkpoint(tmp_path)
    snapshot.health.late, snapshot.health.late_drops = 0, []
    write_checkpoint(tmp_path, snapshot)
    assert late_drops(Bystander(tmp_path)) == (1, [])


def test_a_topology_lists_each_late_drop_once_through_a_restart(tmp_path):
    times = [100, 100, 80, 101, 70, 60]
    lines = [json.dumps({"source": "a", "target": f"v{x}", "time": time}) for x, time in enumerate(times)]
    world = World(Lines(lines, window="10"))
    world.run_to(4)
    world.run_for(10)  # its probes must not repeat the last batch's drop
    world.topology.restart(world.task("spout"))
    world.run_to(len(lines))
    world.topology.stop()
    commit_to_sink(tmp_path / "scores.db", world.snapshots[-1])
    found = late_drops(Bystander(sink=f"sqlite:///{tmp_path}/scores.db"), "target", "late_by")
    assert found == (3, [("v5", 31), ("v4", 21), ("v2", 10)])


def test_a_pipe_that_skips_most_of_its_latest_lines_is_not_live_until_it_recovers(tmp_path):
    def seen_by_a_new_server(skipped, position):
        def view():
            view = Bystander(tmp_path).look()
            return view if (view.metrics.health.skipped, view.metrics.health.updates) == wanted else None

        wanted = skipped, position
        return eventually(view)

    with piping(tmp_path, "--skip-bad-lines") as write:
        write(edges(0, 500))
        assert state_of(seen_by_a_new_server(0, 500), NEVER) == ("live", None)
        write(bad_lines(200))  # which no update follows
        assert state_of(seen_by_a_new_server(200, 500), NEVER)[0] == "dropping"
        write(edges(0, 2))
        view = seen_by_a_new_server(200, 502)
        assert status(view, NEVER)["problem"] == "98 of the last 100 records were dropped: 98 as bad lines"
        assert {"state dropping": 1, "skipped_lines_total": 200}.items() <= gauges_of(view).items()
        found = Bystander(tmp_path).get("skipped-lines")
        assert [each["line"] for each in found["skipped_lines"]] == list(range(700, 690, -1))
        assert (found["skipped"], found["skipped_lines"][0]["input"]) == (200, "standard input")
        assert found["skipped_lines"][0]["message"] == "alone199"
        write(edges(0, 60))
        assert state_of(seen_by_a_new_server(200, 562), NEVER) == ("live", None)


def test_a_skipped_line_counts_once_however_often_its_input_is_resumed(tmp_path):
    state, first, second = (tmp_path / name for name in ("state", "first.txt", "second.txt"))

    def skipped_after(file, more):
        with file.open("a") as stream:
            stream.write(more)
        run(state, file, "--skip-bad-lines")
        health = read_checkpoint(state).health
        return health.skipped, [each["line"] for each in health.skipped_lines]

    assert skipped_after(first, edges(0, 20) + bad_lines(1)) == (1, [21])
    assert skipped_after(first, "") == (1, [21])
    assert skipped_after(second, edges(30, 60) + bad_lines(2)) == (3, [21, 31, 32])
    assert skipped_after(first, bad_lines(1)) == (4, [21, 31, 32, 22])
    assert skipped_after(first, edges(20, 22)) == (4, [21, 31, 32, 22])
    run(state, first, "--skip-bad-lines", "--from-start")
    assert read_checkpoint(state).health.skipped == 6


@pytest.mark.parametrize(
    "arguments",
    [[], ["--replay"], ["--every", "5"], ["--every", "5", "--final-point"], ["--snapshot"], ["--graph"]],
)
def test_a_finished_file_is_not_stale(tmp_path, arguments):
    (file := tmp_path / "calls.csv").write_text("source,target,time\na,b,1\nb,c,7\nc,d,13\n")
    run(tmp_path / "state", *arguments, file)
    view = Bystander(tmp_path / "state").look()
    assert state_of(view, AT_ONCE) == ("finished", None)
    assert (status(view, NEVER)["finished"], gauges_of(view)["input_finished"]) == (True, 1)


def test_a_finished_file_that_was_mostly_skipped_is_still_a_fault(tmp_path):
    (file := tmp_path / "calls.txt").write_text(edges(0, 20) + bad_lines(30))
    run(tmp_path / "state", file, "--skip-bad-lines")
    problem = "30 of the last 50 records were dropped: 30 as bad lines"
    assert state_of(Bystander(tmp_path / "state").look(), AT_ONCE) == ("dropping", problem)


def test_a_writer_that_did_not_reach_the_end_of_a_file_is_stale(tmp_path):
    state, file, pipe = (tmp_path / name for name in ("state", "calls.txt", "pipe"))

    def state_now():
        return state_of(Bystander(state).look(), AT_ONCE)[0]

    def finish():
        run(state, file)
        assert state_now() == "finished"

    file.write_text(edges(0, 20))
    finish()
    with piping(state):  # it never gets a line, and is then killed
        eventually(lambda: state_now() == "stale")
    assert state_now() == "stale"
    finish()
    os.mkfifo(pipe)
    threading.Thread(target=pipe.write_text, args=[edges(30, 33)], daemon=True).start()
    run(state, pipe)
    assert state_now() == "stale"
    finish()
    store(state, added(["ab"]))
    assert state_now() == "stale"
    finish()
    file.write_text(edges(0, 25) + bad_lines(1))
    run(state, file, status=2)
    assert state_now() == "stale"


def test_a_finished_state_is_left_alone_by_a_run_that_has_nothing_to_apply(tmp_path):
    (file := tmp_path / "calls.txt").write_text(edges(0, 20))
    run(state := tmp_path / "state", file)
    before = (state / "checkpoint").read_bytes()
    run(state, file)
    assert (state / "checkpoint").read_bytes() == before
