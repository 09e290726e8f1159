"""What tests of every area share: real graphs and seeded streams."""

import os
import random
from pathlib import Path

import networkx as nx
import pytest

from tests.oracles import apply_to_networkx

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"
GRAPHS = Path(os.environ.get("STREAMBC_GRAPHS", SHARED / "graphs"))


def real_graph(name):
    """The path of a public data set. Skips without it, but fails in a CI that is meant to have it."""
    path = GRAPHS / name
    if not path.exists():
        expected = os.environ.get("CI") and (SHARED.is_dir() or "STREAMBC_GRAPHS" in os.environ)
        (pytest.fail if expected else pytest.skip)(f"the data set {name} is not in STREAMBC_GRAPHS")
    return path


def require(available, what):
    """Skip for want of a service on a laptop; in CI that is a failure."""
    if not available:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def mixed_stream(seed, length, vertices, density=2.0, directed=False, label=int):
    """Yield every kind of update, no-ops too, hovering near `density` edges a vertex."""
    rng = random.Random(seed)
    graph = nx.DiGraph() if directed else nx.Graph()
    for _ in range(length):
        u, v = label(rng.randrange(vertices)), label(rng.randrange(vertices))
        dice = rng.random()
        if dice < 0.08:
            update = rng.choice([("+", u), ("-", u), ("-", u, v)])
        elif dice < 0.08 + 0.46 * graph.number_of_edges() / (density * vertices):
            update = ("-", *rng.choice(list(graph.edges)))
        else:
            update = ("+", u, v)
        apply_to_networkx(graph, update)
        yield update
