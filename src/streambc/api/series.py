"""What `Betweenness.series` yields."""

from functools import cached_property
from typing import Any

from streambc.api.lookup import SnapshotIndex, number_of, only_interval
from streambc.graph.options import whole_number
from streambc.history.points import moment_of, shown_time
from streambc.store.snapshot import Snapshot


class SeriesPoint:
    """The scores of every vertex and edge at the end of one period. Later updates leave it alone.

    Its methods are those of `Betweenness`.

    Attributes
    ----------
    time : datetime or float
        The boundary: a date in UTC or, if the period is a bare number, a time in the stream's own unit.
    position : int
        How many updates the scores reflect.
    is_estimate : bool
        Whether the scores are estimates.
    """

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self.time, self.position = shown_time(*moment_of(snapshot)), snapshot.position
        self.is_estimate = snapshot.is_estimate

    def __repr__(self) -> str:
        estimate = ", estimated" if self.is_estimate else ""
        return f"<SeriesPoint at {self.time}, of {self._snapshot.vertex_count:,} vertices{estimate}>"

    def vertex_scores(self, normalized: bool = False) -> dict[Any, float]:
        """The betweenness of every vertex."""
        return self._snapshot.vertex_scores(normalized)

    def edge_scores(self, normalized: bool = False) -> dict[tuple[Any, Any], float]:
        """The betweenness of every edge."""
        return self._snapshot.edge_scores(normalized)

    def top(self, k: int = 10, normalized: bool = False) -> list[tuple[Any, float]]:
        """The `k` vertices with the highest betweenness, highest first."""
        return self._snapshot.top_vertices(whole_number("k", k, 0), normalized)

    def top_edges(self, k: int = 10, normalized: bool = False) -> list[tuple[tuple[Any, Any], float]]:
        """The `k` edges with the highest betweenness, highest first."""
        return self._snapshot.top_edges(whole_number("k", k, 0), normalized)

    def interval(self, v: Any, normalized: bool = False) -> tuple[float, float]:
        """The 95% confidence interval of one vertex's betweenness."""
        return only_interval(self._snapshot.vertex_intervals(normalized, number_of(self._index, v)))

    def edge_interval(self, u: Any, v: Any, normalized: bool = False) -> tuple[float, float]:
        """The 95% confidence interval of one edge's betweenness."""
        return only_interval(self._snapshot.edge_intervals(normalized, number_of(self._index, u, v)))

    @cached_property
    def _index(self) -> SnapshotIndex:
        return SnapshotIndex(self._snapshot)
