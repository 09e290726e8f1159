"""The directory of `streambc local`, held by its one launcher."""

import fcntl
import os
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Self

from sqlalchemy import URL

from streambc.errors import StateError
from streambc.formats.messages.parser import encode_message
from streambc.formats.output.export import Export, write_export
from streambc.graph.options import Options
from streambc.graph.updates import Update
from streambc.sinks.reader import open_scores
from streambc.sinks.rules import Rules
from streambc.sinks.sql import SqlStore
from streambc.store.checkpoint import FILE_NAME
from streambc.store.files import DirectoryLock, make_directory, replace_file
from streambc.store.snapshot import Snapshot
from streambc.store.state import LOCAL_SINK_NAME

# Its presence marks the directory as ours. The services hold a lock on it, since they outlive a killed
# launcher by a moment and its successor must wait for them.
_MARK = "local.lock"
# The launcher writes, and in part wipes, these.
_OWN_NAMES = ("bd", "kafka", "logs", "storm", "initial-graph.jsonl", "stream.json")
_LINES_AT_ONCE = 10_000


class Directory:
    """The paths inside a state directory. As a context manager, it creates and locks the directory."""

    def __init__(self, path: Path) -> None:
        self.path = path.resolve()
        self.logs = self.path / "logs"
        self.bd = self.path / "bd"
        self.sink = self.path / LOCAL_SINK_NAME
        self.sink_url = URL.create("sqlite", database=str(self.sink)).render_as_string()
        self.initial_graph = self.path / "initial-graph.jsonl"
        self.stream_flags = self.path / "stream.json"
        self.holds: list[int] = []
        self._store = SqlStore(self.sink, read_only=True)  # which holds no connection between calls

    def __enter__(self) -> Self:
        if (self.path / FILE_NAME).exists():
            raise StateError(f"{self.path} holds the state of `streambc run`: give `local` its own directory")
        try:
            make_directory(self.path)
            self._lock = DirectoryLock(self.path)
        except BlockingIOError:
            raise StateError(
                f"{self.path} is in use by another `streambc local`: stop that one first"
            ) from None
        except OSError as error:
            raise StateError(f"cannot use {self.path} as a state directory: {error.strerror}") from None
        for name in () if (self.path / _MARK).exists() or self.sink.exists() else _OWN_NAMES:
            if (self.path / name).exists():
                self._lock.release()
                raise StateError(
                    f"{self.path / name} is not from `streambc local`: give it its own directory"
                )
        self.holds = [os.open(self.path / _MARK, os.O_RDWR | os.O_CREAT, 0o644)]
        fcntl.flock(self.holds[0], fcntl.LOCK_EX)
        return self

    def __exit__(self, *exception: object) -> None:
        os.close(self.holds.pop())
        self._lock.release()

    def last_commit(self) -> Snapshot | None:
        """The committed scores, once there are any."""
        with open_scores(self.path) as scores:
            return None if scores.revision() is None else scores.read()

    def rules(self) -> Rules:
        return self._store.rules()

    def has_commit_since(self, moment: float, options: Options) -> bool:
        """Whether there is one, and its scores are those of these options."""
        stored = self._store.metadata()
        if stored is None or stored.revision is None:
            return False
        return stored.health.committed_at > moment and not stored.needs_refit(options)

    def has_had_records(self, topic: str) -> bool:
        """Whether our broker has taken any for this topic. A segment is named by its first offset."""
        segments = (self.path / "kafka" / "data").glob(f"{topic}-[0-9]*/*.log")
        return any(segment.stat().st_size or int(segment.stem) for segment in segments)

    def keep_initial_graph(self, graph: Sequence[Update] | Export, is_filtered: bool = False) -> None:
        """The spout reads this copy, so it needs no reading options and the original may go."""
        if isinstance(graph, Export):
            write_export(self.initial_graph, graph)
            return
        lines = (encode_message(update, is_filtered) + b"\n" for update in graph)
        replace_file(self.initial_graph, iter(lambda: b"".join(islice(lines, _LINES_AT_ONCE)), b""))
