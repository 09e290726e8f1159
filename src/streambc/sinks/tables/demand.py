"""The options of a sink, with the lists of their demand in a table of their own.

The row of streambc_state is read and written all the time, so it holds only the `id` of those lists.
"""

import json
import uuid

from sqlalchemy import Connection

from streambc.errors import StateError
from streambc.graph.demand import ROLES
from streambc.graph.options import Options
from streambc.sinks.database import ROWS_AT_ONCE, Database, rows_in_parts

TABLE = "streambc_demand"
# `number` is the label's place in streambc_sample. A weight is NULL where that list lacks the label.
DEFINITION = f"""CREATE TABLE {TABLE} (
    number INTEGER PRIMARY KEY, label TEXT NOT NULL, as_source DOUBLE PRECISION, as_target DOUBLE PRECISION
)"""


def options_text(options: Options, earlier: str | None = None) -> str:
    """The column `options`. Its lists are those of the `earlier` text, or else new ones."""
    values = {name: None if name in ROLES else value for name, value in options.as_dict().items()}
    if options.demand:
        new = {"id": uuid.uuid4().hex, "places": options.places}
        values["demand"] = json.loads(earlier)["demand"] if earlier else new
    return json.dumps(values)


def write_lists(database: Database, connection: Connection, options: Options) -> int:
    """Put these lists in the place of the stored ones. Returns about how many bytes it has written."""
    connection.exec_driver_sql(f"DELETE FROM {TABLE}")
    sources, targets = dict(options.sources or ()), dict(options.targets or ())
    labels = enumerate(options.demand.labels if options.demand else (), options.drawn_places)
    rows = [(place, label, sources.get(label), targets.get(label)) for place, label in labels]
    for start in range(0, len(rows), ROWS_AT_ONCE):
        database.replace(connection, TABLE, (), rows[start : start + ROWS_AT_ONCE])
    return len(rows) * database.row_overhead


def read_options(name: str, connection: Connection, text: str) -> Options:
    """The options of the sink called `name`, whose column `options` has this text."""
    values = json.loads(text)
    if (lists := values.pop("demand", None)) is None:
        return Options.from_stored(values)
    parts = rows_in_parts(connection, f"SELECT * FROM {TABLE}", lists["places"])
    rows = [row for part in parts for row in part]
    if Options(**values).drawn_places + len(rows) != lists["places"]:
        raise StateError(f"{name} is damaged: rows of {TABLE} are missing. Restore it from a backup")
    for column, role in enumerate(ROLES, 2):
        values[role] = [(row[1], row[column]) for row in rows if row[column] is not None] or None
    return Options(**values)
