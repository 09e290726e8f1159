"""The rules of a sink. They may be long, so the row of streambc_state holds only their id."""

import uuid

from sqlalchemy import Connection

from streambc.errors import StateError
from streambc.sinks.database import Database
from streambc.sinks.rules import Rules

TABLE, VIEW = "streambc_rules", "betweenness_status"
DEFINITIONS = (
    f"CREATE TABLE {TABLE} (number INTEGER PRIMARY KEY, content TEXT NOT NULL)",
    "ALTER TABLE streambc_state ADD COLUMN rules TEXT NOT NULL DEFAULT ''",
    "ALTER TABLE streambc_state ADD COLUMN outdated BOOLEAN NOT NULL DEFAULT FALSE",
    f"CREATE VIEW {VIEW} AS SELECT position, estimate, outdated FROM streambc_state",
)


def write_rules(database: Database, connection: Connection, rules: Rules) -> None:
    database.replace(connection, TABLE, [1], [(1, rules.to_json())])
    values = uuid.uuid4().hex, rules.rebuild is not None
    database.query_on(connection)("UPDATE streambc_state SET rules = ?, outdated = ?", values)


def read_rules(name: str, connection: Connection) -> Rules:
    """Those of the sink called `name`, which has had some written."""
    text = connection.exec_driver_sql(f"SELECT content FROM {TABLE}").scalar()
    if text is None:
        raise StateError(f"{name} is damaged: {TABLE} is empty. Restore it from a backup")
    return Rules.from_json(text)
