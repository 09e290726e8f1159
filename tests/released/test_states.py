"""Each state directory that release 0.1.0 wrote opens whole, and continues."""

import shutil

import pytest

from streambc import Betweenness, StateError
from tests.monitor.harness import serving
from tests.released.cases import (
    CASES,
    END,
    SAMPLES,
    STORED,
    assert_scores,
    command,
    initial_edges,
    printed_scores,
    recorded,
    updates,
)


def restored(name, folder):
    return shutil.copytree(SAMPLES / "states" / name, folder / "state")


def assert_at(bc, name, position):
    assert bc.position == position
    assert recorded(name, position)["counts"].items() <= bc.counts.items()
    assert (bc.directed, bc.is_estimate) == (name == "window", name == "sampled")
    assert_scores(name, position, bc.vertex_scores(), bc.edge_scores())


@pytest.mark.parametrize("keep_bd", [True, False], ids=["with BD", "checkpoint alone"])
@pytest.mark.parametrize("name", CASES)
def test_the_library_opens_it_and_continues(name, keep_bd, tmp_path):
    state = restored(name, tmp_path)
    if not keep_bd:
        shutil.rmtree(state / "bd")
    with Betweenness(state=state, partitions=2) as bc:
        assert_at(bc, name, STORED)
        bc.apply(updates(CASES[name], STORED), replay=True)
        assert_at(bc, name, END)
    with Betweenness(state=state, partitions=2) as bc:
        assert_at(bc, name, END)


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if not case.by_library])
def test_the_same_command_applies_only_what_its_input_has_gained(name, tmp_path):
    state = restored(name, tmp_path)
    command("run", SAMPLES / "updates.txt", "--state", state, *CASES[name].flags)
    with Betweenness(state=state) as bc:
        assert_at(bc, name, END)


def test_the_same_script_continues_and_another_graph_is_refused(tmp_path):
    state, edges = restored("library", tmp_path), initial_edges(CASES["library"])
    with pytest.raises(StateError):
        Betweenness(edges[1:], state=state)
    with Betweenness(edges, state=state) as bc:
        assert_at(bc, "library", STORED)


def test_readers_take_it_as_it_is(tmp_path):
    state = restored("dependency", tmp_path)
    assert_scores("dependency", STORED, *printed_scores("--state", state))
    command("verify", "--state", state)
    with serving("--state", state) as server:
        assert server.wait_for(position=STORED)["options"]["method"] == "dependency"
    assert (state / "checkpoint").read_bytes() == (SAMPLES / "states/dependency/checkpoint").read_bytes()
