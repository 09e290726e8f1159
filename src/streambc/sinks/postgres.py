"""PostgreSQL as the sink. One update changes thousands of totals, so a row holds a page of them."""

import struct
from collections.abc import Sequence
from typing import Any

import numpy as np
from sqlalchemy import URL, Connection, create_engine

from streambc.errors import StateError
from streambc.sinks.database import TIMEOUT, Database
from streambc.sinks.sparse import from_pages, pages_with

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
    """A PostgreSQL database, written with COPY."""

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
        full = url.set(drivername="postgresql+psycopg", query={**_CONNECTION, **url.query})
        try:
            engine = create_engine(full, isolation_level="AUTOCOMMIT", pool_pre_ping=True)
        except ImportError:
            raise StateError("a PostgreSQL sink needs psycopg: install streambc[postgres]") from None
        name = URL.create("postgresql", url.username, None, url.host, url.port, url.database)
        super().__init__(url, engine, str(name))

    def has_schema(self, connection: Connection) -> bool:
        query = "SELECT 1 FROM pg_class WHERE relname = 'streambc_state' AND pg_table_is_visible(oid)"
        return connection.exec_driver_sql(query).first() is not None

    def lock_schema(self, connection: Connection) -> None:
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_SCHEMA_LOCK})")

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
