"""The values that the topology's sinks exchange, free of any driver."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from streambc.errors import InputError, StateError
from streambc.graph.options import Options
from streambc.history.points import Point
from streambc.sinks.rules import Rules
from streambc.store.health import Health
from streambc.store.snapshot import Snapshot

# SQLAlchemy's names for the databases that can be a sink. libpq and many hosts write "postgres".
BACKENDS = ("sqlite", "postgresql", "postgres")

RowNumbers = Sequence[int] | np.ndarray  # of rows, rising


def check_schema(name: object) -> None:
    """A PostgreSQL schema must have a name that reads the same in SQL with and without quotes."""
    if not isinstance(name, str) or not re.fullmatch(r"(?!pg_)[a-z_][a-z0-9_]{0,62}", name):
        raise InputError(
            "schema must be 1 to 63 small letters, digits or '_', and start with neither a digit nor pg_, "
            f"not {name!r}"
        )


class OutageError(StateError):
    """A database or a broker does not answer. What was asked of it may or may not have happened."""


class FencedError(Exception):
    """A commit came from an epoch or a batch that the store has left behind. Nothing was written."""


class Message(NamedTuple):
    """One record for a Kafka topic."""

    key: str
    value: str | None  # None is a tombstone


class CommitMetadata(NamedTuple):
    """All that the store holds about its last commit, except the graph and the scores.

    `batch` is the next one that `epoch` may commit. `revision` is None until there are scores. `owner` names
    the spout that opened the epoch.
    """

    epoch: int
    batch: int
    owner: str
    revision: str | None
    options: Options
    position: int
    bookmarks: dict[str, Any]
    health: Health
    bd_memory: int | None = None  # as in Commit
    rules: Rules = Rules()

    def needs_refit(self, options: Options) -> bool:
        """Whether the stored scores must be recomputed before they can go on under these options."""
        is_rebuild = self.rules.rebuild is not None
        return self.revision is not None and (is_rebuild or options.needs_recompute(self.options))


class Stored(NamedTuple):
    """Everything in the store, as of one commit.

    `leaders` is the top-k as last announced, and under "changes" the bookmark in the topic of score changes.
    `outbox` is what may not have been published of the top-k, by sequence.
    """

    metadata: CommitMetadata
    snapshot: Snapshot
    leaders: dict[str, Any]
    outbox: dict[int, Message]

    def fitted(self, options: Options) -> Snapshot:
        """The snapshot with the sample that these options give it. Its totals are still the stored ones.

        A rebuild starts from no graph and no totals.
        """
        if self.metadata.rules.rebuild:
            empty = Snapshot.empty(options)
            graph = replace(empty.graph, erased=self.snapshot.graph.erased)
            return replace(
                self.snapshot, options=options, graph=graph, totals=empty.totals, error=empty.error
            )
        if not self.metadata.needs_refit(options):
            return self.snapshot
        return replace(self.snapshot, options=options, graph=self.snapshot.graph.refitted(options))


class ChangedRows(NamedTuple):
    """The numbers of the rows of a snapshot that differ from the stored ones, and what that announces."""

    vertices: RowNumbers
    edges: RowNumbers
    places: RowNumbers
    elements: np.ndarray
    leaders: dict[str, Any]
    messages: dict[int, Message]
    size: tuple[int, int] | None = None  # the snapshot's vertices and edges, if they need no counting
    replaced: tuple[RowNumbers, RowNumbers] | None = None  # differing in more than a time; None for all
    journal: bytes = b""  # to add to it
    restarts_journal: bool = False
    # The snapshot's options and its whole sample replace the stored ones. In a rebuild, so does all else.
    is_refit: bool = False
    dead_letters: Sequence[dict[str, Any]] = ()  # to add


class Commit(NamedTuple):
    """One transaction to write: batches `first` up to `stop` of an epoch, which end in `snapshot`.

    With no `change`, only the snapshot's health is written. Messages up to the sequence `published` leave the
    outbox. `unstuck` withdraws a stored refusal. `points` join the history, with or without a `change`.
    """

    epoch: int
    first: int
    stop: int
    snapshot: Snapshot
    change: ChangedRows | None
    published: int = 0
    unstuck: bool = False
    bd_memory: int | None = None  # bytes that the partitions' hosts have for all BD; 0 once it has run out
    points: Sequence[Point] = ()
