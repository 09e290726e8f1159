"""The members of `Betweenness` that describe it: what its scores mean, and how far it has got."""

from streambc.engine.embedded import Engine
from streambc.engine.guard import Guard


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
