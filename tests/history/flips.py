"""A small state, single bits to flip in its history.db, and what each kind of reader then answers."""

import contextlib
import io
import random
import shutil
from functools import partial

import networkx as nx

from streambc import Betweenness, StateError
from streambc.cli import main
from streambc.monitor.query import Refusal
from streambc.sinks.reader import open_scores
from tests.monitor.harness import Bystander

START, POINTS, PAGE = 1_700_000_000, 8, 4096
# Early points share a page, and later ones overflow theirs.
EDGES = [(f"v{u}", f"v{v}") for u, v in nx.barabasi_albert_graph(50, 2, seed=1).edges]
BATCHES = [EDGES[point**2 * 3 // 2 : (point + 1) ** 2 * 3 // 2] for point in range(POINTS)]
TIMES = [START + 60 * point for point in range(POINTS)]
SETTINGS = {"partitions": 1, "method": "on-demand"}


def store(state):
    with Betweenness(state=state, **SETTINGS) as bc:
        for time, batch in zip(TIMES, BATCHES, strict=True):
            for part in batch[:1], batch[1:]:  # the second replaces the first's point, which leaves gaps
                bc.apply([("+", *edge, time) for edge in part])
                bc.commit()
    return state


def bits(state, count, seed):
    """Half of them lie anywhere. The others lie where SQLite has its header, schema, index and pointers."""
    content, rng = (state / "history.db").read_bytes(), random.Random(seed)
    in_use = [place for place in range(5 * PAGE) if any(content[max(0, place - 2) : place + 3])]
    kinds = (
        range(100),
        [place for place in in_use if place < PAGE],
        [place for place in in_use if place >= PAGE],
        [page + place for page in range(PAGE, len(content), PAGE) for place in range(16)],
    )
    places = [range(len(content))] * len(kinds) + list(kinds)
    return [8 * rng.choice(places[each % len(places)]) + rng.randrange(8) for each in range(count)]


def copied(state, folder, bit=None):
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(state, folder)
    if bit is not None:
        content = bytearray((folder / "history.db").read_bytes())
        content[bit // 8] ^= 1 << bit % 8
        (folder / "history.db").write_bytes(content)
    return folder


def command(*arguments):
    """The exit status, and all that it printed."""
    with contextlib.redirect_stdout(io.StringIO()) as said, contextlib.redirect_stderr(said):
        return main(list(map(str, arguments))), said.getvalue()


def points(state=None, sink=None):
    """All that history holds, in a form that can be compared."""
    with open_scores(state, sink) as reader:
        stored = [reader.history.at(each.time) for each in reader.history.summaries()]
    return [
        (each.summary, each.watch, each.vertices, each.edges, each.incident.to_bytes()) for each in stored
    ]


def _api(route, state, **parameters):
    try:
        return Bystander(state).get(route, **parameters)
    except Refusal as refusal:
        if refusal.status != 503:
            return str(refusal)
        raise StateError(str(refusal)) from None


def _library(state):
    with Betweenness(state=state, **SETTINGS) as bc:
        why = bc.explain("v0", since=TIMES[3])
        if "cannot be read" in (why.note or ""):
            raise StateError(why.note)
        return bc.history(), why.before


def _run(state):
    (state / "more.txt").write_text(f"v1 new {TIMES[-1] + 60}\n")
    status, said = command("run", state / "more.txt", "--state", state, "-p1", "--method", "on-demand")
    if status:
        raise StateError(said)
    return points(state)


# The last two write, so they come last.
READERS = {
    "points": points,
    "trends": partial(_api, "trends", label="v0"),
    "changes": partial(_api, "changes", label="v0", to=TIMES[-2]),
    "library": _library,
    "run": _run,
}
