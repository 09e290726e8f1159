"""With weights or a cutoff, 62ea8fa could store wrong scores. `verify` finds them in such a state."""

import csv
import shutil

import networkx as nx
import pytest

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
