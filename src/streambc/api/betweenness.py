"""`Betweenness`, the public class: scores of a graph that changes, kept current in this process."""

import os
import weakref
from collections.abc import Iterable
from datetime import timedelta
from typing import Any, Self

from streambc.api.changing import Changing
from streambc.api.guard import Guard
from streambc.api.queries import Queries
from streambc.embedded.engine import Engine
from streambc.embedded.initial_graph import began_with, begin_with, expected_options
from streambc.engine.what_if.changes import ScoreChanges
from streambc.engine.what_if.shadow import Shadow
from streambc.errors import StateError
from streambc.graph.updates import Update
from streambc.inputs import declared_direction, initial_updates
from streambc.inputs.values import UpdateChecker, span_text
from streambc.scores.leaders import Leaders


def _close_if_ours(engine: Engine, guard: Guard) -> None:
    if guard.may_change:  # a forked child must not commit its stale copy
        with guard.changing():
            engine.close()


class Betweenness(Changing, Queries):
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
    graph : graph, DataFrame, sparse matrix, path or iterable of edges, optional
        The initial graph, computed in bulk. A graph is one of NetworkX or igraph, and an edge is ``(u, v)``,
        ``(u, v, time)`` or ``(u, v, attributes)``. A state that began with the same vertices and edges, in
        any order, is continued; any other state refuses it.
    directed : bool, optional
        Whether edges have a direction. By default as the NetworkX or igraph graph is, or as stored, or False.
    state : path, optional
        A directory for the scores and the betweenness data (BD), reopened if it exists. By default
        everything is kept in memory.
    partitions : int, optional
        How many threads share the work. By default one for each usable core.
    method : {"auto", "pairs", "on-demand", "dependency"}, optional
        How scores are kept current; all give the same scores. "pairs" stores a distance for each pair of
        vertices, and "on-demand" needs only memory linear in the graph. "auto" chooses between those two,
        and switches when the graph outgrows its memory. By default as stored, or "auto".
    window : str, timedelta or float, optional
        A length of time such as "7d". An edge leaves the graph once it has not been seen for that long.
    samples : int, optional
        Estimate the scores from this many sampled sources. By default scores are exact.
    seed : int, optional
        Chooses the sample. By default as stored, or 0.
    cutoff : float, optional
        Count only pairs at most this far apart, in hops or in length, as igraph does.
    weight : str, optional
        The attribute or column that holds each edge's length. By default weights are ignored.
    reciprocal : bool, optional
        Weights are strengths, and the length of an edge is 1/weight.
    resolution : float, optional
        Lengths are rounded to multiples of this, so that ties are exact. By default 1e-9 for lengths.
    min_weight, default_weight : float, optional
        What a smaller weight, such as 0, and a missing one count as. By default those two are errors.
    history : bool, optional
        Whether a state keeps past scores of the leading vertices and edges. By default as stored, or True.
    watch : iterable of labels, optional
        Up to 100 vertices that history keeps even while they do not lead.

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

    The graph is simple: of parallel edges the lightest counts in `graph`, and the latest after that. Scores
    equal those of NetworkX with ``normalized=False``, within 1e-9 of max(1, score). Settings left at None
    are taken from a reopened state.

    Calls from several threads take turns. A forked child has a private copy of a graph in memory. Of a
    state it can read the scores, and an update raises `StateError`.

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
        window: str | timedelta | float | None = None,
        samples: int | None = None,
        seed: int | None = None,
        cutoff: float | None = None,
        weight: str | None = None,
        reciprocal: bool | None = None,
        resolution: float | None = None,
        min_weight: float | None = None,
        default_weight: float | None = None,
        history: bool | None = None,
        watch: Iterable[Any] | None = None,
    ) -> None:
        asked: dict[str, Any] = {
            "directed": declared_direction(graph) if directed is None else directed,
            "method": method,
            "window": span_text(window),
            "samples": samples,
            "seed": seed,
            "cutoff": cutoff,
            "weight": weight,
            "reciprocal": reciprocal,
            "resolution": resolution,
            "min_weight": min_weight,
            "default_weight": default_weight,
        }
        stored = state is not None
        # A bad graph is refused before a state is made for it.
        initial = [] if graph is None else initial_updates(graph, stored, expected_options(state, asked))
        self._guard, self._leaders = Guard(state), Leaders()
        self._shadow: Shadow | None = None
        with self._guard.changing():
            self._engine = Engine(state, partitions, history=history, watch=watch, **asked)
            self._engine.on_change = self._leaders.note
            self._checker = UpdateChecker(stored, self._engine.options)
            if stored:
                weakref.finalize(self, _close_if_ours, self._engine, self._guard)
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

    def what_if(self, updates: Any, normalized: bool = False) -> ScoreChanges:
        """How the scores would change if these updates were applied. Nothing is changed.

        Parameters
        ----------
        updates : iterable of tuples, DataFrame or path
            A batch, as in `apply`.
        normalized : bool, default False
            Give the changes of normalised scores.

        Returns
        -------
        object with `vertices`, `edges` and `counts`
            The first two are dicts of ``{element: change}``, the largest change first. They list only what
            would change, and give 0 for the rest. `counts` says what the updates would add to ours.

        Notes
        -----
        It costs about what `apply` does under the method "on-demand". The work is done on a private copy of
        the graph, which the first call makes and later calls keep in step.

        Examples
        --------
        >>> ring = Betweenness([(0, 1), (1, 2), (2, 3), (3, 0)])
        >>> changes = ring.what_if([("-", 3, 0)])
        >>> sorted(changes.vertices.items())
        [(0, -0.5), (1, 1.5), (2, 1.5), (3, -0.5)]
        >>> changes.edges[3, 0], ring.edge_score(3, 0)
        (-2.0, 2.0)
        """
        engine, batch = self._engine, self._checked(updates)
        with self._guard.reading():
            self._shadow = shadow = self._shadow or Shadow(engine.options, engine.partitions)
            revision = engine.position, engine.labelled.vertex_count, dict(engine.labelled.counts)
            return shadow.what_if(engine.labelled, engine.totals, revision, batch, normalized)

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
        with self._guard.changing():
            self._engine.commit()

    def close(self) -> None:
        """Commit, and release the state, the threads and the betweenness data.

        Notes
        -----
        Scores can still be read afterwards. Leaving a ``with`` block closes too. Closing twice is harmless.
        In a forked child it leaves the parent's state alone.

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
        self._shadow = None
        _close_if_ours(self._engine, self._guard)

    def _begin_with(self, initial: list[Update], state: object) -> None:
        if not (begin_with(self._engine, initial, state is not None) or began_with(self._engine, initial)):
            raise StateError(
                f"{state} already holds a graph that did not begin with this one (labels read from a file "
                "are text). Leave the graph out to continue that state, or choose a new directory"
            )
