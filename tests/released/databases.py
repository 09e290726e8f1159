"""Plain SQL on a sink, as a user's own client would send it."""

import shutil

import numpy as np
from sqlalchemy import NullPool, create_engine

from tests.released.cases import FIRST


def query(url, statement):
    """The rows, each as a dict in the order of its columns."""
    with create_engine(url, poolclass=NullPool).connect() as connection:
        return [dict(row) for row in connection.exec_driver_sql(statement).mappings()]


def viewed_scores(url, position):
    """The vertex and the edge scores in the views, which must all be at `position`."""
    vertices, edges = (query(url, f"SELECT * FROM {kind}_betweenness") for kind in ("vertex", "edge"))
    assert {row["position"] for row in vertices + edges} == {position}
    return (
        {row["vertex"]: row["betweenness"] for row in vertices},
        {(row["source"], row["target"]): row["betweenness"] for row in edges},
    )


def assert_viewed_intervals(url, scores):
    """The views of intervals have the rows of the views of scores, and the library's intervals."""
    expected = {
        "vertex": (zip(scores.vertex_labels()), scores.vertex_values(), *scores.vertex_intervals()),
        "edge": (zip(*scores.edge_labels(), strict=True), scores.edge_values(), *scores.edge_intervals()),
    }
    for kind, order in ("vertex", "vertex"), ("edge", "source, target"):
        plain, rows = (
            query(url, f"SELECT * FROM {kind}_{view} ORDER BY {order}")
            for view in ("betweenness", "intervals")
        )
        assert [list(row.items())[:-2] for row in rows] == [list(row.items()) for row in plain]
        found = {
            tuple(row[role] for role in order.split(", ")): (row["betweenness"], row["low"], row["high"])
            for row in rows
        }
        names, *columns = expected[kind]
        np.testing.assert_allclose([found.pop(name) for name in names], np.transpose(columns), 1e-12, 1e-9)
        assert not found


def viewed_history(url):
    """The points in the history views, oldest first, as {(moment, clock, position): scores}."""
    points = {}
    for row in query(url, "SELECT * FROM vertex_betweenness_history ORDER BY position, moment"):
        scores = points.setdefault((row["moment"], row["clock"], row["position"]), ({}, {}))
        scores[0][row["vertex"]] = row["betweenness"]
    for row in query(url, "SELECT * FROM edge_betweenness_history"):
        scores = points[row["moment"], row["clock"], row["position"]]
        scores[1][row["source"], row["target"]] = row["betweenness"]
    return points


def restored_sqlite(name, folder, samples=FIRST / "sinks"):
    return f"sqlite:///{shutil.copy(samples / f'{name}.db', folder)}"


def restored_postgres(name, server, samples=FIRST / "sinks"):
    url = server.new_database()
    with create_engine(url, poolclass=NullPool).begin() as connection:
        connection.connection.cursor().execute((samples / f"{name}.sql").read_text())
    return url
