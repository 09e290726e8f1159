"""The ledger as it is stored: a list of what was added and removed. docs/reference/state.md has the format.

A batch only appends to it, so storing costs what the batch did, however many events the ledger holds.
"""

import json
import struct
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from streambc.graph.blocks import Block
from streambc.graph.updates import Update, as_label

_SIZES = struct.Struct("<QQ")  # a segment's rows, and its compressed bytes
_COLUMN_TYPES = ("u1", "<i4", "<i4", "<f8", "<f8", "<i8")
_SEGMENT_ROWS = 32  # a segment takes about as much room as this many rows, even if it has only one
_SPARE_ROWS = 1024


@dataclass(frozen=True)
class Segment:
    """Rows of a journal. An addition stands for `counts` events, and its weight is theirs combined."""

    block: Block
    counts: np.ndarray

    @cached_property
    def stored(self) -> bytes:
        keys = None if self.block.keys is None else self.block.keys.tolist()
        columns = map(np.ascontiguousarray, (*self.block.columns, self.counts), _COLUMN_TYPES)
        names = json.dumps(
            [self.block.labels, keys], default=int
        ).encode()  # the default takes numpy's integers
        content = zlib.compress(b"".join([*(column.tobytes() for column in columns), names]), 1)
        return _SIZES.pack(len(self.counts), len(content)) + content


JournalPart = Segment | bytes  # bytes are any number of stored segments, decoded only when they are needed


def stored_form(journal: Iterable[JournalPart]) -> np.ndarray:
    parts = (part if isinstance(part, bytes) else part.stored for part in journal)
    return np.frombuffer(b"".join(parts), np.uint8)


def segments_of(journal: Iterable[JournalPart]) -> Iterator[Segment]:
    for part in journal:
        yield from _decoded(part) if isinstance(part, bytes) else [part]


def _decoded(stored: bytes) -> Iterator[Segment]:
    stop = 0
    while stop < len(stored):
        rows, length = _SIZES.unpack_from(stored, stop)
        start, stop = stop + _SIZES.size, stop + _SIZES.size + length
        content, columns, offset = zlib.decompress(stored[start:stop]), [], 0
        for dtype in _COLUMN_TYPES:
            columns.append(np.frombuffer(content, dtype, rows, offset))
            offset += columns[-1].nbytes
        labels, keys = json.loads(content[offset:])
        ops, sources, targets, times, weights, counts = columns
        labels, keys = list(map(as_label, labels)), keys and np.array(keys, object)
        yield Segment(Block(labels, ops, sources, targets, times, weights, keys), counts)


class Journal:
    """A journal that is being written. Expiry is not noted, as it follows from the stream's clock.

    Once it is much longer than the ledger, it is *abandoned*: it notes no more, and the batch ends with a
    `restart` from the ledger's entries.
    """

    def __init__(self, parts: Iterable[JournalPart] = (), rows: int = 0) -> None:
        self.parts, self._rows, self.is_abandoned = list(parts), rows, False
        self._singles: list[Update] = []
        self.begin()

    def begin(self) -> None:
        self._at_begin = self.parts, len(self.parts)

    def begin_empty(self) -> None:
        """Count every part as new since `begin`."""
        self._at_begin = [], 0

    def as_at_begin(self) -> tuple[JournalPart, ...]:
        parts, count = self._at_begin
        return tuple(parts[:count])

    def changes(self) -> tuple[np.ndarray, bool]:
        """What was written since `begin`, as it is stored, and whether that replaces all before it."""
        parts, count = self._at_begin
        restarts = parts is not self.parts
        return stored_form(self.parts[0 if restarts else count :]), restarts

    def note(self, update: Update) -> None:
        if not self.is_abandoned:
            self._singles.append(update)

    def note_segment(self, segment: Segment) -> None:
        self.flush()
        self.parts.append(segment)
        self._rows += int(np.count_nonzero(segment.counts)) + _SEGMENT_ROWS

    def flush(self) -> None:
        if singles := self._singles:
            self._singles = []
            self.note_segment(Segment(Block.of(singles), np.ones(len(singles), np.int64)))

    def abandon_if_long(self, entries: int) -> None:
        if self._rows + len(self._singles) > 2 * entries + _SPARE_ROWS:
            self.abandon()

    def abandon(self) -> None:
        self.parts, self._singles, self._rows, self.is_abandoned = [], [], 0, True

    def restart(self, segments: Iterable[Segment]) -> None:
        for segment in segments:
            self.note_segment(segment)
        self.is_abandoned = False
