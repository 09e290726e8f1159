"""`Betweenness`, the public class: scores of a graph that changes, kept current in this process."""

import os
import threading
import weakref
from collections.abc import Iterable
from datetime import datetime
from typing import Any, Self

from streambc.engine.embedded import Engine
from streambc.engine.initial_graph import began_with, begin_with
from streambc.engine.inputs import checked_batch, checked_update, initial_updates, is_networkx
from streambc.engine.leaders import Leaders
from streambc.errors import StateError
from streambc.graph.options import whole_number
from streambc.graph.updates import Op, Update
from streambc.store.snapshot import Snapshot

Time = float | datetime | None


def _close_if_forgotten(engine: Engine, owner: int) -> None:
    if os.getpid() == owner:  # a forked child must not commit its stale copy
        engine.close()


class Betweenness:
    r"""The betweenness centrality of every vertex and edge of a graph, kept current as the graph changes.

    The betweenness of a vertex or an edge $x$ is the sum, over pairs of vertices, of the share of their
    shortest paths that pass through $x$:

    .. math::

       c_B(x) = \sum_{s, t \in V} \frac{\sigma(s, t \mid x)}{\sigma(s, t)}

    Here $\sigma(s, t)$ is the number of shortest paths from $s$ to $t$, and $\sigma(s, t \mid x)$ is the
    number of those that pass through $x$. Pairs are unordered unless the graph is directed, and a vertex
    gets nothing for the pairs that it ends.

    Parameters
    ----------
    graph : NetworkX graph or iterable of edges, optional
        The initial graph, computed in bulk. An edge is ``(u, v)`` or ``(u, v, time)``. A state that began
        with the same vertices and edges, in any order, is continued; any other state refuses it.
    directed : bool, optional
        Whether edges have a direction. By default as stored, or as the NetworkX graph is, or else False.
    state : path, optional
        A directory for the scores and the betweenness data (BD), reopened if it exists. By default
        everything is kept in memory.
    partitions : int, optional
        How many threads share the work. By default one for each usable core.
    method : {"auto", "pairs", "on-demand", "dependency"}, optional
        How scores are kept current; all give the same scores. "pairs" stores a distance for each pair of
        vertices, and "on-demand" needs only memory linear in the graph. "auto" chooses between those two,
        and switches when the graph outgrows its memory. By default as stored, or "auto".
    window : str or float, optional
        A length of time such as "7d". An edge leaves the graph once it has not been seen for that long.
    samples : int, optional
        Estimate the scores from this many sampled sources. By default scores are exact.
    seed : int, optional
        Chooses the sample. By default as stored, or 0.

    Raises
    ------
    InputError
        If an edge or a setting is not valid.
    StateError
        If the state is locked or damaged, or was made with other settings or another initial graph.
    CapacityError
        If the graph is too large for the method on this machine.

    See Also
    --------
    girvan_newman

    Notes
    -----
    The initial scores come from Brandes' algorithm [1]_. After that, an update revisits only the pairs
    whose shortest paths it changes, and the work is divided among partitions as in [2]_.

    The graph is simple and unweighted. Scores equal those of NetworkX with ``normalized=False``, within
    1e-9 of max(1, score). Settings left at None are taken from a reopened state. Calls from several
    threads take turns.

    References
    ----------
    .. [1] Ulrik Brandes: A Faster Algorithm for Betweenness Centrality.
       Journal of Mathematical Sociology 25(2):163-177, 2001.
    .. [2] Nicolas Kourtellis, Gianmarco De Francisci Morales and Francesco Bonchi:
       Scalable Online Betweenness Centrality in Evolving Graphs. 2015.

    Examples
    --------
    >>> with Betweenness([("a", "b"), ("b", "c")]) as bc:
    ...     bc.add_edge("c", "d")
    ...     bc.top(2)
    [('b', 2.0), ('c', 2.0)]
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
                initial += [Update(op, v, u) for op, u, v, _, _ in initial if op is Op.ADD]
            directed = graph.is_directed() if directed is None else directed
        self._engine = Engine(
            state, partitions, directed=directed, method=method, window=window, samples=samples, seed=seed
        )
        self._turn, self._leaders = threading.RLock(), Leaders()
        self._engine.on_change = self._leaders.note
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
        """Whether edges have a direction.

        Returns
        -------
        bool

        Examples
        --------
        >>> Betweenness([(0, 1)], directed=True).directed
        True
        """
        return self._engine.options.directed

    @property
    def method(self) -> str:
        """The method that updates use now: "pairs", "on-demand" or "dependency".

        Returns
        -------
        str
            Never "auto", but what that stands for at present.

        Notes
        -----
        When "auto" switches because the graph has outgrown its memory, the logger "streambc" gives a warning.

        Examples
        --------
        >>> Betweenness([(0, 1)], method="on-demand").method
        'on-demand'
        >>> Betweenness([(0, 1)], partitions=1).method
        'pairs'
        """
        return self._engine.method

    @property
    def position(self) -> int:
        """How many updates have been applied, not counting the initial graph.

        Returns
        -------
        int

        Notes
        -----
        It is stored with the scores. After reopening a state, resume your input from here.

        Examples
        --------
        >>> bc = Betweenness([(0, 1)])
        >>> bc.apply([("+", 1, 2), ("-", 0, 1)])
        >>> bc.position
        2
        """
        return self._engine.position

    @property
    def counts(self) -> dict[str, int]:
        """How many edges have come and gone, and how many updates changed nothing, by cause.

        Returns
        -------
        dict
            Edges "added", "removed" and "expired" from the window. Updates that "repeated" something present,
            removed something "absent", were "self_loops", came too "late" for the window, or had a time far
            in the "future".

        Examples
        --------
        >>> bc = Betweenness([(0, 1)])
        >>> bc.add_edge(1, 0)
        >>> bc.counts["added"], bc.counts["repeated"]
        (1, 1)
        """
        return dict(self._engine.labelled.counts)

    @property
    def is_estimate(self) -> bool:
        """Whether the scores are estimates, as they are while there are more vertices than `samples`.

        Returns
        -------
        bool

        Examples
        --------
        >>> bc = Betweenness([(0, 1), (1, 2)], samples=3)
        >>> bc.is_estimate
        False
        >>> bc.add_edge(2, 3)
        >>> bc.is_estimate
        True
        """
        return self._engine.options.gives_estimates(self._engine.labelled.vertex_count)

    def add_edge(self, u: Any, v: Any, time: Time = None) -> None:
        """Add an edge, and any endpoint that is new, and update the scores.

        Parameters
        ----------
        u, v : hashable
            The endpoints. With a state, a label is a str, an int, a float or a tuple of them.
        time : float or datetime, optional
            When it happened, which matters only with a window. A datetime without a zone is in UTC.

        Notes
        -----
        Adding an edge that is present changes no score, but renews its time in a window. A self loop adds
        only its vertex.

        Examples
        --------
        >>> bc = Betweenness([("a", "b")])
        >>> bc.add_edge("b", "c")
        >>> bc.vertex_scores()
        {'a': 0.0, 'b': 1.0, 'c': 0.0}
        """
        self._apply([checked_update(Op.ADD, self._stored, u, v, time)])

    def remove_edge(self, u: Any, v: Any, time: Time = None) -> None:
        """Remove an edge, and update the scores.

        Parameters
        ----------
        u, v : hashable
            The endpoints, either way round if the graph is undirected.
        time : float or datetime, optional
            When it happened, which matters only with a window. A datetime without a zone is in UTC.

        Notes
        -----
        The endpoints stay. Removing an edge that is absent is no error, and is counted in `counts`.

        Examples
        --------
        >>> bc = Betweenness([(0, 1), (1, 2), (2, 0)])
        >>> bc.remove_edge(0, 2)
        >>> bc.vertex_scores()
        {0: 0.0, 1: 1.0, 2: 0.0}
        """
        self._apply([checked_update(Op.REMOVE, self._stored, u, v, time)])

    def add_vertex(self, v: Any, time: Time = None) -> None:
        """Add a vertex without edges, unless it is present.

        Parameters
        ----------
        v : hashable
            Its label.
        time : float or datetime, optional
            When it happened, which matters only with a window. A datetime without a zone is in UTC.

        Notes
        -----
        It lies on no path, so exact scores change only in their normalisation.

        Examples
        --------
        >>> bc = Betweenness()
        >>> bc.add_vertex("a")
        >>> bc.vertex_scores()
        {'a': 0.0}
        """
        self._apply([checked_update(Op.ADD_VERTEX, self._stored, v, time=time)])

    def remove_vertex(self, v: Any, time: Time = None) -> None:
        """Remove a vertex with its edges, and update the scores.

        Parameters
        ----------
        v : hashable
            Its label. Removing a vertex that is absent is no error, and is counted in `counts`.
        time : float or datetime, optional
            When it happened, which matters only with a window. A datetime without a zone is in UTC.

        Examples
        --------
        >>> bc = Betweenness([(0, 1), (1, 2), (2, 3)])
        >>> bc.remove_vertex(1)
        >>> bc.edge_scores()
        {(2, 3): 1.0}
        """
        self._apply([checked_update(Op.REMOVE_VERTEX, self._stored, v, time=time)])

    def apply(self, updates: Iterable[Any], *, replay: bool = False) -> None:
        """Apply a batch of updates: all of it or, on an error, none.

        Parameters
        ----------
        updates : iterable of tuples
            ``("+", u, v)`` adds an edge and ``("-", u, v)`` removes one; a time may follow as a fourth field.
            ``("+", v)`` adds a vertex and ``("-", v)`` removes one.
        replay : bool, default False
            Compute the effect of every single update. The scores are the same, so this is for measurements.

        Notes
        -----
        Updates that undo each other are skipped. The rest are applied one by one, or the scores are
        recomputed, whichever is cheaper.

        Examples
        --------
        >>> bc = Betweenness()
        >>> bc.apply([("+", "a", "b"), ("+", "b", "c"), ("+", "c", "d"), ("-", "a")])
        >>> bc.top(1)
        [('c', 1.0)]
        """
        self._apply(checked_batch(updates, self._stored), replay)

    def vertex_scores(self, normalized: bool = False) -> dict[Any, float]:
        """The betweenness of every vertex.

        Parameters
        ----------
        normalized : bool, default False
            Divide by the number of pairs of other vertices, as NetworkX does: $(n-1)(n-2)/2$ for $n$
            vertices, or $(n-1)(n-2)$ if the graph is directed.

        Returns
        -------
        dict
            The score of each label. It is a copy, which later updates leave alone.

        Examples
        --------
        >>> bc = Betweenness([(0, 1), (1, 2), (2, 3), (3, 4)])
        >>> bc.vertex_scores()
        {0: 0.0, 1: 3.0, 2: 4.0, 3: 3.0, 4: 0.0}
        >>> bc.vertex_scores(normalized=True)[1]
        0.5
        """
        return self._snapshot().vertex_scores(normalized)

    def edge_scores(self, normalized: bool = False) -> dict[tuple[Any, Any], float]:
        """The betweenness of every edge.

        Parameters
        ----------
        normalized : bool, default False
            Divide by the number of pairs of vertices, as NetworkX does: $n(n-1)/2$ for $n$ vertices, or
            $n(n-1)$ if the graph is directed.

        Returns
        -------
        dict
            The score of each ``(u, v)``. An undirected edge appears once, the way round it was added.

        Examples
        --------
        >>> Betweenness([(0, 1), (2, 1), (2, 3)]).edge_scores()
        {(0, 1): 3.0, (2, 1): 4.0, (2, 3): 3.0}
        """
        return self._snapshot().edge_scores(normalized)

    def top(self, k: int = 10, normalized: bool = False) -> list[tuple[Any, float]]:
        """The `k` vertices with the highest betweenness.

        Parameters
        ----------
        k : int, default 10
            How many to return, at most.
        normalized : bool, default False
            As in `vertex_scores`.

        Returns
        -------
        list of (label, float)
            Highest first.

        Notes
        -----
        A score within 1e-9 of the next, relatively, is tied with it. Ties go by label: whole numbers by
        size, then everything else by its text.

        It is cheap to call after every update, since it looks only at the leaders and at what has changed.

        Examples
        --------
        >>> Betweenness([(0, 1), (1, 2), (2, 3), (3, 4)]).top(2)
        [(2, 4.0), (1, 3.0)]
        """
        engine, count = self._engine, whole_number("k", k, 0)
        with self._turn:
            return self._leaders.top_vertices(engine.labelled, engine.totals, count, normalized)

    def top_edges(self, k: int = 10, normalized: bool = False) -> list[tuple[tuple[Any, Any], float]]:
        """The `k` edges with the highest betweenness.

        Parameters
        ----------
        k : int, default 10
            How many to return, at most.
        normalized : bool, default False
            As in `edge_scores`.

        Returns
        -------
        list of ((label, label), float)
            Highest first. Ties go by the labels of the endpoints, as in `top`.

        Examples
        --------
        >>> Betweenness([(0, 1), (1, 2), (2, 3)]).top_edges(2)
        [((1, 2), 4.0), ((0, 1), 3.0)]
        """
        engine, count = self._engine, whole_number("k", k, 0)
        with self._turn:
            return self._leaders.top_edges(engine.labelled, engine.totals, count, normalized)

    def commit(self) -> None:
        """Make every update so far durable in the state. Without a state it does nothing.

        Notes
        -----
        Commits also happen now and then as updates arrive, and on `close`. No thread commits in the
        background, so call this before a long wait.

        Examples
        --------
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as state, Betweenness(state=state) as bc:
        ...     bc.add_edge("a", "b")
        ...     bc.commit()  # from here on, a crash cannot lose the edge
        """
        with self._turn:
            self._engine.commit()

    def close(self) -> None:
        """Commit, and release the state, the threads and the betweenness data.

        Notes
        -----
        Scores can still be read afterwards. Leaving a ``with`` block closes too. Closing twice is harmless.

        Examples
        --------
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as state:
        ...     bc = Betweenness([("a", "b"), ("b", "c")], state=state)
        ...     bc.close()
        ...     with Betweenness(state=state) as reopened:
        ...         reopened.top(1)
        [('b', 1.0)]
        """
        with self._turn:
            self._engine.close()

    def _apply(self, updates: list[Update], replay: bool = False) -> None:
        with self._turn:
            self._engine.apply(updates, replay)

    def _snapshot(self) -> Snapshot:
        with self._turn:
            return self._engine.snapshot()

    def _begin_with(self, initial: list[Update], state: object) -> None:
        if not (begin_with(self._engine, initial, self._stored) or began_with(self._engine, initial)):
            raise StateError(
                f"{state} already holds a graph that did not begin with this one (labels read from a file "
                "are text). Leave the graph out to continue that state, or choose a new directory"
            )
