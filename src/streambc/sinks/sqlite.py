"""SQLite as the sink, with a write-ahead log so that readers never wait.

One update changes thousands of totals, so a row holds a page of them, in columns that the views can read.
"""

import os
import sqlite3
from collections.abc import Sequence
from itertools import compress
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from sqlalchemy import URL, Connection, NullPool, QueuePool, create_engine
from sqlalchemy.exc import DBAPIError

from streambc.errors import InputError
from streambc.graph.options import Options
from streambc.history.checksums import DamageError
from streambc.history.table import SQLITE, RunSql
from streambc.sinks import schema
from streambc.sinks.database import Database, rows_in_parts
from streambc.sinks.sparse import put_pages
from streambc.store.sqlite_files import (
    ReadOnlyConnection,
    connect_to_write,
    damage_in,
    leave_readable,
    purge_freed_pages,
)

_MOST_PARAMETERS = 999  # of a statement, in any build of SQLite
_ROW_OF_SCHEMA_1 = np.dtype([("element", np.int64), ("total", np.float64), ("error", np.float64)])


class Sqlite(Database):
    """An SQLite file."""

    dialect, placeholder, greatest = SQLITE, "?", "MAX"
    begin_read = "BEGIN"
    begin_write = "BEGIN IMMEDIATE"
    label_index = "CREATE INDEX streambc_labels ON streambc_vertices (label)"
    page_sizes: ClassVar[dict[int, int]] = {1: 32, 2: 4}

    def __init__(self, url: URL, read_only: bool) -> None:
        if url.database in (None, "", ":memory:"):
            raise InputError("an SQLite sink needs a file, as in sqlite:////var/lib/streambc/scores.db")
        if "schema" in url.query:
            raise InputError(
                "schema is for a PostgreSQL sink: with SQLite, give each graph a file of its own"
            )
        self._has_connected = False
        self._path, self._read_only = Path(str(url.database)).absolute(), read_only
        # A reader connects afresh each time, and so notices when the file is replaced.
        pool = NullPool if read_only else QueuePool
        engine = create_engine(
            "sqlite://", creator=self._connect, poolclass=pool, isolation_level="AUTOCOMMIT"
        )
        super().__init__(url, engine, str(self._path))

    def _connect(self) -> sqlite3.Connection:
        self._has_connected = True
        return ReadOnlyConnection(self._path) if self._read_only else connect_to_write(self._path)

    def query_on(self, connection: Connection) -> RunSql:
        """It raises DamageError for a damaged page or text, which is no outage."""
        run = super().query_on(connection)

        def query(statement: str, parameters: Sequence[Any] = ()) -> Sequence[Sequence[Any]]:
            try:
                return run(statement, parameters)
            except DBAPIError as error:
                if cause := damage_in(error.orig):
                    raise DamageError(cause) from error
                raise

        return query

    def before_commit(self, connection: Connection) -> None:
        if isinstance(reader := connection.connection.driver_connection, ReadOnlyConnection):
            reader.confirm_unchanged()

    def close(self) -> None:
        super().close()
        if self._has_connected and not self._read_only:
            leave_readable(self._path)

    def exists(self) -> bool:
        return os.path.exists(self._path)

    def has_schema(self, connection: Connection) -> bool:
        found = connection.exec_driver_sql("SELECT 1 FROM sqlite_master WHERE name = 'streambc_state'")
        return found.first() is not None

    def prepare(self, connection: Connection) -> None:
        """A writer has the whole file."""

    def upgrade_totals(self, connection: Connection, version: int) -> None:
        """Put the totals of schema 1 into pages."""
        if version > 1:
            return
        last = connection.exec_driver_sql("SELECT COALESCE(MAX(element), -1) FROM streambc_totals")
        totals, error = _read_rows(connection, last.scalar_one() + 1)
        views = schema.views(self, Options())  # that schema has neither weights nor sampled pairs
        drops = [*(f"DROP VIEW {view}" for view in schema.VIEWS), "DROP TABLE streambc_totals"]
        for statement in (*drops, self.totals_table(1), *(views[view] for view in schema.VIEWS)):
            connection.exec_driver_sql(statement)
        if len(totals):
            self.write_totals(connection, np.arange(len(totals)), totals, error, 1)

    def purge(self) -> str | None:
        with self._connection():
            is_purged = purge_freed_pages(self._path)
        return None if is_purged else "another program is in a transaction there"

    def replace_view(self, connection: Connection, view: str, statement: str) -> None:
        connection.exec_driver_sql(f"DROP VIEW IF EXISTS {view}")
        connection.exec_driver_sql(statement)

    def replace(
        self, connection: Connection, table: str, numbers: Sequence[int], rows: Sequence[tuple[Any, ...]]
    ) -> None:
        if gone := numbers and sorted(set(numbers).difference(row[0] for row in rows)):
            connection.exec_driver_sql(f"DELETE FROM {table} WHERE number = ?", [(each,) for each in gone])
        if rows:
            values = ", ".join("?" * len(rows[0]))
            connection.exec_driver_sql(f"INSERT OR REPLACE INTO {table} VALUES ({values})", list(rows))

    def overwrite(
        self, connection: Connection, table: str, column: str, numbers: list[int], values: list[bytes]
    ) -> None:
        rows = list(zip(numbers, values, strict=True))
        connection.exec_driver_sql(f"INSERT OR REPLACE INTO {table} (number, {column}) VALUES (?, ?)", rows)

    def totals_table(self, moments: int) -> str:
        columns = ", ".join(f"total_{place} REAL NOT NULL" for place in range(self.page_sizes[moments]))
        return f"CREATE TABLE streambc_totals (number INTEGER PRIMARY KEY, errors BLOB NOT NULL, {columns})"

    def total_of(self, element: str, moments: int) -> str:
        page = self.page_sizes[moments]
        cases = " ".join(f"WHEN {place} THEN t.total_{place}" for place in range(page))
        total = f"CASE {element} % {page} {cases} END"
        return f"(SELECT {total} FROM streambc_totals t WHERE t.number = {element} / {page})"

    def write_pages(
        self, connection: Connection, numbers: np.ndarray, totals: np.ndarray, error: np.ndarray
    ) -> int:
        has_any = error.any(axis=1)
        errors = error[has_any].astype("<f8", copy=False).view(f"V{8 * error.shape[1]}").ravel().tolist()
        rows = list(zip(numbers[has_any].tolist(), errors, *totals[has_any].T.tolist(), strict=True))
        self.replace(connection, "streambc_totals", (), rows)
        _write_exact_pages(connection, np.column_stack([numbers, totals])[~has_any])
        return int(totals.nbytes + error.nbytes)

    def read_totals(self, connection: Connection, size: int, moments: int) -> tuple[np.ndarray, np.ndarray]:
        if _has_schema_1(connection):
            return _read_rows(connection, size)
        totals, error, page = np.zeros(size), np.zeros(size), self.page_sizes[moments]
        for rows in rows_in_parts(connection, "SELECT * FROM streambc_totals", -(-size // page)):
            numbers, errors, *columns = zip(*rows, strict=True)
            put_pages(totals, numbers, np.array(columns, np.float64).T)
            spelled_out = np.frombuffer(b"".join(errors), "<f8").reshape(-1, page)
            put_pages(error, list(compress(numbers, errors)), spelled_out)
        return totals, error


def _write_exact_pages(connection: Connection, rows: np.ndarray) -> None:
    """Store pages without errors, each a number and its totals. They may be millions, so many go at once."""
    width = rows.shape[1]
    many, values = _MOST_PARAMETERS // width, f"(?, x''{', ?' * (width - 1)})"
    whole = len(rows) - len(rows) % many
    for count, some in (many, rows[:whole]), (1, rows[whole:]):
        if len(some):
            statement = f"INSERT OR REPLACE INTO streambc_totals VALUES {', '.join([values] * count)}"
            connection.exec_driver_sql(statement, list(map(tuple, some.reshape(-1, count * width).tolist())))


def _has_schema_1(connection: Connection) -> bool:
    return bool(connection.exec_driver_sql("SELECT version = 1 FROM streambc_state").scalar_one())


def _read_rows(connection: Connection, size: int) -> tuple[np.ndarray, np.ndarray]:
    found = connection.exec_driver_sql("SELECT * FROM streambc_totals WHERE element < ?", (size,))
    rows = np.fromiter(map(tuple, found), _ROW_OF_SCHEMA_1)
    totals, error = np.zeros(size), np.zeros(size)
    totals[rows["element"]], error[rows["element"]] = rows["total"], rows["error"]
    return totals, error
