"""`streambc run --snapshot`, and how it fits with runs of a stream."""

import gzip

import networkx as nx
import pytest

from streambc.graph.labelled import LabelledGraph
from streambc.inputs.reader import Reader
from streambc.store.checkpoint import read_checkpoint, read_revision
from tests.oracles import assert_matches_networkx

MONDAY = "source,target\nann,bo\nbo,cy\ncy,dee\ndee,eve\neve,fay\n"
TUESDAY = MONDAY.replace("eve,fay", "eve,gus")


@pytest.fixture
def run(streambc, tmp_path):
    def run(text, flags="--snapshot", name="export.csv", status=0):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return streambc(f"run {name} --state state -p 1 {flags}", status=status).err

    return run


def assert_holds(tmp_path, text):
    stored, graph = read_checkpoint(tmp_path / "state"), nx.Graph(row.split(",") for row in text.split()[1:])
    assert_matches_networkx(stored.vertex_scores(), stored.edge_scores(), graph)


def counts(tmp_path):
    stored = read_checkpoint(tmp_path / "state")
    return {
        "".join(each.ends): each.count for each in LabelledGraph(stored.options, stored.graph).ledger.edges()
    }


def test_each_export_replaces_the_last_even_if_it_equals_an_older_one(run, streambc, tmp_path):
    run(MONDAY, "", "monday.csv")
    said = run(TUESDAY)
    assert "1 edge went: 'eve' -- 'fay'" in said and "1 vertex came: 'gus'" in said
    assert_holds(tmp_path, TUESDAY)
    assert "nothing came or went" in run(TUESDAY)
    run(MONDAY, name="monday.csv")
    assert_holds(tmp_path, MONDAY)
    streambc("run - --state state --snapshot", stdin=TUESDAY)
    assert_holds(tmp_path, TUESDAY)


def test_an_export_without_the_flag_is_added_with_a_hint(run, tmp_path):
    assert "--snapshot" not in run(MONDAY, "") + run("source,target\nann,bo\n", "", "few.csv")
    assert "--snapshot" in run(TUESDAY, "")
    assert_holds(tmp_path, MONDAY + "eve,gus")


@pytest.mark.parametrize(
    ("text", "flags", "reason", "forced"),
    [
        ("", "", "it has no edges, so 5 of the 5 edges would go", ""),
        ("source,target\n", "", "holds no edge", ""),
        (MONDAY, "--where source=zed", "source=zed", ""),
        (MONDAY[:27], "", "more than half of the graph, 3 of the 5 edges", MONDAY[:27]),
        (MONDAY[:-2], "", "its last line, 'eve,fa', has no line end", MONDAY[:-2]),
        (MONDAY[:-5] + "\n", "--skip-bad-lines", "1 skipped line count as gone", MONDAY[:-8]),
        (MONDAY[:-5], "", "line 6", None),
        (gzip.compress(MONDAY.encode())[:-4], "", "cut short", None),
    ],
    ids=lambda value: "gzip" if isinstance(value, bytes) else None,
)
def test_what_may_be_only_a_part_changes_nothing(run, tmp_path, text, flags, reason, forced):
    run(MONDAY)
    revision = read_revision(tmp_path / "state")
    said = run(text, f"--snapshot {flags}", status=2)
    assert reason in said and ("--force" in said) == (forced is not None)
    assert read_revision(tmp_path / "state") == revision
    assert reason in run(text, f"--snapshot --force {flags}", status=2 * (forced is None))
    assert_holds(tmp_path, MONDAY if forced is None else forced)


def test_a_missing_line_end_stops_nothing_that_only_adds_or_is_closed(run, tmp_path):
    assert "may be cut off" in run(MONDAY.strip())
    as_json = "\n".join(
        '{{"source":"{}","target":"{}"}}'.format(*row.split(",")) for row in TUESDAY.split()[1:]
    )
    assert "may be cut off" not in run(as_json, name="export.jsonl")
    assert_holds(tmp_path, TUESDAY)


def test_a_file_that_is_still_being_written_is_refused(run, tmp_path, monkeypatch):
    def read_before_the_rest_comes(reader, source, read=Reader.graph):
        graph = read(reader, source)
        (tmp_path / source).write_text(MONDAY)
        return graph

    monkeypatch.setattr(Reader, "graph", read_before_the_rest_comes)
    assert "changed while it was read" in run(MONDAY[:-8], "--snapshot --force", status=2)


@pytest.mark.parametrize("flags", ["--replay", "--from-start", "--every 1d", "--graph export.csv"])
def test_flags_that_cannot_work_are_refused_by_name(run, flags, tmp_path):
    assert f"--snapshot cannot be used with {flags.split()[0]}:" in run(
        MONDAY, f"--snapshot {flags}", status=2
    )
    assert not (tmp_path / "state").exists()


def test_a_log_counts_each_line_once_around_snapshots(run, tmp_path):
    run("a b\nb c\n", "--repeats count", "log.txt")
    run("a b\na b\nb c\n", name="export.txt")
    run("a b\nb c\nb c\n", "", "log.txt")
    assert counts(tmp_path) == {"ab": 2, "bc": 2}
    run("a b\nb c\nb c\nc d\n", name="log.txt")
    run("a b\nb c\nb c\nc d\nc d\n", "", "log.txt")
    assert counts(tmp_path) == {"ab": 1, "bc": 2, "cd": 2}


def test_an_input_from_before_a_snapshot_is_no_longer_the_latest(run, tmp_path):
    run(MONDAY, "", "first.csv")
    run(TUESDAY)
    run(MONDAY, "", "second.csv")
    assert_holds(tmp_path, TUESDAY + "eve,fay")


def test_the_same_rows_at_other_times_are_other_events(run, tmp_path):
    for day in 1, 2, 2:
        run(f"source,target,time\na,b,2024-05-0{day}\n", "--repeats count", f"{day}.csv")
    assert counts(tmp_path) == {"ab": 2}


def test_another_filter_does_not_count_a_file_twice(run, tmp_path):
    text = "source,target,kind\na,b,text\na,b,call\nb,c,call\n"
    run(text, "--repeats count --where kind=call")
    assert "would count twice: pass --snapshot" in run(text, "--no-where", status=2)
    run(text, "--no-where --snapshot")
    assert "resuming after 3" in run(text, "")
    assert counts(tmp_path) == {"ab": 2, "bc": 1}


def test_a_half_written_event_is_mended_by_a_snapshot(run, tmp_path):
    run("a b\nb c\nc d", "--repeats count", "log.txt")
    assert "cannot be taken back: pass --snapshot" in run("a b\nb c\nc de\n", "", "log.txt", status=2)
    run("a b\nb c\nc de\n", name="log.txt")
    assert counts(tmp_path) == {"ab": 1, "bc": 1, "cde": 1}


def test_a_log_with_keys_resumes_past_removals_by_key_alone(run, tmp_path):
    lines = [
        '{"source":"a","target":"b","id":1}',
        '{"source":"b","target":"c","id":2}',
        '{"op":"remove","id":1}',
    ]
    run("\n".join([*lines, ""]), "--edge-key id", "log.jsonl")
    assert "resuming after 3" in run("\n".join([*lines, lines[0].replace("1", "3"), ""]), "", "log.jsonl")
    assert counts(tmp_path) == {"ab": 1, "bc": 1}
