"""The history of an embedded state: an SQLite file beside the checkpoint, and committed with it.

Two files cannot change in one step. So points are first *staged* under the revision of the checkpoint that
is about to be written, and count from the moment that it is in place. *Settling* then shows them in the
views or, after a crash that came before the checkpoint, deletes them.
"""

import contextlib
import sqlite3
from collections.abc import Iterator, Sequence
from pathlib import Path

from streambc.errors import StateError
from streambc.history.points import Point
from streambc.history.reader import NO_HISTORY, Reading
from streambc.history.table import SQLITE, TABLE, RunSql, definitions, insert_points, thin, view_upgrades
from streambc.store.checkpoint import read_revision
from streambc.store.files import check_version
from streambc.store.sqlite_files import ReadOnlyConnection, connect_to_write, leave_readable

FILE_NAME = "history.db"
VERSION = 2

_IS_SHOWN = "p.number <= (SELECT through FROM streambc_settled)"
_SET_VERSION = f"PRAGMA user_version = {VERSION}"
_DEFINITIONS = (
    "CREATE TABLE streambc_settled (through BIGINT NOT NULL, staged_for TEXT)",
    "INSERT INTO streambc_settled VALUES (0, NULL)",
    *definitions(SQLITE, _IS_SHOWN),
    _SET_VERSION,
)
# By the version that is found, where 0 is an empty file.
_UPGRADES = {0: _DEFINITIONS, 1: (*view_upgrades(SQLITE, _IS_SHOWN), _SET_VERSION), VERSION: ()}


class HistoryFile:
    """The history in a state directory. No connection stays open between calls, so none crosses a fork."""

    def __init__(self, directory: Path) -> None:
        self._directory, self._path = directory, directory / FILE_NAME
        self.is_settled = True

    def recover(self, position: int) -> bool:
        """Agree with the checkpoint, which is at `position`. Returns whether any point is left."""
        if not self._path.exists():
            return False
        with self._writing() as query:
            self._settle(query)
            query(f"DELETE FROM {TABLE} WHERE position > ?", (position,))  # an older checkpoint was restored
            self._show_all(query)
            query("COMMIT")
            return bool(query(f"SELECT 1 FROM {TABLE} LIMIT 1"))

    @contextlib.contextmanager
    def committing(self, points: Sequence[Point], revision: str) -> Iterator[None]:
        """Add points, if and only if the block puts the checkpoint with this revision in place."""
        with self._writing() as query:
            self._settle(query)
            insert_points(query, points)
            query("UPDATE streambc_settled SET staged_for = ?", (revision,))
            self.is_settled = False
            query("COMMIT")
            yield
            with contextlib.suppress(sqlite3.Error):  # the commit stands, and the next one settles it
                query("PRAGMA synchronous = NORMAL")
                query("BEGIN IMMEDIATE")
                self._settle(query)
                query("COMMIT")
                self.is_settled = True

    @contextlib.contextmanager
    def reading(self) -> Iterator[Reading]:
        if not self._path.exists():
            yield NO_HISTORY
            return
        with self._explaining(), contextlib.closing(ReadOnlyConnection(self._path)) as connection:
            query = _query_on(connection)
            query("BEGIN")
            if self._version(query):
                through, staged_for = query("SELECT * FROM streambc_settled")[0]
                counts = staged_for is not None and staged_for == read_revision(self._directory)
                yield Reading(query) if counts else Reading(query, through)
            else:
                yield NO_HISTORY
            connection.confirm_unchanged()

    def _settle(self, query: RunSql) -> None:
        through, staged_for = query("SELECT * FROM streambc_settled")[0]
        if staged_for is None:
            return
        if staged_for == read_revision(self._directory):
            thin(query)
        else:
            query(f"DELETE FROM {TABLE} WHERE number > ?", (through,))
        self._show_all(query)

    def _show_all(self, query: RunSql) -> None:
        last = f"SELECT COALESCE(MAX(number), 0) FROM {TABLE}"
        query(f"UPDATE streambc_settled SET through = ({last}), staged_for = NULL")

    @contextlib.contextmanager
    def _writing(self) -> Iterator[RunSql]:
        """Opens a transaction, which the block commits."""
        with self._explaining(), contextlib.closing(connect_to_write(self._path)) as connection:
            query = _query_on(connection)
            query("BEGIN IMMEDIATE")
            for statement in _UPGRADES[self._version(query)]:
                query(statement)
            yield query
        leave_readable(self._path)

    def _version(self, query: RunSql) -> int:
        version: int = query("PRAGMA user_version")[0][0]
        check_version(self._path, "format", version, VERSION)
        return version

    @contextlib.contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            raise StateError(f"cannot use {self._path}: {error}. The last commit is intact") from error
        except sqlite3.DatabaseError as error:
            raise StateError(
                f"{self._path} is damaged ({error}). The scores are intact: restore that file from a backup, "
                "or delete it to begin a new history"
            ) from error


def _query_on(connection: sqlite3.Connection) -> RunSql:
    return lambda statement, parameters=(): connection.execute(statement, parameters).fetchall()
