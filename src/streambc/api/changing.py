"""The members of `Betweenness` that change its graph."""

from collections.abc import Iterator
from datetime import timedelta
from typing import Any

from streambc.api.status import Status
from streambc.embedded.series import SeriesPoint, series
from streambc.graph.periods import parse_period
from streambc.graph.updates import Op, Update
from streambc.inputs import checked_batch, checked_stream
from streambc.inputs.tuples import added_edge
from streambc.inputs.values import Time, UpdateChecker, span_text


class Changing(Status):
    """A base class of `Betweenness`, whose constructor sets the attributes."""

    _checker: UpdateChecker

    def add_edge(self, u: Any, v: Any, time: Time = None, *, weight: float | None = None) -> None:
        """Add an edge, and any endpoint that is new, and update the scores.

        Parameters
        ----------
        u, v : hashable
            The endpoints. With a state, a label is a str, an int, a float or a tuple of them.
        time : float, date, datetime or timedelta, optional
            When it happened, for a window and for history. A datetime without a zone is in UTC.
        weight : float, optional
            Its weight, which a weighted graph needs and an unweighted one refuses.

        Notes
        -----
        Adding an edge that is present gives it the new weight, and renews its time in a window. A self loop
        adds only its vertex.

        Examples
        --------
        >>> bc = Betweenness([("a", "b")])
        >>> bc.add_edge("b", "c")
        >>> bc.vertex_scores()
        {'a': 0.0, 'b': 1.0, 'c': 0.0}
        >>> roads = Betweenness([("a", "b", {"km": 1}), ("b", "c", {"km": 1})], weight="km")
        >>> roads.add_edge("a", "c", weight=2)
        >>> roads.score("b")
        0.5
        """
        self._apply([added_edge(u, v, time, weight, self._checker)])

    def remove_edge(self, u: Any, v: Any, time: Time = None) -> None:
        """Remove an edge, and update the scores.

        Parameters
        ----------
        u, v : hashable
            The endpoints, either way round if the graph is undirected.
        time : float, date, datetime or timedelta, optional
            When it happened, for a window and for history. A datetime without a zone is in UTC.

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
        self._apply([self._checker.edge(Op.REMOVE, u, v, time)])

    def add_vertex(self, v: Any, time: Time = None) -> None:
        """Add a vertex without edges, unless it is present.

        Parameters
        ----------
        v : hashable
            Its label.
        time : float, date, datetime or timedelta, optional
            When it happened, for a window and for history. A datetime without a zone is in UTC.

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
        self._apply([self._checker.vertex(Op.ADD_VERTEX, v, time)])

    def remove_vertex(self, v: Any, time: Time = None) -> None:
        """Remove a vertex with its edges, and update the scores.

        Parameters
        ----------
        v : hashable
            Its label. Removing a vertex that is absent is no error, and is counted in `counts`.
        time : float, date, datetime or timedelta, optional
            When it happened, for a window and for history. A datetime without a zone is in UTC.

        Examples
        --------
        >>> bc = Betweenness([(0, 1), (1, 2), (2, 3)])
        >>> bc.remove_vertex(1)
        >>> bc.edge_scores()
        {(2, 3): 1.0}
        """
        self._apply([self._checker.vertex(Op.REMOVE_VERTEX, v, time)])

    def apply(self, updates: Any, *, replay: bool = False) -> None:
        """Apply a batch of updates: all of it or, on an error, none.

        Parameters
        ----------
        updates : iterable of tuples, DataFrame or path
            ``("+", u, v)`` adds an edge and ``("-", u, v)`` removes one. A time may follow, or a dict of
            attributes with the weight and perhaps "time". ``("+", v)`` adds a vertex and ``("-", v)`` removes
            one. A DataFrame has the columns that a file may have: source, target, time, op and the weight.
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
        self._apply(self._checked(updates), replay)

    def series(self, updates: Any, every: str | timedelta | float) -> Iterator[SeriesPoint]:
        """Apply updates that have times, and yield the exact scores at the end of each period.

        Parameters
        ----------
        updates : iterable of tuples, DataFrame or path
            As in `apply`, with a time on each edge. A DataFrame or a file is sorted by time. Tuples are
            taken in their order, as they are needed, so they may come from an endless stream.
        every : str, timedelta or float
            The period, such as "1d". A bare number is in the stream's own unit.

        Returns
        -------
        iterator of points
            Each has `time` and `position`, and the methods `vertex_scores`, `edge_scores`, `top` and
            `top_edges`. Updates are applied only as far as the iterator is read.

        Notes
        -----
        Points lie at whole multiples of the period from the epoch. The point at T reflects the updates at or
        before T, with any window ending at T, and comes once the stream has passed T. After an error, the
        periods before it stay applied, and `position` says how far that is.

        Examples
        --------
        >>> updates = [("+", 0, 1, 5), ("+", 1, 2, 8), ("+", 2, 3, 15), ("+", 3, 4, 21)]
        >>> [(point.time, point.top(1)) for point in Betweenness().series(updates, every=10)]
        [(10.0, [(1, 1.0)]), (20.0, [(1, 2.0)])]
        """
        period = parse_period(span_text(every))
        checker = UpdateChecker(self._checker.stored, self._checker.options, period)
        return series(self._engine, checked_stream(updates, checker), period, self._guard.changing)

    def _checked(self, updates: Any) -> list[Update]:
        return checked_batch(updates, self._checker.stored, self._checker.options)

    def _apply(self, updates: list[Update], replay: bool = False) -> None:
        with self._guard.changing():
            self._engine.apply(updates, replay)
