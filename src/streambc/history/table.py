"""Points as rows of one SQL table, in SQLite or PostgreSQL, with the views that unpack them."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from streambc.history.incident import IncidentEdges
from streambc.history.points import OWN_UNIT, EdgeScore, Point, Score, Summary
from streambc.store.checkpoint import as_label

MOST_POINTS = 1000  # on each clock
TABLE = "streambc_history"
VIEWS = ("vertex_betweenness_history", "edge_betweenness_history")
SUMMARY_COLUMNS = ", ".join(["moment", *Summary._fields[1:]])
_LAST_DATE = 253_402_300_800  # the end of the year 9999


class RunSql(Protocol):
    """Runs one statement, with ? for each parameter, in a transaction that is open. Returns its rows."""

    def __call__(self, statement: str, parameters: Sequence[Any] = ()) -> Sequence[Sequence[Any]]: ...


class Dialect(NamedTuple):
    """The SQL in which the databases differ. `text` and `number` read field {place} of the entry `e`."""

    blob: str
    entries: str
    text: str
    number: str
    date: str
    least: str


SQLITE = Dialect(
    "BLOB",
    "json_each(p.{column}) e",
    "CAST(json_extract(e.value, '$[{place}]') AS TEXT)",
    "json_extract(e.value, '$[{place}]')",
    "strftime('%Y-%m-%dT%H:%M:%fZ', p.moment, 'unixepoch')",
    "MIN",
)
POSTGRES = Dialect(
    "BYTEA",
    "LATERAL jsonb_array_elements(CAST(p.{column} AS JSONB)) e",
    "e.value ->> {place}",
    "CAST(e.value ->> {place} AS DOUBLE PRECISION)",
    "to_timestamp(p.moment)",
    "LEAST",
)


def definitions(dialect: Dialect, is_shown: str = "TRUE") -> list[str]:
    """The statements that create the table and its views. `is_shown` is a condition on the point `p`."""
    table = f"""CREATE TABLE {TABLE} (
        number BIGINT PRIMARY KEY, moment DOUBLE PRECISION NOT NULL, clock TEXT NOT NULL,
        position BIGINT NOT NULL, vertex_count BIGINT NOT NULL, edge_count BIGINT NOT NULL,
        estimate BOOLEAN NOT NULL, directed BOOLEAN NOT NULL, vertex_normalizer DOUBLE PRECISION NOT NULL,
        edge_normalizer DOUBLE PRECISION NOT NULL, floor DOUBLE PRECISION,
        watch TEXT NOT NULL, vertices TEXT NOT NULL, edges TEXT NOT NULL, incident {dialect.blob} NOT NULL
    )"""
    kinds = ("vertex", "vertices", ["vertex"]), ("edge", "edges", ["source", "target"])
    views = zip(VIEWS, (_entries(dialect, *kind) for kind in kinds), strict=True)
    return [table, *(f"CREATE VIEW {name} AS {entries} WHERE {is_shown}" for name, entries in views)]


def _entries(dialect: Dialect, kind: str, column: str, roles: list[str]) -> str:
    labels = ", ".join(f"{dialect.text.format(place=place)} AS {role}" for place, role in enumerate(roles))
    score, rank = (dialect.number.format(place=len(roles) + step) for step in range(2))
    return f"""SELECT
        CASE WHEN p.clock <> '{OWN_UNIT}' AND ABS(p.moment) < {_LAST_DATE} THEN {dialect.date} END AS time,
        p.moment AS moment, p.clock AS clock, p.position AS position, {labels}, {score} AS betweenness,
        {dialect.least}(1.0, {score} * p.{kind}_normalizer) AS normalized, CAST({rank} AS INTEGER) AS rank,
        p.estimate AS estimate
        FROM {TABLE} p CROSS JOIN {dialect.entries.format(column=column)}"""


def insert_points(query: RunSql, points: Sequence[Point]) -> None:
    """Add points, numbered on from the last. Call `thin` afterwards."""
    last = query(f"SELECT COALESCE(MAX(number), 0) FROM {TABLE}")[0][0]
    for number, point in enumerate(points, last + 1):
        lists = point.watch, point.vertices, point.edges
        texts = [json.dumps(each, default=int, separators=(",", ":")) for each in lists]
        row = number, *point.summary, *texts, point.incident.to_bytes()
        query(f"INSERT INTO {TABLE} VALUES ({', '.join('?' * len(row))})", row)


def thin(query: RunSql) -> None:
    """Leave one point for each time on the newest point's clock, and at most MOST_POINTS in all."""
    newest = f"SELECT clock FROM {TABLE} ORDER BY number DESC LIMIT 1"
    rows = query(f"SELECT number, moment FROM {TABLE} WHERE clock = ({newest}) ORDER BY number")
    latest_at = {time: number for number, time in rows}
    kept = {latest_at[time] for time in thinned([time for _, time in rows], MOST_POINTS)}
    for number, _ in rows:
        if number not in kept:
            query(f"DELETE FROM {TABLE} WHERE number = ?", (number,))


def thinned(times: Sequence[float], most: int) -> list[float]:
    """At most `most` of these times, of which the last is the present. The earliest always stays.

    The one to go is that which leaves the smallest gap for its age, so spacing grows in step with age.
    """
    kept = np.unique(times)
    while len(kept) > most:
        with np.errstate(divide="ignore"):
            loss = (kept[2:] - kept[:-2]) / abs(times[-1] - kept[1:-1])
        kept = np.delete(kept, 1 + np.argmin(loss))
    return list(kept.tolist())


def as_summary(row: Sequence[Any]) -> Summary:
    summary = Summary(*row)
    return summary._replace(estimate=bool(summary.estimate), directed=bool(summary.directed))


def as_scores(vertices: str) -> list[Score]:
    return [Score(as_label(label), score, rank) for label, score, rank in json.loads(vertices)]


def read_point(query: RunSql, number: int, summary: Summary) -> Point:
    ((watch, vertices, edges, incident),) = query(
        f"SELECT watch, vertices, edges, incident FROM {TABLE} WHERE number = ?", (number,)
    )
    leading = [EdgeScore(as_label(u), as_label(v), score, rank) for u, v, score, rank in json.loads(edges)]
    return Point(
        summary,
        tuple(json.loads(watch)),
        as_scores(vertices),
        leading,
        IncidentEdges.from_bytes(bytes(incident)),
    )
