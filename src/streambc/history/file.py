"""The history of an embedded state: an SQLite file beside the checkpoint, and committed with it.

Two files cannot change in one step. So points are first *staged* under the revision of the checkpoint that
is about to be written, and count from the moment that it is in place. *Settling* then shows them in the
views or, after a crash that came before the checkpoint, deletes them.
"""

import contextlib
import math
import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from streambc.display import printable
from streambc.errors import StateError
from streambc.history.checksums import DamageError, decoding, naming_damage, text_checksum
from streambc.history.points import Point
from streambc.history.reader import NO_HISTORY, Reading
from streambc.history.rule_changes import present_rules
from streambc.history.salvage import UNREADABLE, Salvage, copy_sound_parts, opened_copies
from streambc.history.table import (
    CHECKSUMS,
    SQLITE,
    TABLE,
    VIEWS,
    PointTable,
    RunSql,
    add_checksums,
    definitions,
    query_on,
    view_upgrades,
)
from streambc.spelling import as_flag
from streambc.store.checkpoint import read_revision
from streambc.store.files import check_version, replace_file
from streambc.store.snapshot import Snapshot
from streambc.store.sqlite_files import (
    ReadOnlyConnection,
    connect_to_write,
    damage_in,
    forbids_writing,
    leave_readable,
    purge_freed_pages,
)

FILE_NAME = "history.db"
VERSION = 4  # Version 2 brought intervals, 3 checksums, and 4 the number of the rules.
_CHECKSUMS_SINCE = 3

_IS_SHOWN = "p.number <= (SELECT through FROM streambc_settled)"
_DEFINITIONS = (
    "CREATE TABLE streambc_settled (through BIGINT NOT NULL, staged_for TEXT)",
    "INSERT INTO streambc_settled VALUES (0, NULL)",
    *definitions(SQLITE, _IS_SHOWN),
)
_OUR_NAMES = ("streambc_settled", TABLE, CHECKSUMS, *VIEWS)
_BAD_HEADER = "its header is not valid"


class _Settled(NamedTuple):
    """The points up to the number `through` are shown. Later ones wait for the checkpoint `staged_for`."""

    through: int
    staged_for: str | None


class HistoryFile:
    """The history in a state directory. No connection stays open between calls, so none crosses a fork."""

    def __init__(self, directory: Path) -> None:
        self._directory, self._path = directory, directory / FILE_NAME
        self.is_settled = True

    def identity(self) -> int | None:
        """Changes when the file is replaced or deleted."""
        with contextlib.suppress(OSError):
            return self._path.stat().st_ino
        return None

    def recover(self, stored: Snapshot | None) -> bool:
        """Agree with the checkpoint, which holds `stored`. Returns whether any point is left."""
        if not self._path.exists():
            return False
        with self._writing() as table:
            self._settle(table)
            _remove_later(table, place=_place_of(stored))  # an older checkpoint was restored
            _write_settled(table.query, _Settled(table.last_number, None))
            table.query("COMMIT")
            return table.last_number > 0

    @contextlib.contextmanager
    def committing(self, points: Sequence[Point], revision: str) -> Iterator[None]:
        """Add points, if and only if the block puts the checkpoint with this revision in place."""
        with self._writing() as table:
            query = table.query
            self._settle(table)
            staged = _Settled(table.last_number, revision)
            table.add(points)
            _write_settled(query, staged)
            self.is_settled = False
            query("COMMIT")
            yield
            with contextlib.suppress(*UNREADABLE):  # the commit stands, and the next one settles it
                query("PRAGMA synchronous = NORMAL")
                query("BEGIN IMMEDIATE")
                self._settle(table)
                query("COMMIT")
                self.is_settled = True

    @contextlib.contextmanager
    def rewriting(self) -> Iterator[PointTable]:
        """The settled points, in a transaction that is committed when the block ends."""
        with self._writing() as table:
            self._settle(table)
            yield table
            table.query("COMMIT")

    def purge(self) -> bool:
        """Leave no trace of what was deleted. False if a reader or a writer kept that from being done."""
        for copy in self._directory.glob(f"{FILE_NAME}.damaged*"):
            copy.unlink()
        with self._explaining():
            return not self._path.exists() or purge_freed_pages(self._path)

    @contextlib.contextmanager
    def reading(self) -> Iterator[Reading]:
        if not self._path.exists():
            yield NO_HISTORY
            return
        with self._explaining(), contextlib.closing(ReadOnlyConnection(self._path)) as connection:
            try:
                query = query_on(connection)
                query("BEGIN")
                if version := self._version(query):
                    through = self._last_committed(query)
                    with decoding():
                        yield Reading(PointTable(query, has_checksums=version >= _CHECKSUMS_SINCE), through)
                else:
                    yield NO_HISTORY
            finally:
                connection.confirm_unchanged()  # or a writer's changes would be taken for damage

    def check(self) -> None:
        """Read the whole file. That also finds the damage which only a writer would meet."""
        with self._explaining():
            if forbids_writing(self._path):
                raise DamageError(_BAD_HEADER)
        with self.reading() as reading:
            reading.table.check()
            if any(row[0] != "ok" for row in reading.table.query("PRAGMA integrity_check(1)")):
                raise DamageError("its pages do not fit together")

    def repair(self, stored: Snapshot) -> Salvage:
        """Put a file with only the sound points, and users' own views, in the place of this one.

        The caller has locked the directory, whose checkpoint holds `stored`.
        """
        with tempfile.TemporaryDirectory() as folder:
            new = HistoryFile(Path(folder))
            with new._writing() as table:
                table.query("COMMIT")
            with opened_copies(self._path, new._path, Path(folder)) as copies, new._writing() as table:
                salvage = copy_sound_parts(copies, table)
                _remove_later(table, self._last_committed_in(copies), _place_of(stored))
                table.thin()
                salvage.kept = len(table.summaries())
                _write_settled(table.query, _Settled(table.last_number, None))
                table.query("COMMIT")
            salvage.original = self._replace_with(new._path)
        return salvage

    def _last_committed_in(self, copies: Sequence[sqlite3.Connection]) -> float:
        for query in map(query_on, copies):
            with contextlib.suppress(*UNREADABLE):
                _versions_of_content(query)
                return self._last_committed(query)
        return math.inf

    def _replace_with(self, new: Path) -> Path:
        """Returns where the old file is kept. Its log goes with it, since it would damage the new one."""
        status, original = self._path.stat(), Path(shutil.copy2(self._path, f"{self._path}.damaged"))
        Path(f"{original}-wal").unlink(missing_ok=True)
        with contextlib.suppress(FileNotFoundError):
            Path(f"{self._path}-wal").replace(f"{original}-wal")
        Path(f"{self._path}-shm").unlink(missing_ok=True)
        replace_file(self._path, [new.read_bytes()])
        shutil.copymode(original, self._path)
        with contextlib.suppress(PermissionError):  # after a repair by root, the owner can still write
            os.chown(self._path, status.st_uid, status.st_gid)
        leave_readable(self._path)
        return original

    def _last_committed(self, query: RunSql) -> float:
        """No point with a higher number counts."""
        through, staged_for = _read_settled(query)
        return math.inf if staged_for and staged_for == read_revision(self._directory) else through

    def _settle(self, table: PointTable) -> None:
        through, staged_for = _read_settled(table.query)
        if staged_for is None:
            return
        if staged_for == read_revision(self._directory):
            table.thin()
        else:
            _remove_later(table, through)
        _write_settled(table.query, _Settled(table.last_number, None))

    @contextlib.contextmanager
    def _writing(self) -> Iterator[PointTable]:
        """Opens a transaction, which the block commits."""
        with self._explaining(), contextlib.closing(connect_to_write(self._path)) as connection:
            query = query_on(connection)
            query("BEGIN IMMEDIATE")
            if (version := self._version(query)) < VERSION:
                _upgrade(query, version)
            yield PointTable(query)
        leave_readable(self._path)

    def _version(self, query: RunSql) -> int:
        """0 for an empty file. The content must bear it out, so damage is not taken for another format."""
        marked: int = query("PRAGMA user_version")[0][0]
        if marked == 0 and not query("SELECT 1 FROM sqlite_master"):
            return 0
        try:
            found = _versions_of_content(query)
        except UNREADABLE:
            check_version(self._path, "format", marked, VERSION)
            raise
        if marked not in found:
            age = "newer" if marked > max(found) else "older"
            raise DamageError(f"it is marked as format {marked}, which is {age} than its content")
        return marked

    @contextlib.contextmanager
    def _explaining(self) -> Iterator[None]:
        repair = f"streambc verify {as_flag('state', self._directory)} {as_flag('repair', None)}"
        way_out = (
            f"The present scores are intact, and `{printable(repair)}` keeps all points that are sound. "
            "Or restore the file from a backup, or delete it to begin a new history"
        )
        with naming_damage(self._path, way_out):
            try:
                yield
            except UnicodeDecodeError as error:  # SQLite's message quotes the damage
                raise DamageError("its schema is not valid") from error
            except sqlite3.DatabaseError as error:
                if cause := damage_in(error):
                    raise DamageError(cause) from error
                is_read_only = getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_READONLY
                if is_read_only and forbids_writing(self._path):
                    raise DamageError(_BAD_HEADER) from error
                raise StateError(f"cannot use {self._path}: {error}. The last commit is intact") from error


def _place_of(stored: Snapshot | None) -> tuple[int, int]:
    """The rules and the position. A position alone says nothing across a rebuild, which may lower it."""
    return (present_rules(stored.bookmarks), stored.position) if stored else (0, -1)


def _remove_later(
    table: PointTable, through: float = math.inf, place: tuple[float, float] = (math.inf, math.inf)
) -> None:
    stored = table.summaries()
    table.remove([n for n, each in stored if n > through or (each.rules, each.position) > place])


def _upgrade(query: RunSql, version: int) -> None:
    """From that version, where 0 is an empty file."""
    for statement in view_upgrades(SQLITE, _IS_SHOWN) if version else _DEFINITIONS:
        query(statement)
    if version < _CHECKSUMS_SINCE:
        add_checksums(query, SQLITE)
        query("ALTER TABLE streambc_settled ADD COLUMN checksum BIGINT")
    query(f"PRAGMA user_version = {VERSION}")
    _write_settled(query, _read_settled(query))


def _versions_of_content(query: RunSql) -> tuple[int, ...]:
    """The versions that the row of streambc_settled fits. Raises DamageError if there are none."""
    match query("SELECT * FROM streambc_settled"):
        case [(int(), str() | None)]:
            return 1, 2
        case [(through, staged_for, checksum)]:
            for version in range(VERSION, _CHECKSUMS_SINCE - 1, -1):
                if checksum == _checksum(query, _Settled(through, staged_for), version):
                    return (version,)
    raise DamageError("its schema or its record of the last commit does not match its checksum")


def _read_settled(query: RunSql) -> _Settled:
    return _Settled(*query("SELECT through, staged_for FROM streambc_settled")[0])


def _write_settled(query: RunSql, settled: _Settled) -> None:
    values = *settled, _checksum(query, settled)
    query("UPDATE streambc_settled SET through = ?, staged_for = ?, checksum = ?", values)


def _checksum(query: RunSql, settled: _Settled, version: int = VERSION) -> int:
    """Of all that the checksums of the points leave out: this row, the version, and our tables and views."""
    ours = f"SELECT sql FROM sqlite_master WHERE name IN {_OUR_NAMES} ORDER BY name"
    return text_checksum("\n".join(map(str, [version, *settled, *(row[0] for row in query(ours))])))
