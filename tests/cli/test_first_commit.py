"""Options are stored with the first commit, and no sooner. Changing them adds no point between boundaries."""

from pathlib import Path

import pytest

from streambc import Betweenness, InputError
from streambc.sinks.reader import open_scores
from streambc.store.checkpoint import read_checkpoint, write_checkpoint

PATH = "source,target\na,b\nb,c\nc,d\n"
DAY = "a,b,2024-03-0{0}T10:00\nb,c,2024-03-0{0}T11:00\n"


@pytest.mark.parametrize("wrong", ["--weight km", "--window 7d", "--weight km --directed --method pairs"])
@pytest.mark.parametrize("source", ["path.csv", "-", "--graph roads.csv path.csv"])
def test_a_first_run_that_is_refused_stores_nothing(streambc, source, wrong):
    Path("path.csv").write_text(PATH)
    Path("roads.csv").write_text("source,target,km\na,b,2\n")
    streambc(f"run {source} --state s {wrong}", stdin=PATH, status=2)
    assert not Path("s").exists()
    streambc(f"run {source} --state s", stdin=PATH)
    assert read_checkpoint(Path("s")).vertex_scores() == {"a": 0, "b": 2, "c": 2, "d": 0}


def test_nor_does_a_refused_graph_in_python_or_a_later_run(streambc):
    Path("path.csv").write_text(PATH)
    Path("s").mkdir()
    with pytest.raises(InputError, match="the weights are to come from"):
        Betweenness("path.csv", state="s", weight="km")
    assert list(Path("s").iterdir()) == []
    Betweenness("path.csv", state="s").close()
    streambc("run - --state s --method dependency --watch a", stdin="a\n", status=2)
    stored = read_checkpoint(Path("s"))
    assert (stored.options.method, stored.watch) == ("auto", ())


def test_a_run_that_succeeds_stores_its_options_even_without_updates(streambc):
    streambc("run - --state s --directed")
    Betweenness(state="t", samples=5).close()
    assert read_checkpoint(Path("s")).options.directed and read_checkpoint(Path("t")).options.samples == 5


def days_in_history():
    with open_scores(Path("s")) as scores:
        return [each.time / 86400 - 19782 for each in scores.history.summaries()]


@pytest.mark.parametrize("source", ["today.csv", "-"])
def test_the_same_rows_with_the_next_days_dates_are_new(streambc, source):
    for day, is_new in [(1, True), (1, False), (2, True), (3, True), (3, False)]:
        Path("today.csv").write_text(text := "source,target,time\n" + DAY.format(day))
        said = streambc(f"run {source} --state s --every 1d", stdin=text).err
        assert ("already applied" in said) != is_new
    assert read_checkpoint(Path("s")).position == 6 and days_in_history() == [2, 3]


def test_so_they_are_for_a_mark_from_before_times_were_kept(streambc):
    streambc("run - --state s --every 1d", stdin=DAY.format(1))
    snapshot = read_checkpoint(Path("s"))
    snapshot.bookmarks["version"] = 1
    del snapshot.bookmarks["inputs"][0]["times"], snapshot.bookmarks["inputs"][0]["open_line"]
    write_checkpoint(Path("s"), snapshot)
    assert "already applied" in streambc("run - --state s --every 1d", stdin=DAY.format(1)).err
    assert "already applied" not in streambc("run - --state s --every 1d", stdin=DAY.format(2)).err


@pytest.mark.parametrize("change", ["--method pairs --every 1d", "--watch a --every 1d", "--watch a"])
def test_new_settings_add_no_point_between_boundaries(streambc, change):
    streambc("run - --state s --every 1d", stdin=DAY.format(1) + DAY.format(2))
    streambc(f"run - --state s {change}")
    stored = read_checkpoint(Path("s"))
    assert days_in_history() == [2] and (stored.options.method, stored.watch) != ("auto", ())
