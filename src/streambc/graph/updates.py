"""One change to a graph, in the user's own labels."""

from collections.abc import Hashable
from enum import StrEnum
from typing import Any, NamedTuple

Label = Hashable

# In the coarser unit each is the year 5138, and in its own 1973: no real clock reading is ambiguous.
_MILLISECONDS_FROM, _MICROSECONDS_FROM, _NANOSECONDS_FROM = 1e11, 1e14, 1e17
FINER_UNITS = (_MILLISECONDS_FROM, 1e3), (_MICROSECONDS_FROM, 1e6), (_NANOSECONDS_FROM, 1e9)


class Op(StrEnum):
    """What an update does."""

    ADD = "add"
    REMOVE = "remove"
    ADD_VERTEX = "add_vertex"
    REMOVE_VERTEX = "remove_vertex"


class Update(NamedTuple):
    """One addition or removal of an edge or a vertex.

    A vertex update names its vertex in `source`. `time` is finite, in the stream's own unit. `weight` is
    that of an added edge, and counts only in a weighted graph. `key` tells parallel edges apart, and a
    removal that has one may have None for both endpoints.
    """

    op: Op
    source: Label
    target: Label = None
    time: float | None = None
    weight: float | None = None
    key: str | None = None


class LateDrop(NamedTuple):
    """An addition that was dropped: its own time, the stream's time then, and the window's horizon.

    A vertex has no `target`.
    """

    source: Label
    target: Label | None
    time: float
    newest: float
    horizon: float


def as_label(stored: Any) -> Label:
    """A label as it was before JSON turned its tuples into lists."""
    return tuple(map(as_label, stored)) if isinstance(stored, list) else stored


def epoch_seconds(time: float) -> float:
    """Read a time given in epoch seconds, milli-, micro- or nanoseconds as seconds."""
    size = abs(time)
    if size < _MILLISECONDS_FROM:
        return time
    return time / (1e3 if size < _MICROSECONDS_FROM else 1e6 if size < _NANOSECONDS_FROM else 1e9)
