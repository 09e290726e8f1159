"""Points as rows of one SQL table, in SQLite or PostgreSQL, with the views that unpack them."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from streambc.graph.updates import as_label
from streambc.history.incident import IncidentEdges
from streambc.history.points import OWN_UNIT, EdgeScore, Point, Score, Summary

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
    return [table, *(f"CREATE VIEW {view}" for view in _views(dialect, is_shown))]


def view_upgrades(dialect: Dialect, is_shown: str = "TRUE") -> list[str]:
    """The statements that give the views of format 1 the columns `low` and `high`. The table is the same."""
    if dialect == POSTGRES:  # this keeps the grants, and the views that users have built on ours
        return [f"CREATE OR REPLACE VIEW {view}" for view in _views(dialect, is_shown)]
    return [*(f"DROP VIEW IF EXISTS {name}" for name in VIEWS), *definitions(dialect, is_shown)[1:]]


def _views(dialect: Dialect, is_shown: str) -> list[str]:
    kinds = ("vertex", "vertices", ["vertex"]), ("edge", "edges", ["source", "target"])
    views = zip(VIEWS, (_entries(dialect, *kind) for kind in kinds), strict=True)
    return [f"{name} AS {entries} WHERE {is_shown}" for name, entries in views]


def _entries(dialect: Dialect, kind: str, column: str, roles: list[str]) -> str:
    labels = ", ".join(f"{dialect.text.format(place=place)} AS {role}" for place, role in enumerate(roles))
    score, rank, low, high = (dialect.number.format(place=len(roles) + step) for step in range(4))
    return f"""SELECT
        CASE WHEN p.clock <> '{OWN_UNIT}' AND ABS(p.moment) < {_LAST_DATE} THEN {dialect.date} END AS time,
        p.moment AS moment, p.clock AS clock, p.position AS position, {labels}, {score} AS betweenness,
        {dialect.least}(1.0, {score} * p.{kind}_normalizer) AS normalized, CAST({rank} AS INTEGER) AS rank,
        p.estimate AS estimate, CASE WHEN p.estimate THEN {low} ELSE {score} END AS low,
        CASE WHEN p.estimate THEN {high} ELSE {score} END AS high
        FROM {TABLE} p CROSS JOIN {dialect.entries.format(column=column)}"""


def insert_points(query: RunSql, points: Sequence[Point]) -> None:
    """Add points, numbered on from the last. Call `thin` afterwards."""
    last = query(f"SELECT COALESCE(MAX(number), 0) FROM {TABLE}")[0][0]
    for number, point in enumerate(points, last + 1):
        lists = point.watch, *(list(map(_as_entry, each)) for each in (point.vertices, point.edges))
        texts = [json.dumps(each, default=int, separators=(",", ":")) for each in lists]
        row = number, *point.summary, *texts, point.incident.to_bytes()
        query(f"INSERT INTO {TABLE} VALUES ({', '.join('?' * len(row))})", row)


def _as_entry(score: Score | EdgeScore) -> list[Any]:
    """The labels, the score and the rank, and then the ends of any interval."""
    return [*score[:-1], *(score.interval or ())]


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


def as_score(entry: Sequence[Any]) -> Score:
    label, score, rank, *ends = entry
    return Score(as_label(label), score, rank, (ends[0], ends[1]) if ends else None)


def read_point(query: RunSql, number: int, summary: Summary) -> Point:
    ((watch, vertices, edges, incident),) = query(
        f"SELECT watch, vertices, edges, incident FROM {TABLE} WHERE number = ?", (number,)
    )
    leading = [EdgeScore(as_label(source), *as_score(rest)) for source, *rest in json.loads(edges)]
    return Point(
        summary,
        tuple(json.loads(watch)),
        list(map(as_score, json.loads(vertices))),
        leading,
        IncidentEdges.from_bytes(bytes(incident)),
    )
