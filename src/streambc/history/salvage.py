"""Saving the sound points of a damaged history."""

import contextlib
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, takewhile
from pathlib import Path
from typing import Any

from streambc.history.checksums import Checksums, DamageError, checksums_of, decoding, unpacked
from streambc.history.table import (
    CHECKSUMS,
    TABLE,
    VIEWS,
    PointRow,
    PointTable,
    as_point,
    insert_row,
    read_checksums,
)

# What reading a damaged SQLite file raises. SQLite's own message may quote bytes that are not UTF-8.
UNREADABLE = sqlite3.DatabaseError, UnicodeDecodeError, DamageError
_SCAN = f"SELECT * FROM {TABLE} NOT INDEXED"
_PAGE_SIZE, _PAGE_COUNT = slice(16, 18), slice(28, 32)  # in the header of an SQLite file


@dataclass
class Salvage:
    """What a repair has saved. `lost` is None if no intact list says which points there were.

    `unchecked` of the `kept` points had no checksum. `original` is a copy of the damaged file, if any.
    """

    kept: int = 0
    lost: int | None = None
    unchecked: int = 0
    original: Path | None = None

    def __str__(self) -> str:
        if self.lost is None:
            parts = [f"history keeps {self.kept:,} of its points, and nothing shows how many it had"]
        else:
            parts = [f"history keeps {self.kept:,} of its {self.kept + self.lost:,} points"]
        if self.unchecked:
            parts.append(
                f"{self.unchecked:,} of those kept could be read, but had no checksum to compare with"
            )
        if self.original:
            parts.append(f"the damaged file is now {self.original}, which you may delete")
        return "; ".join(parts)


class _Sieve:
    """Passes one row for each point, if it can be decoded and matches its checksums.

    A row that has none is no point of this history, unless the list of them is not intact itself.
    """

    def __init__(self, checksums: dict[int, Checksums], is_intact: bool) -> None:
        self._checksums, self._is_intact = checksums, is_intact
        self.passed: set[int] = set()

    def passes(self, row: PointRow) -> bool:
        with contextlib.suppress(DamageError), decoding():
            number, found = row[0], checksums_of(row)
            expected = self._checksums.get(number, None if self._is_intact else found)
            if found == expected and isinstance(number, int) and number not in self.passed:
                as_point(row)
                self.passed.add(number)
                return True
        return False

    def salvage(self) -> Salvage:
        lost = len(self._checksums) - len(self.passed) if self._is_intact else None
        return Salvage(len(self.passed), lost, len(self.passed - self._checksums.keys()))


def repair_table(table: PointTable) -> Salvage:
    """Delete the damaged points, in a database that is sound otherwise."""
    sieve = _Sieve({}, False)
    with contextlib.suppress(DamageError):
        sieve = _Sieve(*read_checksums(table.query)) if table.has_checksums else sieve
    for number in table.stored_numbers():
        with contextlib.suppress(DamageError):
            if sieve.passes(table.stored_row(number)):
                continue
        table.query(f"DELETE FROM {TABLE} WHERE number = ?", (number,))
    if table.has_checksums:
        table.take_checksums()
    return sieve.salvage()


@contextlib.contextmanager
def opened_copies(path: Path, model: Path, folder: Path) -> Iterator[list[sqlite3.Connection]]:
    """Two copies in `folder` of a damaged SQLite file: one as it is, and one with the first page of `model`.

    That page has the header and the schema, without which SQLite reads nothing. `model` is a new file with
    the same tables, which therefore begin on the same pages.
    """
    content, log, first_page = path.read_bytes(), Path(f"{path}-wal"), bytearray(model.read_bytes())
    del first_page[int.from_bytes(first_page[_PAGE_SIZE]) :]
    first_page[_PAGE_COUNT] = bytes(4)  # so SQLite goes by the size of the file
    with contextlib.ExitStack() as closing:
        copies = []
        for name, start in ("as-it-is", b""), ("new-first-page", bytes(first_page)):
            (folder / name).write_bytes(start + content[len(start) :])
            (folder / f"{name}-wal").write_bytes(log.read_bytes() if log.exists() else b"")
            copy = sqlite3.connect(folder / name, isolation_level=None)
            copies.append(closing.enter_context(contextlib.closing(copy)))
            copy.execute("PRAGMA writable_schema = ON")  # passes over definitions that are damaged
        yield copies


def copy_sound_parts(copies: Sequence[sqlite3.Connection], new: PointTable) -> Salvage:
    """Fill an empty table with the sound points of `opened_copies`. Views that it lacks are copied too."""
    lists = [unpacked(row[-1]) for copy in copies for row in _readable(copy, f"SELECT * FROM {CHECKSUMS}")]
    checksums, is_intact = max(lists, key=lambda each: each[1], default=({}, False))
    sieve = _Sieve(checksums, is_intact)
    # Damage may block a scan of the table, or its index, so every way to the rows is tried.
    ways = [_readable(copy, _SCAN) for copy in copies]
    ways += [_rows_by_index(copy, checksums, sieve.passed) for copy in copies]
    if is_intact:  # only that list tells a point from a deleted one that is still on a free page
        ways.append(takewhile(lambda _: len(sieve.passed) < len(checksums), _rows_by_page(copies[-1])))
    for row in filter(sieve.passes, chain(*ways)):
        insert_row(new.query, row)
    new.take_checksums()
    for name, statement in _readable(copies[0], "SELECT name, sql FROM sqlite_master WHERE type = 'view'"):
        with contextlib.suppress(sqlite3.Error, ValueError):
            if name not in VIEWS and str(statement).startswith("CREATE VIEW "):
                new.query(statement)
    return sieve.salvage()


def _rows_by_index(copy: sqlite3.Connection, listed: Iterable[int], found: set[int]) -> Iterator[PointRow]:
    indexed = [row[0] for row in _readable(copy, f"SELECT number FROM {TABLE} ORDER BY number")]
    for number in {*listed, *indexed} - found:
        yield from _readable(copy, f"SELECT * FROM {TABLE} WHERE number = ?", number)


def _rows_by_page(copy: sqlite3.Connection) -> Iterator[PointRow]:
    """Make each page the table's root in turn, which reaches the rows below a damaged page."""
    with contextlib.suppress(*UNREADABLE):
        copy.execute("PRAGMA synchronous = OFF")
        for page in range(2, copy.execute("PRAGMA page_count").fetchone()[0] + 1):
            copy.execute("UPDATE sqlite_master SET rootpage = ? WHERE name = ?", (page, TABLE))
            copy.execute("PRAGMA writable_schema = RESET")  # reads the schema again
            copy.execute("PRAGMA writable_schema = ON")
            yield from _readable(copy, _SCAN)


def _readable(copy: sqlite3.Connection, statement: str, *parameters: Any) -> Iterator[Any]:
    """The rows of a query, up to any damage."""
    with contextlib.suppress(*UNREADABLE):
        yield from copy.execute(statement, parameters)
