"""The errors that streambc raises on purpose. Each message names the cause and the way out."""


class StreamBCError(Exception):
    """The base class of every error that streambc raises on purpose.

    Notes
    -----
    After any of these errors, a `Betweenness` is whole and usable. A failed commit leaves its updates
    applied, to be committed later. After any other error, no update of the batch is applied.

    Examples
    --------
    >>> from streambc import Betweenness, StreamBCError
    >>> bc = Betweenness([(0, 1)])
    >>> try:
    ...     bc.apply([("+", 1, 2), ("?", 2, 3)])
    ... except StreamBCError:
    ...     print(bc.edge_scores())
    {(0, 1): 1.0}
    """


class InputError(StreamBCError, ValueError):
    """An update, a file or a setting is not valid. It is also a `ValueError`.

    Examples
    --------
    >>> from streambc import Betweenness
    >>> Betweenness().add_edge("a", None)
    Traceback (most recent call last):
    streambc.errors.InputError: None cannot be a label
    """


class StateError(StreamBCError):
    """A state cannot be used as asked.

    It is absent, locked by another writer, damaged, written by a newer release, unwritable or closed, or it
    was made with other settings or another initial graph.

    Examples
    --------
    >>> from streambc import Betweenness
    >>> bc = Betweenness()
    >>> bc.close()
    >>> bc.add_edge("a", "b")
    Traceback (most recent call last):
    streambc.errors.StateError: this Betweenness is closed: its scores can be read, but not changed
    """


class CapacityError(StreamBCError):
    """The betweenness data (BD) or the working arrays would not fit in memory or on disk.

    Notes
    -----
    It is raised before the allocation. The message gives the size needed, the size free and the ways out.

    Examples
    --------
    The `dependency` method stores 17 bytes for each pair of vertices, which here is over a terabyte:

    >>> from streambc import Betweenness
    >>> Betweenness(((x, x + 1) for x in range(0, 250_000, 2)), method="dependency")
    Traceback (most recent call last):
    streambc.errors.CapacityError: ...250,000 vertices...
    """


class PathCountError(StreamBCError, OverflowError):
    """Two vertices are joined by more shortest paths than a float64 can count. It is also an `OverflowError`.

    Notes
    -----
    The limit is 1e300 paths. Real networks are far below it.

    Examples
    --------
    Each diamond in a chain doubles the number of shortest paths between the chain's ends:

    >>> from streambc import Betweenness
    >>> diamond = [(0, 1), (0, 2), (1, 3), (2, 3)]
    >>> Betweenness((3 * i + u, 3 * i + v) for i in range(1100) for u, v in diamond)
    Traceback (most recent call last):
    streambc.errors.PathCountError: ...
    """


class PathLengthError(StreamBCError, OverflowError):
    """A shortest path is too long to measure at the weights' resolution. It is also an `OverflowError`.

    Notes
    -----
    The limit is 2^61 times the resolution, which by default is a length of 2.3e9.

    Examples
    --------
    >>> from streambc import Betweenness
    >>> Betweenness([(x, x + 1, {"km": 1e9}) for x in range(3)], weight="km")
    Traceback (most recent call last):
    streambc.errors.PathLengthError: ...resolution...
    """
