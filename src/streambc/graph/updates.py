"""One change to a graph, in the user's own labels."""

from collections.abc import Hashable
from enum import StrEnum
from typing import NamedTuple

Label = Hashable

# As seconds this is the year 5138, as milliseconds 1973: no real clock reading is ambiguous.
_MILLISECONDS_FROM = 1e11


class Op(StrEnum):
    """What an update does."""

    ADD = "add"
    REMOVE = "remove"
    ADD_VERTEX = "add_vertex"
    REMOVE_VERTEX = "remove_vertex"


class Update(NamedTuple):
    """One addition or removal of an edge or a vertex.

    A vertex update names its vertex in `source`. `time` is finite, in the stream's own unit.
    """

    op: Op
    source: Label
    target: Label = None
    time: float | None = None


def epoch_seconds(time: float) -> float:
    """Read a time given in epoch seconds or milliseconds as seconds."""
    return time / 1000 if abs(time) >= _MILLISECONDS_FROM else time
