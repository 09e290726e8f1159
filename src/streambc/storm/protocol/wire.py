"""The tuples that components exchange: only ints and ASCII strings, and none of them large."""

import base64
import json
import math
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from streambc.errors import StateError

VERSION = 9

STEPS = "steps"  # spout to every partition and every aggregator
GRAPH_CHANGES = "ledger"  # spout to sink
DELTAS = "deltas"  # partitions to aggregators, grouped by shard
TOTALS = "totals"  # aggregators to sink

SPOUT = -1  # as a sender; a partition sends under its index, an aggregator under its shard
PIECE_LENGTH = 1 << 20
# A bolt's message goes in several pieces, so that Storm passes one on while it reads the next.
_PIECES_WANTED, _SHORTEST_PIECE = 8, 1 << 16
# Bytes. Storm holds all of a message in its heap at once, and a large initial graph shrinks to a third.
_COMPRESSED_FROM = 16 << 20


class Piece(NamedTuple):
    """One tuple: number `piece` of the `pieces` into which a sender cut its message for a batch."""

    epoch: int
    batch: int
    sender: int
    shard: int
    piece: int
    pieces: int
    checksum: int
    payload: str


FIELDS = Piece._fields


# A message as it travels: each value is an array, something that JSON can hold, or a tuple of those.
Body = dict[str, Any]


def spout_pending(batches: int) -> int:
    """topology.max.spout.pending for this many batches: two tuples each, and room for probes."""
    return 2 * batches + 64


def cut(
    fields: Body, epoch: int, batch: int, sender: int, shard: int = 0, compress: bool = False
) -> list[Piece]:
    """Encode a message as a line of JSON followed by its raw arrays, and cut that into tuples."""
    plain = {name: list(value) if isinstance(value, tuple) else value for name, value in fields.items()}
    places, arrays = [], []
    for name, value in fields.items():
        for index, item in enumerate(value) if isinstance(value, tuple) else [(None, value)]:
            if isinstance(item, np.ndarray):
                places.append((name, index, item.dtype.str, item.shape))
                arrays.append(np.ascontiguousarray(item).reshape(-1).view(np.uint8).data)
                _put(plain, name, index, None)
    header = {"version": VERSION, "fields": plain, "arrays": places}
    parts = [memoryview(json.dumps(header).encode() + b"\n"), *arrays]
    is_huge = sender == SPOUT and sum(map(len, parts)) >= _COMPRESSED_FROM
    content = b"".join(_compressed(parts) if compress or is_huge else parts)
    text, checksum = base64.b64encode(content).decode(), zlib.crc32(content)
    # The spout's tuples count towards topology.max.spout.pending, so they stay few.
    wanted = PIECE_LENGTH if sender == SPOUT else max(_SHORTEST_PIECE, len(text) // _PIECES_WANTED + 1)
    length = min(wanted, PIECE_LENGTH)
    starts = range(0, len(text), length)
    return [
        Piece(epoch, batch, sender, shard, index, len(starts), checksum, text[start : start + length])
        for index, start in enumerate(starts)
    ]


def join(pieces: Sequence[Piece]) -> Body | None:
    """The message in these tuples, or None if they mix those of a sender and of its successor."""
    try:
        content = base64.b64decode("".join(piece.payload for piece in pieces))
    except ValueError:
        return None
    if zlib.crc32(content) != pieces[0].checksum:
        return None
    if not content.startswith(b"{"):
        content = zlib.decompress(content)
    offset = content.index(b"\n") + 1
    header = json.loads(content[:offset])
    if header["version"] != VERSION:
        raise StateError(
            f"a tuple has format {header['version']}, and this worker reads {VERSION}: "
            "run the same streambc on every host"
        )
    fields: Body = header["fields"]
    for name, index, dtype, shape in header["arrays"]:
        array = np.frombuffer(content, dtype, math.prod(shape), offset).reshape(shape).copy()
        _put(fields, name, index, array)
        offset += array.nbytes
    return fields


def _compressed(parts: Sequence[memoryview]) -> list[bytes]:
    compressor = zlib.compressobj(1)
    return [*map(compressor.compress, parts), compressor.flush()]


def _put(fields: Body, name: str, index: int | None, value: Any) -> None:
    """Set a field, or the item at `index` of a field that is a tuple."""
    if index is None:
        fields[name] = value
    else:
        fields[name][index] = value
