"""The command and the library agree on whether a graph is the one that a state began with."""

from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from streambc import Betweenness, StateError
from streambc.embedded.engine import Engine
from streambc.embedded.initial_graph import BOOKMARK, graph_digest
from streambc.graph.options import Options
from streambc.graph.updates import Op, Update
from tests.cli.harness import lines
from tests.oracles import assert_exact

TEXT = [("1", "2"), ("2", "3"), ("3", "4")]
NUMBERS = [(1, 2), (2, 3), (3, 4)]
REORDERED = [("4", "3"), ("1", "2"), ("3", "2"), ("2", "1")]
OTHER = [("1", "2"), ("2", "4"), ("3", "4")]
# What each writer stores for TEXT. The first two were computed by d829e5b.
OLD_COMMAND = {"graph": "00035b45ec5e3cca17d6dc2d"}
OLD_LIBRARY = {"api_initial_graph": "ea6d208e56042983b39607713ab96cf1d46b49b9868a34245002dd49c2fc29a9"}
CURRENT = {BOOKMARK: "a60b60ef557ddc659097239443bdc069ffab799b9b8c8bb4e03d65bbb2414a62"}


@pytest.fixture(params=["command", "library"])
def give(request, streambc):
    """Gives the state an initial graph, and checks whether it is accepted."""

    def run(edges, accepted=True):
        if request.param == "command":
            Path("g.txt").write_text(lines(edges))
            err = streambc("run --graph g.txt --state s", status=0 if accepted else 2).err
            assert ("not loaded again" if accepted else "did not start from g.txt") in err
        elif accepted:
            Betweenness(edges, state="s").close()
        else:
            with pytest.raises(StateError, match="did not begin with this one"):
                Betweenness(edges, state="s")

    return run


def move_on():
    with Betweenness(state="s") as bc:
        bc.add_edge("x", "y")


def begin_as_stored(edges, bookmarks):
    with Engine("s") as engine:
        engine.load([Update(Op.ADD, u, v) for u, v in edges], bookmarks)


@pytest.mark.parametrize("first", ["command", "library"])
def test_either_continues_what_either_began_in_any_order(streambc, give, first):
    if first == "command":
        streambc("run --graph - --state s", stdin=lines(TEXT))
    else:
        Betweenness(nx.Graph(TEXT), state="s").close()
    move_on()
    give(TEXT)
    give(REORDERED)
    give(OTHER, accepted=False)
    with Betweenness(state="s") as bc:
        assert_exact(bc, nx.Graph([*TEXT, ("x", "y")]))


@pytest.mark.parametrize("bookmarks", [None, OLD_LIBRARY], ids=["new", "old"])
def test_numbers_are_not_their_text(give, bookmarks):
    begin_as_stored(NUMBERS, bookmarks) if bookmarks else Betweenness(NUMBERS, state="s").close()
    for _ in range(2):
        give(TEXT, accepted=False)
        Betweenness(np.array(NUMBERS), state="s").close()
        move_on()


@pytest.mark.parametrize("bookmarks", [OLD_COMMAND, OLD_LIBRARY, CURRENT], ids=lambda each: next(iter(each)))
def test_every_stored_digest_is_recognised(give, bookmarks):
    begin_as_stored(TEXT, bookmarks)
    give(REORDERED)
    give(OTHER, accepted=False)
    move_on()
    give(TEXT)
    give(OTHER, accepted=False)
    with pytest.raises(StateError, match="did not begin"):
        Betweenness(NUMBERS, state="s")


def test_a_state_that_began_without_a_graph_refuses_one(streambc, give):
    streambc("run - --state s", stdin=lines(TEXT))
    give(TEXT, accepted=False)


def test_the_digest_is_of_the_graph_that_is_left():
    def digest(*updates, directed=False):
        return graph_digest([Update(*update) for update in updates], Options(directed))

    ab, ba, c = (Op.ADD, "a", "b"), (Op.ADD, "b", "a"), (Op.ADD_VERTEX, "c")
    assert digest(ab) == digest(ba) != digest(ab, c)
    assert digest(ab, directed=True) != digest(ba, directed=True)
    assert (
        digest(ab, c)
        == digest(ab, (Op.ADD, "c", "c"))
        == digest((Op.ADD, "a", "c"), ab, (Op.REMOVE, "c", "a"))
    )
    assert digest(ab) != digest(ab, (Op.REMOVE, "a", "b"))
    assert digest((Op.ADD, 1, (2, 2.5))) == digest((Op.ADD, 1.0, (np.int32(2), 2.5)))
