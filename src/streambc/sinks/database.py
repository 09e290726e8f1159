"""Transactions on a database, with its failures sorted into outages and refusals."""

import contextlib
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

import numpy as np
from sqlalchemy import URL, Connection, Engine
from sqlalchemy.exc import DBAPIError

from streambc.errors import StateError
from streambc.history.table import Dialect, RunSql
from streambc.sinks.ports import OutageError
from streambc.sinks.sparse import in_pages, pages_with

ROWS_AT_ONCE = 20_000  # rows that are Python objects at one time


class Database(ABC):
    """A connection to an SQL database, and what differs between SQLite and PostgreSQL.

    That is how to connect, how to write in bulk, and the form of the totals. Engines are in autocommit mode,
    since each database needs a BEGIN of its own.
    """

    begin_read: str
    begin_write: str
    dialect: ClassVar[Dialect]
    placeholder: ClassVar[str]
    greatest: ClassVar[str]
    label_index: ClassVar[str]
    # The elements in a row of totals, by `Options.moments`. Sampled pairs change few totals, far apart.
    page_sizes: ClassVar[dict[int, int]]
    rewritten_often: ClassVar[str] = ""  # ends the definition of such a table
    row_lock: ClassVar[str] = ""  # ends a SELECT whose rows no other writer may change meanwhile
    row_overhead: ClassVar[int] = 0  # bytes that writing a row costs besides its values
    write_rate = math.inf  # bytes a second that commits should stay within

    def __init__(self, url: URL, engine: Engine, name: str) -> None:
        self.name, self._engine = name, engine
        queried = [url.normalized_query[key] for key in url.query if "password" in key.lower()]
        self._secrets = [text for text in (url.password, *(x for some in queried for x in some)) if text]

    @contextlib.contextmanager
    def transaction(self, write: bool = False) -> Iterator[Connection]:
        with self._connection() as connection:
            connection.exec_driver_sql(self.begin_write if write else self.begin_read)
            yield connection
            self.before_commit(connection)
            connection.exec_driver_sql("COMMIT")

    @contextlib.contextmanager
    def _connection(self) -> Iterator[Connection]:
        driver = self._engine.dialect.loaded_dbapi
        try:
            with self._engine.connect() as connection:
                try:
                    yield connection
                except BaseException:
                    connection.invalidate()  # closing rolls back, whatever state the connection is in
                    raise
        except (DBAPIError, driver.Error) as error:
            cause = error.orig if isinstance(error, DBAPIError) else error
            reason = str(cause).strip().partition("\n")[0]
            for secret in self._secrets:
                reason = reason.replace(secret, "***")
            passing = isinstance(
                cause, driver.OperationalError | driver.InterfaceError | driver.InternalError
            )
            raise (OutageError if passing else StateError)(f"cannot use {self.name}: {reason}") from None

    def query_on(self, connection: Connection) -> RunSql:
        def query(statement: str, parameters: Sequence[Any] = ()) -> Sequence[Sequence[Any]]:
            result = connection.exec_driver_sql(statement.replace("?", self.placeholder), tuple(parameters))
            return result.all() if result.returns_rows else []

        return query

    def write_totals(
        self,
        connection: Connection,
        elements: np.ndarray,
        totals: np.ndarray,
        error: np.ndarray,
        moments: int,
    ) -> int:
        """Store at least these rising entries of the arrays. Returns the bytes written."""
        page = self.page_sizes[moments]
        parts = (pages_with(some, page, totals, error) for some in in_pages(elements, page, ROWS_AT_ONCE))
        return sum(self.write_pages(connection, *part) for part in parts)

    def before_commit(self, connection: Connection) -> None:  # noqa: B027
        """The last chance to refuse what a transaction has read."""

    def close(self) -> None:
        self._engine.dispose()

    def exists(self) -> bool:
        """False if it is known not to, without connecting."""
        return True

    def readers_of(self, connection: Connection, relation: str) -> Sequence[str]:
        """The roles that were granted the right to read a table or a view, for `let_read`."""
        return ()

    def let_read(self, connection: Connection, relation: str, roles: Sequence[str]) -> None:  # noqa: B027
        """Grant that right."""

    @abstractmethod
    def purge(self) -> str | None:
        """Leave nothing that was deleted in the database's files. Returns what hindered that, if anything."""

    @abstractmethod
    def replace_view(self, connection: Connection, view: str, statement: str) -> None:
        """Give a view the definition that this CREATE VIEW has. Grants and the views built on it are kept."""

    @abstractmethod
    def has_schema(self, connection: Connection) -> bool: ...

    @abstractmethod
    def prepare(self, connection: Connection) -> None:
        """Refuse an unfit database, and keep others from creating the tables until this transaction ends."""

    @abstractmethod
    def upgrade_totals(self, connection: Connection, version: int) -> None:
        """Bring the table of totals from that schema to the present one."""

    @abstractmethod
    def replace(
        self, connection: Connection, table: str, numbers: Sequence[int], rows: Sequence[tuple[Any, ...]]
    ) -> None:
        """Put `rows`, each of which begins with its number, in the place of those with these `numbers`."""

    @abstractmethod
    def overwrite(
        self, connection: Connection, table: str, column: str, numbers: list[int], values: list[bytes]
    ) -> None:
        """Set rows of a table that has only a number and this column, whether or not they exist."""

    @abstractmethod
    def totals_table(self, moments: int) -> str:
        """The statement that creates it."""

    @abstractmethod
    def total_of(self, element: str, moments: int) -> str:
        """The SQL for the total of an element: NULL if it never had one."""

    @abstractmethod
    def write_pages(
        self, connection: Connection, numbers: np.ndarray, totals: np.ndarray, error: np.ndarray
    ) -> int:
        """Store these pages, which are the rows of the arrays. Returns the bytes written.

        Totals are kept exactly. An error is a bound, and may be rounded up.
        """

    @abstractmethod
    def read_totals(
        self, connection: Connection, size: int, moments: int
    ) -> tuple[np.ndarray, np.ndarray]: ...


def rows_in_parts(connection: Connection, select: str, stop: int) -> Iterator[list[tuple[Any, ...]]]:
    """The rows of a `SELECT ... FROM` that have a number below `stop`, a few at a time."""
    for first in range(0, stop, ROWS_AT_ONCE):
        query = f"{select} WHERE number >= {first} AND number < {min(stop, first + ROWS_AT_ONCE)}"
        # The driver's own tuples, since SQLAlchemy's rows would take most of the time.
        with connection.exec_driver_sql(query) as result:
            rows = list(result.cursor.fetchall())
        if rows:
            yield rows
