"""The tables and views of the SQL sink, as far as SQLite and PostgreSQL agree (docs/reference/sinks.md)."""

from streambc.graph.elements import EDGE, SQUARES, SUM, VERTEX, element_sql
from streambc.graph.options import Options
from streambc.scores.intervals import Z
from streambc.sinks.database import Database

# Older schemas are read as they are, and upgraded by the first writer. In schema 1 SQLite has a row for each
# total, and schemas 1 and 2 have neither history nor weights. Up to schema 3, each vertex and edge has the
# time it was last seen in its own row, and PostgreSQL's pages of totals spell out their zeros and errors.
# Up to schema 4 there are no intervals, and SQLite spells out a page of errors that are all zero.
# Up to schema 5 there is no journal. Up to schema 6 there is no demand.
# Up to schema 7, history has no checksums. Up to schema 8 there are no rules, and no table of dead letters.
VERSION = 9
HISTORY_SINCE = 3
TIMES_SINCE = 4
INTERVALS_SINCE = 5
JOURNAL_SINCE = 6
DEMAND_SINCE = 7
CHECKSUMS_SINCE = 8
RULES_SINCE = 9
VIEWS = ("vertex_betweenness", "edge_betweenness")  # by kind, as are the next
INTERVAL_VIEWS = ("vertex_intervals", "edge_intervals")  # apart, since not every SQLite has sqrt()
# The fields of Scales that intervals need. A new sink gets them as an upgraded one does.
ADD_INTERVALS = tuple(
    f"ALTER TABLE streambc_state ADD COLUMN {name} DOUBLE PRECISION NOT NULL DEFAULT 0"
    for name in ("draws", "vertex_ceiling", "edge_ceiling", "unsampled")
)
ADD_WEIGHTS = "ALTER TABLE streambc_edges ADD COLUMN weight DOUBLE PRECISION"  # in a weighted sink alone
DROP_WEIGHTS = "ALTER TABLE streambc_edges DROP COLUMN weight"

TABLES = (
    """CREATE TABLE streambc_state (
        version INTEGER PRIMARY KEY,
        options TEXT NOT NULL,
        owner TEXT NOT NULL DEFAULT '',
        epoch BIGINT NOT NULL DEFAULT 0,
        batch BIGINT NOT NULL DEFAULT 0,
        revision TEXT,
        position BIGINT NOT NULL DEFAULT 0,
        estimate BOOLEAN NOT NULL DEFAULT FALSE,
        vertex_scale DOUBLE PRECISION NOT NULL DEFAULT 1,
        sampled_vertex_scale DOUBLE PRECISION NOT NULL DEFAULT 1,
        edge_scale DOUBLE PRECISION NOT NULL DEFAULT 1,
        bookmarks TEXT NOT NULL DEFAULT '{}',
        health TEXT NOT NULL DEFAULT '{}',
        refusal TEXT,
        details TEXT NOT NULL DEFAULT '{}'
    )""",
    "CREATE TABLE streambc_vertices (number INTEGER PRIMARY KEY, label TEXT NOT NULL)",
    "CREATE TABLE streambc_edges "
    "(number INTEGER PRIMARY KEY, source INTEGER NOT NULL, target INTEGER NOT NULL)",
    "CREATE TABLE streambc_sample (number INTEGER PRIMARY KEY, vertex INTEGER NOT NULL)",
    "CREATE TABLE streambc_outbox (number BIGINT PRIMARY KEY, key TEXT NOT NULL, value TEXT NOT NULL)",
)


def views(database: Database, options: Options) -> dict[str, str]:
    """The statement that creates each of VIEWS and INTERVAL_VIEWS.

    Only a weighted sink has a column for weights, so `SELECT *` on any other gives what it always gave.
    """
    marks = "s.estimate AS estimate, s.position AS position"
    of_vertices = "v.label AS vertex", marks, "streambc_vertices v"
    of_edges = (
        "u.label AS source, v.label AS target",
        f"{marks}, e.weight AS weight" if options.is_weighted else marks,
        """streambc_edges e
        JOIN streambc_vertices u ON u.number = e.source
        JOIN streambc_vertices v ON v.number = e.target""",
    )
    statements = {}
    for kind, (labels, rest, tables) in (VERTEX, of_vertices), (EDGE, of_edges):
        score, low, high = _score_sql(database, options, kind)
        for name, more in (VIEWS[kind], ""), (INTERVAL_VIEWS[kind], f", {low} AS low, {high} AS high"):
            statements[name] = f"""CREATE VIEW {name} AS
        SELECT {labels}, {score} AS betweenness, {rest}{more}
        FROM streambc_state s CROSS JOIN {tables}"""
    return statements


def _score_sql(database: Database, options: Options, kind: int) -> tuple[str, str, str]:
    """A score and the ends of its interval: `Scales` and `scores.intervals.intervals`, in SQL."""
    name, number = ("edge", "e.number") if kind == EDGE else ("vertex", "v.number")
    scale, ceiling = f"s.{name}_scale", f"s.{name}_ceiling"
    if kind == VERTEX and options.samples:
        is_sampled = "v.number IN (SELECT vertex FROM streambc_sample)"
        scale = f"CASE WHEN {is_sampled} THEN s.sampled_vertex_scale ELSE {scale} END"

    def total(moment: int) -> str:
        element = element_sql(number, kind, options.moments, moment)
        return f"COALESCE({database.total_of(element, options.moments)}, 0)"

    score = f"{total(SUM)} * {scale}"
    if not options.is_sampled:
        return score, score, score
    least, greatest = database.dialect.least, database.greatest
    squares = (
        f"{total(SQUARES)} * ({scale} * {scale})"
        if options.sample_pairs
        else f"score * ({ceiling} / s.draws)"
    )
    variance = f"{greatest}(0.0, {squares} - score * score / s.draws) * s.unsampled"

    def margin(distance_to_limit: str) -> str:
        missed = f"({Z * Z / 2} * {distance_to_limit} / s.draws)"
        return f"({missed} + sqrt({Z * Z} * ({variance}) + {missed} * {missed}))"

    ends = (
        f"{greatest}(0.0, score - {margin('score')})",
        f"{greatest}(score, {least}({ceiling}, score + {margin(f'({ceiling} - score)')}))",
    )
    # The offset keeps both databases from looking the total up again for each use.
    once = f"(SELECT {score} AS score LIMIT 1 OFFSET 0) AS once"
    low, high = (f"(SELECT CASE s.draws WHEN 0 THEN score ELSE {end} END FROM {once})" for end in ends)
    return score, low, high
