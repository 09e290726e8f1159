"""A snapshot's graph as rows of the sink's tables."""

import math
from typing import Any

import numpy as np
from sqlalchemy import Connection

from streambc.errors import StateError
from streambc.graph.options import Options
from streambc.graph.snapshot import GraphSnapshot
from streambc.graph.steps import NONE, padded
from streambc.sinks.database import Database
from streambc.sinks.ports import ChangedRows
from streambc.store.snapshot import Snapshot

_EDGE_ROW = np.dtype(
    [("number", np.int32), ("ends", np.int32, 2), ("seen", np.float64), ("weight", np.float64)]
)


def write_rows(database: Database, connection: Connection, snapshot: Snapshot, change: ChangedRows) -> None:
    graph, labels = snapshot.graph, snapshot.graph.labels
    vertices = zip(change.vertices, graph.vertex_seen[change.vertices].tolist(), strict=True)
    places = zip(change.places, graph.sample[change.places].tolist(), strict=True)
    tables: dict[str, tuple[list[int], list[Any]]] = {
        "vertices": (
            change.vertices,
            [(x, labels[x], _time(t)) for x, t in vertices if labels[x] is not None],
        ),
        "edges": (change.edges, _edge_rows(snapshot, change.edges)),
        "sample": (change.places, [(place, x) for place, x in places if x != NONE]),
        "outbox": ([], [(number, *message) for number, message in change.messages.items()]),
    }
    for table, (numbers, rows) in tables.items():
        if numbers:
            database.delete(connection, f"streambc_{table}", numbers)
        if rows:
            database.insert(connection, f"streambc_{table}", rows)
    if len(change.elements):
        database.write_totals(connection, change.elements, snapshot.totals, snapshot.error)


def _edge_rows(snapshot: Snapshot, numbers: list[int]) -> list[tuple[Any, ...]]:
    graph = snapshot.graph
    columns = [numbers, *graph.ends[numbers].T.tolist(), map(_time, graph.edge_seen[numbers].tolist())]
    if snapshot.options.weight:
        columns.append(graph.weights[numbers].tolist())
    return [row for row in zip(*columns, strict=True) if row[1] != NONE]


def _time(seen: float) -> float | None:
    return None if math.isnan(seen) else seen


def read_graph(name: str, connection: Connection, options: Options, details: dict[str, Any]) -> GraphSnapshot:
    """The graph in the sink called `name`. `details` is that column of its state."""
    graph = GraphSnapshot.empty(options)
    if not details:
        return graph
    graph.clock, graph.counts = details["clock"], graph.counts | details["counts"]
    graph.labels, graph.vertex_seen = (
        [None] * details["vertex_bound"],
        np.full(details["vertex_bound"], math.nan),
    )
    graph.ends = padded(graph.ends, details["edge_bound"], NONE)
    graph.edge_seen = np.full(details["edge_bound"], math.nan)
    vertices = connection.exec_driver_sql("SELECT * FROM streambc_vertices").all()
    found = connection.exec_driver_sql(
        f"SELECT number, source, target, seen, {'weight' if options.weight else 0} FROM streambc_edges"
    )
    edges = np.fromiter(((e, (u, v), math.nan if t is None else t, w) for e, u, v, t, w in found), _EDGE_ROW)
    if [len(vertices), len(edges)] != details["rows"]:
        raise StateError(
            f"{name} is damaged: it has {len(vertices):,} vertices and {len(edges):,} edges, but "
            "{:,} and {:,} were committed. Restore it from a backup".format(*details["rows"])
        )
    for x, label, seen in vertices:
        graph.labels[x], graph.vertex_seen[x] = label, math.nan if seen is None else seen
    graph.ends[edges["number"]], graph.edge_seen[edges["number"]] = edges["ends"], edges["seen"]
    if options.weight:
        graph.weights = np.full(details["edge_bound"], math.nan)
        graph.weights[edges["number"]] = edges["weight"]
    for place, x in connection.exec_driver_sql("SELECT * FROM streambc_sample"):
        graph.sample[place] = x
    return graph
