"""Running the command, and checking what it leaves behind."""

import csv
import subprocess
import sys
import time
from itertools import pairwise

import networkx as nx

from streambc.errors import StateError
from streambc.store.checkpoint import read_checkpoint
from tests.oracles import apply_to_networkx, assert_matches_networkx


def start(*args, **options):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-m", "streambc", *map(str, args)], text=True, **pipes | options)


def lines(stream):
    return "".join(" ".join(map(str, update)) + "\n" for update in stream)


def graph_after(stream, directed=False):
    graph = nx.DiGraph() if directed else nx.Graph()
    for update in stream:
        apply_to_networkx(graph, update)
    return graph


def assert_state_is(state, stream):
    """The state has applied exactly this stream, and nothing twice."""
    snapshot = read_checkpoint(state)
    assert snapshot.position == len(stream)
    graph = graph_after(stream, snapshot.options.directed)
    assert_matches_networkx(snapshot.vertex_scores(), snapshot.edge_scores(), graph)


def wait_for_position(state, least, process):
    deadline = time.monotonic() + 300
    while time.monotonic() < deadline:
        assert process.poll() is None, process.stderr.read()
        try:
            if (position := read_checkpoint(state).position) >= least:
                return position
        except StateError:
            pass
        time.sleep(0.05)
    raise AssertionError(f"position {least} was never committed")


def read_scores(path, header):
    with open(path, newline="", encoding="utf-8") as file:
        first, *rows = csv.reader(file)
    assert first == header
    scores = [float(row[-1]) for row in rows]
    assert all(a >= b - 1e-9 * max(1, b) for a, b in pairwise(scores))
    return {row[0] if len(row) == 2 else tuple(row[:2]): float(row[-1]) for row in rows}


def read_outputs(folder):
    return (
        read_scores(folder / "v.csv", ["vertex", "betweenness"]),
        read_scores(folder / "e.csv", ["source", "target", "betweenness"]),
    )
