"""PostgreSQL as the sink. One update changes thousands of totals, so a row holds a page of them."""

import struct
from collections.abc import Sequence
from typing import Any

import numpy as np
from sqlalchemy import URL, Connection, create_engine

from streambc.display import how_to_install
from streambc.errors import StateError
from streambc.history import table as history
from streambc.sinks import schema
from streambc.sinks.database import Database
from streambc.sinks.ports import check_schema
from streambc.sinks.sparse import from_pages, pages_with
from streambc.store.sqlite_files import TIMEOUT

_PAGE = 96  # elements; a row then stays under the 2 kB at which PostgreSQL starts compressing
_FLOAT8_OID = 701
_SCHEMA_LOCK = int.from_bytes(b"streambc")

# PostgreSQL's binary forms of a float8[] and of one row for COPY, in which each value follows its length.
_ARRAY = np.dtype([("header", ">i4", 5), ("items", [("length", ">i4"), ("value", ">f8")], _PAGE)])
_ROW = np.dtype(
    [
        ("columns", ">i2"),
        ("number_length", ">i4"),
        ("number", ">i4"),
        ("totals_length", ">i4"),
        ("totals", _ARRAY),
        ("errors_length", ">i4"),
        ("errors", "<f8", _PAGE),
    ]
)
_COPY_START, _COPY_END = b"PGCOPY\n\xff\r\n\0" + bytes(8), struct.pack(">h", -1)

# So that a host that vanished is an outage, not a hang. The URL can override each.
_CONNECTION = {
    "application_name": "streambc",
    "client_encoding": "utf8",
    "connect_timeout": str(TIMEOUT),
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "keepalives_count": "3",
    "tcp_user_timeout": "30000",
}


class Postgres(Database):
    """A PostgreSQL database, written with COPY. The URL's `schema` parameter names the schema to use.

    Nothing outlasts a transaction, neither a setting nor a lock nor a prepared statement, so that a pooler
    such as PgBouncer may give each transaction another connection.
    """

    dialect, placeholder = history.POSTGRES, "%s"
    begin_read = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL extra_float_digits = 3"
    # The server ends the transaction of a writer that froze, which would otherwise block its successor.
    begin_write = (
        f"BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL lock_timeout = '{TIMEOUT}s'; "
        "SET LOCAL idle_in_transaction_session_timeout = '60s'"
    )
    own_tables = (
        """CREATE TABLE streambc_totals (
            number INTEGER PRIMARY KEY, totals DOUBLE PRECISION[] NOT NULL, errors BYTEA NOT NULL
        )""",
        "CREATE INDEX streambc_labels ON streambc_vertices USING hash (label)",  # too long for a B-tree
    )
    total_of = (
        f"(SELECT t.totals[mod({{element}}, {_PAGE}) + 1] FROM streambc_totals t "
        f"WHERE t.number = {{element}} / {_PAGE})"
    )

    def __init__(self, url: URL) -> None:
        query = {**_CONNECTION, **url.query}
        self._schema = query.pop("schema", None)
        if self._schema is not None:
            check_schema(self._schema)
            self.begin_read += f'; SET LOCAL search_path = "{self._schema}"'
            self.begin_write += f'; SET LOCAL search_path = "{self._schema}"'
        try:
            engine = create_engine(
                url.set(drivername="postgresql+psycopg", query=query),
                isolation_level="AUTOCOMMIT",
                pool_pre_ping=True,
                connect_args={"prepare_threshold": None},
            )
        except ImportError:
            raise StateError(f"a PostgreSQL sink needs psycopg: {how_to_install('postgres')}") from None
        name = URL.create("postgresql", url.username, None, url.host, url.port, url.database)
        super().__init__(url, engine, f"{name}?schema={self._schema}" if self._schema else str(name))

    def has_schema(self, connection: Connection) -> bool:
        query = "SELECT 1 FROM pg_class WHERE relname = 'streambc_state' AND pg_table_is_visible(oid)"
        if connection.exec_driver_sql(query).first():
            return True
        # PostgreSQL passes over a schema that the user may not enter, which would look like an empty sink.
        if self._may_use_schema(connection) is False:
            raise StateError(
                f"cannot use {self.name}: permission denied. "
                f"Its owner must GRANT USAGE ON SCHEMA {self._schema or 'public'} to this user"
            )
        return False

    def _may_use_schema(self, connection: Connection) -> bool | None:
        """None if it does not exist or, where none is named, if the user has some other."""
        if self._schema is None and connection.exec_driver_sql("SELECT current_schema()").scalar():
            return None
        query = "SELECT has_schema_privilege(oid, 'USAGE') FROM pg_namespace WHERE nspname = %s"
        return connection.exec_driver_sql(query, (self._schema or "public",)).scalar()

    def prepare(self, connection: Connection) -> None:
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_SCHEMA_LOCK})")
        encoding = connection.exec_driver_sql("SHOW server_encoding").scalar_one()
        # SQL_ASCII takes any bytes unchecked, so a sink that is already there has always held every label.
        if encoding != "UTF8" and not (encoding == "SQL_ASCII" and self.has_schema(connection)):
            raise StateError(
                f"{self.name} has the encoding {encoding}, and labels may be any Unicode text: use a "
                "database made with CREATE DATABASE ... ENCODING 'UTF8' TEMPLATE template0. "
                "pg_dump and psql move a sink into it"
            )
        # Not IF NOT EXISTS, which needs the right to create one even where it does exist.
        if self._schema and self._may_use_schema(connection) is None:
            connection.exec_driver_sql(f'CREATE SCHEMA "{self._schema}"')

    def finish_upgrade(self, connection: Connection, version: int) -> None:
        """Whoever may read the present scores may read their history."""
        readers = (
            "SELECT CASE a.grantee WHEN 0 THEN 'PUBLIC' ELSE CAST(CAST(a.grantee AS REGROLE) AS TEXT) END "
            "FROM pg_class c, aclexplode(c.relacl) a "
            "WHERE c.oid = CAST(%s AS REGCLASS) AND a.privilege_type = 'SELECT'"
        )
        olds = "streambc_totals", *schema.VIEWS
        for old, new in zip(olds, (history.TABLE, *history.VIEWS), strict=True):
            for role in connection.exec_driver_sql(readers, (old,)).scalars().all():
                with _cursor(connection) as cursor:
                    cursor.execute(f"GRANT SELECT ON {new} TO {role}")  # PostgreSQL has quoted the role

    def delete(self, connection: Connection, table: str, numbers: Sequence[int]) -> None:
        query = f"DELETE FROM {table} WHERE number = ANY(CAST(%s AS INTEGER[]))"
        connection.exec_driver_sql(query, (list(numbers),))

    def insert(self, connection: Connection, table: str, rows: Sequence[tuple[Any, ...]]) -> None:
        with _cursor(connection) as cursor, cursor.copy(f"COPY {table} FROM STDIN") as copy:
            for row in rows:
                copy.write_row(row)

    def write_totals(
        self, connection: Connection, elements: np.ndarray, totals: np.ndarray, error: np.ndarray
    ) -> None:
        pages, paged_totals, paged_error = pages_with(elements, _PAGE, totals, error)
        rows = np.zeros(len(pages), _ROW)
        rows["columns"], rows["number_length"], rows["number"] = 3, 4, pages
        rows["totals_length"], rows["errors_length"] = _ARRAY.itemsize, 8 * _PAGE
        rows["totals"]["header"] = 1, 0, _FLOAT8_OID, _PAGE, 1  # dimensions, nulls, type, length, first index
        rows["totals"]["items"]["length"] = 8
        rows["totals"]["items"]["value"] = paged_totals
        rows["errors"] = paged_error
        self.delete(connection, "streambc_totals", pages.tolist())
        with _cursor(connection) as cursor, cursor.copy("COPY streambc_totals FROM STDIN BINARY") as copy:
            copy.write(_COPY_START + rows.tobytes() + _COPY_END)

    def read_totals(self, connection: Connection, size: int) -> tuple[np.ndarray, np.ndarray]:
        rows = connection.exec_driver_sql(
            "SELECT number, array_send(totals), errors FROM streambc_totals"
        ).all()
        pages = [row[0] for row in rows]
        totals = np.frombuffer(b"".join(row[1] for row in rows), _ARRAY)["items"]["value"]
        error = np.frombuffer(b"".join(row[2] for row in rows), "<f8").reshape(-1, _PAGE)
        return from_pages(pages, totals, size), from_pages(pages, error, size)


def _cursor(connection: Connection) -> Any:
    """psycopg's own, which alone can COPY."""
    return connection.connection.cursor()
