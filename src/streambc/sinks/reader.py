"""Reading scores, from an embedded state or from a topology's SQL sink, while their writer runs."""

import os
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from streambc.display import how_to_install
from streambc.errors import InputError, StateError
from streambc.history.file import HistoryFile
from streambc.history.reader import History, Reading
from streambc.store.checkpoint import read_checkpoint, read_revision
from streambc.store.files import REBUILD_NOTE, read_live_note
from streambc.store.health import Health
from streambc.store.snapshot import Snapshot
from streambc.store.state import LOCAL_SINK_NAME

if TYPE_CHECKING:
    from streambc.sinks.sql import SqlStore


class ScoreReader:
    """Reads stored scores, and never creates or changes them. `place` is a state directory or a sink's URL.

    Any method raises StateError if they cannot be reached. `history` has the points committed with them.
    """

    def __init__(self, place: Path | str) -> None:
        self._given, self._sink = place, _open_sink(place) if isinstance(place, str) else None
        self._known_health: tuple[str | None, Health] = (None, Health())
        self.history = History(self._reading_history)

    def read(self, with_journal: bool = True) -> Snapshot:
        """The scores of exactly one prefix of the stream. StateError if there are none yet.

        Without `with_journal`, the graph may lack the events and keys behind its edges.
        """
        if isinstance(place := self._place(), Path):
            revision, snapshot = read_revision(place), read_checkpoint(place)
            snapshot.health.rebuild = read_live_note(place / REBUILD_NOTE)
            self._known_health = revision, snapshot.health
            return snapshot
        stored = place.load(with_journal)
        if stored is None or stored.metadata.revision is None:
            problem = stored.metadata.health.problem if stored else None
            raise StateError(f"{place.name} holds no scores yet" + (f": {problem}" if problem else ""))
        return stored.snapshot

    def revision(self) -> str | None:
        """Cheap. Changes with the graph, its scores or the position, and when history is repaired.

        None while nothing is stored.
        """
        if isinstance(place := self._place(), Path):
            revision = read_revision(place)
            return revision and f"{revision}-{HistoryFile(place).identity()}"
        metadata = place.metadata()
        return metadata.revision if metadata else None

    def health(self) -> Health:
        """Cheap, and may be newer than the latest revision's. All zeros until a writer has started."""
        if isinstance(place := self._place(), Path):
            revision, (known, health) = read_revision(place), self._known_health
            if revision is None:
                return Health()
            if revision != known:
                return self.read().health
            return replace(health, rebuild=read_live_note(place / REBUILD_NOTE))
        metadata = place.metadata()
        return metadata.health if metadata else Health()

    def dead_letters(self, limit: int) -> list[dict[str, Any]]:
        """The latest ones that are stored, oldest first. Only a topology has any."""
        return [] if isinstance(place := self._place(), Path) else place.dead_letters(limit)

    def check_history(self) -> None:
        """Read all of history. Raises DamagedHistoryError if any of it is damaged."""
        if isinstance(place := self._place(), Path):
            HistoryFile(place).check()
        else:
            with place.reading_history() as reading:
                reading.table.check()

    def close(self) -> None:
        if self._sink:
            self._sink.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _reading_history(self) -> AbstractContextManager[Reading]:
        place = self._place()
        return HistoryFile(place).reading() if isinstance(place, Path) else place.reading_history()

    def _place(self) -> "Path | SqlStore":
        """A directory may get the SQLite sink of `streambc local` after we have opened it."""
        location = self._given
        if isinstance(location, Path) and not os.path.exists(location := location / LOCAL_SINK_NAME):
            return location.parent
        self._sink = self._sink or _open_sink(location)
        return self._sink


def open_scores(state: Path | None = None, sink: str | None = None) -> ScoreReader:
    """`state` is the directory of `streambc run` or `streambc local`, `sink` a database URL."""
    if sink is not None and state is None:
        return ScoreReader(sink)
    if state is not None and sink is None:
        return ScoreReader(Path(state))
    raise InputError("give either a state directory or a sink URL")


def sink_of(state: str | Path | None, sink: str | None) -> str | Path | None:
    """The location of a topology's sink, from the same two arguments. None for an embedded state."""
    local = Path(str(state), LOCAL_SINK_NAME)
    return sink or (local if local.exists() else None)


def _open_sink(location: str | Path) -> "SqlStore":
    try:
        from streambc.sinks.sql import SqlStore
    except ModuleNotFoundError as error:
        raise StateError(f"reading an SQL sink needs {error.name}: {how_to_install('sql')}") from None
    return SqlStore(location, read_only=True)
