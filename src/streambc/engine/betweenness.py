"""The public class."""

import os
import threading
import weakref
from collections.abc import Iterable
from datetime import datetime
from typing import Any, Self

from streambc.engine.embedded import Engine
from streambc.engine.inputs import checked_batch, checked_update, graph_digest, initial_updates, is_networkx
from streambc.errors import StateError
from streambc.graph.options import whole_number
from streambc.graph.updates import Op, Update
from streambc.store.snapshot import Snapshot

Time = float | datetime | None

_INITIAL_GRAPH = "api_initial_graph"


def _close_if_forgotten(engine: Engine, owner: int) -> None:
    if os.getpid() == owner:  # a forked child must not commit its stale copy
        engine.close()


class Betweenness:
    """Betweenness of every vertex and edge of an unweighted graph, kept current as it changes.

    The score of a vertex or edge x is the sum over pairs (s, t) of the share of shortest s-t paths
    that pass through x. Scores equal NetworkX's with `normalized=False`.

    >>> with Betweenness([("a", "b"), ("b", "c")]) as bc:
    ...     bc.add_edge("c", "d")
    ...     bc.top(2)
    [('b', 2.0), ('c', 2.0)]

    graph       edges or a NetworkX graph, computed in bulk. A state that began with it continues.
    directed    None: as stored, or as the NetworkX graph is, or else False.
    state       a directory for the scores and BD, reopened if it exists. None keeps all in memory.
    partitions  how many threads share the sources. None uses every core.
    method      "pairs" (the default) or "dependency". They give the same scores.
    window      such as "7d": an edge leaves once it has not been seen for that long.
    samples     estimate the scores from this many sources, chosen by `seed` (default 0).

    Settings left at None are taken from a reopened state. Calls from several threads take turns.
    """

    def __init__(
        self,
        graph: Any = None,
        directed: bool | None = None,
        state: str | os.PathLike[str] | None = None,
        partitions: int | None = None,
        method: str | None = None,
        *,
        window: str | float | None = None,
        samples: int | None = None,
        seed: int | None = None,
    ) -> None:
        self._stored = state is not None
        initial = [] if graph is None else list(initial_updates(graph, self._stored))
        if is_networkx(graph):
            if directed and not graph.is_directed():
                initial += [Update(op, v, u) for op, u, v, _ in initial if op is Op.ADD]
            directed = graph.is_directed() if directed is None else directed
        self._engine = Engine(
            state, partitions, directed=directed, method=method, window=window, samples=samples, seed=seed
        )
        self._turn = threading.RLock()
        if self._stored:
            weakref.finalize(self, _close_if_forgotten, self._engine, os.getpid())
        try:
            if initial:
                self._begin_with(initial, state)
        except BaseException:
            self._engine.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        labelled, estimate = self._engine.labelled, ", estimated" if self.is_estimate else ""
        return (
            f"<Betweenness of {labelled.vertex_count:,} vertices and {labelled.edge_count:,} edges{estimate}>"
        )

    @property
    def directed(self) -> bool:
        return self._engine.options.directed

    @property
    def position(self) -> int:
        """How many updates have been applied, not counting the initial graph."""
        return self._engine.position

    @property
    def counts(self) -> dict[str, int]:
        """How many edges were added, removed or expired, and how many updates changed nothing, by cause."""
        return dict(self._engine.labelled.counts)

    @property
    def is_estimate(self) -> bool:
        """Whether there are more vertices than sampled sources."""
        return self._engine.options.gives_estimates(self._engine.labelled.vertex_count)

    def add_edge(self, u: Any, v: Any, time: Time = None) -> None:
        self._apply([checked_update(Op.ADD, self._stored, u, v, time)])

    def remove_edge(self, u: Any, v: Any, time: Time = None) -> None:
        self._apply([checked_update(Op.REMOVE, self._stored, u, v, time)])

    def add_vertex(self, v: Any, time: Time = None) -> None:
        self._apply([checked_update(Op.ADD_VERTEX, self._stored, v, time=time)])

    def remove_vertex(self, v: Any, time: Time = None) -> None:
        """Remove a vertex with its edges."""
        self._apply([checked_update(Op.REMOVE_VERTEX, self._stored, v, time=time)])

    def apply(self, updates: Iterable[Any], *, replay: bool = False) -> None:
        """Apply all of a batch or, on an error, none: ("+" | "-", u, v[, time]) or ("+" | "-", vertex).

        What cancels out is skipped, and scores are recomputed if that is cheaper. `replay` forces
        update by update.
        """
        self._apply(checked_batch(updates, self._stored), replay)

    def vertex_scores(self, normalized: bool = False) -> dict[Any, float]:
        return self._snapshot().vertex_scores(normalized)

    def edge_scores(self, normalized: bool = False) -> dict[tuple[Any, Any], float]:
        """An undirected edge appears once, the way round it was added."""
        return self._snapshot().edge_scores(normalized)

    def top(self, k: int = 10, normalized: bool = False) -> list[tuple[Any, float]]:
        """The k most central vertices, highest first; ties in the order of their labels."""
        return self._snapshot().top_vertices(whole_number("k", k, 0), normalized)

    def top_edges(self, k: int = 10, normalized: bool = False) -> list[tuple[tuple[Any, Any], float]]:
        return self._snapshot().top_edges(whole_number("k", k, 0), normalized)

    def commit(self) -> None:
        """Make every update so far durable. It also happens now and then as updates arrive, and on close."""
        with self._turn:
            self._engine.commit()

    def close(self) -> None:
        """Commit, and release the state and BD. Scores can still be read."""
        with self._turn:
            self._engine.close()

    def _apply(self, updates: list[Update], replay: bool = False) -> None:
        with self._turn:
            self._engine.apply(updates, replay)

    def _snapshot(self) -> Snapshot:
        with self._turn:
            return self._engine.snapshot()

    def _begin_with(self, initial: list[Update], state: object) -> None:
        engine = self._engine
        digest = graph_digest(initial, self.directed) if self._stored else ""
        if engine.bookmarks.get(_INITIAL_GRAPH) == digest:
            return
        if engine.position or engine.labelled.vertex_count:
            raise StateError(
                f"{state} already holds a graph that did not begin with this one. "
                "Leave the graph out to continue that state, or choose a new directory"
            )
        engine.load(initial, {_INITIAL_GRAPH: digest})
