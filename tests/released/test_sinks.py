"""Each SQL sink that release 0.1.0 wrote opens whole, and a topology continues it."""

import json
import math

import pytest

from streambc.sinks.reader import open_scores
from tests.released.cases import (
    CASES,
    END,
    SAMPLES,
    SINKS,
    STORED,
    assert_scores,
    command,
    initial_edges,
    lines,
    printed_scores,
)
from tests.released.databases import query, restored_postgres, restored_sqlite, viewed_scores
from tests.released.topology import run_topology
from tests.storm.services import postgres  # noqa: F401

SCHEMA_2 = [("sqlite", "window"), ("postgres", "plain")]
EVERY_SAMPLE = [(*sink, "sinks") for sink in SINKS] + [(*sink, "schema-2") for sink in SCHEMA_2]


@pytest.fixture
def url(kind, name, samples, request, tmp_path):
    if kind == "sqlite":
        return restored_sqlite(name, tmp_path, samples)
    return restored_postgres(name, request.getfixturevalue("postgres"), samples)


@pytest.mark.parametrize(("kind", "name", "samples"), EVERY_SAMPLE)
def test_readers_take_it_as_it_is(url, name):
    assert_scores(name, STORED, *printed_scores("--sink", url))
    command("verify", "--sink", url)
    assert_scores(name, STORED, *viewed_scores(url, STORED))
    with open_scores(sink=url) as reader:
        assert reader.history.summaries() == [] and reader.history.at(math.inf) is None
    assert query(url, "SELECT version FROM streambc_state")[0]["version"] < 3


@pytest.mark.parametrize(("kind", "name", "samples"), EVERY_SAMPLE)
def test_a_topology_continues_its_scores_and_its_top_k_sequence(url, name, samples):
    last = json.loads(query(url, "SELECT details FROM streambc_state")[0]["details"])["leaders"]["sequence"]
    if samples == "sinks":
        assert last == json.loads((SAMPLES / "sinks" / "last-sequences.json").read_text())[name]
    # Records that the sink reflects already would now be dead letters, were they read again.
    values = [b""] * STORED + [line.encode() for line in lines(STORED)]
    announced, letters = run_topology(url, values, CASES[name].options, initial_edges(CASES[name]))
    assert_scores(name, END, *viewed_scores(url, END))
    assert not letters
    new = sorted({body["sequence"] for _, body in announced if body["position"] > STORED})
    assert new and new == list(range(last + 1, last + 1 + len(new)))
