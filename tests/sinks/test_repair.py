"""`verify --repair` puts right scores in the place of wrong ones, and keeps all else."""

import contextlib
from dataclasses import replace
from pathlib import Path

import networkx as nx
import pytest

from streambc import Betweenness, StateError
from streambc.graph.elements import EDGE, SQUARES, VERTEX, element_of
from streambc.graph.options import Options
from streambc.sinks.reader import open_scores
from streambc.sinks.repair import store_repaired
from streambc.sinks.sql import SqlStore
from streambc.store.checkpoint import read_checkpoint, write_checkpoint
from tests.cli.conftest import streambc  # noqa: F401
from tests.oracles import assert_exact, assert_matches_networkx
from tests.released.databases import assert_viewed_intervals
from tests.sinks.support import Writer, path_edges
from tests.storm.protocol.streams import Stream
from tests.storm.protocol.world import World


def all_but_the_scores(**where):
    with open_scores(**where) as scores:
        snapshot, points = scores.read(), scores.history.scores()
    assert points
    return snapshot.position, snapshot.bookmarks, snapshot.graph.labels, snapshot.graph.counts, points


def test_a_total_that_a_removed_edge_left_behind_is_found_and_cleared(streambc):  # noqa: F811
    with Betweenness(nx.cycle_graph(5), state="s") as bc:
        bc.remove_edge(0, 1)
    snapshot, before = read_checkpoint(Path("s")), all_but_the_scores(state="s")
    snapshot.totals[element_of(0, EDGE)] = 3
    write_checkpoint(Path("s"), snapshot)
    assert "that has left the graph is stored as 3.0" in streambc("verify --state s", status=1).out
    with Betweenness(state="s"):
        assert "in use" in streambc("verify --state s --repair", status=2).err
    assert "repaired" in streambc("verify --state s --repair").out
    assert "repaired" not in streambc("verify --state s --repair").out
    assert all_but_the_scores(state="s") == before
    with Betweenness(state="s") as bc:
        bc.add_edge(0, 1)
        assert_exact(bc, nx.cycle_graph(5))


def test_a_sink_is_repaired_unless_it_has_moved_on(streambc, url):  # noqa: F811
    with contextlib.closing(Writer(url)) as writer, open_scores(sink=url) as scores:
        writer.commit([("a", "b"), ("b", "c")])
        revision, stale = scores.revision(), scores.read()
        writer.engine.totals[2] += 5
        writer.commit([("c", "d")])
        with pytest.raises(StateError, match="updated meanwhile"):
            store_repaired(None, url, revision, stale)
        before = all_but_the_scores(sink=url)
        assert "vertex 'b' is stored as 7.0" in streambc("verify --sink", url, status=1).out
        streambc("verify --repair --sink", url)
        assert all_but_the_scores(sink=url) == before
        assert_matches_networkx(
            scores.read().vertex_scores(), scores.read().edge_scores(), nx.path_graph("abcd")
        )
        assert writer.query("SELECT betweenness FROM vertex_betweenness WHERE vertex = 'b'") == [(2,)]


def test_a_wrong_sum_of_squares_of_sampled_pairs_is_repaired(streambc, url):  # noqa: F811
    with contextlib.closing(Writer(url, sample_pairs=50)) as writer, open_scores(sink=url) as scores:
        writer.commit(path_edges(0, 9))
        right, wrong = scores.read(), scores.read()
        wrong.totals[element_of(4, VERTEX, 2, SQUARES)] += 5
        store_repaired(None, url, scores.revision(), wrong)
        streambc("verify --sink", url, status=1)
        streambc("verify --repair --sink", url)
        assert_viewed_intervals(url, right)


def test_a_topology_that_is_running_goes_on_from_the_repaired_scores(streambc, url):  # noqa: F811
    with contextlib.closing(SqlStore(url)) as store:
        world = World(Stream(3, Options(), length=40), store=store)
        world.run_to(world.stream.records[20].offset)
        stored = store.load()
        wrong = replace(stored.snapshot, totals=stored.snapshot.totals + 1)
        store_repaired(None, url, stored.metadata.revision, wrong)
        streambc("verify --sink", url, status=1)
        streambc("verify --repair --sink", url)
        world.run_to(world.stream.end)  # the world checks each commit against NetworkX
        world.topology.stop()
