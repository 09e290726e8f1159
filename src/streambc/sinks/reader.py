"""Reading scores, from an embedded state or from a topology's SQL sink, while their writer runs."""

import os
from abc import ABC, abstractmethod
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from pathlib import Path
from typing import Self

from streambc.display import how_to_install
from streambc.errors import InputError, StateError
from streambc.history.file import HistoryFile
from streambc.history.reader import History, Reading
from streambc.store.checkpoint import read_checkpoint, read_revision
from streambc.store.health import Health
from streambc.store.snapshot import Snapshot
from streambc.store.state import LOCAL_SINK_NAME


class ScoreReader(ABC):
    """Reads stored scores, and never creates or changes them.

    Any method raises StateError if they cannot be reached.
    """

    @abstractmethod
    def read(self) -> Snapshot:
        """The scores of exactly one prefix of the stream. StateError if there are none yet."""

    @abstractmethod
    def revision(self) -> str | None:
        """Cheap. Changes whenever the graph, its scores or the position do; None while nothing is stored."""

    @abstractmethod
    def health(self) -> Health:
        """Cheap, and may be newer than the latest revision's. All zeros until a writer has started."""

    @cached_property
    def history(self) -> History:
        """The points that were committed with the scores."""
        return History(self._reading_history)

    def _reading_history(self) -> AbstractContextManager[Reading | None]:
        return nullcontext()

    @abstractmethod
    def close(self) -> None: ...

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def open_scores(state: Path | None = None, sink: str | None = None) -> ScoreReader:
    """`state` is the directory of `streambc run` or `streambc local`, `sink` a database URL."""
    if sink is not None and state is None:
        return _SinkReader(sink)
    if state is not None and sink is None:
        return _DirectoryReader(Path(state))
    raise InputError("give either a state directory or a sink URL")


class _SinkReader(ScoreReader):
    """Reads an SQL sink."""

    def __init__(self, location: str | Path) -> None:
        try:
            from streambc.sinks.sql import SqlStore
        except ModuleNotFoundError as error:
            raise StateError(f"reading an SQL sink needs {error.name}: {how_to_install('sql')}") from None
        self._store = SqlStore(location, read_only=True)

    def read(self) -> Snapshot:
        stored = self._store.load()
        if stored is None or stored.metadata.revision is None:
            problem = stored.metadata.health.problem if stored else None
            raise StateError(f"{self._store.name} holds no scores yet" + (f": {problem}" if problem else ""))
        return stored.snapshot

    def revision(self) -> str | None:
        metadata = self._store.metadata()
        return metadata.revision if metadata else None

    def health(self) -> Health:
        metadata = self._store.metadata()
        return metadata.health if metadata else Health()

    def _reading_history(self) -> AbstractContextManager[Reading | None]:
        return self._store.reading_history()

    def close(self) -> None:
        self._store.close()


class _DirectoryReader(ScoreReader):
    """Reads a state directory: its checkpoint, or the SQLite sink of `streambc local`.

    Which of the two it holds may only show after we have opened it.
    """

    def __init__(self, directory: Path) -> None:
        self._directory = directory
        self._sink: _SinkReader | None = None
        self._known_health: tuple[str | None, Health] = (None, Health())

    def read(self) -> Snapshot:
        if sink := self._local_sink():
            return sink.read()
        revision = self.revision()
        snapshot = read_checkpoint(self._directory)
        self._known_health = revision, snapshot.health
        return snapshot

    def revision(self) -> str | None:
        if sink := self._local_sink():
            return sink.revision()
        return read_revision(self._directory)

    def health(self) -> Health:
        if sink := self._local_sink():
            return sink.health()
        revision, (known, health) = self.revision(), self._known_health
        if revision is None:
            return Health()
        return health if revision == known else self.read().health

    def _reading_history(self) -> AbstractContextManager[Reading | None]:
        sink = self._local_sink()
        return sink._reading_history() if sink else HistoryFile(self._directory).reading()

    def close(self) -> None:
        if self._sink:
            self._sink.close()

    def _local_sink(self) -> _SinkReader | None:
        path = self._directory / LOCAL_SINK_NAME
        if not os.path.exists(path):
            return None
        self._sink = self._sink or _SinkReader(path)
        return self._sink
