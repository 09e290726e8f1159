"""Everything that release 0.1.0 offered is still offered. An addition passes, and a removal fails."""

import json
import subprocess
import sys

import pytest

from tests.released import surface
from tests.released.cases import SAMPLES
from tests.released.databases import viewed_scores
from tests.released.topology import run_topology
from tests.storm.services import postgres  # noqa: F401


def assert_kept(name, current):
    released = (SAMPLES / "surface" / f"{name}.txt").read_text().splitlines()
    broken = surface.broken_promises(released, current)
    assert released and not broken, "\n".join(broken)


def test_python_names_and_signatures():
    assert_kept("python", surface.python())


def test_commands_flags_and_their_choices():
    assert_kept("flags", surface.flags())


def test_routes_their_fields_and_metrics(tmp_path):
    assert_kept("http", surface.http(tmp_path))


@pytest.mark.parametrize("kind", ["sqlite", "postgres"])
def test_views_top_k_messages_and_dead_letters(kind, request, tmp_path):
    url = (
        request.getfixturevalue(kind).new_database() if kind == "postgres" else f"sqlite:///{tmp_path}/new.db"
    )
    assert_kept("outputs", surface.outputs(url))


def test_every_form_of_input_message_keeps_its_meaning(tmp_path):
    values = (SAMPLES / "messages.txt").read_bytes().splitlines()
    url = f"sqlite:///{tmp_path}/new.db"
    _, letters = run_topology(url, values, {"directed": True, "window": "1d"})
    vertices, edges = viewed_scores(url, len(values))
    assert not letters
    assert sorted(vertices) == ["7.10", "a", "alone", "b", "c", "d", "e", "single", "é"]
    assert sorted(map(" ".join, edges)) == ["a b", "b c", "c d", "d e", "e é", "é 7.10"]


@pytest.mark.parametrize("file", ["config.json", "every-setting.json"])
def test_a_released_project_still_builds_its_topology(file, tmp_path):
    """Users keep a copy of topologies/betweenness.py and of config.json, which `sparse submit` runs."""
    config = json.loads((SAMPLES / "project" / file).read_text())
    (tmp_path / "config.json").write_text(json.dumps(config))
    program = """
import json, runpy, sys
topology = runpy.run_path(sys.argv[1])["Betweenness"]
print(json.dumps([topology.config, {spec.name: spec.par for spec in topology.specs}]))
"""
    command = [sys.executable, "-c", program, SAMPLES / "project" / "topologies" / "betweenness.py"]
    storm_config, tasks = json.loads(subprocess.check_output(command, cwd=tmp_path))
    asked, taken = config["streambc"], json.loads(storm_config["streambc.settings"])
    shape = {"spout": 1, "partition": asked["partitions"], "aggregator": asked["aggregators"], "sink": 1}
    assert shape.items() <= tasks.items()
    for key in asked.keys() - {"version"}:
        assert (
            asked[key].items() <= taken[key].items()
            if key in ("options", "kafka")
            else asked[key] == taken[key]
        )


def test_an_addition_passes_and_a_removal_or_a_new_requirement_does_not():
    released = ["f takes a by name", "f requires a"]
    assert not surface.broken_promises(released, ["f takes a by name", "f takes b by name", "g requires c"])
    assert surface.broken_promises(released, ["f requires b"]) == [
        "no longer: f takes a by name",
        "now: f requires b",
    ]
