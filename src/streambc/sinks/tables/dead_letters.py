"""The latest dead letters in a sink, as the API gives them. The dead-letter topic has them all."""

import json
from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection

from streambc.sinks.database import Database
from streambc.store.health import LETTERS_KEPT

TABLE = "streambc_dead_letters"
DEFINITION = f"CREATE TABLE {TABLE} (number BIGINT PRIMARY KEY, letter TEXT NOT NULL)"


def add_letters(database: Database, connection: Connection, letters: Sequence[dict[str, Any]]) -> int:
    """Returns about how many bytes it has written."""
    query = database.query_on(connection)
    last = query(f"SELECT COALESCE(MAX(number), 0) FROM {TABLE}")[0][0]
    rows = list(enumerate(map(json.dumps, letters), last + 1))
    database.replace(connection, TABLE, (), rows)
    query(f"DELETE FROM {TABLE} WHERE number <= ?", [last + len(rows) - LETTERS_KEPT])
    return sum(len(text) + database.row_overhead for _, text in rows)


def read_letters(database: Database, connection: Connection, limit: int) -> list[dict[str, Any]]:
    """The latest ones, oldest first."""
    rows = database.query_on(connection)(f"SELECT letter FROM {TABLE} ORDER BY number DESC LIMIT ?", [limit])
    return [json.loads(text) for (text,) in reversed(rows)]
