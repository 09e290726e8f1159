"""Opening SQLite files, which have a write-ahead log so that readers and the writer never wait."""

import contextlib
import os
import sqlite3
import time
from collections.abc import Callable
from pathlib import Path

from streambc.display import printable

TIMEOUT = 8  # seconds to wait for a connection or a lock
PURGE_SECONDS = 30.0  # to wait for those who still read what was deleted
_LOG_LIMIT = 64 << 20
_WRITE_VERSION = 18  # the place of that byte in the header. Above 2, SQLite will only read the file.
_LONGEST_CAUSE = 80
# The faults that lie in the file, and not around it. Our statements are right, so an ERROR is the schema's.
_DAMAGE = {
    sqlite3.SQLITE_CORRUPT,
    sqlite3.SQLITE_NOTADB,
    sqlite3.SQLITE_ERROR,
    sqlite3.SQLITE_CONSTRAINT,
    sqlite3.SQLITE_TOOBIG,
}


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
            error = sqlite3.OperationalError("a writer started while it was being read, so try again")
            error.sqlite_errorcode = sqlite3.SQLITE_BUSY
            raise error


def leave_readable(path: Path) -> None:
    """Put back the empty log that the last writer deleted, so that any client can read without writing."""
    with contextlib.suppress(sqlite3.Error), contextlib.closing(ReadOnlyConnection(path)) as connection:
        connection.execute("PRAGMA user_version")


def succeeds_in_time(attempt: Callable[[], bool]) -> bool:
    """Try again and again, for at most PURGE_SECONDS."""
    deadline = time.monotonic() + PURGE_SECONDS
    while not attempt():
        if time.monotonic() >= deadline:
            return False
        time.sleep(0.05)
    return True


def purge_freed_pages(path: Path) -> bool:
    """Rewrite a database and empty its log, so that neither holds anything deleted. Others may be connected.

    False if one of their transactions has outlasted the wait.
    """

    def vacuumed() -> bool:
        try:
            connection.execute("DROP TABLE IF EXISTS sqlite_stat4")  # the keys that a user's ANALYZE sampled
            connection.execute("VACUUM")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY:
                raise
            return False
        return True

    def emptied_log() -> bool:
        return not connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]

    with contextlib.closing(connect_to_write(path)) as connection:
        connection.execute("PRAGMA busy_timeout = 1000")  # a checkpoint that waits holds up the writer
        is_purged = succeeds_in_time(vacuumed) and succeeds_in_time(emptied_log)
    leave_readable(path)
    return is_purged


def damage_in(error: BaseException | None) -> str | None:
    """The damage that an error of sqlite3 reports. None if it has another cause, such as a full disk."""
    if not hasattr(error, "sqlite_errorcode"):  # Python's own
        return "a stored text is not UTF-8" if isinstance(error, sqlite3.OperationalError) else None
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF  # without the extended part
    return printable(str(error)[:_LONGEST_CAUSE]) if code in _DAMAGE else None


def forbids_writing(path: Path) -> bool:
    """Whether the file's header does. Closing a file drops this process's locks on it, so call it seldom."""
    with contextlib.suppress(OSError), open(path, "rb") as file:
        return file.read(_WRITE_VERSION + 1)[_WRITE_VERSION:] > b"\x02"
    return False


def _stamp(path: Path) -> tuple[int, int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns
