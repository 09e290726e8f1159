"""What tests of every area share: real graphs and seeded streams."""

import os
import random
import shlex
from pathlib import Path

import networkx as nx
import pytest

from streambc.graph.labelled import LabelledGraph
from streambc.graph.options import Options
from streambc.graph.updates import Op, Update
from streambc.spelling import as_flag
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


def parts_of(update):
    """An update without its attributes, and those."""
    return (update[:3], update[3]) if len(update) == 4 else (update, {})


def as_record(update):
    """An update as the standard JSON message has it."""
    (sign, *ends), attributes = parts_of(update)
    op = "add" if sign == "+" else "remove"
    if len(ends) == 1:
        return {"op": f"{op}_vertex", "vertex": ends[0]}
    return {"op": op, **({"source": ends[0], "target": ends[1]} if ends[0] else {}), **attributes}


def flags_of(options):
    """The words of a command line. A list gives its flag once for each item."""
    items = [
        (name, x) for name, value in options.items() for x in (value if type(value) is list else [value])
    ]
    return [word for name, value in items for word in shlex.split(as_flag(name, value))]


def graph_in(graph):
    """The vertices of a snapshot's graph, and each edge's weight, or None, by its ends."""
    edges, labels = graph.edge_numbers(), graph.labels
    ends = [(labels[u], labels[v]) for u, v in graph.ends[edges].tolist()]
    weights = graph.weights[edges].tolist() if len(graph.weights) else [None] * len(ends)
    return set(labels) - {None}, dict(zip(ends, weights, strict=True))


def pairs_in(graph):
    """The sampled pairs of a snapshot's graph, by label."""
    return [(graph.labels[s], graph.labels[t]) for s, t in graph.sample.reshape(-1, 2).tolist() if s >= 0]


def pairs_drawn_from(vertices, options):
    """The pairs of a new graph that has just these vertices."""
    labelled = LabelledGraph(Options(sample_pairs=options.sample_pairs, seed=options.seed))
    labelled.apply(Update(Op.ADD_VERTEX, x) for x in vertices)
    return pairs_in(labelled.snapshot())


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
