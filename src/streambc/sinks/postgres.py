"""PostgreSQL as the sink. One update changes thousands of totals, so a row holds a page of them.

Such a row is updated in place, in a table that is left mostly empty. Its new version then fits beside the old
one (a heap-only tuple), and PostgreSQL reclaims the old one at the next commit, with no need for a vacuum.
"""

import functools
import math
import re
import struct
from collections.abc import Sequence
from itertools import compress, pairwise
from typing import Any, ClassVar

import numpy as np
from sqlalchemy import URL, Connection, create_engine

from streambc.display import how_to_install
from streambc.errors import InputError, StateError
from streambc.history import table as history
from streambc.sinks.database import Database, rows_in_parts
from streambc.sinks.ports import check_schema
from streambc.sinks.sparse import put_pages
from streambc.store.sqlite_files import TIMEOUT, succeeds_in_time

_FLOAT8_OID, _FLOAT8_ARRAY_OID = 701, 1022
_SCHEMA_LOCK = int.from_bytes(b"streambc")

_WRITE_RATE = 300_000  # bytes a second, unless the URL says otherwise
_ROOM_FOR_VERSIONS = "(fillfactor = 30)"
_ERROR_SHIFT = np.uint64(48)  # an error is stored as the upper 16 bits of its float64

# PostgreSQL's binary form of a float8[], in which each value follows its length.
_ITEM = np.dtype([("length", ">i4"), ("value", ">f8")])
# The totals of all pages come as one array. A zero is stored as NULL, which takes one bit.
_WRITE_TOTALS = """
    INSERT INTO streambc_totals
    SELECT number, array_replace((%b)[(place - 1) * {page} + 1 : place * {page}], 0, NULL), errors
    FROM unnest(CAST(%b AS INTEGER[]), CAST(%b AS BYTEA[])) WITH ORDINALITY AS page (number, errors, place)
    ON CONFLICT (number) DO UPDATE SET totals = EXCLUDED.totals, errors = EXCLUDED.errors"""

# The tables that hold labels or quote records, and the one in which PostgreSQL keeps samples of their values.
_FILES_WITH_TEXT = """
    SELECT CAST(CAST(c.oid AS REGCLASS) AS TEXT), format('%%I.%%I', n.nspname, c.relname),
        pg_has_role(c.relowner, 'USAGE') OR pg_has_role(d.datdba, 'USAGE')
    FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace, pg_database d
    WHERE d.datname = current_database() AND pg_table_is_visible(c.oid) AND c.relname = ANY(%s)"""
_STATISTICS = "pg_statistic"
_NEVER_EMPTY = ("streambc_state", "streambc_rules", "streambc_journal", history.TABLE)
_MAY_BE_EMPTY = ("streambc_vertices", "streambc_outbox", "streambc_demand", "streambc_dead_letters")
_BLANK_ROW = '{"number": -1, "label": "", "key": "", "value": "", "letter": ""}'
# Whether anything could still see a row that the transaction %(id)s, or an earlier one, has deleted.
_HOLDS_OLD_ROWS = """
    SELECT txid_snapshot_xmin(txid_current_snapshot()) <= %(id)s OR EXISTS (
        SELECT FROM (
            SELECT backend_xmin AS oldest FROM pg_stat_activity
            WHERE pid <> pg_backend_pid() AND COALESCE(datname, current_database()) = current_database()
            UNION ALL SELECT xmin FROM pg_replication_slots
            UNION ALL SELECT catalog_xmin FROM pg_replication_slots
        ) AS holders WHERE age(oldest) >= age(CAST(CAST(mod(%(id)s, 4294967296) AS TEXT) AS XID))
    )"""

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
    """A PostgreSQL database. The URL's own parameters are `schema` and `write_rate`.

    Nothing outlasts a transaction, neither a setting nor a lock nor a prepared statement, so that a pooler
    such as PgBouncer may give each transaction another connection.
    """

    dialect, placeholder, greatest = history.POSTGRES, "%s", "GREATEST"
    begin_read = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL extra_float_digits = 3"
    # The server ends the transaction of a writer that froze, which would otherwise block its successor.
    begin_write = (
        f"BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL lock_timeout = '{TIMEOUT}s'; "
        "SET LOCAL idle_in_transaction_session_timeout = '60s'; SET LOCAL extra_float_digits = 3"
    )
    rewritten_often = f" WITH {_ROOM_FOR_VERSIONS}"
    row_lock = " FOR UPDATE"
    row_overhead = 200  # records in the write-ahead log that lock, replace and reclaim it
    label_index = (
        "CREATE INDEX streambc_labels ON streambc_vertices USING hash (label)"  # too long for a B-tree
    )
    # A row of 96 stays under the 2 kB at which PostgreSQL starts compressing.
    page_sizes: ClassVar[dict[int, int]] = {1: 96, 2: 16}

    def __init__(self, url: URL) -> None:
        query = {**_CONNECTION, **url.query}
        self.write_rate = _parse_rate(query.pop("write_rate", str(_WRITE_RATE)))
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

    def upgrade_totals(self, connection: Connection, version: int) -> None:
        """Pages of totals take their new form when next written."""
        connection.exec_driver_sql(f"ALTER TABLE streambc_totals SET {_ROOM_FOR_VERSIONS}")

    def purge(self) -> str | None:
        with self.transaction(write=True) as connection:
            names = [*_NEVER_EMPTY, *_MAY_BE_EMPTY, _STATISTICS]
            tables = connection.exec_driver_sql(_FILES_WITH_TEXT, (names,)).all()
            _renew_statistics(connection)
            last = {"id": connection.exec_driver_sql("SELECT txid_current()").scalar_one()}
        with self._connection() as connection:
            # Even VACUUM FULL copies the deleted rows that somebody can still see.
            if not succeeds_in_time(lambda: not connection.exec_driver_sql(_HOLDS_OLD_ROWS, last).scalar()):
                return "an older transaction, a standby or a replication slot can still see the deleted rows"
            for name, table, is_owned in tables:
                if is_owned and not _rewrite(connection, table):
                    return f"another session keeps {name} locked"
        if others := [name for name, _, is_owned in tables if not is_owned]:
            return f"only the database's owner may rewrite {', '.join(others)}, and this user is not"
        return None

    def replace_view(self, connection: Connection, view: str, statement: str) -> None:
        connection.exec_driver_sql(statement.replace("CREATE", "CREATE OR REPLACE", 1))

    def readers_of(self, connection: Connection, relation: str) -> Sequence[str]:
        readers = (
            "SELECT CASE a.grantee WHEN 0 THEN 'PUBLIC' ELSE CAST(CAST(a.grantee AS REGROLE) AS TEXT) END "
            "FROM pg_class c, aclexplode(c.relacl) a "
            "WHERE c.oid = CAST(%s AS REGCLASS) AND a.privilege_type = 'SELECT'"
        )
        return connection.exec_driver_sql(readers, (relation,)).scalars().all()

    def let_read(self, connection: Connection, relation: str, roles: Sequence[str]) -> None:
        for role in roles:
            with _cursor(connection) as cursor:
                cursor.execute(f"GRANT SELECT ON {relation} TO {role}")  # PostgreSQL has quoted the role

    def replace(
        self, connection: Connection, table: str, numbers: Sequence[int], rows: Sequence[tuple[Any, ...]]
    ) -> None:
        if numbers:
            query = f"DELETE FROM {table} WHERE number = ANY(CAST(%s AS INTEGER[]))"
            connection.exec_driver_sql(query, (list(numbers),))
        if rows:
            with _cursor(connection) as cursor, cursor.copy(f"COPY {table} FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(row)

    def overwrite(
        self, connection: Connection, table: str, column: str, numbers: list[int], values: list[bytes]
    ) -> None:
        connection.exec_driver_sql(
            f"INSERT INTO {table} SELECT * FROM unnest(CAST(%b AS INTEGER[]), CAST(%b AS BYTEA[])) "
            f"ON CONFLICT (number) DO UPDATE SET {column} = EXCLUDED.{column}",
            (numbers, values),
        )

    def totals_table(self, moments: int) -> str:
        return f"""CREATE TABLE streambc_totals (
            number INTEGER PRIMARY KEY, totals DOUBLE PRECISION[] NOT NULL, errors BYTEA NOT NULL
        ){self.rewritten_often}"""

    def total_of(self, element: str, moments: int) -> str:
        page = self.page_sizes[moments]
        total = f"t.totals[mod({element}, {page}) + 1]"
        return f"(SELECT {total} FROM streambc_totals t WHERE t.number = {element} / {page})"

    def write_pages(
        self, connection: Connection, numbers: np.ndarray, totals: np.ndarray, error: np.ndarray
    ) -> int:
        errors = _packed_errors(error)
        connection.connection.adapters.register_dumper(np.ndarray, _array_dumper())
        connection.exec_driver_sql(
            _WRITE_TOTALS.format(page=totals.shape[1]), (totals, numbers.tolist(), errors)
        )
        return 8 * int(np.count_nonzero(totals)) + sum(map(len, errors)) + len(numbers) * self.row_overhead

    def read_totals(self, connection: Connection, size: int, moments: int) -> tuple[np.ndarray, np.ndarray]:
        totals, error, page = np.zeros(size), np.zeros(size), self.page_sizes[moments]
        array = np.dtype([("header", ">i4", 5), ("items", _ITEM, page)])
        select = "SELECT number, array_send(array_replace(totals, NULL, 0)), errors FROM streambc_totals"
        for rows in rows_in_parts(connection, select, -(-size // page)):
            numbers, arrays, errors = zip(*rows, strict=True)
            put_pages(totals, numbers, np.frombuffer(b"".join(arrays), array)["items"]["value"])
            put_pages(error, numbers, _unpacked_errors(errors, page))
        return totals, error


def _renew_statistics(connection: Connection) -> None:
    """ANALYZE would leave the old samples of an empty table, so each has a blank row meanwhile."""
    for table in _MAY_BE_EMPTY:
        blank = f"INSERT INTO {table} SELECT * FROM json_populate_record(CAST(NULL AS {table}), %s)"
        connection.exec_driver_sql(blank, (_BLANK_ROW,))
    connection.exec_driver_sql(f"ANALYZE {', '.join([*_NEVER_EMPTY, *_MAY_BE_EMPTY])}")
    for table in _MAY_BE_EMPTY:
        connection.exec_driver_sql(f"DELETE FROM {table} WHERE number = -1")


def _rewrite(connection: Connection, table: str) -> bool:
    """Give a table new files. It never queues for the lock, which would hold up every later reader."""

    def file_number() -> int:
        return int(connection.exec_driver_sql("SELECT pg_relation_filenode(%s)", (table,)).scalar_one())

    def has_new_file() -> bool:
        with _cursor(connection) as cursor:
            cursor.execute(f"VACUUM (FULL, SKIP_LOCKED) {table}")  # PostgreSQL has quoted the name
        return file_number() != before

    before = file_number()
    return succeeds_in_time(has_new_file)


def _parse_rate(text: object) -> float:
    if text == "unlimited":
        return math.inf
    if not (isinstance(text, str) and re.fullmatch("[1-9][0-9]{0,17}", text)):
        raise InputError(
            f"write_rate in the sink's URL must be a positive whole number of bytes a second, or unlimited, "
            f"not {text!r}"
        )
    return float(text)


def _packed_errors(pages: np.ndarray) -> list[bytes]:
    """For each page a bit for each error, then 16 bits for each one that is not zero, rounded up."""
    below = (np.uint64(1) << _ERROR_SHIFT) - np.uint64(1)
    short = ((pages.view(np.uint64) + below) >> _ERROR_SHIFT).astype("<u2")
    present = short != 0
    marks, values = np.packbits(present, axis=1), short[present].tobytes()
    ends = (2 * np.cumsum(present.sum(axis=1))).tolist()
    return [mark.tobytes() + values[a:b] for mark, (a, b) in zip(marks, pairwise([0, *ends]), strict=True)]


def _unpacked_errors(stored: Sequence[bytes], size: int) -> np.ndarray:
    """A page that was last written under schema 3 has its errors in full."""
    is_full = np.array([len(page) == 8 * size for page in stored], bool)
    packed = list(compress(stored, ~is_full))
    marks = np.frombuffer(b"".join(page[: size // 8] for page in packed), np.uint8)
    bits = np.zeros(len(packed) * size, np.uint64)
    bits[np.unpackbits(marks) != 0] = np.frombuffer(b"".join(page[size // 8 :] for page in packed), "<u2")
    error = np.empty((len(stored), size))
    error[~is_full] = (bits << _ERROR_SHIFT).view(np.float64).reshape(-1, size)
    error[is_full] = np.frombuffer(b"".join(compress(stored, is_full)), "<f8").reshape(-1, size)
    return error


@functools.cache
def _array_dumper() -> type:
    """What sends a NumPy array as a flat float8[]. psycopg is an extra, so it is imported only now."""
    from psycopg.adapt import Dumper
    from psycopg.pq import Format

    class ArrayDumper(Dumper):
        format, oid = Format.BINARY, _FLOAT8_ARRAY_OID

        def dump(self, obj: np.ndarray) -> bytes:
            items = np.empty(obj.size, _ITEM)
            items["length"], items["value"] = 8, obj.ravel()
            # Dimensions, nulls, type, length, first index.
            return struct.pack(">5i", 1, 0, _FLOAT8_OID, obj.size, 1) + items.tobytes()

    return ArrayDumper


def _cursor(connection: Connection) -> Any:
    """psycopg's own, which alone can COPY."""
    return connection.connection.cursor()
