"""The members of `Betweenness` that describe it: what its scores mean, how far it has got, and its past."""

from datetime import datetime
from typing import Any

from streambc.api.guard import Guard
from streambc.embedded.engine import Engine
from streambc.embedded.series import recorded_scores
from streambc.inputs.values import checked_label


class Status:
    """A base class of `Betweenness`, whose constructor sets the attributes."""

    _engine: Engine
    _guard: Guard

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
            in the "future". A weighted graph also counts edges that were "reweighted", and weights that the
            resolution "rounded".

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

    def history(self, v: Any = None) -> list[tuple[datetime | float, Any, float]]:
        """The scores that the state has kept from earlier commits, or from the points of a `series`.

        Parameters
        ----------
        v : hashable, optional
            One vertex. By default all that were kept: the leaders of each point, and those in `watch`.

        Returns
        -------
        list of (time, label, float)
            Oldest first. A time is the stream's, or that of the commit if updates have none.

        Raises
        ------
        StateError
            If there is no state.

        Examples
        --------
        >>> import datetime, tempfile
        >>> with tempfile.TemporaryDirectory() as state, Betweenness(state=state) as bc:
        ...     bc.apply([("+", *edge, datetime.date(2024, 5, 1)) for edge in ("ab", "bc")])
        ...     bc.commit()
        ...     bc.history("b")
        [(datetime.datetime(2024, 5, 1, 0, 0, tzinfo=datetime.timezone.utc), 'b', 1.0)]
        """
        with self._guard.reading():
            return recorded_scores(self._engine, None if v is None else checked_label(v))
