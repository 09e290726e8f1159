"""The same command again applies nothing twice, and another input is applied from its start."""

import gzip
import random
import signal
from pathlib import Path

import networkx as nx
import pytest

from streambc.embedded import marks, resume, runner
from streambc.embedded.engine import Engine
from streambc.graph.updates import Op, Update
from streambc.inputs.reader import Reader, StreamFile
from streambc.store.checkpoint import read_checkpoint
from tests.cli.harness import assert_state_is, graph_after, lines, wait_for_position
from tests.oracles import assert_matches_networkx
from tests.support import mixed_stream

STATE = Path("s")
STREAM = list(mixed_stream(2, 120, 15, label=str))
OTHER = list(mixed_stream(3, 50, 15, label=str))


@pytest.fixture(params=["in.txt", "-"])
def feed(request, streambc):
    def run(text, flags="", status=0):
        Path("in.txt").write_text(text)
        return streambc(f"run {request.param} --state s {flags}", stdin=text, status=status)

    return run


def test_after_finishing(feed):
    feed(lines(STREAM))
    assert "120 updates already applied" in feed(lines(STREAM)).err
    assert_state_is(STATE, STREAM)
    feed(lines(STREAM), "--from-start")
    assert_state_is(STATE, STREAM + STREAM)


def test_an_input_that_has_grown(feed):
    for length in (1, 2, 64, 100, 120):
        feed(lines(STREAM[:length]))
        assert_state_is(STATE, STREAM[:length])


@pytest.mark.parametrize("skip", [False, True])
def test_after_a_bad_line(feed, skip):
    broken = lines(STREAM[:70]) + "oops\n" + lines(STREAM[70:])
    for _ in range(2):
        assert "line 71" in feed(broken, "--vertices v.csv", status=2).err
        assert_state_is(STATE, STREAM[:70])
    assert not Path("v.csv").exists()
    feed(broken, "--skip-bad-lines") if skip else feed(lines(STREAM))
    assert_state_is(STATE, STREAM)


@pytest.mark.parametrize("second", [OTHER, STREAM[:1], STREAM[:70] + OTHER, STREAM[:119] + OTHER])
def test_new_contents_are_applied_from_their_start(feed, second):
    feed(lines(STREAM))
    feed(lines(second))
    assert_state_is(STATE, STREAM + second)


def test_a_file_edited_behind_an_unfinished_run_is_refused(streambc):
    Path("in.txt").write_text(lines(STREAM) + "oops\n")
    streambc("run in.txt --state s", status=2)
    Path("in.txt").write_text(lines(STREAM[:5] + STREAM[6:]))
    assert "--from-start" in streambc("run in.txt --state s", status=2).err
    assert_state_is(STATE, STREAM)


def test_each_file_keeps_its_place(streambc):
    Path("a").write_text(lines(STREAM))
    Path("b").write_text(lines(OTHER))
    Path("a.gz").write_bytes(gzip.compress(lines(STREAM).encode()))
    for name in ("a", "a.gz", "b", "./a", "b"):
        streambc(f"run {name} --state s")
    assert_state_is(STATE, STREAM + OTHER)


def test_a_line_piped_again_after_another_is_new(streambc):
    stream = [("+", "a", "b"), ("-", "a", "b"), ("+", "a", "b")]
    for update in stream:
        streambc("run - --state s", stdin=lines([update]))
    assert_state_is(STATE, stream)


def test_a_line_piped_again_after_a_change_from_python_is_new(streambc):
    from streambc import Betweenness

    streambc("run - --state s", stdin="a b\n")
    with Betweenness(state=STATE) as bc:
        bc.remove_edge("a", "b")
    streambc("run - --state s", stdin="a b\n")
    assert read_checkpoint(STATE).edge_scores() == {("a", "b"): 1}


def test_a_pipe_that_begins_alike_and_pauses_is_not_held_for_ever(monkeypatch, tmp_path):
    monkeypatch.setattr(resume, "_LONGEST_HOLD", 0)
    updates = [Update(Op.ADD, "a", target) for target in "bcd"]

    def from_pipe(*arriving):
        monkeypatch.setattr(resume, "with_pauses", lambda *_: iter(arriving))
        source = resume.Input(StreamFile(Reader(engine.options), "-"), engine, lambda: True)
        return source, list(source.from_pipe(None, False))

    with Engine(tmp_path / "s") as engine:
        first, taken = from_pipe(*updates)
        assert taken == updates
        engine.apply(updates, bookmarks=first.bookmarks(3))
        assert from_pipe(*updates)[1] == []
        assert from_pipe(*updates[:2], None, None, updates[2])[1] == [*updates[:2], None, updates[2]]


def test_newer_bookmarks_are_refused(streambc):
    with Engine(STATE) as engine:
        engine.apply([Update(Op.ADD, "a", "b")], bookmarks={"version": marks.VERSION + 1})
    assert "newer streambc" in streambc("run - --state s", status=2).err


def test_bookmarks_stay_bounded(streambc, monkeypatch):
    monkeypatch.setattr(marks, "_INPUTS_REMEMBERED", 3)
    for day in range(6):
        Path(f"day{day}").write_text(f"{day} x\n")
        streambc(f"run day{day} --state s")
    assert [Path(mark["name"]).name for mark in read_checkpoint(STATE).bookmarks["inputs"]] == [
        "day3",
        "day4",
        "day5",
    ]


def test_the_initial_graph_is_loaded_once(streambc):
    nx.write_gml(nx.path_graph("abcd"), "g.gml")
    Path("in.txt").write_text("- a b\n")
    for _ in range(2):
        streambc("run in.txt --graph g.gml --state s")
        snapshot = read_checkpoint(STATE)
        assert (snapshot.position, snapshot.vertex_scores()) == (1, {"a": 0, "b": 0, "c": 1, "d": 0})
    nx.write_gml(nx.path_graph("xyz"), "g.gml")
    assert "did not start from g.gml" in streambc("run in.txt --graph g.gml --state s", status=2).err


def test_an_unsorted_file_resumes_in_time_order_and_may_grow(streambc, monkeypatch):
    rng = random.Random(0)
    timed = [("+", str(rng.randrange(20)), f"x{rng.randrange(20)}", time) for time in range(300)]
    first, rest = rng.sample(timed[:200], 200), rng.sample(timed[200:], 100)
    apply = Engine.apply_as_read

    def apply_then_interrupt(engine, *args):
        apply(engine, *args)
        signal.raise_signal(signal.SIGINT)

    with monkeypatch.context() as patch:
        patch.setattr(runner, "_LARGE_BATCH", 70)
        patch.setattr(runner, "_BULK_SECONDS", 0.0)
        patch.setattr(Engine, "apply_as_read", apply_then_interrupt)
        Path("in.txt").write_text(lines(first))
        streambc("run in.txt --state s --window 150", status=130)
    assert read_checkpoint(STATE).position == 70
    Path("in.txt").write_text(lines(first + rest))
    for _ in range(2):
        streambc("run in.txt --state s")
        snapshot = read_checkpoint(STATE)
        assert (snapshot.position, snapshot.graph.counts["late"]) == (300, 0)
        graph = graph_after(update[:3] for update in timed[150:])
        assert_matches_networkx(snapshot.vertex_scores(), snapshot.edge_scores(), graph)


@pytest.mark.parametrize("source", ["in.txt", "-"])
def test_real_signals_in_the_middle_of_a_run(start, tmp_path, source):
    rng = random.Random(0)
    # Replaying all of this would take far longer than the few commits that the test waits for.
    pairs = [(str(u), str(v)) for u, v in nx.gnm_random_graph(200, 1000, seed=0).edges]
    stream = [(rng.choice("+-"), *rng.choice(pairs)) for _ in range(150_000)]
    (tmp_path / "in.txt").write_text(lines(stream))
    position = 0
    for ending in (signal.SIGKILL, signal.SIGINT, signal.SIGKILL, None):
        with open(tmp_path / "in.txt") as stdin:
            process = start(f"run {source} --state s {'--replay' if ending else ''}", stdin=stdin)
        if ending is None:
            assert process.wait() == 0
        elif position < len(stream):
            reported = wait_for_position(tmp_path / "s", position + 1, process)
            process.send_signal(ending)
            assert process.wait() == (130 if ending == signal.SIGINT else -9)
            position = read_checkpoint(tmp_path / "s").position
            assert position >= reported
            assert ending == signal.SIGKILL or f"position {position:,}; committed" in process.stderr.read()
            assert_state_is(tmp_path / "s", stream[:position])
    assert_state_is(tmp_path / "s", stream)


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_lines_are_committed_as_they_arrive(start, streambc, ending):
    process = start("run - --state s --vertices v.csv")
    for count, update in enumerate(STREAM[:3], 1):
        process.stdin.write(lines([update]))
        process.stdin.flush()
        wait_for_position(STATE, count, process)
        assert_state_is(STATE, STREAM[:count])
    assert "position 3" in streambc("scores --state s").err
    assert "another writer" in streambc("run - --state s", status=2).err
    process.send_signal(ending)
    assert process.wait() == 128 + ending
    assert "stopped after 3 updates" in process.stderr.read()
    assert Path("v.csv").read_text() == streambc("scores --state s --vertices -").out
