"""Transactions on a database, with its failures sorted into outages and refusals."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

import numpy as np
from sqlalchemy import URL, Connection, Engine
from sqlalchemy.exc import DBAPIError

from streambc.errors import StateError
from streambc.sinks.ports import OutageError

TIMEOUT = 8  # seconds to wait for a connection or a lock


class Database(ABC):
    """A connection to an SQL database, and what differs between SQLite and PostgreSQL.

    That is how to connect, how to write in bulk, and the form of the totals. Engines are in autocommit mode,
    since each database needs a BEGIN of its own.
    """

    begin_read: ClassVar[str]
    begin_write: ClassVar[str]
    own_tables: ClassVar[Sequence[str]]
    total_of: ClassVar[str]

    def __init__(self, url: URL, engine: Engine, name: str) -> None:
        self.name, self._engine = name, engine
        queried = [url.normalized_query[key] for key in url.query if "password" in key.lower()]
        self._secrets = [text for text in (url.password, *(x for some in queried for x in some)) if text]

    @contextlib.contextmanager
    def transaction(self, write: bool = False) -> Iterator[Connection]:
        driver = self._engine.dialect.loaded_dbapi
        try:
            with self._engine.connect() as connection:
                try:
                    connection.exec_driver_sql(self.begin_write if write else self.begin_read)
                    yield connection
                    connection.exec_driver_sql("COMMIT")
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

    def close(self) -> None:
        self._engine.dispose()

    def exists(self) -> bool:
        """False if it is known not to, without connecting."""
        return True

    @abstractmethod
    def has_schema(self, connection: Connection) -> bool: ...

    @abstractmethod
    def lock_schema(self, connection: Connection) -> None:
        """Keep others from creating the tables until this transaction ends."""

    @abstractmethod
    def delete(self, connection: Connection, table: str, numbers: Sequence[int]) -> None: ...

    @abstractmethod
    def insert(self, connection: Connection, table: str, rows: Sequence[tuple[Any, ...]]) -> None: ...

    @abstractmethod
    def write_totals(
        self, connection: Connection, elements: np.ndarray, totals: np.ndarray, error: np.ndarray
    ) -> None:
        """Store at least these entries of the two arrays. `elements` is in rising order."""

    @abstractmethod
    def read_totals(self, connection: Connection, size: int) -> tuple[np.ndarray, np.ndarray]: ...
