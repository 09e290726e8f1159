"""Everything that a release offered is still offered. An addition passes, and a removal fails."""

import json
import pkgutil
import re
import subprocess
import sys
from collections import defaultdict

import pytest

from tests.released import surface
from tests.released.cases import files, short_name
from tests.released.databases import query, viewed_scores
from tests.released.topology import run_topology
from tests.storm.services import postgres  # noqa: F401

# The second release had already made some abbreviations of the first ambiguous.
ABBREVIATED = [path for path in files("surface/flags.txt") if path.parts[-3] != "d829e5b"]
MESSAGES = [
    pytest.param(path.parent, each, id=f"{path.parent.name}-{name}")
    for path in files("messages.json")
    for name, each in json.loads(path.read_text()).items()
]


def assert_kept(name, current):
    current, paths, broken = set(current), files(f"surface/{name}.txt"), []
    for path in paths:
        released = path.read_text().splitlines()
        assert released
        broken += [f"{short_name(path)}: {fact}" for fact in surface.broken_promises(released, current)]
    assert paths and not broken, "\n".join(broken)


def test_python_names_signatures_and_returned_objects():
    assert_kept("python", surface.python())


def test_commands_flags_and_their_choices():
    assert_kept("flags", surface.flags())


@pytest.mark.parametrize("file", ABBREVIATED, ids=short_name)
def test_an_abbreviation_that_named_one_flag_still_names_it(file):
    released, broken = defaultdict(set), []
    for command, flag in re.findall(r"^(\S+) takes (--\S+)", file.read_text(), re.MULTILINE):
        released[command].add(flag)
    assert "run" in released
    for command in released.keys() - {"streambc"}:
        meanings, flags = surface.meanings_of_abbreviations(command), released[command]
        for flag, text in [(each, each[:stop]) for each in flags for stop in range(3, len(each))]:
            if sum(other.startswith(text) for other in flags) == 1 and meanings(text) != [flag]:
                broken.append(f"{command} {text} meant {flag}, and now {meanings(text)}")
    assert not broken, "\n".join(sorted(broken))


def test_routes_their_fields_and_metrics(tmp_path):
    assert_kept("http", surface.http(tmp_path))


@pytest.mark.parametrize("kind", ["sqlite", "postgres"])
def test_views_top_k_messages_and_dead_letters(kind, request, tmp_path):
    urls = [
        request.getfixturevalue(kind).new_database() if kind == "postgres" else f"sqlite:///{tmp_path}/{name}"
        for name in ("new.db", "weighted.db")
    ]
    assert_kept("outputs", surface.outputs(*urls))


def test_the_columns_of_written_files(tmp_path):
    assert_kept("files", surface.files(tmp_path))


def test_the_defaults_of_settings():
    assert_kept("settings", surface.settings())


def as_record(entry):
    """An entry of messages.json is a record's value, or a list of its key, its value and perhaps its time."""

    def encoded(part):
        return part if part is None else (part if isinstance(part, str) else json.dumps(part)).encode()

    key, value, time = [*entry, 0.0][:3] if isinstance(entry, list) else (None, entry, 0.0)
    return {"key": encoded(key), "value": encoded(value), "published_at": time}


@pytest.mark.parametrize(("release", "form"), MESSAGES)
def test_every_form_of_input_message_keeps_its_meaning(release, form, tmp_path):
    records, url = form["records"], f"sqlite:///{tmp_path}/new.db"
    records = (release / records).read_text().splitlines() if isinstance(records, str) else records
    _, letters = run_topology(url, list(map(as_record, records)), form["options"], **form.get("settings", {}))
    vertices, _ = viewed_scores(url, len(records))
    assert [body["offset"] for _, body in letters] == form.get("refused", [])
    assert sorted(vertices) == form["vertices"]
    edges = [
        " ".join([row["source"], row["target"], *([f"{row['weight']:g}"] if "weight" in row else [])])
        for row in query(url, "SELECT * FROM edge_betweenness")
    ]
    assert sorted(edges) == form["edges"]


@pytest.mark.parametrize("file", files("project/*.json"), ids=short_name)
def test_a_released_project_still_builds_its_topology(file, tmp_path):
    """Users keep a copy of topologies/betweenness.py and of config.json, which `sparse submit` runs."""
    config = json.loads(file.read_text())
    (tmp_path / "config.json").write_text(json.dumps(config))
    program = """
import json, runpy, sys
topology = runpy.run_path(sys.argv[1])["Betweenness"]
print(json.dumps([topology.config, {spec.name: spec.par for spec in topology.specs}]))
"""
    command = [sys.executable, "-c", program, file.parent / "topologies" / "betweenness.py"]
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


@pytest.mark.parametrize("file", files("project/classes.txt"), ids=short_name)
def test_the_classes_that_a_submitted_topology_names_are_still_its_components(file):
    released = dict(map(str.split, file.read_text().splitlines()))
    _, classes = surface.submitted(json.loads(file.with_name("config.json").read_text())["streambc"])
    assert released
    assert {name: pkgutil.resolve_name(path) for name, path in released.items()}.items() <= classes.items()


def test_an_addition_passes_and_a_removal_or_a_new_requirement_does_not():
    released = ["f takes a by name", "f requires a"]
    assert not surface.broken_promises(released, ["f takes a by name", "f takes b by name", "g requires c"])
    assert surface.broken_promises(released, ["f requires b"]) == [
        "no longer: f takes a by name",
        "now: f requires b",
    ]
