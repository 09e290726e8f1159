"""The message that each stream carries for one batch. `wire` turns their fields into tuples."""

from typing import Any, NamedTuple, Self

import numpy as np

from streambc.engine.partition import Work
from streambc.graph.snapshot import GraphChanges
from streambc.storm.wire import Fields


class StepsMessage(NamedTuple):
    """From the spout to every partition and aggregator: the batch's changes to the numbered graph."""

    steps: np.ndarray
    recompute: bool
    everyone_started: bool  # a batch of this epoch is committed, so every partition has claimed its BD


class GraphMessage(NamedTuple):
    """From the spout to the sink: the batch's changes to the labelled graph, and the input's position."""

    changes: GraphChanges | None  # None for a probe
    published_at: np.ndarray  # of each update
    position: int
    bookmarks: dict[str, Any]
    ready: bool  # False until the initial graph is in
    rejected: int
    lag: int | None
    more_coming: bool  # another batch follows at once, so the commit may wait for it
    problem: str | None

    @classmethod
    def decode(cls, fields: Fields) -> Self:
        return cls(**fields)._replace(changes=fields["changes"] and GraphChanges(*fields["changes"]))


class DeltaMessage(NamedTuple):
    """From a partition to an aggregator: the partition's change to the totals of that shard."""

    shard: int
    work: Work
    elements: np.ndarray
    change: np.ndarray
    error: np.ndarray

    @classmethod
    def decode(cls, fields: Fields) -> Self:
        return cls(**fields)._replace(work=Work(*fields["work"]))


class TotalsMessage(NamedTuple):
    """From an aggregator to the sink: the totals that the batch changed, and each partition's work."""

    work: list[Work]
    merge_seconds: float
    elements: np.ndarray
    totals: np.ndarray
    error: np.ndarray

    @classmethod
    def decode(cls, fields: Fields) -> Self:
        return cls(**fields)._replace(work=[Work(*each) for each in fields["work"]])
