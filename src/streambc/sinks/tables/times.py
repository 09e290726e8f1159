"""When each vertex and edge was last seen, in pages.

Under a window most events only renew a time. That rewrites a page, and leaves the rows of the graph alone.
"""

import math

import numpy as np
from sqlalchemy import Connection

from streambc.graph.elements import EDGE, KINDS, VERTEX
from streambc.graph.snapshot import GraphSnapshot
from streambc.graph.steps import NONE
from streambc.sinks import schema
from streambc.sinks.database import Database
from streambc.sinks.sparse import pages_with, put_pages

TABLE = "streambc_times"
_PAGE = 96  # times of one kind; page p of a kind has the number KINDS * p + kind
_GRAPH_TABLES = {VERTEX: "streambc_vertices", EDGE: "streambc_edges"}


def definition(database: Database) -> str:
    columns = f"number INTEGER PRIMARY KEY, seen {database.dialect.blob} NOT NULL"
    return f"CREATE TABLE {TABLE} ({columns}){database.rewritten_often}"


def write_times(
    database: Database, connection: Connection, kind: int, numbers: np.ndarray, seen: np.ndarray
) -> int:
    """Store at least these rising entries of `seen`. Returns the bytes written."""
    if not len(numbers):
        return 0
    pages, rows = pages_with(numbers, _PAGE, seen)
    values = rows.astype("<f8", copy=False).view(f"V{8 * _PAGE}").ravel().tolist()
    database.overwrite(connection, TABLE, "seen", (KINDS * pages + kind).tolist(), values)
    return rows.nbytes + len(pages) * database.row_overhead


def read_times(connection: Connection, version: int, graph: GraphSnapshot) -> None:
    """Give a graph that has its labels and ends the times that a sink of this schema holds."""
    sizes = {VERTEX: len(graph.labels), EDGE: len(graph.ends)}
    if version < schema.TIMES_SINCE:
        graph.vertex_seen, graph.edge_seen = (_read_column(connection, *each) for each in sizes.items())
        return
    stored = connection.exec_driver_sql(f"SELECT number, seen FROM {TABLE}").all()
    found = []
    for kind, size in sizes.items():
        pages = {number // KINDS: page for number, page in stored if number % KINDS == kind}
        rows = np.frombuffer(b"".join(pages.values()), "<f8").reshape(-1, _PAGE)
        found.append(np.full(size, math.nan))
        put_pages(found[-1], list(pages), rows)
    graph.vertex_seen, graph.edge_seen = found
    # A last page was filled up with zeros.
    graph.vertex_seen[np.array([label is None for label in graph.labels], bool)] = math.nan
    graph.edge_seen[graph.ends[:, 0] == NONE] = math.nan


def move_into_pages(database: Database, connection: Connection) -> None:
    """Upgrade a sink that has the times in the rows of its graph."""
    connection.exec_driver_sql(definition(database))
    for kind, table in _GRAPH_TABLES.items():
        size = connection.exec_driver_sql(f"SELECT COALESCE(MAX(number), -1) + 1 FROM {table}").scalar_one()
        seen = _read_column(connection, kind, size)
        write_times(database, connection, kind, np.flatnonzero(~np.isnan(seen)), seen)
        connection.exec_driver_sql(f"ALTER TABLE {table} DROP COLUMN seen")


def _read_column(connection: Connection, kind: int, size: int) -> np.ndarray:
    seen = np.full(size, math.nan)
    query = f"SELECT number, seen FROM {_GRAPH_TABLES[kind]} WHERE seen IS NOT NULL"
    for number, time in connection.exec_driver_sql(query):
        seen[number] = time
    return seen
