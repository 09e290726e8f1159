"""Reopening, damage, locks and room."""

import hashlib
import json
import resource
import shutil
import struct
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

from streambc import Betweenness, CapacityError, StateError
from streambc.embedded.engine import Engine
from streambc.graph.updates import Op, Update
from streambc.store import buffers, capacity
from streambc.store.checkpoint import FORMAT_VERSION, read_checkpoint
from tests.oracles import assert_exact


@pytest.fixture
def karate():
    return nx.karate_club_graph()


@pytest.fixture
def state(tmp_path, karate):
    Betweenness(karate, state=tmp_path, partitions=2, method="pairs").close()
    return tmp_path


def rebuilds_on_continuing(state, graph, **settings):
    """Reopen, check that updates still come out right, and say how many partitions rebuilt their BD."""
    with Betweenness(state=state, **{"partitions": 2, **settings}) as bc:
        before = bc._engine.health.rebuilds
        for u, v in list(nx.non_edges(graph))[::40]:
            bc.add_edge(u, v)
            graph.add_edge(u, v)
        assert_exact(bc, graph)
        return bc._engine.health.rebuilds - before


def flip_a_bit(path, at):
    content = bytearray(path.read_bytes())
    content[at] ^= 1
    path.write_bytes(content)


def test_a_clean_restart_reuses_bd(tmp_path, karate, method):
    Betweenness(karate, state=tmp_path, partitions=2, method=method).close()
    assert [rebuilds_on_continuing(tmp_path, karate) for _ in range(2)] == [0, 0]


def test_another_number_of_partitions_or_method_rebuilds_and_leaves_no_orphans(state, karate):
    assert rebuilds_on_continuing(state, karate, partitions=3) == 3
    assert rebuilds_on_continuing(state, karate, partitions=1, method="dependency") == 1
    assert [path.name for path in (state / "bd").iterdir()] == ["partition-0-of-1-dependency"]


BD_DAMAGE = {
    "flipped bit": lambda bd: flip_a_bit(bd / "distances", 5),
    "truncated": lambda bd: (bd / "distances").write_bytes(b"\0" * 100),
    "missing file": lambda bd: (bd / "distances").unlink(),
    "missing directory": shutil.rmtree,
    "garbled stamp": lambda bd: (bd / "stamp.json").write_text("[{"),
    "altered stamp": lambda bd: (bd / "stamp.json").write_text(
        (bd / "stamp.json").read_text().replace('"cell_bytes": 1', '"cell_bytes": 2')
    ),
    "newer stamp": lambda bd: (bd / "stamp.json").write_text(json.dumps({"version": 99, "checksum": 0})),
    "another partition's": lambda bd: shutil.copytree(
        bd.with_name("partition-1-of-2-pairs"), bd, dirs_exist_ok=True
    ),
}


@pytest.mark.parametrize("damage", BD_DAMAGE)
def test_damaged_bd_is_rebuilt(state, karate, damage):
    BD_DAMAGE[damage](state / "bd" / "partition-0-of-2-pairs")
    assert rebuilds_on_continuing(state, karate) == 1


def test_a_restored_checkpoint_does_not_use_newer_bd(state, karate):
    backup = (state / "checkpoint").read_bytes()
    rebuilds_on_continuing(state, karate.copy())
    (state / "checkpoint").write_bytes(backup)
    assert rebuilds_on_continuing(state, karate) == 2


@pytest.mark.parametrize("damage", [0, 9, 40, -100, -1, "truncated", "empty", "missing"])
def test_a_damaged_checkpoint_is_named_and_never_served(state, damage):
    path = state / "checkpoint"
    if damage == "missing":
        path.unlink()
    elif isinstance(damage, str):
        path.write_bytes(path.read_bytes()[: 500 * (damage == "truncated")])
    else:
        flip_a_bit(path, damage)
    for _ in range(2):
        with pytest.raises(StateError, match="damaged"):
            Betweenness(state=state)
    with pytest.raises(StateError, match="checkpoint"):
        read_checkpoint(state)


def test_a_newer_format_is_refused(state):
    body = bytearray((state / "checkpoint").read_bytes()[:-32])
    struct.pack_into("<I", body, 8, FORMAT_VERSION + 1)
    (state / "checkpoint").write_bytes(body + hashlib.sha256(body).digest())
    with pytest.raises(StateError, match=rf"format {FORMAT_VERSION + 1}, newer.*upgrade"):
        Betweenness(state=state)


def test_a_checkpoint_of_format_1_opens_whole(tmp_path):
    shutil.copy(Path(__file__).with_name("stored") / "checkpoint-1", tmp_path / "checkpoint")
    with Betweenness(state=tmp_path) as bc:
        assert (bc.position, bc.directed, bc.counts["expired"]) == (5, True, 1)
        assert_exact(bc, nx.DiGraph([("b", 7), (7, ("c", 1)), (("c", 1), "é")]))
        bc.add_edge("é", "b", 13)
        assert_exact(bc, nx.DiGraph([(7, ("c", 1)), (("c", 1), "é"), ("é", "b")]))


@pytest.mark.parametrize("settings", [{"directed": True}, {"window": "1d"}, {"samples": 8}, {"seed": 3}])
def test_conflicting_settings_are_refused(state, karate, settings):
    with pytest.raises(StateError, match=f"was made with {next(iter(settings))}="):
        Betweenness(state=state, **settings)
    assert rebuilds_on_continuing(state, karate) == 0


def test_the_same_initial_graph_continues_and_another_is_refused(state, karate):
    with Betweenness(karate, state=state) as bc:
        bc.remove_edge(0, 1)
    with Betweenness([(v, u) for u, v in karate.edges], state=state) as bc:
        karate.remove_edge(0, 1)
        assert_exact(bc, karate)
    with pytest.raises(StateError, match="already holds a graph"):
        Betweenness([(1, 2)], state=state)


def test_a_second_writer_is_refused_while_readers_see_commits(state):
    with Betweenness(state=state) as bc:
        with pytest.raises(StateError, match="another writer"):
            Betweenness(state=state)
        bc.add_edge(0, "new")
        bc.commit()
        assert read_checkpoint(state).vertex_scores() == bc.vertex_scores()


def test_bd_reuses_the_room_of_removed_vertices(tmp_path):
    with Engine(tmp_path, 1) as engine:
        sizes = set()
        for x in range(600):
            engine.apply([Update(Op.ADD, x, x + 1), Update(Op.REMOVE_VERTEX, x - 30)])
            sizes.add(engine.health.bd_bytes)
        assert len(sizes) == 1


def test_a_graph_too_large_is_refused_with_figures_and_a_sample_that_fits(tmp_path, monkeypatch):
    monkeypatch.setattr(capacity, "free_disk", lambda directory: 5_000_000)
    edges = list(nx.star_graph(4000).edges)
    with pytest.raises(CapacityError, match=r"4,001 vertices.*needs 16\.8 MB of disk.*4\.7. MB.*samples=512"):
        Betweenness(edges, state=tmp_path, partitions=2, method="pairs")
    with Betweenness(edges, state=tmp_path, partitions=2, samples=512) as bc:
        assert bc.top(1, normalized=True) == [(0, pytest.approx(1))]


def test_growth_past_memory_is_refused_and_the_scores_stay(karate, monkeypatch):
    bc = Betweenness(karate, method="pairs")
    monkeypatch.setattr(capacity, "free_memory", lambda: 10_000_000)
    with pytest.raises(CapacityError, match=r"of memory.*state="):
        bc.apply([("+", 0, x) for x in range(100, 4000)])
    bc.add_edge(0, 9)
    karate.add_edge(0, 9)
    assert_exact(bc, karate)


def test_a_file_that_cannot_grow_is_an_error_and_not_a_crash(state, karate):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with Betweenness(state=state, partitions=2) as bc:
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, limits[1]))
        try:
            with pytest.raises(CapacityError, match="no room"):
                bc.apply([("+", 0, x) for x in range(100, 400)], replay=True)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        bc.add_edge(0, 9)
        karate.add_edge(0, 9)
        assert_exact(bc, karate)


def test_a_program_that_never_closes_loses_nothing(state, karate):
    program = (
        f"import streambc; bc = streambc.Betweenness(state={str(state)!r}, partitions=2); bc.add_edge(0, 9)"
    )
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, check=True).stderr == b""
    Betweenness(state=state, partitions=2).add_edge(0, 14)
    karate.add_edges_from([(0, 9), (0, 14)])
    assert rebuilds_on_continuing(state, karate) == 0
    assert read_checkpoint(state).health.rebuilds == 0


def test_bd_that_is_cached_in_small_pages_grows_and_is_reused(tmp_path, monkeypatch):
    monkeypatch.setattr(buffers, "_SMALL_PAGES_FROM", 0)
    graph = nx.star_graph(440)
    with Betweenness(graph, state=tmp_path, partitions=1, method="pairs") as bc:
        bc.apply([("+", 1, leaf) for leaf in range(441, 530)], replay=True)
    graph.add_edges_from((1, leaf) for leaf in range(441, 530))
    with Betweenness(state=tmp_path, partitions=1) as bc:
        bc.add_edge(2, 529)
        graph.add_edge(2, 529)
        assert_exact(bc, graph)
        assert bc._engine.health.rebuilds == 0
    flip_a_bit(tmp_path / "bd" / "partition-0-of-1-pairs" / "distances", -1)
    with Engine(tmp_path, 1) as engine:
        engine.apply([Update(Op.REMOVE, 2, 529)])
        assert engine.health.rebuilds == 1
