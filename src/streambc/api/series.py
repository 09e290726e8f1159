"""What `Betweenness.series` yields."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

from streambc.api.lookup import SnapshotIndex, number_of
from streambc.embedded.engine import Engine
from streambc.embedded.series import Turn, series
from streambc.errors import InputError
from streambc.graph.options import whole_number
from streambc.graph.time.periods import calendar_of
from streambc.graph.time.spans import Span
from streambc.graph.time.zones import checked_timezone
from streambc.history.points import moment_of, shown_time_of
from streambc.inputs.reader import Reader
from streambc.inputs.values import span_text
from streambc.scores.intervals import as_rows
from streambc.store.snapshot import Snapshot


class SeriesPoint:
    """The scores of every vertex and edge at the end of one period. Later updates leave it alone.

    Its methods are those of `Betweenness`.

    Attributes
    ----------
    time : datetime or float
        The boundary: a date in UTC or, if the period is a bare number, a time in the stream's own unit.
        For a calendar period it is the period's start, as a date in its zone.
    period : str or None
        The name of a calendar period: "2024-03-01", "2024-W09", "2024-03", "2024-Q1" or "2024".
    position : int
        How many updates the scores reflect.
    is_estimate : bool
        Whether the scores are estimates.
    """

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self.time, self.position = shown_time_of(snapshot), snapshot.position
        calendar = calendar_of(snapshot.graph.clock)
        self.period = calendar.name_of(moment_of(snapshot)[0]) if calendar else None
        self.is_estimate = snapshot.is_estimate

    def __repr__(self) -> str:
        estimate = ", estimated" if self.is_estimate else ""
        when = f"for {self.period}" if self.period else f"at {self.time}"
        return f"<SeriesPoint {when}, of {self._snapshot.vertex_count:,} vertices{estimate}>"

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
        return as_rows(self._snapshot.vertex_intervals(normalized, number_of(self._index, v)))[0]

    def edge_interval(self, u: Any, v: Any, normalized: bool = False) -> tuple[float, float]:
        """The 95% confidence interval of one edge's betweenness."""
        return as_rows(self._snapshot.edge_intervals(normalized, number_of(self._index, u, v)))[0]

    @cached_property
    def _index(self) -> SnapshotIndex:
        return SnapshotIndex(self._snapshot)


def series_points(
    engine: Engine, reader: Reader, updates: Any, every: Any, timezone: Any, final_point: bool, turn: Turn
) -> Iterator[SeriesPoint]:
    """The points of `Betweenness.series`. Its arguments are checked at once, and not when they are read."""
    options = engine.options
    zone = options.timezone if timezone is None else checked_timezone(timezone)
    # Without a zone of its own, a calendar window goes by UTC.
    own = options.timezone or ("UTC" if options.window_span and options.window_span.calendar else None)
    if own and (zone or own) != own:
        raise InputError(
            f"this graph's times are in {own}, so a series cannot have timezone={zone!r}: give the zone to "
            "Betweenness itself"
        )
    period = Span.parse(span_text(every), "every", zone)
    stream = replace(reader, options=replace(reader.options, timezone=zone), period=period).stream(updates)
    return (SeriesPoint(point) for point in series(engine, stream, period, turn, final_point))
