"""A log that is still being written may end in half a line. The state comes right, or the run refuses."""

from pathlib import Path

import pytest

from streambc.sinks.reader import open_scores
from streambc.store.checkpoint import read_checkpoint

LOGS = {
    "a list": ("ana bo\nbo cy\ncy dee\ndee bob\nana bobby\n", ""),
    "removals": ("+ a b\n+ a bc\n+ b c\n- a bc\n+ d\n- de f\n", ""),
    "weights": ("source,target,km\na,b,10\nb,c,10\na,c,15\na,c,25\nc,dd,12\n", "--weight km"),
    "a series": ("a b 1700000000\nb c 1700090000\nc dd 1700190000\n", "--every 1d"),
    "a window": ("a b 1700000000\nb c 1700000001\nc dd 1700090000\ndd a 1700090001\n", "--window 1d"),
}


def history(state):
    with open_scores(Path(state)) as stored:
        return [(summary.time, scores) for summary, scores in stored.history.scores()]


def scores(state):
    snapshot = read_checkpoint(Path(state))
    return snapshot.vertex_scores(), {
        frozenset(edge): score for edge, score in snapshot.edge_scores().items()
    }


@pytest.mark.parametrize("source", ["log.txt", "-"])
@pytest.mark.parametrize("name", LOGS)
def test_wherever_a_run_finds_the_log_cut_the_next_one_comes_right(streambc, name, source):
    def run(text, state, status=0):
        Path("log.txt").write_text(text)
        return streambc(f"run {source} --state {state} --no-progress {flags}", stdin=text, status=status)

    log, flags = LOGS[name]
    run(log, "whole")
    mended = 0
    for cut in range(log.index("\n", log.index("\n") + 1), len(log)):
        mended += "seems to be only half written" in run(log[:cut], cut, status=None).err
        mended += "so that is taken back" in run(log, cut).err
        assert scores(str(cut)) == scores("whole"), log[:cut]
        assert "--every" not in flags or history(str(cut)) == history("whole") != []
    assert mended


def test_a_line_may_grow_more_than_once_and_be_the_only_one(streambc):
    for text in ("dee b", "dee bo", "dee bo", "dee bob\ncy d", "dee bob\ncy dee\n"):
        Path("log.txt").write_text(text)
        streambc("run log.txt --state s")
    assert scores("s")[0] == {"dee": 1, "bob": 0, "cy": 0}


def test_inputs_without_a_last_line_end_that_are_only_alike_are_all_kept(streambc):
    for text in ("a b", "a bc", "a b\nc d", "a b\ne f"):
        streambc("run - --state s", stdin=text)
    assert set(scores("s")[0]) == {"a", "b", "bc", "c", "d", "e", "f"}


@pytest.mark.parametrize(("flags", "between"), [("--window 1d", ""), ("", "bo cy 1700000002\n")])
def test_what_cannot_be_taken_back_is_refused_and_the_advice_works(streambc, flags, between):
    log = "time,source,target\n1700000000,ana,cy\n1700000001,dee,bob\n"
    Path("log.csv").write_text(log[:-2])
    streambc(f"run log.csv --state s {flags}")
    streambc("run - --state s", stdin=between)
    Path("log.csv").write_text(log)
    before = scores("s")
    assert "log.csv, line 3: it was only half written" in streambc("run log.csv --state s", status=2).err
    assert scores("s") == before
    streambc("run - --state s", stdin="- bo\n")
    streambc("run log.csv --state s --from-start")
    assert set(scores("s")[1]) == {frozenset(["ana", "cy"]), frozenset(["dee", "bob"])}
