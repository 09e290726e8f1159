"""With weights or a cutoff, 62ea8fa could store wrong scores. `verify` finds them in such a state."""

import csv
import shutil

import networkx as nx
import pytest

from streambc import Betweenness
from tests.oracles import assert_matches_igraph
from tests.released.cases import SAMPLES
from tests.released.commands import command, printed_scores

SAMPLE = SAMPLES / "62ea8fa" / "wrong-scores"


def true_graph(position=None):
    """The graph of the edge list beside the sample, or of its first rows."""
    rows = list(csv.DictReader(SAMPLE.with_suffix(".csv").read_text().splitlines()))[:position]
    return nx.Graph([(row["source"], row["target"], {"km": int(row["km"])}) for row in rows])


def test_verify_fails_on_it(tmp_path):
    state, graph = shutil.copytree(SAMPLE, tmp_path / "state"), true_graph()
    vertices, edges = printed_scores("--state", state)
    assert set(map(frozenset, edges)) == set(map(frozenset, graph.edges))
    assert vertices != pytest.approx(nx.betweenness_centrality(graph, weight="km", normalized=False), abs=1)
    command("verify", "--state", state, status=1)


def test_it_is_repaired_in_place_and_goes_on(tmp_path):
    state, graph = shutil.copytree(SAMPLE, tmp_path / "state"), true_graph()
    with Betweenness(state=state) as bc:
        before = bc.position, bc.counts, bc.history()
    command("verify", "--state", state, "--repair")
    command("verify", "--state", state)
    with Betweenness(state=state) as bc:
        assert (bc.position, bc.counts, bc.history()) == before
        for edge in list(graph.edges)[::30]:
            assert_matches_igraph(bc.vertex_scores(), bc.edge_scores(), graph, weight="km")
            bc.remove_edge(*edge)
            graph.remove_edge(*edge)
