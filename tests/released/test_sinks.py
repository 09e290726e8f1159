"""Each SQL sink that a release wrote opens whole, and a topology continues it."""

import json

import pytest

from tests.released.cases import END, FIRST, STORED, cases_of, kept_in
from tests.released.commands import command, printed_scores
from tests.released.databases import query, restored_postgres, restored_sqlite, viewed_history, viewed_scores
from tests.released.topology import read_history, run_topology
from tests.storm.services import postgres  # noqa: F401

RELEASED = [(kind, case, "sinks") for kind in ("sqlite", "postgres") for case in kept_in(kind)]
SCHEMA_2 = [
    ("sqlite", cases_of(FIRST)["window"], "schema-2"),
    ("postgres", cases_of(FIRST)["plain"], "schema-2"),
]
SCHEMA_4 = [
    (kind, cases_of(FIRST.with_name("62ea8fa"))[name], "schema-4")
    for kind, name in (("sqlite", "series"), ("postgres", "weighted"))
]
EVERY_SAMPLE = RELEASED + SCHEMA_2 + SCHEMA_4


@pytest.fixture
def url(kind, case, samples, request, tmp_path):
    if kind == "sqlite":
        return restored_sqlite(case.name, tmp_path, case.release / samples)
    return restored_postgres(case.name, request.getfixturevalue("postgres"), case.release / samples)


def version(url):
    return query(url, "SELECT version FROM streambc_state")[0]["version"]


@pytest.mark.parametrize(("kind", "case", "samples"), EVERY_SAMPLE, ids=str)
def test_readers_take_it_as_it_is(url, kind, case):
    released = version(url)
    case.assert_scores(STORED, *printed_scores("--sink", url))
    command("verify", "--sink", url)
    case.assert_scores(STORED, *viewed_scores(url, STORED))
    case.assert_history_is_whole(kind, read_history(sink=url))
    assert version(url) == released


@pytest.mark.parametrize(("kind", "case", "samples"), EVERY_SAMPLE, ids=str)
def test_a_topology_continues_its_scores_its_history_and_its_top_k_sequence(url, kind, case, samples):
    last = json.loads(query(url, "SELECT details FROM streambc_state")[0]["details"])["leaders"]["sequence"]
    if samples == "sinks":
        released = json.loads((case.release / "sinks" / "last-sequences.json").read_text())
        assert last == released[case.name]
    # Records that the sink reflects already would now be dead letters, were they read again. From schema 3
    # on it holds a checksum of the last of them, so that one stays.
    blank = STORED - (version(url) >= 3)
    values = [b""] * blank + case.records(blank)
    announced, letters = run_topology(url, values, case.options, case.initial_edges(), **case.settings)
    case.assert_scores(END, *viewed_scores(url, END))
    assert not letters
    # The end of a period is a commit of its own, which may be at the stored position.
    first = STORED if "every" in case.settings else STORED + 1
    bodies = [body for _, body in announced if body["position"] >= first]
    new = sorted(
        {body["sequence"] for body in bodies if body["position"] > STORED or body["sequence"] > last}
    )
    assert new and new == list(range(last + 1, last + 1 + len(new)))
    case.assert_history_went_on(kind, viewed_history(url))
    if "weight" in case.options:
        graph = case.graph_at(END)
        for row in query(url, "SELECT * FROM edge_betweenness"):
            assert row["weight"] == graph.edges[row["source"], row["target"]]["weight"]
