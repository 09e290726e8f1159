"""The checksums of history, and the errors for what does not match them.

A point has three, so that a reader checks only the columns that it reads. Those of all points are stored as
one list, apart from the points. So a point that is missing, doubled or renumbered is noticed too.
"""

import contextlib
import math
import struct
import zlib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from streambc.errors import StateError
from streambc.store.files import DIGEST_BYTES, digest_of

_SUMMARY = struct.Struct("<dqqq??ddd")  # the fields of a Summary but its clock
_ENTRY = struct.Struct("<qIII")  # a point's number and its Checksums
# What decoding raises where a stored value has the wrong type or content.
_UNDECODABLE = ValueError, TypeError, LookupError, AttributeError, struct.error, zlib.error


class DamageError(Exception):
    """How history is damaged. `naming_damage` adds the place and the way out."""


class DamagedHistoryError(StateError):
    """Stored history is damaged, in a way that a repair can deal with."""


class Checksums(NamedTuple):
    """The CRC-32 of each part of a point's row."""

    summary: int
    vertices: int
    rest: int


def checksums_of(row: Sequence[Any]) -> Checksums:
    _, *summary, watch, vertices, edges, incident = row
    rest = zlib.crc32(incident, text_checksum(f"{watch}\n{edges}"))
    return Checksums(summary_checksum(summary), text_checksum(vertices), rest)


def summary_checksum(summary: Sequence[Any]) -> int:
    time, clock, *others, floor = summary
    # Adding 0 turns -0.0 into 0.0, as SQLite does.
    numbers = _SUMMARY.pack(time + 0.0, *others, -math.inf if floor is None else floor + 0.0)
    return zlib.crc32(numbers, text_checksum(clock))


def text_checksum(text: str) -> int:
    return zlib.crc32(text.encode())


def packed(checksums: dict[int, Checksums]) -> bytes:
    """The stored list. As a checkpoint does, it ends with its own SHA-256."""
    entries = b"".join(_ENTRY.pack(number, *each) for number, each in checksums.items())
    return entries + digest_of([entries])


def unpacked(stored: Any) -> tuple[dict[int, Checksums], bool]:
    """The checksums in a stored list by their points' numbers, and whether that list is intact."""
    if not isinstance(stored, bytes):
        return {}, False
    body = stored[:-DIGEST_BYTES]
    entries = _ENTRY.iter_unpack(body[: len(body) - len(body) % _ENTRY.size])
    return {entry[0]: Checksums._make(entry[1:]) for entry in entries}, stored.endswith(digest_of([body]))


@contextlib.contextmanager
def decoding() -> Iterator[None]:
    """For a block that takes stored values apart. Without checksums, its failure is all that shows damage."""
    try:
        yield
    except _UNDECODABLE as error:
        raise DamageError("a stored value cannot be decoded") from error


@contextlib.contextmanager
def naming_damage(place: object, way_out: str) -> Iterator[None]:
    try:
        yield
    except DamageError as error:
        raise DamagedHistoryError(f"{place} is damaged: {error}. {way_out}") from error
