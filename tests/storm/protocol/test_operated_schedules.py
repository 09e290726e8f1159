"""Seeded schedules of faults, rebuilds, erasures and new watch lists, on real databases."""

from collections import Counter
from contextlib import closing

import pytest

from streambc.formats.exclusions import Exclusions
from streambc.graph.labelled import LabelledGraph
from streambc.sinks.sql import SqlStore
from streambc.storm import rebuild
from tests.storm.protocol.operated import run_operated_schedule
from tests.storm.protocol.streams import varied_stream
from tests.storm.protocol.test_schedules import NOT_OF_ITS_PREFIX, SCHEDULES
from tests.storm.services import postgres  # noqa: F401

SLICE = 25
WITHOUT_DEMAND = 160  # the first of the varied streams


def run_schedules(seeds, folder, new_sink=None):
    seen = Counter()
    for seed in seeds:
        url = new_sink() if new_sink else f"sqlite:///{folder}/{seed}.db"
        stream, bd_root = varied_stream(7 * seed % WITHOUT_DEMAND), None if seed % 4 else folder / str(seed)
        try:
            with closing(SqlStore(url)) as store:
                seen += run_operated_schedule(stream, seed, url, store=store, bd_root=bd_root).seen
        except BaseException as error:
            error.add_note(f"in the operated schedule with seed {seed}")
            raise
    return seen


@pytest.mark.parametrize("first", range(0, SCHEDULES // 20, SLICE))
def test_every_commit_is_right_under_the_rules_that_it_names(first, tmp_path):
    seen = run_schedules(range(first, first + SLICE), tmp_path)
    assert all(seen[each] >= 5 for each in ("rebuilds", "exclusions", "erasures", "watch lists")), seen
    assert seen["faults during a rebuild"] >= 20 and seen["cancelled rebuilds"], seen


def test_on_postgres(postgres, tmp_path):  # noqa: F811
    seen = run_schedules(range(5000, 5004), tmp_path, postgres.new_database)
    assert seen["rebuilds"] and seen["erasures"]


@pytest.mark.parametrize(
    ("owner", "name", "fault"),
    [
        (Exclusions, "__bool__", lambda ranges: False),
        (LabelledGraph, "_is_erased", lambda graph, label: False),
        (rebuild, "stored_form", lambda journal: b""),
    ],
)
def test_the_simulation_catches_a_fault(monkeypatch, tmp_path, owner, name, fault):
    monkeypatch.setattr(owner, name, fault)
    with pytest.raises(AssertionError, match=NOT_OF_ITS_PREFIX):
        run_schedules(range(100), tmp_path)
