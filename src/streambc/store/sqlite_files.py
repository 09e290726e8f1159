"""Opening SQLite files, which have a write-ahead log so that readers and the writer never wait."""

import contextlib
import os
import sqlite3
from pathlib import Path

TIMEOUT = 8  # seconds to wait for a connection or a lock
_LOG_LIMIT = 64 << 20


def connect_to_write(path: Path) -> sqlite3.Connection:
    uri = f"{path.absolute().as_uri()}?mode=rwc"
    connection = sqlite3.connect(uri, TIMEOUT, uri=True, isolation_level=None, check_same_thread=False)
    try:
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = FULL")  # what was announced must outlast a power cut
        connection.execute(f"PRAGMA journal_size_limit = {_LOG_LIMIT}")
    except BaseException:
        connection.close()
        raise
    return connection


class ReadOnlyConnection(sqlite3.Connection):
    """A connection that changes nothing, for any user who may read the file.

    A stopped database may have no log, and SQLite would create one to read it. A user who may not write
    cannot, or would own a log that locks the writer out. So that user reads the file alone, without locks,
    and must call `confirm_unchanged` before trusting what was read.
    """

    def __init__(self, path: Path) -> None:
        self._path = path = path.resolve()
        may_write = os.access(path, os.W_OK) and os.access(path.parent, os.W_OK)
        stamp = _stamp(path)
        self._stamp = None if may_write or os.path.exists(f"{path}-wal") else stamp
        uri = f"{path.as_uri()}?mode=ro{'&immutable=1' if self._stamp else ''}"
        super().__init__(uri, TIMEOUT, uri=True, isolation_level=None, check_same_thread=False)

    def confirm_unchanged(self) -> None:
        if self._stamp and self._stamp != _stamp(self._path):
            raise sqlite3.OperationalError("a writer started while it was being read, so try again")


def leave_readable(path: Path) -> None:
    """Put back the empty log that the last writer deleted, so that any client can read without writing."""
    with contextlib.suppress(sqlite3.Error), contextlib.closing(ReadOnlyConnection(path)) as connection:
        connection.execute("PRAGMA user_version")


def _stamp(path: Path) -> tuple[int, int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns
