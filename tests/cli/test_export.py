"""`scores --export`, and the commands that start from what it writes."""

import json
from pathlib import Path

import pytest

from streambc import Betweenness
from streambc.formats.output.export import read_export
from streambc.storm.assembly import read_initial_graph
from streambc.storm.local import launcher
from streambc.storm.local.service import free_port
from tests.oracles import assert_matches_igraph, graph_of_events
from tests.released.topology import run_topology
from tests.storm.protocol.test_real_services import calls

OPTIONS = {"window": "100s", "step": "10s", "min_repeats": 2, "where": "kind=call", "directed": True}
FLAGS = "--window 100s --step 10s --min-repeats 2 --where kind=call --directed"
EVENTS = list(calls(400, has_keys=False))


def write(name, events):
    Path(name).write_text("".join(json.dumps(event) + "\n" for event in events))


@pytest.fixture
def exported(streambc):
    """The file `out` is the export of a sink that has taken the first 350 events."""
    run_topology(f"sqlite:///{Path.cwd()}/old.db", [json.dumps(x).encode() for x in EVENTS[:350]], OPTIONS)
    streambc("scores --sink sqlite:///old.db --export out")
    write("rest.jsonl", EVENTS[350:])


def assert_holds_all_events(state):
    with Betweenness(state=state) as bc:
        assert_matches_igraph(bc.vertex_scores(), bc.edge_scores(), graph_of_events(EVENTS, **OPTIONS))


def test_run_goes_on_from_an_export_with_its_options(streambc, exported):
    assert "left the window" not in streambc("run --graph out --state new").err
    assert "not loaded again" in streambc("run rest.jsonl --graph out --state new").err
    assert_holds_all_events("new")
    streambc("scores --state new --export later.gz")
    assert "did not start from" in streambc("run --graph later.gz --state new", status=2).err
    streambc("run --graph later.gz --state newer --method pairs")
    assert_holds_all_events("newer")


def test_python_goes_on_from_an_export(streambc, exported):
    with Betweenness("out", state="new", **OPTIONS) as bc:
        bc.apply("rest.jsonl")
    assert_holds_all_events("new")


def test_an_export_may_go_to_standard_output(streambc, exported):
    assert streambc("scores --sink sqlite:///old.db --export -").out == Path("out").read_text()
    assert "both go" in streambc("scores --sink sqlite:///old.db --export - --edges -", status=2).err


def test_labels_stay_folded(streambc):
    streambc("run - --state old --labels folded", stdin="Ana BO\n")
    streambc("scores --state old --export out")
    streambc("run --graph out --state new")
    assert "3 vertices" in streambc("run - --state new", stdin="Bo Cy\n").err


def test_run_says_that_it_cannot_settle_the_jump_of_a_topology(streambc):
    run_topology(f"sqlite:///{Path.cwd()}/old.db", [b"a b 1", b"b c 2", b"c d 50"], {"window": "10"})
    streambc("scores --sink sqlite:///old.db --export out")
    assert "stays as if it had none" in streambc("run --graph out").err


@pytest.fixture
def local(streambc, monkeypatch):
    """Runs `local` up to where it would start Kafka and Storm, and gives the topology's settings."""
    seen = []
    monkeypatch.setattr(launcher, "launch", lambda _, settings, *__: seen.append(settings))

    def run(flags):
        run.said = streambc(f"local --state live --kafka-port {free_port()} -p 1 {flags}").err
        return seen[-1]

    return run


def test_local_keeps_a_copy_and_takes_its_options(streambc, exported, local):
    settings = local("--graph out")
    assert read_initial_graph(settings).digest == read_export("out").digest
    run_topology(settings.sink, [], OPTIONS)
    assert local("--graph out").options == settings.options
    streambc("run rest.jsonl --state other", *FLAGS.split())
    streambc("scores --state other --export other.export")
    assert "did not start from" in streambc("local --state live --graph other.export", status=2).err


@pytest.mark.parametrize(
    ("segment", "content", "skip_to"), [(0, b"", {"0": 0}), (0, b"records", 0), (350, b"", 0)]
)
def test_local_drops_the_offsets_only_for_a_topic_without_a_past(exported, local, segment, content, skip_to):
    assert local("--graph out").skip_to == {"0": 0}
    (folder := Path("live/kafka/data/edges-0")).mkdir(parents=True)
    (folder / f"{segment:020}.log").write_bytes(content)
    assert local("--graph out").skip_to == skip_to


@pytest.mark.parametrize(
    ("text", "skip_to"),
    [("17", 17), ("0", {"0": 0}), ("0=17,2=40", {"0": 17, "2": 40}), (TIME := "2027-01-02T10:00:00Z", TIME)],
)
def test_skip_to_takes_offsets_or_a_time(local, text, skip_to):
    assert local(f"--skip-to {text}").skip_to == skip_to


@pytest.mark.parametrize("text", ["1.5", "-3", "1,000", "0=x", "soon"])
def test_skip_to_takes_nothing_else(streambc, text):
    assert (
        text[-1] in streambc(f"local --state live --kafka-port {free_port()} --skip-to={text}", status=2).err
    )
