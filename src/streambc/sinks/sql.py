"""The SQL sink: the topology's durable truth, changed only by compare-and-set."""

import contextlib
import json
import math
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from sqlalchemy import URL, Connection, Row, make_url, text
from sqlalchemy.exc import ArgumentError

from streambc.errors import InputError, StateError, StreamBCError
from streambc.graph.elements import EDGE, VERTEX, element_count
from streambc.graph.erased import ErasedLabels
from streambc.graph.options import Options
from streambc.graph.snapshot import GraphSnapshot
from streambc.graph.steps import NONE, padded
from streambc.history import table as history
from streambc.history.checksums import decoding, naming_damage
from streambc.history.reader import NO_HISTORY, Reading
from streambc.history.salvage import Salvage, repair_table
from streambc.scores.scales import scales
from streambc.sinks import schema
from streambc.sinks.database import ROWS_AT_ONCE, Database, rows_in_parts
from streambc.sinks.ports import (
    BACKENDS,
    ChangedRows,
    Commit,
    CommitMetadata,
    FencedError,
    Message,
    RowNumbers,
    Stored,
)
from streambc.sinks.postgres import Postgres
from streambc.sinks.rules import Rules
from streambc.sinks.sqlite import Sqlite
from streambc.sinks.tables import dead_letters, demand, journal, times
from streambc.sinks.tables import rules as rules_table
from streambc.spelling import as_flag
from streambc.store.files import check_version
from streambc.store.health import Health, rebuild_progress
from streambc.store.mentions import WITHHELD
from streambc.store.snapshot import Snapshot

_CREATE_STATE = text("INSERT INTO streambc_state (version, options) VALUES (:version, '')")
_OPEN_EPOCH = text(
    "UPDATE streambc_state SET epoch = CASE WHEN epoch < :at_least THEN :at_least ELSE epoch + 1 END, "
    "batch = 0, owner = :owner"
)
_SET_OPTIONS = text("UPDATE streambc_state SET options = :options")
_ADVANCE = (
    "UPDATE streambc_state SET {}batch = :stop, health = :health, "
    "refusal = CASE WHEN :unstuck THEN NULL ELSE refusal END WHERE epoch = :epoch AND batch = :first"
)
_SCALES = (
    "vertex_scale = :vertex, sampled_vertex_scale = :sampled_vertex, edge_scale = :edge, draws = :draws, "
    "vertex_ceiling = :vertex_ceiling, edge_ceiling = :edge_ceiling, unsampled = :unsampled"
)
_REVISION = (
    f"revision = :revision, position = :position, estimate = :estimate, {_SCALES}, "
    "bookmarks = :bookmarks, details = :details, "
)
_ADVANCE_ONLY, _ADVANCE_AND_REVISE = text(_ADVANCE.format("")), text(_ADVANCE.format(_REVISION))
_REWRITE = text(f"UPDATE streambc_state SET {_REVISION}health = :health")
_SET_SCALES = text(f"UPDATE streambc_state SET {_SCALES}")
_REVISE = text("UPDATE streambc_state SET revision = :revision WHERE revision IS NOT NULL")
_FORGET_PUBLISHED = text("DELETE FROM streambc_outbox WHERE number <= :published")
_REFUSE = text("UPDATE streambc_state SET refusal = :problem")


def _open_database(location: str | Path, read_only: bool) -> Database:
    try:
        url = (
            URL.create("sqlite", database=str(location)) if isinstance(location, Path) else make_url(location)
        )
    except (ArgumentError, ValueError):
        url = None
    # An unescaped @ would put part of the password in the host's name, and so in messages.
    if url is None or "@" in f"{url.host}" or url.get_backend_name() not in BACKENDS:
        raise InputError(
            "the sink must be a URL such as postgresql://user@host/db or sqlite:////path/scores.db, "
            "with any special character in a password percent-encoded"
        )
    return Sqlite(url, read_only) if url.get_backend_name() == "sqlite" else Postgres(url)


@dataclass
class Amendment:
    """A transaction in which a command changes a sink. Its `rules` are stored when it ends."""

    database: Database
    connection: Connection
    metadata: CommitMetadata
    rules: Rules
    load: Callable[[], Stored]

    def rewrite(self, snapshot: Snapshot, change: ChangedRows) -> None:
        """Write a new revision as a commit would, with the snapshot's health."""
        health = _health_text(snapshot.health, self.metadata.bd_memory)
        self.connection.execute(_REWRITE, _revision_values(snapshot, change) | {"health": health})
        _write_rows(self.database, self.connection, snapshot, change)


class SqlStore:
    """The sink in SQLite or PostgreSQL. It connects when first used; only `open_epoch` creates anything.

    Each call is one transaction, and may raise OutageError.
    """

    def __init__(self, location: str | Path, read_only: bool = False) -> None:
        self._database = _open_database(location, read_only)
        self.name = self._database.name
        self._known_options = "", Options()  # by their stored text, since the lists of a demand may be long
        self._known_rules = "", Rules()  # by their id

    def metadata(self) -> CommitMetadata | None:
        with self._reading() as found:
            return found and self._metadata(*found)

    def rules(self) -> Rules:
        return metadata.rules if (metadata := self.metadata()) else Rules()

    def load(self, with_journal: bool = True) -> Stored | None:
        with self._reading() as found:
            return found and self._load(*found, with_journal)

    def dead_letters(self, limit: int) -> list[dict[str, Any]]:
        with naming_damage(self.name, "Restore it from a backup"), self._reading() as found:
            if found and found[1].version >= schema.RULES_SINCE:
                return dead_letters.read_letters(self._database, found[0], limit)
            return self._metadata(*found).health.dead_letters[::-1][:limit][::-1] if found else []

    def _load(self, connection: Connection, state: Row[Any], with_journal: bool = True) -> Stored:
        metadata, details = self._metadata(connection, state), json.loads(state.details)
        graph = _read_graph(self.name, connection, metadata.options, details)
        graph.erased = ErasedLabels.from_json(metadata.rules.erased)
        times.read_times(connection, state.version, graph)
        if with_journal and metadata.options.has_ledger:
            graph.journal = (journal.read_journal(self.name, connection),)
        moments = metadata.options.moments
        size = element_count(len(graph.labels), len(graph.ends), moments)
        totals = self._database.read_totals(connection, size, moments)
        waiting = connection.exec_driver_sql("SELECT * FROM streambc_outbox ORDER BY number")
        outbox = {number: Message(key, value) for number, key, value in waiting}
        snapshot = Snapshot(
            metadata.options,
            graph,
            *totals,
            metadata.position,
            metadata.health,
            metadata.bookmarks,
            tuple(details.get("watch", ())),
            details.get("keeps_history", True),
        )
        return Stored(metadata, snapshot, details.get("leaders", {}), outbox)

    @contextlib.contextmanager
    def reading_history(self) -> Iterator[Reading]:
        with self._naming_damage(), self._reading() as found:
            if found and found[1].version >= schema.HISTORY_SINCE:
                with decoding():
                    yield Reading(self._points(*found))
            else:
                yield NO_HISTORY

    def repair_history(self) -> Salvage:
        """Delete the damaged points. A topology may run meanwhile."""
        beyond_repair = naming_damage(self.name, "Restore it from a backup")
        with beyond_repair, self._database.transaction(write=True) as connection:
            if (state := self._state(connection, locks=True)) is None:
                raise StateError(f"{self.name} holds no scores yet")
            connection.execute(_REVISE, {"revision": uuid.uuid4().hex})  # so that servers read it again
            return repair_table(self._points(connection, state))

    @contextlib.contextmanager
    def amending(self) -> Iterator[Amendment]:
        """Change the sink under a topology, which loses its epoch and so loads everything afresh."""
        no_scores = StateError(f"{self.name} holds no scores yet")
        if not self._database.exists():
            raise no_scores
        with self._naming_damage(), self._database.transaction(write=True) as connection:
            if (state := self._state(connection, locks=True)) is None or state.revision is None:
                raise no_scores
            if state.version < schema.VERSION:  # an upgrade would stop a topology of that version
                raise StateError(
                    f"{self.name} was last written by an older streambc: start its topology with this "
                    "version first"
                )
            metadata = self._metadata(connection, state)
            amendment = Amendment(
                self._database, connection, metadata, metadata.rules, lambda: self._load(connection, state)
            )
            yield amendment
            rules_table.write_rules(self._database, connection, amendment.rules)
            connection.execute(_OPEN_EPOCH, {"owner": state.owner, "at_least": 0})

    def open_epoch(
        self, options: Options, owner: str, at_least: int, rules: tuple[Rules, Rules] | None = None
    ) -> int:
        """Fence every earlier epoch, and return the new one.

        Options that need a refit are not stored yet: they come with the commit of their scores. `rules` are
        those that the caller has read, and those to store. Raises FencedError if the first have changed.
        """
        with self._naming_damage(), self._database.transaction(write=True) as connection:
            self._database.prepare(connection)
            if state := self._state(connection, locks=True):  # or a refit could land after we have looked
                stored = self._metadata(connection, state)
                if rules and rules[0] != stored.rules:
                    raise FencedError(f"the rules in {self.name} have just changed")
                self._upgrade(connection, state, stored)
                if state.revision is None and state.refusal:  # no scores, so other options may be tried
                    self._reshape(connection, stored.options, options)
                else:
                    options.require_continuation(stored.options, self.name, "set it back")
                if state.revision is None:
                    _write_options(self._database, connection, options)
                elif not stored.needs_refit(options):
                    connection.execute(_SET_OPTIONS, {"options": demand.options_text(options, state.options)})
            else:
                self._create(connection, options)
                connection.execute(_CREATE_STATE, {"version": schema.VERSION})
                _write_options(self._database, connection, options)
            if rules and rules[0] != rules[1]:
                rules_table.write_rules(self._database, connection, rules[1])
            connection.execute(_OPEN_EPOCH, {"owner": owner, "at_least": at_least})
            return int(connection.exec_driver_sql("SELECT epoch FROM streambc_state").scalar_one())

    def commit(self, commit: Commit) -> float:
        """Returns the seconds' worth of the database's `write_rate` that it has used.

        Raises FencedError unless the stored epoch and batch are `commit.epoch` and `commit.first`.
        """
        health = _health_text(commit.snapshot.health, commit.bd_memory)
        values, advance, written = commit._asdict() | {"health": health}, _ADVANCE_ONLY, 0
        if commit.change:
            values, advance = values | _revision_values(commit.snapshot, commit.change), _ADVANCE_AND_REVISE
            written = sum(len(values[column]) for column in ("health", "bookmarks", "details"))
        with self._naming_damage(), self._database.transaction(write=True) as connection:
            # First, because it also locks the row against a new epoch until we are done.
            if connection.execute(advance, values).rowcount != 1:
                raise FencedError(f"{self.name} is no longer at batch {commit.first} of epoch {commit.epoch}")
            if commit.published:
                connection.execute(_FORGET_PUBLISHED, values)
            if commit.change and commit.change.is_refit:
                self._end_any_rebuild(connection, commit.snapshot.options)
            if commit.change:
                written += _write_rows(self._database, connection, commit.snapshot, commit.change)
            if commit.points:
                points = history.PointTable(self._database.query_on(connection))
                points.add(commit.points)
                points.thin()
        return written / self._database.write_rate

    def refuse(self, problem: str) -> None:
        """Show this in `Health.problem` until the stream moves again."""
        with self._database.transaction(write=True) as connection:
            if state := self._state(connection, locks=True):
                erased = ErasedLabels.from_json(self._rules(connection, state).erased)
                connection.execute(
                    _REFUSE, {"problem": WITHHELD if erased.mentioned_in(problem) else problem}
                )

    def close(self) -> None:
        self._database.close()

    @contextlib.contextmanager
    def _reading(self) -> Iterator[tuple[Connection, Row[Any]] | None]:
        """A transaction and the row of streambc_state, or None if there is no sink yet."""
        with self._database.transaction() if self._database.exists() else contextlib.nullcontext() as opened:
            yield (opened, state) if opened and (state := self._state(opened)) else None

    def _points(self, connection: Connection, state: Row[Any]) -> history.PointTable:
        has_checksums = state.version >= schema.CHECKSUMS_SINCE
        return history.PointTable(self._database.query_on(connection), has_checksums)

    def _naming_damage(self) -> contextlib.AbstractContextManager[None]:
        repair = f"`streambc verify {as_flag('repair', None)}` on this sink"
        way_out = f"{repair} keeps all points that are sound. Or restore the sink from a backup"
        return naming_damage(f"the history in {self.name}", way_out)

    def _state(self, connection: Connection, locks: bool = False) -> Row[Any] | None:
        if not self._database.has_schema(connection):
            return None
        lock = self._database.row_lock if locks else ""
        state = connection.exec_driver_sql(f"SELECT * FROM streambc_state{lock}").first()
        if state is None:
            raise StateError(f"{self.name} is damaged: streambc_state is empty. Restore it from a backup")
        check_version(self.name, "schema", state.version, schema.VERSION)
        return state

    def _metadata(self, connection: Connection, state: Row[Any]) -> CommitMetadata:
        known, options = self._known_options
        if known != state.options:
            options = demand.read_options(self.name, connection, state.options)
            self._known_options = state.options, options
        stored_health = json.loads(state.health)
        health = Health.from_json(stored_health)
        health.problem = state.refusal or health.problem
        rules = self._rules(connection, state)
        health.rebuild = (health.rebuild or rebuild_progress()) if rules.rebuild else None
        return CommitMetadata(
            state.epoch,
            state.batch,
            state.owner,
            state.revision,
            options,
            state.position,
            json.loads(state.bookmarks),
            health,
            stored_health.get("bd_memory"),
            rules,
        )

    def _rules(self, connection: Connection, state: Row[Any]) -> Rules:
        rules_id = state.rules if state.version >= schema.RULES_SINCE else ""
        known, rules = self._known_rules
        if known != rules_id:
            rules = rules_table.read_rules(self.name, connection) if rules_id else Rules()
            self._known_rules = rules_id, rules
        return rules

    def _end_any_rebuild(self, connection: Connection, options: Options) -> None:
        """Empty the sink for the graph that a rebuild has made under these options."""
        state = connection.exec_driver_sql("SELECT * FROM streambc_state").one()
        if (stored := self._metadata(connection, state)).rules.rebuild:
            for table in "streambc_vertices", "streambc_edges", "streambc_totals", times.TABLE:
                connection.exec_driver_sql(f"DELETE FROM {table}")  # TRUNCATE would empty it for readers too
            journal.write_journal(self._database, connection, b"", restarts=True)
            self._reshape(connection, stored.options, options)
            rules_table.write_rules(self._database, connection, stored.rules.after_rebuild())

    def _create(self, connection: Connection, options: Options) -> None:
        database = self._database
        for statement in (
            *schema.TABLES,
            *schema.ADD_INTERVALS,
            demand.DEFINITION,
            dead_letters.DEFINITION,
            *rules_table.DEFINITIONS,
            *([schema.ADD_WEIGHTS] if options.is_weighted else []),
            database.totals_table(options.moments),
            database.label_index,
            times.definition(database),
            *schema.views(database, options).values(),
            *history.definitions(database.dialect),
        ):
            connection.exec_driver_sql(statement)
        journal.create(database, connection)
        history.add_checksums(database.query_on(connection), database.dialect)

    def _reshape(self, connection: Connection, stored: Options, options: Options) -> None:
        """Give an empty sink the tables and views of other options."""
        database, statements = self._database, []
        if stored.is_weighted != options.is_weighted:
            statements += [schema.ADD_WEIGHTS if options.is_weighted else schema.DROP_WEIGHTS]
        if (totals := database.totals_table(options.moments)) != database.totals_table(stored.moments):
            statements += ["DROP TABLE streambc_totals", totals]
        old, new = schema.views(database, stored), schema.views(database, options)
        # SQLite checks every view when a column goes, and may lack what those of intervals need.
        views = [
            view for view in new if new[view] != old[view] or (statements and view in schema.INTERVAL_VIEWS)
        ]
        if not statements:  # the columns stay, and so may the views that users have built on ours
            for view in views:
                database.replace_view(connection, view, new[view])
            return
        readers = {view: database.readers_of(connection, view) for view in views}
        for statement in (
            *(f"DROP VIEW {view}" for view in views),
            *statements,
            *(new[view] for view in views),
        ):
            connection.exec_driver_sql(statement)
        for view, roles in readers.items():
            database.let_read(connection, view, roles)

    def _upgrade(self, connection: Connection, state: Row[Any], stored: CommitMetadata) -> None:
        """Whoever could read a table or a view may read the new ones of its sort."""
        database = self._database
        if state.version == schema.VERSION:
            return
        if state.version < schema.DEMAND_SINCE:
            self._upgrade_to_demand(connection, state, stored.options)
        alike = [("streambc_totals", table) for table in (dead_letters.TABLE, rules_table.TABLE)]
        if state.version < schema.CHECKSUMS_SINCE:
            history.add_checksums(database.query_on(connection), database.dialect)
            alike.append((history.TABLE, history.CHECKSUMS))
        for statement in (
            dead_letters.DEFINITION,
            *rules_table.DEFINITIONS,
            *history.view_upgrades(database.dialect),
        ):
            connection.exec_driver_sql(statement)
        dead_letters.add_letters(database, connection, stored.health.dead_letters)
        for old, new in *alike, (schema.VIEWS[VERTEX], rules_table.VIEW):
            database.let_read(connection, new, database.readers_of(connection, old))
        connection.exec_driver_sql(f"UPDATE streambc_state SET version = {schema.VERSION}")

    def _upgrade_to_demand(self, connection: Connection, state: Row[Any], options: Options) -> None:
        """Bring any earlier schema to the first that has a demand."""
        database, version = self._database, state.version
        connection.exec_driver_sql(demand.DEFINITION)
        views, alike = schema.views(database, options), [("streambc_totals", demand.TABLE)]
        if version < schema.JOURNAL_SINCE:
            journal.create(database, connection)
            alike.append(("streambc_totals", journal.TABLE))
        if version < schema.HISTORY_SINCE:
            for statement in history.definitions(database.dialect):
                connection.exec_driver_sql(statement)
            alike += [("streambc_totals", history.TABLE), *zip(schema.VIEWS, history.VIEWS, strict=True)]
        if version < schema.TIMES_SINCE:
            times.move_into_pages(database, connection)
            database.upgrade_totals(connection, version)
            alike.append(("streambc_totals", times.TABLE))
        if version < schema.INTERVALS_SINCE:
            for statement in (*schema.ADD_INTERVALS, *(views[view] for view in schema.INTERVAL_VIEWS)):
                connection.exec_driver_sql(statement)
            alike += zip(schema.VIEWS, schema.INTERVAL_VIEWS, strict=True)
        if not options.is_sampled:  # these looked each vertex up in the sample, which a demand makes long
            for view in schema.VIEWS[VERTEX], schema.INTERVAL_VIEWS[VERTEX]:
                database.replace_view(connection, view, views[view])
        for old, new in alike:
            database.let_read(connection, new, database.readers_of(connection, old))
        vertices, _ = json.loads(state.details).get("rows", (0, 0))
        connection.execute(_SET_SCALES, scales(options, vertices)._asdict())


@contextlib.contextmanager
def showing_refusals(store: SqlStore) -> Iterator[None]:
    """Put what stops the topology where a dashboard finds it, and let it stop the topology."""
    try:
        yield
    except StreamBCError as refusal:
        with contextlib.suppress(StateError):
            store.refuse(str(refusal))
        raise


def _health_text(health: Health, bd_memory: int | None) -> str:
    return json.dumps(vars(health) | {"bd_memory": bd_memory})


def _write_options(database: Database, connection: Connection, options: Options) -> int:
    """With their lists. Returns about how many bytes it has written."""
    connection.execute(_SET_OPTIONS, {"options": demand.options_text(options)})
    return demand.write_lists(database, connection, options)


def _revision_values(snapshot: Snapshot, change: ChangedRows) -> dict[str, Any]:
    graph = snapshot.graph
    vertices, edges = change.size or (len(snapshot.vertex_numbers), len(snapshot.edge_numbers))
    details = {
        "vertex_bound": len(graph.labels),
        "edge_bound": len(graph.ends),
        "rows": [vertices, edges],
        "clock": graph.clock,
        "counts": graph.counts,
        "leaders": change.leaders,
        "watch": snapshot.watch,
        "keeps_history": snapshot.keeps_history,
    }
    return scales(snapshot.options, vertices, sample=graph.sample)._asdict() | {
        "revision": uuid.uuid4().hex,  # a count could repeat, after a backup is restored
        "position": snapshot.position,
        "estimate": snapshot.options.gives_estimates(vertices),
        "bookmarks": json.dumps(snapshot.bookmarks),
        "details": json.dumps(details),
    }


def _write_rows(database: Database, connection: Connection, snapshot: Snapshot, change: ChangedRows) -> int:
    """Returns about how many bytes it has written."""
    graph, written = snapshot.graph, 0
    if change.is_refit:
        written += _write_options(database, connection, snapshot.options)
        connection.exec_driver_sql("DELETE FROM streambc_sample")
    if change.dead_letters:
        written += dead_letters.add_letters(database, connection, change.dead_letters)
    vertices, edges = change.replaced or (change.vertices, change.edges)
    tables: dict[str, tuple[RowNumbers, Callable[[Snapshot, list[int]], list[tuple[Any, ...]]]]] = {
        "streambc_vertices": (vertices, _vertex_rows),
        "streambc_edges": (edges, _edge_rows),
        "streambc_sample": (change.places, _sample_rows),
    }
    for table, (numbers, rows_of) in tables.items():
        for start in range(0, len(numbers), ROWS_AT_ONCE):
            some = np.asarray(numbers[start : start + ROWS_AT_ONCE]).tolist()
            database.replace(connection, table, some, rows := rows_of(snapshot, some))
            written += len(rows) * database.row_overhead
    messages = [(number, *message) for number, message in change.messages.items()]
    database.replace(connection, "streambc_outbox", (), messages)
    written += len(messages) * database.row_overhead
    written += sum(len(message.value or "") for message in change.messages.values())
    if snapshot.options.window:
        written += times.write_times(
            database, connection, VERTEX, np.asarray(change.vertices), graph.vertex_seen
        )
        written += times.write_times(database, connection, EDGE, np.asarray(change.edges), graph.edge_seen)
    if change.journal or change.restarts_journal:
        written += journal.write_journal(database, connection, change.journal, change.restarts_journal)
    if len(change.elements):
        totals = snapshot.totals, snapshot.error, snapshot.options.moments
        written += database.write_totals(connection, change.elements, *totals)
    return written


def _vertex_rows(snapshot: Snapshot, numbers: list[int]) -> list[tuple[Any, ...]]:
    labels = snapshot.graph.labels
    return [(x, labels[x]) for x in numbers if labels[x] is not None]


def _sample_rows(snapshot: Snapshot, places: list[int]) -> list[tuple[Any, ...]]:
    return [row for row in zip(places, snapshot.graph.sample[places].tolist(), strict=True) if row[1] != NONE]


def _edge_rows(snapshot: Snapshot, numbers: list[int]) -> list[tuple[Any, ...]]:
    graph = snapshot.graph
    columns = [numbers, *graph.ends[numbers].T.tolist()]
    if snapshot.options.is_weighted:
        columns.append(graph.weights[numbers].tolist())
    return [row for row in zip(*columns, strict=True) if row[1] != NONE]


def _read_graph(
    name: str, connection: Connection, options: Options, details: dict[str, Any]
) -> GraphSnapshot:
    """The graph in the sink called `name`, without its times. `details` is that column of its state."""
    graph = GraphSnapshot.empty(options)
    if not details:
        return graph
    graph.clock, graph.counts = details["clock"], graph.counts | details["counts"]
    graph.labels = [None] * details["vertex_bound"]
    graph.ends = padded(graph.ends, details["edge_bound"], NONE)
    if options.is_weighted:
        graph.weights = np.full(details["edge_bound"], math.nan)
    vertices = edges = 0
    for rows in rows_in_parts(connection, "SELECT number, label FROM streambc_vertices", len(graph.labels)):
        vertices += len(rows)
        for x, label in rows:
            graph.labels[x] = label
    select = f"SELECT number, source, target{', weight' if options.is_weighted else ''} FROM streambc_edges"
    for rows in rows_in_parts(connection, select, len(graph.ends)):
        edges += len(rows)
        numbers, sources, targets, *weights = map(np.array, zip(*rows, strict=True))
        graph.ends[numbers] = np.column_stack([sources, targets])
        if weights:
            graph.weights[numbers] = weights[0]
    if [vertices, edges] != details["rows"]:
        raise StateError(
            f"{name} is damaged: it has {vertices:,} vertices and {edges:,} edges, but "
            "{:,} and {:,} were committed. Restore it from a backup".format(*details["rows"])
        )
    for place, x in connection.exec_driver_sql("SELECT * FROM streambc_sample"):
        graph.sample[place] = x
    return graph
