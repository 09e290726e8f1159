"""Each SQL sink that release 0.1.0 wrote opens whole, and a topology continues it."""

import json

import pytest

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
from tests.released.databases import restored_postgres, restored_sqlite, viewed_scores
from tests.released.topology import run_topology
from tests.storm.services import postgres  # noqa: F401


@pytest.fixture
def url(kind, name, request, tmp_path):
    if kind == "sqlite":
        return restored_sqlite(name, tmp_path)
    return restored_postgres(name, request.getfixturevalue("postgres"))


@pytest.mark.parametrize(("kind", "name"), SINKS)
def test_readers_take_it_as_it_is(url, name):
    assert_scores(name, STORED, *printed_scores("--sink", url))
    command("verify", "--sink", url)
    assert_scores(name, STORED, *viewed_scores(url, STORED))


@pytest.mark.parametrize(("kind", "name"), SINKS)
def test_a_topology_continues_its_scores_and_its_top_k_sequence(url, name):
    # Records that the sink reflects already would now be dead letters, were they read again.
    values = [b""] * STORED + [line.encode() for line in lines(STORED)]
    announced, letters = run_topology(url, values, CASES[name].options, initial_edges(CASES[name]))
    assert_scores(name, END, *viewed_scores(url, END))
    assert not letters
    last = json.loads((SAMPLES / "sinks" / "last-sequences.json").read_text())[name]
    new = sorted({body["sequence"] for _, body in announced if body["position"] > STORED})
    assert new and new == list(range(last + 1, last + 1 + len(new)))
