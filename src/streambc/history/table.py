"""Points as rows of one SQL table, in SQLite or PostgreSQL, with the views that unpack them."""

import itertools
import json
import sqlite3
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from streambc.graph.updates import as_label
from streambc.history.checksums import (
    Checksums,
    DamageError,
    checksums_of,
    decoding,
    packed,
    summary_checksum,
    text_checksum,
    unpacked,
)
from streambc.history.incident import IncidentEdges
from streambc.history.points import OWN_UNIT, EdgeScore, Point, Score, Summary

MOST_POINTS = 1000  # on each clock
TABLE = "streambc_history"
CHECKSUMS = "streambc_history_checksums"
VIEWS = ("vertex_betweenness_history", "edge_betweenness_history")
# A point's number says under which rules it was taken: each has a range of this many numbers.
_NUMBERS_OF_RULES = 10**12
_SUMMARY_COLUMNS = ", ".join(["moment", *Summary._fields[1:-1]])
_MISMATCH = "a point does not match its checksum"
_LAST_DATE = 253_402_300_800  # the end of the year 9999

PointRow = Sequence[Any]  # all columns of TABLE


class RunSql(Protocol):
    """Runs one statement, with ? for each parameter, in a transaction that is open. Returns its rows."""

    def __call__(self, statement: str, parameters: Sequence[Any] = ()) -> Sequence[Sequence[Any]]: ...


def query_on(connection: sqlite3.Connection) -> RunSql:
    return lambda statement, parameters=(): connection.execute(statement, parameters).fetchall()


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
    """The statements that create the table and its views. `is_shown` is a condition on the point `p`.

    `add_checksums` completes them.
    """
    table = f"""CREATE TABLE {TABLE} (
        number BIGINT PRIMARY KEY, moment DOUBLE PRECISION NOT NULL, clock TEXT NOT NULL,
        position BIGINT NOT NULL, vertex_count BIGINT NOT NULL, edge_count BIGINT NOT NULL,
        estimate BOOLEAN NOT NULL, directed BOOLEAN NOT NULL, vertex_normalizer DOUBLE PRECISION NOT NULL,
        edge_normalizer DOUBLE PRECISION NOT NULL, floor DOUBLE PRECISION,
        watch TEXT NOT NULL, vertices TEXT NOT NULL, edges TEXT NOT NULL, incident {dialect.blob} NOT NULL
    )"""
    return [table, *(f"CREATE VIEW {view}" for view in _views(dialect, is_shown))]


def view_upgrades(dialect: Dialect, is_shown: str = "TRUE") -> list[str]:
    """The statements that give the views of any earlier format today's columns. The table is the same."""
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
        CASE WHEN p.estimate THEN {high} ELSE {score} END AS high,
        CAST(p.number / {_NUMBERS_OF_RULES} AS INTEGER) AS rules
        FROM {TABLE} p CROSS JOIN {dialect.entries.format(column=column)}"""


def add_checksums(query: RunSql, dialect: Dialect) -> None:
    """Give them to a table of points that has none, be it new or of an older format."""
    # It has one row. Without a key, PostgreSQL would refuse to change it under logical replication.
    query(f"CREATE TABLE {CHECKSUMS} (number INTEGER PRIMARY KEY, points {dialect.blob} NOT NULL)")
    PointTable(query).take_checksums()


class PointTable:
    """The stored points, for the length of one transaction. Raises DamageError if what it reads is damaged.

    A change touches only the checksums of the points that it writes, so it never hides damage in the others.
    A table of an older format has no checksums, and is only read.
    """

    def __init__(self, query: RunSql, has_checksums: bool = True) -> None:
        self.query, self.has_checksums = query, has_checksums

    def summaries(self) -> list[tuple[int, Summary]]:
        """The number and the summary of every point, in the order in which they were added."""
        rows = self.query(f"SELECT number, {_SUMMARY_COLUMNS} FROM {TABLE} ORDER BY number")
        if self.has_checksums and [row[0] for row in rows] != list(self._checksums):
            raise DamageError("its points are not those that were stored")
        with decoding():
            for row in rows:
                found = summary_checksum(row[1:])
                if self.has_checksums and found != self._checksums[row[0]].summary:
                    raise DamageError(_MISMATCH)
        return [(row[0], _as_summary(row)) for row in rows]

    def vertices(self, numbers: Sequence[int]) -> list[str]:
        """The vertex scores of each of these points, as JSON."""
        statement = f"SELECT number, vertices FROM {TABLE} WHERE number IN ({', '.join('?' * len(numbers))})"
        found = {row[0]: row[1] for row in self.query(statement, numbers)}
        with decoding():
            for number in numbers if self.has_checksums else ():
                if text_checksum(found[number]) != self._checksums[number].vertices:
                    raise DamageError(_MISMATCH)
            return [found[number] for number in numbers]

    def point(self, number: int) -> Point:
        row = self.stored_row(number)
        with decoding():
            if self.has_checksums and checksums_of(row) != self._checksums[number]:
                raise DamageError(_MISMATCH)
            return as_point(row)

    def checksums(self, number: int) -> Checksums | None:
        """They change when the point is written anew."""
        return self._checksums[number] if self.has_checksums else None

    def check(self) -> None:
        """Read all that is stored."""
        for number, _ in self.summaries():
            self.point(number)

    def add(self, points: Sequence[Point]) -> None:
        """Add points, numbered on from the last. Call `thin` afterwards."""
        number, numbered = self.last_number, {}
        for point in points:
            number = max(number, point.summary.rules * _NUMBERS_OF_RULES) + 1
            numbered[number] = point
        self.write(numbered)

    def write(self, points: Mapping[int, Point]) -> None:
        """Store points under these numbers, in the place of any that have them."""
        self.remove([number for number in points if number in self._checksums])
        for number, point in points.items():
            insert_row(self.query, row := _as_row(number, point))
            self._checksums[number] = checksums_of(row)
        self._store(self._checksums)

    def remove(self, numbers: Collection[int]) -> None:
        for number in numbers:
            self.query(f"DELETE FROM {TABLE} WHERE number = ?", (number,))
            del self._checksums[number]
        if numbers:
            self._store(self._checksums)

    def thin(self) -> None:
        """On the newest point's clock, leave one point for each time and rules, and MOST_POINTS in all.

        The points on both sides of a change of the rules stay.
        """
        stored = self.summaries()
        points = {number: each for number, each in stored if each.clock == stored[-1][1].clock}
        latest_at = {(each.rules, each.time): number for number, each in points.items()}
        pairs = itertools.pairwise(points.values())
        pinned = [each.time for pair in pairs if pair[0].rules != pair[1].rules for each in pair]
        times = [each.time for each in points.values()]
        doubled = len(latest_at) - len(set(times))
        kept = set(thinned(times, max(2, MOST_POINTS - doubled), pinned))
        self.remove(points.keys() - {number for (_, time), number in latest_at.items() if time in kept})

    @property
    def last_number(self) -> int:
        return max(self._checksums, default=0)

    def stored_numbers(self) -> list[int]:
        """Those of the rows that are there, unchecked."""
        return [row[0] for row in self.query(f"SELECT number FROM {TABLE} ORDER BY number")]

    def stored_row(self, number: int) -> PointRow:
        """The row as it is, unchecked."""
        rows = self.query(f"SELECT * FROM {TABLE} WHERE number = ?", (number,))
        if not rows:
            raise DamageError("a point is missing")
        return rows[0]

    def take_checksums(self) -> None:
        """Accept the rows as they are: in an upgrade, or once a repair has left only sound ones."""
        with decoding():
            self._store({number: checksums_of(self.stored_row(number)) for number in self.stored_numbers()})

    @cached_property
    def _checksums(self) -> dict[int, Checksums]:
        checksums, is_intact = read_checksums(self.query)
        if not is_intact:
            raise DamageError("its list of points does not match its checksum")
        return checksums

    def _store(self, checksums: dict[int, Checksums]) -> None:
        self._checksums = dict(sorted(checksums.items()))
        self.query(f"DELETE FROM {CHECKSUMS}")
        self.query(f"INSERT INTO {CHECKSUMS} VALUES (1, ?)", (packed(self._checksums),))


def read_checksums(query: RunSql) -> tuple[dict[int, Checksums], bool]:
    """As `unpacked`."""
    rows = query(f"SELECT points FROM {CHECKSUMS}")
    return unpacked(rows[0][0] if rows else None)


def insert_row(query: RunSql, row: PointRow) -> None:
    query(f"INSERT INTO {TABLE} VALUES ({', '.join('?' * len(row))})", row)


def _as_row(number: int, point: Point) -> PointRow:
    lists = point.watch, *(list(map(_as_entry, each)) for each in (point.vertices, point.edges))
    texts = [json.dumps(each, default=int, separators=(",", ":")) for each in lists]
    return number, *point.summary[:-1], *texts, point.incident.to_bytes()


def _as_entry(score: Score | EdgeScore) -> list[Any]:
    """The labels, the score and the rank, and then the ends of any interval."""
    return [*score[:-1], *(score.interval or ())]


def as_point(row: PointRow) -> Point:
    watch, vertices, edges = map(json.loads, row[-4:-1])
    return Point(
        _as_summary(row),
        tuple(watch),
        list(map(as_score, vertices)),
        [EdgeScore(as_label(source), *as_score(rest)) for source, *rest in edges],
        IncidentEdges.from_bytes(row[-1]),
    )


def _as_summary(row: Sequence[Any]) -> Summary:
    """That of a row which has at least the number and the summary's columns. SQLite has no booleans."""
    time, clock, position, vertices, edges, estimate, directed, *rest = row[1 : len(Summary._fields)]
    rest.append(row[0] // _NUMBERS_OF_RULES)
    return Summary(time, clock, position, vertices, edges, bool(estimate), bool(directed), *rest)


def as_score(entry: Sequence[Any]) -> Score:
    label, score, rank, *ends = entry
    return Score(as_label(label), score, rank, (ends[0], ends[1]) if ends else None)


def thinned(times: Sequence[float], most: int, pinned: Sequence[float] = ()) -> list[float]:
    """At most `most` of these times, of which the last is the present. The earliest always stays.

    The one to go is that which leaves the smallest gap for its age, so spacing grows in step with age.
    One that is `pinned` goes only when no other is left.
    """
    kept = np.unique(times)
    while len(kept) > most:
        with np.errstate(divide="ignore"):
            loss = (kept[2:] - kept[:-2]) / abs(times[-1] - kept[1:-1])
        loss[np.isin(kept[1:-1], pinned)] = np.inf
        kept = np.delete(kept, 1 + np.argmin(loss))
    return list(kept.tolist())
