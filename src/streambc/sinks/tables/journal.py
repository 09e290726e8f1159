"""The ledger's journal (graph/ledger/journal.py) in a sink, as bytes that are added to or all replaced.

A row's number is the place of its first byte. An empty row marks the end, so that a lost row shows.
"""

from itertools import accumulate

from sqlalchemy import Connection

from streambc.errors import StateError
from streambc.sinks.database import Database

TABLE = "streambc_journal"
_LONGEST_ROW = 1 << 20  # bytes


def create(database: Database, connection: Connection) -> None:
    connection.exec_driver_sql(
        f"CREATE TABLE {TABLE} (number BIGINT PRIMARY KEY, content {database.dialect.blob} NOT NULL)"
    )
    write_journal(database, connection, b"", restarts=True)


def write_journal(database: Database, connection: Connection, content: bytes, restarts: bool) -> int:
    """Returns about how many bytes it has written."""
    query = database.query_on(connection)
    end = 0 if restarts else query(f"SELECT COALESCE(MAX(number), 0) FROM {TABLE}")[0][0]
    query(f"DELETE FROM {TABLE} WHERE number >= ?", [end])
    for start in (*range(0, len(content), _LONGEST_ROW), len(content)):
        query(f"INSERT INTO {TABLE} VALUES (?, ?)", [end + start, content[start : start + _LONGEST_ROW]])
    return len(content) + 2 * database.row_overhead


def read_journal(name: str, connection: Connection) -> bytes:
    rows = connection.exec_driver_sql(f"SELECT number, content FROM {TABLE} ORDER BY number").all()
    places = accumulate((len(content) for _, content in rows), initial=0)
    if (
        not rows
        or rows[-1].content
        or any(row.number != place for row, place in zip(rows, places, strict=False))
    ):
        raise StateError(f"{name} is damaged: rows of {TABLE} are missing. Restore it from a backup")
    return b"".join(content for _, content in rows)
